//! A protocol that is drafted from the program, and then checked like any other.

use std::path::Path;

use super::context::{Attempt, CommandContext};
use super::{Options, Source, Verifier, load};
use crate::diagnostic::{Code, Diagnostic};
use crate::explorer::{self, SEARCH_BUDGET, SearchHints};
use crate::infer::{self, Checker, Findings, NoDraft, Request, is_race_or_deadlock};
use crate::interpreter::Unobserved;
use crate::model::Model;
use crate::report::{ClaimKind, Report, Verdict};
use crate::smt::Solver;

impl Verifier {
    /// With `shares_races`, a role whose processes have a race is made shared.
    pub(crate) fn infer(&mut self, sources: &[Source], shares_races: bool) -> Report {
        self.solver.start();
        // `.protocol` files are left out at first: one that no longer fits the program is a reason
        // to draft a new one.
        let is_protocol = |source: &Source| {
            Path::new(&source.name)
                .extension()
                .is_some_and(|it| it.eq_ignore_ascii_case("protocol"))
        };
        let program: Vec<_> =
            sources.iter().filter(|source| !is_protocol(source)).cloned().collect();
        let report =
            self.answer_within_budget(&program, |context| context.infer(&program, shares_races));
        if report.verdict == Verdict::Invalid && program.len() < sources.len() {
            return self
                .answer_within_budget(sources, |context| context.infer(sources, shares_races));
        }
        report
    }
}

impl CommandContext<'_> {
    fn infer(&mut self, files: &[Source], shares_races: bool) -> Attempt {
        let CommandContext { program, sources, cancel, .. } = *self;
        let main = program.main.ok_or_else(|| {
            Diagnostic::error(Code::Name, "the model has no main block")
                .note("a protocol starts from one")
        })?;
        let name = infer::protocol_name(program, main, sources);
        let file = Path::new(&sources.files[program.methods[main].span.file].name)
            .with_extension("protocol");
        let unnamed = Options { keeps_open_errors: true, ..self.options.clone() };
        let named = Options { protocol: Some(name.clone()), ..unnamed.clone() };
        let check = |solver: &mut Solver, draft: &str, searches: bool| {
            let draft = Source::new(file.to_string_lossy(), draft);
            let Model { sources, program, diagnostics, .. } = load(&[files, &[draft]].concat());
            let options = if program.protocols.len() > 1 { &named } else { &unnamed };
            let mut context =
                CommandContext { program: &program, sources: &sources, options, solver, cancel };
            let is_valid = !diagnostics.iter().any(Diagnostic::is_error);
            let report =
                if is_valid { context.check(searches) } else { Err(Report::refusal(diagnostics)) };
            Report { sources: sources.clone(), ..report.unwrap_or_else(|refusal| refusal) }
        };
        let findings = &mut |solver: &mut Solver, draft: &str, searches| {
            let mut report = check(solver, draft, searches);
            let has_wrong_run = matches!(fault_shown(&report), Some(Code::Order | Code::Deadlock));
            let is_program_wrong = fault_shown(&report).is_some();
            let is_protocol_proved = (report.claims.iter())
                .any(|it| it.kind == ClaimKind::Protocol && it.verdict == Verdict::Verified);
            report.diagnostics.retain(Diagnostic::is_error);
            match report.verdict {
                Verdict::Error => Err(report.diagnostics.remove(0)),
                _ => Ok(Findings {
                    errors: report.diagnostics,
                    is_protocol_proved,
                    has_wrong_run,
                    is_program_wrong,
                }),
            }
        };
        let mut checker = Checker::new(self.solver, files.len().into(), findings);
        let request = Request { program, main, sources, name: &name, shares_races };
        let draft = match infer::draft(request, &mut checker) {
            Ok(draft) => draft,
            Err(NoDraft::Program(reason)) => return Ok(self.without_draft(reason)),
            Err(NoDraft::Environment(failure)) => return Err(failure.into()),
        };
        // The draft is checked with an empty first line, where the comment with the verdict will
        // stand, so that messages have the right line numbers.
        let mut report = check(self.solver, &format!("\n{draft}"), true);
        if report.verdict == Verdict::Error {
            return Err(report);
        }
        // A faulty draft stops the search early, or keeps it from starting.
        let is_refused = matches!(report.verdict, Verdict::Unsupported | Verdict::Invalid);
        if is_refused || report.counterexample.is_some() && fault_shown(&report).is_none() {
            report = self.wrong_run().unwrap_or(report);
        }
        report.summary = conclude(&mut report).to_owned();
        if !shares_races {
            offer_sharing(&mut report);
        }
        // The claims are about the draft, and the verdict is about the program.
        report.claims.clear();
        report.properties.clear();
        let text = format!("// Drafted by `absolve infer`: {}.\n{draft}", report.summary);
        Ok(report.with_field("protocol", text.as_str()).with_output(text))
    }

    /// Searches for a deadlock or a runtime error, which needs no protocol.
    fn wrong_run(&self) -> Option<Report> {
        let hints = SearchHints::default();
        let found = explorer::search(
            self.program,
            None,
            &mut Unobserved,
            &hints,
            SEARCH_BUDGET,
            self.cancel,
        );
        Some(self.report_of(found?, Report::new(Verdict::Unproven, "")))
    }

    /// The report where no draft could be made.
    fn without_draft(&self, reason: Diagnostic) -> Report {
        let reason = reason.help("`absolve check` and `absolve explore` need no protocol");
        let report = match self.wrong_run() {
            Some(report) => {
                let warning = Diagnostic { severity: crate::Severity::Warning, ..reason };
                let summary = "there is no draft, and a run of the program goes wrong".to_owned();
                Report { summary, ..report.with_diagnostics([warning]) }
            }
            None => reason.into(),
        };
        report.with_field("protocol", None::<&str>)
    }
}

/// Adds a help to the first race. A wrong run finds its error by a copy, which gets the help too.
fn offer_sharing(report: &mut Report) {
    let Some(race) = report.diagnostics.iter_mut().find(|it| it.code == Code::Order) else {
        return;
    };
    let copy = report.counterexample.as_mut().and_then(|wrong| wrong.error.as_mut());
    let help = "`absolve infer --shared` drafts a protocol that allows either order";
    copy.filter(|copy| *copy == race).into_iter().for_each(|copy| copy.helps.push(help.into()));
    race.helps.push(help.into());
}

/// What the report's run shows to be wrong with the program. A run that breaks only a faulty draft
/// shows nothing.
fn fault_shown(report: &Report) -> Option<Code> {
    let error = report.run_error().filter(|error| error.is_error())?;
    let merged = report.counterexample.iter().flat_map(|wrong| &wrong.merged);
    let others = report.other_diagnostics().into_iter().chain(merged);
    let mut proof_errors = others.filter(|other| other.is_error());
    match error.code {
        Code::Order | Code::Deadlock | Code::Stuck | Code::RuntimeError | Code::Property => {
            Some(error.code)
        }
        _ if error.breaks_contract => Some(error.code),
        // If the proof found only races and deadlocks, each process follows its type when they
        // start in order. So any other error of the run comes from a race.
        _ => proof_errors.all(is_race_or_deadlock).then_some(Code::Order),
    }
}

/// Turns the verdict on the draft into one on the program.
fn conclude(report: &mut Report) -> &'static str {
    let has = |code| report.diagnostics.iter().any(|error| error.code == code);
    let summary = match (report.verdict, fault_shown(report)) {
        (Verdict::Verified, _) => return "`absolve check` proves it",
        (Verdict::Unsupported, _) => return "`absolve check` does not support the program",
        (_, Some(Code::Deadlock)) => return "the program can deadlock",
        (_, Some(Code::Stuck)) => return "the program can hang",
        (_, Some(Code::Order)) => return "the program has a race",
        (_, Some(Code::RuntimeError)) => return "the program can stop with a runtime error",
        (_, Some(Code::Property)) => return "the program can break a property",
        (_, Some(_)) => return "the program can break a contract",
        (Verdict::Invalid, _) => "it is ill-formed as it stands",
        _ if has(Code::Deadlock) => "the program may deadlock, though no such run was found",
        _ if has(Code::Order) => "the program may have a race, though no such run was found",
        _ if has(Code::Stuck) => "the program may hang, though no such run was found",
        _ => "it needs the conditions that its comments name",
    };
    if let Some(wrong) = report.counterexample.take() {
        report.diagnostics.retain(|diagnostic| Some(diagnostic) != wrong.error.as_ref());
        report.diagnostics.splice(..0, wrong.merged);
    }
    report.verdict = Verdict::Unproven;
    summary
}
