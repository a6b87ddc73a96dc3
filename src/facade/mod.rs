//! The commands, from texts to a [`Report`]. The command line and the language server stand on
//! these.

mod annotations;
mod check;
mod check_contracts;
mod check_local_types;
mod check_open_system;
mod check_protocol;
mod claims;
mod constraint;
mod context;
mod deployment;
mod diagram;
mod editor;
mod execution;
mod explore;
mod guard;
mod guesses;
mod infer;
mod merging;
mod monitor;
mod options;
mod project;
mod properties;
mod run;
mod typecheck;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use crate::diagnostic::Diagnostic;
use crate::model::{self, Model};
use crate::report::Report;
use crate::smt::{Solver, SolverOptions};
use context::{Attempt, CommandContext};
pub(crate) use guard::{capture_panic_sites, guarded};
pub use options::Options;
pub(crate) use project::ProjectRequest;
pub(crate) use run::RunRequest;

/// One file of a model.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Source {
    pub(crate) name: String,
    pub(crate) bytes: Vec<u8>,
}

impl Source {
    /// A file's contents, as text or as the bytes that were saved, under the name that messages are
    /// to show.
    pub fn new(name: impl Into<String>, contents: impl Into<Vec<u8>>) -> Source {
        Source { name: name.into(), bytes: contents.into() }
    }
}

/// Runs commands on models. It starts one solver process when that is first needed, and keeps it
/// until it is dropped.
///
/// No method panics or prints: bad input, a missing solver and a bug in Absolve all come back as a
/// [`Report`].
pub struct Verifier {
    options: Options,
    solver: Solver,
    cancel: Arc<AtomicBool>,
}

impl Verifier {
    /// A verifier that applies these options to each command.
    pub fn new(options: Options) -> Verifier {
        let cancel = Arc::<AtomicBool>::default();
        let solver = Solver::new(SolverOptions {
            path: options.solver.clone(),
            dump: options.dump_smt.clone(),
            time_limit: options.solver_timeout,
            cancel: Some(cancel.clone()),
        });
        Verifier { options, solver, cancel }
    }

    /// Makes later commands stop soon after this flag is set. The report of a cancelled command
    /// means nothing.
    pub(crate) fn cancel_by(&mut self, flag: Arc<AtomicBool>) {
        self.solver.options.cancel = Some(flag.clone());
        self.cancel = flag;
    }

    /// `answer`, with one budget for all proofs that the command makes.
    fn answer_within_budget(
        &mut self,
        sources: &[Source],
        work: impl FnOnce(&mut CommandContext) -> Attempt + Send,
    ) -> Report {
        let bytes = sources.iter().map(|source| source.bytes.len()).sum();
        self.answer(sources, |context| {
            context.solver.begin_command(Some(bytes));
            let report = work(context)?;
            Ok(report.with_stat("work", context.solver.budget.spent() as usize))
        })
    }

    /// Loads the model and, if it has no errors, does a command's work on it.
    fn answer(
        &mut self,
        sources: &[Source],
        work: impl FnOnce(&mut CommandContext) -> Attempt + Send,
    ) -> Report {
        self.solver.begin_command(None);
        let answered = guarded(|| {
            let Model { sources, program, mut diagnostics, .. } = load(sources);
            if diagnostics.iter().any(Diagnostic::is_error) {
                return Report { sources, ..Report::refusal(diagnostics) };
            }
            let options = &self.options;
            let solver = &mut self.solver;
            let cancel = &*self.cancel;
            let mut context =
                CommandContext { program: &program, sources: &sources, options, solver, cancel };
            let mut report = work(&mut context).unwrap_or_else(|refusal| refusal);
            // A broken annotation is a warning to the front end, and an error to a command that
            // needs it. In that case only the error is kept.
            diagnostics.retain(|warning| {
                report.diagnostics.iter().all(|other| other.primary != warning.primary)
            });
            let after_run = usize::from(report.run_error().is_some());
            report.diagnostics.splice(after_run..after_run, diagnostics);
            if report.sources.files.is_empty() {
                report.sources = sources;
            }
            report
        });
        answered.unwrap_or_else(Report::from)
    }
}

impl Default for Verifier {
    fn default() -> Verifier {
        Verifier::new(Options::default())
    }
}

impl std::fmt::Debug for Verifier {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Verifier").field("options", &self.options).finish_non_exhaustive()
    }
}

pub(crate) fn load(sources: &[Source]) -> Model {
    model::load(sources.iter().map(|source| (source.name.clone(), source.bytes.clone())).collect())
}
