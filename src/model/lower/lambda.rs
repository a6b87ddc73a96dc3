//! Lambdas. Each is checked where it stands, and then lifted into a function that takes what it
//! captures.

use super::Lowering;
use super::declare::blank_function;
use super::partial::Callable;
use crate::diagnostic::{Code, Diagnostic};
use crate::ids::Id;
use crate::model::*;
use crate::syntax::tree;

impl<'a> Lowering<'a> {
    pub(super) fn lambda(
        &mut self,
        parameters: &'a [tree::Variable<'a>],
        body: &'a tree::Expr<'a>,
    ) -> Callable {
        self.require_distinct("parameter", parameters.iter().map(|parameter| parameter.name));
        let first_own = self.frame.locals.len();
        let written = parameters.len();
        let mut open_types = Vec::new();
        let mut body = self.scoped(|this| {
            for parameter in parameters {
                let ty = this.ty(&parameter.ty);
                open_types.push(this.open_type(&parameter.ty, &ty));
                this.frame.bind(parameter.name, ty);
            }
            this.expression(body, &Type::Any)
        });
        let captures = self.captures(&body, first_own);
        let mut lifting = Lifting { first_own, written, captures: &captures, states_seen: 0 };
        lifting.expression(&mut body);

        let mut locals = self.frame.locals.split_off(first_own);
        let as_parameter = |value: &Expr| Local {
            name: Name::default(),
            ty: value.ty.clone(),
            span: value.span,
            outer: None,
        };
        locals.splice(written..written, captures.iter().map(as_parameter));
        let function = self.program.functions.push(Function {
            type_parameters: self.frame.type_parameters.clone(),
            locals: locals.into_iter().map(|local| Local { outer: None, ..local }).collect(),
            arity: written + captures.len(),
            result: body.ty.clone(),
            ..blank_function("lambda", body.span)
        });
        self.program.functions[function].body = Some(body);
        Callable::Closure(function, captures, open_types)
    }

    /// Each use of state in the order of the text, and then each variable from outside once.
    fn captures(&mut self, body: &Expr, first_own: usize) -> Vec<Expr> {
        let mut states = Vec::new();
        let mut variables = std::collections::BTreeMap::new();
        let mut fallback = None::<&Expr>;
        body.walk(&mut |expr| match &expr.kind {
            ExprKind::Old(_)
            | ExprKind::Quantified { .. }
            | ExprKind::State(State::HasRole(..)) => {
                let error = Diagnostic::error(
                    Code::Unsupported,
                    "a lambda cannot hold `old`, `hasRole` or a quantifier",
                );
                self.report(
                    error.at(expr.span, "").help("name the value with a `let` outside the lambda"),
                );
            }
            // A variable's fallback is captured with it.
            ExprKind::State(_) if fallback.is_some_and(|fallback| std::ptr::eq(fallback, expr)) => {
            }
            ExprKind::State(state) => {
                fallback = if let State::Variable { otherwise, .. } = state {
                    otherwise.as_deref()
                } else {
                    None
                };
                states.push(expr.clone());
            }
            ExprKind::Local(id) if id.index() < first_own => {
                drop(variables.insert(*id, expr.clone()))
            }
            _ => {}
        });
        states.extend(variables.into_values());
        states
    }
}

/// Renumbers a lambda's variables: its parameters, then what it captures, then its other ones.
struct Lifting<'c> {
    first_own: usize,
    written: usize,
    captures: &'c [Expr],
    states_seen: usize,
}

impl Lifting<'_> {
    fn local(&self, id: &mut LocalId) {
        let is_it =
            |capture: &Expr| matches!(capture.kind, ExprKind::Local(captured) if captured == *id);
        *id = LocalId::from(match id.index().checked_sub(self.first_own) {
            Some(own) if own < self.written => own,
            Some(own) => own + self.captures.len(),
            None => self.written + self.captures.iter().position(is_it).unwrap_or_default(),
        });
    }

    /// Goes in the order of `Expr::walk`.
    fn expression(&mut self, expr: &mut Expr) {
        match &mut expr.kind {
            ExprKind::Local(id) => self.local(id),
            ExprKind::State(_) => {
                expr.kind = ExprKind::Local(LocalId::from(self.written + self.states_seen));
                self.states_seen += 1;
            }
            ExprKind::Not(inner)
            | ExprKind::Negate(inner)
            | ExprKind::Implements(inner, _)
            | ExprKind::Cast(inner, _) => self.expression(inner),
            ExprKind::Binary(_, left, right) => {
                [left, right].into_iter().for_each(|part| self.expression(part))
            }
            ExprKind::Let(id, value, body) => {
                self.local(id);
                [value, body].into_iter().for_each(|part| self.expression(part));
            }
            ExprKind::Apply { arguments, .. }
            | ExprKind::Construct(_, arguments)
            | ExprKind::List(arguments) => {
                arguments.iter_mut().for_each(|argument| self.expression(argument))
            }
            ExprKind::When(condition, then, otherwise) => {
                [condition, then, otherwise].into_iter().for_each(|part| self.expression(part))
            }
            ExprKind::Case(subject, branches) => {
                self.expression(subject);
                for (pattern, value) in branches {
                    self.pattern(pattern);
                    self.expression(value);
                }
            }
            _ => {}
        }
    }

    fn pattern(&mut self, pattern: &mut Pattern) {
        match pattern {
            Pattern::Wildcard => {}
            Pattern::Bind(id) => self.local(id),
            Pattern::Equals(expr) => self.expression(expr),
            Pattern::Construct(_, parts) => parts.iter_mut().for_each(|part| self.pattern(part)),
        }
    }
}
