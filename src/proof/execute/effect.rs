//! Statements with an effect: calls, reads, awaits and the creation of objects.

use super::path::Path;
use super::{Executor, result_slot};
use crate::model::*;
use crate::proof::behaviour::*;
use crate::proof::effects::{Effects, fields_in, helper, holds_references, is_suspension};
use crate::proof::names::{call_future, created_object, first_frame, null};
use crate::proof::obligation::Claim;
use crate::smt::{Sort, Term};
use crate::source::Span;

/// Each way round a cycle of helpers is followed, and a few helpers can have very many.
const MAX_RECURSIVE_CALLS: usize = 500;

type Arguments = Vec<(Name, Term, Type)>;

impl<'a> Executor<'_, 'a, '_> {
    pub(super) fn assign(
        &mut self,
        path: Path<'a>,
        target: Option<Place>,
        effect: &'a Effect,
    ) -> Option<Path<'a>> {
        let wanted = target.map(|place| self.type_of(&path.state, place));
        let (mut path, value) = match effect {
            Effect::Pure(expr) => {
                let value = self.value(&path, expr, wanted.unwrap_or(&expr.ty));
                (path, value)
            }
            Effect::Get { future, span } => {
                let ty = if let Type::Future(value) = &future.ty { value } else { &Type::Any };
                let term = self.value(&path, future, &future.ty);
                self.demand_not_null(&path, term, "get", future.span);
                let (path, value) = self.read(path, term, ty, *span)?;
                (path, self.logic.coerce(value, wanted.unwrap_or(ty)))
            }
            Effect::Call(call) => {
                let (callee, arguments) = self.operands(&path, call);
                self.call(path, callee, &call.method, arguments, target, call.span)?
            }
            Effect::SyncCall(call) => {
                let (path, value, ty) = self.sync_call(path, call)?;
                (path, self.logic.coerce(value, wanted.unwrap_or(ty)))
            }
            Effect::New { site, class, arguments, local, span } => {
                self.create(path, (*site, *class, *local), arguments, *span)?
            }
        };
        if let Some(place) = target {
            path.state.set(place, value);
        }
        Some(path)
    }

    fn operands(&mut self, path: &Path<'a>, call: &'a Invocation) -> (Term, Arguments) {
        let program = self.program;
        let callee = self.value(path, &call.callee, &call.callee.ty);
        let declared = match call.callee.ty {
            Type::Class(class) => program.method_named(class, &call.method),
            _ => program.classes.ids().find_map(|class| helper(program, class, call)),
        };
        let parameters = declared.map_or(&[][..], |method| &*program.methods[method].body.locals);
        let arguments = call.arguments.iter().enumerate().map(|(index, argument)| {
            let (name, ty) = parameters
                .get(index)
                .map_or(("".into(), &argument.ty), |local| (local.name.clone(), &local.ty));
            (name, self.value(path, argument, ty), ty.clone())
        });
        let arguments = arguments.collect();
        if let Some(deadline) = &call.deadline {
            self.value(path, deadline, &deadline.ty);
        }
        self.demand_not_null(path, callee, "call", call.callee.span);
        (callee, arguments)
    }

    fn call(
        &mut self,
        path: Path<'a>,
        callee: Term,
        method: &Name,
        arguments: Arguments,
        stored: Option<Place>,
        span: Span,
    ) -> Option<(Path<'a>, Term)> {
        *self.serial += 1;
        let future = call_future(&mut self.logic.terms, *self.serial);
        let path = self.emit(
            path,
            EventKind::Call { callee, method: method.clone(), arguments, future, stored },
            span,
        )?;
        self.note_origin(future, path.last, OriginKind::Call, &Type::Future(Type::Any.into()));
        Some((path, future))
    }

    fn read(
        &mut self,
        path: Path<'a>,
        future: Term,
        ty: &Type,
        span: Span,
    ) -> Option<(Path<'a>, Term)> {
        let mut value = self.logic.fresh("read", ty);
        if !holds_references(self.program, ty) {
            value = *self.values.entry((future, self.logic.sort(ty))).or_insert(value);
        }
        let path = self.emit(path, EventKind::Read { future, value, ty: ty.clone() }, span)?;
        self.note_origin(value, path.last, OriginKind::Read, ty);
        Some((path, value))
    }

    fn sync_call(
        &mut self,
        path: Path<'a>,
        call: &'a Invocation,
    ) -> Option<(Path<'a>, Term, &'a Type)> {
        let (callee, arguments) = self.operands(&path, call);
        if let Some(method) = path.state.class.and_then(|class| helper(self.program, class, call)) {
            let is_this = self.logic.terms.eq(callee, path.state.this);
            if is_this == Term::TRUE {
                let declared = &self.program.methods[method];
                let (path, value) = self.inline(
                    path,
                    method,
                    arguments.into_iter().map(|(_, value, _)| value).collect(),
                )?;
                return Some((path, value, &declared.result));
            }
            let goal = self.logic.terms.not(is_this);
            self.demand(&path, goal, Claim::OtherObject, call.callee.span);
        }
        let (path, future) = self.call(path, callee, &call.method, arguments, None, call.span)?;
        let (path, value) = self.read(path, future, &call.result, call.span)?;
        Some((path, value, &call.result))
    }

    /// `this.m()` is no event: its body runs in this process.
    fn inline(
        &mut self,
        mut path: Path<'a>,
        id: MethodId,
        arguments: Vec<Term>,
    ) -> Option<(Path<'a>, Term)> {
        if self.summarised.contains(&id) || self.helpers.iter().any(|(running, _)| *running == id) {
            self.recursive_calls += 1;
            if self.recursive_calls > MAX_RECURSIVE_CALLS {
                let span = self.program.methods[id].span;
                self.unsupported(&path, "helpers that call each other in so many ways", span)?;
            }
            return Some(self.summarise(path, id));
        }
        let method = &self.program.methods[id];
        let guard = path.guard;
        let returns = self.returns;
        path.state.frames.push(first_frame(method, arguments));
        self.helpers.push((id, Vec::new()));
        self.body(method, path);
        let returned =
            self.helpers.last_mut().map(|(_, paths)| std::mem::take(paths)).unwrap_or_default();
        let came_back = self.logic.terms.any(returned.iter().map(|path| path.guard).collect());
        let merged =
            self.merge(returned.into_iter().map(|path| (path.guard, path)).collect(), Some(guard));
        self.helpers.pop();
        self.returns = returns;
        let mut path = Path { guard, ..merged? };
        self.assume(&path, came_back);
        let result = path.state.get(Place::Local(result_slot(method)))?;
        path.state.frames.pop();
        Some((path, result))
    }

    /// A recursive call may assign any value. Its body is checked once, from any state, and must
    /// not communicate.
    fn summarise(&mut self, mut path: Path<'a>, id: MethodId) -> (Path<'a>, Term) {
        let method = &self.program.methods[id];
        let mut fields = Effects::of(self.program, method.class, &method.body.statements).fields;
        if !self.summarised.contains(&id) {
            let mut check = path.clone();
            let looked_at = self.logic.terms.fresh("recursion", Sort::BOOL);
            check.guard = self.logic.terms.and(path.guard, looked_at);
            check.last = self.detached_point(check.guard);
            self.forget(&mut check, &fields);
            let parameters = method.body.locals.iter().take(method.arity);
            let arguments: Vec<_> =
                parameters.map(|parameter| self.unknown(&check, &parameter.ty)).collect();
            check.state.frames.push(first_frame(method, arguments));
            let silence = self.silence.replace("communication in a recursive helper method");
            let returns = self.returns;
            self.summarised.push(id);
            self.helpers.push((id, Vec::new()));
            self.body(method, check);
            self.helpers.pop();
            self.summarised.pop();
            (self.silence, self.returns) = (silence, returns);
        }
        fields.retain(|field| path.state.heap.get(field.0).is_some());
        self.forget(&mut path, &fields);
        let result = self.unknown(&path, &method.result);
        let values = fields.iter().filter_map(|field| path.state.heap.get(field.0)).chain([result]);
        self.behaviour.forgotten.extend(values.map(|value| (value, id)));
        (path, result)
    }

    fn forget(&mut self, path: &mut Path<'a>, fields: &std::collections::BTreeSet<FieldId>) {
        for place in fields.iter().copied().map(Place::Field) {
            let value = self.unknown(path, self.type_of(&path.state, place));
            path.state.set(place, value);
        }
    }

    pub(super) fn await_guards(
        &mut self,
        mut path: Path<'a>,
        guards: &'a [Guard],
        span: Span,
    ) -> Option<Path<'a>> {
        let mut futures = Vec::new();
        for guard in guards {
            match guard {
                Guard::Future(future) => {
                    futures.push(self.value(&path, future, &future.ty));
                    self.demand_not_null(&path, futures[futures.len() - 1], "await", future.span);
                    if !self.start.alone && !fields_in(future).is_disjoint(&self.start.shared) {
                        // The guard is read again at each try, so it may come to wait for another
                        // future.
                        return self.unsupported(
                            &path,
                            "an `await` on a field that is assigned meanwhile",
                            span,
                        );
                    }
                    if futures.last() != Some(&self.value(&path, future, &future.ty)) {
                        return self.unsupported(
                            &path,
                            "an `await` on a future that chance or the clock picks",
                            span,
                        );
                    }
                }
                Guard::Condition(_) if self.start.alone => {}
                Guard::Condition(condition) => {
                    return self.unsupported(
                        &path,
                        "an `await` on a Boolean guard",
                        condition.span,
                    );
                }
                Guard::Duration { min, max } => {
                    [min, max].into_iter().for_each(|at| _ = self.value(&path, at, &at.ty))
                }
            }
        }
        if self.start.alone {
            return self.await_alone(path, guards, span);
        }
        match futures[..] {
            [future] => self.suspend(path, Some(future), span),
            [] if !guards.iter().any(is_suspension) => {
                self.advance(&mut path, PointKind::Plain);
                // The check of a recursive helper is detached, so it stands for a yield anywhere.
                match self.summarised.is_empty() {
                    true => self.behaviour.yields.push(path.last),
                    false => self.yields_anywhere = true,
                }
                Some(path)
            }
            _ => self.unsupported(&path, "an `await` on several futures at once", span),
        }
    }

    /// Any of the class's methods may run meanwhile, and the guards are read again after each.
    fn await_alone(&mut self, path: Path<'a>, guards: &'a [Guard], span: Span) -> Option<Path<'a>> {
        let path = self.suspend(path, None, span)?;
        let program = self.program;
        let mut conditions = Vec::new();
        let methods = path.state.class.iter().flat_map(|&class| &program.classes[class].methods);
        let computed = |method: &MethodId| {
            Effects::of(program, None, &program.methods[*method].body.statements).computed
        };
        let computed: Vec<_> = methods.flat_map(computed).collect();
        for guard in guards {
            match guard {
                Guard::Condition(condition) => {
                    conditions.push(self.value(&path, condition, &Type::Bool))
                }
                // A field that only gets the futures of calls cannot become `null`.
                Guard::Future(Expr { kind: ExprKind::State(State::Field(field)), .. })
                    if !computed.contains(field) => {}
                Guard::Future(future) => {
                    let value = self.value(&path, future, &future.ty);
                    self.demand_not_null(&path, value, "await", future.span);
                }
                Guard::Duration { .. } => {}
            }
        }
        conditions.into_iter().for_each(|holds| self.assume(&path, holds));
        Some(path)
    }

    pub(super) fn suspend(
        &mut self,
        path: Path<'a>,
        future: Option<Term>,
        span: Span,
    ) -> Option<Path<'a>> {
        let mut resumed = path.state.heap.clone();
        let shared = self
            .start
            .shared
            .iter()
            .map(|&field| (field, self.type_of(&path.state, Place::Field(field))));
        let shared: Vec<_> = shared.collect();
        shared
            .iter()
            .for_each(|&(field, ty)| resumed.set(field.0, self.logic.fresh("resumed", ty)));
        let mut path =
            self.emit(path, EventKind::Await { future, resumed: resumed.clone() }, span)?;
        for (field, ty) in shared {
            self.note_origin(resumed.get(field.0)?, path.last, OriginKind::Resumed(field), ty);
        }
        path.state.heap = resumed;
        Some(path)
    }

    fn create(
        &mut self,
        path: Path<'a>,
        (site, id, local): (SiteId, ClassId, bool),
        arguments: &'a [Expr],
        span: Span,
    ) -> Option<(Path<'a>, Term)> {
        let class = &self.program.classes[id];
        let values = arguments
            .iter()
            .zip(class.fields.iter())
            .map(|(argument, field)| self.value(&path, argument, &field.ty));
        let values: Vec<_> = values.collect();
        let refused = match () {
            _ if local => Some("`new local`, which makes two objects share a cog"),
            _ if self.start.alone => None,
            _ if path.state.class.is_some() => Some("creating an object outside the main block"),
            _ if self.loop_depth > 0 => Some("creating an object in a loop"),
            _ => None,
        };
        if let Some(what) = refused {
            self.unsupported(&path, what, span)?;
        }
        if self.start.alone {
            let object = self.unknown(&path, &Type::Class(id));
            let null = null(&mut self.logic.terms);
            for other in [null, path.state.this] {
                let same = self.logic.terms.eq(object, other);
                let fact = self.logic.terms.not(same);
                self.assume(&path, fact);
            }
            return Some((path, object));
        }
        let object = created_object(&mut self.logic.terms, self.program, site);
        let mut path = self.initialise(path, id, object, values)?;
        if let Some(run) = class.run {
            path =
                self.call(path, object, &self.program.methods[run].name, Vec::new(), None, span)?.0;
        }
        Some((path, object))
    }

    /// Runs a new object's initialisers and init block, and records its first heap.
    pub(super) fn initialise(
        &mut self,
        mut path: Path<'a>,
        id: ClassId,
        object: Term,
        mut values: Vec<Term>,
    ) -> Option<Path<'a>> {
        let class = &self.program.classes[id];
        for field in class.fields.iter().skip(values.len()) {
            values.push(self.unknown(&path, &field.ty));
        }
        let frames = vec![Frame { body: &class.init, scope: None, locals: Default::default() }];
        let inside =
            Snapshot { class: Some(id), this: object, heap: values.into_iter().collect(), frames };
        let creator = std::mem::replace(&mut path.state, inside);
        let marks = std::mem::take(&mut path.marks);
        let silence = self.silence.replace("communication in an init block");
        let path = self.block(&class.init.statements, path);
        self.silence = silence;
        let mut path = path?;
        self.advance(&mut path, PointKind::Plain);
        let heap = std::mem::replace(&mut path.state, creator).heap;
        self.behaviour.creations.push(Creation { object, heap, point: path.last });
        Some(Path { marks, wants_mark: true, ..path })
    }
}
