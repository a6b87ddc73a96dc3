//! The arguments that several commands share.

use std::path::PathBuf;
use std::time::Duration;

use clap::ValueHint;

use super::Format;
use crate::diagnostic::Diagnostic;
use crate::facade::{Options, Source};
use crate::files;

#[derive(clap::Args)]
pub struct Paths {
    /// The files of one model, or folders to search for .abs, .async and .protocol files
    #[arg(value_name = "PATH", required = true, value_hint = ValueHint::AnyPath)]
    paths: Vec<PathBuf>,
}

impl Paths {
    pub fn files(&self) -> Result<Vec<PathBuf>, Diagnostic> {
        files::find(&self.paths)
    }

    pub fn read(&self) -> Result<Vec<Source>, Diagnostic> {
        files::read_all(&self.files()?)
    }
}

#[derive(clap::Args)]
pub struct FormatOption {
    /// How to write the answer
    #[arg(long, value_enum, default_value_t, display_order = 100)]
    pub format: Format,
}

#[derive(clap::Args)]
pub struct DenyOption {
    /// Make this warning an error, with the verdict `violated`
    #[arg(long, value_enum, value_name = "CODE")]
    deny: Vec<Deniable>,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Deniable {
    /// A run ends with processes that wait, directly or not, for a false guard
    Stuck,
}

impl DenyOption {
    pub fn apply(&self, options: Options) -> Options {
        Options { deny_stuck: self.deny.contains(&Deniable::Stuck), ..options }
    }
}

/// The arguments of a command that works with a protocol.
#[derive(clap::Args)]
pub struct ModelOptions {
    #[command(flatten)]
    pub paths: Paths,
    /// The protocol to use, where the model has several
    #[arg(long, value_name = "NAME")]
    protocol: Option<String>,
    #[command(flatten)]
    solver: SolverArguments,
}

impl ModelOptions {
    pub fn options(&self) -> Options {
        Options { protocol: self.protocol.clone(), ..self.solver.options() }
    }
}

#[derive(clap::Args)]
pub struct SolverArguments {
    /// The z3 executable [default: $ABSOLVE_SOLVER, or beside absolve, or on PATH]
    #[arg(long, value_name = "PATH", value_hint = ValueHint::ExecutablePath)]
    #[arg(help_heading = "Solver")]
    solver: Option<PathBuf>,
    /// How long one query may take; also scales its limit of work [default: 5]
    #[arg(long, value_name = "SECONDS", value_parser = seconds, help_heading = "Solver")]
    solver_timeout: Option<Duration>,
    /// Keep each query as a file in this folder
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath, help_heading = "Solver")]
    dump_smt: Option<PathBuf>,
}

impl SolverArguments {
    pub fn options(&self) -> Options {
        let default = Options::default();
        let solver_timeout = self.solver_timeout.unwrap_or(default.solver_timeout);
        Options {
            solver: self.solver.clone(),
            solver_timeout,
            dump_smt: self.dump_smt.clone(),
            ..default
        }
    }
}

pub fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|seconds| (0.001..=1e6).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("expected a number of seconds from 0.001 to 1000000")
}
