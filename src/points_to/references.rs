//! The abstract values of points-to: which objects and which calls' futures a value may hold.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::ListKind;
use crate::causality::Producer;
use crate::model::StepId;
use crate::protocol::{ProcessProjection, StepIndex};
use crate::smt::Term;

/// The other calls with the same `as` name are listed for a read only up to this many. In a long
/// straight line of such calls, listing them would take quadratic time.
const MAX_NAMESAKES: usize = 64;

/// A set of steps, as sorted ranges that do not touch.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Steps(Vec<Range<u32>>);

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct References {
    pub null: bool,
    pub unknown: bool,
    pub objects: BTreeSet<Term>,
    /// For each call step, the steps that the unfolding may have passed since that call. This is
    /// what tells a loop's latest call from its earlier ones.
    pub futures: BTreeMap<StepId, Steps>,
    /// The calls whose step the unfolding may not have passed yet, since the text does not order
    /// the events of different roles. Each maps to the call of the same iteration whose process
    /// returned the future, if that is the only way in which it can arrive early.
    pub ahead: BTreeMap<StepId, Option<StepId>>,
    /// What the value may be as a whole, if it is a list and the protocol has a family.
    pub lists: BTreeSet<ListKind>,
}

impl Steps {
    pub fn all() -> Self {
        Self(std::iter::once(0..u32::MAX).collect())
    }

    pub fn add(&mut self, steps: Range<u32>) {
        if steps.is_empty() {
            return;
        }
        let first = self.0.partition_point(|range| range.end < steps.start);
        let last = self.0.partition_point(|range| range.start <= steps.end);
        let merged = self.0[first..last]
            .iter()
            .fold(steps, |all, range| all.start.min(range.start)..all.end.max(range.end));
        self.0.splice(first..last, [merged]);
    }

    pub fn union(&self, other: &Steps) -> Steps {
        let mut both = self.clone();
        other.0.iter().for_each(|range| both.add(range.clone()));
        both
    }

    pub fn contains(&self, step: StepId) -> bool {
        self.0
            .get(self.0.partition_point(|range| range.end <= step.0))
            .is_some_and(|range| range.start <= step.0)
    }

    pub fn after(&self, step: StepId) -> Steps {
        Steps(
            self.0
                .iter()
                .map(|range| range.start.max(step.0 + 1)..range.end)
                .filter(|range| !range.is_empty())
                .collect(),
        )
    }
}

impl References {
    pub fn add_future(&mut self, call: StepId, since: &Steps) {
        let known = self.futures.entry(call).or_default();
        *known = known.union(since);
    }

    pub fn add_ahead(&mut self, call: StepId, returned_by: Option<StepId>) {
        let known = self.ahead.entry(call).or_insert(returned_by);
        *known = known.filter(|_| *known == returned_by);
    }

    /// Adds the references of `other`, as they are once these steps have passed.
    pub fn absorb(&mut self, other: &References, passed: &Steps) {
        self.null |= other.null;
        self.unknown |= other.unknown;
        self.objects.extend(&other.objects);
        other.ahead.iter().for_each(|(&call, &returned_by)| self.add_ahead(call, returned_by));
        other.futures.iter().for_each(|(&call, since)| self.add_future(call, &since.union(passed)));
    }

    /// Forgets when each future was made, since it comes from another run of a recursive block.
    pub fn forget_ages(&mut self) {
        self.futures.values_mut().for_each(|since| *since = Steps::all());
        self.ahead = self.futures.keys().map(|&call| (call, None)).collect();
    }

    /// Whether no call of these steps has been made since the one whose future this is.
    fn is_latest_of(&self, steps: &[StepId]) -> bool {
        self.ahead.is_empty()
            && self.futures.values().all(|since| !steps.iter().any(|&step| since.contains(step)))
    }

    /// Whether this is for certain the future that the `as` name means.
    pub fn is_named(&self, name: &str, steps: &StepIndex) -> bool {
        let binders = steps.binders(name);
        !self.null
            && !self.unknown
            && self.futures.keys().all(|call| binders.binary_search(call).is_ok())
            && (steps.is_bound_once(name) || self.is_latest_of(binders))
    }

    /// The calls whose future the step may get, or `None` where they cannot be named.
    pub(super) fn producers(
        &self,
        reader: StepId,
        projection: &ProcessProjection,
        steps: &StepIndex,
    ) -> Option<BTreeSet<Producer>> {
        // The causality graph has only the outermost run of a recursive block.
        if self.unknown || self.futures.keys().any(|&call| steps.is_in_recursion[call]) {
            return None;
        }
        let mut calls: BTreeSet<_> = self.futures.keys().copied().collect();
        // Adding the other calls of the same `as` name changes nothing for a real run. It keeps an
        // unfolding that the code never follows from reading a stale future.
        let is_in_each_unfolding = |call: StepId, name: &str| {
            projection.outline.dominates(call, reader)
                && steps.repeats[call] == steps.repeats[reader]
                && !steps.binds(name, &(call.0 + 1..reader.0))
        };
        let valuation = self.futures.keys().filter_map(|&call| {
            projection.global.protocol.steps[call]
                .call()?
                .future
                .as_ref()
                .filter(|name| !is_in_each_unfolding(call, name))
        });
        for namesakes in
            valuation.map(|name| steps.binders(name)).filter(|all| all.len() <= MAX_NAMESAKES)
        {
            calls.extend(namesakes.iter().filter(|&&other| self.is_latest_of(&[other])));
        }
        let calls = Vec::from_iter(calls);
        let is_passed = |&call: &StepId| call < reader || steps.repeats[call].is_some();
        if calls.len() > 1 && self.is_latest_of(&calls) && self.futures.keys().all(is_passed) {
            return Some(BTreeSet::from([Producer::Latest(calls)]));
        }
        let is_caught_up = |call: StepId, since: &Steps| {
            self.ahead
                .get(&call)
                .copied()
                .flatten()
                .is_some_and(|returner| !since.contains(returner))
                && projection.outline.dominates(call, reader)
                && steps.repeats[call] == steps.repeats[reader]
        };
        let producers = self.futures.iter().map(|(&call, since)| match steps.repeats[call] {
            None if call > reader => Some(Producer::Later(call)),
            Some(_) if is_caught_up(call, since) => Some(Producer::Latest(vec![call])),
            Some(_) if self.ahead.contains_key(&call) => None,
            Some(_) if since.contains(call) => Some(Producer::Earlier(call)),
            _ => Some(Producer::Latest(vec![call])),
        });
        producers.collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steps_hold_exactly_what_was_added() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..200 {
            let mut steps = Steps::default();
            let mut plain = BTreeSet::new();
            for _ in 0..6 {
                let start = random.u32(0..30);
                let range = start..start + random.u32(0..5);
                plain.extend(range.clone());
                steps.add(range);
            }
            assert!(
                (0..40).all(|step| steps.contains(StepId(step)) == plain.contains(&step)),
                "{steps:?}"
            );
            assert!((0..40).all(|step| steps.after(StepId(9)).contains(StepId(step))
                == (step > 9 && plain.contains(&step))));
        }
    }
}
