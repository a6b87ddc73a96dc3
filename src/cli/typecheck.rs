//! `absolve typecheck`

use super::options::Paths;
use super::{Command, CommandResult, Format, FormatOption, Purpose};
use crate::facade::Verifier;

#[derive(clap::Args)]
pub struct TypecheckCommand {
    #[command(flatten)]
    paths: Paths,
    #[command(flatten)]
    output: FormatOption,
}

impl Command for TypecheckCommand {
    fn presentation(&self) -> (Format, Purpose) {
        (self.output.format, Purpose::Verdict)
    }

    fn execute(&self) -> CommandResult {
        Ok(Verifier::default().typecheck(&self.paths.read()?))
    }
}
