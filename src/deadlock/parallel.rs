//! May-happen-in-parallel, for the waits and processes of one part of the graph.
//!
//! Two of them are there at the same time only if some activation leads to both: to one by a call
//! that it has made, and to the other by a later call or by a wait of its own. If it has waited for
//! the first call by then, only what that call left running counts.

use rustc_hash::FxHashMap;

use super::Budget;
use super::call_graph::CallGraph;
use super::exceptions::Exceptions;
use super::graph::{Node, WaitGraph};
use super::outstanding::{CallId, Calls, Event, Outstanding, Progress, Selection};
use crate::causality::Bits;
use crate::ids::{Table, ids};
use crate::model::{Stmt, StmtKind, walk_statements};
use crate::points_to::program::{ActivationId, Call, CallKind, Routine, Site};

ids!(AncestorId);

/// An activation that leads to some of the points, at any depth.
#[derive(Default)]
struct Ancestor {
    activation: ActivationId,
    selection: Selection,
    targets: Table<CallId, Vec<AncestorId>>,
    callers: Vec<AncestorId>,
    /// The point that is its process.
    process: Option<u32>,
    outstanding: Outstanding,
    /// The points that may be there because of it, by how far it has come.
    leads_to: [Bits; 3],
}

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

    /// The points that may be there together with this one, itself included.
    pub fn partners(&self, point: u32) -> &Bits {
        &self.partners[point as usize]
    }
}

pub struct ParallelAnalysis<'a, 'p> {
    calls: &'a CallGraph<'a, 'p>,
    graph: &'a WaitGraph<'p>,
    exceptions: Exceptions<'a, 'p>,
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
        Self { calls, graph, exceptions: Exceptions::of(calls, work), main_calls, main_statements }
    }

    /// `None` if the budget runs out.
    pub fn relate(&self, nodes: &[Node], budget: &mut Budget) -> Option<Parallel> {
        let points = nodes.iter().filter(|node| matches!(node, Node::Wait(_) | Node::Process(_)));
        let points = Vec::from_iter(points.copied());
        let mut ancestors = self.ancestors(&points, budget)?;
        for Ancestor { activation, selection, outstanding, .. } in ancestors.iter_mut() {
            let blocks = self.blocks(*activation, selection);
            *outstanding =
                Outstanding::of(*activation, &blocks, selection, &self.exceptions, budget);
        }
        propagate(&mut ancestors, budget);

        let mut partners = Vec::from_iter((0..points.len() as u32).map(|it| Bits::from_iter([it])));
        let words = 1 + points.len() / 64;
        let mut relate = |some: &Bits, others: &Bits, budget: &mut Budget| {
            for (these, those) in [(some, others), (others, some)] {
                for point in these.iter().take_while(|_| !those.is_empty()) {
                    budget.spend(words);
                    partners[point as usize].add(those);
                }
            }
        };
        for ancestor in ancestors.iter() {
            let process = Bits::from_iter(ancestor.process);
            relate(&process, &ancestor.leads_to[Progress::Any as usize], budget);
            for (&event, before) in &ancestor.outstanding.before {
                let later = match event {
                    Event::Wait(point) => Bits::from_iter([point]),
                    Event::Call(call) => led_to(&ancestors, ancestor, call, Progress::Any, budget),
                };
                relate(&later, &left_by(&ancestors, ancestor, before, budget), budget);
                if budget.is_spent() {
                    return None;
                }
            }
        }
        let numbers = points.into_iter().zip(0..).collect();
        (!budget.is_spent()).then_some(Parallel { numbers, partners })
    }

    fn ancestors(
        &self,
        points: &[Node],
        budget: &mut Budget,
    ) -> Option<Table<AncestorId, Ancestor>> {
        let mut ancestors = Table::default();
        let mut ids = FxHashMap::default();
        let mut id_of = |activation, ancestors: &mut Table<AncestorId, Ancestor>| {
            *ids.entry(activation)
                .or_insert_with(|| ancestors.push(Ancestor { activation, ..Ancestor::default() }))
        };
        for (number, point) in (0..).zip(points) {
            let (activation, wait) = match *point {
                Node::Wait(wait) => {
                    let wait = &self.graph.waits[wait];
                    (wait.activation, Some(std::ptr::from_ref(wait.statement)))
                }
                Node::Process(activation) => (activation, None),
                _ => continue,
            };
            let id = id_of(activation, &mut ancestors);
            ancestors[id].leads_to[Progress::Any as usize].insert(number);
            match wait {
                Some(statement) => _ = ancestors[id].selection.waits.insert(statement, number),
                None => ancestors[id].process = Some(number),
            }
        }
        let mut next = 0;
        while next < ancestors.len() {
            let callee = AncestorId::from(next);
            for (caller, call) in &self.calls.callers[ancestors[callee].activation] {
                budget.spend(1);
                let caller = id_of(*caller, &mut ancestors);
                ancestors[caller].select(call, callee);
                ancestors[callee].callers.push(caller);
            }
            next += 1;
        }
        (!budget.is_spent()).then_some(ancestors)
    }

    /// The code to follow. Nothing comes after the main block, so only the stretch with the
    /// selected calls and waits matters there, and many parts do not each pay for all of it.
    fn blocks(&self, id: ActivationId, selection: &Selection) -> Vec<&'p [Stmt]> {
        let program = self.calls.program;
        let routine = self.calls.activations[id].routine;
        if let Routine::Recover(class) = routine {
            return program.classes[class].recover.iter().map(|(_, body)| &body[..]).collect();
        }
        let statements = &routine.body(program).statements;
        if id != CallGraph::MAIN {
            return vec![statements];
        }
        let calls = selection.calls.keys().map(|(site, _)| self.main_calls[site]);
        let indices = calls.chain(selection.waits.keys().map(|wait| self.main_statements[wait]));
        let stretch = indices.clone().min().zip(indices.max());
        Vec::from_iter(stretch.map(|(first, last)| &statements[first..=last]))
    }
}

impl Ancestor {
    fn select(&mut self, call: &Call, target: AncestorId) {
        let fresh = || self.targets.push(Vec::new());
        let id = match (call.site, call.kind) {
            (Some(site), kind) => {
                let key = (site, kind == CallKind::Asynchronous);
                *self.selection.calls.entry(key).or_insert_with(fresh)
            }
            (None, CallKind::Recover) => *self.selection.recover.get_or_insert_with(fresh),
            (None, _) => *self.selection.prologue.entry(call.target).or_insert_with(fresh),
        };
        self.targets[id].push(target);
    }
}

/// Computes `leads_to`, as a least fixpoint.
fn propagate(ancestors: &mut Table<AncestorId, Ancestor>, budget: &mut Budget) {
    let mut pending = std::collections::VecDeque::from_iter(ancestors.ids());
    let mut is_pending: Table<AncestorId, bool> = ancestors.iter().map(|_| true).collect();
    while let Some(id) = pending.pop_front().filter(|_| !budget.is_spent()) {
        is_pending[id] = false;
        let ancestor = &ancestors[id];
        let mut all = ancestor.leads_to[Progress::Any as usize].clone();
        for call in ancestor.targets.ids() {
            all.add(&led_to(ancestors, ancestor, call, Progress::Any, budget));
        }
        let ended = left_by(ancestors, ancestor, &ancestor.outstanding.at_end, budget);
        let returned = left_by(ancestors, ancestor, &ancestor.outstanding.at_return, budget);
        let leads_to = [all, ended, returned];
        if leads_to != ancestor.leads_to {
            for &caller in &ancestor.callers {
                if !std::mem::replace(&mut is_pending[caller], true) {
                    pending.push_back(caller);
                }
            }
            ancestors[id].leads_to = leads_to;
        }
    }
}

fn led_to(
    ancestors: &Table<AncestorId, Ancestor>,
    caller: &Ancestor,
    call: CallId,
    progress: Progress,
    budget: &mut Budget,
) -> Bits {
    let mut points = Bits::default();
    for &target in &caller.targets[call] {
        budget.spend(1);
        points.add(&ancestors[target].leads_to[progress as usize]);
    }
    points
}

/// The points that may be there because of these calls.
fn left_by(
    ancestors: &Table<AncestorId, Ancestor>,
    caller: &Ancestor,
    calls: &Calls,
    budget: &mut Budget,
) -> Bits {
    let mut points = Bits::default();
    for made in calls {
        points.add(&led_to(ancestors, caller, made.call, made.progress, budget));
    }
    points
}
