//! What the rest of a protocol can still observe of the causality graph of an unfolding's prefix.
//!
//! The graph itself is not kept. Each event that may yet get an outgoing edge is known by its
//! *past*: the marks of the events that have a path to it. A read can come before the end that it
//! waits for, so that end is marked too, and once the process ends its mark is replaced by its
//! past. An end that finds its own mark there is on a cycle.

use std::collections::BTreeMap;

use super::bits::Bits;
use super::flow::{LaneId, SlotId};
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
    /// Events that have happened and from which a path may be required: see [`Source`].
    pub sources: Bits,
    /// Ends that are yet to come: see [`Pending`].
    pub pending: Bits,
}

/// An event from which order may require a path.
#[derive(Clone, Copy, Debug)]
pub enum Source {
    /// The start or latest resumption of the lane's process.
    Anchor(LaneId),
    /// The anchor of a [`Demand`], which outlives the lane's own.
    Demanded { step: StepId, of_outer: bool },
    /// What comes after this does not happen, and so needs no path.
    Never,
}

/// The end of a process whose past is not known yet.
#[derive(Clone, Copy, Debug)]
pub enum Pending {
    Running(LaneId),
    /// The call itself comes later.
    Promised(StepId),
}

impl Source {
    pub fn mark(self) -> u32 {
        match self {
            Self::Anchor(lane) => lane.0,
            Self::Demanded { step, of_outer } => 1 << 31 | step.0 << 1 | u32::from(of_outer),
            Self::Never => u32::MAX,
        }
    }
}

impl Pending {
    pub fn mark(self) -> u32 {
        match self {
            Self::Running(lane) => lane.0,
            Self::Promised(call) => 1 << 31 | call.0,
        }
    }
}

impl Past {
    pub fn is_after(&self, source: u32) -> bool {
        self.sources.contains(source) || self.sources.contains(Source::Never.mark())
    }

    pub fn add(&mut self, other: &Self) {
        self.sources.add(&other.sources);
        self.pending.add(&other.pending);
    }

    fn intersection(&self, other: &Self) -> Self {
        Self {
            sources: self.sources.intersection(&other.sources),
            pending: self.pending.intersection(&other.pending),
        }
    }

    fn is_within(&self, other: &Self) -> bool {
        self.sources.is_subset(&other.sources) && self.pending.is_subset(&other.pending)
    }
}

/// The ends of the processes whose futures a slot may hold.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Futures {
    pub ends: Vec<Past>,
}

impl Futures {
    /// Drops what cannot be the worst case. A cycle enters a read by one edge, so for deadlock one
    /// past with all the edges is exact.
    pub fn keep_worst(&mut self, question: Question) {
        let mut ends = std::mem::take(&mut self.ends);
        ends.sort();
        for end in ends {
            if let (Question::Deadlock, Some(all)) = (question, self.ends.first_mut()) {
                all.add(&end);
            } else if !self.ends.iter().any(|kept| kept.is_within(&end)) {
                self.ends.retain(|kept| !end.is_within(kept));
                self.ends.push(end);
            }
        }
    }
}

/// A required path that is not there yet, but may still come about through a pending end.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Demand {
    /// The call or await whose process must come second.
    pub step: StepId,
    pub target: Past,
}

/// What decides the answer. Unfoldings that agree on it are walked once.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Knowledge {
    /// A role without an entry has had no event.
    pub last_events: BTreeMap<RoleId, Past>,
    /// The call that is under way, between a `Send` and its `Start`.
    pub call: Past,
    pub futures: BTreeMap<SlotId, Futures>,
    /// By the mark of their source.
    pub demands: BTreeMap<u32, Demand>,
    /// The sources that exist. No path is required from one that does not.
    pub sources: Bits,
    /// The pending ends that a read or await has got. Any other stands only in the slots that its
    /// call filled.
    pub awaited: Bits,
    /// The lanes whose unfinished process may let others run at any time.
    pub yielding: Bits,
}

#[derive(Clone, Debug, Default)]
pub struct Summary {
    pub known: Knowledge,
    /// For messages: the call or await step behind each source, or for deadlock behind each
    /// pending end.
    pub origins: BTreeMap<u32, StepId>,
    /// For messages: the last decision of one unfolding that leads here.
    pub decision: Option<usize>,
    /// It stands for several unfoldings that differ, and may claim a fault that none of them has.
    pub is_merged: bool,
}

impl Knowledge {
    pub fn pasts(&mut self) -> impl Iterator<Item = &mut Past> {
        let ends = self.futures.values_mut().flat_map(|futures| &mut futures.ends);
        let targets = self.demands.values_mut().map(|demand| &mut demand.target);
        self.last_events.values_mut().chain(ends).chain(targets).chain([&mut self.call])
    }

    /// Gives this the other's roles and slots. A source that only the other has asks nothing of
    /// these unfoldings, just as if it had a path to every event.
    fn align_with(&mut self, other: &Self) {
        for &role in other.last_events.keys() {
            self.last_events.entry(role).or_default();
        }
        for &slot in other.futures.keys() {
            self.futures.entry(slot).or_default();
        }
        let foreign = other.sources.difference(&self.sources);
        if !foreign.is_empty() {
            self.pasts().for_each(|past| past.sources.add(&foreign));
            self.call = Past::default();
        }
    }
}

impl Summary {
    pub fn forget_source(&mut self, mark: u32) {
        if self.known.sources.remove(mark) {
            self.origins.remove(&mark);
            for past in self.known.pasts() {
                past.sources.remove(mark);
            }
        }
    }

    /// Makes this stand for the other's unfoldings too: whatever fault lies ahead of either lies
    /// ahead of the result.
    pub fn merge(&mut self, mut other: Summary, question: Question) {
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
            futures.ends.append(&mut others.ends);
            if let Some((first, rest)) = futures.ends.split_first_mut() {
                rest.iter().for_each(|end| combine(first, end));
            }
            futures.ends.truncate(1);
        }
        for (mark, demand) in std::mem::take(&mut theirs.demands) {
            mine.demands
                .entry(mark)
                .and_modify(|known| combine(&mut known.target, &demand.target))
                .or_insert(demand);
        }
        mine.sources.add(&theirs.sources);
        mine.awaited.add(&theirs.awaited);
        mine.yielding.add(&theirs.yielding);
        for (mark, origin) in other.origins {
            self.origins.entry(mark).or_insert(origin);
        }
    }
}
