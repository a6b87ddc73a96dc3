//! ABS's functions. Each instance is a pair of uninterpreted functions, for a call's result and for
//! whether it returns. The submodules compute calls, and prove what holds of all calls.

mod bounds;
mod call_graph;
mod calls;
mod contracts;
mod folds;
mod recursion;
mod termination;

use std::rc::Rc;

use rustc_hash::FxHashMap;

use self::bounds::ResultBound;
pub use self::call_graph::CallGraph;
use self::call_graph::Summary;
use self::calls::Outcome;
pub use self::contracts::Application;
use self::folds::Fold;
pub use self::recursion::ParameterKind;
use self::termination::Totality;
use super::expressions::{Cause, Constants, Evaluator, SideCondition};
use super::{Logic, Meaning};
use crate::ids::ids;
use crate::model::{Function, FunctionId, Program};
use crate::smt::{Func, Sort, Term};

ids!(InstanceId);

/// A function with its type arguments fixed.
pub struct Instance {
    function: FunctionId,
    pub summary: Summary,
    type_arguments: Rc<[Sort]>,
    /// The sorts of the parameters. An impure function has one more, whose argument tells one call
    /// from the next.
    signature: Rc<[Sort]>,
    result: Sort,
    /// The uninterpreted function for a call's result.
    value: Func,
    /// The uninterpreted predicate that a call ends with no error.
    returns: Func,
    /// Whether computing one of its calls has failed to end. No other is tried then.
    is_costly: bool,
    /// This field and the two below are `None` until they are first needed.
    totality: Option<Totality>,
    bounds: Option<Vec<ResultBound>>,
    fold: Option<Option<Fold>>,
}

/// The calls that have been computed, and the budget for computing more.
#[derive(Default)]
pub struct Calls {
    /// The instance of each function for each list of type arguments.
    instances: FxHashMap<(FunctionId, Rc<[Sort]>), InstanceId>,
    /// The outcome of each application, or `None` for one that stays uninterpreted.
    outcomes: FxHashMap<Term, Option<Outcome>>,
    /// How many computations are under way, and what is left of the outermost one's fuel.
    depth: u32,
    fuel: u32,
}

/// The result of evaluating a function's body once.
pub struct Unfolding {
    pub value: Term,
    pub conditions: Vec<SideCondition>,
    pub facts: Vec<Term>,
    pub clock_readings: Vec<Term>,
}

impl Unfolding {
    /// Lists the recursive calls as pairs of the guard under which each is made and its
    /// application.
    pub fn recursive_calls(&self) -> impl Iterator<Item = (Term, Term)> {
        self.conditions.iter().filter_map(|condition| match condition.cause {
            Cause::Recursion { guard, application } => Some((guard, application)),
            _ => None,
        })
    }
}

impl<'a> Logic<'a> {
    /// Returns the function's instance for these type arguments, and declares it if it is new.
    fn instance(&mut self, id: FunctionId, type_arguments: Rc<[Sort]>) -> InstanceId {
        if let Some(&known) = self.calls.instances.get(&(id, type_arguments.clone())) {
            return known;
        }
        let function = &self.program.functions[id];
        let declared = function.locals.iter().take(function.arity);
        let summary = self.call_graph.summary(self.program, id);
        let parameters = declared.map(|it| self.sort_with(&it.ty, &type_arguments));
        let signature: Rc<[Sort]> =
            parameters.chain(summary.is_impure.then_some(Sort::INT)).collect();
        let result = self.sort_with(&function.result, &type_arguments);
        let value = self.terms.function(&function.name, &signature, result);
        let returns =
            self.terms.function(&format!("{} returns", function.name), &signature, Sort::BOOL);
        let instance = self.instances.push(Instance {
            function: id,
            summary,
            type_arguments: type_arguments.clone(),
            signature,
            result,
            value,
            returns,
            is_costly: false,
            totality: None,
            bounds: None,
            fold: None,
        });
        self.meanings
            .extend([(value, Meaning::Result(instance)), (returns, Meaning::Returns(instance))]);
        self.calls.instances.insert((id, type_arguments), instance);
        instance
    }

    /// Makes the uninterpreted term for a call's result.
    pub(super) fn application(&mut self, instance: InstanceId, arguments: &[Term]) -> Term {
        self.terms.apply(self.instances[instance].value, arguments)
    }

    /// Applies the instance to new unknowns.
    fn generic_application(&mut self, instance: InstanceId) -> Term {
        let signature = self.instances[instance].signature.iter();
        let unknowns: Vec<Term> = signature.map(|&it| self.terms.fresh("argument", it)).collect();
        self.application(instance, &unknowns)
    }

    /// Returns the instance that an application calls. The term must be a call of an ABS function.
    pub(super) fn instance_of(&self, application: Term) -> InstanceId {
        match self.meaning(application) {
            Some(Meaning::Result(instance) | Meaning::Returns(instance)) => instance,
            _ => unreachable!("this term is no call"),
        }
    }

    /// Returns the arguments that the program passes, without the extra one of an impure function.
    pub(super) fn arguments(&self, application: Term) -> &[Term] {
        &self.terms.children(application)[..self.function_of(application).arity]
    }

    fn callee(&self, application: Term) -> &Instance {
        &self.instances[self.instance_of(application)]
    }

    fn function_of(&self, application: Term) -> &'a Function {
        &self.program.functions[self.callee(application).function]
    }

    /// Returns the name of the function that an application calls, if it is the library's.
    pub(super) fn library_name(&self, application: Term) -> Option<&'a str> {
        let function = self.function_of(application);
        function.in_library.then_some(&function.name)
    }

    /// Applies the library function of this name. It must have the same type parameters as the type
    /// of its first argument.
    pub(super) fn library_call(&mut self, name: &str, arguments: &[Term]) -> Term {
        let origin = self.sorts.origin(self.terms.sort(arguments[0]));
        let Some((function, (_, type_arguments))) =
            library_function(self.program, name).zip(origin)
        else {
            // The argument's type is `Any`, so it has no value.
            return self.undefined(Sort::INT);
        };
        let instance = self.instance(function, type_arguments);
        self.application(instance, arguments)
    }

    /// Says that the call ends with no error.
    pub(super) fn returns(&mut self, application: Term) -> Term {
        let arguments = self.terms.children(application).to_vec();
        self.terms.apply(self.callee(application).returns, &arguments)
    }

    /// Evaluates the function's body once. Recursive calls in it stay uninterpreted, unless they
    /// have been computed before.
    pub(super) fn unfold(&mut self, application: Term) -> Unfolding {
        self.calls.fuel = self.calls.fuel.saturating_sub(1);
        let &Instance { summary, result, ref type_arguments, .. } = self.callee(application);
        let type_arguments = type_arguments.clone();
        let function = self.function_of(application);
        let bound =
            function.locals.ids().zip(self.arguments(application).iter().copied()).collect();
        let mut constants = Constants;
        let mut evaluator = Evaluator::new(self, &mut constants);
        evaluator.component = Some(summary.component);
        evaluator.type_arguments = type_arguments;
        evaluator.bound = bound;
        let value =
            function.body.as_ref().map_or(application, |body| evaluator.value_at(body, result));
        let Evaluator { conditions, facts, clock_readings, .. } = evaluator;
        Unfolding { value, conditions, facts, clock_readings }
    }
}

/// Finds the standard library's function of this name.
pub fn library_function(program: &Program, name: &str) -> Option<FunctionId> {
    let mut functions = program.functions.entries();
    functions.find(|(_, function)| function.in_library && &*function.name == name).map(|(id, _)| id)
}
