//! Holds an event against the conditions of the step that it fits on some path.

use std::mem::discriminant;

use smallvec::SmallVec;

use super::conditions::{ConditionChecker, FormulaContext, NameLookup, Unmet};
use super::derivative::{Derivative, Interruption, PathState};
use super::families::MemberSet;
use super::goal::{FailedCondition, FailureKind, Goal};
use super::names::{Bound, NameId, Spelling};
use crate::interpreter::{FutureRef, Undefined, Value};
use crate::model::{Call, Expr, MethodId, Place, Program, RoleId, Scope, State, StepId};

/// For each of some families, the index of the member whose turn it is taken to be.
type Assumed = [(RoleId, u32)];

/// Stands for each member that is yet to be made. Like those, it differs from all that exist.
const UNMADE: u32 = u32::MAX / 2;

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

impl<'d, 'a> Derivative<'d, 'a> {
    /// What the formulas of a step see. In a `requires`, the event gives the callee's object.
    pub fn context_at(&self, step: StepId) -> FormulaContext<'d> {
        let callee = match (self.index.protocol.steps[step].call(), self.goal) {
            (Some(call), Goal::Call { object, .. }) => Some((call.callee, object)),
            _ => None,
        };
        FormulaContext { callee, ..self.context }
    }

    pub fn is_stored(
        &mut self,
        step: StepId,
        call: &Call,
        target: Option<Place>,
        after: Scope,
        path: &mut PathState,
    ) -> bool {
        let named = call.written_name().zip(self.context.view.method);
        match named.and_then(|(name, caller)| place_of(self.index.program, caller, after, name)) {
            Some(place) if target != Some(place) => {
                self.failure(step, FailureKind::NotStored(place), path)
            }
            _ => true,
        }
    }

    /// Whether the path may go on past expressions that must denote just these futures.
    pub fn denote(
        &mut self,
        step: StepId,
        exprs: &'a [Expr],
        futures: &[FutureRef],
        path: &mut PathState,
    ) -> Result<bool, Interruption> {
        let context = self.context;
        let fault = self.narrow_turns(path, |this, path, assumed| {
            let mut unnamed = futures.to_vec();
            for expr in exprs {
                match this
                    .with_names(step, path, assumed, |it, names| it.value(expr, &context, names))?
                {
                    Ok(Value::Future(denoted)) if futures.contains(&denoted) => {
                        unnamed.retain(|&future| future != denoted)
                    }
                    Err(Undefined::Undecided) => return Err(Interruption::Undecided(expr.span)),
                    other => return Ok(Some(FailureKind::OtherFuture(expr, other.ok()))),
                }
            }
            Ok(unnamed.first().map(|&future| FailureKind::UnnamedFuture(future)))
        })?;
        Ok(fault.is_none_or(|fault| self.failure(step, fault, path)))
    }

    /// Whether the path may go on past a condition.
    pub fn require(
        &mut self,
        step: StepId,
        formula: Option<&'a Expr>,
        context: FormulaContext,
        kind: fn(Unmet<'a>) -> FailureKind<'a>,
        path: &mut PathState,
    ) -> Result<bool, Interruption> {
        let Some(formula) = formula.filter(|_| path.overlooked.is_none()) else { return Ok(true) };
        let fault = self.narrow_turns(path, |this, path, assumed| {
            match this
                .with_names(step, path, assumed, |it, names| it.check(formula, &context, names))?
            {
                Err(Unmet::Undecided(conjunct)) => Err(Interruption::Undecided(conjunct.span)),
                outcome => Ok(outcome.err().map(kind)),
            }
        })?;
        Ok(fault.is_none_or(|fault| self.failure(step, fault, path)))
    }

    /// Keeps the candidates of the open turns for which `judge` finds no fault. Returns a fault if
    /// there are none.
    fn narrow_turns(
        &mut self,
        path: &mut PathState,
        judge: impl Fn(&mut Self, &PathState, &Assumed) -> Result<Option<FailureKind<'a>>, Interruption>,
    ) -> Result<Option<FailureKind<'a>>, Interruption> {
        let mut unknown = match judge(self, path, &[]) {
            Err(Interruption::UnknownMember(family, span)) => (family, span),
            known => return known,
        };
        let mut cases: Vec<Vec<(RoleId, u32)>> = vec![Vec::new()];
        'widen: loop {
            let (family, span) = unknown;
            let Some(candidates) = path.turns.candidates(family) else {
                return Err(Interruption::UnknownMember(family, span));
            };
            let existing = candidates.intersection(&self.members.of(family));
            let members = || existing.iter().chain((!candidates.is_finite()).then_some(UNMADE));
            let wider = cases.iter().flat_map(|case| {
                members().map(move |member| [case, &[(family, member)][..]].concat())
            });
            cases = wider.collect();
            *self.walked += cases.len() as u64;
            let mut fault = None;
            let mut fitting = Vec::new();
            for case in &cases {
                match judge(self, path, case) {
                    Ok(None) => fitting.push(&case[..]),
                    Ok(found) => fault = fault.or(found),
                    Err(Interruption::UnknownMember(family, span)) => {
                        unknown = (family, span);
                        continue 'widen;
                    }
                    Err(other) => return Err(other),
                }
            }
            if fitting.is_empty() {
                return Ok(fault);
            }
            return match self.keep_cases(&fitting, path) {
                true => Ok(None),
                false => Err(Interruption::UnknownMember(family, span)),
            };
        }
    }

    /// Narrows the open turns to these cases, unless the candidates of one would depend on another's.
    fn keep_cases(&self, cases: &[&Assumed], path: &mut PathState) -> bool {
        let mut combinations = 1;
        for (at, &(family, _)) in cases[0].iter().enumerate() {
            let members = || cases.iter().map(|case| case[at].1);
            let mut fitting: MemberSet = members().filter(|&it| it != UNMADE).collect();
            let has_unmade = members().any(|it| it == UNMADE);
            combinations *= fitting.iter().count() + usize::from(has_unmade);
            if has_unmade {
                fitting = fitting.union(&self.members.of(family).complement());
            }
            path.turns.narrow(family, &fitting);
        }
        combinations == cases.len()
    }

    /// The family, if the name is that of its member.
    pub fn family_named(&self, name: NameId) -> Option<RoleId> {
        match self.index.names[name].spelling {
            Spelling::Object(role) if self.index.is_family(role) => Some(role),
            _ => None,
        }
    }

    /// What a name means in a formula of this step.
    fn meaning(
        &self,
        step: StepId,
        name: NameId,
        path: &PathState,
        assumed: &Assumed,
    ) -> Result<Option<Bound>, Interruption> {
        let span = self.index.protocol.steps[step].span;
        let member = |family: RoleId| {
            let assumed = assumed.iter().find(|it| it.0 == family).map(|it| it.1);
            assumed.or(path.turns.member(family)).ok_or(Interruption::UnknownMember(family, span))
        };
        if let Some(family) = self.family_named(name) {
            return Ok(Some(Bound::Object(self.index.member(family, member(family)?))));
        }
        let position = self.followed.iter().position(|&followed| followed == name);
        let bound = path.bound[position.ok_or(Interruption::Follow(name))?];
        let Some(family) = self.index.names[name].kept_for else { return Ok(bound) };
        if bound != Some(Bound::Kept) && path.turns.candidates(family).is_some() {
            return Ok(bound);
        }
        let member = member(family)?;
        match (path.turns.kept.as_ref().and_then(|it| it.get(&(name, member))), path.turns.unkept) {
            (None, Some(_)) => Err(Interruption::TooManyTurns(span)),
            (kept, _) => Ok(kept.copied().flatten()),
        }
    }

    pub fn with_names<T>(
        &mut self,
        step: StepId,
        path: &PathState,
        assumed: &Assumed,
        evaluate: impl FnOnce(&mut ConditionChecker<'a>, NameLookup) -> T,
    ) -> Result<T, Interruption> {
        let index = self.index;
        let uses = &index.step_uses[step].uses;
        let meanings = uses.iter().map(|&name| self.meaning(step, name, path, assumed));
        let meanings: SmallVec<[_; 2]> = meanings.collect();
        let mut interruption = None;
        let mut names = |state: &State| {
            let name = index.name_at(step, state)?;
            let meaning = meanings[uses.iter().position(|&it| it == name)?];
            interruption = interruption.or(meaning.err());
            index.names.value(name, meaning.ok()?)
        };
        let result = evaluate(self.conditions, &mut names);
        interruption.map_or(Ok(result), Err)
    }

    /// Records a failed condition, and tells whether the walk goes on past it.
    pub fn failure(&mut self, step: StepId, kind: FailureKind<'a>, path: &mut PathState) -> bool {
        let is_alike = |other: &FailedCondition| match (&other.kind, &kind) {
            (FailureKind::Turn(one), FailureKind::Turn(other)) => {
                discriminant(one) == discriminant(other)
            }
            (FailureKind::Turn(_), _) | (_, FailureKind::Turn(_)) => false,
            _ => true,
        };
        let known = self.findings.failures.iter().position(|it| it.step == step && is_alike(it));
        let index = known.unwrap_or_else(|| {
            let assumed = match kind {
                FailureKind::OfMember { family, member, .. } => vec![(family, member)],
                _ => Vec::new(),
            };
            let mut names = Vec::new();
            let mut unknown_member = None;
            for &name in &self.index.step_uses[step].uses {
                match self.meaning(step, name, path, &assumed) {
                    Ok(bound) => names.push((name, bound)),
                    Err(Interruption::UnknownMember(family, _)) => unknown_member = Some(family),
                    Err(_) => {}
                }
            }
            let role = if path.role == self.index.nobody { self.context.role } else { path.role };
            let failures = &mut self.findings.failures;
            failures.push(FailedCondition { step, kind, role, names, unknown_member });
            failures.len() - 1
        });
        path.overlooked = path.overlooked.or(Some(index));
        self.explaining
    }
}
