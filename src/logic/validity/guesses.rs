//! Decides many guesses under the same facts. One counter-model of their conjunction tends to
//! refute many of them, and one last query proves all that are left.

use crate::logic::Logic;
use crate::logic::lemmas::Lemmas;
use crate::smt::{Limit, Satisfiability, SolverFailure, Sort, Term};

/// Fewer guesses are tried one by one, since small queries are more often in the cache.
const MIN_GUESSES: usize = 4;

impl Logic<'_> {
    /// How many of the guesses need the solver, if they are enough to be tried together.
    pub fn worth_sifting(guesses: &[Term]) -> Option<usize> {
        let open = guesses.iter().filter(|&&guess| guess != Term::TRUE).count();
        (open >= MIN_GUESSES).then_some(open)
    }

    /// Tells for each guess whether the facts imply it, with the lemmas of `prove_guess`. Returns
    /// `None` where the guesses are better tried one by one, as when one of them is hard.
    pub fn sift_guesses(
        &mut self,
        facts: &[Term],
        guesses: &[Term],
    ) -> Result<Option<Vec<bool>>, SolverFailure> {
        let mut open: Vec<_> = (0..guesses.len()).filter(|&it| guesses[it] != Term::TRUE).collect();
        if Self::worth_sifting(guesses).is_none() || self.solver.reason_not_to_ask().is_some() {
            return Ok(None);
        }
        let mut known = self.terms.conjuncts_of_all(facts);
        known.extend(self.ite_bounds(&[&known, guesses].concat()));
        let mut lemmas = Lemmas::new(self, &[&known, guesses].concat());
        lemmas.unfold_once(self);
        lemmas.add_bounds(self);
        known.extend(lemmas.formulas);
        // The solver gives no value for a formula with a quantifier, so each guess gets a name.
        let names: Vec<_> = guesses.iter().map(|_| self.terms.fresh("guess", Sort::BOOL)).collect();
        let mut holds = vec![true; guesses.len()];
        while !open.is_empty() {
            let wanted: Vec<_> = open.iter().map(|&it| names[it]).collect();
            let mut query = known.clone();
            query.extend(open.iter().map(|&it| self.terms.eq(names[it], guesses[it])));
            let all = self.terms.all(wanted.clone());
            query.push(self.terms.not(all));
            match self.solver.model(&mut self.terms, &query, &wanted, Limit::Guess)? {
                (Satisfiability::Unsatisfiable, _) => break,
                (_, Some(values)) if values.contains(&Some(Term::FALSE)) => {
                    for (&guess, value) in open.iter().zip(values) {
                        holds[guess] = value != Some(Term::FALSE);
                    }
                    open.retain(|&guess| holds[guess]);
                }
                _ => return Ok(None),
            }
        }
        Ok(Some(holds))
    }
}
