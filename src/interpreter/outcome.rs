//! The result of running or exploring a model.

use super::journal::ShownEvent;
use super::machine::Halt;
use super::schedule::Schedule;
use super::system_state::PropertyProgress;
use super::usage::Usage;
use crate::diagnostic::{Code, Diagnostic};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Conclusion {
    /// Nothing is wrong in the run, or in any run.
    Clean,
    Violated,
    Unproven,
    Unsupported,
    /// There is no main block, or the schedule does not fit.
    Invalid,
}

#[derive(Clone, Debug)]
pub struct Outcome {
    pub conclusion: Conclusion,
    pub diagnostics: Vec<Diagnostic>,
    /// The run that was made, the one that goes wrong, or else one in which the main block hangs.
    pub run: Option<Run>,
    /// If the main block hangs in `run`, the names of the processes that are left.
    pub hang: Option<Vec<String>>,
    /// Whether `run` is wrong by way of `DenyStuck`, so that its replay needs `--deny stuck`.
    pub is_denied_stuck: bool,
    /// Whether a run met a `duration` whose bounds differ. Only one of its timings was tried.
    pub has_other_timings: bool,
    /// Whether the run was stopped at the time that `RunOptions::until` gives.
    pub has_reached_until: bool,
    /// The use of the components, where `RunOptions` asks for it.
    pub usage: Option<Usage>,
    /// Whether the run's schedule ends early, at a state in which a `sometimes` holds.
    pub stops_at_witness: bool,
    /// One for each property of the program, if they were judged.
    pub properties: Vec<PropertyOutcome>,
    pub stats: Stats,
}

#[derive(Clone, Debug)]
pub struct PropertyOutcome {
    pub progress: PropertyProgress,
    /// After a search: a run up to a state in which this `sometimes` holds.
    pub witness: Option<Run>,
}

impl From<PropertyProgress> for PropertyOutcome {
    fn from(progress: PropertyProgress) -> Self {
        Self { progress, witness: None }
    }
}

#[derive(Clone, Debug)]
pub struct Run {
    pub schedule: Schedule,
    /// What the model printed, unless that went to a callback.
    pub output: String,
    /// How many events before `events` are left out.
    pub omitted: usize,
    /// Those of the omitted events that may have led to what follows.
    pub earlier: Vec<ShownEvent>,
    pub events: Vec<ShownEvent>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Stats {
    /// The states that were stored.
    pub states: u64,
    /// The moves that were made.
    pub transitions: u64,
    /// Every run was followed for at least this many stored states.
    pub depth: u64,
    /// The memory that the stored states take.
    pub bytes: u64,
}

impl Outcome {
    pub fn new(conclusion: Conclusion, diagnostics: impl IntoIterator<Item = Diagnostic>) -> Self {
        Self {
            conclusion,
            diagnostics: diagnostics.into_iter().collect(),
            run: None,
            hang: None,
            is_denied_stuck: false,
            has_other_timings: false,
            has_reached_until: false,
            usage: None,
            stops_at_witness: false,
            properties: Vec::new(),
            stats: Stats::default(),
        }
    }
}

impl From<Halt> for Outcome {
    fn from(halt: Halt) -> Self {
        let (conclusion, diagnostic) = match halt {
            Halt::Wrong(diagnostic) => (Conclusion::Violated, diagnostic),
            Halt::Undecided(diagnostic) => (Conclusion::Unproven, diagnostic),
            Halt::Unsupported(diagnostic) if diagnostic.code == Code::Usage => {
                (Conclusion::Invalid, diagnostic)
            }
            Halt::Unsupported(diagnostic) => (Conclusion::Unsupported, diagnostic),
        };
        Outcome::new(conclusion, [*diagnostic])
    }
}
