//! ABS's pure expressions as terms, and the validity of formulas over them.
//!
//! A term stands for an expression's value only where its evaluation succeeds. The side conditions
//! for that are kept apart: as checks for code, and as a conjunct for formulas. All that is not
//! modelled is an uninterpreted function, so each real evaluation is one of the terms'
//! interpretations, and what is valid for the terms is true of the program.
//!
//! | Part | Job | Start at |
//! |---|---|---|
//! | `values` | encodes types as sorts, and data and operators as terms | [`Logic::sort`] |
//! | `expressions` | evaluates an expression to a term and side conditions | [`Logic::value`] |
//! | `functions` | computes calls; proves termination, bounds and folds | `Logic::unfold` |
//! | `lemmas` | instantiates unfoldings and the library's axioms for a query | `Lemmas` |
//! | `validity` | asks the solver, tries induction, finds counter-models | [`Logic::prove`] |
//!
//! Each part imports only from those above it. They all add methods to [`Logic`] because their work
//! is mutually recursive: evaluating a call may need a proof that its function terminates, and that
//! proof evaluates the function's body.

mod expressions;
mod functions;
mod lemmas;
#[cfg(test)]
mod tests;
mod validity;
mod values;

use rustc_hash::FxHashMap;

use self::expressions::Evaluator;
pub use self::functions::{Application, InstanceId, library_function};
use self::functions::{CallGraph, Calls, Instance};
pub use self::validity::Decider;
use self::values::{Classes, Primitive, Ranges, Sorts};
use crate::ids::Table;
use crate::model::{Expr, FieldId, LocalId, Pattern, Program, State, Type};
use crate::smt::{Func, Op, Solver, Sort, Term, Terms};
use crate::source::Span;

/// Supplies the values that an expression does not bind itself. Where a method returns `None`, the
/// expression is undefined.
pub trait Environment {
    /// Returns the value of a local variable or parameter.
    fn local(&mut self, local: LocalId) -> Option<Term>;

    /// Returns the value of a field, an object or a name of the protocol; with `old`, the value
    /// that it has inside `old(...)`.
    ///
    /// If a `State::Variable` gets `None`, its `otherwise` is evaluated. A `State::HasRole` asks
    /// for the role's object.
    fn state(&mut self, logic: &mut Logic, state: &State, ty: &Type, old: bool) -> Option<Term>;

    /// Returns the value that a field has inside `last(...)`.
    fn last_field(&mut self, _logic: &mut Logic, _field: FieldId, _ty: &Type) -> Option<Term> {
        None
    }
}

/// The result of evaluating an expression of the code.
pub struct Evaluated {
    /// The expression's value, provided that all checks hold.
    pub term: Term,
    /// The conditions for evaluation to succeed, in the order in which it meets them.
    pub checks: Vec<Check>,
    /// What is known of the results of impure calls such as `random`. These facts may be assumed
    /// whether or not the checks hold.
    pub facts: Vec<Term>,
    /// The unknowns for what the clock showed, wherever the evaluation read it.
    pub clock_readings: Vec<Term>,
    /// The applications at which a function's contract is due, in the order of evaluation.
    pub applications: Vec<Application>,
}

/// A condition without which evaluation ends in a runtime error.
#[derive(Clone, Debug)]
pub struct Check {
    pub condition: Term,
    pub span: Span,
    /// What goes wrong without the condition, as a clause such as "the divisor may be zero".
    pub what: String,
}

/// Whether a goal follows from the facts.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Answer {
    Proved,
    /// The goal does not follow from what the solver was told. The program may be right all the
    /// same.
    Refuted,
    /// The solver could not decide, for the reason that this clause gives.
    Unknown(String),
}

/// What an uninterpreted function that the logic has declared stands for.
#[derive(Clone, Copy)]
enum Meaning {
    /// The result of an ABS function.
    Result(InstanceId),
    /// The predicate that a call of an ABS function ends with no error.
    Returns(InstanceId),
    Primitive(Primitive),
}

/// Encodes one program's expressions as terms and decides formulas over them. It remembers the
/// sorts, functions and lemmas that it has made, so a term means nothing to another `Logic`.
pub struct Logic<'a> {
    pub terms: Terms,
    program: &'a Program,
    solver: &'a mut Solver,
    sorts: Sorts,
    classes: Classes,
    ranges: Ranges,
    call_graph: CallGraph,
    instances: Table<InstanceId, Instance>,
    calls: Calls,
    meanings: FxHashMap<Func, Meaning>,
    primitives: FxHashMap<(Primitive, Vec<Sort>, Sort), Func>,
    /// The unfolding lemma of each application, and the Skolem lemma of each quantifier.
    lemma_cache: FxHashMap<Term, Term>,
}

impl<'a> Logic<'a> {
    pub fn new(program: &'a Program, solver: &'a mut Solver) -> Self {
        let mut terms = Terms::default();
        let sorts = Sorts::new(&mut terms);
        let mut logic = Self {
            terms,
            program,
            solver,
            sorts,
            classes: Classes::default(),
            ranges: Ranges::default(),
            call_graph: CallGraph::default(),
            instances: Table::default(),
            calls: Calls::default(),
            meanings: FxHashMap::default(),
            primitives: FxHashMap::default(),
            lemma_cache: FxHashMap::default(),
        };
        for (id, object) in program.objects.entries() {
            let reference = logic.terms.reference(u64::from(id.0) + 1);
            logic.note_class(reference, object.class);
        }
        logic
    }

    /// Charges the command's budget with work that was done beside the solver. Returns whether any
    /// of it is left.
    pub fn charge(&mut self, units: u64) -> bool {
        self.solver.budget.charge(units);
        !self.solver.budget.is_spent()
    }

    /// Returns the sort of a type that has no type parameters.
    pub fn sort(&mut self, ty: &Type) -> Sort {
        self.sort_with(ty, &[])
    }

    /// Makes a new unknown value of the type. The hint becomes part of its name.
    ///
    /// The references in it are taken to exist. So on a path that the run does not take, no fact
    /// may make it equal to an object or a future that only that path makes.
    pub fn fresh(&mut self, hint: &str, ty: &Type) -> Term {
        let sort = self.sort(ty);
        let unknown = self.terms.fresh(hint, sort);
        self.note_type(unknown, ty);
        unknown
    }

    /// Converts a value to a wider type: an `Int` to a `Rat`, also inside data.
    pub fn coerce(&mut self, term: Term, to: &Type) -> Term {
        let sort = self.sort(to);
        self.widen(term, sort)
    }

    /// Evaluates an expression of the code. The checks rule out runtime errors, but they do not
    /// require the evaluation to terminate.
    pub fn value(
        &mut self,
        expr: &Expr,
        as_type: &Type,
        environment: &mut dyn Environment,
    ) -> Evaluated {
        let sort = self.sort(as_type);
        let mut evaluator = Evaluator::new(self, environment);
        let term = evaluator.value_at(expr, sort);
        evaluator.into_evaluated(term)
    }

    /// Returns the term which says that evaluating the formula ends, with no error, in `True`.
    pub fn holds(&mut self, formula: &Expr, environment: &mut dyn Environment) -> Term {
        Evaluator::new(self, environment).into_truth(formula)
    }

    /// Returns the condition under which the pattern matches, and the variables that it then binds.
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

    /// Says that the future has been resolved with a value. This only ever occurs positively, and
    /// once true it stays true, so one predicate serves for all moments of a process.
    pub fn is_resolved(&mut self, future: Term) -> Term {
        self.primitive(Primitive::Resolved, &[future], Sort::BOOL)
    }

    /// The term with each future taken to be resolved, so that it means the same at all times.
    pub fn once_resolved(&mut self, term: Term) -> Term {
        let is_test = |part: &Term| {
            matches!(self.meaning(*part), Some(Meaning::Primitive(Primitive::Resolved)))
        };
        let tests = self.terms.subterms(&[term]).into_iter().filter(is_test);
        let images = tests.map(|test| (test, Term::TRUE)).collect();
        self.terms.replace(term, images)
    }

    /// The value that the future has or will have, if it gets one.
    pub fn value_of(&mut self, future: Term, sort: Sort) -> Term {
        self.primitive(Primitive::ValueOf, &[future], sort)
    }

    /// Whether the term's outermost function may return a reference, `null` included, that is not
    /// among its arguments. A reference inside data counts too.
    pub fn may_make_null(&mut self, term: Term) -> bool {
        match self.meaning(term) {
            Some(Meaning::Result(instance)) => self.instances[instance].summary.makes_references,
            Some(meaning) => matches!(meaning, Meaning::Primitive(Primitive::Drawn)),
            None => matches!(self.terms.op(term), Op::Apply(_)),
        }
    }

    fn meaning(&self, term: Term) -> Option<Meaning> {
        let Op::Apply(function) = self.terms.op(term) else { return None };
        self.meanings.get(function).copied()
    }
}
