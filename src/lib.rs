//! Absolve proves that an ABS program follows its protocol, or shows a run that goes wrong.

mod causality;
mod diagnostic;
mod ids;
mod model;
mod proof;
mod protocol;
mod report;
mod runtime;
mod smt;
mod source;
mod syntax;
