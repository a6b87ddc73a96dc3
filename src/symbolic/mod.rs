//! Symbolic execution of ABS statements.
//!
//! [`semantics`] is the core: it reduces each statement to one of a few operations on terms. The
//! [`Executor`] performs those for one process and yields its [`EventGraph`], which the proof holds
//! against a type. `infer` performs the same operations for all processes of a program at once.

mod effects;
mod executor;
mod graph;
mod obligation;
mod policy;
mod references;
pub mod semantics;
mod start;
mod state;
mod store;
mod valuation;
mod whole_program;

pub use effects::{Effects, fields_in, helper};
pub use executor::Executor;
pub use graph::{
    Checkpoint, Creation, EarlierState, Event, EventGraph, EventKind, Foreach, Loop, LoopId, New,
    Origin, OriginKind, Point, PointId, PointKind, Reentry,
};
pub use obligation::{
    InvariantOf, LoopMisfit, Moment, NamedValue, Obligation, ObligationKind, Phase, Time, TurnFault,
};
pub use policy::Policy;
pub use references::{
    call_future, created_object, declared_object, holds_futures, holds_references, is_call_future,
    is_null, null, player_object,
};
pub use start::{Entry, Start};
pub use state::{SymbolicFrame, SymbolicState};
pub use store::Store;
pub use valuation::{Argument, Players, Valuation};
pub use whole_program::{IgnoredCallees, NewObject, ProtocolRoles, WholeProgram};
