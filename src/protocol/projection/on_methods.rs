//! Projection on methods: an object type is cut into the types of its processes.

use super::local_type::{LocalStep, LocalType, Receive};

/// `?m⟨φ⟩.L`
#[derive(Clone, Debug)]
pub struct MethodType {
    pub receive: Receive,
    pub body: LocalType,
}

/// Projection on methods: one type for each `?m` of the object type, in order. It reaches from
/// there to the next `Put`.
pub fn project(object_type: &[LocalStep]) -> Vec<MethodType> {
    let mut found = Vec::new();
    processes(object_type, &mut Vec::new(), &mut found);
    found
}

/// `following` has what comes after each of the blocks around the sequence, the innermost last.
fn processes<'a>(
    sequence: &'a [LocalStep],
    following: &mut Vec<&'a [LocalStep]>,
    found: &mut Vec<MethodType>,
) {
    for (index, local) in sequence.iter().enumerate() {
        following.push(&sequence[index + 1..]);
        match local {
            LocalStep::Receive(receive) => {
                let mut body = LocalType::new();
                following.iter().rev().any(|rest| until_put(rest, &mut body));
                found.push(MethodType { receive: receive.clone(), body });
            }
            LocalStep::Select(branches) | LocalStep::Offer { branches, .. } => {
                branches.iter().for_each(|branch| processes(branch, following, found))
            }
            LocalStep::Repetition { body: inner, .. }
            | LocalStep::Await { meanwhile: inner, .. } => processes(inner, &mut Vec::new(), found),
            LocalStep::Send { .. }
            | LocalStep::Put(_)
            | LocalStep::Read(_)
            | LocalStep::Ensure(_)
            | LocalStep::Holds(_) => {}
        }
        following.pop();
    }
}

/// Appends what the running process does in the sequence. Tells whether it ends there, in every
/// branch.
fn until_put(sequence: &[LocalStep], body: &mut LocalType) -> bool {
    sequence.iter().any(|local| match local {
        LocalStep::Put(ensures) => {
            // An `Ensure` that no longer stands in a branch is simply part of the `Put`.
            let mut ensures = ensures.clone();
            body.retain(|earlier| match earlier {
                LocalStep::Ensure(more) => {
                    ensures = more.clone().and(&ensures);
                    false
                }
                _ => true,
            });
            body.push(LocalStep::Put(ensures));
            true
        }
        LocalStep::Await { futures, invariant, .. } => {
            body.push(LocalStep::Await {
                futures: futures.clone(),
                invariant: invariant.clone(),
                meanwhile: Vec::new(),
            });
            false
        }
        LocalStep::Repetition { invariant, body: inner, is_driven, family } => {
            let mut own = LocalType::new();
            until_put(inner, &mut own);
            body.push(LocalStep::Repetition {
                invariant: invariant.clone(),
                body: own,
                is_driven: *is_driven,
                family: family.clone(),
            });
            false
        }
        LocalStep::Select(branches) => {
            let (branches, ends) = in_branches(branches);
            body.push(LocalStep::Select(branches));
            ends
        }
        LocalStep::Offer { guards, branches } => {
            let (branches, ends) = in_branches(branches);
            offer(guards, branches, body);
            ends
        }
        LocalStep::Holds(_) => false,
        LocalStep::Receive(_)
        | LocalStep::Send { .. }
        | LocalStep::Read(_)
        | LocalStep::Ensure(_) => {
            body.push(local.clone());
            false
        }
    })
}

fn in_branches(branches: &[LocalType]) -> (Vec<LocalType>, bool) {
    let mut own = vec![LocalType::new(); branches.len()];
    let endings = branches.iter().zip(&mut own).map(|(branch, own)| until_put(branch, own));
    let ends = endings.filter(|&ends| ends).count() == branches.len();
    (own, ends)
}

/// Appends an offer. What all its branches start with, such as the read that tells the branch,
/// moves in front of it.
fn offer(guards: &[String], mut branches: Vec<LocalType>, body: &mut LocalType) {
    let Some(first) = branches.first() else { return };
    let is_shared = |&(at, local): &(usize, &LocalStep)| {
        branches.iter().all(|branch| branch.get(at) == Some(local))
    };
    let shared = first.iter().enumerate().take_while(is_shared).count();
    body.extend_from_slice(&first[..shared]);
    branches.iter_mut().for_each(|branch| drop(branch.drain(..shared)));
    if branches.iter().any(|branch| !branch.is_empty()) {
        body.push(LocalStep::Offer { guards: guards.to_vec(), branches });
    }
}
