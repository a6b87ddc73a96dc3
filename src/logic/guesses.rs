//! Simple claims about a recursive function's results, guessed and then proved by induction on its
//! evaluation.

use super::Logic;
use super::calls::InstanceId;
use super::operators::is_number;
use super::prove::Induction;
use super::termination::{Domain, Kind, Member};
use crate::model::Operator;
use crate::smt::Term;

/// For a call in `premise` that returns, `size(result) relation bound`. A list's size is its
/// length.
#[derive(Clone, Copy)]
pub struct Guess {
    premise: Domain,
    relation: Operator,
    bound: Bound,
}

#[derive(Clone, Copy)]
enum Bound {
    Constant(i32),
    Argument(Kind, usize),
}

impl Logic<'_> {
    /// All that could be guessed and proved of a call.
    pub(super) fn guessed_lemma(&mut self, application: Term) -> Term {
        let instance = self.instance_of(application);
        if self.calls.instances[instance].guesses.is_none() {
            self.find_guesses(instance);
        }
        let guesses = self.calls.instances[instance].guesses.clone().unwrap_or_default();
        let claims =
            guesses.into_iter().map(|guess| self.claim(guess, application, application)).collect();
        let claims = self.terms.all(claims);
        let returns = self.returns(application);
        self.terms.implies(returns, claims)
    }

    fn find_guesses(&mut self, instance: InstanceId) {
        let function = self.calls.instances[instance].function;
        self.calls.instances[instance].guesses = Some(Vec::new());
        let is_recursive = self.call_graph.traits(function).is_recursive;
        let Some(members) = self.recursion(instance).filter(|_| is_recursive) else { return };
        if self.library_lemma(members[0].application) != Term::TRUE {
            return;
        }
        let instances: Vec<_> =
            members.iter().map(|member| self.instance_of(member.application)).collect();
        for &member in &instances {
            self.calls.instances[member].guesses.get_or_insert_default();
        }
        let mut induction = Induction::default();
        for alternatives in self.candidates(&members) {
            let proved = alternatives.into_iter().find(|&guess| {
                let step = self.inductive_step(&members, guess);
                induction.proves(self, step)
            });
            // Later guesses may build on this one.
            for &member in &instances {
                self.calls.instances[member].guesses.get_or_insert_default().extend(proved);
            }
        }
    }

    /// Of each inner list only the first that can be proved is wanted.
    fn candidates(&mut self, members: &[Member]) -> Vec<Vec<Guess>> {
        let sort = self.terms.sort(members[0].application);
        if !is_number(sort) && !self.is_list(sort) {
            return Vec::new();
        }
        let has_ints = !self.positions(members, Kind::Int).is_empty();
        let premises = if has_ints {
            &[Domain::Everywhere, Domain::AllNatural][..]
        } else {
            &[Domain::Everywhere]
        };
        let alternatives = |claims: &[(Operator, Bound)]| -> Vec<Guess> {
            let each = |&(relation, bound)| {
                premises.iter().map(move |&premise| Guess { premise, relation, bound })
            };
            claims.iter().flat_map(each).collect()
        };
        let signs = [Operator::GreaterOrEqual, Operator::Greater]
            .map(|relation| (relation, Bound::Constant(0)));
        let mut candidates = Vec::from_iter(
            signs.iter().filter(|_| is_number(sort)).map(|&sign| alternatives(&[sign])),
        );
        for kind in [Kind::Int, Kind::List] {
            for bound in
                self.positions(members, kind).map(|position| Bound::Argument(kind, position))
            {
                let relations = [Operator::Equal, Operator::GreaterOrEqual, Operator::LessOrEqual];
                candidates.push(alternatives(&relations.map(|relation| (relation, bound))));
            }
        }
        candidates
    }

    /// That each body which returns meets the guess, if the recursive calls that it makes do.
    fn inductive_step(&mut self, members: &[Member], guess: Guess) -> Term {
        let mut steps = Vec::new();
        for Member { application, unfolding } in members {
            let mut given = unfolding.facts.clone();
            given.extend(unfolding.conditions.iter().map(|condition| condition.formula));
            for (guard, call) in unfolding.recursive_calls() {
                let hypothesis = self.claim(guess, call, call);
                given.push(self.terms.implies(guard, hypothesis));
            }
            let given = self.terms.all(given);
            let claim = self.claim(guess, *application, unfolding.value);
            steps.push(self.terms.implies(given, claim));
        }
        self.terms.all(steps)
    }

    /// True for a member of the recursion that the guess does not fit.
    fn claim(&mut self, guess: Guess, call: Term, result: Term) -> Term {
        let bound = match guess.bound {
            Bound::Constant(value) => Some(self.terms.int(value)),
            Bound::Argument(kind, position) => {
                self.argument(call, kind, position).and_then(|it| self.size(it))
            }
        };
        let Some((size, bound)) = self.size(result).zip(bound) else { return Term::TRUE };
        let premise = self.in_domain(guess.premise, call);
        let related = self.operate(guess.relation, size, bound);
        self.terms.implies(premise, related)
    }

    pub(super) fn size(&mut self, term: Term) -> Option<Term> {
        match self.terms.sort(term) {
            sort if self.is_list(sort) => Some(self.length(term)),
            sort if self.is_set(sort) => Some(self.set_size(term)),
            sort => is_number(sort).then_some(term),
        }
    }
}
