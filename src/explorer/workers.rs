//! Threads that expand batches of queued states.
//!
//! Values are not shared between threads, so a worker makes each state again by replaying its moves,
//! and hands back only keys. The search takes those in the order of its queue. What a worker finds
//! for a chunk depends on that chunk alone, so the number of threads changes nothing but the time.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{Receiver, Sender, channel};

use super::canonical::Canonicaliser;
use super::frontier::Replayer;
use super::reduction::Processes;
use super::shapes::Shapes;
use super::store::{StateId, StateStore};
use super::transition::Transitions;
use crate::interpreter::{
    Ages, DenyStuck, Machine, Move, Observer, PropertyProgress, RunState, Wait,
};
use crate::model::{Program, Protocol};

/// The states that a worker takes at a time.
pub const CHUNK: usize = if cfg!(test) { 4 } else { 128 };
/// A chunk is left unfinished after this much work, so that the bounds are checked often enough.
const WORK_PER_CHUNK: u64 = 1 << 18;
/// A `random` with more values than this is left to the search itself.
const MAX_DRAWS: u64 = 1 << 10;

/// Starts a thread that calls `Worker::serve`, and tells whether that was possible.
pub type Spawn<'s> = &'s dyn Fn(Worker) -> bool;

pub struct Pool<'s> {
    spawn: Spawn<'s>,
    /// The threads that are yet to be started.
    unstarted: usize,
    workers: Vec<Sender<(Arc<Batch>, Sender<WorkerReport>)>>,
}

pub struct Worker {
    batches: Receiver<(Arc<Batch>, Sender<WorkerReport>)>,
    shapes: Shapes,
    reduce: bool,
    deny_stuck: DenyStuck,
    ages: Ages,
}

struct Batch {
    store: StateStore,
    states: Vec<StateId>,
    next_chunk: AtomicUsize,
    progress: Vec<PropertyProgress>,
}

/// What has become of the first states of a chunk.
#[derive(Default)]
pub struct Chunk {
    pub states: Vec<Expansion>,
    pub successors: Vec<Successor>,
    pub keys: Vec<u8>,
    pub moves: Vec<Move>,
    /// Why the next state is left to the search itself.
    pub obstacle: Option<Obstacle>,
    pub work: u64,
    pub transitions: u64,
    pub replayed_moves: u64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Obstacle {
    /// A `sometimes` holds for the first time.
    Witness,
    /// A run goes wrong, cannot be judged, or computes for long.
    Trouble,
}

#[derive(Clone, Copy)]
pub enum Expansion {
    /// It has this many successors. If it `defers`, they are only those of an ample set.
    Successors { count: usize, defers: bool },
    /// Nothing can move, and processes wait for ever.
    Stuck { has_main: bool },
}

pub enum Successor {
    Known(StateId),
    /// With the lengths of its key and of its moves.
    New {
        key: usize,
        moves: usize,
    },
}

/// A worker's chunks by their numbers, and what else its machine has noticed so far.
struct WorkerReport {
    chunks: Vec<(usize, Chunk)>,
    reached: Vec<bool>,
    were_due: Vec<bool>,
    ages: Ages,
    has_other_timings: bool,
}

impl<'s> Pool<'s> {
    pub fn new(threads: usize, spawn: Spawn<'s>) -> Self {
        Self { spawn, unstarted: threads, workers: Vec::new() }
    }

    /// The chunks of these states, in order. They end early if no thread could be started.
    pub fn expand<O: Observer>(
        &mut self,
        machine: &mut Machine<O>,
        (store, shapes): (&mut StateStore, &Shapes),
        states: Vec<StateId>,
        reduce: bool,
    ) -> Vec<Chunk> {
        for _ in 0..std::mem::take(&mut self.unstarted) {
            let (sender, batches) = channel();
            let ages = machine.worker.ages.clone();
            let deny_stuck = machine.deny_stuck;
            let worker = Worker { batches, shapes: shapes.clone(), reduce, deny_stuck, ages };
            self.workers.extend((self.spawn)(worker).then_some(sender));
        }
        let progress = machine.properties.progress.clone();
        let batch = Batch { store: std::mem::take(store), states, next_chunk: 0.into(), progress };
        let batch = Arc::new(batch);
        let (reply, reports) = channel();
        self.workers.retain(|worker| worker.send((batch.clone(), reply.clone())).is_ok());
        drop(reply);
        let mut chunks = Vec::new();
        for report in reports {
            chunks.extend(report.chunks);
            let reached = machine.worker.reached.iter_mut().zip(report.reached);
            reached.for_each(|(own, other)| *own |= other);
            let progress = machine.properties.progress.iter_mut().zip(report.were_due);
            progress.for_each(|(own, was_due)| own.was_due |= was_due);
            machine.worker.ages.merge(&report.ages);
            machine.has_other_timings |= report.has_other_timings;
        }
        // Each worker lets go of the batch before it lets go of its sender.
        *store = Arc::into_inner(batch).expect("a worker still has the batch").store;
        chunks.sort_unstable_by_key(|&(number, _)| number);
        let in_order = (0..).zip(chunks).take_while(|(wanted, (number, _))| wanted == number);
        in_order.map(|(_, (_, chunk))| chunk).collect()
    }
}

impl Worker {
    /// Works until the search is over. The observer must judge as that of the search does, apart
    /// from leaving formulas undecided, and encode a state as that does.
    pub fn serve<O: Observer>(
        self,
        program: &Program,
        protocol: Option<&Protocol>,
        observer: &mut O,
    ) {
        let Ok(mut machine) = Machine::new(program, protocol, observer) else { return };
        if self.reduce {
            machine.find_relevance();
        }
        (machine.deny_stuck, machine.worker.ages) = (self.deny_stuck, self.ages);
        let mut expander = Expander {
            canonicaliser: Canonicaliser::new(&machine, self.shapes),
            replayer: Replayer::default(),
            transitions: Transitions::new(self.reduce),
            machine,
        };
        for (batch, reply) in self.batches {
            let report = expander.batch(batch);
            _ = reply.send(report);
        }
    }
}

struct Expander<'a, O: Observer> {
    machine: Machine<'a, O>,
    canonicaliser: Canonicaliser,
    replayer: Replayer<O::State>,
    transitions: Transitions,
}

impl<O: Observer> Expander<'_, O> {
    fn batch(&mut self, batch: Arc<Batch>) -> WorkerReport {
        let mut chunks = Vec::new();
        let mut were_due = vec![false; batch.progress.len()];
        loop {
            let number = batch.next_chunk.fetch_add(1, Ordering::Relaxed);
            let Some(states) = batch.states.chunks(CHUNK).nth(number) else { break };
            self.machine.properties.progress.clone_from(&batch.progress);
            chunks.push((number, self.chunk(states, &batch.store)));
            let progress = were_due.iter_mut().zip(&self.machine.properties.progress);
            progress.for_each(|(was_due, progress)| *was_due |= progress.was_due);
        }
        let machine = &mut self.machine;
        machine.observer.note_ages(&mut machine.worker.ages);
        WorkerReport {
            chunks,
            reached: machine.worker.reached.clone(),
            were_due,
            ages: machine.worker.ages.clone(),
            has_other_timings: machine.has_other_timings,
        }
    }

    fn chunk(&mut self, states: &[StateId], store: &StateStore) -> Chunk {
        let mut chunk = Chunk::default();
        self.transitions = Transitions::new(self.transitions.is_reduced());
        for (position, &id) in states.iter().enumerate() {
            let before = self.replayer.moves;
            let state =
                self.replayer.state(id, &mut self.machine, &mut self.canonicaliser, store).cloned();
            // How far the first state is from the latest depends on the thread.
            chunk.replayed_moves += if position > 0 { self.replayer.moves - before } else { 0 };
            let Some(state) = state else {
                return Chunk { obstacle: Some(Obstacle::Trouble), ..chunk };
            };
            self.machine.work = 0;
            match self.expand(id, state, store, &mut chunk) {
                Ok(expansion) => chunk.states.push(expansion),
                Err(obstacle) => return Chunk { obstacle: Some(obstacle), ..chunk },
            }
            chunk.work += self.machine.work;
            if chunk.work > WORK_PER_CHUNK {
                break;
            }
        }
        chunk
    }

    fn expand(
        &mut self,
        id: StateId,
        mut state: RunState<O::State>,
        store: &StateStore,
        chunk: &mut Chunk,
    ) -> Result<Expansion, Obstacle> {
        if state.config.enabled().next().is_none() {
            return match self.machine.finish(&mut state) {
                Ok(None) => Ok(Expansion::Successors { count: 0, defers: false }),
                Ok(Some(_)) => Ok(Expansion::Stuck { has_main: state.config.has_main() }),
                Err(_) => Err(Obstacle::Trouble),
            };
        }
        let enabled: Processes = state.config.enabled().collect();
        let ample = self.transitions.ample(&mut self.machine, &state, &enabled);
        let first = chunk.successors.len();
        let mut defers = ample.is_some();
        for is_first in [true, false] {
            let is_due = |it: &&&_| ample.is_some_and(|ample| ample.has(it)) == is_first;
            for process in enabled.iter().filter(is_due) {
                let (draws, bound) = match process.wait {
                    Wait::Random(MAX_DRAWS..) => return Err(Obstacle::Trouble),
                    Wait::Random(bound) => (true, bound),
                    _ => (false, 1),
                };
                for draw in 0..bound {
                    let step = Move { process: process.future, draw: draws.then_some(draw) };
                    defers &= !self.transition(id, &state, (0, step), store, chunk)?;
                }
            }
            if defers {
                break;
            }
        }
        Ok(Expansion::Successors { count: chunk.successors.len() - first, defers })
    }

    /// Returns whether a property can see the move.
    fn transition(
        &mut self,
        from: StateId,
        state: &RunState<O::State>,
        (made, step): (usize, Move),
        store: &StateStore,
        chunk: &mut Chunk,
    ) -> Result<bool, Obstacle> {
        let mut next = state.clone();
        let mut obstacle = None;
        let result = self.transitions.make(
            &mut self.machine,
            &mut next,
            (made, step),
            &mut |machine, _, is_cut| {
                obstacle = obstacle
                    .or(is_cut.then_some(Obstacle::Trouble))
                    .or(machine.properties.has_just_met.then_some(Obstacle::Witness));
                false
            },
        );
        let is_visible = result.ok().filter(|_| self.machine.gave_up.is_none());
        let is_visible = is_visible.ok_or(Obstacle::Trouble)?;
        obstacle.map_or(Ok(()), Err)?;
        let all_made = self.transitions.moves.len();
        chunk.transitions += (all_made - made) as u64;
        if made == 0
            && let Some(draws) = self.transitions.draws(&mut self.machine, &next)
        {
            for draw in draws {
                self.transition(from, &next, (all_made, draw), store, chunk)?;
            }
            return Ok(is_visible);
        }
        let key = self.canonicaliser.key(&mut self.machine, &mut next).ok_or(Obstacle::Trouble)?;
        let moves = &self.transitions.moves;
        chunk.successors.push(match store.find(key) {
            Some(known) if known <= from && self.machine.unsettled(&next.config).is_some() => {
                return Err(Obstacle::Trouble);
            }
            Some(known) => Successor::Known(known),
            None => {
                chunk.keys.extend_from_slice(key);
                chunk.moves.extend_from_slice(moves);
                Successor::New { key: key.len(), moves: moves.len() }
            }
        });
        Ok(is_visible)
    }
}
