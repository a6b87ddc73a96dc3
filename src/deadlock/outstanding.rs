//! The calls that one activation has made at each of its calls and waits, and which of those it
//! has waited for.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::{FxHashMap, FxHashSet};

use super::Budget;
use super::dataflow::{Analysis, Dataflow};
use super::exceptions::Exceptions;
use crate::ids::ids;
use crate::model::{Effect, Expr, Guard, LocalId, Place, Stmt, StmtKind};
use crate::points_to::program::{ActivationId, Site};

ids!(
    /// A call in the activation's code, with all its possible targets.
    CallId
);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Progress {
    /// It may be at any point, or may have ended.
    Any,
    /// It has ended, perhaps by an exception.
    Ended,
    Returned,
}

/// Some of the calls that have been made so far.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Made {
    pub call: CallId,
    pub progress: Progress,
    /// The variable that holds the future.
    holder: Option<LocalId>,
}

pub type Calls = BTreeSet<Made>;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Event {
    Call(CallId),
    /// The wait with this number.
    Wait(u32),
}

/// The calls and waits to follow. The others are passed over.
#[derive(Default)]
pub struct Selection {
    /// By site, and by whether the call is asynchronous, since a `new` makes both kinds.
    pub calls: FxHashMap<(Site, bool), CallId>,
    /// The init blocks of `object`s, which run before the main block, in order.
    pub prologue: BTreeMap<ActivationId, CallId>,
    pub recover: Option<CallId>,
    pub waits: FxHashMap<*const Stmt, u32>,
    /// The statements that `Outstanding::while_watched` speaks of.
    pub watched: FxHashSet<*const Stmt>,
}

#[derive(Default)]
pub struct Outstanding {
    /// The calls that may have been made before each event.
    pub before: BTreeMap<Event, Calls>,
    pub at_return: Calls,
    /// The calls that may have been made when the activation ends in any way.
    pub at_end: Calls,
    /// The calls that may have been made while it is at a watched statement, or by that.
    pub while_watched: Calls,
}

impl Outstanding {
    pub fn of(
        id: ActivationId,
        blocks: &[&[Stmt]],
        selection: &Selection,
        exceptions: &Exceptions,
        budget: &mut Budget,
    ) -> Self {
        let mut walk = Walk { id, selection, exceptions, budget, found: Self::default() };
        let mut start = Calls::new();
        for &init in selection.prologue.values() {
            walk.call(init, Progress::Ended, None, &mut start);
        }
        for block in blocks {
            let exits = Dataflow::run(&mut walk, block, start.clone());
            walk.found.at_return.extend(exits.returned.into_iter().flatten());
            // A `finally` block may have made more calls since the exception was thrown.
            walk.found.at_end.extend(exits.thrown.into_iter().flatten());
        }
        if let Some(recover) = selection.recover {
            let mut thrown = std::mem::take(&mut walk.found.at_end);
            walk.call(recover, Progress::Ended, None, &mut thrown);
            walk.found.at_end = thrown;
        }
        walk.found.at_end.extend(&walk.found.at_return);
        walk.found
    }
}

struct Walk<'a> {
    id: ActivationId,
    selection: &'a Selection,
    exceptions: &'a Exceptions<'a, 'a>,
    budget: &'a mut Budget,
    found: Outstanding,
}

impl Walk<'_> {
    fn note(&mut self, event: Event, state: &Calls) {
        self.found.before.entry(event).or_default().extend(state);
    }

    fn call(
        &mut self,
        call: CallId,
        progress: Progress,
        holder: Option<LocalId>,
        state: &mut Calls,
    ) {
        self.note(Event::Call(call), state);
        state.insert(Made { call, progress, holder });
    }

    /// An exception may also pass all handlers, as when the object has died.
    fn throw(&mut self, state: &Calls, thrown: &mut Option<Calls>) {
        self.found.at_end.extend(state);
        self.cover(thrown, Some(state));
    }

    fn watch(&mut self, statement: &Stmt, state: &Calls) {
        self.found.while_watched.extend(state);
        if let StmtKind::Assign { value, .. } = &statement.kind {
            let keys =
                [false, true].map(|is_asynchronous| (Site::of_effect(value), is_asynchronous));
            for &call in keys.iter().filter_map(|key| self.selection.calls.get(key)) {
                self.found.while_watched.insert(Made {
                    call,
                    progress: Progress::Any,
                    holder: None,
                });
            }
        }
    }

    fn wait(&mut self, statement: &Stmt, state: &Calls) {
        if let Some(&wait) = self.selection.waits.get(&std::ptr::from_ref(statement)) {
            self.note(Event::Wait(wait), state);
        }
    }

    fn effect(
        &mut self,
        statement: &Stmt,
        effect: &Effect,
        state: &mut Calls,
        thrown: &mut Option<Calls>,
    ) {
        let may_throw = self.exceptions.may_throw_after(self.id, statement);
        if let Effect::Get { future, .. } = effect {
            self.wait(statement, state);
            advance(state, future, Progress::Ended);
            if may_throw {
                self.throw(state, thrown);
            }
            return advance(state, future, Progress::Returned);
        }
        let Some(&call) = self.selection.calls.get(&(Site::of_effect(effect), false)) else {
            self.wait(statement, state);
            if may_throw {
                self.throw(state, thrown);
            }
            return;
        };
        let with = |progress| {
            let mut state = state.clone();
            state.insert(Made { call, progress, holder: None });
            state
        };
        self.wait(statement, &with(Progress::Any));
        if may_throw {
            self.throw(&with(Progress::Ended), thrown);
        }
        self.call(call, Progress::Returned, None, state);
    }
}

/// Records that the process whose future this is has come so far.
fn advance(state: &mut Calls, future: &Expr, progress: Progress) {
    if let Some(Place::Local(local)) = future.place() {
        update(state, local, |made| Made { progress: made.progress.max(progress), ..made });
    }
}

fn update(state: &mut Calls, holder: LocalId, change: impl Fn(Made) -> Made) {
    for made in Vec::from_iter(state.iter().copied().filter(|made| made.holder == Some(holder))) {
        state.remove(&made);
        state.insert(change(made));
    }
}

impl<'p> Analysis<'p> for Walk<'_> {
    type State = Calls;

    fn join(&mut self, state: &mut Calls, other: &Calls) -> bool {
        let before = state.len();
        self.budget.spend(other.len());
        state.extend(other);
        state.len() > before
    }

    fn step(&mut self, statement: &Stmt, state: &mut Calls, thrown: &mut Option<Calls>) {
        self.budget.spend(1 + state.len());
        if self.selection.watched.contains(&std::ptr::from_ref(statement)) {
            self.watch(statement, state);
        }
        if self.exceptions.may_throw_before(self.id, statement) {
            self.throw(state, thrown);
        }
        match &statement.kind {
            StmtKind::Await(guards) => {
                self.wait(statement, state);
                for guard in guards {
                    if let Guard::Future(future) = guard {
                        advance(state, future, Progress::Ended);
                    }
                }
            }
            StmtKind::Assign { target, value } => {
                self.effect(statement, value, state, thrown);
                let mut holder = None;
                if let Some(Place::Local(local)) = *target {
                    self.bind(local, state);
                    holder = matches!(value, Effect::Call(_)).then_some(local);
                }
                if let Some(&call) = self.selection.calls.get(&(Site::of_effect(value), true)) {
                    self.call(call, Progress::Any, holder, state);
                }
            }
            _ => {}
        }
    }

    fn bind(&mut self, local: LocalId, state: &mut Calls) {
        update(state, local, |made| Made { holder: None, ..made });
    }

    fn is_spent(&self) -> bool {
        self.budget.is_spent()
    }
}
