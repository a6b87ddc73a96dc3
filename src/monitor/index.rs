//! Where each role, name and variable occurs in a protocol, so that the monitor can skip the steps
//! that have no bearing on an event.

use rustc_hash::FxHashMap;

use crate::ids::{Table, ids};
use crate::interpreter::ObjectNames;
use crate::model::{
    Expr, ExprKind, FieldId, Name, Program, Protocol, RoleId, State, StepId, StepKind,
};
use crate::protocol::{GlobalType, Outline, Repetition, StepRange};

ids! {
    /// A name after `as`.
    NameId,
}

/// Where a role occurs, and what its formulas need remembered. The steps are sorted.
#[derive(Default)]
pub struct RoleUse {
    /// Its calls, reads and awaits, the calls to it, and the repeats that it drives or owes an
    /// invariant.
    pub steps: Vec<StepId>,
    pub ensures: Vec<StepId>,
    /// The repeats whose invariant must hold of its heap between two processes.
    pub idle_invariants: Vec<StepId>,
    pub drives_invariant: bool,
    pub old_fields: Vec<FieldId>,
    pub ensured_parameters: Vec<Name>,
}

/// The steps that bind a name and those that use it, both sorted.
#[derive(Default)]
pub struct Occurrences {
    pub bindings: Vec<StepId>,
    pub uses: Vec<StepId>,
}

#[derive(Default)]
pub struct StepUse {
    /// The step's `as` name, if any formula uses that.
    pub binds: Option<NameId>,
    pub uses: Vec<NameId>,
    /// For a call: the callee's `awaits` steps around it that have an invariant.
    pub awaited_in: Vec<StepId>,
}

pub struct ProtocolIndex<'a> {
    global: &'a GlobalType<'a>,
    pub program: &'a Program,
    pub outline: Outline<'a>,
    pub protocol: &'a Protocol,
    pub role_uses: Table<RoleId, RoleUse>,
    pub step_uses: Table<StepId, StepUse>,
    pub names: Table<NameId, Occurrences>,
    pub name_ids: FxHashMap<Name, NameId>,
    /// Every variable that a formula speaks of.
    pub variables: Vec<Name>,
    /// The names for messages. They fit where one run is watched, as when a wrong run is replayed.
    pub objects: ObjectNames,
}

impl<'a> ProtocolIndex<'a> {
    pub fn new(global: &'a GlobalType<'a>) -> Self {
        let protocol = global.protocol;
        let mut index = ProtocolIndex {
            global,
            program: global.program,
            outline: Outline::new(protocol),
            protocol,
            role_uses: protocol.roles.iter().map(|_| RoleUse::default()).collect(),
            step_uses: protocol.steps.iter().map(|_| StepUse::default()).collect(),
            names: Table::default(),
            name_ids: FxHashMap::default(),
            variables: Vec::new(),
            objects: ObjectNames::new(global.program, Some(protocol)),
        };
        protocol.steps.ids().for_each(|id| index.add_step(id));
        for (id, step) in protocol.steps.entries() {
            if let Some(&name) =
                step.call().and_then(|call| index.name_ids.get(call.future.as_ref()?))
            {
                index.step_uses[id].binds = Some(name);
                index.names[name].bindings.push(id);
            }
        }
        index.variables.sort();
        index.variables.dedup();
        index
    }

    fn add_step(&mut self, id: StepId) {
        match self.outline.kind(id) {
            StepKind::Call(call) => {
                self.role_uses[call.caller].steps.push(id);
                self.role_uses[call.callee].steps.push(id);
                let around = self.outline.ancestors(id).map(|(step, _)| step);
                let mut awaits: Vec<_> = around
                    .filter(|&step| match self.outline.kind(step) {
                        StepKind::Awaits { role, invariant: Some(_), .. } => *role == call.callee,
                        _ => false,
                    })
                    .collect();
                awaits.reverse();
                self.step_uses[id].awaited_in = awaits;
                call.requires.iter().for_each(|formula| self.note(id, formula, None));
                call.ensures.iter().for_each(|formula| self.note(id, formula, Some(call.callee)));
            }
            StepKind::Reads { role, future } | StepKind::Waits { role, future } => {
                self.role_uses[*role].steps.push(id);
                self.note(id, future, None);
            }
            StepKind::Ensures { role, formula } => {
                self.role_uses[*role].ensures.push(id);
                self.note(id, formula, Some(*role));
            }
            StepKind::Awaits { role, futures, invariant, .. } => {
                let future = &futures[0];
                self.role_uses[*role].steps.push(id);
                self.note(id, future, None);
                invariant.iter().for_each(|formula| self.note(id, formula, Some(*role)));
            }
            StepKind::Choice { .. } => {}
            StepKind::Repeat { .. } => self.add_repeat(id),
        }
    }

    fn add_repeat(&mut self, id: StepId) {
        let repetition = self.repetition(id);
        self.role_uses[repetition.driver].steps.push(id);
        for (&role, invariant) in &repetition.invariants {
            self.note(id, invariant, None);
            let part = &mut self.role_uses[role];
            if role == repetition.driver {
                part.drives_invariant = true;
            } else {
                part.steps.push(id);
                part.idle_invariants.push(id);
            }
        }
    }

    /// Records what a formula reads. If it is due at the end of a process, `ending` is that
    /// process's role.
    fn note(&mut self, step: StepId, formula: &Expr, ending: Option<RoleId>) {
        formula.walk(&mut |expr| match (&expr.kind, ending) {
            (ExprKind::State(State::NamedFuture(name)), _) => {
                let id = *self
                    .name_ids
                    .entry(name.clone())
                    .or_insert_with(|| self.names.push(Occurrences::default()));
                self.names[id].uses.push(step);
                self.step_uses[step].uses.push(id);
            }
            (ExprKind::State(State::Variable { name, .. }), _) => {
                // Until a process starts, only the machine has the parameters that its `ensures`
                // will name, so the explorer must not forget them.
                self.variables.push(name.clone());
                ending.into_iter().for_each(|role| {
                    add_once(&mut self.role_uses[role].ensured_parameters, name.clone())
                });
            }
            (ExprKind::Old(inner), Some(role)) => inner.walk(&mut |expr| {
                if let ExprKind::State(State::RoleField(_, field) | State::Field(field)) = expr.kind
                {
                    add_once(&mut self.role_uses[role].old_fields, field);
                }
            }),
            _ => {}
        });
    }

    /// The role whose process a step is about: for a call, the callee.
    pub fn owner(&self, step: StepId) -> RoleId {
        match self.outline.kind(step) {
            StepKind::Call(call) => call.callee,
            StepKind::Reads { role, .. }
            | StepKind::Ensures { role, .. }
            | StepKind::Awaits { role, .. }
            | StepKind::Waits { role, .. }
            | StepKind::Choice { role, .. } => *role,
            StepKind::Repeat { .. } => self.repetition(step).driver,
        }
    }

    pub fn repetition(&self, step: StepId) -> &'a Repetition {
        &self.global.repetitions[&step]
    }

    /// Whether a name's earlier binding may be used in a range (`true`), or is surely replaced
    /// first (`false`). `None` if the steps after the range decide.
    pub fn needs(&self, range: StepRange, name: NameId) -> Option<bool> {
        let Occurrences { bindings, uses } = &self.names[name];
        let first_use = range.among(uses).first();
        let before_use = StepRange { end: first_use.copied().unwrap_or(range.end), ..range };
        let parent = self.outline.parent(range.first);
        let replaced =
            before_use.among(bindings).iter().any(|&step| self.outline.parent(step) == parent);
        if replaced { Some(false) } else { first_use.map(|_| true) }
    }
}

fn add_once<T: PartialEq>(list: &mut Vec<T>, item: T) {
    if !list.contains(&item) {
        list.push(item);
    }
}
