//! `check` for a protocol with shared or ignored objects, or whose roles have guards, share cogs or
//! are made on the way. Its proof leaves deadlocks, hangs and the exceptions of ignored objects to
//! the analysis of waits and to the search.

use super::annotations::has_counting_contracts;
use super::check_protocol::COMPLETE_SEARCH;
use super::claims::{Attempted, claim_broken_by};
use super::context::{Attempt, CommandContext};
use super::deployment::{possible_starvation, possible_use_after_shutdown};
use crate::deadlock::{self, WaitChain, Waits};
use crate::diagnostic::{Code, Diagnostic, Severity};
use crate::explorer::{self, Bounds, SEARCH_BUDGET, SearchHints};
use crate::interpreter::Outcome;
use crate::model::{Program, Protocol};
use crate::proof::{OpenSystem, Proof};
use crate::report::{Claim, ClaimKind, Evidence, Report, Verdict};

impl<'a> CommandContext<'a> {
    pub(super) fn check_open_system(
        &mut self,
        protocol: &'a Protocol,
        mut proof: Proof,
        system: OpenSystem<'a>,
        mut hints: SearchHints,
        searches: bool,
    ) -> Attempt {
        let program = self.program;
        let is_proved = !proof.diagnostics.iter().any(Diagnostic::is_error);
        let mut waits = waits(program, protocol, &system, is_proved);
        let starvation = possible_starvation(program);
        waits
            .hangs
            .extend(starvation.map(|diagnostic| WaitChain { links: Vec::new(), diagnostic }));
        let mut remainder = system.remainder;
        remainder.runtime_errors.extend(possible_use_after_shutdown(program));
        let has_contracts = has_counting_contracts(program, protocol);
        let throws_nothing = is_proved && remainder.runtime_errors.is_empty();
        let errors = std::mem::take(&mut proof.diagnostics);
        // The steps and the contracts are proved on the assumption of each other.
        let mut attempts = vec![Attempted::new(Claim::new(ClaimKind::Protocol, is_proved), errors)];
        attempts.extend(
            has_contracts
                .then(|| Attempted::new(Claim::new(ClaimKind::Contracts, is_proved), Vec::new())),
        );
        attempts.push(Attempted::new(
            Claim::new(ClaimKind::NoRuntimeError, throws_nothing),
            remainder.runtime_errors,
        ));
        let [no_deadlock, no_hang] =
            self.claims_of_waits(&waits, remainder.guards.first().copied());
        attempts.extend([
            Attempted { is_searchable: !protocol.has_only_ordered_roles(), ..no_deadlock },
            no_hang,
        ]);
        if self.options.deny_stuck && !is_proved {
            // That a guard holds is known only of the runs that follow the protocol.
            attempts
                .last_mut()
                .into_iter()
                .for_each(|it| it.claim = Claim::new(ClaimKind::NoHang, false));
        }

        let mut report = Report::new(Verdict::Unproven, "");
        if !searches {
            let open = attempts.iter_mut().skip(1).filter(|_| !self.options.keeps_open_errors);
            open.for_each(keep_what_an_editor_shows);
        } else if attempts.iter().any(|attempt| attempt.claim.is_open()) {
            hints.delayed = waits.hints().delayed;
            let outcome = self.search_open_system(protocol, hints, is_proved)?;
            let broken_by = |error: &Diagnostic| match claim_broken_by(error.code) {
                ClaimKind::NoRuntimeError if is_proved && error.code == Code::RuntimeError => {
                    ClaimKind::NoRuntimeError
                }
                ClaimKind::Contracts if error.breaks_contract => ClaimKind::Contracts,
                ClaimKind::Contracts | ClaimKind::NoRuntimeError => ClaimKind::Protocol,
                of_waits => of_waits,
            };
            report = self.settle(outcome, &mut attempts, broken_by);
        }
        let claims: Vec<_> = attempts.iter().map(|attempt| attempt.claim).collect();
        if claims.iter().all(|claim| claim.verdict == Verdict::Verified) {
            report.verdict = Verdict::Verified;
            report.summary = format!("every run follows `{}` and none deadlocks", protocol.name);
            if claims.iter().any(|claim| claim.by == Some(Evidence::Search)) {
                report.summary += "; in part this rests on a search of this main block only";
            }
        } else if report.verdict == Verdict::Unproven {
            let search = if report.summary.is_empty() { "" } else { "; " };
            report.summary = format!("the proof failed{search}{}", report.summary);
        }
        proof.diagnostics = attempts.into_iter().flat_map(|attempt| attempt.errors).collect();
        let steps = system.points_to.work + waits.work;
        Ok(self.with_proof(Report { claims, ..report }, proof).with_stat("analysis_steps", steps))
    }

    /// Follows the hints first. A complete search is worth little unless the protocol is proved.
    fn search_open_system(
        &mut self,
        protocol: &'a Protocol,
        hints: SearchHints,
        is_proved: bool,
    ) -> Attempt<Outcome> {
        let program = self.program;
        let cancel = self.cancel;
        let watched = Some(protocol);
        let deny_stuck = hints.deny_stuck;
        self.with_monitor(protocol, |mut monitor| {
            let found =
                explorer::search(program, watched, &mut monitor, &hints, SEARCH_BUDGET, cancel);
            found.unwrap_or_else(|| {
                if is_proved {
                    return explorer::complete_search(
                        program,
                        watched,
                        &mut monitor,
                        deny_stuck,
                        cancel,
                    );
                }
                let bounds = Bounds { max_work: COMPLETE_SEARCH, deny_stuck, ..Bounds::default() };
                explorer::explore(program, watched, &mut monitor, &bounds, &mut |_| {}, cancel)
            })
        })
    }
}

/// The deadlocks and hangs that neither the proof nor the analysis of waits rules out.
fn waits<'a>(
    program: &'a Program,
    protocol: &Protocol,
    system: &OpenSystem<'a>,
    is_proved: bool,
) -> Waits {
    let guards = &system.remainder.guards;
    let is_admissibility_enough = is_proved && !system.remainder.has_other_waits;
    if is_admissibility_enough && guards.is_empty() {
        return Waits::default();
    }
    let ordered = protocol.roles.iter().filter(|role| role.is_ordered());
    let classes: Vec<_> = ordered.filter_map(|role| role.class).collect();
    let mut waits = deadlock::analyse_with_roles(program, &system.points_to, &classes);
    if is_admissibility_enough {
        waits.cycles.clear();
    }
    if is_proved {
        // A chain with no links stands for any guard.
        waits.hangs.retain(|it| {
            it.links.last().map_or(!guards.is_empty(), |it| guards.contains(&it.span))
        });
    }
    waits
}

/// While the user types there is no search, which might settle the claim.
fn keep_what_an_editor_shows(attempt: &mut Attempted) {
    attempt.errors.retain(|error| error.primary.is_some() && error.code == Code::Deadlock);
    if attempt.is_searchable {
        attempt.errors.iter_mut().for_each(|error| error.severity = Severity::Warning);
    }
}
