//! Where each role, name and variable occurs in a protocol, so that the monitor can skip the steps
//! that have no bearing on an event.

use rustc_hash::FxHashMap;

use super::blocks::{CallBlocks, call_of};
use super::names::{NameId, Names, Occurrences, Spelling, turn_around};
use crate::ids::Table;
use crate::interpreter::{ObjectNames, ObjectRef, ValueOfUse};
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
    /// Whether an invariant names its fields while it is idle.
    pub has_watched_heaps: bool,
    pub old_fields: Vec<FieldId>,
    pub ensured_parameters: Vec<Name>,
}

#[derive(Default)]
pub struct StepUse<'a> {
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
    /// The rest is for an `each`. These are the driver's variables and fields in its invariant.
    pub driver_reads: Vec<&'a Expr>,
    /// Whether the driver's part names the member, its fields or its futures.
    pub invariant_names_member: bool,
    /// Whether that part names the member's fields.
    pub invariant_joins_heaps: bool,
    pub invariant_has_value_of: bool,
}

pub struct ProtocolIndex<'a> {
    global: &'a GlobalType<'a>,
    pub program: &'a Program,
    pub outline: Outline<'a>,
    pub blocks: CallBlocks<'a>,
    pub protocol: &'a Protocol,
    pub role_uses: Table<RoleId, RoleUse>,
    pub step_uses: Table<StepId, StepUse<'a>>,
    pub families: Vec<RoleId>,
    /// A role that has no steps, with an entry in `role_uses` and none in the protocol.
    pub nobody: RoleId,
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
            role_uses: (0..=protocol.roles.len()).map(|_| RoleUse::default()).collect(),
            families: protocol.roles.ids().filter(|&it| protocol.roles[it].is_family()).collect(),
            nobody: RoleId::from(protocol.roles.len()),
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
            let turn = turn_around(self.protocol, &self.outline, id, scope);
            let family = turn.map(|each| self.family(each));
            let mut inside = call.block.iter().flat_map(|block| block.ids.clone());
            let has_each = inside.any(|step| self.protocol.steps[StepId(step)].family().is_some());
            let own = &mut self.step_uses[id];
            own.binds = future.and_then(|future| self.names.bind(id, scope, family, future));
            own.binds_callee = self.names.bind(id, Some(id), None, Spelling::Object(call.callee));
            own.is_independent = self.blocks.is_closed(id)
                && outer.is_empty()
                && own.ensured.is_empty()
                && !has_each;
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
                self.role_uses[role].has_watched_heaps = true;
            }
        }
        if let Some(family) = self.protocol.steps[id].family()
            && let Some(invariant) = repetition.invariants.get(&repetition.driver)
        {
            self.add_drivers_part(id, family, invariant);
        }
    }

    fn add_drivers_part(&mut self, each: StepId, family: RoleId, invariant: &'a Expr) {
        let own = &mut self.step_uses[each];
        invariant.walk(&mut |expr| match expr.kind {
            ExprKind::State(State::RoleField(of, _)) if of == family => {
                own.invariant_joins_heaps = true
            }
            ExprKind::State(State::RoleField(..) | State::Variable { .. }) => {
                own.driver_reads.push(expr)
            }
            ExprKind::ValueOf(_) => own.invariant_has_value_of = true,
            _ => {}
        });
        let is_of_member = |&name: &NameId| {
            let Occurrences { spelling, kept_for, .. } = &self.names[name];
            *kept_for == Some(family) || *spelling == Spelling::Object(family)
        };
        own.invariant_names_member = own.invariant_joins_heaps || own.uses.iter().any(is_of_member);
        if own.invariant_joins_heaps {
            let of_family = &mut self.role_uses[family];
            of_family.has_watched_heaps = true;
            add_once(&mut of_family.steps, each);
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
            &ExprKind::State(State::RoleField(of, _)) if protocol.roles[of].is_family() => {}
            &ExprKind::State(State::RoleField(_, field) | State::Field(field)) => {
                if let Some(process) = process {
                    add_once(self.watched_fields.entry(process.method).or_default(), field);
                }
            }
            ExprKind::State(state) => {
                let Some(spelling) = Spelling::of(state) else { return };
                let name =
                    self.names.resolve(protocol, &self.outline, &self.blocks, step, spelling);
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

    /// The family of an `each`.
    pub fn family(&self, each: StepId) -> RoleId {
        self.protocol.steps[each].family().unwrap_or(self.nobody)
    }

    pub fn is_each(&self, step: StepId) -> bool {
        self.protocol.steps[step].family().is_some()
    }

    pub fn is_family(&self, role: RoleId) -> bool {
        self.families.contains(&role)
    }

    pub fn member(&self, family: RoleId, index: u32) -> ObjectRef {
        ObjectRef { index, class: self.protocol.roles[family].class }
    }

    /// Whether the step stands in an `each` of this family.
    pub fn is_in_turn(&self, step: StepId, family: RoleId) -> bool {
        self.outline.repeats(step).any(|each| self.family(each) == family)
    }

    pub fn calls(&self, range: StepRange, role: RoleId) -> bool {
        let mut steps = range.among(&self.role_uses[role].steps).iter();
        steps.any(|&step| self.protocol.steps[step].call().is_some_and(|it| it.callee == role))
    }

    /// Whether every way through the range binds the name. If it is kept for members, it is bound
    /// for each.
    pub fn is_sure_to_bind(&self, range: StepRange, name: NameId) -> bool {
        let Occurrences { bindings, kept_for, .. } = &self.names[name];
        let parent = self.outline.parent(range.first);
        range.among(bindings).iter().any(|&step| {
            let own = self.outline.parent(step);
            let each = own.filter(|&each| Some(self.family(each)) == *kept_for);
            own == parent || each.is_some_and(|each| self.outline.parent(each) == parent)
        })
    }

    /// Whether a name's earlier binding may be used in a range (`true`), or is surely replaced
    /// first (`false`). `None` if the steps after the range decide.
    pub fn needs(&self, range: StepRange, name: NameId) -> Option<bool> {
        let first_use = range.among(&self.names[name].uses).first();
        let before_use = StepRange { end: first_use.copied().unwrap_or(range.end), ..range };
        if self.is_sure_to_bind(before_use, name) { Some(false) } else { first_use.map(|_| true) }
    }
}

fn add_once<T: PartialEq>(list: &mut Vec<T>, item: T) {
    if !list.contains(&item) {
        list.push(item);
    }
}
