//! Compiles methods, init blocks and statements.

use super::*;

/// How control enters a `finally` block.
pub(super) struct Finaliser {
    /// Holds a `Leaving`.
    reason: Slot,
    /// The exception, or the value to return.
    pending: Slot,
    jumps: Vec<Pc>,
}

#[derive(Clone, Copy)]
enum Leaving {
    Normally,
    Throwing,
    Returning,
}

impl<'p> Compiler<'_, 'p> {
    pub(super) fn unit(&mut self, unit: Unit) {
        let program = self.code.program;
        match unit {
            Unit::Recover(class) => return self.recover(&program.classes[class].recover),
            Unit::Method(method) if program.main == Some(method) => {
                for object in program.objects.ids() {
                    self.act(Action::Initialise(object));
                    self.emit(Op::Pop);
                }
                self.emit_at(program.methods[method].span, Op::Act(Action::BeginMain));
            }
            _ => {}
        }
        let body = unit.body(program);
        self.block(&body.statements);
        (self.site.span, self.site.scope) = (body.end, body.end_scope);
        self.between();
        self.constant(ExprKind::Unit);
        self.act(Action::Return);
    }

    /// Starts with the exception on the stack.
    fn recover(&mut self, branches: &'p [(Pattern, Vec<Stmt>)]) {
        let exception = self.keep();
        let start = self.here();
        let matched = self.cases(exception, branches, |this, body| this.block(body));
        self.constant(ExprKind::Unit);
        self.handle_from(start);
        self.emit(Op::Pop);
        self.emit(Op::Load(exception));
        self.act(Action::Recovered(false));
        self.land(matched);
        self.emit(Op::Load(exception));
        self.act(Action::Recovered(true));
    }

    fn act(&mut self, action: Action<'p>) {
        self.emit(Op::Act(action));
    }

    fn between(&mut self) {
        if self.code.observed {
            self.emit(Op::Between);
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
        match statement {
            StmtKind::Skip => {}
            StmtKind::Assign { target, value } => {
                self.effect(value);
                self.emit(match *target {
                    Some(Place::Local(local)) => Op::Store(local.0),
                    Some(Place::Field(field)) => Op::Act(Action::SetField(field)),
                    None => Op::Pop,
                });
            }
            StmtKind::Return(value) => {
                self.expression(value);
                self.leave();
            }
            StmtKind::Assert(condition) => {
                self.expression(condition);
                self.branch(
                    |_| {},
                    |this| _ = this.emit_at(condition.span, Op::Fail(Fault::Assertion)),
                );
            }
            StmtKind::If { condition, then, otherwise } => {
                self.expression(condition);
                self.branch(|this| this.block(then), |this| this.block(otherwise));
            }
            StmtKind::Switch { subject, branches } => {
                let slot = self.slot_of(subject);
                let done = self.cases(slot, branches, |this, body| this.block(body));
                self.emit(Op::Load(slot));
                self.emit_at(subject.span, Op::Fail(Fault::NoMatch));
                self.land(done);
            }
            StmtKind::While { condition, body, .. } => {
                self.expression(condition);
                let exit = self.emit(Op::JumpUnless(0));
                self.block(body);
                self.emit_at(condition.span, Op::Loop(start));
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
                self.act(Action::Duration);
            }
            StmtKind::Throw(exception) => {
                self.expression(exception);
                self.act(Action::Throw);
            }
            StmtKind::Die(exception) => {
                self.expression(exception);
                self.act(Action::Die);
            }
            StmtKind::Try { body, catches, finally } => self.try_catch(body, catches, finally),
            StmtKind::Unsupported(what) => self.act(Action::Unsupported(what)),
        }
    }

    fn effect(&mut self, effect: &'p Effect) {
        match effect {
            Effect::Pure(value) => self.expression(value),
            Effect::Get { future, span } => {
                self.expression(future);
                self.emit_at(*span, Op::Act(Action::Get));
            }
            Effect::Call(call) => self.invocation(call, &[Action::Call(call)]),
            Effect::SyncCall(call) => self.invocation(call, &[Action::SyncCall(call), Action::Get]),
            Effect::New { site, class, arguments, local, span } => {
                self.expressions(arguments);
                self.emit_at(
                    *span,
                    Op::Act(Action::New { site: *site, class: *class, local: *local }),
                );
            }
        }
    }

    fn invocation(&mut self, call: &'p Invocation, actions: &[Action<'p>]) {
        self.expressions(&call.arguments);
        self.expression(&call.callee);
        if let Some(deadline) = &call.deadline {
            self.expression(deadline);
        }
        for &action in actions {
            self.emit_at(call.span, Op::Act(action));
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
        self.emit(Op::Small(0));
        let count = self.keep();
        let test = self.here();
        self.between();
        let exit = self.emit(Op::JumpUnlessBuiltBy(rest, self.code.program.library.cons, 0));
        let mut ops =
            vec![Op::Part(rest, 0), Op::Store(element.0), Op::Part(rest, 1), Op::Store(rest)];
        if let Some(index) = index {
            ops.extend([Op::Load(count), Op::Store(index.0)]);
            ops.extend([
                Op::Load(count),
                Op::Small(1),
                Op::Binary(Operator::Add),
                Op::Store(count),
            ]);
        }
        ops.into_iter().for_each(|op| _ = self.emit(op));
        self.block(body);
        self.emit_at(list.span, Op::Loop(test));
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
        self.act(Action::Await { durations, only_futures });
        for guard in guards {
            let (expr, action) = match guard {
                Guard::Future(future) => (future, Action::GuardFuture),
                Guard::Condition(condition) => (condition, Action::GuardCondition),
                Guard::Duration { .. } => continue,
            };
            self.expression(expr);
            self.emit_at(expr.span, Op::Act(action));
        }
        self.act(Action::GuardEnd);
    }

    /// Returns the value on the stack, by way of the `finally` blocks around.
    fn leave(&mut self) {
        if self.finalisers.is_empty() {
            self.act(Action::Return)
        } else {
            self.enter_finally(Leaving::Returning)
        }
    }

    fn enter_finally(&mut self, leaving: Leaving) {
        let Some(mut finaliser) = self.finalisers.pop() else { return };
        self.emit(Op::Store(finaliser.pending));
        self.emit(Op::Small(leaving as i64));
        self.emit(Op::Store(finaliser.reason));
        finaliser.jumps.push(self.emit(Op::Jump(0)));
        self.finalisers.push(finaliser);
    }

    /// Makes the next op the handler of all since `start` that have none yet. It finds the
    /// exception on the stack.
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
        let unharmed = self.emit(Op::Jump(0));
        self.handle_from(start);
        let exception = self.keep();
        let caught = self.cases(exception, catches, |this, body| this.block(body));
        self.emit(Op::Load(exception));
        self.handle_from(start);
        self.enter_finally(Leaving::Throwing);
        self.land(caught.into_iter().chain([unharmed]));
        self.constant(ExprKind::Unit);
        self.enter_finally(Leaving::Normally);
        let jumps = self.finalisers.pop().map(|finaliser| finaliser.jumps);
        self.land(jumps.unwrap_or_default());
        self.block(finally);
        for leaving in [Leaving::Throwing, Leaving::Returning] {
            let test = [Op::Load(reason), Op::Small(leaving as i64), Op::Binary(Operator::Equal)];
            test.into_iter().for_each(|op| _ = self.emit(op));
            let skip = self.emit(Op::JumpUnless(0));
            self.emit(Op::Load(pending));
            match leaving {
                Leaving::Throwing => self.act(Action::Rethrow),
                _ => self.leave(),
            }
            self.land([skip]);
        }
    }
}
