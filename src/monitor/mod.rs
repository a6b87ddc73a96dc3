//! Decides while a run goes on whether it adheres to a protocol.
//!
//! The monitor keeps the *residual*: what is left of the unfoldings that the run still fits. Each
//! event takes its role's next step out of each of them, wherever in the text the other roles are.
//! The run is wrong as soon as no unfolding is left.
//!
//! [`ContractMonitor`] judges the contracts: all of them where there is no protocol, and else those
//! of shared and ignored objects. Both monitors also judge the model's properties.

mod assignment;
mod blocks;
mod closing;
mod conditions;
mod contracts;
mod derivative;
mod exclusions;
mod explanation;
mod families;
mod goal;
mod index;
mod instances;
mod matching;
mod names;
mod observer;
mod oracle;
mod properties;
#[cfg(test)]
mod reference;
mod requirements;
mod residual;
#[cfg(test)]
mod shared_tests;
mod state;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use self::assignment::Declarations;
use self::conditions::{ConditionChecker, FormulaContext, Unmet};
pub use self::contracts::ContractMonitor;
use self::derivative::{Derivative, Interruption, Remainder, WalkFindings};
use self::exclusions::Exclusions;
use self::explanation::Refusal;
use self::families::FamilyTables;
use self::goal::{FailureKind, Goal, Occasion};
use self::index::ProtocolIndex;
use self::oracle::Oracle;
use self::residual::ResidualItem;
use self::state::{Actor, MonitorState, StartedProcess, only};
use crate::interpreter::{ActorView, Event, EventKind, Futures, Judgement, Objection, Value};
use crate::model::{Expr, ExprKind, FieldId, LocalId, MethodId, RoleId, State};
use crate::protocol::{Decide, GlobalType};
use crate::source::Sources;

pub struct Monitor<'a> {
    index: ProtocolIndex<'a>,
    declarations: Declarations<'a>,
    exclusions: Exclusions,
    tables: FamilyTables,
    conditions: ConditionChecker<'a>,
    contracts: ContractMonitor<'a>,
    /// The invariant of each shared role that has one, written as an `ObjInv` is.
    invariants: FxHashMap<RoleId, Expr>,
    has_shared_roles: bool,
    /// The nodes of residuals that were walked since `take_work`.
    walked: u64,
}

fn as_object_invariant(role: RoleId, invariant: &Expr) -> Expr {
    let mut invariant = invariant.clone();
    invariant.rewrite(false, &mut |expr, _| match expr.kind {
        ExprKind::State(State::RoleField(_, field)) => {
            expr.kind = ExprKind::State(State::Field(field))
        }
        ExprKind::State(State::Role(named)) if named == role => {
            expr.kind = ExprKind::State(State::This)
        }
        _ => {}
    });
    invariant
}

impl<'a> Monitor<'a> {
    pub fn new(global: &'a GlobalType<'a>, sources: &'a Sources, decide: Decide<'a>) -> Self {
        let GlobalType { program, protocol, .. } = *global;
        let oracle = Oracle::new(decide);
        let invariants = protocol.declared_roles().filter_map(|(role, _)| {
            Some((role, as_object_invariant(role, protocol.invariant(role)?)))
        });
        Monitor {
            index: ProtocolIndex::new(global, sources),
            declarations: Declarations::new(program, protocol),
            exclusions: Exclusions::default(),
            tables: FamilyTables::default(),
            conditions: ConditionChecker::new(program, protocol, oracle.clone()),
            contracts: ContractMonitor::under(program, Some(protocol), sources, oracle),
            invariants: invariants.collect(),
            has_shared_roles: protocol.roles.iter().any(|role| !role.is_ordered()),
            walked: 0,
        }
    }

    fn derivative<'d>(
        &'d mut self,
        state: &'d MonitorState,
        actor: Option<Actor>,
        context: FormulaContext<'d>,
        goal: Goal<'d>,
    ) -> Derivative<'d, 'a> {
        let process = actor.and_then(|actor| state.process(actor));
        Derivative {
            index: &self.index,
            exclusions: &mut self.exclusions,
            conditions: &mut self.conditions,
            walked: &mut self.walked,
            context,
            tables: &mut self.tables,
            members: &state.members,
            actor,
            has_process: process.is_some(),
            process: actor.and_then(Actor::shared_process),
            goal,
            unmet: process.map_or(&[], |process| &process.unmet),
            driver_states: process.map_or(&[], |process| &process.states),
            depth: actor.map_or(0, |actor| state.depth(actor)),
            explaining: false,
            followed: Vec::new(),
            findings: WalkFindings::default(),
        }
    }

    fn undecided(&self, reason: Interruption) -> Objection {
        explanation::undecided(&self.index, reason, self.conditions.unknown_callee)
    }

    /// Keeps the unfoldings in which the actor can reach the goal. Returns the idle roles that may
    /// now owe an invariant.
    fn advance(
        &mut self,
        state: &mut MonitorState,
        actor: Option<Actor>,
        context: FormulaContext,
        goal: Goal,
        event: Option<&Event>,
    ) -> Result<Vec<RoleId>, Objection> {
        let before = actor.map_or(&state.residual, |actor| state.residual_of(actor));
        let mut derivative = self.derivative(state, actor, context, goal);
        let residual = match derivative.derive(before) {
            Err(reason) => return Err(self.undecided(reason)),
            Ok(Remainder::Same) => return Ok(Vec::new()),
            Ok(Remainder::New(residual)) => residual,
            Ok(Remainder::Nothing) => {
                (derivative.explaining, derivative.findings) = (true, WalkFindings::default());
                // The run is wrong whatever a formula that is only reached now may say.
                let _ = derivative.derive(before);
                return Err(Objection::Violation(Box::new(
                    Refusal { derivative, state, event }.diagnostic(),
                )));
            }
        };
        let WalkFindings { failures, mut repeats, .. } = derivative.findings;
        let process = actor.and_then(Actor::shared_process);
        state.set_residual(&self.index, &self.tables, process, residual);
        for failure in failures.iter().filter(|it| !matches!(it.kind, FailureKind::Turn(_))) {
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
        futures: &dyn Futures,
        event: Option<&Event>,
    ) -> Judgement {
        for role in roles {
            if let Some(heap) = state.idle_heaps[role.0 as usize].clone() {
                let assignment = state.assignment.clone();
                let view = ActorView::of_heap(&heap, futures);
                let context = FormulaContext::new(role, &assignment.players, view);
                self.advance(state, Some(Actor::Ordered(role)), context, Goal::Idle, event)?;
            }
        }
        Ok(())
    }

    /// Checks the invariants that have come due for members, and that each has had its turns.
    fn settle_members(
        &mut self,
        state: &mut MonitorState,
        occasion: Occasion,
        futures: &dyn Futures,
        event: Option<&Event>,
    ) -> Judgement {
        let is_due = |item| match item {
            ResidualItem::Debt(..) => true,
            ResidualItem::Over(..) => !matches!(occasion, Occasion::Event),
            _ => false,
        };
        if !self.index.families.is_empty() && state.residual.items().any(is_due) {
            let assignment = state.assignment.clone();
            let view = ActorView::of_heap(&[], futures);
            let context = FormulaContext::new(RoleId::MAIN, &assignment.players, view);
            self.advance(state, None, context, Goal::Members(occasion), event)?;
        }
        Ok(())
    }

    fn set_idle_heap(&self, state: &mut MonitorState, actor: Actor, heap: Option<&[Value]>) {
        match actor {
            Actor::Ordered(role) if self.index.role_uses[role].has_watched_heaps => {
                Rc::make_mut(&mut state.idle_heaps)[role.0 as usize] = heap.map(Rc::from);
            }
            // The old heap does no harm while the member is busy.
            Actor::Member(family, member) if self.index.role_uses[family].has_watched_heaps => {
                let heaps = heap.map(|heap| (member.index, Rc::from(heap)));
                Rc::make_mut(&mut state.members).idle_heaps.extend(heaps);
            }
            _ => {}
        }
    }

    /// Lists the invariants that a driver may have to meet before its next event.
    fn look_ahead(
        &mut self,
        state: &mut MonitorState,
        actor: Actor,
        context: FormulaContext,
    ) -> Judgement {
        if self.index.role_uses[context.role].drives_invariant {
            let mut derivative = self.derivative(state, Some(actor), context, Goal::LookAhead);
            if let Err(reason) = derivative.derive(state.residual_of(actor)) {
                return Err(self.undecided(reason));
            }
            let mut unmet = derivative.findings.invariants;
            unmet.sort();
            unmet.dedup();
            state.change(actor, |process| (process.unmet, process.states) = (unmet, Vec::new()));
        }
        Ok(())
    }

    /// Strikes out the invariants that a driver meets in this state.
    fn meet_invariants(
        &mut self,
        state: &mut MonitorState,
        actor: Actor,
        context: FormulaContext,
    ) -> Judgement {
        self.record_driver_state(state, actor, context);
        let Some(process) = state.process(actor).cloned() else { return Ok(()) };
        let index = &self.index;
        for due in process.unmet.iter().filter(|it| !index.is_each(it.repeat)) {
            let repetition = index.repetition(due.repeat);
            let context = FormulaContext { role: repetition.driver, ..context };
            let mut names = |state: &State| {
                let name = index.name_at(due.repeat, state)?;
                let position = index.step_uses[due.repeat].uses.iter().position(|&it| it == name);
                due.objects[position?].map(Value::Object)
            };
            let invariant = &repetition.invariants[&repetition.driver];
            match self.conditions.check(invariant, &context, &mut names) {
                Ok(()) => state.change(actor, |process| process.unmet.retain(|other| other != due)),
                Err(Unmet::Undecided(conjunct)) => {
                    return Err(self.undecided(Interruption::Undecided(conjunct.span)));
                }
                Err(_) => {}
            }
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
            object: event.object,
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
            states: Vec::new(),
        }
    }

    fn start(
        &mut self,
        state: &mut MonitorState,
        actor: Actor,
        context: FormulaContext,
        event: &Event,
        process: StartedProcess,
    ) -> Judgement {
        if let Actor::Ordered(role) | Actor::Member(role, _) = actor {
            if let Some(running) = state.process(actor).filter(|process| !process.suspended) {
                let method = process.method;
                return Err(explanation::interleaved(&self.index, event, method, running, state));
            }
            if role != RoleId::MAIN {
                self.advance(state, Some(actor), context, Goal::Start(event.process), Some(event))?;
                self.settle_members(state, Occasion::Event, context.view.futures, Some(event))?;
            }
            self.set_idle_heap(state, actor, None);
        }
        state.start(actor, process);
        self.look_ahead(state, actor, context)
    }

    /// Judges an event of a process that has started and is not ignored.
    fn act(
        &mut self,
        state: &mut MonitorState,
        actor: Actor,
        context: FormulaContext,
        event: &Event,
        process: &StartedProcess,
    ) -> Judgement {
        let role = context.role;
        let ActorView { heap, futures, .. } = context.view;
        let mut context = context;
        let awaited;
        let goal = match &event.kind {
            &EventKind::Call {
                callee: object,
                method,
                ref arguments,
                future,
                target,
                scope_after,
            } => {
                context.arguments = arguments;
                let callee = self.declarations.kind(&state.assignment, object).role();
                Goal::Call { object, callee, method, future, target, scope_after }
            }
            EventKind::Read { future, .. } => Goal::Read(*future),
            EventKind::Await { futures } => {
                awaited = state.without_ignored(futures);
                if awaited.is_empty() {
                    return Ok(());
                }
                Goal::Await(&awaited)
            }
            EventKind::Resume if process.suspended => Goal::Resume,
            EventKind::End { result } => {
                // An exception has left the method, whose parameters an `ensures` may still name.
                if context.view.method.is_none() {
                    let method = Some(process.method);
                    context.view = ActorView { method, ..ActorView::of_heap(heap, futures) };
                }
                (context.old_heap, context.result) = (&process.old_heap, result.as_ref().ok());
                Goal::End(&process.arguments)
            }
            EventKind::Resume | EventKind::Start { .. } => return Ok(()),
        };
        self.record_driver_state(state, actor, context);
        let mut owing = self.advance(state, Some(actor), context, goal, Some(event))?;
        match goal {
            Goal::End(_) => {
                state.end(actor);
                self.set_idle_heap(state, actor, Some(heap));
            }
            Goal::Await(_) => {
                state.change(actor, |process| {
                    process.suspended = true;
                    process.unmet.clear();
                    process.states.clear();
                });
                self.set_idle_heap(state, actor, Some(heap));
                owing.push(role);
                if matches!(actor, Actor::Member(..))
                    && self.index.role_uses[role].has_watched_heaps
                {
                    self.advance(state, Some(actor), context, Goal::Idle, Some(event))?;
                }
            }
            Goal::Resume => {
                state.change(actor, |process| process.suspended = false);
                self.set_idle_heap(state, actor, None);
                self.look_ahead(state, actor, context)?;
            }
            _ => self.look_ahead(state, actor, context)?,
        }
        self.settle(state, owing, futures, Some(event))?;
        self.settle_members(state, Occasion::Event, futures, Some(event))
    }
}
