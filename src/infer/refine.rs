//! Of the conditions that are true, keeps those that `check` can prove and has a use for.

use super::Judge;
use super::sketch::SlotId;
use super::steps::{Conditions, Step, Text, write};
use crate::diagnostic::{Code, Diagnostic};
use crate::source::{FileId, Span};

/// How many bytes of drafts may be checked for the sake of a shorter one. Each check counts as at least `OVERHEAD`.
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

pub fn is_hazard(error: &Diagnostic) -> bool {
    matches!(error.code, Code::Order | Code::Deadlock)
}

impl Judged {
    /// Less is better. A missing condition is better than a race that may be the draft's own doing.
    pub fn badness(&self) -> (bool, bool, usize) {
        let is_failed_proof = |error: &Diagnostic| {
            use Code::*;
            is_hazard(error) || matches!(error.code, UnexpectedAction | WrongFuture | RuntimeError | Invariant)
        };
        (!self.errors.iter().all(is_failed_proof), self.errors.iter().any(is_hazard), self.errors.len())
    }

    /// The conjunct that the error is about.
    fn culprit(&self, error: &Diagnostic, file: FileId) -> Option<(SlotId, &String)> {
        let span = error.primary.as_ref().map(|label| label.span).filter(|span| span.file == file)?;
        let before = self.text.conjuncts.partition_point(|(range, ..)| range.start <= span.start as usize);
        let (range, slot, conjunct) = self.text.conjuncts[..before].last()?;
        range.contains(&(span.start as usize)).then_some((*slot, conjunct))
    }

    /// What identifies each error that is about no conjunct, from one draft to the next.
    fn failures(&self, file: FileId) -> Vec<(Code, Option<Span>)> {
        let others = self.errors.iter().filter(|error| self.culprit(error, file).is_none());
        others
            .map(|error| (error.code, error.primary.as_ref().map(|label| label.span).filter(|span| span.file != file)))
            .collect()
    }
}

impl Refiner<'_, '_> {
    pub fn judge(&mut self, steps: &[Step], conditions: Conditions) -> Result<Judged, Diagnostic> {
        let text = write(steps, &conditions, self.opening);
        Ok(Judged { errors: self.judge.objections(&text.text, false)?.errors, conditions, text })
    }

    pub fn refine(&mut self, steps: &[Step], conditions: Conditions) -> Result<Judged, Diagnostic> {
        let (file, mut effort) = (self.judge.file, EFFORT);
        let mut best = self.judge(steps, conditions)?;
        while let Some(conditions) = without_culprits(&best, file) {
            best = self.judge(steps, conditions)?;
        }

        // Later conditions rest on earlier ones, so they go first; and in a slot, the least plain.
        let all =
            best.conditions.entries().flat_map(|(slot, all)| all.iter().map(move |conjunct| (slot, conjunct.clone())));
        let mut chunks: Vec<Vec<(SlotId, String)>> = vec![all.collect()];
        while let Some(mut chunk) = chunks.pop().filter(|_| effort > 0) {
            chunk.retain(|(slot, conjunct)| best.conditions[*slot].contains(conjunct));
            let mut fewer = Some(best.conditions.clone()).filter(|_| !chunk.is_empty());
            fewer
                .iter_mut()
                .for_each(|fewer| chunk.iter().for_each(|(slot, gone)| fewer[*slot].retain(|it| it != gone)));
            while let Some(conditions) = fewer.take() {
                let trial = self.judge(steps, conditions)?;
                effort = effort.saturating_sub(trial.text.text.len() + OVERHEAD);
                let (known, found) = (best.failures(file), trial.failures(file));
                if found.len() > known.len() || found.iter().any(|failure| !known.contains(failure)) {
                    let later = chunk.split_off(chunk.len() / 2);
                    if !chunk.is_empty() {
                        chunks.extend([std::mem::take(&mut chunk), later]);
                    }
                    break;
                }
                fewer = without_culprits(&trial, file);
                if fewer.is_none() {
                    best = trial;
                }
            }
        }
        Ok(best)
    }
}

/// The conditions less those that could not be proved, if there are such.
fn without_culprits(draft: &Judged, file: FileId) -> Option<Conditions> {
    let mut culprits = draft.errors.iter().filter_map(|error| draft.culprit(error, file)).peekable();
    culprits.peek()?;
    let mut conditions = draft.conditions.clone();
    culprits.for_each(|(slot, culprit)| conditions[slot].retain(|conjunct| conjunct != culprit));
    Some(conditions)
}
