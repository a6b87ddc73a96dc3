//! What a process may assume of the others: from points-to, from its reads, and on resuming.

use rustc_hash::FxHashSet;

use super::Typing;
use super::ghosts::Ghost;
use crate::model::{RoleId, StepId, StepKind, Type};
use crate::proof::behaviour::*;
use crate::proof::knowledge::resume;
use crate::proof::names::null;
use crate::proof::obligation::{Claim, Obligation};
use crate::proof::points_to::{PointsTo, References, Tracer};
use crate::proof::product::{Move, PairId};
use crate::proof::session::{Given, Session};
use crate::proof::unfolding::some_iteration;
use crate::smt::{Sort, Term};

pub struct Others<'o, 'a> {
    pub session: &'o Session<'a>,
    pub points_to: &'o PointsTo<'o, 'a>,
    pub role: RoleId,
}

impl<'a> Typing<'_, 'a, '_> {
    /// Comes after `demand_all`, which finds the `as` names that matter.
    pub fn assume_all(&mut self, others: &Others<'_, 'a>) {
        let behaviour = &self.process.behaviour;
        let mut origins: Vec<_> =
            behaviour.origins.iter().filter(|(_, origin)| origin.ty.is_reference()).collect();
        origins.sort_by_key(|(symbol, _)| **symbol);
        for (&symbol, origin) in origins {
            self.assume_origin(others, symbol, origin);
        }
        for &(time, point, reference) in &behaviour.uses {
            let is_opaque = !self.prover.logic.terms.children(reference).is_empty();
            if is_opaque
                && behaviour
                    .points
                    .get(point.0 as usize)
                    .is_some_and(|point| operand(point) == Some(reference))
            {
                let is_future = !matches!(
                    behaviour.points[point].event(),
                    Some(Event { kind: EventKind::Call { .. }, .. })
                );
                for pair in self.entries(point) {
                    let references = self.references(others, pair, reference);
                    self.assume_among(time, pair, reference, &references, is_future);
                    if is_future {
                        self.assume_named(others, time, (pair, pair), reference, &references);
                    }
                }
            }
        }
        for (id, point) in behaviour.points.entries() {
            let Some(event) = point.event() else { continue };
            if let EventKind::Read { future, value, ty } = &event.kind {
                self.read_own_calls(others, point, *future, (*value, ty));
            }
            for pair in self.live_at(id) {
                let Some(step) = self.process.matched_step(pair) else { continue };
                match &event.kind {
                    EventKind::Read { future, value, ty } => {
                        self.read_any_call(others, pair, step, *future, (*value, ty))
                    }
                    EventKind::Await { resumed, .. } => {
                        self.resume(others, pair, step, &event.state, resumed)
                    }
                    _ => continue,
                }
                if others
                    .points_to
                    .operand(step)
                    .producers(step, others.session, &self.prover.unfolding)
                    .is_none()
                {
                    let obligation = Obligation::new(
                        point.time(Phase::During),
                        self.here(pair),
                        Term::FALSE,
                        Claim::Traced,
                        event.span,
                    );
                    let demand = Some(others.session.protocol.steps[step].span);
                    self.derivation.obligations.push(Obligation { demand, ..obligation });
                }
            }
        }
    }

    fn entries(&self, point: PointId) -> Vec<PairId> {
        self.live_at(point)
            .into_iter()
            .filter(|&pair| self.process.product.pairs[pair].is_entry)
            .collect()
    }

    fn references(&mut self, others: &Others, pair: PairId, value: Term) -> References {
        let mut tracer = Tracer {
            prover: self.prover,
            process: self.process,
            derivation: self.derivation,
            role: others.role,
        };
        others.points_to.evaluate(&tracer.trace(pair, value))
    }

    fn assume_origin(&mut self, others: &Others, symbol: Term, origin: &Origin) {
        let process = self.process;
        // Each is a pair that defines the symbol, and the first at which it has its value.
        let places: Vec<(PairId, PairId)> = match origin.kind {
            OriginKind::Call | OriginKind::Unknown => return,
            OriginKind::Read | OriginKind::Resumed(_) => {
                let after = |pair| match process.product.pairs[pair].step {
                    Move::Match(Some(next)) => Some((pair, next)),
                    _ => None,
                };
                self.live_at(origin.point).into_iter().filter_map(after).collect()
            }
            _ => self.entries(origin.point).into_iter().map(|pair| (pair, pair)).collect(),
        };
        for (definition, pair) in places {
            let references = self.references(others, pair, symbol);
            let time = process.time(definition, Phase::After);
            self.assume_among(time, definition, symbol, &references, origin.ty.is_future());
            if origin.ty.is_future() {
                self.assume_named(others, time, (definition, pair), symbol, &references);
            }
        }
    }

    /// If the run is at `definition`, the future is the one that an `as` name means at `pair`.
    fn assume_named(
        &mut self,
        others: &Others,
        time: Time,
        (definition, pair): (PairId, PairId),
        future: Term,
        references: &References,
    ) {
        let binder = references
            .futures
            .keys()
            .next()
            .and_then(|&call| others.session.calls[&call].0.future.as_ref());
        // A self-call's future is in the heap before the step that names it has passed.
        let is_own = (pair == self.process.product.start
            || !self.prover.logic.terms.is_symbol(future))
            && self.process.call.is_some_and(|call| {
                references.futures.contains_key(&call)
                    && others.session.calls[&call].0.caller == others.role
            });
        let unfolding = &self.prover.unfolding;
        if let Some(name) = binder.filter(|&name| self.derivation.named.contains(name))
            && references.is_named(name, unfolding)
            && (!is_own || unfolding.is_bound_once(name))
        {
            let named = self.ghost(pair, &Ghost::Future(name.clone()));
            let here = self.here(definition);
            let same = self.prover.logic.terms.eq(future, named);
            self.assume(time, here, same);
        }
    }

    fn assume_among(
        &mut self,
        time: Time,
        pair: PairId,
        value: Term,
        references: &References,
        is_future: bool,
    ) {
        if references.unknown || is_future && references.null {
            return;
        }
        let here = self.here(pair);
        let terms = &mut self.prover.logic.terms;
        let null = null(terms);
        let fact = if is_future {
            let is_null = terms.eq(value, null);
            terms.not(is_null)
        } else {
            let objects = references.objects.iter().copied().chain(references.null.then_some(null));
            let options = objects.map(|object| terms.eq(value, object)).collect();
            terms.any(options)
        };
        self.assume(time, here, fact);
    }

    /// The futures that a term may be, as far as this process's own branching goes.
    fn alternatives(&self, future: Term) -> Vec<Term> {
        let mut found = Vec::new();
        let mut seen = FxHashSet::default();
        let mut pending = vec![future];
        while let Some(term) = pending.pop() {
            match (
                self.prover.logic.terms.as_ite(term),
                self.process.behaviour.definitions.get(&term),
            ) {
                _ if !seen.insert(term) => {}
                (Some((_, then, otherwise)), _) => pending.extend([then, otherwise]),
                (_, Some(&value)) => pending.push(value),
                _ => found.push(term),
            }
        }
        found
    }

    fn own_call(&self, future: Term) -> Option<PointId> {
        let origin = self.process.behaviour.origins.get(&future)?;
        matches!(origin.kind, OriginKind::Call).then_some(origin.point)
    }

    /// A reader that made the call knows the arguments that it passed.
    fn read_own_calls(
        &mut self,
        others: &Others<'_, 'a>,
        read: &Point,
        future: Term,
        value: (Term, &Type),
    ) {
        for alternative in self.alternatives(future) {
            let Some(point) = self.own_call(alternative) else { continue };
            let Some(Event { kind: EventKind::Call { arguments, .. }, .. }) =
                self.process.behaviour.points[point].event()
            else {
                continue;
            };
            for pair in self.live_at(point) {
                let Some(call) = self.process.matched_step(pair) else { continue };
                let iteration = self.prover.unfolding.repeats[call]
                    .map(|repeat| self.ghost(pair, &Ghost::Iteration(repeat)));
                let method = &self.prover.program.methods[others.session.calls[&call].0.method];
                let fits = method.arity == arguments.len()
                    && method
                        .body
                        .locals
                        .iter()
                        .zip(arguments)
                        .all(|(local, (_, _, ty))| local.ty == *ty);
                let arguments =
                    fits.then(|| arguments.iter().map(|(_, value, _)| *value).collect());
                let promised = self.promised(
                    others,
                    call,
                    Given { arguments, iteration, ..Given::default() },
                    value,
                );
                let terms = &mut self.prover.logic.terms;
                let given =
                    vec![read.guard, terms.eq(future, alternative), self.derivation.reach[pair]];
                let given = terms.all(given);
                self.assume(read.time(Phase::After), given, promised);
            }
        }
    }

    fn read_any_call(
        &mut self,
        others: &Others<'_, 'a>,
        pair: PairId,
        read: StepId,
        future: Term,
        value: (Term, &Type),
    ) {
        let operand = others.points_to.operand(read);
        if operand.unknown
            || self.alternatives(future).into_iter().all(|future| self.own_call(future).is_some())
        {
            return;
        }
        let mut options = Vec::new();
        for (&call, since) in &operand.futures {
            let is_current = !since.contains(call)
                && !operand.ahead.contains_key(&call)
                && others.session.projection.outline.dominates(call, read);
            let iteration = self.prover.unfolding.repeats[call].map(|repeat| match is_current {
                true => self.ghost(pair, &Ghost::Iteration(repeat)),
                false => some_iteration(&mut self.prover.logic.terms),
            });
            options.push(self.promised(
                others,
                call,
                Given { iteration, ..Given::default() },
                value,
            ));
        }
        let here = self.here(pair);
        let promised = self.prover.logic.terms.any(options);
        self.assume(self.process.time(pair, Phase::After), here, promised);
    }

    /// What holds once this call of the step has ended with this value.
    fn promised(
        &mut self,
        others: &Others<'_, 'a>,
        call: StepId,
        given: Given,
        (value, ty): (Term, &Type),
    ) -> Term {
        let session = others.session;
        let prover = &mut *self.prover;
        let returns = &prover.program.methods[session.calls[&call].0.method].result;
        let iteration = given.iteration;
        let mut facts = Vec::new();
        let mut result = value;
        if prover.logic.sort(returns) != prover.logic.sort(ty) {
            result = prover.logic.fresh("result", returns);
            if (prover.logic.sort(returns), prover.logic.sort(ty)) == (Sort::INT, Sort::REAL) {
                let widened = prover.logic.coerce(result, ty);
                facts.push(prover.logic.terms.eq(value, widened));
            }
        }
        let instance = session.instance(prover, call, Given { result: Some(result), ..given });
        facts.extend([instance.requires, instance.ensures]);
        for (step, branch) in session.projection.outline.ancestors(call) {
            match session.protocol.steps[step].kind {
                StepKind::Choice { .. } => facts.push(prover.unfolding.takes(
                    &mut prover.logic.terms,
                    step,
                    branch,
                    iteration,
                )),
                StepKind::Repeat { .. } => break,
                _ => {}
            }
        }
        prover.logic.terms.all(facts)
    }

    fn resume(
        &mut self,
        others: &Others<'_, 'a>,
        pair: PairId,
        step: StepId,
        state: &Snapshot,
        resumed: &crate::proof::store::Store,
    ) {
        if self.process.start.shared.is_empty() {
            return;
        }
        let iteration = self.prover.unfolding.repeats[step]
            .map(|repeat| self.ghost(pair, &Ghost::Iteration(repeat)));
        let suspended = (0..).map_while(|field| state.heap.get(field)).collect();
        let (heap, mut facts) = resume(self.prover, others.session, step, suspended, iteration);
        let fields = heap.into_iter().zip((0..).map_while(|field| resumed.get(field)));
        facts.extend(fields.map(|(known, resumed)| self.prover.logic.terms.eq(known, resumed)));
        let here = self.here(pair);
        let time = self.process.time(pair, Phase::After);
        facts.into_iter().for_each(|fact| self.assume(time, here, fact));
    }
}

fn operand(point: &Point) -> Option<Term> {
    match point.event()?.kind {
        EventKind::Call { callee: reference, .. } | EventKind::Read { future: reference, .. } => {
            Some(reference)
        }
        EventKind::Await { future, .. } => future,
        EventKind::End { .. } => None,
    }
}
