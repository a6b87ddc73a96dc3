//! Standard output and standard error, in the format that was asked for.

use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::process::ExitCode;

use anstream::{AutoStream, ColorChoice};
use clap::ValueEnum;

use crate::diagnostic::{Code, Diagnostic};
use crate::files::reason;
use crate::report::printable::{printable, printable_json};
use crate::report::{Report, Verdict, json, sarif, text};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub enum Format {
    /// For people
    #[default]
    Text,
    /// One object on standard output, whatever the verdict
    Json,
    /// A SARIF 2.1.0 log, for code scanning
    Sarif,
}

/// What a command is run for, which is what its standard output holds in text mode.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// The messages and the verdict.
    Verdict,
    /// A text such as a diagram or local types. Messages go to standard error, and the verdict `ok`
    /// is not printed.
    Output,
    /// What the model prints. Messages and the verdict go to standard error.
    ModelOutput,
}

/// `given` is the first path on the command line.
pub fn show(report: &Report, format: Format, purpose: Purpose, given: Option<&Path>) -> ExitCode {
    let (out, err) = match (format, purpose) {
        (Format::Json, _) => {
            (printable_json(&format!("{:#}\n", json::render(report))), String::new())
        }
        (Format::Sarif, _) => {
            (printable_json(&format!("{:#}\n", sarif::render(report, given))), String::new())
        }
        (Format::Text, Purpose::Verdict) if report.verdict != Verdict::Error => {
            (text::render(report, has_colour(&io::stdout())), String::new())
        }
        (Format::Text, _) => {
            let is_silent = purpose == Purpose::Output && report.verdict == Verdict::Ok;
            let messages = if is_silent { text::diagnostics } else { text::render };
            (printable(&report.output).into_owned(), messages(report, has_colour(&io::stderr())))
        }
    };
    let printed = print(&out);
    print_error(&err);
    match printed {
        // A broken pipe is no error: a reader such as `head` has seen all that it wanted.
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            print_error(&Report::from(unwritable_output(&error)).to_string());
            Verdict::Error.exit_code().into()
        }
        _ => report.verdict.exit_code().into(),
    }
}

/// Passes on what a model prints: exactly for a file or a pipe, and made harmless for a terminal.
pub fn print_model_output(text: &str) -> io::Result<()> {
    if io::stdout().is_terminal() { print(&printable(text)) } else { print(text) }
}

pub fn unwritable_output(error: &io::Error) -> Diagnostic {
    Diagnostic::error(
        Code::Environment,
        format!("cannot write to standard output: {}", reason(error)),
    )
}

fn print(text: &str) -> io::Result<()> {
    let mut stdout = io::stdout().lock();
    stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush())
}

pub fn print_error(text: &str) {
    // A failure to write to standard error cannot be reported anywhere.
    let _ = io::stderr().write_all(text.as_bytes());
}

fn has_colour(stream: &impl anstream::stream::RawStream) -> bool {
    AutoStream::choice(stream) != ColorChoice::Never
}
