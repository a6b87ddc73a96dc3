//! What the monitor remembers of one run.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use smallvec::SmallVec;

use super::Monitor;
use super::assignment::RoleAssignment;
use super::families::{DriverStateId, FamilyTables, Members, fold_turns};
use super::index::ProtocolIndex;
use super::names::Bound;
use super::residual::{Residual, ResidualItem};
use crate::interpreter::{Encoder, FutureRef, ObjectRef, Value};
use crate::model::{MethodId, RoleId, StepId};

#[derive(Clone)]
pub struct MonitorState {
    pub(super) residual: Rc<Residual>,
    /// The residuals of detached instances, each under all of its processes.
    pub(super) detached: BTreeMap<FutureRef, Rc<Residual>>,
    pub(super) assignment: Rc<RoleAssignment>,
    /// The processes of ordered roles that have started and not ended, by role and object, and
    /// for one object from the oldest to the newest.
    pub(super) processes: Vec<Rc<StartedProcess>>,
    /// The same for shared roles, with those of their ignored methods.
    pub(super) shared: BTreeMap<FutureRef, Rc<StartedProcess>>,
    /// The futures of calls to ignored objects and methods.
    pub(super) ignored: BTreeSet<FutureRef>,
    /// The heap of each idle role that owes a repeat's invariant. It is not encoded, since the
    /// machine's state has the same heap.
    pub(super) idle_heaps: Rc<Vec<Option<Rc<[Value]>>>>,
    pub(super) members: Rc<Members>,
    /// The latest steps whose conditions ruled out a branch. They only serve messages.
    pub(super) ruled_out: [Option<StepId>; 4],
}

/// Whose event it is.
#[derive(Clone, Copy)]
pub enum Actor {
    /// The newest process of an ordered role, or that role while it is idle.
    Ordered(RoleId),
    /// The same for a member of this family.
    Member(RoleId, ObjectRef),
    Shared(FutureRef),
}

/// A driver's part of a repeat's invariant.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct DueInvariant {
    pub repeat: StepId,
    /// The objects of the other shared processes that it names, in the order of `StepUse::uses`.
    pub objects: Vec<Option<ObjectRef>>,
}

#[derive(Clone)]
pub struct StartedProcess {
    /// A role of the text.
    pub role: RoleId,
    pub object: ObjectRef,
    pub future: FutureRef,
    pub method: MethodId,
    /// Of the arguments and of the heap at the start, only what an `ensures` reads is kept.
    pub arguments: Vec<Value>,
    pub old_heap: Vec<Value>,
    /// Whether the process is suspended at an `awaits` step.
    pub suspended: bool,
    /// The invariants that it may have to meet before its next event, and has not met since its
    /// last one.
    pub unmet: Vec<DueInvariant>,
    /// For those of an `each`, which are judged later: the states that it has been in since then.
    pub states: Vec<(StepId, DriverStateId)>,
}

impl Actor {
    fn owns(self, process: &StartedProcess) -> bool {
        match self {
            Actor::Ordered(role) => process.role == role,
            Actor::Member(_, member) => process.object == member,
            Actor::Shared(future) => process.future == future,
        }
    }

    pub fn shared_process(self) -> Option<FutureRef> {
        if let Actor::Shared(process) = self { Some(process) } else { None }
    }
}

impl DueInvariant {
    /// Whether `later` is this one, perhaps with objects that were not known before.
    pub fn covers(&self, later: &DueInvariant) -> bool {
        let mut objects = self.objects.iter().zip(&later.objects);
        self.repeat == later.repeat && objects.all(|(own, other)| own.is_none() || own == other)
    }
}

impl StartedProcess {
    fn encode(&self, tables: &FamilyTables, encoder: &mut Encoder) {
        encoder.number(u64::from(self.role.0) << 1 | u64::from(self.suspended));
        encoder.future(self.future);
        for values in [&self.arguments, &self.old_heap] {
            encoder.number(values.len() as u64);
            values.iter().for_each(|value| encoder.value(value));
        }
        encoder.number((self.states.len() as u64) << 32 | self.unmet.len() as u64);
        for &(each, state) in &self.states {
            encoder.number(each.0.into());
            tables.driver_states[state].encode(encoder);
        }
        for DueInvariant { repeat, objects } in &self.unmet {
            encoder.number(repeat.0.into());
            objects.iter().for_each(|&object| encoder.optional_object(object));
        }
    }
}

/// The values at the wanted indices, with unit at the others.
pub fn only(values: &[Value], wanted: impl Fn(usize) -> bool) -> Vec<Value> {
    let end = (0..values.len()).rfind(|&index| wanted(index)).map_or(0, |last| last + 1);
    (0..end).map(|index| if wanted(index) { values[index].clone() } else { Value::Unit }).collect()
}

impl MonitorState {
    pub(super) fn new(index: &ProtocolIndex, assignment: Rc<RoleAssignment>) -> MonitorState {
        let roles = index.protocol.roles.len();
        MonitorState {
            residual: Rc::new(Residual::whole(index)),
            detached: BTreeMap::new(),
            assignment,
            processes: Vec::new(),
            shared: BTreeMap::new(),
            ignored: BTreeSet::new(),
            idle_heaps: Rc::new(vec![None; roles]),
            members: Rc::default(),
            ruled_out: [None; 4],
        }
    }

    /// The position in `processes` after those of an ordered role or a member.
    fn after(&self, actor: Actor) -> usize {
        self.processes.partition_point(|process| match actor {
            Actor::Ordered(role) => process.role <= role,
            Actor::Member(family, member) => (process.role, process.object) <= (family, member),
            Actor::Shared(_) => false,
        })
    }

    /// For an ordered role, its newest process, which is the only one that may act.
    pub(super) fn process(&self, actor: Actor) -> Option<&Rc<StartedProcess>> {
        match actor {
            Actor::Shared(process) => self.shared.get(&process),
            _ => self.processes[..self.after(actor)].last().filter(|process| actor.owns(process)),
        }
    }

    /// How many processes of an ordered role are suspended under its newest one.
    pub(super) fn depth(&self, actor: Actor) -> usize {
        let own = self.processes[..self.after(actor)].iter().rev();
        own.take_while(|process| actor.owns(process)).skip(1).count()
    }

    pub(super) fn change(&mut self, actor: Actor, change: impl FnOnce(&mut StartedProcess)) {
        let process = match actor {
            Actor::Shared(process) => self.shared.get_mut(&process),
            _ => {
                let end = self.after(actor);
                self.processes[..end].last_mut().filter(|process| actor.owns(process))
            }
        };
        if let Some(process) = process {
            change(Rc::make_mut(process));
        }
    }

    pub(super) fn start(&mut self, actor: Actor, process: StartedProcess) {
        match actor {
            Actor::Ordered(_) | Actor::Member(..) => {
                self.processes.insert(self.after(actor), Rc::new(process))
            }
            Actor::Shared(future) => _ = self.shared.insert(future, Rc::new(process)),
        }
    }

    pub(super) fn end(&mut self, actor: Actor) {
        match actor {
            Actor::Ordered(_) | Actor::Member(..) => {
                _ = self.processes.remove(self.after(actor) - 1)
            }
            Actor::Shared(process) => _ = self.shared.remove(&process),
        }
    }

    pub(super) fn without_ignored(&self, futures: &[FutureRef]) -> SmallVec<[FutureRef; 2]> {
        futures.iter().copied().filter(|future| !self.ignored.contains(future)).collect()
    }

    /// The residual that has the actor's steps.
    pub(super) fn residual_of(&self, actor: Actor) -> &Rc<Residual> {
        let detached = actor.shared_process().and_then(|process| self.detached.get(&process));
        detached.unwrap_or(&self.residual)
    }

    /// Replaces the residual of a shared process, or else the main one. A detached one is dropped with its last process, since no one
    /// is left to owe anything in it.
    pub(super) fn set_residual(
        &mut self,
        index: &ProtocolIndex,
        tables: &FamilyTables,
        process: Option<FutureRef>,
        mut new: Residual,
    ) {
        let mut detached = Vec::new();
        new.detach(index, &mut detached);
        if !detached.is_empty() {
            fold_turns(index, tables, &mut new.root.items);
        }
        match process.and_then(|process| self.detached.remove(&process)) {
            Some(old) => {
                old.shared_processes().for_each(|process| _ = self.detached.remove(&process));
                detached.push(new);
            }
            None => self.residual = Rc::new(new),
        }
        for residual in detached.into_iter().map(Rc::new) {
            let processes = residual.shared_processes();
            self.detached.extend(processes.map(|process| (process, residual.clone())));
        }
    }

    /// Whether a process of an ordered role has been created and has not ended.
    pub(super) fn has_ordered_process(&self) -> bool {
        !self.processes.is_empty() || self.residual.pending().next().is_some()
    }

    pub(super) fn has_shared_process(&self) -> bool {
        !self.detached.is_empty() || self.residual.shared_processes().next().is_some()
    }

    /// Visits the futures whose names a formula with `valueOf` has.
    pub(super) fn visit_evaluated(&self, index: &ProtocolIndex, visit: &mut dyn FnMut(&Value)) {
        for item in self.detached.values().chain([&self.residual]).flat_map(|it| it.items()) {
            if let ResidualItem::Binding(name, Bound::Future(future))
            | ResidualItem::Kept(name, _, future) = item
                && index.names[name].is_evaluated
            {
                visit(&Value::Future(future));
            }
        }
    }

    /// Visits what the processes remember of their starts, and the drivers' earlier states.
    pub(super) fn visit_remembered(&self, tables: &FamilyTables, visit: &mut dyn FnMut(&Value)) {
        let processes = self.processes.iter().chain(self.shared.values());
        let mut states: Vec<_> = processes.flat_map(|it| &it.states).map(|it| it.1).collect();
        for item in self.residual.items() {
            if let ResidualItem::Debt(_, debt) = item {
                states.extend(tables.debts[debt].states.iter().flatten());
            }
        }
        let values = states.into_iter().flat_map(|state| &tables.driver_states[state].values);
        values.flatten().for_each(&mut *visit);
        let processes = self.processes.iter().chain(self.shared.values());
        processes.flat_map(|it| it.arguments.iter().chain(&it.old_heap)).for_each(visit);
    }

    pub(super) fn encode(&self, monitor: &Monitor, encoder: &mut Encoder) {
        let Monitor { index, exclusions, tables, .. } = monitor;
        self.assignment.encode(index.protocol, encoder);
        self.residual.encode(exclusions, tables, encoder);
        // A process of a dead object is gone without an end, and `encode_process` misses it.
        encoder.number((self.detached.len() as u64) << 32 | self.processes.len() as u64);
        self.processes.iter().for_each(|process| process.encode(tables, encoder));
    }

    pub(super) fn encode_process(
        &self,
        monitor: &Monitor,
        process: FutureRef,
        encoder: &mut Encoder,
    ) {
        let Monitor { index, exclusions, tables, .. } = monitor;
        let residual = self.detached.get(&process);
        let started = self.shared.get(&process);
        let like = residual.and_then(|residual| match residual.root.items[..] {
            [ResidualItem::Process(call, _)] if residual.root.next.is_empty() => {
                index.step_uses[call].like
            }
            _ => None,
        });
        let form = like.map_or(residual.is_some().into(), |like| u64::from(like.0) + 2);
        encoder.number(form << 1 | u64::from(started.is_some()));
        residual
            .filter(|_| like.is_none())
            .into_iter()
            .for_each(|it| it.encode(exclusions, tables, encoder));
        started.into_iter().for_each(|started| started.encode(tables, encoder));
    }
}
