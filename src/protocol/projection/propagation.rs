//! Propagation, the paper's `prp*`: a heap does not change between two processes, so what one
//! leaves the next finds.

use super::condition::{Condition, Notation};
use super::local_type::{Local, LocalType};

/// With more cases than this after a choice, only what they share is passed on.
const MOST_CASES: usize = 8;

pub fn propagate(object_type: &LocalType, notation: Notation) -> LocalType {
    let mut propagated = object_type.clone();
    require(&mut propagated, Condition::default(), &Condition::default(), notation);
    assume(&mut propagated, vec![Condition::default()], notation);
    propagated
}

/// Rules 2, 4 and the second half of 5: an invariant goes back to the last `Put` before each place
/// where it must hold. `always` is the invariant of the await that these processes run in. Returns
/// what has found no `Put`.
fn require(
    sequence: &mut [Local],
    mut required: Condition,
    always: &Condition,
    notation: Notation,
) -> Condition {
    for local in sequence.iter_mut().rev() {
        match local {
            Local::Put(ensures) => {
                ensures.add(&std::mem::take(&mut required));
                ensures.add(always);
            }
            Local::Repetition { invariant, body, is_driven } => {
                if !*is_driven {
                    required.add(&notation.about_fields(invariant));
                }
                required = require(body, required.clone(), always, notation).and(&required);
            }
            Local::Select(branches) | Local::Offer { branches, .. } => {
                let after = std::mem::take(&mut required);
                branches.iter_mut().for_each(|branch| {
                    required.add(&require(branch, after.clone(), always, notation))
                });
            }
            Local::Await { invariant, meanwhile, .. } => {
                require(meanwhile, Condition::default(), invariant, notation);
            }
            Local::Receive(_) | Local::Send { .. } | Local::Read(_) | Local::Ensure(_) => {}
        }
    }
    required
}

/// Rules 1, 3 and the first half of 5. One of `cases` holds when the running process ends, or else
/// now.
fn assume(sequence: &mut [Local], mut cases: Vec<Condition>, notation: Notation) -> Vec<Condition> {
    for local in sequence {
        match local {
            Local::Receive(receive) => {
                let on_heap: Vec<_> =
                    cases.iter().map(|case| notation.about_fields(case)).collect();
                receive.requires.add(&notation.any_of(&on_heap));
                cases = vec![Condition::default()];
            }
            Local::Put(ensures) | Local::Ensure(ensures) => {
                cases.iter_mut().for_each(|case| case.add(ensures))
            }
            Local::Repetition { invariant, body, is_driven } => {
                if !*is_driven {
                    cases = vec![invariant.clone()];
                }
                assume(body, cases.clone(), notation);
            }
            Local::Select(branches) | Local::Offer { branches, .. } => {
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
            Local::Await { invariant, meanwhile, .. } => {
                drop(assume(meanwhile, vec![invariant.clone()], notation))
            }
            Local::Send { .. } | Local::Read(_) => {}
        }
    }
    cases
}
