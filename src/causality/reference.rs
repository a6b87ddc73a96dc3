//! Holds the analysis against a reference that lists the unfoldings of random protocols.

use std::collections::BTreeSet;

use super::fault::{faults, role_taken, width_for};
use super::generator::ProtocolGenerator;
use super::{CausalityFault, CausalityGraph, Hazard, Producers, Unfolding, Yielding};
use crate::model::{Protocol, StepId, StepKind};

#[derive(Debug, Default, PartialEq)]
struct FoundFaults {
    deadlocks: bool,
    /// The steps whose process may come too early.
    overtaking: BTreeSet<StepId>,
}

impl FoundFaults {
    fn of(faults: &[CausalityFault]) -> Self {
        let mut answer = Self::default();
        for fault in faults {
            match fault.hazard {
                Hazard::Order { second, .. } => drop(answer.overtaking.insert(second)),
                Hazard::Deadlock { .. } => answer.deadlocks = true,
            }
        }
        answer
    }

    fn covers(&self, other: &Self) -> bool {
        self.deadlocks >= other.deadlocks && self.overtaking.is_superset(&other.overtaking)
    }
}

/// How many unfoldings are listed.
struct Limits {
    members: usize,
    iterations: usize,
    unfoldings: usize,
}

const NO_FAMILY: Limits = Limits { members: 0, iterations: 3, unfoldings: 100 };

/// Looks at the graph of each unfolding within the limits, with the members' turns in every order.
/// `None` if there are too many.
fn by_listing(
    protocol: &Protocol,
    producers: &Producers,
    yielding: &Yielding,
    limits: Limits,
) -> Option<FoundFaults> {
    let mut answer = FoundFaults::default();
    // Each decision with the number of ways that it has, counted through like an odometer.
    let mut decisions: Vec<(usize, usize)> = Vec::new();
    for _ in 0..limits.unfoldings {
        let mut made = 0;
        let mut decide = |ways: usize| {
            if made == decisions.len() {
                decisions.push((0, ways));
            }
            made += 1;
            decisions[made - 1].0
        };
        let mut rounds = vec![0; protocol.steps.len()];
        let all = Vec::from_iter(0..limits.members);
        let mut waiting = vec![all.clone(); protocol.steps.len()];
        let graph = CausalityGraph::new(protocol, producers, yielding, |step| {
            let round = &mut rounds[step.0 as usize];
            let waiting = &mut waiting[step.0 as usize];
            match protocol.steps[step].kind {
                StepKind::Repeat { family: Some(_), .. } if waiting.is_empty() => {
                    waiting.clone_from(&all);
                    0
                }
                StepKind::Repeat { family: Some(_), .. } => {
                    Unfolding::turn_of(waiting.remove(decide(waiting.len())))
                }
                StepKind::Repeat { .. } => {
                    let way = decide(if *round == limits.iterations { 1 } else { 2 });
                    *round = way * (*round + 1);
                    way
                }
                _ => decide(2),
            }
        });
        answer.deadlocks |= protocol.steps.ids().any(|step| graph.cycle(step).is_some());
        answer
            .overtaking
            .extend(protocol.steps.ids().filter(|&step| graph.race(step, yielding).is_some()));
        while decisions.pop_if(|(way, ways)| *way + 1 == *ways).is_some() {}
        match decisions.last_mut() {
            Some((way, _)) => *way += 1,
            None => return Some(answer),
        }
    }
    None
}

const SEEDS: std::ops::Range<u64> = 0..800;

#[test]
fn finds_exactly_the_faults_that_listing_finds() {
    let mut clean = 0;
    let mut deadlocking = 0;
    let mut racing = 0;
    for seed in SEEDS {
        let (protocol, producers, yielding) = ProtocolGenerator::generate(seed, false, 0);
        let Some(mut expected) = by_listing(&protocol, &producers, &yielding, NO_FAMILY) else {
            continue;
        };
        let mut found = faults(&protocol, &producers, &yielding, width_for(&protocol));
        // Order is only defined on a graph without a cycle.
        if expected.deadlocks {
            expected.overtaking.clear();
            found.retain(|fault| matches!(fault.hazard, Hazard::Deadlock { .. }));
        }
        assert_eq!(FoundFaults::of(&found), expected, "seed {seed}");
        for fault in found {
            let graph = fault.unfolding.graph(&protocol, &producers, &yielding);
            let is_shown = match fault.hazard {
                Hazard::Order { second, .. } => graph.race(second, &yielding).is_some(),
                Hazard::Deadlock { call, .. } => graph.cycle(call).is_some(),
            };
            assert!(is_shown && fault.is_certain, "seed {seed}: {fault:?}");
        }
        clean += usize::from(expected == FoundFaults::default());
        deadlocking += usize::from(expected.deadlocks);
        racing += usize::from(!expected.overtaking.is_empty());
    }
    assert!(
        clean.min(deadlocking).min(racing) > 50,
        "{clean} clean, {deadlocking} deadlocking, {racing} racing"
    );
}

#[test]
fn misses_no_fault_when_it_merges_or_a_call_comes_later() {
    for seed in SEEDS {
        let (protocol, producers, yielding) = ProtocolGenerator::generate(seed, seed % 2 == 0, 0);
        let Some(expected) = by_listing(&protocol, &producers, &yielding, NO_FAMILY) else {
            continue;
        };
        for width in [1, 2, 3, 1024] {
            let found = FoundFaults::of(&faults(&protocol, &producers, &yielding, width));
            assert!(
                found.covers(&expected),
                "seed {seed}, width {width}: {found:?} misses some of {expected:?}"
            );
        }
    }
}

#[test]
fn finds_the_races_of_every_number_of_members() {
    let mut listed = 0;
    let mut exact = 0;
    let mut racing = 0;
    let mut on_a_member = 0;
    let mut only_with_several = 0;
    for seed in 0..300 {
        let families = if seed % 8 == 0 { 2 } else { 1 };
        let (protocol, producers, yielding) =
            ProtocolGenerator::generate(seed, seed % 3 == 0, families);
        let sizes: Vec<FoundFaults> = (0..=3)
            .map_while(|members| {
                let limits = Limits { members, iterations: 2, unfoldings: 40 };
                by_listing(&protocol, &producers, &yielding, limits)
            })
            .collect();
        let mut expected = FoundFaults::default();
        for (members, size) in sizes.iter().enumerate() {
            expected.deadlocks |= size.deadlocks && members * families <= 1;
            expected.overtaking.extend(&size.overtaking);
        }
        let mut found = FoundFaults::default();
        for width in [1, 16] {
            found = FoundFaults::of(&faults(&protocol, &producers, &yielding, width));
            assert!(
                found.covers(&expected),
                "seed {seed}, width {width}: {found:?} misses some of {expected:?}"
            );
        }
        if sizes.len() > 2 && !found.deadlocks {
            listed += 1;
            exact += usize::from(found == expected);
            racing += usize::from(!expected.overtaking.is_empty());
            let is_on_member = |&step: &StepId| {
                role_taken(&protocol, step).is_some_and(|role| protocol.roles[role].is_family())
            };
            on_a_member += usize::from(expected.overtaking.iter().any(is_on_member));
            let few = &sizes[0].overtaking | &sizes[1].overtaking;
            only_with_several += usize::from(few != expected.overtaking);
        }
    }
    let counts = format!(
        "{exact} of {listed} exact, {racing} racing, {on_a_member} on a member, \
 {only_with_several} only with several"
    );
    // The analysis merges summaries, and lets the number of turns differ from `each` to `each`.
    // Either can raise a false alarm.
    assert!(exact * 100 >= listed * 85 && on_a_member > 10 && only_with_several > 10, "{counts}");
}
