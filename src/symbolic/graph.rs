//! What symbolic execution finds out about a method body, before any type is looked at: a graph of
//! its events.
//!
//! Every term here stands for a value of the real run, whichever unfolding that run follows. The
//! decisions of a chooser may therefore depend on any of them.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::obligation::{Obligation, Phase, Time};
use super::state::SymbolicState;
use super::store::Store;
use super::valuation::Argument;
use crate::ids::{Table, ids};
use crate::logic::InstanceId;
use crate::model::{
    ClassId, Effect, Expr, FieldId, FunctionId, Invocation, MethodId, Name, Place, Stmt, Type,
};
use crate::smt::{Term, Terms};
use crate::source::Span;

ids! {
    /// Numbered so that each point comes after all that lead to it, but for a loop's way back.
    PointId,
    LoopId,
}

#[derive(Default)]
pub struct EventGraph<'a> {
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
    /// For each call, read and await: the time of its check for `null`, and the checked reference.
    pub null_checks: FxHashMap<PointId, (Time, Term)>,
    /// The ranges of `random`, whose unknowns are worth trying in a search for a wrong run.
    pub draws: Vec<Term>,
    /// The values that a recursive call of a helper has returned or may have assigned, with that
    /// helper.
    pub recursive_results: Vec<(Term, MethodId)>,
    /// The points after which an ordered role's process lets others run, with no event.
    pub yields: Vec<PointId>,
    /// Each `new` whose init block is not executed in place.
    pub news: Vec<New>,
    pub reentries: Vec<Reentry<'a>>,
    /// The functions that were applied and have to be proved by themselves, with where.
    pub instances: Vec<(FunctionId, InstanceId, Span)>,
    /// A `try` stands around code that is proved elsewhere to throw nothing.
    pub catches_from_elsewhere: bool,
    /// There is a `die`.
    pub dies: bool,
    /// For each Boolean guard, that all of its await hold wherever the process may resume. No proof
    /// needs that, but such a guard cannot make a run hang.
    pub guards: Vec<Obligation>,
    /// An init block that is executed in place waits for a call, while its cog can start nothing.
    pub waits_in_init_block: bool,
    /// There is a `new local`.
    pub shares_cog: bool,
}

pub struct Point<'a> {
    pub kind: PointKind<'a>,
    pub path_condition: Term,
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
    /// A call, read or suspension that a protocol has no step for, though contracts speak of it.
    Ignored(Box<Event<'a>>),
    /// Leads to an arbitrary iteration and to the exit.
    Enter(LoopId),
    /// The end of that iteration.
    Again(LoopId),
}

pub struct Event<'a> {
    pub kind: EventKind,
    pub span: Span,
    /// The statement that was begun last.
    pub statement: Option<&'a Stmt>,
    pub state: SymbolicState<'a>,
    pub earlier: Vec<EarlierState<'a>>,
}

pub enum EventKind {
    Call {
        callee: Term,
        method: Name,
        arguments: Vec<Argument>,
        future: Term,
        stored: Option<Place>,
    },
    Read {
        future: Term,
        value: Term,
        ty: Type,
    },
    /// `resumed` is the heap afterwards. Only the roles of a protocol name futures.
    Await {
        futures: Vec<Term>,
        resumed: Store,
    },
    End {
        result: Term,
    },
}

/// An earlier state since the last event, with the condition under which the run came through it.
pub type EarlierState<'a> = (Term, SymbolicState<'a>);

/// A loop, of which one arbitrary iteration has been executed.
pub struct Loop<'a> {
    pub span: Span,
    pub condition: Option<&'a Expr>,
    /// What a `foreach` walks.
    pub foreach: Option<Foreach>,
    pub modified: Vec<(Place, Type)>,
    /// A Boolean symbol in the path condition of the arbitrary iteration. It is the loop's first
    /// symbol, so all older ones keep their value while the loop runs.
    pub in_iteration: Term,
    pub communicates: bool,
    /// A `return` or an exception may leave the loop.
    pub returns: bool,
    /// The process goes on after that, so that what follows may depend on the arbitrary iteration.
    pub escapes: bool,
    pub entry: Checkpoint<'a>,
    /// The start of the arbitrary iteration.
    pub head: Checkpoint<'a>,
    /// The end of that iteration, or `None` where no path gets there.
    pub again: Option<Checkpoint<'a>>,
    pub exit: Checkpoint<'a>,
    /// The times by which the loop's test is known to hold in the iteration, and to fail at the exit.
    pub tested: [Time; 2],
}

#[derive(Clone, Copy)]
pub struct Foreach {
    pub list: Term,
    /// The element of the arbitrary iteration, and the number of iterations before it.
    pub element: Term,
    pub count: Term,
}

impl Loop<'_> {
    /// Whether the point is in the arbitrary iteration.
    pub fn contains(&self, point: PointId) -> bool {
        self.entry.point < point && point < self.exit.point
    }

    /// A term of the arbitrary iteration, with the loop's variables as they are at another place.
    pub fn at(&self, terms: &mut Terms, term: Term, place: &Checkpoint) -> Term {
        let values = |&(variable, _): &(Place, Type)| {
            self.head.state.get(variable).zip(place.state.get(variable))
        };
        terms.replace(term, self.modified.iter().filter_map(values).collect())
    }
}

/// A point of a loop, with the state there.
#[derive(Clone)]
pub struct Checkpoint<'a> {
    pub point: PointId,
    pub state: SymbolicState<'a>,
    pub earlier: Vec<EarlierState<'a>>,
}

/// Where a symbol gets its value.
pub struct Origin {
    pub point: PointId,
    pub kind: OriginKind,
    pub ty: Type,
}

pub enum OriginKind {
    Argument(usize),
    Field(FieldId),
    Call,
    IgnoredCall,
    Read,
    Resumed(FieldId),
    /// One value for each point that leads here: at a join, or at a loop's head or exit.
    Merge(Vec<(PointId, Term)>),
    Unknown,
}

/// An object whose init block has been executed in place.
pub struct Creation {
    /// Its point is before the init block.
    pub new: New,
    /// The heap and the point after the init block.
    pub heap: Store,
    pub point: PointId,
    /// The process may come to this `new` more than once.
    pub may_repeat: bool,
}

pub struct New {
    pub point: PointId,
    pub class: ClassId,
    pub arguments: Vec<Term>,
    pub object: Term,
    pub span: Span,
}

/// A synchronous call or a `new` during which other methods of the object may run. It is no event.
pub struct Reentry<'a> {
    pub point: PointId,
    pub state: SymbolicState<'a>,
    /// The heap afterwards.
    pub resumed: Store,
    pub span: Span,
}

impl<'a> Event<'a> {
    pub fn effect(&self) -> Option<&'a Effect> {
        self.statement?.effect()
    }

    pub fn invocation(&self) -> Option<&'a Invocation> {
        match self.effect()? {
            Effect::Call(call) | Effect::SyncCall(call) => Some(call),
            _ => None,
        }
    }
}

impl EventKind {
    /// The callee of a call, or the future of a read or of an await on one future.
    pub fn operand(&self) -> Option<Term> {
        match *self {
            Self::Call { callee: operand, .. } | Self::Read { future: operand, .. } => {
                Some(operand)
            }
            Self::Await { ref futures, .. } => {
                futures.first().copied().filter(|_| futures.len() == 1)
            }
            Self::End { .. } => None,
        }
    }
}

impl<'a> Point<'a> {
    pub fn event(&self) -> Option<&Event<'a>> {
        match &self.kind {
            PointKind::Event(event) => Some(event),
            _ => None,
        }
    }

    /// The event, also if it is ignored.
    pub fn action(&self) -> Option<&Event<'a>> {
        match &self.kind {
            PointKind::Event(event) | PointKind::Ignored(event) => Some(event),
            _ => None,
        }
    }

    pub fn time(&self, phase: Phase) -> Time {
        Time(self.clock, phase)
    }
}

impl<'a> EventGraph<'a> {
    pub const START: PointId = PointId(0);

    pub fn events(&self) -> impl Iterator<Item = (PointId, &Point<'a>, &Event<'a>)> {
        self.points.entries().filter_map(|(id, point)| Some((id, point, point.event()?)))
    }

    /// The innermost loop whose iteration has this point.
    pub fn loop_around(&self, point: PointId) -> Option<LoopId> {
        self.loops.entries().rfind(|(_, of)| of.contains(point)).map(|(id, _)| id)
    }

    /// The events, with the ignored ones.
    pub fn actions(&self) -> impl Iterator<Item = (PointId, &Point<'a>, &Event<'a>)> {
        self.points.entries().filter_map(|(id, point)| Some((id, point, point.action()?)))
    }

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
            _ => !terms.is_symbol(term) || term < of.in_iteration,
        }
    }
}
