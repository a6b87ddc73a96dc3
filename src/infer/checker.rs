//! Asks `check` about a draft's text.

use rustc_hash::FxHashMap;

use crate::diagnostic::Diagnostic;
use crate::smt::Solver;
use crate::source::FileId;

/// The work of reading a model and executing its code for one check, which the solver does not see.
const WORK_PER_CHECK: u64 = 10_000;

/// The work that is charged for one search for a wrong run.
const WORK_PER_SEARCH: u64 = 1_000_000;

/// What `check` finds wrong with a draft.
#[derive(Clone)]
pub struct Findings {
    pub errors: Vec<Diagnostic>,
    /// Whether the claim `protocol` is proved. A search may settle the others.
    pub is_protocol_proved: bool,
    /// Whether a run has shown a race or a deadlock.
    pub has_wrong_run: bool,
    /// Whether a run has shown that, or any other fault of the program itself.
    pub is_program_wrong: bool,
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
    /// The findings of each text that has been checked. Two strategies often give the same draft.
    pub(super) known: FxHashMap<String, Findings>,
    searched: FxHashMap<String, Findings>,
    /// Whether any search has shown that the program itself is wrong.
    pub(super) is_program_wrong: bool,
}

impl<'j> Checker<'j> {
    pub fn new(solver: &'j mut Solver, file: FileId, check: Check<'j>) -> Self {
        let (known, searched) = Default::default();
        Self { solver, file, check, known, searched, is_program_wrong: false }
    }

    /// Whether so many hundredths of the command's budget are spent. Counting checks is not enough,
    /// since a hard goal makes each of them costly.
    pub(super) fn has_spent_percent(&self, percent: u64) -> bool {
        self.solver.budget.has_spent_percent(percent)
    }

    /// Returns what the proof finds in the draft.
    pub(super) fn prove(&mut self, text: &str) -> Result<Findings, Diagnostic> {
        if !self.known.contains_key(text) {
            self.solver.budget.charge(WORK_PER_CHECK);
            self.known.insert(text.to_owned(), (self.check)(self.solver, text, false)?);
        }
        Ok(self.known[text].clone())
    }

    /// Returns what `check` finds with its search, which may show a wrong run or settle a claim.
    pub(super) fn search(&mut self, text: &str) -> Result<&Findings, Diagnostic> {
        if !self.searched.contains_key(text) {
            self.solver.budget.charge(WORK_PER_SEARCH);
            let findings = (self.check)(self.solver, text, true)?;
            self.is_program_wrong |= findings.is_program_wrong;
            self.searched.insert(text.to_owned(), findings);
        }
        Ok(&self.searched[text])
    }
}
