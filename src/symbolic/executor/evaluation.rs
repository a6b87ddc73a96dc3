//! Expressions of the code, as the semantics of statements asks for them.

use super::path::Path;
use super::{Evaluated, Executor};
use crate::logic::Logic;
use crate::model::{Effect, Expr, ExprKind, LocalId, Pattern, Place, State, Type, walk_statements};
use crate::smt::{Sort, Term};
use crate::source::Span;
use crate::symbolic::semantics::ProcessState;
use crate::symbolic::{Valuation, is_null};

impl<'a> Executor<'_, 'a, '_> {
    /// Evaluates an expression of the code, and requires that it has a value.
    pub(super) fn evaluate(&mut self, path: &Path<'a>, expr: &Expr, ty: &Type) -> Evaluated {
        let mut valuation =
            Valuation::at(self.program, self.players, &path.state, &self.start.heap);
        let has_destiny = self.whole.is_some() && uses_destiny(expr);
        valuation.destiny = has_destiny.then(|| self.logic.terms.fresh("destiny", Sort::REFERENCE));
        let evaluated = self.logic.value(expr, ty, &mut valuation);
        let Valuation { shown, destiny, .. } = valuation;
        let term = evaluated.term;
        destiny.inspect(|&future| self.assume_not_null(path, future));
        self.order_clock_readings(path, &evaluated.clock_readings);
        self.assume_classes(path, expr);
        self.pass_checks(path, Some(expr), evaluated, &shown);
        if expr.ty.is_reference() && self.whole.is_some_and(|whole| whole.is_never_null(expr)) {
            self.assume_not_null(path, term);
        }
        self.assume_objects(path, expr, term);
        Evaluated { term, shown }
    }

    /// Assumes which objects a reference may be, since a step asks whose role that plays.
    fn assume_objects(&mut self, path: &Path<'a>, expr: &Expr, object: Term) {
        let is_object = expr.ty.is_reference() && !expr.ty.is_future();
        let Some((whole, roles)) = self.whole.zip(self.roles()) else { return };
        if !is_object || self.logic.terms.is_value(object) {
            return;
        }
        // Only the processes of roles show that an ordered class has one object.
        let players = roles.players(expr).filter(|_| self.start.policy.is_role);
        let fact = match (players, whole.known_classes(expr)) {
            (Some(players), _) => {
                let is_known = self.is_one_of(object, &players);
                let is_null = is_null(&mut self.logic.terms, object);
                self.logic.terms.or(is_known, is_null)
            }
            (None, Some(classes)) => self.logic.is_null_or_of(object, &classes),
            (None, None) => return,
        };
        self.assume(path, fact);
    }

    /// Assumes the classes that points-to has found for each name that the expression casts.
    fn assume_classes(&mut self, path: &Path<'a>, expr: &Expr) {
        let Some(whole) = self.whole else { return };
        expr.walk(&mut |part| {
            let (ExprKind::Cast(object, _) | ExprKind::Implements(object, _)) = &part.kind else {
                return;
            };
            let value = object.place().and_then(|place| path.state.get(place));
            if let Some((value, classes)) = value.zip(whole.known_classes(object)) {
                let fact = self.logic.is_null_or_of(value, &classes);
                self.assume(path, fact);
            }
        });
    }
}

pub(super) fn uses_destiny(expr: &Expr) -> bool {
    let mut found = false;
    expr.walk(&mut |part| found |= matches!(part.kind, ExprKind::State(State::Destiny)));
    found
}

/// The executor on one path, as the semantics of statements sees it.
pub(super) struct OnPath<'p, 'e, 'a, 'l> {
    pub executor: &'p mut Executor<'e, 'a, 'l>,
    pub path: &'p Path<'a>,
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
        self.executor.method().map_or(&Type::Unit, |method| &method.result)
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

    /// An `each` is run by one loop, however many members there are.
    fn wants_unrolled(&self, _: &Evaluated, element: &Type) -> bool {
        let Some(roles) = self.executor.roles() else { return true };
        let mut makes_member = false;
        walk_statements(self.executor.statement.map_or(&[], std::slice::from_ref), &mut |it| {
            makes_member |= matches!(it.effect(), Some(&Effect::New { class, .. }) if roles.may_be_member(&Type::Class(class)));
        });
        !makes_member && !roles.may_be_member(element)
    }

    fn require_not_null(&mut self, reference: Term, operation: &'static str, span: Span) {
        self.executor.require_not_null(self.path, reference, operation, span);
    }
}
