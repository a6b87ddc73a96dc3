//! Of the conditions that are true, keeps those that `check` can prove and has a use for.

use std::time::Instant;

use super::Judge;
use super::sketch::SlotId;
use super::steps::{Conditions, Step, Text, write};
use crate::diagnostic::{Code, Diagnostic};
use crate::source::{FileId, Span};

/// How many bytes of drafts may be checked for the sake of a shorter one. Each check counts as at
/// least `OVERHEAD`.
const EFFORT: usize = 2_000_000;
const OVERHEAD: usize = 2_000;

/// A draft and what `check` has against it.
#[derive(Clone)]
pub struct Judged {
    pub conditions: Conditions,
    pub text: Text,
    pub errors: Vec<Diagnostic>,
}

pub struct Refiner<'r, 'j> {
    pub judge: &'r mut Judge<'j>,
    pub opening: &'r str,
}

struct Effort {
    bytes: usize,
    deadline: Instant,
}

impl Effort {
    fn is_left(&self) -> bool {
        self.bytes > 0 && Instant::now() < self.deadline
    }
}

pub fn is_hazard(error: &Diagnostic) -> bool {
    matches!(error.code, Code::Order | Code::Deadlock)
}

impl Judged {
    /// Less is better. A missing condition is better than a race that may be the draft's own doing.
    pub fn badness(&self) -> (bool, bool, usize) {
        let is_failed_proof = |error: &Diagnostic| {
            use Code::*;
            is_hazard(error)
                || matches!(error.code, UnexpectedAction | WrongFuture | RuntimeError | Invariant)
        };
        (
            !self.errors.iter().all(is_failed_proof),
            self.errors.iter().any(is_hazard),
            self.errors.len(),
        )
    }

    /// The conjunct that the error is about.
    fn culprit(&self, error: &Diagnostic, file: FileId) -> Option<(SlotId, &String)> {
        let span =
            error.primary.as_ref().map(|label| label.span).filter(|span| span.file == file)?;
        let before =
            self.text.conjuncts.partition_point(|(range, ..)| range.start <= span.start as usize);
        let (range, slot, conjunct) = self.text.conjuncts[..before].last()?;
        range.contains(&(span.start as usize)).then_some((*slot, conjunct))
    }

    /// What identifies each error that is about no conjunct, from one draft to the next.
    fn failures(&self, file: FileId) -> Vec<(Code, Option<Span>)> {
        let others = self.errors.iter().filter(|error| self.culprit(error, file).is_none());
        others
            .map(|error| {
                (
                    error.code,
                    error.primary.as_ref().map(|label| label.span).filter(|span| span.file != file),
                )
            })
            .collect()
    }
}

impl Refiner<'_, '_> {
    pub fn judge(&mut self, steps: &[Step], conditions: Conditions) -> Result<Judged, Diagnostic> {
        let text = write(steps, &conditions, self.opening);
        Ok(Judged { errors: self.judge.errors(&text.text)?, conditions, text })
    }

    /// The draft with as many of the conditions as prove each other.
    pub fn provable(
        &mut self,
        steps: &[Step],
        conditions: Conditions,
    ) -> Result<Judged, Diagnostic> {
        let mut draft = self.judge(steps, conditions)?;
        while let Some(conditions) = without_culprits(&draft, self.judge.file) {
            draft = self.judge(steps, conditions)?;
        }
        Ok(draft)
    }

    /// Drops conditions for as long as that brings no new error.
    pub fn shorten(&mut self, steps: &[Step], draft: &mut Judged) -> Result<(), Diagnostic> {
        let slots = draft.conditions.entries();
        let all: Vec<_> =
            slots.flat_map(|(slot, all)| all.iter().map(move |it| (slot, it.clone()))).collect();
        let mut effort = Effort { bytes: EFFORT, deadline: self.judge.deadline() };
        self.drop_some(steps, draft, &all, false, &mut effort).map(drop)
    }

    /// Returns whether all of the chunk went. Later conditions rest on earlier ones, so they go
    /// first; and in a slot, the least plain.
    fn drop_some(
        &mut self,
        steps: &[Step],
        draft: &mut Judged,
        chunk: &[(SlotId, String)],
        is_needed: bool,
        effort: &mut Effort,
    ) -> Result<bool, Diagnostic> {
        if !is_needed && self.drop_all(steps, draft, chunk, effort)? {
            return Ok(true);
        }
        if chunk.len() > 1 && effort.is_left() {
            let (earlier, later) = chunk.split_at(chunk.len() / 2);
            let is_gone = self.drop_some(steps, draft, later, false, effort)?;
            self.drop_some(steps, draft, earlier, is_gone, effort)?;
        }
        Ok(false)
    }

    /// Those that rest on the chunk go with it.
    fn drop_all(
        &mut self,
        steps: &[Step],
        draft: &mut Judged,
        chunk: &[(SlotId, String)],
        effort: &mut Effort,
    ) -> Result<bool, Diagnostic> {
        let file = self.judge.file;
        let mut conditions = draft.conditions.clone();
        chunk.iter().for_each(|(slot, gone)| conditions[*slot].retain(|conjunct| conjunct != gone));
        let known = draft.failures(file);
        while effort.is_left() {
            let trial = self.judge(steps, conditions)?;
            effort.bytes = effort.bytes.saturating_sub(trial.text.text.len() + OVERHEAD);
            let found = trial.failures(file);
            if found.len() > known.len() || found.iter().any(|failure| !known.contains(failure)) {
                break;
            }
            let Some(fewer) = without_culprits(&trial, file) else {
                *draft = trial;
                return Ok(true);
            };
            conditions = fewer;
        }
        Ok(false)
    }
}

/// The conditions less those that could not be proved, if there are such.
fn without_culprits(draft: &Judged, file: FileId) -> Option<Conditions> {
    let mut culprits =
        draft.errors.iter().filter_map(|error| draft.culprit(error, file)).peekable();
    culprits.peek()?;
    let mut conditions = draft.conditions.clone();
    culprits.for_each(|(slot, culprit)| conditions[slot].retain(|conjunct| conjunct != culprit));
    Some(conditions)
}
