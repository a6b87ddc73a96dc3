//! One move of one process.

use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::evaluate::Visible;
use super::world::{At, Fork, Status, Task, Value, World};
use super::{Move, Simulator, unmodelled};
use crate::infer::sketch::CallId;
use crate::infer::{Trouble, formula};
use crate::model::*;
use crate::proof::effects::{helper, is_suspension};
use crate::smt::Term;

impl<'a: 'l, 'l> Simulator<'a, 'l> {
    pub(super) fn step(&mut self, world: &mut World<'a>, id: CallId) -> Result<Move, Trouble> {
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
                return Ok(Move::None);
            }
            (Status::Running, Some(_)) => return self.task(world, id),
            _ => return Ok(Move::None),
        }
        Ok(Move::Made)
    }

    fn task(&mut self, world: &mut World<'a>, id: CallId) -> Result<Move, Trouble> {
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
            Some(Task::Iterated { .. }) => return Ok(Move::Fatal),
            _ => {}
        }
        Ok(Move::Made)
    }

    fn statement(
        &mut self,
        world: &mut World<'a>,
        id: CallId,
        statement: &'a Stmt,
    ) -> Result<Move, Trouble> {
        let span = statement.span;
        match &statement.kind {
            StmtKind::Skip | StmtKind::Duration { .. } => {}
            StmtKind::Assign { target, value } => {
                self.effect(world, id, statement, *target, value)?
            }
            StmtKind::Return(value) => {
                let ty = world.process(id).frame().result_type;
                let value = self.value(world, id, value, ty);
                return Ok(self.leave(world, id, Some(value)));
            }
            // These are runtime errors, which `check` will report.
            StmtKind::Throw(_) | StmtKind::Die(_) => return Ok(self.leave(world, id, None)),
            StmtKind::Assert(condition) => {
                self.test(world, id, condition);
                condition
                    .conjuncts()
                    .into_iter()
                    .for_each(|conjunct| self.need(world, id, conjunct.span, conjunct));
            }
            StmtKind::If { condition, then, otherwise } => {
                let holds = self.test(world, id, condition);
                let arms = [(self.negation(&holds), otherwise), (holds, then)];
                let arms = arms
                    .into_iter()
                    .rev()
                    .map(|(guard, body)| (guard, Vec::from_iter(Task::run(body))));
                for (body, avoids) in
                    [(then, formula::not(condition)), (otherwise, condition.clone())]
                {
                    if let [first, .., last] | [first @ last] = &body[..] {
                        self.need(world, id, first.span.to(last.span), &avoids);
                    }
                }
                self.branch(world, id, statement, arms.collect());
            }
            StmtKind::Switch { subject, branches } => {
                self.switch(world, id, statement, subject, branches)
            }
            StmtKind::While { .. } => world.process(id).tasks.push(Task::Loop(At(statement), None)),
            StmtKind::Foreach { .. } => self.foreach(world, id, statement),
            StmtKind::Await(guards) => {
                match guards.iter().filter(|guard| is_suspension(guard)).collect::<Vec<_>>()[..] {
                    [] => {}
                    [Guard::Future(future)] => self.suspend(world, id, future)?,
                    ref guards if guards.iter().all(|guard| matches!(guard, Guard::Future(_))) => {
                        return Err(unmodelled("an `await` on several futures at once", span));
                    }
                    _ => return Err(unmodelled("an `await` on a Boolean guard", span)),
                }
            }
            StmtKind::Suspend => return Err(unmodelled("`suspend`", span)),
            StmtKind::Try { .. } => return Err(unmodelled("`try`", span)),
            StmtKind::Unsupported(what) => return Err(unmodelled(what, span)),
        }
        Ok(Move::Made)
    }

    pub(super) fn leave(
        &mut self,
        world: &mut World<'a>,
        id: CallId,
        result: Option<Value>,
    ) -> Move {
        let process = world.process(id);
        process.frame_mut().result = result;
        let dropped = process.tasks.split_off(process.frame().base);
        if dropped.contains(&Task::Iterated { returns: false }) { Move::Fatal } else { Move::Made }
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

    fn switch(
        &mut self,
        world: &mut World<'a>,
        id: CallId,
        statement: &'a Stmt,
        subject: &Expr,
        branches: &'a [(Pattern, Vec<Stmt>)],
    ) {
        let value = self.value(world, id, subject, &subject.ty);
        let mut arms = Vec::new();
        let mut unmatched = Term::TRUE;
        for (pattern, body) in branches {
            let (matches, bound) =
                self.logic.matches(pattern, value.term, &mut Visible::to(world, id));
            let guard = self.logic.terms.and(unmatched, matches);
            let fails = self.logic.terms.not(matches);
            unmatched = self.logic.terms.and(unmatched, fails);

            let seen = formula::replace_in_pattern(pattern, &mut |part| {
                self.view_of_leaf(world, id, part)
            });
            let view = match seen {
                Some(Pattern::Wildcard | Pattern::Bind(_)) | None => {
                    formula::unspeakable(guard, &Type::Bool)
                }
                Some(seen) => formula::case(&value.view, seen, formula::truth(true), false),
            };
            self.hints.note(self.program, self.sketch.calls[id].method, &view);
            let locals = &world.processes[&id].frame().body.locals;
            let bindings = bound
                .into_iter()
                .map(|(local, term)| Task::Bind(local, Value::opaque(term, &locals[local].ty)));
            arms.push((
                Value::new(guard, view),
                Task::run(body).into_iter().chain(bindings).collect(),
            ));
        }
        self.branch(world, id, statement, arms);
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
                StmtKind::Assign { value: Effect::SyncCall(call), .. }
                    if matches!(call.callee.kind, ExprKind::State(State::This)) =>
                {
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
