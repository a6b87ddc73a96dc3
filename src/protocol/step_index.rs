//! Look-ups on a protocol's steps: the repeat that each is in, and those that bind each `as` name.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::Outline;
use crate::ids::Table;
use crate::model::{Name, Protocol, StepId};

#[derive(Default)]
pub struct StepIndex {
    /// The innermost repeat around each step.
    pub repeats: Table<StepId, Option<StepId>>,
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
        Self { repeats, binders }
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
        matches!(self.binders(name), [step] if self.repeats[*step].is_none())
    }
}
