//! Calls and reads. A synchronous call on `this` runs a helper in place, and is no event.

use std::collections::BTreeSet;

use super::ignored::{IN_INIT_BLOCK, Visibility};
use super::path::Path;
use super::{Evaluated, Executor, Helper, result_slot};
use crate::model::{FieldId, Invocation, MethodId, Name, Place, Stmt, Type};
use crate::smt::{Sort, Term};
use crate::source::Span;
use crate::symbolic::semantics::EvaluatedCall;
use crate::symbolic::{
    Argument, Effects, EventKind, ObligationKind, OriginKind, SymbolicFrame, call_future, helper,
    holds_references,
};

/// Each way round a cycle of helpers is followed, and a few helpers can have very many.
const MAX_RECURSIVE_CALLS: usize = 500;

/// What an asynchronous call sends.
#[derive(Clone)]
pub(super) struct Message<'m> {
    pub callee: Term,
    pub method: &'m Name,
    pub arguments: Vec<Argument>,
    pub span: Span,
}

impl Helper<'_> {
    pub(super) fn new(method: MethodId, path: &Path, arguments: Vec<Argument>) -> Self {
        Self { method, old: path.state.heap.clone(), arguments, returned: Vec::new() }
    }

    fn values(&self) -> impl Iterator<Item = Term> {
        self.arguments.iter().map(|(_, value, _)| *value)
    }
}

impl<'a> Executor<'_, 'a, '_> {
    pub(super) fn call(
        &mut self,
        mut path: Path<'a>,
        target: Option<Place>,
        call: EvaluatedCall<'a, Evaluated>,
    ) -> Option<Path<'a>> {
        let EvaluatedCall { invocation, is_synchronous, callee, arguments } = call;
        let callee = callee.term;
        let arguments = arguments.into_iter().map(|(name, value, ty)| (name, value.term, ty));
        let arguments: Vec<_> = arguments.collect();
        let span = invocation.span;
        let own_method = path.state.class.and_then(|class| helper(self.program, class, invocation));
        let is_this = self.logic.terms.eq(callee, path.state.this);
        if let Some(method) = own_method.filter(|_| is_synchronous && is_this == Term::TRUE) {
            let call = Helper::new(method, &path, arguments);
            let (path, result) = match self.whole.filter(|_| self.keeps_contracts) {
                Some(whole) => self.call_helper(whole, path, call, span)?,
                None => {
                    let values: Vec<_> = call.values().collect();
                    match self.apply_summary(&mut path, method, &values) {
                        Some(result) => (path, result),
                        None => self.inline(path, call)?,
                    }
                }
            };
            return Some(self.assign(path, target, result));
        }
        let message = Message { callee, method: &invocation.method, arguments, span };
        let perform = |this: &mut Self, path, visibility| match is_synchronous {
            true => this.call_and_read(path, target, invocation, message.clone(), visibility),
            false => {
                let (path, future) = this.send(path, message.clone(), target, visibility)?;
                Some(path.storing(target, future))
            }
        };
        let is_ignored = self.is_ignored_call(&path, invocation, callee);
        self.branch(
            path,
            is_ignored,
            |this, path| perform(this, path, Visibility::Ignored),
            |this, path| perform(this, path, Visibility::Event),
        )
    }

    /// A synchronous call on what may be another object.
    fn call_and_read(
        &mut self,
        path: Path<'a>,
        target: Option<Place>,
        invocation: &'a Invocation,
        message: Message,
        visibility: Visibility,
    ) -> Option<Path<'a>> {
        let span = invocation.span;
        let own_method = path.state.class.and_then(|class| helper(self.program, class, invocation));
        let is_this = self.logic.terms.eq(message.callee, path.state.this);
        let shares_cogs = self.whole.is_some_and(|whole| whole.shares_cogs());
        let is_in_init = !self.initialising.is_empty();
        if is_in_init && (shares_cogs || own_method.is_some() && visibility == Visibility::Ignored)
        {
            return self.unsupported(&path, IN_INIT_BLOCK, span);
        }
        // A call on `this` is no event, which matters only to a process that has a type.
        let own = self.start.entry.method(self.program);
        let has_type = match self.start.policy.is_role {
            true => visibility == Visibility::Event,
            false => own.is_some_and(|it| it.local_type.is_some()),
        };
        let may_be_this = self.whole.is_none_or(|whole| whole.may_call_this(invocation));
        if own_method.is_some() && has_type && may_be_this {
            let goal = self.logic.terms.not(is_this);
            self.require(&path, goal, ObligationKind::OtherObject, invocation.callee.span);
        }
        let (mut path, future) = self.send(path, message, None, visibility)?;
        let effect = self.statement.and_then(Stmt::effect).filter(|_| !is_in_init);
        if self.whole.zip(effect).is_some_and(|(whole, call)| whole.may_reenter(call)) {
            // With a type the callee has been shown to be another object.
            let is_this = if has_type && self.start.policy.is_role { Term::FALSE } else { is_this };
            let reenters = if shares_cogs { Term::TRUE } else { is_this };
            let reenter = |this: &mut Self, path| Some(this.reenter(path, span));
            path = self.branch(path, reenters, reenter, |_, path| Some(path))?;
        }
        self.read(path, target, future, &invocation.result, span, visibility)
    }

    /// Makes an asynchronous call, and returns its future.
    pub(super) fn send(
        &mut self,
        path: Path<'a>,
        message: Message,
        stored: Option<Place>,
        visibility: Visibility,
    ) -> Option<(Path<'a>, Term)> {
        let Message { callee, method, arguments, span } = message;
        *self.calls += 1;
        let mut future = call_future(&mut self.logic.terms, *self.calls);
        if !self.start.policy.is_role || visibility == Visibility::Ignored {
            // Only the futures of steps have to be told apart.
            future = self.logic.terms.fresh("future", Sort::REFERENCE);
            self.assume_not_null(&path, future);
        }
        let call = EventKind::Call { callee, method: method.clone(), arguments, future, stored };
        let path = self.emit(path, call, span, visibility)?;
        let origin = match visibility {
            Visibility::Event => OriginKind::Call,
            Visibility::Ignored => OriginKind::IgnoredCall,
        };
        self.note_origin(future, path.last, origin, &Type::Future(Type::Any.into()));
        Some((path, future))
    }

    pub(super) fn read(
        &mut self,
        path: Path<'a>,
        target: Option<Place>,
        future: Term,
        ty: &Type,
        span: Span,
        visibility: Visibility,
    ) -> Option<Path<'a>> {
        self.note_foreign_code();
        self.graph.waits_in_init_block |= !self.initialising.is_empty();
        let mut value = self.logic.fresh("read", ty);
        if !holds_references(self.program, ty) {
            value = *self.values.entry((future, self.logic.sort(ty))).or_insert(value);
        }
        let read = EventKind::Read { future, value, ty: ty.clone() };
        let path = self.emit(path, read, span, visibility)?;
        let origin = match visibility {
            Visibility::Event => OriginKind::Read,
            Visibility::Ignored => OriginKind::Unknown,
        };
        self.note_origin(value, path.last, origin, ty);
        Some(self.assign(path, target, value))
    }

    /// Stores a value whose type may be narrower than the target's.
    fn assign(&mut self, path: Path<'a>, target: Option<Place>, value: Term) -> Path<'a> {
        let Some(place) = target else { return path };
        let value = self.logic.coerce(value, self.type_of(&path.state, place));
        path.storing(target, value)
    }

    /// Runs a helper's body in this process, and returns its result.
    pub(super) fn inline(
        &mut self,
        mut path: Path<'a>,
        call: Helper<'a>,
    ) -> Option<(Path<'a>, Term)> {
        let id = call.method;
        let method = &self.program.methods[id];
        if self.summarised.contains(&id) || self.helpers.iter().any(|it| it.method == id) {
            self.counts.recursive_calls += 1;
            if self.counts.recursive_calls > MAX_RECURSIVE_CALLS {
                self.unsupported(
                    &path,
                    "helpers that call each other in so many ways",
                    method.span,
                )?;
            }
            if !self.handlers.is_empty() {
                self.unsupported(&path, "a recursive helper inside `try`", method.span)?;
            }
            return Some(self.summarise(path, &call));
        }
        let condition = path.condition;
        let returns = self.counts.returns;
        let throws = self.counts.throws;
        path.state.frames.push(SymbolicFrame::first(method, call.values()));
        self.helpers.push(call);
        self.body(method, path);
        let returned = self.helpers.last_mut().map(|it| std::mem::take(&mut it.returned));
        let returned = returned.unwrap_or_default();
        let came_back = self.logic.terms.any(returned.iter().map(|path| path.condition).collect());
        // Only an exception that is caught further out narrows the path condition.
        let condition = if throws == self.counts.throws { condition } else { came_back };
        let returned = returned.into_iter().map(|path| (path.condition, path)).collect();
        let merged = self.merge(returned, Some(condition));
        self.helpers.pop();
        self.counts.returns = returns;
        let mut path = Path { condition, ..merged? };
        self.assume(&path, came_back);
        let result = path.state.get(Place::Local(result_slot(method)))?;
        path.state.frames.pop();
        Some((path, result))
    }

    /// A recursive call may return and assign any value that its contract allows, if that counts.
    /// Its body is checked once, from any state, and must not communicate.
    fn summarise(&mut self, mut path: Path<'a>, actual: &Helper<'a>) -> (Path<'a>, Term) {
        let id = actual.method;
        let method = &self.program.methods[id];
        let mut fields = Effects::of(self.program, method.class, &method.body.statements).fields;
        if self.keeps_contracts && self.whole.is_some_and(|it| it.may_free(&method.body.statements))
        {
            fields.extend(&self.start.interference);
        }
        if !self.summarised.contains(&id) {
            let mut check = path.clone();
            let in_recursion = self.logic.terms.fresh("recursion", Sort::BOOL);
            check.condition = self.logic.terms.and(path.condition, in_recursion);
            check.last = self.detached_point(check.condition);
            self.havoc(&mut check, &fields);
            self.note_resumption(&mut check);
            let parameters = method.body.locals.iter().take(method.arity);
            let arguments =
                parameters.map(|it| (it.name.clone(), self.unknown(&check, &it.ty), it.ty.clone()));
            let arguments = arguments.collect();
            let call = Helper::new(id, &check, arguments);
            self.assume_conditions(&check, &call, &method.contract.requires, None);
            check.state.frames.push(SymbolicFrame::first(method, call.values()));
            let outer =
                self.unmodelled_events.replace("communication in a recursive helper method");
            let returns = self.counts.returns;
            self.summarised.push(id);
            self.helpers.push(call);
            self.body(method, check);
            self.helpers.pop();
            self.summarised.pop();
            self.unmodelled_events = outer;
            self.counts.returns = returns;
        }
        fields.retain(|field| path.state.heap.get(field.0).is_some());
        self.havoc(&mut path, &fields);
        let result = self.unknown(&path, &method.result);
        self.forget_last_heap(&mut path);
        self.assume_conditions(&path, actual, &method.contract.ensures, Some(result));
        let values = fields.iter().filter_map(|field| path.state.heap.get(field.0)).chain([result]);
        self.graph.recursive_results.extend(values.map(|value| (value, id)));
        (path, result)
    }

    pub(super) fn havoc(&mut self, path: &mut Path<'a>, fields: &BTreeSet<FieldId>) {
        for place in fields.iter().copied().map(Place::Field) {
            let value = self.unknown(path, self.type_of(&path.state, place));
            path.state.set(place, value);
        }
    }
}
