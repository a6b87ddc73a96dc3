//! What the type demands of the code at each pair: the paper's T-Call, T-Get, T-While and T-Return.

use super::Typing;
use super::ghosts::Ghost;
use crate::logic::Logic;
use crate::model::*;
use crate::proof::behaviour::*;
use crate::proof::names::{Names, null};
use crate::proof::obligation::{Claim, InvariantOf, Moment, Obligation, Shown};
use crate::proof::product::{Move, PairId};
use crate::protocol::{Action, Node, Promise, PromiseKind};
use crate::smt::Term;
use crate::source::Span;

pub struct Demand {
    pub goal: Term,
    claim: Claim,
    span: Span,
    shown: Vec<Shown>,
}

/// How `as` names are read.
#[derive(Clone, Copy, PartialEq)]
pub enum Lookup {
    Exact,
    /// For a decision, which must not read the unfolding: what needs it counts as met.
    Ahead,
}

/// The values that a formula is read in.
#[derive(Clone, Copy)]
struct View<'v, 'a> {
    state: &'v Snapshot<'a>,
    arguments: &'v [(Name, Term, Type)],
    result: Option<Term>,
    lookup: Lookup,
}

impl<'v, 'a> View<'v, 'a> {
    fn of(state: &'v Snapshot<'a>, lookup: Lookup) -> Self {
        Self { state, arguments: &[], result: None, lookup }
    }
}

impl<'t, 'a> Typing<'t, 'a, '_> {
    pub fn demand_all(&mut self) {
        let process = self.process;
        let mut promised = Vec::new();
        for (id, point) in process.behaviour.points.entries() {
            let span = self.span_of(point);
            let mut owed_now = Vec::new();
            for pair in self.live_at(id) {
                let here = self.here(pair);
                let demands = self.demands(pair, Lookup::Exact);
                self.owe(point, here, span, demands);
                match (&process.product.pairs[pair].step, process.node(pair)) {
                    (Move::Type(_), Node::Promise { promise, .. }) => {
                        owed_now.push((pair, promise))
                    }
                    (Move::Mismatch, _) => self.mismatch(pair, here, span),
                    (Move::Anchor { .. }, Node::Head { invariant: Some(invariant), .. }) => {
                        self.assume_in_loop(pair, invariant)
                    }
                    _ => {}
                }
            }
            match point.event() {
                Some(Event { kind: EventKind::End { result }, state, .. }) => {
                    promised.iter().chain(&owed_now).for_each(|&(pair, promise)| {
                        self.fulfil(pair, promise, point, state, *result)
                    });
                }
                _ => promised.extend(owed_now),
            }
        }
    }

    fn span_of(&self, point: &Point) -> Span {
        match &point.kind {
            PointKind::Event(event) => event.span,
            PointKind::Enter(id) | PointKind::Again(id) => self.process.behaviour.loops[*id].span,
            _ => self.prover.program.methods[self.process.start.method].span,
        }
    }

    fn owe(&mut self, point: &Point, given: Term, span: Span, demands: Vec<Demand>) {
        let time = point.time(Phase::During);
        for Demand { goal, claim, span: demand, shown } in demands {
            let obligation = Obligation::new(time, given, goal, claim, span);
            self.derivation.obligations.push(Obligation {
                demand: Some(demand),
                shown,
                ..obligation
            });
        }
    }

    pub(super) fn demands(&mut self, pair: PairId, lookup: Lookup) -> Vec<Demand> {
        let process = self.process;
        let point = &process.behaviour.points[process.product.pairs[pair].point];
        let is_anchored =
            matches!(process.product.pairs[pair].step, Move::Anchor { .. } | Move::Close);
        let (state, marks) = match &point.kind {
            PointKind::Event(event) => (&event.state, &event.marks),
            // A silent loop runs no iteration of a repeat, even where the type is at one's head.
            PointKind::Enter(id) | PointKind::Again(id)
                if !process.behaviour.loops[*id].communicates && is_anchored =>
            {
                return Vec::new();
            }
            PointKind::Enter(id) => (
                &process.behaviour.loops[*id].entry.state,
                &process.behaviour.loops[*id].entry.marks,
            ),
            PointKind::Again(id) => match &process.behaviour.loops[*id].again {
                Some(stop) => (&stop.state, &stop.marks),
                None => return Vec::new(),
            },
            _ => return Vec::new(),
        };
        let view = View::of(state, lookup);
        let repeat = |again| {
            Claim::Invariant(
                InvariantOf::Repeat,
                if again { Moment::AfterIteration } else { Moment::BeforeLoop },
            )
        };
        match (&process.product.pairs[pair].step, process.node(pair), point.event()) {
            (Move::Match(_), Node::Act { action, span, .. }, Some(event)) => {
                self.act(pair, action, *span, event, view)
            }
            (step @ (Move::Anchor { .. } | Move::Close), Node::Head { invariant, .. }, _) => {
                self.conjuncts(pair, *invariant, view, repeat(matches!(step, Move::Close)))
            }
            (Move::Type(_), Node::Arrive { again, head }, _) => {
                let Node::Head { invariant: Some(invariant), .. } = process.local_type.nodes[*head]
                else {
                    return Vec::new();
                };
                let mut demands = self.conjuncts(pair, Some(invariant), view, repeat(*again));
                // Any one state since the driver's last event will do.
                for (came, earlier) in marks {
                    let (held, _) = self.holds(pair, invariant, View::of(earlier, lookup));
                    let terms = &mut self.prover.logic.terms;
                    let held = terms.and(*came, held);
                    demands.iter_mut().for_each(|demand| demand.goal = terms.or(demand.goal, held));
                }
                demands
            }
            _ => Vec::new(),
        }
    }

    fn act(
        &mut self,
        pair: PairId,
        action: &Action<'a>,
        span: Span,
        event: &Event<'a>,
        view: View<'_, 'a>,
    ) -> Vec<Demand> {
        let plain = |goal, claim| Demand { goal, claim, span, shown: Vec::new() };
        match (*action, &event.kind) {
            (
                Action::Call { callee: role, method, future, requires },
                EventKind::Call { callee, arguments, stored, .. },
            ) => {
                let (object, name) = self.prover.cast.callee(role);
                let same = self.same_or_null(*callee, object);
                let mut demands = vec![plain(same, Claim::Callee(name))];
                if let Some(name) =
                    future.filter(|name| !self.is_at_home(name, &event.state, *stored))
                {
                    demands.push(plain(Term::FALSE, Claim::Stored(name.clone())));
                }
                demands.extend(self.conjuncts(
                    pair,
                    requires,
                    View { arguments, ..view },
                    Claim::Requires(method.clone()),
                ));
                demands
            }
            (Action::Read(expected), EventKind::Read { future, .. }) => {
                vec![self.same_future(pair, expected, *future, view)]
            }
            (Action::Await { future: expected, invariant }, EventKind::Await { future, .. }) => {
                let claim = Claim::Invariant(InvariantOf::Await, Moment::Suspension);
                let same = expected
                    .zip(*future)
                    .map(|(expected, future)| self.same_future(pair, expected, future, view));
                same.into_iter().chain(self.conjuncts(pair, invariant, view, claim)).collect()
            }
            _ => Vec::new(),
        }
    }

    /// Whether the future is stored where `as name` wants it. A helper's variables are no place
    /// that a step can name.
    fn is_at_home(&self, name: &str, state: &Snapshot<'a>, stored: Option<Place>) -> bool {
        let frame = &state.frames[0];
        let stored =
            stored.filter(|place| state.frames.len() == 1 || matches!(place, Place::Field(_)));
        if matches!(stored, Some(Place::Local(local)) if &*frame.body.locals[local].name == name) {
            return true;
        }
        let variable = frame
            .body
            .variable(frame.scope, name, &Type::Future(Type::Any.into()))
            .map(Place::Local);
        let mut fields = state
            .class
            .iter()
            .flat_map(|&class| self.prover.program.classes[class].fields.entries());
        let field = || {
            fields
                .find(|(_, field)| &*field.name == name && field.ty.is_future())
                .map(|(id, _)| Place::Field(id))
        };
        variable.or_else(field).is_none_or(|home| Some(home) == stored)
    }

    /// A `null` has its own obligation, and should not be reported twice.
    fn same_or_null(&mut self, actual: Term, expected: Term) -> Term {
        let terms = &mut self.prover.logic.terms;
        let null = null(terms);
        let same = terms.eq(actual, expected);
        let is_null = terms.eq(actual, null);
        terms.or(same, is_null)
    }

    fn same_future(
        &mut self,
        pair: PairId,
        expected: &Expr,
        actual: Term,
        view: View<'_, 'a>,
    ) -> Demand {
        let (goal, _) = self.read(pair, view, &|logic, names| {
            let evaluated = logic.value(expected, &expected.ty, names);
            let null = null(&mut logic.terms);
            let mut conditions: Vec<_> =
                evaluated.checks.iter().map(|check| check.condition).collect();
            conditions.push(logic.terms.eq(evaluated.term, actual));
            let same = logic.terms.all(conditions);
            let is_null = logic.terms.eq(actual, null);
            logic.terms.or(same, is_null)
        });
        Demand { goal, claim: Claim::SameFuture, span: expected.span, shown: Vec::new() }
    }

    fn conjuncts(
        &mut self,
        pair: PairId,
        formula: Option<&Expr>,
        view: View<'_, 'a>,
        claim: Claim,
    ) -> Vec<Demand> {
        let demands = formula.into_iter().flat_map(Expr::conjuncts).map(|conjunct| {
            let (goal, shown) = self.holds(pair, conjunct, view);
            Demand { goal, claim: claim.clone(), span: conjunct.span, shown }
        });
        demands.collect()
    }

    fn holds(&mut self, pair: PairId, formula: &Expr, view: View<'_, 'a>) -> (Term, Vec<Shown>) {
        self.read(pair, view, &|logic, names| logic.holds(formula, names))
    }

    /// Most `as` names are hidden by a variable, so they are looked up only once they turn out to
    /// be needed.
    fn read(
        &mut self,
        pair: PairId,
        view: View<'_, 'a>,
        formula: &dyn Fn(&mut Logic, &mut Names) -> Term,
    ) -> (Term, Vec<Shown>) {
        let mut futures = Vec::new();
        let first = self.process.start.alone.then(|| self.process.first_frame(self.prover.program));
        loop {
            let prover = &mut *self.prover;
            let names =
                Names::at(prover.program, &prover.cast, view.state, &self.process.start.heap);
            let mut names = Names {
                arguments: view.arguments,
                result: view.result,
                futures: &futures,
                old_variables: first.as_ref(),
                ..names
            };
            let goal = formula(&mut prover.logic, &mut names);
            let shown = names.shown;
            let missed = names.missed;
            if missed.is_empty() {
                return (goal, shown);
            }
            for name in missed {
                let future = match view.lookup {
                    Lookup::Exact => Some(self.ghost(pair, &Ghost::Future(name.clone()))),
                    Lookup::Ahead => self.likely_future(pair, &name),
                };
                let Some(future) = future else { return (Term::TRUE, shown) };
                self.derivation.named.insert(name.clone());
                futures.push((name, future));
            }
        }
    }

    /// The driver has proved its invariant at the loop's entry and after an iteration.
    fn assume_in_loop(&mut self, pair: PairId, invariant: &Expr) {
        let behaviour = &self.process.behaviour;
        let reach = self.derivation.reach[pair];
        let PointKind::Enter(id) = behaviour.points[self.process.product.pairs[pair].point].kind
        else {
            return;
        };
        let of = &behaviour.loops[id];
        for stop in [&of.head, &of.exit].into_iter().filter(|_| of.communicates) {
            let (holds, _) = self.holds(pair, invariant, View::of(&stop.state, Lookup::Exact));
            let given = self.prover.logic.terms.and(behaviour.points[stop.point].guard, reach);
            self.assume(behaviour.points[stop.point].time(Phase::After), given, holds);
        }
    }

    /// An `ensures` reads the parameters as they were at the start; an annotation's `Put` sees the
    /// last variables.
    fn ending_state(&self, state: &Snapshot<'a>) -> Snapshot<'a> {
        let mut state = state.clone();
        if !self.process.start.alone {
            state.frames = vec![self.process.first_frame(self.prover.program)];
        }
        state
    }

    fn fulfil(
        &mut self,
        pair: PairId,
        promise: &Promise<'a>,
        end: &Point,
        state: &Snapshot<'a>,
        result: Term,
    ) {
        let claim = match promise.kind {
            PromiseKind::Ensures => Claim::Ensures,
            PromiseKind::RepeatInvariant => {
                Claim::Invariant(InvariantOf::Repeat, Moment::ProcessEnd)
            }
            PromiseKind::AwaitInvariant => Claim::Invariant(InvariantOf::Await, Moment::ProcessEnd),
        };
        let state = self.ending_state(state);
        let promised = self.here(pair);
        let given = self.prover.logic.terms.and(promised, end.guard);
        if given != Term::FALSE {
            let view = View { result: Some(result), ..View::of(&state, Lookup::Exact) };
            let demands = self.conjuncts(pair, Some(promise.formula), view, claim);
            self.owe(end, given, self.span_of(end), demands);
        }
    }

    /// Whether the process will keep the promise.
    pub(super) fn promise_ahead(&mut self, pair: PairId, promise: &Promise<'a>) -> Term {
        let process = self.process;
        let program = self.prover.program;
        let (state, result) = match process.behaviour.points[process.product.pairs[pair].point]
            .event()
        {
            Some(Event { kind: EventKind::End { result }, state, .. }) => {
                (self.ending_state(state), *result)
            }
            _ => {
                let method = &program.methods[process.start.method];
                let logic = &mut self.prover.logic;
                let (heap, result) = self.derivation.ending.get_or_insert_with(|| {
                    let fields =
                        method.class.iter().flat_map(|&class| program.classes[class].fields.iter());
                    (
                        fields.map(|field| logic.fresh("ending", &field.ty)).collect(),
                        logic.fresh("ending", &method.result),
                    )
                });
                let frames = vec![process.first_frame(program)];
                (
                    Snapshot {
                        class: method.class,
                        this: process.start.this,
                        heap: heap.clone(),
                        frames,
                    },
                    *result,
                )
            }
        };
        self.holds(
            pair,
            promise.formula,
            View { result: Some(result), ..View::of(&state, Lookup::Ahead) },
        )
        .0
    }
}
