//! Takes one event of one role out of every path of a residual, and drops the paths that have no
//! room for it.
//!
//! This file walks the paths and unfolds the text. What an event asks of each item is in
//! `matching`.

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::bans::{BanId, Bans};
use super::conditions::{Conditions, Scene};
use super::goal::{Fault, Goal};
use super::index::{NameId, ProtocolIndex};
use super::residual::{Graph, Item, Node, NodeId, Residual};
use crate::interpreter::FutureRef;
use crate::model::{RoleId, StepId, StepKind};
use crate::protocol::StepRange;
use crate::source::Span;

pub type Items = SmallVec<[Item; 3]>;

/// What the walk knows of the path that it came by.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Path {
    /// For each followed name, its future. `None` while the call that binds it has not been made.
    pub futures: SmallVec<[Option<FutureRef>; 2]>,
    /// The repeat whose iteration was just entered. An iteration in which nothing happens adds
    /// nothing.
    pub entered: Option<StepId>,
    /// How many suspensions of the role lie behind.
    pub depth: usize,
    /// When explaining: the first fault that was overlooked, by its index in `Findings::faults`.
    pub overlooked: Option<usize>,
}

/// What becomes of an item.
pub enum Move {
    Pass,
    /// It is replaced, and the walk goes on behind it.
    Replace(Items),
    /// It is spelt out, and the walk goes through the parts.
    Unfold(Items),
    /// It is one of these, each walked with its own path.
    Fork(Vec<(Items, Path)>),
    /// The event has happened here, and these are left in the item's place.
    Take(Items),
    /// The path fits as it is from here on.
    Stop,
    Refuse,
}

/// Why a walk was broken off.
pub enum Interruption {
    /// A formula used a name whose bindings were not being followed.
    Follow(NameId),
    Undecided(Span),
}

/// What a walk has seen on its way.
#[derive(Default)]
pub struct Findings<'a> {
    /// The role's next steps on the paths that had no room for the event. `None` is the end of its
    /// process.
    pub expected: Vec<Option<StepId>>,
    pub faults: Vec<Fault<'a>>,
    /// When explaining: the faults without which a path would have fitted.
    pub decisive: Vec<usize>,
    /// The repeats whose invariant the role must meet, as their driver, before its next event.
    pub invariants: Vec<StepId>,
    /// The repeats that were unfolded or left, which may bring invariants of idle roles due.
    pub repeats: Vec<StepId>,
    /// The names that have lost a use or gained a binding.
    pub names: Vec<NameId>,
}

pub struct Derivation<'d, 'a> {
    pub index: &'d ProtocolIndex<'a>,
    pub bans: &'d mut Bans,
    pub conditions: &'d mut Conditions<'a>,
    pub walked: &'d mut u64,
    pub scene: Scene<'d>,
    pub goal: Goal<'d>,
    /// The driver's invariants that have held in no state since its last event.
    pub unmet: &'d [StepId],
    /// How many suspended processes of the role lie under its newest one.
    pub depth: usize,
    /// Overlook conditions that fail, to learn which of them are to blame.
    pub explaining: bool,
    pub followed: Vec<NameId>,
    pub findings: Findings<'a>,
}

/// What is left of the paths from a node.
#[derive(Clone, Copy)]
pub enum Left<T> {
    Nothing,
    Same,
    New(T),
}

#[derive(Default)]
struct Walk {
    graph: Graph,
    visited: FxHashMap<(NodeId, Path), Left<NodeId>>,
}

impl Derivation<'_, '_> {
    /// `Err` is the place of a formula that could not be decided.
    pub fn derive(&mut self, residual: &Residual) -> Result<Left<Residual>, Span> {
        loop {
            let mut walk = Walk { graph: residual.graph(), ..Walk::default() };
            let path = Path { futures: smallvec![None; self.followed.len()], ..Path::default() };
            match self.walk(&mut walk, &residual.root, path) {
                Ok(Left::New(root)) => {
                    self.findings.names.sort();
                    self.findings.names.dedup();
                    return Ok(Left::New(Residual::new(
                        self.index,
                        root,
                        walk.graph,
                        &self.findings.names,
                    )));
                }
                Ok(Left::Same) => return Ok(Left::Same),
                Ok(Left::Nothing) => return Ok(Left::Nothing),
                Err(Interruption::Undecided(span)) => return Err(span),
                Err(Interruption::Follow(name)) => {
                    self.followed.push(name);
                    self.findings = Findings::default();
                }
            }
        }
    }

    fn visit(
        &mut self,
        walk: &mut Walk,
        id: NodeId,
        path: Path,
    ) -> Result<Left<NodeId>, Interruption> {
        let key = (id, path);
        if let Some(&left) = walk.visited.get(&key) {
            return Ok(left);
        }
        let node = walk.graph.nodes[id].clone();
        let left = match self.walk(walk, &node, key.1.clone())? {
            Left::New(node) => Left::New(walk.graph.add(node)),
            Left::Same => Left::Same,
            Left::Nothing => Left::Nothing,
        };
        walk.visited.insert(key, left);
        Ok(left)
    }

    fn walk(
        &mut self,
        walk: &mut Walk,
        node: &Node,
        mut path: Path,
    ) -> Result<Left<Node>, Interruption> {
        *self.walked += 1;
        let mut passed = Vec::with_capacity(node.items.len() + 3);
        let mut unfolded: SmallVec<[Item; 8]> = SmallVec::new();
        let mut rest = node.items.iter().copied();
        let mut changed = false;
        let ways: Vec<(NodeId, Path)> = loop {
            let Some(item) = unfolded.pop().or_else(|| rest.next()) else {
                if !node.next.is_empty() {
                    break node.next.iter().map(|&next| (next, path.clone())).collect();
                }
                if !self.may_end() {
                    return Ok(Left::Nothing);
                }
                self.findings.decisive.extend(path.overlooked);
                return Ok(if changed {
                    Left::New(Node { items: passed, next: Vec::new() })
                } else {
                    Left::Same
                });
            };
            let last = match self.meet(item, &mut path)? {
                Move::Pass => {
                    passed.push(item);
                    continue;
                }
                Move::Replace(items) => {
                    changed = true;
                    passed.extend(items);
                    continue;
                }
                Move::Unfold(items) => {
                    unfolded.extend(items.into_iter().rev());
                    continue;
                }
                Move::Fork(ways) => {
                    let items = unfolded.into_iter().rev().chain(rest).collect();
                    let after = walk.graph.add(Node { items, next: node.next.clone() });
                    let node = |items: Items| Node { items: items.into_vec(), next: vec![after] };
                    break ways
                        .into_iter()
                        .map(|(items, path)| (walk.graph.add(node(items)), path))
                        .collect();
                }
                Move::Refuse => return Ok(Left::Nothing),
                Move::Take(items) => Some(items),
                Move::Stop => changed.then(|| smallvec![item]),
            };
            self.findings.decisive.extend(path.overlooked);
            let Some(last) = last else { return Ok(Left::Same) };
            passed.extend(last.into_iter().chain(unfolded.into_iter().rev()).chain(rest));
            return Ok(Left::New(Node { items: passed, next: node.next.clone() }));
        };
        let mut next = Vec::new();
        for (way, path) in ways {
            let left = self.visit(walk, way, path)?;
            changed |= !matches!(left, Left::Same);
            match left {
                Left::Nothing => {}
                Left::Same => next.push(way),
                Left::New(new) => next.push(new),
            }
        }
        Ok(match (next.is_empty(), changed) {
            (true, _) => Left::Nothing,
            (false, false) => Left::Same,
            (false, true) => Left::New(Node { items: passed, next }),
        })
    }

    /// The item for a stretch, if it is not empty.
    pub fn steps(&mut self, range: StepRange, ban: BanId) -> Option<Item> {
        (!range.is_empty()).then(|| Item::Steps(range, self.bans.narrow(self.index, ban, range)))
    }

    /// Sets apart the step of a stretch that holds `nested`, or spells it out if it stands alone
    /// and has blocks.
    pub fn unfold(
        &mut self,
        range: StepRange,
        ban: BanId,
        nested: StepId,
        path: &Path,
    ) -> Option<Move> {
        let index = self.index;
        let step = index.outline.holder(range, nested);
        let only = index.outline.only(step);
        if only != range {
            let parts =
                [StepRange { end: step, ..range }, only, StepRange { first: only.end, ..range }];
            return Some(Move::Unfold(
                parts.into_iter().filter_map(|part| self.steps(part, ban)).collect(),
            ));
        }
        Some(match index.outline.kind(step) {
            StepKind::Awaits { .. } => {
                let block = self.steps(index.outline.inside(step), ban);
                Move::Unfold(
                    [Some(Item::Suspend(step)), block, Some(Item::Resume(step))]
                        .into_iter()
                        .flatten()
                        .collect(),
                )
            }
            StepKind::Repeat { .. } => Move::Unfold(self.loop_head(step, ban)),
            StepKind::Choice { branches, .. } => {
                let mut ways = Vec::with_capacity(branches.len());
                for branch in branches.iter().map(|branch| StepRange::of(branch)) {
                    if self.bans.obstacle(index, ban, branch).is_none() {
                        ways.push((self.steps(branch, ban).into_iter().collect(), path.clone()));
                    }
                }
                Move::Fork(ways)
            }
            StepKind::Call(_) | StepKind::Reads { .. } | StepKind::Ensures { .. } => return None,
        })
    }

    /// A repeat's invariant, and then its further iterations. A banned role's heap has been checked
    /// already.
    fn loop_head(&mut self, step: StepId, ban: BanId) -> Items {
        self.findings.repeats.push(step);
        let owing = self
            .index
            .repetition(step)
            .invariants
            .keys()
            .filter(|&&role| !self.is_banned(role, ban));
        owing
            .map(|&role| Item::Invariant(step, role))
            .chain([Item::Iterations(step, ban)])
            .collect()
    }

    /// One more iteration and all after it, unless the ban leaves no way through it.
    pub fn iteration(&mut self, step: StepId, ban: BanId, path: &Path) -> Option<(Items, Path)> {
        let body = self.index.outline.inside(step);
        if self.bans.obstacle(self.index, ban, body).is_some() {
            return None;
        }
        let mut items: Items = smallvec![self.steps(body, ban)?];
        items.extend(self.loop_head(step, ban));
        Some((items, Path { entered: Some(step), ..path.clone() }))
    }

    pub fn is_banned(&self, role: RoleId, ban: BanId) -> bool {
        self.bans[ban].roles.binary_search(&role).is_ok()
    }
}
