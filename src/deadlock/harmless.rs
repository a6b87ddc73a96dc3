//! The three ways for a strongly connected part of the graph to be harmless.
//!
//! A deadlock is a closed walk, which may go round several cycles and through a node more than
//! once. So each rule looks at a part as a whole. It takes away what no deadlock in the part can
//! use, and what is left falls into parts again.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use rustc_hash::FxHashMap;

use super::Budget;
use super::call_graph::CallGraph;
use super::graph::{Edge, Node, WaitGraph};
use super::parallel::{Parallel, ParallelAnalysis};
use crate::causality::Bits;
use crate::points_to::program::Age;

/// The edges of a strongly connected part that has a wait.
pub type Part = Vec<Edge>;

/// The conditions under which a part is harmless. Tests put wrong ones in their place, to show
/// that they would notice.
#[derive(Clone, Copy)]
pub struct Rules {
    pub orders_processes: fn(&[Edge]) -> bool,
    pub orders_cogs: fn(&[Edge]) -> bool,
    pub exclude_each_other: fn(&Parallel, u32, u32) -> bool,
}

impl Rules {
    pub const SOUND: Rules = Rules { orders_processes, orders_cogs, exclude_each_other };
}

/// There is no wait for a cog, and each wait is for a younger process, such as a call that the
/// waiter made, or each for an older one.
fn orders_processes(part: &[Edge]) -> bool {
    is_monotone(part.iter().map(|edge| edge.process))
}

/// Each wait that leaves its cog leads to a younger cog, or each to an older one.
fn orders_cogs(part: &[Edge]) -> bool {
    is_monotone(part.iter().map(|edge| edge.cog))
}

/// Two points cannot be there at the same time.
fn exclude_each_other(parallel: &Parallel, one: u32, other: u32) -> bool {
    !parallel.partners(one).contains(other)
}

fn is_monotone(ages: impl Iterator<Item = Age>) -> bool {
    ages.fold(Age::Same, Age::then) != Age::Unknown
}

/// The parts in which a deadlock is not ruled out.
pub fn suspicious_parts<'p>(
    calls: &CallGraph<'_, 'p>,
    graph: &WaitGraph<'p>,
    rules: Rules,
    budget: &mut Budget,
) -> Vec<Part> {
    let mut analysis = None;
    let mut search = Search { rules, budget };
    let mut suspicious = Vec::new();
    for part in search.unordered_parts(graph.edges.clone()) {
        let analysis = analysis
            .get_or_insert_with(|| ParallelAnalysis::new(calls, graph, &mut search.budget.work));
        match analysis.relate(&nodes_of(&part), search.budget) {
            Some(parallel) => {
                suspicious.extend(search.simultaneous_part(part, &parallel, &Bits::default()))
            }
            None => suspicious.push(part),
        }
    }
    suspicious
}

struct Search<'b> {
    rules: Rules,
    budget: &'b mut Budget,
}

impl Search<'_> {
    /// The parts that are left of these edges once the two rules on age have been applied. If all
    /// edges of a part agree in direction, a closed walk can use only those that keep the age.
    fn unordered_parts(&mut self, edges: Vec<Edge>) -> Vec<Part> {
        let mut pending = self.split(edges);
        let mut unordered = Vec::new();
        while let Some(mut part) = pending.pop() {
            let before = part.len();
            if (self.rules.orders_processes)(&part) {
                part.retain(|edge| edge.process == Age::Same);
            }
            if (self.rules.orders_cogs)(&part) {
                part.retain(|edge| edge.cog == Age::Same);
            }
            if part.len() < before {
                pending.extend(self.split(part))
            } else {
                unordered.push(part)
            }
        }
        unordered
    }

    /// A part within this one that has the `required` points, and all of whose points may be there
    /// at the same time. If the budget runs out, some may not.
    fn simultaneous_part(
        &mut self,
        part: Part,
        parallel: &Parallel,
        required: &Bits,
    ) -> Option<Part> {
        let excludes = self.rules.exclude_each_other;
        let mut pending = vec![part];
        while let Some(part) = pending.pop() {
            let points: Bits = part.iter().filter_map(|edge| parallel.number(edge.from)).collect();
            if !required.is_subset(&points) {
                continue;
            }
            let chosen = points.iter().find(|&one| {
                !self.budget.is_spent()
                    && points.iter().any(|other| {
                        self.budget.spend(1);
                        excludes(parallel, one, other)
                    })
            });
            let Some(chosen) = chosen else { return Some(part) };
            let without = |is_dropped: &dyn Fn(u32) -> bool| {
                let keeps = |node| !parallel.number(node).is_some_and(is_dropped);
                Vec::from_iter(
                    part.iter().copied().filter(|edge| keeps(edge.from) && keeps(edge.to)),
                )
            };
            // A deadlock either has the chosen point, and none that excludes it, or it does not.
            let mut with_chosen = required.clone();
            with_chosen.insert(chosen);
            for rest in self.unordered_parts(without(&|other| excludes(parallel, chosen, other))) {
                if let Some(found) = self.simultaneous_part(rest, parallel, &with_chosen) {
                    return Some(found);
                }
            }
            pending.extend(self.unordered_parts(without(&|other| other == chosen)));
        }
        None
    }

    fn split(&mut self, edges: Vec<Edge>) -> Vec<Part> {
        self.budget.spend(edges.len());
        let mut graph = DiGraph::<Node, ()>::new();
        let mut indices = FxHashMap::default();
        for edge in &edges {
            let [from, to] = [edge.from, edge.to]
                .map(|node| *indices.entry(node).or_insert_with(|| graph.add_node(node)));
            graph.add_edge(from, to, ());
        }
        let components = kosaraju_scc(&graph);
        let mut component_of = vec![0; graph.node_count()];
        for (number, component) in components.iter().enumerate() {
            component.iter().for_each(|node| component_of[node.index()] = number);
        }
        let mut parts = vec![Part::new(); components.len()];
        for (edge, ends) in edges.into_iter().zip(graph.raw_edges()) {
            let component = component_of[ends.source().index()];
            if component == component_of[ends.target().index()] {
                parts[component].push(edge);
            }
        }
        // A part without a wait is recursion.
        parts.retain(|part| part.iter().any(|edge| matches!(edge.from, Node::Wait(_))));
        parts
    }
}

pub fn nodes_of(part: &[Edge]) -> Vec<Node> {
    let mut nodes = Vec::from_iter(part.iter().map(|edge| edge.from));
    nodes.sort_unstable();
    nodes.dedup();
    nodes
}
