//! Proof obligations, and what each one claims.

use super::behaviour::Time;
use crate::model::{Name, Type};
use crate::smt::Term;
use crate::source::Span;

/// Under the facts from before `time`, `given` implies `goal`.
#[derive(Clone, Debug)]
pub struct Obligation {
    pub time: Time,
    pub given: Term,
    pub goal: Term,
    pub claim: Claim,
    /// In the code.
    pub span: Span,
    /// The conjunct or step that asks for it.
    pub demand: Option<Span>,
    pub shown: Vec<Shown>,
}

/// A value that a message shows where the obligation fails.
#[derive(Clone, Debug)]
pub struct Shown {
    pub name: Name,
    pub old: bool,
    /// In a `requires`: the callee's parameter, which hides the caller's names.
    pub is_argument: bool,
    pub term: Term,
    pub ty: Type,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Claim {
    /// An expression has a value; the text says what may go wrong.
    Defined(String),
    Assertion,
    NotThrown,
    Exhaustive,
    /// The text names the operation.
    NotNull(&'static str),
    /// A synchronous call is an event only on another object.
    OtherObject,
    /// A construct that is not modelled is not reached.
    NotReached(&'static str),
    /// A path on which the code does what its type does not allow is not taken.
    Expected {
        found: String,
        expected: Vec<(String, Option<Span>)>,
        help: Option<String>,
    },
    Callee(Name),
    SameFuture,
    Stored(Name),
    /// Points-to knows whose future this is.
    Traced,
    Requires(Name),
    Ensures,
    Invariant(InvariantOf, Moment),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum InvariantOf {
    While,
    Repeat,
    Await,
    Object,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Moment {
    BeforeLoop,
    AfterIteration,
    Suspension,
    ProcessEnd,
}

impl Obligation {
    pub fn new(time: Time, given: Term, goal: Term, claim: Claim, span: Span) -> Self {
        Self { time, given, goal, claim, span, demand: None, shown: Vec::new() }
    }
}
