//! May-happen-in-parallel, for the waits and processes of one part of the graph.
//!
//! Two of them are there at the same time only if some activation leads to both: to one by a call
//! that it has made, and to the other by a later call or by a wait of its own. If it has waited for
//! the first call by then, only what that call left running counts. Latches rule out more pairs.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::Budget;
use super::ancestors::{AncestorId, Ancestors, Way};
use super::call_graph::CallGraph;
use super::exceptions::Exceptions;
use super::graph::{Node, WaitGraph};
use super::latches::{Latch, Latches};
use super::outstanding::{Event, Outstanding, Progress, Selection};
use crate::causality::Bits;
use crate::ids::Table;
use crate::model::{FieldId, Stmt, StmtKind, walk_statements};
use crate::points_to::program::{ActivationId, CallKind, Site};

/// Which points may be there at the same time. A point is a wait or a process.
pub struct Parallel {
    numbers: FxHashMap<Node, u32>,
    partners: Vec<Bits>,
}

impl Parallel {
    /// The number of a node that is a point.
    pub fn number(&self, node: Node) -> Option<u32> {
        self.numbers.get(&node).copied()
    }

    /// The points that may be there together with this one. It is among them if it can be there at
    /// all.
    pub fn partners(&self, point: u32) -> &Bits {
        &self.partners[point as usize]
    }

    /// Changes the partners of each point in one set by the other set.
    fn update(&mut self, sets: [&Bits; 2], budget: &mut Budget, change: fn(&mut Bits, &Bits)) {
        for (these, those) in [(sets[0], sets[1]), (sets[1], sets[0])] {
            for point in these.iter().take_while(|_| !those.is_empty()) {
                budget.spend(1 + self.partners.len() / 64);
                change(&mut self.partners[point as usize], those);
            }
        }
    }
}

pub struct ParallelAnalysis<'a, 'p> {
    calls: &'a CallGraph<'a, 'p>,
    graph: &'a WaitGraph<'p>,
    exceptions: Exceptions<'a, 'p>,
    latches: Latches<'a, 'p>,
    /// For each call and each statement of the main block, the outermost statement around it.
    main_calls: FxHashMap<Site, usize>,
    main_statements: FxHashMap<*const Stmt, usize>,
}

impl<'a, 'p> ParallelAnalysis<'a, 'p> {
    pub fn new(calls: &'a CallGraph<'a, 'p>, graph: &'a WaitGraph<'p>, work: &mut u64) -> Self {
        let mut main_calls = FxHashMap::default();
        let mut main_statements = FxHashMap::default();
        let main = calls.activations[CallGraph::MAIN].routine.body(calls.program);
        for (index, outermost) in main.statements.chunks(1).enumerate() {
            walk_statements(outermost, &mut |statement| {
                main_statements.insert(std::ptr::from_ref(statement), index);
                if let StmtKind::Assign { value, .. } = &statement.kind {
                    main_calls.insert(Site::of_effect(value), index);
                }
            });
        }
        let exceptions = Exceptions::of(calls, work);
        Self { calls, graph, exceptions, latches: Latches::of(calls), main_calls, main_statements }
    }

    /// `None` if the budget runs out.
    pub fn relate(&mut self, nodes: &[Node], budget: &mut Budget) -> Option<Parallel> {
        let points = nodes.iter().filter(|node| matches!(node, Node::Wait(_) | Node::Process(_)));
        let points = Vec::from_iter(points.copied());
        let mut ancestors = Ancestors::of(&points, self.calls, self.graph, budget);
        for ancestor in ancestors.all.iter_mut() {
            ancestor.outstanding =
                self.outstanding(ancestor.activation, &ancestor.selection, budget);
        }
        ancestors.propagate(budget);

        let partners = (0..points.len() as u32).map(|point| Bits::from_iter([point])).collect();
        let mut parallel = Parallel { numbers: points.into_iter().zip(0..).collect(), partners };
        for ancestor in ancestors.all.iter() {
            let process = Bits::from_iter(ancestor.process);
            parallel.update([&process, ancestor.points()], budget, Bits::add);
            for (&event, before) in &ancestor.outstanding.before {
                if budget.is_spent() {
                    return None;
                }
                let later = match event {
                    Event::Wait(point) => Bits::from_iter([point]),
                    Event::Call(call) => ancestors.led_to(ancestor, call, Progress::Any, budget),
                };
                let earlier = ancestors.left_by(ancestor, before, budget);
                parallel.update([&later, &earlier], budget, Bits::add);
            }
        }
        self.separate_by_latches(&mut parallel, &mut ancestors, budget);
        (!budget.is_spent()).then_some(parallel)
    }

    fn outstanding(
        &self,
        id: ActivationId,
        selection: &Selection,
        budget: &mut Budget,
    ) -> Outstanding {
        let mut blocks = self.calls.activations[id].routine.blocks(self.calls.program);
        // Nothing comes after the main block, so only the stretch with the selected calls and waits
        // matters there. This way many parts do not each pay for all of it.
        if id == CallGraph::MAIN {
            let calls = selection.calls.keys().map(|(site, _)| self.main_calls[site]);
            let waits = selection.waits.keys().map(|wait| self.main_statements[wait]);
            let indices = calls.chain(waits);
            let stretch = indices.clone().min().zip(indices.max());
            blocks = Vec::from_iter(stretch.map(|(first, last)| &blocks[0][first..=last]));
        }
        Outstanding::of(id, &blocks, selection, &self.exceptions, budget)
    }

    /// A point that comes only after a latch's guard excludes those that are over by then.
    fn separate_by_latches(
        &mut self,
        parallel: &mut Parallel,
        ancestors: &mut Ancestors,
        budget: &mut Budget,
    ) {
        let passed: Table<AncestorId, _> = (ancestors.all.iter())
            .map(|ancestor| self.latches.passed(ancestor.activation, &self.exceptions, budget))
            .collect();
        let mut latches = BTreeSet::<Latch>::new();
        for (ancestor, passed) in ancestors.all.iter().zip(passed.iter()) {
            let calls = ancestor.selection.calls.keys().map(|key| passed.before_call.get(&key.0));
            let waits = ancestor.selection.waits.keys().map(|key| passed.before_statement.get(key));
            latches.extend(calls.chain(waits).flatten().flatten());
        }
        let all = Bits::from_iter(0..parallel.partners.len() as u32);
        for latch in latches {
            if budget.is_spent() {
                return;
            }
            let before = ancestors.reached(budget, |id, way| {
                let known = match way {
                    Way::Start => None,
                    Way::Call(site) => passed[id].before_call.get(&site),
                    Way::Wait(statement) => passed[id].before_statement.get(&statement),
                };
                known.is_none_or(|known| !known.contains(&latch))
            });
            let mut over = all.clone();
            for &writer in self.latches.writers(latch) {
                over = over.intersection(&self.over_after(writer, latch.1, ancestors, budget));
            }
            parallel.update([&all.difference(&before), &over], budget, |partners, excluded| {
                *partners = partners.difference(excluded)
            });
        }
    }

    /// The points that are over for good once the writer has assigned the field and released its
    /// cog. Only the writer's one run may lead to them.
    fn over_after(
        &self,
        writer: ActivationId,
        field: FieldId,
        ancestors: &mut Ancestors,
        budget: &mut Budget,
    ) -> Bits {
        let calls = &self.calls.activations[writer].calls;
        let recovers = calls.iter().any(|call| call.kind == CallKind::Recover);
        let Some(&id) = ancestors.ids.get(&writer) else { return Bits::default() };
        if recovers || !self.calls.is_single(writer) {
            return Bits::default();
        }
        ancestors.all[id].selection.watched = self.latches.late_statements(writer, field, budget);
        let ancestor = &ancestors.all[id];
        let Selection { waits, watched, .. } = &ancestor.selection;
        let outstanding = self.outstanding(writer, &ancestor.selection, budget);
        let mut left = ancestors.reached(budget, |other, _| other != id);
        left.add(&ancestors.left_by(ancestor, &outstanding.while_watched, budget));
        left.add(&ancestors.left_by(ancestor, &outstanding.at_end, budget));
        let own_waits = watched.iter().filter_map(|statement| waits.get(statement).copied());
        let process = ancestor.process.filter(|_| !watched.is_empty());
        own_waits.chain(process).for_each(|point| left.insert(point));
        ancestor.points().difference(&left)
    }
}
