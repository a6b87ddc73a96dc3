//! Every run of a main block.

use std::ops::ControlFlow::{self, Break, Continue};
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use super::breadth_first::{Draws, Ending, Sweep};
use super::counterexample::{self, Hunt, Leads};
use super::store::Store;
use crate::diagnostic::{Code, Diagnostic};
use crate::interpreter::{
    Budget, Conclusion, Cutoff, Gauge, Halt, Machine, Move, Observer, Outcome, Stats,
};
use crate::model::{Program, Protocol};

#[derive(Clone, Debug)]
pub struct Bounds {
    pub max_states: u64,
    pub timeout: Option<Duration>,
    /// What may be spent where there is no `timeout`. Allowing more states than the default raises
    /// it in proportion.
    pub max_work: u64,
    /// In bytes.
    pub max_memory: u64,
    /// Whether to use partial-order reduction, which only tests turn off.
    pub reduce: bool,
}

impl Default for Bounds {
    fn default() -> Self {
        Self {
            max_states: MAX_STATES,
            timeout: None,
            max_work: 1 << 30,
            max_memory: Gauge::default_bound(),
            reduce: true,
        }
    }
}

pub const MAX_STATES: u64 = 10_000_000;
/// The slices of fuel for a process that does not wait, and the same once one has been halted.
const PATIENCE: u32 = 1024;
const SHORT_PATIENCE: u32 = 2;
const WORK_PER_REPORT: u64 = 1 << 17;
const FIRST_PROBE: u64 = 1 << 18;

pub fn explore(
    program: &Program,
    protocol: Option<&Protocol>,
    observer: &mut impl Observer,
    bounds: &Bounds,
    progress: &mut dyn FnMut(&Stats),
    cancel: &AtomicBool,
) -> Outcome {
    let mut machine = match Machine::new(program, protocol, observer) {
        Ok(machine) => machine,
        Err(halt) => return halt.into(),
    };
    machine.patience = PATIENCE;
    let gauge = Gauge::new(bounds.max_memory.min(Store::MAX_BYTES));
    let budget = Budget::new(cancel, bounds.timeout);
    let next_probe = FIRST_PROBE;
    let mut warden = Warden {
        bounds,
        progress,
        budget,
        gauge,
        next_report: 0,
        next_probe,
        reached: None,
        found: None,
    };
    let (ending, findings) = loop {
        let swept =
            Sweep::run(&mut machine, bounds.reduce, Draws::All, &mut |machine, _, stats| {
                warden.look(machine, stats)
            });
        if !matches!(swept.0, Ending::Exhausted) || !machine.worker.ages.keep_those_that_mattered()
        {
            break swept;
        }
    };
    let ending = match (ending, warden.found.take()) {
        (Ending::Stopped, Some(moves)) => Ending::Wrong(moves),
        (Ending::Stopped, None) if warden.reached == Some(Bound::States) => {
            warden.probe(&mut machine, FIRST_PROBE).map_or(Ending::Stopped, Ending::Wrong)
        }
        (ending, _) => ending,
    };
    let mut outcome = match (ending, machine.refused.take()) {
        (Ending::Wrong(moves), _) => {
            counterexample::present(&mut machine, moves, counterexample::SHORTENING)
        }
        (_, Some(refusal)) => Halt::Unsupported(refusal).into(),
        (Ending::Exhausted | Ending::Stopped, None) => {
            let bound = warden.reached.map(|bound| bound.explain(bounds, &findings.stats));
            let doubts: Vec<_> =
                [bound, machine.gave_up.take(), findings.doubt].into_iter().flatten().collect();
            let conclusion =
                if doubts.is_empty() { Conclusion::Clean } else { Conclusion::Unproven };
            Outcome::new(conclusion, doubts.into_iter().chain(findings.stuck))
        }
    };
    outcome.stats = findings.stats;
    outcome
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Bound {
    States,
    Memory,
    Budget(Cutoff),
}

/// Watches over the sweep.
struct Warden<'w> {
    bounds: &'w Bounds,
    progress: &'w mut dyn FnMut(&Stats),
    budget: Budget<'w>,
    gauge: Gauge,
    next_report: u64,
    next_probe: u64,
    reached: Option<Bound>,
    found: Option<Vec<Move>>,
}

impl Warden<'_> {
    fn look<O: Observer>(
        &mut self,
        machine: &mut Machine<O>,
        stats: &Stats,
    ) -> ControlFlow<Ending> {
        if stats.states > self.bounds.max_states {
            self.reached = Some(Bound::States);
        } else if self.gauge.is_exceeded(machine.work, stats.bytes) {
            self.reached = Some(Bound::Memory);
        } else if machine.work >= self.next_report {
            self.next_report = machine.work + WORK_PER_REPORT;
            (self.progress)(stats);
            let allowed =
                self.bounds.max_work.saturating_mul(self.bounds.max_states.div_ceil(MAX_STATES));
            self.reached =
                self.reached.or(self.budget.cutoff(machine.work < allowed).map(Bound::Budget));
        }
        if machine.gave_up.is_some() {
            machine.patience = SHORT_PATIENCE;
        }
        if machine.work >= self.next_probe && self.reached.is_none() && self.found.is_none() {
            self.found = self.probe(machine, machine.work / 16);
            self.next_probe = machine.work * 4;
        }
        let is_over = self.reached.is_some() || self.found.is_some() || machine.refused.is_some();
        if is_over { Break(Ending::Stopped) } else { Continue(()) }
    }

    /// A sweep is slow to reach a deep error, and with reduction it may follow one endless process
    /// and put off all others. So a share of the time goes to single runs and to a sweep
    /// without reduction.
    fn probe<O: Observer>(&self, machine: &mut Machine<O>, work: u64) -> Option<Vec<Move>> {
        let is_over = || self.budget.cutoff(true).is_some();
        Hunt::new(machine, &Leads::default(), work, false, &is_over).pursue()
    }
}

impl Bound {
    fn explain(self, bounds: &Bounds, stats: &Stats) -> Diagnostic {
        let smaller =
            "or explore a smaller instance; `absolve check` proves a protocol for all runs at once";
        let (reason, help) = match self {
            Bound::States => (
                format!("its bound of {} states", bounds.max_states),
                format!("raise `--max-states`, {smaller}"),
            ),
            Bound::Budget(Cutoff::Work) => (
                "its bound on work".into(),
                format!("say with `--timeout SECONDS` how long it may take, {smaller}"),
            ),
            Bound::Budget(Cutoff::Time) => {
                ("its time limit".into(), format!("raise `--timeout`, {smaller}"))
            }
            Bound::Memory => (
                format!("its memory bound of {} MiB", bounds.max_memory >> 20),
                format!("look for a counter or a list that grows without end, {smaller}"),
            ),
            Bound::Budget(Cutoff::Cancelled) => {
                ("an interruption".into(), "let it run to its end".into())
            }
        };
        let Stats { states, transitions, depth, .. } = stats;
        Diagnostic::error(
            Code::Limit,
            format!("the search stopped at {reason}, before it had seen every run"),
        )
        .note(format!(
            "nothing is wrong in the {states} states and {transitions} moves that it saw, to a \
             depth of {depth}"
        ))
        .help(help)
    }
}
