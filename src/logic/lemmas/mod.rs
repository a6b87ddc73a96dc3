//! Instantiates lemmas for the applications in a query. The solver is never given a recursive
//! definition.
//!
//! An unfolding lemma says that a call returns if and only if its body does, and that it *then*
//! equals its body. That is true of every function, terminating or not: of `f(n) = f(n) + 1` it
//! says only that no call returns.

mod collections;
mod lists;

use rustc_hash::FxHashSet;

use super::functions::ParameterKind;
use super::values::Primitive;
use super::{Logic, Meaning};
use crate::smt::{Op, Term};

/// How many applications may be unfolded besides those that the query starts with.
const MAX_UNFOLDINGS: usize = 200;

/// The commonest library functions that inspect a collection and build none.
const ACCESSES: &[&str] = &["length", "nth", "size", "contains", "lookup"];

/// The lemmas for one query, which grow in rounds.
#[derive(Default)]
pub struct Lemmas {
    /// The lemmas so far.
    pub formulas: Vec<Term>,
    seen: FxHashSet<Term>,
    /// Closed applications and quantifiers, in the order in which they turned up.
    applications: Vec<Term>,
    quantifiers: Vec<Term>,
    /// The tails of lists that the query itself takes, and the unfolded applications that may
    /// build a collection.
    collections: Vec<Term>,
    /// How many of the applications have been unfolded.
    unfolded: usize,
    /// How many of the applications have got the bounds of their results.
    bounded: usize,
    /// How many of the quantifiers have been skolemised.
    skolemised: usize,
    /// How many applications may be unfolded in all.
    budget: usize,
    /// The lemmas that `relate_elements` has added.
    related: FxHashSet<Term>,
}

impl Lemmas {
    /// Starts with the lemmas that need no unfolding.
    pub fn new(logic: &mut Logic, query: &[Term]) -> Lemmas {
        let mut lemmas = Lemmas::default();
        if !logic.meanings.is_empty() {
            lemmas.formulas = logic.class_lemmas(query);
            lemmas.scan(logic, query.to_vec());
            lemmas.skolemise(logic);
            lemmas.collections =
                lemmas.seen.iter().copied().filter(|&term| logic.as_tail(term).is_some()).collect();
            lemmas.collections.sort();
        }
        lemmas.budget = lemmas.applications.len() + MAX_UNFOLDINGS;
        lemmas
    }

    /// Unfolds each application that has turned up so far.
    pub fn unfold_once(&mut self, logic: &mut Logic) {
        let end = self.applications.len().min(self.budget);
        if self.unfolded == 0 {
            self.relate_folds(logic, end);
        }
        self.relate_elements(logic, end);
        for position in std::mem::replace(&mut self.unfolded, end)..end {
            let lemma = logic.cached_lemma(self.applications[position], Logic::unfolding_lemma);
            self.add(logic, lemma);
        }
    }

    /// Adds the bounds of the result of each application that has turned up so far.
    pub fn add_bounds(&mut self, logic: &mut Logic) {
        let end = self.applications.len();
        for position in std::mem::replace(&mut self.bounded, end)..end {
            let lemma = logic.bounds_lemma(self.applications[position]);
            self.add(logic, lemma);
        }
    }

    fn add(&mut self, logic: &mut Logic, lemma: Term) {
        if lemma != Term::TRUE {
            self.formulas.push(lemma);
            self.scan(logic, vec![lemma]);
        }
    }

    /// Finds the new subterms of the roots, and adds the lemmas about them that need no unfolding.
    fn scan(&mut self, logic: &mut Logic, mut roots: Vec<Term>) {
        while !roots.is_empty() {
            let found = logic.terms.walk(&std::mem::take(&mut roots), |it| {
                !logic.terms.is_value(it) && self.seen.insert(it)
            });
            for term in found {
                let lemma = match logic.meaning(term) {
                    Some(Meaning::Result(_)) if !logic.terms.is_closed(term) => {
                        roots.extend(logic.first_element(term));
                        continue;
                    }
                    _ if !logic.terms.is_closed(term) => continue,
                    Some(Meaning::Result(instance)) => {
                        self.applications.push(term);
                        let domain = logic.totality(instance).domain;
                        let in_domain = logic.in_domain(domain, term);
                        let returns = logic.returns(term);
                        let returns = logic.terms.implies(in_domain, returns);
                        let known = logic.library_lemma(term);
                        logic.terms.and(returns, known)
                    }
                    Some(Meaning::Returns(instance)) => {
                        let arguments = logic.terms.children(term).to_vec();
                        roots.push(logic.application(instance, &arguments));
                        continue;
                    }
                    Some(Meaning::Primitive(Primitive::Builtin(name))) => {
                        logic.builtin_lemma(name, term)
                    }
                    Some(Meaning::Primitive(Primitive::Less)) => logic.order_lemma(term),
                    Some(Meaning::Primitive(Primitive::FloatOperator(operator))) => {
                        logic.float_sign_lemma(operator, term)
                    }
                    Some(Meaning::Primitive(Primitive::Widen)) => logic.widening_lemma(term),
                    _ => {
                        self.quantifiers
                            .extend((*logic.terms.op(term) == Op::Forall).then_some(term));
                        logic
                            .terms
                            .as_eq(term)
                            .map_or(Term::TRUE, |(_, literal)| logic.rank_lemma(literal))
                    }
                };
                let in_range = logic.range_lemma(term);
                let lemma = logic.terms.and(lemma, in_range);
                if lemma != Term::TRUE {
                    self.formulas.push(lemma);
                    roots.push(lemma);
                }
            }
        }
    }

    /// Skolemises the quantifiers. Only closed applications get lemmas, so those under a quantifier
    /// get none until its variable is replaced by a constant.
    fn skolemise(&mut self, logic: &mut Logic) {
        while let Some(&quantifier) = self.quantifiers.get(self.skolemised) {
            self.skolemised += 1;
            let lemma = logic.cached_lemma(quantifier, Logic::skolem_lemma);
            self.add(logic, lemma);
        }
    }

    /// Relates each element that the query takes from a list to the query's folds of that list.
    fn relate_folds(&mut self, logic: &mut Logic, end: usize) {
        let applications = self.applications[..end].iter().copied();
        let (own, library): (Vec<_>, Vec<_>) =
            applications.partition(|&call| logic.library_name(call).is_none());
        for call in own {
            for &access in &library {
                if let Some(lemma) = logic.folded_element_lemma(call, access) {
                    self.add(logic, lemma);
                }
            }
        }
    }

    /// Instantiates the axioms of each collection that the library builds, at every index, member
    /// and key with which the query accesses a collection of that type.
    fn relate_elements(&mut self, logic: &mut Logic, end: usize) {
        let older = if self.unfolded == 0 { 0 } else { self.collections.len() };
        let is_built =
            |&call: &Term| logic.library_name(call).is_some_and(|name| !ACCESSES.contains(&name));
        self.collections
            .extend(self.applications[self.unfolded..end].iter().copied().filter(is_built));
        for position in 0..end {
            // Earlier rounds have paired the older applications with the older collections.
            for other in if position < self.unfolded { older } else { 0 }..self.collections.len() {
                let access = self.applications[position];
                let collection = self.collections[other];
                if self.related.len() < MAX_UNFOLDINGS
                    && let Some(lemma) = logic.access_lemma(access, collection)
                    && self.related.insert(lemma)
                {
                    self.add(logic, lemma);
                }
            }
        }
    }
}

impl Logic<'_> {
    /// States what the call `access` would return for another collection, which is an application
    /// or the tail of a list.
    fn access_lemma(&mut self, access: Term, collection: Term) -> Option<Term> {
        let sort = self.terms.sort(collection);
        let is_tail = self.as_tail(collection).is_some();
        let fits = |accessed: Term| self.terms.sort(accessed) == sort;
        match (self.library_name(access), self.arguments(access)) {
            (Some("nth"), &[list, index]) if fits(list) => self.element_lemma(collection, index),
            _ if is_tail => None,
            (Some("contains"), &[set, element]) if fits(set) => {
                self.member_lemma(collection, element)
            }
            (Some("contains"), &[_, element]) => self.subset_lemma(collection, element),
            (Some("lookup"), &[map, key]) if fits(map) => self.entry_lemma(collection, key),
            (None, _) if self.argument(access, ParameterKind::List, 0).is_some_and(fits) => {
                self.fold_lemma(access, collection)
            }
            _ => None,
        }
    }

    fn unfolding_lemma(&mut self, application: Term) -> Term {
        let unfolding = self.unfold(application);
        let returns = self.returns(application);
        let body_returns = self
            .terms
            .all(unfolding.conditions.iter().map(|condition| condition.formula).collect());
        let equal = self.terms.eq(application, unfolding.value);
        let mut parts =
            vec![self.terms.eq(returns, body_returns), self.terms.implies(returns, equal)];
        parts.extend(unfolding.facts);
        self.terms.all(parts)
    }

    /// States that a `forall` holds if its body holds for a new Skolem constant. A quantifier with
    /// no application that depends on its variable needs no such lemma.
    fn skolem_lemma(&mut self, quantifier: Term) -> Term {
        let is_open_call = |term: Term| !self.terms.is_closed(term) && self.meaning(term).is_some();
        if !self.terms.subterms(&[quantifier]).into_iter().any(is_open_call) {
            return Term::TRUE;
        }
        let sort = self.terms.sort(self.terms.children(quantifier)[0]);
        let counterexample = self.terms.fresh("counterexample", sort);
        let instance = self.terms.instance(quantifier, counterexample);
        self.terms.implies(instance, quantifier)
    }

    /// Makes a term's lemma only once, so that all queries share the unknowns in it.
    fn cached_lemma(&mut self, term: Term, make: fn(&mut Self, Term) -> Term) -> Term {
        if !self.lemma_cache.contains_key(&term) {
            let lemma = make(self, term);
            self.lemma_cache.insert(term, lemma);
        }
        self.lemma_cache[&term]
    }

    /// Given an `nth` at a quantified index, returns the `nth` at index 0. Unfolding that relates a
    /// claim about all elements to the list's `head`.
    fn first_element(&mut self, access: Term) -> Option<Term> {
        let list = *self.arguments(access).first().filter(|&&list| self.terms.is_closed(list))?;
        let zero = self.terms.int(0);
        (self.library_name(access) == Some("nth")).then(|| self.nth(list, zero))
    }
}
