//! Holds the analysis against a reference that lists the unfoldings of random protocols.

use std::collections::BTreeSet;

use fastrand::Rng;

use super::fault::{faults, width_for};
use super::producer::each_around;
use super::{CausalityFault, CausalityGraph, Hazard, Producer, Producers, Unfolding, Yielding};
use crate::model::*;
use crate::source::Span;

/// Draws protocols in which only running processes act.
struct ProtocolGenerator {
    rng: Rng,
    protocol: Protocol,
    producers: Producers,
    steps_left: usize,
    /// How likely a call is to be read at once. Protocols with many such reads are mostly free of
    /// races.
    read_rate: f64,
    /// How likely a call is to go to a shared role.
    shared_rate: f64,
    /// The families that no `each` around the next step is of.
    families: Vec<RoleId>,
}

#[derive(Clone)]
struct Roles {
    running: BTreeSet<RoleId>,
    callable: BTreeSet<RoleId>,
}

fn future() -> Expr {
    Expr { kind: ExprKind::Null, ty: Type::Null, span: Span::default() }
}

impl ProtocolGenerator {
    fn generate(seed: u64, with_later: bool, families: usize) -> (Protocol, Producers, Yielding) {
        let mut rng = Rng::with_seed(seed);
        let role = Role {
            name: "R".into(),
            player: Player::Main,
            class: None,
            kind: RoleKind::Ordered,
            span: Span::default(),
        };
        let (steps, body, span) = Default::default();
        let roles = std::iter::repeat_n(role.clone(), rng.usize(3..7)).collect();
        let mut protocol =
            Protocol { name: "P".into(), roles, steps, body, ignored: Default::default(), span };
        let mut roles = Roles {
            running: [RoleId::MAIN].into(),
            callable: protocol.roles.ids().skip(1).collect(),
        };
        // Turns in every order multiply the unfoldings, so these protocols are shorter.
        let steps_left = rng.usize(3..if families == 0 { 16 } else { 9 });
        let family = Role { kind: RoleKind::Family, ..role };
        let families = (0..families).map(|_| protocol.roles.push(family.clone())).collect();
        let read_rate = rng.f64();
        let shared_rate = [0.0, 0.3, 0.6][rng.usize(0..3)];
        let mut generator = Self {
            rng,
            protocol,
            producers: Producers::new(),
            steps_left,
            read_rate,
            shared_rate,
            families,
        };
        generator.protocol.body = generator.block(&mut roles, steps_left, 0);
        generator.add_producers(with_later);
        let mut some = |one_in: u8| {
            generator.protocol.steps.ids().filter(|_| generator.rng.u8(0..one_in) == 0).collect()
        };
        let yielding = Yielding {
            before_call: some(8),
            before_end: some(12),
            at_end: some(8),
            awaited: some(2),
        };
        (generator.protocol, generator.producers, yielding)
    }

    fn push(&mut self, kind: StepKind) -> StepId {
        self.protocol.steps.push(Step { kind, span: Span::default() })
    }

    fn block(&mut self, roles: &mut Roles, length: usize, depth: usize) -> Block {
        let first = self.protocol.steps.len() as u32;
        let mut steps = Vec::new();
        for _ in 0..length.min(self.steps_left) {
            let Some(&role) = self.rng.choice(&roles.running) else { break };
            self.steps_left = self.steps_left.saturating_sub(1);
            let id = self.push(StepKind::Reads { role, future: future() });
            steps.push(id);
            let inner = self.rng.usize(0..4);
            self.protocol.steps[id].kind =
                match (self.rng.u8(0..12), self.rng.choice(&roles.callable)) {
                    _ if depth < 3 && !self.families.is_empty() && self.rng.u8(0..5) < 2 => {
                        self.each(role, roles, inner + 1, depth)
                    }
                    (0..6, _) if depth < 4 && self.rng.f64() < self.shared_rate => {
                        // The analysis does not ask which shared role this is a process of.
                        let kind = RoleKind::Process { shared: RoleId::MAIN, call: id };
                        let process = Role { kind, ..self.protocol.roles[RoleId::MAIN].clone() };
                        let callee = self.protocol.roles.push(process);
                        let call = self.call(id, role, callee, &mut steps);
                        roles.running.insert(callee);
                        steps.extend(self.block(roles, inner, depth + 1).steps);
                        roles.running.remove(&callee);
                        call
                    }
                    (0..6, Some(&callee)) => {
                        roles.running.insert(callee);
                        self.call(id, role, callee, &mut steps)
                    }
                    (6 | 10, _) if depth < 3 => {
                        let was_callable = role == RoleId::MAIN
                            || self.protocol.roles[role].is_process()
                            || !roles.callable.insert(role);
                        roles.running.remove(&role);
                        let block = self.block(roles, inner, depth + 1);
                        roles.running.insert(role);
                        roles.callable.retain(|&other| was_callable || other != role);
                        let futures = vec![future(); self.rng.usize(1..4)];
                        StepKind::Awaits { role, futures, invariant: None, block }
                    }
                    (7 | 8, _) if depth < 3 => {
                        let mut ends = [roles.clone(), roles.clone()];
                        let lengths = [inner, self.rng.usize(0..3)];
                        let branches = ends
                            .iter_mut()
                            .zip(lengths)
                            .map(|(end, length)| self.block(end, length, depth + 1));
                        let branches = branches.collect();
                        roles.running = &ends[0].running & &ends[1].running;
                        StepKind::Choice { role, branches }
                    }
                    (9, _) if depth < 2 => {
                        let callable: BTreeSet<_> = roles
                            .callable
                            .iter()
                            .copied()
                            .filter(|&other| other != role && self.rng.bool())
                            .collect();
                        roles.running = &roles.running - &callable;
                        let mut inside = Roles { running: roles.running.clone(), callable };
                        StepKind::Repeat {
                            family: None,
                            invariant: None,
                            block: self.block(&mut inside, inner + 1, depth + 1),
                        }
                    }
                    _ => continue,
                };
        }
        Block { steps, ids: first..self.protocol.steps.len() as u32, span: Span::default() }
    }

    fn each(&mut self, driver: RoleId, roles: &mut Roles, length: usize, depth: usize) -> StepKind {
        let family = self.families.swap_remove(self.rng.usize(..self.families.len()));
        let mut callable = roles.callable.clone();
        callable.retain(|&other| other != driver && self.rng.u8(0..4) == 0);
        callable.insert(family);
        roles.running = &roles.running - &callable;
        let mut inside = Roles { running: roles.running.clone(), callable };
        let block = self.block(&mut inside, length, depth + 1);
        self.families.push(family);
        StepKind::Repeat { family: Some(family), invariant: None, block }
    }

    /// The call step `id`. It may be followed by its wait, which is added to `steps`.
    fn call(
        &mut self,
        id: StepId,
        caller: RoleId,
        callee: RoleId,
        steps: &mut Vec<StepId>,
    ) -> StepKind {
        let is_awaited = callee != caller && self.rng.f64() < self.read_rate;
        if is_awaited {
            let wait = self.push(StepKind::Waits { role: caller, future: future() });
            steps.push(wait);
            self.producers.insert(wait, vec![[Producer::Latest(vec![id])].into()]);
        }
        let (method, future, requires, ensures, block, again) = Default::default();
        StepKind::Call(Call {
            caller,
            callee,
            method,
            future,
            requires,
            ensures,
            is_awaited,
            block,
            again,
        })
    }

    fn add_producers(&mut self, with_later: bool) {
        let steps = &self.protocol.steps;
        let calls: Vec<_> = steps.ids().filter(|&id| steps[id].call().is_some()).collect();
        let is_repeated = |id: StepId| {
            steps.iter().any(|step| match &step.kind {
                StepKind::Repeat { block, .. } => block.ids.contains(&id.0),
                _ => false,
            })
        };
        for (id, step) in steps.entries() {
            let futures = match &step.kind {
                StepKind::Reads { .. } | StepKind::Waits { .. } => 1,
                StepKind::Awaits { futures, .. } => futures.len(),
                _ => continue,
            };
            let futures = self.producers.entry(id).or_insert(vec![BTreeSet::new(); futures]);
            for future in futures {
                let count = usize::from(future.is_empty() || self.rng.u8(0..8) == 0);
                for _ in 0..count + usize::from(self.rng.u8(0..4) == 0) {
                    let (Some(&call), Some(&other)) =
                        (self.rng.choice(&calls), self.rng.choice(&calls))
                    else {
                        return;
                    };
                    let both = Vec::from_iter(BTreeSet::from([call, other]));
                    let is_in_turn = |step| each_around(&self.protocol, step).is_some();
                    future.insert(match self.rng.u8(0..9) {
                        3 if is_in_turn(call) => Producer::OfMember(both),
                        4..=7 if is_in_turn(call) && is_in_turn(id) => {
                            Producer::OfMember(vec![call])
                        }
                        8 => Producer::Untraced,
                        _ if with_later && call > id && !is_repeated(call) => Producer::Later(call),
                        0 | 1 => Producer::Earlier(call),
                        2 | 3 => Producer::Latest(both),
                        _ => Producer::Latest(vec![call]),
                    });
                }
            }
        }
    }
}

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
    let mut only_with_several = 0;
    for seed in 0..400 {
        let families = if seed % 4 == 0 { 2 } else { 1 };
        let (protocol, producers, yielding) =
            ProtocolGenerator::generate(seed, seed % 3 == 0, families);
        let sizes: Vec<FoundFaults> = (0..=3)
            .map_while(|members| {
                let limits = Limits { members, iterations: 2, unfoldings: 80 };
                by_listing(&protocol, &producers, &yielding, limits)
            })
            .collect();
        let mut expected = FoundFaults::default();
        for (members, size) in sizes.iter().enumerate() {
            expected.deadlocks |= size.deadlocks && members * families <= 1;
            expected.overtaking.extend(&size.overtaking);
        }
        let mut found = FoundFaults::default();
        for width in [1, 3, 32] {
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
            let few = &sizes[0].overtaking | &sizes[1].overtaking;
            only_with_several += usize::from(few != expected.overtaking);
        }
    }
    let counts = format!("{exact} of {listed} exact, {racing} racing, {only_with_several} by two");
    println!("{counts}");
    // An `each` that runs never beside one that does not can raise a false alarm.
    assert!(exact * 100 >= listed * 95 && racing > 10 && only_with_several > 5, "{counts}");
}
