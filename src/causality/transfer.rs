//! The transfer functions: how each event changes a summary, and the alarms that it raises.

use super::bits::Bits;
use super::flow::{
    AbstractProcessId, FutureLocation, LocationId, ProcessStart, ProtocolFlow, SummaryPart,
};
use super::summary::{Ends, GraphSummary, Past, PathSource, Pending, Question, RequiredPath};
use crate::model::{RoleId, StepId};

/// An await of several futures keeps no more combinations of their ends apart.
const MOST_COMBINATIONS: usize = 16;

/// A possible deadlock or race, before an unfolding has been built to show it.
#[derive(Clone, Copy, Debug)]
pub struct Alarm {
    /// The call or await whose process may come too early, or the call whose process waits for
    /// itself.
    pub step: StepId,
    /// For order: the call or await whose process should come first.
    pub after: Option<StepId>,
    pub decision: Option<usize>,
    pub is_certain: bool,
}

pub struct Transfer<'a> {
    pub flow: &'a ProtocolFlow,
    pub question: Question,
    pub alarms: Vec<Alarm>,
}

impl Transfer<'_> {
    pub fn send(&self, summary: &mut GraphSummary, process: AbstractProcessId, has_yielded: bool) {
        if has_yielded {
            self.reactivate(summary, process);
        }
        summary.known.call = last_event(summary, self.flow.processes[process].role).clone();
    }

    pub fn start(&mut self, summary: &mut GraphSummary, start: &ProcessStart) {
        let process = &self.flow.processes[start.process];
        let mut end = if process.is_shared {
            let call = std::mem::take(&mut summary.known.call);
            if start.acts {
                summary.known.last_events.insert(process.role, call.clone());
            }
            call
        } else {
            self.start_in_order(summary, start)
        };
        let running = Pending::Running(start.process).mark();
        if start.acts {
            end.pending.insert(running);
            if start.yields_before_awaits {
                summary.known.yielding_before_awaits.insert(start.process.0);
            }
            if start.yields_before_end {
                summary.known.yielding_before_end.insert(start.process.0);
            }
            if self.question == Question::Deadlock {
                summary.origins.insert(running, start.step);
            }
        }
        for &location in &start.locations {
            let futures = summary.known.futures.entry(location).or_default();
            if self.flow.locations[location] == FutureLocation::Latest {
                futures.pasts.clear();
            }
            futures.pasts.push(end.clone());
            futures.keep_worst(self.question);
        }
        let not_yet_called = Pending::NotYetCalled(start.step).mark();
        if start.is_awaited_early && summary.known.awaited.remove(not_yet_called) {
            if start.acts {
                summary.known.awaited.insert(running);
            }
            self.resolve(summary, not_yet_called, end, Some(start.step));
        }
    }

    /// Starts a process of an ordered role after the one before it. Returns the past of the start.
    fn start_in_order(&mut self, summary: &mut GraphSummary, start: &ProcessStart) -> Past {
        let process = &self.flow.processes[start.process];
        let call = summary.known.call.clone();
        self.require_path(summary, start.process, start.step, false, &call);
        if let Some(outer) = process.outer {
            self.require_path(summary, outer, start.step, true, &call);
        }
        // `require_path` may just have added a mark to the call's past, so that is read again.
        let call = std::mem::take(&mut summary.known.call);
        last_event(summary, process.role).add(&call);
        self.set_activation(summary, start.process, start.step, start.is_followed);
        last_event(summary, process.role).clone()
    }

    /// What an await of all these futures may wait for. It has an edge from one end of each, so it
    /// comes after the union of their pasts.
    pub fn last_ends(&self, summary: &mut GraphSummary, futures: &[Vec<LocationId>]) -> Ends {
        if self.question == Question::Deadlock || futures.len() < 2 {
            return self.futures(summary, &futures.concat());
        }
        let mut all = Ends { pasts: vec![Past::default()] };
        for locations in futures {
            let ends = self.futures(summary, locations);
            for before in std::mem::take(&mut all.pasts) {
                all.pasts.extend(ends.pasts.iter().cloned().map(|mut end| {
                    end.add(&before);
                    end
                }));
            }
            all.keep_worst(self.question);
            if all.pasts.len() > MOST_COMBINATIONS {
                let common = all.pasts.drain(..).reduce(|one, other| one.intersection(&other));
                all.pasts.extend(common);
                summary.is_merged = true;
            }
        }
        all
    }

    /// The ends that a future from these locations may be of.
    pub fn futures(&self, summary: &mut GraphSummary, locations: &[LocationId]) -> Ends {
        let mut all = Ends::default();
        for &location in locations {
            match self.flow.locations[location] {
                FutureLocation::Later(call) => {
                    let pending = [Pending::NotYetCalled(call).mark()].into_iter().collect();
                    all.pasts.push(Past { pending, ..Past::default() });
                }
                FutureLocation::Untraced => all.pasts.push(Past::default()),
                _ => {
                    if let Some(futures) = summary.known.futures.get(&location) {
                        all.pasts.extend_from_slice(&futures.pasts);
                    }
                }
            }
        }
        all.keep_worst(self.question);
        all.pasts.iter().for_each(|end| summary.known.awaited.add(&end.pending));
        all
    }

    /// The past of the end that a read with no producer waits for. That end never happens, so every
    /// required path counts as present.
    pub fn never(&self, summary: &GraphSummary) -> Past {
        let mut past = Past::default();
        if self.question == Question::Order {
            past.sources = summary.known.sources.clone();
            past.sources.insert(PathSource::Never.mark());
        }
        past
    }

    /// Adds the edge from this end to the process's next event.
    pub fn wait_for(&self, summary: &mut GraphSummary, process: AbstractProcessId, end: &Past) {
        last_event(summary, self.flow.processes[process].role).add(end);
    }

    pub fn set_activation(
        &self,
        summary: &mut GraphSummary,
        process: AbstractProcessId,
        origin: StepId,
        is_followed: bool,
    ) {
        let mark = PathSource::Activation(process).mark();
        summary.forget_source(mark);
        if is_followed && self.question == Question::Order {
            summary.origins.insert(mark, origin);
            summary.known.sources.insert(mark);
            last_event(summary, self.flow.processes[process].role).sources.insert(mark);
        }
    }

    /// The process suspends. If it may have yielded, it has not held its object all along, so the
    /// path to the next process must start here.
    pub fn suspend(&self, summary: &mut GraphSummary, process: AbstractProcessId) {
        if summary.known.yielding_before_awaits.contains(process.0) {
            self.reactivate(summary, process);
        }
    }

    fn reactivate(&self, summary: &mut GraphSummary, process: AbstractProcessId) {
        if self.question == Question::Order
            && let Some(&origin) = summary.origins.get(&PathSource::Activation(process).mark())
        {
            self.set_activation(summary, process, origin, true);
        }
    }

    /// The order condition: requires a path from the process's activation, if it has one, to the
    /// event with the past `target`. If a pending end may still supply the path, the check is put
    /// off.
    pub fn require_path(
        &mut self,
        summary: &mut GraphSummary,
        process: AbstractProcessId,
        step: StepId,
        of_outer: bool,
        target: &Past,
    ) {
        let activation = PathSource::Activation(process).mark();
        if !summary.known.sources.contains(activation) || target.is_after(activation) {
            return;
        }
        if target.pending.is_empty() {
            return self.raise_alarm(summary, step, Some(activation));
        }
        let mark = PathSource::Required { step, of_outer }.mark();
        if summary.known.required_paths.contains_key(&mark) {
            // A step has only one mark, and an earlier iteration's required path still uses it.
            // That path is counted as missing, which may be a false alarm.
            summary.is_merged = true;
            self.give_up(summary, mark);
        }
        summary
            .known
            .pasts()
            .filter(|past| past.sources.contains(activation))
            .for_each(|past| past.sources.insert(mark));
        summary.known.sources.insert(mark);
        summary.known.required_paths.insert(
            mark,
            RequiredPath {
                step,
                target: Past { pending: target.pending.clone(), ..Past::default() },
            },
        );
        summary.origins.extend(summary.origins.get(&activation).map(|&origin| (mark, origin)));
    }

    pub fn forget(&mut self, summary: &mut GraphSummary, part: SummaryPart) {
        match part {
            SummaryPart::Process(process) => self.end(summary, process),
            SummaryPart::Activation(process) => {
                summary.forget_source(PathSource::Activation(process).mark())
            }
            SummaryPart::LastEvent(role) => drop(summary.known.last_events.remove(&role)),
            SummaryPart::Futures(location) => drop(summary.known.futures.remove(&location)),
        }
    }

    /// Raises an alarm for each path that is still required, since no more edges will come.
    pub fn finish(&mut self, summary: &mut GraphSummary) {
        while let Some(&mark) = summary.known.required_paths.keys().next() {
            self.give_up(summary, mark);
        }
    }

    fn end(&mut self, summary: &mut GraphSummary, id: AbstractProcessId) {
        let process = &self.flow.processes[id];
        let mark = Pending::Running(id).mark();
        summary.known.yielding_before_awaits.remove(id.0);
        if summary.known.yielding_before_end.remove(id.0) {
            self.reactivate(summary, id);
        }
        let end = last_event(summary, process.role).clone();
        let origin =
            if self.question == Question::Deadlock { summary.origins.remove(&mark) } else { None };
        // An end that nobody has waited for is only in its own locations. Searching every past for
        // it would make a long pipeline quadratic.
        if summary.known.awaited.remove(mark)
            || summary.known.futures.len() < process.locations.len()
        {
            return self.resolve(summary, mark, end, origin);
        }
        for location in &process.locations {
            if let Some(futures) = summary.known.futures.get_mut(location) {
                futures.pasts.iter_mut().for_each(|past| replace(past, mark, &end));
                futures.keep_worst(self.question);
            }
        }
    }

    /// Replaces the mark of a pending end by that end's past. If the mark is in that past, the
    /// process waits for its own end, which breaks the condition that there is no cycle.
    fn resolve(
        &mut self,
        summary: &mut GraphSummary,
        mark: u32,
        mut end: Past,
        call: Option<StepId>,
    ) {
        if end.pending.remove(mark) && self.question == Question::Deadlock {
            self.raise_alarm(summary, call.unwrap_or_default(), None);
        }
        summary.known.pasts().for_each(|past| replace(past, mark, &end));
        let several = summary.known.futures.values_mut().filter(|futures| futures.pasts.len() > 1);
        several.for_each(|futures| futures.keep_worst(self.question));

        let mut settled = Vec::new();
        for (&source, RequiredPath { target, .. }) in &mut summary.known.required_paths {
            let is_met = target.is_after(source);
            target.sources = Bits::default();
            if is_met || target.pending.is_empty() {
                settled.push((source, is_met));
            }
        }
        for (source, is_met) in settled {
            if is_met {
                summary.known.required_paths.remove(&source);
            }
            self.give_up(summary, source);
        }
    }

    /// Forgets the source of a required path, and raises an alarm if the path is still required.
    fn give_up(&mut self, summary: &mut GraphSummary, mark: u32) {
        if let Some(required) = summary.known.required_paths.remove(&mark) {
            self.raise_alarm(summary, required.step, Some(mark));
        }
        summary.forget_source(mark);
    }

    fn raise_alarm(&mut self, summary: &GraphSummary, step: StepId, source: Option<u32>) {
        let after = source.and_then(|mark| summary.origins.get(&mark).copied());
        self.alarms.push(Alarm {
            step,
            after,
            decision: summary.decision,
            is_certain: !summary.is_merged,
        });
    }
}

fn last_event(summary: &mut GraphSummary, role: RoleId) -> &mut Past {
    summary.known.last_events.entry(role).or_default()
}

fn replace(past: &mut Past, pending: u32, by: &Past) {
    if past.pending.remove(pending) {
        past.add(by);
    }
}
