//! The `order` and `deadlock` diagnostics.

use std::collections::BTreeMap;

use super::fault::{CausalityFault, Hazard};
use super::{CausalEvent, CausalEventKind, Producer, Producers, Yielding};
use crate::diagnostic::{Code, Diagnostic};
use crate::model::{Call, Effect, Invocation, StepId, StepKind, StmtKind, walk_statements};
use crate::protocol::GlobalType;
use crate::source::Span;

/// A longer cycle is cut short in its message.
const MOST_LINKS: usize = 8;

pub struct Messages<'a> {
    pub global: &'a GlobalType<'a>,
    pub producers: &'a Producers,
    pub yielding: &'a Yielding,
    pub sites: &'a BTreeMap<StepId, Vec<Span>>,
}

impl Messages<'_> {
    pub fn explain(&self, fault: &CausalityFault) -> Diagnostic {
        let error = match fault.hazard {
            Hazard::Order { first, second } => self.order(first, second, fault),
            Hazard::Deadlock { call, .. } => self.deadlock(call, fault),
        };
        if fault.is_certain {
            return error;
        }
        error.note(
            "the protocol has too many different unfoldings to tell them all apart, so this may \
             be a false alarm: `absolve explore` tries the real runs",
        )
    }

    fn order(&self, first: StepId, second: StepId, fault: &CausalityFault) -> Diagnostic {
        let early = self.process(first);
        let late = self.process(second);
        let first_call = self.call(first);
        let second_call = self.call(second);
        let mut callers = self.yielding.before_call.iter().filter_map(|&step| self.call(step));
        let yields = self.yielding.before_end.contains(&first)
            || callers.any(|later| first_call.is_some_and(|call| call.callee == later.caller));
        let done = match first_call {
            _ if self.yielding.before_end.contains(&first) => "ended",
            Some(_) => "started",
            None => "resumed",
        };
        let (verb, blocker) =
            if second_call.is_some() { ("start", "this call") } else { ("resume", "this await") };
        // An await stands before its block in the text, but resumes after it.
        let is_inside = self.global.protocol.steps[second]
            .blocks()
            .iter()
            .any(|block| block.ids.contains(&first.0));
        let message = match first_call {
            _ if is_inside => format!("{late} may {verb} before {early} has {done}"),
            _ if first >= second => {
                format!("{late} may {verb} before {early} of the previous iteration has {done}")
            }
            Some(_) if done == "ended" => format!("{late} may {verb} before {early} has ended"),
            Some(_) if early == late => format!("two calls of {late} may start in either order"),
            Some(_) => format!("{late} may {verb} before {early}"),
            None => format!("{late} may {verb} before {early} has resumed"),
        };
        let awaited = first_call.map_or(early.clone(), |call| format!("`{}`", self.method(call)));
        let mut error = Diagnostic::error(Code::Order, message);
        let label = format!("nothing makes {blocker} wait until {awaited} has {done}");
        error = self.label_step(error, second, label, "the protocol puts this second");
        if first != second {
            let label = format!(
                "{awaited} {} here",
                if first_call.is_some() { "is called" } else { "awaits" }
            );
            error = self.label_step(error, first, label, "the protocol puts this first");
        }
        error = self.with_useless_reads(error, first, second, fault);
        if yields {
            error = error
                .note(format!(
                    "{early} may `await duration(..)`, which lets other processes run before it \
                     ends"
                ))
                .help("a plain `duration(..)` waits without freeing the object");
        }
        match second_call {
            Some(_) if first_call.is_some() => {
                error.note("an object starts its pending calls in any order")
            }
            _ => error.note(
                "an idle object starts or resumes any of its pending processes, in any order",
            ),
        }
        .help(self.order_help(first, second))
    }

    fn order_help(&self, first: StepId, second: StepId) -> String {
        let roles = &self.global.protocol.roles;
        let Some(early) = self.call(first) else {
            let role = self.process(first);
            return format!(
                "make this wait for something that {role} does after its `await`; or, if it may \
                 run meanwhile, move it into the block of `awaits ... {{ ... }}` and let the \
                 awaited process read its future"
            );
        };
        let caller = &roles[early.caller].name;
        let call = format!("`{}!{}()`", roles[early.callee].name, self.method(early));
        let method = self.method(early);
        if self.is_started_by_new(first) {
            return format!(
                "`new` starts `run`, and nobody gets that future: give the method another name, \
                 and let `{caller}` call it and `get` its future"
            );
        }
        if early.caller == early.callee {
            return format!(
                "`{caller}` cannot `get` the future of a call to itself: run `{method}` within the \
                 calling process, as `this.{method}()`, or let `{method}` do what leads to this"
            );
        }
        let future = early.future.as_deref().unwrap_or("...");
        let reads = |role: &str| format!("add `{role} reads {future};` to the protocol");
        match self.call(second) {
            None => format!(
                "let the awaited process `get` the future of {call} before it ends, and {}",
                reads(caller)
            ),
            Some(late) if late.caller == early.caller && first >= second => {
                format!(
                    "keep the future of {call}, `get` it before the next iteration, and {}",
                    reads(caller)
                )
            }
            Some(late) if late.caller == early.caller => {
                format!(
                    "keep the future of {call}, `get` it before this call, and {}",
                    reads(caller)
                )
            }
            // The callee would block itself by a `get` on a call that it has yet to run.
            Some(late) if late.caller == early.callee => format!(
                "let `{caller}` `get` the future of {call} before it does what leads to this \
                 call, and {}",
                reads(caller)
            ),
            Some(late) => format!(
                "let `{caller}` `get` the future of {call} before it does what leads to this \
                 call, and {}; or pass that future to `{}` and read it there",
                reads(caller),
                roles[late.caller].name
            ),
        }
    }

    /// Labels a read between the two steps that seems to order them, and says why it does not.
    fn with_useless_reads(
        &self,
        mut error: Diagnostic,
        first: StepId,
        second: StepId,
        fault: &CausalityFault,
    ) -> Diagnostic {
        let steps = &self.global.protocol.steps;
        let names_first = |producer: &Producer| producer.calls().contains(&first);
        let end = if first < second { second } else { StepId(u32::MAX) };
        let mut reads = self
            .producers
            .range(first..end)
            .take(64)
            .flat_map(|(read, futures)| futures.iter().map(move |all| (read, all)))
            .filter(|(_, all)| all.iter().any(names_first));
        let Some((&read, producers)) = reads.next() else { return error };
        if producers.len() > 1 || matches!(producers.first(), Some(Producer::Earlier(_))) {
            error =
                self.label_step(error, read, "this may get the future of another call".into(), "");
        }
        let around = |step: StepId| {
            steps[step].blocks().iter().position(|block| block.ids.contains(&read.0))
        };
        let mut taken = BTreeMap::new();
        for &(step, way) in
            fault.unfolding.0.iter().filter(|&&(step, _)| first < step && around(step).is_some())
        {
            let is_choice = matches!(steps[step].kind, StepKind::Choice { .. });
            taken
                .entry(step)
                .and_modify(|known| *known = if is_choice { way } else { way.max(*known) })
                .or_insert(way);
        }
        taken.into_iter().fold(error, |error, (step, way)| match steps[step].kind {
            StepKind::Choice { .. } if around(step) != Some(way) => {
                error.also(steps[step].span, format!("branch {} does not wait for it", way + 1))
            }
            StepKind::Repeat { .. } if way == 0 => {
                error.also(steps[step].span, "this may be repeated zero times")
            }
            _ => error,
        })
    }

    fn deadlock(&self, call: StepId, fault: &CausalityFault) -> Diagnostic {
        let graph = fault.unfolding.graph(self.global.protocol, self.producers);
        let cycle = graph.cycle(call).unwrap_or_default();
        // The edges at which one process waits for another. The list is then rotated to start with
        // the read or await that is first in the text.
        let mut links: Vec<(&CausalEvent, &CausalEvent)> =
            (cycle.iter().zip(cycle.iter().cycle().skip(1)))
                .filter(|&(&event, cause)| {
                    let event = &graph.events[event];
                    event.causes.contains(cause)
                        || matches!(event.kind, CausalEventKind::Start | CausalEventKind::Resume)
                })
                .map(|(&event, &cause)| (&graph.events[event], &graph.events[cause]))
                .collect();
        let lead = (0..links.len())
            .min_by_key(|&at| (links[at].0.kind == CausalEventKind::Start, links[at].0.step));
        links.rotate_left(lead.unwrap_or(0));

        let mut names: Vec<String> = links.iter().map(|(event, _)| self.owner(event)).collect();
        names.dedup();
        let message = match &names[..] {
            [] => format!("{} may wait for its own end", self.process(call)),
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

    fn is_started_by_new(&self, call: StepId) -> bool {
        matches!(self.effect_of(call), Some(Effect::New { .. }))
    }

    /// The first synchronous call or `new` of the code that performs this step.
    fn effect_of(&self, step: StepId) -> Option<&Effect> {
        let site = *self.sites.get(&step)?.first()?;
        let mut found = None;
        for method in self.global.program.methods.iter() {
            walk_statements(&method.body.statements, &mut |statement| {
                if let StmtKind::Assign { value, .. } = &statement.kind
                    && let Effect::SyncCall(Invocation { span, .. }) | Effect::New { span, .. } =
                        value
                    && *span == site
                {
                    found = Some(value);
                }
            });
        }
        found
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

    /// Labels a step and the statement that performs it. If there is no such statement, the step
    /// gets the label `on_code`.
    fn label_step(
        &self,
        error: Diagnostic,
        step: StepId,
        on_code: String,
        on_step: &str,
    ) -> Diagnostic {
        let label = |error: Diagnostic, span, text: String| match error.primary {
            None => error.at(span, text),
            Some(_) => error.also(span, text),
        };
        let span = self.global.protocol.steps[step].span;
        match self.sites.get(&step).and_then(|sites| sites.first()) {
            Some(&site) => label(error, site, on_code).also(span, on_step),
            None => label(error, span, on_code),
        }
    }

    fn call(&self, step: StepId) -> Option<&Call> {
        self.global.protocol.steps[step].call()
    }

    fn method(&self, call: &Call) -> &str {
        &self.global.program.methods[call.method].name
    }

    /// The process that a call starts, or the role that awaits.
    fn process(&self, step: StepId) -> String {
        let roles = &self.global.protocol.roles;
        match &self.global.protocol.steps[step].kind {
            StepKind::Call(call) => format!("`{}.{}`", roles[call.callee].name, self.method(call)),
            StepKind::Awaits { role, .. } => format!("`{}`", roles[*role].name),
            _ => "a process".into(),
        }
    }

    fn owner(&self, event: &CausalEvent) -> String {
        event.process.map_or("`main`".into(), |call| self.process(call))
    }
}
