//! What a simulation yields: the steps of a draft, and the places where it may have conditions.

use std::collections::BTreeMap;

use super::roles::Actor;
use crate::ids::{Table, ids};
use crate::model::{Expr, MethodId, Name, Type};
use crate::smt::Term;
use crate::source::Span;

ids! {
    /// Identifies a call and the process that it starts. The first is the main block.
    CallId,
    /// Identifies a `Slot`.
    SlotId,
}

/// An object is identified by its reference, and the main block by `null`.
pub type Object = Term;

/// The events of a simulation, before they are laid out as steps.
#[derive(Default)]
pub struct Sketch {
    pub actors: BTreeMap<Object, Actor>,
    pub calls: Table<CallId, Call>,
    pub items: Vec<Item>,
    pub needs: Vec<Need>,
}

/// An asynchronous call, or the start of the main block.
pub struct Call {
    pub caller: Object,
    pub callee: Object,
    pub method: MethodId,
    /// The process that makes the call.
    pub parent: CallId,
    /// How many calls lead from the main block to this one.
    pub depth: usize,
    /// The variable or field that gets the future, where a protocol can name it.
    pub variable: Option<Name>,
    /// A name to propose for the future if it has no `variable`.
    pub hint: Name,
    pub requires: SlotId,
    pub span: Span,
}

/// An event of the simulation, or a choice or a repeat of events.
#[derive(Clone, Debug, PartialEq)]
pub enum Item {
    Call(CallId),
    Read(Object, Operand),
    /// An await, with the slot of its invariant. That slot also identifies the await.
    Await(Object, Operand, SlotId),
    /// The process resumes from the await that has this slot.
    Resumption(Object, SlotId),
    /// The call's process ends. The slot is that of its `ensures`.
    End(CallId, SlotId),
    Choice(Object, Vec<Vec<Item>>),
    Repeat(SlotId, Vec<Item>),
}

/// The future of a read or an await.
#[derive(Clone, Debug, PartialEq)]
pub struct Operand {
    /// The future as an expression over the process's variables and fields. If there is none, the
    /// calls need an `as` name.
    pub text: Option<String>,
    /// The calls that may have made the future.
    pub calls: Vec<CallId>,
}

/// A formula on which a place in a process's code relies.
pub struct Need {
    pub process: CallId,
    pub span: Span,
    pub formula: String,
}

/// A place for a condition: a `requires`, an `ensures` or an invariant.
#[derive(Default)]
pub struct Slot {
    /// The states in which the condition must hold.
    pub states: Vec<SlotState>,
    /// The names that the condition is about.
    pub subjects: Vec<Expr>,
    /// Further conjuncts to try, besides what can be said of each subject.
    pub suggestions: Vec<Expr>,
    /// If this is given, only the tests in that method's class are tried as conjuncts.
    pub method: Option<MethodId>,
    /// The results of the latest calls that have ended, which `valueOf` can speak of.
    pub results: Vec<(CallId, Term, Type)>,
}

/// A symbolic state in which a slot is reached.
pub struct SlotState {
    /// The path condition.
    pub facts: Vec<Term>,
    /// The value of each name that the condition may use.
    pub values: Vec<(Expr, Term)>,
}

impl Item {
    /// Returns the branches of a choice, or the body of a repeat.
    pub fn blocks(&self) -> &[Vec<Item>] {
        match self {
            Item::Choice(_, branches) => branches,
            Item::Repeat(_, body) => std::slice::from_ref(body),
            _ => &[],
        }
    }
}
