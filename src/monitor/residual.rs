//! What is left of the unfoldings that a run still fits.
//!
//! Each path through a residual is one such unfolding, less the steps that have happened. Paths
//! share their nodes, and text that no role has reached stays folded, so the size follows how far
//! the roles are apart.

use rustc_hash::{FxHashMap, FxHashSet};

use super::exclusions::ExclusionId;
use super::index::ProtocolIndex;
use super::names::{Bound, NameId};
use crate::ids::{Id, Table, ids};
use crate::interpreter::{Encoder, FutureRef};
use crate::model::{RoleId, StepId};
use crate::protocol::StepRange;

ids!(NodeId);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ResidualItem {
    /// Steps of which nothing has happened.
    Steps(StepRange, ExclusionId),
    /// The process that a call has created on an ordered role, and that has not started.
    Start(StepId, FutureRef),
    /// The process that a call has created on a shared role, and that has not ended. The steps of
    /// the call's callee that follow are this process's.
    Process(StepId, FutureRef),
    /// The wait of a `<->` for this future.
    Wait(StepId, FutureRef),
    /// The read that may follow such a wait, if that was an await.
    MayRead(StepId, FutureRef),
    /// What a call step asks of the end of its process, which has started.
    Postcondition(StepId),
    /// The two ends of an `awaits` step's block.
    Suspend(StepId),
    Resume(StepId),
    /// The place where the role has suspended. What stands before it is not about the processes of
    /// the `awaits` block.
    Suspended(RoleId),
    /// One role's part of a repeat's invariant.
    Invariant(StepId, RoleId),
    /// Any number of further iterations, each followed by the invariant.
    Iterations(StepId, ExclusionId),
    /// From here on, the name means this.
    Binding(NameId, Bound),
}

/// Some items, and then any one of the `next` nodes. With none, the protocol ends.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct ResidualNode {
    pub items: Vec<ResidualItem>,
    pub next: Vec<NodeId>,
}

/// Nodes, each after those that it leads to. Adding one again gives the same id.
#[derive(Default)]
pub struct ResidualGraph {
    pub nodes: Table<NodeId, ResidualNode>,
    ids: FxHashMap<ResidualNode, NodeId>,
}

impl ResidualGraph {
    pub fn add(&mut self, node: ResidualNode) -> NodeId {
        *self.ids.entry(node).or_insert_with_key(|node| self.nodes.push(node.clone()))
    }
}

#[derive(Debug)]
pub struct Residual {
    pub root: ResidualNode,
    pub nodes: Table<NodeId, ResidualNode>,
}

impl Residual {
    pub fn whole(index: &ProtocolIndex) -> Residual {
        let body = StepRange::of(&index.protocol.body);
        let items = if body.is_empty() {
            Vec::new()
        } else {
            vec![ResidualItem::Steps(body, ExclusionId::NONE)]
        };
        Residual::of(items)
    }

    /// The residual with this one path.
    pub fn of(items: Vec<ResidualItem>) -> Residual {
        Residual { root: ResidualNode { items, next: Vec::new() }, nodes: Table::default() }
    }

    /// A graph to derive the next residual in.
    pub fn graph(&self) -> ResidualGraph {
        ResidualGraph { nodes: self.nodes.clone(), ids: FxHashMap::default() }
    }

    /// The paths from `root` in their normal form. The bindings of `names` that nothing can use any
    /// more are dropped.
    pub fn new(
        index: &ProtocolIndex,
        mut root: ResidualNode,
        mut graph: ResidualGraph,
        names: &[NameId],
    ) -> Residual {
        for &name in names {
            let mut needed = Vec::with_capacity(graph.nodes.len());
            for node in graph.nodes.iter_mut() {
                needed.push(forget(index, node, name, &needed));
            }
            forget(index, &mut root, name, &needed);
        }
        let mut normaliser = Normaliser {
            index,
            old: &graph.nodes,
            new: ResidualGraph::default(),
            moved: FxHashMap::default(),
        };
        let mut root = normaliser.normalise(root);
        let mut nodes = Table::default();
        keep_reachable(&mut root, &normaliser.new.nodes, &mut nodes, &mut FxHashMap::default());
        Residual { root, nodes }
    }

    fn all_nodes(&self) -> impl Iterator<Item = &ResidualNode> {
        std::iter::once(&self.root).chain(self.nodes.iter())
    }

    pub fn items(&self) -> impl Iterator<Item = ResidualItem> {
        self.all_nodes().flat_map(|node| &node.items).copied()
    }

    /// The shared processes that have not ended. One may come several times.
    pub fn shared_processes(&self) -> impl Iterator<Item = FutureRef> {
        self.items().filter_map(|item| match item {
            ResidualItem::Process(_, future) => Some(future),
            _ => None,
        })
    }

    /// The processes of ordered roles that have been created and have not started, each with a call
    /// step that it may belong to.
    pub fn pending(&self) -> impl Iterator<Item = (StepId, FutureRef)> {
        self.items().filter_map(|item| match item {
            ResidualItem::Start(step, future) => Some((step, future)),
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

impl ResidualItem {
    fn encode(self, encoder: &mut Encoder) {
        let (tag, id) = match self {
            ResidualItem::Steps(range, _) => (0, range.first.0),
            ResidualItem::Start(step, _) => (1, step.0),
            ResidualItem::Postcondition(step) => (2, step.0),
            ResidualItem::Suspend(step) => (3, step.0),
            ResidualItem::Resume(step) => (4, step.0),
            ResidualItem::Invariant(step, _) => (5, step.0),
            ResidualItem::Iterations(step, _) => (6, step.0),
            ResidualItem::Binding(name, _) => (7, name.0),
            ResidualItem::Suspended(role) => (8, role.0),
            ResidualItem::Process(step, _) => (9, step.0),
            ResidualItem::Wait(step, _) => (10, step.0),
            ResidualItem::MayRead(step, _) => (11, step.0),
        };
        encoder.number(u64::from(id) * 12 + tag);
        match self {
            ResidualItem::Steps(range, exclusion) => {
                [range.end.0, exclusion.0].into_iter().for_each(|id| encoder.number(id.into()))
            }
            ResidualItem::Start(_, future)
            | ResidualItem::Process(_, future)
            | ResidualItem::Wait(_, future)
            | ResidualItem::MayRead(_, future)
            | ResidualItem::Binding(_, Bound::Future(future)) => encoder.future(future),
            ResidualItem::Binding(_, Bound::Object(object)) => encoder.number(object.index.into()),
            ResidualItem::Invariant(_, RoleId(id))
            | ResidualItem::Iterations(_, ExclusionId(id)) => encoder.number(id.into()),
            ResidualItem::Postcondition(_)
            | ResidualItem::Suspend(_)
            | ResidualItem::Resume(_)
            | ResidualItem::Suspended(_) => {}
        }
    }
}

/// Drops a node's useless bindings of a name, and tells whether it needs one from before it.
fn forget(
    index: &ProtocolIndex,
    node: &mut ResidualNode,
    name: NameId,
    needed_by: &[bool],
) -> bool {
    let mut needed = node.next.iter().any(|next| needed_by[next.index()]);
    for at in (0..node.items.len()).rev() {
        match node.items[at] {
            ResidualItem::Binding(bound, _) if bound == name => {
                if !std::mem::take(&mut needed) {
                    node.items.remove(at);
                }
            }
            ResidualItem::Steps(range, _) => needed = index.needs(range, name).unwrap_or(needed),
            ResidualItem::Iterations(step, _) => {
                let body = index.outline.inside(step);
                needed |= !body.is_empty() && index.needs(body, name) == Some(true);
                needed |= index.step_uses[step].uses.contains(&name);
            }
            ResidualItem::Start(step, _)
            | ResidualItem::Postcondition(step)
            | ResidualItem::Suspend(step)
            | ResidualItem::Invariant(step, _) => {
                needed |= index.step_uses[step].uses.contains(&name)
            }
            ResidualItem::Process(step, _) => {
                needed |= index.step_uses[step].ensured.contains(&name)
            }
            ResidualItem::Binding(..)
            | ResidualItem::Resume(_)
            | ResidualItem::Suspended(_)
            | ResidualItem::Wait(..)
            | ResidualItem::MayRead(..) => {}
        }
    }
    needed
}

struct Normaliser<'t> {
    index: &'t ProtocolIndex<'t>,
    old: &'t Table<NodeId, ResidualNode>,
    new: ResidualGraph,
    moved: FxHashMap<NodeId, NodeId>,
}

impl Normaliser<'_> {
    /// In a normal node, `next` has no duplicates and no node that merely leads on to others, and
    /// is not a single node.
    fn normalise(&mut self, mut node: ResidualNode) -> ResidualNode {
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
                let normal = self.normalise(old.clone());
                self.new.add(normal)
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
            (ResidualItem::Steps(first, exclusion), ResidualItem::Steps(second, other))
                if first.end == second.first && *exclusion == other =>
            {
                let ProtocolIndex { blocks, outline, .. } = self.index;
                let siblings = blocks.are_siblings(outline, first.first, second.first);
                first.end = if siblings { second.end } else { first.end };
                siblings
            }
            _ => false,
        });
        node
    }

    /// Without this, a role that lags would owe the same invariant once more for each iteration
    /// that does not call it.
    fn drop_repeated_invariants(&self, items: &mut Vec<ResidualItem>) {
        let index = self.index;
        let mut owed: FxHashMap<RoleId, Vec<StepId>> = FxHashMap::default();
        items.retain(|&item| {
            match item {
                ResidualItem::Invariant(step, role) => {
                    let steps = owed.entry(role).or_default();
                    if steps.contains(&step) {
                        return false;
                    }
                    steps.push(step);
                }
                _ if owed.is_empty() => {}
                ResidualItem::Start(step, _)
                | ResidualItem::Process(step, _)
                | ResidualItem::Wait(step, _)
                | ResidualItem::MayRead(step, _)
                | ResidualItem::Suspend(step)
                | ResidualItem::Resume(step) => drop(owed.remove(&index.owner(step))),
                ResidualItem::Steps(range, _) => {
                    owed.retain(|&role, _| range.among(&index.role_uses[role].steps).is_empty())
                }
                ResidualItem::Iterations(..) | ResidualItem::Binding(_, Bound::Object(_)) => {
                    owed.clear()
                }
                ResidualItem::Postcondition(_)
                | ResidualItem::Binding(..)
                | ResidualItem::Suspended(_) => {}
            }
            true
        });
    }
}

/// Copies what `node` leads to, numbered by the order of a walk, so that equal residuals are
/// encoded alike.
fn keep_reachable(
    node: &mut ResidualNode,
    all: &Table<NodeId, ResidualNode>,
    kept: &mut Table<NodeId, ResidualNode>,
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
