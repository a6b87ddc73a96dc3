//! The judgement for one object, with no global protocol: each method against the local type in its
//! annotation.
//!
//! The object invariant and the roles are assumed where a process starts or resumes, and proved
//! where it ends or suspends. `creation` asks whether a new object can meet them.

use std::collections::BTreeSet;

use super::behaviour::{EventKind, Phase, Snapshot, Time};
use super::creation::doubts_at_creation;
use super::discharge::Ledger;
use super::effects::{Effects, fields_in};
use super::execute::Start;
use super::names::{Names, null};
use super::obligation::{Claim, InvariantOf, Moment, Obligation};
use super::store::Store;
use super::typing::{Derivation, Process, Prover, Typing};
use super::{Outcome, Proof, with_retries};
use crate::diagnostic::{Code, Diagnostic};
use crate::logic::Logic;
use crate::model::*;
use crate::protocol::ProcessType;
use crate::smt::{Solver, SolverFailure, Term};
use crate::source::Span;

pub fn prove_annotated(program: &Program, solver: &mut Solver) -> Result<Proof, SolverFailure> {
    let (cast, unfolding, shunned) = Default::default();
    let mut prover =
        Prover { logic: Logic::new(program, solver), program, cast, unfolding, serial: 0, shunned };
    let mut proof = Proof::default();
    for (id, class) in program.classes.entries() {
        if class.methods.iter().all(|&method| program.methods[method].local_type.is_none()) {
            proof.diagnostics.extend(formulas(&class.contract).map(|formula| {
                Diagnostic::warning(Code::Unsupported, "this annotation was not checked")
                    .at(formula.span, "no method of its class has a `Local` annotation")
            }));
            continue;
        }
        proof.diagnostics.extend(doubts_at_creation(&mut prover, id)?);
        let assigned = |&method: &MethodId| {
            Effects::of(program, Some(id), &program.methods[method].body.statements).fields
        };
        let shared: BTreeSet<_> = class.methods.iter().flat_map(assigned).collect();
        let relied_on: BTreeSet<_> = formulas(&class.contract).flat_map(fields_in).collect();
        for method in &class.methods {
            let declared = &program.methods[*method];
            // The other methods must keep the invariant too, or the annotated ones could not assume
            // it.
            let local_type = match &declared.local_type {
                Some(local_type) => ProcessType::annotated(local_type),
                None if assigned(method).is_disjoint(&relied_on) => continue,
                None => ProcessType::unconstrained(declared.span),
            };
            let checked = with_retries(|shunned| {
                prover.shunned = shunned;
                prove_method(&mut prover, id, *method, &local_type, &shared)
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

fn formulas(contract: &Contract) -> impl Iterator<Item = &Expr> {
    contract.invariants.iter().chain(contract.roles.iter().map(|(_, object)| object))
}

fn prove_method<'a>(
    prover: &mut Prover<'a, '_>,
    id: ClassId,
    method: MethodId,
    local_type: &ProcessType<'a>,
    shared: &BTreeSet<FieldId>,
) -> Result<Ledger, SolverFailure> {
    let class = &prover.program.classes[id];
    let declared = &prover.program.methods[method];
    let logic = &mut prover.logic;
    let this = logic.fresh("this", &Type::Class(id));
    let null = null(&mut logic.terms);
    let heap: Store =
        class.fields.iter().map(|field| logic.fresh(&field.name, &field.ty)).collect();
    let arguments = declared
        .body
        .locals
        .iter()
        .take(declared.arity)
        .map(|local| logic.fresh(&local.name, &local.ty))
        .collect();
    let first = Snapshot { class: Some(id), this, heap: heap.clone(), frames: Vec::new() };
    bind_roles(prover, class, &first);

    let start =
        Start { method, this, arguments, heap: heap.clone(), shared: shared.clone(), alone: true };
    let behaviour = prover.execute(&start);
    let process = Process::new(prover, class.name.clone(), None, start, behaviour, local_type);
    let mut derivation = Derivation::default();
    let mut typing = Typing { prover, process: &process, derivation: &mut derivation };
    typing.decide();
    typing.demand_all();

    // Each process would mean its own start by it.
    for formula in formulas(&class.contract) {
        formula.walk(&mut |part| {
            if matches!(part.kind, ExprKind::Old(_)) {
                let claim = Claim::NotReached("`old` in an annotation of a class");
                derivation.obligations.push(Obligation::new(
                    Time::default(),
                    Term::TRUE,
                    Term::FALSE,
                    claim,
                    part.span,
                ));
            }
        });
    }
    // With one, the object outlives an exception, in whatever state that leaves it.
    if let Some((_, statements)) = class.recover.first() {
        let claim = Claim::NotReached("a `recover` block");
        let span = statements.first().map_or(class.span, |it| it.span);
        derivation.obligations.push(Obligation::new(
            Time::default(),
            Term::TRUE,
            Term::FALSE,
            claim,
            span,
        ));
    }
    let is_null = prover.logic.terms.eq(this, null);
    derivation.facts.push((Time::default(), prover.logic.terms.not(is_null)));
    derivation.facts.extend(
        contract(prover, class, &first, &heap).into_iter().map(|(_, fact)| (Time::default(), fact)),
    );
    for point in process.behaviour.points.iter() {
        let Some(event) = point.event() else { continue };
        let moment = match &event.kind {
            EventKind::End { .. } => Moment::ProcessEnd,
            EventKind::Await { resumed, .. } => {
                for (_, fact) in contract(
                    prover,
                    class,
                    &Snapshot { heap: resumed.clone(), ..first.clone() },
                    &heap,
                ) {
                    derivation.facts.push((
                        point.time(Phase::After),
                        prover.logic.terms.implies(point.guard, fact),
                    ));
                }
                Moment::Suspension
            }
            _ => continue,
        };
        for (span, goal) in contract(prover, class, &event.state, &heap) {
            let claim = Claim::Invariant(InvariantOf::Object, moment);
            let obligation =
                Obligation::new(point.time(Phase::During), point.guard, goal, claim, event.span);
            derivation.obligations.push(Obligation { demand: Some(span), ..obligation });
        }
    }
    let mut ledger = Ledger::default();
    prover.discharge(&process, derivation, None, &[], &mut ledger)?;
    Ok(ledger)
}

/// Takes each role to be the object that it is in this state.
pub fn bind_roles<'a>(prover: &mut Prover<'a, '_>, class: &Class, state: &Snapshot<'a>) {
    let objects = class.contract.roles.iter().map(|(name, object)| {
        let mut names = Names::at(prover.program, &prover.cast, state, &state.heap);
        (name.clone(), prover.logic.value(object, &object.ty, &mut names).term)
    });
    prover.cast.annotated = objects.collect();
}

/// The conjuncts of the object invariant, and that each role is still its object.
pub fn contract<'a>(
    prover: &mut Prover<'a, '_>,
    class: &Class,
    state: &Snapshot<'a>,
    old: &Store,
) -> Vec<(Span, Term)> {
    let mut names = Names::at(prover.program, &prover.cast, state, old);
    let logic = &mut prover.logic;
    let conjuncts = class.contract.invariants.iter().flat_map(Expr::conjuncts);
    let mut parts: Vec<_> =
        conjuncts.map(|conjunct| (conjunct.span, logic.holds(conjunct, &mut names))).collect();
    for ((_, object), (_, player)) in class.contract.roles.iter().zip(&prover.cast.annotated) {
        let now = logic.value(object, &object.ty, &mut names).term;
        parts.push((object.span, logic.terms.eq(now, *player)));
    }
    parts
}
