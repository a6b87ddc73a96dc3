//! Symbolic execution of a body into its `Behaviour`. Paths are merged at each join.

mod effect;
mod loops;
mod path;

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

pub use self::loops::{MAX_UNROLLED, MAX_UNROLLED_DEPTH};
use self::path::Path;
use super::behaviour::*;
use super::effects::holds_references;
use super::names::{Cast, Names, declared_object, first_frame, null};
use super::obligation::{Claim, Obligation, Shown};
use super::store::Store;
use crate::logic::Logic;
use crate::model::*;
use crate::smt::{Sort, Term};
use crate::source::Span;

/// Inlining helpers can double the work at each level, so it has a bound.
const MAX_STATEMENTS: usize = 1_000_000;

/// A process about to start.
pub struct Start {
    pub method: MethodId,
    pub this: Term,
    pub arguments: Vec<Term>,
    pub heap: Store,
    /// The fields that other processes may assign while this one is suspended.
    pub shared: BTreeSet<FieldId>,
    /// Checked against an annotation, where nothing is claimed of other objects or of the order of
    /// processes.
    pub alone: bool,
}

pub struct Executor<'e, 'a, 'l> {
    logic: &'e mut Logic<'l>,
    program: &'a Program,
    cast: &'e Cast,
    start: &'e Start,
    /// Numbers the futures of all processes.
    serial: &'e mut u64,
    behaviour: Behaviour<'a>,
    clock: u32,
    statements: usize,
    recursive_calls: usize,
    /// The helpers being run, each with the paths that have returned from it.
    helpers: Vec<(MethodId, Vec<Path<'a>>)>,
    /// The recursive helpers whose body is being checked for arbitrary arguments.
    summarised: Vec<MethodId>,
    /// Set where an event is not modelled, to what the message calls that.
    silence: Option<&'static str>,
    yields_anywhere: bool,
    loop_depth: usize,
    events: usize,
    returns: usize,
    /// A future has one value, however often it is read.
    values: FxHashMap<(Term, Sort), Term>,
}

impl<'e, 'a, 'l> Executor<'e, 'a, 'l> {
    pub fn run(
        logic: &'e mut Logic<'l>,
        program: &'a Program,
        cast: &'e Cast,
        start: &'e Start,
        serial: &'e mut u64,
    ) -> Behaviour<'a> {
        let mut executor = Self::new(logic, program, cast, start, serial);
        executor.process();
        if executor.yields_anywhere {
            executor.behaviour.yields = executor.behaviour.points.ids().collect();
        }
        executor.behaviour
    }

    /// Only initialises `start.this`, from `start.arguments`.
    pub fn create_alone(
        logic: &'e mut Logic<'l>,
        program: &'a Program,
        cast: &'e Cast,
        start: &'e Start,
        serial: &'e mut u64,
        class: ClassId,
    ) -> Behaviour<'a> {
        let mut executor = Self::new(logic, program, cast, start, serial);
        let creator =
            Snapshot { class: None, this: start.this, heap: Store::default(), frames: Vec::new() };
        let path = Path::new(executor.detached_point(Term::TRUE), creator);
        executor.initialise(path, class, start.this, start.arguments.clone());
        executor.behaviour
    }

    fn new(
        logic: &'e mut Logic<'l>,
        program: &'a Program,
        cast: &'e Cast,
        start: &'e Start,
        serial: &'e mut u64,
    ) -> Self {
        let (behaviour, helpers, summarised, values) = Default::default();
        let (clock, statements, loop_depth, events, returns, silence, yields_anywhere) =
            Default::default();
        Self {
            logic,
            program,
            cast,
            start,
            serial,
            behaviour,
            clock,
            statements,
            recursive_calls: 0,
            helpers,
            summarised,
            silence,
            yields_anywhere,
            loop_depth,
            events,
            returns,
            values,
        }
    }

    fn process(&mut self) {
        let program = self.program;
        let start = self.start;
        let method = &program.methods[start.method];
        let point = self.detached_point(Term::TRUE);
        for (index, &argument) in start.arguments.iter().enumerate() {
            self.note_origin(
                argument,
                point,
                OriginKind::Argument(index),
                &method.body.locals[LocalId::from(index)].ty,
            );
        }
        for (field, declared) in
            method.class.iter().flat_map(|&class| program.classes[class].fields.entries())
        {
            if let Some(value) =
                start.heap.get(field.0).filter(|&value| !self.logic.terms.is_value(value))
            {
                self.note_origin(value, point, OriginKind::Field(field), &declared.ty);
            }
        }
        let frames = vec![first_frame(method, start.arguments.iter().copied())];
        let state =
            Snapshot { class: method.class, this: start.this, heap: start.heap.clone(), frames };
        let mut path = Some(Path::new(point, state));
        if method.class.is_none() && !start.alone {
            for (id, object) in program.objects.entries() {
                let this = declared_object(&mut self.logic.terms, id);
                path = path.and_then(|path| self.initialise(path, object.class, this, Vec::new()));
            }
        }
        if let Some(path) = path {
            self.body(method, path);
        }
    }

    /// Runs a method's statements and returns from it.
    fn body(&mut self, method: &'a Method, path: Path<'a>) {
        if let Some(mut path) = self.block(&method.body.statements, path) {
            path.state.frame_mut().scope = method.body.end_scope;
            let unit = Expr { kind: ExprKind::Unit, ty: Type::Unit, span: method.body.end };
            if method.result == Type::Unit {
                self.leave(path, &unit, method.body.end);
            } else {
                self.demand(
                    &path,
                    Term::FALSE,
                    Claim::Defined("the method may end with no value".into()),
                    unit.span,
                );
            }
        }
    }

    fn leave(&mut self, mut path: Path<'a>, value: &Expr, span: Span) {
        let method = &self.program.methods
            [self.helpers.last().map_or(self.start.method, |(helper, _)| *helper)];
        let result = self.value(&path, value, &method.result);
        self.returns += 1;
        if let Some((_, returned)) = self.helpers.last_mut() {
            path.state.set(Place::Local(result_slot(method)), result);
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
        self.statements += 1;
        if self.statements > MAX_STATEMENTS {
            return self.unsupported(
                &path,
                "a process of over a million statements, counting its helpers",
                span,
            );
        }
        path.begin(statement.scope);
        match &statement.kind {
            StmtKind::Skip => Some(path),
            StmtKind::Assign { target, value } => self.assign(path, *target, value),
            StmtKind::Return(value) => {
                self.leave(path, value, span);
                None
            }
            StmtKind::Assert(condition) => {
                for conjunct in condition.conjuncts() {
                    let (goal, shown) = self.shown_value(&path, conjunct, &Type::Bool);
                    self.demand(&path, goal, Claim::Assertion, conjunct.span).shown = shown;
                }
                Some(path)
            }
            StmtKind::If { condition, then, otherwise } => {
                let condition = self.value(&path, condition, &Type::Bool);
                self.branch(
                    path,
                    condition,
                    |this, path| this.block(then, path),
                    |this, path| this.block(otherwise, path),
                )
            }
            StmtKind::Switch { subject, branches } => {
                let (value, shown) = self.shown_value(&path, subject, &subject.ty);
                self.switch(path, (subject, value, &shown), branches)
            }
            StmtKind::While { condition, invariants, body } => {
                self.while_loop(path, condition, invariants, body)
            }
            StmtKind::Foreach { element, index, list, invariants, body } => {
                self.foreach(path, (*element, *index), list, invariants, body)
            }
            StmtKind::Await(guards) => self.await_guards(path, guards, span),
            StmtKind::Suspend if self.start.alone => self.suspend(path, None, span),
            StmtKind::Suspend => self.unsupported(&path, "`suspend`", span),
            StmtKind::Duration { min, max } => {
                [min, max].into_iter().for_each(|bound| _ = self.value(&path, bound, &bound.ty));
                Some(path)
            }
            StmtKind::Throw(_) | StmtKind::Die(_) => {
                self.demand(&path, Term::FALSE, Claim::NotThrown, span);
                None
            }
            StmtKind::Try { .. } => {
                self.unsupported(&path, "`try`", Span { end: span.end.min(span.start + 3), ..span })
            }
            StmtKind::Unsupported(what) => self.unsupported(&path, what, span),
        }
    }

    fn switch(
        &mut self,
        path: Path<'a>,
        subject: (&'a Expr, Term, &[Shown]),
        branches: &'a [(Pattern, Vec<Stmt>)],
    ) -> Option<Path<'a>> {
        let (expr, value, shown) = subject;
        let Some(((pattern, body), rest)) = branches.split_first() else {
            self.demand(&path, Term::FALSE, Claim::Exhaustive, expr.span).shown = shown.to_vec();
            return None;
        };
        let mut names = Names::at(self.program, self.cast, &path.state, &self.start.heap);
        let (matches, bound) = self.logic.matches(pattern, value, &mut names);
        let matched = |this: &mut Self, mut path: Path<'a>| {
            bound.iter().for_each(|&(local, value)| path.state.set(Place::Local(local), value));
            this.block(body, path)
        };
        self.branch(path, matches, matched, |this, path| this.switch(path, subject, rest))
    }

    fn value(&mut self, path: &Path<'a>, expr: &Expr, ty: &Type) -> Term {
        self.shown_value(path, expr, ty).0
    }

    /// Evaluates an expression of the code, and demands that it has a value.
    fn shown_value(&mut self, path: &Path<'a>, expr: &Expr, ty: &Type) -> (Term, Vec<Shown>) {
        let mut names = Names::at(self.program, self.cast, &path.state, &self.start.heap);
        let evaluated = self.logic.value(expr, ty, &mut names);
        let shown = names.shown;
        self.behaviour.draws.extend(&evaluated.facts);
        evaluated.facts.into_iter().for_each(|fact| self.assume(path, fact));
        let mut uses_destiny = false;
        if !evaluated.checks.is_empty() {
            expr.walk(&mut |part| {
                uses_destiny |= matches!(part.kind, ExprKind::State(State::Destiny))
            });
        }
        for check in evaluated.checks {
            let claim = if uses_destiny {
                Claim::NotReached("`destiny`")
            } else {
                Claim::Defined(check.what)
            };
            self.demand(path, check.condition, claim, check.span).shown = shown.clone();
        }
        (evaluated.term, shown)
    }

    fn tick(&mut self) -> u32 {
        self.clock += 1;
        self.clock
    }

    fn assume(&mut self, path: &Path<'a>, fact: Term) {
        let fact = (Time(self.tick(), Phase::After), self.logic.terms.implies(path.guard, fact));
        self.behaviour.facts.push(fact);
    }

    fn demand(&mut self, path: &Path<'a>, goal: Term, claim: Claim, span: Span) -> &mut Obligation {
        let obligation =
            Obligation::new(Time(self.tick(), Phase::During), path.guard, goal, claim, span);
        let index = self.behaviour.obligations.len();
        self.behaviour.obligations.push(obligation);
        &mut self.behaviour.obligations[index]
    }

    fn unsupported(&mut self, path: &Path<'a>, what: &'static str, span: Span) -> Option<Path<'a>> {
        self.demand(path, Term::FALSE, Claim::NotReached(what), span);
        None
    }

    fn demand_not_null(
        &mut self,
        path: &Path<'a>,
        reference: Term,
        operation: &'static str,
        span: Span,
    ) {
        let before = Time(self.tick(), Phase::Before);
        let next = PointId::from(self.behaviour.points.len());
        self.behaviour.uses.push((before, next, reference));
        let null = null(&mut self.logic.terms);
        let is_null = self.logic.terms.eq(reference, null);
        let goal = self.logic.terms.not(is_null);
        self.demand(path, goal, Claim::NotNull(operation), span);
    }

    fn note_origin(&mut self, symbol: Term, point: PointId, kind: OriginKind, ty: &Type) {
        if holds_references(self.program, ty) {
            self.behaviour.origins.insert(symbol, Origin { point, kind, ty: ty.clone() });
        }
    }

    /// A value of which not even points-to knows anything.
    fn unknown(&mut self, path: &Path<'a>, ty: &Type) -> Term {
        let symbol = self.logic.fresh("unknown", ty);
        self.note_origin(symbol, path.last, OriginKind::Unknown, ty);
        symbol
    }

    fn type_of(&self, state: &Snapshot<'a>, place: Place) -> &'a Type {
        match (place, state.class) {
            (Place::Field(field), Some(class)) => &self.program.classes[class].fields[field].ty,
            (Place::Field(_), None) => &Type::Any,
            (Place::Local(local), _) => {
                match (state.frame().body.locals.get(local.0 as usize), self.helpers.last()) {
                    (Some(declared), _) => &declared.ty,
                    (None, Some((helper, _)))
                        if local == result_slot(&self.program.methods[*helper]) =>
                    {
                        &self.program.methods[*helper].result
                    }
                    // The counter of a `foreach`.
                    (None, _) => &Type::Int,
                }
            }
        }
    }
}

/// A helper's result is kept after its last variable, so that merging paths merges it too.
fn result_slot(method: &Method) -> LocalId {
    LocalId::from(method.body.locals.len())
}
