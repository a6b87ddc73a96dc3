//! The type of one process, as an automaton: its local type with what follows a choice shared
//! between the branches.

use std::ops::Range;

use crate::ids::{Table, ids};
use crate::model::{AnnotatedType, Expr, Name, RoleId, StepId};
use crate::source::Span;

ids!(Position);

#[derive(Clone, Debug, Default)]
pub struct ProcessType<'a> {
    pub nodes: Table<Position, Node<'a>>,
    pub start: Position,
}

/// A state of the automaton. Its `step` is `None` in a type that comes from an annotation.
#[derive(Clone, Debug)]
pub enum Node<'a> {
    /// Skips steps that belong to other processes.
    Pass {
        steps: Range<u32>,
        next: Position,
    },
    /// A call, read or await of this process. `passes` holds the call's own step, or the await's
    /// block.
    Act {
        action: Action<'a>,
        step: Option<StepId>,
        span: Span,
        passes: Range<u32>,
        next: Position,
    },
    /// A part of the postcondition, due at the end of the process.
    Promise {
        promise: Promise<'a>,
        next: Position,
    },
    /// The paper's select if it is the process's own, else its offer. In a protocol, an own choice
    /// with no step is between the forms of a `<->`, and its branches promise the same.
    Choice {
        step: Option<StepId>,
        own: bool,
        branches: Vec<Position>,
    },
    /// The way to a repeat's head: from before the repeat or, `again`, from an iteration.
    Arrive {
        again: bool,
        head: Position,
    },
    /// The head of a repeat that the process drives.
    Head {
        step: Option<StepId>,
        /// Set for an `each`, whose invariant is not given here.
        family: Option<RoleId>,
        invariant: Option<&'a Expr>,
        iterate: Position,
        exit: Position,
    },
    Put(Boundary),
}

#[derive(Clone, Copy, Debug)]
pub enum Action<'a> {
    Call {
        callee: Callee,
        method: &'a Name,
        future: Option<&'a Name>,
        requires: Option<&'a Expr>,
    },
    Read(&'a Expr),
    /// An annotation's `Susp` names no future.
    Await {
        futures: &'a [Expr],
        invariant: Option<&'a Expr>,
    },
    Nothing,
}

#[derive(Clone, Copy, Debug)]
pub enum Callee {
    Role(RoleId),
    /// An index in the class's `Contract::roles`.
    Annotated(usize),
}

#[derive(Clone, Copy, Debug)]
pub struct Promise<'a> {
    pub formula: &'a Expr,
    pub kind: PromiseKind,
    /// The step of an `ensures`, from which its names are looked up.
    pub step: Option<StepId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PromiseKind {
    Ensures,
    RepeatInvariant,
    EachInvariant,
    AwaitInvariant,
}

/// A place in the protocol where a role's heap passes from one process to another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Boundary {
    Beginning,
    Call(StepId),
    /// The head of a repeat: before the first iteration and after each.
    Repeat(StepId),
    Suspension(StepId),
    Resumption(StepId),
    End,
}

impl Node<'_> {
    /// The protocol's steps that have happened once this node is left.
    pub fn passes(&self) -> Range<u32> {
        match self {
            Node::Pass { steps, .. } | Node::Act { passes: steps, .. } => steps.clone(),
            _ => 0..0,
        }
    }

    pub fn successors(&self) -> Vec<Position> {
        match self {
            Node::Pass { next, .. } | Node::Act { next, .. } | Node::Promise { next, .. } => {
                vec![*next]
            }
            Node::Choice { branches, .. } => branches.clone(),
            Node::Arrive { head, .. } => vec![*head],
            Node::Head { iterate, exit, .. } => vec![*iterate, *exit],
            Node::Put(_) => Vec::new(),
        }
    }
}

impl<'a> ProcessType<'a> {
    pub fn annotated(local_type: &'a AnnotatedType) -> Self {
        let mut process = Self::default();
        let end = process.nodes.push(Node::Put(Boundary::End));
        process.start = process.prefix(local_type, end, end);
        process
    }

    fn prefix(&mut self, local_type: &'a AnnotatedType, next: Position, end: Position) -> Position {
        match local_type {
            AnnotatedType::Sequence(parts) => {
                parts.iter().rfold(next, |next, part| self.prefix(part, next, end))
            }
            AnnotatedType::Alternative(options) => {
                let branches =
                    options.iter().map(|option| self.prefix(option, next, end)).collect();
                self.nodes.push(Node::Choice { step: None, own: true, branches })
            }
            AnnotatedType::Repetition(body) => {
                self.repetition(next, |this, again| this.prefix(body, again, end))
            }
            AnnotatedType::Call { role, method, requires, span } => {
                let callee = Callee::Annotated(*role);
                self.act(
                    Action::Call { callee, method, future: None, requires: requires.as_ref() },
                    *span,
                    next,
                )
            }
            AnnotatedType::Get { future, span } => self.act(Action::Read(future), *span, next),
            AnnotatedType::Suspend { requires, span } => {
                self.act(Action::Await { futures: &[], invariant: requires.as_ref() }, *span, next)
            }
            AnnotatedType::Put { ensures, span } => {
                // A `Put` is the return, so a type that owes more after it fits no method.
                let next =
                    if self.may_end(next) { end } else { self.act(Action::Nothing, *span, end) };
                let promise = ensures.as_ref().map(|formula| Promise {
                    formula,
                    kind: PromiseKind::Ensures,
                    step: None,
                });
                promise.map_or(next, |promise| self.nodes.push(Node::Promise { promise, next }))
            }
        }
    }

    /// Whether the end can be reached with no action and no further promise.
    fn may_end(&self, position: Position) -> bool {
        match &self.nodes[position] {
            Node::Put(_) => true,
            Node::Choice { branches, .. } => branches.iter().any(|&branch| self.may_end(branch)),
            Node::Arrive { head: next, .. } | Node::Head { exit: next, .. } => self.may_end(*next),
            _ => false,
        }
    }

    fn act(&mut self, action: Action<'a>, span: Span, next: Position) -> Position {
        self.nodes.push(Node::Act { action, step: None, span, passes: 0..0, next })
    }

    fn repetition(
        &mut self,
        exit: Position,
        body: impl FnOnce(&mut Self, Position) -> Position,
    ) -> Position {
        let head = self.nodes.push(Node::Head {
            step: None,
            family: None,
            invariant: None,
            iterate: exit,
            exit,
        });
        let again = self.nodes.push(Node::Arrive { again: true, head });
        self.nodes[head] = Node::Head {
            step: None,
            family: None,
            invariant: None,
            iterate: body(self, again),
            exit,
        };
        self.nodes.push(Node::Arrive { again: false, head })
    }
}
