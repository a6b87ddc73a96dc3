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
    /// The state that was last replayed, after all the states that led to it.
    path: Vec<(StateId, RunState<W>)>,
    replayed_moves: u64,
}

impl<W> Default for Frontier<W> {
    fn default() -> Self {
        Self { queue: VecDeque::new(), path: Vec::new(), replayed_moves: 0 }
    }
}

impl<W: Clone> Frontier<W> {
    pub fn len(&self) -> usize {
        self.queue.len()
    }

    /// Queues a state. It is kept in full if the queue is short, or if replaying has cost more
    /// moves than the search itself, as happens where paths share little.
    pub fn push(&mut self, id: StateId, state: RunState<W>, moves_of_search: u64) {
        let keeps = self.queue.len() < SHORT || self.replayed_moves > moves_of_search;
        self.queue.push_back((id, keeps.then(|| Box::new(state))));
    }

    /// The next state. It is `None` if its replay came out otherwise, as when `Machine::max_slices`
    /// has been lowered since.
    pub fn pop<O: Observer<State = W>>(
        &mut self,
        machine: &mut Machine<O>,
        canonicaliser: &mut Canonicaliser,
        store: &StateStore,
    ) -> Option<(StateId, Option<RunState<W>>)> {
        let (id, kept) = self.queue.pop_front()?;
        Some((
            id,
            kept.map(|state| *state).or_else(|| self.replay(id, machine, canonicaliser, store)),
        ))
    }

    fn replay<O: Observer<State = W>>(
        &mut self,
        id: StateId,
        machine: &mut Machine<O>,
        canonicaliser: &mut Canonicaliser,
        store: &StateStore,
    ) -> Option<RunState<W>> {
        let mut missing = Vec::new();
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
                self.replayed_moves += 1;
                state
                    .config
                    .process(step.process)
                    .filter(|process| state.config.is_enabled(process))?;
                machine.step(&mut state, step).ok()?;
            }
            canonicaliser.key(machine, &mut state).filter(|key| *key == store.key(next))?;
            self.path.push((next, state));
        }
        self.path.last().map(|(_, state)| state.clone())
    }
}
