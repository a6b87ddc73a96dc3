//! Weakening: what a callee may know of a precondition that its caller has proved.

use crate::model::{Call, StepId};
use crate::proof::prover::Prover;
use crate::smt::Term;
use crate::symbolic::{Argument, Valuation};

/// Weakening. It returns the precondition of a step's call on `callee`, as the callee sees it.
///
/// ```text
///   φ@X  =  ∃ v̄. φ[v̄ / the caller's fields and variables]     for a call on X
/// ```
///
/// The formula is only ever assumed, so a fresh symbol stands for each v, and no quantifier is
/// needed. What is left is about the callee's parameters, the roles and the futures that `as` names.
/// Unlike the paper, we hide the fields in a self-call's precondition too, since the caller may
/// still change them.
pub fn weakening(
    prover: &mut Prover,
    (step, call): (StepId, &Call),
    iteration: Option<Term>,
    callee: Term,
    arguments: &[Argument],
) -> Term {
    let Some(written) = &call.requires else { return Term::TRUE };
    let names = prover.unfolding.names(step);
    let requires = names.as_ref().and_then(|names| names.requires.as_ref()).unwrap_or(written);
    let mut named = prover.named_at(step, iteration);
    named.objects.insert(0, (call.callee, callee));
    let mut valuation = Valuation {
        arguments,
        futures: &named.futures,
        objects: &named.objects,
        ..Valuation::unknown(prover.program, &prover.players, None)
    };
    prover.logic.holds(requires, &mut valuation)
}
