//! Takes a set of summaries through a protocol: apart in a choice, and to a fixpoint in a repeat.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Unfolding;
use super::events::{Events, Suspicion};
use super::flow::{Flow, LaneId, Op, SlotId};
use super::summary::{Knowledge, Question, Summary};
use crate::model::StepId;

/// The summaries that have reached the head of a repeat.
enum Head {
    Apart(FxHashSet<Knowledge>, Vec<Summary>),
    Merged(Box<Summary>),
}

pub struct Walk<'a> {
    events: Events<'a>,
    /// More summaries than this are merged.
    width: usize,
    heads: FxHashMap<StepId, Head>,
    /// Each decision, after the one before it.
    decisions: Vec<(Option<usize>, (StepId, usize))>,
}

impl<'a> Walk<'a> {
    pub fn new(flow: &'a Flow, question: Question, width: usize) -> Self {
        let events = Events { flow, question, suspicions: Vec::new() };
        let mut walk = Self { events, width, heads: FxHashMap::default(), decisions: Vec::new() };
        for mut summary in walk.ops(&flow.ops, vec![Summary::default()]) {
            walk.events.finish(&mut summary);
        }
        walk
    }

    pub fn suspicions(&self) -> &[Suspicion] {
        &self.events.suspicions
    }

    pub fn unfolding(&self, suspicion: &Suspicion) -> Unfolding {
        let back =
            std::iter::successors(suspicion.decision, |&decision| self.decisions[decision].0);
        let mut decisions: Vec<_> = back.map(|decision| self.decisions[decision].1).collect();
        decisions.reverse();
        Unfolding(decisions)
    }

    fn ops(&mut self, ops: &[Op], mut summaries: Vec<Summary>) -> Vec<Summary> {
        for op in ops {
            if summaries.is_empty() {
                break;
            }
            let events = &mut self.events;
            match op {
                Op::Send { lane, has_yielded } => summaries
                    .iter_mut()
                    .for_each(|summary| events.send(summary, *lane, *has_yielded)),
                Op::Start(start) => {
                    summaries.iter_mut().for_each(|summary| events.start(summary, start))
                }
                Op::Forget(variable) => {
                    summaries.iter_mut().for_each(|summary| events.forget(summary, *variable))
                }
                Op::Read { lane, slots } => summaries = self.read(summaries, *lane, slots, None),
                Op::Suspend { lane, slots, awaited, .. } => {
                    for summary in &mut summaries {
                        events.release(summary, *lane);
                        let futures = events.futures(summary, slots);
                        summary.known.futures.insert(*awaited, futures);
                    }
                }
                Op::Resume { step, lane, inner, awaited, is_followed } => {
                    summaries = self.read(summaries, *lane, &[*awaited], Some((*inner, *step)));
                    summaries
                        .iter_mut()
                        .for_each(|one| self.events.set_anchor(one, *lane, *step, *is_followed));
                }
                Op::Choice(step, branches) => {
                    let before = self.narrowed(summaries);
                    summaries = Vec::new();
                    for (number, (branch, entry)) in
                        branches.iter().zip(vec![before; branches.len()]).enumerate()
                    {
                        let entry = self.decide(entry, *step, number);
                        summaries.extend(self.ops(branch, entry));
                    }
                    summaries = self.narrowed(summaries);
                }
                Op::Repeat { step, body, .. } => {
                    let mut arrived = self.new_at_head(*step, std::mem::take(&mut summaries));
                    while !arrived.is_empty() {
                        summaries.extend(self.decide(arrived.clone(), *step, 0));
                        let entry = self.decide(arrived, *step, 1);
                        let again = self.ops(body, entry);
                        arrived = self.new_at_head(*step, again);
                    }
                    summaries = self.narrowed(summaries);
                }
            }
        }
        summaries
    }

    /// One summary for each end that the process may wait for. A resumption must also come after
    /// the last process of the inner lane.
    fn read(
        &mut self,
        summaries: Vec<Summary>,
        lane: LaneId,
        slots: &[SlotId],
        resumption: Option<(LaneId, StepId)>,
    ) -> Vec<Summary> {
        let count = summaries.len();
        let mut after = Vec::new();
        for mut summary in summaries {
            let futures = self.events.futures(&mut summary, slots);
            let ends = if futures.ends.is_empty() {
                vec![self.events.never(&summary)]
            } else {
                futures.ends
            };
            for (mut summary, end) in vec![summary; ends.len()].into_iter().zip(&ends) {
                self.events.wait_for(&mut summary, lane, end);
                if let Some((inner, step)) = resumption {
                    self.events.demand(&mut summary, inner, step, false, end);
                }
                after.push(summary);
            }
        }
        if after.len() > count { self.narrowed(after) } else { after }
    }

    fn decide(&mut self, mut summaries: Vec<Summary>, step: StepId, way: usize) -> Vec<Summary> {
        for summary in &mut summaries {
            self.decisions.push((summary.decision.replace(self.decisions.len()), (step, way)));
        }
        summaries
    }

    /// Without repetitions, and no more than the width allows. Neighbours differ in the oldest
    /// decisions, which matter least, so they are merged first.
    fn narrowed(&self, mut summaries: Vec<Summary>) -> Vec<Summary> {
        if summaries.len() > 1 {
            let mut seen = FxHashSet::default();
            let is_new: Vec<bool> =
                summaries.iter().map(|summary| seen.insert(&summary.known)).collect();
            summaries = summaries
                .into_iter()
                .zip(is_new)
                .filter(|(_, is_new)| *is_new)
                .map(|(new, _)| new)
                .collect();
        }
        let group = summaries.len().div_ceil(self.width);
        if group <= 1 {
            return summaries;
        }
        let mut rest = summaries.into_iter();
        std::iter::from_fn(|| self.merged(rest.by_ref().take(group))).collect()
    }

    fn merged(&self, summaries: impl Iterator<Item = Summary>) -> Option<Summary> {
        summaries.reduce(|mut all, summary| {
            all.merge(summary, self.events.question);
            all
        })
    }

    /// Those that say something new. The others have been taken round the loop and past it before,
    /// perhaps in an earlier iteration of an outer repeat, so nesting does not multiply the
    /// cost.
    fn new_at_head(&mut self, repeat: StepId, mut arrived: Vec<Summary>) -> Vec<Summary> {
        let (before, earlier) =
            match self.heads.remove(&repeat).unwrap_or(Head::Apart(Default::default(), Vec::new()))
            {
                Head::Apart(mut seen, mut all) => {
                    arrived.retain(|summary| seen.insert(summary.known.clone()));
                    if all.len() + arrived.len() <= self.width {
                        all.extend_from_slice(&arrived);
                        self.heads.insert(repeat, Head::Apart(seen, all));
                        return arrived;
                    }
                    (None, all)
                }
                Head::Merged(all) => (Some(all.known.clone()), vec![*all]),
            };
        let Some(all) = self.merged(earlier.into_iter().chain(arrived)) else { return Vec::new() };
        let news = if before.as_ref() == Some(&all.known) { Vec::new() } else { vec![all.clone()] };
        self.heads.insert(repeat, Head::Merged(Box::new(all)));
        news
    }
}
