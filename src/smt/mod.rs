//! Terms, their SMT-LIB text and the solver process. Nothing here knows ABS.

mod arithmetic;
mod boolean;
mod budget;
mod datatype;
mod failure;
mod host;
mod locate;
mod process;
mod query;
mod reply;
mod satisfiability;
mod session;
mod solver;
mod strategy;
mod term;
#[cfg(test)]
mod tests;
mod text;
mod traversal;

pub use budget::Limit;
pub use failure::SolverFailure;
pub use host::host_library_if_asked;
pub use satisfiability::{Doubt, Satisfiability};
pub use solver::{Solver, SolverOptions};
pub use term::{Func, Op, Sort, Term, Terms, Variant};
