//! The proof, and where it fails the search for a run that shows why.

use serde_json::{Value, json};

use super::context::{Attempt, CommandContext};
use super::{Source, Verifier};
use crate::causality::Hazard;
use crate::diagnostic::{Code, Diagnostic, counted};
use crate::explorer::{self, SEARCH_BUDGET, SearchHints};
use crate::interpreter::{Conclusion, Unobserved};
use crate::model::Protocol;
use crate::proof::{self, Outcome, Proof};
use crate::report::{Report, Verdict};
use crate::source::Span;

impl Verifier {
    /// Proves that every run follows the protocol and has no deadlock and no runtime error. Where
    /// the proof fails, it looks for a run that goes wrong. A model with no protocol is held
    /// against its `Local` annotations.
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
        self.answer_within_budget(sources, |context| context.check(searches))
    }
}

impl<'a> CommandContext<'a> {
    pub(super) fn check(&mut self, searches: bool) -> Attempt {
        let program = self.program;
        let before = self.solver.counts();
        let is_annotated = program.methods.iter().any(|method| method.local_type.is_some());
        let report = match self.picked_protocol()? {
            None if !program.spec_errors.is_empty() => {
                return Err(Report::refusal(program.spec_errors.clone()));
            }
            None if is_annotated => {
                let proved = self.check_annotations()?;
                let proved = self.with_stuck_run(proved);
                if searches { self.with_broken_contract(proved)? } else { proved }
            }
            _ => self.check_protocol(self.protocol()?, searches)?,
        };
        // Whether a broken solver is noticed must not depend on whether this model happened to need
        // it.
        self.solver.require().map_err(Diagnostic::from)?;
        let report =
            report.with_diagnostics(program.unchecked_specs.iter().map(|&span| not_checked(span)));
        Ok(report.with_stat("queries", self.solver.counts().sent - before.sent))
    }

    fn check_protocol(&mut self, protocol: &'a Protocol, searches: bool) -> Attempt {
        let global = self.global_type(protocol)?;
        let mut proof = proof::t_main(&global, self.solver).map_err(Diagnostic::from)?;
        if proof
            .diagnostics
            .iter()
            .any(|diagnostic| matches!(diagnostic.code, Code::Unsupported | Code::Name))
        {
            return Err(Report::refusal(proof.diagnostics));
        }
        let mut hints = SearchHints {
            integers: std::mem::take(&mut proof.integers),
            deny_stuck: self.deny_stuck(),
            ..SearchHints::default()
        };
        for hazard in std::mem::take(&mut proof.hazards) {
            match hazard {
                Hazard::Order { first, second } => hints.swaps.push((first, second)),
                Hazard::Deadlock { cycle, .. } => hints.cycle.extend(cycle),
            }
        }
        let report = if !proof.diagnostics.iter().any(Diagnostic::is_error) {
            Report::new(
                Verdict::Verified,
                format!("every run follows `{}` and none deadlocks", protocol.name),
            )
        } else if searches {
            self.search(protocol, &hints)?
        } else {
            Report::new(Verdict::Unproven, "the proof failed")
        };
        let methods = self
            .program
            .methods
            .iter()
            .filter(|method| method.local_type.is_some())
            .map(|method| method.span);
        let invariants = self
            .program
            .classes
            .iter()
            .flat_map(|class| &class.contract.invariants)
            .map(|formula| formula.span);
        let warnings = methods.chain(invariants).map(|span| {
            Diagnostic::warning(Code::Unsupported, "an annotation was not checked")
                .at(span, "with a protocol, `Local` and `ObjInv` are neither proved nor assumed")
        });
        Ok(self.with_proof(report, proof).with_diagnostics(warnings))
    }

    fn search(&mut self, protocol: &'a Protocol, hints: &SearchHints) -> Attempt {
        let program = self.program;
        let cancel = self.cancel;
        let found = self.with_monitor(protocol, |mut monitor| {
            explorer::search(program, Some(protocol), &mut monitor, hints, SEARCH_BUDGET, cancel)
        })?;
        let unproven = Report::new(
            Verdict::Unproven,
            "the proof failed and no wrong run was found; the protocol may have to say more",
        );
        Ok(match found {
            Some(outcome) => self.report_of(outcome, unproven),
            None => unproven,
        })
    }

    /// Under `--deny stuck`, looks for a stuck run. The proof of annotations allows those.
    fn with_stuck_run(&self, proved: Report) -> Report {
        if !self.options.deny_stuck || self.program.main.is_none() {
            return proved;
        }
        let deny = self.deny_stuck();
        let outcome =
            explorer::complete_search(self.program, None, &mut Unobserved, deny, self.cancel);
        let is_settled = outcome.conclusion == Conclusion::Clean && !outcome.has_other_timings;
        if outcome.conclusion == Conclusion::Violated {
            let Report { verdict, summary, counterexample, diagnostics, .. } =
                self.report_of(outcome, Report::new(Verdict::Unproven, ""));
            return Report { verdict, summary, counterexample, ..proved }
                .with_diagnostics(diagnostics);
        }
        if is_settled || proved.verdict != Verdict::Verified {
            return proved;
        }
        let summary = format!("{}, but a stuck run is not ruled out", proved.summary);
        let open = Diagnostic::error(Code::Limit, "the search for a stuck run was not complete")
            .help("`absolve explore --deny stuck` looks further, in one timing");
        Report { verdict: Verdict::Unproven, summary, ..proved }.with_diagnostics([open])
    }

    fn check_annotations(&mut self) -> Attempt {
        let proof = proof::prove_annotated(self.program, self.solver).map_err(Diagnostic::from)?;
        let verdict = |outcome| match outcome {
            Outcome::Verified => Verdict::Verified,
            Outcome::Unproven => Verdict::Unproven,
            Outcome::Unsupported => Verdict::Unsupported,
        };
        let methods: Value = proof
            .methods
            .iter()
            .map(|(name, outcome)| json!({ "name": name, "verdict": verdict(*outcome).name() }))
            .collect();
        let errors = proof.diagnostics.iter().filter(|diagnostic| diagnostic.is_error());
        let of_error = |error: &Diagnostic| {
            if error.code == Code::Unsupported { Outcome::Unsupported } else { Outcome::Unproven }
        };
        let least = errors.map(of_error).fold(Outcome::Verified, Outcome::max);
        let worst = proof.methods.iter().map(|(_, outcome)| *outcome).fold(least, Outcome::max);
        let proved =
            proof.methods.iter().filter(|(_, outcome)| *outcome == Outcome::Verified).count();
        let summary = format!(
            "the local type is proved for {proved} of {}",
            counted(proof.methods.len(), "method")
        );
        let report = Report::new(verdict(worst), summary).with_field("methods", methods);
        Ok(self.with_proof(report, proof))
    }

    /// Adds the proof's obligations and diagnostics to the report.
    fn with_proof(&self, report: Report, proof: Proof) -> Report {
        let report = self
            .merged(report, proof.diagnostics)
            .with_stat("obligations", proof.obligations.len());
        Report { obligations: proof.obligations, ..report }
    }
}

fn not_checked(annotation: Span) -> Diagnostic {
    Diagnostic::warning(Code::Unsupported, "this annotation was not checked")
        .at(annotation, "it is neither proved nor assumed")
        .note(
            "`check` knows `Local` on a method, `Role` and `ObjInv` on a class, and `WhileInv` on \
             a loop",
        )
}
