//! The `deadlock` diagnostic.

use super::Messages;
use crate::causality::{CausalEvent, CausalEventKind, CausalityFault};
use crate::diagnostic::{Code, Diagnostic};
use crate::model::{Effect, StepId};

/// A longer cycle is cut short in its message.
const MOST_LINKS: usize = 8;

impl Messages<'_> {
    pub(super) fn deadlock(&self, call: StepId, fault: &CausalityFault) -> Diagnostic {
        let graph = fault.unfolding.graph(self.global.protocol, self.producers, self.yielding);
        let cycle = graph.cycle(call).unwrap_or_default();
        // The edges at which one process waits for another. The list is then rotated to start with
        // the read or await that is first in the text.
        let mut links: Vec<(&CausalEvent, &CausalEvent)> =
            (cycle.iter().zip(cycle.iter().cycle().skip(1)))
                .filter(|&(&event, cause)| {
                    let event = &graph.events[event];
                    event.causes.contains(cause)
                        || event.kind == CausalEventKind::Start
                        || event.kind == CausalEventKind::Resume
                            && graph.events[*cause].kind != CausalEventKind::Suspend
                })
                .map(|(&event, &cause)| (&graph.events[event], &graph.events[cause]))
                .collect();
        let lead = (0..links.len())
            .min_by_key(|&at| (links[at].0.kind == CausalEventKind::Start, links[at].0.step));
        links.rotate_left(lead.unwrap_or(0));

        let mut names: Vec<String> = links.iter().map(|(event, _)| self.owner(event)).collect();
        // Processes of a shared role may have one name and still be several.
        let mut processes: Vec<_> = links.iter().map(|(event, _)| event.process).collect();
        let is_shared = |event: &CausalEvent| !self.global.protocol.roles[event.role].is_ordered();
        processes.dedup();
        names.dedup();
        let are_namesakes = processes.len() > 1 && links.iter().all(|(event, _)| is_shared(event));
        let message = match &names[..] {
            [] => format!("{} may wait for its own end", self.process(call)),
            [one] if are_namesakes => format!("processes of {one} wait for each other"),
            [one] => format!("{one} waits for its own end"),
            [one, other] => format!("{one} and {other} wait for each other"),
            [one, other, third] => {
                format!("{one}, {other} and {third} wait for each other in a cycle")
            }
            [one, other, rest @ ..] => {
                format!("{one}, {other} and {} more wait for each other in a cycle", rest.len())
            }
        };
        let mut error = Diagnostic::error(Code::Deadlock, message);
        if links.is_empty() {
            return self.label_step(error, call, "it is called here".into(), "");
        }
        let mut notes = Vec::new();
        for (number, &(event, cause)) in (1..=MOST_LINKS).zip(&links) {
            let link = self.link(event, cause);
            if let Some(step) = event.step {
                error = self.label_step(
                    error,
                    step,
                    format!("({number}) {link}"),
                    &format!("({number}) in the protocol"),
                );
            }
            notes.push(link);
        }
        if links.len() > MOST_LINKS {
            notes.push(format!("and so on, through {} more", links.len() - MOST_LINKS));
        }
        error = error.note(format!("the cycle: {}", notes.join("; ")));
        // Where the cycle waits for a busy role, the next read on the cycle is what blocks that
        // role.
        let holder = links.iter().zip(links.iter().cycle().skip(1)).find_map(
            |(&(event, cause), &(next, _))| {
                (event.role == cause.role
                    && event.kind != CausalEventKind::Read
                    && next.kind == CausalEventKind::Read)
                    .then_some(next)
            },
        );
        match holder {
            Some(read) => {
                let role = &self.global.protocol.roles[read.role].name;
                let change = match read.step.and_then(|step| self.synchronous_call(step)) {
                    Some(method) => format!(
                        "a synchronous call blocks all of `{role}`: write `await o!{method}(..)` \
                         in place of `o.{method}(..)`"
                    ),
                    None => format!("a `get` blocks all of `{role}`: `await` the future first"),
                };
                error.help(format!(
                    "{change}, and list what `{role}` serves meanwhile in `{role} awaits ... {{ \
                     ... }}`; or drop one of the reads"
                ))
            }
            None => error.help("drop one of these reads or awaits, or move it to a later process"),
        }
    }

    /// The method, if the code performs this read by a synchronous call.
    fn synchronous_call(&self, read: StepId) -> Option<&str> {
        match self.effect_of(read)? {
            Effect::SyncCall(call) => Some(&call.method),
            _ => None,
        }
    }

    fn link(&self, event: &CausalEvent, cause: &CausalEvent) -> String {
        let waiter = self.owner(event);
        let other = self.owner(cause);
        let verb = if event.kind == CausalEventKind::Start { "start" } else { "resume" };
        match cause.kind {
            CausalEventKind::Call => format!("{waiter} cannot start until {other} calls it"),
            CausalEventKind::Suspend => format!("{waiter} cannot {verb} until {other} suspends"),
            _ if event.kind == CausalEventKind::Start => {
                format!("{waiter} cannot start until {other} ends")
            }
            _ => format!("{waiter} waits for {other} to end"),
        }
    }

    fn owner(&self, event: &CausalEvent) -> String {
        event.process.map_or("`main`".into(), |call| self.process(call))
    }
}
