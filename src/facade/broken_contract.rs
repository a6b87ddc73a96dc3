//! The search for a run that breaks a contract of a model with `Local` annotations, whose proof
//! takes some of them for granted.

use super::context::{Attempt, CommandContext};
use crate::diagnostic::{Code, Diagnostic, Severity};
use crate::explorer::{self, SEARCH_BUDGET, SearchHints};
use crate::interpreter::{Annotation, Contracts};
use crate::model::Program;
use crate::report::{Report, Verdict};

impl CommandContext<'_> {
    /// A broken contract of a class with a `Local` annotation makes the verdict `violated`. One of
    /// any other code is a warning, as nothing is claimed of that code.
    pub(super) fn with_broken_contract(&mut self, proved: Report) -> Attempt {
        let program = self.program;
        let cancel = self.cancel;
        if !program.has_contracts() || proved.verdict == Verdict::Violated {
            return Ok(proved);
        }
        let found = self.with_contract_monitor(|mut monitor| {
            let hints = SearchHints::default();
            explorer::search(program, None, &mut monitor, &hints, SEARCH_BUDGET, cancel)
        })?;
        let Some(outcome) = found else { return Ok(proved) };
        let codes = [Code::Precondition, Code::Postcondition, Code::Invariant];
        let Some(error) = outcome.diagnostics.iter().find(|it| codes.contains(&it.code)) else {
            return Ok(proved);
        };
        if !is_of_annotated_class(program, error) {
            let warning = Diagnostic { severity: Severity::Warning, ..error.clone() };
            return Ok(
                proved.with_diagnostics([warning.help("`absolve explore` shows such a run")])
            );
        }
        let Report { verdict, summary, counterexample, diagnostics, .. } =
            self.report_of(outcome, Report::new(Verdict::Unproven, ""));
        Ok(Report { verdict, summary, counterexample, ..proved }.with_diagnostics(diagnostics))
    }
}

/// Whether the error points at an annotation of a class that has a local type.
fn is_of_annotated_class(program: &Program, error: &Diagnostic) -> bool {
    let is_annotated = |annotation: &&Annotation| {
        let methods = annotation.subject.class(program).map(|id| &program.classes[id].methods);
        methods.into_iter().flatten().any(|&id| program.methods[id].local_type.is_some())
    };
    Contracts::new(program).annotations.iter().filter(is_annotated).any(|annotation| {
        let mut spans = annotation.formulas.iter().map(|it| it.span).chain([annotation.span]);
        spans.any(|span| error.related.iter().any(|label| span.contains(label.span)))
    })
}
