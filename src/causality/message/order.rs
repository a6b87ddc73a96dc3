//! The `order` diagnostic.

use std::collections::{BTreeMap, BTreeSet};

use super::Messages;
use crate::causality::fault::role_taken;
use crate::causality::{CausalityFault, Producer};
use crate::diagnostic::{Code, Diagnostic};
use crate::model::{
    Call, Effect, Guard, MethodId, RoleKind, StepId, StepKind, StmtKind, walk_statements,
};

/// A way to free an object that a method's text shows.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Yield {
    Duration,
    Guard,
    Suspend,
}

impl Messages<'_> {
    pub(super) fn order(
        &self,
        first: StepId,
        second: StepId,
        fault: &CausalityFault,
    ) -> Diagnostic {
        let early = self.process(first);
        let late = self.process(second);
        let first_call = self.call(first);
        let second_call = self.call(second);
        let is_callback = self.is_callback_during(first, second);
        let done = match first_call {
            _ if is_callback => "reached its `await`",
            _ if self.yielding.yields_until_end(first) => "ended",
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
                let round = self.round(first, second);
                format!("{late} may {verb} before {early} of the previous {round} has {done}")
            }
            Some(_) if done != "started" => format!("{late} may {verb} before {early} has {done}"),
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
        if let Some(call) = first_call.filter(|call| self.may_yield(first, call)) {
            error = self.with_yields(error, &early, call.method);
        }
        let shared_caller = self.shared_callers(first, second);
        if let Some(call) = second_call.filter(|_| shared_caller.is_some()) {
            let role = &self.global.protocol.roles[call.caller].name;
            error = error.note(format!("`{role}` is shared, so its processes come in no order"));
        }
        error = self.with_family_note(error, first, second);
        error = match second_call {
            Some(_) if first_call.is_some() => {
                error.note("an object starts its pending calls in any order")
            }
            _ => error.note(
                "an idle object starts or resumes any of its pending processes, in any order",
            ),
        };
        error = error.help(match first_call.zip(shared_caller) {
            _ if is_callback => format!(
                "let {early} free its object only before it does what leads to this call, or by \
                 the `await` whose block has this step"
            ),
            Some((call, (one, other))) => self.shared_caller_help(call, one, other),
            None => self.family_help(first, second).unwrap_or(self.order_help(first, second)),
        });
        let role = role_taken(self.global.protocol, second);
        let role = role.map(|role| &self.global.protocol.roles[role]);
        role.filter(|role| !role.is_family()).into_iter().fold(error, |error, role| {
            let name = &role.name;
            error.help(format!("or, if `{name}` works in any order, add the line `shared {name};`"))
        })
    }

    /// Whether `second` is called in an await block of the process of `first`, which may yield
    /// before that await.
    fn is_callback_during(&self, first: StepId, second: StepId) -> bool {
        let Some(call) = self.call(first).filter(|_| self.call(second).is_some()) else {
            return false;
        };
        let steps = &self.global.protocol.steps;
        let is_around = |id: u32| match &steps[StepId(id)].kind {
            StepKind::Awaits { role, block, .. } => {
                *role == call.callee && block.ids.contains(&second.0)
            }
            _ => false,
        };
        self.yielding.before_end.contains(&first) && (first.0..second.0).any(is_around)
    }

    /// Whether the process of this call may yield before one of its calls or before its end.
    fn may_yield(&self, step: StepId, call: &Call) -> bool {
        let later = self.global.protocol.steps.entries().skip(step.0 as usize + 1);
        let calls = later.filter_map(|(id, step)| Some((id, step.call()?)));
        self.yielding.yields_until_end(step)
            || calls
                .take_while(|(_, next)| next.callee != call.callee || next.caller == call.callee)
                .any(|(id, next)| {
                    next.caller == call.callee && self.yielding.before_call.contains(&id)
                })
    }

    /// Says how the process may free its object.
    fn with_yields(&self, error: Diagnostic, process: &str, method: MethodId) -> Diagnostic {
        let yields = self.yields_of(method);
        let mut ways: Vec<&str> = yields
            .iter()
            .map(|way| match way {
                Yield::Duration => "`await duration(..)`",
                Yield::Guard => "await a condition",
                Yield::Suspend => "`suspend`",
            })
            .collect();
        if ways.is_empty() {
            ways = vec!["await an ignored future", "call a method in its cog that suspends"];
        }
        let ways = ways.join(" or ");
        let error = error
            .note(format!("{process} may {ways}, which lets other processes run before it ends"));
        if yields.contains(&Yield::Duration) {
            return error.help("a plain `duration(..)` waits without freeing the object");
        }
        error
    }

    /// The yields in a method and in the helpers that it calls on `this`.
    fn yields_of(&self, method: MethodId) -> BTreeSet<Yield> {
        let program = self.global.program;
        let siblings = program.methods[method].class.map(|class| &program.classes[class].methods);
        let mut yields = BTreeSet::new();
        let mut seen = BTreeSet::from([method]);
        let mut pending = vec![method];
        while let Some(method) = pending.pop() {
            walk_statements(&program.methods[method].body.statements, &mut |statement| {
                match &statement.kind {
                    StmtKind::Suspend => drop(yields.insert(Yield::Suspend)),
                    StmtKind::Await(guards) => {
                        yields.extend(guards.iter().filter_map(|guard| match guard {
                            Guard::Future(_) => None,
                            Guard::Condition(_) => Some(Yield::Guard),
                            Guard::Duration { .. } => Some(Yield::Duration),
                        }))
                    }
                    StmtKind::Assign { value: Effect::SyncCall(call), .. } if call.is_on_this() => {
                        let mut helpers = siblings.into_iter().flatten().copied();
                        let helper = helpers.find(|&it| program.methods[it].name == call.method);
                        pending.extend(helper.filter(|&helper| seen.insert(helper)));
                    }
                    _ => {}
                }
            });
        }
        yields
    }

    /// If two different processes of one shared role make these calls, the calls that start them.
    fn shared_callers(&self, first: StepId, second: StepId) -> Option<(StepId, StepId)> {
        let protocol = self.global.protocol;
        let process = |step: StepId| match protocol.roles[self.call(step)?.caller].kind {
            RoleKind::Process { shared, call } => Some((shared, call)),
            _ => None,
        };
        let (role, one) = process(first)?;
        let (other_role, other) = process(second)?;
        // Within one process, a later iteration needs a repeat that the process drives.
        let is_driven = protocol.steps.entries().any(|(id, step)| {
            matches!(&step.kind, StepKind::Repeat { block, .. }
                if id > one && block.ids.contains(&first.0) && block.ids.contains(&second.0))
        });
        let differ = one != other || first >= second && !is_driven;
        (role == other_role && differ).then_some((one, other))
    }

    /// `early` is a call in the process that `one` starts, and must come before a call in that of
    /// `other`.
    fn shared_caller_help(&self, early: &Call, one: StepId, other: StepId) -> String {
        let next = if one == other {
            format!("the next {}", self.round(one, other))
        } else {
            format!("{} is called", self.process(other))
        };
        let wait = format!("wait for the end of {} before {next}", self.process(one));
        if early.is_awaited {
            return wait;
        }
        format!("{wait}, and let it wait for `{}` before it ends", self.method(early))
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
        if early.is_awaited {
            return format!(
                "`{caller}` waits for {call}: let it do what leads to this only after that wait"
            );
        }
        let future = early.written_name().unwrap_or("...");
        let reads = |role: &str| format!("add `{role} reads {future};` to the protocol");
        match self.call(second) {
            None => format!(
                "let the awaited process `get` the future of {call} before it ends, and {}",
                reads(caller)
            ),
            Some(late) if late.caller == early.caller && first >= second => {
                format!(
                    "keep the future of {call}, `get` it before the next {}, and {}",
                    self.round(first, second),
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
        } else if self.gets_one_turn(read, producers, first) {
            error = self.label_step(error, read, "this waits for one turn only".into(), "");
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
            StepKind::Repeat { family: Some(_), .. } if way == 0 => {
                error.also(steps[step].span, "the family may have no member")
            }
            StepKind::Repeat { .. } if way == 0 => {
                error.also(steps[step].span, "this may be repeated zero times")
            }
            _ => error,
        })
    }

    pub(super) fn is_started_by_new(&self, call: StepId) -> bool {
        matches!(self.effect_of(call), Some(Effect::New { .. }))
    }
}
