//! Well-formedness of global types, their projection, and the trace constraint.

mod activity;
pub mod constraint;
#[cfg(test)]
pub mod examples;
#[cfg(test)]
pub mod generator;
mod global_type;
mod informed;
mod invariant;
mod outline;
mod process_projection;
mod process_type;
mod projection;
mod repetition;
#[cfg(test)]
pub mod shared_generator;
mod step_index;
mod weakening;
mod well_formed;

pub use global_type::{GlobalType, Repetition};
pub use outline::{Outline, StepRange};
pub use process_projection::ProcessProjection;
pub use process_type::{
    Action, Boundary, Callee, Node, Position, ProcessType, Promise, PromiseKind,
};
pub use projection::{Projected, Projection, SharedInvariant, Stage, paragraphs};
pub use step_index::StepIndex;
pub use well_formed::well_formed;

/// Tells whether a closed formula holds, or `None` where it cannot tell.
pub type Decide<'a> = &'a mut dyn FnMut(&crate::model::Expr) -> Option<bool>;
