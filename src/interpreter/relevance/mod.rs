//! Which data can bear on the verdict of a run: its *cone of influence*.
//!
//! A value is *needed* where it decides a branch, a failure, a callee, a wait or a formula, or flows
//! into a place that is relevant. Two states that differ only in other places have the same runs,
//! apart from what they print. The analysis ignores the order of statements.

mod bags;
mod expressions;
mod totality;

use std::hash::Hash;

use rustc_hash::{FxHashMap, FxHashSet};

use self::totality::Totality;
use super::code::{CodeUnit, CompiledProgram, walk_unit};
use super::contracts::{Annotation, Input, Subject};
use super::value::Value;
use crate::model::{
    ClassId, ConstructorId, DataId, Effect, FieldId, FunctionId, Invocation, LocalId, MethodId,
    Name, Place, Program, Protocol, Role, Stmt, StmtKind, Type,
};

/// A program whose chains of data take more passes than this has all of its data kept.
const MAX_PASSES: usize = 64;

/// How much a run can tell of an object apart from its class and its heap.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum ObjectUse {
    /// Only whether it is the same as another, so objects may be renamed.
    #[default]
    Identity,
    /// Also which of two is older.
    Age,
    /// Its number, as `toString` shows it.
    Number,
}

/// The results of futures are told apart by this alone.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum ValueKind {
    Bool,
    Number,
    String,
    Reference,
    Data(DataId),
}

/// What declares a variable.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Owner {
    Unit(CodeUnit),
    Function(FunctionId),
    /// A formula, with the class of its fields and the method of its arguments.
    Formula(Option<ClassId>, Option<MethodId>),
}

#[derive(Default)]
pub struct Relevance {
    /// Nothing is left out, so the sets below do not matter.
    keeps_all: bool,
    fields: FxHashSet<(ClassId, FieldId)>,
    locals: FxHashSet<(Owner, LocalId)>,
    /// The arguments of constructors, by their positions.
    parts: FxHashSet<(ConstructorId, usize)>,
    results: FxHashSet<ValueKind>,
    reads_clock: bool,
    pub object_use: ObjectUse,
    /// Whether the text that `toString` makes of an object or a future may be needed.
    pub shows_references: bool,
    /// Whether the order of a list of objects cannot bear on a run, unless futures' ages do.
    pub lists_are_bags: bool,
}

impl Relevance {
    pub fn of(code: &CompiledProgram, protocol: Option<&Protocol>) -> Self {
        let mut found = Self::analysed(code, protocol);
        // The machine itself reads the state of components and schedulers, by the objects' numbers.
        let is_deployed =
            code.summary.deployment.has_components || !code.program.schedulers.is_empty();
        // The monitor knows the members of a family by their numbers.
        if is_deployed || protocol.is_some_and(|it| it.roles.iter().any(Role::is_family)) {
            found.object_use = ObjectUse::Number;
        }
        // Any place that holds a future keeps its exception from being lost.
        found.keeps_all |= is_deployed || code.summary.survives_exceptions;
        found.lists_are_bags = !found.keeps_all
            && protocol.is_none()
            && bags::lists_are_bags(code, &code.summary.units(code.program));
        found
    }

    fn analysed(code: &CompiledProgram, protocol: Option<&Protocol>) -> Self {
        let program = code.program;
        let mut analysis = Analysis {
            code,
            program,
            protocol,
            totality: Totality::new(program),
            found: Relevance::default(),
            functions: Vec::new(),
            applied: FxHashSet::default(),
            needed_functions: FxHashSet::default(),
            inspected_parameters: FxHashMap::default(),
            named_variables: FxHashSet::default(),
            has_grown: false,
        };
        let units = code.summary.units(program);
        for _ in 0..MAX_PASSES {
            analysis.pass(&units);
            if !std::mem::take(&mut analysis.has_grown) {
                return analysis.found;
            }
        }
        Self::of_everything()
    }

    pub fn of_everything() -> Self {
        Self {
            keeps_all: true,
            object_use: ObjectUse::Number,
            shows_references: true,
            ..Self::default()
        }
    }

    pub fn has_field(&self, class: Option<ClassId>, field: FieldId) -> bool {
        self.keeps_all || class.is_none_or(|class| self.fields.contains(&(class, field)))
    }

    pub fn has_variable(&self, unit: CodeUnit, local: LocalId) -> bool {
        self.keeps_all || self.locals.contains(&(Owner::of(unit), local))
    }

    /// For each constructor, a bit for each of its first 64 arguments that is not relevant.
    pub fn irrelevant_parts(&self, program: &Program) -> Vec<u64> {
        let constructors = program.constructors.entries().filter(|_| !self.keeps_all);
        let masks = constructors.map(|(id, constructor)| {
            let positions = 0..constructor.arguments.len().min(64);
            positions.filter(|&at| !self.parts.contains(&(id, at))).map(|at| 1 << at).sum()
        });
        masks.collect()
    }

    /// Whether it matters that a future has this value and no other.
    pub fn has_result(&self, program: &Program, value: &Value) -> bool {
        self.keeps_all
            || self.results.contains(&match value {
                Value::Unit => return false,
                Value::Bool(_) => ValueKind::Bool,
                Value::Int(_) | Value::Number(_) | Value::Float(_) => ValueKind::Number,
                Value::String(_) => ValueKind::String,
                Value::Null | Value::Object(_) | Value::Future(_) => ValueKind::Reference,
                Value::Data(built, _) => ValueKind::Data(program.constructors[*built].data_type),
            })
    }

    pub fn has_clock(&self) -> bool {
        self.keeps_all || self.reads_clock
    }
}

impl Owner {
    /// A `recover` block has its variables among those of the init block.
    fn of(unit: CodeUnit) -> Self {
        match unit {
            CodeUnit::Recover(class) => Owner::Unit(CodeUnit::Init(class)),
            _ => Owner::Unit(unit),
        }
    }
}

impl ValueKind {
    /// `None` where the type does not tell.
    fn of(ty: &Type, program: &Program) -> Option<Self> {
        Some(match ty {
            Type::Unit | Type::Bool => ValueKind::Bool,
            Type::Int | Type::Rat | Type::Float => ValueKind::Number,
            Type::String => ValueKind::String,
            Type::Data(id, _) if *id != program.library.destiny => ValueKind::Data(*id),
            Type::Future(_) | Type::Interface(_) | Type::Class(_) | Type::Null => {
                ValueKind::Reference
            }
            Type::Data(..) | Type::Parameter(_) | Type::Any => return None,
        })
    }
}

struct Analysis<'c, 'p> {
    code: &'c CompiledProgram<'p>,
    program: &'p Program,
    protocol: Option<&'c Protocol>,
    totality: Totality<'p>,
    found: Relevance,
    /// The functions that are applied, in a list and in a set.
    functions: Vec<FunctionId>,
    applied: FxHashSet<FunctionId>,
    /// Those whose value is needed somewhere.
    needed_functions: FxHashSet<FunctionId>,
    /// The type parameters whose values a function compares or shows as a whole.
    inspected_parameters: FxHashMap<(FunctionId, u32), ObjectUse>,
    /// The variables that a protocol names, in whichever method.
    named_variables: FxHashSet<Name>,
    has_grown: bool,
}

fn add<T: Eq + Hash>(set: &mut FxHashSet<T>, member: T, has_grown: &mut bool) {
    *has_grown |= set.insert(member);
}

impl Analysis<'_, '_> {
    fn pass(&mut self, units: &[CodeUnit]) {
        let Self { code, program, .. } = *self;
        code.contracts.annotations().iter().for_each(|annotation| self.annotation(annotation));
        for property in &program.properties {
            self.expression(&property.formula, true, Owner::Formula(None, None));
        }
        if let Some(protocol) = self.protocol {
            self.formulas_of(protocol);
        }
        for &unit in units {
            self.unit(unit);
        }
        let mut next = 0;
        while let Some(&id) = self.functions.get(next) {
            if let Some(body) = &program.functions[id].body {
                self.expression(body, self.needed_functions.contains(&id), Owner::Function(id));
            }
            next += 1;
        }
    }

    fn annotation(&mut self, annotation: &Annotation) {
        let subject = annotation.subject;
        let class = subject.class(self.program);
        for input in &annotation.reads {
            if let (&Input::Field(field, _), Some(class)) = (input, class) {
                self.need_field(class, field);
            }
        }
        if let Some(unit) = subject.unit() {
            let locals = unit.body(self.program).locals.ids();
            locals.for_each(|local| self.need_local(Owner::of(unit), local));
        }
        if let Subject::FunctionRequires(id) | Subject::FunctionEnsures(id) = subject {
            let parameters = (0..self.program.functions[id].arity).map(LocalId::from);
            parameters.for_each(|local| self.need_local(Owner::Function(id), local));
            add(&mut self.needed_functions, id, &mut self.has_grown);
        }
        let roles = class.into_iter().flat_map(|class| &self.program.classes[class].contract.roles);
        for formula in annotation.formulas.iter().chain(roles.map(|(_, object)| object)) {
            self.expression(formula, true, Owner::Formula(class, None));
        }
    }

    fn formulas_of(&mut self, protocol: &Protocol) {
        for invariant in protocol.roles.ids().filter_map(|role| protocol.invariant(role)) {
            self.expression(invariant, true, Owner::Formula(None, None));
        }
        for step in protocol.steps.iter() {
            let owner = Owner::Formula(None, step.call().map(|call| call.method));
            step.formulas().into_iter().for_each(|it| _ = self.expression(it, true, owner));
        }
    }

    fn unit(&mut self, unit: CodeUnit) {
        let program = self.program;
        let owner = Owner::of(unit);
        for (id, local) in unit.body(program).locals.entries() {
            if self.named_variables.contains(&local.name) {
                self.need_local(owner, id);
            }
        }
        if let CodeUnit::Recover(class) = unit {
            program.classes[class].recover.iter().for_each(|(it, _)| self.pattern(it, owner));
        }
        // Data mostly flows forwards, so going backwards takes fewer passes.
        let mut statements = Vec::new();
        walk_unit(program, unit, &mut |statement| statements.push(statement));
        statements.into_iter().rev().for_each(|statement| self.statement(statement, unit));
    }

    fn statement(&mut self, statement: &Stmt, unit: CodeUnit) {
        let program = self.program;
        let owner = Owner::of(unit);
        match &statement.kind {
            StmtKind::Assign { target, value } => {
                let is_needed = target.is_some_and(|target| match target {
                    Place::Local(local) => self.is_relevant(owner, local),
                    Place::Field(field) => self.found.has_field(unit.class(program), field),
                });
                return self.effect(value, is_needed, owner);
            }
            StmtKind::Return(value) => {
                let kind = ValueKind::of(&value.ty, program);
                let is_needed = kind.is_none_or(|kind| self.found.results.contains(&kind));
                self.expression(value, is_needed, owner);
                return;
            }
            StmtKind::Switch { branches, .. } | StmtKind::Try { catches: branches, .. } => {
                branches.iter().for_each(|(pattern, _)| self.pattern(pattern, owner));
            }
            StmtKind::Foreach { element, .. } => {
                self.need_part(program.library.cons, 1);
                if self.is_relevant(owner, *element) {
                    self.need_part(program.library.cons, 0);
                }
            }
            _ => {}
        }
        statement.operands().into_iter().for_each(|it| _ = self.expression(it, true, owner));
    }

    fn effect(&mut self, effect: &Effect, is_needed: bool, owner: Owner) {
        match effect {
            Effect::Pure(value) => _ = self.expression(value, is_needed, owner),
            Effect::Get { future, .. } => {
                self.expression(future, true, owner);
                match &future.ty {
                    Type::Future(value) if is_needed => self.need_results(value),
                    _ if is_needed => self.keep_all(),
                    _ => {}
                }
            }
            Effect::Call(call) => self.call(call, owner),
            Effect::SyncCall(call) => {
                self.call(call, owner);
                if is_needed {
                    self.need_results(&call.result);
                }
            }
            Effect::New { class, arguments, placement, .. } => {
                for (field, argument) in arguments.iter().enumerate() {
                    self.expression(
                        argument,
                        self.found.has_field(Some(*class), field.into()),
                        owner,
                    );
                }
                placement.component.iter().for_each(|it| _ = self.expression(it, true, owner));
            }
        }
    }

    fn call(&mut self, call: &Invocation, owner: Owner) {
        self.expression(&call.callee, true, owner);
        if let Some(deadline) = &call.deadline {
            self.whole(deadline, ObjectUse::Identity, owner);
        }
        let mut targets = Vec::new();
        self.code.summary.targets(self.program, call, &mut targets);
        for (position, argument) in call.arguments.iter().enumerate() {
            let is_needed =
                targets.iter().any(|&it| self.is_relevant(Owner::of(it), position.into()));
            self.expression(argument, is_needed, owner);
        }
    }

    fn is_relevant(&self, owner: Owner, local: LocalId) -> bool {
        matches!(owner, Owner::Formula(..)) || self.found.locals.contains(&(owner, local))
    }

    fn need_local(&mut self, owner: Owner, local: LocalId) {
        add(&mut self.found.locals, (owner, local), &mut self.has_grown);
    }

    fn need_field(&mut self, class: ClassId, field: FieldId) {
        add(&mut self.found.fields, (class, field), &mut self.has_grown);
    }

    fn need_part(&mut self, constructor: ConstructorId, position: usize) {
        add(&mut self.found.parts, (constructor, position), &mut self.has_grown);
    }

    fn need_results(&mut self, ty: &Type) {
        match ValueKind::of(ty, self.program) {
            _ if *ty == Type::Unit => {}
            Some(kind) => add(&mut self.found.results, kind, &mut self.has_grown),
            None => self.keep_all(),
        }
    }

    /// Gives up, for a value whose type does not say what it may hold.
    fn keep_all(&mut self) {
        self.found.keeps_all = true;
        self.found.shows_references = true;
        self.found.object_use = ObjectUse::Number;
    }
}
