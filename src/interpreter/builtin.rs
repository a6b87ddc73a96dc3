//! The `builtin` functions of the standard library.

use dashu::rational::RBig;

use super::display;
use super::fault::{EvalError, RuntimeFault};
use super::operators::{self, ILL_TYPED, MAX_STRING_BYTES};
use super::value::{FutureRef, Value};
use crate::model::Program;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Builtin {
    Pure(Pure),
    Random,
    Print { newline: bool },
    Clock,
    Deadline,
}

/// A function of its arguments alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pure {
    Min,
    Max,
    Abs,
    Sqrt,
    Log,
    Exp,
    Truncate,
    Float,
    Rat,
    Floor,
    Ceil,
    Numerator,
    Denominator,
    Substr,
    Strlen,
    ToString,
    /// `reverse` is built in because the definition in the library, which the proof uses, takes
    /// quadratic time.
    Reverse,
    /// The wall clock is always 0, since real time would make runs unrepeatable.
    WallClock,
    /// The library's `anyValue`, which keeps runs out of code that is only for the proof.
    False,
    NumberedFuture,
}

impl Builtin {
    pub fn named(name: &str) -> Option<Builtin> {
        Some(Builtin::Pure(match name {
            "random" => return Some(Builtin::Random),
            "print" | "println" => return Some(Builtin::Print { newline: name == "println" }),
            "currentms" => return Some(Builtin::Clock),
            "lowlevelDeadline" => return Some(Builtin::Deadline),
            "min" => Pure::Min,
            "max" => Pure::Max,
            "abs" => Pure::Abs,
            "sqrt" => Pure::Sqrt,
            "log" => Pure::Log,
            "exp" => Pure::Exp,
            "truncate" => Pure::Truncate,
            "float" => Pure::Float,
            "rat" => Pure::Rat,
            "floor" => Pure::Floor,
            "ceil" => Pure::Ceil,
            "numerator" => Pure::Numerator,
            "denominator" => Pure::Denominator,
            "substr" => Pure::Substr,
            "strlen" => Pure::Strlen,
            "toString" => Pure::ToString,
            "reverse" => Pure::Reverse,
            "ms_since_model_start" => Pure::WallClock,
            "anyValue" => Pure::False,
            "numberedFuture" => Pure::NumberedFuture,
            _ => return None,
        }))
    }
}

impl Pure {
    pub fn arity(self) -> usize {
        match self {
            Pure::WallClock | Pure::False => 0,
            Pure::Min | Pure::Max => 2,
            Pure::Substr => 3,
            _ => 1,
        }
    }

    /// The fuel that making this result has cost.
    pub fn cost(self, result: &Value) -> i64 {
        if self == Pure::Reverse {
            elements(result).count() as i64
        } else {
            operators::cost(result)
        }
    }

    pub fn apply(self, program: &Program, arguments: &[Value]) -> Result<Value, EvalError> {
        let exact = |float: f64| {
            RBig::try_from(float).map_err(|_| {
                EvalError::Unsupported("turning an infinite `Float` or a NaN into a number")
            })
        };
        let rational = |value: &Value| value.number().ok_or(ILL_TYPED);
        Ok(match (self, arguments) {
            (Pure::WallClock, _) => Value::Int(0),
            (Pure::False, _) => Value::Bool(false),
            (Pure::NumberedFuture, [Value::Int(number)]) => {
                Value::Future(FutureRef(*number as u32))
            }
            (Pure::Min, [a, b]) => {
                if operators::order(program, a, b).is_lt() { a } else { b }.clone()
            }
            (Pure::Max, [a, b]) => {
                if operators::order(program, a, b).is_gt() { a } else { b }.clone()
            }
            (Pure::Abs, [Value::Float(float)]) => Value::Float(float.abs()),
            (Pure::Abs, [number]) if *number < Value::Int(0) => operators::negate(number)?,
            (Pure::Truncate | Pure::Numerator, [whole @ Value::Int(_)]) => whole.clone(),
            (Pure::Abs, [number]) => number.clone(),
            (Pure::Reverse, [list]) => elements(list)
                .fold(Value::data(program.library.nil, []), |rest, first| {
                    Value::data(program.library.cons, [first.clone(), rest])
                }),
            (Pure::Sqrt, [Value::Float(float)]) => Value::Float(float.sqrt()),
            (Pure::Log, [Value::Float(float)]) => Value::Float(float.ln()),
            (Pure::Exp, [Value::Float(float)]) => Value::Float(float.exp()),
            (Pure::Rat, [Value::Float(float)]) => exact(*float)?.into(),
            (Pure::Floor, [Value::Float(float)]) => exact(float.floor())?.into(),
            (Pure::Ceil, [Value::Float(float)]) => exact(float.ceil())?.into(),
            (Pure::Truncate, [number]) => rational(number)?.trunc().into(),
            (Pure::Float, [number]) => Value::Float(rational(number)?.to_f64().value()),
            (Pure::Numerator, [number]) => rational(number)?.numerator().clone().into(),
            (Pure::Denominator, [number]) => {
                RBig::from(rational(number)?.denominator().clone()).into()
            }
            (Pure::Strlen, [Value::String(text)]) => Value::Int(text.chars().count() as i64),
            (Pure::Substr, [Value::String(text), start, length]) => Value::string(
                substring(text, start, length)
                    .ok_or(EvalError::Fault(RuntimeFault::OutsideString))?,
            ),
            (Pure::ToString, [text @ Value::String(_)]) => text.clone(),
            (Pure::ToString, [value]) => {
                match display::to_string(program, value, MAX_STRING_BYTES) {
                    Ok(text) => Value::string(text),
                    Err(_) => return Err(EvalError::TooLarge("a string grows beyond 64 MiB")),
                }
            }
            _ => return Err(ILL_TYPED),
        })
    }
}

pub fn elements(mut list: &Value) -> impl Iterator<Item = &Value> {
    std::iter::from_fn(move || {
        let Value::Data(_, parts) = list else { return None };
        let [first, rest] = &parts[..] else { return None };
        list = rest;
        Some(first)
    })
}

/// `None` if the part does not lie within the text.
fn substring<'t>(text: &'t str, start: &Value, length: &Value) -> Option<&'t str> {
    let offset = |text: &str, characters: &Value| {
        let Value::Int(characters) = characters else { return None };
        let mut offsets = text.char_indices().map(|(offset, _)| offset).chain([text.len()]);
        offsets.nth(usize::try_from(*characters).ok()?)
    };
    let rest = &text[offset(text, start)?..];
    Some(&rest[..offset(rest, length)?])
}
