//! Where each role, name and variable occurs in a protocol, so that the monitor can skip the steps
//! that have no bearing on an event.

use rustc_hash::FxHashMap;

use super::blocks::{CallBlocks, call_of};
use super::names::{NameId, Names, Occurrences, Spelling};
use crate::ids::Table;
use crate::interpreter::{ObjectNames, ValueOfUse};
use crate::model::{
    Call, Expr, ExprKind, FieldId, MethodId, Name, Program, Protocol, RoleId, State, StepId,
    StepKind,
};
use crate::protocol::{GlobalType, Outline, Repetition, StepRange};
use crate::source::Sources;

/// Where a role occurs, and what its formulas need remembered. The steps are sorted.
#[derive(Default)]
pub struct RoleUse {
    /// Its calls, reads and awaits, the calls to it, and the repeats that it drives or owes an
    /// invariant.
    pub steps: Vec<StepId>,
    pub ensures: Vec<StepId>,
    /// The repeats whose invariant must hold of its heap between two processes.
    pub idle_invariants: Vec<StepId>,
    /// This and what follows are kept with the role of the text, also for its process roles.
    pub drives_invariant: bool,
    pub old_fields: Vec<FieldId>,
    pub ensured_parameters: Vec<Name>,
}

#[derive(Default)]
pub struct StepUse {
    /// The step's `as` name, and the name of its callee, if any formula uses them.
    pub binds: Option<NameId>,
    pub binds_callee: Option<NameId>,
    /// For `again`, these include the names from outside the block that it repeats.
    pub uses: Vec<NameId>,
    /// The rest is for calls. These are the names in the `ensures`.
    pub ensured: Vec<NameId>,
    /// The names that end with the block, or with one inside it.
    pub scoped: Vec<NameId>,
    /// The callee's `awaits` steps around it that have an invariant.
    pub awaited_in: Vec<StepId>,
    /// Whether the process and all that it starts can be judged apart from the rest of the run: the
    /// block is closed, and neither it nor the `ensures` has a name from outside.
    pub is_independent: bool,
    /// For an independent call with no block: the first call that asks the same of its process.
    pub like: Option<StepId>,
}

pub struct ProtocolIndex<'a> {
    global: &'a GlobalType<'a>,
    pub program: &'a Program,
    pub outline: Outline<'a>,
    pub blocks: CallBlocks<'a>,
    pub protocol: &'a Protocol,
    pub role_uses: Table<RoleId, RoleUse>,
    pub step_uses: Table<StepId, StepUse>,
    pub names: Names,
    /// The fields that formulas read in the shared processes of each method.
    pub watched_fields: FxHashMap<MethodId, Vec<FieldId>>,
    pub value_of_use: ValueOfUse,
    /// Every variable that a formula speaks of.
    pub variables: Vec<Name>,
    /// The names for messages. They fit where one run is watched, as when a wrong run is replayed.
    pub objects: ObjectNames,
}

impl<'a> ProtocolIndex<'a> {
    pub fn new(global: &'a GlobalType<'a>, sources: &Sources) -> Self {
        let protocol = global.protocol;
        let blocks = CallBlocks::new(protocol);
        let mut index = ProtocolIndex {
            global,
            program: global.program,
            outline: Outline::new(protocol),
            names: Names::new(protocol, &blocks),
            blocks,
            protocol,
            role_uses: protocol.roles.iter().map(|_| RoleUse::default()).collect(),
            step_uses: protocol.steps.iter().map(|_| StepUse::default()).collect(),
            watched_fields: FxHashMap::default(),
            value_of_use: ValueOfUse::None,
            variables: Vec::new(),
            objects: ObjectNames::new(global.program, Some(protocol)),
        };
        protocol.steps.ids().for_each(|id| index.add_step(id));
        let invariants = protocol.declared_roles().filter_map(|(id, _)| protocol.invariant(id));
        invariants.for_each(|invariant| _ = index.note_value_of(invariant));
        index.add_calls(sources);
        for (id, step_use) in index.step_uses.entries() {
            step_use.uses.iter().for_each(|&name| index.names.all[name].uses.push(id));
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
                call.ensures.iter().for_each(|formula| self.note(id, formula, call.callee, true));
                self.step_uses[id].ensured = self.step_uses[id].uses.clone();
                call.requires.iter().for_each(|formula| self.note(id, formula, call.caller, false));
                let around = self.outline.ancestors(id).map(|(step, _)| step);
                let mut awaits: Vec<_> = around
                    .filter(|&step| match self.outline.kind(step) {
                        StepKind::Awaits { role, invariant: Some(_), .. } => *role == call.callee,
                        _ => false,
                    })
                    .collect();
                awaits.reverse();
                for name in awaits
                    .iter()
                    .flat_map(|&it| self.step_uses[it].ensured.clone())
                    .collect::<Vec<_>>()
                {
                    add_once(&mut self.step_uses[id].uses, name);
                }
                self.step_uses[id].awaited_in = awaits;
            }
            StepKind::Reads { role, future } => {
                self.role_uses[*role].steps.push(id);
                self.note(id, future, *role, false);
            }
            StepKind::Ensures { role, formula } => {
                self.role_uses[*role].ensures.push(id);
                self.note(id, formula, *role, true);
            }
            StepKind::Awaits { role, futures, invariant, .. } => {
                self.role_uses[*role].steps.push(id);
                invariant.iter().for_each(|formula| self.note(id, formula, *role, true));
                self.step_uses[id].ensured = self.step_uses[id].uses.clone();
                futures.iter().for_each(|future| self.note(id, future, *role, false));
            }
            // A call that is made leaves its wait as an item of its own, with the future in it.
            StepKind::Waits { .. } | StepKind::Choice { .. } => {}
            StepKind::Repeat { .. } => self.add_repeat(id),
        }
    }

    /// Finds what each call binds, and what its block needs from outside.
    fn add_calls(&mut self, sources: &Sources) {
        let steps = self.protocol.steps.entries();
        let calls: Vec<(StepId, &Call)> =
            steps.filter_map(|(id, step)| Some((id, step.call()?))).collect();
        let mut agains = FxHashMap::<StepId, Vec<StepId>>::default();
        for &(id, call) in &calls {
            call.again.into_iter().for_each(|first| agains.entry(first).or_default().push(id));
        }
        for (name, Occurrences { scope, .. }) in self.names.all.entries() {
            for call in scope.iter().flat_map(|&it| self.blocks.around(it).chain([it])) {
                self.step_uses[call].scoped.push(name);
            }
        }
        let mut first_alike = FxHashMap::default();
        for (id, call) in calls {
            let outer = self.outer_names(id);
            for again in agains.remove(&id).unwrap_or_default() {
                outer.iter().for_each(|&name| add_once(&mut self.step_uses[again].uses, name));
            }
            let scope = self.blocks.around(id).next();
            let future = call.future.clone().map(Spelling::Future);
            let own = &mut self.step_uses[id];
            own.binds = future.and_then(|future| self.names.bind(id, scope, future));
            own.binds_callee = self.names.bind(id, Some(id), Spelling::Object(call.callee));
            own.is_independent =
                self.blocks.is_closed(id) && outer.is_empty() && own.ensured.is_empty();
            if own.is_independent && self.blocks.block(id).is_empty() {
                let ensures = call.ensures.as_ref().map(|formula| sources.text(formula.span));
                let demand = (self.protocol.declared(call.callee), call.method, ensures);
                own.like = Some(*first_alike.entry(demand).or_insert(id));
            }
        }
    }

    /// The names from outside a call's block that are used in it.
    fn outer_names(&self, call: StepId) -> Vec<NameId> {
        let block = self.blocks.block(call);
        let steps = (block.first.0..block.end.0).map(|step| &self.step_uses[StepId(step)]);
        let mut names: Vec<NameId> = steps.flat_map(|step| step.uses.iter().copied()).collect();
        names.retain(|&name| !self.ends_with(name, call));
        names.sort();
        names.dedup();
        names
    }

    /// Whether a name ends with the block of this call, or with one inside it.
    pub fn ends_with(&self, name: NameId, call: StepId) -> bool {
        self.names[name].scope.is_some_and(|scope| scope == call || self.blocks.holds(call, scope))
    }

    fn add_repeat(&mut self, id: StepId) {
        let repetition = self.repetition(id);
        self.role_uses[repetition.driver].steps.push(id);
        for (&role, invariant) in &repetition.invariants {
            self.note(id, invariant, role, false);
            if role == repetition.driver {
                self.role_uses[self.protocol.declared(role)].drives_invariant = true;
            } else {
                self.role_uses[role].steps.push(id);
                self.role_uses[role].idle_invariants.push(id);
            }
        }
    }

    /// Records what a formula of the role's process reads, perhaps at the end of that process.
    fn note(&mut self, step: StepId, formula: &Expr, role: RoleId, is_ending: bool) {
        let protocol = self.protocol;
        let has_value_of = self.note_value_of(formula);
        let callee = protocol.steps[step].call().map(|call| call.callee);
        let process = call_of(protocol, role).and_then(|call| protocol.steps[call].call());
        let part = &mut self.role_uses[protocol.declared(role)];
        formula.walk(&mut |expr| match &expr.kind {
            // The event itself gives these objects, or else there is only one.
            &ExprKind::State(State::Role(named))
                if named == role
                    || Some(named) == callee
                    || !protocol.roles[named].has_many_objects() => {}
            ExprKind::State(State::Variable { name, .. }) => {
                // Until a process starts, only the machine has the parameters that its `ensures`
                // will name, so the explorer must not forget them.
                self.variables.push(name.clone());
                if is_ending {
                    add_once(&mut part.ensured_parameters, name.clone());
                }
            }
            &ExprKind::State(State::RoleField(_, field) | State::Field(field)) => {
                if let Some(process) = process {
                    add_once(self.watched_fields.entry(process.method).or_default(), field);
                }
            }
            ExprKind::State(state) => {
                let Some(spelling) = Spelling::of(state) else { return };
                let name = self.names.resolve(protocol, &self.blocks, step, spelling);
                self.names.all[name].is_evaluated |= has_value_of;
                add_once(&mut self.step_uses[step].uses, name);
            }
            ExprKind::Old(inner) if is_ending => inner.walk(&mut |expr| {
                if let ExprKind::State(State::RoleField(_, field) | State::Field(field)) = expr.kind
                {
                    add_once(&mut part.old_fields, field);
                }
            }),
            _ => {}
        });
    }

    /// Returns whether the formula has a `valueOf`.
    fn note_value_of(&mut self, formula: &Expr) -> bool {
        let mut found = ValueOfUse::None;
        formula.walk(&mut |expr| {
            if let ExprKind::ValueOf(future) = &expr.kind {
                let is_named = matches!(future.kind, ExprKind::State(State::NamedFuture(_)));
                found = found.max(if is_named { ValueOfUse::Remembered } else { ValueOfUse::Any });
            }
        });
        self.value_of_use = self.value_of_use.max(found);
        found != ValueOfUse::None
    }

    /// The name that a part of this step's formulas is.
    pub fn name_at(&self, step: StepId, state: &State) -> Option<NameId> {
        let spelling = Spelling::of(state)?;
        self.step_uses[step].uses.iter().copied().find(|&it| self.names[it].spelling == spelling)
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
        let Occurrences { bindings, uses, .. } = &self.names[name];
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
