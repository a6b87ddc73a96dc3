//! These tests use the solver that Absolve finds. Set ABSOLVE_SOLVER to run them against another
//! version.

mod faults;
mod folding;
mod standard;

use std::time::Duration;

use super::{Limit, Satisfiability, Solver, Term, Terms};

const LIMIT: Duration = Duration::from_secs(60);

fn is_satisfiable(solver: &mut Solver, terms: &Terms, formulas: &[Term]) -> bool {
    match solver.check(terms, formulas, Limit::Goal).unwrap() {
        Satisfiability::Unknown(doubt) => panic!("{doubt:?}"),
        answer => answer == Satisfiability::Satisfiable,
    }
}

/// The value that the solver gives `wanted` when each unknown has its value.
fn solved(
    solver: &mut Solver,
    terms: &mut Terms,
    values: &[(Term, Term)],
    wanted: Term,
) -> Option<Term> {
    let equations: Vec<Term> =
        values.iter().map(|&(unknown, value)| terms.eq(unknown, value)).collect();
    solver.model(terms, &equations, &[wanted], Limit::Goal).unwrap().1.unwrap()[0]
}
