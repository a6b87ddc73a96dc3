//! A protocol as one arbitrary member of a family sees it. Its own turns are written out, so that it
//! is an ordered role like any other:
//!
//! ```text
//! each C { B }        each C { B }  B[member / C]  each C { B }
//! ```
//!
//! The two `each` steps that are left are the turns of any number of other members. So every
//! unfolding of every size is, for each of its members, an unfolding of this protocol.

use std::collections::{BTreeMap, BTreeSet};

use super::producer::{each_around, family_of, with_recursion};
use super::{CausalityFault, CausalityGraph, Hazard, Producer, Producers, Unfolding, Yielding};
use crate::ids::Table;
use crate::model::{Block, Protocol, Role, RoleId, RoleKind, Step, StepId, StepKind};

pub struct MemberView {
    pub protocol: Protocol,
    pub producers: Producers,
    pub yielding: Yielding,
    /// The role of the one member.
    pub member: RoleId,
    family: RoleId,
    origins: Table<StepId, Origin>,
}

/// The step of the text that a step is a copy of.
#[derive(Clone, Copy)]
struct Origin {
    step: StepId,
    place: Place,
}

/// Where a copy stands, as seen from the member's own turn.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Place {
    Outside,
    Before,
    Own,
    After,
}

struct Rewriter<'a> {
    text: &'a Protocol,
    family: RoleId,
    member: RoleId,
    steps: Table<StepId, Step>,
    origins: Table<StepId, Origin>,
    /// The copies of each step of the text.
    copies: Table<StepId, Vec<StepId>>,
}

impl MemberView {
    pub fn new(
        text: &Protocol,
        producers: &Producers,
        yielding: &Yielding,
        family: RoleId,
    ) -> Self {
        let mut roles = text.roles.clone();
        let member = roles.push(Role { kind: RoleKind::Ordered, ..text.roles[family].clone() });
        let mut rewriter = Rewriter {
            text,
            family,
            member,
            steps: Table::default(),
            origins: Table::default(),
            copies: text.steps.iter().map(|_| Vec::new()).collect(),
        };
        let body = rewriter.block(&text.body, Place::Outside);
        let producers = rewriter.producers(&with_recursion(text, producers));
        let copied = |steps: &BTreeSet<StepId>| {
            steps.iter().flat_map(|&step| &rewriter.copies[step]).copied().collect()
        };
        let yielding = Yielding {
            before_call: copied(&yielding.before_call),
            before_end: copied(&yielding.before_end),
            at_end: copied(&yielding.at_end),
            awaited: copied(&yielding.awaited),
        };
        let protocol = Protocol {
            name: text.name.clone(),
            roles,
            steps: rewriter.steps,
            body,
            ignored: text.ignored.clone(),
            span: text.span,
        };
        Self { protocol, producers, yielding, member, family, origins: rewriter.origins }
    }

    /// A fault of this protocol in the steps of the text.
    pub fn in_text(&self, fault: CausalityFault) -> CausalityFault {
        let origin = |copy: StepId| self.origins[copy].step;
        let hazard = match fault.hazard {
            Hazard::Order { first, second } => {
                Hazard::Order { first: origin(first), second: origin(second) }
            }
            Hazard::Deadlock { call, cycle } => Hazard::Deadlock {
                call: origin(call),
                cycle: cycle.into_iter().map(origin).collect(),
            },
        };
        CausalityFault { hazard, unfolding: self.unfolding_in_text(&fault.unfolding), ..fault }
    }

    /// Follows the unfolding to its end, since the member has a turn in each later `each` too.
    fn unfolding_in_text(&self, unfolding: &Unfolding) -> Unfolding {
        let mut ways = unfolding.0.iter().map(|&(_, way)| way);
        let mut decisions = Vec::new();
        CausalityGraph::new(&self.protocol, &self.producers, &self.yielding, |copy| {
            let way = ways.next().unwrap_or(0);
            let Origin { step, place } = self.origins[copy];
            let is_each = self.protocol.steps[copy].family() == Some(self.family);
            let is_next = is_each && place == Place::Before && way == 0;
            decisions.push((step, if is_next { Unfolding::turn_of(0) } else { way }));
            way
        });
        Unfolding(decisions)
    }
}

impl Rewriter<'_> {
    fn block(&mut self, block: &Block, place: Place) -> Block {
        let first = self.steps.len() as u32;
        let mut steps = Vec::new();
        for &step in &block.steps {
            match &self.text.steps[step].kind {
                StepKind::Repeat { family, block, .. } if *family == Some(self.family) => {
                    steps.push(self.step(step, Place::Before));
                    steps.extend(self.block(block, Place::Own).steps);
                    steps.push(self.step(step, Place::After));
                }
                _ => steps.push(self.step(step, place)),
            }
        }
        Block { steps, ids: first..self.steps.len() as u32, span: block.span }
    }

    fn step(&mut self, step: StepId, place: Place) -> StepId {
        let mut copy = self.text.steps[step].clone();
        let id = self.steps.push(copy.clone());
        self.origins.push(Origin { step, place });
        self.copies[step].push(id);
        let family = self.family;
        let member = if place == Place::Own { self.member } else { family };
        let rename = |role: &mut RoleId| *role = if *role == family { member } else { *role };
        match &mut copy.kind {
            StepKind::Call(call) => {
                rename(&mut call.caller);
                rename(&mut call.callee);
                // These name steps of the text, and `with_recursion` has already used them.
                call.block = None;
                call.again = None;
            }
            StepKind::Reads { role, .. }
            | StepKind::Waits { role, .. }
            | StepKind::Ensures { role, .. } => rename(role),
            StepKind::Awaits { role, block, .. } => {
                rename(role);
                *block = self.block(block, place);
            }
            StepKind::Choice { role, branches } => {
                rename(role);
                branches.iter_mut().for_each(|branch| *branch = self.block(branch, place));
            }
            StepKind::Repeat { block, .. } => *block = self.block(block, place),
        }
        self.steps[id] = copy;
        id
    }

    fn producers(&self, of_text: &Producers) -> Producers {
        let mut producers = BTreeMap::new();
        for (&step, futures) in of_text {
            for &reader in &self.copies[step] {
                let copied = |future: &BTreeSet<Producer>| {
                    future.iter().flat_map(|it| self.producer(it, self.origins[reader])).collect()
                };
                producers.insert(reader, futures.iter().map(copied).collect());
            }
        }
        producers
    }

    fn producer(&self, producer: &Producer, reader: Origin) -> Vec<Producer> {
        let mut copies: Vec<StepId> =
            producer.calls().iter().flat_map(|&call| &self.copies[call]).copied().collect();
        copies.sort();
        let any = |copies: Vec<StepId>| copies.into_iter().map(Producer::Earlier).collect();
        match producer {
            Producer::Latest(_) => vec![Producer::Latest(copies)],
            Producer::Later(_) => copies.into_iter().map(Producer::Later).collect(),
            Producer::Untraced => vec![Producer::Untraced],
            Producer::OfMember(calls)
                if reader.place != Place::Outside
                    && family_of(self.text, calls) == Some(self.family) =>
            {
                let is_own = reader.place == Place::Own;
                copies.retain(|&copy| (self.origins[copy].place == Place::Own) == is_own);
                let is_hidden = calls.iter().any(|&call| self.may_precede(call, reader.step));
                if is_own && !is_hidden { vec![Producer::Latest(copies)] } else { any(copies) }
            }
            Producer::Earlier(_) | Producer::OfMember(_) => any(copies),
        }
    }

    /// Whether the call may come before the reader within one turn, so that the member's latest
    /// call need not be one of an earlier `each`.
    fn may_precede(&self, call: StepId, reader: StepId) -> bool {
        let Some(each) = each_around(self.text, call) else { return false };
        let has_both = |id: u32| match &self.text.steps[StepId(id)].kind {
            StepKind::Repeat { block, .. } => {
                block.ids.contains(&call.0) && block.ids.contains(&reader.0)
            }
            _ => false,
        };
        has_both(each.0) && (call < reader || (each.0 + 1..reader.0).any(has_both))
    }
}
