//! What each kind of event asks of the items that it meets on a path.

use smallvec::smallvec;

use super::bans::BanId;
use super::conditions::{Conditions, Futures, Scene, Unmet};
use super::derivation::{Derivation, Interruption, Items, Move, Path};
use super::goal::{Fault, FaultKind, Goal, future_or_unmade};
use super::index::NameId;
use super::residual::Item;
use crate::interpreter::{FutureRef, Undefined, Value};
use crate::model::{Call, Expr, MethodId, Name, Place, Program, Scope, StepId, StepKind};
use crate::protocol::StepRange;

/// Where a caller must store the future that a step names, if anywhere.
pub fn place_of(
    program: &Program,
    caller: MethodId,
    scope_after: Scope,
    name: &str,
) -> Option<Place> {
    let method = &program.methods[caller];
    let variable =
        method.body.in_scope(scope_after).find(|&local| &*method.body.locals[local].name == name);
    variable.filter(|&local| method.body.locals[local].ty.is_future()).map(Place::Local).or_else(
        || {
            let mut fields = program.classes[method.class?].fields.entries();
            fields
                .find(|(_, field)| &*field.name == name && field.ty.is_future())
                .map(|(id, _)| Place::Field(id))
        },
    )
}

type Met = Result<Move, Interruption>;

impl<'d, 'a> Derivation<'d, 'a> {
    /// Whether the goal is reached where the role has no more steps.
    pub fn may_end(&mut self) -> bool {
        matches!(self.process_ends(), Move::Stop)
    }

    fn process_ends(&mut self) -> Move {
        match self.goal {
            Goal::End(_) | Goal::Idle => Move::Stop,
            _ => self.expect(None),
        }
    }

    fn expect(&mut self, step: Option<StepId>) -> Move {
        if self.explaining && !self.findings.expected.contains(&step) {
            self.findings.expected.push(step);
        }
        Move::Refuse
    }

    /// The arguments of the process that ends, if the walk has reached its steps.
    fn ending(&self, path: &Path) -> Option<&'d [Value]> {
        match self.goal {
            Goal::End(arguments) if path.depth == self.depth => Some(arguments),
            _ => None,
        }
    }

    fn takes_turn(&self) -> bool {
        matches!(self.goal, Goal::Start(_) | Goal::Resume)
    }

    pub fn meet(&mut self, item: Item, path: &mut Path) -> Met {
        let index = self.index;
        let role = self.scene.role;
        match item {
            Item::Steps(range, ban) if self.takes_turn() => self.overtake(range, ban, path),
            Item::Steps(range, ban) => self.meet_steps(range, ban, path),
            Item::Iterations(step, ban) => self.meet_iterations(step, ban, path),
            Item::Invariant(step, owing) if owing == role => self.meet_invariant(step, path),
            Item::Invariant(..) => Ok(Move::Pass),
            Item::Suspended(suspended) if suspended == role => {
                path.depth += 1;
                let resumes = matches!(self.goal, Goal::Resume) && path.depth > self.depth;
                Ok(if resumes { Move::Replace(Items::new()) } else { Move::Pass })
            }
            Item::Suspended(_) => Ok(Move::Pass),
            Item::Binding(name, future) => {
                self.bind(name, Some(future), path);
                Ok(Move::Pass)
            }
            Item::Start(step, _)
            | Item::Promise(step)
            | Item::Suspend(step)
            | Item::Resume(step)
                if index.owner(step) != role =>
            {
                Ok(Move::Pass)
            }
            Item::Promise(step) => self.meet_promise(step, path),
            Item::Suspend(step) => self.meet_action(step, path),
            Item::Start(step, future) if matches!(self.goal, Goal::Start(own) if own == future) => {
                let ensures =
                    index.protocol.steps[step].call().is_some_and(|call| call.ensures.is_some());
                let promises = ensures || !index.sites[step].awaited_in.is_empty();
                Ok(self.take(step, promises.then_some(Item::Promise(step)).into_iter().collect()))
            }
            Item::Resume(_) if matches!(self.goal, Goal::Resume) => Ok(Move::Take(Items::new())),
            Item::Start(step, _) | Item::Resume(step) if self.takes_turn() => {
                Ok(self.expect(Some(step)))
            }
            Item::Start(..) | Item::Resume(_) => Ok(self.process_ends()),
        }
    }

    fn meet_steps(&mut self, range: StepRange, ban: BanId, path: &mut Path) -> Met {
        let index = self.index;
        let role = self.scene.role;
        let part = &index.parts[role];
        let first = |steps: &[StepId]| range.among(steps).first().copied();
        let own = first(&part.steps).filter(|_| !self.is_banned(role, ban));
        let ensures = first(&part.ensures)
            .filter(|_| self.ending(path).is_some() && !self.is_banned(role, ban));
        let binding =
            self.rebindable(ban, path).filter_map(|name| first(&index.names[name].bindings)).min();
        let Some(step) = [own, ensures, binding].into_iter().flatten().min() else {
            return Ok(Move::Pass);
        };
        if let Some(unfolded) = self.unfold(range, ban, step, path) {
            return Ok(unfolded);
        }
        match index.outline.kind(step) {
            StepKind::Ensures { .. } => self.meet_promise(step, path),
            StepKind::Call(call) if call.caller != role && call.callee == role => {
                Ok(self.process_ends())
            }
            StepKind::Call(call) if call.caller != role => {
                index.sites[step].binds.into_iter().for_each(|name| self.bind(name, None, path));
                Ok(Move::Pass)
            }
            _ => self.meet_action(step, path),
        }
    }

    /// The followed names that mean an existing future on this path, and that a later call may bind
    /// anew.
    fn rebindable(&self, ban: BanId, path: &Path) -> impl Iterator<Item = NameId> {
        let bound = self.followed.iter().zip(&path.futures).filter(|(_, future)| future.is_some());
        bound.map(|(&name, _)| name).filter(move |name| !self.bans[ban].names.contains(name))
    }

    fn bind(&self, name: NameId, future: Option<FutureRef>, path: &mut Path) {
        if let Some(index) = self.followed.iter().position(|&followed| followed == name) {
            path.futures[index] = future;
            path.entered = None;
        }
    }

    fn meet_iterations(&mut self, step: StepId, ban: BanId, path: &mut Path) -> Met {
        let index = self.index;
        let role = self.scene.role;
        let repetition = index.repetition(step);
        let body = index.outline.inside(step);
        if !self.is_banned(role, ban) && repetition.called.binary_search(&role).is_ok() {
            if !self.takes_turn() {
                return Ok(self.process_ends());
            }
            let ban = self.ban_role(body, ban)?;
            return Ok(Move::Replace(smallvec![Item::Iterations(step, ban)]));
        }
        let drives = repetition.driver == role && !self.is_banned(role, ban);
        let binds_inside = |name: &NameId| !body.among(&index.names[*name].bindings).is_empty();
        let rebound: Vec<NameId> = self.rebindable(ban, path).filter(binds_inside).collect();
        if !drives && rebound.is_empty() {
            return Ok(Move::Pass);
        }
        if path.entered == Some(step) {
            return Ok(Move::Refuse);
        }
        self.findings.repeats.push(step);
        if drives && matches!(self.goal, Goal::End(_)) && !self.explaining {
            return Ok(Move::Replace(Items::new()));
        }
        // For a role that only looks on, the iterations that matter are those that bind one of its
        // names.
        let before = (!drives)
            .then(|| Item::Iterations(step, self.bans.with(ban, |ban| ban.names.extend(rebound))));
        let again = self
            .iteration(step, ban, path)
            .map(|(items, path)| (before.into_iter().chain(items).collect(), path));
        Ok(Move::Fork(
            again.into_iter().chain([(before.into_iter().collect(), path.clone())]).collect(),
        ))
    }

    /// A process starts or resumes, so the steps before it must leave its role alone.
    fn overtake(&mut self, range: StepRange, ban: BanId, path: &mut Path) -> Met {
        let index = self.index;
        let role = self.scene.role;
        if self.is_banned(role, ban) || range.among(&index.parts[role].steps).is_empty() {
            return Ok(Move::Pass);
        }
        let no_calls = self.bans.with(ban, |ban| ban.roles.push(role));
        if let Some(step) = self.bans.obstacle(index, no_calls, range) {
            return Ok(self.expect(Some(step)));
        }
        let ban = self.ban_role(range, ban)?;
        if let Some(repeat) = self.bans.obstacle(index, ban, range) {
            let invariant = index.repetition(repeat).invariants.get(&role);
            self.require(repeat, invariant, self.scene, FaultKind::Invariant, path)?;
            if !self.explaining {
                return Ok(Move::Refuse);
            }
        }
        Ok(Move::Replace(smallvec![Item::Steps(range, ban)]))
    }

    /// Bans the calls to the role in a stretch, and the repeats there whose invariant its heap does
    /// not meet.
    fn ban_role(&mut self, range: StepRange, ban: BanId) -> Result<BanId, Interruption> {
        let index = self.index;
        let role = self.scene.role;
        let mut broken = Vec::new();
        for &repeat in range.among(&index.parts[role].idle_invariants) {
            match self.conditions.check(
                &index.repetition(repeat).invariants[&role],
                &self.scene,
                &mut |_| None,
            ) {
                Ok(()) => {}
                Err(Unmet::Undecided(conjunct)) => {
                    return Err(Interruption::Undecided(conjunct.span));
                }
                Err(_) => broken.push(repeat),
            }
        }
        Ok(self.bans.with(ban, |ban| {
            ban.roles.push(role);
            ban.repeats.extend(broken);
        }))
    }

    fn meet_invariant(&mut self, step: StepId, path: &mut Path) -> Met {
        let repetition = self.index.repetition(step);
        let role = self.scene.role;
        let is_due = match self.goal {
            Goal::Foresee if repetition.driver == role => {
                self.findings.invariants.push(step);
                false
            }
            _ if repetition.driver == role => self.unmet.contains(&step),
            Goal::End(_) | Goal::Idle | Goal::Start(_) | Goal::Resume => true,
            _ => return Ok(self.process_ends()),
        };
        let invariant = repetition.invariants.get(&role).filter(|_| is_due);
        let holds = self.require(step, invariant, self.scene, FaultKind::Invariant, path)?;
        Ok(if holds { Move::Replace(Items::new()) } else { Move::Refuse })
    }

    /// An `ensures` step, or what a call step asks of the end of its process.
    fn meet_promise(&mut self, step: StepId, path: &mut Path) -> Met {
        let Some(parameters) = self.ending(path) else { return Ok(Move::Pass) };
        let index = self.index;
        let scene = self.scene.with_parameters(parameters);
        let ensures = match index.outline.kind(step) {
            StepKind::Call(call) => call.ensures.as_ref(),
            StepKind::Ensures { formula, .. } => Some(formula),
            _ => None,
        };
        let mut holds = self.require(step, ensures, scene, FaultKind::Ensures, path)?;
        for &around in &index.sites[step].awaited_in {
            if let StepKind::Awaits { invariant, .. } = index.outline.kind(around) {
                holds = holds
                    && self.require(
                        around,
                        invariant.as_ref(),
                        scene,
                        FaultKind::Invariant,
                        path,
                    )?;
            }
        }
        self.findings.names.extend(&index.sites[step].uses);
        Ok(if holds { Move::Replace(Items::new()) } else { Move::Refuse })
    }

    /// The role's next call, read or await.
    fn meet_action(&mut self, step: StepId, path: &mut Path) -> Met {
        let (fits, left) = match (self.index.outline.kind(step), self.goal) {
            (StepKind::Call(call), Goal::Call { callee, method, future, target, scope_after })
                if callee == Some(call.callee) && method == call.method =>
            {
                let fits = self.require(
                    step,
                    call.requires.as_ref(),
                    self.scene,
                    FaultKind::Requires,
                    path,
                )? && self.is_stored(step, call, target, scope_after, path);
                let binding = self.index.sites[step].binds.map(|name| Item::Binding(name, future));
                (fits, [Item::Start(step, future)].into_iter().chain(binding).collect())
            }
            (StepKind::Reads { future: expr, .. }, Goal::Read(future)) => {
                (self.denotes(step, expr, future, path)?, Items::new())
            }
            (StepKind::Awaits { future: expr, invariant, .. }, Goal::Await(future)) => {
                let fits = self.denotes(step, expr, future, path)?
                    && self.require(
                        step,
                        invariant.as_ref(),
                        self.scene,
                        FaultKind::Invariant,
                        path,
                    )?;
                (fits, smallvec![Item::Suspended(self.scene.role)])
            }
            _ => return Ok(self.expect(Some(step))),
        };
        Ok(if fits { self.take(step, left) } else { Move::Refuse })
    }

    fn take(&mut self, step: StepId, left: Items) -> Move {
        let site = &self.index.sites[step];
        self.findings.names.extend(site.uses.iter().chain(&site.binds));
        Move::Take(left)
    }

    fn is_stored(
        &mut self,
        step: StepId,
        call: &Call,
        target: Option<Place>,
        after: Scope,
        path: &mut Path,
    ) -> bool {
        let named = call.future.as_ref().zip(self.scene.view.method);
        match named.and_then(|(name, caller)| place_of(self.index.program, caller, after, name)) {
            Some(place) if target != Some(place) => {
                self.fault(step, FaultKind::NotStored(place), path)
            }
            _ => true,
        }
    }

    fn denotes(
        &mut self,
        step: StepId,
        expr: &'a Expr,
        future: FutureRef,
        path: &mut Path,
    ) -> Result<bool, Interruption> {
        let scene = self.scene;
        match self.with_futures(path, |this, futures| this.value(expr, &scene, futures))? {
            Ok(Value::Future(denoted)) if denoted == future => Ok(true),
            Err(Undefined::Undecided) => Err(Interruption::Undecided(expr.span)),
            other => Ok(self.fault(step, FaultKind::OtherFuture(expr, other.ok()), path)),
        }
    }

    /// Whether the path may go on past a condition.
    fn require(
        &mut self,
        step: StepId,
        formula: Option<&'a Expr>,
        scene: Scene,
        kind: fn(Unmet<'a>) -> FaultKind<'a>,
        path: &mut Path,
    ) -> Result<bool, Interruption> {
        let Some(formula) = formula.filter(|_| path.overlooked.is_none()) else { return Ok(true) };
        match self.with_futures(path, |this, futures| this.check(formula, &scene, futures))? {
            Ok(()) => Ok(true),
            Err(Unmet::Undecided(conjunct)) => Err(Interruption::Undecided(conjunct.span)),
            Err(unmet) => Ok(self.fault(step, kind(unmet), path)),
        }
    }

    fn with_futures<T>(
        &mut self,
        path: &Path,
        evaluate: impl FnOnce(&mut Conditions<'a>, Futures) -> T,
    ) -> Result<T, Interruption> {
        let mut unfollowed = None;
        let mut futures = |name: &Name| {
            let name = *self.index.name_ids.get(name)?;
            let index = self.followed.iter().position(|&followed| followed == name);
            unfollowed = unfollowed.or(index.is_none().then_some(name));
            Some(future_or_unmade(name, path.futures[index?]))
        };
        let result = evaluate(self.conditions, &mut futures);
        unfollowed.map_or(Ok(result), |name| Err(Interruption::Follow(name)))
    }

    /// Notes a fault, and tells whether it is overlooked.
    fn fault(&mut self, step: StepId, kind: FaultKind<'a>, path: &mut Path) -> bool {
        let faults = &mut self.findings.faults;
        let index = faults.iter().position(|fault| fault.step == step).unwrap_or_else(|| {
            let futures = self.followed.iter().copied().zip(path.futures.iter().copied()).collect();
            faults.push(Fault { step, kind, futures });
            faults.len() - 1
        });
        path.overlooked = path.overlooked.or(Some(index));
        self.explaining
    }
}
