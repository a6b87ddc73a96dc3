//! The nesting of a protocol's steps, and which of them concern each role.

use std::ops::Range;

use crate::ids::Table;
use crate::model::{Block, Protocol, RoleId, StepId, StepKind};

/// Consecutive steps of one block, with all that is nested in them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct StepRange {
    pub first: StepId,
    pub end: StepId,
}

impl StepRange {
    pub fn of(block: &Block) -> Self {
        Self { first: StepId(block.ids.start), end: StepId(block.ids.end) }
    }

    pub fn is_empty(self) -> bool {
        self.first >= self.end
    }

    /// Those of the sorted `steps` that lie inside.
    pub fn among(self, steps: &[StepId]) -> &[StepId] {
        let rest = &steps[steps.partition_point(|&step| step < self.first)..];
        &rest[..rest.partition_point(|&step| step < self.end)]
    }
}

pub struct Outline<'a> {
    protocol: &'a Protocol,
    /// The step that holds each step, and in which of its blocks.
    parents: Table<StepId, Option<(StepId, usize)>>,
    /// For each step, the first id after it and all that it holds.
    ends: Table<StepId, StepId>,
    /// For each role, the steps that name it as an actor, a callee or the family of an `each`, sorted.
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
            let callee = step.call().map(|call| call.callee);
            step.owner()
                .into_iter()
                .chain(callee)
                .chain(step.family())
                .for_each(|role| concerns[role].push(id));
        }
        let ends = protocol.steps.entries().map(|(id, step)| {
            StepId(step.blocks().iter().map(|block| block.ids.end).fold(id.0 + 1, u32::max))
        });
        Self { protocol, parents, ends: ends.collect(), concerns }
    }

    pub fn kind(&self, step: StepId) -> &'a StepKind {
        &self.protocol.steps[step].kind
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
        ancestors.filter(|&ancestor| matches!(self.kind(ancestor), StepKind::Repeat { .. }))
    }

    pub fn block_of(&self, step: StepId) -> &'a Block {
        match self.parents[step] {
            Some((parent, index)) => &self.protocol.steps[parent].blocks()[index],
            None => &self.protocol.body,
        }
    }

    /// The ids of the step and of all inside it.
    pub fn extent(&self, step: StepId) -> Range<u32> {
        step.0..self.ends[step].0
    }

    /// The range that has only this step, with all that it holds.
    pub fn only(&self, step: StepId) -> StepRange {
        StepRange { first: step, end: self.ends[step] }
    }

    /// The block of a `repeat` or an `awaits`.
    pub fn inside(&self, step: StepId) -> StepRange {
        StepRange { first: StepId(step.0 + 1), end: self.ends[step] }
    }

    /// The steps of a range, without those nested in them.
    pub fn steps(&self, range: StepRange) -> impl Iterator<Item = StepId> {
        let within = move |step: StepId| (step < range.end).then_some(step);
        std::iter::successors(within(range.first), move |&step| within(self.ends[step]))
    }

    /// The step of a range that is `nested` or holds it.
    pub fn holder(&self, range: StepRange, nested: StepId) -> StepId {
        let ancestors = self.ancestors(nested).map(|(step, _)| step);
        ancestors.take_while(|&step| step >= range.first).last().unwrap_or(nested)
    }

    /// Whether each pass through `later` has come through `earlier`, in the same iteration of the
    /// repeats around it.
    pub fn dominates(&self, earlier: StepId, later: StepId) -> bool {
        earlier < later && self.block_of(earlier).ids.contains(&later.0)
    }

    /// The role's steps among these ids.
    pub fn concerning(&self, role: RoleId, ids: Range<u32>) -> &[StepId] {
        StepRange { first: StepId(ids.start), end: StepId(ids.end) }.among(&self.concerns[role])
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
