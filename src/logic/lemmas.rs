//! Instances of true statements about the applications in a query. The solver gets no recursive
//! definition.
//!
//! An unfolding says: the call returns just if its body does, and *then* it equals its body. That
//! is true of every function, and of `f(n) = f(n) + 1` it says only that no call returns.

use rustc_hash::FxHashSet;

use super::primitives::Primitive;
use super::termination::Kind;
use super::{Logic, Meaning};
use crate::smt::{Op, Term};

/// Beyond those that it starts with, a query has at most so many applications unfolded.
const MAX_UNFOLDINGS: usize = 200;

/// The library's functions that turn up most, and build nothing.
const ACCESSES: &[&str] = &["length", "nth", "size", "contains", "lookup"];

/// The lemmas for one query, which grow in rounds.
#[derive(Default)]
pub struct Lemmas {
    pub formulas: Vec<Term>,
    seen: FxHashSet<Term>,
    /// Closed applications and quantifiers, in the order in which they turned up.
    applications: Vec<Term>,
    quantifiers: Vec<Term>,
    /// The tails of lists that the query itself takes, and the unfolded applications that may
    /// build a collection.
    collections: Vec<Term>,
    /// How many of each have been dealt with.
    unfolded: usize,
    guessed: usize,
    named: usize,
    allowance: usize,
    /// The lemmas that `relate_elements` has added.
    related: FxHashSet<Term>,
}

impl Lemmas {
    pub fn new(logic: &mut Logic, query: &[Term]) -> Lemmas {
        let mut lemmas = Lemmas::default();
        if !logic.meanings.is_empty() {
            lemmas.scan(logic, query.to_vec());
            lemmas.name_counterexamples(logic);
            lemmas.collections =
                lemmas.seen.iter().copied().filter(|&term| logic.as_tail(term).is_some()).collect();
            lemmas.collections.sort();
        }
        lemmas.allowance = lemmas.applications.len() + MAX_UNFOLDINGS;
        lemmas
    }

    /// Unfolds each application that has turned up so far.
    pub fn deepen(&mut self, logic: &mut Logic) {
        let end = self.applications.len().min(self.allowance);
        if self.unfolded == 0 {
            self.relate_folds(logic, end);
        }
        self.relate_elements(logic, end);
        for position in std::mem::replace(&mut self.unfolded, end)..end {
            let lemma = logic.unfolding_lemma(self.applications[position]);
            self.add(logic, lemma);
        }
    }

    pub fn add_guesses(&mut self, logic: &mut Logic) {
        let end = self.applications.len();
        for position in std::mem::replace(&mut self.guessed, end)..end {
            let lemma = logic.guessed_lemma(self.applications[position]);
            self.add(logic, lemma);
        }
    }

    fn add(&mut self, logic: &mut Logic, lemma: Term) {
        if lemma != Term::TRUE {
            self.formulas.push(lemma);
            self.scan(logic, vec![lemma]);
        }
    }

    /// Finds what is new in the terms, and adds what is known of it with no unfolding.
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
                        let domain = logic.behaviour(instance).domain;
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
                    _ => {
                        self.quantifiers
                            .extend((*logic.terms.op(term) == Op::Forall).then_some(term));
                        logic
                            .terms
                            .as_eq(term)
                            .map_or(Term::TRUE, |(_, literal)| logic.rank_lemma(literal))
                    }
                };
                if lemma != Term::TRUE {
                    self.formulas.push(lemma);
                    roots.push(lemma);
                }
            }
        }
    }

    /// Only closed applications get lemmas, so a quantifier over one gets a name for the value that
    /// refutes it.
    fn name_counterexamples(&mut self, logic: &mut Logic) {
        while let Some(&quantifier) = self.quantifiers.get(self.named) {
            self.named += 1;
            let lemma = logic.counterexample_lemma(quantifier);
            self.add(logic, lemma);
        }
    }

    /// Ties each element that the query takes to what it says of the whole list.
    fn relate_folds(&mut self, logic: &mut Logic, end: usize) {
        let applications = self.applications[..end].iter().copied();
        let (own, library): (Vec<_>, Vec<_>) =
            applications.partition(|&call| logic.library_name(call).is_none());
        for (call, access) in
            own.into_iter().flat_map(|call| library.iter().map(move |&access| (call, access)))
        {
            if let Some(lemma) = logic.folded_element_lemma(call, access) {
                self.add(logic, lemma);
            }
        }
    }

    /// Asks each collection that the library built what the query asks of any collection of its
    /// type.
    fn relate_elements(&mut self, logic: &mut Logic, end: usize) {
        let older = if self.unfolded == 0 { 0 } else { self.collections.len() };
        let is_built =
            |&call: &Term| logic.library_name(call).is_some_and(|name| !ACCESSES.contains(&name));
        self.collections
            .extend(self.applications[self.unfolded..end].iter().copied().filter(is_built));
        for position in 0..end {
            // Earlier rounds have paired the older ones.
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
    /// What the call would give for another collection, which is an application or a tail.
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
            (None, _) if self.argument(access, Kind::List, 0).is_some_and(fits) => {
                self.fold_lemma(access, collection)
            }
            _ => None,
        }
    }

    fn unfolding_lemma(&mut self, application: Term) -> Term {
        if let Some(&known) = self.expansions.get(&application) {
            return known;
        }
        let unfolding = self.unfold(application);
        let returns = self.returns(application);
        let body_returns = self
            .terms
            .all(unfolding.conditions.iter().map(|condition| condition.formula).collect());
        let equal = self.terms.eq(application, unfolding.value);
        let mut parts =
            vec![self.terms.eq(returns, body_returns), self.terms.implies(returns, equal)];
        parts.extend(unfolding.facts);
        let lemma = self.terms.all(parts);
        self.expansions.insert(application, lemma);
        lemma
    }

    fn counterexample_lemma(&mut self, quantifier: Term) -> Term {
        if let Some(&known) = self.expansions.get(&quantifier) {
            return known;
        }
        let is_open_call = |term: Term| !self.terms.is_closed(term) && self.meaning(term).is_some();
        let mut lemma = Term::TRUE;
        if self.terms.subterms(&[quantifier]).into_iter().any(is_open_call) {
            let counterexample = self
                .terms
                .fresh("counterexample", self.terms.sort(self.terms.children(quantifier)[0]));
            let instance = self.terms.instance(quantifier, counterexample);
            lemma = self.terms.implies(instance, quantifier);
        }
        self.expansions.insert(quantifier, lemma);
        lemma
    }

    /// For an `nth` at a quantified index, the one at 0. Its unfolding ties what is said of all
    /// elements to `head`.
    fn first_element(&mut self, access: Term) -> Option<Term> {
        let list = *self.arguments(access).first().filter(|&&list| self.terms.is_closed(list))?;
        let zero = self.terms.int(0);
        (self.library_name(access) == Some("nth")).then(|| self.nth(list, zero))
    }
}
