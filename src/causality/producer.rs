//! What points-to tells the causality graph: whose future a read or an await may get.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use crate::model::{Protocol, RoleId, StepId, StepKind};

/// Calls of an unfolding, named as seen from one of its steps. Where an unfolding has no such call,
/// the step does not get its future there.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Producer {
    /// The most recent call before this step that was made by one of these call steps (sorted).
    Latest(Vec<StepId>),
    /// Any one call that this call step made before this step.
    Earlier(StepId),
    /// The one call of a step that is in no repeat and stands later in the text.
    Later(StepId),
    /// For a step in a turn: the most recent call that one of these call steps (sorted) made in a
    /// turn of the same member, in an earlier `each`. The innermost `each` around the calls tells
    /// the family.
    OfMember(Vec<StepId>),
    /// A call of which nothing is known. The step may pass with no edge, and a deadlock through
    /// that future has to be ruled out in another way.
    Untraced,
}

impl Producer {
    /// The steps that may have made the call.
    pub fn calls(&self) -> &[StepId] {
        match self {
            Self::Latest(calls) | Self::OfMember(calls) => calls,
            Self::Earlier(call) | Self::Later(call) => std::slice::from_ref(call),
            Self::Untraced => &[],
        }
    }
}

/// The innermost `each` around a step.
pub fn each_around(protocol: &Protocol, inner: StepId) -> Option<StepId> {
    (0..inner.0).rev().map(StepId).find(|&id| {
        let step = &protocol.steps[id];
        step.family().is_some() && step.blocks()[0].ids.contains(&inner.0)
    })
}

/// The family of a [`Producer::OfMember`]. If its calls have none in common, or the reader stands in
/// no turn of it, it may be any earlier call of these steps.
pub fn family_of(protocol: &Protocol, calls: &[StepId]) -> Option<RoleId> {
    let family = |&call: &StepId| protocol.steps[each_around(protocol, call)?].family();
    let first = family(calls.first()?);
    first.filter(|_| calls.iter().all(|call| family(call) == first))
}

/// For each step that reads or awaits, the possible producers of each of its futures. Where an
/// unfolding has none of those of some future, no run that follows it gets past the step, so
/// nothing that comes after the step can come too early.
pub type Producers = BTreeMap<StepId, Vec<BTreeSet<Producer>>>;

/// An unfolding leaves out the steps of a process that `again` starts. So a future of a step that
/// `again` repeats may be of a call that the unfolding does not have, and counts as untraced too.
pub fn with_recursion<'a>(protocol: &Protocol, producers: &'a Producers) -> Cow<'a, Producers> {
    let steps = &protocol.steps;
    let targets: BTreeSet<StepId> = steps.iter().filter_map(|step| step.call()?.again).collect();
    if targets.is_empty() {
        return Cow::Borrowed(producers);
    }
    let blocks = targets.into_iter().filter_map(|call| steps[call].call()?.block.as_ref());
    let repeated: BTreeSet<StepId> =
        blocks.flat_map(|block| block.ids.clone().map(StepId)).collect();
    let mut producers = producers.clone();
    // The wait of `<->` always gets the future of the call before it.
    let readers = producers
        .iter_mut()
        .filter(|(step, _)| !matches!(steps[**step].kind, StepKind::Waits { .. }));
    for future in readers.flat_map(|(_, futures)| futures) {
        if future.iter().flat_map(Producer::calls).any(|call| repeated.contains(call)) {
            future.insert(Producer::Untraced);
        }
    }
    Cow::Owned(producers)
}

/// Where a process may free its object with no `awaits` step. It *yields* at an `await
/// duration(..)`, a Boolean guard, a `suspend`, an await for ignored futures, and a synchronous
/// call within its cog whose callee may suspend. Other processes can run there, so the next one
/// must be ordered after the event that follows the yield, not just after the process's start.
///
/// Only ordered roles that are called have a next process, so it does not matter what this says of
/// the main block and of shared roles.
#[derive(Clone, Debug, Default)]
pub struct Yielding {
    /// The call steps whose caller may have yielded since its last call.
    pub before_call: BTreeSet<StepId>,
    /// The call steps whose process may have yielded between its last call and its end or a
    /// suspension.
    pub before_end: BTreeSet<StepId>,
    /// The call steps whose process may have yielded between its last call or resumption and its
    /// end. Unlike `before_end`, this lets nothing in early during its awaits.
    pub at_end: BTreeSet<StepId>,
    /// The `Waits` steps at which the code may await. At the others it only reads.
    pub awaited: BTreeSet<StepId>,
}

impl Yielding {
    /// Whether the process of this call may have yielded since its last call when it ends.
    pub fn yields_until_end(&self, call: StepId) -> bool {
        self.before_end.contains(&call) || self.at_end.contains(&call)
    }
}
