//! A protocol that has been found well-formed, with what that showed about its repeats.

use std::collections::BTreeMap;

use crate::model::{Expr, Field, Program, Protocol, RoleId, StepId};

#[derive(Clone, Debug)]
pub struct GlobalType<'a> {
    pub program: &'a Program,
    pub protocol: &'a Protocol,
    pub repetitions: BTreeMap<StepId, Repetition>,
}

#[derive(Clone, Debug)]
pub struct Repetition {
    /// The one role that acts or chooses in the loop with a process from before it.
    pub driver: RoleId,
    /// The roles that are called inside, sorted. Calls to a role within its own await block, where
    /// that block is inside the loop, do not count.
    pub called: Vec<RoleId>,
    /// The invariant weakened for each role that it speaks of. Conjuncts that name no role are the
    /// driver's. An `each` has a part for its family, with the conjuncts that name only the member's
    /// fields, and one for its driver with the rest, which may name those fields too.
    pub invariants: BTreeMap<RoleId, Expr>,
}

impl<'a> GlobalType<'a> {
    /// The fields of the role's object. The main block has none.
    pub fn fields(&self, role: RoleId) -> &'a [Field] {
        self.protocol.roles[role].class.map_or(&[], |class| &self.program.classes[class].fields)
    }
}
