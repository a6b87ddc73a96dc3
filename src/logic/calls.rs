//! Calls of functions. A call is replaced by the function's body as far as that is sure to end, and
//! is otherwise an uninterpreted application, of which `lemmas` says more.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::closed::Constants;
use super::evaluate::{Cause, Condition, Evaluator};
use super::folds::Fold;
use super::guesses::Guess;
use super::termination::Behaviour;
use super::{Logic, Meaning};
use crate::ids::{Table, ids};
use crate::model::{Expr, Function, FunctionId, Type};
use crate::smt::{Func, Sort, Term};
use crate::source::Span;

/// The bodies that one call in the user's code may have evaluated for it.
const FUEL: u32 = 20_000;

ids!(InstanceId);

/// A function with its type arguments.
pub struct Instance {
    pub function: FunctionId,
    pub type_arguments: Rc<[Sort]>,
    pub parameters: Rc<[Sort]>,
    pub result: Sort,
    /// For an impure function, this and `returns` take one more argument, which tells one call
    /// from the next.
    value: Func,
    returns: Func,
    /// Computing one of its calls has taken too long, so no other is tried.
    is_costly: bool,
    pub behaviour: Option<Behaviour>,
    pub guesses: Option<Vec<Guess>>,
    pub fold: Option<Option<Fold>>,
}

/// One evaluation of a function's body.
pub struct Unfolding {
    pub value: Term,
    pub conditions: Vec<Condition>,
    pub facts: Vec<Term>,
}

/// What a call comes to.
#[derive(Clone)]
struct Outcome {
    value: Term,
    /// That there is no runtime error.
    is_safe: Term,
    /// That it is safe and ends.
    returns: Term,
    /// Why it may be unsafe, where there is just one reason.
    reason: Option<String>,
}

#[derive(Default)]
pub struct Calls {
    pub instances: Table<InstanceId, Instance>,
    by_function: FxHashMap<(FunctionId, Rc<[Sort]>), InstanceId>,
    /// By application. `None` for one that must stay as it is.
    outcomes: FxHashMap<Term, Option<Outcome>>,
    /// How many computations are under way, and what is left of the outermost one's fuel.
    depth: u32,
    fuel: u32,
}

impl Evaluator<'_, '_> {
    pub fn apply(
        &mut self,
        id: FunctionId,
        type_arguments: &[Type],
        arguments: &[Expr],
        span: Span,
    ) -> Term {
        let type_arguments = type_arguments.iter().map(|ty| self.sort(ty)).collect();
        let instance = self.logic.instance(id, type_arguments);
        let function = &self.logic.program.functions[id];
        let Instance { parameters, result, .. } = &self.logic.calls.instances[instance];
        let parameters = parameters.clone();
        let result = *result;
        let mut arguments: Vec<Term> =
            arguments.iter().zip(&*parameters).map(|(it, &sort)| self.value_at(it, sort)).collect();
        if function.body.is_none() {
            return self.builtin(function, &arguments, result, span);
        }
        let traits = self.logic.call_graph.traits(id);
        self.is_unpredictable |= traits.is_impure;
        if traits.is_impure {
            arguments.push(self.logic.terms.fresh(&function.name, Sort::INT));
        }
        let application = self.logic.application(instance, &arguments);
        let outcome =
            if self.function.is_some_and(|caller| self.logic.call_graph.leads_back(id, caller)) {
                let Some(Some(outcome)) = self.logic.calls.outcomes.get(&application).cloned()
                else {
                    let guard = self.guard;
                    let returns = self.logic.returns(application);
                    self.need(returns, || Cause::Recursion { guard, application });
                    return application;
                };
                outcome
            } else if traits.is_impure && traits.is_inlined {
                let unfolding = self.logic.unfold(application);
                self.facts.extend(&unfolding.facts);
                self.logic.summarise(unfolding)
            } else {
                self.logic.outcome(application)
            };
        self.need(outcome.is_safe, || Cause::Error(span, complaint(function, outcome.reason)));
        if outcome.returns != outcome.is_safe {
            self.need(outcome.returns, || Cause::Termination);
        }
        outcome.value
    }
}

fn complaint(function: &Function, reason: Option<String>) -> String {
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
    pub(super) fn instance(&mut self, id: FunctionId, type_arguments: Rc<[Sort]>) -> InstanceId {
        if let Some(&known) = self.calls.by_function.get(&(id, type_arguments.clone())) {
            return known;
        }
        let function = &self.program.functions[id];
        let declared = function.locals.iter().take(function.arity);
        let parameters: Rc<[Sort]> =
            declared.map(|it| self.sort_with(&it.ty, &type_arguments)).collect();
        let result = self.sort_with(&function.result, &type_arguments);
        let call = self.call_graph.traits(id).is_impure.then_some(Sort::INT);
        let signature: Vec<Sort> = parameters.iter().copied().chain(call).collect();
        let value = self.terms.function(&function.name, &signature, result);
        let returns =
            self.terms.function(&format!("{} returns", function.name), &signature, Sort::BOOL);
        let instance = self.calls.instances.push(Instance {
            function: id,
            type_arguments: type_arguments.clone(),
            parameters,
            result,
            value,
            returns,
            is_costly: false,
            behaviour: None,
            guesses: None,
            fold: None,
        });
        self.meanings
            .extend([(value, Meaning::Result(instance)), (returns, Meaning::Returns(instance))]);
        self.calls.by_function.insert((id, type_arguments), instance);
        instance
    }

    pub(super) fn application(&mut self, instance: InstanceId, arguments: &[Term]) -> Term {
        self.terms.apply(self.calls.instances[instance].value, arguments)
    }

    /// The function applied to new unknowns.
    pub(super) fn generic_application(&mut self, instance: InstanceId) -> Term {
        let Instance { function, parameters, .. } = &self.calls.instances[instance];
        let call = self.call_graph.traits(*function).is_impure.then_some(Sort::INT);
        let unknowns: Vec<Term> = parameters
            .iter()
            .copied()
            .chain(call)
            .map(|it| self.terms.fresh("argument", it))
            .collect();
        self.application(instance, &unknowns)
    }

    /// For a term that `application` made.
    pub(super) fn instance_of(&self, application: Term) -> InstanceId {
        match self.meaning(application) {
            Some(Meaning::Result(instance) | Meaning::Returns(instance)) => instance,
            _ => unreachable!("this term is no call"),
        }
    }

    /// The arguments that the program passes.
    pub(super) fn arguments(&self, application: Term) -> &[Term] {
        &self.terms.children(application)
            [..self.calls.instances[self.instance_of(application)].parameters.len()]
    }

    /// That the call ends with no error.
    pub(super) fn returns(&mut self, application: Term) -> Term {
        let arguments = self.terms.children(application).to_vec();
        self.terms.apply(self.calls.instances[self.instance_of(application)].returns, &arguments)
    }

    /// Evaluates the body once. Calls that lead back to the function stay, unless they have been
    /// computed.
    pub(super) fn unfold(&mut self, application: Term) -> Unfolding {
        self.calls.fuel = self.calls.fuel.saturating_sub(1);
        let Instance { function, type_arguments, result, .. } =
            &self.calls.instances[self.instance_of(application)];
        let id = *function;
        let type_arguments = type_arguments.clone();
        let result = *result;
        let function = &self.program.functions[id];
        let bound =
            function.locals.ids().zip(self.arguments(application).iter().copied()).collect();
        let mut constants = Constants;
        let mut evaluator = Evaluator::new(self, &mut constants);
        (evaluator.function, evaluator.type_arguments, evaluator.bound) =
            (Some(id), type_arguments, bound);
        let value =
            function.body.as_ref().map_or(application, |body| evaluator.value_at(body, result));
        Unfolding { value, conditions: evaluator.conditions, facts: evaluator.facts }
    }

    /// The call's value and that it returns, both computed as far as they can be.
    pub(super) fn computed(&mut self, application: Term) -> (Term, Term) {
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

    fn uninterpreted(&mut self, application: Term) -> Outcome {
        let behaviour = self.behaviour(self.instance_of(application));
        let in_domain = self.in_domain(behaviour.domain, application);
        let returns = self.returns(application);
        let returns = self.terms.or(in_domain, returns);
        let is_safe = if behaviour.never_fails { Term::TRUE } else { returns };
        Outcome { value: application, is_safe, returns, reason: None }
    }

    fn compute_call(&mut self, application: Term) {
        let instance = self.instance_of(application);
        let traits = self.call_graph.traits(self.calls.instances[instance].function);
        if traits.is_inlined {
            let unfolding = self.unfold(application);
            let outcome = self.summarise(unfolding);
            self.calls.outcomes.insert(application, Some(outcome));
        } else if !traits.is_impure
            && !self.calls.instances[instance].is_costly
            && (traits.is_recursive
                || self.arguments(application).iter().all(|&it| self.terms.is_value(it)))
        {
            if self.calls.depth == 0 {
                self.calls.fuel = FUEL;
            }
            self.calls.depth += 1;
            self.calls.instances[instance].is_costly = !self.follow_recursion(application);
            self.calls.depth -= 1;
        }
    }

    /// Computes the calls that are sure to be made, innermost first, with a stack of its own. A
    /// call is left as it is where it depends on unknowns whether the recursion goes on.
    /// Returns false if it saw no end.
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
            match calls
                .iter()
                .find(|call| is_sure(call) && !self.calls.outcomes.contains_key(&call.1))
            {
                Some(&(_, next)) if started.insert(next) => stack.push(next),
                Some(_) => return false,
                None => {
                    let outcome = calls.iter().all(is_sure).then(|| self.summarise(unfolding));
                    self.calls.outcomes.insert(application, outcome);
                    stack.pop();
                }
            }
        }
        true
    }

    /// Each recursive call that is left in the unfolding must be sure to be made.
    fn summarise(&mut self, unfolding: Unfolding) -> Outcome {
        let mut safe = Vec::new();
        let mut returns = Vec::new();
        let mut reasons = Vec::new();
        for Condition { formula, cause } in unfolding.conditions {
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

impl Unfolding {
    /// Each with the guard under which it is made.
    pub fn recursive_calls(&self) -> impl Iterator<Item = (Term, Term)> {
        self.conditions.iter().filter_map(|condition| match condition.cause {
            Cause::Recursion { guard, application } => Some((guard, application)),
            _ => None,
        })
    }
}
