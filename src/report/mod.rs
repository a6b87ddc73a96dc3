//! Diagnostics and diagrams as people and programs read them.

mod answer;
mod causes;
mod claim;
pub mod diagram;
mod excerpt;
mod explanation;
pub mod json;
pub mod page;
pub mod printable;
mod property;
pub mod sarif;
pub mod text;
pub mod uri;
mod verdict;

pub use answer::{Finding, Location, Report};
pub(crate) use answer::{Simulation, WrongRun};
pub use claim::{Claim, ClaimKind, Evidence};
pub use explanation::explanation;
pub(crate) use property::PropertyResult;
pub use verdict::Verdict;
