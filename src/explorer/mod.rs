//! An explicit-state model checker over the interpreter's moves.
//!
//! [`explore`] tries every run of a main block, and [`complete_search`] does so within a fixed
//! amount of work. [`search`] spends a fixed budget on finding one wrong run, for `check` and
//! `infer`. All use the one breadth-first search.

mod breadth_first;
mod canonical;
mod cog_graph;
mod counterexample;
mod exhaustive;
mod frontier;
mod reduction;
mod shapes;
mod store;
mod symmetry;
#[cfg(test)]
mod tests;
mod transition;
mod unreached;
mod workers;

pub use counterexample::{SEARCH_BUDGET, SearchHints, search};
pub use exhaustive::{Bounds, MAX_STATES, Threads, complete_search, explore, explore_on};
pub use workers::Worker;
