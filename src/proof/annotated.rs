//! The judgement on a program with no protocol: each method follows the local type in its
//! annotation, and keeps the invariant of its class.

use std::collections::BTreeSet;

use super::creation::check_creation;
use super::discharge::{Results, with_retries};
use super::kinds::{AnnotatedClass, bind_roles, contract_formulas};
use super::object_kind::ObjectKind;
use super::prover::Prover;
use super::rules::{decide_choices, t_object};
use super::unfolding::Unfolding;
use super::{Outcome, Proof};
use crate::diagnostic::{Code, Diagnostic};
use crate::logic::Logic;
use crate::model::{ClassId, FieldId, MethodId, Program, Type};
use crate::product::TypeSource;
use crate::protocol::ProcessType;
use crate::smt::{Solver, SolverFailure};
use crate::symbolic::{Effects, Players, Start, Store, SymbolicState, fields_in};

pub fn prove_annotated(program: &Program, solver: &mut Solver) -> Result<Proof, SolverFailure> {
    let logic = Logic::new(program, solver);
    let mut prover = Prover::new(logic, program, Players::default(), Unfolding::default());
    let mut proof = Proof::default();
    for (id, class) in program.classes.entries() {
        if class.methods.iter().all(|&method| program.methods[method].local_type.is_none()) {
            proof.diagnostics.extend(contract_formulas(&class.contract).map(|formula| {
                Diagnostic::warning(Code::Unsupported, "this annotation was not checked")
                    .at(formula.span, "no method of its class has a `Local` annotation")
            }));
            continue;
        }
        proof.diagnostics.extend(check_creation(&mut prover, id)?);
        let assigned = |&method: &MethodId| {
            Effects::of(program, Some(id), &program.methods[method].body.statements).fields
        };
        let interference: BTreeSet<_> = class.methods.iter().flat_map(assigned).collect();
        let relied_on: BTreeSet<_> =
            contract_formulas(&class.contract).flat_map(fields_in).collect();
        for method in &class.methods {
            let declared = &program.methods[*method];
            // The other methods must keep the invariant too, or the annotated ones could not assume
            // it.
            let local_type = match &declared.local_type {
                Some(local_type) => ProcessType::annotated(local_type),
                None if assigned(method).is_disjoint(&relied_on) => continue,
                None => ProcessType::unconstrained(declared.span),
            };
            let (checked, ()) = with_retries(|rejected| {
                prover.rejected = rejected;
                Ok((prove_method(&mut prover, id, *method, &local_type, interference.clone())?, ()))
            })?;
            let outcome = match checked
                .diagnostics
                .iter()
                .any(|diagnostic| diagnostic.code == Code::Unsupported)
            {
                true => Outcome::Unsupported,
                false if checked.diagnostics.is_empty() => Outcome::Verified,
                false => Outcome::Unproven,
            };
            if declared.local_type.is_some() || outcome != Outcome::Verified {
                proof.methods.push((format!("{}.{}", class.name, declared.name), outcome));
            }
            proof.diagnostics.extend(checked.diagnostics);
            proof.obligations.extend(checked.obligations);
        }
    }
    Ok(proof)
}

/// Holds a method against its type, from any heap that meets the class's invariant.
fn prove_method<'a>(
    prover: &mut Prover<'a, '_>,
    id: ClassId,
    method: MethodId,
    local_type: &ProcessType<'a>,
    interference: BTreeSet<FieldId>,
) -> Result<Results, SolverFailure> {
    let class = &prover.program.classes[id];
    let declared = &prover.program.methods[method];
    let logic = &mut prover.logic;
    let this = logic.fresh("this", &Type::Class(id));
    let heap: Store =
        class.fields.iter().map(|field| logic.fresh(&field.name, &field.ty)).collect();
    let parameters = declared.body.locals.iter().take(declared.arity);
    let arguments = parameters.map(|local| logic.fresh(&local.name, &local.ty)).collect();
    let first = SymbolicState { class: Some(id), this, heap: heap.clone(), frames: Vec::new() };
    bind_roles(prover, class, &first);

    let start =
        Start { method, this, arguments, heap, interference, policy: AnnotatedClass::POLICY };
    let process = prover.execute(class.name.clone(), TypeSource::Annotation, start, local_type);
    let choices = decide_choices(prover, &process, Vec::new());
    let premises = t_object(prover, &AnnotatedClass { class, first }, &process, choices);
    let mut results = Results::default();
    results.discharge(prover, &process, premises, None, &[])?;
    Ok(results)
}
