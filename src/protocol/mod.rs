//! Well-formedness of global types, their projection, and the trace constraint.

mod activity;
mod global_type;
mod informed;
mod invariant;
mod involvement;
mod repetition;
mod weakening;
mod well_formed;

pub use global_type::{GlobalType, Repetition};
pub use well_formed::{Decide, well_formed};
