//! Decides whether facts imply a goal. Each attempt gives the solver more lemmas than the one
//! before.

mod closed;
mod counter_model;
mod guesses;
mod induction;

use rustc_hash::FxHashSet;

pub use self::closed::Decider;
use super::lemmas::Lemmas;
use super::{Answer, Logic};
use crate::smt::{Doubt, Limit, Satisfiability, SolverFailure, Sort, Term};

/// The rounds of unfolding that each attempt adds.
const ROUNDS: &[u32] = &[1, 2, 5, 24];

/// A query gets bounds for its integer if-then-else terms once it has this many.
const MANY_ITES: usize = 8;

impl Logic<'_> {
    /// Decides whether the facts imply the goal, by unfolding and then by induction.
    pub fn prove(&mut self, facts: &[Term], goal: Term) -> Result<Answer, SolverFailure> {
        let answer = self.prove_within(facts, goal, ROUNDS, Limit::Goal)?;
        if answer == Answer::Refuted {
            let facts = self.terms.conjuncts_of_all(facts);
            let negated_goal = self.terms.not(goal);
            for query in self.induction_queries(&facts, negated_goal) {
                if self.refute(&query, &[1, 1], Limit::Guess)? == Answer::Proved {
                    return Ok(Answer::Proved);
                }
            }
        }
        Ok(answer)
    }

    /// Tries a goal that is only a guess and may well be false, with few lemmas and little work.
    pub fn prove_guess(&mut self, facts: &[Term], goal: Term) -> Result<Answer, SolverFailure> {
        self.prove_within(facts, goal, &[1, 0], Limit::Guess)
    }

    /// The answer to every question once the command's budget is spent.
    pub fn answer_if_spent(&self) -> Option<Answer> {
        let doubt = Doubt::BudgetSpent;
        self.solver.budget.is_spent().then(|| Answer::Unknown(doubt.reason().into()))
    }

    /// Makes one attempt for each entry of `rounds`, unless the answer is plain without the solver.
    pub(super) fn prove_within(
        &mut self,
        facts: &[Term],
        goal: Term,
        rounds: &[u32],
        limit: Limit,
    ) -> Result<Answer, SolverFailure> {
        if goal == Term::TRUE {
            return Ok(Answer::Proved);
        }
        let mut query = self.terms.conjuncts_of_all(facts);
        let known: FxHashSet<Term> = query.iter().copied().collect();
        let mut open = self.terms.conjuncts(goal);
        open.retain(|part| !known.contains(part));
        let is_contradictory = |&fact: &Term| {
            fact == Term::FALSE || self.terms.as_not(fact).is_some_and(|it| known.contains(&it))
        };
        if open.is_empty() || query.iter().any(is_contradictory) {
            return Ok(Answer::Proved);
        } else if goal == Term::FALSE && query.is_empty() {
            return Ok(Answer::Refuted);
        }
        let goal = self.terms.all(open);
        query.push(self.terms.not(goal));
        query.extend(self.ite_bounds(&query));
        self.refute(&query, rounds, limit)
    }

    /// States that an if-then-else lies between its two arms, where their order is known. With
    /// these bounds the solver need not try each path through a sequence of `if`s.
    fn ite_bounds(&mut self, query: &[Term]) -> Vec<Term> {
        let terms = &mut self.terms;
        let is_ite = |&term: &Term| {
            terms.sort(term) == Sort::INT && terms.as_ite(term).is_some() && terms.is_closed(term)
        };
        let ites: Vec<_> = terms.subterms(query).into_iter().filter(is_ite).collect();
        let range = |&ite: &Term| {
            let (_, then, otherwise) = terms.as_ite(ite)?;
            let (low, high) = match terms.le(then, otherwise) {
                Term::TRUE => (then, otherwise),
                Term::FALSE => (otherwise, then),
                _ => return None,
            };
            let above = terms.le(low, ite);
            let below = terms.le(ite, high);
            Some(terms.and(above, below))
        };
        ites.iter().filter(|_| ites.len() >= MANY_ITES).filter_map(range).collect()
    }

    /// Returns `Proved` if the formulas of the query contradict each other.
    fn refute(
        &mut self,
        query: &[Term],
        rounds: &[u32],
        limit: Limit,
    ) -> Result<Answer, SolverFailure> {
        if let Some(doubt) = self.solver.reason_not_to_ask() {
            return Ok(Answer::Unknown(doubt.reason().into()));
        }
        let mut lemmas = Lemmas::new(self, query);
        let mut asked = None;
        let mut answer = Answer::Refuted;
        for (attempt, &more) in rounds.iter().enumerate() {
            (0..more).for_each(|_| lemmas.unfold_once(self));
            if attempt > 0 {
                lemmas.add_bounds(self);
            }
            if asked.replace(lemmas.formulas.len()) == Some(lemmas.formulas.len()) {
                break;
            }
            // A deep unfolding seldom helps, so it must not make each false goal use up the whole
            // limit.
            let limit = if attempt < 2 { limit } else { Limit::Guess };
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
