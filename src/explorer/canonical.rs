//! The key of a state: the same for states that differ only in dead variables, in results that
//! nobody can read, in the names of futures and in the order in which pending calls were made.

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
    /// The shape and the position of each process, in the key's order.
    order: Vec<(u32, u32)>,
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
        self.order.clear();
        for (position, process) in (0..).zip(&config.processes) {
            let shape = process.digest.0.get_or_init(|| self.process(machine, process)).shape;
            self.order.push((shape, position));
        }
        self.order.sort_unstable();
        let has_ties = self.number_futures(config);
        self.results(config);
        if has_ties {
            self.break_ties(config);
        }
        for &(_, position) in &self.order {
            let process = &config.processes[position as usize];
            process.digest.0.get().into_iter().for_each(|digest| self.key.digest(digest));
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

    /// Numbers the futures that processes hold, and tells whether any processes are tied, which
    /// means that they have the same shape. Their futures come last, when most ties can be broken.
    fn number_futures(&mut self, config: &Configuration) -> bool {
        let mut has_ties = false;
        for group in self.order.chunk_by(|a, b| a.0 == b.0) {
            match group {
                [(_, position)] => {
                    held(config, *position).for_each(|future| _ = self.key.futures.number(future))
                }
                _ => has_ties = true,
            }
        }
        if has_ties {
            self.break_ties(config);
            let futures = self.order.iter().flat_map(|&(_, position)| held(config, position));
            futures.for_each(|future| _ = self.key.futures.number(future));
        }
        has_ties
    }

    fn break_ties(&mut self, config: &Configuration) {
        let numbering = &self.key.futures;
        for tied in self.order.chunk_by_mut(|a, b| a.0 == b.0).filter(|group| group.len() > 1) {
            tied.sort_by_cached_key(|&(_, position)| {
                let futures = [config.processes[position as usize].future]
                    .into_iter()
                    .chain(held(config, position));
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
        });
        part.number(process.frames.len() as u64);
        for (frame, pc) in process.points() {
            part.number(pc.into());
            part.number(frame.object.index.into());
            if let FrameKind::SyncCall(future) = frame.kind {
                part.future(future);
            }
            if O::WATCHES && frame.kind != FrameKind::Helper && process.wait != Wait::Halted {
                let body = frame.unit.body(machine.program);
                // The scope of the op that is due, and of the one before, at which an observer sees
                // a resumption.
                let scopes = [pc, pc.max(machine.code.unit(frame.unit).entry + 1) - 1]
                    .map(|pc| machine.code.site(pc).scope);
                let scopes = &scopes[..if scopes[0] == scopes[1] { 1 } else { 2 }];
                for local in scopes.iter().flat_map(|&scope| body.in_scope(scope)) {
                    if machine.observer.reads_variable(&body.locals[local].name) {
                        part.value(&process.thread.stack[(frame.base + local.0) as usize]);
                    }
                }
            }
        }
        part.number(process.thread.callers.len() as u64);
        if !process.thread.callers.is_empty() {
            process.thread.callers.iter().for_each(|&(pc, _)| part.number(pc.into()));
            part.number(process.thread.pc.into());
        }
        let deadline = process.timing.as_ref().and_then(|timing| timing.deadline.as_ref());
        part.value(deadline.unwrap_or(&Value::Null));
        match process.timer() {
            Some((min, max)) => {
                [min, max].into_iter().for_each(|bound| part.value(&bound.clone().into()))
            }
            None => part.value(&Value::Null),
        }
        machine.visit_live(process, |value| part.value(value));
        self.intern(ShapeKind::Process)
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

fn held(config: &Configuration, position: u32) -> impl Iterator<Item = FutureRef> {
    config.processes[position as usize]
        .digest
        .0
        .get()
        .map_or(&[][..], |digest| &digest.futures)
        .iter()
        .copied()
}

impl Encoder {
    #[inline]
    fn digest(&mut self, digest: &Digest) {
        self.number(digest.shape.into());
        digest.futures.iter().for_each(|&future| self.future(future));
    }
}
