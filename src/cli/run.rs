//! `absolve run`

use std::io::{BufRead, ErrorKind, Read};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use clap::ValueHint;
use dashu::integer::UBig;
use dashu::rational::RBig;

use super::options::{DenyOption, ModelOptions, seconds};
use super::output_file::OutputFile;
use super::{Command, CommandResult, Format, FormatOption, Purpose, console};
use crate::diagnostic::{Code, Diagnostic};
use crate::facade::{Options, RunRequest, Verifier};
use crate::files;
use crate::interpreter::{RunOptions, Scheduler};
use crate::report::Verdict;

/// JSON holds the whole output, so an endless run that prints must be stopped.
const MOST_KEPT_BYTES: usize = 64 << 20;
const LONGEST_LINE: u64 = 64 << 20;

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
    /// Stop when the model's clock would pass this time, such as 100, 2.5 or 7/2
    #[arg(long, value_name = "TIME", value_parser = model_time)]
    until: Option<RBig>,
    /// Also write one HTML page, with the run's sequence diagram and each component's load
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    report: Option<PathBuf>,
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
        let page_file =
            self.report.as_ref().map(|path| OutputFile::create(path, &inputs)).transpose()?;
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
        let mut read_line = read_line;
        let request = RunRequest {
            options: RunOptions {
                scheduler,
                until: self.until.clone(),
                read_line: Some(&mut read_line),
                keeps_usage: page_file.is_some(),
            },
            print: &mut print,
            trace: trace_file.as_mut().map(OutputFile::writer),
        };
        let sources = files::read_all(&inputs)?;
        let mut report = verifier.run(&sources, request);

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
        if let Some(file) = page_file {
            match verifier.page(&sources, "run", &report) {
                Ok(page) => file.finish(&page)?,
                Err(failure) => return Ok(failure),
            }
        }
        Ok(report.with_field("output", kept))
    }
}

/// The next line of the standard input, without its end. One that is too long for a string is cut.
fn read_line() -> Option<String> {
    let mut line = Vec::new();
    let mut input = std::io::stdin().lock().take(LONGEST_LINE);
    input.read_until(b'\n', &mut line).ok().filter(|&count| count > 0)?;
    let line = line.strip_suffix(b"\n").unwrap_or(&line);
    Some(String::from_utf8_lossy(line.strip_suffix(b"\r").unwrap_or(line)).into_owned())
}

/// Reads a whole number, a decimal or a fraction, exactly.
fn model_time(text: &str) -> Result<RBig, String> {
    let whole = |digits: &str| {
        let is_plain = digits.bytes().all(|byte| byte.is_ascii_digit());
        digits.parse::<UBig>().ok().filter(|_| is_plain)
    };
    let parts = match (text.split_once('/'), text.split_once('.')) {
        (Some((above, below)), _) => whole(above).zip(whole(below)),
        (None, Some((before, after))) => {
            whole(&format!("{before}{after}")).zip(Some(UBig::from(10u8).pow(after.len())))
        }
        (None, None) => whole(text).zip(Some(UBig::ONE)),
    };
    let parts = parts.filter(|(_, below)| *below != UBig::ZERO);
    let (above, below) = parts.ok_or("expected a time from 0 on, such as 100, 2.5 or 7/2")?;
    Ok(RBig::from_parts(above.into(), below))
}
