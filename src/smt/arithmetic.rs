//! Integers and reals. Both operands of an operation have one sort.

use dashu::base::{BitTest, RemEuclid};
use dashu::integer::IBig;
use dashu::rational::RBig;

use super::{Op, Sort, Term, Terms};

/// Repeated squaring would fill the memory, so larger products are left to the solver and its time
/// limit.
const MAX_FOLDED_BITS: usize = 1 << 16;

impl Terms {
    pub fn int(&mut self, value: impl Into<IBig>) -> Term {
        self.intern(Op::Int(value.into()), &[], Sort::INT)
    }

    pub fn real(&mut self, value: RBig) -> Term {
        self.intern(Op::Real(Box::new(value)), &[], Sort::REAL)
    }

    /// Zero, in the sort of `like`.
    pub fn zero(&mut self, like: Term) -> Term {
        self.number(RBig::ZERO, like)
    }

    fn number(&mut self, value: RBig, like: Term) -> Term {
        if self.sort(like) == Sort::INT { self.int(value.into_parts().0) } else { self.real(value) }
    }

    pub fn as_int(&self, term: Term) -> Option<&IBig> {
        if let Op::Int(value) = self.op(term) { Some(value) } else { None }
    }

    pub fn as_number(&self, term: Term) -> Option<RBig> {
        match self.op(term) {
            Op::Int(value) => Some(value.clone().into()),
            Op::Real(value) => Some((**value).clone()),
            _ => None,
        }
    }

    /// An integer term as an unknown part, if it has one, plus a constant.
    fn split_offset(&self, term: Term) -> (Option<Term>, IBig) {
        match (self.op(term), self.children(term)) {
            (Op::Int(value), _) => (None, value.clone()),
            (Op::Add, &[base, offset]) => self
                .as_int(offset)
                .map_or((Some(term), IBig::ZERO), |offset| (Some(base), offset.clone())),
            _ => (Some(term), IBig::ZERO),
        }
    }

    fn with_offset(&mut self, base: Option<Term>, offset: IBig) -> Term {
        match base {
            None => self.int(offset),
            Some(base) if offset.is_zero() => base,
            Some(base) => {
                let offset = self.int(offset);
                self.intern(Op::Add, &[base, offset], Sort::INT)
            }
        }
    }

    /// Two simpler terms that compare as these do.
    pub(super) fn cancel_offsets(&mut self, left: Term, right: Term) -> (Term, Term) {
        if self.sort(left) != Sort::INT {
            return (left, right);
        }
        match (self.split_offset(left), self.split_offset(right)) {
            ((first, a), (second, b)) if first == second => (self.int(a), self.int(b)),
            ((Some(base), a), (None, b)) => (base, self.int(b - a)),
            ((None, a), (Some(base), b)) => (self.int(a - b), base),
            ((Some(first), a), (Some(second), b)) if a == b => (first, second),
            _ => (left, right),
        }
    }

    pub fn add(&mut self, left: Term, right: Term) -> Term {
        debug_assert_eq!(self.sort(left), self.sort(right));
        if self.sort(left) == Sort::REAL {
            return self.fold_numbers(Op::Add, left, right, |a, b| Some(a + b));
        }
        let (first, a) = self.split_offset(left);
        let (second, b) = self.split_offset(right);
        let base = match (first, second) {
            (Some(first), Some(second)) => {
                Some(self.intern(Op::Add, &[first.min(second), first.max(second)], Sort::INT))
            }
            _ => first.or(second),
        };
        self.with_offset(base, a + b)
    }

    pub fn sub(&mut self, left: Term, right: Term) -> Term {
        debug_assert_eq!(self.sort(left), self.sort(right));
        if self.sort(left) == Sort::REAL {
            return self.fold_numbers(Op::Sub, left, right, |a, b| Some(a - b));
        }
        let (first, a) = self.split_offset(left);
        let (second, b) = self.split_offset(right);
        let base = match second {
            None => first,
            _ if first == second => None,
            Some(second) => {
                let first = self.with_offset(first, IBig::ZERO);
                Some(self.intern(Op::Sub, &[first, second], Sort::INT))
            }
        };
        self.with_offset(base, a - b)
    }

    pub fn negate(&mut self, term: Term) -> Term {
        let zero = self.zero(term);
        self.sub(zero, term)
    }

    pub fn mul(&mut self, left: Term, right: Term) -> Term {
        for (factor, other) in [(left, right), (right, left)] {
            match self.as_number(factor) {
                Some(value) if value.is_zero() => return factor,
                Some(value) if value.is_one() => return other,
                _ => {}
            }
        }
        self.fold_numbers(Op::Mul, left.min(right), left.max(right), |a, b| Some(a * b))
    }

    /// Divides reals. With a zero divisor the result is some unknown number.
    pub fn divide(&mut self, left: Term, right: Term) -> Term {
        self.fold_numbers(Op::Divide, left, right, |a, b| (!b.is_zero()).then(|| a / b))
    }

    /// The remainder of integers, which is never negative. With a zero divisor it is some unknown
    /// number.
    pub fn modulo(&mut self, left: Term, right: Term) -> Term {
        self.fold_numbers(Op::Mod, left, right, |a, b| {
            (!b.is_zero()).then(|| a.numerator().rem_euclid(b.numerator()).into())
        })
    }

    fn fold_numbers(
        &mut self,
        op: Op,
        left: Term,
        right: Term,
        fold: fn(RBig, RBig) -> Option<RBig>,
    ) -> Term {
        debug_assert_eq!(self.sort(left), self.sort(right));
        let is_small = |value: &RBig| {
            value.numerator().bit_len() + value.denominator().bit_len() <= MAX_FOLDED_BITS
        };
        let operands =
            self.as_number(left).filter(is_small).zip(self.as_number(right).filter(is_small));
        match operands.and_then(|(a, b)| fold(a, b)) {
            Some(value) => self.number(value, left),
            None => self.intern(op, &[left, right], self.sort(left)),
        }
    }

    pub fn le(&mut self, left: Term, right: Term) -> Term {
        debug_assert_eq!(self.sort(left), self.sort(right));
        let (left, right) = self.cancel_offsets(left, right);
        match (self.as_number(left), self.as_number(right)) {
            _ if left == right => Term::TRUE,
            (Some(a), Some(b)) => Term::from(a <= b),
            // `1 <= x` is built as `0 < x`, so that the two are one term.
            (Some(a), None) if self.sort(left) == Sort::INT => {
                let below = self.number(a - RBig::ONE, left);
                self.lt(below, right)
            }
            _ => self.intern(Op::Le, &[left, right], Sort::BOOL),
        }
    }

    pub fn lt(&mut self, left: Term, right: Term) -> Term {
        let reversed = self.le(right, left);
        self.not(reversed)
    }

    pub fn int_to_real(&mut self, integer: Term) -> Term {
        match self.as_number(integer) {
            Some(value) => self.real(value),
            None => self.intern(Op::ToReal, &[integer], Sort::REAL),
        }
    }

    pub fn floor(&mut self, real: Term) -> Term {
        match self.op(real) {
            Op::Real(value) => self.int(value.floor()),
            Op::ToReal => self.children(real)[0],
            _ => self.intern(Op::ToInt, &[real], Sort::INT),
        }
    }
}
