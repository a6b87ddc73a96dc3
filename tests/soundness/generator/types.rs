//! The types of generated variables, and their text.

use std::fmt;

/// How a number is stored. Wrapping it puts data types and partial selectors in the proof's way.
#[derive(Clone, Copy, PartialEq)]
pub enum Shape {
    Int,
    Parcel,
    Maybe,
    List,
}

#[derive(Clone, PartialEq)]
pub enum Type {
    Unit,
    Number(Shape),
    Future(Box<Type>),
}

impl Shape {
    pub fn wrap(self, number: &str) -> String {
        match self {
            Shape::Int => number.to_owned(),
            Shape::Parcel => format!("Parcel({number})"),
            Shape::Maybe => format!("Just({number})"),
            Shape::List => format!("list[{number}]"),
        }
    }

    pub fn number_in(self, value: &str) -> String {
        match self {
            Shape::Int => value.to_owned(),
            Shape::Parcel => format!("content({value})"),
            Shape::Maybe => format!("fromJust({value})"),
            Shape::List => format!("head({value})"),
        }
    }

    /// Says that the value holds a number.
    pub fn guard(self, value: &str) -> Option<String> {
        match self {
            Shape::Int => None,
            Shape::Parcel => Some(format!("{value} != Lost")),
            Shape::Maybe => Some(format!("isJust({value})")),
            Shape::List => Some(format!("{value} != Nil")),
        }
    }
}

impl Type {
    pub const INT: Type = Type::Number(Shape::Int);

    pub fn future(self) -> Type {
        Type::Future(Box::new(self))
    }

    /// Parameters are named by their type, so that different processes have the same names.
    pub fn parameter_name(&self) -> String {
        match self {
            Type::Unit => "nothing".to_owned(),
            Type::Number(Shape::Int) => "x".to_owned(),
            Type::Number(Shape::Parcel) => "parcel".to_owned(),
            Type::Number(Shape::Maybe) => "option".to_owned(),
            Type::Number(Shape::List) => "items".to_owned(),
            Type::Future(payload) => format!("{}Later", payload.parameter_name()),
        }
    }

    pub fn default_value(&self) -> String {
        match self {
            Type::Unit => "Unit".to_owned(),
            Type::Number(shape) => shape.wrap("0"),
            Type::Future(_) => "null".to_owned(),
        }
    }
}

impl fmt::Display for Type {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Type::Unit => formatter.write_str("Unit"),
            Type::Number(Shape::Int) => formatter.write_str("Int"),
            Type::Number(Shape::Parcel) => formatter.write_str("Parcel"),
            Type::Number(Shape::Maybe) => formatter.write_str("Maybe<Int>"),
            Type::Number(Shape::List) => formatter.write_str("List<Int>"),
            Type::Future(payload) => write!(formatter, "Fut<{payload}>"),
        }
    }
}
