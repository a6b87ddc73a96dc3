//! Propagation for the printed types. The proof has its own in `proof/rules/propagation.rs`.

use super::condition::{Condition, Notation};
use super::local_type::{LocalStep, LocalType};

/// With more cases than this after a choice, only what they share is passed on.
const MOST_CASES: usize = 8;

/// Propagation, the paper's `prp*`: a heap does not change between two processes, so the next one
/// may assume what the last one left.
///
/// ```text
/// Put φ . ?m⟨ψ⟩          ⇝  Put φ . ?m⟨ψ ∧ φ@X⟩
/// Put φ . (L)*_⟨ι⟩       ⇝  Put φ ∧ ι . (L)*_⟨ι⟩
/// (L)*_⟨ι⟩ . ?m⟨ψ⟩       ⇝  (L)*_⟨ι⟩ . ?m⟨ψ ∧ ι⟩
/// (L)*_⟨ι⟩ . (L′)*_⟨κ⟩   ⇝  (L)*_⟨ι ∧ κ⟩ . (L′)*_⟨κ⟩
/// (?m⟨ψ⟩ . L . Put φ)*_⟨ι⟩  ⇝  (?m⟨ψ ∧ ι⟩ . L . Put φ ∧ ι)*_⟨ι⟩
/// ```
///
/// Unlike in the paper, only what a formula says of fields is passed on, since the next process has
/// its own parameters and result. The fourth rule adds `κ` to the last `Put`s of `L`, and leaves
/// the printed invariant as it is. After a choice, a process assumes the disjunction over the
/// branches. A member's `Holds ι` joins the `Put` before it and the `?m` after it.
pub fn propagate(object_type: &LocalType, notation: Notation) -> LocalType {
    let mut propagated = object_type.clone();
    require(&mut propagated, Condition::default(), &Condition::default(), notation);
    assume(&mut propagated, vec![Condition::default()], notation);
    propagated
}

/// What a process of a shared role has in place of propagation. It assumes the role's invariant at
/// its start, and must leave it wherever it ends or suspends.
pub fn keep(invariant: &Condition, sequence: &mut [LocalStep]) {
    for local in sequence {
        match local {
            LocalStep::Receive(receive) => receive.requires.add(invariant),
            LocalStep::Put(due) | LocalStep::Await { invariant: due, .. } => due.add(invariant),
            LocalStep::Repetition { body, .. } => keep(invariant, body),
            LocalStep::Select(branches) | LocalStep::Offer { branches, .. } => {
                branches.iter_mut().for_each(|branch| keep(invariant, branch))
            }
            LocalStep::Send { .. }
            | LocalStep::Read(_)
            | LocalStep::Ensure(_)
            | LocalStep::Holds(_) => {}
        }
    }
}

/// The backward pass, with the second and fourth rule and the last part of the fifth. It adds an
/// invariant to the last `Put` before each place where it must hold. `always` has the invariants of
/// the awaits that these processes run in. Returns what is still required before the sequence.
fn require(
    sequence: &mut [LocalStep],
    mut required: Condition,
    always: &Condition,
    notation: Notation,
) -> Condition {
    for local in sequence.iter_mut().rev() {
        match local {
            LocalStep::Put(ensures) => {
                ensures.add(&std::mem::take(&mut required));
                ensures.add(always);
            }
            LocalStep::Holds(invariant) => required.add(invariant),
            LocalStep::Repetition { invariant, body, is_driven, .. } => {
                if !*is_driven {
                    required.add(&notation.about_fields(invariant));
                    required.add(&due_first(body, notation));
                }
                required = require(body, required.clone(), always, notation).and(&required);
            }
            LocalStep::Select(branches) | LocalStep::Offer { branches, .. } => {
                let after = std::mem::take(&mut required);
                branches.iter_mut().for_each(|branch| {
                    required.add(&require(branch, after.clone(), always, notation))
                });
            }
            LocalStep::Await { invariant, meanwhile, .. } => {
                require(meanwhile, Condition::default(), &always.clone().and(invariant), notation);
            }
            LocalStep::Receive(_)
            | LocalStep::Send { .. }
            | LocalStep::Read(_)
            | LocalStep::Ensure(_) => {}
        }
    }
    required
}

/// The invariants of the repeats that an iteration begins with, which the one before it must leave.
fn due_first(body: &[LocalStep], notation: Notation) -> Condition {
    let mut due = Condition::default();
    for local in body {
        match local {
            LocalStep::Repetition { invariant, body, is_driven: false, .. } => {
                due.add(&notation.about_fields(invariant));
                due.add(&due_first(body, notation));
            }
            LocalStep::Holds(invariant) => due.add(invariant),
            _ => break,
        }
    }
    due
}

/// The forward pass, with the first and third rule and the first part of the fifth. It adds to each
/// precondition what is known of the heap. One of `cases` holds when the running process ends, or
/// now if none is running.
fn assume(
    sequence: &mut [LocalStep],
    mut cases: Vec<Condition>,
    notation: Notation,
) -> Vec<Condition> {
    for local in sequence {
        match local {
            LocalStep::Receive(receive) => {
                let on_heap: Vec<_> =
                    cases.iter().map(|case| notation.about_fields(case)).collect();
                receive.requires.add(&notation.any_of(&on_heap));
                cases = vec![Condition::default()];
            }
            LocalStep::Put(ensures) | LocalStep::Ensure(ensures) | LocalStep::Holds(ensures) => {
                cases.iter_mut().for_each(|case| case.add(ensures))
            }
            LocalStep::Repetition { invariant, body, is_driven, .. } => {
                if !*is_driven {
                    cases = vec![invariant.clone()];
                }
                assume(body, cases.clone(), notation);
            }
            LocalStep::Select(branches) | LocalStep::Offer { branches, .. } => {
                let before = std::mem::take(&mut cases);
                for case in
                    branches.iter_mut().flat_map(|branch| assume(branch, before.clone(), notation))
                {
                    if !cases.contains(&case) {
                        cases.push(case);
                    }
                }
                if cases.len() > MOST_CASES {
                    cases = vec![Condition::shared(&cases)];
                }
            }
            LocalStep::Await { invariant, meanwhile, .. } => {
                drop(assume(meanwhile, vec![invariant.clone()], notation))
            }
            LocalStep::Send { .. } | LocalStep::Read(_) => {}
        }
    }
    cases
}
