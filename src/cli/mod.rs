//! The command line: one file for each command, which turns its arguments into a call of the
//! facade.

mod check;
mod completions;
mod console;
mod constraint;
mod diagram;
mod explain;
mod explore;
mod infer;
mod lsp;
mod monitor;
mod options;
mod output_file;
mod page;
mod project;
mod run;
mod typecheck;

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand, ValueEnum};

use crate::diagnostic::{Code, Diagnostic};
use crate::facade::{capture_panic_sites, guarded};
use crate::report::Report;
use crate::report::printable::printable;
use console::{Format, Purpose};
use options::FormatOption;

/// Proves that an ABS program follows its protocol, or shows a run that goes wrong
#[derive(Parser)]
#[command(name = "absolve", version)]
#[command(after_help = "Exit codes: 0 verified or ok, 1 violated or unproven, 2 invalid or \
                        unsupported, 3 error")]
struct Arguments {
    #[command(subcommand)]
    command: Commands,
}

#[derive(Subcommand)]
enum Commands {
    /// Prove the program against its protocol, or show a run that goes wrong
    Check(check::CheckCommand),
    /// Check syntax, names and types
    Typecheck(typecheck::TypecheckCommand),
    /// Make one run, and watch it against the protocol if there is one
    Run(run::RunCommand),
    /// Try every run of the main block; with no protocol, look for deadlocks and runtime errors
    Explore(explore::ExploreCommand),
    /// Judge a stored trace against the protocol
    Monitor(monitor::MonitorCommand),
    /// Print the protocol's local types in the paper's notation
    Project(project::ProjectCommand),
    /// Print the protocol as a formula about traces
    Constraint(constraint::ConstraintCommand),
    /// Draw the protocol as a sequence diagram, its causality graph, or who waits for whom
    Diagram(diagram::DiagramCommand),
    /// Draft a protocol from the program, and check it
    Infer(infer::InferCommand),
    /// Say what a diagnostic code means, with a wrong and a mended example
    Explain(explain::ExplainCommand),
    /// Serve an editor on standard input and output
    Lsp(lsp::LspCommand),
    /// Print a completion script for a shell
    Completions(completions::CompletionsCommand),
}

/// A report, or the error that came before there could be one.
type CommandResult = Result<Report, Diagnostic>;

trait Command: Sync {
    fn presentation(&self) -> (Format, Purpose);
    fn execute(&self) -> CommandResult;
}

/// The `absolve` executable.
pub fn main() -> ExitCode {
    if let Some(code) = crate::smt::host_library_if_asked() {
        return code;
    }
    capture_panic_sites();
    let words: Vec<OsString> = std::env::args_os().collect();
    let arguments = match Arguments::try_parse_from(&words) {
        Ok(arguments) => arguments,
        Err(error) => return refuse(&error, &words),
    };
    let command: &dyn Command = match &arguments.command {
        Commands::Check(command) => command,
        Commands::Typecheck(command) => command,
        Commands::Run(command) => command,
        Commands::Explore(command) => command,
        Commands::Monitor(command) => command,
        Commands::Project(command) => command,
        Commands::Constraint(command) => command,
        Commands::Diagram(command) => command,
        Commands::Infer(command) => command,
        Commands::Explain(command) => command,
        Commands::Completions(command) => command,
        Commands::Lsp(server) => return server.serve(),
    };
    let (format, purpose) = command.presentation();
    let given = (format == Format::Sarif).then(|| first_path(&words)).flatten();
    let show = |answer: CommandResult| {
        console::show(&answer.unwrap_or_else(Report::from), format, purpose, given.as_deref())
    };
    guarded(|| show(command.execute())).unwrap_or_else(|bug| show(Err(bug)))
}

/// Answers `--help`, `--version` and a command line that does not parse.
fn refuse(error: &clap::Error, words: &[OsString]) -> ExitCode {
    let text = error.to_string();
    match format_asked_for(words) {
        Some(format @ (Format::Json | Format::Sarif)) if error.use_stderr() => {
            let message =
                text.split("\n\n").next().unwrap_or_default().trim_start_matches("error: ");
            let message = message.split_whitespace().collect::<Vec<_>>().join(" ");
            let error = Diagnostic::error(Code::Usage, message)
                .help("`absolve --help` lists commands and options");
            return console::show(&error.into(), format, Purpose::Verdict, None);
        }
        _ if words.iter().any(|word| word.to_str().is_some_and(|word| printable(word) != word)) => {
            console::print_error(&printable(&text))
        }
        _ => drop(error.print()),
    }
    ExitCode::from(if error.use_stderr() { 2 } else { 0 })
}

fn first_path(words: &[OsString]) -> Option<PathBuf> {
    let matches = Arguments::command().try_get_matches_from(words).ok()?;
    matches.subcommand()?.1.try_get_one("paths").ok()?.cloned()
}

fn format_asked_for(words: &[OsString]) -> Option<Format> {
    words.windows(2).find_map(|pair| {
        let word = pair[1].to_str()?;
        Format::from_str(
            if pair[0] == "--format" { word } else { word.strip_prefix("--format=")? },
            false,
        )
        .ok()
    })
}
