//! Calls of functions. A call is replaced by the function's body as far as that is sure to end, and
//! is otherwise an uninterpreted application, of which `lemmas` says more.

use rustc_hash::FxHashSet;

use super::{Application, Instance, InstanceId, Unfolding};
use crate::logic::Logic;
use crate::logic::expressions::{Cause, Evaluator, SideCondition};
use crate::model::{Expr, Function, FunctionId, Type};
use crate::smt::{Sort, Term};
use crate::source::Span;

/// How many function bodies may be evaluated to compute one call in the user's code.
const FUEL: u32 = 20_000;

/// What the caller learns of a call.
#[derive(Clone)]
pub struct Outcome {
    value: Term,
    /// The condition under which the call has no runtime error.
    is_safe: Term,
    /// The condition under which the call is safe and terminates.
    returns: Term,
    /// Why the call may be unsafe, if there is just one reason.
    reason: Option<String>,
}

impl Evaluator<'_, '_> {
    /// Evaluates a call, and requires that it returns.
    pub fn apply(
        &mut self,
        id: FunctionId,
        type_arguments: &[Type],
        arguments: &[Expr],
        span: Span,
    ) -> Term {
        let type_arguments = type_arguments.iter().map(|ty| self.sort(ty)).collect();
        let instance = self.logic.instance(id, type_arguments);
        let signature = self.logic.instances[instance].signature.clone();
        let arguments: Vec<Term> =
            arguments.iter().zip(&*signature).map(|(it, &sort)| self.value_at(it, sort)).collect();
        let summary = self.logic.instances[instance].summary;
        if !summary.reaches_contract {
            return self.call(instance, arguments, span);
        }
        let is_check = |it: &&SideCondition| matches!(it.cause, Cause::Error(..));
        let before = self.conditions.len();
        let result = self.call(instance, arguments.clone(), span);
        let (earlier, own) = self.conditions.split_at(before);
        self.applications.push(Application {
            function: id,
            instance,
            guard: self.guard,
            arguments,
            result,
            returns: self.logic.terms.all(own.iter().map(|it| it.formula).collect()),
            checks_before: earlier.iter().filter(is_check).count(),
            own_checks: own.iter().filter(is_check).count(),
            is_inlined: summary.is_inlined,
            span,
        });
        result
    }

    fn call(&mut self, instance: InstanceId, mut arguments: Vec<Term>, span: Span) -> Term {
        let Instance { function, summary, result, .. } = self.logic.instances[instance];
        let function = &self.logic.program.functions[function];
        if function.body.is_none() {
            return self.builtin(function, &arguments, result, span);
        }

        self.is_impure |= summary.is_impure;
        if summary.is_impure {
            arguments.push(self.logic.terms.fresh(&function.name, Sort::INT));
        }
        let application = self.logic.application(instance, &arguments);
        let outcome = if self.component == Some(summary.component) {
            let Some(Some(outcome)) = self.logic.calls.outcomes.get(&application).cloned() else {
                let guard = self.guard;
                let returns = self.logic.returns(application);
                self.require(returns, || Cause::Recursion { guard, application });
                return application;
            };
            outcome
        } else if summary.is_impure && summary.is_inlined {
            let unfolding = self.logic.unfold(application);
            self.facts.extend(&unfolding.facts);
            self.clock_readings.extend(&unfolding.clock_readings);
            self.logic.outcome_of(unfolding)
        } else {
            self.logic.outcome(application)
        };
        self.require(outcome.is_safe, || {
            Cause::Error(span, failure_message(function, outcome.reason))
        });
        if outcome.returns != outcome.is_safe {
            self.require(outcome.returns, || Cause::Termination);
        }
        outcome.value
    }
}

/// Words the check that a call of the function does not fail.
fn failure_message(function: &Function, reason: Option<String>) -> String {
    match (function.in_library, &*function.name, reason) {
        (true, "head" | "tail", _) => "the list may be empty".into(),
        (true, "nth", _) => "the index may lie outside the list".into(),
        (true, "fromJust", _) => "the value may be `Nothing`".into(),
        (true, "take" | "next", _) => "the set may be empty".into(),
        (true, "lookupUnsafe", _) => "the map may lack the key".into(),
        (_, name, Some(reason)) if reason.starts_with("this ") => {
            format!("`{name}` may have no case for its argument")
        }
        (_, name, Some(reason)) if !reason.contains('`') => format!("in `{name}`, {reason}"),
        (_, name, _) => format!("`{name}` may fail on these arguments"),
    }
}

impl Logic<'_> {
    /// Returns the call's value and the condition under which it returns, both computed as far as
    /// they can be.
    pub(in crate::logic) fn computed(&mut self, application: Term) -> (Term, Term) {
        let outcome = self.outcome(application);
        (outcome.value, outcome.returns)
    }

    fn outcome(&mut self, application: Term) -> Outcome {
        if let Some((value, is_safe)) = self.list_access(application) {
            return Outcome { value, is_safe, returns: is_safe, reason: None };
        }
        if !self.calls.outcomes.contains_key(&application) {
            self.compute_call(application);
        }
        match self.calls.outcomes.get(&application) {
            Some(Some(outcome)) => outcome.clone(),
            _ => self.uninterpreted(application),
        }
    }

    /// Describes a call that is not computed by what is proved of its function's totality.
    fn uninterpreted(&mut self, application: Term) -> Outcome {
        let totality = self.totality(self.instance_of(application));
        let in_domain = self.in_domain(totality.domain, application);
        let returns = self.returns(application);
        let returns = self.terms.or(in_domain, returns);
        let is_safe = if totality.never_fails { Term::TRUE } else { returns };
        Outcome { value: application, is_safe, returns, reason: None }
    }

    /// Records the call's outcome if its function is inlined, or if its arguments decide the
    /// recursion.
    fn compute_call(&mut self, application: Term) {
        let instance = self.instance_of(application);
        let Instance { summary, is_costly, .. } = self.instances[instance];
        if summary.is_inlined {
            let unfolding = self.unfold(application);
            let outcome = self.outcome_of(unfolding);
            self.calls.outcomes.insert(application, Some(outcome));
        } else if !summary.is_impure
            && !is_costly
            && (summary.is_recursive
                || self.arguments(application).iter().all(|&it| self.terms.is_value(it)))
        {
            if self.calls.depth == 0 {
                self.calls.fuel = FUEL;
            }
            self.calls.depth += 1;
            self.instances[instance].is_costly = !self.follow_recursion(application);
            self.calls.depth -= 1;
        }
    }

    /// Computes the calls that are sure to be made, innermost first, with an explicit stack. A call
    /// stays uninterpreted if it depends on unknowns whether its recursion goes on. Returns false
    /// if the fuel runs out or a call needs its own result.
    fn follow_recursion(&mut self, first: Term) -> bool {
        let mut stack = vec![first];
        let mut started = FxHashSet::from_iter([first]);
        while let Some(&application) = stack.last() {
            if self.calls.fuel == 0 {
                return false;
            }
            let mut unfolding = self.unfold(application);
            if let Some(failure) =
                unfolding.conditions.iter().position(|it| it.formula == Term::FALSE)
            {
                unfolding.conditions.truncate(failure + 1);
            }
            let calls: Vec<_> = unfolding.recursive_calls().collect();
            let is_sure = |&(guard, _): &(Term, Term)| guard == Term::TRUE;
            let is_new = |call| !self.calls.outcomes.contains_key(call);
            match calls.iter().find(|call| is_sure(call) && is_new(&call.1)) {
                Some(&(_, next)) if started.insert(next) => stack.push(next),
                Some(_) => return false,
                None => {
                    let outcome = calls.iter().all(is_sure).then(|| self.outcome_of(unfolding));
                    self.calls.outcomes.insert(application, outcome);
                    stack.pop();
                }
            }
        }
        true
    }

    /// Turns an unfolding into the call's outcome. Each recursive call that is left in the
    /// unfolding must be sure to be made.
    fn outcome_of(&mut self, unfolding: Unfolding) -> Outcome {
        let mut safe = Vec::new();
        let mut returns = Vec::new();
        let mut reasons = Vec::new();
        for SideCondition { formula, cause } in unfolding.conditions {
            match cause {
                Cause::Error(_, reason) => {
                    safe.push(formula);
                    returns.push(formula);
                    reasons.push(Some(reason));
                }
                Cause::Termination => returns.push(formula),
                Cause::Recursion { application, .. } => {
                    let inner = self.uninterpreted(application);
                    safe.push(inner.is_safe);
                    returns.push(inner.returns);
                    reasons.extend((inner.is_safe != Term::TRUE).then_some(None));
                }
            }
        }
        reasons.dedup();
        let reason = reasons.pop().filter(|_| reasons.is_empty()).flatten();
        Outcome {
            value: unfolding.value,
            is_safe: self.terms.all(safe),
            returns: self.terms.all(returns),
            reason,
        }
    }
}
