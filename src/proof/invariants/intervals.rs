//! Guessed bounds of a role's integer fields after each of its processes. In a long protocol they
//! spare a query the whole history of the heap. The solver proves each from the one before, or none
//! is used.

use dashu::integer::IBig;
use rustc_hash::FxHashMap;

use crate::smt::{Op, Sort, Term, Terms};

/// A bound of `None` means that there is none on that side.
#[derive(Clone, Default)]
pub struct Interval {
    low: Option<IBig>,
    high: Option<IBig>,
}

/// The intervals in which some terms are known to lie.
#[derive(Default)]
pub struct Bounds(pub FxHashMap<Term, Interval>);

impl Interval {
    fn combine(
        &self,
        other: &Self,
        low: fn(IBig, IBig) -> IBig,
        high: fn(IBig, IBig) -> IBig,
    ) -> Self {
        let both = |ours: &Option<IBig>, theirs: &Option<IBig>| ours.clone().zip(theirs.clone());
        Self {
            low: both(&self.low, &other.low).map(|(ours, theirs)| low(ours, theirs)),
            high: both(&self.high, &other.high).map(|(ours, theirs)| high(ours, theirs)),
        }
    }

    pub fn hull(&self, other: &Self) -> Self {
        self.combine(other, IBig::min, IBig::max)
    }

    fn meet(self, other: Self) -> Self {
        Self { low: self.low.max(other.low), high: self.high.into_iter().chain(other.high).min() }
    }

    fn plus(&self, other: &Self) -> Self {
        self.combine(other, |ours, theirs| ours + theirs, |ours, theirs| ours + theirs)
    }

    fn negated(self) -> Self {
        Self { low: self.high.map(|high| -high), high: self.low.map(|low| -low) }
    }

    pub fn contains(&self, terms: &mut Terms, term: Term) -> Term {
        let [low, high] =
            [&self.low, &self.high].map(|bound| bound.clone().map(|bound| terms.int(bound)));
        let above = low.map_or(Term::TRUE, |low| terms.le(low, term));
        let below = high.map_or(Term::TRUE, |high| terms.le(term, high));
        terms.and(above, below)
    }
}

impl Bounds {
    pub fn of(&self, terms: &Terms, term: Term) -> Interval {
        match (self.0.get(&term), terms.op(term), terms.children(term)) {
            (_, Op::Int(value), _) => {
                Interval { low: Some(value.clone()), high: Some(value.clone()) }
            }
            (Some(known), ..) => known.clone(),
            (_, Op::Add, &[left, right]) => self.of(terms, left).plus(&self.of(terms, right)),
            (_, Op::Sub, &[left, right]) => {
                self.of(terms, left).plus(&self.of(terms, right).negated())
            }
            _ => Interval::default(),
        }
    }

    /// Takes in the comparisons among the fact's conjuncts. A second pass lets them come in any
    /// order.
    pub fn learn(&mut self, terms: &Terms, fact: Term) {
        let conjuncts = terms.conjuncts(fact);
        for &conjunct in conjuncts.iter().chain(&conjuncts) {
            let atom = terms.as_not(conjunct).unwrap_or(conjunct);
            let &[left, right] = terms.children(atom) else { continue };
            match (terms.op(atom), atom == conjunct) {
                _ if terms.sort(left) != Sort::INT => {}
                (Op::Le, true) => self.order(terms, left, right, 0),
                (Op::Le, false) => self.order(terms, right, left, 1),
                (Op::Eq, true) => [(left, right), (right, left)]
                    .into_iter()
                    .for_each(|(a, b)| self.order(terms, a, b, 0)),
                _ => {}
            }
        }
    }

    /// Takes in that `small + gap <= large`.
    fn order(&mut self, terms: &Terms, small: Term, large: Term, gap: i8) {
        let of_small = self.of(terms, small);
        let of_large = self.of(terms, large);
        let above = Interval { low: of_small.low.clone().map(|low| low + gap), high: None };
        let below = Interval { low: None, high: of_large.high.clone().map(|high| high - gap) };
        self.0.extend([(small, of_small.meet(below)), (large, of_large.meet(above))]);
    }
}
