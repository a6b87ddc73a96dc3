//! What the monitor remembers of one run.

use std::rc::Rc;

use super::index::ProtocolIndex;
use super::residual::Residual;
use crate::interpreter::{Encoder, FutureRef, ObjectRef, Value};
use crate::model::{MethodId, Player, RoleId, StepId};

#[derive(Clone)]
pub struct MonitorState {
    pub(super) residual: Rc<Residual>,
    pub(super) assignment: Rc<RoleAssignment>,
    /// The processes that have started and not ended, by role, and for one role from the oldest to
    /// the newest.
    pub(super) processes: Vec<Rc<StartedProcess>>,
    /// The heap of each idle role that owes a repeat's invariant. It is not encoded, since the
    /// machine's state has the same heap.
    pub(super) idle_heaps: Rc<Vec<Option<Rc<[Value]>>>>,
    /// The latest steps whose conditions ruled out a branch. They only serve messages.
    pub(super) ruled_out: [Option<StepId>; 4],
}

/// Which object plays which role.
#[derive(Clone)]
pub struct RoleAssignment {
    pub players: Vec<Option<ObjectRef>>,
    /// The role of each object, by its index.
    roles: rustc_hash::FxHashMap<u32, RoleId>,
}

#[derive(Clone)]
pub struct StartedProcess {
    pub role: RoleId,
    pub future: FutureRef,
    pub method: MethodId,
    /// Of the arguments and of the heap at the start, only what an `ensures` reads is kept.
    pub arguments: Vec<Value>,
    pub old_heap: Vec<Value>,
    /// Whether the process is suspended at an `awaits` step.
    pub suspended: bool,
    /// The invariants that it may have to meet before its next event, and has not met since its
    /// last one.
    pub unmet: Vec<StepId>,
}

impl RoleAssignment {
    pub fn role(&self, object: ObjectRef) -> Option<RoleId> {
        self.roles.get(&object.index).copied()
    }

    pub fn assign(&mut self, role: RoleId, object: ObjectRef) {
        self.players[role.0 as usize] = Some(object);
        self.roles.insert(object.index, role);
    }
}

/// The values at the wanted indices, with unit at the others.
pub fn only(values: &[Value], wanted: impl Fn(usize) -> bool) -> Vec<Value> {
    let end = (0..values.len()).rfind(|&index| wanted(index)).map_or(0, |last| last + 1);
    (0..end).map(|index| if wanted(index) { values[index].clone() } else { Value::Unit }).collect()
}

impl MonitorState {
    pub(super) fn new(index: &ProtocolIndex) -> MonitorState {
        let roles = index.protocol.roles.len();
        MonitorState {
            residual: Rc::new(Residual::whole(index)),
            assignment: Rc::new(RoleAssignment {
                players: vec![None; roles],
                roles: Default::default(),
            }),
            processes: Vec::new(),
            idle_heaps: Rc::new(vec![None; roles]),
            ruled_out: [None; 4],
        }
    }

    fn after(&self, role: RoleId) -> usize {
        self.processes.partition_point(|process| process.role <= role)
    }

    /// The role's newest process, which is the only one that may act.
    pub(super) fn process(&self, role: RoleId) -> Option<&Rc<StartedProcess>> {
        self.processes[..self.after(role)].last().filter(|process| process.role == role)
    }

    /// How many processes of the role are suspended under its newest one.
    pub(super) fn depth(&self, role: RoleId) -> usize {
        self.processes[..self.after(role)]
            .iter()
            .rev()
            .skip(1)
            .take_while(|process| process.role == role)
            .count()
    }

    pub(super) fn change(&mut self, role: RoleId, change: impl FnOnce(&mut StartedProcess)) {
        let end = self.after(role);
        if let Some(process) =
            self.processes[..end].last_mut().filter(|process| process.role == role)
        {
            change(Rc::make_mut(process));
        }
    }

    pub(super) fn start(&mut self, process: StartedProcess) {
        self.processes.insert(self.after(process.role), Rc::new(process));
    }

    pub(super) fn end(&mut self, role: RoleId) {
        self.processes.remove(self.after(role) - 1);
    }

    pub(super) fn encode(&self, index: &ProtocolIndex, encoder: &mut Encoder) {
        for (role, player) in index.protocol.roles.iter().zip(&self.assignment.players) {
            if let Player::Created(_) = role.player {
                encoder.number(player.map_or(0, |object| object.index.into()));
            }
        }
        self.residual.encode(encoder);
        encoder.number(self.processes.len() as u64);
        for process in &self.processes {
            encoder.number(u64::from(process.role.0) << 1 | u64::from(process.suspended));
            encoder.future(process.future);
            for values in [&process.arguments, &process.old_heap] {
                encoder.number(values.len() as u64);
                values.iter().for_each(|value| encoder.value(value));
            }
            encoder.number(process.unmet.len() as u64);
            process.unmet.iter().for_each(|step| encoder.number(step.0.into()));
        }
    }
}
