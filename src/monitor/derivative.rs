//! The derivative of a residual by an event, as of a regular expression by a letter: the event is
//! taken out of every path, and the paths that have no room for it are dropped.
//!
//! This file walks the paths and unfolds the text. What an event asks of each item is in
//! `matching`.

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::conditions::{ConditionChecker, FormulaContext};
use super::exclusions::{ExclusionId, Exclusions};
use super::families::{DriverStateId, FamilyTables, Members, TurnsOnPath};
use super::goal::{FailedCondition, Goal};
use super::index::ProtocolIndex;
use super::names::{Bound, NameId};
use super::residual::{NodeId, Residual, ResidualGraph, ResidualItem, ResidualNode};
use super::state::{Actor, DueInvariant};
use crate::interpreter::FutureRef;
use crate::model::{RoleId, StepId, StepKind};
use crate::protocol::StepRange;
use crate::source::Span;

/// The nodes that one walk may visit in a protocol with families. It comes near this only by
/// trying the ways to give many turns to their members.
const MAX_NODES: usize = 1 << 17;
/// The items that cost as much as a node, where a node may have some for each member.
const ITEMS_PER_NODE: usize = 16;

pub type Items = SmallVec<[ResidualItem; 3]>;

/// What the walk knows of the path that it came by.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct PathState {
    /// The acting role. A shared process has its role of the text until the walk finds its
    /// instance, and a member is nobody until it finds its process.
    pub role: RoleId,
    /// What each followed name means. `None` while the call that binds it has not been made.
    pub bound: SmallVec<[Option<Bound>; 2]>,
    /// The call that the event has repeated with `again`, while the new instance has no place yet.
    pub again: Option<StepId>,
    /// The repeat whose iteration was just entered. An iteration in which nothing happens adds
    /// nothing.
    pub entered: Option<StepId>,
    /// How many suspensions of the role the walk has passed.
    pub depth: usize,
    /// When explaining: the first fault that was overlooked, by its index in
    /// `WalkFindings::faults`.
    pub overlooked: Option<usize>,
    pub turns: TurnsOnPath,
    /// Whether the walk only goes on to write down what it has learnt of turns.
    pub is_past_goal: bool,
}

/// What becomes of an item.
pub enum Rewrite {
    Pass,
    /// The item is replaced, and the walk goes on behind it.
    Replace(Items),
    /// The item is replaced, and the walk goes through what replaces it.
    Amend(Items),
    /// The item is expanded, and the walk goes through its parts.
    Unfold(Items),
    /// The item is one of these alternatives, each of which is walked with its own path.
    Fork(Vec<(Items, PathState)>),
    /// The event has happened here, and these are left in the item's place.
    Take(Items),
    /// The path fits as it is from here on.
    Stop,
    Refuse,
}

/// Why a walk was broken off.
#[derive(Clone, Copy)]
pub enum Interruption {
    /// A formula used a name whose bindings were not being followed.
    Follow(NameId),
    Undecided(Span),
    /// A formula named the member of a turn that may be that of several.
    UnknownMember(RoleId, Span),
    /// A member has gone on before the driver has come to this invariant.
    RanAhead(Span),
    /// The walk would have to try too many ways to give turns to members.
    TooManyTurns(Span),
}

/// What a walk has seen on its way.
#[derive(Default)]
pub struct WalkFindings<'a> {
    /// The role's next steps on the paths that had no room for the event. `None` is the end of its
    /// process.
    pub expected: Vec<Option<StepId>>,
    pub failures: Vec<FailedCondition<'a>>,
    /// When explaining: the faults without which a path would have fitted.
    pub decisive: Vec<usize>,
    /// The repeats whose invariant the role must meet, as their driver, before its next event.
    pub invariants: Vec<DueInvariant>,
    /// The repeats that were unfolded or left, which may bring invariants of idle roles due.
    pub repeats: Vec<StepId>,
    /// The names that have lost a use or gained a binding.
    pub names: Vec<NameId>,
}

pub struct Derivative<'d, 'a> {
    pub index: &'d ProtocolIndex<'a>,
    pub exclusions: &'d mut Exclusions,
    pub conditions: &'d mut ConditionChecker<'a>,
    pub walked: &'d mut u64,
    pub tables: &'d mut FamilyTables,
    pub members: &'d Members,
    /// `None` for `Goal::Members`.
    pub actor: Option<Actor>,
    /// Whether the actor has a process that has started.
    pub has_process: bool,
    /// The states that the driver of each of these `each` steps has been in since its last event.
    pub driver_states: &'d [(StepId, DriverStateId)],
    /// Its role is that of the path which is being walked.
    pub context: FormulaContext<'d>,
    /// The acting process, if it is a shared role's.
    pub process: Option<FutureRef>,
    pub goal: Goal<'d>,
    /// The driver's invariants that have held in no state since its last event.
    pub unmet: &'d [DueInvariant],
    /// How many suspended processes of the role lie under its newest one.
    pub depth: usize,
    /// Whether to walk past conditions that fail, to learn which of them are to blame.
    pub explaining: bool,
    /// The names whose bindings the walk tracks. It starts again when a formula needs another.
    pub followed: Vec<NameId>,
    pub findings: WalkFindings<'a>,
}

/// What is left of the paths from a node.
#[derive(Clone, Copy)]
pub enum Remainder<T> {
    Nothing,
    Same,
    New(T),
}

/// How far the walk gets within one node.
enum Scan {
    Done(Remainder<ResidualNode>),
    /// It has passed these items, and goes on in each of these nodes.
    Branches {
        passed: Vec<ResidualItem>,
        changed: bool,
        ways: Vec<(NodeId, PathState)>,
    },
}

#[derive(Default)]
struct WalkMemo {
    graph: ResidualGraph,
    visited: FxHashMap<(NodeId, PathState), Remainder<NodeId>>,
}

impl Derivative<'_, '_> {
    /// What is left of the residual after the goal. `Err` says why that is not known.
    pub fn derive(&mut self, residual: &Residual) -> Result<Remainder<Residual>, Interruption> {
        loop {
            let mut walk = WalkMemo { graph: residual.graph(), ..WalkMemo::default() };
            let path = PathState {
                role: match self.actor {
                    None | Some(Actor::Member(..)) => self.index.nobody,
                    Some(_) => self.index.protocol.declared(self.context.role),
                },
                bound: smallvec![None; self.followed.len()],
                ..PathState::default()
            };
            match self.walk(&mut walk, &residual.root, path) {
                Ok(Remainder::New(root)) => {
                    self.findings.names.sort();
                    self.findings.names.dedup();
                    return Ok(Remainder::New(Residual::new(
                        self.index,
                        self.tables,
                        root,
                        walk.graph,
                        &self.findings.names,
                    )));
                }
                Ok(Remainder::Same) => return Ok(Remainder::Same),
                Ok(Remainder::Nothing) => return Ok(Remainder::Nothing),
                Err(Interruption::Follow(name)) => {
                    self.followed.push(name);
                    self.findings = WalkFindings::default();
                }
                Err(other) => return Err(other),
            }
        }
    }

    fn visit(
        &mut self,
        walk: &mut WalkMemo,
        id: NodeId,
        path: PathState,
    ) -> Result<Remainder<NodeId>, Interruption> {
        let key = (id, path);
        if let Some(&left) = walk.visited.get(&key) {
            return Ok(left);
        }
        if walk.visited.len() > MAX_NODES && !self.index.families.is_empty() {
            return Err(Interruption::TooManyTurns(self.index.protocol.span));
        }
        let node = walk.graph.nodes[id].clone();
        let left = match self.walk(walk, &node, key.1.clone())? {
            Remainder::New(node) => Remainder::New(walk.graph.add(node)),
            Remainder::Same => Remainder::Same,
            Remainder::Nothing => Remainder::Nothing,
        };
        walk.visited.insert(key, left);
        Ok(left)
    }

    fn walk(
        &mut self,
        walk: &mut WalkMemo,
        node: &ResidualNode,
        path: PathState,
    ) -> Result<Remainder<ResidualNode>, Interruption> {
        let (passed, mut changed, ways) = match self.scan(walk, node, path)? {
            Scan::Done(left) => return Ok(left),
            Scan::Branches { passed, changed, ways } => (passed, changed, ways),
        };
        let mut next = Vec::new();
        for (way, path) in ways {
            let left = self.visit(walk, way, path)?;
            changed |= !matches!(left, Remainder::Same);
            match left {
                Remainder::Nothing => {}
                Remainder::Same => next.push(way),
                Remainder::New(new) => next.push(new),
            }
        }
        Ok(match (next.is_empty(), changed) {
            (true, _) => Remainder::Nothing,
            (false, false) => Remainder::Same,
            (false, true) => Remainder::New(ResidualNode { items: passed, next }),
        })
    }

    /// Goes through a node's own items. This is apart from `walk`, so that each level of that
    /// recursion takes little stack.
    fn scan(
        &mut self,
        walk: &mut WalkMemo,
        node: &ResidualNode,
        mut path: PathState,
    ) -> Result<Scan, Interruption> {
        *self.walked += 1;
        if !self.index.families.is_empty() {
            *self.walked += (node.items.len() / ITEMS_PER_NODE) as u64;
        }
        let mut passed = Vec::with_capacity(node.items.len() + 3);
        let mut unfolded: SmallVec<[ResidualItem; 8]> = SmallVec::new();
        let mut rest = node.items.iter().copied();
        let mut changed = false;
        let ways: Vec<(NodeId, PathState)> = loop {
            let Some(item) = unfolded.pop().or_else(|| rest.next()) else {
                if !node.next.is_empty() {
                    break node.next.iter().map(|&next| (next, path.clone())).collect();
                }
                if let Some(repeated) = path.again {
                    changed = true;
                    passed.extend(self.repeated_instance(repeated));
                } else if !path.is_past_goal && !self.may_end() {
                    return Ok(Scan::Done(Remainder::Nothing));
                }
                self.findings.decisive.extend(path.overlooked);
                return Ok(Scan::Done(if changed {
                    Remainder::New(ResidualNode { items: passed, next: Vec::new() })
                } else {
                    Remainder::Same
                }));
            };
            let last = match self.meet(item, &mut path)? {
                Rewrite::Pass => {
                    passed.push(item);
                    continue;
                }
                Rewrite::Replace(items) => {
                    changed = true;
                    passed.extend(items);
                    continue;
                }
                Rewrite::Amend(items) => {
                    changed = true;
                    unfolded.extend(items.into_iter().rev());
                    continue;
                }
                Rewrite::Unfold(items) => {
                    unfolded.extend(items.into_iter().rev());
                    continue;
                }
                Rewrite::Fork(ways) => {
                    let items = unfolded.into_iter().rev().chain(rest).collect();
                    let after = walk.graph.add(ResidualNode { items, next: node.next.clone() });
                    let node =
                        |items: Items| ResidualNode { items: items.into_vec(), next: vec![after] };
                    break ways
                        .into_iter()
                        .map(|(items, path)| (walk.graph.add(node(items)), path))
                        .collect();
                }
                Rewrite::Refuse => return Ok(Scan::Done(Remainder::Nothing)),
                Rewrite::Take(items) if path.turns.has_news() => {
                    (path.is_past_goal, path.again, changed) = (true, None, true);
                    unfolded.extend(items.into_iter().rev());
                    continue;
                }
                Rewrite::Stop if path.turns.has_news() => {
                    path.is_past_goal = true;
                    unfolded.push(item);
                    continue;
                }
                Rewrite::Take(items) => Some(items),
                Rewrite::Stop => changed.then(|| smallvec![item]),
            };
            self.findings.decisive.extend(path.overlooked);
            let Some(last) = last else { return Ok(Scan::Done(Remainder::Same)) };
            passed.extend(last.into_iter().chain(unfolded.into_iter().rev()).chain(rest));
            let left = ResidualNode { items: passed, next: node.next.clone() };
            return Ok(Scan::Done(Remainder::New(left)));
        };
        Ok(Scan::Branches { passed, changed, ways })
    }

    /// The item for a range of steps, if that is not empty.
    pub fn steps(&mut self, range: StepRange, exclusion: ExclusionId) -> Option<ResidualItem> {
        (!range.is_empty()).then(|| {
            ResidualItem::Steps(range, self.exclusions.narrow(self.index, exclusion, range))
        })
    }

    /// Splits off the step of a range that holds `nested`, or expands it if it stands alone and has
    /// blocks.
    pub fn unfold(
        &mut self,
        range: StepRange,
        exclusion: ExclusionId,
        nested: StepId,
        path: &PathState,
    ) -> Option<Rewrite> {
        let index = self.index;
        let step = index.blocks.holder(&index.outline, range, nested);
        let only = index.blocks.only(&index.outline, step);
        if only != range {
            let parts =
                [StepRange { end: step, ..range }, only, StepRange { first: only.end, ..range }];
            return Some(Rewrite::Unfold(
                parts.into_iter().filter_map(|part| self.steps(part, exclusion)).collect(),
            ));
        }
        Some(match index.outline.kind(step) {
            StepKind::Awaits { .. } => {
                let block = self.steps(index.outline.inside(step), exclusion);
                Rewrite::Unfold(
                    [Some(ResidualItem::Suspend(step)), block, Some(ResidualItem::Resume(step))]
                        .into_iter()
                        .flatten()
                        .collect(),
                )
            }
            StepKind::Repeat { family: Some(_), .. } => {
                Rewrite::Unfold(smallvec![self.first_turns(step, exclusion)])
            }
            StepKind::Repeat { .. } => Rewrite::Unfold(self.loop_head(step, exclusion)),
            StepKind::Choice { branches, .. } => {
                let mut ways = Vec::with_capacity(branches.len());
                for branch in branches.iter().map(StepRange::of) {
                    if self.obstacle(exclusion, branch).is_none() {
                        ways.push((
                            self.steps(branch, exclusion).into_iter().collect(),
                            path.clone(),
                        ));
                    }
                }
                Rewrite::Fork(ways)
            }
            StepKind::Call(_)
            | StepKind::Waits { .. }
            | StepKind::Reads { .. }
            | StepKind::Ensures { .. } => return None,
        })
    }

    /// A repeat's invariant, and then its further iterations. An excluded role's heap has been
    /// checked already.
    fn loop_head(&mut self, step: StepId, exclusion: ExclusionId) -> Items {
        self.findings.repeats.push(step);
        let repetition = self.index.repetition(step);
        let mut items = Items::new();
        for &role in repetition.invariants.keys() {
            if self.is_excluded(role, exclusion) {
                continue;
            }
            items.extend(match self.index.is_family(role) && role != repetition.driver {
                true => self.members_debt(step, role, exclusion),
                false => Some(ResidualItem::Invariant(step, role)),
            });
        }
        items.push(ResidualItem::Iterations(step, exclusion));
        items
    }

    /// One more iteration and all after it, unless the exclusion leaves no way through it.
    pub fn iteration(
        &mut self,
        step: StepId,
        exclusion: ExclusionId,
        path: &PathState,
    ) -> Option<(Items, PathState)> {
        let body = self.index.outline.inside(step);
        if self.obstacle(exclusion, body).is_some() {
            return None;
        }
        let mut items: Items = smallvec![self.steps(body, exclusion)?];
        items.extend(self.loop_head(step, exclusion));
        Some((items, PathState { entered: Some(step), ..path.clone() }))
    }

    pub fn obstacle(&self, exclusion: ExclusionId, range: StepRange) -> Option<StepId> {
        self.exclusions.obstacle(self.index, exclusion, range, &|it| self.members.has_any(it))
    }

    pub fn is_excluded(&self, role: RoleId, exclusion: ExclusionId) -> bool {
        self.exclusions[exclusion].roles.binary_search(&role).is_ok()
    }
}
