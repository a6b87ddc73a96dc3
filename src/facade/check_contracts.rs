//! `check` for a model with no protocol: the modular proof, the analysis of waits, and a search for
//! the claims that those leave open.

use super::check::methods_field;
use super::claims::{Attempted, claim_broken_by};
use super::context::{Attempt, CommandContext};
use super::deployment::possible_use_after_shutdown;
use crate::deadlock;
use crate::diagnostic::{Code, Diagnostic, Severity, listed};
use crate::explorer::{self, SEARCH_BUDGET, SearchHints};
use crate::interpreter::{DenyStuck, Outcome};
use crate::model::{Guard, Program, StmtKind, walk_statements};
use crate::points_to::program::ProgramPointsTo;
use crate::proof::{self, ModularProof, Proof};
use crate::report::{Claim, ClaimKind, Evidence, Report, Verdict};
use crate::source::Span;

impl CommandContext<'_> {
    pub(super) fn check_contracts(&mut self, searches: bool) -> Attempt {
        let program = self.program;
        let points_to = ProgramPointsTo::of(program);
        let mut modular =
            proof::prove_modularly(program, &points_to, self.solver).map_err(Diagnostic::from)?;
        let mut proof = std::mem::take(&mut modular.proof);
        let waits = program.main.map(|_| deadlock::analyse(program, &points_to));
        let mut attempts = claims_of_methods(program, modular);
        attempts.extend(
            waits.iter().flat_map(|waits| self.claims_of_waits(waits, first_guard(program))),
        );

        let mut report = Report::new(Verdict::Unproven, "");
        if !searches {
            keep_what_an_editor_shows(program, &mut attempts);
        } else if let Some(waits) = &waits
            && attempts.iter().any(|attempt| attempt.claim.is_open())
        {
            let deny_stuck = match self.deny_stuck() {
                DenyStuck::Never => DenyStuck::Main,
                asked => asked,
            };
            let integers = std::mem::take(&mut proof.integers);
            let outcome =
                self.search_all(&SearchHints { integers, deny_stuck, ..waits.hints() })?;
            report = self.settle(outcome, &mut attempts, |error| claim_broken_by(error.code));
        }
        let steps = points_to.work + waits.map_or(0, |waits| waits.work);
        Ok(self.conclude(report, attempts, proof).with_stat("analysis_steps", steps))
    }

    /// Follows the proof's hints first, since a complete search may never get that deep.
    fn search_all(&mut self, hints: &SearchHints) -> Attempt<Outcome> {
        let program = self.program;
        let cancel = self.cancel;
        self.with_contract_monitor(|mut monitor| {
            explorer::search(program, None, &mut monitor, hints, SEARCH_BUDGET, cancel)
                .unwrap_or_else(|| {
                    explorer::complete_search(program, None, &mut monitor, hints.deny_stuck, cancel)
                })
        })
    }

    /// With no main block, a reader would take a verdict to be about all methods.
    fn left_out(&self, proof: &Proof) -> String {
        let open = proof.methods.iter().filter(|(_, outcome)| *outcome != proof::Outcome::Verified);
        let names: Vec<_> = open.map(|(entry, _)| entry.name(self.program)).collect();
        if self.program.main.is_some() || names.is_empty() {
            return String::new();
        }
        format!(
            "; left out, with no contract and no proof: {}",
            listed(names.iter().map(|it| &**it))
        )
    }

    fn conclude(&self, mut report: Report, attempts: Vec<Attempted>, mut proof: Proof) -> Report {
        let claims: Vec<_> = attempts.iter().map(|attempt| attempt.claim).collect();
        proof.diagnostics = attempts.into_iter().flat_map(|attempt| attempt.errors).collect();
        let is_refusal = |it: &Diagnostic| it.is_error() && it.code == Code::Unsupported;
        if claims.iter().all(|claim| claim.verdict == Verdict::Verified) {
            report.verdict = Verdict::Verified;
            report.summary = summary_of_verified(&claims) + &self.left_out(&proof);
        } else if report.verdict == Verdict::Unproven && !proof.diagnostics.iter().any(is_refusal) {
            let search = if report.summary.is_empty() { "" } else { "; " };
            report.summary = format!("the proof failed{search}{}", report.summary);
        } else if matches!(report.verdict, Verdict::Unproven | Verdict::Unsupported) {
            // What is not modelled is cut out of the proof, and the other failures may stem from it.
            let known = |it: &Diagnostic| {
                report.diagnostics.iter().any(|other| other.primary == it.primary)
            };
            proof.diagnostics.retain(|it| is_refusal(it) && !known(it));
            report.verdict = Verdict::Unsupported;
            report.summary.clear();
        }
        let methods = methods_field(self.program, &proof);
        self.with_proof(Report { claims, ..report }.with_field("methods", methods), proof)
    }
}

/// The claims of the modular proof. That of no runtime error rests on the contracts.
fn claims_of_methods(program: &Program, modular: ModularProof) -> Vec<Attempted> {
    let contracts = Claim::new(ClaimKind::Contracts, modular.proves_contracts());
    let mut of_errors = Vec::from_iter(possible_use_after_shutdown(program));
    let throws_nothing = modular.proves_no_runtime_error() && of_errors.is_empty();
    let no_error = Claim::new(ClaimKind::NoRuntimeError, throws_nothing);
    let has_contracts = program.has_contracts();
    let mut of_contracts = Vec::new();
    for fault in modular.faults {
        match (has_contracts, fault.is_runtime_error) {
            (true, false) => of_contracts.push(fault.diagnostic),
            (true, true) if modular.survives_exceptions => of_contracts
                .push(fault.diagnostic.note(
                "some object may outlive this exception, and the contracts are proved only for runs \
                 in which none leaves its method",
            )),
            _ => of_errors.push(fault.diagnostic),
        }
    }
    let contracts = has_contracts.then(|| Attempted::new(contracts, of_contracts));
    contracts.into_iter().chain([Attempted::new(no_error, of_errors)]).collect()
}

/// While the user types there is no search, which might settle all claims but the contracts. So a
/// possible deadlock is a warning, and a model with no contracts is spared its runtime checks.
fn keep_what_an_editor_shows(program: &Program, attempts: &mut [Attempted]) {
    for Attempted { claim, errors, .. } in attempts {
        errors.retain(|error| {
            error.primary.is_some()
                && error.code != Code::Stuck
                && (program.has_contracts() || error.code == Code::Deadlock)
        });
        if claim.kind != ClaimKind::Contracts {
            errors.iter_mut().for_each(|error| error.severity = Severity::Warning);
        }
    }
}

fn summary_of_verified(claims: &[Claim]) -> String {
    let has = |kind| claims.iter().any(|claim| claim.kind == kind);
    let what = match (has(ClaimKind::Contracts), has(ClaimKind::NoDeadlock)) {
        (true, true) => "breaks a contract, has a runtime error, deadlocks or hangs",
        (false, _) => "has a runtime error, deadlocks or hangs",
        (true, false) => return "each contract holds, and its code has no runtime error".into(),
    };
    match claims.iter().all(|claim| claim.by == Some(Evidence::Proof)) {
        true => format!("no run {what}"),
        false => format!("no run {what}; in part this rests on a search of this main block only"),
    }
}

/// The first Boolean guard in the user's code.
fn first_guard(program: &Program) -> Option<Span> {
    let mut found = None;
    let is_users = |class: Option<_>| class.is_none_or(|class| !program.classes[class].in_library);
    let methods = program.methods.iter().filter(|method| is_users(method.class));
    let classes = program.classes.iter().filter(|class| !class.in_library);
    let recoveries = classes.clone().flat_map(|class| &class.recover).map(|(_, body)| body);
    let bodies = methods.map(|it| &it.body).chain(classes.map(|class| &class.init));
    for statements in bodies.map(|body| &body.statements).chain(recoveries) {
        walk_statements(statements, &mut |statement| {
            let StmtKind::Await(guards) = &statement.kind else { return };
            for guard in guards {
                if let Guard::Condition(condition) = guard {
                    found = found.or(Some(condition.span));
                }
            }
        });
    }
    found
}
