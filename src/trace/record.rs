//! What a line of a trace says, in the terms of an observer.

use crate::diagnostic::Diagnostic;
use crate::interpreter::{
    ActorView, Event, FutureRef, Futures, Input, ObjectRef, Occasion, Schedule, Subject, Value,
};
use crate::model::{MethodId, Player, Scope};
use crate::source::Span;

pub enum Record {
    Part,
    New(Player, ObjectRef),
    Create(Player, ObjectRef, Vec<Value>),
    Event(Event, OwnedView),
    /// With the process, unless the object has none that runs.
    State(ObjectRef, Option<FutureRef>, OwnedView),
    /// `None` if the model no longer has the contract.
    Check(Option<OwnedCheckpoint>),
    /// Properties are due in the reader's `system`.
    Due {
        is_final: bool,
    },
    Stop {
        finished: bool,
        failure: Option<Diagnostic>,
        schedule: Schedule,
    },
}

#[derive(Default)]
pub struct OwnedView {
    pub heap: Vec<Value>,
    pub method: Option<MethodId>,
    pub locals: Vec<Value>,
    pub scope: Scope,
    pub clock: Option<Value>,
}

impl OwnedView {
    pub fn view<'v>(&'v self, futures: &'v dyn Futures) -> ActorView<'v> {
        ActorView {
            heap: &self.heap,
            method: self.method,
            locals: &self.locals,
            scope: self.scope,
            clock: self.clock.as_ref(),
            futures,
        }
    }
}

pub struct OwnedCheckpoint {
    pub subject: Subject,
    pub occasion: Option<(Occasion, Option<MethodId>)>,
    pub object: ObjectRef,
    /// `None` at a `create` line, which does not name its process.
    pub process: Option<FutureRef>,
    pub span: Span,
    pub inputs: Vec<(Input, Value)>,
}
