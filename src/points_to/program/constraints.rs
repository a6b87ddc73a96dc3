//! Sets of references, and what is to be done with each member.

use rustc_hash::FxHashSet;

use super::value::{Reference, Transfer};
use crate::ids::{Table, ids};
use crate::model::FunctionId;

ids!(
    /// The references that some value may be or hold.
    SetId,
    /// A call in one activation.
    DispatchId,
);

/// What follows from each member of a set.
#[derive(Clone, Copy, Debug)]
pub enum Constraint {
    Flow(Transfer, SetId),
    /// The member is the callee of this call.
    Dispatch(DispatchId),
    /// The member is a future, whose value goes to this set.
    Read(SetId),
    /// The member is in an argument of an application, whose value is `result`.
    Argument {
        function: FunctionId,
        index: usize,
        result: SetId,
    },
    /// The member is in the function's result. If it is no placeholder, it goes to this set.
    Returned(SetId),
    /// The member tells a position in which `argument` comes out of a function.
    Substitute {
        argument: Reference,
        result: SetId,
    },
}

#[derive(Default)]
struct Set {
    members: Vec<Reference>,
    constraints: Vec<Constraint>,
}

/// Each member of a set meets each of its constraints once.
#[derive(Default)]
pub struct Constraints {
    sets: Table<SetId, Set>,
    known: FxHashSet<(SetId, Reference)>,
    pending: Vec<(Constraint, Reference)>,
    pub work: u64,
}

impl Constraints {
    pub fn fresh(&mut self) -> SetId {
        self.work += 1;
        self.sets.push(Set::default())
    }

    pub fn singleton(&mut self, member: Reference) -> SetId {
        let set = self.fresh();
        self.insert(set, member);
        set
    }

    pub fn insert(&mut self, id: SetId, member: Reference) {
        if self.known.insert((id, member)) {
            let set = &mut self.sets[id];
            set.members.push(member);
            self.work += set.constraints.len() as u64;
            self.pending.extend(set.constraints.iter().map(|&constraint| (constraint, member)));
        }
    }

    pub fn constrain(&mut self, id: SetId, constraint: Constraint) {
        let set = &mut self.sets[id];
        set.constraints.push(constraint);
        self.work += 1 + set.members.len() as u64;
        self.pending.extend(set.members.iter().map(|&member| (constraint, member)));
    }

    /// `None` stands for a value without references.
    pub fn flow(&mut self, from: Option<SetId>, transfer: Transfer, to: Option<SetId>) {
        if let (Some(from), Some(to)) = (from, to) {
            self.constrain(from, Constraint::Flow(transfer, to));
        }
    }

    pub fn derive(&mut self, from: Option<SetId>, transfer: Transfer) -> Option<SetId> {
        let to = from.map(|_| self.fresh());
        self.flow(from, transfer, to);
        to
    }

    pub fn union(&mut self, parts: impl IntoIterator<Item = Option<SetId>>) -> Option<SetId> {
        let mut parts = Vec::from_iter(parts.into_iter().flatten());
        parts.dedup();
        if parts.len() <= 1 {
            return parts.pop();
        }
        let whole = Some(self.fresh());
        parts.into_iter().for_each(|part| self.flow(Some(part), Transfer::Copy, whole));
        whole
    }

    pub fn next(&mut self) -> Option<(Constraint, Reference)> {
        self.pending.pop()
    }

    pub fn members(&self, set: Option<SetId>) -> &[Reference] {
        set.map_or(&[], |set| &self.sets[set].members)
    }
}
