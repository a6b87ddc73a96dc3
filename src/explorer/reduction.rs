//! Partial-order reduction: finds moves that nothing else can disturb, so that it is enough to try
//! those first.
//!
//! Moves of different cogs commute. So the enabled moves of some cogs will do if, while these stand
//! still, no other can give them a new one, by calling into them or by resolving a future that they
//! await.

use smallvec::SmallVec;

use super::network::{Cogs, Network};
use crate::interpreter::{FutureRef, Machine, Observer, Process, Segment, Wait, World};

pub type Processes<'w> = SmallVec<[&'w Process; 16]>;

/// Whether this enabled process's move is the only one that needs trying.
pub fn is_safe<O: Observer>(machine: &mut Machine<O>, world: &World, process: &Process) -> bool {
    if races_for_age(machine, world, process) {
        return false;
    }
    if process.is_running() {
        return !matches!(process.wait, Wait::Random(_));
    }
    match segment(machine, process) {
        Segment::Silent => true,
        // It commutes with the other processes of its cog too, unless one of them blocks and shuts
        // it out.
        Segment::Stateless
            if !machine
                .code
                .survey
                .may_block(world.objects[process.cog as usize].heap.owner.class) =>
        {
            true
        }
        _ => {
            // The processes of a dead object can run whatever their guards say.
            let may_die = machine.code.survey.survives_exceptions;
            let mut others = world.processes.iter().filter(|other| other.future != process.future);
            !is_called(machine, world, process.cog)
                && !others.any(|other| other.cog == process.cog && (may_die || may_run(other)))
        }
    }
}

/// Where ages are kept, two moves that make references do not commute, even in different cogs.
fn races_for_age<O: Observer>(machine: &mut Machine<O>, world: &World, process: &Process) -> bool {
    let Some(births) = machine.worker.ages.kept() else { return false };
    let mut others = world.processes.iter().filter(|other| other.future != process.future);
    machine.calls(process).meets(births) && others.any(|other| machine.calls(other).meets(births))
}

/// Whether a process can become enabled while its cog stands still.
pub fn may_run(process: &Process) -> bool {
    !matches!(process.wait, Wait::Guard { holds: false, .. })
}

/// An observer sees the order of one object's processes, and an exception can kill an object with
/// all of its own.
pub fn segment<O: Observer>(machine: &mut Machine<O>, process: &Process) -> Segment {
    match process.frames[..] {
        [frame]
            if !O::WATCHES
                && !machine.code.survey.survives_exceptions
                && !process.is_watchful() =>
        {
            machine.point(frame.unit, process.thread.pc).segment
        }
        _ => Segment::Stateful,
    }
}

/// Whether the code that is left to other cogs may call an object of this cog's classes.
fn is_called<O: Observer>(machine: &mut Machine<O>, world: &World, cog: u32) -> bool {
    let classes = world.classes_in(cog);
    machine.work += (world.objects.len() + world.processes.len()) as u64 / 8;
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
        let ample = self.undisturbed(machine, world, enabled)?;
        enabled
            .iter()
            .all(|process| !ample.has(process) || !races_for_age(machine, world, process))
            .then_some(ample)
    }

    fn undisturbed<O: Observer>(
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
        let mut by_size: SmallVec<[_; 16]> =
            cogs.chunk_by(|a, b| a == b).map(|same| (same.len(), same[0])).collect();
        if by_size.len() < 2 {
            return None;
        }
        by_size.sort_unstable();
        let awaits = |cog: u32| {
            let mut own =
                world.processes.iter().filter(|process| process.cog == cog && may_run(process));
            own.any(|process| {
                process.awaited().iter().any(|&future| world.position(future).is_some())
            })
        };
        let candidates = by_size.iter().map(|&(_, cog)| cog);
        if let Some(cog) =
            candidates.clone().find(|&cog| !is_called(machine, world, cog) && !awaits(cog))
        {
            return Some(Ample::Cog(cog));
        }
        if self.pause > 0 {
            self.pause -= 1;
            return None;
        }
        let found =
            Network::new(machine, world).and_then(|network| network.undisturbed(candidates));
        self.misses = if found.is_some() { self.misses / 2 } else { self.misses + 1 };
        self.pause = if found.is_some() { 0 } else { (self.misses / 8).min(256) };
        found.map(Ample::Cogs)
    }
}

#[derive(Clone, Copy)]
pub enum Ample {
    Process(FutureRef),
    Cog(u32),
    Cogs(Cogs),
}

impl Ample {
    pub fn has(self, process: &Process) -> bool {
        match self {
            Ample::Process(future) => process.future == future,
            Ample::Cog(cog) => process.cog == cog,
            Ample::Cogs(cogs) => cogs >> process.cog & 1 == 1,
        }
    }
}
