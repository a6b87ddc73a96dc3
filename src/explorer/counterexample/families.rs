//! The search for a wrong run of a protocol with families, which tries few members first.

use dashu::integer::IBig;

use super::{CounterexampleSearch, SearchHints};
use crate::interpreter::{Machine, Move, Observer};

/// The bounds on the members of all families together, in the order in which they are tried.
const BOUNDS: [usize; 11] = [0, 1, 2, 3, 4, 5, 6, 8, 16, 64, 256];
/// The search under one bound gets this share of the budget.
const SHARES: u64 = 8;

/// A wrong run with as few members as the search can find.
pub fn smallest_wrong_run<O: Observer>(
    machine: &mut Machine<O>,
    hints: &SearchHints,
    budget: u64,
    is_over: &dyn Fn() -> bool,
) -> Option<Vec<Move>> {
    let end = machine.work.saturating_add(budget);
    let search = |machine: &mut Machine<O>, bound: Option<usize>, budget| {
        // A draw often is the number of members.
        let sizes = bound.into_iter().flat_map(|bound| (0..=bound.min(16)).chain([bound]));
        let integers = sizes.map(IBig::from).chain(hints.integers.iter().cloned()).collect();
        let hints = SearchHints { integers, ..hints.clone() };
        (machine.max_members, machine.has_more_members) = (bound, false);
        let found = CounterexampleSearch::new(machine, &hints, budget, true, is_over).run();
        machine.max_members = None;
        found
    };
    let mut fewest = 0;
    let mut found = None;
    for bound in BOUNDS {
        found = search(machine, Some(bound), budget / SHARES);
        if found.is_some() {
            break;
        }
        fewest = bound + 1;
        if !machine.has_more_members || machine.work >= end {
            break;
        }
    }
    let rest = end.saturating_sub(machine.work).max(budget / 2);
    let mut best = found.or_else(|| search(machine, None, rest))?;
    // Bisects the sizes that the bounds have skipped.
    let end = machine.work.saturating_add(budget / 2);
    let mut most = members_made(machine, &best);
    while fewest < most && machine.work < end {
        let bound = fewest.midpoint(most);
        match search(machine, Some(bound), budget / SHARES) {
            Some(moves) => (most, best) = (members_made(machine, &moves).min(bound), moves),
            None => fewest = bound + 1,
        }
    }
    Some(best)
}

fn members_made<O: Observer>(machine: &mut Machine<O>, moves: &[Move]) -> usize {
    let mut state = machine.start();
    // The last move may be the wrong one.
    _ = moves.iter().try_for_each(|&step| machine.step(&mut state, step));
    machine.members(&state.config)
}
