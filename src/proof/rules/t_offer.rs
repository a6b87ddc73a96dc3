//! T-Offer: a choice that another process makes.

use crate::model::StepId;
use crate::product::PairId;
use crate::proof::typing::Typing;
use crate::smt::Term;

/// T-Offer. It returns the condition under which each branch is followed.
///
/// ```text
///   for each i:  Φ ∧ takes(i) ⊢ s : Tᵢ
///   ──────────────────────────────────
///   Φ ⊢ s : &{T₁ … Tₙ}
/// ```
///
/// takes(i) says that the run's unfolding takes branch i. It is a formula over a symbol that all
/// processes share. The process cannot test that symbol, but T-Get gives it the postcondition of
/// the chooser in the form "if takes(i) then φᵢ". So where an `if` on the value does not fit a
/// branch, that path contradicts takes(i), and its obligations hold.
///
/// The paper splits the branches at an `if` whose guard must tell them apart. This rule needs no
/// such `if`.
pub fn t_offer(typing: &mut Typing, pair: PairId, choice: StepId, branches: usize) -> Vec<Term> {
    (0..branches).map(|branch| typing.takes(pair, choice, branch)).collect()
}
