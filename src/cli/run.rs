//! `absolve run`

use std::io::ErrorKind;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use clap::ValueHint;

use super::options::{DenyOption, ModelOptions, seconds};
use super::output_file::OutputFile;
use super::{Command, CommandResult, Format, FormatOption, Purpose, console};
use crate::diagnostic::{Code, Diagnostic};
use crate::facade::{Options, RunRequest, Verifier};
use crate::files;
use crate::interpreter::Scheduler;
use crate::report::Verdict;

/// JSON holds the whole output, so an endless run that prints must be stopped.
const MOST_KEPT_BYTES: usize = 64 << 20;

#[derive(clap::Args)]
pub struct RunCommand {
    /// Picks the schedule and the values of `random`
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Replay the run that `check` or `explore` found
    #[arg(long, value_name = "S", conflicts_with = "seed")]
    schedule: Option<String>,
    /// Write the run's events to this file, as JSON Lines
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    trace: Option<PathBuf>,
    /// Stop with `unproven` after this time, rather than after a fixed amount of work
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,
    #[command(flatten)]
    deny: DenyOption,
    #[command(flatten)]
    output: FormatOption,
    #[command(flatten)]
    model: ModelOptions,
}

impl Command for RunCommand {
    fn presentation(&self) -> (Format, Purpose) {
        (self.output.format, Purpose::ModelOutput)
    }

    fn execute(&self) -> CommandResult {
        let scheduler = match &self.schedule {
            Some(schedule) => Scheduler::Given(schedule.parse()?),
            None => Scheduler::Seed(self.seed),
        };
        let inputs = self.model.paths.files()?;
        let mut trace_file =
            self.trace.as_ref().map(|path| OutputFile::create(path, &inputs)).transpose()?;
        let options = Options { timeout: self.timeout, ..self.deny.apply(self.model.options()) };
        let mut verifier = Verifier::new(options);
        let stop = Arc::<AtomicBool>::default();
        verifier.cancel_by(stop.clone());

        let mut kept = String::new();
        let mut failure = None;
        let mut print = |text: &str| {
            if self.output.format == Format::Text {
                failure = failure.take().or_else(|| console::print_model_output(text).err());
            } else {
                kept += text;
            }
            stop.store(failure.is_some() || kept.len() > MOST_KEPT_BYTES, Ordering::Relaxed);
        };
        let request = RunRequest {
            scheduler,
            print: &mut print,
            trace: trace_file.as_mut().map(OutputFile::writer),
        };
        let mut report = verifier.run(&files::read_all(&inputs)?, request);

        if let Some(error) = failure.filter(|error| error.kind() != ErrorKind::BrokenPipe) {
            return Err(console::unwritable_output(&error));
        }
        if kept.len() > MOST_KEPT_BYTES {
            let message = format!("the model has printed more than {} MiB", MOST_KEPT_BYTES >> 20);
            report.diagnostics.push(
                Diagnostic::warning(Code::Limit, message).help("`--format text` has no such limit"),
            );
        }
        if let (Some(file), Verdict::Ok | Verdict::Violated | Verdict::Unproven) =
            (trace_file, report.verdict)
        {
            file.finish("")?;
        }
        Ok(report.with_field("output", kept))
    }
}
