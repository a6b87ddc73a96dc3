//! The search for a wrong run where a proof has failed. It is bounded by work, so it gives the same
//! answer each time.

mod families;
mod shorten;
mod walk;

use std::ops::ControlFlow::{Break, Continue};
use std::sync::atomic::{AtomicBool, Ordering};

use dashu::integer::IBig;
use rustc_hash::FxHashSet;
use walk::{Order, Policy, Walked};

use super::breadth_first::{BreadthFirst, Draws, SearchEnd};
use crate::diagnostic::{Code, Diagnostic};
use crate::interpreter::{
    Conclusion, DenyStuck, Machine, MemoryGauge, Move, Observer, Outcome, PropertyOutcome, replay,
};
use crate::model::{MethodId, Program, Protocol, Role, StepId};

/// The work that takes about a second.
pub const SEARCH_BUDGET: u64 = 8_000_000;
pub(super) const SHORTENING: u64 = SEARCH_BUDGET / 8;
/// The work of each walk in the first round.
const FIRST_ROUND: u64 = 1 << 11;
/// The slices of fuel after which a process that never waits is halted.
const MAX_SLICES: u32 = 32;

/// What to look for, and what the failed proof suggests.
#[derive(Clone, Debug, Default)]
pub struct SearchHints {
    /// Call steps whose processes may start the other way round, the earlier first.
    pub swaps: Vec<(StepId, StepId)>,
    /// The steps on a cycle of the causality graph.
    pub cycle: Vec<StepId>,
    /// The methods on a possible cycle of waits, whose processes are held back.
    pub delayed: Vec<MethodId>,
    /// The integers in the solver's counter-models, which are tried as values of `random`.
    pub integers: Vec<IBig>,
    /// The stuck runs that count as wrong.
    pub deny_stuck: DenyStuck,
}

/// Gives a wrong run that has been shortened and replayed, or nothing.
pub fn search(
    program: &Program,
    protocol: Option<&Protocol>,
    observer: &mut impl Observer,
    hints: &SearchHints,
    budget: u64,
    cancel: &AtomicBool,
) -> Option<Outcome> {
    let mut machine = Machine::new(program, protocol, observer).ok()?;
    machine.deny_stuck = hints.deny_stuck;
    machine.find_relevance();
    let is_over = || cancel.load(Ordering::Relaxed);
    let moves = match protocol.is_some_and(|it| it.roles.iter().any(Role::is_family)) {
        true => families::smallest_wrong_run(&mut machine, hints, budget, &is_over),
        false => CounterexampleSearch::new(&mut machine, hints, budget, true, &is_over).run(),
    }?;
    Some(shorten_and_replay(&mut machine, moves, budget / 8))
        .filter(|outcome| outcome.conclusion == Conclusion::Violated)
}

/// Shortens a wrong run, and judges it afresh by replaying it.
pub(super) fn shorten_and_replay<O: Observer>(
    machine: &mut Machine<O>,
    moves: Vec<Move>,
    budget: u64,
) -> Outcome {
    (machine.max_slices, machine.gave_up) = (u32::MAX, None);
    let moves = shorten::shorten(machine, moves, budget);
    let outcome = replay(machine, &moves);
    if matches!(outcome.conclusion, Conclusion::Violated | Conclusion::Unproven) {
        return outcome;
    }
    let bug = Diagnostic::error(
        Code::Internal,
        "a run went wrong during the search, and its replay did not",
    );
    Outcome::new(
        Conclusion::Unproven,
        [bug.help("this is a bug in Absolve: please report it with the model")],
    )
}

/// Shortens and replays a run in which the main block hangs, where that is only a warning.
pub(super) fn shorten_and_replay_hang<O: Observer>(
    machine: &mut Machine<O>,
    moves: Vec<Move>,
) -> Outcome {
    machine.max_slices = u32::MAX;
    // Shortening keeps a run's error, so the hang counts as one meanwhile.
    let before = std::mem::replace(&mut machine.deny_stuck, DenyStuck::Main);
    let moves = shorten::shorten(machine, moves, SHORTENING);
    machine.deny_stuck = before;
    replay(machine, &moves)
}

/// What a search has shown of each property. A `sometimes` counts as met only if the run to it,
/// shortened, meets it again when it is replayed.
pub(super) fn replay_witnesses<O: Observer>(machine: &mut Machine<O>) -> Vec<PropertyOutcome> {
    let mut outcomes = machine.properties.take_outcomes();
    let around = (std::mem::replace(&mut machine.max_slices, u32::MAX), machine.gave_up.take());
    for (number, outcome) in outcomes.iter_mut().enumerate() {
        if let Some(moves) = machine.properties.witnesses[number].take() {
            machine.properties.sought = Some(number);
            let shorter = shorten::shorten(machine, moves.clone(), SHORTENING);
            machine.properties.sought = None;
            outcome.witness = [shorter, moves].iter().find_map(|moves| {
                let replayed = replay(machine, moves);
                replayed.run.filter(|_| replayed.properties[number].progress.was_met)
            });
        }
        outcome.progress.was_met = outcome.witness.is_some();
    }
    (machine.max_slices, machine.gave_up) = around;
    outcomes
}

/// Alternates between breadth-first search and single runs under several policies, with more work
/// in each round.
pub(super) struct CounterexampleSearch<'h, 'a, O> {
    machine: &'h mut Machine<'a, O>,
    is_over: &'h dyn Fn() -> bool,
    reduce: bool,
    /// The value of `Machine::work` at which to give up.
    end: u64,
    likely: Vec<u64>,
    /// The policies whose runs have not yet been followed to their ends, the most promising first.
    policies: Vec<Policy>,
    rng: fastrand::Rng,
}

impl<'h, 'a, O: Observer> CounterexampleSearch<'h, 'a, O> {
    pub fn new(
        machine: &'h mut Machine<'a, O>,
        hints: &SearchHints,
        budget: u64,
        reduce: bool,
        is_over: &'h dyn Fn() -> bool,
    ) -> Self {
        let likely = likely_draws(hints, machine.code.summary.literals.iter());
        let policies = policies(machine, hints, &likely);
        let end = machine.work.saturating_add(budget);
        let rng = fastrand::Rng::with_seed(budget);
        Self { machine, is_over, reduce, end, likely, policies, rng }
    }

    pub fn run(mut self) -> Option<Vec<Move>> {
        let around =
            (self.machine.max_slices, self.machine.gave_up.take(), self.machine.refused.take());
        self.machine.max_slices = MAX_SLICES;
        let found = self.rounds();
        (self.machine.max_slices, self.machine.gave_up, self.machine.refused) = around;
        found
    }

    fn is_spent(&self) -> bool {
        self.machine.work >= self.end || (self.is_over)()
    }

    fn rounds(&mut self) -> Option<Vec<Move>> {
        let mut work = FIRST_ROUND;
        let mut all_draws = false;
        while !self.is_spent() {
            match self.breadth_first(if all_draws { u64::MAX } else { 4 * work }, all_draws) {
                (SearchEnd::Wrong(moves), _) => return Some(moves),
                // With a bound on members, the other draws would mostly make too many.
                (SearchEnd::Exhausted, true) if self.machine.max_members.is_none() => {
                    all_draws = true
                }
                (SearchEnd::Exhausted, _) => return None,
                (SearchEnd::Stopped, _) => all_draws = false,
            }
            if let Some(moves) = self.walks(work) {
                return Some(moves);
            }
            work *= 4;
        }
        None
    }

    /// Searches breadth first for this much work. Also says whether it left out values of a
    /// `random`.
    fn breadth_first(&mut self, work: u64, all_draws: bool) -> (SearchEnd, bool) {
        let end = self.end.min(self.machine.work.saturating_add(work));
        let is_over = self.is_over;
        let draws = if all_draws { Draws::All } else { Draws::Likely(&self.likely) };
        let mut gauge = MemoryGauge::new(MemoryGauge::default_bound() / 4);
        let mut next_look = 0;
        let (ending, findings) =
            BreadthFirst::run(self.machine, self.reduce, draws, &mut |machine, _, stats| {
                let looks = machine.work >= next_look;
                next_look = if looks { machine.work + FIRST_ROUND } else { next_look };
                let stops = machine.work >= end
                    || gauge.is_exceeded(machine.work, stats.bytes)
                    || looks && is_over();
                if stops { Break(SearchEnd::Stopped) } else { Continue(()) }
            });
        (ending, findings.skipped_draws)
    }

    fn walks(&mut self, work: u64) -> Option<Vec<Move>> {
        let guided_end = self.machine.work + 12 * work;
        let mut unfinished = Vec::new();
        for policy in std::mem::take(&mut self.policies) {
            if self.machine.work >= guided_end || self.is_spent() {
                unfinished.push(policy);
                continue;
            }
            match self.walk(&policy, work) {
                Walked::Wrong(moves) => return Some(moves),
                Walked::Cut => unfinished.push(policy),
                Walked::Ended => {}
            }
        }
        self.policies = unfinished;
        let random_end = self.machine.work + 4 * work;
        while self.machine.work < random_end && !self.is_spent() {
            let methods = &self.machine.code.summary.methods;
            let delayed = methods.get(self.rng.u32(..=2 * methods.len() as u32) as usize).copied();
            if let Walked::Wrong(moves) =
                self.walk(&Policy { order: Order::Random, delayed, draw: None }, work)
            {
                return Some(moves);
            }
        }
        None
    }
}

/// The solver's values, then the program's literals, each with its neighbours.
fn likely_draws<'i>(hints: &'i SearchHints, literals: impl Iterator<Item = &'i IBig>) -> Vec<u64> {
    let zero = [IBig::ZERO];
    let mut seen = FxHashSet::default();
    let centres: Vec<IBig> = hints.integers.iter().chain(literals).cloned().chain(zero).collect();
    let around = [0, 1, -1]
        .into_iter()
        .flat_map(|offset| centres.iter().map(move |centre| centre + IBig::from(offset)));
    around
        .filter_map(|value| u64::try_from(value).ok())
        .filter(|&value| seen.insert(value))
        .collect()
}

fn policies<O>(machine: &Machine<O>, hints: &SearchHints, likely: &[u64]) -> Vec<Policy> {
    let method = |step: StepId| -> Option<MethodId> {
        Some(machine.protocol?.steps.get(step.0 as usize)?.call()?.method)
    };
    let steps = hints.swaps.iter().map(|swap| swap.0).chain(hints.cycle.iter().copied());
    let suspects =
        steps.filter_map(method).chain(hints.delayed.iter().copied()).map(Some).chain([None]);
    let delaying =
        |delayed| [Order::Newest, Order::Oldest].map(|order| Policy { order, delayed, draw: None });
    let drawing =
        likely.iter().map(|&draw| Policy { order: Order::Oldest, delayed: None, draw: Some(draw) });
    let mut policies: Vec<_> = suspects.flat_map(delaying).collect();
    policies.extend(drawing.take(if machine.code.summary.draws { 32 } else { 0 }));
    policies.extend(machine.code.summary.methods.iter().copied().map(Some).flat_map(delaying));
    let mut seen = FxHashSet::default();
    policies.retain(|&policy| seen.insert(policy));
    policies
}
