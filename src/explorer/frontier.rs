//! The states that are still to be expanded. A state takes twenty times the room of its key, so a
//! long queue holds only ids, and each state is made again by replaying its moves. Neighbours in
//! the queue share most of those.

use std::collections::VecDeque;

use super::canonical::Canonicaliser;
use super::store::{StateId, StateStore};
use crate::interpreter::{Machine, Observer, RunState};

/// The length up to which the queue holds states in full. Tests get to the replay with small
/// models.
const SHORT: usize = if cfg!(test) { 8 } else { 1024 };

pub struct Frontier<W> {
    queue: VecDeque<(StateId, Option<Box<RunState<W>>>)>,
    pub replayer: Replayer<W>,
}

pub struct Replayer<W> {
    /// The state that was last replayed, after all the states that led to it.
    path: Vec<(StateId, RunState<W>)>,
    /// The moves that were replayed so far.
    pub moves: u64,
}

impl<W> Default for Frontier<W> {
    fn default() -> Self {
        Self { queue: VecDeque::new(), replayer: Replayer::default() }
    }
}

impl<W> Default for Replayer<W> {
    fn default() -> Self {
        Self { path: Vec::new(), moves: 0 }
    }
}

impl<W: Clone> Frontier<W> {
    pub fn len(&self) -> usize {
        self.queue.len()
    }

    /// Whether states are better replayed than kept: the queue is long, and replaying has not cost
    /// more moves than the search itself, as happens where paths share little.
    pub fn replays(&self, moves_of_search: u64) -> bool {
        self.queue.len() >= SHORT && self.replayer.moves <= moves_of_search
    }

    pub fn push(&mut self, id: StateId, state: Option<RunState<W>>) {
        self.queue.push_back((id, state.map(Box::new)));
    }

    pub fn pop(&mut self) -> Option<(StateId, Option<RunState<W>>)> {
        self.queue.pop_front().map(|(id, kept)| (id, kept.map(|state| *state)))
    }

    /// Takes the first states off the queue.
    pub fn take(&mut self, most: usize) -> Vec<StateId> {
        self.queue.drain(..most.min(self.queue.len())).map(|(id, _)| id).collect()
    }

    pub fn put_back(&mut self, ids: &[StateId]) {
        ids.iter().rev().for_each(|&id| self.queue.push_front((id, None)));
    }
}

impl<W: Clone> Replayer<W> {
    /// `None` if the replay comes out otherwise, as when `Machine::max_slices` has been lowered
    /// since.
    pub fn state<O: Observer<State = W>>(
        &mut self,
        id: StateId,
        machine: &mut Machine<O>,
        canonicaliser: &mut Canonicaliser,
        store: &StateStore,
    ) -> Option<&RunState<W>> {
        let mut missing = smallvec::SmallVec::<[_; 8]>::new();
        for ancestor in store.ancestors(id) {
            self.path.truncate(self.path.partition_point(|(known, _)| *known <= ancestor));
            if self.path.last().is_some_and(|(known, _)| *known == ancestor) {
                break;
            }
            missing.push(ancestor);
        }
        for next in missing.into_iter().rev() {
            let mut state =
                self.path.last().map_or_else(|| machine.start(), |(_, parent)| parent.clone());
            for step in store.moves(next) {
                self.moves += 1;
                state
                    .config
                    .process(step.process)
                    .filter(|process| state.config.is_enabled(process))?;
                machine.step(&mut state, step).ok()?;
            }
            canonicaliser.key(machine, &mut state).filter(|key| *key == store.key(next))?;
            self.path.push((next, state));
        }
        self.path.last().map(|(_, state)| state)
    }
}
