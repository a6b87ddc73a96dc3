//! `absolve check`

use super::options::ModelOptions;
use super::{Answer, Command, Format, FormatOption, Purpose};
use crate::facade::Verifier;

#[derive(clap::Args)]
pub struct Check {
    #[command(flatten)]
    output: FormatOption,
    #[command(flatten)]
    model: ModelOptions,
}

impl Command for Check {
    fn presentation(&self) -> (Format, Purpose) {
        (self.output.format, Purpose::Verdict)
    }

    fn execute(&self) -> Answer {
        Ok(Verifier::new(self.model.options()).check(&self.model.paths.read()?))
    }
}
