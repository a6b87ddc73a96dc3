//! Whether a new object meets its invariant, where there is no protocol. A creator picks the
//! class's arguments, and is trusted to pick them well. What depends on anything else has to be
//! proved.

use super::annotated::{bind_roles, contract};
use super::behaviour::{Behaviour, Snapshot};
use super::execute::{Executor, Start};
use super::facts::symbols;
use super::names::null;
use super::obligation::Claim;
use super::typing::Prover;
use crate::diagnostic::{Code, Diagnostic};
use crate::logic::{Answer, Logic};
use crate::model::{ClassId, Type};
use crate::smt::{SolverFailure, Sort, Term};

pub fn doubts_at_creation(
    prover: &mut Prover,
    id: ClassId,
) -> Result<Vec<Diagnostic>, SolverFailure> {
    let program = prover.program;
    let class = &prover.program.classes[id];
    let (Some(&method), Some(first)) = (class.methods.first(), class.contract.invariants.first())
    else {
        return Ok(Vec::new());
    };
    let this = prover.logic.fresh("this", &Type::Class(id));
    let (heap, shared) = Default::default();
    let parameters = class.fields.iter().take(class.arity);
    let arguments = parameters.map(|field| prover.logic.fresh(&field.name, &field.ty)).collect();
    let start = Start { method, this, arguments, heap, shared, alone: true };
    prover.cast.annotated.clear();
    let behaviour = Executor::create_alone(
        &mut prover.logic,
        program,
        &prover.cast,
        &start,
        &mut prover.serial,
        id,
    );
    let terms = &mut prover.logic.terms;
    let older: Vec<_> =
        start.arguments.iter().copied().filter(|&it| terms.sort(it) == Sort::REFERENCE).collect();
    let is_older =
        older.into_iter().chain([null(terms)]).map(|other| terms.eq(this, other)).collect();
    let is_older = terms.any(is_older);
    let is_new = terms.not(is_older);
    if let Some(gap) = unjustified_shortcut(&mut prover.logic, &behaviour, is_new)? {
        return Ok(vec![gap]);
    }
    let Some(creation) = behaviour.creations.last() else { return Ok(Vec::new()) };

    let state = Snapshot { class: Some(id), this, heap: creation.heap.clone(), frames: Vec::new() };
    bind_roles(prover, class, &state);
    let goals = contract(prover, class, &state, &state.heap);
    let logic = &mut prover.logic;

    let mut facts: Vec<_> = behaviour.facts.iter().map(|(_, fact)| *fact).chain([is_new]).collect();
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
    let mut doubts = Vec::new();
    for (span, goal) in goals {
        if logic.prove(&facts, goal)? != Answer::Proved {
            let message = format!("a new `{}` may not meet the object invariant", class.name);
            doubts.push(
                Diagnostic::error(Code::Invariant, message)
                    .at(span, "cannot prove this after the fields are initialised")
                    .note(
                        "the creator is trusted only with what the class's arguments alone decide",
                    )
                    .help("a loop in the init block needs a `[Spec: WhileInv(..)]`"),
            );
        }
    }
    Ok(doubts)
}

/// Execution has relied on the annotated loop invariants, on calls going to other objects, and on
/// not reaching what is not modelled.
fn unjustified_shortcut(
    logic: &mut Logic,
    behaviour: &Behaviour,
    is_new: Term,
) -> Result<Option<Diagnostic>, SolverFailure> {
    for obligation in &behaviour.obligations {
        let error = match obligation.claim {
            Claim::NotReached(what) => {
                Diagnostic::error(Code::Unsupported, format!("`check` does not model {what}"))
            }
            Claim::Invariant(..) => {
                Diagnostic::error(Code::Invariant, "cannot prove this invariant of an init block")
            }
            Claim::OtherObject => {
                Diagnostic::error(Code::Invariant, "this call of an init block may go to `this`")
            }
            _ => continue,
        };
        let earlier = behaviour
            .facts
            .iter()
            .filter(|(time, _)| *time < obligation.time)
            .map(|(_, fact)| *fact);
        let facts: Vec<_> = earlier.chain([is_new, obligation.given]).collect();
        if logic.prove(&facts, obligation.goal)? != Answer::Proved {
            let span = obligation.demand.unwrap_or(obligation.span);
            return Ok(Some(
                error.at(span, "so the object invariant may not hold in a new object"),
            ));
        }
    }
    Ok(None)
}
