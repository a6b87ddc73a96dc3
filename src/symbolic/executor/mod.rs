//! Symbolic execution of one body into its `EventGraph`. Paths are merged at each join.

mod calls;
mod clock;
mod creation;
mod helper_summaries;
mod loops;
mod path;
mod suspensions;

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use self::helper_summaries::HelperSummaries;
use self::path::Path;
use super::graph::{EventGraph, EventKind, Origin, OriginKind, PointId};
use super::obligation::{NamedValue, Obligation, ObligationKind, Phase, Time};
use super::policy::Policy;
use super::references::{declared_object, holds_references, is_null};
use super::semantics::{Arm, Operation, ProcessState, Unmodelled, step};
use super::state::{SymbolicFrame, SymbolicState};
use super::store::Store;
use super::valuation::{Players, Valuation};
use crate::logic::Logic;
use crate::model::*;
use crate::smt::{Sort, Term};
use crate::source::Span;

/// Inlining helpers can double the work at each level, so it has a bound.
const MAX_STATEMENTS: usize = 1_000_000;

/// What a statement costs, in the solver's units. Once the budget is spent, nested helpers are cut
/// off, since only they can take much longer to execute than to read.
const WORK_PER_STATEMENT: u64 = 20;

/// A process about to start.
pub struct Start {
    pub method: MethodId,
    pub this: Term,
    pub arguments: Vec<Term>,
    pub heap: Store,
    /// The fields that other processes may assign while this one is suspended.
    pub interference: BTreeSet<FieldId>,
    pub policy: Policy,
}

pub struct Executor<'e, 'a, 'l> {
    logic: &'e mut Logic<'l>,
    program: &'a Program,
    players: &'e Players,
    /// The number of calls in all processes so far, by which their futures are numbered.
    calls: &'e mut u64,
    start: &'e Start,
    graph: EventGraph<'a>,
    counts: Counts,
    /// The helpers being run, each with the paths that have returned from it.
    helpers: Vec<(MethodId, Vec<Path<'a>>)>,
    /// The recursive helpers whose body is being checked for arbitrary arguments.
    summarised: Vec<MethodId>,
    /// Set in code whose events are not modelled, to what a message calls such an event.
    unmodelled_events: Option<&'static str>,
    /// A recursive helper yields, and it is not known at which points.
    yields_anywhere: bool,
    loop_depth: usize,
    /// The value of each future that has been read, which is the same at each read.
    values: FxHashMap<(Term, Sort), Term>,
    summaries: HelperSummaries,
    /// The latest reading of the clock that has been executed, on any path.
    clock_reading: Option<Term>,
}

/// What has been executed so far. Comparing two counts tells what a block has done.
#[derive(Default)]
struct Counts {
    clock: u32,
    statements: usize,
    recursive_calls: usize,
    events: usize,
    returns: usize,
}

/// The value of an expression, with the variables and fields that a message about it shows.
struct Evaluated {
    term: Term,
    shown: Vec<NamedValue>,
}

impl<'e, 'a, 'l> Executor<'e, 'a, 'l> {
    pub fn new(
        logic: &'e mut Logic<'l>,
        program: &'a Program,
        players: &'e Players,
        calls: &'e mut u64,
        start: &'e Start,
    ) -> Self {
        Self {
            logic,
            program,
            players,
            calls,
            start,
            graph: EventGraph::default(),
            counts: Counts::default(),
            helpers: Vec::new(),
            summarised: Vec::new(),
            unmodelled_events: None,
            yields_anywhere: false,
            loop_depth: 0,
            values: FxHashMap::default(),
            summaries: HelperSummaries::default(),
            clock_reading: None,
        }
    }

    /// Executes the start's method. The main block first initialises each `object`.
    pub fn run_process(mut self) -> EventGraph<'a> {
        let program = self.program;
        let start = self.start;
        let method = &program.methods[start.method];
        let point = self.detached_point(Term::TRUE);
        let parameters = start.arguments.iter().zip(method.body.locals.iter());
        for (index, (&argument, parameter)) in parameters.enumerate() {
            self.note_origin(argument, point, OriginKind::Argument(index), &parameter.ty);
        }
        let fields = method.class.iter().flat_map(|&class| program.classes[class].fields.entries());
        for ((field, declared), value) in fields.zip(start.heap.values()) {
            if !self.logic.terms.is_value(value) {
                self.note_origin(value, point, OriginKind::Field(field), &declared.ty);
            }
        }
        let frames = vec![SymbolicFrame::first(method, start.arguments.iter().copied())];
        let heap = start.heap.clone();
        let state = SymbolicState { class: method.class, this: start.this, heap, frames };
        let mut objects = program.objects.entries().filter(|_| method.class.is_none());
        let path = objects.try_fold(Path::new(point, state), |path, (id, object)| {
            let this = declared_object(&mut self.logic.terms, id);
            self.initialise(path, object.class, this, Vec::new())
        });
        if let Some(path) = path {
            self.body(method, path);
        }
        if self.yields_anywhere {
            self.graph.yields = self.graph.points.ids().collect();
        }
        self.graph
    }

    /// Runs a method's statements and returns from it.
    fn body(&mut self, method: &'a Method, path: Path<'a>) {
        let Some(mut path) = self.block(&method.body.statements, path) else { return };
        path.state.frame_mut().scope = method.body.end_scope;
        let span = method.body.end;
        if method.result == Type::Unit {
            let unit = Expr { kind: ExprKind::Unit, ty: Type::Unit, span };
            let result = self.evaluate(&path, &unit, &Type::Unit).term;
            self.leave(path, result, span);
        } else {
            let kind = ObligationKind::Defined("the method may end with no value".into());
            self.require(&path, Term::FALSE, kind, span);
        }
    }

    /// The method whose statements are being executed.
    fn method(&self) -> &'a Method {
        &self.program.methods[self.helpers.last().map_or(self.start.method, |(id, _)| *id)]
    }

    fn leave(&mut self, mut path: Path<'a>, result: Term, span: Span) {
        let slot = result_slot(self.method());
        self.counts.returns += 1;
        if let Some((_, returned)) = self.helpers.last_mut() {
            path.state.set(Place::Local(slot), result);
            returned.push(path);
        } else {
            self.emit(path, EventKind::End { result }, span);
        }
    }

    /// The path that reaches the end of the statements, if one does.
    fn block(&mut self, statements: &'a [Stmt], path: Path<'a>) -> Option<Path<'a>> {
        statements.iter().try_fold(path, |path, statement| self.statement(statement, path))
    }

    fn statement(&mut self, statement: &'a Stmt, mut path: Path<'a>) -> Option<Path<'a>> {
        let span = statement.span;
        self.counts.statements += 1;
        if self.counts.statements > MAX_STATEMENTS {
            let what = "a process of over a million statements, counting its helpers";
            return self.unsupported(&path, what, span);
        }
        if !self.logic.charge(WORK_PER_STATEMENT) && self.helpers.len() > 1 {
            return self.unsupported(&path, "so many calls of helpers in one model", span);
        }
        path.begin(statement.scope);
        let policy = self.start.policy;
        let operation =
            step(self.program, policy, &mut OnPath { executor: self, path: &path }, statement);
        match operation {
            Ok(operation) => self.perform(operation, path, span),
            Err(Unmodelled { what, span }) => self.unsupported(&path, what, span),
        }
    }

    fn perform(
        &mut self,
        operation: Operation<'a, Evaluated>,
        path: Path<'a>,
        span: Span,
    ) -> Option<Path<'a>> {
        match operation {
            Operation::Skip => Some(path),
            Operation::Assign { target, value } => Some(path.storing(target, value.term)),
            Operation::Assert(condition) => {
                for conjunct in condition.conjuncts() {
                    let Evaluated { term, shown } = self.evaluate(&path, conjunct, &Type::Bool);
                    self.require(&path, term, ObligationKind::Assertion, conjunct.span).shown =
                        shown;
                }
                Some(path)
            }
            Operation::Branch { subject, value, arms } => {
                self.arms(path, &arms, subject.span, &value.shown)
            }
            Operation::Loop(header) => self.arbitrary_iteration(path, header),
            Operation::Unroll { traversal, elements, body } => {
                self.unroll(path, traversal, elements, body)
            }
            Operation::Call { target, call } => self.call(path, target, call),
            Operation::Read { target, value, ty, span, .. } => {
                self.read(path, target, value.term, ty, span)
            }
            Operation::Await { future, value } => self.await_future(path, future, value.term, span),
            Operation::Suspend(guards) => self.await_guards(path, guards, span),
            Operation::Yield => Some(self.yield_object(path)),
            Operation::New { target, site, class, arguments, span } => {
                let arguments = arguments.into_iter().map(|value| value.term).collect();
                let (path, object) = self.create(path, site, class, arguments, span)?;
                Some(path.storing(target, object))
            }
            Operation::Return(value) => {
                self.leave(path, value.term, span);
                None
            }
            Operation::Throw => {
                self.require(&path, Term::FALSE, ObligationKind::NotThrown, span);
                None
            }
        }
    }

    /// Runs the first arm that matches. `subject` and `shown` are for the case that none does.
    fn arms(
        &mut self,
        path: Path<'a>,
        arms: &[Arm<'a>],
        subject: Span,
        shown: &[NamedValue],
    ) -> Option<Path<'a>> {
        let Some((arm, rest)) = arms.split_first() else {
            self.require(&path, Term::FALSE, ObligationKind::Exhaustive, subject).shown =
                shown.to_vec();
            return None;
        };
        let matched = |this: &mut Self, mut path: Path<'a>| {
            for &(local, value) in &arm.bindings {
                path.state.set(Place::Local(local), value);
            }
            this.block(arm.body, path)
        };
        self.branch(path, arm.matches, matched, |this, path| this.arms(path, rest, subject, shown))
    }

    /// Evaluates an expression of the code, and requires that it has a value.
    fn evaluate(&mut self, path: &Path<'a>, expr: &Expr, ty: &Type) -> Evaluated {
        let mut valuation =
            Valuation::at(self.program, self.players, &path.state, &self.start.heap);
        let evaluated = self.logic.value(expr, ty, &mut valuation);
        let shown = valuation.shown;
        self.order_clock_readings(path, &evaluated.clock_readings);
        self.graph.draws.extend(&evaluated.facts);
        evaluated.facts.into_iter().for_each(|fact| self.assume(path, fact));
        let mut uses_destiny = false;
        if !evaluated.checks.is_empty() {
            expr.walk(&mut |part| {
                uses_destiny |= matches!(part.kind, ExprKind::State(State::Destiny))
            });
        }
        for check in evaluated.checks {
            let kind = if uses_destiny {
                ObligationKind::NotReached("`destiny`")
            } else {
                ObligationKind::Defined(check.what)
            };
            self.require(path, check.condition, kind, check.span).shown = shown.clone();
        }
        Evaluated { term: evaluated.term, shown }
    }

    fn tick(&mut self) -> u32 {
        self.counts.clock += 1;
        self.counts.clock
    }

    fn assume(&mut self, path: &Path<'a>, fact: Term) {
        let time = Time(self.tick(), Phase::After);
        self.graph.facts.push((time, self.logic.terms.implies(path.condition, fact)));
    }

    fn require(
        &mut self,
        path: &Path<'a>,
        goal: Term,
        kind: ObligationKind,
        span: Span,
    ) -> &mut Obligation {
        let time = Time(self.tick(), Phase::During);
        let index = self.graph.obligations.len();
        self.graph.obligations.push(Obligation::new(time, path.condition, goal, kind, span));
        &mut self.graph.obligations[index]
    }

    /// Cuts the path off, and requires that no run takes it.
    fn unsupported(&mut self, path: &Path<'a>, what: &'static str, span: Span) -> Option<Path<'a>> {
        self.require(path, Term::FALSE, ObligationKind::NotReached(what), span);
        None
    }

    fn require_not_null(
        &mut self,
        path: &Path<'a>,
        reference: Term,
        operation: &'static str,
        span: Span,
    ) {
        let before = Time(self.tick(), Phase::Before);
        let next = PointId::from(self.graph.points.len());
        self.graph.null_checks.insert(next, (before, reference));
        let is_null = is_null(&mut self.logic.terms, reference);
        let goal = self.logic.terms.not(is_null);
        self.require(path, goal, ObligationKind::NotNull(operation), span);
    }

    fn note_origin(&mut self, symbol: Term, point: PointId, kind: OriginKind, ty: &Type) {
        if holds_references(self.program, ty) {
            self.graph.origins.insert(symbol, Origin { point, kind, ty: ty.clone() });
        }
    }

    /// A value of which not even points-to knows anything.
    fn unknown(&mut self, path: &Path<'a>, ty: &Type) -> Term {
        let symbol = self.logic.fresh("unknown", ty);
        self.note_origin(symbol, path.last, OriginKind::Unknown, ty);
        symbol
    }

    fn type_of(&self, state: &SymbolicState<'a>, place: Place) -> &'a Type {
        match (place, state.class) {
            (Place::Field(field), Some(class)) => &self.program.classes[class].fields[field].ty,
            (Place::Field(_), None) => &Type::Any,
            (Place::Local(local), _) => match state.frame().body.locals.get(local.0 as usize) {
                Some(declared) => &declared.ty,
                None if !self.helpers.is_empty() && local == result_slot(self.method()) => {
                    &self.method().result
                }
                // The other slots past the variables count the iterations of a `foreach`.
                None => &Type::Int,
            },
        }
    }
}

/// A helper's result is kept after its last variable, so that merging paths merges it too.
fn result_slot(method: &Method) -> LocalId {
    LocalId::from(method.body.locals.len())
}

/// The executor on one path, as the semantics of statements sees it.
struct OnPath<'p, 'e, 'a, 'l> {
    executor: &'p mut Executor<'e, 'a, 'l>,
    path: &'p Path<'a>,
}

impl AsRef<Term> for Evaluated {
    fn as_ref(&self) -> &Term {
        &self.term
    }
}

impl<'a, 'l> ProcessState<'a, 'l> for OnPath<'_, '_, 'a, 'l> {
    type Value = Evaluated;

    fn logic(&mut self) -> &mut Logic<'l> {
        self.executor.logic
    }

    fn type_of(&self, place: Place) -> &'a Type {
        self.executor.type_of(&self.path.state, place)
    }

    fn result_type(&self) -> &'a Type {
        &self.executor.method().result
    }

    fn is_in_main_block(&self) -> bool {
        self.path.state.class.is_none()
    }

    fn loop_depth(&self) -> usize {
        self.executor.loop_depth
    }

    fn evaluate(&mut self, expr: &Expr, ty: &Type) -> Evaluated {
        self.executor.evaluate(self.path, expr, ty)
    }

    fn matches(&mut self, pattern: &Pattern, subject: Term) -> (Term, Vec<(LocalId, Term)>) {
        let Executor { program, players, start, .. } = *self.executor;
        let mut valuation = Valuation::at(program, players, &self.path.state, &start.heap);
        self.executor.logic.matches(pattern, subject, &mut valuation)
    }

    fn require_not_null(&mut self, reference: Term, operation: &'static str, span: Span) {
        self.executor.require_not_null(self.path, reference, operation, span);
    }
}
