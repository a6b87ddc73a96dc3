//! Absolve proves that an ABS program follows its protocol, or shows a run that goes wrong.
//!
//! A [`Verifier`] takes the [`Source`]s of one model and gives a [`Report`], as the command of the
//! same name would. [`Verifier::check`] needs the Z3 solver.
//!
//! ```
//! use absolve::{Code, Source, Verdict, Verifier};
//!
//! let program = Source::new(
//!     "door.async",
//!     "object Door { Unit open() { skip; } Unit close() { skip; } }
//!      main { Door!open(); Door!close(); }",
//! );
//! let protocol = Source::new(
//!     "door.protocol",
//!     "protocol Visit { main -> Door.open; main -> Door.close; }",
//! );
//!
//! // An object starts its pending calls in any order.
//! let report = Verifier::default().check(&[program, protocol]);
//! assert_eq!(report.verdict(), Verdict::Violated);
//! assert_eq!(report.findings()[0].code, Code::Order);
//! assert!(report.to_string().contains("`Door.close` starts before `Door.open`"));
//! ```
//!
//! To read the source, start at `docs/architecture.md` in the repository.

#![warn(missing_docs)]

mod causality;
mod cli;
mod deadlock;
mod diagnostic;
mod explorer;
mod facade;
mod files;
mod ids;
mod infer;
mod interpreter;
mod logic;
mod lsp;
mod model;
mod monitor;
mod points_to;
mod product;
mod proof;
mod protocol;
mod report;
mod smt;
mod source;
mod symbolic;
mod syntax;
mod trace;

#[doc(hidden)]
pub use cli::main as command_line;
pub use diagnostic::{Code, Severity};
pub use facade::{Options, Source, Verifier};
pub use report::{Claim, ClaimKind, Evidence, Finding, Location, Report, Verdict};
