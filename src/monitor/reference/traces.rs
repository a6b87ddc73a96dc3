//! Random finished traces near a protocol: an unfolding, perhaps changed, with random values and a
//! random schedule.

use std::collections::BTreeMap;

use fastrand::Rng;

use super::{Kind, Position};
use crate::interpreter::{Event, EventKind, FutureRef, ObjectRef, Value};
use crate::model::*;

/// Processes are named by their index.
#[derive(Clone, Copy)]
enum PlannedAction {
    Call(usize),
    Read(usize),
    /// With the last process that is to start before the resumption.
    Await([usize; 2], usize),
    Pause,
}

struct PlannedProcess {
    object: ObjectRef,
    method: MethodId,
    actions: Vec<PlannedAction>,
    future: Option<FutureRef>,
    argument: Vec<Value>,
    phase: RunPhase,
}

#[derive(Clone, Copy, PartialEq)]
enum RunPhase {
    Unstarted,
    Running,
    Suspended(usize),
    Paused,
    Ended,
}

pub struct Simulation<'s> {
    program: &'s Program,
    protocol: &'s Protocol,
    players: &'s [Option<ObjectRef>],
    random: &'s mut Rng,
    processes: Vec<PlannedProcess>,
    running: BTreeMap<RoleId, usize>,
    names: BTreeMap<Name, usize>,
    heaps: BTreeMap<ObjectRef, Vec<Value>>,
    futures: u32,
    trace: Vec<Position>,
    /// The object that the protocol ignores, if any.
    ignored: Option<ObjectRef>,
}

/// An unfolding that starts more processes is given up, since `again` may never end.
const MOST_PROCESSES: usize = 64;

pub fn ignored_object(program: &Program) -> Option<ObjectRef> {
    let mut objects = program.objects.ids().map(|id| ObjectRef::declared(program, id));
    objects.find(|it| it.class.is_some_and(|it| program.protocols[0].ignores_class(program, it)))
}

/// `None` if the trace would have more than `most` calls, reads and awaits.
pub fn trace(
    program: &Program,
    players: &[Option<ObjectRef>],
    most: usize,
    random: &mut Rng,
) -> Option<Vec<Position>> {
    let protocol = &program.protocols[0];
    let (processes, running, names, heaps, futures, trace) = Default::default();
    let mut simulation = Simulation {
        program,
        protocol,
        players,
        random,
        processes,
        running,
        names,
        heaps,
        futures,
        trace,
        ignored: ignored_object(program),
    };
    simulation.add(RoleId::MAIN, program.main?);
    simulation.unfold(&protocol.body);
    if simulation.random.u8(..4) == 0 {
        simulation.mutate();
    }
    let actions = simulation.processes.iter().map(|process| process.actions.len());
    (actions.sum::<usize>() <= most).then(|| {
        simulation.add_ignored_call();
        simulation.run()
    })
}

impl Simulation<'_> {
    /// The objects of a role. A shared class has two.
    fn objects_of(&self, role: RoleId) -> Vec<ObjectRef> {
        let class = self.protocol.roles[role].class;
        let made = |number| ObjectRef { index: self.program.objects.len() as u32 + number, class };
        let only = self.players[self.protocol.declared(role).0 as usize];
        only.map_or(vec![made(1), made(2)], |only| vec![only])
    }

    fn any_object(&mut self) -> Value {
        let roles = self.protocol.declared_roles().skip(1);
        let objects: Vec<_> = roles.flat_map(|(role, _)| self.objects_of(role)).collect();
        Value::Object(self.random.choice(objects).unwrap())
    }

    /// A heap for a class with a number, a future and perhaps an object.
    fn heap(&mut self, object: ObjectRef, future: Value) -> Vec<Value> {
        let count = object.class.map_or(0, |class| self.program.classes[class].fields.len());
        let mut heap = Vec::from_iter((count > 0).then(|| self.bit()));
        heap.extend((count > 1).then_some(future));
        heap.extend((count > 2).then(|| self.any_object()));
        heap
    }

    /// Lets some process call the ignored object, and later wait for that.
    fn add_ignored_call(&mut self) {
        let Some(object) = self.ignored else { return };
        let caller = self.random.usize(..self.processes.len());
        let called = self.add_on(object, self.program.classes[object.class.unwrap()].methods[0]);
        let actions = &mut self.processes[caller].actions;
        let at = self.random.usize(..=actions.len());
        match actions.get_mut(at) {
            Some(PlannedAction::Await([first, second], _)) if first == second => *second = called,
            _ if self.random.bool() => actions.insert(at, PlannedAction::Read(called)),
            _ => actions.insert(at, PlannedAction::Await([called; 2], caller)),
        }
        actions.insert(self.random.usize(..=at), PlannedAction::Call(called));
    }

    fn add(&mut self, role: RoleId, method: MethodId) -> usize {
        let objects = self.objects_of(role);
        let object = objects[if objects.len() > 1 { self.random.usize(..2) } else { 0 }];
        let added = self.add_on(object, method);
        self.running.insert(role, added);
        added
    }

    fn add_on(&mut self, object: ObjectRef, method: MethodId) -> usize {
        let argument = vec![self.bit(); self.program.methods[method].arity];
        self.processes.push(PlannedProcess {
            object,
            method,
            actions: Vec::new(),
            future: None,
            argument,
            phase: RunPhase::Unstarted,
        });
        self.processes.len() - 1
    }

    fn bit(&mut self) -> Value {
        Value::Int((self.random.u8(..5) == 0).into())
    }

    fn named(&self, expr: &Expr) -> usize {
        let mut found = 0;
        expr.walk(&mut |expr| {
            if let ExprKind::State(State::NamedFuture(name)) = &expr.kind {
                found = self.names[name];
            }
        });
        found
    }

    fn unfold(&mut self, block: &Block) {
        for &step in &block.steps {
            match &self.protocol.steps[step].kind {
                StepKind::Call(call) => {
                    let caller = self.running[&call.caller];
                    let called = self.add(call.callee, call.method);
                    self.processes[caller].actions.push(PlannedAction::Call(called));
                    self.names.extend(call.future.clone().map(|name| (name, called)));
                    if let Some(repeated) = call.again.filter(|_| called < MOST_PROCESSES) {
                        let repeated = self.protocol.steps[repeated].call().unwrap();
                        let around = (self.running.clone(), self.names.clone());
                        self.running.insert(repeated.callee, called);
                        self.unfold(repeated.block.as_ref().unwrap());
                        (self.running, self.names) = around;
                    }
                }
                StepKind::Waits { role, future } => {
                    let called = self.named(future);
                    let process = self.running[role];
                    let both =
                        [PlannedAction::Await([called; 2], process), PlannedAction::Read(called)];
                    let form = [0..1, 1..2, 0..2][self.random.usize(..3)].clone();
                    self.processes[process].actions.extend(&both[form]);
                }
                StepKind::Reads { role, future } => {
                    let read = PlannedAction::Read(self.named(future));
                    self.processes[self.running[role]].actions.push(read);
                }
                StepKind::Ensures { .. } => {}
                StepKind::Awaits { role, futures, block, .. } => {
                    let suspended = self.running[role];
                    let awaited =
                        [&futures[futures.len() - 1], &futures[0]].map(|it| self.named(it));
                    self.unfold(block);
                    let last = self.processes.len() - 1;
                    self.processes[suspended].actions.push(PlannedAction::Await(awaited, last));
                    self.running.insert(*role, suspended);
                }
                StepKind::Choice { branches, .. } => {
                    let branch = self.random.usize(..branches.len());
                    self.unfold(&branches[branch]);
                }
                StepKind::Repeat { block, .. } => {
                    (0..self.random.u8(..4)).for_each(|_| self.unfold(block))
                }
            }
        }
    }

    fn mutate(&mut self) {
        let [process, other] = [(); 2].map(|()| self.random.usize(..self.processes.len()));
        let actions = &mut self.processes[process].actions;
        let index = self.random.usize(..=actions.len());
        match (self.random.u8(..5), actions.get(index).copied()) {
            (0, Some(_)) => drop(actions.remove(index)),
            (1, Some(_)) => actions.swap(0, index),
            (2, Some(action)) => {
                actions.remove(index);
                self.processes[other].actions.push(action);
            }
            (3, Some(PlannedAction::Read(_))) => actions[index] = PlannedAction::Read(other),
            (3, _) => actions.insert(index, PlannedAction::Read(other)),
            _ => actions.insert(index, PlannedAction::Pause),
        }
    }

    /// Whether a process can move, and whether that is its turn by the unfolding.
    fn readiness(&self, index: usize) -> Option<bool> {
        let process = &self.processes[index];
        let peers = || {
            self.processes
                .iter()
                .enumerate()
                .filter(|&(other, peer)| other != index && peer.object == process.object)
        };
        let is_free = peers().all(|(_, peer)| peer.phase != RunPhase::Running);
        let is_over = |peer: &PlannedProcess| peer.phase == RunPhase::Ended;
        let is_made = |other: &usize| self.processes[*other].future.is_some();
        let mut roles = self.protocol.roles.iter().zip(self.players);
        let is_ordered = roles.any(|(role, it)| role.is_ordered() && *it == Some(process.object));
        let in_turn = match (process.phase, process.actions.first()) {
            (RunPhase::Running, Some(PlannedAction::Read(other))) => return Some(is_made(other)),
            (RunPhase::Running, Some(PlannedAction::Await(others, _))) => {
                return Some(others.iter().all(is_made));
            }
            (RunPhase::Running, _) => Some(true),
            (RunPhase::Unstarted, _) if process.future.is_some() && is_free => {
                let has_room = |phase| matches!(phase, RunPhase::Suspended(last) if index <= last);
                Some(
                    peers().all(|(other, peer)| {
                        other > index || is_over(peer) || has_room(peer.phase)
                    }),
                )
            }
            (RunPhase::Suspended(last), _) if is_free => {
                Some(peers().all(|(other, peer)| !(index..=last).contains(&other) || is_over(peer)))
            }
            (RunPhase::Paused, _) if is_free => Some(true),
            _ => None,
        };
        in_turn.map(|in_turn| in_turn || !is_ordered)
    }

    fn run(mut self) -> Vec<Position> {
        let roles = self.protocol.declared_roles();
        let mut objects: Vec<_> = roles.flat_map(|(role, _)| self.objects_of(role)).collect();
        objects.extend(self.ignored);
        for object in objects {
            let origin = match object.index.checked_sub(1) {
                None => Player::Main,
                Some(id) if (id as usize) < self.program.objects.len() => {
                    Player::Object(ObjectId(id))
                }
                Some(site) => Player::Created(SiteId(site)),
            };
            let heap = self.heap(object, Value::Null);
            self.heaps.insert(object, heap.clone());
            self.trace.push(Position {
                object,
                acting: FutureRef::MAIN,
                kind: Kind::Created(origin),
                heap,
                method: None,
                locals: Vec::new(),
            });
        }
        self.processes[0].future = Some(FutureRef::MAIN);
        loop {
            let ready: Vec<_> = (0..self.processes.len())
                .filter_map(|index| Some((index, self.readiness(index)?)))
                .collect();
            let in_turn: Vec<_> = ready.iter().copied().filter(|&(_, in_turn)| in_turn).collect();
            let choices =
                if in_turn.is_empty() || self.random.u8(..12) == 0 { ready } else { in_turn };
            let Some((index, _)) = self.random.choice(choices) else { return self.trace };
            self.step(index);
        }
    }

    fn step(&mut self, index: usize) {
        let PlannedProcess { object, method, phase, .. } = self.processes[index];
        if phase == RunPhase::Running && object != ObjectRef::MAIN && self.random.bool() {
            for last in [false, true] {
                let future = Value::Future(FutureRef(self.random.u32(..=self.futures)));
                let heap = self.heap(object, future);
                self.heaps.insert(object, heap);
                if !last {
                    self.record(index, Kind::State);
                }
            }
        }
        let actions = &mut self.processes[index].actions;
        let action = (phase == RunPhase::Running && !actions.is_empty()).then(|| actions.remove(0));
        let made = |other: usize| self.processes[other].future.unwrap_or(FutureRef(self.futures));
        let (kind, phase) = match (phase, action) {
            (RunPhase::Unstarted, _) => (
                EventKind::Start { method, arguments: self.processes[index].argument.clone() },
                RunPhase::Running,
            ),
            (RunPhase::Suspended(_) | RunPhase::Paused, _) => {
                (EventKind::Resume, RunPhase::Running)
            }
            (_, Some(PlannedAction::Read(other))) => (
                EventKind::Read { future: made(other), result: Ok(Value::Unit) },
                RunPhase::Running,
            ),
            (_, Some(PlannedAction::Await(others, last))) => {
                (EventKind::Await { futures: others.map(made).into() }, RunPhase::Suspended(last))
            }
            (_, Some(PlannedAction::Pause)) => {
                (EventKind::Await { futures: Vec::new() }, RunPhase::Paused)
            }
            (_, Some(PlannedAction::Call(other))) => {
                self.futures += 1;
                let future = FutureRef(self.futures);
                let called = &mut self.processes[other];
                called.future = Some(future);
                let target = (object != ObjectRef::MAIN && self.random.u8(..5) > 0)
                    .then_some(Place::Field(FieldId(1)));
                let callee = called.object;
                let method = called.method;
                let arguments = called.argument.clone();
                (
                    EventKind::Call {
                        callee,
                        method,
                        arguments,
                        future,
                        target,
                        scope_after: None,
                    },
                    RunPhase::Running,
                )
            }
            (_, None) => (EventKind::End { result: Ok(self.bit()) }, RunPhase::Ended),
        };
        let is_ignored = |future: &FutureRef| {
            let mut processes = self.processes.iter();
            processes.any(|it| it.future == Some(*future) && Some(it.object) == self.ignored)
        };
        let (is_hidden, phase) = match &kind {
            EventKind::Await { futures } if futures.iter().all(is_ignored) => {
                (true, RunPhase::Paused)
            }
            EventKind::Call { future, .. } | EventKind::Read { future, .. } => {
                (is_ignored(future), phase)
            }
            _ => (Some(object) == self.ignored, phase),
        };
        let process = &mut self.processes[index];
        let is_pause =
            std::mem::replace(&mut process.phase, phase) == RunPhase::Paused || is_hidden;
        let event =
            Event { object, process: process.future.unwrap(), span: Default::default(), kind };
        self.record(index, if is_pause { Kind::Pause(event) } else { Kind::Event(event) });
    }

    fn record(&mut self, index: usize, kind: Kind) {
        let PlannedProcess { object, method, ref argument, .. } = self.processes[index];
        self.trace.push(Position {
            object,
            acting: self.processes[index].future.unwrap(),
            kind,
            heap: self.heaps[&object].clone(),
            method: Some(method),
            locals: argument.clone(),
        });
    }
}
