//! Keeps those of the true conditions that `check` can prove and needs.

use super::sketch::SlotId;
use super::steps::{Conditions, Header, Step};
use super::text::{Text, write};
use super::{Checker, Findings};
use crate::diagnostic::{Code, Diagnostic};
use crate::source::{FileId, Span};

/// How many bytes of drafts may be checked in the search for a shorter one.
const MAX_CHECKED_BYTES: usize = 2_000_000;
/// That search ends once this much of the command's budget is spent. The last check needs the rest.
const SHORTENING_PERCENT: u64 = 75;
/// What each check costs besides the bytes of its draft.
const OVERHEAD: usize = 2_000;

/// The errors that say that some condition is missing or could not be proved.
const FAILED_PROOFS: [Code; 4] =
    [Code::UnexpectedAction, Code::WrongFuture, Code::RuntimeError, Code::Invariant];

/// A draft's conditions and text, with the errors that `check` finds in it.
#[derive(Clone)]
pub struct CheckedDraft {
    pub conditions: Conditions,
    pub text: Text,
    pub errors: Vec<Diagnostic>,
    pub is_protocol_proved: bool,
}

/// Chooses the conditions for one list of steps.
pub struct Refiner<'r, 'j> {
    pub checker: &'r mut Checker<'j>,
    pub header: &'r Header,
    pub steps: &'r [Step],
}

struct Budget {
    bytes: usize,
}

impl Budget {
    fn is_left(&self, checker: &Checker) -> bool {
        self.bytes > 0 && !checker.has_spent_percent(SHORTENING_PERCENT)
    }
}

/// Whether the error is about the order of events, which no condition can change.
pub fn is_race_or_deadlock(error: &Diagnostic) -> bool {
    matches!(error.code, Code::Order | Code::Deadlock)
}

/// Whether the error is about a claim that a complete search may still settle.
pub fn is_about_waits(error: &Diagnostic) -> bool {
    matches!(error.code, Code::Deadlock | Code::Stuck)
}

impl CheckedDraft {
    /// Ranks the drafts, the best first. An error that is no failed proof is worst. Then comes a
    /// race or a deadlock, which may be the draft's own doing, and then the number of errors.
    pub fn rank(&self) -> (bool, bool, usize) {
        let is_failed_proof = |error: &Diagnostic| {
            is_race_or_deadlock(error)
                || is_about_waits(error)
                || FAILED_PROOFS.contains(&error.code)
        };
        (
            !self.errors.iter().all(is_failed_proof),
            self.errors.iter().any(is_race_or_deadlock),
            self.errors.len(),
        )
    }

    /// Whether `check` accepts the draft, with its search if that may settle what is open.
    pub fn is_verified(&self, checker: &mut Checker) -> Result<bool, Diagnostic> {
        Ok(self.errors.is_empty()
            || self.is_protocol_proved && checker.search(&self.text.text)?.errors.is_empty())
    }

    /// Returns the conjunct that the error is about, if it is about one.
    fn failed_conjunct(&self, error: &Diagnostic, file: FileId) -> Option<(SlotId, &String)> {
        let span = error.primary.as_ref().filter(|label| label.span.file == file)?.span;
        let start = span.start as usize;
        let before = self.text.conjuncts.partition_point(|(range, ..)| range.start <= start);
        let (range, slot, conjunct) = self.text.conjuncts[..before].last()?;
        range.contains(&start).then_some((*slot, conjunct))
    }

    /// Lists the errors that are about no conjunct, in a form that can be compared between drafts.
    fn failures(&self, file: FileId) -> Vec<(Code, Option<Span>)> {
        let others = self.errors.iter().filter(|error| self.failed_conjunct(error, file).is_none());
        let place = |error: &Diagnostic| {
            Some(error.primary.as_ref()?.span).filter(|span| span.file != file)
        };
        others.map(|error| (error.code, place(error))).collect()
    }
}

impl Refiner<'_, '_> {
    /// Writes the draft with these conditions and checks it.
    pub fn check(&mut self, conditions: Conditions) -> Result<CheckedDraft, Diagnostic> {
        let text = write(self.steps, &conditions, self.header);
        let Findings { errors, is_protocol_proved, .. } = self.checker.prove(&text.text)?;
        Ok(CheckedDraft { conditions, text, errors, is_protocol_proved })
    }

    /// Drops the conjuncts that `check` cannot prove until it proves all the rest, as Houdini does.
    pub fn provable(&mut self, conditions: Conditions) -> Result<CheckedDraft, Diagnostic> {
        let mut draft = self.check(conditions)?;
        while let Some(conditions) = without_failed_conjuncts(&draft, self.checker.file) {
            draft = self.check(conditions)?;
        }
        Ok(draft)
    }

    /// Does the same, but gives up once this much of the command's budget is spent.
    pub fn provable_within(
        &mut self,
        mut conditions: Conditions,
        percent: u64,
    ) -> Result<Option<CheckedDraft>, Diagnostic> {
        while !self.checker.has_spent_percent(percent) {
            let draft = self.check(conditions)?;
            match without_failed_conjuncts(&draft, self.checker.file) {
                Some(fewer) => conditions = fewer,
                None => return Ok(Some(draft)),
            }
        }
        Ok(None)
    }

    /// Drops conditions for as long as that brings no new error.
    pub fn shorten(&mut self, draft: &mut CheckedDraft) -> Result<(), Diagnostic> {
        let slots = draft.conditions.entries();
        let all: Vec<_> =
            slots.flat_map(|(slot, all)| all.iter().map(move |it| (slot, it.clone()))).collect();
        let mut budget = Budget { bytes: MAX_CHECKED_BYTES };
        self.drop_some(draft, &all, false, &mut budget).map(drop)
    }

    /// Drops as much of the chunk as it can by bisection, and returns whether all of it went.
    /// `is_needed` says that dropping all of it is known to fail.
    ///
    /// The later half is tried first: later conditions rest on earlier ones, and a slot's last
    /// conjuncts are its least plain.
    fn drop_some(
        &mut self,
        draft: &mut CheckedDraft,
        chunk: &[(SlotId, String)],
        is_needed: bool,
        budget: &mut Budget,
    ) -> Result<bool, Diagnostic> {
        if !is_needed && self.drop_all(draft, chunk, budget)? {
            return Ok(true);
        }
        if chunk.len() > 1 && budget.is_left(self.checker) {
            let (earlier, later) = chunk.split_at(chunk.len() / 2);
            let is_gone = self.drop_some(draft, later, false, budget)?;
            self.drop_some(draft, earlier, is_gone, budget)?;
        }
        Ok(false)
    }

    /// Drops the chunk and the conjuncts whose proofs rest on it, unless that brings a new error.
    /// Returns whether it did.
    fn drop_all(
        &mut self,
        draft: &mut CheckedDraft,
        chunk: &[(SlotId, String)],
        budget: &mut Budget,
    ) -> Result<bool, Diagnostic> {
        let file = self.checker.file;
        let mut conditions = draft.conditions.clone();
        chunk.iter().for_each(|(slot, gone)| conditions[*slot].retain(|conjunct| conjunct != gone));
        let known = draft.failures(file);
        while budget.is_left(self.checker) {
            let trial = self.check(conditions)?;
            budget.bytes = budget.bytes.saturating_sub(trial.text.text.len() + OVERHEAD);
            let found = trial.failures(file);
            if found.len() > known.len() || found.iter().any(|failure| !known.contains(failure)) {
                break;
            }
            let Some(fewer) = without_failed_conjuncts(&trial, file) else {
                *draft = trial;
                return Ok(true);
            };
            conditions = fewer;
        }
        Ok(false)
    }
}

/// Returns the conditions without the conjuncts that could not be proved, or `None` if all were.
fn without_failed_conjuncts(draft: &CheckedDraft, file: FileId) -> Option<Conditions> {
    let mut failed =
        draft.errors.iter().filter_map(|error| draft.failed_conjunct(error, file)).peekable();
    failed.peek()?;
    let mut conditions = draft.conditions.clone();
    failed.for_each(|(slot, gone)| conditions[slot].retain(|conjunct| conjunct != gone));
    Some(conditions)
}
