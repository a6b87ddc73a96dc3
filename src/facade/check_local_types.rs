//! `check` for a model with `Local` annotations and no protocol, whose verdict is about the
//! annotated classes.

use super::check::{methods_field, verdict_of};
use super::context::{Attempt, CommandContext};
use crate::deadlock;
use crate::diagnostic::{Code, Diagnostic, Severity, counted};
use crate::explorer::{self, SEARCH_BUDGET, SearchHints};
use crate::interpreter::{Annotation, Conclusion, Contracts, Unobserved};
use crate::model::Program;
use crate::points_to::program::ProgramPointsTo;
use crate::proof::{self, Outcome, Proof};
use crate::report::{Claim, ClaimKind, Report, Verdict};

const CONTRACT_CODES: [Code; 3] = [Code::Precondition, Code::Postcondition, Code::Invariant];

impl CommandContext<'_> {
    pub(super) fn check_local_types(&mut self, searches: bool) -> Attempt {
        let program = self.program;
        let points_to = ProgramPointsTo::of(program);
        let mut proof =
            proof::prove_local_types(program, &points_to, self.solver).map_err(Diagnostic::from)?;
        let errors = proof.diagnostics.iter().filter(|diagnostic| diagnostic.is_error());
        let of_error = |error: &Diagnostic| {
            if error.code == Code::Unsupported { Outcome::Unsupported } else { Outcome::Unproven }
        };
        let outcomes = proof.methods.iter().map(|(_, outcome)| *outcome);
        let worst = errors.map(of_error).chain(outcomes.clone()).fold(Outcome::Verified, Ord::max);
        let summary = format!(
            "the local type is proved for {} of {}",
            outcomes.filter(|outcome| *outcome == Outcome::Verified).count(),
            counted(proof.methods.len(), "method")
        );
        let mut claim = Claim::new(ClaimKind::Contracts, worst == Outcome::Verified);
        let mut report = Report::new(verdict_of(worst), summary);
        if searches && let Some(wrong) = self.run_that_breaks_a_contract(&proof)? {
            claim.settle_by_search(Verdict::Violated);
            report = wrong;
        }
        let mut claims = vec![claim];
        if program.main.is_some() {
            let waits = deadlock::analyse(program, &points_to);
            let chains = waits.cycles.into_iter().chain(waits.hangs);
            let found = chains.filter(|chain| !chain.links.is_empty()).map(|it| it.diagnostic);
            let warnings = found.map(|error| Diagnostic { severity: Severity::Warning, ..error });
            proof.diagnostics.extend(warnings);
            if self.options.deny_stuck && report.verdict != Verdict::Violated {
                claims.push(Claim::new(ClaimKind::NoHang, false));
                report = self.with_stuck_run(report, &mut claims[1]);
            }
        }
        let methods = methods_field(program, &proof);
        Ok(self.with_proof(Report { claims, ..report }.with_field("methods", methods), proof))
    }

    /// Runs know nothing of local types, so only a broken contract of an annotated class counts.
    fn run_that_breaks_a_contract(&mut self, proof: &Proof) -> Attempt<Option<Report>> {
        let program = self.program;
        let cancel = self.cancel;
        let breaks = |it: &Diagnostic| it.is_error() && CONTRACT_CODES.contains(&it.code);
        if !program.has_contracts() || !proof.diagnostics.iter().any(breaks) {
            return Ok(None);
        }
        let hints = SearchHints { integers: proof.integers.clone(), ..SearchHints::default() };
        let found = self.with_contract_monitor(|mut monitor| {
            explorer::search(program, None, &mut monitor, &hints, SEARCH_BUDGET, cancel)
        })?;
        let counts = |error: &Diagnostic| breaks(error) && is_of_annotated_class(program, error);
        let found = found.filter(|outcome| outcome.diagnostics.iter().any(counts));
        Ok(found.map(|outcome| self.report_of(outcome, Report::new(Verdict::Unproven, ""))))
    }

    /// Looks for a stuck run, which the proof of local types allows.
    fn with_stuck_run(&self, proved: Report, no_hang: &mut Claim) -> Report {
        let deny = self.deny_stuck();
        let outcome =
            explorer::complete_search(self.program, None, &mut Unobserved, deny, self.cancel);
        if outcome.conclusion == Conclusion::Violated {
            let report = self.report_of(outcome, Report::new(Verdict::Unproven, ""));
            if report.run_error().is_some_and(|error| error.code == Code::Stuck) {
                no_hang.settle_by_search(Verdict::Violated);
            }
            return report;
        }
        if outcome.conclusion == Conclusion::Clean && !outcome.has_other_timings {
            no_hang.settle_by_search(Verdict::Verified);
        }
        if !no_hang.is_open() || proved.verdict != Verdict::Verified {
            return proved;
        }
        let summary = format!("{}, but a stuck run is not ruled out", proved.summary);
        let open = Diagnostic::error(Code::Limit, "the search for a stuck run was not complete")
            .help("`absolve explore --deny stuck` looks further, in one timing");
        Report { verdict: Verdict::Unproven, summary, ..proved }.with_diagnostics([open])
    }
}

/// Whether the error points at an annotation of a class that has a local type.
fn is_of_annotated_class(program: &Program, error: &Diagnostic) -> bool {
    let is_annotated = |annotation: &&Annotation| {
        let methods = annotation.subject.class(program).map(|id| &program.classes[id].methods);
        methods.into_iter().flatten().any(|&id| program.methods[id].local_type.is_some())
    };
    Contracts::new(program, None).annotations.iter().filter(is_annotated).any(|annotation| {
        let mut spans = annotation.formulas.iter().map(|it| it.span).chain([annotation.span]);
        spans.any(|span| error.related.iter().any(|label| span.contains(label.span)))
    })
}
