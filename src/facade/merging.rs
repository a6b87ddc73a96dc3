//! One report from a proof's diagnostics and a run's.

use super::context::CommandContext;
use crate::diagnostic::{Code, Diagnostic, Label};
use crate::report::Report;
use crate::source::Span;

impl CommandContext<'_> {
    /// Adds a proof's diagnostics to the report of a run, or of a search that found none. The error
    /// of a wrong run comes first, and takes in those of the proof that are about the same fault.
    /// Advice names a condition only if it holds in the runs that are tried. Beside a wrong run
    /// there is no other advice on conditions, since any error may stem from the run's fault.
    pub(super) fn merged(&self, mut report: Report, mut proof: Vec<Diagnostic>) -> Report {
        let mut first = None;
        if let Some(wrong) = &mut report.counterexample
            && let Some(error) = &mut wrong.error
        {
            report.diagnostics.retain(|other| other != error);
            let best = proof.iter().map(|other| likeness(error, other)).max().unwrap_or(0);
            let is_same = |other: &Diagnostic| {
                best > 0 && likeness(error, other) == best || is_same_action(error, other)
            };
            (wrong.merged, proof) = proof.into_iter().partition(is_same);
            wrong.merged.sort_by_key(|other| std::cmp::Reverse(likeness(error, other)));
            // No condition mends what the run shows to be wrong.
            for other in proof.iter_mut().filter(|other| common_places(error, other) > 0) {
                other.withdraw_advice();
            }
            wrong.merged.iter_mut().for_each(Diagnostic::withdraw_advice);
            wrong.merged.iter().take(1).for_each(|same| take_in(error, same));
            first = Some(error.clone());
        }
        let run = report.counterexample.as_ref().map(|wrong| &wrong.run);
        self.confirm_guesses(&mut proof, run.map(|run| &run.schedule));
        if run.is_some() {
            proof.iter_mut().for_each(Diagnostic::withdraw_advice);
        }
        report.diagnostics.splice(..0, first.into_iter().chain(proof));
        report
    }
}

/// Whether errors with this code are about steps. Any other is about the formula or the expression
/// at the primary place of the proof's error.
fn is_about_steps(code: Code) -> bool {
    matches!(code, Code::Order | Code::Deadlock | Code::UnexpectedAction | Code::WrongFuture)
}

/// How many places of the proof's error the run's error marks too, or 0 if it is another fault.
fn likeness(run: &Diagnostic, proof: &Diagnostic) -> usize {
    let is_like =
        proof.code == run.code && (is_about_steps(run.code) || marks_primary_of(run, proof));
    if proof.is_error() && is_like { common_places(run, proof) } else { 0 }
}

/// Whether both errors refuse one statement. The proof does so once for each step that it may meet.
fn is_same_action(run: &Diagnostic, proof: &Diagnostic) -> bool {
    matches!(run.code, Code::UnexpectedAction | Code::WrongFuture)
        && likeness(run, proof) > 0
        && marks_primary_of(run, proof)
}

fn common_places(run: &Diagnostic, proof: &Diagnostic) -> usize {
    let is_advice = |label: &Label| proof.advice.iter().any(|advice| advice.label == *label);
    labels(proof).filter(|label| !is_advice(label) && marks(run, label.span)).count()
}

/// Keeps what the proof knows better than a run: which code is to blame, and how to mend it.
fn take_in(run: &mut Diagnostic, proof: &Diagnostic) {
    if matches!(run.code, Code::Order | Code::UnexpectedAction) {
        let mut more: Vec<_> = labels(proof).filter(|it| !marks(run, it.span)).cloned().collect();
        run.related.append(&mut more);
    }
    if run.code == Code::Order {
        // A race is mended at the call that overtakes, not in the method that starts too early.
        let call = run.related.iter_mut().find(|label| Some(&**label) == proof.primary.as_ref());
        if let Some((call, start)) = call.zip(run.primary.as_mut()) {
            std::mem::swap(call, start);
        }
        if !proof.notes.is_empty() {
            run.notes = proof.notes.clone();
        }
    }
    if is_about_steps(run.code) && !proof.helps.is_empty() {
        run.helps = proof.helps.clone();
    }
}

fn labels(diagnostic: &Diagnostic) -> impl Iterator<Item = &Label> {
    diagnostic.primary.iter().chain(&diagnostic.related)
}

fn marks(diagnostic: &Diagnostic, span: Span) -> bool {
    labels(diagnostic).any(|label| label.span.contains(span) || span.contains(label.span))
}

fn marks_primary_of(run: &Diagnostic, proof: &Diagnostic) -> bool {
    proof.primary.as_ref().is_some_and(|label| marks(run, label.span))
}
