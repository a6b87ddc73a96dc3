//! Where a protocol's processes end, which is where a diagram shows their postconditions.

use crate::model::{Block, RoleId, StepId, StepKind};
use crate::protocol::{GlobalType, Outline};

pub struct ProcessEnds<'a> {
    global: &'a GlobalType<'a>,
    pub outline: Outline<'a>,
}

impl<'a> ProcessEnds<'a> {
    pub fn new(global: &'a GlobalType<'a>) -> Self {
        Self { global, outline: Outline::new(global.protocol) }
    }

    /// Whether the role's running process may have a step after this one.
    pub fn goes_on_after(&self, role: RoleId, step: StepId) -> bool {
        let rest = self.outline.extent(step).end;
        self.goes_on_from(role, self.outline.block_of(step), rest, self.outline.parent(step))
    }

    /// Whether the process that runs before a choice may have a step if this branch is taken.
    pub fn goes_on_in(&self, role: RoleId, choice: StepId, branch: &Block) -> bool {
        self.goes_on_from(role, branch, branch.ids.start, Some(choice))
    }

    /// Whether the process that runs before a choice is the one that goes on after it.
    pub fn outlives(&self, role: RoleId, choice: StepId) -> bool {
        let mut steps = self.outline.concerning(role, self.outline.extent(choice)).iter();
        let is_called = steps.any(
            |&step| matches!(self.outline.kind(step), StepKind::Call(call) if call.callee == role),
        );
        !is_called && self.goes_on_after(role, choice)
    }

    /// Whether the step may start a process of the role in the place of the one that runs before it.
    pub fn is_replaced_in(&self, role: RoleId, step: StepId) -> bool {
        match self.outline.kind(step) {
            StepKind::Call(call) => call.callee == role,
            StepKind::Awaits { role: waiter, .. } if *waiter == role => false,
            _ => {
                let blocks = self.global.protocol.steps[step].blocks().iter();
                let mut steps = blocks.flat_map(|block| self.outline.steps_for(role, block));
                steps.any(|step| self.is_replaced_in(role, step))
            }
        }
    }

    fn goes_on_from(&self, role: RoleId, block: &Block, from: u32, parent: Option<StepId>) -> bool {
        self.acts_next(role, block, from).unwrap_or_else(|| {
            parent.is_some_and(|parent| match self.outline.kind(parent) {
                StepKind::Repeat { .. } => self.global.repetitions[&parent].driver == role,
                StepKind::Awaits { role: waiter, .. } if *waiter == role => false,
                _ => self.goes_on_after(role, parent),
            })
        })
    }

    /// Whether the role's next step in the block is its running process's, and not the start of
    /// another. It is `None` if the role may pass through the block with no step.
    fn acts_next(&self, role: RoleId, block: &Block, from: u32) -> Option<bool> {
        let next = |from| self.outline.next_for(role, block, from);
        let mut steps = std::iter::successors(next(from), |&id| next(self.outline.extent(id).end));
        steps.find_map(|id| match self.outline.kind(id) {
            StepKind::Call(call) => Some(call.caller == role),
            StepKind::Repeat { .. } => Some(self.global.repetitions[&id].driver == role),
            StepKind::Awaits { role: actor, .. } | StepKind::Choice { role: actor, .. }
                if *actor != role =>
            {
                let blocks = self.global.protocol.steps[id].blocks().iter();
                let ways: Vec<_> =
                    blocks.map(|it| self.acts_next(role, it, it.ids.start)).collect();
                let acts = ways.contains(&Some(true));
                (acts || !ways.contains(&None)).then_some(acts)
            }
            _ => Some(true),
        })
    }
}
