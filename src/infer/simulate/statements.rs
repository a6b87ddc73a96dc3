//! One move of one process.

use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::evaluate::InWorld;
use super::world::{At, Fork, Status, Task, Value, World};
use super::{Progress, Simulator, unmodelled};
use crate::infer::sketch::CallId;
use crate::infer::{NoDraft, formula};
use crate::model::{ClassId, Effect, Expr, Pattern, Place, Stmt, StmtKind, Type, walk_statements};
use crate::smt::Term;
use crate::symbolic::semantics::{Arm, Operation, Unmodelled, step};
use crate::symbolic::{Policy, created_object, helper};

impl<'a: 'l, 'l> Simulator<'a, 'l> {
    pub(super) fn step(&mut self, world: &mut World<'a>, id: CallId) -> Result<Progress, NoDraft> {
        let process = &world.processes[&id];
        let is_free = !world.busy.contains(&self.sketch.calls[id].callee);
        let have_ended =
            |calls: &[CallId]| calls.iter().all(|call| !world.processes.contains_key(call));
        match (&process.status, process.tasks.last()) {
            (Status::Pending, _) if is_free => self.start(world, id),
            (Status::Suspended { calls, .. }, _) if is_free && have_ended(calls) => {
                self.resume(world, id)
            }
            (Status::Running, Some(Task::Read(_, operand, ..))) if have_ended(&operand.calls) => {
                self.read(world, id)
            }
            (Status::Running, None) => self.end(world, id),
            (Status::Running, Some(Task::Read(..) | Task::Fork(_) | Task::Loop(..))) => {
                return Ok(Progress::None);
            }
            (Status::Running, Some(_)) => return self.task(world, id),
            _ => return Ok(Progress::None),
        }
        Ok(Progress::Made)
    }

    fn task(&mut self, world: &mut World<'a>, id: CallId) -> Result<Progress, NoDraft> {
        let process = world.process(id);
        match process.tasks.pop() {
            Some(Task::Run(At([first, rest @ ..]))) => {
                process.tasks.extend(Task::run(rest));
                process.frame_mut().scope = first.scope;
                self.place = first.span;
                return self.statement(world, id, first);
            }
            Some(Task::Bind(local, value)) => world.store(id, Some(Place::Local(local)), value),
            Some(Task::Leave(target)) => {
                let value = self.pop_frame(world, id);
                self.assign(world, id, target, value);
            }
            Some(Task::Created(target, statement)) => {
                self.created(world, id, target, statement.0)?
            }
            Some(Task::Invoke(statement, callee, arguments)) => {
                self.invoke(world, id, statement.0, callee, arguments)?
            }
            Some(Task::Iterated { .. }) => return Ok(Progress::Fatal),
            _ => {}
        }
        Ok(Progress::Made)
    }

    fn statement(
        &mut self,
        world: &mut World<'a>,
        id: CallId,
        statement: &'a Stmt,
    ) -> Result<Progress, NoDraft> {
        let program = self.program;
        let mut state = InWorld { simulator: self, world, id };
        let operation = step(program, Policy::ORDERED, &mut state, statement).map_err(
            |Unmodelled { what, span }| match statement.kind {
                StmtKind::Assign { .. } => unmodelled(what, span),
                _ => unmodelled(what, statement.span),
            },
        )?;
        match operation {
            Operation::Skip | Operation::Yield => {}
            Operation::Assign { target, value } => world.store(id, target, value),
            Operation::Return(value) => return Ok(self.leave(world, id, Some(value))),
            // This is a runtime error, which `check` will report.
            Operation::Throw(_) | Operation::Die => return Ok(self.leave(world, id, None)),
            Operation::Assert(condition) => {
                self.test(world, id, condition);
                for conjunct in condition.conjuncts() {
                    self.need(world, id, conjunct.span, conjunct);
                }
            }
            Operation::Branch { subject, value, arms } => {
                let arms = self.guarded(world, id, subject, &value, arms);
                self.branch(world, id, statement, arms);
            }
            Operation::Loop(header) => {
                world.process(id).tasks.push(Task::Loop(At(statement), header))
            }
            Operation::Unroll { traversal, elements, body } => {
                self.unroll(world, id, traversal, elements, body)
            }
            Operation::Call { target, call } => self.dispatch(world, id, statement, target, call),
            Operation::Read { target, future, value, ty, .. } => {
                let operand = self.operand(world, id, future, value.term)?;
                world.process(id).tasks.push(Task::Read(value.term, operand, target, ty.clone()));
            }
            Operation::Await { future, value } => self.suspend(world, id, future, value.term)?,
            Operation::Try { .. } => return Err(unmodelled("`try`", statement.span)),
            Operation::Suspend(_) => return Err(unmodelled("this suspension", statement.span)),
            Operation::New { target, site, arguments, span, .. } => {
                let object = created_object(&mut self.logic.terms, program, site);
                if world.heaps.contains_key(&object) {
                    return Err(unmodelled("creating an object in a loop", span));
                }
                self.initialise(world, object, arguments, Task::Created(target, At(statement)));
            }
        }
        Ok(Progress::Made)
    }

    pub(super) fn leave(
        &mut self,
        world: &mut World<'a>,
        id: CallId,
        result: Option<Value>,
    ) -> Progress {
        let process = world.process(id);
        process.frame_mut().result = result;
        let dropped = process.tasks.split_off(process.frame().base);
        if dropped.contains(&Task::Iterated { returns: false }) {
            Progress::Fatal
        } else {
            Progress::Made
        }
    }

    pub(super) fn pop_frame(&mut self, world: &mut World<'a>, id: CallId) -> Value {
        let frame = world.process(id).frames.pop().expect("each frame is popped once");
        frame.result.unwrap_or_else(|| self.unknown(frame.result_type))
    }

    pub(super) fn type_of(&self, world: &World<'a>, id: CallId, place: Place) -> &'a Type {
        let frame = world.processes[&id].frame();
        match place {
            Place::Local(local) => &frame.body.locals[local].ty,
            Place::Field(field) => &self.fields(frame.this)[field.0 as usize].ty,
        }
    }

    pub(super) fn assign(
        &mut self,
        world: &mut World<'a>,
        id: CallId,
        target: Option<Place>,
        value: Value,
    ) {
        let Some(place) = target else { return };
        let term = self.logic.coerce(value.term, self.type_of(world, id, place));
        world.store(id, target, Value { term, ..value });
    }

    pub(super) fn negation(&mut self, condition: &Value) -> Value {
        Value::new(self.logic.terms.not(condition.term), formula::not(&condition.view))
    }

    /// Each arm's tasks, with the condition that it is the first to match.
    fn guarded(
        &mut self,
        world: &World<'a>,
        id: CallId,
        subject: &Expr,
        value: &Value,
        arms: Vec<Arm<'a>>,
    ) -> Vec<(Value, Vec<Task<'a>>)> {
        let mut guarded = Vec::new();
        let mut unmatched = Term::TRUE;
        for (index, Arm { pattern, matches, bindings, body }) in arms.into_iter().enumerate() {
            let guard = self.logic.terms.and(unmatched, matches);
            let fails = self.logic.terms.not(matches);
            unmatched = self.logic.terms.and(unmatched, fails);
            let guard = match pattern {
                Some(pattern) => self.pattern_guard(world, id, pattern, value, guard),
                None if index == 0 => value.clone(),
                None => self.negation(value),
            };
            if let (None, [first, .., last] | [first @ last]) = (pattern, body) {
                let avoids = if index == 0 { formula::not(subject) } else { subject.clone() };
                self.need(world, id, first.span.to(last.span), &avoids);
            }
            let locals = &world.processes[&id].frame().body.locals;
            let bind = |(local, term)| Task::Bind(local, Value::opaque(term, &locals[local].ty));
            let tasks = Task::run(body).into_iter().chain(bindings.into_iter().map(bind));
            guarded.push((guard, tasks.collect()));
        }
        guarded
    }

    fn pattern_guard(
        &mut self,
        world: &World<'a>,
        id: CallId,
        pattern: &Pattern,
        subject: &Value,
        guard: Term,
    ) -> Value {
        let seen =
            formula::replace_in_pattern(pattern, &mut |part| self.view_of_leaf(world, id, part));
        let view = match seen {
            Some(Pattern::Wildcard | Pattern::Bind(_)) | None => {
                formula::inexpressible(guard, &Type::Bool)
            }
            Some(seen) => formula::case(&subject.view, seen, formula::truth(true), false),
        };
        self.hints.note(self.program, self.sketch.calls[id].method, &view);
        Value::new(guard, view)
    }

    /// With no arm left the statement fails at run time, which `check` will report.
    pub(super) fn branch(
        &mut self,
        world: &mut World<'a>,
        id: CallId,
        statement: &'a Stmt,
        mut arms: Vec<(Value, Vec<Task<'a>>)>,
    ) {
        arms.retain(|(guard, _)| guard.term != Term::FALSE);
        let tasks = &mut world.process(id).tasks;
        if arms.len() > 1 {
            tasks.push(Task::Fork(Rc::new(Fork { statement: At(statement), arms })));
        } else {
            tasks.extend(arms.into_iter().flat_map(|(_, tasks)| tasks));
        }
    }

    /// Whether the statements or their helpers may have events.
    pub(super) fn communicates(&self, class: Option<ClassId>, statements: &'a [Stmt]) -> bool {
        let mut found = false;
        let mut seen = FxHashSet::default();
        let mut pending = vec![statements];
        while let Some(statements) = pending.pop() {
            walk_statements(statements, &mut |statement| match &statement.kind {
                StmtKind::Assign { value: Effect::Pure(_), .. } => {}
                StmtKind::Assign { value: Effect::SyncCall(call), .. } if call.is_on_this() => {
                    let method = class
                        .and_then(|class| helper(self.program, class, call))
                        .filter(|&it| seen.insert(it));
                    pending.extend(
                        method.map(|method| &self.program.methods[method].body.statements[..]),
                    );
                }
                StmtKind::Assign { .. } | StmtKind::Await(_) => found = true,
                _ => {}
            });
        }
        found
    }
}
