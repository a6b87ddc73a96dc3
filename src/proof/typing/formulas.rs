//! Reads the formulas of a type in a state of the process.

use std::rc::Rc;

use super::Typing;
use crate::logic::Logic;
use crate::model::{Expr, RoleId};
use crate::product::{PairId, TypeSource};
use crate::proof::step_names::StepNames;
use crate::proof::unfolding::OfCall;
use crate::protocol::{Node, PromiseKind};
use crate::smt::Term;
use crate::source::Span;
use crate::symbolic::{Argument, NamedValue, ObligationKind, SymbolicState, Valuation};

/// What a rule requires at a pair. It becomes an obligation, or a part of T-Select's score.
pub struct Goal {
    pub goal: Term,
    pub kind: ObligationKind,
    /// The conjunct or step that asks for it.
    pub required_by: Option<Span>,
    pub shown: Vec<NamedValue>,
}

/// How `as` names are read.
#[derive(Clone, Copy, PartialEq)]
pub enum Lookup {
    /// As the unfolding binds them.
    Exact,
    /// As a guess, for T-Select, which must not read the unfolding. Where there is no guess, the
    /// formula counts as true.
    Ahead,
}

/// The values in which a formula is read.
#[derive(Clone, Copy)]
pub struct View<'v, 'a> {
    pub state: &'v SymbolicState<'a>,
    pub arguments: &'v [Argument],
    /// At a call, the role and the object that it goes to.
    pub callee: Option<(RoleId, Term)>,
    pub result: Option<Term>,
    pub lookup: Lookup,
}

impl Goal {
    pub fn new(goal: Term, kind: ObligationKind, required_by: Span) -> Self {
        Self { goal, kind, required_by: Some(required_by), shown: Vec::new() }
    }
}

impl<'v, 'a> View<'v, 'a> {
    pub fn of(state: &'v SymbolicState<'a>, lookup: Lookup) -> Self {
        Self { state, arguments: &[], callee: None, result: None, lookup }
    }
}

impl<'a> Typing<'_, 'a, '_> {
    /// One goal for each conjunct of the formula, so that a message can blame the one that fails.
    pub fn conjuncts(
        &mut self,
        pair: PairId,
        formula: Option<&Expr>,
        view: View<'_, 'a>,
        kind: ObligationKind,
    ) -> Vec<Goal> {
        let goals = formula.into_iter().flat_map(Expr::conjuncts).map(|conjunct| {
            let (goal, shown) = self.read(pair, view, &|logic, it| logic.holds(conjunct, it));
            Goal { shown, ..Goal::new(goal, kind.clone(), conjunct.span) }
        });
        goals.collect()
    }

    pub fn holds(&mut self, pair: PairId, formula: &Expr, view: View<'_, 'a>) -> Term {
        self.read(pair, view, &|logic, valuation| logic.holds(formula, valuation)).0
    }

    /// Most `as` names are hidden by a variable, so one is looked up only once the formula turns
    /// out to need it. The formula is then read again.
    pub fn read(
        &mut self,
        pair: PairId,
        view: View<'_, 'a>,
        formula: &dyn Fn(&mut Logic, &mut Valuation) -> Term,
    ) -> (Term, Vec<NamedValue>) {
        let mut futures = Vec::new();
        let names = self.names_at(pair);
        let Some(objects) = self.named_objects(pair, view, names.as_deref()) else {
            return (Term::TRUE, Vec::new());
        };
        // In an annotation, `old` also reaches the parameters as they were at the start.
        let first = (self.process.source == TypeSource::Annotation).then(|| self.first_frames());
        loop {
            let prover = &mut *self.prover;
            let mut valuation = Valuation {
                arguments: view.arguments,
                result: view.result,
                futures: &futures,
                objects: &objects,
                old_variables: first.as_ref().and_then(|frames| frames.first()),
                ..Valuation::at(
                    prover.program,
                    &prover.players,
                    view.state,
                    &self.process.start.heap,
                )
            };
            let goal = formula(&mut prover.logic, &mut valuation);
            let Valuation { shown, missed, .. } = valuation;
            if missed.is_empty() {
                // Whether a future is pending differs from time to time, and a score must not.
                let is_timeless = view.lookup == Lookup::Ahead && prover.unfolding.has_value_of;
                return (if is_timeless { prover.logic.once_resolved(goal) } else { goal }, shown);
            }
            for name in missed {
                let future = match view.lookup {
                    Lookup::Exact => Some(self.named_future(pair, &name)),
                    Lookup::Ahead => self.likely_future(pair, &name),
                };
                let Some(future) = future else { return (Term::TRUE, shown) };
                let binder = names.iter().flat_map(|it| &it.futures).find(|it| it.0 == name);
                if let Some(&(_, call)) = binder.filter(|_| view.lookup == Lookup::Exact) {
                    self.identify(pair, OfCall::Future, call, future);
                }
                self.derivation.named.insert(name.clone());
                futures.push((name, future));
            }
        }
    }

    /// What the step at this pair names of other steps.
    pub fn names_at(&self, pair: PairId) -> Option<Rc<StepNames>> {
        let nodes = &self.process.local_type.nodes;
        let node = match self.process.node(pair) {
            Node::Arrive { head, .. } => &nodes[*head],
            node => node,
        };
        match *node {
            Node::Act { step, .. } | Node::Head { step, .. } => self.prover.unfolding.names(step?),
            Node::Promise { promise, .. } => self.prover.unfolding.names(promise.step?),
            _ => None,
        }
    }

    /// The objects of shared classes that a formula may name. Those of other processes are symbols
    /// of the unfolding, so T-Select gets `None` for them.
    fn named_objects(
        &mut self,
        pair: PairId,
        view: View,
        names: Option<&StepNames>,
    ) -> Option<Vec<(RoleId, Term)>> {
        let start = &self.process.start;
        let mut objects = Vec::from_iter(start.role.map(|role| (role, start.this)));
        // A repeat's invariant that is due at the end of a process may be for the next member's turn.
        let is_handed_on = matches!(self.process.node(pair), Node::Promise { promise, .. } if promise.kind == PromiseKind::RepeatInvariant);
        objects.extend(self.prover.players.members().filter(|_| !is_handed_on).chain(view.callee));
        for &(role, call) in names.iter().flat_map(|names| &names.objects) {
            if objects.iter().all(|&(known, _)| known != role) {
                if view.lookup == Lookup::Ahead {
                    return None;
                }
                objects.push((role, self.reference(pair, OfCall::Callee, call)));
            }
        }
        Some(objects)
    }
}
