//! The applications of functions that have contracts. The logic only lists them: a contract is
//! never an axiom, and the proof decides what to show and to assume at each.

use super::{Instance, InstanceId};
use crate::logic::expressions::{Constants, Evaluator};
use crate::logic::{Environment, Evaluated, Logic};
use crate::model::{Expr, FunctionId, LocalId, State, Type};
use crate::smt::{Sort, Term};
use crate::source::Span;

/// An application of a function that has a contract, or that leads to one which has.
#[derive(Clone)]
pub struct Application {
    pub function: FunctionId,
    pub instance: InstanceId,
    /// The condition under which evaluation gets to the application.
    pub guard: Term,
    pub arguments: Vec<Term>,
    pub result: Term,
    /// Says that the application gives a value, if evaluation gets to it.
    pub returns: Term,
    /// How many of the expression's checks come before the function's body is entered.
    pub checks_before: usize,
    /// How many checks after those say that the function's body has no error.
    pub own_checks: usize,
    /// The function is small and not recursive, so [`Logic::body_of`] can look inside it.
    pub is_inlined: bool,
    pub span: Span,
}

impl Logic<'_> {
    /// The instance with `Int` for each type parameter, for a function that no code applies.
    pub fn some_instance(&mut self, id: FunctionId) -> InstanceId {
        let parameters = &self.program.functions[id].type_parameters;
        let sorts = parameters.iter().map(|_| Sort::INT).collect();
        self.instance(id, sorts)
    }

    /// An application of the instance to arbitrary arguments.
    pub fn arbitrary_application(&mut self, instance: InstanceId) -> Application {
        let function = self.instances[instance].function;
        let result = self.generic_application(instance);
        Application {
            function,
            instance,
            guard: Term::TRUE,
            arguments: self.arguments(result).to_vec(),
            result,
            returns: Term::TRUE,
            checks_before: 0,
            own_checks: 0,
            is_inlined: false,
            span: self.program.functions[function].span,
        }
    }

    /// Evaluates the function's body for this application. A recursive call in it has no check.
    pub fn body_of(&mut self, application: &Application) -> Evaluated {
        let Instance { summary, result, ref type_arguments, .. } =
            self.instances[application.instance];
        let type_arguments = type_arguments.clone();
        let function = &self.program.functions[application.function];
        let mut constants = Constants;
        let mut evaluator = Evaluator::new(self, &mut constants);
        evaluator.component = Some(summary.component);
        evaluator.type_arguments = type_arguments;
        evaluator.guard = application.guard;
        evaluator.bound = function.locals.ids().zip(application.arguments.clone()).collect();
        let value = match &function.body {
            Some(body) => evaluator.value_at(body, result),
            None => evaluator.builtin(function, &application.arguments, result, function.span),
        };
        evaluator.into_evaluated(value)
    }

    /// Returns the term which says that a `Requires` or an `Ensures` holds of the application.
    pub fn condition_holds(&mut self, formula: &Expr, application: &Application) -> Term {
        let type_arguments = self.instances[application.instance].type_arguments.clone();
        let mut environment = application;
        let mut evaluator = Evaluator::new(self, &mut environment);
        evaluator.type_arguments = type_arguments;
        evaluator.into_truth(formula)
    }
}

impl Environment for &Application {
    fn local(&mut self, _: LocalId) -> Option<Term> {
        None
    }

    fn state(&mut self, logic: &mut Logic, state: &State, ty: &Type, old: bool) -> Option<Term> {
        match state {
            State::Argument(index) => self.arguments.get(*index).copied(),
            State::Result => Some(self.result),
            _ => Constants.state(logic, state, ty, old),
        }
    }
}
