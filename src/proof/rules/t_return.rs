//! T-Return: the end of a process.

use crate::product::{PairId, TypeSource};
use crate::proof::typing::{Lookup, Typing, View};
use crate::protocol::{Promise, PromiseKind};
use crate::smt::Term;
use crate::symbolic::{
    Event, EventKind, InvariantOf, Moment, ObligationKind, Phase, Point, SymbolicState,
};

/// T-Return.
///
/// ```text
///   Φ ⇒ φ, with e for `result`
///   ──────────────────────────
///   Φ ⊢ return e : Put φ
/// ```
///
/// A type has its φ in parts, the `promises`: each `ensures`, and the invariants of the await
/// blocks around the process and of a repeat that follows it. A promise is due only if the run has
/// passed its pair, so one in a branch binds only the runs that take that branch.
pub fn t_return<'a>(
    typing: &mut Typing<'_, 'a, '_>,
    promises: &[(PairId, &Promise<'a>)],
    end: &Point,
    state: &SymbolicState<'a>,
    result: Term,
) {
    let state = final_state(typing, state);
    let view = View { result: Some(result), ..View::of(&state, Lookup::Exact) };
    for &(pair, promise) in promises {
        let invariant_of = |of| ObligationKind::Invariant(of, Moment::ProcessEnd);
        let kind = match promise.kind {
            PromiseKind::Ensures => ObligationKind::Ensures,
            PromiseKind::RepeatInvariant => invariant_of(InvariantOf::Repeat),
            PromiseKind::EachInvariant => invariant_of(InvariantOf::Each),
            PromiseKind::AwaitInvariant => invariant_of(InvariantOf::Await),
        };
        let passed = typing.here(pair);
        let given = typing.prover.logic.terms.and(passed, end.path_condition);
        if given != Term::FALSE {
            let goals = typing.conjuncts(pair, Some(promise.formula), view, kind);
            typing.require(end, given, goals);
        }
    }
}

/// An `ensures` reads the parameters as they were at the start. An annotation's `Put` reads the
/// variables as they are at the end.
fn final_state<'a>(typing: &Typing<'_, 'a, '_>, state: &SymbolicState<'a>) -> SymbolicState<'a> {
    let mut state = state.clone();
    if typing.process.source != TypeSource::Annotation {
        state.frames = typing.first_frames();
    }
    state
}

/// Whether the process will keep the promise, for T-Select. Before the end, this is asked of
/// prophecy symbols for the last heap and the result, which [`bind_prophecies`] defines.
pub fn will_keep<'a>(typing: &mut Typing<'_, 'a, '_>, pair: PairId, promise: &Promise<'a>) -> Term {
    let process = typing.process;
    let (state, result) = match process.point(pair).event() {
        Some(Event { kind: EventKind::End { result }, state, .. }) => {
            (final_state(typing, state), *result)
        }
        _ => {
            let program = typing.prover.program;
            let Some(method) = process.start.entry.method(program) else { return Term::TRUE };
            let logic = &mut typing.prover.logic;
            let prophecies = typing.derivation.ending.get_or_insert_with(|| {
                let fields = method.class.iter().flat_map(|&id| program.classes[id].fields.iter());
                let heap = fields.map(|field| logic.fresh("ending", &field.ty)).collect();
                (heap, logic.fresh("ending", &method.result))
            });
            let (heap, result) = prophecies.clone();
            let frames = typing.first_frames();
            (SymbolicState { class: method.class, this: process.start.this, heap, frames }, result)
        }
    };
    let view = View { result: Some(result), ..View::of(&state, Lookup::Ahead) };
    typing.holds(pair, promise.formula, view)
}

/// At each end of the process, the prophecy symbols equal the heap and the result there.
pub fn bind_prophecies(typing: &mut Typing) {
    let Some((heap, result)) = typing.derivation.ending.clone() else { return };
    for (_, point, event) in typing.process.graph.events() {
        let EventKind::End { result: actual } = event.kind else { continue };
        let fields = heap.values().zip(event.state.heap.values());
        for (foreseen, actual) in fields.chain([(result, actual)]) {
            let same = typing.prover.logic.terms.eq(foreseen, actual);
            typing.assume(point.time(Phase::Before), point.path_condition, same);
        }
    }
}
