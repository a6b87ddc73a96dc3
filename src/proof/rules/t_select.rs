//! T-Select: the process's own choice, and its choice at the head of a repeat.

use super::scores::Scores;
use crate::product::PairId;
use crate::proof::typing::Typing;
use crate::protocol::Node;
use crate::smt::Term;
use crate::symbolic::Phase;

/// T-Select. It returns the condition cᵢ under which each of the options is taken.
///
/// ```text
///   in each run exactly one cᵢ holds     for each i:  Φ ∧ cᵢ ∧ takes(i) ⊢ s : Tᵢ
///   ────────────────────────────────────────────────────────────────────────────
///   Φ ⊢ s : ⊕{T₁ … Tₙ}
/// ```
///
/// The paper takes the cᵢ from the guards of `if`s that mirror the choice. We take cᵢ to be "option
/// i is the first with the best score", where the score tells how long the rest of the run fits the
/// option.
///
/// # Why choosing by score is sound
///
/// A run is correct if it follows *some* unfolding of the protocol, and that unfolding may be
/// picked with the whole run in view. The cᵢ pick it: takes(i) is *defined* by cᵢ. Assuming
/// "cᵢ implies takes(i)" therefore excludes no run, provided that
///
/// 1. exactly one cᵢ holds, which "the first with the best score" ensures whatever the scores are;
/// 2. the cᵢ are functions of the run alone. They may read values that the process gets only later,
///    but no symbol of the unfolding, or the definition would be circular. `Lookup::Ahead` keeps
///    those out. Nor may they read the arbitrary iteration of a later loop, which stands for many
///    values at once; `Scores` leaves those out.
///
/// A score proves nothing itself. Each goal of the chosen option is still an obligation, so a poor
/// score can make a proof fail, but cannot make one succeed.
pub fn t_select(
    typing: &mut Typing,
    pair: PairId,
    options: &[(usize, PairId)],
    scores: &mut Scores,
) -> Vec<Term> {
    let conditions = scores.first_best(typing, options);
    let Node::Choice { step: Some(choice), .. } = *typing.process.node(pair) else {
        return conditions;
    };
    for (&(branch, _), &condition) in options.iter().zip(&conditions) {
        let reach = typing.reach(pair);
        if typing.prover.logic.terms.and(reach, condition) != Term::FALSE {
            let here = typing.here(pair);
            let takes = typing.takes(pair, choice, branch);
            let given = typing.prover.logic.terms.and(here, condition);
            typing.assume(typing.process.point(pair).time(Phase::Before), given, takes);
        }
    }
    conditions
}
