//! The key of a state: the same for states that differ only in dead variables, in results that
//! nobody can read, in the names of futures and in the order in which pending calls were made.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::interpreter::{
    Configuration, Digest, Encoder, FrameKind, FutureRef, Futures, Machine, ObjectHeap, Observer,
    ProcessState, Resolution, RunState, Value, Wait,
};

/// Builds keys. It gives each distinct heap, process and observer's state a small number, its
/// shape, so that a key holds only numbers. SPIN calls this collapse compression.
#[derive(Default)]
pub struct Canonicaliser {
    shapes: [FxHashMap<Box<[u8]>, u32>; 3],
    pub bytes: u64,
    /// The bytes of parts that were written for the current key.
    written: u64,
    part: Encoder,
    key: Encoder,
    /// The shapes and the position of each process, in the key's order.
    order: Vec<(u64, u32)>,
    /// What the observer remembers of each process, by position. Empty if it tracks none.
    remembered: Vec<Digest>,
}

#[derive(Clone, Copy)]
enum ShapeKind {
    Heap,
    Process,
    Observer,
}

impl Canonicaliser {
    /// The state's key, or `None` if a value is too large to write. The results that the key leaves
    /// out are dropped from the state.
    pub fn key<O: Observer>(
        &mut self,
        machine: &mut Machine<O>,
        state: &mut RunState<O::State>,
    ) -> Option<&[u8]> {
        let config = &mut state.config;
        self.key.clear();
        self.key.number(config.objects.len() as u64);
        for object in &config.objects {
            let digest = object.heap.digest.0.get_or_init(|| self.heap(&object.heap, object.cog));
            self.key.digest(digest);
        }
        if O::WATCHES {
            self.part.clear();
            machine.observer.encode(&state.observer_state, &mut self.part);
            let digest = self.intern(ShapeKind::Observer);
            self.key.digest(&digest);
        }
        if machine.code.summary.reads_clock {
            self.key.value(&config.clock);
        }
        if let Some(deployment) = &config.deployment {
            deployment.encode(config, &mut self.key);
        }
        self.order.clear();
        self.remembered.clear();
        for (position, process) in (0..).zip(&config.processes) {
            let shape = process.digest.0.get_or_init(|| self.process(machine, process)).shape;
            let mut shapes = u64::from(shape) << 32;
            if machine.observer.tracks_processes() {
                let digest = self.observed(machine.observer, &state.observer_state, process);
                shapes |= u64::from(digest.shape);
                self.remembered.push(digest);
            }
            self.order.push((shapes, position));
        }
        self.order.sort_unstable();
        let has_ties = self.number_futures(config);
        self.results(config);
        if has_ties {
            self.break_ties(config);
        }
        for &(_, position) in &self.order {
            let process = &config.processes[position as usize];
            digests(config, &self.remembered, position).for_each(|it| self.key.digest(it));
            self.key.number(
                self.key.futures.find(process.future).map_or(0, |number| number as u64 + 1),
            );
        }
        if machine.worker.ages.are_in_key {
            self.ages(config, machine.code.summary.uses_destiny);
        }
        if machine.code.contracts.sees_producers {
            self.producers(config);
        }
        if let Some(marked) = machine.observer.marked_futures(&mut state.observer_state) {
            self.marks(config, marked);
        }
        machine.work += (self.key.bytes.len() as u64 + std::mem::take(&mut self.written)) / 16;
        (!self.key.overflowed && !self.part.overflowed).then_some(&self.key.bytes)
    }

    /// Writes the futures that something holds, or may get as its `destiny`, from the oldest to the
    /// youngest.
    fn ages(&mut self, config: &Configuration, uses_destiny: bool) {
        for &(_, position) in self.order.iter().filter(|_| uses_destiny) {
            self.key.future(config.processes[position as usize].future);
        }
        let mut futures = self.key.futures.order.clone();
        futures.sort_unstable();
        futures.into_iter().for_each(|future| self.key.future(future));
    }

    /// Writes the method of each future that something holds, or may get as its `destiny`.
    fn producers(&mut self, config: &mut Configuration) {
        let own =
            self.order.iter().map(|&(_, position)| config.processes[position as usize].future);
        let futures: Vec<_> = self.key.futures.order.iter().copied().chain(own).collect();
        for future in futures {
            self.key.number(config.producer(future).map_or(0, |method| u64::from(method.0) + 1));
        }
        config.retain_producers(|future| self.key.futures.find(future).is_some());
    }

    /// Writes which of the key's futures the observer has marked, and drops the marks that can no
    /// longer matter.
    fn marks(&mut self, config: &Configuration, marked: &mut BTreeSet<FutureRef>) {
        let numbering = &self.key.futures;
        marked.retain(|&it| numbering.find(it).is_some() || config.position(it).is_some());
        for number in 0..self.key.futures.order.len() {
            if marked.contains(&self.key.futures.order[number]) {
                self.key.number(number as u64 + 1);
            }
        }
        self.key.number(0);
    }

    /// Numbers the futures that processes hold, and tells whether any processes are tied, which
    /// means that they have the same shape. Their futures come last, when most ties can be broken.
    fn number_futures(&mut self, config: &Configuration) -> bool {
        let mut has_ties = false;
        for group in self.order.chunk_by(|a, b| a.0 == b.0) {
            match group {
                [(_, position)] => held(config, &self.remembered, *position)
                    .for_each(|future| _ = self.key.futures.number(future)),
                _ => has_ties = true,
            }
        }
        if has_ties {
            self.break_ties(config);
            let futures = self
                .order
                .iter()
                .flat_map(|&(_, position)| held(config, &self.remembered, position));
            futures.for_each(|future| _ = self.key.futures.number(future));
        }
        has_ties
    }

    fn break_ties(&mut self, config: &Configuration) {
        let numbering = &self.key.futures;
        for tied in self.order.chunk_by_mut(|a, b| a.0 == b.0).filter(|group| group.len() > 1) {
            tied.sort_by_cached_key(|&(_, position)| {
                let futures = [config.processes[position as usize].future].into_iter().chain(held(
                    config,
                    &self.remembered,
                    position,
                ));
                futures
                    .map(|future| numbering.find(future).map_or(u32::MAX, |n| n as u32))
                    .collect::<SmallVec<[_; 4]>>()
            });
        }
    }

    fn results(&mut self, config: &mut Configuration) {
        let mut number = 0;
        while let Some(&future) =
            self.key.futures.order.get(number).filter(|_| !config.results.is_empty())
        {
            number += 1;
            let (tag, value) = match config.result(future) {
                None => continue,
                Some(Resolution::Value(value)) => (0, value),
                Some(Resolution::Thrown { exception, handled, .. }) => {
                    (1 + u64::from(*handled), exception)
                }
            };
            self.key.number(3 * number as u64 + tag);
            self.key.value(value);
        }
        self.key.number(0);
        config.results.retain(|(future, _)| self.key.futures.find(*future).is_some());
    }

    fn heap(&mut self, heap: &ObjectHeap, cog: u32) -> Digest {
        self.part.clear();
        self.part.number(heap.owner.class.map_or(0, |class| u64::from(class.0) + 1));
        self.part.number(u64::from(heap.owner.index - cog) * 3 + heap.life as u64);
        heap.fields.iter().for_each(|field| self.part.value(field));
        self.intern(ShapeKind::Heap)
    }

    fn process<O: Observer>(&mut self, machine: &mut Machine<O>, process: &ProcessState) -> Digest {
        let part = &mut self.part;
        part.clear();
        part.number(match process.wait {
            Wait::Start => 0,
            Wait::Guard { .. } => 1,
            Wait::Get(_) => 2,
            Wait::Duration => 3,
            Wait::Random(_) => 4,
            Wait::Paused => 5,
            Wait::Halted => 6,
            Wait::Contended => 7,
            Wait::Resource => 8,
        });
        part.number(process.frames.len() as u64);
        for (frame, pc) in process.points() {
            part.number(pc.into());
            part.number(frame.object.index.into());
            if let FrameKind::SyncCall(future) = frame.kind {
                part.future(future);
            }
        }
        machine.visit_watched(process, |value| part.value(value));
        part.number(process.thread.callers.len() as u64);
        if !process.thread.callers.is_empty() {
            process.thread.callers.iter().for_each(|&(pc, _)| part.number(pc.into()));
            part.number(process.thread.pc.into());
        }
        let deadline = process.timing.as_ref().and_then(|timing| timing.deadline.as_ref());
        part.value(deadline.unwrap_or(&Value::Null));
        if let Some(timing) = &process.timing
            && (timing.arrival.is_some() || timing.caller.is_some())
        {
            // No timer starts with `Unit`.
            part.value(&Value::Unit);
            part.value(timing.arrival.as_ref().unwrap_or(&Value::Null));
            part.number(timing.caller.map_or(0, |cog| u64::from(cog) + 1));
        }
        match process.timer() {
            Some((min, max)) => {
                [min, max].into_iter().for_each(|bound| part.value(&bound.clone().into()))
            }
            None => part.value(&Value::Null),
        }
        machine.visit_live(process, |value| part.value(value));
        self.intern(ShapeKind::Process)
    }

    /// What the observer remembers of a process, and of the calls within its cog that it is in.
    fn observed<O: Observer>(
        &mut self,
        observer: &O,
        state: &O::State,
        process: &ProcessState,
    ) -> Digest {
        self.part.clear();
        self.part.future(process.future);
        for future in [process.future].into_iter().chain(process.nested_futures()) {
            observer.encode_process(state, future, &mut self.part);
        }
        let mut digest = self.intern(ShapeKind::Observer);
        // If a process held its own future, like processes would be numbered in the order of their
        // calls.
        digest.futures.remove(0);
        digest
    }

    fn intern(&mut self, kind: ShapeKind) -> Digest {
        let shapes = &mut self.shapes[kind as usize];
        let bytes = &self.part.bytes[..];
        self.written += bytes.len() as u64;
        let shape = shapes.get(bytes).copied().unwrap_or_else(|| {
            self.bytes += bytes.len() as u64 + SHAPE_OVERHEAD;
            shapes.insert(bytes.into(), shapes.len() as u32);
            shapes.len() as u32 - 1
        });
        Digest { shape, futures: SmallVec::from_slice(&self.part.futures.order) }
    }
}

/// The bytes that a shape takes besides its own: a table's slot and an allocation's header.
const SHAPE_OVERHEAD: u64 = 56;

fn digests<'d>(
    config: &'d Configuration,
    remembered: &'d [Digest],
    position: u32,
) -> impl Iterator<Item = &'d Digest> {
    let own = config.processes[position as usize].digest.0.get();
    own.into_iter().chain(remembered.get(position as usize))
}

fn held<'d>(
    config: &'d Configuration,
    remembered: &'d [Digest],
    position: u32,
) -> impl Iterator<Item = FutureRef> {
    digests(config, remembered, position).flat_map(|digest| &digest.futures).copied()
}

impl Encoder {
    #[inline]
    fn digest(&mut self, digest: &Digest) {
        self.number(digest.shape.into());
        digest.futures.iter().for_each(|&future| self.future(future));
    }
}
