//! The arrows that lead back to a process that reads or awaits.
//!
//! In the text, the wait of `<->` directly follows its call. Its arrow is held back until the callee
//! has made its steps, but never past the waiter's next step or the end of its frame.

use std::collections::BTreeSet;

use super::ChartBuilder;
use crate::model::{Expr, RoleId, StepId};
use crate::report::diagram::chart::{MOST_SIDE_BY_SIDE, Row};
use crate::report::diagram::drawing::{Ink, TextBlock};

/// The reply of a `<->` that has not been drawn yet.
#[derive(Clone, Copy)]
pub struct PendingReply {
    call: StepId,
    pub waiter: RoleId,
    callee: RoleId,
    /// For a shared callee, the first call to its role after this one, unless the waiter has a step
    /// before that. The two processes may overlap, so the reply is drawn after that call.
    overlapping: Option<StepId>,
}

impl ChartBuilder<'_> {
    pub fn hold_reply(&mut self, wait: StepId) {
        let protocol = self.subject.global.protocol;
        let id = StepId(wait.0 - 1);
        let Some(call) = protocol.steps[id].call() else { return };
        let from = call.block.as_ref().map_or(wait.0 + 1, |block| block.ids.end);
        let calls = &self.shared_calls[protocol.declared(call.callee)];
        let next = calls.get(calls.partition_point(|call| call.0 < from)).copied();
        let overlapping = next.filter(|next| {
            let outline = &self.ends.outline;
            outline.block_of(id).ids.contains(&next.0)
                && outline.concerning(call.caller, from..next.0 + 1).is_empty()
        });
        let reply =
            PendingReply { call: id, waiter: call.caller, callee: call.callee, overlapping };
        self.replies.push(reply);
        if self.replies.len() - self.outer_replies > MOST_SIDE_BY_SIDE {
            self.draw_replies(|_, it| it.call != id && it.overlapping.is_some_and(|at| at < id));
        }
    }

    pub fn is_waiting(&self, role: RoleId) -> bool {
        self.replies.iter().any(|reply| reply.waiter == role)
    }

    /// Draws the replies that must stand above the step: those to a role that takes part in it, and
    /// those from a process that another takes over from.
    pub fn replies_before(&mut self, step: StepId) {
        self.draw_replies(|this, reply| {
            let outline = &this.ends.outline;
            !outline.concerning(reply.waiter, outline.extent(step)).is_empty()
                || this.ends.is_replaced_in(reply.callee, step)
        });
    }

    /// Draws the replies from the processes that have ended with the step.
    pub fn replies_after(&mut self, step: StepId) {
        self.draw_replies(|this, reply| {
            !this.is_waiting(reply.callee)
                && !this.ends.goes_on_after(reply.callee, step)
                && reply.overlapping.is_none_or(|call| call.0 < this.ends.outline.extent(step).end)
        });
    }

    /// Draws those of this frame's replies that are due, each after the one that its callee waits
    /// for.
    pub fn draw_replies(&mut self, is_due: impl Fn(&Self, &PendingReply) -> bool + Copy) {
        while let Some(mut at) =
            (self.outer_replies..self.replies.len()).find(|&at| is_due(self, &self.replies[at]))
        {
            while let Some(inner) = (at + 1..self.replies.len())
                .find(|&inner| self.replies[inner].waiter == self.replies[at].callee)
            {
                at = inner;
            }
            let PendingReply { call, waiter, .. } = self.replies.remove(at);
            let label =
                TextBlock::new(Ink::Plain, &format!("waits for {}", self.subject.future_of(call)));
            self.reply(waiter, &[call].into(), label);
            if self.latest.is_some_and(|step| !self.ends.goes_on_after(waiter, step)) {
                self.end_processes(|_, role| role == waiter);
            }
        }
    }

    /// A read or an await. Of several futures, each gets an arrow below a note.
    pub fn wait(
        &mut self,
        id: StepId,
        role: RoleId,
        verb: &str,
        futures: &[Expr],
        invariant: Option<&Expr>,
    ) {
        let producers = self.subject.producers.get(&id);
        let mut heading = format!("{verb} ");
        if futures.len() > 1 {
            let text = std::mem::take(&mut heading) + &self.subject.quote_all(futures);
            let label = self.with(TextBlock::new(Ink::Plain, &text), "invariant", invariant);
            self.add(role, Row::Note { lifeline: self.columns[role], label });
        }
        for (index, future) in futures.iter().enumerate() {
            let producers = producers.and_then(|all| all.get(index)).into_iter().flatten();
            let calls: BTreeSet<StepId> = producers.flat_map(|it| it.calls()).copied().collect();
            let callees = self.callees(&calls);
            self.draw_replies(|_, reply| {
                callees.contains(&reply.waiter) || calls.contains(&reply.call)
            });
            let mut text = heading.clone() + &self.subject.quote(future.span);
            let senders = self.lifelines_of(&callees);
            if senders.len() > 1 {
                let roles = &self.subject.global.protocol.roles;
                let names: Vec<&str> = senders.iter().map(|&it| &*roles[it].name).collect();
                text += &format!(" (from {})", names.join(" or "));
            }
            let label = TextBlock::new(Ink::Plain, &text);
            match futures {
                [_] => self.reply(role, &calls, self.with(label, "invariant", invariant)),
                _ if calls.is_empty() => {}
                _ => self.reply(role, &calls, label),
            }
        }
    }

    /// An arrow from the one other role or process that can have resolved the future, or else a
    /// note.
    fn reply(&mut self, role: RoleId, calls: &BTreeSet<StepId>, label: TextBlock) {
        let callees = self.callees(calls);
        let senders = Vec::from_iter(self.lifelines_of(&callees));
        let to = self.columns[role];
        let (&[sender], false) = (&senders[..], callees.contains(&role)) else {
            return self.add(role, Row::Note { lifeline: to, label });
        };
        let running = callees.first().filter(|_| callees.len() == 1);
        let running = running.and_then(|&callee| self.processes[callee].running);
        let bar = running.filter(|(_, call)| call.is_some_and(|call| calls.contains(&call)));
        let bar = bar.map(|(bar, _)| bar);
        let bars = [bar, self.bar_of(role)];
        self.add(
            role,
            Row::Message { from: self.columns[sender], to, label, is_reply: true, bars },
        );
        if let Some(bar) = bar {
            self.extend(bar);
            self.unfinished.retain(|&other| other != bar);
        }
    }

    fn callees(&self, calls: &BTreeSet<StepId>) -> BTreeSet<RoleId> {
        let steps = &self.subject.global.protocol.steps;
        calls.iter().filter_map(|&call| steps[call].call()).map(|call| call.callee).collect()
    }

    /// The roles of the text that these are, or are processes of.
    fn lifelines_of(&self, roles: &BTreeSet<RoleId>) -> BTreeSet<RoleId> {
        roles.iter().map(|&role| self.subject.global.protocol.declared(role)).collect()
    }
}
