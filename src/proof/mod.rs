//! Symbolic execution of each process against its type.

pub mod logic;
