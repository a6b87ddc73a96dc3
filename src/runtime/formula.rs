//! Evaluates the formulas of a protocol over concrete values.

use super::value::Value;
use crate::model::{Expr, LocalId, Program, State, Type};

/// What a formula cannot work out by itself. `old` says that the expression stands inside `old(...)`.
pub trait Environment {
    /// With `None`, a `State::Variable` falls back on its `otherwise`, and anything else is `Undefined::Fails`.
    fn state(&mut self, state: &State, ty: &Type, old: bool) -> Option<Value>;

    /// Decides an `ExprKind::Quantified`, given the variables that `let` and `case` have bound around it.
    fn quantified(&mut self, formula: &Expr, bound: &[(LocalId, Value)], old: bool) -> Option<bool>;
}

/// Why a formula has no value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Undefined {
    /// It would fail at run time, so it does not hold.
    Fails,
    /// A quantifier was not decided, or a function did not end within the bound.
    Undecided,
}

/// Cheap to make: it compiles a function when that is first applied.
pub struct Evaluator<'p> {
    program: &'p Program,
}

impl<'p> Evaluator<'p> {
    pub fn new(program: &'p Program) -> Self {
        Self { program }
    }

    /// `bound` gives the formula's own variables that are free in `formula`.
    pub fn evaluate(
        &mut self,
        _formula: &Expr,
        _bound: &[(LocalId, Value)],
        _environment: &mut dyn Environment,
    ) -> Result<Value, Undefined> {
        Err(Undefined::Undecided)
    }
}
