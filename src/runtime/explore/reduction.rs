//! Partial-order reduction: finds moves that nothing else can disturb, so that it is enough to try those first.
//!
//! Moves of different cogs commute. So the enabled moves of one cog will do if, while that cog stands still, no other
//! can give it a new one, by calling into it or by resolving a future that it awaits.

use smallvec::SmallVec;

use crate::runtime::code::{ClassSet, Segment};
use crate::runtime::machine::{Machine, Process, Resolution, Wait, World};
use crate::runtime::observer::Observer;
use crate::runtime::value::{FutureRef, Value};

pub type Processes<'w> = SmallVec<[&'w Process; 16]>;

/// Whether this enabled process's move is the only one that needs trying.
pub fn is_safe<O: Observer>(machine: &mut Machine<O>, world: &World, process: &Process) -> bool {
    if process.is_running() {
        return !matches!(process.wait, Wait::Random(_));
    }
    let has_rival = |other: &Process| other.cog == process.cog && other.future != process.future && may_run(other);
    match segment(machine, process) {
        Segment::Silent => true,
        // It commutes with the other processes of its cog too, unless one of them blocks and shuts it out.
        Segment::Stateless if !machine.survey.may_block(world.objects[process.cog as usize].heap.owner.class) => true,
        _ => {
            let has_died = machine.survey.survives_exceptions;
            !is_called(machine, world, process.cog)
                && !world.processes.iter().any(|other| has_rival(other) || has_died && is_cogmate(other, process))
        }
    }
}

fn is_cogmate(other: &Process, process: &Process) -> bool {
    other.cog == process.cog && other.future != process.future
}

/// Whether a process can become enabled while its cog stands still.
fn may_run(process: &Process) -> bool {
    !matches!(process.wait, Wait::Guard { holds: false, .. })
}

/// An observer sees the order of one object's processes, and an exception can kill an object with all of its own.
pub fn segment<O: Observer>(machine: &mut Machine<O>, process: &Process) -> Segment {
    match process.frames[..] {
        [frame] if !O::WATCHES && !machine.survey.survives_exceptions && !process.is_watchful() => {
            machine.point(frame.unit, process.thread.pc).segment
        }
        _ => Segment::Stateful,
    }
}

/// Whether the code that is left to other cogs may call an object of this cog's classes.
fn is_called<O: Observer>(machine: &mut Machine<O>, world: &World, cog: u32) -> bool {
    let classes = world.classes_in(cog);
    world.processes.iter().any(|other| other.cog != cog && machine.calls(other).meets(classes))
}

/// Picks the moves to try first. It follows references only as long as that has been paying.
#[derive(Default)]
pub struct Reduction {
    misses: u32,
    pause: u32,
}

impl Reduction {
    /// A part of the enabled processes that will do, or all of them.
    pub fn ample<O: Observer>(
        &mut self,
        machine: &mut Machine<O>,
        world: &World,
        enabled: &Processes,
    ) -> Option<Ample> {
        if let Some(safe) = enabled.iter().find(|process| is_safe(machine, world, process)) {
            return Some(Ample::Process(safe.future));
        }
        if let Some(drawing) = enabled.iter().find(|process| process.is_running()) {
            return Some(Ample::Process(drawing.future));
        }
        let mut cogs: SmallVec<[u32; 16]> = enabled.iter().map(|process| process.cog).collect();
        cogs.sort_unstable();
        let mut by_size: SmallVec<[_; 16]> = cogs.chunk_by(|a, b| a == b).map(|same| (same.len(), same[0])).collect();
        if by_size.len() < 2 {
            return None;
        }
        by_size.sort_unstable();
        let awaits = |cog: u32| {
            let mut own = world.processes.iter().filter(|process| process.cog == cog && may_run(process));
            own.any(|process| process.awaited().iter().any(|&future| world.position(future).is_some()))
        };
        let mut candidates = by_size.iter().map(|&(_, cog)| cog);
        if let Some(cog) = candidates.clone().find(|&cog| !is_called(machine, world, cog) && !awaits(cog)) {
            return Some(Ample::Cog(cog));
        }
        if self.pause > 0 {
            self.pause -= 1;
            return None;
        }
        let found = Network::new(machine, world).and_then(|network| candidates.find(|&cog| !network.may_disturb(cog)));
        self.misses = if found.is_some() { self.misses / 2 } else { self.misses + 1 };
        self.pause = if found.is_some() { 0 } else { (self.misses / 8).min(256) };
        found.map(Ample::Cog)
    }
}

#[derive(Clone, Copy)]
pub enum Ample {
    Process(FutureRef),
    Cog(u32),
}

impl Ample {
    pub fn has(self, process: &Process) -> bool {
        match self {
            Ample::Process(future) => process.future == future,
            Ample::Cog(cog) => process.cog == cog,
        }
    }
}

/// A bit for each cog.
type Cogs = u128;

/// Which cog knows which, and which waits for which.
struct Network {
    nodes: Vec<Node>,
    enabled: Cogs,
    /// The cogs whose running process waits for a future, so that a new call cannot start on them.
    blocked: Cogs,
    /// Those of `object`s, and those that the results of futures name.
    known_to_all: Cogs,
}

#[derive(Clone, Default)]
struct Node {
    classes: ClassSet,
    calls: ClassSet,
    knows: Cogs,
    /// The cogs whose moves may let one of its processes go on.
    waits_for: Cogs,
    /// The cogs that wait for this one.
    wakes: Cogs,
}

fn members(mut cogs: Cogs) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let first = (cogs != 0).then(|| cogs.trailing_zeros() as usize)?;
        cogs &= cogs - 1;
        Some(first)
    })
}

impl Network {
    fn new<O: Observer>(machine: &mut Machine<O>, world: &World) -> Option<Self> {
        let is_in_init =
            |process: &Process| process.frames.iter().any(|frame| world.cog_of(frame.object) != process.cog);
        if world.objects.len() > Cogs::BITS as usize || world.processes.iter().any(|process| is_in_init(process)) {
            return None;
        }
        let mut budget = MAX_VALUES;
        let mut named = |value: &Value| {
            let parts = value.parts().take(budget).inspect(|_| budget -= 1);
            let objects = parts.filter_map(|part| if let Value::Object(object) = part { Some(*object) } else { None });
            objects.fold(0, |cogs: Cogs, object| cogs | 1 << world.cog_of(object))
        };
        let (nodes, declared) = (vec![Node::default(); world.objects.len()], machine.program.objects.len());
        let mut network = Network { nodes, enabled: 0, blocked: 0, known_to_all: ((1 << declared) - 1) << 1 };
        for (_, Resolution::Value(value) | Resolution::Thrown { exception: value, .. }) in &world.results {
            network.known_to_all |= named(value);
        }
        for object in &world.objects {
            let node = &mut network.nodes[object.cog as usize];
            object.heap.owner.class.into_iter().for_each(|class| node.classes |= ClassSet::of(class));
            object.heap.fields.iter().for_each(|field| node.knows |= named(field));
        }
        for process in &world.processes {
            let (cog, own) = (process.cog as usize, 1 << process.cog);
            network.nodes[cog].calls |= machine.calls(process);
            machine.visit_live(process, |value| network.nodes[cog].knows |= named(value));
            network.enabled |= if world.is_enabled(process) { own } else { 0 };
            network.blocked |= if process.is_running() { own } else { 0 };
            let counts = may_run(process) && (process.is_running() || world.objects[cog].holder.is_none());
            for owner in process.awaited().iter().filter(|_| counts).filter_map(|&future| world.process(future)) {
                network.nodes[cog].waits_for |= 1 << owner.cog;
                network.nodes[owner.cog as usize].wakes |= own;
            }
        }
        machine.work += (MAX_VALUES - budget + world.objects.len()) as u64 / 2;
        (budget > 0).then_some(network)
    }

    /// Assumes that all cogs that can run tell each other all that they know.
    fn may_disturb(&self, still: u32) -> bool {
        let (node, own) = (&self.nodes[still as usize], 1 << still);
        let (mut running, mut fresh) = (0, self.enabled & !own);
        let (mut known, mut woken, mut calls) = (self.known_to_all, 0, ClassSet::default());
        while fresh != 0 {
            running |= fresh;
            for other in members(fresh).map(|cog| &self.nodes[cog]) {
                (known, woken) = (known | other.knows, woken | other.wakes);
                calls |= other.calls;
            }
            if running & node.waits_for != 0 || known & own != 0 && calls.meets(node.classes) {
                return true;
            }
            let called = members(known & !self.blocked & !running).filter(|&cog| calls.meets(self.nodes[cog].classes));
            fresh = called.fold(woken, |fresh, cog| fresh | 1 << cog) & !running & !own;
        }
        false
    }
}

/// Following the references in more values than these would cost more than it saves.
const MAX_VALUES: usize = 4096;
