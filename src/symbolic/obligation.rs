//! Proof obligations, and what each one claims.

use crate::model::{ClassId, Name, Type};
use crate::smt::Term;
use crate::source::Span;

/// Orders facts and obligations: an obligation may use only the facts before it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Time(pub u32, pub Phase);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Phase {
    #[default]
    Before,
    During,
    After,
}

/// Under the facts from before `time`, `given` implies `goal`.
#[derive(Clone, Debug)]
pub struct Obligation {
    pub time: Time,
    pub given: Term,
    pub goal: Term,
    pub kind: ObligationKind,
    /// The place in the code.
    pub span: Span,
    /// The conjunct or step that asks for it.
    pub required_by: Option<Span>,
    pub shown: Vec<NamedValue>,
}

/// A value that a message shows where the obligation fails.
#[derive(Clone, Debug)]
pub struct NamedValue {
    pub name: Name,
    pub old: bool,
    /// The value is a parameter of the callee. In a `requires` it hides the caller's names.
    pub is_argument: bool,
    pub term: Term,
    pub ty: Type,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum ObligationKind {
    /// An expression has a value; the text says what may go wrong.
    Defined(String),
    Assertion,
    NotThrown,
    Exhaustive,
    /// A reference is not `null`; the text names the operation on it.
    NotNull(&'static str),
    /// The callee of a synchronous call is not `this`, so that the call is an event.
    OtherObject,
    /// An ignored process calls no role; the name is the method's.
    Ignored(Name),
    /// No other object of this ordered role's class is made.
    OnlyObject(Name),
    /// A loop gives each member of this family exactly one turn.
    Turns(Name, TurnFault),
    /// A construct that is not modelled is not reached.
    NotReached(&'static str),
    /// A path on which the code does what its type does not allow is not taken.
    Expected {
        found: String,
        expected: Vec<(String, Option<Span>)>,
        help: Option<String>,
        in_loop: Option<LoopMisfit>,
    },
    /// The callee is the object of this role.
    Callee(Name),
    /// The future is the one that the step names.
    SameFuture,
    /// The call's future is stored under this `as` name.
    Stored(Name),
    /// Points-to knows whose future this is.
    Traced,
    Requires(Name),
    Ensures,
    /// A creator's arguments meet the `Requires` of this class.
    ClassRequires(Name),
    /// An assignment keeps to a `[Nonnull]` annotation.
    Nonnull,
    /// Points-to confirms a `Resolves` annotation.
    Resolves,
    /// The guards of an await hold wherever its process may resume. See `EventGraph::guards`.
    Guard,
    /// A guessed invariant of a class, by its number, holds. Where it fails the guess is dropped.
    Guess(ClassId, usize),
    Invariant(InvariantOf, Moment),
}

/// What may be wrong with the turns of a family's members.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum TurnFault {
    /// The loop walks no list and makes no member.
    NoList,
    /// The list, which this variable holds, may lack a member or have one twice.
    NotEachOnce(Option<Name>),
    /// The loop may skip an element of its list, or run past its end.
    Bounds,
    LeavesEarly,
    /// The loop makes members, but not just one in each iteration, or not all.
    NotOnePerIteration,
    /// A member is made by another process than the others, or where that cannot be followed.
    MadeElsewhere,
}

/// A loop whose iterations are not those of a repeat.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct LoopMisfit {
    pub span: Span,
    /// Whether the type has a repeat where the loop begins.
    pub has_repeat: bool,
    /// The first event that the repeat lacks, or `None` if an iteration ends too early.
    pub event: Option<Span>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum InvariantOf {
    While,
    Repeat,
    Each,
    Await,
    Object,
    SharedRole,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Moment {
    BeforeLoop,
    AfterIteration,
    Suspension,
    ProcessEnd,
    /// A synchronous call or a `new`, during which other methods of the object may run.
    Reentry,
    Creation,
}

impl NamedValue {
    pub fn argument(name: &Name, term: Term, ty: &Type) -> Self {
        Self { name: name.clone(), old: false, is_argument: true, term, ty: ty.clone() }
    }
}

impl ObligationKind {
    /// Whether a run that fails the obligation throws an exception there.
    pub fn is_runtime_check(&self) -> bool {
        matches!(
            self,
            Self::Defined(_)
                | Self::Assertion
                | Self::NotThrown
                | Self::Exhaustive
                | Self::NotNull(_)
        )
    }
}

impl Obligation {
    pub fn new(time: Time, given: Term, goal: Term, kind: ObligationKind, span: Span) -> Self {
        Self { time, given, goal, kind, span, required_by: None, shown: Vec::new() }
    }
}
