//! Projection for the proof: the type of one process, and of the stretches in which a role is idle.
//!
//! This is the paper's projection on objects and then on methods, in one step. The result is an
//! automaton, since copying what follows a choice into each branch would double a type at each
//! choice. `projection` has the types that are printed.

use std::collections::BTreeSet;
use std::ops::Range;

use rustc_hash::FxHashMap;

use super::process_type::{
    Action, Boundary, Callee, Node, Position, ProcessType, Promise, PromiseKind,
};
use super::{GlobalType, Outline};
use crate::model::{Block, Expr, RoleId, StepId, StepKind};

pub struct ProcessProjection<'a> {
    pub global: &'a GlobalType<'a>,
    pub outline: Outline<'a>,
}

impl<'a> ProcessProjection<'a> {
    pub fn new(global: &'a GlobalType<'a>) -> Self {
        Self { global, outline: Outline::new(global.protocol) }
    }

    pub fn main(&self) -> ProcessType<'a> {
        let mut builder = AutomatonBuilder::new(self, RoleId::MAIN, false);
        builder.process.start = builder.block(&self.global.protocol.body, None);
        builder.process
    }

    /// The type of the process that this call step starts on `role`.
    pub fn process(&self, step: StepId, role: RoleId) -> ProcessType<'a> {
        let mut builder = AutomatonBuilder::new(self, role, false);
        let rest = builder.after(step);
        let mut start = builder.pass(step.0..step.0 + 1, rest);
        for formula in self.await_invariants(step, role).into_iter().flatten() {
            start = builder.promise(formula, PromiseKind::AwaitInvariant, None, start);
        }
        if let Some(formula) =
            self.global.protocol.steps[step].call().and_then(|call| call.ensures.as_ref())
        {
            start = builder.promise(formula, PromiseKind::Ensures, Some(step), start);
        }
        builder.process.start = start;
        builder.process
    }

    /// The ways from a boundary to the next ones on which the role runs no process.
    pub fn idle(&self, from: Boundary, role: RoleId) -> ProcessType<'a> {
        let mut builder = AutomatonBuilder::new(self, role, true);
        let inside = |builder: &mut AutomatonBuilder<'_, 'a>, step: StepId| {
            builder.block(&self.global.protocol.steps[step].blocks()[0], Some(step))
        };
        builder.process.start = match from {
            Boundary::Repeat(step) => {
                let branches = vec![inside(&mut builder, step), builder.after(step)];
                builder.push(Node::Choice { step: None, own: false, branches })
            }
            Boundary::Suspension(step) => inside(&mut builder, step),
            _ => builder.block(&self.global.protocol.body, None),
        };
        builder.process
    }

    /// The invariants of the role's own await blocks around this step, innermost first.
    pub fn await_invariants(&self, step: StepId, role: RoleId) -> Vec<Option<&'a Expr>> {
        let ancestors = self
            .outline
            .ancestors(step)
            .map(|(ancestor, _)| &self.global.protocol.steps[ancestor].kind);
        ancestors
            .filter_map(|kind| match kind {
                StepKind::Awaits { role: waiter, invariant, .. } if *waiter == role => {
                    Some(invariant.as_ref())
                }
                _ => None,
            })
            .collect()
    }

    /// The invariants that a called role's heap must meet before and after each iteration: its part
    /// of the repeat's invariant, and that of each repeat that comes next with no process between.
    /// This is the paper's fourth rule of propagation.
    pub fn repeat_invariants(&self, repeat: StepId, role: RoleId) -> Vec<&'a Expr> {
        let mut found = BTreeSet::from([repeat]);
        let mut pending = vec![repeat];
        while let Some(repeat) = pending.pop() {
            let idle = self.idle(Boundary::Repeat(repeat), role);
            for mut position in idle.nodes[idle.start].successors() {
                while let Node::Pass { next, .. } = idle.nodes[position] {
                    position = next;
                }
                if let Node::Put(Boundary::Repeat(next)) = idle.nodes[position]
                    && found.insert(next)
                {
                    pending.push(next);
                }
            }
        }
        found
            .iter()
            .filter_map(|repeat| self.global.repetitions[repeat].invariants.get(&role))
            .collect()
    }

    pub fn is_called_in(&self, repeat: StepId, role: RoleId) -> bool {
        self.global.repetitions[&repeat].called.binary_search(&role).is_ok()
    }
}

struct AutomatonBuilder<'p, 'a> {
    projection: &'p ProcessProjection<'a>,
    role: RoleId,
    idle: bool,
    process: ProcessType<'a>,
    /// The node that follows each step, which the branches of a choice share.
    continuations: FxHashMap<StepId, Position>,
    /// Where an iteration leads, for each repeat that this process drives.
    again: FxHashMap<StepId, Position>,
}

impl<'p, 'a> AutomatonBuilder<'p, 'a> {
    fn new(projection: &'p ProcessProjection<'a>, role: RoleId, idle: bool) -> Self {
        let (process, continuations, again) = Default::default();
        Self { projection, role, idle, process, continuations, again }
    }

    fn push(&mut self, node: Node<'a>) -> Position {
        self.process.nodes.push(node)
    }

    fn pass(&mut self, steps: Range<u32>, next: Position) -> Position {
        if steps.is_empty() { next } else { self.push(Node::Pass { steps, next }) }
    }

    fn promise(
        &mut self,
        formula: &'a Expr,
        kind: PromiseKind,
        step: Option<StepId>,
        next: Position,
    ) -> Position {
        self.push(Node::Promise { promise: Promise { formula, kind, step }, next })
    }

    fn block(&mut self, block: &Block, parent: Option<StepId>) -> Position {
        self.rest(block, parent, block.ids.start)
    }

    fn after(&mut self, step: StepId) -> Position {
        if let Some(&position) = self.continuations.get(&step) {
            return position;
        }
        let outline = &self.projection.outline;
        let position =
            self.rest(outline.block_of(step), outline.parent(step), outline.extent(step).end);
        self.continuations.insert(step, position);
        position
    }

    fn rest(&mut self, block: &Block, parent: Option<StepId>, from: u32) -> Position {
        let (until, next) = match self.projection.outline.next_for(self.role, block, from) {
            Some(step) => (step.0, self.step(step)),
            None => (block.ids.end, self.block_end(parent)),
        };
        self.pass(from..until, next)
    }

    fn block_end(&mut self, parent: Option<StepId>) -> Position {
        let Some(parent) = parent else { return self.push(Node::Put(Boundary::End)) };
        match self.projection.global.protocol.steps[parent].kind {
            StepKind::Repeat { family: Some(family), .. } if family == self.role => {
                let next = self.after(parent);
                let invariant = self.projection.global.repetitions[&parent].invariants.get(&family);
                match invariant.filter(|_| !self.idle) {
                    Some(formula) => self.promise(formula, PromiseKind::EachInvariant, None, next),
                    None => next,
                }
            }
            StepKind::Repeat { .. } => {
                self.again.get(&parent).copied().unwrap_or_else(|| self.end_at_repeat(parent))
            }
            StepKind::Awaits { role, .. } if role == self.role => {
                self.push(Node::Put(Boundary::Resumption(parent)))
            }
            _ => self.after(parent),
        }
    }

    fn end_at_repeat(&mut self, repeat: StepId) -> Position {
        let put = self.push(Node::Put(Boundary::Repeat(repeat)));
        let invariants = if self.idle {
            Vec::new()
        } else {
            self.projection.repeat_invariants(repeat, self.role)
        };
        invariants.into_iter().rfold(put, |next, formula| {
            self.promise(formula, PromiseKind::RepeatInvariant, None, next)
        })
    }

    fn step(&mut self, id: StepId) -> Position {
        let global = self.projection.global;
        let step = &global.protocol.steps[id];
        let (action, passes) = match &step.kind {
            StepKind::Call(call) if call.caller != self.role => {
                return self.push(Node::Put(Boundary::Call(id)));
            }
            StepKind::Call(call) => {
                let callee = Callee::Role(call.callee);
                let method = &global.program.methods[call.method].name;
                let future = call.future.as_ref();
                let requires = call.requires.as_ref();
                (Action::Call { callee, method, future, requires }, id.0..id.0 + 1)
            }
            StepKind::Waits { future, .. } => return self.wait(id, future),
            StepKind::Reads { future, .. } => (Action::Read(future), 0..0),
            StepKind::Awaits { role, block, .. } if *role != self.role => {
                return self.block(block, Some(id));
            }
            StepKind::Awaits { futures, invariant, block, .. } => {
                (Action::Await { futures, invariant: invariant.as_ref() }, block.ids.clone())
            }
            StepKind::Ensures { formula, .. } => {
                let next = self.after(id);
                return self.promise(formula, PromiseKind::Ensures, Some(id), next);
            }
            StepKind::Choice { role, branches } => {
                let branches = branches.iter().map(|branch| self.block(branch, Some(id))).collect();
                return self.push(Node::Choice {
                    step: Some(id),
                    own: *role == self.role,
                    branches,
                });
            }
            // For a member an `each` is its block once.
            StepKind::Repeat { family: Some(family), block, .. } if *family == self.role => {
                return self.block(block, Some(id));
            }
            StepKind::Repeat { .. } if self.projection.is_called_in(id, self.role) => {
                return self.end_at_repeat(id);
            }
            StepKind::Repeat { .. } if global.repetitions[&id].driver != self.role => {
                let next = self.after(id);
                return self.pass(self.projection.outline.extent(id), next);
            }
            StepKind::Repeat { block, .. } => return self.driven_repeat(id, block),
        };
        let calls_itself = step.call().is_some_and(|call| call.callee == self.role);
        let next =
            if calls_itself { self.push(Node::Put(Boundary::Call(id))) } else { self.after(id) };
        self.push(Node::Act { action, step: Some(id), span: step.span, passes, next })
    }

    /// The second half of `<->`: `Read + Await . (Read + skip)`.
    fn wait(&mut self, id: StepId, future: &'a Expr) -> Position {
        let span = self.projection.global.protocol.steps[id].span;
        let act = |action, next| Node::Act { action, step: Some(id), span, passes: 0..0, next };
        let either = |branches| Node::Choice { step: None, own: true, branches };
        let after = self.after(id);
        let read = self.push(act(Action::Read(future), after));
        let resumed = self.push(either(vec![read, after]));
        let futures = std::slice::from_ref(future);
        let suspension = self.push(act(Action::Await { futures, invariant: None }, resumed));
        self.push(either(vec![read, suspension]))
    }

    fn driven_repeat(&mut self, id: StepId, block: &Block) -> Position {
        let invariant = self.projection.global.repetitions[&id].invariants.get(&self.role);
        let family = self.projection.global.protocol.steps[id].family();
        let invariant = invariant.filter(|_| family.is_none());
        let exit = self.after(id);
        let head = self.push(Node::Head { step: Some(id), family, invariant, iterate: exit, exit });
        let again = self.push(Node::Arrive { again: true, head });
        self.again.insert(id, again);
        let iterate = self.block(block, Some(id));
        self.process.nodes[head] = Node::Head { step: Some(id), family, invariant, iterate, exit };
        self.push(Node::Arrive { again: false, head })
    }
}
