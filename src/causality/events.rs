//! How each event changes a summary, and the faults that come to light.

use super::bits::Bits;
use super::flow::{Flow, LaneId, Slot, SlotId, Start, Variable};
use super::summary::{Demand, Futures, Past, Pending, Question, Source, Summary};
use crate::model::{RoleId, StepId};

/// A fault as the walk sees it.
#[derive(Clone, Copy, Debug)]
pub struct Suspicion {
    /// The call or await whose process may come too early, or the call whose process waits for
    /// itself.
    pub step: StepId,
    /// For order: the call or await whose process should come first.
    pub after: Option<StepId>,
    pub decision: Option<usize>,
    pub is_certain: bool,
}

pub struct Events<'a> {
    pub flow: &'a Flow,
    pub question: Question,
    pub suspicions: Vec<Suspicion>,
}

impl Events<'_> {
    pub fn send(&self, summary: &mut Summary, lane: LaneId, has_yielded: bool) {
        if has_yielded {
            self.move_anchor(summary, lane);
        }
        summary.known.call = last_event(summary, self.flow.lanes[lane].role).clone();
    }

    pub fn start(&mut self, summary: &mut Summary, start: &Start) {
        let lane = &self.flow.lanes[start.lane];
        let call = summary.known.call.clone();
        self.demand(summary, start.lane, start.step, false, &call);
        if let Some(outer) = lane.outer {
            self.demand(summary, outer, start.step, true, &call);
        }
        // A demand may just have marked the call, so it is read again.
        let call = std::mem::take(&mut summary.known.call);
        last_event(summary, lane.role).add(&call);
        self.set_anchor(summary, start.lane, start.step, start.is_followed);

        let mut end = last_event(summary, lane.role).clone();
        let running = Pending::Running(start.lane).mark();
        if start.acts {
            end.pending.insert(running);
            if start.yields {
                summary.known.yielding.insert(start.lane.0);
            }
            if self.question == Question::Deadlock {
                summary.origins.insert(running, start.step);
            }
        }
        for &slot in &start.slots {
            let futures = summary.known.futures.entry(slot).or_default();
            if self.flow.slots[slot] == Slot::Latest {
                futures.ends.clear();
            }
            futures.ends.push(end.clone());
            futures.keep_worst(self.question);
        }
        let promised = Pending::Promised(start.step).mark();
        if start.is_promised && summary.known.awaited.remove(promised) {
            if start.acts {
                summary.known.awaited.insert(running);
            }
            self.resolve(summary, promised, end, Some(start.step));
        }
    }

    /// The ends that a read or await of these slots may wait for.
    pub fn futures(&self, summary: &mut Summary, slots: &[SlotId]) -> Futures {
        let mut all = Futures::default();
        for &slot in slots {
            if let Slot::Later(call) = self.flow.slots[slot] {
                let pending = [Pending::Promised(call).mark()].into_iter().collect();
                all.ends.push(Past { pending, ..Past::default() });
            } else if let Some(futures) = summary.known.futures.get(&slot) {
                all.ends.extend_from_slice(&futures.ends);
            }
        }
        all.keep_worst(self.question);
        all.ends.iter().for_each(|end| summary.known.awaited.add(&end.pending));
        all
    }

    /// Stands for the end that a step with no producer waits for.
    pub fn never(&self, summary: &Summary) -> Past {
        let mut past = Past::default();
        if self.question == Question::Order {
            past.sources = summary.known.sources.clone();
            past.sources.insert(Source::Never.mark());
        }
        past
    }

    /// The lane's process goes on after this end.
    pub fn wait_for(&self, summary: &mut Summary, lane: LaneId, end: &Past) {
        last_event(summary, self.flow.lanes[lane].role).add(end);
    }

    pub fn set_anchor(
        &self,
        summary: &mut Summary,
        lane: LaneId,
        origin: StepId,
        is_followed: bool,
    ) {
        let mark = Source::Anchor(lane).mark();
        summary.forget_source(mark);
        if is_followed && self.question == Question::Order {
            summary.origins.insert(mark, origin);
            summary.known.sources.insert(mark);
            last_event(summary, self.flow.lanes[lane].role).sources.insert(mark);
        }
    }

    /// The lane's process suspends or ends. If it yields, only now is it safe for the next one to
    /// be pending.
    pub fn release(&self, summary: &mut Summary, lane: LaneId) {
        if summary.known.yielding.contains(lane.0) {
            self.move_anchor(summary, lane);
        }
    }

    fn move_anchor(&self, summary: &mut Summary, lane: LaneId) {
        if self.question == Question::Order
            && let Some(&origin) = summary.origins.get(&Source::Anchor(lane).mark())
        {
            self.set_anchor(summary, lane, origin, true);
        }
    }

    /// Requires a path from the lane's anchor, if it has one, to an event with this past.
    pub fn demand(
        &mut self,
        summary: &mut Summary,
        lane: LaneId,
        step: StepId,
        of_outer: bool,
        target: &Past,
    ) {
        let anchor = Source::Anchor(lane).mark();
        if !summary.known.sources.contains(anchor) || target.is_after(anchor) {
            return;
        }
        if target.pending.is_empty() {
            return self.suspect(summary, step, Some(anchor));
        }
        let mark = Source::Demanded { step, of_outer }.mark();
        if summary.known.demands.contains_key(&mark) {
            // An earlier iteration's demand is still open, and there is one mark for the step: give
            // that one up.
            summary.is_merged = true;
            self.give_up(summary, mark);
        }
        summary
            .known
            .pasts()
            .filter(|past| past.sources.contains(anchor))
            .for_each(|past| past.sources.insert(mark));
        summary.known.sources.insert(mark);
        summary.known.demands.insert(
            mark,
            Demand { step, target: Past { pending: target.pending.clone(), ..Past::default() } },
        );
        summary.origins.extend(summary.origins.get(&anchor).map(|&origin| (mark, origin)));
    }

    pub fn forget(&mut self, summary: &mut Summary, variable: Variable) {
        match variable {
            Variable::Process(lane) => self.end(summary, lane),
            Variable::Anchor(lane) => summary.forget_source(Source::Anchor(lane).mark()),
            Variable::LastEvent(role) => drop(summary.known.last_events.remove(&role)),
            Variable::Futures(slot) => drop(summary.known.futures.remove(&slot)),
        }
    }

    /// At the end of the protocol no further path can come about.
    pub fn finish(&mut self, summary: &mut Summary) {
        while let Some(&mark) = summary.known.demands.keys().next() {
            self.give_up(summary, mark);
        }
    }

    fn end(&mut self, summary: &mut Summary, id: LaneId) {
        let lane = &self.flow.lanes[id];
        let mark = Pending::Running(id).mark();
        self.release(summary, id);
        summary.known.yielding.remove(id.0);
        let end = last_event(summary, lane.role).clone();
        let origin =
            if self.question == Question::Deadlock { summary.origins.remove(&mark) } else { None };
        // Searching every past would make a long pipeline quadratic.
        if summary.known.awaited.remove(mark) || summary.known.futures.len() < lane.slots.len() {
            return self.resolve(summary, mark, end, origin);
        }
        for slot in &lane.slots {
            if let Some(futures) = summary.known.futures.get_mut(slot) {
                futures.ends.iter_mut().for_each(|past| replace(past, mark, &end));
                futures.keep_worst(self.question);
            }
        }
    }

    /// A pending end turns out to have this past.
    fn resolve(&mut self, summary: &mut Summary, mark: u32, mut end: Past, call: Option<StepId>) {
        if end.pending.remove(mark) && self.question == Question::Deadlock {
            self.suspect(summary, call.unwrap_or_default(), None);
        }
        summary.known.pasts().for_each(|past| replace(past, mark, &end));
        let several = summary.known.futures.values_mut().filter(|futures| futures.ends.len() > 1);
        several.for_each(|futures| futures.keep_worst(self.question));

        let mut settled = Vec::new();
        for (&source, Demand { target, .. }) in &mut summary.known.demands {
            let is_met = target.is_after(source);
            target.sources = Bits::default();
            if is_met || target.pending.is_empty() {
                settled.push((source, is_met));
            }
        }
        for (source, is_met) in settled {
            if is_met {
                summary.known.demands.remove(&source);
            }
            self.give_up(summary, source);
        }
    }

    /// Forgets a demand's source. If the demand is still open, it has failed.
    fn give_up(&mut self, summary: &mut Summary, mark: u32) {
        if let Some(demand) = summary.known.demands.remove(&mark) {
            self.suspect(summary, demand.step, Some(mark));
        }
        summary.forget_source(mark);
    }

    fn suspect(&mut self, summary: &Summary, step: StepId, source: Option<u32>) {
        let after = source.and_then(|mark| summary.origins.get(&mark).copied());
        self.suspicions.push(Suspicion {
            step,
            after,
            decision: summary.decision,
            is_certain: !summary.is_merged,
        });
    }
}

fn last_event(summary: &mut Summary, role: RoleId) -> &mut Past {
    summary.known.last_events.entry(role).or_default()
}

fn replace(past: &mut Past, pending: u32, by: &Past) {
    if past.pending.remove(pending) {
        past.add(by);
    }
}
