//! Short walks in the graph of waits, to show to the user.

use std::collections::VecDeque;
use std::collections::hash_map::Entry;
use std::hash::Hash;

use rustc_hash::FxHashMap;

use super::graph::{Edge, Node, WaitGraph, WaitId};
use super::harmless::nodes_of;
use crate::points_to::program::Age;

/// How many processes of a part are tried as the start of a cycle.
const MOST_STARTS: usize = 8;
/// A longer chain of waits is cut short at its start.
const LONGEST_CHAIN: usize = 200;

fn by_source(edges: &[Edge]) -> FxHashMap<Node, Vec<Edge>> {
    let mut successors: FxHashMap<Node, Vec<Edge>> = FxHashMap::default();
    edges.iter().for_each(|edge| successors.entry(edge.from).or_default().push(*edge));
    successors
}

/// A breadth-first search, which remembers the way to each state.
struct Tree<S> {
    parents: FxHashMap<S, Option<S>>,
}

impl<S: Copy + Eq + Hash> Tree<S> {
    fn grow(roots: &[S], work: &mut u64, successors: impl Fn(S) -> Vec<S>) -> Self {
        let mut parents = FxHashMap::from_iter(roots.iter().map(|&root| (root, None)));
        let mut pending = VecDeque::from_iter(roots.iter().copied());
        while let Some(state) = pending.pop_front() {
            for next in successors(state) {
                *work += 1;
                if let Entry::Vacant(entry) = parents.entry(next) {
                    entry.insert(Some(state));
                    pending.push_back(next);
                }
            }
        }
        Self { parents }
    }

    /// The way from a root, or its last states if it has more than `most`.
    fn path_to(&self, end: S, most: usize) -> Option<Vec<S>> {
        self.parents.get(&end)?;
        let back = std::iter::successors(Some(end), |state| self.parents[state]);
        let mut path = Vec::from_iter(back.take(most));
        path.reverse();
        Some(path)
    }
}

/// A short closed walk through a wait of the part that the ages do not rule out. It starts with an
/// awaited process, and ends with the wait for that.
pub fn cycle(part: &[Edge], work: &mut u64) -> Vec<Node> {
    let successors = by_source(part);
    let starts = nodes_of(part).into_iter().filter(|node| matches!(node, Node::Process(_)));
    let mut cycles = Vec::new();
    for start in starts.take(MOST_STARTS) {
        let edges_from = |node| successors.get(&node).into_iter().flatten();
        let first = Vec::from_iter(edges_from(start).map(|edge| (edge.to, edge.cog, edge.process)));
        let tree = Tree::grow(&first, work, |(node, cog, process)| {
            let next = |edge: &Edge| (edge.to, cog.then(edge.cog), process.then(edge.process));
            edges_from(node).map(next).collect()
        });
        for cog in [Age::Same, Age::Unknown] {
            let path = tree.path_to((start, cog, Age::Unknown), usize::MAX);
            cycles.extend(path.map(|path| {
                let mut cycle = Vec::from_iter(path.into_iter().map(|state| state.0));
                cycle.rotate_right(1);
                cycle
            }));
        }
    }
    cycles.into_iter().min_by_key(Vec::len).unwrap_or_default()
}

/// For each Boolean guard that a chain of waits leads to from these processes, a shortest one.
pub fn chains_to_guards(
    graph: &WaitGraph,
    roots: &[Node],
    work: &mut u64,
) -> Vec<(WaitId, Vec<Node>)> {
    let guards =
        Vec::from_iter(graph.waits.ids().filter(|&id| graph.waits[id].condition.is_some()));
    if guards.is_empty() {
        return Vec::new();
    }
    let successors = by_source(&graph.edges);
    let tree = Tree::grow(roots, work, |node| {
        successors.get(&node).into_iter().flatten().map(|edge| edge.to).collect()
    });
    let chain = |guard| Some((guard, tree.path_to(Node::Wait(guard), LONGEST_CHAIN)?));
    guards.into_iter().filter_map(chain).collect()
}
