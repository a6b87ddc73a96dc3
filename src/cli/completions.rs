//! `absolve completions`

use clap::CommandFactory;
use clap_complete::Shell;

use super::{Arguments, Command, CommandResult, Format, Purpose};
use crate::report::{Report, Verdict};

#[derive(clap::Args)]
pub struct CompletionsCommand {
    /// The shell to write the script for
    shell: Shell,
}

impl Command for CompletionsCommand {
    fn presentation(&self) -> (Format, Purpose) {
        (Format::Text, Purpose::Output)
    }

    fn execute(&self) -> CommandResult {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Arguments::command(), "absolve", &mut script);
        Ok(Report::new(Verdict::Ok, "").with_output(String::from_utf8_lossy(&script).into_owned()))
    }
}
