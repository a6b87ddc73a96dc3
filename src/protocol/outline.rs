//! The nesting of a protocol's steps, and which of them concern each role.

use std::ops::Range;

use crate::ids::Table;
use crate::model::{Block, Protocol, RoleId, StepId, StepKind};

pub struct Outline<'a> {
    protocol: &'a Protocol,
    /// The step that holds each step, and in which of its blocks.
    parents: Table<StepId, Option<(StepId, usize)>>,
    /// For each role, the steps that name it as an actor or a callee, sorted.
    concerns: Table<RoleId, Vec<StepId>>,
}

impl<'a> Outline<'a> {
    pub fn new(protocol: &'a Protocol) -> Self {
        let mut parents: Table<StepId, _> = protocol.steps.iter().map(|_| None).collect();
        let mut concerns: Table<RoleId, Vec<StepId>> =
            protocol.roles.iter().map(|_| Vec::new()).collect();
        for (id, step) in protocol.steps.entries() {
            for (index, block) in step.blocks().iter().enumerate() {
                block.steps.iter().for_each(|&child| parents[child] = Some((id, index)));
            }
            match &step.kind {
                StepKind::Call(call) => {
                    [call.caller, call.callee].into_iter().for_each(|role| concerns[role].push(id))
                }
                StepKind::Reads { role, .. }
                | StepKind::Ensures { role, .. }
                | StepKind::Awaits { role, .. }
                | StepKind::Choice { role, .. } => concerns[*role].push(id),
                StepKind::Repeat { .. } => {}
            }
        }
        Self { protocol, parents, concerns }
    }

    pub fn parent(&self, step: StepId) -> Option<StepId> {
        self.parents[step].map(|(parent, _)| parent)
    }

    /// The steps around this one, innermost first, each with the index of the block that holds it.
    pub fn ancestors(&self, step: StepId) -> impl Iterator<Item = (StepId, usize)> {
        std::iter::successors(self.parents[step], |&(parent, _)| self.parents[parent])
    }

    /// The repeats around this step, innermost first.
    pub fn repeats(&self, step: StepId) -> impl Iterator<Item = StepId> {
        let ancestors = self.ancestors(step).map(|(ancestor, _)| ancestor);
        ancestors.filter(|&ancestor| {
            matches!(self.protocol.steps[ancestor].kind, StepKind::Repeat { .. })
        })
    }

    pub fn block_of(&self, step: StepId) -> &'a Block {
        match self.parents[step] {
            Some((parent, index)) => &self.protocol.steps[parent].blocks()[index],
            None => &self.protocol.body,
        }
    }

    /// The ids of the step and of all inside it.
    pub fn extent(&self, step: StepId) -> Range<u32> {
        let ends = self.protocol.steps[step].blocks().iter().map(|block| block.ids.end);
        step.0..ends.fold(step.0 + 1, u32::max)
    }

    /// Whether each pass through `later` has come through `earlier`, in the same iteration of the
    /// repeats around it.
    pub fn dominates(&self, earlier: StepId, later: StepId) -> bool {
        earlier < later && self.block_of(earlier).ids.contains(&later.0)
    }

    /// The role's steps among these ids.
    pub fn concerning(&self, role: RoleId, ids: Range<u32>) -> &[StepId] {
        let steps = &self.concerns[role];
        let rest = &steps[steps.partition_point(|step| step.0 < ids.start)..];
        &rest[..rest.partition_point(|step| step.0 < ids.end)]
    }

    /// The first step of the block, from the id `from` on, that concerns the role or holds one that
    /// does.
    pub fn next_for(&self, role: RoleId, block: &Block, from: u32) -> Option<StepId> {
        let inner = self.concerning(role, from..block.ids.end).first()?;
        block.steps[..block.steps.partition_point(|step| step <= inner)].last().copied()
    }

    /// The block's own steps that concern the role, or hold one that does.
    pub fn steps_for(&self, role: RoleId, block: &Block) -> Vec<StepId> {
        let next = |from| self.next_for(role, block, from);
        std::iter::successors(next(block.ids.start), |&step| next(self.extent(step).end)).collect()
    }
}
