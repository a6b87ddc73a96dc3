//! Decides while a run goes on whether it adheres to a protocol.
//!
//! The monitor keeps the *residual*: what is left of the unfoldings that the run still fits. Each
//! event takes its role's next step out of each of them, wherever in the text the other roles are.
//! The run is wrong as soon as no unfolding is left.
//!
//! Where there is no protocol, [`ContractMonitor`] judges the contracts instead.

mod closing;
mod conditions;
mod contracts;
mod derivative;
mod exclusions;
mod explanation;
mod goal;
mod index;
mod matching;
mod oracle;
#[cfg(test)]
mod reference;
mod residual;
mod state;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use self::conditions::{ConditionChecker, FormulaContext, Unmet};
pub use self::contracts::ContractMonitor;
use self::derivative::{Derivative, Remainder, WalkFindings};
use self::exclusions::Exclusions;
use self::explanation::{Refusal, undecided};
use self::goal::Goal;
use self::index::ProtocolIndex;
use self::state::{MonitorState, StartedProcess, only};
use crate::diagnostic::{Code, Diagnostic};
use crate::interpreter::{
    ActorView, Encoder, Event, EventKind, Judgement, ObjectRef, Objection, Observer, Value,
};
use crate::model::{FieldId, LocalId, MethodId, Player, RoleId};
use crate::protocol::{Decide, GlobalType};

/// The nodes that an event walks at no extra cost, and the work of each further one. There are more
/// where many unfoldings still fit the run.
const USUAL_NODES: u64 = 8;
const WORK_PER_NODE: u64 = 8;

pub struct Monitor<'a> {
    index: ProtocolIndex<'a>,
    roles: FxHashMap<Player, RoleId>,
    exclusions: Exclusions,
    conditions: ConditionChecker<'a>,
    /// The nodes of residuals that were walked since `take_work`.
    walked: u64,
}

impl<'a> Monitor<'a> {
    pub fn new(global: &'a GlobalType<'a>, decide: Decide<'a>) -> Self {
        Monitor {
            index: ProtocolIndex::new(global),
            roles: global.protocol.roles.entries().map(|(id, role)| (role.player, id)).collect(),
            exclusions: Exclusions::default(),
            conditions: ConditionChecker::new(global.program, global.protocol, decide),
            walked: 0,
        }
    }

    fn derivative<'d>(
        &'d mut self,
        state: &'d MonitorState,
        context: FormulaContext<'d>,
        goal: Goal<'d>,
    ) -> Derivative<'d, 'a> {
        Derivative {
            index: &self.index,
            exclusions: &mut self.exclusions,
            conditions: &mut self.conditions,
            walked: &mut self.walked,
            context,
            goal,
            unmet: state.process(context.role).map_or(&[], |process| &process.unmet),
            depth: state.depth(context.role),
            explaining: false,
            followed: Vec::new(),
            findings: WalkFindings::default(),
        }
    }

    /// Keeps the unfoldings in which the role can reach the goal. Returns the idle roles that may
    /// now owe an invariant.
    fn advance(
        &mut self,
        state: &mut MonitorState,
        context: FormulaContext,
        goal: Goal,
        event: Option<&Event>,
    ) -> Result<Vec<RoleId>, Objection> {
        let mut derivative = self.derivative(state, context, goal);
        let residual = match derivative.derive(&state.residual).map_err(undecided)? {
            Remainder::Same => return Ok(Vec::new()),
            Remainder::New(residual) => residual,
            Remainder::Nothing => {
                (derivative.explaining, derivative.findings) = (true, WalkFindings::default());
                // The run is wrong whatever a formula that is only reached now may say.
                let _ = derivative.derive(&state.residual);
                return Err(Objection::Violation(Box::new(
                    Refusal { derivative, state, event }.diagnostic(),
                )));
            }
        };
        let WalkFindings { failures, mut repeats, .. } = derivative.findings;
        state.residual = Rc::new(residual);
        for failure in failures {
            state.ruled_out.rotate_right(1);
            state.ruled_out[0] = Some(failure.step);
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
        state: &mut MonitorState,
        roles: Vec<RoleId>,
        event: Option<&Event>,
    ) -> Judgement {
        for role in roles {
            if let Some(heap) = state.idle_heaps[role.0 as usize].clone() {
                let assignment = state.assignment.clone();
                let view =
                    ActorView { heap: &heap, method: None, locals: &[], scope: None, clock: None };
                self.advance(
                    state,
                    FormulaContext::new(role, &assignment.players, view),
                    Goal::Idle,
                    event,
                )?;
            }
        }
        Ok(())
    }

    fn set_idle_heap(&self, state: &mut MonitorState, role: RoleId, heap: Option<&[Value]>) {
        if !self.index.role_uses[role].idle_invariants.is_empty() {
            Rc::make_mut(&mut state.idle_heaps)[role.0 as usize] = heap.map(Rc::from);
        }
    }

    /// Lists the invariants that a driver may have to meet before its next event.
    fn look_ahead(&mut self, state: &mut MonitorState, context: FormulaContext) -> Judgement {
        if self.index.role_uses[context.role].drives_invariant {
            let mut derivative = self.derivative(state, context, Goal::LookAhead);
            derivative.derive(&state.residual).map_err(undecided)?;
            let mut unmet = derivative.findings.invariants;
            unmet.sort();
            unmet.dedup();
            state.change(context.role, |process| process.unmet = unmet);
        }
        Ok(())
    }

    fn new_process(
        &self,
        context: &FormulaContext,
        event: &Event,
        method: MethodId,
        arguments: &[Value],
    ) -> StartedProcess {
        let part = &self.index.role_uses[context.role];
        let locals = &self.index.program.methods[method].body.locals;
        StartedProcess {
            role: context.role,
            future: event.process,
            method,
            arguments: only(arguments, |index| {
                part.ensured_parameters.contains(&locals[LocalId::from(index)].name)
            }),
            old_heap: only(context.view.heap, |index| {
                part.old_fields.contains(&FieldId::from(index))
            }),
            suspended: false,
            unmet: Vec::new(),
        }
    }

    fn start(
        &mut self,
        state: &mut MonitorState,
        context: FormulaContext,
        event: &Event,
        process: StartedProcess,
    ) -> Judgement {
        if let Some(running) = state.process(context.role).filter(|process| !process.suspended) {
            return Err(explanation::interleaved(
                &self.index,
                event,
                process.method,
                running,
                state,
            ));
        }
        if context.role != RoleId::MAIN {
            self.advance(state, context, Goal::Start(event.process), Some(event))?;
        }
        self.set_idle_heap(state, context.role, None);
        state.start(process);
        self.look_ahead(state, context)
    }

    /// Judges an event of the role's newest process.
    fn act(
        &mut self,
        state: &mut MonitorState,
        context: FormulaContext,
        event: &Event,
        process: &StartedProcess,
    ) -> Judgement {
        let role = context.role;
        let heap = context.view.heap;
        let mut context = context;
        let goal = match &event.kind {
            &EventKind::Call { callee, method, ref arguments, future, target, scope_after } => {
                context.arguments = arguments;
                Goal::Call {
                    callee: state.assignment.role(callee),
                    method,
                    future,
                    target,
                    scope_after,
                }
            }
            EventKind::Read { future, .. } => Goal::Read(*future),
            EventKind::Await { futures } => match futures[..] {
                [] => return Ok(()),
                [future] => Goal::Await(future),
                _ => return Err(explanation::several_futures(event)),
            },
            EventKind::Resume if process.suspended => Goal::Resume,
            EventKind::End { result } => {
                // An exception has left the method, whose parameters an `ensures` may still name.
                if context.view.method.is_none() {
                    context.view = ActorView {
                        heap,
                        method: Some(process.method),
                        locals: &[],
                        scope: None,
                        clock: None,
                    };
                }
                (context.old_heap, context.result) = (&process.old_heap, result.as_ref().ok());
                Goal::End(&process.arguments)
            }
            EventKind::Resume | EventKind::Start { .. } => return Ok(()),
        };
        let mut owing = self.advance(state, context, goal, Some(event))?;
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
                self.look_ahead(state, context)?;
            }
            _ => self.look_ahead(state, context)?,
        }
        self.settle(state, owing, Some(event))
    }
}

impl Observer for Monitor<'_> {
    type State = MonitorState;

    fn begin(&mut self) -> MonitorState {
        self.index.objects.begin();
        MonitorState::new(&self.index)
    }

    fn created(
        &mut self,
        state: &mut MonitorState,
        origin: Player,
        object: ObjectRef,
        heap: &[Value],
    ) -> Judgement {
        self.index.objects.created(object, origin);
        let role = self
            .roles
            .get(&origin)
            .copied()
            .filter(|role| state.assignment.players[role.0 as usize].is_none());
        let Some(role) = role else { return Ok(()) };
        Rc::make_mut(&mut state.assignment).assign(role, object);
        self.set_idle_heap(state, role, Some(heap));
        self.settle(state, vec![role], None)
    }

    fn event(&mut self, state: &mut MonitorState, event: &Event, view: &ActorView) -> Judgement {
        let assignment = state.assignment.clone();
        let Some(role) = assignment.role(event.object) else {
            return match &event.kind {
                EventKind::Await { futures } if futures.is_empty() => Ok(()),
                _ => Err(explanation::outsider(&self.index, event, view)),
            };
        };
        let context = FormulaContext::new(role, &assignment.players, *view);
        if let EventKind::Start { method, arguments } = &event.kind {
            let process = self.new_process(&context, event, *method, arguments);
            return self.start(state, context, event, process);
        }
        match state.process(role).cloned() {
            Some(process) if process.future == event.process => {
                self.act(state, context, event, &process)
            }
            Some(newer) => Err(explanation::interleaved(
                &self.index,
                event,
                view.method.unwrap_or(newer.method),
                &newer,
                state,
            )),
            None => Err(explanation::outsider(&self.index, event, view)),
        }
    }

    fn take_work(&mut self) -> u64 {
        std::mem::take(&mut self.walked).saturating_sub(USUAL_NODES) * WORK_PER_NODE
            + self.conditions.take_work()
    }

    fn wants_between(&self, state: &MonitorState, object: ObjectRef) -> bool {
        state
            .assignment
            .role(object)
            .and_then(|role| state.process(role))
            .is_some_and(|process| !process.unmet.is_empty())
    }

    fn between(
        &mut self,
        state: &mut MonitorState,
        object: ObjectRef,
        view: &ActorView,
    ) -> Judgement {
        let assignment = state.assignment.clone();
        let Some(process) = assignment.role(object).and_then(|role| state.process(role)).cloned()
        else {
            return Ok(());
        };
        let context = FormulaContext::new(process.role, &assignment.players, *view);
        for &repeat in &process.unmet {
            let invariant = &self.index.repetition(repeat).invariants[&process.role];
            match self.conditions.check(invariant, &context, &mut |_| None) {
                Ok(()) => state
                    .change(process.role, |process| process.unmet.retain(|&other| other != repeat)),
                Err(Unmet::Undecided(conjunct)) => return Err(undecided(conjunct.span)),
                Err(_) => {}
            }
        }
        Ok(())
    }

    /// Each process was checked for missing steps when it ended, so steps remain only if a process
    /// never ran or never ended.
    fn finished(&mut self, state: &mut MonitorState) -> Judgement {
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

    fn encode(&self, state: &MonitorState, encoder: &mut Encoder) {
        state.encode(&self.index, encoder);
    }
}
