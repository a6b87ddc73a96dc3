//! Calls, `get` and `new`.

use super::Lowering;
use super::application::{Arguments, Scheme};
use super::expression::{WRONG, at};
use super::names::{Item, Space};
use crate::diagnostic::{Code, Diagnostic};
use crate::model::*;
use crate::source::Span;
use crate::syntax::tree::{self, CallMode, Path, Word};

/// A call as it is written, but for its target.
struct Message<'a> {
    mode: CallMode,
    method: Word<'a>,
    arguments: &'a [tree::Expr<'a>],
    span: Span,
}

impl<'a> Lowering<'a> {
    pub(super) fn effect_statement(
        &mut self,
        statement: &'a tree::Stmt<'a>,
        tree: &'a tree::Effect<'a>,
        out: &mut Vec<Stmt>,
    ) {
        let (value, _) = self.effect(statement, tree, &Type::Any, out);
        // An awaited call whose value is not used reads nothing.
        if !matches!(tree, tree::Effect::Call(call) if call.mode == CallMode::Awaited) {
            out.push(self.stmt(StmtKind::Assign { target: None, value }, statement.span));
        }
    }

    pub(super) fn effect_of_type(
        &mut self,
        statement: &'a tree::Stmt<'a>,
        tree: &'a tree::Effect<'a>,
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
            self.report(self.mismatch(span, expected, &ty));
        }
        effect
    }

    /// The statements that must come first go to `out`.
    fn effect(
        &mut self,
        statement: &'a tree::Stmt<'a>,
        tree: &'a tree::Effect<'a>,
        hint: &Type,
        out: &mut Vec<Stmt>,
    ) -> (Effect, Type) {
        match tree {
            tree::Effect::Pure(value) => match self.disguised_call(value) {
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
                self.call(statement, callee, Message { mode, method, arguments, span }, out)
            }
            tree::Effect::New { class, local, arguments, span } => {
                for component in
                    statement.annotations.iter().filter(|annotation| annotation.is_tagged("DC"))
                {
                    // Where a cog runs does not matter, but finding that out may fail.
                    let value = self.expect(&component.value, &self.object_type());
                    if !matches!(&value.kind, ExprKind::Apply { arguments, function, .. } if arguments.is_empty() && self.program.functions[*function].in_library)
                    {
                        out.push(self.stmt(
                            StmtKind::Assign { target: None, value: Effect::Pure(value) },
                            component.span,
                        ));
                    }
                }
                self.creation(class, arguments, *local, *span).unwrap_or_else(|| wrong(*span))
            }
        }
    }

    /// The object in `O.m`.
    pub(super) fn object_before_dot(&self, path: &Path<'a>) -> Option<(ObjectId, Span)> {
        let length = path.qualifier.as_ref()?.len() as u32;
        let span = Span { end: path.span.start + length, ..path.span };
        match self.peek(Space::Value, &Word { text: self.text(span), span }.into())?.item {
            Item::Object(id) if self.peek(Space::Function, path).is_none() => Some((id, span)),
            _ => None,
        }
    }

    /// `O.m(...)` on an object, and `original(...)` in a trait.
    fn disguised_call(&mut self, tree: &'a tree::Expr<'a>) -> Option<(Expr, Message<'a>)> {
        let tree::ExprKind::Apply(path, arguments) = &tree.kind else { return None };
        let method = Word {
            text: path.name,
            span: Span { start: path.span.end - path.name.len() as u32, ..path.span },
        };
        let message = Message { mode: CallMode::Synchronous, method, arguments, span: tree.span };
        if path.is("original") && self.frame.rules.original.is_some() {
            return Some((
                at(path.span, (ExprKind::State(State::This), Type::Class(self.frame.class?))),
                message,
            ));
        }
        let (object, span) = self.object_before_dot(path)?;
        self.refer(span, self.program.classes[self.program.objects[object].class].span);
        Some((at(span, self.constant(Item::Object(object), "")), message))
    }

    fn call(
        &mut self,
        statement: &'a tree::Stmt<'a>,
        callee: Expr,
        message: Message<'a>,
        out: &mut Vec<Stmt>,
    ) -> (Effect, Type) {
        let mode = message.mode;
        let span = message.span;
        let Some(invocation) = self.invocation(statement, callee, message) else {
            return wrong(span);
        };
        let result = invocation.result.clone();
        match mode {
            CallMode::Synchronous => (Effect::SyncCall(invocation), result),
            CallMode::Asynchronous => (Effect::Call(invocation), Type::Future(result.into())),
            CallMode::Awaited => {
                self.require_may_wait("`await`", span);
                let future = self.keep(
                    Effect::Call(invocation),
                    Type::Future(result.clone().into()),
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
        statement: &'a tree::Stmt<'a>,
        callee: Expr,
        message: Message<'a>,
    ) -> Option<Invocation> {
        let Message { mode, method, arguments, span } = message;
        self.require_known(&callee);
        // In `original()`, the one word is both the target and the method.
        let original = self.frame.rules.original.clone().filter(|_| callee.span == method.span);
        let signature = if matches!(callee.ty, Type::Interface(_) | Type::Class(_) | Type::Any) {
            self.method_of(
                &callee.ty,
                Word { text: original.as_deref().unwrap_or(method.text), ..method },
            )
        } else {
            let error = Diagnostic::error(
                Code::Type,
                format!("`{}` has no methods", self.show(&callee.ty)),
            )
            .at(callee.span, "this is no object");
            self.report(if callee.ty.is_future() {
                error.help("a future's value is read with `.get`, without brackets")
            } else {
                error
            });
            None
        };
        let Some(signature) = signature else {
            self.discard(arguments);
            return None;
        };
        if mode == CallMode::Synchronous && !signature.atomic {
            self.require_may_wait("a synchronous call of a method that is not `[Atomic]`", span);
        }
        let scheme =
            Scheme::fixed(signature.parameters.clone(), signature.result.clone(), signature.span);
        let arguments =
            self.apply(method, &scheme, Arguments::Each(arguments), &Type::Any)?.arguments;
        let deadline =
            statement.annotations.iter().find(|annotation| annotation.is_tagged("Deadline"));
        let deadline = deadline.map(|deadline| {
            Box::new(self.expect(&deadline.value, &self.standard_type("Duration")))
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
        path: &Path<'a>,
        arguments: &'a [tree::Expr<'a>],
        local: bool,
        span: Span,
    ) -> Option<(Effect, Type)> {
        let Some(Item::Class(class)) = self.resolve(Space::Class, path).map(|entry| entry.item)
        else {
            self.discard(arguments);
            return None;
        };
        let Class { fields, arity, span: declared, .. } = &self.program.classes[class];
        let scheme = Scheme::fixed(
            fields.iter().take(*arity).map(|field| field.ty.clone()).collect(),
            Type::Class(class),
            *declared,
        );
        let applied = self.apply(path.word(), &scheme, Arguments::Each(arguments), &Type::Any);
        self.sites += 1;
        let arguments = applied.map(|applied| applied.arguments).unwrap_or_default();
        Some((
            Effect::New { site: SiteId(self.sites - 1), class, arguments, local, span },
            scheme.result,
        ))
    }
}

fn wrong(span: Span) -> (Effect, Type) {
    (Effect::Pure(at(span, WRONG)), Type::Any)
}
