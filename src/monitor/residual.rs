//! What is left of the unfoldings that a run still fits.
//!
//! Each path through a residual is one such unfolding, less the steps that have happened. Paths
//! share their nodes, and text that no role has reached stays folded, so the size follows how far
//! the roles are apart.

use rustc_hash::{FxHashMap, FxHashSet};

use super::exclusions::{ExclusionId, Exclusions};
use super::families::{DebtId, FamilyTables, RosterId, SetId, fold_turns, forget_of_members};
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
    /// The two ends of a turn of an `each`, with its candidates. The start may have too many.
    Turn(StepId, SetId),
    TurnEnd(StepId, SetId),
    /// The further turns of an `each`, after those on this roster.
    Turns(StepId, RosterId, ExclusionId),
    /// An `each` that its driver has left.
    Over(StepId, RosterId),
    /// As `Start`, on the member with this index.
    MemberStart(StepId, FutureRef, u32),
    /// The start of the oldest process of this member that has not ended.
    Active(StepId, u32),
    /// In the later turns of this member, the name means this future.
    Kept(NameId, u32, FutureRef),
    /// A part of an invariant that speaks of members.
    Debt(StepId, DebtId),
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
        tables: &FamilyTables,
        mut root: ResidualNode,
        mut graph: ResidualGraph,
        names: &[NameId],
    ) -> Residual {
        for (name, occurrences) in index.names.all.entries().filter(|_| !index.families.is_empty())
        {
            if let Some(family) = occurrences.kept_for {
                forget_of_members(index, tables, &mut root, &mut graph, name, family);
            }
        }
        for &name in names.iter().filter(|&&name| index.names[name].kept_for.is_none()) {
            let mut needed = Vec::with_capacity(graph.nodes.len());
            for node in graph.nodes.iter_mut() {
                needed.push(forget(index, node, name, &needed));
            }
            forget(index, &mut root, name, &needed);
        }
        let mut normaliser = Normaliser {
            index,
            tables,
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
            ResidualItem::Start(step, future) | ResidualItem::MemberStart(step, future, _) => {
                Some((step, future))
            }
            _ => None,
        })
    }

    pub fn encode(&self, exclusions: &Exclusions, tables: &FamilyTables, encoder: &mut Encoder) {
        encoder.number(self.nodes.len() as u64);
        for node in self.all_nodes() {
            encoder.number(node.items.len() as u64);
            node.items.iter().for_each(|item| item.encode(exclusions, tables, encoder));
            encoder.number(node.next.len() as u64);
            node.next.iter().for_each(|next| encoder.number(next.0.into()));
        }
    }
}

impl ResidualItem {
    fn encode(self, exclusions: &Exclusions, tables: &FamilyTables, encoder: &mut Encoder) {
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
            ResidualItem::Turn(step, _) => (12, step.0),
            ResidualItem::TurnEnd(step, _) => (13, step.0),
            ResidualItem::Turns(step, ..) => (14, step.0),
            ResidualItem::Over(step, _) => (15, step.0),
            ResidualItem::MemberStart(step, ..) => (16, step.0),
            ResidualItem::Active(step, _) => (17, step.0),
            ResidualItem::Kept(name, ..) => (18, name.0),
            ResidualItem::Debt(step, _) => (19, step.0),
        };
        encoder.number(u64::from(id) * 20 + tag);
        match self {
            ResidualItem::Steps(range, exclusion) => {
                encoder.number(range.end.0.into());
                exclusions.encode(exclusion, encoder);
            }
            ResidualItem::Iterations(_, exclusion) => exclusions.encode(exclusion, encoder),
            ResidualItem::Start(_, future)
            | ResidualItem::Process(_, future)
            | ResidualItem::Wait(_, future)
            | ResidualItem::MayRead(_, future)
            | ResidualItem::Binding(_, Bound::Future(future)) => encoder.future(future),
            ResidualItem::Binding(_, Bound::Object(object)) => encoder.object(object.index),
            ResidualItem::Turns(_, roster, exclusion) => {
                [roster.0, exclusion.0].into_iter().for_each(|id| encoder.number(id.into()))
            }
            ResidualItem::MemberStart(_, future, member)
            | ResidualItem::Kept(_, member, future) => {
                encoder.number(member.into());
                encoder.future(future);
            }
            ResidualItem::Debt(_, debt) => tables.encode_debt(debt, encoder),
            ResidualItem::Invariant(_, RoleId(id))
            | ResidualItem::Turn(_, SetId(id))
            | ResidualItem::TurnEnd(_, SetId(id))
            | ResidualItem::Over(_, RosterId(id))
            | ResidualItem::Active(_, id) => encoder.number(id.into()),
            ResidualItem::Postcondition(_)
            | ResidualItem::Suspend(_)
            | ResidualItem::Resume(_)
            | ResidualItem::Binding(_, Bound::Kept)
            | ResidualItem::Suspended(_) => {}
        }
    }

    /// Whether the item may use the name's earlier binding (`true`), or surely replaces it first
    /// (`false`), with a step that shows where it stands. `None` if the items after it decide.
    pub fn need_of(self, index: &ProtocolIndex, name: NameId) -> Option<(StepId, bool)> {
        let uses = |step: StepId| index.step_uses[step].uses.contains(&name);
        let (step, is_used) = match self {
            ResidualItem::Steps(range, _) => return Some((range.first, index.needs(range, name)?)),
            ResidualItem::Iterations(step, _) | ResidualItem::Turns(step, ..) => {
                let body = index.outline.inside(step);
                (step, uses(step) || !body.is_empty() && index.needs(body, name) == Some(true))
            }
            ResidualItem::Start(step, _)
            | ResidualItem::MemberStart(step, ..)
            | ResidualItem::Postcondition(step)
            | ResidualItem::Suspend(step)
            | ResidualItem::Invariant(step, _)
            | ResidualItem::Debt(step, _) => (step, uses(step)),
            ResidualItem::Process(step, _) => (step, index.step_uses[step].ensured.contains(&name)),
            ResidualItem::Binding(..)
            | ResidualItem::Resume(_)
            | ResidualItem::Suspended(_)
            | ResidualItem::Wait(..)
            | ResidualItem::MayRead(..)
            | ResidualItem::Turn(..)
            | ResidualItem::TurnEnd(..)
            | ResidualItem::Over(..)
            | ResidualItem::Active(..)
            | ResidualItem::Kept(..) => return None,
        };
        is_used.then_some((step, true))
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
            item => needed = item.need_of(index, name).map_or(needed, |(_, needs)| needs),
        }
    }
    needed
}

struct Normaliser<'t> {
    index: &'t ProtocolIndex<'t>,
    tables: &'t FamilyTables,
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
        fold_turns(self.index, self.tables, &mut node.items);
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
                ResidualItem::Iterations(..)
                | ResidualItem::Binding(_, Bound::Object(_))
                | ResidualItem::Turn(..)
                | ResidualItem::TurnEnd(..)
                | ResidualItem::Turns(..)
                | ResidualItem::MemberStart(..) => owed.clear(),
                ResidualItem::Postcondition(_)
                | ResidualItem::Binding(..)
                | ResidualItem::Over(..)
                | ResidualItem::Active(..)
                | ResidualItem::Kept(..)
                | ResidualItem::Debt(..)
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
