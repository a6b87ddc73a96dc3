//! Values as JSON. A large one is cut into numbered parts, so that no line nests deeply and no part
//! is written twice.

use dashu::integer::{IBig, UBig};
use dashu::rational::RBig;
use rustc_hash::{FxHashMap, FxHashSet};
use serde_json::{Value as Json, json};

use super::names::{MAX_NUMBER, TraceNames};
use crate::interpreter::{FutureRef, Value};
use crate::model::{Program, Type};

/// A value with more constructors than this, one inside another or side by side, becomes a part.
const PART_SIZE: usize = 24;

#[derive(Default)]
pub struct ValueWriter {
    /// The parts that were written, by the address of their arguments, which each entry keeps
    /// alive.
    parts: FxHashMap<*const Value, (usize, Value)>,
    /// The parts that must be written before the values that were last asked for.
    pub unwritten: Vec<(usize, Json)>,
}

impl ValueWriter {
    pub fn write(&mut self, names: &TraceNames, value: &Value) -> Json {
        let mut pending = vec![(value, false)];
        let mut done = Vec::<(Json, usize)>::new();
        while let Some((value, has_arguments)) = pending.pop() {
            let Value::Data(constructor, arguments) = value else {
                done.push((plain(names, value), 0));
                continue;
            };
            if let Some((id, _)) = self.parts.get(&arguments.as_ptr()) {
                done.push((json!({ "part": id }), 0));
            } else if !has_arguments {
                pending.push((value, true));
                pending.extend(arguments.iter().rev().map(|argument| (argument, false)));
            } else {
                let (written, sizes): (Vec<_>, Vec<_>) =
                    done.drain(done.len() - arguments.len()..).unzip();
                let whole = Json::from_iter([(
                    names.constructors.name(*constructor),
                    Json::Array(written),
                )]);
                let size = 1 + sizes.iter().sum::<usize>();
                let id = self.parts.len() + 1;
                if size <= PART_SIZE {
                    done.push((whole, size));
                    continue;
                }
                self.parts.insert(arguments.as_ptr(), (id, value.clone()));
                self.unwritten.push((id, whole));
                done.push((json!({ "part": id }), 0));
            }
        }
        done.pop().map_or(Json::Null, |(whole, _)| whole)
    }
}

fn plain(names: &TraceNames, value: &Value) -> Json {
    match value {
        Value::Unit | Value::Data(..) => json!([]),
        Value::Null => Json::Null,
        Value::Bool(truth) => json!(truth),
        // Many readers of JSON round larger numbers.
        Value::Int(small) if small.unsigned_abs() < 1 << 53 => json!(small),
        Value::Int(large) => json!({ "number": large.to_string() }),
        Value::Number(big) => json!({ "number": big.to_string() }),
        Value::Float(float) => json!({ "float": format!("{float:?}") }),
        Value::String(text) => json!(**text),
        Value::Object(object) => json!({ "object": names.object_name(*object) }),
        Value::Future(future) => json!({ "future": future.0 }),
    }
}

#[derive(Default)]
pub struct ValueReader {
    pub parts: Vec<Value>,
    part_addresses: FxHashSet<*const Value>,
    /// The parts that are known to have a type, so that each is looked at once.
    typed: FxHashSet<(*const Value, Type)>,
}

pub fn future(json: &Json) -> Option<FutureRef> {
    json.as_u64()
        .and_then(|number| number.try_into().ok())
        .filter(|&number| number <= MAX_NUMBER)
        .map(FutureRef)
}

fn number(text: &str) -> Option<Value> {
    let (numerator, denominator) = text.split_once('/').unwrap_or((text, "1"));
    let denominator =
        denominator.parse::<UBig>().ok().filter(|denominator| !denominator.is_zero())?;
    Some(RBig::from_parts(numerator.parse::<IBig>().ok()?, denominator).into())
}

impl ValueReader {
    pub fn add_part(&mut self, names: &TraceNames, json: &Json) -> Option<()> {
        let part = self.untyped(names, json)?;
        if let Value::Data(_, arguments) = &part {
            self.part_addresses.insert(arguments.as_ptr());
        }
        self.parts.push(part);
        Some(())
    }

    pub fn read(&mut self, names: &TraceNames, json: &Json, ty: &Type) -> Option<Value> {
        self.untyped(names, json).filter(|value| self.has_type(names.program, value, ty))
    }

    /// Reads a value of any type. The JSON parser bounds how deep this recurses.
    fn untyped(&self, names: &TraceNames, json: &Json) -> Option<Value> {
        let (tag, content) = match json {
            Json::Null => return Some(Value::Null),
            Json::Bool(truth) => return Some(Value::Bool(*truth)),
            Json::Number(small) => return small.as_i64().map(Value::Int),
            Json::String(text) => return Some(Value::string(text)),
            Json::Array(nothing) => return nothing.is_empty().then_some(Value::Unit),
            Json::Object(tagged) => tagged.iter().next().filter(|_| tagged.len() == 1)?,
        };
        match tag.as_str() {
            "number" => number(content.as_str()?),
            "float" => content.as_str()?.parse().ok().map(Value::Float),
            "object" => names
                .object(content.as_str()?)
                .filter(|object| object.class.is_some())
                .map(Value::Object),
            "future" => future(content).map(Value::Future),
            "part" => {
                self.parts.get(usize::try_from(content.as_u64()?).ok()?.checked_sub(1)?).cloned()
            }
            name => {
                let constructor = names.constructors.id(name)?;
                let arity = names.program.constructors[constructor].arguments.len();
                let arguments = content.as_array().filter(|arguments| arguments.len() == arity)?;
                let arguments: Option<Vec<_>> =
                    arguments.iter().map(|json| self.untyped(names, json)).collect();
                Some(Value::data(constructor, arguments?))
            }
        }
    }

    fn has_type(&mut self, program: &Program, value: &Value, ty: &Type) -> bool {
        let mut pending = vec![(value, ty.clone())];
        while let Some((value, ty)) = pending.pop() {
            let fits = match (value, &ty) {
                (_, Type::Any | Type::Parameter(_)) => true,
                (Value::Data(constructor, arguments), Type::Data(data_type, type_arguments)) => {
                    let constructor = &program.constructors[*constructor];
                    let address = arguments.as_ptr();
                    if !self.part_addresses.contains(&address)
                        || self.typed.insert((address, ty.clone()))
                    {
                        let types =
                            constructor.arguments.iter().map(|ty| ty.instantiate(type_arguments));
                        pending.extend(arguments.iter().zip(types));
                    }
                    constructor.data_type == *data_type
                }
                (Value::Number(big), Type::Int) => big.is_int(),
                (Value::Object(object), Type::Class(class)) => object.class == Some(*class),
                (Value::Unit, Type::Unit)
                | (Value::Bool(_), Type::Bool)
                | (Value::Int(_) | Value::Number(_), Type::Int | Type::Rat)
                | (Value::Float(_), Type::Float)
                | (Value::String(_), Type::String)
                | (Value::Future(_), Type::Future(_))
                | (Value::Object(_), Type::Interface(_))
                | (
                    Value::Null,
                    Type::Future(_) | Type::Interface(_) | Type::Class(_) | Type::Null,
                ) => true,
                _ => false,
            };
            if !fits {
                return false;
            }
        }
        true
    }
}
