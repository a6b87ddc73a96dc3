//! Partial-order reduction: finds an ample set, which is a part of the enabled moves that no other
//! move can affect, so that it is enough to try those first.
//!
//! Moves of different cogs commute. So the enabled moves of some cogs will do if, while these stand
//! still, no other can give them a new one, by calling into them or by resolving a future that they
//! await. Within a cog, a move commutes with the others if none of them can touch its fields, or
//! block the cog.

use smallvec::SmallVec;

use super::cog_graph::{CogGraph, Cogs};
use crate::interpreter::{
    ClassSet, CodeUnit, Configuration, FutureRef, Machine, Observer, ProcessState, RunState,
    Segment, Value, ValueOfUse, Wait,
};

pub type Processes<'w> = SmallVec<[&'w ProcessState; 16]>;

/// Whether this enabled process's move is an ample set by itself.
pub fn is_safe<O: Observer>(
    machine: &mut Machine<O>,
    state: &RunState<O::State>,
    process: &ProcessState,
) -> bool {
    is_independent(machine, state, process) && !races_across_cogs(machine, state, process)
}

fn is_independent<O: Observer>(
    machine: &mut Machine<O>,
    state: &RunState<O::State>,
    process: &ProcessState,
) -> bool {
    let config = &state.config;
    if process.is_running() {
        return !matches!(process.wait, Wait::Random(_));
    }
    match segment(machine, state, process) {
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
        Segment::Stateless | Segment::OnFields if commutes_in_cog(machine, config, process) => true,
        _ => {
            // The processes of a dead object can run whatever their guards say.
            let may_die = machine.code.summary.survives_exceptions;
            let mut others = config.processes.iter().filter(|other| other.future != process.future);
            !is_called(machine, config, process.cog)
                && !others.any(|other| other.cog == process.cog && (may_die || other.may_run()))
        }
    }
}

/// Whether nothing that the other processes may do or set off conflicts with this one's segment, or
/// shuts it out of its cog.
fn commutes_in_cog<O: Observer>(
    machine: &mut Machine<O>,
    config: &Configuration,
    process: &ProcessState,
) -> bool {
    let own = process.frame();
    let access = machine.point(own.unit, process.thread.pc).access;
    // A formula may read a field that the code of its process does not.
    if access.writes != 0 && (O::WATCHES || !machine.code.contracts.annotations().is_empty()) {
        return false;
    }
    let mut classes = machine.code.summary.local_classes;
    let first = config.objects[process.cog as usize].heap.owner;
    first.class.into_iter().for_each(|class| classes |= ClassSet::of(class));
    machine.work += config.processes.len() as u64 / 8;
    config.processes.iter().filter(|other| other.future != process.future).all(|other| {
        other.points().all(|(frame, pc)| {
            let rest = machine.flow.footprints.at(&machine.code, frame.unit, pc);
            !(rest.blocks_own_cog && other.cog == process.cog
                || rest.blocks_elsewhere.meets(classes)
                || rest.elsewhere.conflicts_with(access)
                || frame.object == own.object && rest.own.conflicts_with(access))
        })
    })
}

/// Whether the move may fail to commute with one of another cog.
pub fn races_across_cogs<O: Observer>(
    machine: &mut Machine<O>,
    state: &RunState<O::State>,
    process: &ProcessState,
) -> bool {
    races_in_deployment(machine, process)
        || races_for_age(machine, &state.config, process)
        || races_with_value_of(machine, state, process)
}

/// Cogs compete for the budgets of components. And a user scheduler sees the order in which calls
/// come and futures are resolved, so with one no moves are taken to commute.
fn races_in_deployment<O: Observer>(machine: &Machine<O>, process: &ProcessState) -> bool {
    process.wait == Wait::Contended || !machine.program.schedulers.is_empty()
}

/// A formula with `valueOf` may be broken only as long as a future is pending. So a move that may
/// resolve a future, which something holds or may get as its `destiny`, must not be made first.
fn races_with_value_of<O: Observer>(
    machine: &mut Machine<O>,
    state: &RunState<O::State>,
    process: &ProcessState,
) -> bool {
    let of_observer = machine.observer.value_of_use();
    let of_contracts = machine.code.contracts.sees_pending;
    if of_observer == ValueOfUse::None && !of_contracts
        || !process.is_running() && segment(machine, state, process) == Segment::Silent
    {
        return false;
    }
    if of_observer != ValueOfUse::None && may_call_within_cog(machine, &state.config, process) {
        return true;
    }
    if of_observer == ValueOfUse::Any || of_contracts {
        return machine.code.summary.uses_destiny
            || machine.held_futures(state).contains(&process.future);
    }
    let mut is_held = false;
    let own = Value::Future(process.future);
    machine.observer.visit_values(&state.observer_state, &mut |value| is_held |= *value == own);
    is_held
}

/// Such a call makes and resolves a future in one move, and a protocol can name that future.
fn may_call_within_cog<O: Observer>(
    machine: &mut Machine<O>,
    config: &Configuration,
    process: &ProcessState,
) -> bool {
    machine.code.summary.shares_cogs
        && (config.objects.iter().filter(|object| object.cog == process.cog).count() > 1
            || machine.calls(process).meets(ClassSet::NEW_OBJECT))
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

/// What the process's next move may do. Every move is stateful where an exception can kill an
/// object with all of its processes.
pub fn segment<O: Observer>(
    machine: &mut Machine<O>,
    state: &RunState<O::State>,
    process: &ProcessState,
) -> Segment {
    let [frame] = process.frames[..] else { return Segment::Stateful };
    let CodeUnit::Method(method) = frame.unit else { return Segment::Stateful };
    let summary = &machine.code.summary;
    let watched = machine.observer.watched_fields(&state.observer_state, frame.object, method);
    let is_mutable = |&field| summary.is_mutable(frame.object.class, field);
    let is_order_seen = watched.is_none_or(|fields| fields.iter().any(is_mutable));
    // A call may meet a shutdown, `thisDC()` may change, and a scheduler sees each move.
    let is_order_seen = is_order_seen
        || summary.deployment.shuts_down
        || summary.deployment.moves_cogs
        || !machine.program.schedulers.is_empty();
    if is_order_seen || summary.survives_exceptions {
        return Segment::Stateful;
    }
    let least = if process.has_changeable_guard() { Segment::OnFields } else { Segment::Silent };
    machine.point(frame.unit, process.thread.pc).segment.max(least)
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
        state: &RunState<O::State>,
        enabled: &Processes,
    ) -> Option<Ample> {
        let ample = self.independent(machine, state, enabled)?;
        enabled
            .iter()
            .all(|process| !ample.has(process) || !races_across_cogs(machine, state, process))
            .then_some(ample)
    }

    fn independent<O: Observer>(
        &mut self,
        machine: &mut Machine<O>,
        state: &RunState<O::State>,
        enabled: &Processes,
    ) -> Option<Ample> {
        let config = &state.config;
        if let Some(safe) = enabled.iter().find(|process| is_safe(machine, state, process)) {
            return Some(Ample::Process(safe.future));
        }
        let is_contended = |process: &ProcessState| process.wait == Wait::Contended;
        if let Some(drawing) = enabled.iter().find(|it| it.is_running() && !is_contended(it)) {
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
        let contends = |cog: &u32| enabled.iter().any(|it| it.cog == *cog && is_contended(it));
        let candidates = by_size.iter().map(|&(_, cog)| cog).filter(|cog| !contends(cog));
        if let Some(cog) =
            candidates.clone().find(|&cog| !is_called(machine, config, cog) && !awaits(cog))
        {
            return Some(Ample::Cog(cog));
        }
        if enabled.iter().any(|process| is_contended(process)) {
            return None;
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
