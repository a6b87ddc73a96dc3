//! Arithmetic and comparison, as ABS means them.

use super::Primitive;
use crate::logic::Logic;
use crate::model::Operator;
use crate::smt::{Sort, Term};

impl Logic<'_> {
    /// Applies an operator that evaluates both operands. The caller checks that a divisor is not
    /// zero.
    pub(in crate::logic) fn apply_operator(
        &mut self,
        operator: Operator,
        left: Term,
        right: Term,
    ) -> Term {
        let sort = self.join(self.terms.sort(left), self.terms.sort(right));
        let sort =
            if operator == Operator::Divide && sort == Sort::INT { Sort::REAL } else { sort };
        let left = self.widen(left, sort);
        let right = self.widen(right, sort);
        let (operator, negated) = match operator {
            Operator::NotEqual => (Operator::Equal, true),
            Operator::LessOrEqual => (Operator::Greater, true),
            Operator::GreaterOrEqual => (Operator::Less, true),
            other => (other, false),
        };
        let result = match operator {
            Operator::Equal => self.terms.eq(left, right),
            Operator::Less => self.less(left, right),
            Operator::Greater => self.less(right, left),
            Operator::Add if sort == Sort::STRING => self.terms.concat(left, right),
            Operator::Add if is_number(sort) => self.terms.add(left, right),
            Operator::Subtract if is_number(sort) => self.terms.sub(left, right),
            Operator::Multiply if is_number(sort) => self.terms.mul(left, right),
            Operator::Divide if is_number(sort) => self.terms.divide(left, right),
            Operator::Remainder if is_number(sort) => self.remainder(left, right),
            _ => self.primitive(Primitive::FloatOperator(operator), &[left, right], sort),
        };
        if negated { self.terms.not(result) } else { result }
    }

    /// Says `left < right`. ABS orders the values of each type totally.
    pub(in crate::logic) fn less(&mut self, left: Term, right: Term) -> Term {
        match self.terms.sort(left) {
            Sort::INT | Sort::REAL => self.terms.lt(left, right),
            Sort::BOOL => self.terms.ite(left, Term::FALSE, right),
            _ => {
                let equal = self.terms.eq(left, right);
                let less = self.primitive(Primitive::Less, &[left, right], Sort::BOOL);
                self.terms.ite(equal, Term::FALSE, less)
            }
        }
    }

    pub(in crate::logic) fn negate(&mut self, number: Term) -> Term {
        let sort = self.terms.sort(number);
        if is_number(sort) {
            self.terms.negate(number)
        } else {
            self.primitive(Primitive::FloatNegate, &[number], sort)
        }
    }

    /// Returns zero in the sort of `like`, or `None` if that is no number.
    pub(in crate::logic) fn zero(&mut self, like: Term) -> Option<Term> {
        let sort = self.terms.sort(like);
        if is_number(sort) {
            Some(self.terms.zero(like))
        } else {
            (sort == self.sorts.float).then(|| self.float(0.0))
        }
    }

    /// ABS's remainder has the sign of `left`, whereas SMT-LIB's `mod` is never negative.
    fn remainder(&mut self, left: Term, right: Term) -> Term {
        if self.terms.sort(left) == Sort::INT {
            return self
                .symmetrically(left, |logic, magnitude| logic.terms.modulo(magnitude, right));
        }
        let quotient = self.terms.divide(left, right);
        let quotient = self.truncate(quotient);
        let quotient = self.terms.int_to_real(quotient);
        let multiple = self.terms.mul(right, quotient);
        self.terms.sub(left, multiple)
    }

    /// Rounds toward zero, whereas SMT-LIB's `to_int` rounds down.
    pub(in crate::logic) fn truncate(&mut self, real: Term) -> Term {
        self.symmetrically(real, |logic, magnitude| logic.terms.floor(magnitude))
    }

    /// Applies the operation to the number's magnitude, and gives the result the number's sign.
    fn symmetrically(&mut self, number: Term, operation: impl Fn(&mut Self, Term) -> Term) -> Term {
        let is_natural = self.at_least(number, 0);
        let positive = operation(self, number);
        let opposite = self.terms.negate(number);
        let negative = operation(self, opposite);
        let negative = self.terms.negate(negative);
        self.terms.ite(is_natural, positive, negative)
    }

    /// Says `bound <= number`, for an `Int` or a `Rat`.
    pub(in crate::logic) fn at_least(&mut self, number: Term, bound: i32) -> Term {
        let bound = self.terms.int(bound);
        self.apply_operator(Operator::LessOrEqual, bound, number)
    }

    /// Says `0 <= index < end`.
    pub(in crate::logic) fn is_below(&mut self, index: Term, end: Term) -> Term {
        let above = self.at_least(index, 0);
        let below = self.terms.lt(index, end);
        self.terms.and(above, below)
    }
}

/// Whether the sort is that of `Int` or `Rat`. The solver has no arithmetic for `Float`.
pub fn is_number(sort: Sort) -> bool {
    sort == Sort::INT || sort == Sort::REAL
}
