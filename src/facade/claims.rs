//! Claims that a proof has left open, and how a search settles them.

use super::context::CommandContext;
use super::deployment::possible_starvation;
use crate::deadlock::{self, Waits};
use crate::diagnostic::{Code, Diagnostic, Severity};
use crate::interpreter::{Conclusion, Outcome};
use crate::report::{Claim, ClaimKind, Report, Verdict};
use crate::source::Span;

/// Where a search has settled a claim, this many of the proof's failures are shown as warnings.
const MOST_WARNINGS: usize = 3;

/// A claim, with the errors that have kept it from being proved.
pub struct Attempted {
    pub claim: Claim,
    pub errors: Vec<Diagnostic>,
    /// Whether a complete search of this main block may settle it.
    pub is_searchable: bool,
}

impl Attempted {
    pub fn new(claim: Claim, errors: Vec<Diagnostic>) -> Self {
        let is_searchable = !matches!(claim.kind, ClaimKind::Protocol | ClaimKind::Contracts);
        Self { claim, errors, is_searchable }
    }
}

impl CommandContext<'_> {
    /// The claims `no-deadlock` and `no-hang`. `guard` is one at which some process may have to wait.
    pub(super) fn claims_of_waits(&self, waits: &Waits, guard: Option<Span>) -> [Attempted; 2] {
        let errors = |chains: &[deadlock::WaitChain]| -> Vec<_> {
            chains.iter().map(|chain| chain.diagnostic.clone()).collect()
        };
        let mut hangs = errors(&waits.hangs);
        if self.options.deny_stuck && hangs.is_empty() {
            hangs.extend(guard.map(|guard| {
                Diagnostic::error(Code::Stuck, "a process may wait for ever")
                    .at(guard, "this may stay false")
                    .note("under `--deny stuck` only a complete search can rule that out")
            }));
        }
        if self.options.deny_stuck && hangs.is_empty() {
            hangs.extend(possible_starvation(self.program));
        }
        let cannot_hang = hangs.is_empty() && waits.cycles.is_empty();
        [
            Attempted::new(
                Claim::new(ClaimKind::NoDeadlock, waits.cycles.is_empty()),
                errors(&waits.cycles),
            ),
            Attempted::new(Claim::new(ClaimKind::NoHang, cannot_hang), hangs),
        ]
    }

    /// Applies the search's outcome to the claims. The report is `violated` if a run is wrong, and
    /// otherwise its summary tells how far the search got.
    pub(super) fn settle(
        &self,
        outcome: Outcome,
        attempts: &mut [Attempted],
        broken_by: impl Fn(&Diagnostic) -> ClaimKind,
    ) -> Report {
        let open = |summary| Report::new(Verdict::Unproven, summary);
        match outcome.conclusion {
            Conclusion::Violated => {
                let mut report = self.report_of(outcome, open(""));
                let broken = report.run_error().map(broken_by);
                for attempt in attempts.iter_mut().filter(|it| Some(it.claim.kind) == broken) {
                    report
                        .diagnostics
                        .extend((!attempt.claim.is_open()).then(|| contradiction(attempt.claim)));
                    attempt.claim.settle_by_search(Verdict::Violated);
                }
                report
            }
            Conclusion::Clean if !outcome.has_other_timings => {
                let may_settle = |it: &&mut Attempted| it.claim.is_open() && it.is_searchable;
                for attempt in attempts.iter_mut().filter(may_settle) {
                    attempt.claim.settle_by_search(Verdict::Verified);
                    attempt.errors = as_warnings(std::mem::take(&mut attempt.errors));
                }
                open("every run of this main block is right").with_diagnostics(outcome.diagnostics)
            }
            Conclusion::Clean => open("no run goes wrong in the one timing that was tried"),
            Conclusion::Unproven => open("no wrong run was found, but not all were tried"),
            Conclusion::Unsupported | Conclusion::Invalid => Report::refusal(outcome.diagnostics),
        }
    }
}

/// The run is real, so the verdict stands.
fn contradiction(proved: Claim) -> Diagnostic {
    let message = format!("`{}` was proved, and yet this run breaks it", proved.kind.name());
    Diagnostic::warning(Code::Internal, message)
        .help("this is a bug in Absolve: please report it with the model")
}

pub fn claim_broken_by(code: Code) -> ClaimKind {
    match code {
        Code::Precondition | Code::Postcondition | Code::Invariant => ClaimKind::Contracts,
        Code::Deadlock => ClaimKind::NoDeadlock,
        Code::Stuck => ClaimKind::NoHang,
        Code::Property => ClaimKind::Properties,
        _ => ClaimKind::NoRuntimeError,
    }
}

/// The first of the errors of a claim that a search has settled.
fn as_warnings(mut errors: Vec<Diagnostic>) -> Vec<Diagnostic> {
    let others = errors.len().saturating_sub(MOST_WARNINGS);
    errors.truncate(MOST_WARNINGS);
    for error in &mut errors {
        error.severity = Severity::Warning;
        error.notes.push("no run of this main block goes wrong here".into());
    }
    if let Some(last) = errors.last_mut().filter(|_| others > 0) {
        last.notes.push(format!("the proof fails at {others} more of such places"));
    }
    errors
}
