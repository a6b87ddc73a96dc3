//! The ways in which a computation fails.

use super::value::Value;
use crate::model::Program;

/// An exception that the language itself throws.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RuntimeFault {
    Assertion,
    NoMatch,
    ZeroDivisor,
    CallOnNull,
    NullFuture,
    NullComponent,
    DeadObject,
    EmptyRandom,
    OutsideString,
}

impl RuntimeFault {
    pub fn exception(self, program: &Program) -> Value {
        let name = match self {
            RuntimeFault::Assertion => "AssertionFailException",
            RuntimeFault::NoMatch | RuntimeFault::EmptyRandom | RuntimeFault::OutsideString => {
                "PatternMatchFailException"
            }
            RuntimeFault::ZeroDivisor => "DivisionByZeroException",
            RuntimeFault::CallOnNull | RuntimeFault::NullFuture | RuntimeFault::NullComponent => {
                "NullPointerException"
            }
            RuntimeFault::DeadObject => "ObjectDeadException",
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
            RuntimeFault::Assertion => "an assertion fails",
            RuntimeFault::NoMatch => "no pattern matches",
            RuntimeFault::ZeroDivisor => "division by zero",
            RuntimeFault::CallOnNull => "call on `null`",
            RuntimeFault::NullFuture => "the future is `null`",
            RuntimeFault::NullComponent => "the deployment component is `null`",
            RuntimeFault::DeadObject => "the object has died of an exception",
            RuntimeFault::EmptyRandom => "`random` needs a bound above 0",
            RuntimeFault::OutsideString => "`substr` reaches outside its string",
        }
    }
}

/// Why an operation has no value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EvalError {
    Fault(RuntimeFault),
    /// A value or the stack has outgrown Absolve's limit. The text says which.
    TooLarge(&'static str),
    /// ABS leaves the result open, or Absolve cannot compute it. The text names the operation.
    Unsupported(&'static str),
}
