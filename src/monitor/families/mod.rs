//! Families, and the turns of an `each`.
//!
//! ```text
//! Turn  ...  TurnEnd    Turn  ...  TurnEnd    Turns
//! ```
//!
//! A turn stands between two items, which have its *candidates*: the members whose turn it may be.
//! Each step that names the member narrows them. After the turns stands the `each`'s *roster*, which
//! has the candidates of all its turns in no order, and stays when they have ended. It tells
//! whether each member can have just one.

mod folding;
mod invariants;
mod member_set;
mod processes;
mod roster;
mod tables;
#[cfg(test)]
mod tests;
mod turns;

use std::collections::BTreeMap;
use std::rc::Rc;

pub use self::folding::{fold_turns, forget_of_members};
pub use self::invariants::DriverState;
pub use self::member_set::MemberSet;
pub use self::tables::{DebtId, DriverStateId, FamilyTables, RosterId, SetId};
pub use self::turns::{TurnFault, TurnsOnPath};
use crate::interpreter::{ObjectRef, Value};
use crate::model::RoleId;

/// The members that a run has made. This is not encoded, since the machine's state has the same.
#[derive(Clone, Default)]
pub struct Members {
    by_family: BTreeMap<RoleId, MemberSet>,
    /// The heap of each idle member, by its index, if an invariant names its fields.
    pub idle_heaps: BTreeMap<u32, Rc<[Value]>>,
}

impl Members {
    pub fn add(&mut self, family: RoleId, member: ObjectRef) {
        self.by_family.entry(family).or_default().insert(member.index);
    }

    pub fn of(&self, family: RoleId) -> MemberSet {
        self.by_family.get(&family).cloned().unwrap_or_default()
    }

    pub fn has_any(&self, family: RoleId) -> bool {
        self.by_family.contains_key(&family)
    }
}
