//! How the blocks of calls to shared roles nest, which the protocol's flat list of steps leaves
//! implicit.
//!
//! A block is *closed* if each of its steps belongs to a process that starts with its call or
//! inside it. Nothing can happen in such a block before the call, so the monitor keeps it folded
//! till then.

use crate::ids::Table;
use crate::model::{Call, Protocol, RoleId, RoleKind, StepId};
use crate::protocol::{Outline, StepRange};

pub struct CallBlocks<'a> {
    protocol: &'a Protocol,
    /// For each step, the innermost call in whose block it stands.
    enclosing: Table<StepId, Option<StepId>>,
    /// The call that a step stays folded with: for a wait its own, and else the innermost with a
    /// closed block. Only a call that has the same parent counts.
    folded_with: Table<StepId, Option<StepId>>,
    is_closed: Table<StepId, bool>,
}

/// The call that starts a process role.
pub fn call_of(protocol: &Protocol, role: RoleId) -> Option<StepId> {
    if let RoleKind::Process { call, .. } = protocol.roles[role].kind { Some(call) } else { None }
}

impl<'a> CallBlocks<'a> {
    pub fn new(protocol: &'a Protocol) -> Self {
        let mut blocks = CallBlocks {
            protocol,
            enclosing: protocol.steps.iter().map(|_| None).collect(),
            folded_with: protocol.steps.iter().map(|_| None).collect(),
            is_closed: protocol.steps.iter().map(|_| false).collect(),
        };
        for (id, step) in protocol.steps.entries() {
            step.call().into_iter().for_each(|call| blocks.add(id, call));
        }
        blocks
    }

    fn add(&mut self, id: StepId, call: &Call) {
        let protocol = self.protocol;
        let starts_inside = |role| call_of(protocol, role).is_some_and(|start| start >= id);
        let mut is_closed = starts_inside(call.callee);
        for inner in call.block.iter().flat_map(|block| block.ids.clone()).map(StepId) {
            self.enclosing[inner] = Some(id);
            let step = &protocol.steps[inner];
            let callee = step.call().map(|call| call.callee);
            is_closed &= step.owner().into_iter().chain(callee).all(starts_inside);
        }
        self.is_closed[id] = is_closed;
        let closed = call.block.iter().filter(|_| is_closed).flat_map(|block| &block.steps);
        for step in closed.copied().chain(call.is_awaited.then_some(StepId(id.0 + 1))) {
            self.folded_with[step] = Some(id);
        }
    }

    pub fn is_closed(&self, call: StepId) -> bool {
        self.is_closed[call]
    }

    /// The steps in a call's block. For another step, or a call without one, an empty range after
    /// it.
    pub fn block(&self, step: StepId) -> StepRange {
        let call = self.protocol.steps[step].call();
        let after = StepId(step.0 + 1 + u32::from(call.is_some_and(|call| call.is_awaited)));
        let block = call.and_then(|call| call.block.as_ref());
        block.map_or(StepRange { first: after, end: after }, StepRange::of)
    }

    pub fn holds(&self, call: StepId, step: StepId) -> bool {
        let block = self.block(call);
        (block.first..block.end).contains(&step)
    }

    /// The calls in whose blocks the step stands, innermost first.
    pub fn around(&self, step: StepId) -> impl Iterator<Item = StepId> {
        std::iter::successors(self.enclosing[step], |&call| self.enclosing[call])
    }

    /// The step of a range that is `nested`, holds it, or keeps it folded.
    pub fn holder(&self, outline: &Outline, range: StepRange, nested: StepId) -> StepId {
        let holder = outline.holder(range, nested);
        let calls = std::iter::successors(self.folded_with[holder], |&call| self.folded_with[call]);
        calls.take_while(|&call| call >= range.first).last().unwrap_or(holder)
    }

    /// The range that has only this step, with all that it holds or keeps folded.
    pub fn only(&self, outline: &Outline, step: StepId) -> StepRange {
        let block = self.block(step);
        let end = if self.is_closed[step] { block.end } else { block.first };
        StepRange { first: step, end: end.max(outline.only(step).end) }
    }

    /// Whether one range may have both of these steps at its top level.
    pub fn are_siblings(&self, outline: &Outline, one: StepId, other: StepId) -> bool {
        outline.parent(one) == outline.parent(other)
            && self.folded_with[one] == self.folded_with[other]
    }
}
