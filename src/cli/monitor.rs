//! `absolve monitor`

use std::path::PathBuf;

use clap::ValueHint;

use super::options::ModelOptions;
use super::{Command, CommandResult, Format, FormatOption, Purpose};
use crate::diagnostic::{Code, Diagnostic};
use crate::facade::{Source, Verifier};
use crate::files;

/// A trace is held in memory.
const MOST_TRACE_BYTES: usize = 1 << 30;

#[derive(clap::Args)]
pub struct MonitorCommand {
    /// The trace to judge, as `run --trace` writes it
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    trace: PathBuf,
    #[command(flatten)]
    output: FormatOption,
    #[command(flatten)]
    model: ModelOptions,
}

impl Command for MonitorCommand {
    fn presentation(&self) -> (Format, Purpose) {
        (self.output.format, Purpose::Verdict)
    }

    fn execute(&self) -> CommandResult {
        let sources = self.model.paths.read()?;
        let bytes = files::read_start(&self.trace, MOST_TRACE_BYTES)?;
        if bytes.len() == MOST_TRACE_BYTES {
            let error = Diagnostic::error(
                Code::Limit,
                format!("`{}` has 1 GiB or more", self.trace.display()),
            );
            return Err(error.help("`absolve run` watches a run of any length while it goes on"));
        }
        Ok(Verifier::new(self.model.options())
            .monitor(&sources, &Source::new(self.trace.to_string_lossy(), bytes)))
    }
}
