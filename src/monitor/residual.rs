//! What is left of the unfoldings that a run still fits.
//!
//! Each path through a residual is one such unfolding, less the steps that have happened. Paths
//! share their nodes, and text that no role has reached stays folded, so the size follows how far
//! the roles are apart.

use rustc_hash::{FxHashMap, FxHashSet};

use super::bans::BanId;
use super::index::{NameId, ProtocolIndex};
use crate::ids::{Id, Table, ids};
use crate::interpreter::{Encoder, FutureRef};
use crate::model::{RoleId, StepId};
use crate::protocol::StepRange;

ids!(NodeId);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Item {
    /// Steps of which nothing has happened.
    Steps(StepRange, BanId),
    /// The process that a call has created, and that has not started.
    Start(StepId, FutureRef),
    /// What a call step asks of the end of its process, which has started.
    Promise(StepId),
    /// The two ends of an `awaits` step's block.
    Suspend(StepId),
    Resume(StepId),
    /// Where the role has suspended. What stands before it is not about the processes of the block.
    Suspended(RoleId),
    /// One role's part of a repeat's invariant.
    Invariant(StepId, RoleId),
    /// Any number of further iterations, each followed by the invariant.
    Iterations(StepId, BanId),
    /// From here on, the name means this future.
    Binding(NameId, FutureRef),
}

/// Some items, and then any one of the `next` nodes. With none, the protocol ends.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Node {
    pub items: Vec<Item>,
    pub next: Vec<NodeId>,
}

/// Nodes, each after those that it leads to. Adding one again gives the same id.
#[derive(Default)]
pub struct Graph {
    pub nodes: Table<NodeId, Node>,
    ids: FxHashMap<Node, NodeId>,
}

impl Graph {
    pub fn add(&mut self, node: Node) -> NodeId {
        *self.ids.entry(node).or_insert_with_key(|node| self.nodes.push(node.clone()))
    }
}

#[derive(Debug)]
pub struct Residual {
    pub root: Node,
    nodes: Table<NodeId, Node>,
}

impl Residual {
    pub fn whole(index: &ProtocolIndex) -> Residual {
        let body = StepRange::of(&index.protocol.body);
        let items = if body.is_empty() { Vec::new() } else { vec![Item::Steps(body, BanId::NONE)] };
        Residual { root: Node { items, next: Vec::new() }, nodes: Table::default() }
    }

    /// A graph to derive the next residual in.
    pub fn graph(&self) -> Graph {
        Graph { nodes: self.nodes.clone(), ids: FxHashMap::default() }
    }

    /// The paths from `root` in their normal form. The bindings of `names` that nothing can use any
    /// more are dropped.
    pub fn new(
        index: &ProtocolIndex,
        mut root: Node,
        mut graph: Graph,
        names: &[NameId],
    ) -> Residual {
        for &name in names {
            let mut needed = Vec::with_capacity(graph.nodes.len());
            for node in graph.nodes.iter_mut() {
                needed.push(forget(index, node, name, &needed));
            }
            forget(index, &mut root, name, &needed);
        }
        let mut tidier =
            Tidier { index, old: &graph.nodes, new: Graph::default(), moved: FxHashMap::default() };
        let mut root = tidier.tidy(root);
        let mut nodes = Table::default();
        keep_reachable(&mut root, &tidier.new.nodes, &mut nodes, &mut FxHashMap::default());
        Residual { root, nodes }
    }

    fn all_nodes(&self) -> impl Iterator<Item = &Node> {
        std::iter::once(&self.root).chain(self.nodes.iter())
    }

    /// The processes that have been created and have not started, each with a call step that it may
    /// belong to.
    pub fn pending(&self) -> impl Iterator<Item = (StepId, FutureRef)> {
        self.all_nodes().flat_map(|node| &node.items).filter_map(|item| match *item {
            Item::Start(step, future) => Some((step, future)),
            _ => None,
        })
    }

    pub fn encode(&self, encoder: &mut Encoder) {
        encoder.number(self.nodes.len() as u64);
        for node in self.all_nodes() {
            encoder.number(node.items.len() as u64);
            node.items.iter().for_each(|item| item.encode(encoder));
            encoder.number(node.next.len() as u64);
            node.next.iter().for_each(|next| encoder.number(next.0.into()));
        }
    }
}

impl Item {
    fn encode(self, encoder: &mut Encoder) {
        let (tag, id) = match self {
            Item::Steps(range, _) => (0, range.first.0),
            Item::Start(step, _) => (1, step.0),
            Item::Promise(step) => (2, step.0),
            Item::Suspend(step) => (3, step.0),
            Item::Resume(step) => (4, step.0),
            Item::Invariant(step, _) => (5, step.0),
            Item::Iterations(step, _) => (6, step.0),
            Item::Binding(name, _) => (7, name.0),
            Item::Suspended(role) => (8, role.0),
        };
        encoder.number(u64::from(id) * 9 + tag);
        match self {
            Item::Steps(range, ban) => {
                [range.end.0, ban.0].into_iter().for_each(|id| encoder.number(id.into()))
            }
            Item::Start(_, future) | Item::Binding(_, future) => encoder.future(future),
            Item::Invariant(_, RoleId(id)) | Item::Iterations(_, BanId(id)) => {
                encoder.number(id.into())
            }
            Item::Promise(_) | Item::Suspend(_) | Item::Resume(_) | Item::Suspended(_) => {}
        }
    }
}

/// Drops a node's useless bindings of a name, and tells whether it needs one from before it.
fn forget(index: &ProtocolIndex, node: &mut Node, name: NameId, needed_by: &[bool]) -> bool {
    let mut needed = node.next.iter().any(|next| needed_by[next.index()]);
    for at in (0..node.items.len()).rev() {
        match node.items[at] {
            Item::Binding(bound, _) if bound == name => {
                if !std::mem::take(&mut needed) {
                    node.items.remove(at);
                }
            }
            Item::Steps(range, _) => needed = index.needs(range, name).unwrap_or(needed),
            Item::Iterations(step, _) => {
                let body = index.outline.inside(step);
                needed |= !body.is_empty() && index.needs(body, name) == Some(true);
            }
            Item::Start(step, _) | Item::Promise(step) | Item::Suspend(step) => {
                needed |= index.sites[step].uses.contains(&name)
            }
            Item::Binding(..) | Item::Resume(_) | Item::Suspended(_) | Item::Invariant(..) => {}
        }
    }
    needed
}

struct Tidier<'t> {
    index: &'t ProtocolIndex<'t>,
    old: &'t Table<NodeId, Node>,
    new: Graph,
    moved: FxHashMap<NodeId, NodeId>,
}

impl Tidier<'_> {
    /// In a tidy node, `next` is a real choice between different nodes, none of which merely leads
    /// on.
    fn tidy(&mut self, mut node: Node) -> Node {
        let mut pending = std::mem::take(&mut node.next);
        let mut seen = FxHashSet::default();
        pending.reverse();
        while let Some(id) = pending.pop() {
            let old = &self.old[id];
            if !seen.insert(id) {
                continue;
            }
            if old.items.is_empty() && !old.next.is_empty() {
                pending.extend(old.next.iter().rev());
                continue;
            }
            let moved = self.moved.get(&id).copied().unwrap_or_else(|| {
                let tidied = self.tidy(old.clone());
                self.new.add(tidied)
            });
            self.moved.insert(id, moved);
            if !node.next.contains(&moved) {
                node.next.push(moved);
            }
        }
        if let [only] = node.next[..] {
            node.items.extend(&self.new.nodes[only].items);
            node.next.clone_from(&self.new.nodes[only].next);
        }
        self.drop_repeated_invariants(&mut node.items);
        node.items.dedup_by(|second, first| match (first, *second) {
            (Item::Steps(first, ban), Item::Steps(second, other))
                if first.end == second.first && *ban == other =>
            {
                let siblings = self.index.outline.parent(first.first)
                    == self.index.outline.parent(second.first);
                first.end = if siblings { second.end } else { first.end };
                siblings
            }
            _ => false,
        });
        node
    }

    /// A role that lags would else owe the same invariant once more for each iteration that does
    /// not call it.
    fn drop_repeated_invariants(&self, items: &mut Vec<Item>) {
        let index = self.index;
        let mut owed: FxHashMap<RoleId, Vec<StepId>> = FxHashMap::default();
        items.retain(|&item| {
            match item {
                Item::Invariant(step, role) => {
                    let steps = owed.entry(role).or_default();
                    if steps.contains(&step) {
                        return false;
                    }
                    steps.push(step);
                }
                _ if owed.is_empty() => {}
                Item::Start(step, _) | Item::Suspend(step) | Item::Resume(step) => {
                    drop(owed.remove(&index.owner(step)))
                }
                Item::Steps(range, _) => {
                    owed.retain(|&role, _| range.among(&index.parts[role].steps).is_empty())
                }
                Item::Iterations(..) => owed.clear(),
                Item::Promise(_) | Item::Binding(..) | Item::Suspended(_) => {}
            }
            true
        });
    }
}

/// Copies what `node` leads to, numbered by the order of a walk, so that equal residuals are
/// encoded alike.
fn keep_reachable(
    node: &mut Node,
    all: &Table<NodeId, Node>,
    kept: &mut Table<NodeId, Node>,
    moved: &mut FxHashMap<NodeId, NodeId>,
) {
    for next in &mut node.next {
        let id = moved.get(next).copied().unwrap_or_else(|| {
            let mut copy = all[*next].clone();
            keep_reachable(&mut copy, all, kept, moved);
            kept.push(copy)
        });
        moved.insert(*next, id);
        *next = id;
    }
}
