//! Quantifiers. One ranges over the values of a type, but the type's sort may have more elements,
//! so its variable gets a guard wherever the body could tell the difference.

use rustc_hash::FxHashSet;

use crate::logic::Logic;
use crate::logic::values::Primitive;
use crate::model::Quantifier;
use crate::smt::{Op, Sort, Term};

impl Logic<'_> {
    /// Builds the quantified formula, with its variable restricted to the values of its type.
    pub(super) fn quantify(
        &mut self,
        quantifier: Quantifier,
        variable: Term,
        in_range: Term,
        body: Term,
    ) -> Term {
        let is_value = if self.sees_extra_elements(self.terms.sort(variable), body) {
            self.primitive(Primitive::IsValue, &[variable], Sort::BOOL)
        } else {
            Term::TRUE
        };
        let is_value = self.terms.and(is_value, in_range);
        match quantifier {
            Quantifier::Exists => {
                let body = self.terms.and(is_value, body);
                self.terms.exists(variable, body)
            }
            Quantifier::Forall => {
                let body = self.terms.implies(is_value, body);
                self.terms.forall(variable, body)
            }
        }
    }

    /// Whether the body could tell the sort from its type. A sort's extra elements are irrational
    /// numbers, sets out of order, and the elements of an uninterpreted sort, whose type may have
    /// no values.
    fn sees_extra_elements(&mut self, sort: Sort, body: Term) -> bool {
        let mut pending = vec![sort];
        let mut seen = FxHashSet::from_iter([sort]);
        while let Some(sort) = pending.pop() {
            let Some((data, _)) = self.sorts.origin(sort) else { continue };
            if self.is_set(sort) || self.terms.variants(sort).is_empty() {
                return true;
            }
            for &constructor in &self.program.data_types[data].constructors {
                pending.extend(
                    self.field_sorts(constructor, sort)
                        .into_iter()
                        .filter(|&field| seen.insert(field)),
                );
            }
        }
        seen.contains(&Sort::REAL) && !self.is_linear(body)
    }

    /// Whether the formula is linear in its bound variables. Such a formula says the same of the
    /// rational numbers as of the real ones.
    fn is_linear(&self, formula: Term) -> bool {
        let is_open = |term: &Term| !self.terms.is_closed(*term);
        self.terms.subterms(&[formula]).into_iter().all(|term| match self.terms.op(term) {
            Op::Mul => !self.terms.children(term).iter().all(is_open),
            Op::Divide => !is_open(&self.terms.children(term)[1]),
            _ => true,
        })
    }
}
