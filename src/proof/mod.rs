//! Symbolic execution of each process against its type.
