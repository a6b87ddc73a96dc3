//! Instances of true statements about the applications in a query. The solver gets no recursive definition.
//!
//! An unfolding says: the call returns just if its body does, and *then* it equals its body. That is true of every
//! function, and of `f(n) = f(n) + 1` it says only that no call returns.

use rustc_hash::FxHashSet;

use super::primitives::Primitive;
use super::{Logic, Meaning};
use crate::smt::{Op, Term};

/// Beyond those that it starts with, a query has at most so many applications unfolded.
const MAX_UNFOLDINGS: usize = 200;

/// The lemmas for one query, which grow in rounds.
#[derive(Default)]
pub struct Lemmas {
    pub formulas: Vec<Term>,
    seen: FxHashSet<Term>,
    /// Closed applications and quantifiers, in the order in which they turned up.
    applications: Vec<Term>,
    quantifiers: Vec<Term>,
    /// The tails of lists that the query itself takes.
    tails: Vec<Term>,
    /// How many of each have been dealt with.
    unfolded: usize,
    guessed: usize,
    named: usize,
    allowance: usize,
    /// The pairs of a list and an index that have their lemma.
    indexed: FxHashSet<(Term, Term)>,
}

impl Lemmas {
    pub fn new(logic: &mut Logic, query: &[Term]) -> Lemmas {
        let mut lemmas = Lemmas::default();
        if !logic.meanings.is_empty() {
            lemmas.scan(logic, query.to_vec());
            lemmas.name_counterexamples(logic);
            lemmas.tails = lemmas.seen.iter().copied().filter(|&term| logic.as_tail(term).is_some()).collect();
            lemmas.tails.sort();
        }
        lemmas.allowance = lemmas.applications.len() + MAX_UNFOLDINGS;
        lemmas
    }

    /// Unfolds each application that has turned up so far.
    pub fn deepen(&mut self, logic: &mut Logic) {
        let end = self.applications.len().min(self.allowance);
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
            let found =
                logic.terms.walk(&std::mem::take(&mut roots), |it| !logic.terms.is_value(it) && self.seen.insert(it));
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
                        let (in_domain, returns) = (logic.in_domain(domain, term), logic.returns(term));
                        let (returns, known) = (logic.terms.implies(in_domain, returns), logic.library_lemma(term));
                        logic.terms.and(returns, known)
                    }
                    Some(Meaning::Returns(instance)) => {
                        let arguments = logic.terms.children(term).to_vec();
                        roots.push(logic.application(instance, &arguments));
                        continue;
                    }
                    Some(Meaning::Primitive(Primitive::Builtin(name))) => logic.builtin_lemma(name, term),
                    _ => {
                        self.quantifiers.extend((*logic.terms.op(term) == Op::Forall).then_some(term));
                        continue;
                    }
                };
                if lemma != Term::TRUE {
                    self.formulas.push(lemma);
                    roots.push(lemma);
                }
            }
        }
    }

    /// Only closed applications get lemmas, so a quantifier over one gets a name for the value that refutes it.
    fn name_counterexamples(&mut self, logic: &mut Logic) {
        while let Some(&quantifier) = self.quantifiers.get(self.named) {
            self.named += 1;
            let lemma = logic.counterexample_lemma(quantifier);
            self.add(logic, lemma);
        }
    }

    /// Says what each list that the library built holds at each index that is asked of a list of its type.
    fn relate_elements(&mut self, logic: &mut Logic, end: usize) {
        let applications = self.applications[..end].to_vec();
        let lists = [&applications[..], if self.unfolded == 0 { &self.tails } else { &[] }].concat();
        for &access in &applications {
            let (Some("nth"), &[accessed, index]) = (logic.library_name(access), logic.arguments(access)) else {
                continue;
            };
            for &list in &lists {
                if logic.terms.sort(list) == logic.terms.sort(accessed)
                    && self.indexed.len() < MAX_UNFOLDINGS
                    && !self.indexed.contains(&(list, index))
                    && let Some(lemma) = logic.element_lemma(list, index)
                {
                    self.indexed.insert((list, index));
                    self.add(logic, lemma);
                }
            }
        }
    }
}

impl Logic<'_> {
    fn unfolding_lemma(&mut self, application: Term) -> Term {
        if let Some(&known) = self.expansions.get(&application) {
            return known;
        }
        let (unfolding, returns) = (self.unfold(application), self.returns(application));
        let body_returns = self.terms.all(unfolding.conditions.iter().map(|condition| condition.formula).collect());
        let equal = self.terms.eq(application, unfolding.value);
        let mut parts = vec![self.terms.eq(returns, body_returns), self.terms.implies(returns, equal)];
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
            let counterexample =
                self.terms.fresh("counterexample", self.terms.sort(self.terms.children(quantifier)[0]));
            let instance = self.terms.instance(quantifier, counterexample);
            lemma = self.terms.implies(instance, quantifier);
        }
        self.expansions.insert(quantifier, lemma);
        lemma
    }

    /// For an `nth` at a quantified index, the one at 0. Its unfolding ties what is said of all elements to `head`.
    fn first_element(&mut self, access: Term) -> Option<Term> {
        let list = *self.arguments(access).first().filter(|&&list| self.terms.is_closed(list))?;
        let zero = self.terms.int(0);
        (self.library_name(access) == Some("nth")).then(|| self.nth(list, zero))
    }
}
