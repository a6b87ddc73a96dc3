//! What each kind of event asks of the items that it meets on a path.

use smallvec::smallvec;

use super::conditions::Unmet;
use super::derivative::{Derivative, Interruption, Items, PathState, Rewrite};
use super::exclusions::ExclusionId;
use super::families::MemberSet;
use super::goal::{FailureKind, Goal};
use super::names::{Bound, NameId};
use super::residual::ResidualItem;
use super::state::{Actor, DueInvariant};
use crate::interpreter::{FutureRef, Value};
use crate::model::{RoleId, StepId, StepKind};
use crate::protocol::StepRange;

pub type Met = Result<Rewrite, Interruption>;

impl<'d, 'a> Derivative<'d, 'a> {
    /// Whether the goal is reached where the role has no more steps.
    pub fn may_end(&mut self) -> bool {
        matches!(self.process_ends(), Rewrite::Stop)
    }

    pub fn process_ends(&mut self) -> Rewrite {
        match self.goal {
            Goal::End(_) | Goal::Idle | Goal::Members(_) => Rewrite::Stop,
            _ => self.expect(None),
        }
    }

    pub fn expect(&mut self, step: Option<StepId>) -> Rewrite {
        if self.explaining && !self.findings.expected.contains(&step) {
            self.findings.expected.push(step);
        }
        Rewrite::Refuse
    }

    /// The arguments of the process that ends, if the walk has reached its steps.
    fn ending(&self, path: &PathState) -> Option<&'d [Value]> {
        match self.goal {
            Goal::End(arguments) if path.depth == self.depth => Some(arguments),
            _ => None,
        }
    }

    pub fn starts(&self, process: FutureRef) -> bool {
        matches!(self.goal, Goal::Start(future) if future == process)
    }

    pub fn takes_turn(&self) -> bool {
        matches!(self.goal, Goal::Start(_) | Goal::Resume)
    }

    pub fn meet(&mut self, item: ResidualItem, path: &mut PathState) -> Met {
        let index = self.index;
        let role = path.role;
        if role != index.nobody {
            self.context.role = role;
        }
        if let Some(repeated) = path.again {
            return Ok(self.meet_after_again(item, repeated, path));
        }
        if !index.families.is_empty()
            && let Some(rewrite) = self.meet_for_members(item, path)?
        {
            return Ok(rewrite);
        }
        if self.leaves_instance(item, path) {
            return Ok(self.process_ends());
        }
        match item {
            ResidualItem::Process(step, future) => self.meet_process(step, future, path),
            ResidualItem::Steps(range, exclusion) if self.takes_turn() => {
                self.overtake(range, exclusion, path)
            }
            ResidualItem::Steps(range, exclusion) => self.meet_steps(range, exclusion, path),
            ResidualItem::Iterations(step, exclusion) => {
                self.meet_iterations(step, exclusion, path)
            }
            ResidualItem::Invariant(step, owing) if owing == role => {
                self.meet_invariant(step, path)
            }
            ResidualItem::Turns(each, roster, exclusion) => {
                self.meet_turns(each, roster, exclusion, path)
            }
            ResidualItem::Over(each, roster) => Ok(self.meet_over(each, roster, path)),
            ResidualItem::Debt(step, debt) => self.meet_debt(step, debt, path),
            ResidualItem::Invariant(..)
            | ResidualItem::Turn(..)
            | ResidualItem::TurnEnd(..)
            | ResidualItem::Active(..)
            | ResidualItem::Kept(..) => Ok(Rewrite::Pass),
            ResidualItem::Suspended(suspended) if suspended == role => {
                path.depth += 1;
                let resumes = matches!(self.goal, Goal::Resume) && path.depth > self.depth;
                Ok(if resumes { Rewrite::Replace(Items::new()) } else { Rewrite::Pass })
            }
            ResidualItem::Suspended(_) => Ok(Rewrite::Pass),
            ResidualItem::Binding(name, bound) => {
                self.bind(name, Some(bound), path);
                Ok(Rewrite::Pass)
            }
            ResidualItem::Start(step, _)
            | ResidualItem::MemberStart(step, ..)
            | ResidualItem::Wait(step, _)
            | ResidualItem::MayRead(step, _)
            | ResidualItem::Postcondition(step)
            | ResidualItem::Suspend(step)
            | ResidualItem::Resume(step)
                if index.owner(step) != role =>
            {
                Ok(Rewrite::Pass)
            }
            ResidualItem::Postcondition(step) => self.meet_postcondition(step, path),
            ResidualItem::Suspend(step) => self.meet_action(step, ExclusionId::NONE, path),
            ResidualItem::Wait(step, future) => Ok(self.meet_wait(step, future, path)),
            // The read may also be that of a later step.
            ResidualItem::MayRead(step, future) => Ok(match self.goal {
                Goal::Read(read) if read == future => Rewrite::Fork(vec![
                    (smallvec![ResidualItem::Wait(step, future)], path.clone()),
                    (Items::new(), path.clone()),
                ]),
                _ => Rewrite::Replace(Items::new()),
            }),
            ResidualItem::Start(step, future) | ResidualItem::MemberStart(step, future, _)
                if self.starts(future) =>
            {
                Ok(self.take(step, self.postcondition(step).into_iter().collect()))
            }
            ResidualItem::Resume(_) if matches!(self.goal, Goal::Resume) => {
                Ok(Rewrite::Take(Items::new()))
            }
            ResidualItem::Start(step, _)
            | ResidualItem::MemberStart(step, ..)
            | ResidualItem::Resume(step)
                if self.takes_turn() =>
            {
                Ok(self.expect(Some(step)))
            }
            ResidualItem::Start(..) | ResidualItem::MemberStart(..) | ResidualItem::Resume(_) => {
                Ok(self.process_ends())
            }
        }
    }

    /// What families ask of an item first. `None` if it is then met as in any protocol.
    fn meet_for_members(
        &mut self,
        item: ResidualItem,
        path: &mut PathState,
    ) -> Result<Option<Rewrite>, Interruption> {
        if path.is_past_goal && !path.turns.has_news() {
            return Ok(Some(Rewrite::Stop));
        }
        if let Some(rewrite) = self.track_turns(item, path) {
            return Ok(Some(rewrite));
        }
        match self.actor {
            _ if path.is_past_goal => return Ok(Some(Rewrite::Pass)),
            Some(Actor::Member(family, member)) if path.role != family => {
                return self.meet_before_process(family, member, item, path);
            }
            None => self.note_busy(item, path),
            Some(_) => {}
        }
        Ok(None)
    }

    /// The item for what a call asks of the end of its process, if it asks anything.
    pub fn postcondition(&self, step: StepId) -> Option<ResidualItem> {
        let ensures = self.index.protocol.steps[step].call().is_some_and(|it| it.ensures.is_some());
        let promises = ensures || !self.index.step_uses[step].awaited_in.is_empty();
        promises.then_some(ResidualItem::Postcondition(step))
    }

    fn meet_steps(
        &mut self,
        range: StepRange,
        exclusion: ExclusionId,
        path: &mut PathState,
    ) -> Met {
        let index = self.index;
        let role = path.role;
        self.end_scopes(range, path);
        let part = &index.role_uses[role];
        let first = |steps: &[StepId]| range.among(steps).first().copied();
        let own = first(&part.steps).filter(|_| !self.is_excluded(role, exclusion));
        let ensures = first(&part.ensures)
            .filter(|_| self.ending(path).is_some() && !self.is_excluded(role, exclusion));
        let binding = self
            .rebindable(exclusion, path)
            .filter_map(|name| first(&index.names[name].bindings))
            .min();
        let Some(step) = [own, ensures, binding].into_iter().flatten().min() else {
            self.unbind_kept(range, &MemberSet::all(), path);
            return Ok(Rewrite::Pass);
        };
        if let Some(unfolded) = self.unfold(range, exclusion, step, path) {
            return Ok(unfolded);
        }
        match index.outline.kind(step) {
            StepKind::Ensures { .. } => self.meet_postcondition(step, path),
            StepKind::Call(call) if call.caller != role && call.callee == role => {
                Ok(self.process_ends())
            }
            StepKind::Call(call) if call.caller != role => {
                index.step_uses[step]
                    .binds
                    .into_iter()
                    .for_each(|name| self.bind(name, None, path));
                Ok(Rewrite::Pass)
            }
            _ => self.meet_action(step, exclusion, path),
        }
    }

    /// The followed names that mean an existing future on this path, and that a later call may bind
    /// anew.
    fn rebindable(&self, exclusion: ExclusionId, path: &PathState) -> impl Iterator<Item = NameId> {
        let bound = self.followed.iter().zip(&path.bound).filter(|(_, bound)| bound.is_some());
        bound
            .map(|(&name, _)| name)
            .filter(move |name| !self.exclusions[exclusion].names.contains(name))
    }

    fn bind(&self, name: NameId, bound: Option<Bound>, path: &mut PathState) {
        if let Some(index) = self.followed.iter().position(|&followed| followed == name) {
            path.bound[index] = bound;
            path.entered = None;
        }
    }

    fn meet_iterations(
        &mut self,
        step: StepId,
        exclusion: ExclusionId,
        path: &mut PathState,
    ) -> Met {
        let index = self.index;
        let role = path.role;
        let repetition = index.repetition(step);
        let body = index.outline.inside(step);
        self.end_scopes(body, path);
        if !self.is_excluded(role, exclusion) && repetition.called.binary_search(&role).is_ok() {
            if !self.takes_turn() {
                return Ok(self.process_ends());
            }
            let exclusion = self.exclude_role(body, exclusion)?;
            return Ok(Rewrite::Replace(smallvec![ResidualItem::Iterations(step, exclusion)]));
        }
        let drives = repetition.driver == role && !self.is_excluded(role, exclusion);
        let binds_inside = |name: &NameId| !body.among(&index.names[*name].bindings).is_empty();
        let rebound: Vec<NameId> = self.rebindable(exclusion, path).filter(binds_inside).collect();
        if !drives && rebound.is_empty() {
            return Ok(Rewrite::Pass);
        }
        if path.entered == Some(step) {
            return Ok(Rewrite::Refuse);
        }
        self.findings.repeats.push(step);
        if drives && matches!(self.goal, Goal::End(_)) && !self.explaining {
            return Ok(Rewrite::Replace(Items::new()));
        }
        // For a role that does not drive the repeat, only the iterations that bind one of its names
        // matter.
        let before = (!drives).then(|| {
            ResidualItem::Iterations(
                step,
                self.exclusions.with(exclusion, |exclusion| exclusion.names.extend(rebound)),
            )
        });
        let again = self
            .iteration(step, exclusion, path)
            .map(|(items, path)| (before.into_iter().chain(items).collect(), path));
        Ok(Rewrite::Fork(
            again.into_iter().chain([(before.into_iter().collect(), path.clone())]).collect(),
        ))
    }

    /// Passes steps that have not happened when a process starts or resumes. They must then never
    /// call its role.
    fn overtake(&mut self, range: StepRange, exclusion: ExclusionId, path: &mut PathState) -> Met {
        let index = self.index;
        let role = path.role;
        if self.is_excluded(role, exclusion) || range.among(&index.role_uses[role].steps).is_empty()
        {
            return Ok(Rewrite::Pass);
        }
        let no_calls = self.exclusions.with(exclusion, |exclusion| exclusion.roles.push(role));
        if let Some(step) = self.obstacle(no_calls, range) {
            return Ok(self.expect(Some(step)));
        }
        let exclusion = self.exclude_role(range, exclusion)?;
        if let Some(repeat) = self.exclusions.obstacle(index, exclusion, range, &|_| false) {
            let invariant = index.repetition(repeat).invariants.get(&role);
            self.require(repeat, invariant, self.context, FailureKind::Invariant, path)?;
            if !self.explaining {
                return Ok(Rewrite::Refuse);
            }
        }
        Ok(Rewrite::Replace(smallvec![ResidualItem::Steps(range, exclusion)]))
    }

    /// Excludes the calls to the role in a range, and the repeats there whose invariant its heap
    /// does not meet.
    pub fn exclude_role(
        &mut self,
        range: StepRange,
        exclusion: ExclusionId,
    ) -> Result<ExclusionId, Interruption> {
        let role = self.context.role;
        let broken = self.broken_invariants(role, range)?;
        Ok(self.exclusions.with(exclusion, |exclusion| {
            exclusion.roles.push(role);
            exclusion.repeats.extend(broken);
        }))
    }

    /// The repeats in a range whose invariant the acting role's heap does not meet.
    pub fn broken_invariants(
        &mut self,
        role: RoleId,
        range: StepRange,
    ) -> Result<Vec<StepId>, Interruption> {
        let index = self.index;
        let mut broken = Vec::new();
        for &repeat in range.among(&index.role_uses[role].idle_invariants) {
            match self.conditions.check(
                &index.repetition(repeat).invariants[&role],
                &self.context,
                &mut |_| None,
            ) {
                Ok(()) => {}
                Err(Unmet::Undecided(conjunct)) => {
                    return Err(Interruption::Undecided(conjunct.span));
                }
                Err(_) => broken.push(repeat),
            }
        }
        Ok(broken)
    }

    pub fn meet_invariant(&mut self, step: StepId, path: &mut PathState) -> Met {
        let repetition = self.index.repetition(step);
        let role = self.context.role;
        let is_due = match self.goal {
            Goal::LookAhead if repetition.driver == role => {
                let due = self.due_invariant(step, path)?;
                self.findings.invariants.push(due);
                false
            }
            _ if repetition.driver == role => {
                let due = self.due_invariant(step, path)?;
                self.unmet.iter().any(|unmet| unmet.covers(&due))
            }
            Goal::End(_) | Goal::Idle | Goal::Start(_) | Goal::Resume => true,
            _ => return Ok(self.process_ends()),
        };
        let invariant = repetition.invariants.get(&role).filter(|_| is_due);
        let holds = self.require(step, invariant, self.context, FailureKind::Invariant, path)?;
        Ok(if holds { Rewrite::Replace(Items::new()) } else { Rewrite::Refuse })
    }

    fn due_invariant(
        &self,
        repeat: StepId,
        path: &PathState,
    ) -> Result<DueInvariant, Interruption> {
        let objects = self.index.step_uses[repeat].uses.iter().map(|&name| {
            if let Some(family) = self.family_named(name) {
                return Ok(path.turns.member(family).map(|it| self.index.member(family, it)));
            }
            let position = self.followed.iter().position(|&followed| followed == name);
            Ok(match path.bound[position.ok_or(Interruption::Follow(name))?] {
                Some(Bound::Object(object)) => Some(object),
                _ => None,
            })
        });
        Ok(DueInvariant { repeat, objects: objects.collect::<Result<_, _>>()? })
    }

    /// Checks an `ensures` step, or what a call step asks of the end of its process.
    pub fn meet_postcondition(&mut self, step: StepId, path: &mut PathState) -> Met {
        let Some(parameters) = self.ending(path) else { return Ok(Rewrite::Pass) };
        let index = self.index;
        let context = self.context.with_parameters(parameters);
        let ensures = match index.outline.kind(step) {
            StepKind::Call(call) => call.ensures.as_ref(),
            StepKind::Ensures { formula, .. } => Some(formula),
            _ => None,
        };
        let mut holds = self.require(step, ensures, context, FailureKind::Ensures, path)?;
        for &around in &index.step_uses[step].awaited_in {
            if let StepKind::Awaits { invariant, .. } = index.outline.kind(around) {
                holds = holds
                    && self.require(
                        around,
                        invariant.as_ref(),
                        context,
                        FailureKind::Invariant,
                        path,
                    )?;
            }
        }
        self.findings.names.extend(&index.step_uses[step].uses);
        Ok(if holds { Rewrite::Replace(Items::new()) } else { Rewrite::Refuse })
    }

    /// Matches the goal with the role's next call, read or await.
    fn meet_action(&mut self, step: StepId, exclusion: ExclusionId, path: &mut PathState) -> Met {
        let protocol = self.index.protocol;
        let (fits, left) = match (self.index.outline.kind(step), self.goal) {
            (
                StepKind::Call(call),
                Goal::Call { object, callee, method, future, target, scope_after },
            ) if callee == Some(protocol.declared(call.callee)) && method == call.method => {
                let requires = call.requires.as_ref();
                let context = self.context_at(step);
                let fits = (!self.index.is_family(call.callee)
                    || self.call_member(step, object, exclusion, path))
                    && self.require(step, requires, context, FailureKind::Requires, path)?
                    && self.is_stored(step, call, target, scope_after, path);
                return Ok(match fits {
                    true => self.meet_made_call(step, call, future, object, path),
                    false => Rewrite::Refuse,
                });
            }
            (StepKind::Reads { future: expr, .. }, Goal::Read(future)) => {
                (self.denote(step, std::slice::from_ref(expr), &[future], path)?, Items::new())
            }
            (StepKind::Awaits { futures, invariant, .. }, Goal::Await(awaited)) => {
                let invariant = invariant.as_ref();
                let fits = self.denote(step, futures, awaited, path)?
                    && self.require(step, invariant, self.context, FailureKind::Invariant, path)?;
                (fits, smallvec![ResidualItem::Suspended(self.context.role)])
            }
            _ => return Ok(self.expect(Some(step))),
        };
        Ok(if fits { self.take(step, left) } else { Rewrite::Refuse })
    }

    /// Matches the goal with the second half of a `<->`.
    fn meet_wait(&mut self, step: StepId, future: FutureRef, path: &mut PathState) -> Rewrite {
        let (waited, left): (&[FutureRef], Items) = match &self.goal {
            Goal::Read(read) => (std::slice::from_ref(read), Items::new()),
            Goal::Await(awaited) => {
                let role = self.context.role;
                let resumption = [ResidualItem::Suspended(role), ResidualItem::Resume(step)];
                let read = ResidualItem::MayRead(step, future);
                (awaited, resumption.into_iter().chain([read]).collect())
            }
            _ => return self.expect(Some(step)),
        };
        let fault = match (self.index.outline.kind(step), waited.iter().find(|&&it| it != future)) {
            (StepKind::Waits { future: expr, .. }, _) if !waited.contains(&future) => {
                Some(FailureKind::OtherFuture(expr, Some(Value::Future(future))))
            }
            (_, other) => other.map(|&other| FailureKind::UnnamedFuture(other)),
        };
        let fits = fault.is_none_or(|fault| self.failure(step, fault, path));
        if fits { Rewrite::Take(left) } else { Rewrite::Refuse }
    }

    pub fn take(&mut self, step: StepId, left: Items) -> Rewrite {
        let site = &self.index.step_uses[step];
        self.findings.names.extend(site.uses.iter().chain(&site.binds));
        Rewrite::Take(left)
    }
}
