//! The breadth-first search over states.

mod batches;

use std::ops::ControlFlow::{self, Break, Continue};

use super::canonical::Canonicaliser;
use super::frontier::Frontier;
use super::reduction::Processes;
use super::shapes::Shapes;
use super::store::{StateId, StateStore};
use super::transition::{SMALL_BOUND, Transitions};
use super::workers::Pool;
use crate::diagnostic::{Code, Diagnostic};
use crate::interpreter::{Halt, Machine, Move, Observer, ProcessState, RunState, Stats, Wait};

/// Which values of a `random` to try.
#[derive(Clone, Copy)]
pub enum Draws<'a> {
    All,
    /// Every value if the bound is small. Otherwise these values, and the greatest.
    Likely(&'a [u64]),
}

pub enum SearchEnd {
    /// No state is left.
    Exhausted,
    Wrong(Vec<Move>),
    Stopped,
}

/// Called after each transition, with the state that it led to if the search has that at hand. It
/// may end the search.
pub type OnTransition<'s, 'a, O, S> =
    dyn FnMut(&mut Machine<'a, O>, Option<&RunState<S>>, &Stats) -> ControlFlow<SearchEnd> + 's;

pub struct BreadthFirst<'s, 'a, O: Observer> {
    machine: &'s mut Machine<'a, O>,
    on_transition: &'s mut OnTransition<'s, 'a, O, O::State>,
    draws: Draws<'s>,
    pool: Option<Pool<'s>>,
    canonicaliser: Canonicaliser,
    store: StateStore,
    queue: Frontier<O::State>,
    transitions: Transitions,
    /// Whether a property can see a move of those that were made from the current state.
    is_visible: bool,
    /// How many states of the current depth are yet to be expanded.
    left_in_level: usize,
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
        Self::run_with(machine, reduce, (draws, None), on_transition)
    }

    /// A pool's workers try all values of each `random`.
    pub fn run_with(
        machine: &'s mut Machine<'a, O>,
        reduce: bool,
        (draws, pool): (Draws<'s>, Option<Pool<'s>>),
        on_transition: &'s mut OnTransition<'s, 'a, O, O::State>,
    ) -> (SearchEnd, SearchFindings) {
        let mut search = Self {
            canonicaliser: Canonicaliser::new(machine, Shapes::default()),
            machine,
            on_transition,
            draws,
            pool,
            store: StateStore::default(),
            queue: Frontier::default(),
            transitions: Transitions::new(reduce),
            is_visible: false,
            left_in_level: 1,
            findings: SearchFindings::default(),
        };
        let ending = search.search().break_value().unwrap_or(SearchEnd::Exhausted);
        search.findings.stats.bytes = search.store.bytes() + search.canonicaliser.shapes.bytes();
        (ending, search.findings)
    }

    fn search(&mut self) -> ControlFlow<SearchEnd> {
        let start = self.machine.start();
        self.admit(start, None)?;
        loop {
            if self.is_time_for_batch() {
                self.expand_batch()?;
                continue;
            }
            let Some((id, state)) = self.queue.pop() else { return Continue(()) };
            self.examine(id, state, true)?;
            self.count_expanded(0);
        }
    }

    /// `taken` states are off the queue, and not yet expanded.
    fn count_expanded(&mut self, taken: usize) {
        self.left_in_level -= 1;
        if self.left_in_level == 0 && self.queue.len() + taken > 0 {
            self.left_in_level = self.queue.len() + taken;
            self.findings.stats.depth += 1;
        }
    }

    fn examine(
        &mut self,
        id: StateId,
        kept: Option<RunState<O::State>>,
        may_defer: bool,
    ) -> ControlFlow<SearchEnd> {
        let replayer = &mut self.queue.replayer;
        let Some(mut state) = kept.or_else(|| {
            replayer.state(id, self.machine, &mut self.canonicaliser, &self.store).cloned()
        }) else {
            self.findings.doubt.get_or_insert_with(|| Diagnostic::error(Code::Limit, LOST));
            return Continue(());
        };
        if !self.expand(id, &state, may_defer)? {
            self.transitions.moves.clear();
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
    fn expand(
        &mut self,
        id: StateId,
        state: &RunState<O::State>,
        may_defer: bool,
    ) -> ControlFlow<SearchEnd, bool> {
        let enabled: Processes = state.config.enabled().collect();
        let ample =
            may_defer.then(|| self.transitions.ample(self.machine, state, &enabled)).flatten();
        let is_first = |process: &ProcessState| ample.is_some_and(|ample| ample.has(process));
        let mut deferred = false;
        self.is_visible = false;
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
            search.transition(id, state, (0, Move { process: process.future, draw }), &mut reached)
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

    /// Makes a transition, of which `made` moves have led to `state`, and stores the states that it
    /// leads to.
    fn transition(
        &mut self,
        from: StateId,
        state: &RunState<O::State>,
        (made, first): (usize, Move),
        reached: &mut impl FnMut(&mut StateStore, StateId),
    ) -> ControlFlow<SearchEnd> {
        let mut next = state.clone();
        let Self { machine, transitions, store, on_transition, findings, .. } = self;
        let result =
            transitions.make(machine, &mut next, (made, first), &mut |machine, moves, is_cut| {
                machine.properties.note_witness(|| [&store.path(from)[..], moves].concat());
                // The callback asks to stop again when the transition is over.
                is_cut && on_transition(machine, None, &findings.stats).is_continue()
            });
        let all_made = self.transitions.moves.len();
        self.findings.stats.transitions += (all_made - made) as u64;
        match result {
            Ok(is_visible) => self.is_visible |= is_visible,
            Err(halt) => {
                self.halt(halt, from)?;
                return self.report(None);
            }
        }
        if made == 0
            && let Some(mut draws) = self.transitions.draws(self.machine, &next)
        {
            return draws.try_for_each(|it| self.transition(from, &next, (all_made, it), reached));
        }
        let id = self.admit(next, Some(from))?;
        reached(&mut self.store, id);
        Continue(())
    }

    fn report(&mut self, state: Option<&RunState<O::State>>) -> ControlFlow<SearchEnd> {
        let stats = &mut self.findings.stats;
        stats.states = self.store.len();
        stats.bytes = self.store.bytes() + self.canonicaliser.shapes.bytes();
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
        let stored = self.store.insert(key, parent, &self.transitions.moves);
        self.report(Some(&state))?;
        match stored {
            Ok(id) => {
                let replays = self.queue.replays(self.findings.stats.transitions);
                self.queue.push(id, (!replays).then_some(state));
            }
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
                [self.store.path(from), std::mem::take(&mut self.transitions.moves)].concat(),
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
