//! What the commands say of a model's properties. Only runs settle them.

use super::claims::claim_broken_by;
use super::context::{Attempt, CommandContext};
use crate::diagnostic::{Code, Diagnostic};
use crate::explorer;
use crate::interpreter::{Conclusion, Outcome, PropertyOutcome, PropertyProgress};
use crate::model::{Modality, Property};
use crate::report::{Claim, ClaimKind, PropertyResult, Report, Verdict};

impl CommandContext<'_> {
    /// Adds where each property stands. The report is `Verified` after a complete search, and `Ok`
    /// after one run.
    pub(super) fn with_properties(
        &self,
        mut report: Report,
        outcomes: Vec<PropertyOutcome>,
    ) -> Report {
        let overall = report.verdict;
        let is_clean = matches!(overall, Verdict::Verified | Verdict::Ok);
        for (property, PropertyOutcome { progress, witness }) in
            self.program.properties.iter().zip(outcomes)
        {
            let verdict = match property.modality {
                _ if progress.is_broken && overall == Verdict::Violated => Verdict::Violated,
                Modality::Sometimes if witness.is_some() => Verdict::Verified,
                Modality::Sometimes if progress.was_met => Verdict::Ok,
                Modality::Sometimes => Verdict::Unproven,
                // One run may have been stopped before its end.
                Modality::Finally if overall == Verdict::Ok && !progress.was_due => {
                    Verdict::Unproven
                }
                _ if is_clean => overall,
                _ => Verdict::Unproven,
            };
            let remark = remark(property, progress, overall);
            if remark.as_ref().is_some_and(Diagnostic::is_error) {
                report.verdict = Verdict::Unproven;
                report.summary = format!("no run goes wrong, but none gets to `{}`", property.name);
            }
            report.diagnostics.extend(remark);
            report.properties.push(PropertyResult {
                name: property.name.clone(),
                modality: property.modality,
                formula: property.formula.span,
                verdict,
                witness: witness.map(|run| self.shown_run(run, None, false)),
            });
        }
        report
    }

    /// Adds the claim `properties` to the report of `check` on all other claims.
    pub(super) fn check_properties(&mut self, mut report: Report, searches: bool) -> Attempt {
        let has_answer =
            matches!(report.verdict, Verdict::Verified | Verdict::Unproven | Verdict::Violated);
        if self.program.properties.is_empty() || !has_answer {
            return Ok(report);
        }
        report.claims.push(Claim::new(ClaimKind::Properties, false));
        if report.verdict == Verdict::Violated {
            if report.run_error().is_some_and(|error| error.code == Code::Property) {
                settle(&mut report, ClaimKind::Properties, Verdict::Violated);
            }
            return Ok(report);
        }
        if !searches {
            return Ok(with_doubt(report, "only a search can settle its properties"));
        }
        let outcome = self.search_for_properties()?;
        let (conclusion, has_other_timings) = (outcome.conclusion, outcome.has_other_timings);
        let mut searched = self.report_of(outcome, Report::new(Verdict::Verified, ""));
        if matches!(conclusion, Conclusion::Unsupported | Conclusion::Invalid)
            || searched.verdict == Verdict::Error
        {
            return Err(searched);
        }
        for property in searched.properties.iter_mut().filter(|_| has_other_timings) {
            if property.verdict == Verdict::Verified && property.witness.is_none() {
                property.verdict = Verdict::Unproven;
            }
        }
        if let Some(error) = searched.run_error().filter(|_| conclusion == Conclusion::Violated) {
            let broken = broken_claim(&report, error);
            settle(&mut report, broken, Verdict::Violated);
            (report.verdict, report.summary) = (Verdict::Violated, String::new());
            report.counterexample = searched.counterexample;
        } else if searched.properties.iter().all(|it| it.verdict == Verdict::Verified) {
            settle(&mut report, ClaimKind::Properties, Verdict::Verified);
            report.summary += "; a search of this main block shows its properties";
            // The search need not be complete to find a run for each `sometimes`.
            searched.diagnostics.retain(|it| !it.is_error());
        } else if conclusion == Conclusion::Unproven {
            report =
                with_doubt(report, "no run was found to break a property, but not all were tried");
        } else if has_other_timings {
            searched.diagnostics.push(other_timings());
            report = with_doubt(report, "its properties were judged in one timing only");
        } else {
            report = with_doubt(report, &searched.summary);
        }
        searched.diagnostics.retain(|it| !report.diagnostics.contains(it));
        Ok(Report { properties: searched.properties, ..report }
            .with_diagnostics(searched.diagnostics))
    }

    fn search_for_properties(&mut self) -> Attempt<Outcome> {
        let CommandContext { program, cancel, .. } = *self;
        let deny_stuck = self.deny_stuck();
        match self.picked_protocol()? {
            Some(protocol) => self.with_monitor(protocol, |mut monitor| {
                explorer::complete_search(program, Some(protocol), &mut monitor, deny_stuck, cancel)
            }),
            None => self.with_contract_monitor(|mut monitor| {
                explorer::complete_search(program, None, &mut monitor, deny_stuck, cancel)
            }),
        }
    }
}

/// What there is to say of a property that no run has broken.
fn remark(property: &Property, progress: PropertyProgress, overall: Verdict) -> Option<Diagnostic> {
    let name = &property.name;
    let remark = match (property.modality, overall) {
        (Modality::Sometimes, _) if progress.was_met => return None,
        (Modality::Sometimes, Verdict::Verified) => Diagnostic::error(
            Code::Property,
            format!("no run gets to a state in which `{name}` holds"),
        )
        .help("look for a guard that stays false, or a call that is never made"),
        (Modality::Sometimes, Verdict::Ok) => {
            Diagnostic::warning(Code::Property, format!("`{name}` never holds in this run"))
                .help("`absolve explore` looks for a run in which it does")
        }
        (Modality::Always, Verdict::Verified | Verdict::Ok) if !progress.was_due => {
            Diagnostic::warning(Code::Property, format!("`{name}` was never judged"))
        }
        (Modality::Finally, Verdict::Verified) if !progress.was_due => {
            return Some(
                Diagnostic::warning(Code::Property, format!("`{name}` was never judged"))
                    .at(property.formula.span, "no run comes to an end"),
            );
        }
        _ => return None,
    };
    let remark = remark.at(property.formula.span, "");
    let why = "it is due only once all that it names exists, and while no process is in mid-move";
    Some(if progress.was_due { remark } else { remark.note(why) })
}

fn other_timings() -> Diagnostic {
    Diagnostic::error(Code::Limit, "the search for a run that breaks a property tried one timing")
        .note("`check` speaks of every timing, and a `duration` here has bounds that differ")
        .help("`absolve explore` answers for that one timing")
}

fn settle(report: &mut Report, kind: ClaimKind, verdict: Verdict) {
    let claims = report.claims.iter_mut().filter(|claim| claim.kind == kind);
    claims.for_each(|claim| claim.settle_by_search(verdict));
}

/// This search may go further than that for the other claims, and find one of them broken.
fn broken_claim(report: &Report, error: &Diagnostic) -> ClaimKind {
    let is_protocol_open =
        report.claims.iter().any(|claim| claim.kind == ClaimKind::Protocol && claim.is_open());
    match claim_broken_by(error.code) {
        ClaimKind::Contracts | ClaimKind::NoRuntimeError
            if is_protocol_open && !error.breaks_contract =>
        {
            ClaimKind::Protocol
        }
        kind => kind,
    }
}

fn with_doubt(report: Report, doubt: &str) -> Report {
    let summary = match report.verdict {
        Verdict::Verified => doubt.to_owned(),
        _ => format!("{}; {doubt}", report.summary),
    };
    Report { verdict: Verdict::Unproven, summary, ..report }
}
