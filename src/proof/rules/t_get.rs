//! T-Get: the read of a future.

use rustc_hash::FxHashSet;

use super::postconditions::{KnownOfCall, call_instance};
use crate::model::{Expr, StepId, StepKind, Type};
use crate::points_to::PointsTo;
use crate::product::PairId;
use crate::proof::process_table::ProcessTable;
use crate::proof::typing::{Goal, Typing, View};
use crate::proof::unfolding::some_iteration;
use crate::smt::{Sort, Term};
use crate::symbolic::{
    Event, EventKind, ObligationKind, OriginKind, Phase, Point, PointId, is_null,
};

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
/// This function gives the first premise, and the kind of the object adds the others.
/// [`require_known_producers`] and [`assume_result`] use points-to. [`assume_own_results`] is for
/// the calls that the reader made itself, whose arguments it knows.
pub fn t_get<'a>(
    typing: &mut Typing<'_, 'a, '_>,
    pair: PairId,
    named: &Expr,
    future: Term,
    view: View<'_, 'a>,
) -> Goal {
    let (goal, _) = typing.read(pair, view, &|logic, valuation| {
        let evaluated = logic.value(named, &named.ty, valuation);
        let terms = &mut logic.terms;
        let mut conditions: Vec<_> = evaluated.checks.iter().map(|it| it.condition).collect();
        conditions.push(terms.eq(evaluated.term, future));
        let same = terms.all(conditions);
        // A `null` has an obligation of its own, and should not be reported twice.
        let is_null = is_null(terms, future);
        terms.or(same, is_null)
    });
    Goal::new(goal, ObligationKind::SameFuture, named.span)
}

/// Admissibility needs the calls whose future a read or an await may get.
pub fn require_known_producers(
    typing: &mut Typing,
    table: &ProcessTable,
    points_to: &PointsTo,
    (pair, step): (PairId, StepId),
) {
    if points_to.producers(step, &typing.prover.unfolding.steps).is_none() {
        let goal = Goal::new(Term::FALSE, ObligationKind::Traced, table.protocol.steps[step].span);
        let here = typing.here(pair);
        typing.require(typing.process.point(pair), here, vec![goal]);
    }
}

/// Assumes post(c, x) for one of the calls c that points-to has found for the step `read`.
pub fn assume_result<'a>(
    typing: &mut Typing<'_, 'a, '_>,
    table: &ProcessTable<'a>,
    points_to: &PointsTo,
    (pair, read): (PairId, StepId),
) {
    let point = typing.process.point(pair);
    let Some(Event { kind: EventKind::Read { future, value, ty }, .. }) = point.event() else {
        return;
    };
    let operand = points_to.operand(read);
    let is_own = |future| own_call(typing, future).is_some();
    if operand.unknown || alternatives(typing, *future).into_iter().all(is_own) {
        return;
    }
    let mut options = Vec::new();
    for (&call, since) in &operand.futures {
        // The future is of this iteration's call if the protocol has not passed that step again
        // `since`, if the read is not `ahead` of it, and if no way to the read goes around it.
        let is_of_this_iteration = !since.contains(call)
            && !operand.ahead.contains_key(&call)
            && table.projection.outline.dominates(call, read);
        let iteration = if is_of_this_iteration {
            typing.iteration(pair, call)
        } else {
            let repeat = typing.prover.unfolding.steps.repeats[call];
            repeat.map(|_| some_iteration(&mut typing.prover.logic.terms))
        };
        let known = KnownOfCall { iteration, ..KnownOfCall::default() };
        options.push(post(typing, table, call, known, *value, ty));
    }
    let here = typing.here(pair);
    let holds = typing.prover.logic.terms.any(options);
    typing.assume(point.time(Phase::After), here, holds);
}

/// Assumes post(c, x) where the reader itself made the call c, with the arguments that it passed.
pub fn assume_own_results<'a>(
    typing: &mut Typing<'_, 'a, '_>,
    table: &ProcessTable<'a>,
    read: &Point,
) {
    let Some(Event { kind: EventKind::Read { future, value, ty }, .. }) = read.event() else {
        return;
    };
    for alternative in alternatives(typing, *future) {
        let Some(point) = own_call(typing, alternative) else { continue };
        let Some(Event { kind: EventKind::Call { arguments, .. }, .. }) =
            typing.process.graph.points[point].event()
        else {
            continue;
        };
        for (pair, call) in typing.steps_at(point) {
            let iteration = typing.iteration(pair, call);
            let method = &typing.prover.program.methods[table.call(call).method];
            let mut parameters = method.body.locals.iter().zip(arguments);
            let fits = method.arity == arguments.len()
                && parameters.all(|(local, (_, _, ty))| local.ty == *ty);
            let arguments = fits.then(|| arguments.iter().map(|(_, value, _)| *value).collect());
            let known = KnownOfCall { arguments, iteration, ..KnownOfCall::default() };
            let holds = post(typing, table, call, known, *value, ty);
            let reach = typing.reach(pair);
            let terms = &mut typing.prover.logic.terms;
            let is_this_call = terms.eq(*future, alternative);
            let given = terms.all(vec![read.path_condition, is_this_call, reach]);
            typing.assume(read.time(Phase::After), given, holds);
        }
    }
}

/// post(c, x): what holds once a call of the step has ended with this value.
fn post<'a>(
    typing: &mut Typing<'_, 'a, '_>,
    table: &ProcessTable<'a>,
    call: StepId,
    known: KnownOfCall,
    value: Term,
    ty: &Type,
) -> Term {
    let prover = &mut *typing.prover;
    let returns = &prover.program.methods[table.call(call).method].result;
    let iteration = known.iteration;
    let mut facts = Vec::new();
    let mut result = value;
    if prover.logic.sort(returns) != prover.logic.sort(ty) {
        result = prover.logic.fresh("result", returns);
        if (prover.logic.sort(returns), prover.logic.sort(ty)) == (Sort::INT, Sort::REAL) {
            let widened = prover.logic.coerce(result, ty);
            facts.push(prover.logic.terms.eq(value, widened));
        }
    }
    let instance =
        call_instance(prover, table, call, KnownOfCall { result: Some(result), ..known });
    facts.extend([instance.requires, instance.ensures]);
    let terms = &mut prover.logic.terms;
    for (step, branch) in table.projection.outline.ancestors(call) {
        match table.protocol.steps[step].kind {
            StepKind::Choice { .. } => {
                facts.push(prover.unfolding.takes(terms, step, branch, iteration))
            }
            StepKind::Repeat { .. } => break,
            _ => {}
        }
    }
    terms.all(facts)
}

/// The futures that a term may be, as far as this process's own branching goes.
fn alternatives(typing: &Typing, future: Term) -> Vec<Term> {
    let mut found = Vec::new();
    let mut seen = FxHashSet::default();
    let mut pending = vec![future];
    while let Some(term) = pending.pop() {
        match (typing.prover.logic.terms.as_ite(term), typing.process.graph.definitions.get(&term))
        {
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
