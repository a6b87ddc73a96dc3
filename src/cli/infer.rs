//! `absolve infer`

use super::options::{Paths, SolverOptions};
use super::{Answer, Command, Format, FormatOption, Purpose};
use crate::facade::Verifier;

#[derive(clap::Args)]
pub struct Infer {
    #[command(flatten)]
    paths: Paths,
    #[command(flatten)]
    output: FormatOption,
    #[command(flatten)]
    solver: SolverOptions,
}

impl Command for Infer {
    fn presentation(&self) -> (Format, Purpose) {
        (self.output.format, Purpose::Product)
    }

    fn execute(&self) -> Answer {
        Ok(Verifier::new(self.solver.options()).infer(&self.paths.read()?))
    }
}
