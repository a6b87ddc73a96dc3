//! The key of a state. It is the same for states that differ only in dead variables and objects, in
//! data that is not relevant, in the names of futures and objects, and in the order in which pending
//! calls were made.

use std::collections::BTreeSet;
use std::rc::Rc;

use smallvec::SmallVec;

use super::shapes::{ShapeKind, Shapes};
use super::symmetry::{Holders, Symmetry, mix, with_objects};
use crate::interpreter::{
    AgeView, Configuration, Digest, Encoder, FrameKind, FutureRef, Futures, Machine, ObjectState,
    ObjectUse, Observer, ProcessState, Relevance, Resolution, RunState, Value, Wait,
};
use crate::model::Program;

pub struct Canonicaliser {
    pub shapes: Shapes,
    relevance: Rc<Relevance>,
    /// The bytes of parts that were written for the current key.
    written: u64,
    part: Encoder,
    key: Encoder,
    symmetry: Symmetry,
    /// How many of the key's objects have their heaps written.
    heaps_written: usize,
    /// A hash of the shapes and objects of each process, and its position, in the key's order.
    order: Vec<(u64, u32)>,
    /// What the observer remembers of each process, by position. Empty if it tracks none.
    remembered: Vec<Digest>,
}

impl Canonicaliser {
    pub fn new<O: Observer>(machine: &Machine<O>, shapes: Shapes) -> Self {
        let relevance = machine.relevance.clone();
        // The main block and the `object`s have names. A monitor uses the highest indices for
        // objects that are yet to be made.
        let renamed = match relevance.object_use {
            ObjectUse::Number => 0..0,
            _ => machine.program.objects.len() as u32 + 1..u32::MAX / 2,
        };
        let has_bags = relevance.lists_are_bags && machine.worker.ages.in_key == AgeView::Nothing;
        let encoder = || Encoder {
            bag_constructor: has_bags.then_some(machine.program.library.cons),
            renamed: renamed.clone(),
            irrelevant_parts: relevance.irrelevant_parts(machine.program),
            ..Encoder::default()
        };
        Self {
            shapes,
            written: 0,
            part: encoder(),
            key: encoder(),
            symmetry: Symmetry::default(),
            heaps_written: 0,
            order: Vec::new(),
            remembered: Vec::new(),
            relevance,
        }
    }

    /// The state's key, or `None` if a value is too large to write. The results that the key leaves
    /// out are dropped from the state.
    pub fn key<O: Observer>(
        &mut self,
        machine: &mut Machine<O>,
        state: &mut RunState<O::State>,
    ) -> Option<&[u8]> {
        let config = &mut state.config;
        self.key.clear();
        self.remembered.clear();
        for process in &config.processes {
            process.digest.0.get_or_init(|| self.process(machine, process));
            if machine.observer.tracks_processes() {
                let digest = self.observed(machine.observer, &state.observer_state, process);
                self.remembered.push(digest);
            }
        }
        let observer = O::WATCHES.then(|| {
            self.part.clear();
            machine.observer.encode(&state.observer_state, &mut self.part);
            self.intern(ShapeKind::Observer)
        });
        self.objects(machine, config, observer.as_ref());
        observer.iter().for_each(|digest| self.key.digest(digest));
        if machine.code.summary.reads_clock && self.relevance.has_clock() {
            self.key.value(&config.clock);
        }
        if let Some(deployment) = &config.deployment {
            deployment.encode(config, &mut self.key);
        }
        self.processes(machine.program, config);
        if self.relevance.object_use == ObjectUse::Age {
            let mut objects: SmallVec<[u32; 16]> = self.key.objects.order[..].into();
            objects.sort_unstable();
            objects.into_iter().for_each(|object| self.key.object(object));
        }
        if machine.worker.ages.in_key != AgeView::Nothing {
            self.ages(config, machine.worker.ages.in_key, machine.code.summary.uses_destiny);
        }
        if machine.code.contracts.sees_producers {
            self.producers(config);
        }
        if let Some(marked) = machine.observer.marked_futures(&mut state.observer_state) {
            self.marks(config, marked);
        }
        // The key's length depends on the ids of shapes, and so on the threads.
        let size = config.objects.len() + 3 * config.processes.len() + self.key.futures.order.len();
        machine.work += (size as u64 + std::mem::take(&mut self.written)) / 16;
        (!self.key.overflowed && !self.part.overflowed).then_some(&self.key.bytes)
    }

    /// Numbers the objects that anything but a result can still get at, and writes their heaps.
    fn objects<O: Observer>(
        &mut self,
        machine: &Machine<O>,
        config: &Configuration,
        observer: Option<&Digest>,
    ) {
        let fixed = match self.key.renamed.is_empty() {
            true => config.objects.len(),
            false => self.key.renamed.start as usize,
        };
        let (named, others) = config.objects.split_at(fixed);
        named.iter().for_each(|object| _ = self.heap(object));
        if !others.is_empty() {
            let heaps = named.iter().filter_map(|object| object.heap.digest.0.get());
            let processes = config.processes.iter().filter_map(|process| process.digest.0.get());
            let roots = heaps.chain(processes).chain(observer).chain(&self.remembered);
            let live = &mut self.key.objects;
            roots.flat_map(Digest::all_objects).for_each(|object| _ = live.number(object));
            // A property sees the objects of its classes, whoever holds them.
            let classes = &machine.properties.inputs.classes;
            let owners = others.iter().filter(|_| !classes.is_empty()).map(|it| it.heap.owner);
            let seen = owners.filter(|owner| owner.class.is_some_and(|it| classes.contains(&it)));
            seen.for_each(|owner| _ = live.number(owner.index));
            if machine.code.summary.survives_exceptions {
                // An exception is lost, which is an error, only once no object holds its future.
                for object in others {
                    if !self.heap(object).futures.is_empty() {
                        self.key.objects.number(object.heap.owner.index);
                    }
                }
            }
            let mut next = 0;
            while let Some(&index) = self.key.objects.order.get(next) {
                let heap = self.heap(&config.objects[index as usize]);
                heap.all_objects().for_each(|object| _ = self.key.objects.number(object));
                next += 1;
            }
            let result = |future| result_hash(config, future, &self.relevance, machine.program);
            let remembered = &self.remembered;
            let holders = Holders { config, fixed, observer, remembered, result: &result };
            self.symmetry.arrange(&holders, &mut self.key.objects);
        }
        self.key.number((fixed + self.key.objects.order.len()) as u64);
        for object in named {
            let heap = self.heap(object);
            self.key.digest(heap);
        }
        self.heaps_written = 0;
        self.further_heaps(config);
    }

    fn further_heaps(&mut self, config: &Configuration) {
        while let Some(&index) = self.key.objects.order.get(self.heaps_written) {
            let heap = self.heap(&config.objects[index as usize]);
            self.key.digest(heap);
            self.heaps_written += 1;
        }
    }

    fn processes(&mut self, program: &Program, config: &mut Configuration) {
        self.order.clear();
        for position in 0..config.processes.len() as u32 {
            let hash = digests(config, &self.remembered, position).fold(0, |hash, digest| {
                mix(hash, with_objects(digest, |it| Some(self.key.objects.find(it)? as u64)))
            });
            self.order.push((hash, position));
        }
        self.order.sort_unstable();
        let has_ties = self.number_futures(config);
        self.results(program, config);
        if has_ties {
            self.break_ties(config);
        }
        self.key.number(self.order.len() as u64);
        for &(_, position) in &self.order {
            let process = &config.processes[position as usize];
            digests(config, &self.remembered, position).for_each(|it| self.key.digest(it));
            self.key.number(
                self.key.futures.find(process.future).map_or(0, |number| number as u64 + 1),
            );
        }
    }

    /// Writes the futures that something holds, or may get as its `destiny`, from the oldest to the
    /// youngest.
    fn ages(&mut self, config: &Configuration, view: AgeView, uses_destiny: bool) {
        for &(_, position) in self.order.iter().filter(|_| uses_destiny) {
            self.key.future(config.processes[position as usize].future);
        }
        let mut futures = self.key.futures.order.clone();
        futures.sort_unstable();
        futures.iter().for_each(|&future| self.key.future(future));
        if view == AgeView::Number {
            let numbers = futures.iter().map(|future| future.0).chain([config.next_future]);
            numbers.for_each(|number| self.key.number(number.into()));
        }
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

    /// Writes the results that can be read, each with the heaps of the objects that only it holds.
    fn results(&mut self, program: &Program, config: &mut Configuration) {
        let mut number = 0;
        while let Some(&future) =
            self.key.futures.order.get(number).filter(|_| !config.results.is_empty())
        {
            number += 1;
            let (tag, value) = match config.result(future) {
                Some(Resolution::Value(value)) if self.relevance.has_result(program, value) => {
                    (0, value)
                }
                None | Some(Resolution::Value(_)) => continue,
                Some(Resolution::Thrown { exception, handled, .. }) => {
                    (1 + u64::from(*handled), exception)
                }
            };
            self.key.number(3 * number as u64 + tag);
            self.key.value(value);
            self.further_heaps(config);
        }
        self.key.number(0);
        config.results.retain(|(future, _)| self.key.futures.find(*future).is_some());
    }

    #[inline]
    fn heap<'c>(&mut self, object: &'c ObjectState) -> &'c Digest {
        object.heap.digest.0.get_or_init(|| {
            let heap = &object.heap;
            let class = heap.owner.class;
            let is_first = heap.owner.index == object.cog;
            self.part.clear();
            self.part.number(class.map_or(0, |class| u64::from(class.0) + 1));
            self.part.number(u64::from(is_first) * 3 + heap.life as u64);
            if !is_first {
                self.part.object(object.cog);
            }
            for (field, value) in heap.fields.iter().enumerate() {
                match (class, value) {
                    // The main block has a list of one value for each variable that a property names.
                    (None, Value::Data(_, cell)) => {
                        self.part.value(&Value::Unit);
                        cell.first().into_iter().for_each(|value| self.part.value(value));
                    }
                    _ if self.relevance.has_field(class, field.into()) => self.part.place(value),
                    _ => {}
                }
            }
            self.intern(ShapeKind::Heap)
        })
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
            part.object(frame.object.index);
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
        let is_relevant = |unit, local| self.relevance.has_variable(unit, local);
        // A function may take apart a list of its own making.
        let write = if process.thread.callers.is_empty() { Encoder::place } else { Encoder::value };
        machine.visit_live_where(process, is_relevant, |value| write(part, value));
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
        self.written += self.part.bytes.len() as u64;
        let (shape, hash) = self.shapes.intern(kind, &self.part.bytes);
        let futures = SmallVec::from_slice(&self.part.futures.order);
        let objects = SmallVec::from_slice(&self.part.objects.order);
        Digest { shape, hash, futures, objects, bags: std::mem::take(&mut self.part.bags) }
    }
}

/// Tells apart most results that are numbers or truth values.
fn result_hash(
    config: &Configuration,
    future: FutureRef,
    relevance: &Relevance,
    program: &Program,
) -> u64 {
    match config.result(future) {
        Some(Resolution::Value(value)) if relevance.has_result(program, value) => match *value {
            Value::Int(number) => mix(1, number as u64),
            Value::Bool(truth) => mix(2, truth.into()),
            _ => 3,
        },
        _ => 0,
    }
}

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
        for &object in &digest.objects {
            let number = self.objects.number(object);
            self.number(number as u64);
        }
        for bag in &digest.bags {
            let mut numbers: SmallVec<[_; 16]> =
                bag.iter().map(|&object| self.objects.number(object)).collect();
            numbers.sort_unstable();
            numbers.into_iter().for_each(|number| self.number(number as u64));
        }
    }
}
