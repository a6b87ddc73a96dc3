//! Formulas that name no variable of a process.

use rustc_hash::FxHashSet;

use super::{Answer, Environment, Logic};
use crate::model::{Expr, ExprKind, LocalId, Program, State, Type};
use crate::smt::{Doubt, Solver, SolverFailure, Term};
use crate::source::Span;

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

/// Decides the closed formulas of one command.
#[derive(Default)]
pub struct Decider {
    /// Where a formula stands that took too long. A search would meet it again with other values, and wait each time.
    too_hard: FxHashSet<Span>,
}

impl Decider {
    /// Whether the formula holds, or `None` if neither that nor the opposite can be proved.
    pub fn decide(
        &mut self,
        program: &Program,
        solver: &mut Solver,
        formula: &Expr,
    ) -> Result<Option<bool>, SolverFailure> {
        let mut is_closed = true;
        formula.walk(&mut |expr| {
            is_closed &=
                !matches!(&expr.kind, ExprKind::State(state) if !matches!(state, State::Object(_) | State::Role(_)))
        });
        if !is_closed || self.too_hard.contains(&formula.span) {
            return Ok(None);
        }
        let mut logic = Logic::new(program, solver);
        let holds = logic.holds(formula, &mut Constants);
        let mut timed_out = false;
        for (claim, truth) in [(holds, true), (logic.terms.not(holds), false)] {
            match logic.prove(&[], claim)? {
                Answer::Proved => return Ok(Some(truth)),
                answer => timed_out |= answer == Answer::Unknown(Doubt::TimedOut.reason().into()),
            }
        }
        self.too_hard.extend(timed_out.then_some(formula.span));
        Ok(None)
    }
}
