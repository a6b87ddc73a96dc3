//! Well-formedness of global types, their projection, and the trace constraint.

mod activity;
#[cfg(test)]
pub mod examples;
mod global_type;
mod informed;
mod invariant;
mod involvement;
mod projection;
mod repetition;
mod weakening;
mod well_formed;

pub use global_type::{GlobalType, Repetition};
pub use projection::{Projected, Projection, Stage};
pub use well_formed::{Decide, well_formed};
