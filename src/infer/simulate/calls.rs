//! Calls, reads and the creation of objects.

use super::transcript::Entry;
use super::world::{At, SimulatedFrame, SimulatedProcess, Status, Task, Value, World};
use super::{Simulator, inexpressible, unmodelled};
use crate::infer::sketch::{Call, CallId, Item, Object, Operand, Slot, SlotState};
use crate::infer::{NoDraft, formula};
use crate::model::{
    Body, ClassId, Effect, Expr, ExprKind, Field, Invocation, Method, MethodId, Name, Place, State,
    Stmt, StmtKind, Type,
};
use crate::smt::{Sort, Term};
use crate::source::Span;
use crate::symbolic::semantics::EvaluatedCall;
use crate::symbolic::{Effects, call_future, holds_references, null};

/// How often one call may occur among the calls that lead to it.
const MAX_RECURSION: usize = 24;
/// An argument is compared with the results of this many calls before it.
const MAX_RESULTS: usize = 8;

impl<'a: 'l, 'l> Simulator<'a, 'l> {
    /// Forks on the object that the callee is.
    pub(super) fn dispatch(
        &mut self,
        world: &mut World<'a>,
        id: CallId,
        statement: &'a Stmt,
        target: Option<Place>,
        call: EvaluatedCall<'a, Value>,
    ) {
        let arguments: Vec<_> = call.arguments.into_iter().map(|(_, value, _)| value).collect();
        let mut arms = Vec::new();
        for object in self.callees(world, call.callee.term, call.invocation) {
            let guard = Value::opaque(self.logic.terms.eq(call.callee.term, object), &Type::Bool);
            arms.push((guard, vec![Task::Invoke(At(statement), object, arguments.clone())]));
        }
        if let Some(place) = target.filter(|_| arms.is_empty()) {
            let value = self.unknown(self.type_of(world, id, place));
            world.store(id, target, value);
        }
        self.branch(world, id, statement, arms);
    }

    /// Has the main block run an object's init block, and then do `then`.
    pub(super) fn initialise(
        &mut self,
        world: &mut World<'a>,
        object: Object,
        mut heap: Vec<Value>,
        then: Task<'a>,
    ) {
        let Some(class) =
            self.sketch.actors[&object].class.map(|class| &self.program.classes[class])
        else {
            return;
        };
        for field in &class.fields.iter().as_slice()[heap.len()..] {
            heap.push(self.unknown(&field.ty));
        }
        world.heaps.insert(object, heap);
        world.process(CallId(0)).enter(Some(then), object, &class.init, &Type::Unit, Vec::new());
    }

    pub(super) fn created(
        &mut self,
        world: &mut World<'a>,
        id: CallId,
        target: Option<Place>,
        statement: &'a Stmt,
    ) -> Result<(), NoDraft> {
        let object = world.process(id).frame().this;
        self.pop_frame(world, id);
        world.store(id, target, Value::opaque(object, &Type::Null));
        if let Some(run) =
            self.sketch.actors[&object].class.and_then(|class| self.program.classes[class].run)
        {
            self.call(world, id, (object, run), Vec::new(), None, statement.span)?;
        }
        Ok(())
    }

    /// The references that a term may be, and whether it may be any other too.
    fn references(&self, term: Term) -> (Vec<Term>, bool) {
        let terms = &self.logic.terms;
        let is_plain =
            |part| [Sort::BOOL, Sort::INT, Sort::REAL, Sort::STRING].contains(&terms.sort(part));
        let mut seen = rustc_hash::FxHashSet::default();
        let mut parts = terms.walk(&[term], |part| !is_plain(part) && seen.insert(part));
        let is_open = parts.iter().any(|&part| terms.is_symbol(part));
        parts.retain(|&part| terms.as_reference(part).is_some());
        (parts, is_open)
    }

    fn callees(&self, world: &World<'a>, callee: Term, call: &Invocation) -> Vec<Object> {
        let (mut objects, is_open) = self.references(callee);
        if is_open {
            objects = world.heaps.keys().copied().collect();
        }
        let fits = |class: ClassId| match call.callee.ty {
            Type::Interface(interface)
                if !self.program.classes[class].interfaces.contains(&interface) =>
            {
                false
            }
            _ => self.program.method_named(class, &call.method).is_some(),
        };
        objects.retain(|object| {
            self.sketch.actors.get(object).and_then(|actor| actor.class).is_some_and(fits)
        });
        objects.sort_by_key(|object| self.sketch.actors[object].span);
        objects
    }

    pub(super) fn invoke(
        &mut self,
        world: &mut World<'a>,
        id: CallId,
        statement: &'a Stmt,
        callee: Object,
        mut arguments: Vec<Value>,
    ) -> Result<(), NoDraft> {
        let StmtKind::Assign {
            target,
            value: effect @ (Effect::Call(call) | Effect::SyncCall(call)),
        } = &statement.kind
        else {
            return Ok(());
        };
        let class = self.sketch.actors[&callee].class;
        let Some(method) = class.and_then(|class| self.program.method_named(class, &call.method))
        else {
            return Ok(());
        };
        for (argument, parameter) in
            arguments.iter_mut().zip(self.program.methods[method].body.locals.iter())
        {
            argument.term = self.logic.coerce(argument.term, &parameter.ty);
        }
        let is_synchronous = matches!(effect, Effect::SyncCall(_));
        if is_synchronous && callee == world.process(id).frame().this {
            return self.call_helper(world, id, method, arguments, *target);
        }
        let made = self.call(
            world,
            id,
            (callee, method),
            arguments,
            target.filter(|_| !is_synchronous),
            call.span,
        )?;
        let future = call_future(&mut self.logic.terms, made.0.into());
        if is_synchronous {
            let operand = Operand { text: None, calls: vec![made] };
            world.process(id).tasks.push(Task::Read(future, operand, *target, call.result.clone()));
        } else {
            world.store(
                id,
                *target,
                Value::opaque(future, &Type::Future(call.result.clone().into())),
            );
        }
        Ok(())
    }

    fn call_helper(
        &mut self,
        world: &mut World<'a>,
        id: CallId,
        method: MethodId,
        arguments: Vec<Value>,
        target: Option<Place>,
    ) -> Result<(), NoDraft> {
        let method = &self.program.methods[method];
        let process = world.process(id);
        let this = process.frame().this;
        if process.frames[1..].iter().all(|frame| !std::ptr::eq(frame.body, &method.body)) {
            process.enter(Some(Task::Leave(target)), this, &method.body, &method.result, arguments);
            return Ok(());
        }
        if self.communicates(method.class, &method.body.statements) {
            return Err(unmodelled("communication in a recursive helper method", self.place));
        }
        let fields = Effects::of(self.program, method.class, &method.body.statements).fields;
        for place in fields.into_iter().map(Place::Field).chain(target) {
            let value = self.unknown(self.type_of(world, id, place));
            world.store(id, Some(place), value);
        }
        Ok(())
    }

    fn call(
        &mut self,
        world: &mut World<'a>,
        parent: CallId,
        (callee, method): (Object, MethodId),
        arguments: Vec<Value>,
        target: Option<Place>,
        span: Span,
    ) -> Result<CallId, NoDraft> {
        let process = &world.processes[&parent];
        let declared = &self.program.methods[method];
        self.require_expressible(process, parent, callee, span)?;
        let name = target.map(|place| match place {
            Place::Local(local) => &process.frame().body.locals[local].name,
            Place::Field(field) => &self.fields(process.frame().this)[field.0 as usize].name,
        });
        let name = name.filter(|name| !name.is_empty());
        let is_hidden = |name: &Name| {
            let own = &process.frames[0];
            own.body.in_scope(own.scope).any(|local| own.body.locals[local].name == *name)
        };
        let variable = name.filter(|name| match target {
            Some(Place::Field(_)) => !is_hidden(name),
            _ => process.frames.len() == 1,
        });

        let parameters =
            declared.body.locals.iter().map(|local| formula::name(&local.name, &local.ty));
        let values: Vec<_> =
            parameters.zip(arguments.iter().map(|argument| argument.term)).collect();
        let subjects = values.iter().map(|(parameter, _)| parameter.clone()).collect();
        let states = vec![SlotState { facts: world.facts.clone(), values }];
        let result_type = |call| &self.program.methods[self.sketch.calls[call].method].result;
        let results = world.results.iter().rev().take(MAX_RESULTS);
        let results =
            results.map(|(&call, &term)| (call, term, result_type(call).clone())).collect();
        let slot = Slot { states, subjects, method: Some(method), results, ..Slot::default() };
        let requires = self.slots.push(slot);
        let caller = self.sketch.calls[parent].callee;
        let depth = self.sketch.calls[parent].depth + 1;
        let variable = variable.cloned();
        let hint = name.unwrap_or(&declared.name).clone();
        let id = self.sketch.calls.push(Call {
            caller,
            callee,
            method,
            parent,
            depth,
            variable,
            hint,
            requires,
            span,
        });
        world.processes.insert(id, SimulatedProcess::pending(callee, declared, arguments));
        world.transcript.record(caller, Entry::Step(Item::Call(id)), &self.sketch.calls);
        Ok(id)
    }

    /// Refuses a call that no step can stand for.
    fn require_expressible(
        &self,
        process: &SimulatedProcess,
        parent: CallId,
        callee: Object,
        span: Span,
    ) -> Result<(), NoDraft> {
        let calls = &self.sketch.calls;
        let actor = &self.sketch.actors[&callee];
        if process.frame().this != calls[parent].callee {
            return Err(unmodelled("communication in an init block", span));
        }
        if actor.name.is_none() {
            let error =
                inexpressible("no role can stand for an object", actor.span, "it is created here");
            let help =
                "keep it in a variable of the main block that is declared once and assigned once";
            return Err(error.also(span, "and called here").help(help).into());
        }
        let ancestors = std::iter::successors(Some(&calls[parent]), |call| {
            (call.depth > 0).then(|| &calls[call.parent])
        });
        // Only data can end a recursion.
        let limit = if self.strategy.follows_data { MAX_RECURSION } else { 2 };
        if ancestors.filter(|call| call.span == span && call.callee == callee).count() >= limit {
            let error = inexpressible(
                "calls recur with no end in sight",
                span,
                "this call leads to itself",
            );
            return Err(error
                .note("a protocol repeats steps only where one process runs a loop")
                .into());
        }
        Ok(())
    }

    /// A future of the code, and how a step can name it.
    pub(super) fn operand(
        &mut self,
        world: &mut World<'a>,
        id: CallId,
        future: &Expr,
        term: Term,
    ) -> Result<Operand, NoDraft> {
        let first = call_future(&mut self.logic.terms, 0);
        let references = self.references(term).0;
        let mut calls = Vec::new();
        for &reference in &references {
            let [number, first] =
                [reference, first].map(|it| self.logic.terms.as_reference(it).unwrap_or(0));
            let same = self.logic.terms.eq(term, reference);
            if number > first && (references.len() == 1 || self.is_possible(world, same)?) {
                calls.push(CallId((number - first) as u32));
            }
        }

        let frames = &world.processes[&id].frames;
        let own = &frames[0];
        let variables = || {
            own.body
                .in_scope(own.scope)
                .map(|local| (&own.body.locals[local].name, own.locals.get(&local)))
        };
        let mut is_nameable = true;
        future.walk(&mut |part| match part.kind {
            ExprKind::Local(local) => {
                is_nameable &= frames.len() == 1 && !own.body.locals[local].name.is_empty()
            }
            ExprKind::State(State::Field(field)) => {
                is_nameable &= variables()
                    .all(|(name, _)| *name != self.fields(own.this)[field.0 as usize].name)
            }
            _ => {}
        });
        let heap = world.heaps.get(&own.this).into_iter().flatten().map(Some);
        let fields = self.fields(own.this).iter().map(|field| &field.name).zip(heap);
        let holder = || {
            variables()
                .chain(fields)
                .find(|(_, value)| value.is_some_and(|value| value.term == term))
        };
        let text = self.spoken(world, id, future).filter(|_| is_nameable);
        let text = text.or_else(|| holder().map(|(name, _)| name.to_string()));
        match text {
            None if term == null(&mut self.logic.terms) => {
                Err(inexpressible("a future is `null`", future.span, "here").into())
            }
            None if calls.is_empty() => {
                let error = inexpressible(
                    "no step can name a future",
                    future.span,
                    "which call has made this?",
                );
                Err(error
                    .help(
                        "keep it in a field, or in a variable of the method that the process \
                         starts in",
                    )
                    .into())
            }
            text => Ok(Operand { text, calls }),
        }
    }

    /// Does the read that is the process's next task, whether or not the future has its value.
    pub(super) fn read(&mut self, world: &mut World<'a>, id: CallId) {
        let Some(Task::Read(future, operand, target, ty)) = world.process(id).tasks.pop() else {
            return;
        };
        let mut term = self.logic.fresh("read", &ty);
        if self.strategy.follows_data || holds_references(self.program, &ty) {
            for (call, &result) in
                operand.calls.iter().filter_map(|call| Some((call, world.results.get(call)?)))
            {
                let made = call_future(&mut self.logic.terms, call.0.into());
                let result = self.logic.coerce(result, &ty);
                let same = self.logic.terms.eq(future, made);
                term = self.logic.terms.ite(same, result, term);
            }
        }
        self.assign(world, id, target, Value::opaque(term, &ty));
        let object = self.sketch.calls[id].callee;
        world.transcript.record(
            object,
            Entry::Step(Item::Read(object, operand)),
            &self.sketch.calls,
        );
    }

    pub(super) fn fields(&self, object: Object) -> &'a [Field] {
        self.sketch.actors[&object].class.map_or(&[], |class| &self.program.classes[class].fields)
    }
}

impl<'a> SimulatedProcess<'a> {
    pub fn pending(object: Object, method: &'a Method, arguments: Vec<Value>) -> Self {
        let mut process = SimulatedProcess {
            status: Status::Pending,
            frames: Vec::new(),
            tasks: Vec::new(),
            start: Vec::new(),
        };
        process.enter(None, object, &method.body, &method.result, arguments);
        process
    }

    fn enter(
        &mut self,
        then: Option<Task<'a>>,
        this: Object,
        body: &'a Body,
        result_type: &'a Type,
        arguments: Vec<Value>,
    ) {
        self.tasks.extend(then);
        let locals = body.locals.ids().zip(arguments).collect();
        let base = self.tasks.len();
        self.frames.push(SimulatedFrame {
            this,
            body,
            scope: None,
            locals,
            result_type,
            result: None,
            base,
        });
        self.tasks.extend(Task::run(&body.statements));
    }
}
