//! Whether a new object meets its invariant, where there is no protocol. A creator picks the class's arguments, and is
//! trusted to pick them well. What they cannot affect has to be proved.

use rustc_hash::FxHashSet;

use super::behaviour::{Behaviour, Snapshot};
use super::execute::{Executor, Start};
use super::logic::{Answer, Logic};
use super::names::{Names, null};
use super::obligation::Claim;
use super::typing::Prover;
use crate::diagnostic::{Code, Diagnostic};
use crate::model::{ClassId, Expr, Type};
use crate::smt::{SolverFailure, Term, Terms};

pub fn doubts_at_creation(prover: &mut Prover, id: ClassId) -> Result<Vec<Diagnostic>, SolverFailure> {
    let (program, class) = (prover.program, &prover.program.classes[id]);
    let (Some(&method), Some(first)) = (class.methods.first(), class.contract.invariants.first()) else {
        return Ok(Vec::new());
    };
    let (this, (heap, shared)) = (prover.logic.fresh("this", &Type::Class(id)), Default::default());
    let parameters = class.fields.iter().take(class.arity);
    let arguments = parameters.map(|field| prover.logic.fresh(&field.name, &field.ty)).collect();
    let start = Start { method, this, arguments, heap, shared, alone: true };
    prover.cast.annotated.clear();
    let behaviour = Executor::create_alone(&mut prover.logic, program, &prover.cast, &start, &mut prover.serial, id);
    if let Some(gap) = unjustified_shortcut(&mut prover.logic, &behaviour)? {
        return Ok(vec![gap]);
    }
    let Some(creation) = behaviour.creations.last() else { return Ok(Vec::new()) };

    let state = Snapshot { class: Some(id), this, heap: creation.heap.clone(), frames: Vec::new() };
    let logic = &mut prover.logic;
    let roles = class.contract.roles.iter().map(|(name, object)| {
        let mut names = Names::at(program, &prover.cast, &state, &creation.heap);
        (name.clone(), logic.value(object, &object.ty, &mut names).term)
    });
    prover.cast.annotated = roles.collect();
    let mut names = Names::at(program, &prover.cast, &state, &creation.heap);
    let conjuncts = class.contract.invariants.iter().flat_map(Expr::conjuncts);
    let goals: Vec<_> = conjuncts.map(|conjunct| (conjunct.span, logic.holds(conjunct, &mut names))).collect();

    let mut facts: Vec<_> = behaviour.facts.iter().map(|(_, fact)| *fact).collect();
    let influenced = influenced_by(&logic.terms, &start.arguments, &facts, this);
    let null = null(&mut logic.terms);
    let is_null = logic.terms.eq(this, null);
    facts.push(logic.terms.not(is_null));
    let together: Vec<_> = facts.iter().copied().chain(goals.iter().map(|(_, goal)| *goal)).collect();
    if logic.prove(&together, Term::FALSE)? == Answer::Proved {
        let error = Diagnostic::error(Code::Invariant, format!("no new `{}` meets the object invariant", class.name));
        return Ok(vec![
            error.at(first.span, "this fails after the fields are initialised, whatever the class's arguments"),
        ]);
    }
    let mut doubts = Vec::new();
    for (span, goal) in goals {
        if symbols(&logic.terms, goal).is_disjoint(&influenced) && logic.prove(&facts, goal)? != Answer::Proved {
            let message = format!("a new `{}` may not meet the object invariant", class.name);
            doubts.push(
                Diagnostic::error(Code::Invariant, message)
                    .at(span, "cannot prove this after the fields are initialised")
                    .note("it does not depend on the class's arguments, so no creator can see to it")
                    .help("a loop in the init block needs a `[Spec: WhileInv(..)]`"),
            );
        }
    }
    Ok(doubts)
}

/// Execution has relied on the annotated loop invariants, and on not reaching what is not modelled.
fn unjustified_shortcut(logic: &mut Logic, behaviour: &Behaviour) -> Result<Option<Diagnostic>, SolverFailure> {
    for obligation in &behaviour.obligations {
        let error = match obligation.claim {
            Claim::NotReached(what) => Diagnostic::error(Code::Unsupported, format!("`check` does not model {what}")),
            Claim::Invariant(..) => Diagnostic::error(Code::Invariant, "cannot prove this invariant of an init block"),
            _ => continue,
        };
        let earlier = behaviour.facts.iter().filter(|(time, _)| *time < obligation.time).map(|(_, fact)| *fact);
        let facts: Vec<_> = earlier.chain([obligation.given]).collect();
        if logic.prove(&facts, obligation.goal)? != Answer::Proved {
            let span = obligation.demand.unwrap_or(obligation.span);
            return Ok(Some(error.at(span, "so the object invariant may not hold in a new object")));
        }
    }
    Ok(None)
}

/// The arguments, and the symbols that facts tie to them.
fn influenced_by(terms: &Terms, arguments: &[Term], facts: &[Term], this: Term) -> FxHashSet<Term> {
    let mut influenced: FxHashSet<_> = arguments.iter().copied().collect();
    let mut groups: Vec<_> = facts.iter().map(|&fact| symbols(terms, fact)).collect();
    while let Some(position) = groups.iter().position(|group| !group.is_disjoint(&influenced)) {
        influenced.extend(groups.swap_remove(position).into_iter().filter(|&symbol| symbol != this));
    }
    influenced
}

fn symbols(terms: &Terms, term: Term) -> FxHashSet<Term> {
    terms.subterms(&[term]).into_iter().filter(|&part| terms.is_symbol(part)).collect()
}
