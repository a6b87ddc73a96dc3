//! Decides closed formulas, which name no variable or field. The runtime asks about quantified
//! ones, since it cannot evaluate them.

use rustc_hash::FxHashSet;

use crate::logic::expressions::Constants;
use crate::logic::{Answer, Logic};
use crate::model::{Expr, ExprKind, LocalId, Program, Quantifier, State, Type};
use crate::smt::{Doubt, Solver, SolverFailure, Term};
use crate::source::Span;

/// How many values may be tried for the variables of one formula.
const MAX_EXAMPLES: usize = 256;

/// Decides the closed formulas of one command.
#[derive(Default)]
pub struct Decider {
    /// The places of formulas on which the solver met a limit. They are not tried again, since a
    /// search meets each with many values and would wait every time.
    too_hard: FxHashSet<Span>,
}

impl Decider {
    /// Returns whether the formula holds, or `None` if neither it nor its negation can be proved.
    pub fn decide(
        &mut self,
        program: &Program,
        solver: &mut Solver,
        formula: &Expr,
    ) -> Result<Option<bool>, SolverFailure> {
        let mut is_closed = true;
        formula.walk(&mut |expr| {
            if let ExprKind::State(state) = &expr.kind {
                is_closed &= matches!(state, State::Object(_) | State::Role(_));
            }
        });
        if !is_closed || self.too_hard.contains(&formula.span) {
            return Ok(None);
        }
        let mut logic = Logic::new(program, solver);
        logic.classes.are_all_shown = true;
        if let Some(truth) = by_example(&mut logic, formula, &mut { MAX_EXAMPLES }) {
            return Ok(Some(truth));
        }
        let holds = logic.holds(formula, &mut Constants);
        let limits =
            [Doubt::OutOfWork, Doubt::TimedOut].map(|it| Answer::Unknown(it.reason().into()));
        let mut is_too_hard = false;
        for (claim, truth) in [(holds, true), (logic.terms.not(holds), false)] {
            match logic.prove(&[], claim)? {
                Answer::Proved => return Ok(Some(truth)),
                answer => is_too_hard |= limits.contains(&answer),
            }
        }
        self.too_hard.extend(is_too_hard.then_some(formula.span));
        Ok(None)
    }
}

/// Looks among the formula's own literals for a counterexample to a `forall` or a witness of an
/// `exists`. The solver finds none inside a set or a map, since it does not see their definitions.
fn by_example(logic: &mut Logic, formula: &Expr, budget: &mut usize) -> Option<bool> {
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
        *budget = budget.checked_sub(1)?;
        let instance = with_value(*variable, example, body);
        let holds = logic.holds(&instance, &mut Constants);
        if holds == Term::from(decisive) || by_example(logic, &instance, budget) == Some(decisive) {
            return Some(decisive);
        }
    }
    None
}

/// Binds the variable with a `let`. The `let` goes inside the body's leading quantifiers, so that
/// `by_example` can instantiate those next.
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
