//! Invariants that speak of members.
//!
//! Where one is due, the driver leaves a *debt* on the path. Each member pays its share once it has
//! no process left before that place, since only then is its heap known. The driver has gone on by
//! then, so its part of an `each`'s invariant keeps the states that it was in.

use super::member_set::MemberSet;
use super::roster::Roster;
use super::tables::{DebtId, DriverStateId, FamilyTables};
use crate::interpreter::{ActorView, Encoder, FutureRef, ObjectRef, Value};
use crate::model::{Expr, ExprKind, RoleId, State, StepId};
use crate::monitor::Monitor;
use crate::monitor::conditions::{FormulaContext, Unmet};
use crate::monitor::derivative::{Derivative, Interruption, Items, PathState, Rewrite};
use crate::monitor::exclusions::ExclusionId;
use crate::monitor::goal::{FailureKind, Goal};
use crate::monitor::matching::Met;
use crate::monitor::residual::ResidualItem;
use crate::monitor::state::{Actor, DueInvariant, MonitorState};

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Debt {
    pub family: RoleId,
    /// The members that have not paid. In a turn, only its own member has to.
    pub due: MemberSet,
    /// The members that have run ahead with a heap that breaks the invariant.
    pub broken: MemberSet,
    /// For the driver's part: its states in which the invariant holds for all who have paid.
    pub states: Option<Vec<DriverStateId>>,
}

/// What the invariant of an `each` reads of one state of its driver.
#[derive(Debug)]
pub struct DriverState {
    object: Option<ObjectRef>,
    /// The values of `StepUse::driver_reads`.
    pub values: Vec<Option<Value>>,
    /// Those of the futures that it may ask for which have no value yet.
    pub pending: Vec<FutureRef>,
}

impl DriverState {
    pub fn encode(&self, encoder: &mut Encoder) {
        encoder.optional_object(self.object);
        encoder.number(self.values.len() as u64);
        for value in &self.values {
            encoder.number(value.is_some().into());
            value.iter().for_each(|value| encoder.value(value));
        }
        encoder.number(self.pending.len() as u64);
        self.pending.iter().for_each(|&future| encoder.future(future));
    }

    /// The recorded value of a variable or field, if it is one of `reads`.
    pub fn value(&self, reads: &[&Expr], state: &State) -> Option<Option<Value>> {
        let position = reads.iter().position(|read| match (&read.kind, state) {
            (
                ExprKind::State(State::Variable { name, .. }),
                State::Variable { name: other, .. },
            ) => name == other,
            (ExprKind::State(State::RoleField(role, field)), State::RoleField(of, other)) => {
                (role, field) == (of, other)
            }
            _ => false,
        });
        position.map(|at| self.values[at].clone())
    }
}

impl FamilyTables {
    pub fn encode_debt(&self, id: DebtId, encoder: &mut Encoder) {
        let Debt { family, due, broken, states } = &self.debts[id];
        encoder.number(family.0.into());
        [due, broken].into_iter().for_each(|members| members.encode(encoder));
        encoder.number(states.as_ref().map_or(0, |states| states.len() as u64 + 1));
        states.iter().flatten().for_each(|&state| self.driver_states[state].encode(encoder));
    }
}

impl Monitor<'_> {
    /// Remembers the present state of a process for each `each` whose invariant may be due in it.
    pub(in crate::monitor) fn record_driver_state(
        &mut self,
        state: &mut MonitorState,
        actor: Actor,
        context: FormulaContext,
    ) {
        let due = state.process(actor).into_iter().flat_map(|process| &process.unmet);
        let due: Vec<_> = due.map(|it| it.repeat).filter(|&it| self.index.is_each(it)).collect();
        for each in due {
            let context = FormulaContext { role: self.index.owner(each), ..context };
            let new = (each, self.driver_state(state, each, &context));
            self.walked += state.process(actor).map_or(0, |it| it.states.len() as u64 / 64);
            state.change(actor, |process| {
                process.states.extend((!process.states.contains(&new)).then_some(new))
            });
        }
    }

    fn driver_state(
        &mut self,
        state: &MonitorState,
        each: StepId,
        context: &FormulaContext,
    ) -> DriverStateId {
        let reads = &self.index.step_uses[each].driver_reads;
        let values = reads.iter().map(|it| self.conditions.value(it, context, &mut |_| None).ok());
        let values: Vec<_> = values.collect();
        let mut pending = Vec::new();
        let mut note = |value: &Value| {
            let futures = value.parts().filter_map(|part| match *part {
                Value::Future(future) => Some(future),
                _ => None,
            });
            pending.extend(futures.filter(|&it| context.view.futures.result_of(it).is_none()));
        };
        if self.index.step_uses[each].invariant_has_value_of {
            state.visit_evaluated(&self.index, &mut note);
            values.iter().flatten().for_each(note);
        }
        self.tables.driver_state_id(DriverState { object: context.object, values, pending })
    }
}

impl<'d, 'a> Derivative<'d, 'a> {
    /// The family's part of the invariant of a repeat or an `each`.
    ///
    /// A member's heap is the same from the end of its turn to the end of the `each`, so that of an
    /// `each` is due only once, after the last turn.
    pub fn members_debt(
        &mut self,
        step: StepId,
        family: RoleId,
        exclusion: ExclusionId,
    ) -> Option<ResidualItem> {
        self.index.repetition(step).invariants.get(&family)?;
        let exclusion = &self.exclusions[exclusion];
        let broken = exclusion.repeats_of_members.iter().filter(|it| it.0 == step);
        let broken = broken.map(|it| it.1).collect();
        let debt = Debt { family, due: exclusion.members.complement(), broken, states: None };
        Some(ResidualItem::Debt(step, self.tables.debts.id(debt)))
    }

    /// The driver's part of the invariant of an `each`, before a turn or after the last.
    pub fn drivers_debt(
        &mut self,
        each: StepId,
        roster: &Roster,
        is_last: bool,
        exclusion: ExclusionId,
    ) -> Result<Option<ResidualItem>, Interruption> {
        let repetition = self.index.repetition(each);
        let Some(invariant) = repetition.invariants.get(&repetition.driver) else {
            return Ok(None);
        };
        if let Goal::LookAhead = self.goal {
            self.findings.invariants.push(DueInvariant { repeat: each, objects: Vec::new() });
            return Ok(None);
        }
        let family = self.index.family(each);
        let own = &self.index.step_uses[each];
        let mut due = if is_last { self.members.of(family) } else { roster.known.clone() };
        if !own.invariant_names_member && (roster.turns() > 0 || !due.is_empty()) {
            // It says the same of each member, so any object can stand for them.
            due = MemberSet::only(ObjectRef::MAIN.index);
        }
        let has_run_ahead = !due.intersection(&self.exclusions[exclusion].members).is_empty();
        if own.invariant_joins_heaps && has_run_ahead {
            return Err(Interruption::RanAhead(invariant.span));
        }
        let states = self.driver_states.iter().filter(|it| it.0 == each).map(|it| it.1);
        let states: Vec<_> = states.collect();
        if due.is_empty() || states.is_empty() {
            return Ok(None);
        }
        let debt = Debt { family, due, broken: MemberSet::default(), states: Some(states) };
        Ok(Some(ResidualItem::Debt(each, self.tables.debts.id(debt))))
    }

    /// Notes the members whose heaps may still change at this item.
    pub fn note_busy(&self, item: ResidualItem, path: &mut PathState) {
        if let ResidualItem::MemberStart(.., member) | ResidualItem::Active(_, member) = item {
            return path.turns.busy.insert(member);
        }
        for &family in &self.index.families {
            if let Some((range, _, members)) = self.open_steps(family, item, path)
                && self.index.calls(range, family)
            {
                let mut members = members.intersection(&self.members.of(family));
                if let ResidualItem::Turns(each, roster, _) = item
                    && self.index.family(each) == family
                {
                    members = members.difference(&self.tables.rosters[roster].known);
                }
                path.turns.busy = path.turns.busy.union(&members);
            }
        }
    }

    pub fn meet_debt(&mut self, step: StepId, id: DebtId, path: &mut PathState) -> Met {
        let debt = &self.tables.debts[id];
        let family = debt.family;
        if path.role == family {
            return self.meet_invariant(step, path);
        }
        if !matches!(self.goal, Goal::Members(_)) {
            return Ok(Rewrite::Pass);
        }
        let mut debt = debt.clone();
        let owing = path.turns.candidates(family).cloned().unwrap_or_else(MemberSet::all);
        let needs_heap = debt.states.is_none() || self.index.step_uses[step].invariant_joins_heaps;
        let mut ready = debt.due.intersection(&owing);
        if needs_heap {
            ready = ready.intersection(&self.members.of(family)).difference(&path.turns.busy);
        }
        let repetition = self.index.repetition(step);
        let part = if debt.states.is_some() { repetition.driver } else { family };
        let invariant = &repetition.invariants[&part];
        let broken = debt.broken.intersection(&owing);
        let mut unmet: Vec<_> =
            broken.iter().map(|it| (it, None, Unmet::False(invariant))).collect();
        for member in ready.iter() {
            debt.due.remove(member);
            let Some(states) = &mut debt.states else {
                let fault = self.judge_member(step, invariant, family, member, None, path)?.err();
                unmet.extend(fault.map(|fault| (member, None, fault)));
                continue;
            };
            let mut fault = None;
            for state in std::mem::take(states) {
                match self.judge_member(step, invariant, family, member, Some(state), path)? {
                    Ok(()) => states.push(state),
                    Err(unmet) => fault = Some((member, Some(state), unmet)),
                }
            }
            unmet.extend(fault.filter(|_| states.is_empty()));
        }
        for (member, state, unmet) in unmet {
            let kind = FailureKind::OfMember { unmet, family, member, state };
            if !path.turns.narrow(family, &MemberSet::only(member).complement())
                && !self.failure(step, kind, path)
            {
                return Ok(Rewrite::Refuse);
            }
        }
        debt.broken = MemberSet::default();
        Ok(if debt.due.intersection(&owing).is_empty() {
            Rewrite::Replace(Items::new())
        } else if debt == self.tables.debts[id] {
            Rewrite::Pass
        } else {
            let debt = ResidualItem::Debt(step, self.tables.debts.id(debt));
            Rewrite::Replace(Items::from_iter([debt]))
        })
    }

    fn judge_member(
        &mut self,
        step: StepId,
        invariant: &'a Expr,
        family: RoleId,
        member: u32,
        state: Option<DriverStateId>,
        path: &PathState,
    ) -> Result<Result<(), Unmet<'a>>, Interruption> {
        *self.walked += 1;
        let state = state.map(|id| self.tables.driver_states[id].clone());
        let context = self.context_of_member(step, family, member, state.as_deref());
        let assumed = [(family, member)];
        match self
            .with_names(step, path, &assumed, |it, names| it.check(invariant, &context, names))
        {
            Ok(Err(Unmet::Undecided(conjunct))) => Err(Interruption::Undecided(conjunct.span)),
            other => other,
        }
    }

    /// What an invariant sees of an idle member, and of a state of the driver if it is its part.
    pub fn context_of_member<'c>(
        &self,
        step: StepId,
        family: RoleId,
        member: u32,
        state: Option<&'c DriverState>,
    ) -> FormulaContext<'c>
    where
        'd: 'c,
    {
        let index = self.index;
        let heap = self.members.idle_heaps.get(&member).map_or(&[][..], |heap| heap);
        let view = ActorView::of_heap(heap, self.context.view.futures);
        let context = FormulaContext::new(family, self.context.players, view);
        match state {
            None => FormulaContext { object: Some(index.member(family, member)), ..context },
            Some(state) => FormulaContext {
                role: index.owner(step),
                object: state.object,
                driver: Some((&index.step_uses[step].driver_reads, state)),
                ..context
            },
        }
    }
}
