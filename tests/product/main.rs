//! Tests of Absolve as its users meet it. They are one binary, since each further one costs a link.

#![expect(
    clippy::unwrap_used,
    clippy::disallowed_methods,
    reason = "tests may fail loudly and touch files"
)]

mod annotations;
mod budgets;
mod cases;
mod claims;
mod codes;
mod command_line;
mod contracts;
mod diagrams;
mod family_inference;
mod family_views;
mod inference;
mod input;
mod language_server;
mod modular_proof;
mod projection;
mod proofs;
mod properties;
mod resources;
mod shared_inference;
mod shared_runs;
mod shared_views;
mod solver;
mod stuck;
mod support;
mod traces;
mod tutorial;
mod wrong_runs;
