//! `absolve completions`

use clap::CommandFactory;
use clap_complete::Shell;

use super::{Answer, Arguments, Command, Format, Purpose};
use crate::report::{Report, Verdict};

#[derive(clap::Args)]
pub struct Completions {
    /// The shell to write the script for
    shell: Shell,
}

impl Command for Completions {
    fn presentation(&self) -> (Format, Purpose) {
        (Format::Text, Purpose::Product)
    }

    fn execute(&self) -> Answer {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Arguments::command(), "absolve", &mut script);
        Ok(Report::new(Verdict::Ok, "").with_product(String::from_utf8_lossy(&script).into_owned()))
    }
}
