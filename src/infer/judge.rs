//! Asks `check` about a draft's text.

use std::time::Instant;

use rustc_hash::FxHashMap;

use crate::diagnostic::Diagnostic;
use crate::smt::Solver;
use crate::source::FileId;

const TIMEOUTS_PER_PHASE: u32 = 6;

/// What `check` has against a draft.
pub struct Objections {
    pub errors: Vec<Diagnostic>,
    /// A run has shown a race or a deadlock.
    pub has_wrong_run: bool,
}

/// Checks a draft's text, with or without the search for a wrong run. The error is the
/// environment's.
pub type Check<'j> = &'j mut dyn FnMut(&mut Solver, &str, bool) -> Result<Objections, Diagnostic>;

pub struct Judge<'j> {
    pub(super) solver: &'j mut Solver,
    /// The file that the draft is in the errors' spans. The model's files come before it.
    pub(super) file: FileId,
    check: Check<'j>,
    /// Two strategies often give one draft.
    pub(super) known: FxHashMap<String, Vec<Diagnostic>>,
}

impl<'j> Judge<'j> {
    pub fn new(solver: &'j mut Solver, file: FileId, check: Check<'j>) -> Self {
        Self { solver, file, check, known: FxHashMap::default() }
    }

    /// A hard goal makes each check wait for the solver, so a phase of many checks needs an end in
    /// time too.
    pub(super) fn deadline(&self) -> Instant {
        Instant::now() + self.solver.options.time_limit * TIMEOUTS_PER_PHASE
    }

    pub(super) fn errors(&mut self, text: &str) -> Result<Vec<Diagnostic>, Diagnostic> {
        if !self.known.contains_key(text) {
            self.known.insert(text.to_owned(), (self.check)(self.solver, text, false)?.errors);
        }
        Ok(self.known[text].clone())
    }

    pub(super) fn has_wrong_run(&mut self, text: &str) -> Result<bool, Diagnostic> {
        Ok((self.check)(self.solver, text, true)?.has_wrong_run)
    }
}
