//! The states that are still to be expanded. A state takes twenty times the room of its key, so a
//! long queue holds only ids, and each state is made again by replaying its moves. Neighbours in
//! the queue share most of those.

use std::collections::VecDeque;

use super::canonical::Canon;
use super::store::{StateId, Store};
use crate::interpreter::{Machine, Observer, State};

/// The length up to which the queue holds states in full. Tests get to the replay with small
/// models.
const SHORT: usize = if cfg!(test) { 8 } else { 1024 };

pub struct Frontier<W> {
    queue: VecDeque<(StateId, Option<Box<State<W>>>)>,
    /// The state that was last made again, after all that led to it.
    trail: Vec<(StateId, State<W>)>,
    replayed_moves: u64,
}

impl<W> Default for Frontier<W> {
    fn default() -> Self {
        Self { queue: VecDeque::new(), trail: Vec::new(), replayed_moves: 0 }
    }
}

impl<W: Clone> Frontier<W> {
    pub fn len(&self) -> usize {
        self.queue.len()
    }

    /// Where paths share little, replaying would come to cost more than the search's own moves.
    /// Then states are kept.
    pub fn push(&mut self, id: StateId, state: State<W>, moves_of_search: u64) {
        let keeps = self.queue.len() < SHORT || self.replayed_moves > moves_of_search;
        self.queue.push_back((id, keeps.then(|| Box::new(state))));
    }

    /// The state is `None` if its replay came out otherwise, as when the machine has since lost its
    /// patience.
    pub fn pop<O: Observer<State = W>>(
        &mut self,
        machine: &mut Machine<O>,
        canon: &mut Canon,
        store: &Store,
    ) -> Option<(StateId, Option<State<W>>)> {
        let (id, kept) = self.queue.pop_front()?;
        Some((id, kept.map(|state| *state).or_else(|| self.replay(id, machine, canon, store))))
    }

    fn replay<O: Observer<State = W>>(
        &mut self,
        id: StateId,
        machine: &mut Machine<O>,
        canon: &mut Canon,
        store: &Store,
    ) -> Option<State<W>> {
        let mut missing = Vec::new();
        for ancestor in store.ancestors(id) {
            self.trail.truncate(self.trail.partition_point(|(known, _)| *known <= ancestor));
            if self.trail.last().is_some_and(|(known, _)| *known == ancestor) {
                break;
            }
            missing.push(ancestor);
        }
        for next in missing.into_iter().rev() {
            let mut state =
                self.trail.last().map_or_else(|| machine.start(), |(_, parent)| parent.clone());
            for step in store.moves(next) {
                self.replayed_moves += 1;
                state
                    .world
                    .process(step.process)
                    .filter(|process| state.world.is_enabled(process))?;
                machine.step(&mut state, step).ok()?;
            }
            canon.key(machine, &mut state).filter(|key| *key == store.key(next))?;
            self.trail.push((next, state));
        }
        self.trail.last().map(|(_, state)| state.clone())
    }
}
