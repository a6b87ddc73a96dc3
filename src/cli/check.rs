//! `absolve check`

use super::options::{DenyOption, ModelOptions};
use super::page::PageOption;
use super::{Command, CommandResult, Format, FormatOption, Purpose};
use crate::facade::Verifier;

#[derive(clap::Args)]
pub struct CheckCommand {
    #[command(flatten)]
    deny: DenyOption,
    #[command(flatten)]
    output: FormatOption,
    #[command(flatten)]
    page: PageOption,
    #[command(flatten)]
    model: ModelOptions,
}

impl Command for CheckCommand {
    fn presentation(&self) -> (Format, Purpose) {
        (self.output.format, Purpose::Verdict)
    }

    fn execute(&self) -> CommandResult {
        let options = self.deny.apply(self.model.options());
        self.page.answer("check", &self.model.paths, options, Verifier::check)
    }
}
