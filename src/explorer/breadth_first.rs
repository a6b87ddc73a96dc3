//! The breadth-first search over states.

use std::ops::ControlFlow::{self, Break, Continue};

use smallvec::SmallVec;

use super::canonical::Canonicaliser;
use super::frontier::Frontier;
use super::reduction::{self, Processes, Reduction};
use super::store::{StateId, StateStore};
use crate::diagnostic::{Code, Diagnostic};
use crate::interpreter::{
    Halt, Machine, Move, Observer, ProcessState, RunState, Segment, Stats, Wait,
};

/// Which values of a `random` to try.
#[derive(Clone, Copy)]
pub enum Draws<'a> {
    All,
    /// Every value if the bound is small. Otherwise these values, and the greatest.
    Likely(&'a [u64]),
}

const SMALL_BOUND: u64 = 16;

pub enum SearchEnd {
    /// No state is left.
    Exhausted,
    Wrong(Vec<Move>),
    Stopped,
}

/// Called after each transition, with the state that it led to. It may end the search.
pub type OnTransition<'s, 'a, O, S> =
    dyn FnMut(&mut Machine<'a, O>, &RunState<S>, &Stats) -> ControlFlow<SearchEnd> + 's;

pub struct BreadthFirst<'s, 'a, O: Observer> {
    machine: &'s mut Machine<'a, O>,
    on_transition: &'s mut OnTransition<'s, 'a, O, O::State>,
    reduction: Option<Reduction>,
    draws: Draws<'s>,
    canonicaliser: Canonicaliser,
    store: StateStore,
    queue: Frontier<O::State>,
    /// The moves of the current transition.
    moves: Vec<Move>,
    /// The state that the current transition starts from.
    from: Option<StateId>,
    /// Whether a property can see a move of those that were made from that state.
    is_visible: bool,
    pub findings: SearchFindings,
}

#[derive(Default)]
pub struct SearchFindings {
    pub stats: Stats,
    /// The warning for a run that ends stuck, if there is one.
    pub stuck: Option<Diagnostic>,
    /// The first run that ends with that warning while the main block still waits.
    pub hang: Option<Vec<Move>>,
    /// Why some run could not be judged.
    pub doubt: Option<Diagnostic>,
    pub skipped_draws: bool,
}

impl<'s, 'a, O: Observer> BreadthFirst<'s, 'a, O> {
    pub fn run(
        machine: &'s mut Machine<'a, O>,
        reduce: bool,
        draws: Draws<'s>,
        on_transition: &'s mut OnTransition<'s, 'a, O, O::State>,
    ) -> (SearchEnd, SearchFindings) {
        let (canonicaliser, store, queue, moves, findings) = Default::default();
        let reduction = reduce.then(Reduction::default);
        let mut search = Self {
            machine,
            on_transition,
            reduction,
            draws,
            canonicaliser,
            store,
            queue,
            moves,
            from: None,
            is_visible: false,
            findings,
        };
        let ending = search.search().break_value().unwrap_or(SearchEnd::Exhausted);
        (ending, search.findings)
    }

    fn search(&mut self) -> ControlFlow<SearchEnd> {
        let start = self.machine.start();
        self.admit(start, None)?;
        let mut left_in_level = 1;
        while let Some((id, state)) =
            self.queue.pop(self.machine, &mut self.canonicaliser, &self.store)
        {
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

    fn examine(&mut self, id: StateId, mut state: RunState<O::State>) -> ControlFlow<SearchEnd> {
        if !self.expand(id, &state)? {
            self.moves.clear();
            match self.machine.finish(&mut state) {
                Ok(None) => {}
                Ok(stuck) if state.config.has_main() && self.findings.hang.is_none() => {
                    self.findings.stuck = stuck;
                    self.findings.hang = Some(self.store.path(id));
                }
                Ok(stuck) => self.findings.stuck = self.findings.stuck.take().or(stuck),
                Err(halt) => self.halt(halt, id)?,
            }
        }
        Continue(())
    }

    /// Makes the moves of an ample set, or else all enabled ones. Returns whether any was enabled.
    fn expand(&mut self, id: StateId, state: &RunState<O::State>) -> ControlFlow<SearchEnd, bool> {
        let enabled: Processes = state.config.enabled().collect();
        let reduction = self.reduction.as_mut().filter(|_| enabled.len() > 1);
        let ample = reduction.and_then(|reduction| reduction.ample(self.machine, state, &enabled));
        let is_first = |process: &ProcessState| ample.is_some_and(|ample| ample.has(process));
        let mut deferred = false;
        (self.from, self.is_visible) = (Some(id), false);
        for process in enabled.iter().filter(|process| is_first(process)) {
            self.try_process(id, state, process, |store, next| {
                deferred = deferred || store.defer(id, next)
            })?;
        }
        // A property may tell apart the orders of the moves that it sees.
        deferred &= !self.is_visible;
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
        state: &RunState<O::State>,
        process: &ProcessState,
        mut reached: impl FnMut(&mut StateStore, StateId),
    ) -> ControlFlow<SearchEnd> {
        let mut try_move = |search: &mut Self, draw| {
            let next = search.transition(id, state, Move { process: process.future, draw })?;
            next.into_iter().for_each(|next| reached(&mut search.store, next));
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

    /// Makes a transition and stores the state that it leads to. `None` if the run cannot be judged
    /// from there on.
    fn transition(
        &mut self,
        from: StateId,
        state: &RunState<O::State>,
        first: Move,
    ) -> ControlFlow<SearchEnd, Option<StateId>> {
        let mut next = state.clone();
        self.moves.clear();
        let result = self.advance(&mut next, first);
        self.findings.stats.transitions += self.moves.len() as u64;
        match result {
            Ok(()) => self.admit(next, Some(from)).map_continue(Some),
            Err(halt) => {
                self.halt(halt, from)?;
                self.report(state).map_continue(|()| None)
            }
        }
    }

    /// Makes a move, then the safe ones that follow without storing the states between.
    fn advance(&mut self, state: &mut RunState<O::State>, first: Move) -> Result<(), Halt> {
        self.is_visible |= self.make(state, first)?;
        // One move for each cog ends the chain even where safe moves go round for ever.
        let mut moved: SmallVec<[u32; 8]> = SmallVec::new();
        while self.reduction.is_some() && self.moves.len() < MAX_CHAIN {
            let machine = &mut *self.machine;
            let config = &state.config;
            let mut is_due = |process: &ProcessState| {
                let is_free = process.wait == Wait::Start
                    && reduction::segment(machine, state, process) == Segment::Silent;
                let is_due = is_free
                    || !moved.contains(&process.cog) && reduction::is_safe(machine, state, process);
                moved.extend((is_due && !is_free).then_some(process.cog));
                is_due
            };
            let Some(process) = config.enabled().find(|process| is_due(process)) else { break };
            let step = Move { process: process.future, draw: None };
            // Only making a move shows whether a property sees it. If so, it is taken back.
            let has_properties = self.machine.properties.is_on_the_way();
            let before = has_properties.then(|| (state.clone(), self.moves.len()));
            if self.make(state, step)?
                && let Some((earlier, count)) = before
            {
                *state = earlier;
                self.moves.truncate(count);
                break;
            }
        }
        Ok(())
    }

    /// Makes one move. A process that has only run out of fuel goes on until it waits or is halted.
    /// Returns whether a property can see the move.
    fn make(&mut self, state: &mut RunState<O::State>, mut step: Move) -> Result<bool, Halt> {
        let mut is_visible = false;
        loop {
            self.moves.push(step);
            self.machine.work += state.config.cost_of_scan();
            self.machine.step(state, step)?;
            is_visible |= self.machine.properties.is_move_visible;
            self.machine.properties.note_witness(|| {
                let earlier = self.from.map_or(Vec::new(), |from| self.store.path(from));
                [&earlier[..], &self.moves].concat()
            });
            let process = state.config.process(step.process);
            if !process.is_some_and(|process| process.wait == Wait::Paused && process.slices > 0) {
                return Ok(is_visible);
            }
            step.draw = None;
            if self.report(state).is_break() {
                // The callback asks to stop again when the transition is over.
                return Ok(is_visible);
            }
        }
    }

    fn report(&mut self, state: &RunState<O::State>) -> ControlFlow<SearchEnd> {
        let stats = &mut self.findings.stats;
        (stats.states, stats.bytes) =
            (self.store.len(), self.store.bytes() + self.canonicaliser.bytes);
        (self.on_transition)(self.machine, state, stats)
    }

    fn admit(
        &mut self,
        mut state: RunState<O::State>,
        parent: Option<StateId>,
    ) -> ControlFlow<SearchEnd, StateId> {
        let Some(key) = self.canonicaliser.key(self.machine, &mut state) else {
            let limit =
                || Diagnostic::error(Code::Limit, "a state holds a value of more than 64 MiB");
            self.findings.doubt.get_or_insert_with(limit);
            return Break(SearchEnd::Stopped);
        };
        let stored = self.store.insert(key, parent, &self.moves);
        self.report(&state)?;
        match stored {
            Ok(id) => self.queue.push(id, state, self.findings.stats.transitions),
            // A transition to an earlier state may close a cycle, and each cycle has one.
            Err(known) if Some(known) <= parent && self.findings.doubt.is_none() => {
                self.findings.doubt =
                    self.machine.unsettled(&state.config).map(|doubt| doubt.note(ENDLESS));
            }
            Err(_) => {}
        }
        Continue(stored.unwrap_or_else(|known| known))
    }

    fn halt(&mut self, halt: Halt, from: StateId) -> ControlFlow<SearchEnd> {
        match halt {
            Halt::Wrong(_) => Break(SearchEnd::Wrong(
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
/// The most moves in one transition, which keeps its record small.
const MAX_CHAIN: usize = 256;
