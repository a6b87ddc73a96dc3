//! Holds an event against the conditions of the step that it fits on some path.

use super::conditions::{ConditionChecker, FormulaContext, NameLookup, Unmet};
use super::derivative::{Derivative, Interruption, PathState};
use super::goal::{FailedCondition, FailureKind, Goal};
use crate::interpreter::{FutureRef, Undefined, Value};
use crate::model::{Call, Expr, MethodId, Place, Program, Scope, State, StepId};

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
        let mut unnamed = futures.to_vec();
        for expr in exprs {
            match self.with_names(step, path, |this, names| this.value(expr, &context, names))? {
                Ok(Value::Future(denoted)) if futures.contains(&denoted) => {
                    unnamed.retain(|&future| future != denoted)
                }
                Err(Undefined::Undecided) => return Err(Interruption::Undecided(expr.span)),
                other => {
                    return Ok(self.failure(
                        step,
                        FailureKind::OtherFuture(expr, other.ok()),
                        path,
                    ));
                }
            }
        }
        let unnamed = unnamed.first().map(|&future| FailureKind::UnnamedFuture(future));
        Ok(unnamed.is_none_or(|fault| self.failure(step, fault, path)))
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
        match self.with_names(step, path, |this, names| this.check(formula, &context, names))? {
            Ok(()) => Ok(true),
            Err(Unmet::Undecided(conjunct)) => Err(Interruption::Undecided(conjunct.span)),
            Err(unmet) => Ok(self.failure(step, kind(unmet), path)),
        }
    }

    fn with_names<T>(
        &mut self,
        step: StepId,
        path: &PathState,
        evaluate: impl FnOnce(&mut ConditionChecker<'a>, NameLookup) -> T,
    ) -> Result<T, Interruption> {
        let mut unfollowed = None;
        let mut names = |state: &State| {
            let name = self.index.name_at(step, state)?;
            let index = self.followed.iter().position(|&followed| followed == name);
            unfollowed = unfollowed.or(index.is_none().then_some(name));
            self.index.names.value(name, path.bound[index?])
        };
        let result = evaluate(self.conditions, &mut names);
        unfollowed.map_or(Ok(result), |name| Err(Interruption::Follow(name)))
    }

    /// Records a failed condition, and tells whether the walk goes on past it.
    pub fn failure(&mut self, step: StepId, kind: FailureKind<'a>, path: &mut PathState) -> bool {
        let failures = &mut self.findings.failures;
        let index = failures.iter().position(|failure| failure.step == step).unwrap_or_else(|| {
            let names = self.followed.iter().copied().zip(path.bound.iter().copied()).collect();
            failures.push(FailedCondition { step, kind, role: path.role, names });
            failures.len() - 1
        });
        path.overlooked = path.overlooked.or(Some(index));
        self.explaining
    }
}
