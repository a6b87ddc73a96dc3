//! The diagnostic for an obligation that has failed.

use dashu::integer::IBig;

use super::advice::{Source, Unknown, advise, blame_recursion, missing_condition, unknowns};
use super::wording::headline;
use crate::diagnostic::{Code, Diagnostic};
use crate::logic::Answer;
use crate::model::{Name, Program, Type};
use crate::product::TypedProcess;
use crate::proof::facts::{Attempt, FactSlice, connected, symbols};
use crate::proof::process_table::ProcessTable;
use crate::proof::prover::Prover;
use crate::smt::{SolverFailure, Sort};
use crate::symbolic::{NamedValue, Obligation, holds_references};

/// The role or the process that has to meet an obligation.
pub struct Subject<'d, 'a> {
    pub role: &'d str,
    /// `None` for what is due while the role runs no process.
    pub process: Option<&'d TypedProcess<'d, 'a>>,
    pub table: Option<&'d ProcessTable<'a>>,
}

impl Subject<'_, '_> {
    pub fn name(&self) -> &str {
        self.process.map_or(self.role, |process| &process.name)
    }
}

/// With `integers`, it looks for a counter-model and for advice, and adds that model's numbers.
pub fn diagnose(
    prover: &mut Prover,
    obligation: &Obligation,
    subject: &Subject,
    slices: &[FactSlice],
    attempt: Attempt,
    integers: Option<&mut Vec<IBig>>,
) -> Result<Diagnostic, SolverFailure> {
    let mut diagnostic = headline(obligation, subject.name(), subject.table.is_some());
    if let Answer::Unknown(reason) = &attempt.answer {
        return Ok(diagnostic.note(format!("the solver could not decide this: {reason}")));
    }
    let Some(integers) = integers.filter(|_| diagnostic.code != Code::Unsupported) else {
        return Ok(diagnostic);
    };
    let involved = symbols(&prover.logic.terms, &[obligation.goal, obligation.given]);
    let blamed =
        subject.process.map(|process| unknowns(prover.program, subject.table, process, &involved));
    let blamed = blamed.unwrap_or_default();
    let shown = to_show(prover.program, obligation, subject.role, &blamed);
    let draws = subject
        .process
        .map_or_else(Vec::new, |process| symbols(&prover.logic.terms, &process.graph.draws));
    let draws = draws.into_iter().filter(|&symbol| {
        involved.contains(&symbol) && prover.logic.terms.sort(symbol) == Sort::INT
    });
    let wanted: Vec<_> = shown
        .iter()
        .map(|shown| (shown.term, shown.ty.clone()))
        .chain(draws.map(|draw| (draw, Type::Int)))
        .collect();
    if !wanted.is_empty() {
        // A goal may have folded away a value that is shown, and with it the facts about that
        // value.
        let terms: Vec<_> = wanted.iter().map(|(term, _)| *term).collect();
        let facts =
            [connected(&prover.logic.terms, slices, &terms), attempt.facts.clone()].concat();
        let values = prover.logic.witness(&facts, obligation.goal, &wanted)?.unwrap_or_default();
        let texts: Vec<_> = shown
            .iter()
            .zip(&values)
            .filter(|(_, value)| value.text != "_")
            .map(|(shown, value)| format!("{} = {}", shown.name, value.text))
            .collect();
        if !texts.is_empty() {
            diagnostic = diagnostic.note(format!("what is known here allows {}", texts.join(", ")));
        }
        integers.extend(values.into_iter().flat_map(|value| value.integers));
    }
    let missing = missing_condition(&mut prover.logic, &blamed, &attempt.facts, obligation.goal)?;
    let mut recursive = subject.process.iter().flat_map(|process| &process.graph.recursive_results);
    if let Some((_, helper)) =
        recursive.find(|(value, _)| missing.is_none() && involved.contains(value))
    {
        return Ok(blame_recursion(diagnostic, &prover.program.methods[*helper]));
    }
    Ok(advise(diagnostic, subject.role, &blamed, missing))
}

/// The values in the failing formula, and those from the process's start that they come from, each
/// under the name that the protocol would use.
fn to_show(
    program: &Program,
    obligation: &Obligation,
    role: &str,
    blamed: &[Unknown],
) -> Vec<NamedValue> {
    let mut all: Vec<NamedValue> = Vec::new();
    for shown in obligation.shown.iter().filter(|shown| !holds_references(program, &shown.ty)) {
        let is_hidden =
            obligation.shown.iter().any(|other| other.is_argument && other.name == shown.name);
        let name = match () {
            _ if shown.old => format!("old({})", shown.name).into(),
            _ if is_hidden && !shown.is_argument => format!("{role}.{}", shown.name).into(),
            _ => shown.name.clone(),
        };
        all.push(NamedValue { name, ..shown.clone() });
    }
    for Unknown { name, symbol, ty, source, .. } in blamed {
        let name: Name = match source {
            Source::Requires | Source::Parameter => name.clone(),
            Source::Ensures | Source::Repeat => format!("old({name})").into(),
            Source::Read | Source::Loop | Source::Shared | Source::Field | Source::Result => {
                continue;
            }
        };
        if all
            .iter()
            .all(|shown| shown.name != name && (shown.term != *symbol || &*shown.name == "result"))
        {
            all.push(NamedValue {
                name,
                old: false,
                is_argument: false,
                term: *symbol,
                ty: ty.clone(),
            });
        }
    }
    all
}
