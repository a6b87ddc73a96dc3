//! Drafts a protocol from a program. Nothing here is trusted: a draft counts only for what `check`
//! says of its text.
//!
//! There are two ways to a `draft`'s `steps`. The `attempts` come first, and have ordered roles
//! only: `simulate` runs the program on symbolic values and yields a `sketch`, `layout` turns that
//! into steps with the names from `roles`, and `conditions` lists what is true at each step. Where
//! that finds no draft, `extract` reads the steps off the code, for shared roles too.
//!
//! The rest is common to both. Conditions are guided by the code's `hints`, built by `formula` and
//! written by `print`, and `refine` keeps those that the proof needs by asking the `checker`. `tidy`
//! and `waits` shorten the steps, `text` writes them, and `comments` notes what still fails.

mod attempts;
mod checker;
mod comments;
mod conditions;
mod draft;
mod extract;
mod formula;
mod hints;
mod layout;
mod print;
mod refine;
mod roles;
mod simulate;
mod sketch;
mod steps;
mod text;
mod tidy;
mod waits;

pub use self::checker::{Checker, Findings};
use self::comments::Annotator;
use self::draft::Draft;
pub use self::refine::is_race_or_deadlock;
use crate::diagnostic::{Code, Diagnostic};
use crate::model::{MethodId, Program};
use crate::smt::SolverFailure;
use crate::source::{Sources, Span};

/// What a draft is wanted for.
#[derive(Clone, Copy)]
pub struct Request<'r> {
    pub program: &'r Program,
    pub main: MethodId,
    pub sources: &'r Sources,
    /// The name of the protocol.
    pub name: &'r str,
    /// Whether a role with a race is made shared, as with `--shared`.
    pub shares_races: bool,
}

/// Why there is no draft.
pub enum NoDraft {
    /// No protocol that Absolve finds describes the program.
    Program(Diagnostic),
    /// Something other than the program failed, such as the solver.
    Environment(Diagnostic),
}

impl From<Diagnostic> for NoDraft {
    fn from(reason: Diagnostic) -> NoDraft {
        NoDraft::Program(reason)
    }
}

impl From<SolverFailure> for NoDraft {
    fn from(failure: SolverFailure) -> NoDraft {
        NoDraft::Environment(failure.into())
    }
}

/// Derives a name from that of the main block's file, such that no protocol has it yet.
pub fn protocol_name(program: &Program, main: MethodId, sources: &Sources) -> String {
    let path = std::path::Path::new(&sources.files[program.methods[main].span.file].name);
    let stem = roles::capitalised(&path.file_stem().unwrap_or_default().to_string_lossy());
    roles::numbered(&stem, |name| program.protocols.iter().any(|protocol| *protocol.name == *name))
}

/// Returns the text of a protocol, with comments on what keeps it from being verified.
pub fn draft(request: Request, checker: &mut Checker) -> Result<String, NoDraft> {
    let mut best = match attempts::simulated(request, checker) {
        Ok(simulated) => improved(simulated, request, checker)?,
        Err(NoDraft::Program(_)) => extract::extracted(request, checker)?,
        Err(failure) => return Err(failure),
    };
    best.simplify(checker).map_err(NoDraft::Environment)?;
    if best.is_verified {
        return Ok(best.checked.text.text);
    }
    let Request { program, sources, .. } = request;
    let Draft { methods, needs, checked, .. } = &best;
    Ok(Annotator { program, sources, methods, needs, file: checker.file }.annotate(checked))
}

/// Replaces a simulated draft that is not proved by an extracted one, where that is better. A race
/// and a missing condition are left to the user, unless races are to be shared.
fn improved(simulated: Draft, request: Request, checker: &mut Checker) -> Result<Draft, NoDraft> {
    let errors = &simulated.checked.errors;
    let (is_faulty, ..) = simulated.checked.rank();
    let has_race = errors.iter().any(|error| error.code == Code::Order);
    let must_share = request.shares_races && has_race;
    let may_share = request.shares_races && !errors.is_empty() || is_faulty;
    if !must_share && (!may_share || checker.is_program_wrong) {
        return Ok(simulated);
    }
    match extract::extracted(request, checker) {
        Ok(draft) if must_share || draft.is_verified => Ok(draft),
        Ok(_) | Err(NoDraft::Program(_)) => Ok(simulated),
        Err(failure) => Err(failure),
    }
}

fn inexpressible(reason: &str, span: Span, label: &str) -> Diagnostic {
    Diagnostic::error(Code::Unsupported, format!("cannot draft a protocol: {reason}"))
        .at(span, label)
}

fn unmodelled(what: &str, span: Span) -> NoDraft {
    inexpressible(&format!("`check` does not model {what}"), span, "a run may get here").into()
}
