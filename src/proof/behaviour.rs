//! What symbolic execution finds out about a method body, before any type is looked at: a graph of
//! its events.
//!
//! Every term here stands for a value of the real run, whichever unfolding that run follows. The
//! decisions of a chooser may therefore depend on any of them.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::obligation::Obligation;
use super::store::Store;
use crate::ids::{Table, ids};
use crate::model::{Body, ClassId, Expr, FieldId, MethodId, Name, Place, Scope, Type};
use crate::smt::{Term, Terms};
use crate::source::Span;

ids! {
    /// Numbered so that each point comes after all that lead to it, but for a loop's way back.
    PointId,
    LoopId,
}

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

#[derive(Default)]
pub struct Behaviour<'a> {
    pub points: Table<PointId, Point<'a>>,
    pub loops: Table<LoopId, Loop<'a>>,
    pub facts: Vec<(Time, Term)>,
    /// Runtime errors, annotated invariants, and constructs that are not modelled.
    pub obligations: Vec<Obligation>,
    /// Where each symbol that may hold a reference comes from.
    pub origins: FxHashMap<Term, Origin>,
    pub creations: Vec<Creation>,
    /// The values of the symbols that name futures merged at a join.
    pub definitions: FxHashMap<Term, Term>,
    /// The references that are called or read, each with the time of its check for `null` and the
    /// point after that.
    pub uses: Vec<(Time, PointId, Term)>,
    /// The ranges of `random`, whose unknowns are worth trying in a search for a wrong run.
    pub draws: Vec<Term>,
    /// The values that a recursive call of a helper has returned or may have assigned, with that
    /// helper.
    pub forgotten: Vec<(Term, MethodId)>,
    /// The points after which it waits for time to pass and lets other processes run, which is no
    /// event.
    pub yields: Vec<PointId>,
}

pub struct Point<'a> {
    pub kind: PointKind<'a>,
    /// The path condition.
    pub guard: Term,
    pub clock: u32,
    pub next: Vec<PointId>,
}

pub enum PointKind<'a> {
    /// The start, an arm or a join. With no successor the path is cut off, and an obligation says
    /// it is never taken.
    Plain,
    /// Leads to the arm for true and the arm for false.
    Fork(Term),
    /// The end of an arm of an `if` that communicates in one arm only.
    Rejoin {
        is_silent: bool,
    },
    Event(Box<Event<'a>>),
    /// Leads to an arbitrary iteration and to the exit.
    Enter(LoopId),
    /// The end of that iteration.
    Again(LoopId),
}

pub struct Event<'a> {
    pub kind: EventKind,
    pub span: Span,
    pub state: Snapshot<'a>,
    pub marks: Vec<Mark<'a>>,
}

pub enum EventKind {
    Call {
        callee: Term,
        method: Name,
        arguments: Vec<(Name, Term, Type)>,
        future: Term,
        stored: Option<Place>,
    },
    Read {
        future: Term,
        value: Term,
        ty: Type,
    },
    /// `resumed` is the heap afterwards. Only annotated methods suspend without a future.
    Await {
        future: Option<Term>,
        resumed: Store,
    },
    End {
        result: Term,
    },
}

/// An earlier state since the last event, with the condition under which the run came through it.
pub type Mark<'a> = (Term, Snapshot<'a>);

#[derive(Clone)]
pub struct Snapshot<'a> {
    /// The class of `this`.
    pub class: Option<ClassId>,
    pub this: Term,
    pub heap: Store,
    /// The process's own method first, then the helpers that it is in.
    pub frames: Vec<Frame<'a>>,
}

#[derive(Clone)]
pub struct Frame<'a> {
    pub body: &'a Body,
    pub scope: Scope,
    pub locals: Store,
}

pub struct Loop<'a> {
    pub span: Span,
    pub condition: Option<&'a Expr>,
    pub modified: Vec<(Place, Type)>,
    /// It says that an iteration is being looked at. Older symbols keep their value while the loop
    /// runs.
    pub first_symbol: Term,
    pub communicates: bool,
    pub returns: bool,
    /// A helper returns from inside it, so that what follows may depend on the arbitrary
    /// iteration.
    pub escapes: bool,
    pub entry: Stop<'a>,
    pub head: Stop<'a>,
    /// `None` where no path comes round.
    pub again: Option<Stop<'a>>,
    pub exit: Stop<'a>,
}

#[derive(Clone)]
pub struct Stop<'a> {
    pub point: PointId,
    pub state: Snapshot<'a>,
    pub marks: Vec<Mark<'a>>,
}

pub struct Origin {
    pub point: PointId,
    pub kind: OriginKind,
    pub ty: Type,
}

pub enum OriginKind {
    Argument(usize),
    Field(FieldId),
    Call,
    Read,
    Resumed(FieldId),
    /// One value for each point that leads here: at a join, or at a loop's head or exit.
    Merge(Vec<(PointId, Term)>),
    Unknown,
}

/// An object that the main block, or its own declaration, has made.
pub struct Creation {
    pub object: Term,
    pub heap: Store,
    pub point: PointId,
}

impl<'a> Point<'a> {
    pub fn event(&self) -> Option<&Event<'a>> {
        match &self.kind {
            PointKind::Event(event) => Some(event),
            _ => None,
        }
    }

    pub fn time(&self, phase: Phase) -> Time {
        Time(self.clock, phase)
    }
}

impl Behaviour<'_> {
    pub const START: PointId = PointId(0);

    /// The points from each yield up to the first calls, awaits and ends that may follow it.
    pub fn after_yields(&self) -> BTreeSet<PointId> {
        let mut found = BTreeSet::new();
        let mut pending = self.yields.clone();
        while let Some(id) = pending.pop() {
            match &self.points[id].kind {
                _ if !found.insert(id) => {}
                PointKind::Event(event) if !matches!(event.kind, EventKind::Read { .. }) => {}
                PointKind::Again(of) => pending.push(self.loops[*of].entry.point),
                _ => pending.extend(&self.points[id].next),
            }
        }
        found
    }

    /// Whether the term, apart from its children, means the same before the loop and in each
    /// iteration.
    pub fn is_fixed_in(&self, terms: &Terms, of: &Loop, term: Term) -> bool {
        match self.origins.get(&term) {
            Some(origin) if matches!(origin.kind, OriginKind::Call) => {
                origin.point < of.entry.point
            }
            _ => !terms.is_symbol(term) || term < of.first_symbol,
        }
    }
}

impl<'a> Snapshot<'a> {
    pub fn frame(&self) -> &Frame<'a> {
        &self.frames[self.frames.len() - 1]
    }

    pub fn frame_mut(&mut self) -> &mut Frame<'a> {
        let innermost = self.frames.len() - 1;
        &mut self.frames[innermost]
    }

    pub fn get(&self, place: Place) -> Option<Term> {
        match place {
            Place::Local(local) => self.frame().locals.get(local.0),
            Place::Field(field) => self.heap.get(field.0),
        }
    }

    pub fn set(&mut self, place: Place, value: Term) {
        match place {
            Place::Local(local) => self.frame_mut().locals.set(local.0, value),
            Place::Field(field) => self.heap.set(field.0, value),
        }
    }
}
