//! Calls of functions that have no body.

use super::Evaluator;
use crate::logic::Logic;
use crate::logic::values::Primitive;
use crate::model::Function;
use crate::smt::{Sort, Term};
use crate::source::Span;

/// The library's builtins whose result depends on their arguments alone.
const PURE: &[&str] = &[
    "abs",
    "ceil",
    "denominator",
    "exp",
    "float",
    "floor",
    "log",
    "max",
    "min",
    "numerator",
    "print",
    "println",
    "rat",
    "sqrt",
    "strlen",
    "substr",
    "toString",
    "truncate",
];

/// The impure builtins that never fail, and whose results have no range.
const OBSERVERS: &[&str] = &["currentms", "lowlevelDeadline", "ms_since_model_start", "readln"];

/// The builtins of deployment and scheduling, which never fail and may give any value.
const TOTAL: &[&str] = &[
    "anyValue",
    "componentAdjust",
    "componentLoad",
    "componentShutsDown",
    "componentStartsAt",
    "componentTotal",
    "thisDC",
];

/// Returns the function's name if it is one of the library's pure builtins.
pub fn pure_name(builtin: &Function) -> Option<&'static str> {
    PURE.iter().copied().find(|&name| builtin.in_library && name == &*builtin.name)
}

impl Evaluator<'_, '_> {
    /// Evaluates a call of a function that has no body.
    pub fn builtin(
        &mut self,
        function: &Function,
        arguments: &[Term],
        result: Sort,
        span: Span,
    ) -> Term {
        let Some(name) = pure_name(function) else {
            return self.impure_call(function, arguments, result, span);
        };
        let logic = &mut *self.logic;
        match (name, arguments) {
            ("max" | "min", &[left, right]) => {
                let takes_left =
                    if name == "max" { logic.less(right, left) } else { logic.less(left, right) };
                return logic.terms.ite(takes_left, left, right);
            }
            ("abs", &[number]) => match logic.zero(number) {
                Some(zero) => {
                    let is_negative = logic.less(number, zero);
                    let opposite = logic.negate(number);
                    return logic.terms.ite(is_negative, opposite, number);
                }
                None => self.check(Term::FALSE, span, "`abs` takes only numbers"),
            },
            ("truncate", &[number]) => return logic.truncate(number),
            ("strlen", &[text]) => return logic.terms.string_length(text),
            ("toString", &[value]) if logic.terms.sort(value) == Sort::STRING => return value,
            ("print" | "println", _) => return logic.sorts.unit,
            ("rat" | "floor" | "ceil", _) => {
                let is_finite = logic.primitive(Primitive::FloatIsFinite, arguments, Sort::BOOL);
                self.check(is_finite, span, "the number may be infinite or NaN");
            }
            ("substr", &[text, offset, count]) => {
                let is_inside = logic.is_inside(text, offset, count);
                let clamps = logic.primitive(Primitive::Clamps, arguments, Sort::BOOL);
                let is_defined = logic.terms.or(is_inside, clamps);
                self.check(is_defined, span, "the part may lie outside the string");
            }
            _ => {}
        }
        self.logic.primitive(Primitive::Builtin(name), arguments, result)
    }

    /// Evaluates a call whose result may differ from one time to the next.
    fn impure_call(
        &mut self,
        function: &Function,
        arguments: &[Term],
        result: Sort,
        span: Span,
    ) -> Term {
        self.is_impure = true;
        let logic = &mut *self.logic;
        let name = &*function.name;
        match arguments {
            &[bound] if function.in_library && name == "random" => {
                let value = logic.terms.fresh(name, result);
                let is_positive = logic.at_least(bound, 1);
                let in_range = logic.is_below(value, bound);
                self.facts.push(logic.terms.implies(is_positive, in_range));
                self.check(is_positive, span, "the bound of `random` may be zero or negative");
                value
            }
            [] if function.in_library && OBSERVERS.contains(&name) => {
                let value = logic.terms.fresh(name, result);
                self.clock_readings.extend((name == "currentms").then_some(value));
                value
            }
            _ => {
                let call = logic.terms.fresh(name, Sort::INT);
                if !(function.in_library && TOTAL.contains(&name)) {
                    let succeeds = logic.terms.fresh(name, Sort::BOOL);
                    let reason = format!("`{name}` has no definition, so it may fail");
                    self.check(succeeds, span, &reason);
                }
                self.logic.primitive(Primitive::Drawn, &[&[call], arguments].concat(), result)
            }
        }
    }
}

impl Logic<'_> {
    /// Says that `count` characters from `offset` on lie within the text.
    fn is_inside(&mut self, text: Term, offset: Term, count: Term) -> Term {
        let end = self.terms.add(offset, count);
        let length = self.terms.string_length(text);
        let bounds =
            vec![self.at_least(offset, 0), self.at_least(count, 0), self.terms.le(end, length)];
        self.terms.all(bounds)
    }

    /// States what is known of the result of a builtin that stays uninterpreted.
    pub(in crate::logic) fn builtin_lemma(&mut self, name: &str, application: Term) -> Term {
        let arguments = self.terms.children(application).to_vec();
        match (name, &arguments[..]) {
            ("denominator", _) => self.at_least(application, 1),
            // Only a tiny fraction is rounded to zero, so a number of magnitude 1 or more is not.
            ("float", &[number]) => {
                let opposite = self.terms.negate(number);
                let zero = self.float(0.0);
                let is_zero = self.terms.eq(application, zero);
                let is_large = [number, opposite].map(|it| self.at_least(it, 1));
                let is_large = self.terms.any(is_large.into());
                let is_not_zero = self.terms.not(is_zero);
                self.terms.implies(is_large, is_not_zero)
            }
            // `toString` of a string is evaluated at once. The argument here is therefore of
            // another type, and its text is never empty.
            ("toString", _) => {
                let length = self.terms.string_length(application);
                self.at_least(length, 1)
            }
            ("substr", &[text, offset, count]) => {
                let inside = self.is_inside(text, offset, count);
                let length = self.terms.string_length(application);
                let has_count = self.terms.eq(length, count);
                self.terms.implies(inside, has_count)
            }
            _ => Term::TRUE,
        }
    }
}
