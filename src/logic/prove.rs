//! Whether facts imply a goal. Each attempt gives the solver more lemmas than the one before.

use std::time::Duration;

use rustc_hash::FxHashSet;

use super::Logic;
use super::lemmas::Lemmas;
use crate::smt::{Doubt, Satisfiability, SolverFailure, Sort, Term};

/// The rounds of unfolding that each attempt adds.
pub(super) const ROUNDS: &[u32] = &[1, 2, 5, 24];

const MANY_MERGES: usize = 8;

/// A guess gets this part of the time that a goal gets.
const GUESS_SHARE: u32 = 20;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Answer {
    Proved,
    /// It does not follow from what the solver was told. The program may be right all the same.
    Refuted,
    /// With the reason, as a clause.
    Unknown(String),
}

impl Logic<'_> {
    pub fn prove(&mut self, facts: &[Term], goal: Term) -> Result<Answer, SolverFailure> {
        let limit = self.solver.options.time_limit;
        let answer = self.prove_within(facts, goal, ROUNDS, limit)?;
        if answer == Answer::Refuted {
            let facts = self.terms.conjuncts_of_all(facts);
            let denied = self.terms.not(goal);
            for query in self.induction_queries(&facts, denied) {
                if self.refute(&query, &[1, 1], limit / GUESS_SHARE)? == Answer::Proved {
                    return Ok(Answer::Proved);
                }
            }
        }
        Ok(answer)
    }

    /// For a claim that is only a guess and may well be false: with few lemmas and a short time
    /// limit.
    pub fn prove_guess(&mut self, facts: &[Term], goal: Term) -> Result<Answer, SolverFailure> {
        self.prove_within(facts, goal, &[1, 0], self.solver.options.time_limit / GUESS_SHARE)
    }

    pub(super) fn prove_within(
        &mut self,
        facts: &[Term],
        goal: Term,
        rounds: &[u32],
        limit: Duration,
    ) -> Result<Answer, SolverFailure> {
        if goal == Term::TRUE {
            return Ok(Answer::Proved);
        }
        let mut query = self.terms.conjuncts_of_all(facts);
        let known: FxHashSet<Term> = query.iter().copied().collect();
        let mut open = self.terms.conjuncts(goal);
        open.retain(|part| !known.contains(part));
        let is_absurd = |&fact: &Term| {
            fact == Term::FALSE || self.terms.as_not(fact).is_some_and(|it| known.contains(&it))
        };
        if open.is_empty() || query.iter().any(is_absurd) {
            return Ok(Answer::Proved);
        } else if goal == Term::FALSE && query.is_empty() {
            return Ok(Answer::Refuted);
        }
        let goal = self.terms.all(open);
        query.push(self.terms.not(goal));
        query.extend(self.ranges_of_merges(&query));
        self.refute(&query, rounds, limit)
    }

    /// A merged value lies between its two arms. Told so, the solver need not try each path through
    /// a row of `if`s.
    fn ranges_of_merges(&mut self, query: &[Term]) -> Vec<Term> {
        let terms = &mut self.terms;
        let is_merge = |&term: &Term| {
            terms.sort(term) == Sort::INT && terms.as_ite(term).is_some() && terms.is_closed(term)
        };
        let merges: Vec<_> = terms.subterms(query).into_iter().filter(is_merge).collect();
        let range = |&merge: &Term| {
            let (_, then, otherwise) = terms.as_ite(merge)?;
            let (low, high) = match terms.le(then, otherwise) {
                Term::TRUE => (then, otherwise),
                Term::FALSE => (otherwise, then),
                _ => return None,
            };
            let above = terms.le(low, merge);
            let below = terms.le(merge, high);
            Some(terms.and(above, below))
        };
        merges.iter().filter(|_| merges.len() >= MANY_MERGES).filter_map(range).collect()
    }

    /// `Proved` if the formulas contradict each other.
    fn refute(
        &mut self,
        query: &[Term],
        rounds: &[u32],
        limit: Duration,
    ) -> Result<Answer, SolverFailure> {
        let mut lemmas = Lemmas::new(self, query);
        let mut asked = None;
        let mut answer = Answer::Refuted;
        for (attempt, &more) in rounds.iter().enumerate() {
            (0..more).for_each(|_| lemmas.deepen(self));
            if attempt > 0 {
                lemmas.add_guesses(self);
            }
            if asked.replace(lemmas.formulas.len()) == Some(lemmas.formulas.len()) {
                break;
            }
            // A deep unfolding is a long shot, and must not make each false goal wait for the whole
            // limit.
            let limit = if attempt < 2 { limit } else { limit / GUESS_SHARE };
            match self.solver.check(&self.terms, &[query, &lemmas.formulas].concat(), limit)? {
                Satisfiability::Unsatisfiable => return Ok(Answer::Proved),
                Satisfiability::Satisfiable => answer = Answer::Refuted,
                Satisfiability::Unknown(_) if attempt >= 2 => break,
                Satisfiability::Unknown(doubt) => {
                    answer = Answer::Unknown(doubt.reason().into());
                    // With quantifiers, `unknown` is often what the solver says for want of a
                    // lemma.
                    if doubt != Doubt::Incomplete {
                        break;
                    }
                }
            }
        }
        Ok(answer)
    }
}

/// Tries the steps of one search for an inductive claim, and gives up once they prove too hard.
#[derive(Default)]
pub struct Induction {
    undecided: u32,
}

impl Induction {
    const MAX_UNDECIDED: u32 = 2;

    /// A solver that fails proves nothing here, and `Solver::require` reports it.
    pub fn proves(&mut self, logic: &mut Logic, step: Term) -> bool {
        if self.undecided >= Self::MAX_UNDECIDED {
            return step == Term::TRUE;
        }
        let answer = logic.prove_guess(&[], step);
        self.undecided += u32::from(!matches!(answer, Ok(Answer::Proved | Answer::Refuted)));
        answer == Ok(Answer::Proved)
    }
}
