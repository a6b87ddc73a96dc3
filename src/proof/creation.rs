//! Whether a new object meets its invariant, where there is no protocol. A creator picks the
//! class's arguments, and is trusted to pick them well. What depends on anything else has to be
//! proved.

use std::collections::BTreeSet;

use super::facts::symbols;
use super::kinds::{AnnotatedClass, bind_roles, class_invariant};
use super::object_kind::ObjectKind;
use super::prover::Prover;
use crate::diagnostic::{Code, Diagnostic};
use crate::logic::{Answer, Logic};
use crate::model::{ClassId, Type};
use crate::smt::{SolverFailure, Sort, Term};
use crate::symbolic::{EventGraph, ObligationKind, Start, Store, SymbolicState, null};

pub fn check_creation(prover: &mut Prover, id: ClassId) -> Result<Vec<Diagnostic>, SolverFailure> {
    let class = &prover.program.classes[id];
    let (Some(&method), Some(first)) = (class.methods.first(), class.contract.invariants.first())
    else {
        return Ok(Vec::new());
    };
    let this = prover.logic.fresh("this", &Type::Class(id));

    let parameters = class.fields.iter().take(class.arity);
    let arguments = parameters.map(|field| prover.logic.fresh(&field.name, &field.ty)).collect();
    let start = Start {
        method,
        this,
        arguments,
        heap: Store::default(),
        interference: BTreeSet::new(),
        policy: AnnotatedClass::POLICY,
    };
    prover.players.annotated.clear();
    let graph = prover.executor(&start).run_initialisation(id);
    let terms = &mut prover.logic.terms;
    let older: Vec<_> =
        start.arguments.iter().copied().filter(|&it| terms.sort(it) == Sort::REFERENCE).collect();
    let is_older =
        older.into_iter().chain([null(terms)]).map(|other| terms.eq(this, other)).collect();
    let is_older = terms.any(is_older);
    let is_new = terms.not(is_older);
    if let Some(gap) = unproved_assumption(&mut prover.logic, &graph, is_new)? {
        return Ok(vec![gap]);
    }
    let Some(creation) = graph.creations.last() else { return Ok(Vec::new()) };

    let state =
        SymbolicState { class: Some(id), this, heap: creation.heap.clone(), frames: Vec::new() };
    bind_roles(prover, class, &state);
    let goals = class_invariant(prover, class, &state, &state.heap);
    let logic = &mut prover.logic;

    let mut facts: Vec<_> = graph.facts.iter().map(|(_, fact)| *fact).chain([is_new]).collect();
    let together: Vec<_> =
        facts.iter().copied().chain(goals.iter().map(|(_, goal)| *goal)).collect();
    if logic.prove(&together, Term::FALSE)? == Answer::Proved {
        let error = Diagnostic::error(
            Code::Invariant,
            format!("no new `{}` meets the object invariant", class.name),
        );
        return Ok(vec![error.at(
            first.span,
            "this fails after the fields are initialised, whatever the class's arguments",
        )]);
    }
    let is_up_to_creator = |&goal: &Term| {
        let symbols = symbols(&logic.terms, &[goal]);
        !symbols.is_empty() && symbols.iter().all(|symbol| start.arguments.contains(symbol))
    };
    facts.extend(goals.iter().map(|(_, goal)| *goal).filter(is_up_to_creator));
    let mut errors = Vec::new();
    for (span, goal) in goals {
        if logic.prove(&facts, goal)? != Answer::Proved {
            let message = format!("a new `{}` may not meet the object invariant", class.name);
            let error = Diagnostic::error(Code::Invariant, message)
                .at(span, "cannot prove this after the fields are initialised")
                .note("the creator is trusted only with what the class's arguments alone decide");
            let help = "a loop in the init block needs a `[Spec: WhileInv(..)]`";
            errors.push(graph.loops.iter().take(1).fold(error, |error, _| error.help(help)));
        }
    }
    Ok(errors)
}

/// The first assumption of execution that cannot be proved. It has relied on the annotated loop invariants, on calls going to other objects, and on
/// not reaching what is not modelled.
fn unproved_assumption(
    logic: &mut Logic,
    graph: &EventGraph,
    is_new: Term,
) -> Result<Option<Diagnostic>, SolverFailure> {
    for obligation in &graph.obligations {
        let error = match obligation.kind {
            ObligationKind::NotReached(what) => {
                Diagnostic::error(Code::Unsupported, format!("`check` does not model {what}"))
            }
            ObligationKind::Invariant(..) => {
                Diagnostic::error(Code::Invariant, "cannot prove this invariant of an init block")
            }
            ObligationKind::OtherObject => {
                Diagnostic::error(Code::Invariant, "this call of an init block may go to `this`")
            }
            _ => continue,
        };
        let earlier =
            graph.facts.iter().filter(|(time, _)| *time < obligation.time).map(|(_, fact)| *fact);
        let facts: Vec<_> = earlier.chain([is_new, obligation.given]).collect();
        if logic.prove(&facts, obligation.goal)? != Answer::Proved {
            let span = obligation.required_by.unwrap_or(obligation.span);
            return Ok(Some(
                error.at(span, "so the object invariant may not hold in a new object"),
            ));
        }
    }
    Ok(None)
}
