//! Executes a model: its values, its compiled code, the machine that makes moves, and single runs.
//!
//! The interpreter uses nothing of the proof, so it is a second opinion on it. An [`Observer`]
//! watches the events of a run.

mod ages;
mod budget;
mod builtin;
mod code;
mod contracts;
mod display;
mod encoder;
mod fault;
mod formula;
mod journal;
mod machine;
mod memory;
mod names;
mod observer;
mod operators;
mod outcome;
mod relevance;
mod run;
mod schedule;
mod system_state;
#[cfg(test)]
pub mod tests;
mod thread;
mod usage;
mod value;

pub use ages::{AgeView, Ages};
pub use budget::{Budget, Cutoff};
pub use code::{ClassSet, CodeUnit, Segment, walk_unit};
#[cfg(test)]
pub use contracts::AllPending;
pub use contracts::{
    Annotation, Checkpoint, Checkpoints, Contracts, Futures, Input, Occasion, Subject,
    has_contracts_under, walk_with_moments,
};
pub use encoder::{Encoder, Numbering, write_number};
pub use formula::{FormulaEnvironment, FormulaEvaluator, Moment, Undefined};
pub use journal::{Journal, ShownEvent};
pub use machine::{
    Configuration, DenyStuck, Digest, FrameKind, Halt, Machine, Move, ObjectState, ProcessState,
    Resolution, RunState, Wait,
};
pub use memory::MemoryGauge;
pub use names::ObjectNames;
pub use observer::{
    ActorView, Event, EventKind, Judgement, Objection, Observer, Unobserved, ValueOfUse,
};
pub use outcome::{Conclusion, Outcome, PropertyOutcome, Run, Stats};
pub use relevance::{ObjectUse, Relevance};
pub use run::{RunOptions, Scheduler, replay, run};
pub use schedule::Schedule;
pub use system_state::{PropertyProgress, SystemState, SystemUse};
pub use usage::{ComponentUsage, ResourceUsage, Usage};
pub use value::{FutureRef, ObjectRef, Value};
