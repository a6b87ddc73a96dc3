//! Formulas that name no variable of a process.

use rustc_hash::FxHashSet;

use super::{Answer, Environment, Logic};
use crate::model::{Expr, ExprKind, LocalId, Program, Quantifier, State, Type};
use crate::smt::{Doubt, Solver, SolverFailure, Term};
use crate::source::Span;

/// How many values may be tried for the variables of one formula.
const MAX_EXAMPLES: usize = 256;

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
    /// Where a formula stands that took too long. A search would meet it again with other values,
    /// and wait each time.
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
        if let Some(truth) = by_example(&mut logic, formula, &mut { MAX_EXAMPLES }) {
            return Ok(Some(truth));
        }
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

/// Looks among the formula's own literals for a value that refutes a `forall` or bears out an
/// `exists`. The solver finds none inside a set or a map, since it does not see their definitions.
fn by_example(logic: &mut Logic, formula: &Expr, allowance: &mut usize) -> Option<bool> {
    let ExprKind::Quantified { quantifier, variable, ty, body } = &formula.kind else {
        return None;
    };
    let decisive = *quantifier == Quantifier::Exists;
    let mut examples = Vec::new();
    body.walk(&mut |expr| {
        let is_literal = matches!(expr.kind, ExprKind::Int(_) | ExprKind::String(_));
        examples.extend((is_literal && expr.ty == *ty).then_some(expr));
    });
    for example in examples {
        *allowance = allowance.checked_sub(1)?;
        let instance = with_value(*variable, example, body);
        let holds = logic.holds(&instance, &mut Constants);
        if holds == Term::from(decisive)
            || by_example(logic, &instance, allowance) == Some(decisive)
        {
            return Some(decisive);
        }
    }
    None
}

/// The `let` goes inside the leading quantifiers, so that these stay in view.
fn with_value(variable: LocalId, value: &Expr, body: &Expr) -> Expr {
    let kind = match &body.kind {
        ExprKind::Quantified { quantifier, variable: inner, ty, body } => ExprKind::Quantified {
            quantifier: *quantifier,
            variable: *inner,
            ty: ty.clone(),
            body: Box::new(with_value(variable, value, body)),
        },
        _ => ExprKind::Let(variable, Box::new(value.clone()), Box::new(body.clone())),
    };
    Expr { kind, ty: Type::Bool, span: body.span }
}
