//! Proves a goal by induction on the evaluation of one of its recursive calls.
//!
//! If the goal has a counterexample on which the call returns, it has one on which the call returns
//! soonest. For that one, the arguments of each recursive call are no counterexample.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::logic::{Logic, Meaning};
use crate::smt::Term;

const MAX_CALLS: usize = 3;
const MAX_EQUATIONS: usize = 32;

impl Logic<'_> {
    /// Returns a query for each call on which induction may work. If any of them is unsatisfiable,
    /// so are the facts together with the negated goal.
    pub(super) fn induction_queries(
        &mut self,
        facts: &[Term],
        negated_goal: Term,
    ) -> Vec<Vec<Term>> {
        if self.meanings.is_empty() {
            return Vec::new();
        }
        let (facts, negated_goal) = self.without_equations(facts, negated_goal);
        let subterms = self.terms.subterms(&[negated_goal]);
        let unknowns: FxHashSet<Term> =
            subterms.iter().copied().filter(|&it| self.terms.is_symbol(it)).collect();
        // A fact about an unknown that is not in the goal would hardly hold for a recursive call,
        // so it would make the induction hypothesis useless.
        let is_foreign = |it: &Term| self.terms.is_symbol(*it) && !unknowns.contains(it);
        let own =
            facts.into_iter().filter(|&fact| !self.terms.subterms(&[fact]).iter().any(is_foreign));
        let parts = own.chain([negated_goal]).collect();
        let counterexample = self.terms.all(parts);
        let hypotheses =
            subterms.into_iter().filter_map(|call| self.hypothesis(call, counterexample));
        hypotheses.take(MAX_CALLS).map(|hypothesis| vec![counterexample, hypothesis]).collect()
    }

    /// Eliminates each unknown that a fact `unknown == value` defines.
    fn without_equations(&mut self, facts: &[Term], mut negated_goal: Term) -> (Vec<Term>, Term) {
        let mut facts = facts.to_vec();
        for _ in 0..MAX_EQUATIONS {
            let sides = facts.iter().filter_map(|&fact| self.terms.as_eq(fact));
            let definition = sides.flat_map(|(left, right)| [(left, right), (right, left)]).find(
                |&(unknown, value)| {
                    self.terms.is_symbol(unknown)
                        && !self.terms.subterms(&[value]).contains(&unknown)
                },
            );
            let Some(definition) = definition else { break };
            let images = FxHashMap::from_iter([definition]);
            let all = self.terms.all(facts);
            let all = self.terms.substitute(all, &images);
            facts = self.terms.conjuncts(all);
            negated_goal = self.terms.substitute(negated_goal, &images);
        }
        (facts, negated_goal)
    }

    /// Makes the induction hypothesis: no recursive call of `call` is a smaller counterexample.
    /// Returns `None` unless the term is a call from which substituting unknowns gives a recursive
    /// one.
    fn hypothesis(&mut self, call: Term, counterexample: Term) -> Option<Term> {
        let Some(Meaning::Result(instance)) = self.meaning(call) else { return None };
        if !self.terms.is_closed(call) || self.instances[instance].summary.is_impure {
            return None;
        }
        let mut smaller = Vec::new();
        for (guard, inner) in self.unfold(call).recursive_calls() {
            if self.instance_of(inner) != instance {
                continue;
            }
            let pairs =
                self.arguments(call).iter().copied().zip(self.arguments(inner).iter().copied());
            let images = pairs.filter(|&(argument, _)| self.terms.is_symbol(argument)).collect();
            if self.terms.substitute(call, &images) == inner {
                let again = self.terms.substitute(counterexample, &images);
                smaller.push(self.terms.and(guard, again));
            }
        }
        let returns = self.returns(call);
        let has_smaller = self.terms.any(smaller);
        let is_not_least = self.terms.and(returns, has_smaller);
        (is_not_least != Term::FALSE).then(|| self.terms.not(is_not_least))
    }
}
