//! Says why an event fits no unfolding.

mod failed_condition;
mod objects;
mod turns;

pub use self::objects::{call_from_ignored, outsider};
use self::objects::{with_no_role, with_shared_line};
use super::blocks::call_of;
use super::conditions::FormulaContext;
use super::derivative::{Derivative, Interruption};
use super::goal::{FailedCondition, FailureKind, Goal};
use super::index::ProtocolIndex;
use super::state::{Actor, MonitorState, StartedProcess};
use crate::diagnostic::{Code, Diagnostic};
use crate::interpreter::{Event, EventKind, ObjectRef, Objection};
use crate::model::{Call, MethodId, Name, RoleId, StepId, StepKind};
use crate::protocol::StepRange;
use crate::source::Span;

/// How many alternatives a message lists.
const LISTED: usize = 4;

/// `unknown_callee` is the shared process whose object the formula names, if that is the reason.
pub fn undecided(
    index: &ProtocolIndex,
    reason: Interruption,
    unknown_callee: Option<RoleId>,
) -> Objection {
    let formula = match reason {
        Interruption::Undecided(formula) => formula,
        Interruption::Follow(_) => index.protocol.span,
        Interruption::UnknownMember(family, span) => {
            return turns::unknown_member(index, family, span);
        }
        Interruption::RanAhead(span) => return turns::ran_ahead(span),
        Interruption::TooManyTurns(span) => return turns::too_many_turns(span),
    };
    if let Some(family) = unknown_callee.filter(|&role| index.is_family(role)) {
        return turns::unknown_member(index, family, formula);
    }
    if let Some(role) = unknown_callee {
        let name = &index.protocol.roles[role].name;
        let error =
            Diagnostic::error(Code::Limit, format!("cannot tell which `{name}` this means"))
                .at(formula, "the call that picks the object may be yet to come")
                .help("pass the object as an argument, and speak of that");
        return Objection::Undecided(Box::new(error));
    }
    let error =
        Diagnostic::error(Code::Limit, "could not decide whether a formula holds in this run")
            .at(formula, "neither proved nor refuted for the values at hand")
            .note(
                "a quantifier needs an answer from the solver, and a function must end within a \
                 bound",
            )
            .help(
                "write the formula without the quantifier, or with a recursive function over the \
                 values",
            );
    Objection::Undecided(Box::new(error))
}

/// The error for a process that runs while another has paused with no `awaits` step.
pub fn interleaved(
    index: &ProtocolIndex,
    event: &Event,
    method: MethodId,
    paused: &StartedProcess,
    state: &MonitorState,
) -> Objection {
    let verb = if matches!(event.kind, EventKind::Start { .. }) { "starts" } else { "resumes" };
    let member = index.is_family(paused.role).then_some(paused.object);
    let early = process_of(index, paused.role, member, method);
    let late = process_of(index, paused.role, member, paused.method);
    let error =
        Diagnostic::error(Code::Order, format!("`{early}` {verb} before `{late}` has ended"))
            .at(event.span, format!("{verb} out of turn"))
            .also(index.program.methods[paused.method].span, "this process has released the object")
            .note(
                "any `await` or `suspend` lets other processes run, but only an `awaits` block \
                 makes room for them",
            );
    let own = state.residual.pending().find(|&(_, future)| future == event.process);
    let error = own.into_iter().fold(error, |error, (step, _)| {
        error.also(index.protocol.steps[step].span, "the call whose process started")
    });
    Objection::Violation(Box::new(with_shared_line(index, paused.role, error)))
}

fn qualified(index: &ProtocolIndex, role: RoleId, method: MethodId) -> String {
    match role {
        RoleId::MAIN => "main".into(),
        _ => format!("{}.{}", index.protocol.roles[role].name, index.program.methods[method].name),
    }
}

/// As `qualified`, but a member is named in the place of its family.
fn process_of(
    index: &ProtocolIndex,
    role: RoleId,
    member: Option<ObjectRef>,
    method: MethodId,
) -> String {
    let Some(member) = member else { return qualified(index, role, method) };
    format!("{}.{}", index.objects.of(index.program, member), index.program.methods[method].name)
}

fn action(index: &ProtocolIndex, event: &Event) -> String {
    let methods = &index.program.methods;
    match &event.kind {
        EventKind::Call { callee, method, .. } => {
            format!(
                "calls `{}.{}`",
                index.objects.of(index.program, *callee),
                methods[*method].name
            )
        }
        EventKind::Start { method, .. } => format!("starts `{}`", methods[*method].name),
        EventKind::End { result: Ok(_) } => "ends".into(),
        EventKind::End { result: Err(exception) } => {
            format!("ends with the exception `{}`", index.objects.show(index.program, exception))
        }
        EventKind::Read { .. } => "reads a future".into(),
        EventKind::Await { futures } if futures.len() > 1 => "awaits several futures".into(),
        EventKind::Await { .. } => "awaits a future".into(),
        EventKind::Resume => "resumes".into(),
    }
}

/// A derivative that has left no unfolding, computed again to explain why.
pub struct Refusal<'r, 'a> {
    pub derivative: Derivative<'r, 'a>,
    pub state: &'r MonitorState,
    /// The event that was refused. There is none where an object's first heap breaks an invariant.
    pub event: Option<&'r Event>,
}

impl<'a> Refusal<'_, 'a> {
    pub fn diagnostic(mut self) -> Diagnostic {
        let findings = std::mem::take(&mut self.derivative.findings);
        let mut blamed = findings.decisive;
        blamed.sort();
        blamed.dedup();
        if blamed.is_empty() && findings.expected.is_empty() {
            blamed.extend(0..findings.failures.len());
        }
        let mut failures: Vec<_> = blamed.iter().map(|&index| &findings.failures[index]).collect();
        // An unfolding whose turns are right is the one that was meant.
        let is_of_turns = |it: &&FailedCondition| matches!(it.kind, FailureKind::Turn(_));
        if failures.iter().all(is_of_turns) {
            failures.truncate(1);
        } else {
            failures.retain(|it| !is_of_turns(it));
        }
        let mut failures = failures.into_iter();
        match (failures.next(), self.event) {
            (Some(first), _) => {
                failures.take(LISTED - 1).fold(self.failure(first), |error, other| {
                    let (span, text) = self.blame(other);
                    error.also(span, format!("another unfolding fails here: {text}"))
                })
            }
            (None, Some(event))
                if matches!(self.derivative.goal, Goal::Start(_) | Goal::Resume) =>
            {
                let error = self.out_of_turn(event, &findings.expected);
                with_shared_line(self.derivative.index, self.derivative.context.role, error)
            }
            (None, Some(event)) => self.unexpected(event, &findings.expected),
            (None, None) => Diagnostic::error(
                Code::UnexpectedAction,
                "the run fits no unfolding of the protocol",
            ),
        }
    }

    fn role_name(&self) -> &'a Name {
        &self.derivative.index.protocol.roles[self.derivative.context.role].name
    }

    fn process_name(&self) -> String {
        let FormulaContext { role, view, .. } = self.derivative.context;
        view.method.map_or(self.role_name().to_string(), |method| {
            process_of(self.derivative.index, role, self.acting_member(), method)
        })
    }

    fn acting_member(&self) -> Option<ObjectRef> {
        if let Some(Actor::Member(_, member)) = self.derivative.actor { Some(member) } else { None }
    }

    fn call(&self, step: StepId) -> Option<&'a Call> {
        self.derivative.index.protocol.steps[step].call()
    }

    fn callee(&self, step: StepId) -> Option<String> {
        self.call(step).map(|call| qualified(self.derivative.index, call.callee, call.method))
    }

    /// As `callee`, with the member that the event is about if the step calls its family.
    fn called_process(&self, step: StepId) -> Option<String> {
        let index = self.derivative.index;
        let call = self.call(step)?;
        let member = match self.derivative.goal {
            Goal::Call { object, .. } => Some(object),
            _ => self.acting_member(),
        };
        let member = member.filter(|_| index.is_family(call.callee));
        Some(process_of(index, call.callee, member, call.method))
    }

    fn span(&self, step: StepId) -> Span {
        self.derivative.index.protocol.steps[step].span
    }

    fn unexpected(&self, event: &Event, expected: &[Option<StepId>]) -> Diagnostic {
        let index = self.derivative.index;
        let mut wanted = Vec::new();
        for step in expected {
            let text = match step.map(|step| (index.outline.kind(step), self.callee(step))) {
                Some((_, Some(callee))) => format!("a call to `{callee}`"),
                Some((StepKind::Reads { .. }, _)) => "a read".into(),
                Some((StepKind::Waits { .. }, _)) => "a wait for its call".into(),
                Some(_) => "an await".into(),
                None => "its end".into(),
            };
            if !wanted.contains(&text) {
                wanted.push(text);
            }
        }
        if wanted.len() > LISTED {
            let others = format!("one of {} other steps", wanted.len() + 1 - LISTED);
            wanted.splice(LISTED - 1.., [others]);
        }
        let process = self.process_name();
        let action = action(index, event);
        let wanted = wanted.join(" or ");
        let error = Diagnostic::error(
            Code::UnexpectedAction,
            format!("`{process}` {action} where the protocol expects {wanted}"),
        )
        .at(event.span, format!("{action} here"));
        let steps = expected.iter().flatten().take(LISTED);
        let mut error = steps.fold(error, |error, &step| {
            error.also(self.span(step), "the protocol expects this step")
        });
        if let Some(step) =
            self.state.ruled_out.iter().flatten().find(|&&step| self.excludes_goal(step))
        {
            error = error.also(
                self.span(*step),
                "this did not hold, which ruled out the branch that allows it",
            );
        } else if let Goal::Call { object, callee: None, .. } = self.derivative.goal {
            let name = index.objects.of(index.program, object);
            error = error.note(format!("`{name}` is no role of the protocol"));
            error = with_no_role(index, object, error);
        } else if let Some(call) = call_of(index.protocol, self.derivative.context.role)
            && expected.iter().all(Option::is_none)
        {
            error = error
                .also(self.span(call), "the process of this call has no more steps")
                .help("add a step for it to the block of that call, or take it out of the code");
        } else if expected.iter().all(Option::is_none) {
            let role = self.derivative.context.role;
            let name = self.role_name();
            let is_self_call =
                |&&step: &&StepId| self.call(step).is_some_and(|call| call.caller == call.callee);
            error = error.also(
                index.protocol.span,
                format!("has no more steps for this process of `{name}`"),
            );
            error = match index.role_uses[role].steps.iter().find(is_self_call) {
                Some(&step) => error.also(
                    self.span(step),
                    format!("the steps of `{name}` after this are the new process's"),
                ),
                None => error.help("add a step for it to the protocol, or take it out of the code"),
            };
        }
        error
    }

    /// Whether a branch around a failed condition has a step for what the role has just done.
    fn excludes_goal(&self, failed: StepId) -> bool {
        let index = self.derivative.index;
        let role = self.derivative.context.role;
        let choice = index
            .outline
            .ancestors(failed)
            .map(|(step, _)| step)
            .find(|&step| matches!(index.outline.kind(step), StepKind::Choice { .. }));
        let mut branches =
            choice.into_iter().flat_map(|choice| index.protocol.steps[choice].blocks());
        let Some(branch) = branches.find(|branch| branch.ids.contains(&failed.0)) else {
            return false;
        };
        let mut steps = StepRange::of(branch).among(&index.role_uses[role].steps).iter();
        steps.any(|&step| match (index.outline.kind(step), self.derivative.goal) {
            (StepKind::Call(call), Goal::Call { callee, method, .. }) => {
                (call.caller, Some(index.protocol.declared(call.callee)), call.method)
                    == (role, callee, method)
            }
            (StepKind::Reads { .. }, Goal::Read(_)) | (StepKind::Awaits { .. }, Goal::Await(_)) => {
                true
            }
            _ => false,
        })
    }

    fn out_of_turn(&self, event: &Event, expected: &[Option<StepId>]) -> Diagnostic {
        let early = self.process_name();
        let starts = matches!(event.kind, EventKind::Start { .. });
        let verb = if starts { "starts" } else { "resumes" };
        let first = expected.iter().flatten().next().copied();
        let own = self
            .state
            .residual
            .pending()
            .find(|&(_, future)| future == event.process)
            .map(|(step, _)| step);
        let (late, label) = match first.and_then(|step| self.called_process(step)) {
            Some(callee) if callee == early => {
                (format!("an earlier call of `{callee}`"), "must start first")
            }
            Some(callee) => (format!("`{callee}`"), "must start first"),
            None => {
                let suspended = self.derivative.actor.and_then(|actor| self.state.process(actor));
                let name = suspended.map(|it| {
                    process_of(self.derivative.index, it.role, self.acting_member(), it.method)
                });
                (
                    format!("`{}` has resumed", name.unwrap_or_default()),
                    "its block has no room for the process",
                )
            }
        };
        let mut error = Diagnostic::error(Code::Order, format!("`{early}` {verb} before {late}"))
            .at(event.span, format!("{verb} out of turn"))
            .note("an object starts and resumes its pending processes in any order");
        if let Some(first) = first {
            error = error.also(self.span(first), label);
        }
        match own.filter(|&own| Some(own) != first) {
            Some(own) => error.also(self.span(own), "the call whose process started"),
            None => error,
        }
    }
}
