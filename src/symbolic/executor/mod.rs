//! Symbolic execution of one body into its `EventGraph`. Paths are merged at each join.

mod calls;
mod clock;
mod contracts;
mod creation;
mod evaluation;
mod exceptions;
mod helper_summaries;
mod ignored;
mod loops;
mod path;
mod suspensions;

use rustc_hash::FxHashMap;

use self::evaluation::OnPath;
use self::exceptions::{ASSERTION, Check, Handler, NO_MATCH, NULL_POINTER, Pending, Throws};
use self::helper_summaries::HelperSummaries;
use self::ignored::Visibility;
use self::path::Path;
use super::graph::{EventGraph, EventKind, Origin, OriginKind, PointId};
use super::obligation::{NamedValue, Obligation, ObligationKind, Phase, Time};
use super::references::{holds_references, is_null};
use super::semantics::{Arm, Operation, Unmodelled, step};
use super::start::{Entry, Start};
use super::state::{SymbolicFrame, SymbolicState};
use super::store::Store;
use super::valuation::{Argument, Players};
use super::whole_program::WholeProgram;
use crate::logic::Logic;
use crate::model::{
    ClassId, Expr, ExprKind, FieldId, LocalId, Method, MethodId, Place, Program, Stmt, StmtKind,
    Type,
};
use crate::smt::{Sort, Term};
use crate::source::Span;

/// Inlining helpers can double the work at each level, so it has a bound.
const MAX_STATEMENTS: usize = 1_000_000;

/// What a statement of a helper's helper costs, in the solver's units, with the later work on its
/// part of the graph. Only these statements can be far more than the model's text has.
const WORK_PER_NESTED_STATEMENT: u64 = 300;

pub struct Executor<'e, 'a, 'l> {
    logic: &'e mut Logic<'l>,
    program: &'a Program,
    players: &'e Players,
    /// The number of calls in all processes so far, by which their futures are numbered.
    calls: &'e mut u64,
    start: &'e Start,
    whole: Option<&'e dyn WholeProgram>,
    /// Whether the contracts of the present object count. That differs from the policy while the
    /// process initialises another object.
    keeps_contracts: bool,
    /// The classes whose init blocks are being executed in place, the innermost last.
    initialising: Vec<ClassId>,
    graph: EventGraph<'a>,
    counts: Counts,
    /// The statement that was begun last.
    statement: Option<&'a Stmt>,
    /// The helpers being run, the innermost last.
    helpers: Vec<Helper<'a>>,
    /// The `try` statements around the present statement, the innermost last.
    handlers: Vec<Handler<'a>>,
    pending: Option<Pending>,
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

/// A synchronous call on `this`.
struct Helper<'a> {
    method: MethodId,
    /// The heap at the call.
    old: Store,
    arguments: Vec<Argument>,
    /// The paths that have returned so far.
    returned: Vec<Path<'a>>,
}

/// What has been executed so far. Comparing two counts tells what a block has done.
#[derive(Default)]
struct Counts {
    clock: u32,
    statements: usize,
    recursive_calls: usize,
    events: usize,
    returns: usize,
    throws: usize,
}

impl Counts {
    /// The paths that have left their block for a place further on.
    fn jumps(&self) -> usize {
        self.returns + self.throws
    }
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
        whole: Option<&'e dyn WholeProgram>,
    ) -> Self {
        Self {
            logic,
            program,
            players,
            calls,
            start,
            whole,
            keeps_contracts: start.policy.keeps_contracts,
            initialising: Vec::new(),
            graph: EventGraph::default(),
            counts: Counts::default(),
            statement: None,
            helpers: Vec::new(),
            handlers: Vec::new(),
            pending: None,
            summarised: Vec::new(),
            unmodelled_events: None,
            yields_anywhere: false,
            loop_depth: 0,
            values: FxHashMap::default(),
            summaries: HelperSummaries::default(),
            clock_reading: None,
        }
    }

    pub fn run(self) -> EventGraph<'a> {
        match self.start.entry {
            Entry::Method(id) => self.run_process(id),
            Entry::Creation(class) => self.run_creation(class),
            Entry::Function(_, instance) => self.run_function(instance),
        }
    }

    /// With a protocol, the main block first initialises each `object` that is not ignored.
    fn run_process(mut self, id: MethodId) -> EventGraph<'a> {
        let program = self.program;
        let start = self.start;
        let method = &program.methods[id];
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
        let creates = method.class.is_none() && start.policy.is_role;
        let mut objects = program.objects.ids().filter(|_| creates);
        let path = objects.try_fold(Path::new(point, state), |path, id| self.declare(path, id));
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

    /// The method whose statements are being executed, unless they are an init block's.
    fn method(&self) -> Option<&'a Method> {
        let helper = self.helpers.last().map(|helper| &self.program.methods[helper.method]);
        helper.or(self.start.entry.method(self.program))
    }

    fn leave(&mut self, mut path: Path<'a>, result: Term, span: Span) {
        self.counts.returns += 1;
        self.require_helper_ensures(&path, result, span);
        if let Some(helper) = self.helpers.last_mut() {
            let slot = result_slot(&self.program.methods[helper.method]);
            path.state.set(Place::Local(slot), result);
            helper.returned.push(path);
        } else {
            self.emit(path, EventKind::End { result }, span, Visibility::Event);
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
        if self.helpers.len() > 1 && !self.logic.charge(WORK_PER_NESTED_STATEMENT) {
            return self.unsupported(
                &path,
                "more calls of helpers than the budget of work allows",
                span,
            );
        }
        path.begin(statement.scope);
        self.statement = Some(statement);
        let policy = self.start.policy;
        let operation =
            step(self.program, policy, &mut OnPath { executor: self, path: &path }, statement);
        let path = self.raise_pending(path);
        let path = match operation {
            Ok(operation) => self.perform(operation, path, span),
            Err(Unmodelled { what, span }) => self.unsupported(&path, what, span),
        }?;
        if let StmtKind::Assign { target: Some(target), .. } = statement.kind {
            self.require_non_null(&path, target, span);
        }
        Some(path)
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
                    let kind = ObligationKind::Assertion;
                    let check = Check { holds: term, kind, span: conjunct.span, shown };
                    self.check(&path, check, Throws::Named(ASSERTION));
                }
                Some(self.raise_pending(path))
            }
            Operation::Branch { subject, value, arms } => {
                self.arms(path, &arms, subject.span, &value.shown)
            }
            Operation::Loop(header) => self.arbitrary_iteration(path, header),
            Operation::Unroll { traversal, elements, body } => {
                self.unroll(path, traversal, elements, body)
            }
            Operation::Call { target, call } => self.call(path, target, call),
            Operation::Read { target, future, value, ty, span } => {
                let visibility = self.visibility_of_future(&path, future, Some(value.term))?;
                self.read(path, target, value.term, ty, span, visibility)
            }
            Operation::Await { future, value } => {
                self.require_one_future(&path, future, value.term, span)?;
                self.suspend(path, vec![value.term], span, Visibility::Event)
            }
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
            Operation::Throw(exception) => {
                let check = Check::failing(ObligationKind::NotThrown, span, Vec::new());
                self.fail(path, check, Throws::Value(exception.term))
            }
            Operation::Try { body, catches, finally } => {
                self.try_statement(path, body, catches, finally, span)
            }
            Operation::Die => {
                self.graph.dies = true;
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
            let check = Check::failing(ObligationKind::Exhaustive, subject, shown.to_vec());
            return self.fail(path, check, Throws::Named(NO_MATCH));
        };
        let matched = |this: &mut Self, mut path: Path<'a>| {
            for &(local, value) in &arm.bindings {
                path.state.set(Place::Local(local), value);
            }
            this.block(arm.body, path)
        };
        self.branch(path, arm.matches, matched, |this, path| this.arms(path, rest, subject, shown))
    }

    fn tick(&mut self) -> u32 {
        self.counts.clock += 1;
        self.counts.clock
    }

    /// The fact holds in the runs that get here, so not in those that a pending check has stopped.
    fn assume(&mut self, path: &Path<'a>, fact: Term) {
        let passes = self.passes_pending();
        let fact = self.logic.terms.implies(passes, fact);
        let time = Time(self.tick(), Phase::After);
        self.graph.facts.push((time, self.logic.terms.implies(path.condition, fact)));
    }

    fn assume_not_null(&mut self, path: &Path<'a>, reference: Term) {
        let is_null = is_null(&mut self.logic.terms, reference);
        let fact = self.logic.terms.not(is_null);
        self.assume(path, fact);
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
        let holds = self.logic.terms.not(is_null);
        let kind = ObligationKind::NotNull(operation);
        let check = Check { holds, kind, span, shown: Vec::new() };
        self.check(path, check, Throws::Named(NULL_POINTER));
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
            (Place::Field(field), Some(class)) => {
                // The heap of `last(e)` follows the fields.
                let fields = &self.program.classes[class].fields;
                &fields[FieldId::from(field.0 as usize % fields.len())].ty
            }
            (Place::Field(_), None) => &Type::Any,
            (Place::Local(local), _) => match state.frame().body.locals.get(local.0 as usize) {
                Some(declared) => &declared.ty,
                // The other slots past the variables count the iterations of a `foreach`.
                None => match self.method().filter(|_| !self.helpers.is_empty()) {
                    Some(helper) if local == result_slot(helper) => &helper.result,
                    _ => &Type::Int,
                },
            },
        }
    }
}

/// A helper's result is kept after its last variable, so that merging paths merges it too.
fn result_slot(method: &Method) -> LocalId {
    LocalId::from(method.body.locals.len())
}
