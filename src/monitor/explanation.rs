//! Says why an event fits no unfolding.

use super::conditions::{Scene, Unmet};
use super::derivation::Derivation;
use super::goal::{Fault, FaultKind, Goal, future_or_unmade};
use super::index::ProtocolIndex;
use super::state::{Cast, Process, Progress};
use crate::diagnostic::{Code, Diagnostic};
use crate::interpreter::{Event, EventKind, ObjectRef, Objection, Value, View, object_name, show};
use crate::model::{Call, Expr, ExprKind, MethodId, Name, Place, RoleId, State, StepId, StepKind};
use crate::protocol::StepRange;
use crate::source::Span;

/// How many alternatives a message lists.
const LISTED: usize = 4;

pub fn undecided(formula: Span) -> Objection {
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

pub fn several_futures(event: &Event) -> Objection {
    let error = Diagnostic::error(
        Code::Unsupported,
        "no protocol step stands for an `await` on several futures",
    )
    .at(event.span, "waits for more than one future")
    .help("write one `await` for each future, and one `awaits` step for each");
    Objection::Undecided(Box::new(error))
}

/// An event where no process of a role is running.
pub fn outsider(index: &ProtocolIndex, cast: &Cast, event: &Event, view: &View) -> Objection {
    let message =
        format!("`{}` {}", name_of(index, cast, event.object), action(index, cast, event));
    let error = Diagnostic::error(Code::UnexpectedAction, message);
    Objection::Violation(Box::new(match view.method {
        None => error
            .at(event.span, "an init block is no process, so the protocol has no step for this")
            .help("move it into a method, such as `run`"),
        Some(_) => error
            .at(event.span, "this object is no role of the protocol")
            .help("give it a role: a `role` line names a variable of the main block"),
    }))
}

/// A process runs while another has paused with no `awaits` step.
pub fn interleaved(
    index: &ProtocolIndex,
    event: &Event,
    method: MethodId,
    paused: &Process,
) -> Objection {
    let verb = if matches!(event.kind, EventKind::Start { .. }) { "starts" } else { "resumes" };
    let early = qualified(index, paused.role, method);
    let late = qualified(index, paused.role, paused.method);
    let error =
        Diagnostic::error(Code::Order, format!("`{early}` {verb} before `{late}` has ended"))
            .at(event.span, format!("{verb} out of turn"))
            .also(index.program.methods[paused.method].span, "this process has released the object")
            .note(
                "any `await` or `suspend` lets other processes run, but only an `awaits` block \
                 makes room for them",
            );
    Objection::Violation(Box::new(error))
}

fn name_of(index: &ProtocolIndex, cast: &Cast, object: ObjectRef) -> String {
    match cast.role(object) {
        Some(role) => index.protocol.roles[role].name.to_string(),
        None => object_name(index.program, object),
    }
}

fn qualified(index: &ProtocolIndex, role: RoleId, method: MethodId) -> String {
    match role {
        RoleId::MAIN => "main".into(),
        _ => format!("{}.{}", index.protocol.roles[role].name, index.program.methods[method].name),
    }
}

fn action(index: &ProtocolIndex, cast: &Cast, event: &Event) -> String {
    let methods = &index.program.methods;
    match &event.kind {
        EventKind::Call { callee, method, .. } => {
            format!("calls `{}.{}`", name_of(index, cast, *callee), methods[*method].name)
        }
        EventKind::Start { method, .. } => format!("starts `{}`", methods[*method].name),
        EventKind::End { result: Ok(_) } => "ends".into(),
        EventKind::End { result: Err(exception) } => {
            format!("ends with the exception `{}`", show(index.program, exception))
        }
        EventKind::Read { .. } => "reads a future".into(),
        EventKind::Await { .. } => "awaits a future".into(),
        EventKind::Resume => "resumes".into(),
    }
}

/// A derivation that has left nothing, run again to explain itself.
pub struct Refusal<'r, 'a> {
    pub derivation: Derivation<'r, 'a>,
    pub state: &'r Progress,
    /// Missing where an object's first heap breaks an invariant.
    pub event: Option<&'r Event>,
}

impl<'a> Refusal<'_, 'a> {
    pub fn diagnostic(mut self) -> Diagnostic {
        let findings = std::mem::take(&mut self.derivation.findings);
        let mut blamed = findings.decisive;
        blamed.sort();
        blamed.dedup();
        if blamed.is_empty() && findings.expected.is_empty() {
            blamed.extend(0..findings.faults.len());
        }
        let mut faults = blamed.iter().map(|&index| &findings.faults[index]);
        match (faults.next(), self.event) {
            (Some(first), _) => faults.take(LISTED - 1).fold(self.fault(first), |error, other| {
                let (span, text) = self.blame(other);
                error.also(span, format!("another unfolding fails here: {text}"))
            }),
            (None, Some(event))
                if matches!(self.derivation.goal, Goal::Start(_) | Goal::Resume) =>
            {
                self.out_of_turn(event, &findings.expected)
            }
            (None, Some(event)) => self.unexpected(event, &findings.expected),
            (None, None) => Diagnostic::error(
                Code::UnexpectedAction,
                "the run fits no unfolding of the protocol",
            ),
        }
    }

    fn role_name(&self) -> &'a Name {
        &self.derivation.index.protocol.roles[self.derivation.scene.role].name
    }

    fn process_name(&self) -> String {
        let Scene { role, view, .. } = self.derivation.scene;
        view.method.map_or(self.role_name().to_string(), |method| {
            qualified(self.derivation.index, role, method)
        })
    }

    fn call(&self, step: StepId) -> Option<&'a Call> {
        self.derivation.index.protocol.steps[step].call()
    }

    fn callee(&self, step: StepId) -> Option<String> {
        self.call(step).map(|call| qualified(self.derivation.index, call.callee, call.method))
    }

    fn span(&self, step: StepId) -> Span {
        self.derivation.index.protocol.steps[step].span
    }

    fn unexpected(&self, event: &Event, expected: &[Option<StepId>]) -> Diagnostic {
        let index = self.derivation.index;
        let mut wanted = Vec::new();
        for step in expected {
            let text = match step.map(|step| (index.outline.kind(step), self.callee(step))) {
                Some((_, Some(callee))) => format!("a call to `{callee}`"),
                Some((StepKind::Reads { .. }, _)) => "a read".into(),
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
        let action = action(index, &self.state.cast, event);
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
        } else if let EventKind::Call { callee, .. } = event.kind
            && self.state.cast.role(callee).is_none()
        {
            error = error.note(format!(
                "`{}` is no role of the protocol",
                object_name(index.program, callee)
            ));
        } else if expected.iter().all(Option::is_none) {
            let role = self.derivation.scene.role;
            let name = self.role_name();
            let is_self_call = |&&step: &&StepId| {
                index.protocol.steps[step].call().is_some_and(|call| call.caller == call.callee)
            };
            error = error.also(
                index.protocol.span,
                format!("has no more steps for this process of `{name}`"),
            );
            error = match index.parts[role].steps.iter().find(is_self_call) {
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
        let index = self.derivation.index;
        let role = self.derivation.scene.role;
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
        let mut steps = StepRange::of(branch).among(&index.parts[role].steps).iter();
        steps.any(|&step| match (index.outline.kind(step), self.derivation.goal) {
            (StepKind::Call(call), Goal::Call { callee, method, .. }) => {
                (call.caller, Some(call.callee), call.method) == (role, callee, method)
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
        let (late, label) = match first.and_then(|step| self.callee(step)) {
            Some(callee) if callee == early => {
                (format!("an earlier call of `{callee}`"), "must start first")
            }
            Some(callee) => (format!("`{callee}`"), "must start first"),
            None => {
                let suspended = self.state.process(self.derivation.scene.role);
                let name = suspended
                    .map(|process| qualified(self.derivation.index, process.role, process.method));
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

    fn fault(&mut self, fault: &Fault<'a>) -> Diagnostic {
        let index = self.derivation.index;
        let process = self.process_name();
        let role = self.role_name();
        let callee = self.callee(fault.step).unwrap_or_default();
        let (code, message, here) =
            match (&fault.kind, index.outline.kind(fault.step), self.derivation.goal) {
                (FaultKind::Requires(_), ..) => (
                    Code::Precondition,
                    format!("the call to `{callee}` breaks its precondition"),
                    "called here",
                ),
                (FaultKind::Ensures(_), ..) => (
                    Code::Postcondition,
                    format!("`{process}` ends without its postcondition"),
                    "the process ends here",
                ),
                (FaultKind::Invariant(_), StepKind::Awaits { .. }, Goal::Await(_)) => (
                    Code::Invariant,
                    format!("`{process}` suspends without the invariant of its `awaits`"),
                    "suspends here",
                ),
                (FaultKind::Invariant(_), StepKind::Awaits { .. }, _) => (
                    Code::Invariant,
                    format!("`{process}` breaks the invariant of an `awaits`"),
                    "the process ends here",
                ),
                (FaultKind::Invariant(_), ..)
                    if index.owner(fault.step) == self.derivation.scene.role =>
                {
                    let message = format!(
                        "`{process}` does not meet the invariant of the `repeat` that it drives"
                    );
                    (
                        Code::Invariant,
                        message,
                        "it held in no state since the last event; the values are those here",
                    )
                }
                (FaultKind::Invariant(_), ..) => (
                    Code::Invariant,
                    format!("`{role}` does not meet the invariant of a `repeat`"),
                    "it is due from here on",
                ),
                (FaultKind::OtherFuture(..), kind, _) => {
                    let verb =
                        if matches!(kind, StepKind::Reads { .. }) { "reads" } else { "awaits" };
                    (
                        Code::WrongFuture,
                        format!("`{process}` {verb} another future than the protocol says"),
                        "",
                    )
                }
                (FaultKind::NotStored(_), ..) => {
                    let message = format!(
                        "the future of the call to `{callee}` is not stored where `as` says"
                    );
                    (Code::WrongFuture, message, "the future goes elsewhere")
                }
            };
        let here = match (self.derivation.goal, self.event) {
            (Goal::Read(future) | Goal::Await(future), _) if code == Code::WrongFuture => {
                format!("this is {}", show(index.program, &Value::Future(future)))
            }
            (_, Some(event @ Event { kind: EventKind::End { result: Err(_) }, .. })) => {
                action(index, &self.state.cast, event)
            }
            _ => here.into(),
        };
        let (span, text) = self.blame(fault);
        let error = Diagnostic::error(code, message);
        match self.event {
            Some(event) => error.at(event.span, here).also(span, text),
            None => error
                .at(span, text)
                .note(format!("these are the fields that `{role}` was created with")),
        }
    }

    /// The part of the protocol that a fault breaks, with the values that break it.
    fn blame(&mut self, fault: &Fault<'a>) -> (Span, String) {
        let program = self.derivation.index.program;
        let unmet = match &fault.kind {
            FaultKind::Requires(unmet)
            | FaultKind::Ensures(unmet)
            | FaultKind::Invariant(unmet) => *unmet,
            FaultKind::OtherFuture(expr, Some(Value::Future(future)))
                if future.0 > u32::MAX / 2 =>
            {
                return (expr.span, "the call that this names has not been made yet".into());
            }
            FaultKind::OtherFuture(expr, Some(value)) => {
                return (expr.span, format!("this is {}", show(program, value)));
            }
            FaultKind::OtherFuture(expr, None) => {
                return (expr.span, "this denotes no future there".into());
            }
            FaultKind::NotStored(place) => {
                let kind = if matches!(place, Place::Local(_)) { "variable" } else { "field" };
                let name = self
                    .call(fault.step)
                    .and_then(|call| call.future.as_deref())
                    .unwrap_or_default();
                return (
                    self.span(fault.step),
                    format!("the call must assign the {kind} `{name}`"),
                );
            }
        };
        let (conjunct, verdict) = match unmet {
            Unmet::False(conjunct) => (conjunct, "false"),
            Unmet::Fails(conjunct) | Unmet::Undecided(conjunct) => {
                (conjunct, "cannot be evaluated")
            }
        };
        let values = self.values(conjunct, fault);
        (
            conjunct.span,
            if values.is_empty() {
                verdict.into()
            } else {
                format!("{verdict}, as {}", values.join(", "))
            },
        )
    }

    /// What a formula reads, as in "`n` is 3".
    fn values(&mut self, formula: &'a Expr, fault: &Fault) -> Vec<String> {
        let index = self.derivation.index;
        let mut scene = self.derivation.scene;
        if let (Goal::End(parameters), FaultKind::Ensures(_)) = (self.derivation.goal, &fault.kind)
        {
            scene = scene.with_parameters(parameters);
        }
        let mut futures = |name: &Name| {
            let name = *index.name_ids.get(name)?;
            Some(future_or_unmade(
                name,
                fault.futures.iter().find(|(followed, _)| *followed == name)?.1,
            ))
        };
        let mut values = Vec::new();
        let mut in_old = Vec::<&Expr>::new();
        let mut fallbacks = Vec::<&Expr>::new();
        let among = |list: &[&Expr], expr| list.iter().any(|&other| std::ptr::eq(other, expr));
        formula.walk(&mut |expr| match &expr.kind {
            ExprKind::Old(inner) => inner.walk(&mut |part| in_old.push(part)),
            ExprKind::State(state) if !among(&fallbacks, expr) => {
                if let State::Variable { otherwise: Some(fallback), .. } = state {
                    fallbacks.push(fallback);
                }
                let Some(mut name) = self.name(state, fault.step) else { return };
                let mut scene = scene;
                if among(&in_old, expr) {
                    (name, scene.view.heap) = (format!("old({name})"), scene.old_heap);
                }
                let text = match self.derivation.conditions.value(expr, &scene, &mut futures) {
                    Ok(Value::Future(future)) if future.0 > u32::MAX / 2 => {
                        format!("`{name}` is yet to be made")
                    }
                    Ok(value) => format!("`{name}` is {}", show(index.program, &value)),
                    Err(_) => format!("`{name}` has no value there"),
                };
                if !values.contains(&text) {
                    values.push(text);
                }
            }
            _ => {}
        });
        values
    }

    fn name(&self, state: &State, step: StepId) -> Option<String> {
        let index = self.derivation.index;
        let program = index.program;
        let roles = &index.protocol.roles;
        // In a `requires` the caller's names are qualified, since the callee's parameters may hide
        // them.
        let own = |name: &Name| match self.derivation.goal {
            Goal::Call { .. } => format!("{}.{name}", self.role_name()),
            _ => name.to_string(),
        };
        Some(match state {
            State::Result => "result".into(),
            State::Argument(position) => program.methods[self.call(step)?.method]
                .body
                .locals
                .get(*position)?
                .name
                .to_string(),
            State::RoleField(role, field) => {
                own(&program.classes[roles[*role].class?].fields[*field].name)
            }
            State::Variable { name, .. } => own(name),
            State::NamedFuture(name) => name.to_string(),
            _ => return None,
        })
    }
}
