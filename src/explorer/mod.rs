//! An explicit-state model checker over the interpreter's moves.
//!
//! [`explore`] tries every run of a main block. [`search`] spends a fixed budget on finding one
//! wrong run, for `check` and `infer`. Both use the one breadth-first search.

mod breadth_first;
mod canonical;
mod cog_graph;
mod counterexample;
mod exhaustive;
mod frontier;
mod reduction;
mod store;
#[cfg(test)]
mod tests;

pub use counterexample::{SEARCH_BUDGET, SearchHints, search};
pub use exhaustive::{Bounds, MAX_STATES, explore};
