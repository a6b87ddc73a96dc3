//! What a simulation yields: the steps of a draft, and the places where it may have conditions.

use std::collections::BTreeMap;

use super::roles::Actor;
use crate::ids::{Table, ids};
use crate::model::{Expr, MethodId, Name};
use crate::smt::Term;
use crate::source::Span;

ids! {
    /// A call and the process that it starts. The first is the main block.
    CallId,
    SlotId,
}

/// An object is its reference, and the main block is `null`.
pub type Object = Term;

#[derive(Default)]
pub struct Sketch {
    pub actors: BTreeMap<Object, Actor>,
    pub calls: Table<CallId, Call>,
    pub items: Vec<Item>,
    pub needs: Vec<Need>,
}

pub struct Call {
    pub caller: Object,
    pub callee: Object,
    pub method: MethodId,
    /// The process that makes the call.
    pub parent: CallId,
    /// How many calls lead from the main block to this one.
    pub depth: usize,
    /// The variable or field that gets the future, where a protocol can name it.
    pub home: Option<Name>,
    /// What to call the future otherwise.
    pub hint: Name,
    pub requires: SlotId,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Item {
    Call(CallId),
    Read(Object, Operand),
    /// Its slot also tells it from other awaits.
    Await(Object, Operand, SlotId),
    Resumption(Object, SlotId),
    End(CallId, SlotId),
    Choice(Object, Vec<Vec<Item>>),
    Repeat(SlotId, Vec<Item>),
}

/// The future of a read or an await.
#[derive(Clone, Debug, PartialEq)]
pub struct Operand {
    /// Over the process's variables and fields. Without it, the calls need an `as`.
    pub text: Option<String>,
    /// Those that may have made it.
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
    /// The condition must hold at each.
    pub moments: Vec<Moment>,
    /// The names that it is about.
    pub subjects: Vec<Expr>,
    /// Conjuncts that are worth a try besides what can be said of each subject.
    pub suggestions: Vec<Expr>,
    /// The method whose tests are worth a try too.
    pub method: Option<MethodId>,
}

pub struct Moment {
    pub facts: Vec<Term>,
    pub values: Vec<(Expr, Term)>,
}

impl Item {
    pub fn blocks(&self) -> &[Vec<Item>] {
        match self {
            Item::Choice(_, branches) => branches,
            Item::Repeat(_, body) => std::slice::from_ref(body),
            _ => &[],
        }
    }
}
