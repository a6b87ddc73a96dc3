//! How a process starts, is suspended, resumes and ends, and what a condition can say of it then.

use super::Simulator;
use super::transcript::Entry;
use super::world::{SimulatedProcess, Status, Task, Value, World};
use crate::infer::sketch::{Call, CallId, Item, Object, Slot, SlotState};
use crate::infer::{NoDraft, formula};
use crate::model::{Expr, Field, Method, MethodId, Operator, Type};
use crate::smt::Term;
use crate::symbolic::{Effects, declared_object, holds_references, null};

impl<'a: 'l, 'l> Simulator<'a, 'l> {
    pub(super) fn first_world(&mut self, method: MethodId) -> World<'a> {
        let main = null(&mut self.logic.terms);
        let declared = &self.program.methods[method];
        let id = self.sketch.calls.push(Call {
            caller: main,
            callee: main,
            method,
            parent: CallId(0),
            depth: 0,
            variable: None,
            hint: declared.name.clone(),
            requires: self.slots.push(Slot::default()),
            span: declared.span,
        });
        let mut world = World::default();
        world.processes.insert(
            id,
            SimulatedProcess {
                status: Status::Running,
                ..SimulatedProcess::pending(main, declared, Vec::new())
            },
        );
        for object in self.program.objects.ids().rev() {
            let object = declared_object(&mut self.logic.terms, object);
            self.initialise(&mut world, object, Vec::new(), Task::Leave(None));
        }
        world
    }

    pub(super) fn start(&mut self, world: &mut World<'a>, id: CallId) {
        let object = self.sketch.calls[id].callee;
        let method = &self.program.methods[self.sketch.calls[id].method];
        let mut start = Vec::new();
        let mut rename =
            |this: &mut Self, value: &mut Value, name: &str, ty: &Type, may_vary: bool| {
                if may_vary && !this.strategy.follows_data && !holds_references(this.program, ty) {
                    value.term = this.logic.fresh("any", ty);
                }
                let view = if name == "result" {
                    formula::inexpressible(value.term, ty)
                } else {
                    formula::name(name, ty)
                };
                start.push((view.clone(), value.term));
                value.view = view.into();
            };
        for (value, local) in
            world.process(id).frames[0].locals.values_mut().zip(method.body.locals.iter())
        {
            rename(self, value, &local.name, &local.ty, true);
        }
        for (index, value) in world.heaps.entry(object).or_default().iter_mut().enumerate() {
            let field = &self.fields(object)[index];
            let is_variable = self.is_variable(object, index);
            let name = field_name(method, field);
            rename(
                self,
                value,
                &if is_variable { format!("old({name})") } else { name },
                &field.ty,
                is_variable,
            );
        }
        let process = world.process(id);
        (process.status, process.start) = (Status::Running, start);
        world.busy.insert(object);
        world.transcript.record(object, Entry::Start(id), &self.sketch.calls);
    }

    pub(super) fn is_variable(&self, object: Object, field: usize) -> bool {
        self.sketch.actors[&object]
            .class
            .is_some_and(|class| self.variable_fields.contains(&(class, field.into())))
    }

    /// The heap under the bare names of its fields.
    fn heap_state(&self, world: &World<'a>, object: Object) -> SlotState {
        let names = self.fields(object).iter().map(|field| formula::name(&field.name, &field.ty));
        let terms = world.heaps.get(&object).into_iter().flatten().map(|value| value.term);
        SlotState { facts: world.facts.clone(), values: names.zip(terms).collect() }
    }

    pub(super) fn suspend(
        &mut self,
        world: &mut World<'a>,
        id: CallId,
        future: &Expr,
        term: Term,
    ) -> Result<(), NoDraft> {
        let object = self.sketch.calls[id].callee;
        let operand = self.operand(world, id, future, term)?;
        let slot_state = self.heap_state(world, object);
        let variable = slot_state
            .values
            .iter()
            .enumerate()
            .filter(|(index, _)| self.is_variable(object, *index));
        let subjects = variable.map(|(_, (name, _))| name.clone()).collect();
        let method = Some(self.sketch.calls[id].method);
        let invariant =
            self.slots.push(Slot { states: vec![slot_state], subjects, method, ..Slot::default() });
        let heap = world.heaps.get(&object).cloned().unwrap_or_default();
        world.process(id).status =
            Status::Suspended { calls: operand.calls.clone(), invariant, heap };
        world.process(id).tasks.push(Task::Resume);
        world.busy.remove(&object);
        world.transcript.record(
            object,
            Entry::Step(Item::Await(object, operand, invariant)),
            &self.sketch.calls,
        );
        Ok(())
    }

    pub(super) fn resume(&mut self, world: &mut World<'a>, id: CallId) {
        let status = std::mem::replace(&mut world.process(id).status, Status::Running);
        let Status::Suspended { invariant, heap, .. } = status else { return };
        world.process(id).tasks.pop();
        let object = self.sketch.calls[id].callee;
        for (now, before) in world.heaps.get_mut(&object).into_iter().flatten().zip(heap) {
            *now = if *now == before { before } else { Value::opaque(now.term, &before.view.ty) };
        }
        world.busy.insert(object);
        world.transcript.record(
            object,
            Entry::Step(Item::Resumption(object, invariant)),
            &self.sketch.calls,
        );
    }

    pub(super) fn end(&mut self, world: &mut World<'a>, id: CallId) {
        let object = self.sketch.calls[id].callee;
        let result = self.pop_frame(world, id);
        let start = world.processes.remove(&id).map(|process| process.start).unwrap_or_default();
        world.results.insert(id, result.term);
        world.busy.remove(&object);
        for (&other, process) in &world.processes {
            if let (Status::Suspended { invariant, .. }, true) =
                (&process.status, self.sketch.calls[other].callee == object)
            {
                let slot_state = self.heap_state(world, object);
                self.slots[*invariant].states.push(slot_state);
            }
        }
        if id != CallId(0) {
            let ensures = self.postcondition(world, id, start, &result);
            let ensures = self.slots.push(ensures);
            world.transcript.record(
                object,
                Entry::Step(Item::End(id, ensures)),
                &self.sketch.calls,
            );
        }
    }

    fn postcondition(
        &self,
        world: &World<'a>,
        id: CallId,
        start: Vec<(Expr, Term)>,
        result: &Value,
    ) -> Slot {
        let call = &self.sketch.calls[id];
        let method = &self.program.methods[call.method];
        let effects = Effects::of(self.program, method.class, &method.body.statements);
        let mut slot = Slot { method: Some(call.method), ..Slot::default() };
        let mut outcomes = Vec::new();
        if method.result != Type::Unit {
            outcomes.push((formula::name("result", &method.result), result, None));
        }
        let fields = self
            .fields(call.callee)
            .iter()
            .zip(&world.heaps[&call.callee])
            .zip(&start[method.arity..]);
        for (index, ((field, value), (old, _))) in fields.enumerate() {
            if effects.fields.contains(&index.into())
                || effects.suspends && self.is_variable(call.callee, index)
            {
                outcomes.push((
                    formula::name(&field_name(method, field), &field.ty),
                    value,
                    Some(old),
                ));
            }
        }
        let mut values = start.clone();
        for (name, value, old) in outcomes {
            if let Some(old) = old.filter(|old| matches!(old.ty, Type::Int | Type::Rat)) {
                let trends = [Operator::GreaterOrEqual, Operator::LessOrEqual];
                slot.suggestions.extend(trends.map(|trend| formula::relation(&name, trend, old)));
            }
            slot.suggestions.push(formula::relation(&name, Operator::Equal, &value.view));
            slot.subjects.push(name.clone());
            values.push((name, value.term));
        }
        if !formula::is_speakable(&result.view) {
            let heap = self.fields(call.callee).iter().zip(&world.heaps[&call.callee]);
            let mut holders = heap.filter(|(_, value)| value.term == result.term);
            if let Some((field, _)) = holders.find(|(field, _)| field.ty == method.result) {
                let [result, field] = ["result", &field_name(method, field)]
                    .map(|name| formula::name(name, &method.result));
                slot.suggestions.push(formula::relation(&result, Operator::Equal, &field));
            }
        }
        Slot { states: vec![SlotState { facts: world.facts.clone(), values }], ..slot }
    }
}

/// What the method's `ensures` calls a field.
fn field_name(method: &Method, field: &Field) -> String {
    let is_hidden = &*field.name == "result"
        || method.body.locals.iter().take(method.arity).any(|it| it.name == field.name);
    format!("{}{}", if is_hidden { "this." } else { "" }, field.name)
}
