//! Compiles methods, init blocks and statements.

use super::{CodeUnit, Compiler, Opcode, Pc, ProcessOp, RuntimeFault, StackSlot};
use crate::interpreter::contracts::{Input, Subject};
use crate::model::{
    Effect, Expr, ExprKind, Guard, Invocation, LocalId, Operator, Pattern, Place, Stmt, StmtKind,
};

/// How control enters a `finally` block.
pub(super) struct Finaliser {
    /// The slot that says how the `try` was left, as a `Leaving`.
    reason: StackSlot,
    /// The slot for the exception, or for the value to return.
    pending: StackSlot,
    jumps: Vec<Pc>,
}

#[derive(Clone, Copy)]
enum Leaving {
    Normally,
    Throwing,
    Returning,
}

impl<'p> Compiler<'_, 'p> {
    pub(super) fn unit(&mut self, unit: CodeUnit) {
        let program = self.code.program;
        self.unit = Some(unit);
        match unit {
            CodeUnit::Method(method) => self.check(Subject::MethodRequires(method)),
            CodeUnit::Init(class) => self.check(Subject::ClassRequires(class)),
            CodeUnit::Recover(_) => {}
        }
        self.remember_start(unit);
        match unit {
            CodeUnit::Recover(class) => return self.recover(&program.classes[class].recover),
            CodeUnit::Method(method) if program.main == Some(method) => {
                for object in program.objects.ids() {
                    self.act(ProcessOp::Initialise(object));
                    self.emit(Opcode::Pop);
                }
                self.emit_at(program.methods[method].span, Opcode::Act(ProcessOp::BeginMain));
            }
            _ => {}
        }
        let body = unit.body(program);
        self.block(&body.statements);
        (self.site.span, self.site.scope) = (body.end, body.end_scope);
        self.between();
        self.constant(ExprKind::Unit);
        self.leave();
    }

    /// Compiles a `recover` block, which starts with the exception on the stack.
    fn recover(&mut self, branches: &'p [(Pattern, Vec<Stmt>)]) {
        let exception = self.keep();
        let start = self.here();
        let matched = self.cases(exception, branches, |this, body| this.block(body));
        self.constant(ExprKind::Unit);
        self.handle_from(start);
        self.emit(Opcode::Pop);
        self.emit(Opcode::Load(exception));
        self.act(ProcessOp::Recovered(false));
        self.land(matched);
        self.emit(Opcode::Load(exception));
        self.act(ProcessOp::Recovered(true));
    }

    fn act(&mut self, action: ProcessOp<'p>) {
        self.emit(Opcode::Act(action));
    }

    fn between(&mut self) {
        if self.code.observed {
            self.emit(Opcode::Between);
        }
    }

    fn block(&mut self, statements: &'p [Stmt]) {
        let around = self.site;
        for statement in statements {
            (self.site.span, self.site.scope) = (statement.span, statement.scope);
            self.statement(&statement.kind);
        }
        self.site = around;
    }

    fn statement(&mut self, statement: &'p StmtKind) {
        let start = self.here();
        self.between();
        if let StmtKind::Assert(_) = statement {
            self.emit(Opcode::Reach(self.code.assertions.len() as u32));
            self.code.assertions.push(self.site.span);
        }
        match statement {
            StmtKind::Skip => {}
            StmtKind::Assign { target, value } => {
                self.effect(value);
                self.emit(match *target {
                    Some(Place::Local(local)) => Opcode::Store(local.0),
                    Some(Place::Field(field)) => Opcode::Act(ProcessOp::SetField(field)),
                    None => Opcode::Pop,
                });
                target.iter().for_each(|&place| self.check_non_null(place));
                if let Some(Place::Local(local)) = *target {
                    self.copy_for_properties(local);
                }
            }
            StmtKind::Return(value) => {
                self.expression(value);
                self.leave();
            }
            StmtKind::Assert(condition) => {
                self.expression(condition);
                self.branch(
                    |_| {},
                    |this| _ = this.emit_at(condition.span, Opcode::Fail(RuntimeFault::Assertion)),
                );
            }
            StmtKind::If { condition, then, otherwise } => {
                self.expression(condition);
                self.branch(|this| this.block(then), |this| this.block(otherwise));
            }
            StmtKind::Switch { subject, branches } => {
                let slot = self.slot_of(subject);
                let done = self.cases(slot, branches, |this, body| this.block(body));
                self.emit(Opcode::Load(slot));
                self.emit_at(subject.span, Opcode::Fail(RuntimeFault::NoMatch));
                self.land(done);
            }
            StmtKind::While { condition, body, .. } => {
                if let Some(unit) = self.unit {
                    self.check(Subject::LoopInvariant(unit, self.site.span));
                }
                self.expression(condition);
                let exit = self.emit(Opcode::JumpUnless(0));
                self.block(body);
                self.emit_at(condition.span, Opcode::Loop(start));
                self.land([exit]);
            }
            StmtKind::Foreach { element, index, list, body, .. } => {
                self.foreach(*element, *index, list, body)
            }
            StmtKind::Await(guards) => self.await_guards(guards),
            StmtKind::Suspend => self.await_guards(&[]),
            StmtKind::Duration { min, max } => {
                self.expression(min);
                self.expression(max);
                self.act(ProcessOp::Duration);
            }
            StmtKind::Throw(exception) => {
                self.expression(exception);
                self.act(ProcessOp::Throw);
            }
            StmtKind::Die(exception) => {
                self.expression(exception);
                self.act(ProcessOp::Die);
            }
            StmtKind::Try { body, catches, finally } => self.try_catch(body, catches, finally),
            StmtKind::Deployment(statement) => self.deployment(statement),
            StmtKind::Unsupported(what) => self.act(ProcessOp::Unsupported(what)),
        }
    }

    /// A variable that a property names must outlast the main block, so its object keeps a copy.
    fn copy_for_properties(&mut self, local: LocalId) {
        if self.unit == self.code.program.main.map(CodeUnit::Method)
            && let Ok(field) = self.code.main_variables.binary_search(&local)
        {
            self.emit(Opcode::Load(local.0));
            self.emit(Opcode::List(1));
            self.act(ProcessOp::SetField(field.into()));
        }
    }

    fn check_non_null(&mut self, place: Place) {
        let Some(unit) = self.unit else { return };
        match (place, unit.class(self.code.program)) {
            (Place::Local(local), _) => self.check(Subject::NonNullVariable(unit, local)),
            (Place::Field(field), Some(class)) => self.check(Subject::NonNullField(class, field)),
            (Place::Field(_), None) => {}
        }
    }

    fn effect(&mut self, effect: &'p Effect) {
        match effect {
            Effect::Pure(value) => self.expression(value),
            Effect::Get { future, span } => {
                self.expression(future);
                if let Some(unit) = self.unit {
                    self.check_top(Subject::Resolves(unit, *span), Input::Future);
                }
                self.emit_at(*span, Opcode::Act(ProcessOp::Get));
            }
            Effect::Call(call) => self.invocation(call, &[ProcessOp::Call(call)]),
            Effect::SyncCall(call) => {
                self.invocation(call, &[ProcessOp::SyncCall(call), ProcessOp::Get])
            }
            &Effect::New { site, class, ref arguments, local, ref placement, span } => {
                self.expressions(arguments);
                placement.component.iter().for_each(|component| self.expression(component));
                self.emit_at(span, Opcode::Act(ProcessOp::New { site, class, local, placement }));
            }
        }
    }

    fn invocation(&mut self, call: &'p Invocation, actions: &[ProcessOp<'p>]) {
        self.expressions(&call.arguments);
        self.expression(&call.callee);
        if let Some(deadline) = &call.deadline {
            self.expression(deadline);
        }
        for &action in actions {
            self.emit_at(call.span, Opcode::Act(action));
        }
    }

    fn foreach(
        &mut self,
        element: LocalId,
        index: Option<LocalId>,
        list: &'p Expr,
        body: &'p [Stmt],
    ) {
        self.expression(list);
        let rest = self.keep();
        self.emit(Opcode::Small(0));
        let count = self.keep();
        let test = self.here();
        self.between();
        if let Some(unit) = self.unit {
            // In an invariant the index means the number of finished iterations.
            let subject = Subject::LoopInvariant(unit, self.site.span);
            match index {
                Some(index) => self.check_with(subject, Input::Variable(index), count),
                None => self.check(subject),
            }
        }
        let exit = self.emit(Opcode::JumpUnlessBuiltBy(rest, self.code.program.library.cons, 0));
        let mut ops = vec![
            Opcode::Part(rest, 0),
            Opcode::Store(element.0),
            Opcode::Part(rest, 1),
            Opcode::Store(rest),
        ];
        if let Some(index) = index {
            ops.extend([Opcode::Load(count), Opcode::Store(index.0)]);
            ops.extend([
                Opcode::Load(count),
                Opcode::Small(1),
                Opcode::Binary(Operator::Add),
                Opcode::Store(count),
            ]);
        }
        ops.into_iter().for_each(|op| _ = self.emit(op));
        self.block(body);
        self.emit_at(list.span, Opcode::Loop(test));
        self.land([exit]);
    }

    fn await_guards(&mut self, guards: &'p [Guard]) {
        let mut durations = 0;
        for guard in guards {
            if let Guard::Duration { min, max } = guard {
                self.expression(min);
                self.expression(max);
                durations += 1;
            }
        }
        let only_futures =
            !guards.is_empty() && guards.iter().all(|guard| matches!(guard, Guard::Future(_)));
        self.act(ProcessOp::Await { durations, only_futures });
        for guard in guards {
            let (expr, action) = match guard {
                Guard::Future(future) => (future, ProcessOp::GuardFuture),
                Guard::Condition(condition) => (condition, ProcessOp::GuardCondition),
                Guard::Duration { .. } => continue,
            };
            self.expression(expr);
            self.emit_at(expr.span, Opcode::Act(action));
        }
        self.act(ProcessOp::GuardEnd);
    }

    /// Returns the value on the stack, by way of the `finally` blocks around.
    fn leave(&mut self) {
        if self.finalisers.is_empty() {
            if let Some(CodeUnit::Method(method)) = self.unit {
                self.check_top(Subject::MethodEnsures(method), Input::Result);
            }
            self.act(ProcessOp::Return)
        } else {
            self.enter_finally(Leaving::Returning)
        }
    }

    fn enter_finally(&mut self, leaving: Leaving) {
        let Some(mut finaliser) = self.finalisers.pop() else { return };
        self.emit(Opcode::Store(finaliser.pending));
        self.emit(Opcode::Small(leaving as i64));
        self.emit(Opcode::Store(finaliser.reason));
        finaliser.jumps.push(self.emit(Opcode::Jump(0)));
        self.finalisers.push(finaliser);
    }

    /// Makes the next op the exception handler of all ops since `start` that have none yet. The
    /// handler finds the exception on the stack.
    fn handle_from(&mut self, start: Pc) {
        let handler = self.here();
        for site in &mut self.code.sites[start as usize..] {
            site.handler.get_or_insert(handler);
        }
    }

    fn try_catch(
        &mut self,
        body: &'p [Stmt],
        catches: &'p [(Pattern, Vec<Stmt>)],
        finally: &'p [Stmt],
    ) {
        let reason = self.fresh_slot();
        let pending = self.fresh_slot();
        self.finalisers.push(Finaliser { reason, pending, jumps: Vec::new() });
        let start = self.here();
        self.block(body);
        let unharmed = self.emit(Opcode::Jump(0));
        self.handle_from(start);
        let exception = self.keep();
        let caught = self.cases(exception, catches, |this, body| this.block(body));
        self.emit(Opcode::Load(exception));
        self.handle_from(start);
        self.enter_finally(Leaving::Throwing);
        self.land(caught.into_iter().chain([unharmed]));
        self.constant(ExprKind::Unit);
        self.enter_finally(Leaving::Normally);
        let jumps = self.finalisers.pop().map(|finaliser| finaliser.jumps);
        self.land(jumps.unwrap_or_default());
        self.block(finally);
        for leaving in [Leaving::Throwing, Leaving::Returning] {
            let test = [
                Opcode::Load(reason),
                Opcode::Small(leaving as i64),
                Opcode::Binary(Operator::Equal),
            ];
            test.into_iter().for_each(|op| _ = self.emit(op));
            let skip = self.emit(Opcode::JumpUnless(0));
            self.emit(Opcode::Load(pending));
            match leaving {
                Leaving::Throwing => self.act(ProcessOp::Rethrow),
                _ => self.leave(),
            }
            self.land([skip]);
        }
    }
}
