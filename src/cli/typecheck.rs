//! `absolve typecheck`

use super::options::Paths;
use super::{Answer, Command, Format, FormatOption, Purpose};
use crate::facade::Verifier;

#[derive(clap::Args)]
pub struct Typecheck {
    #[command(flatten)]
    paths: Paths,
    #[command(flatten)]
    output: FormatOption,
}

impl Command for Typecheck {
    fn presentation(&self) -> (Format, Purpose) {
        (self.output.format, Purpose::Verdict)
    }

    fn execute(&self) -> Answer {
        Ok(Verifier::default().typecheck(&self.paths.read()?))
    }
}
