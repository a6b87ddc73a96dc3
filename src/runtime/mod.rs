//! The dynamic side: interpreter, monitor and explorer. It uses nothing from the static side.

mod ages;
mod builtin;
mod code;
mod display;
mod encoder;
mod explore;
mod fault;
mod formula;
mod journal;
mod leash;
mod machine;
mod memory;
mod monitor;
mod observer;
mod operators;
mod outcome;
mod run;
mod schedule;
mod search;
#[cfg(test)]
mod tests;
mod thread;
mod trace;
mod value;

pub use explore::{Bounds, MAX_STATES, explore};
pub use journal::ShownEvent;
pub use leash::Leash;
pub use monitor::Monitor;
pub use observer::{Observer, Unobserved};
pub use outcome::{Conclusion, Outcome, Run, Stats};
pub use run::{Scheduler, run};
pub use search::{Leads, SEARCH_BUDGET, search};
pub use trace::{Recorder, judge_trace};
#[cfg(test)]
pub use {formula::Environment, formula::Evaluator, formula::Undefined, value::Value};
