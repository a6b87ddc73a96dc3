//! The paper's type system: each process is held against its type.
//!
//! Start at [`t_main()`], which applies the other [`rules`]. The modules build on each other in this
//! order:
//!
//! | Module | Holds |
//! |---|---|
//! | `step_names`, `unfolding`, `process_table`, `prover` | what all processes of one proof share |
//! | `call_structure`, `role_map`, `surroundings` | what one method's proof knows of the whole program |
//! | `turns` | how a loop goes through the members of a family |
//! | `typing` | the derivation for one process, to which the rules add facts and obligations |
//! | `object_kind` | the interface for what a process assumes and shows besides its type |
//! | `rules` | one file for each rule of the paper |
//! | `kinds` | that interface for ordered and shared roles, and for objects known by their contracts |
//! | `facts`, `invariants`, `messages`, `discharge` | obligations decided, and failures explained |
//! | `executed`, `modular` | all processes of roles, and all code that is known by its contract |
//! | `t_main` | the judgement on a program with a protocol |

mod call_structure;
mod discharge;
mod executed;
mod facts;
mod invariants;
mod kinds;
mod messages;
mod modular;
mod object_kind;
mod process_table;
mod prover;
mod role_map;
mod rules;
mod step_names;
mod surroundings;
mod t_main;
mod turns;
mod typing;
mod unfolding;

use dashu::integer::IBig;

pub use self::modular::{ModularProof, prove_local_types, prove_modularly};
pub use self::t_main::{OpenSystem, ProtocolProof, producers, t_main};
use crate::causality::Hazard;
use crate::diagnostic::Diagnostic;
use crate::source::Span;
use crate::symbolic::Entry;

/// The proof has succeeded if there is no error among its diagnostics.
#[derive(Default)]
pub struct Proof {
    pub diagnostics: Vec<Diagnostic>,
    pub obligations: Vec<Decided>,
    /// The races and deadlocks that were not ruled out, which steer the search for a wrong run.
    pub hazards: Vec<Hazard>,
    /// The numbers in the solver's counter-models, which that search tries first.
    pub integers: Vec<IBig>,
    /// Where there is no protocol, the outcome for each method, init block and function.
    pub methods: Vec<(Entry, Outcome)>,
}

/// An obligation, as reports list it.
#[derive(Clone, Debug)]
pub struct Decided {
    pub process: String,
    pub claim: String,
    pub span: Span,
    pub proved: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Outcome {
    Verified,
    Unproven,
    Unsupported,
}
