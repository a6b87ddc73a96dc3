//! Random protocols, with the producers of their futures, for the tests.

use std::collections::BTreeSet;

use fastrand::Rng;

use super::producer::each_around;
use super::{Producer, Producers, Yielding};
use crate::model::*;
use crate::source::Span;

/// Draws protocols in which only running processes act.
pub struct ProtocolGenerator {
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
    pub fn generate(
        seed: u64,
        with_later: bool,
        families: usize,
    ) -> (Protocol, Producers, Yielding) {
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
        let steps_left = if families == 0 { rng.usize(3..16) } else { 14 };
        // Turns in every order multiply the unfoldings, so few steps can be an `each`.
        let length = if families == 0 { steps_left } else { rng.usize(2..5) };
        let family = Role { kind: RoleKind::Family, ..role };
        let families: Vec<RoleId> =
            (0..families).map(|_| protocol.roles.push(family.clone())).collect();
        let read_rate = rng.f64();
        let shared_rate = [0.0, 0.3, 0.6][rng.usize(0..3)] / (1 + 2 * families.len()) as f64;
        let mut generator = Self {
            rng,
            protocol,
            producers: Producers::new(),
            steps_left,
            read_rate,
            shared_rate,
            families,
        };
        generator.protocol.body = generator.block(&mut roles, length, 0);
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
                    _ if depth < 3
                        && !self.families.is_empty()
                        && self.rng.u8(0..5) < [4, 1, 1][depth] =>
                    {
                        self.each(role, roles, inner % 2 + 1, depth)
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
            let each = each_around(&self.protocol, id);
            let is_of_earlier_each = |&call: &StepId| {
                each_around(&self.protocol, call).zip(each).is_some_and(|(its, own)| its < own)
            };
            let scattered: Vec<_> = calls.iter().copied().filter(is_of_earlier_each).collect();
            for future in futures {
                if future.is_empty() && !scattered.is_empty() && self.rng.u8(0..4) > 0 {
                    future.extend(
                        self.rng.choice(&scattered).map(|&it| Producer::OfMember(vec![it])),
                    );
                }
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
