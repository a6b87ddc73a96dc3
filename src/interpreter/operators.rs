//! ABS's strict operators.

use std::cmp::Ordering;

use dashu::base::BitTest;
use dashu::rational::RBig;

use super::fault::{EvalError, RuntimeFault};
use super::value::Value;
use crate::model::{InterfaceId, Operator, Program};

const MAX_NUMBER_BITS: usize = 1 << 22;
pub const MAX_STRING_BYTES: usize = 1 << 26;
pub const ILL_TYPED: EvalError = EvalError::Unsupported("an operation on a value of another type");

/// ABS's `<`, which orders constructors by name.
pub fn order(program: &Program, left: &Value, right: &Value) -> Ordering {
    left.compare(right, |a, b| {
        (&program.constructors[a].name, a).cmp(&(&program.constructors[b].name, b))
    })
}

pub fn is_order(operator: Operator) -> bool {
    matches!(
        operator,
        Operator::Less | Operator::LessOrEqual | Operator::Greater | Operator::GreaterOrEqual
    )
}

#[inline]
pub fn on_small(operator: Operator, left: i64, right: i64) -> Option<Value> {
    Some(match operator {
        Operator::Add => Value::Int(left.checked_add(right)?),
        Operator::Subtract => Value::Int(left.checked_sub(right)?),
        Operator::Multiply => Value::Int(left.checked_mul(right)?),
        Operator::Remainder => Value::Int(left.checked_rem(right)?),
        Operator::Divide if left.checked_rem(right)? == 0 => Value::Int(left / right),
        Operator::Equal => Value::Bool(left == right),
        Operator::NotEqual => Value::Bool(left != right),
        Operator::Less => Value::Bool(left < right),
        Operator::LessOrEqual => Value::Bool(left <= right),
        Operator::Greater => Value::Bool(left > right),
        Operator::GreaterOrEqual => Value::Bool(left >= right),
        _ => return None,
    })
}

pub fn binary(
    program: &Program,
    operator: Operator,
    left: &Value,
    right: &Value,
) -> Result<Value, EvalError> {
    Ok(match (operator, left, right) {
        (Operator::Equal, ..) => Value::Bool(left == right),
        (Operator::NotEqual, ..) => Value::Bool(left != right),
        (Operator::Less, ..) => Value::Bool(order(program, left, right).is_lt()),
        (Operator::LessOrEqual, ..) => Value::Bool(order(program, left, right).is_le()),
        (Operator::Greater, ..) => Value::Bool(order(program, left, right).is_gt()),
        (Operator::GreaterOrEqual, ..) => Value::Bool(order(program, left, right).is_ge()),
        (Operator::Add, Value::String(left), Value::String(right)) => {
            if left.len() + right.len() > MAX_STRING_BYTES {
                return Err(EvalError::TooLarge("a string grows beyond 64 MiB"));
            }
            Value::string([left.as_str(), right.as_str()].concat())
        }
        (_, Value::Float(left), Value::Float(right)) => {
            Value::Float(on_floats(operator, *left, *right)?)
        }
        _ => on_rationals(
            operator,
            left.number().ok_or(ILL_TYPED)?,
            right.number().ok_or(ILL_TYPED)?,
        )?
        .into(),
    })
}

fn on_floats(operator: Operator, left: f64, right: f64) -> Result<f64, EvalError> {
    match operator {
        Operator::Add => Ok(left + right),
        Operator::Subtract => Ok(left - right),
        Operator::Multiply => Ok(left * right),
        Operator::Divide | Operator::Remainder if right == 0.0 => {
            Err(EvalError::Fault(RuntimeFault::ZeroDivisor))
        }
        Operator::Divide => Ok(left / right),
        Operator::Remainder => Ok(left % right),
        _ => Err(ILL_TYPED),
    }
}

fn bits(number: &RBig) -> usize {
    number.numerator().bit_len() + number.denominator().bit_len()
}

fn on_rationals(operator: Operator, left: RBig, right: RBig) -> Result<RBig, EvalError> {
    if bits(&left) + bits(&right) > MAX_NUMBER_BITS {
        return Err(EvalError::TooLarge("a number grows beyond a million digits"));
    }
    match operator {
        Operator::Add => Ok(left + right),
        Operator::Subtract => Ok(left - right),
        Operator::Multiply => Ok(left * right),
        Operator::Divide | Operator::Remainder if right.is_zero() => {
            Err(EvalError::Fault(RuntimeFault::ZeroDivisor))
        }
        Operator::Divide => Ok(left / right),
        Operator::Remainder => Ok(&left - RBig::from((&left / &right).trunc()) * right),
        _ => Err(ILL_TYPED),
    }
}

/// The fuel that making a large value costs, so that a bound on fuel is also one on time.
pub fn cost(value: &Value) -> i64 {
    match value {
        Value::Number(number) => bits(number) as i64 / 32,
        Value::String(text) => text.len() as i64 / 256,
        _ => 0,
    }
}

pub fn negate(value: &Value) -> Result<Value, EvalError> {
    match value {
        Value::Float(float) => Ok(Value::Float(-float)),
        Value::Int(small) if *small != i64::MIN => Ok(Value::Int(-small)),
        _ => Ok((-value.number().ok_or(ILL_TYPED)?).into()),
    }
}

pub fn implements(program: &Program, value: &Value, interface: InterfaceId) -> bool {
    let Value::Object(object) = value else { return false };
    object.class.is_some_and(|class| program.classes[class].interfaces.contains(&interface))
}

pub fn cast(program: &Program, value: Value, interface: InterfaceId) -> Value {
    if implements(program, &value, interface) { value } else { Value::Null }
}
