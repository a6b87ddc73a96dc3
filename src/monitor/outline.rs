//! Tables over a protocol's text, so that the monitor can skip any stretch of it that a role has no
//! part in.

use rustc_hash::FxHashMap;

use crate::ids::{Table, ids};
use crate::model::{
    Block, Expr, ExprKind, FieldId, Name, Protocol, RoleId, State, StepId, StepKind,
};
use crate::protocol::{GlobalType, Repetition};

ids! {
    /// A name after `as`.
    NameId,
}

/// Consecutive steps of one block, with all that is nested in them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Stretch {
    pub first: StepId,
    pub end: StepId,
}

impl Stretch {
    pub fn is_empty(self) -> bool {
        self.first >= self.end
    }

    /// Those of the sorted `steps` that lie inside.
    pub fn among(self, steps: &[StepId]) -> &[StepId] {
        let rest = &steps[steps.partition_point(|&step| step < self.first)..];
        &rest[..rest.partition_point(|&step| step < self.end)]
    }
}

/// Where a role occurs, and what its formulas need remembered. The steps are sorted.
#[derive(Default)]
pub struct Part {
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

#[derive(Default)]
pub struct Occurrences {
    pub bindings: Vec<StepId>,
    pub uses: Vec<StepId>,
}

#[derive(Default)]
pub struct Site {
    pub parent: Option<StepId>,
    end: StepId,
    /// Its `as` name, if any formula uses that.
    pub binds: Option<NameId>,
    pub uses: Vec<NameId>,
    /// For a call: the callee's `awaits` steps around it that have an invariant.
    pub awaited_in: Vec<StepId>,
}

pub struct Outline<'a> {
    pub global: &'a GlobalType<'a>,
    pub protocol: &'a Protocol,
    pub parts: Table<RoleId, Part>,
    pub sites: Table<StepId, Site>,
    pub names: Table<NameId, Occurrences>,
    pub name_ids: FxHashMap<Name, NameId>,
    /// Every variable that a formula speaks of.
    pub variables: Vec<Name>,
}

impl<'a> Outline<'a> {
    pub fn new(global: &'a GlobalType<'a>) -> Self {
        let protocol = global.protocol;
        let mut outline = Outline {
            global,
            protocol,
            parts: protocol.roles.iter().map(|_| Part::default()).collect(),
            sites: protocol.steps.iter().map(|_| Site::default()).collect(),
            names: Table::default(),
            name_ids: FxHashMap::default(),
            variables: Vec::new(),
        };
        outline.survey(&protocol.body, None, &mut Vec::new());
        for (id, step) in protocol.steps.entries() {
            if let Some(&name) =
                step.call().and_then(|call| outline.name_ids.get(call.future.as_ref()?))
            {
                outline.sites[id].binds = Some(name);
                outline.names[name].bindings.push(id);
            }
        }
        outline.variables.sort();
        outline.variables.dedup();
        outline
    }

    fn survey(
        &mut self,
        block: &Block,
        parent: Option<StepId>,
        awaits: &mut Vec<(RoleId, StepId)>,
    ) {
        for &id in &block.steps {
            let step = &self.protocol.steps[id];
            let depth = awaits.len();
            self.sites[id].parent = parent;
            match &step.kind {
                StepKind::Call(call) => {
                    self.parts[call.caller].steps.push(id);
                    self.parts[call.callee].steps.push(id);
                    self.sites[id].awaited_in = awaits
                        .iter()
                        .filter(|(role, _)| *role == call.callee)
                        .map(|&(_, step)| step)
                        .collect();
                    call.requires.iter().for_each(|formula| self.note(id, formula, None));
                    call.ensures
                        .iter()
                        .for_each(|formula| self.note(id, formula, Some(call.callee)));
                }
                StepKind::Reads { role, future } => {
                    self.parts[*role].steps.push(id);
                    self.note(id, future, None);
                }
                StepKind::Ensures { role, formula } => {
                    self.parts[*role].ensures.push(id);
                    self.note(id, formula, Some(*role));
                }
                StepKind::Awaits { role, future, invariant, .. } => {
                    self.parts[*role].steps.push(id);
                    self.note(id, future, None);
                    if let Some(invariant) = invariant {
                        self.note(id, invariant, Some(*role));
                        awaits.push((*role, id));
                    }
                }
                StepKind::Choice { .. } => {}
                StepKind::Repeat { .. } => self.survey_repeat(id),
            }
            step.blocks().iter().for_each(|block| self.survey(block, Some(id), awaits));
            awaits.truncate(depth);
            let last = step.blocks().iter().rev().find_map(|block| block.steps.last());
            self.sites[id].end = last.map_or(StepId(id.0 + 1), |&last| self.sites[last].end);
        }
    }

    fn survey_repeat(&mut self, id: StepId) {
        let repetition = self.repetition(id);
        self.parts[repetition.driver].steps.push(id);
        for (&role, invariant) in &repetition.invariants {
            self.note(id, invariant, None);
            let part = &mut self.parts[role];
            if role == repetition.driver {
                part.drives_invariant = true;
            } else {
                part.steps.push(id);
                part.idle_invariants.push(id);
            }
        }
    }

    /// Notes what a formula reads. `ending` is the role at the end of whose process it is due.
    fn note(&mut self, step: StepId, formula: &Expr, ending: Option<RoleId>) {
        formula.walk(&mut |expr| match (&expr.kind, ending) {
            (ExprKind::State(State::NamedFuture(name)), _) => {
                let id = *self
                    .name_ids
                    .entry(name.clone())
                    .or_insert_with(|| self.names.push(Occurrences::default()));
                self.names[id].uses.push(step);
                self.sites[step].uses.push(id);
            }
            (ExprKind::State(State::Variable { name, .. }), _) => {
                // Until a process starts, only the machine has the parameters that its `ensures`
                // will name.
                self.variables.push(name.clone());
                ending.into_iter().for_each(|role| {
                    add_once(&mut self.parts[role].ensured_parameters, name.clone())
                });
            }
            (ExprKind::Old(inner), Some(role)) => inner.walk(&mut |expr| {
                if let ExprKind::State(State::RoleField(_, field) | State::Field(field)) = expr.kind
                {
                    add_once(&mut self.parts[role].old_fields, field);
                }
            }),
            _ => {}
        });
    }

    pub fn kind(&self, step: StepId) -> &'a StepKind {
        &self.protocol.steps[step].kind
    }

    /// The role whose process a step is about: for a call, the callee.
    pub fn owner(&self, step: StepId) -> RoleId {
        match self.kind(step) {
            StepKind::Call(call) => call.callee,
            StepKind::Reads { role, .. }
            | StepKind::Ensures { role, .. }
            | StepKind::Awaits { role, .. }
            | StepKind::Choice { role, .. } => *role,
            StepKind::Repeat { .. } => self.repetition(step).driver,
        }
    }

    pub fn repetition(&self, step: StepId) -> &'a Repetition {
        &self.global.repetitions[&step]
    }

    pub fn only(&self, step: StepId) -> Stretch {
        Stretch { first: step, end: self.sites[step].end }
    }

    /// The block of a `repeat` or an `awaits`.
    pub fn inside(&self, step: StepId) -> Stretch {
        Stretch { first: StepId(step.0 + 1), end: self.sites[step].end }
    }

    pub fn stretch(&self, block: &Block) -> Stretch {
        match (block.steps.first(), block.steps.last()) {
            (Some(&first), Some(&last)) => Stretch { first, end: self.sites[last].end },
            _ => Stretch { first: StepId(0), end: StepId(0) },
        }
    }

    /// The steps of a stretch, without those nested in them.
    pub fn steps(&self, stretch: Stretch) -> impl Iterator<Item = StepId> {
        let within = move |step: StepId| (step < stretch.end).then_some(step);
        std::iter::successors(within(stretch.first), move |&step| within(self.sites[step].end))
    }

    /// A step and those around it, from the inside out.
    pub fn ancestors(&self, step: StepId) -> impl Iterator<Item = StepId> {
        std::iter::successors(Some(step), |&step| self.sites[step].parent)
    }

    /// The step of a stretch that is `nested` or holds it.
    pub fn holder(&self, stretch: Stretch, nested: StepId) -> StepId {
        self.ancestors(nested).take_while(|&step| step >= stretch.first).last().unwrap_or(nested)
    }

    /// Whether a name's earlier binding may be used in a stretch (`true`), or is surely replaced
    /// first (`false`).
    pub fn needs(&self, stretch: Stretch, name: NameId) -> Option<bool> {
        let Occurrences { bindings, uses } = &self.names[name];
        let first_use = stretch.among(uses).first();
        let before_use = Stretch { end: first_use.copied().unwrap_or(stretch.end), ..stretch };
        let parent = self.sites[stretch.first].parent;
        let replaced =
            before_use.among(bindings).iter().any(|&step| self.sites[step].parent == parent);
        if replaced { Some(false) } else { first_use.map(|_| true) }
    }
}

fn add_once<T: PartialEq>(list: &mut Vec<T>, item: T) {
    if !list.contains(&item) {
        list.push(item);
    }
}
