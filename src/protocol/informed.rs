//! `uninformed-role`: a process that has read nothing cannot react to another role's choice.
//!
//! The proof makes such a process follow every branch anyway. This check only refuses early what no
//! program could satisfy, so in doubt it accepts.

use rustc_hash::FxHashSet;

use super::{GlobalType, Outline};
use crate::diagnostic::{Code, Diagnostic};
use crate::ids::{Table, ids};
use crate::model::{Block, RoleId, StepId, StepKind};
use crate::source::{Sources, Span};

ids!(ContinuationId);
const END: ContinuationId = ContinuationId(0);

/// What a process has yet to do.
enum Continuation {
    End,
    Action(StepId, ContinuationId),
    /// A choice or a repeat.
    Fork(StepId, Vec<ContinuationId>),
}

/// The calls, reads and awaits of one role's processes.
struct Actions<'a> {
    global: &'a GlobalType<'a>,
    sources: &'a Sources,
    outline: &'a Outline<'a>,
    role: RoleId,
    nodes: Table<ContinuationId, Continuation>,
    starts: Vec<ContinuationId>,
}

pub fn check(global: &GlobalType, sources: &Sources) -> Vec<Diagnostic> {
    let outline = &Outline::new(global.protocol);
    let mut errors = Vec::new();
    for role in global.protocol.roles.ids() {
        let nodes = Table::from_iter([Continuation::End]);
        let mut actions = Actions { global, sources, outline, role, nodes, starts: Vec::new() };
        let first = actions.block(&global.protocol.body, END);
        actions.starts.push(first);
        errors.extend(actions.uninformed_choices());
    }
    errors
}

impl Actions<'_> {
    fn block(&mut self, block: &Block, mut next: ContinuationId) -> ContinuationId {
        for id in self.outline.steps_for(self.role, block).into_iter().rev() {
            next = self.step(id, next);
        }
        next
    }

    fn step(&mut self, id: StepId, mut next: ContinuationId) -> ContinuationId {
        match &self.global.protocol.steps[id].kind {
            StepKind::Call(call) => {
                if call.callee == self.role {
                    self.starts.push(std::mem::replace(&mut next, END));
                }
                if call.caller == self.role {
                    self.nodes.push(Continuation::Action(id, next))
                } else {
                    next
                }
            }
            StepKind::Reads { .. } | StepKind::Waits { .. } => {
                self.nodes.push(Continuation::Action(id, next))
            }
            StepKind::Ensures { .. } => next,
            StepKind::Awaits { role, block, .. } if *role == self.role => {
                self.block(block, END);
                self.nodes.push(Continuation::Action(id, next))
            }
            StepKind::Awaits { block, .. } => self.block(block, next),
            StepKind::Choice { branches, .. } => {
                let entries = branches.iter().map(|branch| self.block(branch, next)).collect();
                self.nodes.push(Continuation::Fork(id, entries))
            }
            StepKind::Repeat { block, .. } if self.global.repetitions[&id].driver == self.role => {
                let head = self.nodes.push(Continuation::End);
                self.nodes[head] = Continuation::Fork(id, vec![self.block(block, head), next]);
                head
            }
            StepKind::Repeat { block, .. } => {
                self.block(block, END);
                END
            }
        }
    }

    /// Looks at each choice of another role that a process can reach without a read.
    fn uninformed_choices(&self) -> Vec<Diagnostic> {
        let mut errors = Vec::new();
        let mut seen = FxHashSet::default();
        let mut pending = self.starts.clone();
        while let Some(node) = pending.pop() {
            match &self.nodes[node] {
                _ if !seen.insert(node) => {}
                Continuation::End => {}
                Continuation::Action(step, _)
                    if matches!(
                        self.kind(*step),
                        StepKind::Reads { .. } | StepKind::Waits { .. }
                    ) => {}
                Continuation::Action(_, next) => pending.push(*next),
                Continuation::Fork(step, entries) => {
                    let mut differences = (1..entries.len()).filter_map(|other| {
                        let (one, two) = self.difference(entries[0], entries[other])?;
                        Some([(0, one), (other, two)])
                    });
                    if let StepKind::Choice { role, .. } = self.kind(*step)
                        && *role != self.role
                        && let Some(difference) = differences.next()
                    {
                        errors.push(self.error(*step, *role, difference));
                    } else {
                        pending.extend(entries);
                    }
                }
            }
        }
        errors
    }

    /// The first place where two continuations differ. There is none if one behaviour fits both, up
    /// to a read or to their end.
    fn difference(
        &self,
        one: ContinuationId,
        other: ContinuationId,
    ) -> Option<(ContinuationId, ContinuationId)> {
        let mut parting = None;
        let mut seen = FxHashSet::default();
        let mut pending = vec![(one, other, false)];
        while let Some(pair @ (one, other, renamed)) = pending.pop() {
            match (&self.nodes[one], &self.nodes[other]) {
                _ if one == other => return None,
                _ if !seen.insert(pair) => {}
                (Continuation::Fork(_, entries), _) => {
                    pending.extend(entries.iter().map(|&one| (one, other, renamed)))
                }
                (_, Continuation::Fork(_, entries)) => {
                    pending.extend(entries.iter().map(|&other| (one, other, renamed)))
                }
                (
                    Continuation::Action(left, after_left),
                    Continuation::Action(right, after_right),
                ) => {
                    // Once one call has had two `as` names, two texts may mean one future.
                    let same = |one, other| renamed || self.words(one).eq(self.words(other));
                    match (self.kind(*left), self.kind(*right)) {
                        (StepKind::Call(a), StepKind::Call(b))
                            if (a.callee, a.method) == (b.callee, b.method) =>
                        {
                            pending.push((
                                *after_left,
                                *after_right,
                                renamed || a.future != b.future,
                            ))
                        }
                        (
                            StepKind::Awaits { futures: a, .. },
                            StepKind::Awaits { futures: b, .. },
                        ) if a.iter().all(|a| b.iter().any(|b| same(a.span, b.span))) => {
                            pending.push((*after_left, *after_right, renamed))
                        }
                        (StepKind::Reads { future: a, .. }, StepKind::Reads { future: b, .. })
                            if same(a.span, b.span) =>
                        {
                            return None;
                        }
                        (
                            StepKind::Waits { .. },
                            StepKind::Waits { .. }
                            | StepKind::Reads { .. }
                            | StepKind::Awaits { .. },
                        )
                        | (
                            StepKind::Reads { .. } | StepKind::Awaits { .. },
                            StepKind::Waits { .. },
                        ) => return None,
                        _ => parting = parting.or(Some((one, other))),
                    }
                }
                _ => parting = parting.or(Some((one, other))),
            }
        }
        parting
    }

    fn kind(&self, step: StepId) -> &StepKind {
        &self.global.protocol.steps[step].kind
    }

    fn words(&self, span: Span) -> impl Iterator<Item = char> {
        self.sources.text(span).chars().filter(|letter| !letter.is_whitespace())
    }

    fn error(
        &self,
        choice: StepId,
        chooser: RoleId,
        difference: [(usize, ContinuationId); 2],
    ) -> Diagnostic {
        let protocol = self.global.protocol;
        let name = &protocol.roles[self.role].name;
        let chooser = &protocol.roles[chooser].name;
        let mut error = Diagnostic::error(
            Code::UninformedRole,
            format!("`{name}` cannot know which branch `{chooser}` chose"),
        )
        .at(
            protocol.steps[choice].span,
            format!("`{name}` is already running, and has read nothing"),
        )
        .help(format!(
            "let `{name}` first read a future whose `ensures` differs between the branches, or \
             start a new process on `{name}` in each branch"
        ));
        for (branch, node) in difference {
            let (span, what) = match self.nodes[node] {
                Continuation::Action(step, _) => (protocol.steps[step].span, "do this"),
                _ => {
                    let block = protocol.steps[choice].blocks()[branch].span;
                    (Span { end: block.start + 1, ..block }, "end its process instead")
                }
            };
            error = error.also(span, format!("for branch {}, `{name}` must {what}", branch + 1));
        }
        error
    }
}
