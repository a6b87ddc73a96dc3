//! What a run shows to whoever watches it.

use super::encoder::Encoder;
use super::value::{FutureRef, ObjectRef, Value};
use crate::diagnostic::Diagnostic;
use crate::model::{MethodId, Place, Player, Scope};
use crate::source::Span;

#[derive(Clone, Debug, PartialEq)]
pub struct Event {
    pub object: ObjectRef,
    /// The acting process. In an init block, it is the creator's.
    pub process: FutureRef,
    pub span: Span,
    pub kind: EventKind,
}

#[derive(Clone, Debug, PartialEq)]
pub enum EventKind {
    /// Also the first half of `o.m()` on another object, and the call of `run` by the object's
    /// creator.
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
    /// The main block has one too.
    Start {
        method: MethodId,
        arguments: Vec<Value>,
    },
    /// `Err` holds the exception that ended the process.
    End {
        result: Result<Value, Value>,
    },
    /// A `get` has got its value, and has not stored it yet.
    Read {
        future: FutureRef,
        result: Result<Value, Value>,
    },
    /// An `await` or a `suspend`. `only_futures`: there are guards, and each is of the form `f?`.
    Await {
        futures: Vec<FutureRef>,
        only_futures: bool,
    },
    Resume,
}

/// The acting object and process.
#[derive(Clone, Copy, Debug)]
pub struct View<'a> {
    /// By `FieldId`.
    pub heap: &'a [Value],
    /// The process's own method, also while a `this.m()` helper runs. `None` in an init block.
    pub method: Option<MethodId>,
    /// That method's variables by `LocalId`. Only those in `scope` mean anything.
    pub locals: &'a [Value],
    pub scope: Scope,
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
    /// Cloned for each explored transition, so it should be small or shared.
    type State: Clone;

    /// Without this, no event is made and no method below `begin` is called.
    const WATCHES: bool = true;

    fn begin(&mut self) -> Self::State;

    /// An object's init block has ended. The main block and each `object` come before the main
    /// block starts; an object with a `run` method comes before that call. One `SiteId` comes
    /// many times if its `new` runs again.
    fn created(
        &mut self,
        state: &mut Self::State,
        origin: Player,
        object: ObjectRef,
        heap: &[Value],
    ) -> Judgement;

    fn event(&mut self, state: &mut Self::State, event: &Event, view: &View) -> Judgement;

    /// What the events since the last call cost beyond the usual, in the units of a search's
    /// budget.
    fn take_work(&mut self) -> u64 {
        0
    }

    /// Whether to call `between` for this object's running process. Asked after each of its events
    /// and each `between`.
    fn wants_between(&self, state: &Self::State, object: ObjectRef) -> bool;

    /// A state between two events: before a statement, at a loop's test or at the end of a body, in
    /// helpers too.
    fn between(&mut self, state: &mut Self::State, object: ObjectRef, view: &View) -> Judgement;

    /// No process can go on, and none is deadlocked. Some may be left on Boolean guards: then this
    /// is not called.
    fn finished(&mut self, state: &mut Self::State) -> Judgement;

    /// Whether the observer may ever look at a variable of this name. The explorer forgets the
    /// others once dead.
    fn reads_variable(&self, name: &str) -> bool;

    /// Two states with one encoding count as the same. The encoder renames futures, so the order in
    /// which things are written should not depend on their numbers.
    fn encode(&self, state: &Self::State, encoder: &mut Encoder);
}

/// The observer of a model without a protocol.
pub struct Unobserved;

impl Observer for Unobserved {
    type State = ();
    const WATCHES: bool = false;

    fn begin(&mut self) {}

    fn created(&mut self, _: &mut (), _: Player, _: ObjectRef, _: &[Value]) -> Judgement {
        Ok(())
    }

    fn event(&mut self, _: &mut (), _: &Event, _: &View) -> Judgement {
        Ok(())
    }

    fn wants_between(&self, _: &(), _: ObjectRef) -> bool {
        false
    }

    fn between(&mut self, _: &mut (), _: ObjectRef, _: &View) -> Judgement {
        Ok(())
    }

    fn finished(&mut self, _: &mut ()) -> Judgement {
        Ok(())
    }

    fn reads_variable(&self, _: &str) -> bool {
        false
    }

    fn encode(&self, _: &(), _: &mut Encoder) {}
}
