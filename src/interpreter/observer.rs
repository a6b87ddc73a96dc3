//! The events of a run, and the interface through which a monitor or a recorder sees them.

use std::collections::BTreeSet;

use super::ages::Ages;
use super::contracts::{Checkpoint, Checkpoints, Futures};
use super::encoder::Encoder;
use super::system_state::{PropertyProgress, SystemState, SystemUse};
use super::value::{FutureRef, ObjectRef, Value};
use crate::diagnostic::Diagnostic;
use crate::model::{FieldId, MethodId, Place, Player, Scope};
use crate::source::Span;

#[derive(Clone, Debug, PartialEq)]
pub struct Event {
    pub object: ObjectRef,
    /// The acting process. In an init block, it is the process that creates the object.
    pub process: FutureRef,
    pub span: Span,
    pub kind: EventKind,
}

#[derive(Clone, Debug, PartialEq)]
pub enum EventKind {
    /// An asynchronous call. It also stands for the first half of `o.m()` on another object, and
    /// for the call of `run` by an object's creator.
    Call {
        callee: ObjectRef,
        method: MethodId,
        arguments: Vec<Value>,
        future: FutureRef,
        /// Where the statement is about to store the future. A variable of a `this.m()` helper
        /// counts as nowhere.
        target: Option<Place>,
        /// The scope of the process's own method after the statement.
        scope_after: Scope,
    },
    /// A process starts. The main block has this event too.
    Start {
        method: MethodId,
        arguments: Vec<Value>,
    },
    /// A process ends. `Err` holds the exception that ended it.
    End {
        result: Result<Value, Value>,
    },
    /// A `get` has got its value, and has not stored it yet.
    Read {
        future: FutureRef,
        result: Result<Value, Value>,
    },
    /// An `await` or a `suspend`, with the futures that its guards wait for.
    Await {
        futures: Vec<FutureRef>,
    },
    Resume,
}

/// The fields and variables of the object and process that act.
#[derive(Clone, Copy)]
pub struct ActorView<'a> {
    /// The fields, indexed by `FieldId`.
    pub heap: &'a [Value],
    /// The process's own method, also while a `this.m()` helper runs. `None` in an init block.
    pub method: Option<MethodId>,
    /// The variables of `method`, indexed by `LocalId`. Only those in `scope` have a meaningful
    /// value.
    pub locals: &'a [Value],
    pub scope: Scope,
    /// The time, where it is known. It only serves to describe a run.
    pub clock: Option<&'a Value>,
    pub futures: &'a dyn Futures,
}

impl<'a> ActorView<'a> {
    /// The view of an object that is in no method.
    pub fn of_heap(heap: &'a [Value], futures: &'a dyn Futures) -> Self {
        ActorView { heap, method: None, locals: &[], scope: None, clock: None, futures }
    }
}

/// The futures of which an observer's formulas may take `valueOf`, which tells whether they are
/// pending.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum ValueOfUse {
    None,
    /// Only those that `Observer::visit_values` gives.
    Remembered,
    Any,
}

/// Why an observer stops a run.
#[derive(Clone, Debug)]
pub enum Objection {
    /// The run is wrong.
    Violation(Box<Diagnostic>),
    /// The observer cannot tell, as with a quantifier that the solver does not decide.
    Undecided(Box<Diagnostic>),
}

pub type Judgement = Result<(), Objection>;

/// Watches runs. `self` holds what all runs share, and `State` what belongs to one of them.
///
/// The explorer tries only one order of two events on different cogs that do not cause each other.
/// So whether an observer objects, sooner or later, must not depend on that order.
pub trait Observer {
    /// The state is cloned for each explored transition, so it should be small or shared.
    type State: Clone;

    /// Whether the observer wants events. If not, the machine saves the time of making them.
    const WATCHES: bool = true;

    fn begin(&mut self) -> Self::State;

    /// A `new` has made an object, and its init block is about to run.
    fn allocated(&mut self, _state: &mut Self::State, _origin: Player, _object: ObjectRef) {}

    /// An object's init block has ended. The main block and each `object` come before the main
    /// block starts; an object with a `run` method comes before that call. One `SiteId` comes
    /// many times if its `new` runs again.
    fn created(
        &mut self,
        _state: &mut Self::State,
        _origin: Player,
        _object: ObjectRef,
        _view: &ActorView,
    ) -> Judgement {
        Ok(())
    }

    fn event(&mut self, _state: &mut Self::State, _event: &Event, _view: &ActorView) -> Judgement {
        Ok(())
    }

    /// Which checkpoints of contracts the observer wants. This must not change.
    fn checkpoints(&self) -> Checkpoints {
        Checkpoints::None
    }

    /// A contract is due. There is no state for a function in the guard of a suspended process.
    fn checkpoint(&mut self, _state: Option<&Self::State>, _checkpoint: &Checkpoint) -> Judgement {
        Ok(())
    }

    /// This must not change.
    fn system_use(&self) -> SystemUse {
        SystemUse::None
    }

    /// Properties are due. `progress` has an entry for each property of the program.
    fn system_state(
        &mut self,
        _system: &SystemState,
        _progress: &mut [PropertyProgress],
    ) -> Judgement {
        Ok(())
    }

    /// Tells a search what its formulas have seen of the ages of references so far.
    fn note_ages(&self, _ages: &mut Ages) {}

    /// The extra work that the events since the last call have cost, which counts against a
    /// search's budget.
    fn take_work(&mut self) -> u64 {
        0
    }

    /// Whether to call `between` for this object's running process. Asked after each of its events
    /// and each `between`.
    fn wants_between(&self, _state: &Self::State, _object: ObjectRef, _process: FutureRef) -> bool {
        false
    }

    /// A state between two events: before a statement, at a loop's test or at the end of a body, in
    /// helpers too.
    fn between(
        &mut self,
        _state: &mut Self::State,
        _object: ObjectRef,
        _process: FutureRef,
        _view: &ActorView,
    ) -> Judgement {
        Ok(())
    }

    /// Every process has ended. This is not called if some are left waiting on Boolean guards.
    fn finished(&mut self, _state: &mut Self::State, _futures: &dyn Futures) -> Judgement {
        Ok(())
    }

    /// Whether the protocol lets all processes that are left wait for ever. This is asked only once
    /// the main block has ended.
    fn may_stop(&self, _state: &Self::State) -> bool {
        false
    }

    /// This must not change.
    fn value_of_use(&self) -> ValueOfUse {
        ValueOfUse::None
    }

    /// Visits the remembered values that a `valueOf` may get to see, so that the machine keeps the
    /// results of their futures.
    fn visit_values(&self, _state: &Self::State, _visit: &mut dyn FnMut(&Value)) {}

    /// The futures that the observer tells from all others, if it does. The machine drops those
    /// that nothing holds any more, and the explorer makes the rest a part of the state's key.
    fn marked_futures<'s>(
        &self,
        _state: &'s mut Self::State,
    ) -> Option<&'s mut BTreeSet<FutureRef>> {
        None
    }

    /// The fields that the observer reads in a process of this object and method. `None` if it also
    /// minds the order of the object's processes.
    fn watched_fields(
        &self,
        _state: &Self::State,
        _object: ObjectRef,
        _method: MethodId,
    ) -> Option<&[FieldId]> {
        (!Self::WATCHES).then_some(&[])
    }

    /// Whether the observer may ever look at a variable of this name. The explorer forgets the
    /// others once dead.
    fn reads_variable(&self, _name: &str) -> bool {
        false
    }

    /// Writes the state for the explorer, which takes two states with one encoding to be the same.
    /// The encoder renames futures and objects, so each must go through it, and the order in which
    /// things are written should not depend on their numbers.
    fn encode(&self, state: &Self::State, encoder: &mut Encoder);

    /// Whether to call `encode_process`. This must not change.
    fn tracks_processes(&self) -> bool {
        false
    }

    /// Writes a part of the state that `encode` leaves out, since it belongs to one process. The
    /// explorer can then take like processes for one another.
    fn encode_process(&self, _state: &Self::State, _process: FutureRef, _encoder: &mut Encoder) {}
}

/// The observer that judges neither a protocol nor contracts.
pub struct Unobserved;

impl Observer for Unobserved {
    type State = ();
    const WATCHES: bool = false;

    fn begin(&mut self) {}

    fn encode(&self, _: &(), _: &mut Encoder) {}
}
