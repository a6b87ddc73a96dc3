//! Quantifiers range over a type's values, and a sort may have more elements than that.

use rustc_hash::FxHashSet;

use super::Logic;
use super::primitives::Primitive;
use crate::model::Quantifier;
use crate::smt::{Op, Sort, Term};

impl Logic<'_> {
    pub(super) fn quantify(&mut self, quantifier: Quantifier, variable: Term, body: Term) -> Term {
        let is_value = if self.sees_surplus(self.terms.sort(variable), body) {
            self.primitive(Primitive::IsValue, &[variable], Sort::BOOL)
        } else {
            Term::TRUE
        };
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

    /// Whether the body could tell the sort from its type. The surplus is irrational numbers, sets out of order, and
    /// the elements of an uninterpreted sort, whose type may have no values.
    fn sees_surplus(&mut self, sort: Sort, body: Term) -> bool {
        let (mut pending, mut seen) = (vec![sort], FxHashSet::from_iter([sort]));
        while let Some(sort) = pending.pop() {
            let Some((data, _)) = self.sorts.origin(sort) else { continue };
            if self.is_set(sort) || self.terms.variants(sort).is_empty() {
                return true;
            }
            for &constructor in &self.program.data_types[data].constructors {
                pending.extend(self.field_sorts(constructor, sort).into_iter().filter(|&field| seen.insert(field)));
            }
        }
        seen.contains(&Sort::REAL) && !self.is_linear(body)
    }

    /// In its bound variables. Such a formula says the same of the rational numbers as of the real ones.
    fn is_linear(&self, formula: Term) -> bool {
        let is_open = |term: &Term| !self.terms.is_closed(*term);
        self.terms.subterms(&[formula]).into_iter().all(|term| match self.terms.op(term) {
            Op::Mul => !self.terms.children(term).iter().all(is_open),
            Op::Divide => !is_open(&self.terms.children(term)[1]),
            _ => true,
        })
    }
}
