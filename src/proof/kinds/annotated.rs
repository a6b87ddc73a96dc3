//! An object of a class with `Local` annotations, in a model with no protocol.
//!
//! Nothing is known of other objects or of the order of processes. The class's invariant is assumed
//! where a process starts or resumes, and shown where it ends or suspends.

use crate::model::{Class, Contract, Expr, ExprKind};
use crate::proof::object_kind::ObjectKind;
use crate::proof::prover::Prover;
use crate::proof::typing::{Goal, Typing};
use crate::smt::Term;
use crate::source::Span;
use crate::symbolic::{
    Creations, EventKind, InvariantOf, Moment, Obligation, ObligationKind, Phase, PointId, Policy,
    Store, Suspensions, SymbolicState, Time, Valuation, is_null,
};

pub struct AnnotatedClass<'a> {
    pub class: &'a Class,
    /// The object at the start of the process.
    pub first: SymbolicState<'a>,
}

impl<'a> ObjectKind<'a> for AnnotatedClass<'a> {
    const POLICY: Policy =
        Policy { suspensions: Suspensions::OnAnyGuard, creations: Creations::Opaque };

    fn at_start(&self, typing: &mut Typing<'_, 'a, '_>) {
        let mut refuse = |what, span| {
            let kind = ObligationKind::NotReached(what);
            let obligation = Obligation::new(Time::default(), Term::TRUE, Term::FALSE, kind, span);
            typing.derivation.obligations.push(obligation);
        };
        // `old` would mean another heap in the process that shows the invariant than in the one
        // that assumes it.
        for formula in contract_formulas(&self.class.contract) {
            formula.walk(&mut |part| {
                if matches!(part.kind, ExprKind::Old(_)) {
                    refuse("`old` in an annotation of a class", part.span);
                }
            });
        }
        // A `recover` block lets the object outlive an exception, which may leave it in any state.
        if let Some((_, statements)) = self.class.recover.first() {
            refuse("a `recover` block", statements.first().map_or(self.class.span, |it| it.span));
        }
        let terms = &mut typing.prover.logic.terms;
        let is_null = is_null(terms, self.first.this);
        typing.derivation.facts.push((Time::default(), terms.not(is_null)));
        self.assume_invariant(typing, Time::default(), Term::TRUE, &self.first.heap);
    }

    /// Nothing is claimed of the callee.
    fn at_call(&self, _: &mut Typing<'_, 'a, '_>, _: PointId) {}

    /// Nothing is known of the value.
    fn at_read(&self, _: &mut Typing<'_, 'a, '_>, _: PointId) {}

    fn at_suspension(&self, typing: &mut Typing<'_, 'a, '_>, id: PointId) {
        let point = &typing.process.graph.points[id];
        if let Some(EventKind::Await { resumed, .. }) = point.event().map(|event| &event.kind) {
            self.assume_invariant(typing, point.time(Phase::After), point.path_condition, resumed);
        }
        self.require_invariant(typing, id, Moment::Suspension);
    }

    fn at_end(&self, typing: &mut Typing<'_, 'a, '_>, point: PointId) {
        self.require_invariant(typing, point, Moment::ProcessEnd);
    }
}

impl<'a> AnnotatedClass<'a> {
    fn assume_invariant(
        &self,
        typing: &mut Typing<'_, 'a, '_>,
        time: Time,
        given: Term,
        heap: &Store,
    ) {
        let state = SymbolicState { heap: heap.clone(), ..self.first.clone() };
        for (_, fact) in class_invariant(typing.prover, self.class, &state, &self.first.heap) {
            typing.derivation.facts.push((time, typing.prover.logic.terms.implies(given, fact)));
        }
    }

    fn require_invariant(&self, typing: &mut Typing<'_, 'a, '_>, point: PointId, moment: Moment) {
        let point = &typing.process.graph.points[point];
        let Some(event) = point.event() else { return };
        let kind = ObligationKind::Invariant(InvariantOf::Object, moment);
        let parts = class_invariant(typing.prover, self.class, &event.state, &self.first.heap);
        let goals = parts.into_iter().map(|(span, goal)| Goal::new(goal, kind.clone(), span));
        typing.require(point, point.path_condition, goals.collect());
    }
}

/// The expressions of a class's `ObjInv` and `Role` annotations.
pub fn contract_formulas(contract: &Contract) -> impl Iterator<Item = &Expr> {
    contract.invariants.iter().chain(contract.roles.iter().map(|(_, object)| object))
}

/// Takes each role to be the object that it is in this state.
pub fn bind_roles<'a>(prover: &mut Prover<'a, '_>, class: &Class, state: &SymbolicState<'a>) {
    let objects = class.contract.roles.iter().map(|(name, object)| {
        let mut names = Valuation::at(prover.program, &prover.players, state, &state.heap);
        (name.clone(), prover.logic.value(object, &object.ty, &mut names).term)
    });
    prover.players.annotated = objects.collect();
}

/// The conjuncts of the object invariant, and that each role is still its object.
pub fn class_invariant<'a>(
    prover: &mut Prover<'a, '_>,
    class: &Class,
    state: &SymbolicState<'a>,
    old: &Store,
) -> Vec<(Span, Term)> {
    let mut names = Valuation::at(prover.program, &prover.players, state, old);
    let logic = &mut prover.logic;
    let conjuncts = class.contract.invariants.iter().flat_map(Expr::conjuncts);
    let mut parts: Vec<_> =
        conjuncts.map(|conjunct| (conjunct.span, logic.holds(conjunct, &mut names))).collect();
    for ((_, object), (_, player)) in class.contract.roles.iter().zip(&prover.players.annotated) {
        let now = logic.value(object, &object.ty, &mut names).term;
        parts.push((object.span, logic.terms.eq(now, *player)));
    }
    parts
}
