//! A model with `Local` annotations and no protocol. Its verdict is about the annotated classes, so
//! a fault elsewhere is a warning unless their proof rests on what has failed.

use std::collections::BTreeMap;

use super::{Fault, ModularProof, prove_modularly};
use crate::diagnostic::{Diagnostic, Severity};
use crate::model::{Class, Conditions, Contract, Expr, Program};
use crate::points_to::program::ProgramPointsTo;
use crate::proof::{Outcome, Proof};
use crate::smt::{Solver, SolverFailure};
use crate::symbolic::{Effects, Entry, fields_in};

/// The proof's `methods` are those with a local type, and the others that fail to keep an invariant
/// which those assume.
pub fn prove_local_types<'a>(
    program: &'a Program,
    points_to: &ProgramPointsTo<'a>,
    solver: &mut Solver,
) -> Result<Proof, SolverFailure> {
    let mut modular = prove_modularly(program, points_to, solver)?;
    let mut warnings = Vec::new();
    // An application of a function with a contract takes its body to have no error.
    let is_assumed =
        |it: &Fault| !it.is_runtime_error || matches!(it.entry, Some(Entry::Function(..)));
    let is_foreign = |fault: &Fault| is_assumed(fault) && !concerns_types(program, fault);
    if modular.faults.iter().any(is_foreign) {
        // The annotated classes must not be proved from another contract that is broken.
        let stripped = without_other_contracts(program);
        let second = prove_modularly(&stripped, &ProgramPointsTo::of(&stripped), solver)?;
        let first = std::mem::replace(&mut modular, second);
        // They must still keep to the contracts that the second proof has left out.
        let outcomes: BTreeMap<_, _> = first.proof.methods.into_iter().collect();
        for (entry, outcome) in &mut modular.proof.methods {
            *outcome = outcomes.get(entry).map_or(*outcome, |first| *first.max(outcome));
        }
        for fault in first.faults {
            let is_same = |other: &Fault| other.diagnostic.primary == fault.diagnostic.primary;
            if is_foreign(&fault) {
                warnings.push(fault.diagnostic);
            } else if concerns_types(program, &fault) && !modular.faults.iter().any(is_same) {
                modular.faults.push(fault);
            }
        }
    }
    let ModularProof { mut proof, faults, survives_exceptions } = modular;
    let relies_on_others =
        annotated_classes(program).flat_map(|it| assumed(program, it)).count() > 0;
    for fault in faults {
        let undermines =
            if fault.is_runtime_error { survives_exceptions } else { relies_on_others };
        if undermines || concerns_types(program, &fault) {
            warnings.retain(|warning| warning.primary != fault.diagnostic.primary);
            proof.diagnostics.push(fault.diagnostic);
        } else if warnings.iter().all(|warning| warning.primary != fault.diagnostic.primary) {
            warnings.push(fault.diagnostic);
        }
    }
    let downgraded = |error| Diagnostic { severity: Severity::Warning, ..error };
    proof.diagnostics.extend(warnings.into_iter().map(downgraded));
    proof.methods.retain(|&(entry, outcome)| {
        let is_typed = entry.method(program).is_some_and(|method| method.local_type.is_some());
        is_typed || outcome != Outcome::Verified && assigns_what_is_assumed(program, entry)
    });
    Ok(proof)
}

fn is_annotated(program: &Program, class: &Class) -> bool {
    class.methods.iter().any(|&method| program.methods[method].local_type.is_some())
}

fn annotated_classes(program: &Program) -> impl Iterator<Item = &Class> {
    program.classes.iter().filter(|class| is_annotated(program, class))
}

/// What the class assumes of its creators and callers.
fn assumed<'a>(program: &'a Program, class: &'a Class) -> impl Iterator<Item = &'a Expr> {
    let of_methods = class.methods.iter().flat_map(|&it| &program.methods[it].contract.requires);
    class.contract.requires.iter().chain(&class.contract.invariants).chain(of_methods)
}

fn concerns_types(program: &Program, fault: &Fault) -> bool {
    let Some(entry) = fault.entry else { return false };
    let is_typed = entry.method(program).is_some_and(|method| method.local_type.is_some());
    if fault.is_runtime_error {
        return is_typed || assigns_what_is_assumed(program, entry);
    }
    let mut formulas = annotated_classes(program).flat_map(|class| assumed(program, class));
    entry.class(program).is_some_and(|class| is_annotated(program, &program.classes[class]))
        || formulas.any(|it| it.conjuncts().iter().any(|part| Some(part.span) == fault.required_by))
}

/// Whether this is a method of an annotated class that assigns a field of its `ObjInv` or `Role`s.
fn assigns_what_is_assumed(program: &Program, entry: Entry) -> bool {
    let Some((method, id)) = entry.method(program).zip(entry.class(program)) else { return false };
    let class = &program.classes[id];
    let assigned = Effects::of(program, Some(id), &method.body.statements).fields;
    let mut formulas =
        class.contract.invariants.iter().chain(class.contract.roles.iter().map(|(_, it)| it));
    is_annotated(program, class) && formulas.any(|it| !fields_in(it).is_disjoint(&assigned))
}

fn without_other_contracts(program: &Program) -> Program {
    let mut stripped = program.clone();
    for (id, class) in program.classes.entries().filter(|(_, it)| !is_annotated(program, it)) {
        stripped.classes[id].contract = Contract::default();
        for &method in &class.methods {
            stripped.methods[method].contract = Conditions::default();
        }
    }
    for id in program.functions.ids() {
        stripped.functions[id].contract = Conditions::default();
    }
    stripped
}
