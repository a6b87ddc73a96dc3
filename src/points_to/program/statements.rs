//! The constraints of statements. Each assignment to a variable gets a set of its own, so the
//! analysis is flow-sensitive for variables.

use std::collections::{BTreeMap, BTreeSet};

use super::code::{Site, operands};
use super::constraints::{Constraint, SetId};
use super::environment::{Changes, Environment};
use super::expressions::{Pass, compared_with_null};
use super::reentry::Exposure;
use super::solver::Solver;
use super::value::{Age, Transfer};
use super::{ActivationId, Routine};
use crate::model::{
    Effect, Expr, ExprKind, FieldId, Guard, LocalId, Pattern, Place, Stmt, StmtKind, Type,
    walk_statements,
};

pub fn constrain(solver: &mut Solver, id: ActivationId) {
    let program = solver.program;
    let routine = solver.activations[id].routine;
    let body = routine.body(program);
    let mut environment = Environment::default();
    for (index, &parameter) in solver.activations[id].parameters.iter().enumerate() {
        let place = match routine {
            Routine::Init(_) => Place::Field(FieldId::from(index)),
            _ => Place::Local(LocalId::from(index)),
        };
        environment.set(place, parameter);
    }
    let own_fields = own_fields(solver, id);
    let pass = Pass { solver, activation: Some(id), locals: &body.locals, environment, own_fields };
    let is_init = matches!(routine, Routine::Init(_));
    let mut walk = Walk { pass, id, is_init, is_live: true };
    walk.forget_fields();
    match routine {
        Routine::Recover(class) => {
            walk.cases(&program.classes[class].recover, Some(walk.pass.solver.thrown));
        }
        _ => {
            walk.block(&body.statements);
            walk.leave();
        }
    }
}

/// The fields of which the code knows more than the heap does: all in an init block, and elsewhere
/// those that it assigns or compares with `null`.
fn own_fields(solver: &Solver, id: ActivationId) -> BTreeMap<FieldId, SetId> {
    let activation = &solver.activations[id];
    let heap = &solver.instances[activation.instance].fields;
    let mut places = Vec::new();
    if let Routine::Init(_) = activation.routine {
        places.extend(heap.ids().map(Place::Field));
    }
    activation.routine.walk(solver.program, &mut |statement| {
        if let StmtKind::Assign { target, .. } = statement.kind {
            places.extend(target);
        }
    });
    activation.routine.walk_expressions(solver.program, &mut |expr| {
        if let ExprKind::Binary(_, left, right) = &expr.kind {
            places.extend(compared_with_null(left, right));
        }
    });
    let with_heap = |place| match place {
        Place::Field(field) => Some((field, heap[field]?)),
        Place::Local(_) => None,
    };
    places.into_iter().filter_map(with_heap).collect()
}

struct Walk<'s, 'p> {
    pass: Pass<'s, 'p>,
    id: ActivationId,
    is_init: bool,
    /// False after a statement that never ends normally.
    is_live: bool,
}

impl<'p> Walk<'_, 'p> {
    fn block(&mut self, statements: &'p [Stmt]) {
        for statement in statements {
            if !self.pass.solver.is_over_budget() {
                self.statement(statement);
            }
        }
    }

    fn statement(&mut self, statement: &'p Stmt) {
        self.pass.solver.constraints.work += 1;
        match &statement.kind {
            StmtKind::Assign { target, value } => {
                let value = self.effect(value);
                target.iter().for_each(|&target| self.assign(target, value));
            }
            StmtKind::Return(value) => {
                let value = self.pass.expression(value);
                let result = self.pass.solver.activations[self.id].result;
                self.pass.solver.constraints.flow(value, Transfer::Copy, result);
                self.leave();
            }
            StmtKind::If { condition, then, otherwise } => {
                self.pass.expression(condition);
                let ends = [(true, then), (false, otherwise)].map(|(holds, branch)| {
                    self.branch(|walk| {
                        walk.pass.assume(condition, holds);
                        walk.block(branch);
                    })
                });
                self.join(ends);
            }
            StmtKind::Switch { subject, branches } => {
                let subject = self.pass.expression(subject);
                self.cases(branches, subject);
            }
            StmtKind::While { condition, body, .. } => {
                self.repeat(body, |pass| {
                    pass.expression(condition);
                    pass.assume(condition, true);
                });
                self.pass.assume(condition, false);
            }
            StmtKind::Foreach { element, list, body, .. } => {
                let list = self.pass.expression(list);
                let member = self.pass.part(list, self.pass.head());
                self.repeat(body, |pass| pass.declare(*element, member));
            }
            StmtKind::Throw(exception) | StmtKind::Die(exception) => self.throw(exception),
            StmtKind::Try { body, catches, finally } => self.try_catch(body, catches, finally),
            StmtKind::Unsupported(_) => _ = self.pass.solver.give_up(statement.span),
            StmtKind::Await(guards) => {
                self.suspend();
                self.evaluate_operands(statement);
                for guard in guards {
                    if let Guard::Condition(condition) = guard {
                        self.pass.assume(condition, true);
                    }
                }
            }
            StmtKind::Suspend => self.suspend(),
            StmtKind::Deployment(deployment) => match deployment.component() {
                Some(component) => self.host(component),
                None => self.evaluate_operands(statement),
            },
            StmtKind::Skip | StmtKind::Assert(_) | StmtKind::Duration { .. } => {
                self.evaluate_operands(statement)
            }
        }
    }

    fn suspend(&mut self) {
        self.pass.solver.activations[self.id].suspends = true;
        self.forget_fields();
    }

    fn host(&mut self, component: &'p Expr) {
        let component = self.pass.expression(component);
        let solver = &mut *self.pass.solver;
        let component = solver.constraints.derive(component, Transfer::NotNull);
        let anywhere = Transfer::pass(Age::Unknown, Age::Unknown);
        solver.constraints.flow(component, anywhere, Some(solver.hosts));
    }

    fn evaluate_operands(&mut self, statement: &'p Stmt) {
        operands(statement).into_iter().for_each(|operand| _ = self.pass.expression(operand));
    }

    fn effect(&mut self, effect: &'p Effect) -> Option<SetId> {
        let value = match effect {
            Effect::Pure(value) => return self.pass.expression(value),
            Effect::Get { future, .. } => {
                let futures = self.pass.expression(future)?;
                if matches!(&future.ty, Type::Future(ty) if !self.pass.solver.types.includes(ty)) {
                    return None;
                }
                let value = self.pass.solver.constraints.fresh();
                self.pass.solver.constraints.constrain(futures, Constraint::Read(value));
                return Some(value);
            }
            Effect::Call(call) | Effect::SyncCall(call) => {
                let arguments = self.pass.expressions(&call.arguments);
                let callee = self.pass.expression(&call.callee);
                call.deadline.iter().for_each(|deadline| _ = self.pass.expression(deadline));
                let is_synchronous = matches!(effect, Effect::SyncCall(_));
                self.pass.solver.call(self.id, call, is_synchronous, callee, arguments)
            }
            Effect::New { class, arguments, local, placement, span, .. } => {
                let arguments = self.pass.expressions(arguments);
                placement.component.iter().for_each(|component| self.host(component));
                let site = Site::of_effect(effect);
                Some(self.pass.solver.create(self.id, site, *span, *class, *local, &arguments))
            }
        };
        let site = Site::of_effect(effect);
        self.pass.solver.callers.entry(site).or_default().push(self.id);
        if !matches!(effect, Effect::Call(_)) {
            self.forget_fields();
            self.expose_fields(site);
        }
        value
    }

    fn assign(&mut self, target: Place, value: Option<SetId>) {
        if let Place::Field(field) = target
            && !self.is_init
        {
            let heap = self.pass.own_fields.get(&field).copied();
            let store = Transfer::pass(Age::Same, Age::Unknown);
            self.pass.solver.constraints.flow(value, store, heap);
        }
        self.pass.environment.set(target, value);
    }

    fn own_fields(&mut self) -> Vec<(Place, SetId)> {
        self.pass.solver.constraints.work += self.pass.own_fields.len() as u64;
        self.pass.own_fields.iter().map(|(&field, &heap)| (Place::Field(field), heap)).collect()
    }

    /// Other code may have run on the object. An init block learns of that by `expose_fields`.
    fn forget_fields(&mut self) {
        if !self.is_init {
            for (field, heap) in self.own_fields() {
                self.pass.environment.set(field, Some(heap));
            }
        }
    }

    /// The methods of an object see what its init block leaves in the fields.
    fn leave(&mut self) {
        if self.is_init {
            for (field, heap) in self.own_fields() {
                let value = self.pass.environment.get(field);
                self.pass.solver.constraints.flow(value, Exposure::STORE, Some(heap));
            }
        }
        self.is_live = false;
    }

    /// Prepares for the case that other code calls the object here, before its init block ends.
    fn expose_fields(&mut self, site: Site) {
        if !self.pass.solver.may_leak_this(self.id) {
            return;
        }
        let mut fields = Vec::new();
        for (field, heap) in self.own_fields() {
            let before = self.pass.environment.get(field);
            let after = self.pass.solver.constraints.fresh();
            self.pass.solver.constraints.flow(before, Transfer::Copy, Some(after));
            self.pass.environment.set(field, Some(after));
            fields.push((after, heap));
        }
        self.pass.solver.exposures.push(Exposure { init: self.id, site, fields });
    }

    fn throw(&mut self, exception: &'p Expr) {
        let exception = self.pass.expression(exception);
        let thrown = Some(self.pass.solver.thrown);
        let anywhere = Transfer::pass(Age::Unknown, Age::Unknown);
        self.pass.solver.constraints.flow(exception, anywhere, thrown);
        self.is_live = false;
    }

    /// Walks a branch and undoes it. Gives `None` if it never ends normally.
    fn branch(&mut self, walk: impl FnOnce(&mut Self)) -> Option<Changes> {
        let mark = self.pass.environment.mark();
        let was_live = std::mem::replace(&mut self.is_live, true);
        walk(self);
        let changes = self.pass.environment.undo(mark);
        std::mem::replace(&mut self.is_live, was_live).then_some(changes)
    }

    fn join(&mut self, ends: impl IntoIterator<Item = Option<Changes>>) {
        let ends = Vec::from_iter(ends.into_iter().flatten());
        self.is_live &= !ends.is_empty();
        self.pass.environment.join(&ends, &mut self.pass.solver.constraints);
    }

    fn cases(&mut self, branches: &'p [(Pattern, Vec<Stmt>)], subject: Option<SetId>) {
        let ends = Vec::from_iter(branches.iter().map(|(pattern, body)| {
            self.branch(|walk| {
                walk.pass.bind(pattern, subject);
                walk.block(body);
            })
        }));
        self.join(ends);
    }

    fn repeat(&mut self, body: &'p [Stmt], enter: impl FnOnce(&mut Pass<'_, 'p>)) {
        let mut assigned = BTreeSet::from_iter(self.own_fields().into_iter().map(|field| field.0));
        walk_statements(body, &mut |statement| {
            self.pass.solver.constraints.work += 1;
            if let StmtKind::Assign { target: Some(Place::Local(local)), .. } = statement.kind
                && self.pass.solver.types.includes(&self.pass.locals[local].ty)
            {
                assigned.insert(Place::Local(local));
            }
        });
        for &place in &assigned {
            let head = Some(self.pass.solver.constraints.fresh());
            let before = self.pass.environment.get(place);
            self.pass.solver.constraints.flow(before, Transfer::Copy, head);
            self.pass.environment.set(place, head);
        }
        let end = self.branch(|walk| {
            enter(&mut walk.pass);
            walk.block(body);
        });
        for (place, value) in end.into_iter().flatten() {
            if assigned.contains(&place) {
                let head = self.pass.environment.get(place);
                self.pass.solver.constraints.flow(value, Transfer::Copy, head);
            }
        }
    }

    fn try_catch(
        &mut self,
        body: &'p [Stmt],
        catches: &'p [(Pattern, Vec<Stmt>)],
        finally: &'p [Stmt],
    ) {
        let start = self.pass.environment.mark();
        let unharmed = self.branch(|walk| walk.block(body));
        let caught = self.branch(|walk| {
            walk.pass.environment.widen(start, &mut walk.pass.solver.constraints);
            walk.cases(catches, Some(walk.pass.solver.thrown));
        });
        if finally.is_empty() {
            return self.join([unharmed, caught]);
        }
        // The block is walked once for all ways into it. What it does not assign keeps the value
        // that it has on the normal way.
        let mark = self.pass.environment.mark();
        self.pass.environment.widen(start, &mut self.pass.solver.constraints);
        let finished = self.branch(|walk| walk.block(finally));
        self.pass.environment.undo(mark);
        self.join([unharmed, caught]);
        self.join([finished]);
    }
}
