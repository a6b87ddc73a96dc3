//! The messages about the members of a family and their turns.

use super::{LISTED, Refusal, action};
use crate::diagnostic::{Code, Diagnostic};
use crate::interpreter::{FutureRef, ObjectRef, Objection};
use crate::model::{RoleId, StepId};
use crate::monitor::families::{MemberSet, TurnFault};
use crate::monitor::goal::{FailedCondition, FailureKind, Goal, Occasion};
use crate::monitor::index::ProtocolIndex;
use crate::source::Span;

const NAME_IT_FIRST: &str = "let an earlier step of the turn call the member, or read its future";

pub fn unknown_member(index: &ProtocolIndex, family: RoleId, span: Span) -> Objection {
    let family = &index.protocol.roles[family].name;
    let error = Diagnostic::error(Code::Limit, format!("cannot tell which `{family}` this means"))
        .at(span, "nothing has shown yet whose turn it is")
        .help(NAME_IT_FIRST);
    Objection::Undecided(Box::new(error))
}

pub fn too_many_turns(span: Span) -> Objection {
    let error = Diagnostic::error(Code::Limit, "cannot tell which turn belongs to which member")
        .at(span, "this depends on turns that have not named their members")
        .help(NAME_IT_FIRST);
    Objection::Undecided(Box::new(error))
}

pub fn ran_ahead(span: Span) -> Objection {
    let error = Diagnostic::error(Code::Limit, "could not decide whether an invariant holds")
        .at(span, "a member has started a later process before the driver has come here")
        .help("let each conjunct name either the member's fields or the driver's state");
    Objection::Undecided(Box::new(error))
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

impl<'a> Refusal<'_, 'a> {
    /// The message for a fault that is about turns, or about an invariant of members.
    pub(super) fn about_members(&mut self, failure: &FailedCondition<'a>) -> Option<Diagnostic> {
        let index = self.derivative.index;
        match (&failure.kind, self.derivative.goal) {
            (FailureKind::Turn(fault), _) => Some(self.wrong_turn(failure.step, fault)),
            (FailureKind::OfMember { .. }, _) => self.broken_for_member(failure),
            // The futures of members that have had their turns are forgotten.
            (FailureKind::OtherFuture(..), Goal::Read(future) | Goal::Await(&[future])) => {
                let family = failure.unknown_member?;
                let each =
                    index.outline.repeats(failure.step).find(|&it| index.family(it) == family)?;
                let member = self.member_of_past_turn(failure.step, future)?;
                Some(self.wrong_turn(each, &TurnFault::Second(member)))
            }
            _ => None,
        }
    }

    /// The member whose future this is, if one of the step's names has meant it.
    fn member_of_past_turn(&self, step: StepId, future: FutureRef) -> Option<ObjectRef> {
        let index = self.derivative.index;
        let &(name, member) = self.derivative.tables.named_futures.get(&future)?;
        index.step_uses[step].uses.contains(&name).then_some(member)
    }

    fn object_name(&self, object: ObjectRef) -> String {
        let index = self.derivative.index;
        index.objects.of(index.program, object)
    }

    fn member_names(&self, family: RoleId, members: &MemberSet) -> String {
        let name = |it| format!("`{}`", self.object_name(self.derivative.index.member(family, it)));
        let mut names: Vec<_> = members.iter().map(name).collect();
        if names.len() > LISTED {
            let others = format!("{} others", names.len() + 1 - LISTED);
            names.splice(LISTED - 1.., [others]);
        }
        let last = names.pop().unwrap_or_default();
        if names.is_empty() { last } else { format!("{} and {last}", names.join(", ")) }
    }

    fn wrong_turn(&self, step: StepId, fault: &TurnFault) -> Diagnostic {
        let index = self.derivative.index;
        let family = index.protocol.steps[step].family().unwrap_or_else(|| index.owner(step));
        let class = &index.protocol.roles[family].name;
        let members = counted(self.derivative.members.of(family).iter().count(), "member");
        let once = format!("each `{class}` must have exactly one turn here");
        let (message, label) = match *fault {
            TurnFault::Second(member) => {
                (format!("`{}` gets a second turn in an `each`", self.object_name(member)), once)
            }
            TurnFault::Spare { turns }
                if turns > self.derivative.members.of(family).iter().count() =>
            {
                (format!("an `each` has {} for {members}", counted(turns, "turn")), once)
            }
            TurnFault::Spare { .. } => {
                ("two turns of an `each` can only be those of the same member".into(), once)
            }
            TurnFault::Missing { ref members, are_named: true, .. } => {
                let verb = if members.single().is_some() { "gets" } else { "get" };
                (
                    format!("{} {verb} no turn in an `each`", self.member_names(family, members)),
                    once,
                )
            }
            TurnFault::Missing { turns, .. } => {
                let turns = counted(turns, "turn");
                (
                    format!("a member gets no turn in an `each`, which has {turns} for {members}"),
                    once,
                )
            }
            TurnFault::Late(member) => (
                format!("`{}` is made after an `each` is over", self.object_name(member)),
                format!("this had to give a turn to each `{class}` that the run makes"),
            ),
            TurnFault::OtherMember { member, owner } => {
                let owner = owner.map(|it| self.member_names(family, &MemberSet::only(it)));
                let owner = owner.unwrap_or("another member".into());
                let member = self.object_name(member);
                (
                    format!("a step is about `{member}` in the turn of {owner}"),
                    format!("`{class}` is the same member in all steps of a turn"),
                )
            }
            TurnFault::Overtaken(member) => (
                format!(
                    "`{}` has started a later process before this call",
                    self.object_name(member)
                ),
                "must start first".into(),
            ),
        };
        let code = match fault {
            TurnFault::Overtaken(_) => Code::Order,
            _ => Code::UnexpectedAction,
        };
        let error = Diagnostic::error(code, message);
        let Some(event) = self.event else { return error.at(self.span(step), label) };
        let mut here = format!("`{}` {}", self.process_name(), action(index, event));
        if let TurnFault::Missing { .. } = fault {
            here += ", so the `each` is over";
        }
        error.at(event.span, here).also(self.span(step), label)
    }

    fn broken_for_member(&mut self, failure: &FailedCondition<'a>) -> Option<Diagnostic> {
        let FailureKind::OfMember { family, member, state, .. } = failure.kind else { return None };
        let index = self.derivative.index;
        let step = if index.is_each(failure.step) { "an `each`" } else { "a `repeat`" };
        let name = self.object_name(index.member(family, member));
        let driver = &index.protocol.roles[index.owner(failure.step)].name;
        let message = match state {
            None => format!("`{name}` does not meet the invariant of {step}"),
            Some(_) if index.step_uses[failure.step].invariant_names_member => {
                format!(
                    "the invariant of {step} does not hold for `{name}`, which has had its turn"
                )
            }
            Some(_) => {
                format!("`{driver}` does not meet the invariant of the `each` that it drives")
            }
        };
        let (span, text) = self.blame(failure);
        let error = Diagnostic::error(Code::Invariant, message);
        let error = match (self.event, self.derivative.goal) {
            (Some(event), _) => error.at(event.span, "this shows here").also(span, text),
            (None, Goal::Members(Occasion::Made(_))) => error
                .at(span, text)
                .note(format!("these are the fields that `{name}` was created with")),
            (None, _) => error.at(span, text),
        };
        Some(state.into_iter().fold(error, |error, _| {
            error.note(format!(
                "no state of `{driver}` after a turn, up to its next event, meets it for all \
                 members so far"
            ))
        }))
    }
}
