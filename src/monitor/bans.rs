//! What a role that runs ahead rules out in the steps that it leaves behind.
//!
//! A process that starts after a repeat which its driver has not finished shows that no further
//! iteration calls its role. The repeat stays in the residual, under a ban.

use rustc_hash::FxHashMap;

use super::index::{NameId, ProtocolIndex};
use crate::ids::{Table, ids};
use crate::model::{RoleId, StepId, StepKind};
use crate::protocol::StepRange;

ids!(BanId);

impl BanId {
    pub const NONE: BanId = BanId(0);
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Ban {
    /// No call goes to these.
    pub roles: Vec<RoleId>,
    /// No call binds these.
    pub names: Vec<NameId>,
    /// These are not reached, since their invariant did not hold of a banned role's heap.
    pub repeats: Vec<StepId>,
}

/// Each ban once, so that a residual holds only its number.
pub struct Bans {
    all: Table<BanId, Ban>,
    ids: FxHashMap<Ban, BanId>,
}

impl Default for Bans {
    fn default() -> Self {
        Bans {
            all: Table::from_iter([Ban::default()]),
            ids: FxHashMap::from_iter([(Ban::default(), BanId::NONE)]),
        }
    }
}

impl std::ops::Index<BanId> for Bans {
    type Output = Ban;
    fn index(&self, id: BanId) -> &Ban {
        &self.all[id]
    }
}

impl Bans {
    pub fn with(&mut self, id: BanId, change: impl FnOnce(&mut Ban)) -> BanId {
        let mut ban = self.all[id].clone();
        change(&mut ban);
        ban.roles.sort();
        ban.names.sort();
        ban.repeats.sort();
        ban.repeats.dedup();
        *self.ids.entry(ban).or_insert_with_key(|ban| self.all.push(ban.clone()))
    }

    /// The part of a ban that bears on a stretch.
    pub fn narrow(&mut self, index: &ProtocolIndex, id: BanId, range: StepRange) -> BanId {
        if id == BanId::NONE {
            return id;
        }
        self.with(id, |ban| {
            ban.roles.retain(|&role| !range.among(&index.parts[role].steps).is_empty());
            ban.names.retain(|&name| !range.among(&index.names[name].bindings).is_empty());
            ban.repeats = range.among(&ban.repeats).to_vec();
        })
    }

    /// A step that breaks the ban, if every way through the stretch has one.
    pub fn obstacle(&self, index: &ProtocolIndex, id: BanId, range: StepRange) -> Option<StepId> {
        if id == BanId::NONE {
            return None;
        }
        let ban = &self.all[id];
        index.outline.steps(range).find_map(|step| match index.outline.kind(step) {
            StepKind::Call(call) => {
                let binds = index.sites[step].binds.is_some_and(|name| ban.names.contains(&name));
                (binds || ban.roles.contains(&call.callee)).then_some(step)
            }
            StepKind::Reads { .. } | StepKind::Ensures { .. } => None,
            StepKind::Awaits { .. } => self.obstacle(index, id, index.outline.inside(step)),
            StepKind::Repeat { .. } => ban.repeats.contains(&step).then_some(step),
            StepKind::Choice { branches, .. } => {
                let mut obstacles =
                    branches.iter().map(|branch| self.obstacle(index, id, StepRange::of(branch)));
                let first = obstacles.next().flatten();
                first.filter(|_| obstacles.all(|obstacle| obstacle.is_some()))
            }
        })
    }
}
