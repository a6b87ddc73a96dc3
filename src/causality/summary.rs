//! The abstract state: what the rest of a protocol can still observe of the causality graph of an
//! unfolding's prefix.
//!
//! The graph itself is not kept. Each event that may yet get an outgoing edge is represented by its
//! causal *past*: the *marks* (numbers) of those events of interest that have a path to it. A read
//! can stand before the end that it waits for, so such a *pending* end has a mark too. Once the
//! process ends, that mark is replaced by the end's past. An end that finds its own mark in its
//! past is on a cycle.

use std::collections::BTreeMap;

use super::bits::Bits;
use super::flow::{AbstractProcessId, LocationId};
use crate::model::{RoleId, StepId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Question {
    /// Is there possibly a cycle? Merged summaries keep the paths that either has.
    Deadlock,
    /// Is each required path certainly there? Merged summaries keep the paths that both have.
    Order,
}

/// The marks with a path to an event.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Past {
    /// Events that have happened and from which a path may be required: see [`PathSource`].
    pub sources: Bits,
    /// Ends that are yet to come: see [`Pending`].
    pub pending: Bits,
}

/// An event from which order may require a path.
#[derive(Clone, Copy, Debug)]
pub enum PathSource {
    /// The start or latest resumption of the process.
    Activation(AbstractProcessId),
    /// A copy of the activation at which a [`RequiredPath`] starts, since the process's own mark is
    /// reused by its next activation.
    Required { step: StepId, of_outer: bool },
    /// An event that never happens. What comes after it does not happen either, and needs no path.
    Never,
}

/// The end of a process whose past is not known yet.
#[derive(Clone, Copy, Debug)]
pub enum Pending {
    Running(AbstractProcessId),
    /// The end of a process whose call comes later in the unfolding.
    NotYetCalled(StepId),
}

impl PathSource {
    pub fn mark(self) -> u32 {
        match self {
            Self::Activation(process) => process.0,
            Self::Required { step, of_outer } => 1 << 31 | step.0 << 1 | u32::from(of_outer),
            Self::Never => u32::MAX,
        }
    }
}

impl Pending {
    pub fn mark(self) -> u32 {
        match self {
            Self::Running(process) => process.0,
            Self::NotYetCalled(call) => 1 << 31 | call.0,
        }
    }
}

impl Past {
    pub fn is_after(&self, source: u32) -> bool {
        self.sources.contains(source) || self.sources.contains(PathSource::Never.mark())
    }

    pub fn add(&mut self, other: &Self) {
        self.sources.add(&other.sources);
        self.pending.add(&other.pending);
    }

    pub fn intersection(&self, other: &Self) -> Self {
        Self {
            sources: self.sources.intersection(&other.sources),
            pending: self.pending.intersection(&other.pending),
        }
    }

    fn is_within(&self, other: &Self) -> bool {
        self.sources.is_subset(&other.sources) && self.pending.is_subset(&other.pending)
    }
}

/// The ends of the processes whose futures a location may hold.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Ends {
    pub pasts: Vec<Past>,
}

impl Ends {
    /// Keeps only the worst cases. For order, those are the smallest pasts. For deadlock, the union
    /// of all is exact, since a cycle enters a read by only one edge.
    pub fn keep_worst(&mut self, question: Question) {
        let mut ends = std::mem::take(&mut self.pasts);
        ends.sort();
        for end in ends {
            if let (Question::Deadlock, Some(all)) = (question, self.pasts.first_mut()) {
                all.add(&end);
            } else if !self.pasts.iter().any(|kept| kept.is_within(&end)) {
                self.pasts.retain(|kept| !end.is_within(kept));
                self.pasts.push(end);
            }
        }
    }
}

/// A required path that is not there yet, but may still come about through a pending end.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct RequiredPath {
    /// The call or await whose process must come second.
    pub step: StepId,
    pub target: Past,
}

/// The part of a summary that decides the answer. Unfoldings that agree on it are walked once.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Reachability {
    /// The past of each role's last event. A role without an entry has had no event.
    pub last_events: BTreeMap<RoleId, Past>,
    /// The call that is under way, between a `Send` and its `Start`.
    pub call: Past,
    pub futures: BTreeMap<LocationId, Ends>,
    /// The paths that are still required, by the mark of their source.
    pub required_paths: BTreeMap<u32, RequiredPath>,
    /// The sources that exist. No path is required from one that does not.
    pub sources: Bits,
    /// The pending ends that a read or await has waited for. Any other is only in the locations
    /// that its call filled.
    pub awaited: Bits,
    /// The unfinished processes that may have let others run when they suspend, and when they end.
    pub yielding_before_awaits: Bits,
    pub yielding_before_end: Bits,
}

#[derive(Clone, Debug, Default)]
pub struct GraphSummary {
    pub known: Reachability,
    /// For messages: the call or await step behind each source, or for deadlock behind each
    /// pending end.
    pub origins: BTreeMap<u32, StepId>,
    /// For messages: the last decision of one unfolding that leads here.
    pub decision: Option<usize>,
    /// Whether the summary stands for several unfoldings that differ. It may then claim a fault
    /// that none of them has.
    pub is_merged: bool,
}

impl Reachability {
    pub fn pasts(&mut self) -> impl Iterator<Item = &mut Past> {
        let ends = self.futures.values_mut().flat_map(|futures| &mut futures.pasts);
        let targets = self.required_paths.values_mut().map(|required| &mut required.target);
        self.last_events.values_mut().chain(ends).chain(targets).chain([&mut self.call])
    }

    /// Adds the other's roles and locations, so that the two can be merged entry by entry. A source
    /// that only the other has requires no path here, which is the same as having a path to every
    /// event.
    fn align_with(&mut self, other: &Self) {
        for &role in other.last_events.keys() {
            self.last_events.entry(role).or_default();
        }
        for &location in other.futures.keys() {
            self.futures.entry(location).or_default();
        }
        let foreign = other.sources.difference(&self.sources);
        if !foreign.is_empty() {
            self.pasts().for_each(|past| past.sources.add(&foreign));
            self.call = Past::default();
        }
    }
}

impl GraphSummary {
    pub fn forget_source(&mut self, mark: u32) {
        if self.known.sources.remove(mark) {
            self.origins.remove(&mark);
            for past in self.known.pasts() {
                past.sources.remove(mark);
            }
        }
    }

    /// The join: makes this summary stand for the other's unfoldings too. Whatever fault lies ahead
    /// of either lies ahead of the result.
    pub fn merge(&mut self, mut other: GraphSummary, question: Question) {
        self.is_merged |= other.is_merged || self.known != other.known;
        let mine = &mut self.known;
        let theirs = &mut other.known;
        mine.align_with(theirs);
        theirs.align_with(mine);
        let combine = |one: &mut Past, another: &Past| match question {
            Question::Deadlock => one.add(another),
            Question::Order => *one = one.intersection(another),
        };
        mine.last_events
            .values_mut()
            .zip(theirs.last_events.values())
            .for_each(|(one, another)| combine(one, another));
        for (futures, others) in mine.futures.values_mut().zip(theirs.futures.values_mut()) {
            futures.pasts.append(&mut others.pasts);
            if let Some((first, rest)) = futures.pasts.split_first_mut() {
                rest.iter().for_each(|end| combine(first, end));
            }
            futures.pasts.truncate(1);
        }
        for (mark, required) in std::mem::take(&mut theirs.required_paths) {
            mine.required_paths
                .entry(mark)
                .and_modify(|known| combine(&mut known.target, &required.target))
                .or_insert(required);
        }
        mine.sources.add(&theirs.sources);
        mine.awaited.add(&theirs.awaited);
        mine.yielding_before_awaits.add(&theirs.yielding_before_awaits);
        mine.yielding_before_end.add(&theirs.yielding_before_end);
        for (mark, origin) in other.origins {
            self.origins.entry(mark).or_insert(origin);
        }
    }
}
