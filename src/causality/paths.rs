//! Cycles and missing paths in the graph of one unfolding.

use std::collections::VecDeque;

use super::Yielding;
use super::graph::{CausalEvent, CausalEventKind, CausalityGraph, EventId, Trigger};
use crate::ids::Table;
use crate::model::StepId;

/// Two starts or resumptions of one role that the scheduler may take the other way round.
#[derive(Clone, Copy, Debug)]
pub struct Race {
    pub first: EventId,
    pub second: EventId,
    /// The ends of the path that would order them. For an untraced future, `to` is `second`.
    pub from: EventId,
    pub to: EventId,
}

impl Trigger {
    fn never_happens(&self) -> bool {
        !self.is_untraced && self.events.is_empty()
    }

    /// Whether it is one of these events, whichever future is picked.
    fn certainly(&self, among: &Table<EventId, bool>) -> bool {
        !self.is_untraced && self.events.iter().all(|&event| among[event])
    }
}

impl CausalityGraph {
    /// The shortest cycle through the end of a process of this call step. Each event waits for the
    /// next.
    pub fn cycle(&self, call: StepId) -> Option<Vec<EventId>> {
        let ends = self
            .events
            .entries()
            .filter(|(_, event)| event.kind == CausalEventKind::End && event.step == Some(call));
        ends.filter_map(|(end, _)| self.cycle_through(end)).next()
    }

    fn cycle_through(&self, first: EventId) -> Option<Vec<EventId>> {
        let mut waiter: Table<EventId, Option<EventId>> =
            self.events.iter().map(|_| None).collect();
        let mut queue = VecDeque::from([first]);
        while waiter[first].is_none() {
            let event = queue.pop_front()?;
            for cause in self.before(event) {
                if waiter[cause].is_none() {
                    waiter[cause] = Some(event);
                    queue.push_back(cause);
                }
            }
        }
        let back =
            std::iter::successors(waiter[first], |&event| waiter[event].filter(|_| event != first));
        let mut cycle: Vec<_> = back.collect();
        cycle.reverse();
        Some(cycle)
    }

    /// A start of this call step, or a resumption of this await step, that may overtake the one
    /// before it.
    pub fn race(&self, step: StepId, yielding: &Yielding) -> Option<Race> {
        let takes_over = |event: EventId| {
            matches!(self.events[event].kind, CausalEventKind::Start | CausalEventKind::Resume)
        };
        self.events
            .ids()
            .filter(|&event| takes_over(event) && self.events[event].step == Some(step))
            .find_map(|second| {
                let previous = self.events[second].previous?;
                if self.events[second].kind == CausalEventKind::Resume
                    && self.events[previous].kind == CausalEventKind::Suspend
                {
                    return None;
                }
                let mut earlier =
                    std::iter::successors(Some(previous), |&event| self.events[event].previous);
                let first = earlier.find(|&event| takes_over(event))?;
                let from = self.last_hold(first, previous, yielding);
                let follows = self.certainly_after(from);
                let event = &self.events[second];
                if event.triggers.is_empty()
                    || event.triggers.iter().any(|trigger| trigger.certainly(&follows))
                {
                    return None;
                }
                let cause = event.causes.iter().copied().find(|&cause| !follows[cause]);
                Some(Race { first, second, from, to: cause.unwrap_or(second) })
            })
    }

    /// The event from which a process holds its object without a break, between its start or
    /// resumption and `last`.
    fn last_hold(&self, first: EventId, last: EventId, yielding: &Yielding) -> EventId {
        let has_yielded_late = |call: StepId| match self.events[last].kind {
            CausalEventKind::End => yielding.yields_until_end(call),
            _ => yielding.before_end.contains(&call),
        };
        if self.events[first].process.is_some_and(has_yielded_late) {
            return last;
        }
        let has_yielded = |event: &CausalEvent| {
            event.kind == CausalEventKind::Call
                && event.step.is_some_and(|step| yielding.before_call.contains(&step))
        };
        let mut earlier = std::iter::successors(Some(last), |&event| self.events[event].previous);
        earlier.find(|&event| event == first || has_yielded(&self.events[event])).unwrap_or(first)
    }

    /// The events with a path from this one, whichever future each read and await gets, and those
    /// that never happen.
    fn certainly_after(&self, first: EventId) -> Table<EventId, bool> {
        let waiters = self.waiters();
        let is_stuck = |event: &CausalEvent| {
            matches!(event.kind, CausalEventKind::Read | CausalEventKind::Resume)
                && (event.triggers.is_empty() || event.triggers.iter().any(Trigger::never_happens))
        };
        let mut follows: Table<EventId, bool> =
            self.events.entries().map(|(id, event)| id == first || is_stuck(event)).collect();
        let mut pending: Vec<_> = follows.ids().filter(|&event| follows[event]).collect();
        while let Some(event) = pending.pop() {
            for &waiter in &waiters[event] {
                let next = &self.events[waiter];
                if !follows[waiter]
                    && (next.previous == Some(event)
                        || next.triggers.iter().any(|trigger| trigger.certainly(&follows)))
                {
                    follows[waiter] = true;
                    pending.push(waiter);
                }
            }
        }
        follows
    }
}
