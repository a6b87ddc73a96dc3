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
mod client;
mod invariant;

use self::callee::{Callee, KnownCall};
pub use self::client::ContractClient;
pub use self::invariant::{ClassInvariant, Invariants, bind_roles};
use crate::model::{ClassId, Expr, ExprKind, Method, MethodId, RoleId};
use crate::proof::object_kind::ObjectKind;
use crate::proof::typing::{Goal, Typing};
use crate::smt::Term;
use crate::source::Span;
use crate::symbolic::{
    Entry, Event, EventGraph, EventKind, Moment, New, Obligation, ObligationKind, Phase, Point,
    PointId, Reentry, Store, SymbolicState, Time, Valuation, is_null,
};

pub struct IgnoredObject<'k, 'a> {
    pub client: ContractClient<'k, 'a>,
    /// The shared role that the object plays, if it plays one.
    pub role: Option<RoleId>,
    /// The object at the start of the process.
    pub first: &'k SymbolicState<'a>,
    /// The method is only ever called as `this.m()`, so that its end is no process's end.
    pub is_helper: bool,
}

impl<'a> ObjectKind<'a> for IgnoredObject<'_, 'a> {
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
        self.client.call(typing, point);
    }

    fn at_read(&mut self, typing: &mut Typing<'_, 'a, '_>, point: PointId) {
        self.client.read(typing, point);
    }

    fn at_suspension(&self, typing: &mut Typing<'_, 'a, '_>, point: PointId) {
        let point = &typing.process.graph.points[point];
        if let Some(Event { kind: EventKind::Await { resumed, .. }, state, span, .. }) =
            point.action()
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
        self.client.create(typing, new);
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
                self.client.require_preconditions(typing, point, run.as_slice(), call);
            }
            Entry::Function(..) => {}
        }
    }
}

impl<'a> IgnoredObject<'_, 'a> {
    fn invariant(&self, class: ClassId) -> &ClassInvariant<'a> {
        self.client.invariants.of(class, self.role)
    }

    fn start_method(&self, typing: &mut Typing<'_, 'a, '_>, id: MethodId, method: &Method) {
        let time = Time::default();
        self.assume_invariant(typing, time, Term::TRUE, &self.first.heap);
        for formula in &method.contract.requires {
            let fact = self.condition(typing, method, formula, self.first, None).goal;
            typing.assume(time, Term::TRUE, fact);
        }
        for (index, &argument) in typing.process.start.arguments.iter().enumerate() {
            if self.client.surroundings.parameter_is_never_null(id, index) {
                assume_not_null(typing, time, Term::TRUE, argument);
            }
        }
    }

    fn start_creation(&self, typing: &mut Typing<'_, 'a, '_>, class: ClassId) {
        let process = typing.process;
        let this = self.first.this;
        let fields: Vec<_> = self.first.heap.values().collect();
        let requires = ContractClient::class_preconditions(typing, class, this, &fields);
        let mut facts: Vec<_> = self.invariant(class).shown_by_creators().collect();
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
            if self.client.surroundings.argument_is_never_null(id) {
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
        for it in self.invariant(class).goals(typing.prover, &state, Moment::ProcessEnd) {
            typing.assume(time, given, it.goal);
        }
        for (field, value) in typing.prover.program.classes[class].fields.ids().zip(heap.values()) {
            if self.client.surroundings.field_is_never_null(field) {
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
        let Some(invariant) = self.first.class.map(|class| self.invariant(class)) else { return };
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
}

fn assume_not_null(typing: &mut Typing, time: Time, given: Term, reference: Term) {
    let is_null = is_null(&mut typing.prover.logic.terms, reference);
    let fact = typing.prover.logic.terms.not(is_null);
    typing.assume(time, given, fact);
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
