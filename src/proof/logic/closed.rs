//! Formulas that name no variable of a process.

use super::{Answer, Environment, Logic};
use crate::model::{Expr, ExprKind, LocalId, Program, State, Type};
use crate::smt::{Solver, SolverFailure, Term};

/// Knows only objects and roles, each as a reference of its own.
pub struct Constants;

impl Environment for Constants {
    fn local(&mut self, _: LocalId) -> Option<Term> {
        None
    }

    fn state(&mut self, logic: &mut Logic, state: &State, _: &Type, _: bool) -> Option<Term> {
        match state {
            State::Object(object) => Some(logic.terms.reference(u64::from(object.0) + 1)),
            State::Role(role) => Some(logic.terms.reference(u64::MAX - u64::from(role.0))),
            _ => None,
        }
    }
}

/// Whether a closed formula holds, or `None` if neither that nor the opposite can be proved.
pub fn decide(program: &Program, solver: &mut Solver, formula: &Expr) -> Result<Option<bool>, SolverFailure> {
    let mut is_closed = true;
    formula.walk(&mut |expr| {
        is_closed &=
            !matches!(&expr.kind, ExprKind::State(state) if !matches!(state, State::Object(_) | State::Role(_)))
    });
    if !is_closed {
        return Ok(None);
    }
    let mut logic = Logic::new(program, solver);
    let holds = logic.holds(formula, &mut Constants);
    let fails = logic.terms.not(holds);
    Ok(if logic.prove(&[], holds)? == Answer::Proved {
        Some(true)
    } else {
        (logic.prove(&[], fails)? == Answer::Proved).then_some(false)
    })
}
