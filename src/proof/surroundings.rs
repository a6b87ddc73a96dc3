//! What the proof of one method knows of the rest of the program.
//!
//! Points-to speaks of the runs from the main block. Code that none of them reaches is proved for
//! the worst case instead: there a reference may be `null`, or of any class that fits.

use std::collections::BTreeSet;

use rustc_hash::FxHashSet;

use super::call_structure::{CallStructure, called_helper};
use super::role_map::RoleMap;
use crate::model::{
    Body, ClassId, Effect, Expr, ExprKind, FieldId, Invocation, Method, MethodId, Program, Stmt,
    StmtKind, walk_statements,
};
use crate::points_to::program::{ProgramPointsTo, fitting_classes};
use crate::symbolic::{Effects, Entry, ProtocolRoles, WholeProgram, helper};

pub struct Surroundings<'s, 'a> {
    program: &'a Program,
    points_to: &'s ProgramPointsTo<'a>,
    calls: &'s CallStructure,
    entry: Entry,
    class: Option<ClassId>,
    /// The fields of the class that may be given `null`.
    computed: BTreeSet<FieldId>,
    pub is_reached: bool,
    pub roles: Option<&'s RoleMap<'s, 'a>>,
    /// Whether each helper is executed in place, since it has no proof of its own.
    inlines_helpers: bool,
}

/// The fields that the methods of one class assign.
#[derive(Default)]
pub struct Assignments {
    by_any: BTreeSet<FieldId>,
    by_reached: BTreeSet<FieldId>,
    /// Those that the init block may assign while a method is suspended.
    by_init: BTreeSet<FieldId>,
    computed: BTreeSet<FieldId>,
}

impl Assignments {
    pub fn of(program: &Program, points_to: &ProgramPointsTo, id: ClassId) -> Self {
        let class = &program.classes[id];
        let mut this = Self::default();
        if points_to.is_called_while_initialised(id) {
            let init = Effects::of(program, None, &class.init.statements);
            this.by_init = init.fields;
            this.computed = init.computed;
        }
        for &method in &class.methods {
            let effects = Effects::of(program, None, &program.methods[method].body.statements);
            this.by_reached.extend(effects.fields.iter().filter(|_| points_to.is_reached(method)));
            this.by_any.extend(effects.fields);
            this.computed.extend(effects.computed);
        }
        this
    }

    pub fn is_by_a_method(&self, field: FieldId) -> bool {
        self.by_any.contains(&field)
    }
}

impl<'s, 'a> Surroundings<'s, 'a> {
    pub fn new(
        program: &'a Program,
        points_to: &'s ProgramPointsTo<'a>,
        calls: &'s CallStructure,
        entry: Entry,
        assignments: &Assignments,
    ) -> Self {
        let is_reached = program.main.is_some()
            && match entry {
                Entry::Method(id) => points_to.is_reached(id),
                Entry::Creation(class) => points_to.is_created(class),
                Entry::Function(..) => false,
            };
        let class = entry.class(program);
        let computed = assignments.computed.clone();
        Self {
            program,
            points_to,
            calls,
            entry,
            class,
            computed,
            is_reached,
            roles: None,
            inlines_helpers: false,
        }
    }

    /// The surroundings of code in an open system. `is_of_role` says that its object plays a role.
    pub fn beside_roles(
        roles: &'s RoleMap<'s, 'a>,
        entry: Entry,
        assignments: &Assignments,
        is_of_role: bool,
    ) -> Self {
        let alone = Self::new(roles.program, roles.points_to, &roles.calls, entry, assignments);
        let is_ignored = alone.class.is_some_and(|class| roles.ignores_class(class));
        Self { roles: Some(roles), inlines_helpers: is_of_role || !is_ignored, ..alone }
    }

    /// The fields that other processes may assign while this one lets them run.
    pub fn interference(&self, assignments: &Assignments) -> BTreeSet<FieldId> {
        let program = self.program;
        let mut fields = match (self.entry, self.class) {
            (Entry::Method(id), Some(class)) if self.calls.runs_once(program, id) => {
                let others = program.classes[class]
                    .methods
                    .iter()
                    .filter(|&&other| other != id && !self.calls.is_private_helper(program, other));
                let bodies = others.map(|&other| &program.methods[other].body.statements);
                let mut fields: BTreeSet<_> =
                    bodies.flat_map(|body| Effects::of(program, self.class, body).fields).collect();
                // A helper of the init block may go on after `run` has been called.
                if !assignments.by_init.is_empty() {
                    fields.extend(&assignments.by_any);
                }
                fields
            }
            _ if self.is_reached => assignments.by_reached.clone(),
            _ => assignments.by_any.clone(),
        };
        if !matches!(self.entry, Entry::Creation(_)) {
            fields.extend(&assignments.by_init);
        }
        fields
    }

    /// The classes whose contracts may count for the object, and whether one of them surely does.
    pub fn classes(&self, object: &Expr) -> (Vec<ClassId>, bool) {
        let Some(roles) = self.roles else {
            let known = self.known_classes(object);
            return (known.unwrap_or_else(|| fitting_classes(self.program, &object.ty)), true);
        };
        let (kept, others): (Vec<_>, Vec<_>) =
            roles.groups(object).into_iter().partition(|&it| roles.keeps_contracts(it));
        let mut classes: Vec<_> = kept.into_iter().map(|group| group.class).collect();
        classes.dedup();
        (classes, others.is_empty())
    }

    /// Whether the contract of the future's method counts, whichever that is.
    pub fn keeps_contract_of(&self, future: &Expr) -> bool {
        self.roles.is_none_or(|roles| {
            let producers = roles.producers(future);
            producers
                .is_some_and(|all| all.into_iter().all(|(group, _)| roles.keeps_contracts(group)))
        })
    }

    pub fn producers(&self, future: &Expr) -> Option<Vec<MethodId>> {
        self.points_to.producers(future).filter(|_| self.is_reached)
    }

    pub fn parameter_is_never_null(&self, method: MethodId, index: usize) -> bool {
        self.is_reached && self.points_to.parameter_is_never_null(method, index)
    }

    pub fn result_is_never_null(&self, method: MethodId) -> bool {
        self.is_reached && self.points_to.result_is_never_null(method)
    }

    /// Whether the field is not `null` where a method starts or goes on. An init block may be at
    /// such a place before it has assigned the field.
    pub fn field_is_never_null(&self, field: FieldId) -> bool {
        let class = self.class.filter(|_| self.is_reached);
        matches!(self.entry, Entry::Method(_))
            && class.is_some_and(|class| self.points_to.field_is_never_null(class, field))
    }

    /// Whether no creator passes `null` for this parameter of the class.
    pub fn argument_is_never_null(&self, field: FieldId) -> bool {
        let class = self.class.filter(|_| self.is_reached);
        class.is_some_and(|class| self.points_to.argument_is_never_null(class, field))
    }
}

impl WholeProgram for Surroundings<'_, '_> {
    fn roles(&self) -> Option<&dyn ProtocolRoles> {
        self.roles.map(|roles| roles as &dyn ProtocolRoles)
    }

    fn is_reached(&self) -> bool {
        self.is_reached
    }

    fn may_call_this(&self, call: &Invocation) -> bool {
        !self.is_reached || self.roles.is_none() || self.points_to.may_call_this(call)
    }

    fn is_never_null(&self, expr: &Expr) -> bool {
        self.is_reached && self.points_to.is_never_null(expr)
    }

    fn known_classes(&self, object: &Expr) -> Option<Vec<ClassId>> {
        self.is_reached.then(|| self.points_to.classes(object))
    }

    fn stays_non_null(&self, field: FieldId) -> bool {
        let fields = self.class.map(|class| &self.program.classes[class].fields);
        let declared = fields.and_then(|fields| fields.get(field.0 as usize));
        declared.is_some_and(|it| it.ty.is_reference()) && !self.computed.contains(&field)
    }

    fn shares_cogs(&self) -> bool {
        self.calls.shares_cogs
    }

    fn may_reenter(&self, effect: &Effect) -> bool {
        let Some(class) = self.class else { return false };
        match effect {
            Effect::SyncCall(call) => {
                (self.shares_cogs() || helper(self.program, class, call).is_some())
                    && (!self.is_reached || self.points_to.may_reenter(call))
            }
            &Effect::New { local, .. } => {
                local && (!self.is_reached || self.points_to.may_reenter_at_creation(effect))
            }
            _ => false,
        }
    }

    fn may_free(&self, statements: &[Stmt]) -> bool {
        let mut frees = false;
        let mut seen = FxHashSet::default();
        let mut pending = vec![statements];
        while let Some(statements) = pending.pop().filter(|_| !frees) {
            walk_statements(statements, &mut |statement| match &statement.kind {
                StmtKind::Await(_) | StmtKind::Suspend => frees = true,
                StmtKind::Assign { value, .. } => {
                    match called_helper(self.program, self.class, value) {
                        Some(helper) if seen.insert(helper) => {
                            pending.push(&self.program.methods[helper].body.statements)
                        }
                        Some(_) => {}
                        None => frees |= self.may_reenter(value),
                    }
                }
                _ => {}
            });
        }
        frees
    }

    /// A local type speaks of the events of helpers too, so under one they are all executed.
    fn is_summarised(&self, method: MethodId) -> bool {
        self.calls.is_summarised(method)
            && !self.inlines_helpers
            && self.entry.method(self.program).is_none_or(|own| own.local_type.is_none())
    }
}

/// Whether the class's processes need the heap of `last(e)`.
pub fn keeps_last_heap(program: &Program, id: ClassId) -> bool {
    let class = &program.classes[id];
    class.methods.iter().any(|&it| uses_last(&program.methods[it]))
        || loop_invariants(&class.init).into_iter().any(has_last)
}

fn uses_last(method: &Method) -> bool {
    let conditions = method.contract.requires.iter().chain(&method.contract.ensures);
    conditions.chain(loop_invariants(&method.body)).any(has_last)
}

fn loop_invariants(body: &Body) -> Vec<&Expr> {
    let mut found = Vec::new();
    walk_statements(&body.statements, &mut |statement| {
        if let StmtKind::While { invariants, .. } | StmtKind::Foreach { invariants, .. } =
            &statement.kind
        {
            found.extend(invariants);
        }
    });
    found
}

fn has_last(formula: &Expr) -> bool {
    let mut found = false;
    formula.walk(&mut |part| found |= matches!(part.kind, ExprKind::Last(_)));
    found
}
