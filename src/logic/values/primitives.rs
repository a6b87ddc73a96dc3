//! Operations for which the solver has no theory. They are computed on literals, and are
//! uninterpreted functions elsewhere.

use dashu::rational::RBig;

use crate::logic::{Logic, Meaning};
use crate::model::{ConstructorId, InterfaceId, Operator};
use crate::smt::{Sort, Term};

/// An operation that is encoded as one uninterpreted function for each signature.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Primitive {
    /// The value of an evaluation that fails.
    Undefined,
    /// What a function outside the model returns. Its first argument tells one call from the next.
    Drawn,
    /// The conversion of data to a wider type, where it is not spelt out.
    Widen,
    /// ABS's `<` on values other than numbers.
    Less,
    /// A real number for each value, which grows with `Less`.
    Rank,
    /// Whether an element of a sort is a value of the ABS type.
    IsValue,
    /// Whether the run makes this object at some time.
    IsMade,
    /// Whether a future, or the references in data, belong to the type that has this number.
    InRange(usize),
    /// Whether `substr` returns although the part lies outside its string. This stays unknown.
    Clamps,
    /// The number of an object's class.
    ClassOf,
    /// Whether a class that the model does not show implements the interface.
    Implements(InterfaceId),
    /// Whether a future has a value, and which.
    Resolved,
    ValueOf,
    /// This and the next two serve a data type that is no SMT-LIB datatype.
    Construct(ConstructorId),
    Select(ConstructorId, usize),
    Is(ConstructorId),
    FloatOperator(Operator),
    FloatNegate,
    FloatIsFinite,
    /// A function of the library, by its name.
    Builtin(&'static str),
}

impl Logic<'_> {
    /// Applies a primitive, and declares its function if the signature is new.
    pub(in crate::logic) fn primitive(
        &mut self,
        primitive: Primitive,
        arguments: &[Term],
        result: Sort,
    ) -> Term {
        if let Some(value) = self.fold_constants(primitive, arguments) {
            return value;
        }
        let parameters = arguments.iter().map(|&argument| self.terms.sort(argument)).collect();
        let function = *self.primitives.entry((primitive, parameters, result)).or_insert_with_key(
            |(_, parameters, _)| {
                let function = self.terms.function(&format!("{primitive:?}"), parameters, result);
                self.meanings.insert(function, Meaning::Primitive(primitive));
                function
            },
        );
        self.terms.apply(function, arguments)
    }

    /// Returns the value that stands for a failed evaluation.
    pub(in crate::logic) fn undefined(&mut self, sort: Sort) -> Term {
        self.primitive(Primitive::Undefined, &[], sort)
    }

    /// Computes a primitive whose arguments are literals.
    fn fold_constants(&mut self, primitive: Primitive, arguments: &[Term]) -> Option<Term> {
        let first = *arguments.first()?;
        Some(match (primitive, arguments) {
            (Primitive::Less, &[_, second]) => Term::from(self.order(first, second)?.is_lt()),
            (Primitive::FloatOperator(operator), &[_, second]) => {
                let a = self.as_float(first)?;
                let b = self.as_float(second)?;
                self.float(match operator {
                    Operator::Add => a + b,
                    Operator::Subtract => a - b,
                    Operator::Multiply => a * b,
                    Operator::Divide => a / b,
                    Operator::Remainder => a % b,
                    _ => return None,
                })
            }
            (Primitive::FloatNegate, _) => self.float(-self.as_float(first)?),
            (Primitive::FloatIsFinite, _) => Term::from(self.as_float(first)?.is_finite()),
            (Primitive::Builtin("toString"), _) => {
                self.terms.string(&self.terms.as_number(first)?.to_string())
            }
            (Primitive::Builtin("float"), _) => {
                self.float(self.terms.as_number(first)?.to_f64().value())
            }
            (Primitive::Builtin("sqrt"), _) => self.float(self.as_float(first)?.sqrt()),
            (Primitive::Builtin("numerator"), _) => {
                self.terms.int(self.terms.as_number(first)?.into_parts().0)
            }
            (Primitive::Builtin("denominator"), _) => {
                self.terms.int(self.terms.as_number(first)?.into_parts().1)
            }
            (Primitive::Builtin("rat"), _) => self.terms.real(self.exact_float(first)?),
            (Primitive::Builtin("floor"), _) => self.terms.int(self.exact_float(first)?.floor()),
            (Primitive::Builtin("ceil"), _) => self.terms.int(self.exact_float(first)?.ceil()),
            (Primitive::Builtin("substr"), &[_, offset, count]) => {
                let natural = |term| usize::try_from(self.terms.as_int(term)?).ok();
                let part: String = self
                    .terms
                    .as_string(first)?
                    .chars()
                    .skip(natural(offset)?)
                    .take(natural(count)?)
                    .collect();
                self.terms.string(&part)
            }
            _ => return None,
        })
    }

    pub(in crate::logic) fn float(&mut self, value: f64) -> Term {
        let code = self.terms.int(float_code(value));
        self.terms.construct(self.sorts.float_code, &[code])
    }

    pub(in crate::logic) fn as_float(&self, term: Term) -> Option<f64> {
        self.terms.as_variant(term).filter(|&variant| variant == self.sorts.float_code)?;
        let code = u64::try_from(self.terms.as_int(self.terms.children(term)[0])?).ok()?;
        Some(f64::from_bits(code)).filter(|&value| float_code(value) == code)
    }

    /// Returns the rational number that a finite float literal stands for.
    pub(super) fn exact_float(&self, term: Term) -> Option<RBig> {
        RBig::try_from(self.as_float(term)?).ok()
    }
}

/// Codes a float as an integer. Floats that are `==` in ABS get the same code: both zeros, and all
/// NaNs.
fn float_code(value: f64) -> u64 {
    if value.is_nan() { f64::NAN } else { value + 0.0 }.to_bits()
}
