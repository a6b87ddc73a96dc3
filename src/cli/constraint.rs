//! `absolve constraint`

use super::options::ModelOptions;
use super::{Answer, Command, Format, FormatOption, Purpose};
use crate::facade::Verifier;

#[derive(clap::Args)]
pub struct Constraint {
    /// The constraint of this role's local type
    #[arg(long, value_name = "NAME")]
    role: Option<String>,
    #[command(flatten)]
    output: FormatOption,
    #[command(flatten)]
    model: ModelOptions,
}

impl Command for Constraint {
    fn presentation(&self) -> (Format, Purpose) {
        (self.output.format, Purpose::Product)
    }

    fn execute(&self) -> Answer {
        Ok(Verifier::new(self.model.options())
            .constraint(&self.model.paths.read()?, self.role.as_deref()))
    }
}
