//! T-Get: the read of a future.

use rustc_hash::FxHashSet;

use super::postconditions::{KnownOfCall, post};
use crate::causality::Producer;
use crate::model::{Call, Effect, Expr, StepId};
use crate::points_to::PointsTo;
use crate::product::PairId;
use crate::proof::process_table::ProcessTable;
use crate::proof::role_map::RoleMap;
use crate::proof::typing::{Goal, Typing, View};
use crate::proof::unfolding::some_iteration;
use crate::smt::Term;
use crate::symbolic::{
    Event, EventKind, ObligationKind, OriginKind, Phase, Point, PointId, is_null,
};

/// Of a future that is not traced, nothing is assumed if it may be of more steps than this.
const MAX_UNTRACED: usize = 16;

/// T-Get.
///
/// ```text
///   Φ ⇒ e = e′     points-to finds the calls C whose future e may be
///   Φ ∧ ⋁ post(c, x) for c in C ⊢ s : T
///   ────────────────────────────────────────────────────────────────
///   Φ ⊢ x = e.get; s : Read e′ . T
/// ```
///
/// post(c, x) is the precondition and the postconditions of the call c with x as its result, and
/// that the branches around c were taken, out to the innermost repeat. The paper assumes those of
/// the *method*, which is unsound where another call of it promises more. T-Main hands the edges
/// from the end of each c to this read to admissibility.
///
/// This function gives the first premise, for an e that is one of the `futures`. The kind of the
/// object adds the others, with [`require_known_producers`] and [`assume_results`].
pub fn t_get<'a>(
    typing: &mut Typing<'_, 'a, '_>,
    pair: PairId,
    named: &Expr,
    futures: &[Term],
    view: View<'_, 'a>,
) -> Goal {
    let (goal, _) = typing.read(pair, view, &|logic, valuation| {
        let evaluated = logic.value(named, &named.ty, valuation);
        let terms = &mut logic.terms;
        let mut conditions: Vec<_> = evaluated.checks.iter().map(|it| it.condition).collect();
        let options = futures.iter().map(|&future| terms.eq(evaluated.term, future)).collect();
        conditions.push(terms.any(options));
        // A `null` has an obligation of its own, and should not be reported twice.
        let mut ways = vec![terms.all(conditions)];
        ways.extend(futures.iter().map(|&future| is_null(terms, future)));
        terms.any(ways)
    });
    Goal::new(goal, ObligationKind::SameFuture, named.span)
}

/// In a closed system admissibility needs the calls whose future a read or an await may get.
pub fn require_known_producers(
    typing: &mut Typing,
    table: &ProcessTable,
    points_to: &PointsTo,
    (pair, step): (PairId, StepId),
) {
    let producers = points_to.producers(step, &typing.prover.unfolding.steps);
    if producers.iter().any(|of_future| of_future.contains(&Producer::Untraced)) {
        let goal = Goal::new(Term::FALSE, ObligationKind::Traced, table.protocol.steps[step].span);
        let here = typing.here(pair);
        typing.require(typing.process.point(pair), here, vec![goal]);
    }
}

/// A call whose future a read gets where `given` holds.
pub struct ReadCall {
    pub given: Term,
    pub step: StepId,
    pub known: KnownOfCall<'static>,
}

/// Assumes post(c, x) for one of the calls c that the read at this point may get. Returns those of
/// which it is known when the read gets them.
pub fn assume_results<'a>(
    typing: &mut Typing<'_, 'a, '_>,
    table: &ProcessTable<'a>,
    points_to: &PointsTo,
    roles: Option<&RoleMap>,
    point: PointId,
) -> Vec<ReadCall> {
    let read = &typing.process.graph.points[point];
    let Some(Event { kind: EventKind::Read { future, value, ty }, .. }) = read.event() else {
        return Vec::new();
    };
    let time = read.time(Phase::After);
    let mut certain = own_calls(typing, table, read, *future);
    for ReadCall { given, step, known } in &certain {
        let holds = post(typing.prover, table, *step, known.clone(), *value, ty);
        typing.assume(time, *given, holds);
    }
    if alternatives(typing, *future).into_iter().all(|it| own_call(typing, it).is_some()) {
        return certain;
    }
    for matched in typing.steps_at(point) {
        let Some(calls) = possible_calls(typing, table, points_to, roles, matched) else {
            continue;
        };
        let options = calls
            .iter()
            .map(|it| post(typing.prover, table, it.step, it.known.clone(), *value, ty));
        let options = options.collect();
        let holds = typing.prover.logic.terms.any(options);
        let here = typing.here(matched.0);
        typing.assume(time, here, holds);
        if calls.len() == 1 {
            certain.extend(calls);
        }
    }
    certain
}

/// The calls that points-to has found for the step `read`. Where it has lost track of the future,
/// they are all calls of the methods that the points-to of the whole program has found.
fn possible_calls(
    typing: &mut Typing,
    table: &ProcessTable,
    points_to: &PointsTo,
    roles: Option<&RoleMap>,
    (pair, read): (PairId, StepId),
) -> Option<Vec<ReadCall>> {
    let mut operand = points_to.operand(read);
    if operand.unknown {
        let Effect::Get { future, .. } = typing.process.point(pair).event()?.effect()? else {
            return None;
        };
        let producers = roles?.producers(future)?;
        let is_producer = |call: &Call| {
            let role = Some(table.protocol.declared(call.callee));
            producers.iter().any(|&(group, method)| (group.role, method) == (role, call.method))
        };
        let steps =
            table.protocol.steps.entries().filter(|(_, it)| it.call().is_some_and(is_producer));
        operand.futures =
            steps.map(|(id, _)| (id, Default::default())).take(MAX_UNTRACED + 1).collect();
        operand.forget_ages();
        if operand.futures.len() > MAX_UNTRACED {
            return None;
        }
    }
    let given = typing.here(pair);
    let calls = operand.futures.iter().map(|(&step, since)| {
        // The future is of this iteration's call if the protocol has not passed that step again
        // `since`, if the read is not `ahead` of it, and if no way to the read goes around it.
        let steps = &typing.prover.unfolding.steps;
        let is_of_this_iteration = !since.contains(step)
            && !operand.ahead.contains_key(&step)
            && !steps.is_in_recursion[step]
            && table.projection.outline.dominates(step, read);
        let iteration = match is_of_this_iteration {
            true => typing.iteration(pair, step),
            false => {
                (!steps.happens_once(step)).then(|| some_iteration(&mut typing.prover.logic.terms))
            }
        };
        ReadCall { given, step, known: KnownOfCall { iteration, ..KnownOfCall::default() } }
    });
    Some(calls.collect())
}

/// The calls that the reader itself made, with the arguments that it passed.
fn own_calls(
    typing: &mut Typing,
    table: &ProcessTable,
    read: &Point,
    future: Term,
) -> Vec<ReadCall> {
    let mut calls = Vec::new();
    for alternative in alternatives(typing, future) {
        let Some(point) = own_call(typing, alternative) else { continue };
        for (pair, step) in typing.steps_at(point) {
            let known = known_to_caller(typing, table, (pair, step));
            let reach = typing.reach(pair);
            let terms = &mut typing.prover.logic.terms;
            let is_this_call = terms.eq(future, alternative);
            let given = terms.all(vec![read.path_condition, is_this_call, reach]);
            calls.push(ReadCall { given, step, known });
        }
    }
    calls
}

/// What a process knows of the call that it makes at this pair.
pub fn known_to_caller(
    typing: &mut Typing,
    table: &ProcessTable,
    (pair, step): (PairId, StepId),
) -> KnownOfCall<'static> {
    let iteration = typing.iteration(pair, step);
    let Some(Event { kind: EventKind::Call { callee, arguments, .. }, .. }) =
        typing.process.point(pair).event()
    else {
        return KnownOfCall { iteration, ..KnownOfCall::default() };
    };
    let method = &typing.prover.program.methods[table.call(step).method];
    let mut parameters = method.body.locals.iter().zip(arguments);
    let fits =
        method.arity == arguments.len() && parameters.all(|(local, (_, _, ty))| local.ty == *ty);
    let arguments = fits.then(|| arguments.iter().map(|(_, value, _)| *value).collect());
    KnownOfCall { callee: Some(*callee), arguments, iteration, ..KnownOfCall::default() }
}

/// The futures that a term may be, as far as this process's own branching goes.
fn alternatives(typing: &Typing, future: Term) -> Vec<Term> {
    let mut found = Vec::new();
    let mut seen = FxHashSet::default();
    let mut pending = vec![future];
    while let Some(term) = pending.pop() {
        let definition = typing.process.graph.definitions.get(&term);
        match (
            typing.prover.logic.terms.as_ite(term),
            definition.or(typing.derivation.elements.get(&term)),
        ) {
            _ if !seen.insert(term) => {}
            (Some((_, then, otherwise)), _) => pending.extend([then, otherwise]),
            (_, Some(&value)) => pending.push(value),
            _ => found.push(term),
        }
    }
    found
}

/// The point at which this process made the call whose future this is.
fn own_call(typing: &Typing, future: Term) -> Option<PointId> {
    let origin = typing.process.graph.origins.get(&future)?;
    matches!(origin.kind, OriginKind::Call).then_some(origin.point)
}
