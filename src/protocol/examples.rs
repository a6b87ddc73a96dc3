//! Small models for the tests of protocols, their causality and their diagrams.

use super::{GlobalType, well_formed};
use crate::diagnostic::Diagnostic;
use crate::model::{Expr, Model, load_text};
use crate::report::Report;

/// The objects `A` to `D`, which have the same members, and a protocol with these steps.
pub fn with_steps(steps: &str) -> Model {
    let members = "Int n = 0; Int go(Int i) { Int k = 0; return k; } Int m(Int j) { return j; } \
                   Int x() { return 0; }";
    let objects: String =
        ["A", "B", "C", "D"].map(|name| format!("object {name} {{ {members} }}\n")).concat();
    loaded(&format!("{objects}main {{ }}\nprotocol P {{\n{steps}\n}}\n"))
}

pub fn loaded(text: &str) -> Model {
    let model = load_text(text);
    assert!(model.diagnostics.is_empty(), "{}", rendered(&model, model.diagnostics.clone()));
    model
}

pub fn checked(
    model: &Model,
    mut decide: impl FnMut(&Expr) -> Option<bool>,
) -> Result<GlobalType<'_>, Vec<Diagnostic>> {
    well_formed(&model.program, &model.program.protocols[0], &model.sources, &mut decide)
}

pub fn global_type(model: &Model) -> GlobalType<'_> {
    checked(model, |_| Some(true)).unwrap_or_else(|errors| panic!("{}", rendered(model, errors)))
}

pub fn rendered(model: &Model, diagnostics: Vec<Diagnostic>) -> String {
    let report = Report { sources: model.sources.clone(), ..Report::refusal(diagnostics) };
    crate::report::text::diagnostics(&report, false)
}
