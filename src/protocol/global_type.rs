//! A protocol that has been found well-formed, with what that showed about its repeats.

use std::collections::BTreeMap;

use crate::model::{Expr, Program, Protocol, RoleId, StepId};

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
    /// driver's.
    pub invariants: BTreeMap<RoleId, Expr>,
}
