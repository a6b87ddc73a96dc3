//! Takes a set of summaries through a protocol: through each branch of a choice, and to a fixpoint
//! in a repeat.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Unfolding;
use super::flow::{AbstractProcessId, FlowOp, LocationId, ProtocolFlow};
use super::summary::{GraphSummary, Question, Reachability};
use super::transfer::{Alarm, Transfer};
use crate::model::StepId;

/// The summaries that have reached the head of a repeat.
enum RepeatHead {
    Apart(FxHashSet<Reachability>, Vec<GraphSummary>),
    Merged(Box<GraphSummary>),
}

pub struct SummaryWalk<'a> {
    transfer: Transfer<'a>,
    /// More summaries than this are merged.
    width: usize,
    heads: FxHashMap<StepId, RepeatHead>,
    /// A tree of the decisions made at choices and repeats. Each has the index of the one before
    /// it.
    decisions: Vec<(Option<usize>, (StepId, usize))>,
}

impl<'a> SummaryWalk<'a> {
    pub fn new(flow: &'a ProtocolFlow, question: Question, width: usize) -> Self {
        let transfer = Transfer { flow, question, alarms: Vec::new() };
        let mut walk = Self { transfer, width, heads: FxHashMap::default(), decisions: Vec::new() };
        for mut summary in walk.ops(&flow.ops, vec![GraphSummary::default()]) {
            walk.transfer.finish(&mut summary);
        }
        walk
    }

    pub fn alarms(&self) -> &[Alarm] {
        &self.transfer.alarms
    }

    pub fn unfolding(&self, alarm: &Alarm) -> Unfolding {
        let back = std::iter::successors(alarm.decision, |&decision| self.decisions[decision].0);
        let mut decisions: Vec<_> = back.map(|decision| self.decisions[decision].1).collect();
        decisions.reverse();
        Unfolding(decisions)
    }

    fn ops(&mut self, ops: &[FlowOp], mut summaries: Vec<GraphSummary>) -> Vec<GraphSummary> {
        for op in ops {
            if summaries.is_empty() {
                break;
            }
            let transfer = &mut self.transfer;
            match op {
                FlowOp::Send { process, has_yielded } => summaries
                    .iter_mut()
                    .for_each(|summary| transfer.send(summary, *process, *has_yielded)),
                FlowOp::Start(start) => {
                    summaries.iter_mut().for_each(|summary| transfer.start(summary, start))
                }
                FlowOp::NextMember(_) => {}
                FlowOp::Forget(part) => {
                    summaries.iter_mut().for_each(|summary| transfer.forget(summary, *part))
                }
                FlowOp::Read { process, locations } => {
                    summaries = self.read(summaries, *process, locations, None)
                }
                FlowOp::Suspend { process, futures, awaited, .. } => {
                    for summary in &mut summaries {
                        transfer.suspend(summary, *process);
                        let ends = transfer.last_ends(summary, futures);
                        summary.known.futures.insert(*awaited, ends);
                    }
                }
                FlowOp::Resume { step, process, inner, awaited, is_followed } => {
                    summaries = self.read(summaries, *process, &[*awaited], Some((*inner, *step)));
                    summaries.iter_mut().for_each(|one| {
                        self.transfer.set_activation(one, *process, *step, *is_followed)
                    });
                }
                FlowOp::Choice(step, branches) => {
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
                FlowOp::Repeat { step, body, .. } => {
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

    /// Splits each summary into one for each end that the process may wait for. A resumption must
    /// also be ordered after the last process of its await block.
    fn read(
        &mut self,
        summaries: Vec<GraphSummary>,
        process: AbstractProcessId,
        locations: &[LocationId],
        resumption: Option<(AbstractProcessId, StepId)>,
    ) -> Vec<GraphSummary> {
        let count = summaries.len();
        let mut after = Vec::new();
        for mut summary in summaries {
            let futures = self.transfer.futures(&mut summary, locations);
            let ends = if futures.pasts.is_empty() {
                vec![self.transfer.never(&summary)]
            } else {
                futures.pasts
            };
            for (mut summary, end) in vec![summary; ends.len()].into_iter().zip(&ends) {
                self.transfer.wait_for(&mut summary, process, end);
                if let Some((inner, step)) = resumption {
                    self.transfer.require_path(&mut summary, inner, step, false, end);
                }
                after.push(summary);
            }
        }
        if after.len() > count { self.narrowed(after) } else { after }
    }

    fn decide(
        &mut self,
        mut summaries: Vec<GraphSummary>,
        step: StepId,
        way: usize,
    ) -> Vec<GraphSummary> {
        for summary in &mut summaries {
            self.decisions.push((summary.decision.replace(self.decisions.len()), (step, way)));
        }
        summaries
    }

    /// Drops duplicate summaries, and merges the rest until they fit the width. Neighbours differ
    /// in the oldest decisions, which matter least, so they are merged first.
    fn narrowed(&self, mut summaries: Vec<GraphSummary>) -> Vec<GraphSummary> {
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

    fn merged(&self, summaries: impl Iterator<Item = GraphSummary>) -> Option<GraphSummary> {
        summaries.reduce(|mut all, summary| {
            all.merge(summary, self.transfer.question);
            all
        })
    }

    /// The summaries that are new at the head of this repeat. The others have been taken round the
    /// loop and past it before, perhaps in an earlier iteration of an outer repeat, so nesting does
    /// not multiply the cost.
    fn new_at_head(&mut self, repeat: StepId, mut arrived: Vec<GraphSummary>) -> Vec<GraphSummary> {
        let (before, earlier) = match self
            .heads
            .remove(&repeat)
            .unwrap_or(RepeatHead::Apart(Default::default(), Vec::new()))
        {
            RepeatHead::Apart(mut seen, mut all) => {
                arrived.retain(|summary| seen.insert(summary.known.clone()));
                if all.len() + arrived.len() <= self.width {
                    all.extend_from_slice(&arrived);
                    self.heads.insert(repeat, RepeatHead::Apart(seen, all));
                    return arrived;
                }
                (None, all)
            }
            RepeatHead::Merged(all) => (Some(all.known.clone()), vec![*all]),
        };
        let Some(all) = self.merged(earlier.into_iter().chain(arrived)) else { return Vec::new() };
        let news = if before.as_ref() == Some(&all.known) { Vec::new() } else { vec![all.clone()] };
        self.heads.insert(repeat, RepeatHead::Merged(Box::new(all)));
        news
    }
}
