//! Look-ups on a protocol's steps: the repeat that each is in, and those that bind each `as` name.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::Outline;
use crate::ids::Table;
use crate::model::{Name, Protocol, RoleId, StepId};

#[derive(Default)]
pub struct StepIndex {
    /// The innermost repeat around each step.
    pub repeats: Table<StepId, Option<StepId>>,
    /// For each step, the family if it is an `each`.
    pub families: Table<StepId, Option<RoleId>>,
    /// Whether each step stands in the block of a call that an `again` repeats.
    pub is_in_recursion: Table<StepId, bool>,
    /// Whether each step is an `again`, or a call that one repeats.
    pub is_recursive_call: Table<StepId, bool>,
    /// The call steps that bind each `as` name, sorted.
    binders: FxHashMap<Name, Vec<StepId>>,
}

impl StepIndex {
    pub fn of(protocol: &Protocol, outline: &Outline) -> Self {
        let mut binders: FxHashMap<Name, Vec<StepId>> = FxHashMap::default();
        for (id, step) in protocol.steps.entries() {
            if let Some(name) = step.call().and_then(|call| call.future.clone()) {
                binders.entry(name).or_default().push(id);
            }
        }
        let repeats = protocol.steps.ids().map(|step| outline.repeats(step).next()).collect();
        let mut is_in_recursion: Table<StepId, _> = protocol.steps.iter().map(|_| false).collect();
        let mut is_recursive_call = is_in_recursion.clone();
        for (id, step) in protocol.steps.entries() {
            let Some(repeated) = step.call().and_then(|call| call.again) else { continue };
            is_recursive_call[id] = true;
            if !std::mem::replace(&mut is_recursive_call[repeated], true) {
                let block = protocol.steps[repeated].call().and_then(|call| call.block.as_ref());
                let inside = block.into_iter().flat_map(|block| block.ids.clone());
                inside.for_each(|step| is_in_recursion[StepId(step)] = true);
            }
        }
        let families = protocol.steps.iter().map(|step| step.family()).collect();
        Self { repeats, families, is_in_recursion, is_recursive_call, binders }
    }

    /// Whether a run makes this step at most once.
    pub fn happens_once(&self, step: StepId) -> bool {
        self.repeats[step].is_none() && !self.is_in_recursion[step]
    }

    /// Whether the step stands in an `each`.
    pub fn is_in_turn(&self, step: StepId) -> bool {
        let mut repeats = std::iter::successors(self.repeats[step], |&it| self.repeats[it]);
        repeats.any(|repeat| self.families[repeat].is_some())
    }

    /// The call that the name means at a step, if that is the same step in every unfolding.
    pub fn only_binder(&self, name: &str, at: StepId, outline: &Outline) -> Option<StepId> {
        let binders = self.binders(name);
        let binder = *binders[..binders.partition_point(|&binder| binder < at)].last()?;
        let mut inner_repeats = outline.repeats(at).take_while(|&repeat| repeat > binder);
        let comes_round = inner_repeats
            .any(|it| self.families[it].is_none() && self.binds(name, &outline.extent(it)));
        // A name from a turn stands only in later turns of that member, who has had the earlier one.
        let each = outline
            .parent(binder)
            .filter(|&it| self.families[it].is_some() && !outline.extent(it).contains(&at.0));
        (outline.dominates(each.unwrap_or(binder), at) && !comes_round).then_some(binder)
    }

    pub fn binders(&self, name: &str) -> &[StepId] {
        self.binders.get(name).map_or(&[], Vec::as_slice)
    }

    /// Whether one of these steps binds the name.
    pub fn binds(&self, name: &str, steps: &Range<u32>) -> bool {
        let binders = self.binders(name);
        binders
            .get(binders.partition_point(|step| step.0 < steps.start))
            .is_some_and(|step| step.0 < steps.end)
    }

    /// Whether the name is bound at most once in a run, so that it means one future wherever it is
    /// used.
    pub fn is_bound_once(&self, name: &str) -> bool {
        matches!(self.binders(name), [step] if self.happens_once(*step))
    }
}
