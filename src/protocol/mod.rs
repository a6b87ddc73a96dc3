//! Well-formedness of global types, their projection, and the trace constraint.

mod global_type;

pub use global_type::{GlobalType, Repetition};
