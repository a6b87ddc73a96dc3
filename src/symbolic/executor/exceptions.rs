//! Exceptions. Inside a `try`, a check that fails starts a path to the handler. Elsewhere it is an
//! obligation, so a proof that succeeds shows that no exception leaves a process, and therefore
//! that no read throws one.

use rustc_hash::FxHashSet;

use super::Executor;
use super::path::Path;
use crate::model::{
    Expr, ExprKind, Operator, Pattern, Place, Program, Stmt, StmtKind, Type, walk_statements,
};
use crate::smt::Term;
use crate::source::Span;
use crate::symbolic::{NamedValue, ObligationKind, PointKind, Valuation};

pub const ASSERTION: &str = "AssertionFailException";
pub const NO_MATCH: &str = "PatternMatchFailException";
pub const NULL_POINTER: &str = "NullPointerException";
const DIVISION: &str = "DivisionByZeroException";

/// The library's functions without a body that throw nothing.
const TOTAL_BUILTINS: &[&str] = &[
    "abs",
    "currentms",
    "denominator",
    "float",
    "max",
    "min",
    "numerator",
    "print",
    "println",
    "strlen",
    "toString",
    "truncate",
];

/// What a check throws where it fails.
#[derive(Clone, Copy)]
pub enum Throws<'x> {
    /// The library's exception of this name.
    Named(&'static str),
    Value(Term),
    /// Whatever evaluating this expression may throw. A foreign function has none.
    Evaluating(Option<&'x Expr>),
}

/// A condition without which the statement throws.
pub struct Check {
    pub holds: Term,
    pub kind: ObligationKind,
    pub span: Span,
    pub shown: Vec<NamedValue>,
}

/// The paths that a `try` has to deal with.
pub struct Handler<'a> {
    /// The number of frames at the `try`.
    frames: usize,
    thrown: Vec<(Path<'a>, Term)>,
    /// The checks that have failed on those paths, to blame if nothing catches the exception.
    causes: Vec<Check>,
}

/// The checks of the present statement, inside a `try`, for which the path has not forked yet.
pub struct Pending {
    exception: Term,
    checks: Vec<Check>,
    /// For each check: it fails, and `exception` is one that it throws.
    cases: Vec<Term>,
}

impl Check {
    pub fn failing(kind: ObligationKind, span: Span, shown: Vec<NamedValue>) -> Self {
        Self { holds: Term::FALSE, kind, span, shown }
    }
}

impl<'a> Executor<'_, 'a, '_> {
    /// Notes that the statement gets any exception of code that is proved elsewhere.
    pub(super) fn note_foreign_code(&mut self) {
        self.graph.catches_from_elsewhere |= !self.handlers.is_empty();
    }

    pub(super) fn check(&mut self, path: &Path<'a>, check: Check, throws: Throws) {
        if self.handlers.is_empty() {
            self.require(path, check.holds, check.kind, check.span).shown = check.shown;
            if self.whole.is_some() {
                // What follows runs only if the check has passed.
                self.assume(path, check.holds);
            }
        } else if check.holds != Term::TRUE {
            let mut pending = self.pending.take().unwrap_or_else(|| {
                let exception = self.unknown(path, &self.exception_type());
                Pending { exception, checks: Vec::new(), cases: Vec::new() }
            });
            let is_thrown = self.is_thrown(pending.exception, throws);
            let fails = self.logic.terms.not(check.holds);
            pending.cases.push(self.logic.terms.and(fails, is_thrown));
            pending.checks.push(check);
            self.pending = Some(pending);
        }
    }

    /// Ends the path with an exception.
    pub(super) fn fail(
        &mut self,
        path: Path<'a>,
        check: Check,
        throws: Throws,
    ) -> Option<Path<'a>> {
        self.check(&path, check, throws);
        self.raise_pending(path);
        None
    }

    /// The condition under which no pending check has failed.
    pub(super) fn passes_pending(&mut self) -> Term {
        let checks = self.pending.iter().flat_map(|pending| &pending.checks);
        self.logic.terms.all(checks.map(|check| check.holds).collect())
    }

    /// Sends the runs in which a pending check fails to the handler, and goes on with the others.
    pub(super) fn raise_pending(&mut self, mut path: Path<'a>) -> Path<'a> {
        let passes = self.passes_pending();
        let Some(Pending { exception, checks, cases }) = self.pending.take() else { return path };
        self.advance(&mut path, PointKind::Fork(passes));
        let normal = self.arm(&path, passes);
        let fails = self.logic.terms.not(passes);
        let thrown = self.arm(&path, fails);
        let is_thrown = self.logic.terms.any(cases);
        self.assume(&thrown, is_thrown);
        let terms = &mut self.logic.terms;
        let causes = checks
            .into_iter()
            .map(|check| Check { holds: terms.implies(path.condition, check.holds), ..check });
        let causes = causes.collect();
        self.raise(thrown, exception, causes);
        normal
    }

    /// On the path, at least one of the `causes` does not hold.
    fn raise(&mut self, mut path: Path<'a>, exception: Term, causes: Vec<Check>) {
        let Some(frames) = self.handlers.last().map(|handler| handler.frames) else {
            for Check { holds, kind, span, shown } in causes {
                self.require(&path, holds, kind, span).shown = shown;
            }
            return;
        };
        if path.state.frames.len() > frames {
            path.state.frames.truncate(frames);
            self.forget_last_heap(&mut path);
        }
        self.counts.throws += 1;
        if let Some(handler) = self.handlers.last_mut() {
            handler.thrown.push((path, exception));
            handler.causes.extend(causes);
        }
    }

    pub(super) fn try_statement(
        &mut self,
        path: Path<'a>,
        body: &'a [Stmt],
        catches: &'a [(Pattern, Vec<Stmt>)],
        finally: &'a [Stmt],
        span: Span,
    ) -> Option<Path<'a>> {
        let mut blocks = catches.iter().map(|(_, body)| &body[..]).chain([body]);
        if !finally.is_empty() && blocks.any(has_return) {
            return self.unsupported(
                &path,
                "a `return` that a `finally` block has to follow",
                span,
            );
        }
        let frames = path.state.frames.len();
        let handler = || Handler { frames, thrown: Vec::new(), causes: Vec::new() };
        // The outer handler is for `finally`, and gets what no `catch` takes.
        self.handlers.extend((!finally.is_empty()).then(handler));
        self.handlers.push(handler());
        let normal = self.block(body, path);
        let caught = self
            .leave_handler()
            .and_then(|(path, exception, causes)| self.catch(path, exception, catches, causes));
        let ends = normal.into_iter().chain(caught).map(|path| (path.condition, path));
        let end = self.merge(ends.collect(), None);
        if !finally.is_empty()
            && let Some((path, exception, causes)) = self.leave_handler()
            && let Some(path) = self.block(finally, path)
        {
            self.raise(path, exception, causes);
        }
        self.block(finally, end?)
    }

    /// Joins the paths that have come to the innermost handler.
    fn leave_handler(&mut self) -> Option<(Path<'a>, Term, Vec<Check>)> {
        let Handler { thrown, causes, .. } = self.handlers.pop()?;
        let terms = &mut self.logic.terms;
        let exception = thrown.iter().rfold(thrown.last()?.1, |other, (path, exception)| {
            terms.ite(path.condition, *exception, other)
        });
        let paths = thrown.into_iter().map(|(path, _)| (path.condition, path));
        Some((self.merge(paths.collect(), None)?, exception, causes))
    }

    fn catch(
        &mut self,
        path: Path<'a>,
        exception: Term,
        catches: &'a [(Pattern, Vec<Stmt>)],
        causes: Vec<Check>,
    ) -> Option<Path<'a>> {
        let Some(((pattern, body), rest)) = catches.split_first() else {
            self.raise(path, exception, causes);
            return None;
        };
        let mut valuation =
            Valuation::at(self.program, self.players, &path.state, &self.start.heap);
        let (matches, bindings) = self.logic.matches(pattern, exception, &mut valuation);
        let matched = |this: &mut Self, mut path: Path<'a>| {
            for (local, value) in bindings {
                path.state.set(Place::Local(local), value);
            }
            this.block(body, path)
        };
        self.branch(path, matches, matched, |this, path| this.catch(path, exception, rest, causes))
    }

    fn exception_type(&self) -> Type {
        Type::Data(self.program.library.exception, [].into())
    }

    /// Says that the exception is one of those that the check throws.
    fn is_thrown(&mut self, exception: Term, throws: Throws) -> Term {
        let program = self.program;
        let names = match throws {
            Throws::Value(value) => return self.logic.terms.eq(exception, value),
            Throws::Named(name) => vec![name],
            Throws::Evaluating(expr) => match expr.and_then(|it| exceptions_of(program, it)) {
                Some(names) if !names.is_empty() => names,
                _ => return Term::TRUE,
            },
        };
        // The library's exceptions come before the user's, which may have the same names.
        let all = &program.data_types[program.library.exception].constructors;
        let cases = names.into_iter().map(|name| {
            all.iter().find(|&&id| &*program.constructors[id].name == name).map_or(
                Term::TRUE,
                |&id| {
                    let mut valuation = Valuation::unknown(program, self.players, None);
                    self.logic
                        .matches(&Pattern::Construct(id, Vec::new()), exception, &mut valuation)
                        .0
                },
            )
        });
        let cases = cases.collect();
        self.logic.terms.any(cases)
    }
}

fn has_return(statements: &[Stmt]) -> bool {
    let mut found = false;
    walk_statements(statements, &mut |it| found |= matches!(it.kind, StmtKind::Return(_)));
    found
}

/// The names of the exceptions that evaluating the expression may throw, if they are known.
fn exceptions_of<'x>(program: &'x Program, expr: &'x Expr) -> Option<Vec<&'static str>> {
    let mut names = Vec::new();
    let mut is_known = true;
    let mut seen = FxHashSet::default();
    let mut pending = vec![expr];
    while let Some(expr) = pending.pop() {
        expr.walk(&mut |part| match part.kind {
            ExprKind::Binary(Operator::Divide | Operator::Remainder, ..) => names.push(DIVISION),
            ExprKind::Case(..) => names.push(NO_MATCH),
            ExprKind::Apply { function, .. } if seen.insert(function) => {
                let function = &program.functions[function];
                pending.extend(&function.body);
                is_known &= function.body.is_some()
                    || function.in_library && TOTAL_BUILTINS.contains(&&*function.name);
            }
            _ => {}
        });
    }
    names.sort_unstable();
    names.dedup();
    is_known.then_some(names)
}
