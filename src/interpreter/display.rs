//! Values as ABS writes them.

use super::value::{ObjectRef, Value};
use crate::model::{ConstructorId, Program};

/// Writes a value for a message, and cuts it if it is long.
pub fn show(program: &Program, value: &Value) -> String {
    show_naming(program, value, &|object| object_name(program, object))
}

/// Like `show`, with other names for the objects.
pub fn show_naming(program: &Program, value: &Value, name: &dyn Fn(ObjectRef) -> String) -> String {
    show_with(program, value, Style::Message, 200, name).unwrap_or_else(|start| start + "...")
}

/// The name of an `object` declaration. Any other object is named by its class and its number.
pub fn object_name(program: &Program, object: ObjectRef) -> String {
    let Some(class) = object.class else { return "main".into() };
    match program.objects.get((object.index as usize).wrapping_sub(1)) {
        Some(declared) => declared.name.to_string(),
        None => format!("{}#{}", program.classes[class].name, object.index),
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Style {
    /// As a user would write the value.
    Message,
    /// As the ABS compiler's backends write it: with no space after a comma, with nothing but
    /// quotes escaped in a string, and with the names of the empty set and map.
    ToString,
}

enum Piece<'a> {
    Value(&'a Value),
    Text(&'static str),
    /// The elements of a list, set or map that follow its first.
    Rest(&'a Value),
}

/// The function that builds collections with this constructor, as in `list[1, 2]`.
fn collection(program: &Program, constructor: ConstructorId) -> Option<&'static str> {
    let data_type = &program.data_types[program.constructors[constructor].data_type];
    match &*data_type.name {
        _ if data_type.span.file != program.data_types[program.library.list].span.file => None,
        "List" => Some("list["),
        "Set" => Some("set["),
        "Map" => Some("map["),
        _ => None,
    }
}

/// ABS's `toString`. `Err` holds the start of a text that is longer than `limit` bytes.
pub fn to_string(program: &Program, value: &Value, limit: usize) -> Result<String, String> {
    show_with(program, value, Style::ToString, limit, &|object| object_name(program, object))
}

fn show_with(
    program: &Program,
    value: &Value,
    style: Style,
    limit: usize,
    name: &dyn Fn(ObjectRef) -> String,
) -> Result<String, String> {
    let comma = if style == Style::ToString { "," } else { ", " };
    let mut text = String::new();
    let mut pending = vec![Piece::Value(value)];
    while let Some(piece) = pending.pop() {
        match piece {
            Piece::Text(fixed) => text += fixed,
            Piece::Rest(Value::Data(_, parts)) if parts.len() == 2 => {
                pending.extend([
                    Piece::Rest(&parts[1]),
                    Piece::Value(&parts[0]),
                    Piece::Text(comma),
                ]);
            }
            Piece::Rest(_) => text += "]",
            Piece::Value(whole @ Value::Data(constructor, parts)) => {
                let is_named = style == Style::ToString
                    && parts.is_empty()
                    && *constructor != program.library.nil;
                match collection(program, *constructor).filter(|_| !is_named) {
                    Some(opening) => {
                        text += opening;
                        match &parts[..] {
                            [first, rest] => {
                                pending.extend([Piece::Rest(rest), Piece::Value(first)])
                            }
                            _ => pending.push(Piece::Rest(whole)),
                        }
                    }
                    None => {
                        text += &program.constructors[*constructor].name;
                        pending.extend(parts.first().map(|_| Piece::Text(")")));
                        for (index, part) in parts.iter().enumerate().rev() {
                            pending.extend([
                                Piece::Value(part),
                                Piece::Text(if index == 0 { "(" } else { comma }),
                            ]);
                        }
                    }
                }
            }
            Piece::Value(Value::Unit) => text += "Unit",
            Piece::Value(Value::Null) => text += "null",
            Piece::Value(Value::Bool(truth)) => text += if *truth { "True" } else { "False" },
            Piece::Value(Value::Int(small)) => text += &small.to_string(),
            Piece::Value(Value::Number(big)) => text += &big.to_string(),
            // Adding 0 turns -0 into 0, to which it is equal.
            Piece::Value(Value::Float(float)) => text += &format!("{:?}", float + 0.0),
            Piece::Value(Value::String(string)) if style == Style::ToString => {
                text += &format!("\"{}\"", string.replace('"', "\\\""))
            }
            Piece::Value(Value::String(string)) => text += &format!("{string:?}"),
            Piece::Value(Value::Object(object)) => text += &name(*object),
            Piece::Value(Value::Future(future)) => text += &format!("future#{}", future.0),
        }
        if text.len() > limit {
            text.truncate((0..=limit).rev().find(|&at| text.is_char_boundary(at)).unwrap_or(0));
            return Err(text);
        }
    }
    Ok(text)
}
