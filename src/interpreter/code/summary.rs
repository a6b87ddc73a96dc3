//! What the code that the main block can reach may do, whatever the schedule.

use std::collections::BTreeSet;

use dashu::integer::IBig;
use rustc_hash::{FxHashMap, FxHashSet};

use super::deployment::DeploymentSummary;
use super::{CodeUnit, Opcode};

use crate::interpreter::builtin::Builtin;
use crate::model::{
    ClassId, Effect, Expr, ExprKind, FieldId, Function, FunctionId, Guard, Invocation, MethodId,
    Place, Program, State, Stmt, StmtKind, Type, walk_statements,
};

/// An over-approximation of a set of classes, in 128 bits. As the callees of some code, it also
/// says whether that code may make objects or futures.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ClassSet(u128);

impl ClassSet {
    pub const NEW_OBJECT: Self = Self(1);
    /// The code may make a future. Making an object counts too, since that may call `run`.
    pub const NEW_FUTURE: Self = Self(2);

    pub const ALL: Self = Self(u128::MAX);

    pub fn of(class: ClassId) -> Self {
        Self(4 << (class.0 % (u128::BITS - 2)))
    }

    pub fn meets(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }
}

impl std::ops::BitOrAssign for ClassSet {
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

#[derive(Default)]
pub struct ProgramSummary {
    /// Whether there is a `try`, a `recover` or a `die`, so that a run may go on after an
    /// exception.
    pub survives_exceptions: bool,
    pub has_durations: bool,
    pub reads_clock: bool,
    pub draws: bool,
    pub deployment: DeploymentSummary,
    pub uses_destiny: bool,
    /// Whether there is a `new local`.
    pub shares_cogs: bool,
    /// The classes that `new local` makes objects of.
    pub local_classes: ClassSet,
    /// The integer literals of the user's code.
    pub literals: BTreeSet<IBig>,
    /// The methods of the classes that may have instances.
    pub methods: Vec<MethodId>,
    classes: FxHashSet<ClassId>,
    functions: FxHashSet<FunctionId>,
    /// The functions that may draw a number or, where time passes, look at the clock or a
    /// deadline.
    order_sensitive: FxHashSet<FunctionId>,
    /// The fields that are assigned after the init block.
    /// Each has a bit for `Access`, which several share if there are more than 64.
    mutable: FxHashMap<(ClassId, FieldId), u64>,
    /// The classes whose processes may keep their cog while they wait, or bring other objects into
    /// it.
    blocking: FxHashSet<ClassId>,
}

pub fn walk_unit<'p>(program: &'p Program, unit: CodeUnit, visit: &mut impl FnMut(&'p Stmt)) {
    match unit {
        CodeUnit::Recover(class) => {
            program.classes[class].recover.iter().for_each(|(_, body)| walk_statements(body, visit))
        }
        _ => walk_statements(&unit.body(program).statements, visit),
    }
}

/// The expressions of a statement itself, not of those inside it.
fn operands(statement: &StmtKind) -> Vec<&Expr> {
    match statement {
        StmtKind::Assign { value: Effect::Call(call) | Effect::SyncCall(call), .. } => {
            call.arguments.iter().chain([&call.callee]).chain(call.deadline.as_deref()).collect()
        }
        StmtKind::Assign { value: Effect::New { arguments, placement, .. }, .. } => {
            arguments.iter().chain(placement.component.as_deref()).collect()
        }
        StmtKind::Deployment(statement) => statement.operands(),
        StmtKind::Assign {
            value: Effect::Pure(expr) | Effect::Get { future: expr, .. }, ..
        }
        | StmtKind::Return(expr)
        | StmtKind::Assert(expr)
        | StmtKind::Throw(expr)
        | StmtKind::Die(expr)
        | StmtKind::If { condition: expr, .. }
        | StmtKind::While { condition: expr, .. }
        | StmtKind::Foreach { list: expr, .. } => vec![expr],
        StmtKind::Switch { subject, branches } => {
            let mut found = vec![subject];
            branches.iter().for_each(|(pattern, _)| pattern.walk(&mut |expr| found.push(expr)));
            found
        }
        StmtKind::Duration { min, max } => vec![min, max],
        StmtKind::Await(guards) => {
            let parts = guards.iter().flat_map(|guard| match guard {
                Guard::Future(expr) | Guard::Condition(expr) => vec![expr],
                Guard::Duration { min, max } => vec![min, max],
            });
            parts.collect()
        }
        StmtKind::Skip | StmtKind::Suspend | StmtKind::Try { .. } | StmtKind::Unsupported(_) => {
            Vec::new()
        }
    }
}

impl ProgramSummary {
    pub fn new(program: &Program) -> Self {
        let mut summary = Self { deployment: DeploymentSummary::new(program), ..Self::default() };
        let mut units: Vec<CodeUnit> = program.main.map(CodeUnit::Method).into_iter().collect();
        program
            .objects
            .iter()
            .for_each(|object| summary.instantiate(program, object.class, &mut units));
        let mut exprs = Vec::new();
        while let Some(unit) = units.pop() {
            let in_library = unit.is_in_library(program);
            walk_unit(program, unit, &mut |statement| {
                summary.statement(program, unit, &statement.kind, &mut units);
                if !in_library {
                    summary.deployment.statement(program, &statement.kind);
                }
                exprs.extend(operands(&statement.kind).into_iter().map(|expr| (expr, in_library)));
            });
        }
        while let Some((root, in_library)) = exprs.pop() {
            root.walk(&mut |expr| match &expr.kind {
                ExprKind::Int(literal) if !in_library => {
                    _ = summary.literals.insert(literal.clone())
                }
                ExprKind::State(State::Destiny) => summary.uses_destiny = true,
                ExprKind::Apply { function, .. } if summary.functions.insert(*function) => {
                    let function = &program.functions[*function];
                    summary.reads_clock |= function.in_library && &*function.name == "currentms";
                    summary.draws |= function.in_library && &*function.name == "random";
                    exprs.extend(function.body.iter().map(|body| (body, function.in_library)));
                }
                _ => {}
            });
        }
        let deployment = &mut summary.deployment;
        deployment.has_components |=
            summary.classes.iter().any(|&class| program.classes[class].in_library);
        // Budgets are refilled by the clock, and a scheduler sees when each call arrived.
        summary.reads_clock |= deployment.has_components || !program.schedulers.is_empty();
        summary.methods.sort();
        if summary.draws || summary.has_durations {
            summary.find_order_sensitive(program);
        }
        summary
    }

    fn find_order_sensitive(&mut self, program: &Program) {
        let mut callers = FxHashMap::<FunctionId, Vec<FunctionId>>::default();
        let mut pending = Vec::new();
        for &id in &self.functions {
            let Function { body, name, in_library, .. } = &program.functions[id];
            match body {
                Some(body) => body.walk(&mut |expr| {
                    if let ExprKind::Apply { function, .. } = expr.kind {
                        callers.entry(function).or_default().push(id);
                    }
                }),
                None if *in_library
                    && Builtin::named(name)
                        .is_some_and(|it| self.is_order_sensitive_builtin(it)) =>
                {
                    pending.push(id)
                }
                None => {}
            }
        }
        while let Some(id) = pending.pop() {
            self.order_sensitive.insert(id);
            pending.extend(callers.remove(&id).into_iter().flatten());
        }
    }

    pub fn may_draw(&self, function: FunctionId) -> bool {
        self.draws && self.order_sensitive.contains(&function)
    }

    fn is_order_sensitive_builtin(&self, builtin: Builtin) -> bool {
        builtin == Builtin::Random
            || self.has_durations && matches!(builtin, Builtin::Clock | Builtin::Deadline)
    }

    /// Whether it matters when the op runs, though it touches no field. A process that draws
    /// numbers can keep its cog for ever in finitely many states.
    pub fn is_order_sensitive(&self, op: Opcode) -> bool {
        match op {
            Opcode::Apply(function) => self.order_sensitive.contains(&function),
            Opcode::Builtin(builtin) => self.is_order_sensitive_builtin(builtin),
            _ => false,
        }
    }

    fn instantiate(&mut self, program: &Program, id: ClassId, units: &mut Vec<CodeUnit>) {
        if self.classes.insert(id) {
            let class = &program.classes[id];
            self.survives_exceptions |= !class.recover.is_empty();
            self.methods.extend(&class.methods);
            units.extend(class.methods.iter().map(|&method| CodeUnit::Method(method)));
            units.extend([CodeUnit::Init(id), CodeUnit::Recover(id)]);
        }
    }

    fn statement(
        &mut self,
        program: &Program,
        unit: CodeUnit,
        statement: &StmtKind,
        units: &mut Vec<CodeUnit>,
    ) {
        let class = unit.class(program);
        let mut blocks = false;
        match statement {
            StmtKind::Try { .. } | StmtKind::Die(_) => self.survives_exceptions = true,
            StmtKind::Deployment(_) => {
                (self.deployment.has_components, self.has_durations, blocks) = (true, true, true)
            }
            StmtKind::Duration { .. } => (self.has_durations, blocks) = (true, true),
            StmtKind::Await(guards) => {
                self.has_durations |=
                    guards.iter().any(|guard| matches!(guard, Guard::Duration { .. }));
            }
            StmtKind::Assign { target, value } => {
                if let (Some(Place::Field(field)), Some(class)) = (target, class)
                    && !matches!(unit, CodeUnit::Init(_))
                {
                    let bit = 1 << (self.mutable.len() % 64);
                    self.mutable.entry((class, *field)).or_insert(bit);
                }
                blocks = match value {
                    Effect::Pure(_) | Effect::Call(_) => false,
                    Effect::SyncCall(call) => !call.is_on_this(),
                    Effect::Get { .. } => true,
                    Effect::New { class, local, .. } => {
                        self.shares_cogs |= local;
                        self.local_classes |=
                            if *local { ClassSet::of(*class) } else { ClassSet::default() };
                        self.instantiate(program, *class, units);
                        true
                    }
                };
            }
            _ => {}
        }
        self.blocking.extend(class.filter(|_| blocks));
    }

    pub fn is_mutable(&self, class: Option<ClassId>, field: FieldId) -> bool {
        self.bit_of(class, field) != 0
    }

    /// No bit if the field is never assigned after the init block.
    pub fn bit_of(&self, class: Option<ClassId>, field: FieldId) -> u64 {
        class.and_then(|class| self.mutable.get(&(class, field))).copied().unwrap_or(0)
    }

    pub fn may_block(&self, class: Option<ClassId>) -> bool {
        class.is_none_or(|class| self.blocking.contains(&class))
    }

    /// The code that a run may execute, the main block first.
    pub fn units(&self, program: &Program) -> Vec<CodeUnit> {
        let methods = program.main.iter().chain(&self.methods).copied().map(CodeUnit::Method);
        let blocks =
            self.classes.iter().flat_map(|&id| [CodeUnit::Init(id), CodeUnit::Recover(id)]);
        methods.chain(blocks).collect()
    }

    /// Adds the methods that a call may start, and returns their classes unless the call is on
    /// `this`.
    pub fn targets(
        &self,
        program: &Program,
        call: &Invocation,
        methods: &mut Vec<CodeUnit>,
    ) -> ClassSet {
        let mut classes = ClassSet::NEW_FUTURE;
        let candidates = match call.callee.ty {
            Type::Class(class) => &program.classes[class].methods,
            _ => &self.methods,
        };
        for &id in candidates {
            let method = &program.methods[id];
            let Some(class) = method.class.filter(|_| method.name == call.method) else { continue };
            let interfaces = &program.classes[class].interfaces;
            if !matches!(call.callee.ty, Type::Interface(wanted) if !interfaces.contains(&wanted)) {
                methods.push(CodeUnit::Method(id));
                classes |= ClassSet::of(class);
            }
        }
        if call.is_on_this() { ClassSet::NEW_FUTURE } else { classes }
    }
}
