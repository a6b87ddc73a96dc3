//! The causality graph: deadlock and order, in every unfolding.

mod producer;

pub use producer::{Producer, Producers};
