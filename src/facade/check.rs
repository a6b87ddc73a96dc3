//! The command `check`, which depends on whether the model has a protocol, local types or neither.

use serde_json::{Value, json};

use super::context::{Attempt, CommandContext};
use super::{Source, Verifier};
use crate::diagnostic::{Code, Diagnostic};
use crate::model::Program;
use crate::proof::{Outcome, Proof};
use crate::report::{Report, Verdict};
use crate::source::Span;

impl Verifier {
    /// Proves that every run follows the protocol and has no deadlock and no runtime error. Where
    /// the proof fails, it looks for a run that goes wrong. A model with no protocol is held
    /// against its contracts instead. [`Report::claims`] tells what has settled each part.
    ///
    /// ```
    /// use absolve::{Source, Verdict, Verifier};
    ///
    /// let text = "
    ///     object Square { Int of(Int n) { return n * n; } }
    ///     main { Square!of(7); }
    ///     protocol Once { main -> Square.of ensures result >= 0; }";
    /// let report = Verifier::default().check(&[Source::new("a.async", text)]);
    /// assert_eq!(report.verdict(), Verdict::Verified);
    /// ```
    pub fn check(&mut self, sources: &[Source]) -> Report {
        self.check_with(sources, true)
    }

    /// `check`, which looks for a wrong run only if `searches` is set. Otherwise a failed proof is
    /// `unproven`.
    pub(crate) fn check_with(&mut self, sources: &[Source], searches: bool) -> Report {
        // The solver starts up while the model is read.
        self.solver.start();
        self.answer_within_budget(sources, |context| {
            let report = context.check(searches)?;
            context.check_properties(report, searches)
        })
    }
}

impl CommandContext<'_> {
    /// Settles all claims but `properties`.
    pub(super) fn check(&mut self, searches: bool) -> Attempt {
        let program = self.program;
        let before = self.solver.counts();
        let report = match self.picked_protocol()? {
            Some(protocol) => self.check_protocol(protocol, searches)?,
            None if !program.spec_errors.is_empty() => {
                return Err(Report::refusal(program.spec_errors.clone()));
            }
            None if program.has_local_types() => self.check_local_types(searches)?,
            None if program.main.is_some() || program.has_contracts() => {
                self.check_contracts(searches)?
            }
            None => return Err(nothing_to_check().into()),
        };
        // Whether a broken solver is noticed must not depend on whether this model happened to need
        // it.
        self.solver.require().map_err(Diagnostic::from)?;
        let report =
            report.with_diagnostics(program.unchecked_specs.iter().map(|&span| not_checked(span)));
        Ok(report.with_stat("queries", self.solver.counts().sent - before.sent))
    }

    /// Adds the proof's obligations and diagnostics to the report.
    pub(super) fn with_proof(&self, report: Report, proof: Proof) -> Report {
        let report = self
            .merged(report, proof.diagnostics)
            .with_stat("obligations", proof.obligations.len());
        Report { obligations: proof.obligations, ..report }
    }
}

pub fn verdict_of(outcome: Outcome) -> Verdict {
    match outcome {
        Outcome::Verified => Verdict::Verified,
        Outcome::Unproven => Verdict::Unproven,
        Outcome::Unsupported => Verdict::Unsupported,
    }
}

/// The JSON field `methods`, in the order of the text. The library's are left out.
pub fn methods_field(program: &Program, proof: &Proof) -> Value {
    let mut methods = proof.methods.clone();
    methods.retain(|(entry, _)| entry.is_listed(program));
    methods.sort_by_key(|(entry, _)| entry.span(program));
    // A generic function has an outcome for each of its instances.
    methods.dedup_by(|later, first| {
        let is_same = later.0.span(program) == first.0.span(program)
            && later.0.name(program) == first.0.name(program);
        if is_same {
            first.1 = first.1.max(later.1);
        }
        is_same
    });
    let listed = methods.into_iter().map(|(entry, outcome)| {
        json!({ "name": entry.name(program), "verdict": verdict_of(outcome).name() })
    });
    listed.collect()
}

fn nothing_to_check() -> Diagnostic {
    Diagnostic::error(Code::NoProtocol, "the model has no protocol, no contract and no main block")
        .help("give the file with its main block along with this one")
}

fn not_checked(annotation: Span) -> Diagnostic {
    Diagnostic::warning(Code::Unsupported, "this annotation was not checked")
        .at(annotation, "it is neither proved nor assumed")
        .note(
            "`check` knows `Requires`, `Ensures`, `ObjInv`, `WhileInv`, `Resolves`, `Local` and \
             `Role`, each in its place",
        )
}
