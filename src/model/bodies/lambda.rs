//! Lambdas. Each is checked where it stands, and then lifted into a function that takes what it
//! captures.

use super::partial::Callable;
use super::{BodyLowering, FreeNames};
use crate::diagnostic::{Code, Diagnostic};
use crate::ids::Id;
use crate::model::{
    Conditions, Expr, ExprKind, Function, FunctionId, Local, LocalId, Pattern, State, Type,
};
use crate::syntax::tree;

impl<'a, S> BodyLowering<'_, 'a, S>
where
    Self: FreeNames<'a>,
{
    pub fn lambda(&mut self, parameters: &'a [tree::Variable], body: &'a tree::Expr) -> Callable {
        self.cx.require_distinct("parameter", parameters.iter().map(|parameter| parameter.name));
        let first_own = self.variables.locals.len();
        let written = parameters.len();
        let mut open_types = Vec::new();
        let mut body = self.scoped(|this| {
            for parameter in parameters {
                let ty = this.cx.ty(&parameter.ty);
                open_types.push(this.open_type(&parameter.ty, &ty));
                this.variables.bind(parameter.name, ty);
            }
            this.expression(body, &Type::Any)
        });
        let captures = self.captures(&body, first_own);
        let mut lifting = Lifting { first_own, written, captures: &captures, states_seen: 0 };
        lifting.expression(&mut body);

        let mut locals = self.variables.locals.split_off(first_own);
        let as_parameter = |value: &Expr| Local::unnamed(value.ty.clone(), value.span);
        locals.splice(written..written, captures.iter().map(as_parameter));
        let function = self.cx.program.functions.push(Function {
            type_parameters: self.cx.declaration.type_parameters.clone(),
            locals: locals.into_iter().map(|local| Local { outer: None, ..local }).collect(),
            arity: written + captures.len(),
            result: body.ty.clone(),
            name: "lambda".into(),
            in_library: false,
            span: body.span,
            body: Some(body),
            contract: Conditions::default(),
        });
        Callable::Closure(function, captures, open_types)
    }

    /// The ABS compiler inlines a lambda as nested `let`s, with the last parameter outermost. So
    /// there, a parameter hides a variable of its name in the arguments before its own.
    pub fn warn_of_capture(&mut self, lambda: FunctionId, arguments: &[Expr]) {
        if self.cx.in_library() {
            return;
        }
        let parameters = &self.cx.program.functions[lambda].locals;
        let mut captured = Vec::new();
        for (position, argument) in arguments.iter().enumerate() {
            argument.walk(&mut |used| {
                let ExprKind::Local(id) = used.kind else { return };
                let name = &self.variables.locals[id].name;
                let mut later = parameters.iter().zip(arguments).skip(position + 1);
                if self.variables.local(name) == Some(id)
                    && let Some((parameter, value)) = later.find(|(it, _)| it.name == *name)
                    && !matches!(value.kind, ExprKind::Local(same) if same == id)
                {
                    captured.push((parameter.clone(), used.span));
                }
            });
        }
        for (Local { name, span, .. }, used) in captured {
            let message = format!("the ABS compiler would mistake another `{name}` for this one");
            let warning = Diagnostic::warning(Code::Name, message)
                .at(span, "")
                .also(used, "there this would mean the lambda's parameter")
                .note("Absolve keeps the two apart, so its results may differ from the compiler's")
                .help("rename the lambda's parameter");
            self.cx.report(warning);
        }
    }

    /// What the lambda captures: each use of state in the order of the text, and then each outer
    /// variable once.
    fn captures(&mut self, body: &Expr, first_own: usize) -> Vec<Expr> {
        let mut states = Vec::new();
        let mut variables = std::collections::BTreeMap::new();
        let mut fallback = None::<&Expr>;
        body.walk(&mut |expr| match &expr.kind {
            ExprKind::Old(_)
            | ExprKind::Last(_)
            | ExprKind::ValueOf(_)
            | ExprKind::Quantified { .. }
            | ExprKind::State(State::HasRole(..)) => {
                let error = Diagnostic::error(
                    Code::Unsupported,
                    "a lambda cannot hold `old`, `last`, `valueOf`, `hasRole` or a quantifier",
                );
                self.cx.report(
                    error.at(expr.span, "").help("name the value with a `let` outside the lambda"),
                );
            }
            ExprKind::Aggregated { .. } | ExprKind::FieldOf(..) => {
                let error = Diagnostic::error(
                    Code::Unsupported,
                    "a lambda cannot range over objects or read their fields",
                );
                self.cx.report(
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

    /// Visits in the order of `Expr::walk`, which is the order of the captured states.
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
