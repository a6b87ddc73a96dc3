//! T-Object: a process follows its type.

use super::choices::Choices;
use super::goals::goals_at;
use super::t_return::t_return;
use super::t_while::assume_invariant;
use crate::product::{Move, Reachability, TypedProcess};
use crate::proof::messages::mismatch;
use crate::proof::object_kind::ObjectKind;
use crate::proof::prover::Prover;
use crate::proof::typing::{Lemma, Lookup, Typing};
use crate::protocol::Node;
use crate::smt::Term;
use crate::symbolic::{EventKind, Obligation, Time};

/// The process follows its type if each obligation follows from the facts before it.
pub struct Premises {
    pub facts: Vec<(Time, Term)>,
    pub obligations: Vec<Obligation>,
    pub lemmas: Vec<Lemma>,
    pub reachability: Reachability,
}

/// T-Object, for one process of an object.
///
/// ```text
///   the process's type is ?m⟨φ⟩.T     H is what is known of the heap at its start
///   H ∧ φ ⊢ body of m : T
///   ─────────────────────────────────────────────────────────────────────────────
///   the process follows its type
/// ```
///
/// The paper checks each method of an object once. We check each call step, so a method may have
/// several types. For a role, φ comes from weakening and H from propagation. What else the process
/// may assume and must show is up to the `kind` of its object.
pub fn t_object<'a>(
    prover: &mut Prover<'a, '_>,
    kind: &mut impl ObjectKind<'a>,
    process: &TypedProcess<'_, 'a>,
    choices: Choices,
) -> Premises {
    let mut typing = Typing { prover, process, derivation: choices.into_derivation() };
    // The type's goals come first, since they tell the kind which `as` names matter.
    require_type(&mut typing);
    kind.at_start(&mut typing);
    for (point, _, event) in process.graph.actions() {
        match event.kind {
            EventKind::Call { .. } => kind.at_call(&mut typing, point),
            EventKind::Read { .. } => kind.at_read(&mut typing, point),
            EventKind::Await { .. } => kind.at_suspension(&mut typing, point),
            EventKind::End { .. } => kind.at_end(&mut typing, point),
        }
    }
    process.graph.reentries.iter().for_each(|reentry| kind.at_reentry(&mut typing, reentry));
    process.graph.news.iter().for_each(|new| kind.at_new(&mut typing, new));
    kind.finish(&mut typing);
    let derivation = typing.derivation;
    Premises {
        facts: [&process.graph.facts[..], &derivation.facts].concat(),
        obligations: process
            .graph
            .obligations
            .iter()
            .cloned()
            .chain(derivation.obligations)
            .collect(),
        lemmas: derivation.lemmas,
        reachability: derivation.reachability,
    }
}

/// Applies the rule for each pair that the run may be at. Where none applies, the run must not be
/// there.
fn require_type(typing: &mut Typing) {
    let process = typing.process;
    let mut promises = Vec::new();
    for (id, point) in process.graph.points.entries() {
        let earlier_promises = promises.len();
        for pair in typing.live_at(id) {
            let here = typing.here(pair);
            let goals = goals_at(typing, pair, Lookup::Exact);
            typing.require(point, here, goals);
            match (process.move_at(pair), process.node(pair)) {
                (Move::Type(_), Node::Promise { promise, .. }) => promises.push((pair, promise)),
                (Move::Mismatch, _) => typing.require(point, here, vec![mismatch(typing, pair)]),
                (Move::EnterLoop { .. }, Node::Head { invariant: Some(invariant), .. }) => {
                    assume_invariant(typing, pair, invariant)
                }
                _ => {}
            }
        }
        if let Some(event) = point.event()
            && let EventKind::End { result } = event.kind
        {
            t_return(typing, &promises, point, &event.state, result);
            // The promises that the type passes at this end bind no other end.
            promises.truncate(earlier_promises);
        }
    }
}
