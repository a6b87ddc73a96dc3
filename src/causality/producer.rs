//! What points-to tells the causality graph: whose future a read or an await may get.

use std::collections::{BTreeMap, BTreeSet};

use crate::model::StepId;

/// Calls of an unfolding, named as seen from one of its steps. Where an unfolding has no such call,
/// the step does not get its future there.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Producer {
    /// The most recent call before this step that was made by one of these call steps (sorted).
    Latest(Vec<StepId>),
    /// Any call that this call step made before this step.
    Earlier(StepId),
    /// The one call of a step that is in no repeat and stands later in the text.
    Later(StepId),
}

impl Producer {
    /// The steps that may have made the call.
    pub fn calls(&self) -> &[StepId] {
        match self {
            Self::Latest(calls) => calls,
            Self::Earlier(call) | Self::Later(call) => std::slice::from_ref(call),
        }
    }
}

/// The possible producers for each `reads` and `awaits` step. Where an unfolding has none of them,
/// no run that follows it gets past the step, so nothing that comes after the step can come too
/// early.
pub type Producers = BTreeMap<StepId, BTreeSet<Producer>>;

/// Where a process may have done an `await duration(..)`. That is no event, but it lets other
/// processes run, so the next one must be ordered after the event that follows it, not just after
/// the process's start.
#[derive(Clone, Debug, Default)]
pub struct Yielding {
    /// The call steps whose caller may have yielded since its last call.
    pub before_call: BTreeSet<StepId>,
    /// The call steps whose process may have yielded between its last call and its end or a
    /// suspension.
    pub before_end: BTreeSet<StepId>,
}
