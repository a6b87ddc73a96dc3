//! Asks `check` about a draft's text.

use std::time::Instant;

use rustc_hash::FxHashMap;

use crate::diagnostic::Diagnostic;
use crate::smt::Solver;
use crate::source::FileId;

/// A phase of many checks may take this many times the solver's time limit.
const TIMEOUTS_PER_PHASE: u32 = 6;

/// What `check` finds wrong with a draft.
pub struct Findings {
    pub errors: Vec<Diagnostic>,
    /// Whether a run has shown a race or a deadlock.
    pub has_wrong_run: bool,
}

/// Checks a draft's text; the flag asks for the search for a wrong run as well. An `Err` is a
/// failure of the environment, not a fault of the draft.
pub type Check<'j> = &'j mut dyn FnMut(&mut Solver, &str, bool) -> Result<Findings, Diagnostic>;

/// Runs `check` on drafts, and caches the results.
pub struct Checker<'j> {
    pub(super) solver: &'j mut Solver,
    /// The id that the draft's text has in the errors' spans. The model's files have smaller ids.
    pub(super) file: FileId,
    check: Check<'j>,
    /// The errors of each text that has been checked. Two strategies often give the same draft.
    pub(super) known: FxHashMap<String, Vec<Diagnostic>>,
}

impl<'j> Checker<'j> {
    pub fn new(solver: &'j mut Solver, file: FileId, check: Check<'j>) -> Self {
        Self { solver, file, check, known: FxHashMap::default() }
    }

    /// Returns when a phase of many checks that starts now must end. Counting checks is not enough,
    /// since a hard goal makes each of them wait for the solver.
    pub(super) fn deadline(&self) -> Instant {
        Instant::now() + self.solver.options.time_limit * TIMEOUTS_PER_PHASE
    }

    /// Returns the errors that the proof finds in the draft.
    pub(super) fn errors(&mut self, text: &str) -> Result<Vec<Diagnostic>, Diagnostic> {
        if !self.known.contains_key(text) {
            self.known.insert(text.to_owned(), (self.check)(self.solver, text, false)?.errors);
        }
        Ok(self.known[text].clone())
    }

    /// Whether the search finds a run with a race or a deadlock.
    pub(super) fn has_wrong_run(&mut self, text: &str) -> Result<bool, Diagnostic> {
        Ok((self.check)(self.solver, text, true)?.has_wrong_run)
    }
}
