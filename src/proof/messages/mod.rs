//! What the proof says of an obligation: its wording, a counter-model, and advice.

mod advice;
mod diagnosis;
mod loops;
mod mismatch;
mod turns;
mod wording;

pub use diagnosis::{Subject, diagnose};
pub use mismatch::mismatch;
pub use wording::statement;
