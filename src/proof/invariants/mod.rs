//! Invariants that need no annotation. They are guessed, and count only once they are proved.

mod candidates;
mod houdini;
mod intervals;

pub use candidates::{Candidates, counters};
pub use houdini::houdini;
pub use intervals::{Bounds, Interval};
