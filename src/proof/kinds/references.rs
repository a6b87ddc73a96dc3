//! What the process of a role may assume of its references, from the points-to of the protocol.

use super::role::RoleProcess;
use crate::points_to::References;
use crate::product::{Move, PairId};
use crate::proof::typing::Typing;
use crate::smt::Term;
use crate::symbolic::{Origin, OriginKind, Phase, PointId, Time, is_null, null};

/// A reference of which points-to may know something.
struct Reference {
    term: Term,
    is_future: bool,
    /// What is known holds from this time on, if the run is at `defined_at`.
    time: Time,
    defined_at: PairId,
    /// The first pair at which the term has its value.
    valued_at: PairId,
}

impl RoleProcess<'_, '_> {
    /// Each symbol's fact has its own time, so all can be added at once.
    pub(super) fn assume_origins(&self, typing: &mut Typing) {
        let origins = typing.process.graph.origins.iter();
        let mut origins: Vec<_> = origins.filter(|(_, origin)| origin.ty.is_reference()).collect();
        origins.sort_by_key(|(symbol, _)| **symbol);
        for (&symbol, origin) in origins {
            self.assume_origin(typing, symbol, origin);
        }
    }

    fn assume_origin(&self, typing: &mut Typing, term: Term, origin: &Origin) {
        let process = typing.process;
        let time = process.graph.points[origin.point].time(Phase::After);
        for defined_at in typing.live_at(origin.point) {
            let valued_at = match (&origin.kind, process.move_at(defined_at)) {
                (OriginKind::Read | OriginKind::Resumed(_), &Move::Match(Some(next))) => next,
                (OriginKind::Argument(_) | OriginKind::Field(_) | OriginKind::Merge(_), _)
                    if process.product.pairs[defined_at].is_entry =>
                {
                    defined_at
                }
                _ => continue,
            };
            let is_future = origin.ty.is_future();
            self.assume_points_to(
                typing,
                Reference { term, is_future, time, defined_at, valued_at },
            );
        }
    }

    /// An operand such as `head(futures)` is no symbol, so `assume_origin` says nothing of it.
    pub(super) fn assume_operand(&self, typing: &mut Typing, point: PointId, is_future: bool) {
        let process = typing.process;
        let Some(&(time, term)) = process.graph.null_checks.get(&point) else { return };
        let operand = process.graph.points[point].event().and_then(|event| event.kind.operand());
        if operand != Some(term) || typing.prover.logic.terms.children(term).is_empty() {
            return;
        }
        for pair in typing.live_at(point) {
            if process.product.pairs[pair].is_entry {
                let reference =
                    Reference { term, is_future, time, defined_at: pair, valued_at: pair };
                self.assume_points_to(typing, reference);
            }
        }
    }

    /// Assumes that an object is one of those that points-to has found, or that a future is not
    /// `null` and is the one that its `as` name means.
    fn assume_points_to(&self, typing: &mut Typing, reference: Reference) {
        let Reference { term, is_future, time, defined_at, valued_at } = reference;
        let reachability = &typing.derivation.reachability;
        let flow =
            typing.prover.flows(self.role, typing.process, reachability).trace(valued_at, term);
        let references = self.points_to.evaluate(&flow);
        if references.unknown || is_future && references.null {
            return;
        }
        let here = typing.here(defined_at);
        let terms = &mut typing.prover.logic.terms;
        let fact = if is_future {
            let is_null = is_null(terms, term);
            terms.not(is_null)
        } else {
            let null = null(terms);
            let objects = references.objects.iter().copied().chain(references.null.then_some(null));
            let options = objects.map(|object| terms.eq(term, object)).collect();
            terms.any(options)
        };
        typing.assume(time, here, fact);
        if is_future && let Some(named) = self.named_future(typing, &reference, &references) {
            let same = typing.prover.logic.terms.eq(term, named);
            typing.assume(time, here, same);
        }
    }

    /// The ghost of the `as` name that certainly means this future, if some goal speaks of it.
    fn named_future(
        &self,
        typing: &mut Typing,
        future: &Reference,
        references: &References,
    ) -> Option<Term> {
        let process = typing.process;
        let name = self.table.call(*references.futures.keys().next()?).future.as_ref()?;
        // A self-call's future is in the heap before the step that names it has passed.
        let may_be_from_start = future.valued_at == process.product.start
            || !typing.prover.logic.terms.is_symbol(future.term);
        let is_of_self_call = process.call().is_some_and(|call| {
            references.futures.contains_key(&call) && self.table.call(call).caller == self.role
        });
        let steps = &typing.prover.unfolding.steps;
        // In a turn a name means the arbitrary member's future, which need not be the latest.
        let is_named = typing.derivation.named.contains(name)
            && !steps.binders(name).iter().any(|&binder| steps.is_in_turn(binder))
            && references.is_named(name, steps)
            && (!(may_be_from_start && is_of_self_call) || steps.is_bound_once(name));
        is_named.then(|| typing.named_future(future.valued_at, name))
    }
}
