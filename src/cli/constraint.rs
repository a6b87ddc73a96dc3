//! `absolve constraint`

use super::options::ModelOptions;
use super::{Command, CommandResult, Format, FormatOption, Purpose};
use crate::facade::Verifier;

#[derive(clap::Args)]
pub struct ConstraintCommand {
    /// The constraint of this role's local type
    #[arg(long, value_name = "NAME")]
    role: Option<String>,
    #[command(flatten)]
    output: FormatOption,
    #[command(flatten)]
    model: ModelOptions,
}

impl Command for ConstraintCommand {
    fn presentation(&self) -> (Format, Purpose) {
        (self.output.format, Purpose::Output)
    }

    fn execute(&self) -> CommandResult {
        Ok(Verifier::new(self.model.options())
            .constraint(&self.model.paths.read()?, self.role.as_deref()))
    }
}
