//! `inactive-role`: a role acts, chooses or gets an `ensures` only where it has a running process
//! in every unfolding.

use std::collections::{BTreeMap, BTreeSet};

use super::repetition::Participants;
use crate::diagnostic::{Code, Diagnostic};
use crate::ids::Table;
use crate::model::{Block, Protocol, RoleId, RoleKind, StepId, StepKind};
use crate::source::Span;

/// Whether a role has a running process at a place in the text in every unfolding, or why not.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Activity {
    /// Holds the first call in the text that may have started the process. `main` has none.
    Running(Option<StepId>),
    NeverCalled,
    NotCalledInBranch(Span),
    Suspended(StepId),
    BeforeIteration {
        call: StepId,
    },
    AfterRepeat {
        call: StepId,
    },
}

struct ActivityCheck<'a> {
    protocol: &'a Protocol,
    participants: &'a BTreeMap<StepId, Participants>,
    activity: Table<RoleId, Activity>,
    /// An undo log, so that leaving a branch costs only as much as the branch changed.
    undo: Vec<(RoleId, Activity)>,
    errors: Vec<Diagnostic>,
    blamed: BTreeSet<RoleId>,
}

/// The errors, and the roles that they are about.
pub fn check(
    protocol: &Protocol,
    participants: &BTreeMap<StepId, Participants>,
) -> (Vec<Diagnostic>, BTreeSet<RoleId>) {
    let initial =
        |role| if role == RoleId::MAIN { Activity::Running(None) } else { Activity::NeverCalled };
    let activity = protocol.roles.ids().map(initial).collect();
    let (undo, errors, blamed) = Default::default();
    let mut check = ActivityCheck { protocol, participants, activity, undo, errors, blamed };
    check.block(&protocol.body, None);
    (check.errors, check.blamed)
}

impl ActivityCheck<'_> {
    fn block(&mut self, block: &Block, repeat: Option<StepId>) {
        for &id in &block.steps {
            match &self.protocol.steps[id].kind {
                StepKind::Call(call) => {
                    self.require(call.caller, id, "make this call");
                    if call.callee == RoleId::MAIN {
                        let error =
                            Diagnostic::error(Code::InactiveRole, "`main` cannot be called")
                                .at(
                                    self.protocol.steps[id].span,
                                    "its one process is the main block",
                                )
                                .help("let `main` read the future of a call that it made");
                        self.errors.push(error);
                    }
                    self.set(call.callee, Activity::Running(Some(id)));
                }
                StepKind::Reads { role, .. } => self.require(*role, id, "read"),
                StepKind::Waits { .. } => self.wait(id),
                StepKind::Ensures { role, .. } => self.ensures(*role, id, repeat),
                StepKind::Awaits { role, block, .. } => {
                    self.require(*role, id, "await");
                    let suspended = self.activity[*role];
                    self.set(*role, Activity::Suspended(id));
                    self.block(block, repeat);
                    self.set(*role, suspended);
                }
                StepKind::Choice { role, branches } => {
                    self.require(*role, id, "choose");
                    self.choice(branches, repeat);
                }
                StepKind::Repeat { block, .. } => {
                    let called = &self.participants[&id].called;
                    called.iter().for_each(|(&role, &call)| {
                        self.set(role, Activity::BeforeIteration { call })
                    });
                    self.block(block, Some(id));
                    called
                        .iter()
                        .for_each(|(&role, &call)| self.set(role, Activity::AfterRepeat { call }));
                }
            }
        }
    }

    /// A call of an ordered role to itself ends the caller's process, so nothing is left to wait.
    fn wait(&mut self, id: StepId) {
        let step = &self.protocol.steps[StepId(id.0 - 1)];
        let Some(call) = step.call().filter(|call| call.caller == call.callee) else { return };
        let name = &self.protocol.roles[call.caller].name;
        let error = Diagnostic::error(
            Code::InactiveRole,
            format!("`{name}` cannot wait for a call on itself"),
        )
        .at(step.span, "the caller must have ended before this process starts")
        .note("`this.m()` is no step: its body runs in the caller's process")
        .help(format!("for `await this!m()`, add the line `shared {name};`"));
        self.errors.push(error);
    }

    fn choice(&mut self, branches: &[Block], repeat: Option<StepId>) {
        // For each role that some branch changes: those branches' numbers, in order, and what they
        // leave.
        let mut changes: BTreeMap<RoleId, Vec<(usize, Activity)>> = BTreeMap::new();
        for (number, branch) in branches.iter().enumerate() {
            let mark = self.undo.len();
            self.block(branch, repeat);
            for (role, before) in self.undo.split_off(mark).into_iter().rev() {
                let left = changes.entry(role).or_default();
                if left.last().is_none_or(|&(last, _)| last != number) {
                    left.push((number, self.activity[role]));
                }
                self.activity[role] = before;
            }
        }
        for (role, mut left) in changes {
            let untouched = (0..branches.len())
                .find(|&number| left.get(number).is_none_or(|&(at, _)| at != number));
            left.extend(untouched.map(|number| (number, self.activity[role])));
            let worst = left.into_iter().map(|(number, activity)| match activity {
                Activity::NeverCalled => Activity::NotCalledInBranch(branches[number].span),
                other => other,
            });
            let worst = worst.reduce(|one, other| match (one, other) {
                (Activity::Running(one), Activity::Running(other)) => {
                    Activity::Running(one.min(other))
                }
                (Activity::Running(_), idle) | (idle, _) => idle,
            });
            worst.into_iter().for_each(|worst| self.set(role, worst));
        }
    }

    fn set(&mut self, role: RoleId, activity: Activity) {
        self.undo.push((role, std::mem::replace(&mut self.activity[role], activity)));
    }

    fn ensures(&mut self, role: RoleId, id: StepId, repeat: Option<StepId>) {
        self.require(role, id, "ensure this");
        let (Some(repeat), Activity::Running(call)) = (repeat, self.activity[role]) else { return };
        if call < Some(repeat) {
            let name = &self.protocol.roles[role].name;
            let message =
                format!("this `ensures` is about a process of `{name}` from before the repeat");
            let mut error = Diagnostic::error(Code::InactiveRole, message)
                .at(
                    self.protocol.steps[id].span,
                    "it would hold or not, depending on the number of iterations",
                )
                .note(
                    "inside a repeat, an `ensures` step is about a process that was started in \
                     the same iteration",
                )
                .help("move it out of the repeat, or state it as the repeat's `invariant`");
            if let Some(call) = call {
                error = error.also(self.protocol.steps[call].span, "the process is started here");
            }
            self.errors.push(error);
        }
    }

    fn require(&mut self, role: RoleId, id: StepId, verb: &str) {
        let name = &self.protocol.roles[role].name;
        let span = |step: StepId| self.protocol.steps[step].span;
        let error = |label: String| {
            Diagnostic::error(
                Code::InactiveRole,
                format!("`{name}` has no running process that could {verb}"),
            )
            .at(span(id), label)
        };
        let error = match self.activity[role] {
            Activity::Running(_) => return,
            _ if matches!(self.protocol.roles[role].kind, RoleKind::Shared { .. }) => {
                error(format!("this stands in no block of a call to `{name}`"))
                    .note("a process of a shared role ends with the block of its call")
                    .help(format!(
                        "move this step into that block: `... -> {name}.method {{ ... }}`"
                    ))
            }
            Activity::NeverCalled => error(format!("nothing has called `{name}` before this step"))
                .note("a role acts only in a process that an earlier call step started")
                .help(format!("add a call to `{name}` before this step")),
            Activity::NotCalledInBranch(branch) => {
                error(format!("`{name}` may not have been called"))
                    .also(
                        Span { end: branch.start + 1, ..branch },
                        format!("this branch does not call `{name}`"),
                    )
                    .help(format!(
                        "call `{name}` in every branch, or move this step into the branches that \
                         do"
                    ))
            }
            Activity::Suspended(awaits) => {
                error(format!("the process of `{name}` is suspended here"))
                    .also(span(awaits), "it is suspended for this block")
                    .help(format!(
                        "move this step after the block, or call `{name}` in the block before it"
                    ))
            }
            Activity::BeforeIteration { call } => {
                error(format!("`{name}` is idle at the start of an iteration"))
                    .also(span(call), format!("`{name}` is called in the repeat"))
                    .note(
                        "a role that is called in a repeat ends its process before each iteration",
                    )
                    .help(format!(
                        "move this step after a call to `{name}`; for a callback, put the call in \
                         a block `{name} awaits ... {{ ... }}`"
                    ))
            }
            Activity::AfterRepeat { call } => error(format!("`{name}` is idle after the repeat"))
                .also(span(call), format!("`{name}` is called in the repeat"))
                .note("a process that is started in an iteration ends in it")
                .help(format!("move this step into the repeat, or call `{name}` again before it")),
        };
        self.errors.push(error);
        self.blamed.insert(role);
        // The role now counts as running, so that one mistake gives one error.
        self.set(role, Activity::Running(Some(id)));
    }
}
