//! The command `explore`: a search of every run of a main block, within bounds.

use std::ops::ControlFlow::{self, Break, Continue};
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use super::breadth_first::{BreadthFirst, Draws, SearchEnd, SearchFindings};
use super::counterexample::{self, CounterexampleSearch, SEARCH_BUDGET, SearchHints};
use super::store::StateStore;
use super::unreached::unreached_assertions;
use super::workers::{Pool, Worker};
use crate::diagnostic::{Code, Diagnostic};
use crate::interpreter::{
    Budget, Conclusion, Cutoff, DenyStuck, Halt, Machine, MemoryGauge, Move, Observer, Outcome,
    Stats,
};
use crate::model::{Program, Protocol};

#[derive(Clone, Debug)]
pub struct Bounds {
    pub max_states: u64,
    pub timeout: Option<Duration>,
    /// The bound on work where there is no `timeout`. Allowing more states than the default raises
    /// it in proportion.
    pub max_work: u64,
    /// The bound on memory, in bytes.
    pub max_memory: u64,
    /// Whether to leave out orders of moves, and to take like states for one.
    pub reduce: bool,
    pub deny_stuck: DenyStuck,
}

impl Default for Bounds {
    fn default() -> Self {
        Self {
            max_states: MAX_STATES,
            timeout: None,
            max_work: 1 << 30,
            max_memory: MemoryGauge::default_bound(),
            reduce: true,
            deny_stuck: DenyStuck::Never,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Threads<'t> {
    pub count: usize,
    /// Calls `Worker::serve` with an observer of its own.
    pub serve: &'t (dyn Fn(Worker) + Sync),
}

/// Compiling an expression takes a frame for each level of its nesting.
const WORKER_STACK: usize = 64 << 20;

pub const MAX_STATES: u64 = 10_000_000;
/// The slices of fuel after which a process that never waits is halted. Once one has been halted
/// the verdict is open anyway, so later ones get few.
const MAX_SLICES: u32 = 1024;
const MAX_SLICES_AFTER_HALT: u32 = 2;
const WORK_PER_REPORT: u64 = 1 << 17;
const FIRST_PROBE: u64 = 1 << 18;
/// The work of `complete_search`, which takes a few seconds.
const FIXED_WORK: u64 = 4 * SEARCH_BUDGET;

/// Tries every run within a fixed amount of work, so that the answer is the same each time.
///
/// The conclusion is `Clean` only if the search was complete and no run is wrong. Even then it
/// says nothing of other timings, if `Outcome::has_other_timings` is set.
pub fn complete_search(
    program: &Program,
    protocol: Option<&Protocol>,
    observer: &mut impl Observer,
    deny_stuck: DenyStuck,
    cancel: &AtomicBool,
) -> Outcome {
    let bounds = Bounds { max_work: FIXED_WORK, deny_stuck, ..Bounds::default() };
    explore(program, protocol, observer, &bounds, &mut |_| {}, cancel)
}

pub fn explore(
    program: &Program,
    protocol: Option<&Protocol>,
    observer: &mut impl Observer,
    bounds: &Bounds,
    progress: &mut dyn FnMut(&Stats),
    cancel: &AtomicBool,
) -> Outcome {
    explore_on(None, program, protocol, observer, bounds, progress, cancel)
}

/// The outcome is the same for any number of threads.
pub fn explore_on(
    threads: Option<Threads>,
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
    machine.max_slices = MAX_SLICES;
    machine.deny_stuck = bounds.deny_stuck;
    if bounds.reduce {
        machine.find_relevance();
    }
    let gauge = MemoryGauge::new(bounds.max_memory.min(StateStore::MAX_BYTES));
    let budget = Budget::new(cancel, bounds.timeout);

    let mut checker = BoundChecker {
        bounds,
        progress,
        budget,
        gauge,
        next_report: 0,
        next_probe: FIRST_PROBE,
        reached: None,
        found: None,
    };
    let (ending, findings) = loop {
        let searched = std::thread::scope(|scope| {
            let spawn = |worker| {
                let thread = std::thread::Builder::new().stack_size(WORKER_STACK);
                threads.is_some_and(|it| {
                    thread.spawn_scoped(scope, move || (it.serve)(worker)).is_ok()
                })
            };
            let pool = threads.map(|threads| Pool::new(threads.count, &spawn));
            BreadthFirst::run_with(
                &mut machine,
                bounds.reduce,
                (Draws::All, pool),
                &mut |machine, _, stats| checker.check(machine, stats),
            )
        });
        machine.observer.note_ages(&mut machine.worker.ages);
        if !matches!(searched.0, SearchEnd::Exhausted)
            || !machine.worker.ages.keep_those_that_mattered(machine.relevance.shows_references)
        {
            break searched;
        }
    };
    let ending = match (ending, checker.found.take()) {
        (SearchEnd::Stopped, Some(moves)) => SearchEnd::Wrong(moves),
        (SearchEnd::Stopped, None) if checker.reached == Some(ReachedBound::States) => {
            checker.probe(&mut machine, FIRST_PROBE).map_or(SearchEnd::Stopped, SearchEnd::Wrong)
        }
        (ending, _) => ending,
    };
    let stats = findings.stats;
    let mut outcome = match (ending, machine.refused.take()) {
        (SearchEnd::Wrong(moves), _) => {
            counterexample::shorten_and_replay(&mut machine, moves, counterexample::SHORTENING)
        }
        (_, Some(refusal)) => Halt::Unsupported(refusal).into(),
        (SearchEnd::Exhausted | SearchEnd::Stopped, None) => {
            let bound = checker.reached.map(|bound| bound.explain(bounds, &stats));
            without_wrong_run(&mut machine, bound, findings)
        }
    };
    outcome.stats = stats;
    outcome.has_other_timings = machine.has_other_timings;
    outcome
}

/// The outcome of a search that has found no wrong run. `bound` is the one that stopped it.
fn without_wrong_run<O: Observer>(
    machine: &mut Machine<O>,
    bound: Option<Diagnostic>,
    findings: SearchFindings,
) -> Outcome {
    let doubts: Vec<_> =
        [bound, machine.gave_up.take(), findings.doubt].into_iter().flatten().collect();
    let (conclusion, unreached) = match doubts.is_empty() {
        true => (Conclusion::Clean, unreached_assertions(machine)),
        false => (Conclusion::Unproven, Vec::new()),
    };
    let mut outcome = Outcome::new(conclusion, doubts);
    outcome.properties = counterexample::replay_witnesses(machine);
    let mut stuck = findings.stuck;
    if let Some(moves) = findings.hang {
        // The replay keeps a journal, so its warning names objects as its events do.
        let replayed = counterexample::shorten_and_replay_hang(machine, moves);
        stuck = replayed.diagnostics.into_iter().find(|it| it.code == Code::Stuck).or(stuck);
        outcome.run = replayed.run;
        outcome.hang = replayed.hang;
    }
    outcome.diagnostics.extend(stuck.into_iter().chain(unreached));
    outcome
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum ReachedBound {
    States,
    Memory,
    Budget(Cutoff),
}

/// Checks the bounds after each transition, reports progress, and starts the probes.
struct BoundChecker<'w> {
    bounds: &'w Bounds,
    progress: &'w mut dyn FnMut(&Stats),
    budget: Budget<'w>,
    gauge: MemoryGauge,
    next_report: u64,
    next_probe: u64,
    reached: Option<ReachedBound>,
    found: Option<Vec<Move>>,
}

impl BoundChecker<'_> {
    fn check<O: Observer>(
        &mut self,
        machine: &mut Machine<O>,
        stats: &Stats,
    ) -> ControlFlow<SearchEnd> {
        if stats.states > self.bounds.max_states {
            self.reached = Some(ReachedBound::States);
        } else if self.gauge.is_exceeded(machine.work, stats.bytes) {
            self.reached = Some(ReachedBound::Memory);
        } else if machine.work >= self.next_report {
            self.next_report = machine.work + WORK_PER_REPORT;
            (self.progress)(stats);
            let allowed =
                self.bounds.max_work.saturating_mul(self.bounds.max_states.div_ceil(MAX_STATES));
            self.reached = self
                .reached
                .or(self.budget.cutoff(machine.work < allowed).map(ReachedBound::Budget));
        }
        if machine.gave_up.is_some() {
            machine.max_slices = MAX_SLICES_AFTER_HALT;
        }
        if machine.work >= self.next_probe && self.reached.is_none() && self.found.is_none() {
            self.found = self.probe(machine, machine.work / 16);
            self.next_probe = machine.work * 4;
        }
        let is_over = self.reached.is_some() || self.found.is_some() || machine.refused.is_some();
        if is_over { Break(SearchEnd::Stopped) } else { Continue(()) }
    }

    /// Breadth-first search is slow to reach a deep error, and with reduction it may follow one
    /// endless process and put off all others. So a share of the time goes to a counterexample
    /// search without reduction.
    fn probe<O: Observer>(&self, machine: &mut Machine<O>, work: u64) -> Option<Vec<Move>> {
        let is_over = || self.budget.cutoff(true).is_some();
        CounterexampleSearch::new(machine, &SearchHints::default(), work, false, &is_over).run()
    }
}

impl ReachedBound {
    fn explain(self, bounds: &Bounds, stats: &Stats) -> Diagnostic {
        let smaller =
            "or explore a smaller instance; `absolve check` proves a protocol for all runs at once";
        let (reason, help) = match self {
            ReachedBound::States => (
                format!("its bound of {} states", bounds.max_states),
                format!("raise `--max-states`, {smaller}"),
            ),
            ReachedBound::Budget(Cutoff::Work) => (
                "its bound on work".into(),
                format!("say with `--timeout SECONDS` how long it may take, {smaller}"),
            ),
            ReachedBound::Budget(Cutoff::Time) => {
                ("its time limit".into(), format!("raise `--timeout`, {smaller}"))
            }
            ReachedBound::Memory => (
                format!("its memory bound of {} MiB", bounds.max_memory >> 20),
                format!("look for a counter or a list that grows without end, {smaller}"),
            ),
            ReachedBound::Budget(Cutoff::Cancelled) => {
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
