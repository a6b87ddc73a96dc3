//! The ways in which a computation fails.

use super::value::Value;
use crate::model::Program;

/// An exception that the language itself throws.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    Assertion,
    NoMatch,
    ZeroDivisor,
    CallOnNull,
    NullFuture,
    DeadObject,
    EmptyRandom,
}

impl Fault {
    pub fn exception(self, program: &Program) -> Value {
        let name = match self {
            Fault::Assertion | Fault::EmptyRandom => "AssertionFailException",
            Fault::NoMatch => "PatternMatchFailException",
            Fault::ZeroDivisor => "DivisionByZeroException",
            Fault::CallOnNull | Fault::NullFuture => "NullPointerException",
            Fault::DeadObject => "ObjectDeadException",
        };
        // The library's exceptions are declared first, so a user's of the same name is not taken
        // for one.
        let exceptions = &program.data_types[program.library.exception].constructors;
        let constructor = exceptions
            .iter()
            .find(|&&constructor| &*program.constructors[constructor].name == name);
        constructor.map_or(Value::string(name), |&constructor| Value::data(constructor, []))
    }

    pub fn describe(self) -> &'static str {
        match self {
            Fault::Assertion => "an assertion fails",
            Fault::NoMatch => "no pattern matches",
            Fault::ZeroDivisor => "division by zero",
            Fault::CallOnNull => "call on `null`",
            Fault::NullFuture => "the future is `null`",
            Fault::DeadObject => "the object has died of an exception",
            Fault::EmptyRandom => "`random` needs a bound above 0",
        }
    }
}

/// Why an operation has no value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trouble {
    Fault(Fault),
    /// It names what has grown beyond Absolve's limit.
    TooLarge(&'static str),
    /// It names what ABS leaves open or what no command runs.
    Unsupported(&'static str),
}
