//! Absolve proves that an ABS program follows its protocol, or shows a run that goes wrong.

#![warn(missing_docs)]

mod causality;
mod cli;
mod diagnostic;
mod facade;
mod files;
mod ids;
mod infer;
mod lsp;
mod model;
mod proof;
mod protocol;
mod report;
mod runtime;
mod smt;
mod source;
mod syntax;

#[doc(hidden)]
pub use cli::main as command_line;
pub use diagnostic::{Code, Severity};
pub use facade::{Options, Source, Verifier};
pub use report::{Finding, Location, Report, Verdict};
