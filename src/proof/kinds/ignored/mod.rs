//! An object that no protocol speaks of, and that is known by its contract alone.
//!
//! Its processes come in any order, and there may be any number of such objects. With I for the
//! invariant of the class, each method and each init block is proved once:
//!
//! ```text
//!   I ∧ Requires ⊢ body of m, and then I ∧ Ensures       the class's Requires ⊢ init, and then I
//!   Φ ⇒ I at each suspension, and wherever a synchronous call may let another method in;
//!       afterwards the fields that other processes assign have new values, and I holds
//!   Φ ⇒ the Requires of each method that a call may start, and of each class at `new`
//!   a future that has a value meets the Ensures of its call
//! ```
//!
//! By induction on a run, each assumption has been shown before it is used.

mod callee;
mod invariant;

use rustc_hash::FxHashSet;

use self::callee::{Callee, KnownCall};
pub use self::invariant::{ClassInvariant, bind_roles};
use crate::ids::Table;
use crate::model::{ClassId, Effect, Expr, ExprKind, Invocation, Method, MethodId, Type};
use crate::proof::object_kind::ObjectKind;
use crate::proof::surroundings::Surroundings;
use crate::proof::typing::{Goal, Typing};
use crate::smt::Term;
use crate::source::Span;
use crate::symbolic::{
    Entry, Event, EventGraph, EventKind, Moment, NamedValue, New, Obligation, ObligationKind,
    OriginKind, Phase, Players, Point, PointId, Policy, Reentry, Store, SymbolicState, Time,
    Valuation, is_null,
};

pub struct IgnoredObject<'k, 'a> {
    pub surroundings: &'k Surroundings<'k, 'a>,
    pub invariants: &'k Table<ClassId, ClassInvariant<'a>>,
    /// The object at the start of the process.
    pub first: &'k SymbolicState<'a>,
    /// The method is only ever called as `this.m()`, so that its end is no process's end.
    pub is_helper: bool,
}

impl<'a> ObjectKind<'a> for IgnoredObject<'_, 'a> {
    const POLICY: Policy = Policy::BY_CONTRACT;

    fn at_start(&self, typing: &mut Typing<'_, 'a, '_>) {
        let program = typing.prover.program;
        if let Some(class) = self.first.class {
            assume_not_null(typing, Time::default(), Term::TRUE, self.first.this);
            refuse_earlier_heaps(typing, class);
        }
        match typing.process.start.entry {
            Entry::Method(id) => self.start_method(typing, id, &program.methods[id]),
            Entry::Creation(class) => self.start_creation(typing, class),
            Entry::Function(..) => {}
        }
    }

    fn at_call(&self, typing: &mut Typing<'_, 'a, '_>, point: PointId) {
        let point = &typing.process.graph.points[point];
        let Some((event, invocation)) = point.event().and_then(|it| Some((it, it.invocation()?)))
        else {
            return;
        };
        let EventKind::Call { callee: object, ref arguments, future, .. } = event.kind else {
            return;
        };
        let Some(callees) = self.callees(typing, invocation) else {
            let kind = ObligationKind::NotReached("this method of the standard library");
            let goal = Goal::new(Term::FALSE, kind, invocation.span);
            return typing.require(point, point.path_condition, vec![goal]);
        };
        let call = KnownCall { object: Some(object), arguments };
        self.require_preconditions(typing, point, &callees, call);
        let logic = &mut typing.prover.logic;
        let sort = logic.sort(&invocation.result);
        let result = logic.value_of(future, sort);
        let is_resolved = logic.is_resolved(future);
        let given = logic.terms.and(point.path_condition, is_resolved);
        self.assume_postcondition(typing, point.time(Phase::After), given, &callees, call, result);
    }

    fn at_read(&self, typing: &mut Typing<'_, 'a, '_>, point: PointId) {
        let point = &typing.process.graph.points[point];
        let Some(event) = point.event() else { return };
        let EventKind::Read { future, value, .. } = event.kind else { return };
        let time = point.time(Phase::After);
        let logic = &mut typing.prover.logic;
        let result = logic.value_of(future, logic.terms.sort(value));
        let facts = [logic.is_resolved(future), logic.terms.eq(value, result)];
        facts.into_iter().for_each(|fact| typing.assume(time, point.path_condition, fact));
        let program = typing.prover.program;
        let own_call = own_call(typing, future);
        let mut producers = match (own_call, event.effect()) {
            (Some(call), _) => self
                .callees(typing, call)
                .map(|callees| callees.into_iter().filter_map(|callee| callee.method).collect()),
            (None, Some(Effect::Get { future, .. })) => self.surroundings.producers(future),
            (None, _) => None,
        };
        for annotation in program.resolves.iter().filter(|it| it.get == event.span) {
            let is_named = |method: &MethodId| annotation.methods.contains(method);
            let is_confirmed = producers.as_ref().is_some_and(|it| it.iter().all(is_named));
            let goal = Goal::new(is_confirmed.into(), ObligationKind::Resolves, annotation.span);
            typing.require(point, point.path_condition, vec![goal]);
            producers = producers.filter(|_| is_confirmed).or(Some(annotation.methods.clone()));
        }
        if own_call.is_none() {
            let callees = producers.into_iter().flatten().map(|it| Callee::method(program, it));
            let callees: Vec<_> = callees.collect();
            let call = KnownCall::default();
            self.assume_postcondition(typing, time, point.path_condition, &callees, call, value);
        }
    }

    fn at_suspension(&self, typing: &mut Typing<'_, 'a, '_>, point: PointId) {
        let point = &typing.process.graph.points[point];
        if let Some(Event { kind: EventKind::Await { resumed, .. }, state, span, .. }) =
            point.event()
        {
            self.require_invariant(typing, point, *span, state, Moment::Suspension);
            self.assume_invariant(typing, point.time(Phase::After), point.path_condition, resumed);
        }
    }

    fn at_reentry(&self, typing: &mut Typing<'_, 'a, '_>, reentry: &Reentry<'a>) {
        let point = &typing.process.graph.points[reentry.point];
        self.require_invariant(typing, point, reentry.span, &reentry.state, Moment::Reentry);
        let time = point.time(Phase::After);
        self.assume_invariant(typing, time, point.path_condition, &reentry.resumed);
    }

    fn at_new(&self, typing: &mut Typing<'_, 'a, '_>, new: &New) {
        let heap = new.arguments.iter().copied().collect();
        let mut goals = class_preconditions(typing, new.class, new.object, &heap);
        // A creator that breaks both hears only of the `Requires`.
        let requires = typing.prover.logic.terms.all(goals.iter().map(|it| it.goal).collect());
        for goal in self.invariants[new.class].goals_of_creator(typing.prover, &new.arguments) {
            let is_guess = matches!(goal.kind, ObligationKind::Guess(..));
            if self.surroundings.is_reached || !is_guess {
                let shown = class_arguments(typing, new, goal.goal);
                let implied = typing.prover.logic.terms.implies(requires, goal.goal);
                goals.push(Goal { goal: implied, shown, ..goal });
            }
        }
        let point = &typing.process.graph.points[new.point];
        typing.require_at(point, new.span, point.path_condition, goals);
    }

    fn at_end(&self, typing: &mut Typing<'_, 'a, '_>, point: PointId) {
        let program = typing.prover.program;
        let point = &typing.process.graph.points[point];
        let Some(Event { kind: EventKind::End { result }, state, span, .. }) = point.event() else {
            return;
        };
        match typing.process.start.entry {
            Entry::Method(id) => {
                let method = &program.methods[id];
                let ensures = method.contract.ensures.iter().flat_map(Expr::conjuncts);
                let goals =
                    ensures.map(|it| self.condition(typing, method, it, state, Some(*result)));
                let goals = goals.collect();
                typing.require(point, point.path_condition, goals);
                if !self.is_helper {
                    self.require_invariant(typing, point, *span, state, Moment::ProcessEnd);
                }
            }
            Entry::Creation(class) => {
                self.require_invariant(typing, point, *span, state, Moment::Creation);
                let run = program.classes[class].run.map(|run| Callee::method(program, run));
                let call = KnownCall { object: Some(state.this), arguments: &[] };
                self.require_preconditions(typing, point, run.as_slice(), call);
            }
            Entry::Function(..) => {}
        }
    }
}

impl<'a> IgnoredObject<'_, 'a> {
    fn start_method(&self, typing: &mut Typing<'_, 'a, '_>, id: MethodId, method: &Method) {
        let time = Time::default();
        self.assume_invariant(typing, time, Term::TRUE, &self.first.heap);
        for formula in &method.contract.requires {
            let fact = self.condition(typing, method, formula, self.first, None).goal;
            typing.assume(time, Term::TRUE, fact);
        }
        for (index, &argument) in typing.process.start.arguments.iter().enumerate() {
            if self.surroundings.parameter_is_never_null(id, index) {
                assume_not_null(typing, time, Term::TRUE, argument);
            }
        }
    }

    fn start_creation(&self, typing: &mut Typing<'_, 'a, '_>, class: ClassId) {
        let process = typing.process;
        let this = self.first.this;
        let requires = class_preconditions(typing, class, this, &self.first.heap);
        let mut facts: Vec<_> = self.invariants[class].shown_by_creators().collect();
        if typing.prover.program.objects.iter().any(|object| object.class == class) {
            // Nobody creates an `object`.
            let start = &process.graph.points[EventGraph::START];
            typing.require(start, Term::TRUE, requires);
        } else {
            facts.extend(requires.into_iter().map(|it| it.goal));
        }
        let fields = typing.prover.program.classes[class].fields.entries();
        for ((id, field), &argument) in fields.zip(&process.start.arguments) {
            if field.ty.is_reference() {
                let is_this = typing.prover.logic.terms.eq(argument, this);
                facts.push(typing.prover.logic.terms.not(is_this));
            }
            if self.surroundings.argument_is_never_null(id) {
                assume_not_null(typing, Time::default(), Term::TRUE, argument);
            }
        }
        facts.into_iter().for_each(|fact| typing.assume(Time::default(), Term::TRUE, fact));
    }

    /// A `Requires` or an `Ensures` of the process's own method.
    fn condition(
        &self,
        typing: &mut Typing<'_, 'a, '_>,
        method: &Method,
        formula: &Expr,
        state: &SymbolicState<'a>,
        result: Option<Term>,
    ) -> Goal {
        let arguments = typing.process.start.named_arguments(method);
        let prover = &mut *typing.prover;
        let at = Valuation::at(prover.program, &prover.players, state, &self.first.heap);
        let mut names = Valuation { result, arguments: &arguments, locals: None, ..at };
        let goal = prover.logic.holds(formula, &mut names);
        Goal { shown: names.shown, ..Goal::new(goal, ObligationKind::Ensures, formula.span) }
    }

    fn assume_invariant(
        &self,
        typing: &mut Typing<'_, 'a, '_>,
        time: Time,
        given: Term,
        heap: &Store,
    ) {
        let Some(class) = self.first.class else { return };
        let state = SymbolicState { heap: heap.clone(), ..self.first.clone() };
        for it in self.invariants[class].goals(typing.prover, &state, Moment::ProcessEnd) {
            typing.assume(time, given, it.goal);
        }
        for (field, value) in typing.prover.program.classes[class].fields.ids().zip(heap.values()) {
            if self.surroundings.field_is_never_null(field) {
                assume_not_null(typing, time, given, value);
            }
        }
    }

    fn require_invariant(
        &self,
        typing: &mut Typing<'_, 'a, '_>,
        point: &Point,
        span: Span,
        state: &SymbolicState<'a>,
        moment: Moment,
    ) {
        let Some(invariant) = self.first.class.map(|class| &self.invariants[class]) else { return };
        let mut goals = invariant.goals(typing.prover, state, moment);
        if let Entry::Method(_) = typing.process.start.entry {
            // Most methods leave most conjuncts alone, and those need no query.
            let at_start = invariant.goals(typing.prover, self.first, moment);
            for (now, _) in
                goals.iter_mut().zip(at_start).filter(|(now, then)| now.goal == then.goal)
            {
                now.goal = Term::TRUE;
            }
        }
        typing.require_at(point, span, point.path_condition, goals);
    }

    /// The contracts that the call may run under, or `None` if a class lacks the method.
    fn callees(
        &self,
        typing: &Typing<'_, 'a, '_>,
        call: &'a Invocation,
    ) -> Option<Vec<Callee<'a>>> {
        let program = typing.prover.program;
        let classes = self.surroundings.classes(&call.callee);
        if let (Type::Interface(interface), []) = (&call.callee.ty, &classes[..]) {
            let conditions = program.interfaces[*interface].contracts.get(&call.method);
            let signature = conditions.map(|it| Callee::signature(&call.method, it, &call.result));
            return Some(Vec::from_iter(signature));
        }
        let method =
            |class| Some(Callee::method(program, program.method_named(class, &call.method)?));
        classes.into_iter().map(method).collect()
    }

    fn require_preconditions(
        &self,
        typing: &mut Typing<'_, 'a, '_>,
        point: &Point,
        callees: &[Callee<'a>],
        call: KnownCall,
    ) {
        let prover = &mut *typing.prover;
        // Each class that implements an interface has a copy of its conditions.
        let mut seen = FxHashSet::default();
        let goals =
            callees.iter().flat_map(|it| it.preconditions(&mut prover.logic, prover.program, call));
        let goals: Vec<_> = goals.filter(|it| seen.insert((it.goal, it.required_by))).collect();
        for it in &goals {
            typing.assume(point.time(Phase::After), point.path_condition, it.goal);
        }
        typing.require(point, point.path_condition, goals);
    }

    /// Assumes that one of the callees has returned this result.
    fn assume_postcondition(
        &self,
        typing: &mut Typing<'_, 'a, '_>,
        time: Time,
        given: Term,
        callees: &[Callee<'a>],
        call: KnownCall,
        result: Term,
    ) {
        let prover = &mut *typing.prover;
        let options = callees
            .iter()
            .map(|it| it.postcondition(&mut prover.logic, prover.program, call, result));
        let options: Vec<_> = options.collect();
        if !options.is_empty() {
            let holds = prover.logic.terms.any(options);
            typing.assume(time, given, holds);
            let excludes_null = |it: &Callee| {
                it.method.is_some_and(|method| self.surroundings.result_is_never_null(method))
            };
            if callees.iter().all(excludes_null) {
                assume_not_null(typing, time, given, result);
            }
        }
    }
}

fn assume_not_null(typing: &mut Typing, time: Time, given: Term, reference: Term) {
    let is_null = is_null(&mut typing.prover.logic.terms, reference);
    let fact = typing.prover.logic.terms.not(is_null);
    typing.assume(time, given, fact);
}

/// The call of this process whose future this is for certain.
fn own_call<'a>(typing: &Typing<'_, 'a, '_>, future: Term) -> Option<&'a Invocation> {
    let graph = &typing.process.graph;
    let origin = graph.origins.get(&future).filter(|it| matches!(it.kind, OriginKind::Call))?;
    graph.points[origin.point].event()?.invocation()
}

/// The conjuncts of a class's `Requires`, whose `heap` starts with the arguments.
fn class_preconditions(typing: &mut Typing, id: ClassId, this: Term, heap: &Store) -> Vec<Goal> {
    let prover = &mut *typing.prover;
    let class = &prover.program.classes[id];
    let state = SymbolicState { class: Some(id), this, heap: heap.clone(), frames: Vec::new() };
    let players = Players::default();
    let goals = class.contract.requires.iter().flat_map(Expr::conjuncts).map(|conjunct| {
        let mut names = Valuation::at(prover.program, &players, &state, heap);
        let goal = prover.logic.holds(conjunct, &mut names);
        let kind = ObligationKind::ClassRequires(class.name.clone());
        Goal { shown: names.shown, ..Goal::new(goal, kind, conjunct.span) }
    });
    goals.collect()
}

/// The arguments of a `new` that a goal depends on, for its message.
fn class_arguments(typing: &Typing, new: &New, goal: Term) -> Vec<NamedValue> {
    let parts = typing.prover.logic.terms.subterms(&[goal]);
    let arguments = typing.prover.program.classes[new.class].fields.iter().zip(&new.arguments);
    let involved = arguments.filter(|(_, term)| goal == Term::FALSE || parts.contains(term));
    involved.map(|(field, &term)| NamedValue::argument(&field.name, term, &field.ty)).collect()
}

/// `old` and `last` would mean another heap in the process that shows an invariant than in the one
/// that assumes it.
fn refuse_earlier_heaps(typing: &mut Typing, class: ClassId) {
    let contract = &typing.prover.program.classes[class].contract;
    for formula in contract.invariants.iter().chain(contract.roles.iter().map(|(_, it)| it)) {
        formula.walk(&mut |part| {
            let what = match part.kind {
                ExprKind::Old(_) => "`old` in an annotation of a class",
                ExprKind::Last(_) => "`last` in an annotation of a class",
                _ => return,
            };
            let kind = ObligationKind::NotReached(what);
            let refusal =
                Obligation::new(Time::default(), Term::TRUE, Term::FALSE, kind, part.span);
            typing.derivation.obligations.push(refusal);
        });
    }
}
