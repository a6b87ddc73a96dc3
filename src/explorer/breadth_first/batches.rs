//! Has the workers expand the front of a long queue, and takes in what they find.

use std::ops::ControlFlow::{self, Continue};

use super::{BreadthFirst, SearchEnd};
use crate::explorer::store::StateId;
use crate::explorer::workers::{CHUNK, Chunk, Expansion, Obstacle, Successor};
use crate::interpreter::Observer;

/// This does not depend on the threads, since the order of the search must not.
const CHUNKS_PER_BATCH: usize = 64;

impl<O: Observer> BreadthFirst<'_, '_, O> {
    pub(super) fn is_time_for_batch(&self) -> bool {
        self.pool.is_some() && self.queue.replays(self.findings.stats.transitions)
    }

    pub(super) fn expand_batch(&mut self) -> ControlFlow<SearchEnd> {
        let Some(pool) = &mut self.pool else { return Continue(()) };
        let states = self.queue.take(CHUNKS_PER_BATCH * CHUNK);
        let tables = (&mut self.store, &self.canonicaliser.shapes);
        let chunks =
            pool.expand(self.machine, tables, states.clone(), self.transitions.is_reduced());
        if chunks.is_empty() {
            self.pool = None;
        }
        let mut unexpanded = Vec::new();
        let mut taken = states.len();
        let mut chunks = chunks.into_iter();
        for ids in states.chunks(CHUNK) {
            let Some(chunk) = chunks.next() else {
                unexpanded.extend(ids);
                continue;
            };
            self.take_in(ids, &chunk, &mut taken)?;
            let mut rest = ids[chunk.states.len()..].iter().copied();
            if let Some((obstacle, id)) = chunk.obstacle.and_then(|it| Some((it, rest.next()?))) {
                // The worker's later chunks may bear the marks of this one.
                chunks = Vec::new().into_iter();
                self.pool.take_if(|_| obstacle == Obstacle::Trouble);
                self.examine(id, None, true)?;
                taken -= 1;
                self.count_expanded(taken);
            }
            unexpanded.extend(rest);
        }
        self.queue.put_back(&unexpanded);
        Continue(())
    }

    fn take_in(
        &mut self,
        ids: &[StateId],
        chunk: &Chunk,
        taken: &mut usize,
    ) -> ControlFlow<SearchEnd> {
        self.machine.work += chunk.work;
        self.findings.stats.transitions += chunk.transitions;
        self.queue.replayer.moves += chunk.replayed_moves;
        let mut successors = chunk.successors.iter();
        let mut keys = &chunk.keys[..];
        let mut all_moves = &chunk.moves[..];
        for (&id, &expansion) in ids.iter().zip(&chunk.states) {
            let needs_search = match expansion {
                Expansion::Successors { count, defers } => {
                    let mut deferred = !defers;
                    for successor in successors.by_ref().take(count) {
                        let next = match *successor {
                            Successor::Known(known) => known,
                            Successor::New { key, moves } => {
                                let key = keys.split_off(..key).unwrap_or_default();
                                let moves = all_moves.split_off(..moves).unwrap_or_default();
                                let stored = self.store.insert(key, Some(id), moves);
                                stored.iter().for_each(|&new| self.queue.push(new, None));
                                stored.unwrap_or_else(|known| known)
                            }
                        };
                        deferred = deferred || self.store.defer(id, next);
                    }
                    !deferred
                }
                Expansion::Stuck { has_main } => {
                    self.findings.stuck.is_none() || has_main && self.findings.hang.is_none()
                }
            };
            if needs_search {
                self.examine(id, None, false)?;
            }
            *taken -= 1;
            self.count_expanded(*taken);
        }
        self.report(None)
    }
}
