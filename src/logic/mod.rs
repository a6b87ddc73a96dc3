//! ABS's pure expressions as terms, and the validity of formulas over them.
//!
//! A term stands for an expression's value only where its evaluation succeeds. What that takes is
//! kept apart: as checks for code, and as a conjunct for formulas. All that is not modelled is an
//! uninterpreted function, so each real evaluation is one of the terms' interpretations, and what
//! is valid for the terms is true of the program.

mod builtins;
mod call_graph;
mod calls;
mod closed;
mod collections;
mod evaluate;
mod folds;
mod guesses;
mod induction;
mod lemmas;
mod library;
mod operators;
mod order;
mod primitives;
mod prove;
mod quantifiers;
mod sorts;
mod termination;
#[cfg(test)]
mod tests;
mod witness;

use rustc_hash::FxHashMap;

pub use closed::Decider;
use evaluate::Evaluator;
pub use prove::Answer;

use crate::model::{Expr, LocalId, Pattern, Program, State, Type};
use crate::smt::{Func, Op, Solver, Sort, Term, Terms};
use crate::source::Span;

/// Supplies what an expression does not bind itself. With `None` the expression is undefined.
pub trait Environment {
    fn local(&mut self, local: LocalId) -> Option<Term>;

    /// For `State::Variable`, `None` leads to its `otherwise`. For `State::HasRole`, this is the
    /// role's object.
    fn state(&mut self, logic: &mut Logic, state: &State, ty: &Type, old: bool) -> Option<Term>;
}

pub struct Evaluated {
    pub term: Term,
    /// In the order of evaluation.
    pub checks: Vec<Check>,
    /// What is known of the values that were drawn. They can be assumed whether or not the checks
    /// hold.
    pub facts: Vec<Term>,
}

/// A condition without which evaluation ends in a runtime error.
#[derive(Clone, Debug)]
pub struct Check {
    pub condition: Term,
    pub span: Span,
    /// A clause such as "the divisor may be zero".
    pub what: String,
}

/// What one of our uninterpreted functions stands for.
#[derive(Clone, Copy)]
enum Meaning {
    /// The result of an ABS function.
    Result(calls::InstanceId),
    /// That an ABS function returns, with no error.
    Returns(calls::InstanceId),
    Primitive(primitives::Primitive),
}

pub struct Logic<'a> {
    pub terms: Terms,
    program: &'a Program,
    solver: &'a mut Solver,
    sorts: sorts::Sorts,
    call_graph: call_graph::CallGraph<'a>,
    calls: calls::Calls,
    meanings: FxHashMap<Func, Meaning>,
    primitives: FxHashMap<(primitives::Primitive, Vec<Sort>, Sort), Func>,
    /// The lemma that unfolds an application, or that names a quantifier's counterexample.
    expansions: FxHashMap<Term, Term>,
}

impl<'a> Logic<'a> {
    pub fn new(program: &'a Program, solver: &'a mut Solver) -> Self {
        let mut terms = Terms::default();
        let sorts = sorts::Sorts::new(&mut terms);
        let (calls, meanings, primitives, expansions) = Default::default();
        let call_graph = call_graph::CallGraph::new(program);
        Self { terms, program, solver, sorts, call_graph, calls, meanings, primitives, expansions }
    }

    pub fn sort(&mut self, ty: &Type) -> Sort {
        self.sort_with(ty, &[])
    }

    pub fn fresh(&mut self, hint: &str, ty: &Type) -> Term {
        let sort = self.sort(ty);
        self.terms.fresh(hint, sort)
    }

    /// The same value as one of a wider type: an `Int` as a `Rat`, also inside data.
    pub fn coerce(&mut self, term: Term, to: &Type) -> Term {
        let sort = self.sort(to);
        self.widen(term, sort)
    }

    /// Evaluates code. That it ends is not among the checks.
    pub fn value(
        &mut self,
        expr: &Expr,
        as_type: &Type,
        environment: &mut dyn Environment,
    ) -> Evaluated {
        let sort = self.sort(as_type);
        let mut evaluator = Evaluator::new(self, environment);
        let term = evaluator.value_at(expr, sort);
        let checks =
            evaluator.conditions.into_iter().filter_map(evaluate::Condition::into_check).collect();
        Evaluated { term, checks, facts: evaluator.facts }
    }

    /// That the formula's evaluation ends, with no error, in `True`.
    pub fn holds(&mut self, formula: &Expr, environment: &mut dyn Environment) -> Term {
        let mut evaluator = Evaluator::new(self, environment);
        let truth = evaluator.holds(formula);
        // A drawn value cannot depend on a quantifier's variable, so such a formula is left wholly
        // unknown.
        if evaluator.is_unpredictable {
            self.terms.fresh("an unpredictable formula", Sort::BOOL)
        } else {
            truth
        }
    }

    /// When the pattern matches, and what it then binds.
    pub fn matches(
        &mut self,
        pattern: &Pattern,
        subject: Term,
        environment: &mut dyn Environment,
    ) -> (Term, Vec<(LocalId, Term)>) {
        let mut evaluator = Evaluator::new(self, environment);
        let condition = evaluator.matches(pattern, subject);
        let mut bindings: Vec<_> = evaluator.bound.into_iter().collect();
        bindings.sort();
        (condition, bindings)
    }

    /// Whether the term's own head may yield or hold a reference, `null` included, that is not
    /// among its children.
    pub fn may_make_null(&mut self, term: Term) -> bool {
        let Op::Apply(function) = self.terms.op(term) else { return false };
        match self.meanings.get(function) {
            Some(&Meaning::Result(instance)) => {
                self.call_graph.traits(self.calls.instances[instance].function).makes_references
            }
            Some(Meaning::Primitive(primitives::Primitive::Drawn)) | None => true,
            Some(_) => false,
        }
    }

    fn meaning(&self, term: Term) -> Option<Meaning> {
        if let Op::Apply(function) = self.terms.op(term) {
            self.meanings.get(function).copied()
        } else {
            None
        }
    }
}
