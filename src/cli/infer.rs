//! `absolve infer`

use super::options::{Paths, SolverArguments};
use super::{Command, CommandResult, Format, FormatOption, Purpose};
use crate::facade::Verifier;

#[derive(clap::Args)]
pub struct InferCommand {
    #[command(flatten)]
    paths: Paths,
    /// Make a role shared where its processes have a race
    #[arg(long)]
    shared: bool,
    #[command(flatten)]
    output: FormatOption,
    #[command(flatten)]
    solver: SolverArguments,
}

impl Command for InferCommand {
    fn presentation(&self) -> (Format, Purpose) {
        (self.output.format, Purpose::Output)
    }

    fn execute(&self) -> CommandResult {
        Ok(Verifier::new(self.solver.options()).infer(&self.paths.read()?, self.shared))
    }
}
