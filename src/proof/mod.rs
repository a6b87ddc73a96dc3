//! Symbolic execution of each process against its type.
//!
//! `whole` is the entry. For each process, `execute` builds the graph of its events, `product`
//! pairs that with its type, `typing` turns the pairs into facts and obligations, and `discharge`
//! has them decided. `knowledge` and `points_to` carry what is known from one process to another.

mod advice;
mod annotated;
mod behaviour;
mod bounds;
mod creation;
mod discharge;
pub mod effects;
mod execute;
mod explain;
mod facts;
mod guesses;
mod knowledge;
pub mod names;
mod obligation;
mod points_to;
mod product;
mod session;
mod store;
mod typing;
mod unfolding;
mod whole;

use std::collections::{BTreeMap, BTreeSet};

use dashu::integer::IBig;

pub use self::annotated::prove_annotated;
use self::discharge::Ledger;
pub use self::execute::{MAX_UNROLLED, MAX_UNROLLED_DEPTH};
use self::session::Session;
use self::typing::Anchorage;
use self::whole::Whole;
use crate::causality::{Producers, Yielding};
use crate::diagnostic::{Code, Diagnostic};
use crate::model::StepId;
use crate::protocol::GlobalType;
use crate::smt::{Solver, SolverFailure};
use crate::source::Span;

const MAX_RETRIES: usize = 3;

/// With no error among its diagnostics, each process follows its type for as long as the others do,
/// in order.
#[derive(Default)]
pub struct Proof {
    pub diagnostics: Vec<Diagnostic>,
    pub obligations: Vec<Decided>,
    pub producers: Producers,
    /// The statements that may perform each step.
    pub sites: BTreeMap<StepId, Vec<Span>>,
    pub yielding: Yielding,
    /// From the solver's counter-models: where a search for a wrong run may look first.
    pub integers: Vec<IBig>,
    /// For annotated methods.
    pub methods: Vec<(String, Outcome)>,
}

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

pub fn prove(global: &GlobalType, solver: &mut Solver) -> Result<Proof, SolverFailure> {
    let Some(main) = global.program.main else {
        let diagnostic = Diagnostic::error(Code::Name, "the model has no main block")
            .at(global.protocol.span, "this protocol starts from one");
        return Ok(Proof { diagnostics: vec![diagnostic], ..Proof::default() });
    };
    let session = Session::of(global);
    let main_type = session.projection.main();
    let mut proof =
        with_retries(|shunned| Whole::new(&session, main, &main_type, solver, shunned).prove())?;
    // What was not modelled is cut out of its process, which makes other failures meaningless.
    if proof.diagnostics.iter().any(|diagnostic| diagnostic.code == Code::Unsupported) {
        proof.diagnostics.retain(|diagnostic| diagnostic.code == Code::Unsupported);
    }
    Ok(proof)
}

/// Which of two repeats of one shape a loop runs can depend on what holds in all its iterations,
/// and only the solver knows that. So where a loop does not fit, the next repeat is tried. Any
/// choice is sound.
fn with_retries(
    mut attempt: impl FnMut(BTreeSet<Anchorage>) -> Result<Ledger, SolverFailure>,
) -> Result<Proof, SolverFailure> {
    let mut shunned = BTreeSet::new();
    let Ledger { proof: first, mut doubts, .. } = attempt(shunned.clone())?;
    for _ in 0..MAX_RETRIES {
        if doubts.is_subset(&shunned) {
            break;
        }
        shunned.append(&mut doubts);
        let ledger = attempt(shunned.clone())?;
        if !ledger.proof.diagnostics.iter().any(Diagnostic::is_error) {
            return Ok(ledger.proof);
        }
        doubts = ledger.doubts;
    }
    Ok(first)
}

/// Whose future each read may get, and which processes may let others run, found with no solver.
pub fn points_to(global: &GlobalType) -> (Producers, Yielding) {
    let session = Session::of(global);
    let Some(main) = global.program.main else { return Default::default() };
    let main_type = session.projection.main();
    let mut solver = Solver::absent();
    let whole = Whole::new(&session, main, &main_type, &mut solver, BTreeSet::new());
    (whole.producers(), whole.yielding())
}
