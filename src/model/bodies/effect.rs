//! Calls, `get` and `new`.

use super::application::{Scheme, WrittenArguments};
use super::{BodyLowering, ERROR_EXPR, at, state};
use crate::diagnostic::{Code, Diagnostic};
use crate::model::names::{Definition, Namespace};
use crate::model::{
    Class, Effect, Expr, Guard, Invocation, Placement, SiteId, State, Stmt, StmtKind, Type,
};
use crate::source::Span;
use crate::syntax::tree::{self, CallMode, Path, Word};

/// A call as it is written, without its target.
struct WrittenCall<'a> {
    mode: CallMode,
    method: Word<'a>,
    arguments: &'a [tree::Expr<'a>],
    span: Span,
}

impl<'a> BodyLowering<'_, 'a> {
    pub fn effect_statement(
        &mut self,
        statement: &'a tree::Stmt,
        tree: &'a tree::Effect,
        out: &mut Vec<Stmt>,
    ) {
        let (value, _) = self.effect(statement, tree, &Type::Any, out);
        // An awaited call whose value is not used reads nothing.
        if !matches!(tree, tree::Effect::Call(call) if call.mode == CallMode::Awaited) {
            out.push(self.stmt(StmtKind::Assign { target: None, value }, statement.span));
        }
    }

    pub fn effect_of_type(
        &mut self,
        statement: &'a tree::Stmt,
        tree: &'a tree::Effect,
        expected: &Type,
        out: &mut Vec<Stmt>,
    ) -> Effect {
        let (effect, ty) = self.effect(statement, tree, expected, out);
        if !self.is_assignable(&ty, expected) {
            let span = match &effect {
                Effect::Pure(Expr { span, .. })
                | Effect::Get { span, .. }
                | Effect::New { span, .. } => *span,
                Effect::Call(invocation) | Effect::SyncCall(invocation) => invocation.span,
            };
            self.cx.report(self.mismatch(span, expected, &ty));
        }
        effect
    }

    /// Lowers an effect. The statements that must run before it go to `out`.
    fn effect(
        &mut self,
        statement: &'a tree::Stmt,
        tree: &'a tree::Effect,
        hint: &Type,
        out: &mut Vec<Stmt>,
    ) -> (Effect, Type) {
        match tree {
            tree::Effect::Pure(value) => match self.call_in_function_syntax(value) {
                Some((callee, message)) => self.call(statement, callee, message, out),
                None => {
                    let value = self.expression(value, hint);
                    let ty = value.ty.clone();
                    (Effect::Pure(value), ty)
                }
            },
            tree::Effect::Get(future, span) => {
                self.require_may_wait("`get`", *span);
                let future = self.future(future);
                let ty = if let Type::Future(value) = &future.ty {
                    Type::clone(value)
                } else {
                    Type::Any
                };
                (Effect::Get { future, span: *span }, ty)
            }
            tree::Effect::Call(call) => {
                let tree::Call { mode, ref callee, method, ref arguments, span } = **call;
                let callee = self.expression(callee, &Type::Any);
                self.call(statement, callee, WrittenCall { mode, method, arguments, span }, out)
            }
            tree::Effect::New { class, local, arguments, span } => self
                .creation(statement, class, arguments, *local, *span, out)
                .unwrap_or_else(|| error_effect(*span)),
        }
    }

    /// The method calls that parse as function calls: `O.m(...)` on an object, and `original(...)`
    /// in a trait.
    fn call_in_function_syntax(&mut self, tree: &'a tree::Expr) -> Option<(Expr, WrittenCall<'a>)> {
        let tree::ExprKind::Apply(path, arguments) = &tree.kind else { return None };
        let method = path.last_word();
        let message =
            WrittenCall { mode: CallMode::Synchronous, method, arguments, span: tree.span };
        if path.is("original") && self.scope.restrictions.original.is_some() {
            return Some((
                at(path.span, state(State::This, Type::Class(self.cx.declaration.class?))),
                message,
            ));
        }
        let (object, span) = self.cx.object_before_dot(path)?;
        self.cx.refer(span, self.cx.program.classes[self.cx.program.objects[object].class].span);
        Some((at(span, self.constant(Definition::Object(object), "")), message))
    }

    fn call(
        &mut self,
        statement: &'a tree::Stmt,
        callee: Expr,
        message: WrittenCall<'a>,
        out: &mut Vec<Stmt>,
    ) -> (Effect, Type) {
        let mode = message.mode;
        let span = message.span;
        let Some(mut invocation) = self.invocation(statement, callee, message) else {
            return error_effect(span);
        };
        self.transmission(statement, &mut invocation, out);
        let result = invocation.result.clone();
        match mode {
            CallMode::Synchronous => (Effect::SyncCall(invocation), result),
            CallMode::Asynchronous => (Effect::Call(invocation), Type::future(result)),
            CallMode::Awaited => {
                self.require_may_wait("`await`", span);
                let future = self.store_in_temporary(
                    Effect::Call(invocation),
                    Type::future(result.clone()),
                    statement.span,
                    out,
                );
                let future = Expr { span, ..future };
                out.push(
                    self.stmt(StmtKind::Await(vec![Guard::Future(future.clone())]), statement.span),
                );
                (Effect::Get { future, span }, result)
            }
        }
    }

    fn invocation(
        &mut self,
        statement: &'a tree::Stmt,
        callee: Expr,
        message: WrittenCall<'a>,
    ) -> Option<Invocation> {
        let WrittenCall { mode, method, arguments, span } = message;
        self.require_known(&callee);
        // In `original()`, the one word is both the target and the method.
        let original =
            self.scope.restrictions.original.clone().filter(|_| callee.span == method.span);
        let signature = if matches!(callee.ty, Type::Interface(_) | Type::Class(_) | Type::Any) {
            self.method_of(
                &callee.ty,
                Word { text: original.as_deref().unwrap_or(method.text), ..method },
            )
        } else {
            let error = Diagnostic::error(
                Code::Type,
                format!("`{}` has no methods", self.cx.show(&callee.ty)),
            )
            .at(callee.span, "this is no object");
            self.cx.report(if callee.ty.is_future() {
                error.help("a future's value is read with `.get`, without brackets")
            } else {
                error
            });
            None
        };
        let Some(signature) = signature else {
            self.check_arguments_only(arguments);
            return None;
        };
        if mode == CallMode::Synchronous && !signature.atomic {
            self.require_may_wait("a synchronous call of a method that is not `[Atomic]`", span);
        }
        let scheme =
            Scheme::fixed(signature.parameters.clone(), signature.result.clone(), signature.span);
        let arguments =
            self.apply(method, &scheme, WrittenArguments::Each(arguments), &Type::Any)?.arguments;
        let deadline =
            statement.annotations.iter().find(|annotation| annotation.is_tagged("Deadline"));
        let deadline = deadline.map(|deadline| {
            Box::new(self.expect(&deadline.value, &self.cx.standard_type("Duration")))
        });
        Some(Invocation {
            callee,
            method: signature.name.clone(),
            arguments,
            result: scheme.result,
            deadline,
            span,
        })
    }

    fn creation(
        &mut self,
        statement: &'a tree::Stmt,
        path: &Path<'a>,
        arguments: &'a [tree::Expr],
        local: bool,
        span: Span,
        out: &mut Vec<Stmt>,
    ) -> Option<(Effect, Type)> {
        let component = self.component(statement, local, out);
        let Some(Definition::Class(class)) =
            self.cx.resolve(Namespace::Class, path).map(|binding| binding.definition)
        else {
            self.check_arguments_only(arguments);
            return None;
        };
        self.warn_about_creation(statement, class, local, span);
        let scheduler = self.scheduler(class, &statement.annotations, out);
        let placement = Placement { component, scheduler };
        let Class { fields, arity, span: declared, .. } = &self.cx.program.classes[class];
        let scheme = Scheme::fixed(
            fields.iter().take(*arity).map(|field| field.ty.clone()).collect(),
            Type::Class(class),
            *declared,
        );
        let applied =
            self.apply(path.word(), &scheme, WrittenArguments::Each(arguments), &Type::Any);
        self.scope.sites += 1;
        let arguments = applied.map(|applied| applied.arguments).unwrap_or_default();
        Some((
            Effect::New {
                site: SiteId(self.scope.sites - 1),
                class,
                arguments,
                local,
                placement,
                span,
            },
            scheme.result,
        ))
    }
}

fn error_effect(span: Span) -> (Effect, Type) {
    (Effect::Pure(at(span, ERROR_EXPR)), Type::Any)
}
