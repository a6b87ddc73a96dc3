//! The faults of the solver that end a command. A goal that is merely too hard is none of them.

use std::path::PathBuf;

use crate::diagnostic::{Code, Diagnostic};

const HOW_TO_INSTALL: &str = "install Z3 with `pip install z3-solver==5.5.0.0`, `apt install z3` \
                              or `brew install z3`, or name it with `--solver PATH` or \
                              ABSOLVE_SOLVER";

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum SolverFailure {
    Missing,
    CannotStart {
        solver: PathBuf,
        cause: String,
    },
    TooOld {
        solver: PathBuf,
        version: String,
    },
    /// `behaviour` continues the sentence "the solver ...".
    Broken {
        solver: PathBuf,
        behaviour: String,
    },
    CannotDump {
        file: PathBuf,
        cause: String,
    },
    /// The caller's cancel flag was raised.
    Cancelled,
}

impl From<SolverFailure> for Diagnostic {
    fn from(failure: SolverFailure) -> Diagnostic {
        let error = |message: String| Diagnostic::error(Code::Environment, message);
        match failure {
            SolverFailure::Missing => error("this needs the Z3 solver, and none was found".into())
                .note("looked beside the `absolve` executable, on PATH, and for the system's libz3")
                .help(HOW_TO_INSTALL),
            SolverFailure::CannotStart { solver, cause } => {
                error(format!("cannot start the solver `{}`: {cause}", solver.display()))
                    .help(HOW_TO_INSTALL)
            }
            SolverFailure::TooOld { solver, version } => {
                error(format!("the solver `{}` is too old: it is Z3 {version}", solver.display()))
                    .note("Absolve needs Z3 4.8.12 or later")
                    .help(HOW_TO_INSTALL)
            }
            SolverFailure::Broken { solver, behaviour } => {
                error(format!("the solver `{}` {behaviour}", solver.display()))
                    .note(
                        "if it is a working Z3, please report this, with the queries that \
                         `--dump-smt DIR` keeps",
                    )
                    .help(HOW_TO_INSTALL)
            }
            SolverFailure::CannotDump { file, cause } => {
                error(format!("cannot write `{}`: {cause}", file.display()))
                    .help("give `--dump-smt` a folder that you may write to")
            }
            SolverFailure::Cancelled => error("the check was cancelled".into()),
        }
    }
}
