//! The part of the call graph that leads to some points, and which of them each activation in it
//! leads to. A point is a wait or a process, and is known by its number.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::Budget;
use super::call_graph::CallGraph;
use super::graph::{Node, WaitGraph};
use super::outstanding::{CallId, Calls, Outstanding, Progress, Selection};
use crate::causality::Bits;
use crate::ids::{Table, ids};
use crate::model::Stmt;
use crate::points_to::program::{ActivationId, Call, CallKind, Site};

ids!(AncestorId);

#[derive(Default)]
pub struct Ancestor {
    pub activation: ActivationId,
    pub selection: Selection,
    /// The point that is its process.
    pub process: Option<u32>,
    pub outstanding: Outstanding,
    /// The site and the targets of each selected call.
    calls: Table<CallId, (Option<Site>, Vec<AncestorId>)>,
    callers: Vec<AncestorId>,
    /// The points that may be there because of it, for each `Progress`.
    leads_to: [Bits; 3],
}

impl Ancestor {
    /// Its own points, and those of all that it calls at any depth.
    pub fn points(&self) -> &Bits {
        &self.leads_to[Progress::Any as usize]
    }

    fn select(&mut self, call: &Call, target: AncestorId) {
        let fresh = || self.calls.push((call.site, Vec::new()));
        let id = match (call.site, call.kind) {
            (Some(site), kind) => {
                let key = (site, kind == CallKind::Asynchronous);
                *self.selection.calls.entry(key).or_insert_with(fresh)
            }
            (None, CallKind::Recover) => *self.selection.recover.get_or_insert_with(fresh),
            (None, _) => *self.selection.prologue.entry(call.target).or_insert_with(fresh),
        };
        self.calls[id].1.push(target);
    }
}

#[derive(Default)]
pub struct Ancestors {
    pub all: Table<AncestorId, Ancestor>,
    pub ids: FxHashMap<ActivationId, AncestorId>,
}

impl Ancestors {
    pub fn of(points: &[Node], calls: &CallGraph, graph: &WaitGraph, budget: &mut Budget) -> Self {
        let mut ancestors = Self::default();
        for (number, point) in (0..).zip(points) {
            let (activation, wait) = match *point {
                Node::Wait(wait) => {
                    let wait = &graph.waits[wait];
                    (wait.activation, Some(std::ptr::from_ref(wait.statement)))
                }
                Node::Process(activation) => (activation, None),
                _ => continue,
            };
            let id = ancestors.add(activation);
            let ancestor = &mut ancestors.all[id];
            ancestor.leads_to[Progress::Any as usize].insert(number);
            match wait {
                Some(statement) => _ = ancestor.selection.waits.insert(statement, number),
                None => ancestor.process = Some(number),
            }
        }
        let mut next = 0;
        while next < ancestors.all.len() && !budget.is_spent() {
            let callee = AncestorId::from(next);
            for (caller, call) in &calls.callers[ancestors.all[callee].activation] {
                budget.spend(1);
                let caller = ancestors.add(*caller);
                ancestors.all[caller].select(call, callee);
                ancestors.all[callee].callers.push(caller);
            }
            next += 1;
        }
        ancestors
    }

    fn add(&mut self, activation: ActivationId) -> AncestorId {
        let fresh = || self.all.push(Ancestor { activation, ..Ancestor::default() });
        *self.ids.entry(activation).or_insert_with(fresh)
    }

    /// Computes what each leads to, as a least fixpoint, once each has its `outstanding`.
    pub fn propagate(&mut self, budget: &mut Budget) {
        let mut pending = VecDeque::from_iter(self.all.ids());
        let mut is_pending: Table<AncestorId, bool> = self.all.iter().map(|_| true).collect();
        while let Some(id) = pending.pop_front().filter(|_| !budget.is_spent()) {
            is_pending[id] = false;
            let ancestor = &self.all[id];
            let mut all = ancestor.points().clone();
            for call in ancestor.calls.ids() {
                all.add(&self.led_to(ancestor, call, Progress::Any, budget));
            }
            let ended = self.left_by(ancestor, &ancestor.outstanding.at_end, budget);
            let returned = self.left_by(ancestor, &ancestor.outstanding.at_return, budget);
            let leads_to = [all, ended, returned];
            if leads_to != ancestor.leads_to {
                for &caller in &ancestor.callers {
                    if !std::mem::replace(&mut is_pending[caller], true) {
                        pending.push_back(caller);
                    }
                }
                self.all[id].leads_to = leads_to;
            }
        }
    }

    /// The points that may be there because of a call that has come so far.
    pub fn led_to(
        &self,
        caller: &Ancestor,
        call: CallId,
        progress: Progress,
        budget: &mut Budget,
    ) -> Bits {
        let mut points = Bits::default();
        for &target in &caller.calls[call].1 {
            budget.spend(1);
            points.add(&self.all[target].leads_to[progress as usize]);
        }
        points
    }

    /// The same for several calls.
    pub fn left_by(&self, caller: &Ancestor, calls: &Calls, budget: &mut Budget) -> Bits {
        let mut points = Bits::default();
        for made in calls {
            points.add(&self.led_to(caller, made.call, made.progress, budget));
        }
        points
    }

    /// The points that the main block leads to if it may take only some of the ways.
    pub fn reached(&self, budget: &mut Budget, is_open: impl Fn(AncestorId, Way) -> bool) -> Bits {
        let mut points = Bits::default();
        let mut is_seen: Table<AncestorId, bool> = self.all.iter().map(|_| false).collect();
        let mut pending = Vec::from_iter(self.ids.get(&CallGraph::MAIN).copied());
        while let Some(id) = pending.pop() {
            budget.spend(1);
            if std::mem::replace(&mut is_seen[id], true) || !is_open(id, Way::Start) {
                continue;
            }
            let ancestor = &self.all[id];
            ancestor.process.iter().for_each(|&point| points.insert(point));
            for (&statement, &point) in &ancestor.selection.waits {
                if is_open(id, Way::Wait(statement)) {
                    points.insert(point);
                }
            }
            for (site, targets) in ancestor.calls.iter() {
                if site.is_none_or(|site| is_open(id, Way::Call(site))) {
                    pending.extend(targets);
                }
            }
        }
        points
    }
}

/// A place in an activation on the way to a point.
#[derive(Clone, Copy)]
pub enum Way {
    Start,
    Call(Site),
    Wait(*const Stmt),
}
