//! Partial-order reduction: finds an ample set, which is a part of the enabled moves that no other
//! move can affect, so that it is enough to try those first.
//!
//! Moves of different cogs commute. So the enabled moves of some cogs will do if, while these stand
//! still, no other can give them a new one, by calling into them or by resolving a future that they
//! await.

use smallvec::SmallVec;

use super::cog_graph::{CogGraph, Cogs};
use crate::interpreter::{
    Configuration, FutureRef, Machine, Observer, ProcessState, Segment, Wait,
};

pub type Processes<'w> = SmallVec<[&'w ProcessState; 16]>;

/// Whether this enabled process's move is an ample set by itself.
pub fn is_safe<O: Observer>(
    machine: &mut Machine<O>,
    config: &Configuration,
    process: &ProcessState,
) -> bool {
    if races_across_cogs(machine, config, process) {
        return false;
    }
    if process.is_running() {
        return !matches!(process.wait, Wait::Random(_));
    }
    match segment(machine, process) {
        Segment::Silent => true,
        // The move commutes with the other processes of its cog too, unless one of them blocks and
        // shuts it out.
        Segment::Stateless
            if !machine
                .code
                .summary
                .may_block(config.objects[process.cog as usize].heap.owner.class) =>
        {
            true
        }
        _ => {
            // The processes of a dead object can run whatever their guards say.
            let may_die = machine.code.summary.survives_exceptions;
            let mut others = config.processes.iter().filter(|other| other.future != process.future);
            !is_called(machine, config, process.cog)
                && !others.any(|other| other.cog == process.cog && (may_die || other.may_run()))
        }
    }
}

/// Whether the move may fail to commute with one of another cog.
fn races_across_cogs<O: Observer>(
    machine: &mut Machine<O>,
    config: &Configuration,
    process: &ProcessState,
) -> bool {
    races_for_age(machine, config, process) || races_with_value_of(machine, config, process)
}

/// A contract with `valueOf` may be broken only as long as a future is pending. So a move that may
/// resolve a future, which something holds or may get as its `destiny`, must not be made first.
fn races_with_value_of<O: Observer>(
    machine: &mut Machine<O>,
    config: &Configuration,
    process: &ProcessState,
) -> bool {
    machine.code.contracts.sees_pending
        && (process.is_running() || segment(machine, process) != Segment::Silent)
        && (machine.code.summary.uses_destiny
            || machine.readable_futures(config).contains(&process.future))
}

/// Where ages are kept, two moves that make references do not commute, even in different cogs.
fn races_for_age<O: Observer>(
    machine: &mut Machine<O>,
    config: &Configuration,
    process: &ProcessState,
) -> bool {
    let Some(creations) = machine.worker.ages.kept() else { return false };
    let mut others = config.processes.iter().filter(|other| other.future != process.future);
    machine.calls(process).meets(creations)
        && others.any(|other| machine.calls(other).meets(creations))
}

/// What the process's next move may do. Every move is stateful under an observer, which sees the
/// order of one object's processes, and where an exception can kill an object with all of its
/// processes.
pub fn segment<O: Observer>(machine: &mut Machine<O>, process: &ProcessState) -> Segment {
    match process.frames[..] {
        [frame]
            if !O::WATCHES
                && !machine.code.summary.survives_exceptions
                && !process.has_changeable_guard() =>
        {
            machine.point(frame.unit, process.thread.pc).segment
        }
        _ => Segment::Stateful,
    }
}

/// Whether the code that is left to other cogs may call an object of this cog's classes.
fn is_called<O: Observer>(machine: &mut Machine<O>, config: &Configuration, cog: u32) -> bool {
    let classes = config.classes_in(cog);
    machine.work += (config.objects.len() + config.processes.len()) as u64 / 8;
    config.processes.iter().any(|other| other.cog != cog && machine.calls(other).meets(classes))
}

/// Picks ample sets. Building a `CogGraph` is costly, so after many graphs that gave no ample set
/// it builds none for a number of states.
#[derive(Default)]
pub struct Reduction {
    misses: u32,
    pause: u32,
}

impl Reduction {
    /// An ample set, or `None` if all enabled processes must be tried.
    pub fn ample<O: Observer>(
        &mut self,
        machine: &mut Machine<O>,
        config: &Configuration,
        enabled: &Processes,
    ) -> Option<Ample> {
        let ample = self.independent(machine, config, enabled)?;
        enabled
            .iter()
            .all(|process| !ample.has(process) || !races_across_cogs(machine, config, process))
            .then_some(ample)
    }

    fn independent<O: Observer>(
        &mut self,
        machine: &mut Machine<O>,
        config: &Configuration,
        enabled: &Processes,
    ) -> Option<Ample> {
        if let Some(safe) = enabled.iter().find(|process| is_safe(machine, config, process)) {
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
                config.processes.iter().filter(|process| process.cog == cog && process.may_run());
            own.any(|process| {
                process.awaited().iter().any(|&future| config.position(future).is_some())
            })
        };
        let candidates = by_size.iter().map(|&(_, cog)| cog);
        if let Some(cog) =
            candidates.clone().find(|&cog| !is_called(machine, config, cog) && !awaits(cog))
        {
            return Some(Ample::Cog(cog));
        }
        if self.pause > 0 {
            self.pause -= 1;
            return None;
        }
        let found =
            CogGraph::new(machine, config).and_then(|cog_graph| cog_graph.independent(candidates));
        self.misses = if found.is_some() { self.misses / 2 } else { self.misses + 1 };
        self.pause = if found.is_some() { 0 } else { (self.misses / 8).min(256) };
        found.map(Ample::Cogs)
    }
}

/// The processes of an ample set.
#[derive(Clone, Copy)]
pub enum Ample {
    Process(FutureRef),
    Cog(u32),
    Cogs(Cogs),
}

impl Ample {
    pub fn has(self, process: &ProcessState) -> bool {
        match self {
            Ample::Process(future) => process.future == future,
            Ample::Cog(cog) => process.cog == cog,
            Ample::Cogs(cogs) => cogs >> process.cog & 1 == 1,
        }
    }
}
