//! The message for an event that fits a step, but not its condition.

use super::{Refusal, action};
use crate::diagnostic::{Code, Diagnostic};
use crate::interpreter::{Event, EventKind, FutureRef, Value};
use crate::model::{Expr, ExprKind, Name, Place, State, StepId, StepKind, written_name};
use crate::monitor::conditions::Unmet;
use crate::monitor::goal::{FailedCondition, FailureKind, Goal};
use crate::source::Span;

impl<'a> Refusal<'_, 'a> {
    pub(super) fn failure(&mut self, failure: &FailedCondition<'a>) -> Diagnostic {
        let index = self.derivative.index;
        self.derivative.context.role = failure.role;
        if let Some(error) = self.about_members(failure) {
            return error;
        }
        let process = self.process_name();
        let role = self.role_name();
        let callee = self.called_process(failure.step).unwrap_or_default();
        let (code, message, here) =
            match (&failure.kind, index.outline.kind(failure.step), self.derivative.goal) {
                (FailureKind::Requires(_), ..) => (
                    Code::Precondition,
                    format!("the call to `{callee}` breaks its precondition"),
                    "called here",
                ),
                (FailureKind::Ensures(_), ..) => (
                    Code::Postcondition,
                    format!("`{process}` ends without its postcondition"),
                    "the process ends here",
                ),
                (FailureKind::Invariant(_), StepKind::Awaits { .. }, Goal::Await(_)) => (
                    Code::Invariant,
                    format!("`{process}` suspends without the invariant of its `awaits`"),
                    "suspends here",
                ),
                (FailureKind::Invariant(_), StepKind::Awaits { .. }, _) => (
                    Code::Invariant,
                    format!("`{process}` breaks the invariant of an `awaits`"),
                    "the process ends here",
                ),
                (FailureKind::Invariant(_), ..)
                    if index.owner(failure.step) == self.derivative.context.role =>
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
                (
                    FailureKind::Invariant(_) | FailureKind::OfMember { .. } | FailureKind::Turn(_),
                    ..,
                ) => (
                    Code::Invariant,
                    format!("`{role}` does not meet the invariant of a `repeat`"),
                    "it is due from here on",
                ),
                (FailureKind::OtherFuture(..) | FailureKind::UnnamedFuture(_), _, goal) => {
                    let verb = if matches!(goal, Goal::Read(_)) { "reads" } else { "awaits" };
                    (
                        Code::WrongFuture,
                        format!("`{process}` {verb} another future than the protocol says"),
                        "",
                    )
                }
                (FailureKind::NotStored(_), ..) => {
                    let message = format!(
                        "the future of the call to `{callee}` is not stored where `as` says"
                    );
                    (Code::WrongFuture, message, "the future goes elsewhere")
                }
            };
        let here = match (self.derivative.goal, self.event) {
            (Goal::Read(future) | Goal::Await(&[future]), _) if code == Code::WrongFuture => {
                format!("this is {}", self.future_name(future))
            }
            (Goal::Await(futures), _) if code == Code::WrongFuture => {
                let names: Vec<_> = futures.iter().map(|&it| self.future_name(it)).collect();
                format!("this awaits {}", names.join(" and "))
            }
            (_, Some(event @ Event { kind: EventKind::End { result: Err(_) }, .. })) => {
                action(index, event)
            }
            _ => here.into(),
        };
        let (span, text) = self.blame(failure);
        let mut error = Diagnostic::error(code, message);
        if let Some(family) = failure.unknown_member {
            let family = &index.protocol.roles[family].name;
            error = error.note(format!("this is so for each `{family}` whose turn this could be"));
        }
        match self.event {
            Some(event) => error.at(event.span, here).also(span, text),
            None => error
                .at(span, text)
                .note(format!("these are the fields that `{role}` was created with")),
        }
    }

    fn future_name(&self, future: FutureRef) -> String {
        let index = self.derivative.index;
        index.objects.show(index.program, &Value::Future(future))
    }

    /// The part of the protocol that a fault breaks, with the values that break it.
    pub(super) fn blame(&mut self, failure: &FailedCondition<'a>) -> (Span, String) {
        let index = self.derivative.index;
        let unmet = match &failure.kind {
            FailureKind::Requires(unmet)
            | FailureKind::Ensures(unmet)
            | FailureKind::Invariant(unmet)
            | FailureKind::OfMember { unmet, .. } => *unmet,
            FailureKind::Turn(_) => return (self.span(failure.step), String::new()),
            FailureKind::OtherFuture(expr, _) if failure.unknown_member.is_some() => {
                return (
                    expr.span,
                    "this is the future of a member that has not had its turn".into(),
                );
            }
            FailureKind::OtherFuture(expr, Some(Value::Future(future)))
                if future.0 > u32::MAX / 2 =>
            {
                return (expr.span, "the call that this names has not been made yet".into());
            }
            FailureKind::OtherFuture(expr, Some(value)) => {
                return (
                    expr.span,
                    format!("this is {}", index.objects.show(index.program, value)),
                );
            }
            FailureKind::OtherFuture(expr, None) => {
                return (expr.span, "this denotes no future there".into());
            }
            FailureKind::UnnamedFuture(future) => {
                let future = self.future_name(*future);
                return (self.span(failure.step), format!("this does not wait for {future}"));
            }
            FailureKind::NotStored(place) => {
                let kind = if matches!(place, Place::Local(_)) { "variable" } else { "field" };
                let name = self
                    .call(failure.step)
                    .and_then(|call| call.written_name())
                    .unwrap_or_default();
                return (
                    self.span(failure.step),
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
        let values = self.values(conjunct, failure);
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
    fn values(&mut self, formula: &'a Expr, failure: &FailedCondition) -> Vec<String> {
        let index = self.derivative.index;
        let mut context = self.derivative.context_at(failure.step);
        context.role = failure.role;
        let driver;
        if let FailureKind::OfMember { family, member, state, .. } = failure.kind {
            driver = state.map(|id| self.derivative.tables.driver_states[id].clone());
            context =
                self.derivative.context_of_member(failure.step, family, member, driver.as_deref());
        }
        if let (Goal::End(parameters), FailureKind::Ensures(_)) =
            (self.derivative.goal, &failure.kind)
        {
            context = context.with_parameters(parameters);
        }
        let mut names = |state: &State| {
            let name = index.name_at(failure.step, state)?;
            index.names.value(name, failure.names.iter().find(|(it, _)| *it == name)?.1)
        };
        let mut values = Vec::new();
        let mut has_value_of = false;
        formula.walk(&mut |part| has_value_of |= matches!(part.kind, ExprKind::ValueOf(_)));
        let mut in_old = Vec::<&Expr>::new();
        let mut fallbacks = Vec::<&Expr>::new();
        let among = |list: &[&Expr], expr| list.iter().any(|&other| std::ptr::eq(other, expr));
        formula.walk(&mut |expr| match &expr.kind {
            ExprKind::Old(inner) => inner.walk(&mut |part| in_old.push(part)),
            ExprKind::State(state) if !among(&fallbacks, expr) => {
                if let State::Variable { otherwise: Some(fallback), .. } = state {
                    fallbacks.push(fallback);
                }
                let Some(mut name) = self.name(state, failure.step) else { return };
                let mut context = context;
                if among(&in_old, expr) {
                    (name, context.view.heap) = (format!("old({name})"), context.old_heap);
                }
                let text = match self.derivative.conditions.value(expr, &context, &mut names) {
                    Ok(Value::Future(future)) if future.0 > u32::MAX / 2 => {
                        format!("`{name}` is yet to be made")
                    }
                    Ok(Value::Future(future)) if has_value_of => {
                        let show = |value| index.objects.show(index.program, &value);
                        match context.result_of(future) {
                            None => format!("`{name}` is still pending"),
                            Some(Ok(value)) => format!("`{name}` is resolved with {}", show(value)),
                            Some(Err(it)) => format!("`{name}` holds the exception {}", show(it)),
                        }
                    }
                    Ok(value) => {
                        format!("`{name}` is {}", index.objects.show(index.program, &value))
                    }
                    Err(_) if failure.unknown_member.is_some() => return,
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
        let index = self.derivative.index;
        let program = index.program;
        let roles = &index.protocol.roles;
        // In a `requires` the caller's names are qualified, since the callee's parameters may hide
        // them.
        let own = |name: &Name| match self.derivative.goal {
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
            State::RoleField(role, field)
                if index.is_family(*role) && self.acting_member().is_none() =>
            {
                format!(
                    "{}.{}",
                    roles[*role].name, program.classes[roles[*role].class?].fields[*field].name
                )
            }
            State::RoleField(role, field) => {
                own(&program.classes[roles[*role].class?].fields[*field].name)
            }
            State::Variable { name, .. } => own(name),
            State::NamedFuture(name) => written_name(name)?.into(),
            State::Role(role) if roles[*role].has_many_objects() => roles[*role].name.to_string(),
            _ => return None,
        })
    }
}
