//! The assertions that no run reaches, and which therefore check nothing.
//!
//! The reduced search reaches the same assertions as the full one: it finds each failing assertion,
//! and the choice of an ample set does not depend on whether one fails.

use rustc_hash::FxHashSet;

use crate::diagnostic::{Code, Diagnostic};
use crate::interpreter::{CodeUnit, Machine, Observer, walk_unit};
use crate::model::{Program, StmtKind};
use crate::source::Span;

/// A warning for each assertion that the machine has never begun. It has to have seen every run.
pub fn unreached_assertions<O: Observer>(machine: &Machine<O>) -> Vec<Diagnostic> {
    let marks = machine.code.assertions.iter().zip(&machine.worker.reached);
    // A trait's method is compiled once for each class, so assertions are told apart by place.
    let reached: FxHashSet<Span> = marks.filter_map(|(&span, &is)| is.then_some(span)).collect();
    let warning = |span| {
        let warning = Diagnostic::warning(Code::Unreachable, "no run reaches this assertion")
            .at(span, "it is never checked with this main block");
        match machine.has_other_timings {
            true => warning.note("only one timing was tried, and another may reach it"),
            false => warning,
        }
    };
    let all = assertions(machine.program).into_iter();
    all.filter(|span| !reached.contains(span)).map(warning).collect()
}

/// The user's assertions in the order of the text, also those of classes that have no object.
fn assertions(program: &Program) -> Vec<Span> {
    let of_class = |class| {
        let methods = program.classes[class].methods.iter().copied().map(CodeUnit::Method);
        methods.chain([CodeUnit::Init(class), CodeUnit::Recover(class)])
    };
    let units = program.classes.ids().flat_map(of_class).chain(program.main.map(CodeUnit::Method));
    let mut spans = Vec::new();
    for unit in units.filter(|unit| !unit.is_in_library(program)) {
        walk_unit(program, unit, &mut |statement| {
            if let StmtKind::Assert(_) = statement.kind {
                spans.push(statement.span);
            }
        });
    }
    spans.sort_by_key(|span| (span.file, span.start));
    spans.dedup();
    spans
}
