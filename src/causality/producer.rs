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
    /// A call of which nothing is known. The step may pass with no edge, and a deadlock through that
    /// future has to be ruled out in another way.
    Untraced,
}

impl Producer {
    /// The steps that may have made the call.
    pub fn calls(&self) -> &[StepId] {
        match self {
            Self::Latest(calls) => calls,
            Self::Earlier(call) | Self::Later(call) => std::slice::from_ref(call),
            Self::Untraced => &[],
        }
    }
}

/// For each step that reads or awaits, the possible producers of each of its futures. Where an
/// unfolding has none of those of some future, no run that follows it gets past the step, so nothing
/// that comes after the step can come too early.
pub type Producers = BTreeMap<StepId, Vec<BTreeSet<Producer>>>;

/// Where a process may free its object with no step for that. It *yields* at an `await
/// duration(..)`, a Boolean guard, a `suspend`, an await for ignored futures, and a synchronous call
/// within its cog whose callee may suspend. Other processes can run there, so the next one must be
/// ordered after the event that follows the yield, not just after the process's start.
#[derive(Clone, Debug, Default)]
pub struct Yielding {
    /// The call steps whose caller may have yielded since its last call.
    pub before_call: BTreeSet<StepId>,
    /// The call steps whose process may have yielded between its last call and its end or a
    /// suspension.
    pub before_end: BTreeSet<StepId>,
    /// The `Waits` steps at which the code may await. At the others it only reads.
    pub awaited: BTreeSet<StepId>,
}
