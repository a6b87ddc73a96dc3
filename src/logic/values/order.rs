//! ABS's `<` on values other than numbers. The order is total, so the solver is told of it through
//! a rank: a real number for each value.

use std::cmp::Ordering;

use dashu::rational::RBig;

use super::Primitive;
use crate::logic::Logic;
use crate::model::Operator;
use crate::smt::{Op, Sort, Term};

/// The rank of a longer string would be too large a fraction.
const MAX_RANKED_BYTES: usize = 32;

impl Logic<'_> {
    /// Compares two values whose first difference is between literals or between constructors,
    /// which are ordered by name. Returns `None` for any other pair.
    pub(super) fn order(&self, mut left: Term, mut right: Term) -> Option<Ordering> {
        loop {
            if let Some((a, b)) = self.as_float(left).zip(self.as_float(right)) {
                return Some(a.partial_cmp(&b).unwrap_or(a.is_nan().cmp(&b.is_nan())));
            }
            match (self.terms.op(left), self.terms.op(right)) {
                (Op::Bool(a), Op::Bool(b)) => return Some(a.cmp(b)),
                (Op::Int(a), Op::Int(b)) => return Some(a.cmp(b)),
                (Op::Real(a), Op::Real(b)) => return Some(a.cmp(b)),
                (Op::String(a), Op::String(b)) => return Some(a.cmp(b)),
                _ => {}
            }
            let a = self.constructor_of(left)?;
            let b = self.constructor_of(right)?;
            if a != b {
                let [a, b] = [a, b].map(|it| &self.program.constructors[it].name);
                return Some(a.cmp(b)).filter(|order| order.is_ne());
            }
            let mut fields = self.terms.children(left).iter().zip(self.terms.children(right));
            (left, right) = fields.find(|(a, b)| a != b).map(|(&a, &b)| (a, b))?;
        }
    }

    /// States that an application of `Primitive::Less` compares its arguments' ranks, and that only
    /// equal values have the same rank.
    pub(in crate::logic) fn order_lemma(&mut self, less: Term) -> Term {
        let left = self.terms.children(less)[0];
        let right = self.terms.children(less)[1];
        let [first, second] =
            [left, right].map(|it| self.primitive(Primitive::Rank, &[it], Sort::REAL));
        let is_below = self.terms.lt(first, second);
        let is_level = self.terms.eq(first, second);
        let is_equal = self.terms.eq(left, right);
        let agrees = self.terms.eq(less, is_below);
        let is_unique = self.terms.implies(is_level, is_equal);
        let parts = vec![agrees, is_unique, self.rank_lemma(left), self.rank_lemma(right)];
        self.terms.all(parts)
    }

    /// States when the result of float arithmetic is not below zero. Rounding keeps a sign, and NaN
    /// is above all other floats.
    pub(in crate::logic) fn float_sign_lemma(&mut self, operator: Operator, result: Term) -> Term {
        let left = self.terms.children(result)[0];
        let right = self.terms.children(result)[1];
        let zero = self.float(0.0);
        if self.terms.sort(result) != self.terms.sort(zero) {
            return Term::TRUE;
        }
        let causes = match operator {
            Operator::Add | Operator::Multiply => {
                vec![self.less(left, zero), self.less(right, zero)]
            }
            Operator::Subtract => vec![self.less(left, right)],
            _ => return Term::TRUE,
        };
        let is_negative = self.less(result, zero);
        let has_cause = self.terms.any(causes);
        self.terms.implies(is_negative, has_cause)
    }

    /// States the rank of a float or string literal, if values of its sort are compared anywhere.
    pub(in crate::logic) fn rank_lemma(&mut self, literal: Term) -> Term {
        let sort = self.terms.sort(literal);
        let known =
            self.exact_float(literal).or_else(|| string_rank(self.terms.as_string(literal)?));
        let is_compared =
            || self.primitives.contains_key(&(Primitive::Less, vec![sort, sort], Sort::BOOL));
        let Some(known) = known.filter(|_| is_compared()) else { return Term::TRUE };
        let rank = self.primitive(Primitive::Rank, &[literal], Sort::REAL);
        let known = self.terms.real(known);
        self.terms.eq(rank, known)
    }
}

/// Reads the bytes as the digits of a fraction. No digit is zero, so a string ranks above its
/// prefixes.
fn string_rank(text: &str) -> Option<RBig> {
    let shift = |rest: RBig, byte: u8| (rest + RBig::from(u16::from(byte) + 1)) / RBig::from(257);
    (text.len() <= MAX_RANKED_BYTES).then(|| text.bytes().rfold(RBig::ZERO, shift))
}
