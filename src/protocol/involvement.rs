//! Which steps concern which role, so that a walk for one role skips the rest of the protocol.

use crate::ids::Table;
use crate::model::{Block, Protocol, RoleId, Step, StepId, StepKind};

/// The role whose running process calls, reads, awaits or chooses in this step.
pub fn actor(step: &Step) -> Option<RoleId> {
    match &step.kind {
        StepKind::Call(call) => Some(call.caller),
        StepKind::Reads { role, .. } | StepKind::Awaits { role, .. } | StepKind::Choice { role, .. } => Some(*role),
        StepKind::Ensures { .. } | StepKind::Repeat { .. } => None,
    }
}

/// For each role, the steps that name it, in the order of the text.
pub struct Involvement(Table<RoleId, Vec<StepId>>);

impl Involvement {
    pub fn new(protocol: &Protocol) -> Self {
        let mut naming: Table<RoleId, Vec<StepId>> = protocol.roles.iter().map(|_| Vec::new()).collect();
        for (id, step) in protocol.steps.entries() {
            let passive = match &step.kind {
                StepKind::Call(call) if call.callee != call.caller => Some(call.callee),
                StepKind::Ensures { role, .. } => Some(*role),
                _ => None,
            };
            actor(step).into_iter().chain(passive).for_each(|role| naming[role].push(id));
        }
        Self(naming)
    }

    /// The block's own steps that name the role, or hold a step that does.
    pub fn steps(&self, role: RoleId, block: &Block) -> Vec<StepId> {
        let naming = &self.0[role];
        let (mut found, mut from) = (Vec::new(), block.ids.start);
        while let Some(&named) = naming.get(naming.partition_point(|id| id.0 < from)) {
            let following = block.steps.partition_point(|&id| id <= named);
            if named.0 >= block.ids.end || following == 0 {
                break;
            }
            found.push(block.steps[following - 1]);
            from = block.steps.get(following).map_or(block.ids.end, |id| id.0);
        }
        found
    }
}
