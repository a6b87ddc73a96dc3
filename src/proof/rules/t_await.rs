//! T-Await: a suspension, during which the steps of a block run. The paper has no `await`.

use super::propagation::propagate_through_await;
use super::t_get::t_get;
use crate::model::{Expr, StepId};
use crate::product::PairId;
use crate::proof::process_table::ProcessTable;
use crate::proof::typing::{Goal, Typing, View};
use crate::smt::Term;
use crate::symbolic::{Event, EventKind, InvariantOf, Moment, ObligationKind, Phase};

/// T-Await.
///
/// ```text
///   Φ ⇒ e = e′     Φ ⇒ ι     Φ′ is Φ with new values for the fields that B may assign
///   Φ′ ∧ ι ∧ what propagation through B gives ⊢ s : T
///   ─────────────────────────────────────────────────────────────────────────────────
///   Φ ⊢ await e?; s : Await e′ invariant ι { B } . T
/// ```
///
/// Each process that B starts on this object shows ι at its end, by T-Return. This function gives
/// the first two premises, and [`assume_resumption`] the facts for the last. With several futures,
/// each of the step's is one of the code's, and the other way round. The `Susp` of an annotation
/// names no future.
pub fn t_await<'a>(
    typing: &mut Typing<'_, 'a, '_>,
    pair: PairId,
    (named, actual): (&[Expr], &[Term]),
    invariant: Option<&Expr>,
    view: View<'_, 'a>,
) -> Vec<Goal> {
    let mut same: Vec<_> = named.iter().map(|it| t_get(typing, pair, it, actual, view)).collect();
    if let Some(first) = named.first().filter(|_| actual.len() > 1) {
        for &future in actual {
            let options =
                named.iter().map(|it| t_get(typing, pair, it, &[future], view).goal).collect();
            let is_named = typing.prover.logic.terms.any(options);
            same.push(Goal::new(is_named, ObligationKind::SameFuture, first.span));
        }
    }
    let kind = ObligationKind::Invariant(InvariantOf::Await, Moment::Suspension);
    same.into_iter().chain(typing.conjuncts(pair, invariant, view, kind)).collect()
}

pub fn assume_resumption<'a>(
    typing: &mut Typing<'_, 'a, '_>,
    table: &ProcessTable<'a>,
    (pair, step): (PairId, StepId),
) {
    let point = typing.process.point(pair);
    let Some(Event { kind: EventKind::Await { resumed, .. }, state, .. }) = point.event() else {
        return;
    };
    if typing.process.start.interference.is_empty() {
        return;
    }
    let iteration = typing.iteration(pair, step);
    let suspended = state.heap.values().collect();
    let (heap, mut facts) =
        propagate_through_await(typing.prover, table, step, suspended, iteration);
    let fields = heap.into_iter().zip(resumed.values());
    facts.extend(fields.map(|(known, resumed)| typing.prover.logic.terms.eq(known, resumed)));
    let here = typing.here(pair);
    facts.into_iter().for_each(|fact| typing.assume(point.time(Phase::After), here, fact));
}
