//! Decides while a run goes on whether it adheres to a protocol.
//!
//! The monitor keeps the *residual*: what is left of the unfoldings that the run still fits. Each
//! event takes its role's next step out of each of them, wherever in the text the other roles are.
//! The run is wrong as soon as no unfolding is left.

mod bans;
mod closing;
mod conditions;
mod derivation;
mod explanation;
mod goal;
mod index;
mod matching;
#[cfg(test)]
mod reference;
mod residual;
mod state;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use self::bans::Bans;
use self::conditions::{Conditions, Scene, Unmet};
use self::derivation::{Derivation, Findings, Left};
use self::explanation::{Refusal, undecided};
use self::goal::Goal;
use self::index::ProtocolIndex;
use self::state::{Process, Progress, only};
use crate::diagnostic::{Code, Diagnostic};
use crate::interpreter::{
    Encoder, Event, EventKind, Judgement, ObjectRef, Objection, Observer, Value, View,
};
use crate::model::{FieldId, LocalId, MethodId, Player, RoleId};
use crate::protocol::{Decide, GlobalType};

/// An event costs more where many unfoldings still fit the run.
const USUAL_NODES: u64 = 8;
const WORK_PER_NODE: u64 = 8;
/// A quantified formula takes the solver some milliseconds.
const WORK_PER_QUESTION: u64 = 1 << 15;

pub struct Monitor<'a> {
    index: ProtocolIndex<'a>,
    roles: FxHashMap<Player, RoleId>,
    bans: Bans,
    conditions: Conditions<'a>,
    /// The nodes of residuals that were walked since `take_work`.
    walked: u64,
}

impl<'a> Monitor<'a> {
    pub fn new(global: &'a GlobalType<'a>, decide: Decide<'a>) -> Self {
        Monitor {
            index: ProtocolIndex::new(global),
            roles: global.protocol.roles.entries().map(|(id, role)| (role.player, id)).collect(),
            bans: Bans::default(),
            conditions: Conditions::new(global.program, global.protocol, decide),
            walked: 0,
        }
    }

    fn derivation<'d>(
        &'d mut self,
        state: &'d Progress,
        scene: Scene<'d>,
        goal: Goal<'d>,
    ) -> Derivation<'d, 'a> {
        Derivation {
            index: &self.index,
            bans: &mut self.bans,
            conditions: &mut self.conditions,
            walked: &mut self.walked,
            scene,
            goal,
            unmet: state.process(scene.role).map_or(&[], |process| &process.unmet),
            depth: state.depth(scene.role),
            explaining: false,
            followed: Vec::new(),
            findings: Findings::default(),
        }
    }

    /// Keeps the unfoldings in which the role can reach the goal. Returns the idle roles that may
    /// now owe an invariant.
    fn advance(
        &mut self,
        state: &mut Progress,
        scene: Scene,
        goal: Goal,
        event: Option<&Event>,
    ) -> Result<Vec<RoleId>, Objection> {
        let mut derivation = self.derivation(state, scene, goal);
        let residual = match derivation.derive(&state.residual).map_err(undecided)? {
            Left::Same => return Ok(Vec::new()),
            Left::New(residual) => residual,
            Left::Nothing => {
                (derivation.explaining, derivation.findings) = (true, Findings::default());
                // The run is wrong whatever a formula that is only reached now may say.
                let _ = derivation.derive(&state.residual);
                return Err(Objection::Violation(Box::new(
                    Refusal { derivation, state, event }.diagnostic(),
                )));
            }
        };
        let Findings { faults, mut repeats, .. } = derivation.findings;
        state.residual = Rc::new(residual);
        for fault in faults {
            state.ruled_out.rotate_right(1);
            state.ruled_out[0] = Some(fault.step);
        }
        repeats.sort();
        repeats.dedup();
        // A role that this repeat calls may owe the invariant of a later one, once this one is
        // over.
        let repetitions = repeats.iter().map(|&repeat| self.index.repetition(repeat));
        let owing = repetitions
            .flat_map(|repetition| repetition.invariants.keys().chain(&repetition.called).copied());
        let owing: BTreeSet<_> =
            owing.filter(|&role| state.idle_heaps[role.0 as usize].is_some()).collect();
        Ok(owing.into_iter().collect())
    }

    /// Checks the invariants that have come due for idle roles.
    fn settle(
        &mut self,
        state: &mut Progress,
        roles: Vec<RoleId>,
        event: Option<&Event>,
    ) -> Judgement {
        for role in roles {
            if let Some(heap) = state.idle_heaps[role.0 as usize].clone() {
                let cast = state.cast.clone();
                let view = View { heap: &heap, method: None, locals: &[], scope: None };
                self.advance(state, Scene::new(role, &cast.players, view), Goal::Idle, event)?;
            }
        }
        Ok(())
    }

    fn set_idle_heap(&self, state: &mut Progress, role: RoleId, heap: Option<&[Value]>) {
        if !self.index.parts[role].idle_invariants.is_empty() {
            Rc::make_mut(&mut state.idle_heaps)[role.0 as usize] = heap.map(Rc::from);
        }
    }

    /// Lists the invariants that a driver may have to meet before its next event.
    fn foresee(&mut self, state: &mut Progress, scene: Scene) -> Judgement {
        if self.index.parts[scene.role].drives_invariant {
            let mut derivation = self.derivation(state, scene, Goal::Foresee);
            derivation.derive(&state.residual).map_err(undecided)?;
            let mut unmet = derivation.findings.invariants;
            unmet.sort();
            unmet.dedup();
            state.change(scene.role, |process| process.unmet = unmet);
        }
        Ok(())
    }

    fn new_process(
        &self,
        scene: &Scene,
        event: &Event,
        method: MethodId,
        arguments: &[Value],
    ) -> Process {
        let part = &self.index.parts[scene.role];
        let locals = &self.index.program.methods[method].body.locals;
        Process {
            role: scene.role,
            future: event.process,
            method,
            arguments: only(arguments, |index| {
                part.ensured_parameters.contains(&locals[LocalId::from(index)].name)
            }),
            old_heap: only(scene.view.heap, |index| {
                part.old_fields.contains(&FieldId::from(index))
            }),
            suspended: false,
            unmet: Vec::new(),
        }
    }

    fn start(
        &mut self,
        state: &mut Progress,
        scene: Scene,
        event: &Event,
        process: Process,
    ) -> Judgement {
        if let Some(running) = state.process(scene.role).filter(|process| !process.suspended) {
            return Err(explanation::interleaved(&self.index, event, process.method, running));
        }
        if scene.role != RoleId::MAIN {
            self.advance(state, scene, Goal::Start(event.process), Some(event))?;
        }
        self.set_idle_heap(state, scene.role, None);
        state.start(process);
        self.foresee(state, scene)
    }

    /// An event of the role's newest process.
    fn act(
        &mut self,
        state: &mut Progress,
        scene: Scene,
        event: &Event,
        process: &Process,
    ) -> Judgement {
        let role = scene.role;
        let heap = scene.view.heap;
        let mut scene = scene;
        let goal = match &event.kind {
            &EventKind::Call { callee, method, ref arguments, future, target, scope_after } => {
                scene.arguments = arguments;
                Goal::Call { callee: state.cast.role(callee), method, future, target, scope_after }
            }
            EventKind::Read { future, .. } => Goal::Read(*future),
            EventKind::Await { futures, .. } => match futures[..] {
                [] => return Ok(()),
                [future] => Goal::Await(future),
                _ => return Err(explanation::several_futures(event)),
            },
            EventKind::Resume if process.suspended => Goal::Resume,
            EventKind::End { result } => {
                // An exception has left the method, whose parameters an `ensures` may still name.
                if scene.view.method.is_none() {
                    scene.view =
                        View { heap, method: Some(process.method), locals: &[], scope: None };
                }
                (scene.old_heap, scene.result) = (&process.old_heap, result.as_ref().ok());
                Goal::End(&process.arguments)
            }
            EventKind::Resume | EventKind::Start { .. } => return Ok(()),
        };
        let mut owing = self.advance(state, scene, goal, Some(event))?;
        match goal {
            Goal::End(_) => {
                state.end(role);
                self.set_idle_heap(state, role, Some(heap));
            }
            Goal::Await(_) => {
                state.change(role, |process| {
                    (process.suspended, process.unmet) = (true, Vec::new())
                });
                self.set_idle_heap(state, role, Some(heap));
                owing.push(role);
            }
            Goal::Resume => {
                state.change(role, |process| process.suspended = false);
                self.set_idle_heap(state, role, None);
                self.foresee(state, scene)?;
            }
            _ => self.foresee(state, scene)?,
        }
        self.settle(state, owing, Some(event))
    }
}

impl Observer for Monitor<'_> {
    type State = Progress;

    fn begin(&mut self) -> Progress {
        Progress::new(&self.index)
    }

    fn created(
        &mut self,
        state: &mut Progress,
        origin: Player,
        object: ObjectRef,
        heap: &[Value],
    ) -> Judgement {
        let role = self
            .roles
            .get(&origin)
            .copied()
            .filter(|role| state.cast.players[role.0 as usize].is_none());
        let Some(role) = role else { return Ok(()) };
        Rc::make_mut(&mut state.cast).assign(role, object);
        self.set_idle_heap(state, role, Some(heap));
        self.settle(state, vec![role], None)
    }

    fn event(&mut self, state: &mut Progress, event: &Event, view: &View) -> Judgement {
        let cast = state.cast.clone();
        let Some(role) = cast.role(event.object) else {
            return match &event.kind {
                EventKind::Await { futures, .. } if futures.is_empty() => Ok(()),
                _ => Err(explanation::outsider(&self.index, &cast, event, view)),
            };
        };
        let scene = Scene::new(role, &cast.players, *view);
        if let EventKind::Start { method, arguments } = &event.kind {
            let process = self.new_process(&scene, event, *method, arguments);
            return self.start(state, scene, event, process);
        }
        match state.process(role).cloned() {
            Some(process) if process.future == event.process => {
                self.act(state, scene, event, &process)
            }
            Some(newer) => Err(explanation::interleaved(
                &self.index,
                event,
                view.method.unwrap_or(newer.method),
                &newer,
            )),
            None => Err(explanation::outsider(&self.index, &cast, event, view)),
        }
    }

    fn take_work(&mut self) -> u64 {
        std::mem::take(&mut self.walked).saturating_sub(USUAL_NODES) * WORK_PER_NODE
            + self.conditions.take_questions() * WORK_PER_QUESTION
    }

    fn wants_between(&self, state: &Progress, object: ObjectRef) -> bool {
        state
            .cast
            .role(object)
            .and_then(|role| state.process(role))
            .is_some_and(|process| !process.unmet.is_empty())
    }

    fn between(&mut self, state: &mut Progress, object: ObjectRef, view: &View) -> Judgement {
        let cast = state.cast.clone();
        let Some(process) = cast.role(object).and_then(|role| state.process(role)).cloned() else {
            return Ok(());
        };
        let scene = Scene::new(process.role, &cast.players, *view);
        for &repeat in &process.unmet {
            let invariant = &self.index.repetition(repeat).invariants[&process.role];
            match self.conditions.check(invariant, &scene, &mut |_| None) {
                Ok(()) => state
                    .change(process.role, |process| process.unmet.retain(|&other| other != repeat)),
                Err(Unmet::Undecided(conjunct)) => return Err(undecided(conjunct.span)),
                Err(_) => {}
            }
        }
        Ok(())
    }

    /// The end of each process has left it no steps, so steps remain only if a process never ran or
    /// never ended.
    fn finished(&mut self, state: &mut Progress) -> Judgement {
        self.settle(state, self.index.protocol.roles.ids().collect(), None)?;
        if state.processes.is_empty() && state.residual.pending().next().is_none() {
            return Ok(());
        }
        let error = Diagnostic::error(
            Code::UnexpectedAction,
            "the run ends before all of its processes have",
        );
        Err(Objection::Violation(Box::new(
            error.at(self.index.protocol.span, "this protocol is not finished"),
        )))
    }

    fn reads_variable(&self, name: &str) -> bool {
        self.index.variables.binary_search_by(|variable| (**variable).cmp(name)).is_ok()
    }

    fn encode(&self, state: &Progress, encoder: &mut Encoder) {
        state.encode(&self.index, encoder);
    }
}
