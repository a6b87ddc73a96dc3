//! What a role that runs ahead of the others rules out in the steps that it has skipped.
//!
//! If a process starts after a repeat that its driver has not finished, then no further iteration
//! may call its role. The repeat stays in the residual, with an exclusion that says so.

use rustc_hash::FxHashMap;

use super::families::MemberSet;
use super::index::ProtocolIndex;
use super::names::NameId;
use crate::ids::{Table, ids};
use crate::interpreter::Encoder;
use crate::model::{RoleId, StepId, StepKind};
use crate::protocol::StepRange;

ids!(ExclusionId);

impl ExclusionId {
    pub const NONE: ExclusionId = ExclusionId(0);
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Exclusion {
    /// The roles that must not be called.
    pub roles: Vec<RoleId>,
    /// The names that must not be bound.
    pub names: Vec<NameId>,
    /// The repeats that must not be reached, since their invariant did not hold of an excluded
    /// role's heap.
    pub repeats: Vec<StepId>,
    /// The members that must not be called.
    pub members: MemberSet,
    /// The repeats that must not be reached in the turn of such a member.
    pub repeats_of_members: Vec<(StepId, u32)>,
}

/// Interns exclusions, so that a residual holds only their ids.
pub struct Exclusions {
    all: Table<ExclusionId, Exclusion>,
    ids: FxHashMap<Exclusion, ExclusionId>,
}

impl Default for Exclusions {
    fn default() -> Self {
        Exclusions {
            all: Table::from_iter([Exclusion::default()]),
            ids: FxHashMap::from_iter([(Exclusion::default(), ExclusionId::NONE)]),
        }
    }
}

impl std::ops::Index<ExclusionId> for Exclusions {
    type Output = Exclusion;
    fn index(&self, id: ExclusionId) -> &Exclusion {
        &self.all[id]
    }
}

impl Exclusions {
    /// Writes the exclusion and not its id, which differs from one thread's monitor to another's.
    pub fn encode(&self, id: ExclusionId, encoder: &mut Encoder) {
        encoder.number((id != ExclusionId::NONE).into());
        if id == ExclusionId::NONE {
            return;
        }
        let Exclusion { roles, names, repeats, members, repeats_of_members } = &self.all[id];
        let lengths = [roles.len(), names.len(), repeats.len(), repeats_of_members.len()];
        lengths.into_iter().for_each(|length| encoder.number(length as u64));
        let ids = (roles.iter().map(|role| role.0))
            .chain(names.iter().map(|name| name.0))
            .chain(repeats.iter().map(|repeat| repeat.0))
            .chain(repeats_of_members.iter().flat_map(|&(repeat, member)| [repeat.0, member]));
        ids.for_each(|id| encoder.number(id.into()));
        members.encode(encoder);
    }

    pub fn with(&mut self, id: ExclusionId, change: impl FnOnce(&mut Exclusion)) -> ExclusionId {
        let mut exclusion = self.all[id].clone();
        change(&mut exclusion);
        exclusion.roles.sort();
        exclusion.names.sort();
        exclusion.repeats.sort();
        exclusion.repeats.dedup();
        exclusion.repeats_of_members.sort();
        *self.ids.entry(exclusion).or_insert_with_key(|exclusion| self.all.push(exclusion.clone()))
    }

    /// The part of an exclusion that bears on a range of steps.
    pub fn narrow(
        &mut self,
        index: &ProtocolIndex,
        id: ExclusionId,
        range: StepRange,
    ) -> ExclusionId {
        if id == ExclusionId::NONE {
            return id;
        }
        self.with(id, |exclusion| {
            exclusion.roles.retain(|&role| !range.among(&index.role_uses[role].steps).is_empty());
            exclusion.names.retain(|&name| !range.among(&index.names[name].bindings).is_empty());
            exclusion.repeats = range.among(&exclusion.repeats).to_vec();
            exclusion.repeats_of_members.retain(|it| (range.first..range.end).contains(&it.0));
            let mut families = index.families.iter();
            if families.all(|&family| range.among(&index.role_uses[family].steps).is_empty()) {
                exclusion.members = MemberSet::default();
            }
        })
    }

    /// A step that the exclusion rules out, if every way through the range has one. No way leads
    /// round the block of an `each` whose family has members.
    pub fn obstacle(
        &self,
        index: &ProtocolIndex,
        id: ExclusionId,
        range: StepRange,
        has_members: &dyn Fn(RoleId) -> bool,
    ) -> Option<StepId> {
        if id == ExclusionId::NONE {
            return None;
        }
        let exclusion = &self.all[id];
        let inside = |step| self.obstacle(index, id, index.outline.inside(step), has_members);
        index.outline.steps(range).find_map(|step| match index.outline.kind(step) {
            StepKind::Call(call) => {
                let binds =
                    index.step_uses[step].binds.is_some_and(|name| exclusion.names.contains(&name));
                (binds || exclusion.roles.contains(&call.callee)).then_some(step)
            }
            StepKind::Reads { .. } | StepKind::Waits { .. } | StepKind::Ensures { .. } => None,
            StepKind::Awaits { .. } => inside(step),
            StepKind::Repeat { .. } if exclusion.repeats.contains(&step) => Some(step),
            StepKind::Repeat { family, .. } => {
                family.filter(|&family| has_members(family)).and_then(|_| inside(step))
            }
            StepKind::Choice { branches, .. } => {
                let mut obstacles = branches
                    .iter()
                    .map(|branch| self.obstacle(index, id, StepRange::of(branch), has_members));
                let first = obstacles.next().flatten();
                first.filter(|_| obstacles.all(|obstacle| obstacle.is_some()))
            }
        })
    }
}
