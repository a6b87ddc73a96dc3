//! `valueOf`: what is known of a future that is not read.
//!
//! ```text
//!   f is the future of the call c        the process has read or awaited f,
//!   ─────────────────────────────────    or f is of an earlier process of its ordered role
//!   resolved(f) ⇒ post(c, valueOf(f))    ─────────────────────────────────────────────────
//!                                        resolved(f)
//! ```
//!
//! A formula has a value for `valueOf(f)` only where resolved(f) holds. So a `requires` that a
//! caller has shown tells the callee that `f` is resolved, unless a lazy operator skips that part.

use rustc_hash::FxHashSet;

use super::postconditions::{KnownOfCall, post};
use super::t_get::known_to_caller;
use crate::model::StepId;
use crate::proof::process_table::ProcessTable;
use crate::proof::prover::Prover;
use crate::proof::typing::Typing;
use crate::proof::unfolding::OfCall;
use crate::smt::Term;
use crate::symbolic::{EventKind, Phase, PointId, Time, is_null};

/// Conditions may name futures whose conditions name others. This many are followed at a time.
const MAX_FOLLOWED: usize = 64;

/// Applies both rules to the futures of the process's own events.
pub fn assume_values<'a>(
    typing: &mut Typing<'_, 'a, '_>,
    table: &ProcessTable<'a>,
    point: PointId,
) {
    let at = &typing.process.graph.points[point];
    let Some(event) = at.event().filter(|_| typing.prover.unfolding.has_value_of) else { return };
    let time = at.time(Phase::After);
    let logic = &mut typing.prover.logic;
    let facts = match event.kind {
        EventKind::Call { future, .. } => {
            for (pair, step) in
                typing.steps_at(point).into_iter().filter(|it| table.call(it.1).future.is_some())
            {
                typing.identify(pair, OfCall::Future, step, future);
                let known = known_to_caller(typing, table, (pair, step));
                let fact = post_once_resolved(typing.prover, table, step, known, future);
                let here = typing.here(pair);
                typing.assume(time, here, fact);
            }
            return;
        }
        EventKind::Read { future, value, .. } => {
            let result = logic.value_of(future, logic.terms.sort(value));
            vec![logic.is_resolved(future), logic.terms.eq(value, result)]
        }
        EventKind::Await { ref futures, .. } => {
            futures.iter().map(|&it| logic.is_resolved(it)).collect()
        }
        EventKind::End { .. } => return,
    };
    facts.into_iter().for_each(|fact| typing.assume(time, at.path_condition, fact));
}

/// Applies the first rule to the futures that the process's facts and goals name.
pub fn assume_named_futures<'a>(typing: &mut Typing<'_, 'a, '_>, table: &ProcessTable<'a>) {
    if !typing.prover.unfolding.has_value_of {
        return;
    }
    let derivation = &typing.derivation;
    let goals = derivation.obligations.iter().map(|obligation| obligation.goal);
    let roots: Vec<_> = derivation.facts.iter().map(|&(_, fact)| fact).chain(goals).collect();
    for fact in facts_of_futures(typing.prover, table, &roots, &mut FxHashSet::default()) {
        typing.assume(Time::default(), Term::TRUE, fact);
    }
}

/// The first rule for each future in these terms that is not `known` yet. It holds at all times.
pub fn facts_of_futures<'a>(
    prover: &mut Prover<'a, '_>,
    table: &ProcessTable<'a>,
    roots: &[Term],
    known: &mut FxHashSet<Term>,
) -> Vec<Term> {
    let mut facts = Vec::new();
    let mut pending = roots.to_vec();
    for _ in 0..MAX_FOLLOWED {
        for future in prover.logic.terms.subterms(&std::mem::take(&mut pending)) {
            let Some((step, iteration)) =
                prover.unfolding.call_of(future).filter(|_| known.insert(future))
            else {
                continue;
            };
            let of_call = KnownOfCall { iteration, ..KnownOfCall::default() };
            pending.push(post_once_resolved(prover, table, step, of_call, future));
            let is_null = is_null(&mut prover.logic.terms, future);
            facts.push(prover.logic.terms.not(is_null));
        }
        facts.extend(&pending);
    }
    facts
}

/// The second rule for a process of an ordered role that has ended with this result.
pub fn is_resolved_with(
    prover: &mut Prover,
    step: StepId,
    iteration: Option<Term>,
    result: Term,
) -> Term {
    let logic = &mut prover.logic;
    let future = prover.unfolding.reference(&mut logic.terms, OfCall::Future, step, iteration);
    let value = logic.value_of(future, logic.terms.sort(result));
    let facts = vec![logic.is_resolved(future), logic.terms.eq(value, result)];
    logic.terms.all(facts)
}

fn post_once_resolved<'a>(
    prover: &mut Prover<'a, '_>,
    table: &ProcessTable<'a>,
    step: StepId,
    known: KnownOfCall,
    future: Term,
) -> Term {
    let ty = &prover.program.methods[table.call(step).method].result;
    let sort = prover.logic.sort(ty);
    let value = prover.logic.value_of(future, sort);
    let holds = post(prover, table, step, known, value, ty);
    let is_resolved = prover.logic.is_resolved(future);
    prover.logic.terms.implies(is_resolved, holds)
}
