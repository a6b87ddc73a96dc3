//! Bounds on a recursive function's result, which are guessed and then proved by induction on its
//! evaluation.

use super::InstanceId;
use super::recursion::{Domain, GenericCall, InductionBudget, ParameterKind};
use crate::logic::Logic;
use crate::logic::values::is_number;
use crate::model::Operator;
use crate::smt::Term;

/// The claim `size(result) relation limit` about each call that lies in `premise` and returns.
#[derive(Clone, Copy)]
pub struct ResultBound {
    premise: Domain,
    relation: Operator,
    limit: Limit,
}

/// What a result is compared with: zero, or the size of an argument.
#[derive(Clone, Copy)]
enum Limit {
    Zero,
    Argument(ParameterKind, usize),
}

impl Logic<'_> {
    /// States all the bounds that could be guessed and proved of the call's result.
    pub(in crate::logic) fn bounds_lemma(&mut self, application: Term) -> Term {
        let instance = self.instance_of(application);
        if self.instances[instance].bounds.is_none() {
            self.prove_bounds(instance);
        }
        let guesses = self.instances[instance].bounds.clone().unwrap_or_default();
        let claims =
            guesses.into_iter().map(|guess| self.claim(guess, application, application)).collect();
        let claims = self.terms.all(claims);
        let returns = self.returns(application);
        self.terms.implies(returns, claims)
    }

    /// Proves what bounds it can, and records them for each function of the recursive group.
    fn prove_bounds(&mut self, instance: InstanceId) {
        self.instances[instance].bounds = Some(Vec::new());
        let is_recursive = self.instances[instance].summary.is_recursive;
        let Some(group) = self.recursive_group(instance).filter(|_| is_recursive) else { return };
        if self.library_lemma(group[0].application) != Term::TRUE {
            return;
        }

        for call in &group {
            self.instances[call.instance].bounds.get_or_insert_default();
        }
        let mut induction = InductionBudget::default();
        for alternatives in self.candidates(&group) {
            let proved = alternatives.into_iter().find(|&guess| {
                let step = self.inductive_step(&group, guess);
                induction.proves(self, step)
            });
            // The bound is recorded at once, since the proofs of later ones may use it.
            for call in &group {
                self.instances[call.instance].bounds.get_or_insert_default().extend(proved);
            }
        }
    }

    /// Lists the bounds to try. Each inner list holds alternatives, of which the first provable one
    /// is kept.
    fn candidates(&mut self, group: &[GenericCall]) -> Vec<Vec<ResultBound>> {
        let sort = self.terms.sort(group[0].application);
        if !is_number(sort) && !self.is_list(sort) {
            return Vec::new();
        }
        let has_ints = !self.positions(group, ParameterKind::Int).is_empty();
        let premises = if has_ints {
            &[Domain::Everywhere, Domain::AllNatural][..]
        } else {
            &[Domain::Everywhere]
        };
        let alternatives = |relations: &[Operator], limit| -> Vec<ResultBound> {
            let each = |&relation| {
                premises.iter().map(move |&premise| ResultBound { premise, relation, limit })
            };
            relations.iter().flat_map(each).collect()
        };
        let mut candidates = Vec::new();
        if is_number(sort) {
            let signs = [Operator::GreaterOrEqual, Operator::Greater];
            candidates.extend(signs.map(|sign| alternatives(&[sign], Limit::Zero)));
        }
        for kind in [ParameterKind::Int, ParameterKind::List] {
            for position in self.positions(group, kind) {
                let relations = [Operator::Equal, Operator::GreaterOrEqual, Operator::LessOrEqual];
                candidates.push(alternatives(&relations, Limit::Argument(kind, position)));
            }
        }
        candidates
    }

    /// Says that each body which returns meets the bound, if its recursive calls do.
    fn inductive_step(&mut self, group: &[GenericCall], guess: ResultBound) -> Term {
        let mut steps = Vec::new();
        for GenericCall { application, unfolding, .. } in group {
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

    /// Says that the call's result meets the bound. This is `TRUE` for a function that lacks the
    /// parameter or the kind of result that the bound speaks of.
    fn claim(&mut self, guess: ResultBound, call: Term, result: Term) -> Term {
        let bound = match guess.limit {
            Limit::Zero => Some(self.terms.int(0)),
            Limit::Argument(kind, position) => {
                self.argument(call, kind, position).and_then(|it| self.size(it))
            }
        };
        let Some((size, bound)) = self.size(result).zip(bound) else { return Term::TRUE };
        let premise = self.in_domain(guess.premise, call);
        let related = self.apply_operator(guess.relation, size, bound);
        self.terms.implies(premise, related)
    }

    /// Returns the length of a list, the size of a set, or a number itself.
    pub(super) fn size(&mut self, term: Term) -> Option<Term> {
        match self.terms.sort(term) {
            sort if self.is_list(sort) => Some(self.length(term)),
            sort if self.is_set(sort) => Some(self.set_size(term)),
            sort => is_number(sort).then_some(term),
        }
    }
}
