//! Weakening: what a callee may know of a precondition that its caller has proved.

use crate::model::Call;
use crate::proof::prover::Prover;
use crate::smt::Term;
use crate::symbolic::{Argument, Valuation};

/// Weakening. It returns the call's precondition as the callee sees it.
///
/// ```text
///   φ@X  =  ∃ v̄. φ[v̄ / the caller's fields and variables]     for a call on X
/// ```
///
/// The formula is only ever assumed, so a fresh symbol stands for each v, and no quantifier is
/// needed. What is left is about the callee's parameters and the roles. Unlike the paper, we hide
/// the fields in a self-call's precondition too, since the caller may still change them.
pub fn weakening(prover: &mut Prover, call: &Call, arguments: &[Argument]) -> Term {
    let Some(requires) = &call.requires else { return Term::TRUE };
    let mut valuation = Valuation {
        this: Some(prover.players.roles[call.caller].1),
        arguments,
        ..Valuation::unknown(prover.program, &prover.players, None)
    };
    prover.logic.holds(requires, &mut valuation)
}
