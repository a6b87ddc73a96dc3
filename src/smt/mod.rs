//! Terms, their SMT-LIB text and the solver process.
