//! `check` for a model with a protocol: the proof, and where it fails the search for a wrong run.

use super::annotations::unused_annotations;
use super::context::{Attempt, CommandContext};
use super::deployment::{possible_starvation, possible_use_after_shutdown};
use crate::causality::Hazard;
use crate::diagnostic::{Code, Diagnostic};
use crate::explorer::{self, Bounds, SEARCH_BUDGET, SearchHints};
use crate::interpreter::Conclusion;
use crate::model::Protocol;
use crate::proof::{self, ProtocolProof};
use crate::report::{Claim, ClaimKind, Report, Verdict};

/// The work on a complete search. It cannot settle a protocol, so it is worth little.
pub const COMPLETE_SEARCH: u64 = SEARCH_BUDGET / 16;

impl<'a> CommandContext<'a> {
    pub(super) fn check_protocol(&mut self, protocol: &'a Protocol, searches: bool) -> Attempt {
        let global = self.global_type(protocol)?;
        if !self.program.spec_errors.is_empty() && !protocol.has_only_ordered_roles() {
            return Err(Report::refusal(self.program.spec_errors.clone()));
        }
        let ProtocolProof { mut proof, open_system } =
            proof::t_main(&global, self.solver).map_err(Diagnostic::from)?;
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
        let unused = unused_annotations(self.program, protocol);
        if let Some(system) = open_system {
            let report = self.check_open_system(protocol, proof, system, hints, searches)?;
            return Ok(report.with_diagnostics(unused));
        }
        proof.diagnostics.extend(possible_starvation(self.program));
        proof.diagnostics.extend(possible_use_after_shutdown(self.program));
        let is_proved = !proof.diagnostics.iter().any(Diagnostic::is_error);
        // Each of these is proved on the assumption of the others.
        let kinds = [
            ClaimKind::Protocol,
            ClaimKind::NoRuntimeError,
            ClaimKind::NoDeadlock,
            ClaimKind::NoHang,
        ];
        let mut claims = kinds.map(|kind| Claim::new(kind, is_proved));
        let report = if is_proved {
            let summary = format!("every run follows `{}` and none deadlocks", protocol.name);
            Report::new(Verdict::Verified, summary)
        } else if searches {
            self.search(protocol, &hints, &mut claims)?
        } else {
            Report::new(Verdict::Unproven, "the proof failed")
        };
        let report = Report { claims: claims.into(), ..report };
        Ok(self.with_proof(report, proof).with_diagnostics(unused))
    }

    fn search(
        &mut self,
        protocol: &'a Protocol,
        hints: &SearchHints,
        claims: &mut [Claim],
    ) -> Attempt {
        let program = self.program;
        let cancel = self.cancel;
        let watched = Some(protocol);
        let deny_stuck = hints.deny_stuck;
        let bounds = Bounds { max_work: COMPLETE_SEARCH, deny_stuck, ..Bounds::default() };
        let outcome = self.with_monitor(protocol, |mut monitor| {
            let found =
                explorer::search(program, watched, &mut monitor, hints, SEARCH_BUDGET, cancel);
            found.unwrap_or_else(|| {
                explorer::explore(program, watched, &mut monitor, &bounds, &mut |_| {}, cancel)
            })
        })?;
        let unproven = |search: &str| {
            let summary = format!("the proof failed {search}; the protocol may have to say more");
            Report::new(Verdict::Unproven, summary)
        };
        let mut settle = |kind, verdict| {
            let of_kind = claims.iter_mut().filter(|claim| claim.kind == kind);
            of_kind.for_each(|claim| claim.settle_by_search(verdict));
        };
        Ok(match outcome.conclusion {
            Conclusion::Violated => {
                let report = self.report_of(outcome, unproven(""));
                let broken = match report.run_error().map(|error| error.code) {
                    Some(Code::Deadlock) => ClaimKind::NoDeadlock,
                    Some(Code::Stuck) => ClaimKind::NoHang,
                    Some(Code::Property) => ClaimKind::Properties,
                    _ => ClaimKind::Protocol,
                };
                settle(broken, Verdict::Violated);
                report
            }
            Conclusion::Clean if !outcome.has_other_timings => {
                settle(ClaimKind::NoRuntimeError, Verdict::Verified);
                settle(ClaimKind::NoHang, Verdict::Verified);
                unproven("though every run of this main block is right")
            }
            _ => unproven("and no wrong run was found"),
        })
    }
}
