//! The breadth-first search over states.

use std::ops::ControlFlow::{self, Break, Continue};

use smallvec::SmallVec;

use super::canonical::Canon;
use super::frontier::Frontier;
use super::reduction::{self, Processes, Reduction};
use super::store::{StateId, Store};
use crate::diagnostic::{Code, Diagnostic};
use crate::interpreter::{Halt, Machine, Move, Observer, Process, Segment, State, Stats, Wait};

/// Which values of a `random` to try.
#[derive(Clone, Copy)]
pub enum Draws<'a> {
    All,
    /// All below a small bound; for a greater one these, and the greatest.
    Likely(&'a [u64]),
}

const SMALL_BOUND: u64 = 16;

pub enum Ending {
    /// No state is left.
    Exhausted,
    Wrong(Vec<Move>),
    Stopped,
}

/// Asked after each transition, with the state that it led to.
pub type Supervisor<'s, 'a, O> = dyn FnMut(&mut Machine<'a, O>, &State<<O as Observer>::State>, &Stats) -> ControlFlow<Ending>
    + 's;

pub struct Sweep<'s, 'a, O: Observer> {
    machine: &'s mut Machine<'a, O>,
    supervisor: &'s mut Supervisor<'s, 'a, O>,
    reduction: Option<Reduction>,
    draws: Draws<'s>,
    canon: Canon,
    store: Store,
    queue: Frontier<O::State>,
    /// The moves of the current transition.
    moves: Vec<Move>,
    pub findings: Findings,
}

#[derive(Default)]
pub struct Findings {
    pub stats: Stats,
    /// Some run ends stuck.
    pub stuck: Option<Diagnostic>,
    /// Why some run could not be judged.
    pub doubt: Option<Diagnostic>,
    pub skipped_draws: bool,
}

impl<'s, 'a, O: Observer> Sweep<'s, 'a, O> {
    pub fn run(
        machine: &'s mut Machine<'a, O>,
        reduce: bool,
        draws: Draws<'s>,
        supervisor: &'s mut Supervisor<'s, 'a, O>,
    ) -> (Ending, Findings) {
        let (canon, store, queue, moves, findings) = Default::default();
        let reduction = reduce.then(Reduction::default);
        let mut sweep =
            Self { machine, supervisor, reduction, draws, canon, store, queue, moves, findings };
        let ending = sweep.search().break_value().unwrap_or(Ending::Exhausted);
        (ending, sweep.findings)
    }

    fn search(&mut self) -> ControlFlow<Ending> {
        let start = self.machine.start();
        self.admit(start, None)?;
        let mut left_in_level = 1;
        while let Some((id, state)) = self.queue.pop(self.machine, &mut self.canon, &self.store) {
            match state {
                Some(state) => self.examine(id, state)?,
                None => {
                    _ = self
                        .findings
                        .doubt
                        .get_or_insert_with(|| Diagnostic::error(Code::Limit, LOST))
                }
            }
            left_in_level -= 1;
            if left_in_level == 0 && self.queue.len() > 0 {
                left_in_level = self.queue.len();
                self.findings.stats.depth += 1;
            }
        }
        Continue(())
    }

    fn examine(&mut self, id: StateId, mut state: State<O::State>) -> ControlFlow<Ending> {
        if !self.expand(id, &state)? {
            self.moves.clear();
            match self.machine.finish(&mut state) {
                Ok(stuck) => self.findings.stuck = self.findings.stuck.take().or(stuck),
                Err(halt) => self.halt(halt, id)?,
            }
        }
        Continue(())
    }

    /// Whether anything was enabled.
    fn expand(&mut self, id: StateId, state: &State<O::State>) -> ControlFlow<Ending, bool> {
        let enabled: Processes = state.world.enabled().collect();
        let reduction = self.reduction.as_mut().filter(|_| enabled.len() > 1);
        let ample =
            reduction.and_then(|reduction| reduction.ample(self.machine, &state.world, &enabled));
        let is_first = |process: &Process| ample.is_some_and(|ample| ample.has(process));
        let mut deferred = false;
        for process in enabled.iter().filter(|process| is_first(process)) {
            self.try_process(id, state, process, |store, next| {
                deferred = deferred || store.defer(id, next)
            })?;
        }
        // The cycle proviso: no move is put off round a cycle, so each state leads to one where all
        // moves are made.
        for process in enabled.iter().filter(|process| !deferred && !is_first(process)) {
            self.try_process(id, state, process, |_, _| {})?;
        }
        Continue(!enabled.is_empty())
    }

    /// Tells `reached` of each state that a move of the process leads to.
    fn try_process(
        &mut self,
        id: StateId,
        state: &State<O::State>,
        process: &Process,
        mut reached: impl FnMut(&mut Store, StateId),
    ) -> ControlFlow<Ending> {
        let mut try_move = |sweep: &mut Self, draw| {
            let next = sweep.transition(id, state, Move { process: process.future, draw })?;
            next.into_iter().for_each(|next| reached(&mut sweep.store, next));
            Continue(())
        };
        let Wait::Random(bound) = process.wait else { return try_move(self, None) };
        let (all, likely) = match self.draws {
            Draws::Likely(likely) if bound > SMALL_BOUND => (bound - 1..bound, likely),
            _ => (0..bound, &[][..]),
        };
        self.findings.skipped_draws |= all.start > 0;
        likely
            .iter()
            .copied()
            .filter(|&draw| draw < bound)
            .chain(all)
            .try_for_each(|draw| try_move(self, Some(draw)))
    }

    /// `None` if the run cannot be judged from there on.
    fn transition(
        &mut self,
        from: StateId,
        state: &State<O::State>,
        first: Move,
    ) -> ControlFlow<Ending, Option<StateId>> {
        let mut next = state.clone();
        self.moves.clear();
        let result = self.advance(&mut next, first);
        self.findings.stats.transitions += self.moves.len() as u64;
        match result {
            Ok(()) => self.admit(next, Some(from)).map_continue(Some),
            Err(halt) => {
                self.halt(halt, from)?;
                self.supervise(state).map_continue(|()| None)
            }
        }
    }

    /// Makes a move, then the safe ones that follow without storing the states between.
    fn advance(&mut self, state: &mut State<O::State>, first: Move) -> Result<(), Halt> {
        self.make(state, first)?;
        // One move for each cog ends the chain even where safe moves go round for ever.
        let mut moved: SmallVec<[u32; 8]> = SmallVec::new();
        while self.reduction.is_some() && self.moves.len() < MAX_CHAIN {
            let machine = &mut *self.machine;
            let world = &state.world;
            let mut is_due = |process: &Process| {
                let is_free = process.wait == Wait::Start
                    && reduction::segment(machine, process) == Segment::Silent;
                let is_due = is_free
                    || !moved.contains(&process.cog) && reduction::is_safe(machine, world, process);
                moved.extend((is_due && !is_free).then_some(process.cog));
                is_due
            };
            let Some(process) = world.enabled().find(|process| is_due(process)) else { break };
            let step = Move { process: process.future, draw: None };
            self.make(state, step)?;
        }
        Ok(())
    }

    /// A process that has only run out of fuel goes on until it waits or is halted.
    fn make(&mut self, state: &mut State<O::State>, mut step: Move) -> Result<(), Halt> {
        loop {
            self.moves.push(step);
            self.machine.work += state.world.cost_of_scan();
            self.machine.step(state, step)?;
            let process = state.world.process(step.process);
            if !process.is_some_and(|process| process.wait == Wait::Paused && process.slices > 0) {
                return Ok(());
            }
            step.draw = None;
            if self.supervise(state).is_break() {
                // It will say so again when the transition is over.
                return Ok(());
            }
        }
    }

    fn supervise(&mut self, state: &State<O::State>) -> ControlFlow<Ending> {
        let stats = &mut self.findings.stats;
        (stats.states, stats.bytes) = (self.store.len(), self.store.bytes() + self.canon.bytes);
        (self.supervisor)(self.machine, state, stats)
    }

    fn admit(
        &mut self,
        mut state: State<O::State>,
        parent: Option<StateId>,
    ) -> ControlFlow<Ending, StateId> {
        let Some(key) = self.canon.key(self.machine, &mut state) else {
            let limit =
                || Diagnostic::error(Code::Limit, "a state holds a value of more than 64 MiB");
            self.findings.doubt.get_or_insert_with(limit);
            return Break(Ending::Stopped);
        };
        let stored = self.store.insert(key, parent, &self.moves);
        self.supervise(&state)?;
        match stored {
            Ok(id) => self.queue.push(id, state, self.findings.stats.transitions),
            // Each cycle of states has such a transition.
            Err(known) if Some(known) <= parent && self.findings.doubt.is_none() => {
                self.findings.doubt =
                    self.machine.unsettled(&state.world).map(|doubt| doubt.note(ENDLESS));
            }
            Err(_) => {}
        }
        Continue(stored.unwrap_or_else(|known| known))
    }

    fn halt(&mut self, halt: Halt, from: StateId) -> ControlFlow<Ending> {
        match halt {
            Halt::Wrong(_) => Break(Ending::Wrong(
                [self.store.path(from), std::mem::take(&mut self.moves)].concat(),
            )),
            Halt::Unsupported(refusal) => {
                self.machine.refused.get_or_insert(refusal);
                Continue(())
            }
            Halt::Undecided(doubt) => {
                self.findings.doubt.get_or_insert(*doubt);
                Continue(())
            }
        }
    }
}

const LOST: &str = "the search could not get back to a state, and has left out what follows it";
const ENDLESS: &str =
    "this may last for ever while other processes run, and Absolve cannot tell whether it does";
/// Keeps the record of one transition small.
const MAX_CHAIN: usize = 256;
