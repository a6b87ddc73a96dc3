//! How a walk opens and closes turns, and learns whose they are.
//!
//! What a step shows of its turn's member is written to the turn's end and to the roster. Both
//! come later on the path, so the walk goes on past its goal until it has met them.

use std::collections::BTreeMap;
use std::rc::Rc;

use smallvec::{SmallVec, smallvec};

use super::member_set::MemberSet;
use super::roster::Roster;
use super::tables::{RosterId, SetId};
use crate::interpreter::ObjectRef;
use crate::model::{RoleId, StepId, StepKind};
use crate::monitor::derivative::{Derivative, Interruption, Items, PathState, Rewrite};
use crate::monitor::exclusions::ExclusionId;
use crate::monitor::goal::{FailureKind, Goal, Occasion};
use crate::monitor::matching::Met;
use crate::monitor::names::{Bound, NameId};
use crate::monitor::residual::ResidualItem;
use crate::protocol::StepRange;

type KeptNames = BTreeMap<(NameId, u32), Option<Bound>>;

/// What a walk knows of the turns on its path.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct TurnsOnPath {
    /// The turns that the walk is in, outermost first.
    open: SmallVec<[OpenTurn; 1]>,
    /// The ended turns whose rosters have yet to learn of it: the `each`, and the candidates before
    /// and after.
    narrowed: Vec<(StepId, SetId, SetId)>,
    /// What each followed name has meant for each member, at the end of its latest turn.
    pub kept: Option<Rc<KeptNames>>,
    /// The `each` of a turn that has given a followed name, and whose member is yet to be made.
    pub unkept: Option<StepId>,
    /// The members that have or may get a process before this place.
    pub busy: MemberSet,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct OpenTurn {
    family: RoleId,
    candidates: MemberSet,
    is_narrowed: bool,
}

/// Why the turns of an `each` cannot be one for each member.
#[derive(Clone, Debug)]
pub enum TurnFault {
    Second(ObjectRef),
    /// No member is left that the turn could belong to.
    Spare {
        turns: usize,
    },
    /// These have no turn. Where turns name no member, they are one choice among several.
    Missing {
        members: MemberSet,
        turns: usize,
        are_named: bool,
    },
    Late(ObjectRef),
    /// A step is about this member, in a turn that belongs to another.
    OtherMember {
        member: ObjectRef,
        owner: Option<u32>,
    },
    /// A call to a member that has started a process from later in the protocol.
    Overtaken(ObjectRef),
}

impl TurnsOnPath {
    /// The members whose turn it may be, if the walk is in one of this family.
    pub fn candidates(&self, family: RoleId) -> Option<&MemberSet> {
        self.open.iter().find(|turn| turn.family == family).map(|turn| &turn.candidates)
    }

    pub fn member(&self, family: RoleId) -> Option<u32> {
        self.candidates(family)?.single()
    }

    /// Keeps only these candidates of the family's turn, unless that leaves none.
    pub fn narrow(&mut self, family: RoleId, members: &MemberSet) -> bool {
        let Some(turn) = self.open.iter_mut().find(|it| it.family == family) else { return false };
        let left = turn.candidates.intersection(members);
        if left.is_empty() {
            return false;
        }
        turn.is_narrowed |= left != turn.candidates;
        turn.candidates = left;
        true
    }

    /// Whether the walk knows more of a turn than it has written to the residual.
    pub fn has_news(&self) -> bool {
        !self.narrowed.is_empty() || self.open.iter().any(|turn| turn.is_narrowed)
    }

    fn keep(&mut self, name: NameId, member: u32, bound: Option<Bound>) {
        Rc::make_mut(self.kept.get_or_insert_default()).insert((name, member), bound);
    }
}

impl Derivative<'_, '_> {
    /// Follows the turns, as every walk does. `None` if the item is for the goal to judge.
    pub fn track_turns(&mut self, item: ResidualItem, path: &mut PathState) -> Option<Rewrite> {
        match item {
            ResidualItem::Turn(each, candidates) => {
                let family = self.index.family(each);
                let candidates = self.tables.sets[candidates].clone();
                path.turns.open.push(OpenTurn { family, candidates, is_narrowed: false });
                for (at, _) in self.followed_of(family) {
                    path.bound[at] = Some(Bound::Kept);
                }
                Some(Rewrite::Pass)
            }
            ResidualItem::TurnEnd(each, candidates) => Some(self.end_turn(each, candidates, path)),
            ResidualItem::Kept(name, member, future) => {
                if self.followed.contains(&name) && !path.is_past_goal {
                    path.turns.keep(name, member, Some(Bound::Future(future)));
                }
                Some(Rewrite::Pass)
            }
            ResidualItem::Turns(each, roster, _) | ResidualItem::Over(each, roster)
                if path.turns.narrowed.iter().any(|it| it.0 == each) =>
            {
                let Some(roster) = self.amend_roster(each, roster, path) else {
                    return Some(Rewrite::Refuse);
                };
                Some(match item {
                    ResidualItem::Turns(_, _, exclusion) => {
                        Rewrite::Amend(smallvec![ResidualItem::Turns(each, roster, exclusion)])
                    }
                    _ if !self.leaves_no_one_out(each, roster, path) => Rewrite::Refuse,
                    _ => Rewrite::Amend(smallvec![ResidualItem::Over(each, roster)]),
                })
            }
            _ => None,
        }
    }

    /// The followed names that are kept for each member of the family, with their positions.
    fn followed_of(&self, family: RoleId) -> impl Iterator<Item = (usize, NameId)> {
        let followed = self.followed.iter().copied().enumerate();
        followed.filter(move |&(_, name)| self.index.names[name].kept_for == Some(family))
    }

    fn end_turn(&mut self, each: StepId, written: SetId, path: &mut PathState) -> Rewrite {
        let family = self.index.family(each);
        if path.role == family && !path.is_past_goal {
            return self.process_ends();
        }
        let mut candidates = self.tables.sets[written].clone();
        if let Some(seen) = path.turns.candidates(family).cloned() {
            let both = candidates.intersection(&seen);
            if !both.is_empty() {
                candidates = both;
            } else if !self.other_member(each, family, seen.single(), &candidates, path) {
                return Rewrite::Refuse;
            }
        }
        let member = candidates.single();
        let given = self.followed_of(family).filter(|&(at, _)| path.bound[at] != Some(Bound::Kept));
        let given: SmallVec<[_; 2]> = given.filter(|_| !path.is_past_goal).collect();
        let is_judged = self.index.step_uses[each].invariant_names_member
            && self.index.owner(each) == path.role
            && !path.is_past_goal;
        if member.is_none()
            && (is_judged || !given.is_empty())
            && let Some(fork) = self.try_each_member(each, written, &candidates, path)
        {
            return fork;
        }
        for (at, name) in given {
            match member {
                Some(member) => path.turns.keep(name, member, path.bound[at]),
                None => path.turns.unkept = Some(each),
            }
        }
        self.followed_of(family).for_each(|(at, _)| path.bound[at] = None);
        path.turns.open.pop();
        if candidates == self.tables.sets[written] {
            return Rewrite::Pass;
        }
        let narrowed = self.tables.sets.id(candidates);
        path.turns.narrowed.push((each, written, narrowed));
        Rewrite::Replace(smallvec![ResidualItem::TurnEnd(each, narrowed)])
    }

    /// Ends a turn once for each candidate that exists, and once for all later ones.
    fn try_each_member(
        &mut self,
        each: StepId,
        written: SetId,
        candidates: &MemberSet,
        path: &PathState,
    ) -> Option<Rewrite> {
        let family = self.index.family(each);
        let existing = Some(candidates.intersection(&self.members.of(family)));
        let mut existing = existing.filter(|it| !it.is_empty())?;
        let later = candidates.difference(&existing);
        for &(_, _, taken) in path.turns.narrowed.iter().filter(|it| it.0 == each) {
            self.tables.sets[taken].single().into_iter().for_each(|it| existing.remove(it));
        }
        let ways = existing.iter().map(MemberSet::only).chain([later]).filter_map(|members| {
            let mut path = path.clone();
            let end = smallvec![ResidualItem::TurnEnd(each, written)];
            path.turns.narrow(family, &members).then_some((end, path))
        });
        Some(Rewrite::Fork(ways.collect()))
    }

    /// Records that a step is about another member than its turn. Tells whether the walk goes on.
    fn other_member(
        &mut self,
        step: StepId,
        family: RoleId,
        member: Option<u32>,
        candidates: &MemberSet,
        path: &mut PathState,
    ) -> bool {
        let Some(member) = member else { return false };
        let member = self.index.member(family, member);
        let fault = TurnFault::OtherMember { member, owner: candidates.single() };
        self.failure(step, FailureKind::Turn(fault), path)
    }

    /// Whether the path may go on past a call to this member, whose turn it then is.
    pub fn call_member(
        &mut self,
        step: StepId,
        member: ObjectRef,
        exclusion: ExclusionId,
        path: &mut PathState,
    ) -> bool {
        let family = self.index.owner(step);
        if !path.turns.narrow(family, &MemberSet::only(member.index)) {
            let candidates = path.turns.candidates(family).cloned().unwrap_or_default();
            return self.other_member(step, family, Some(member.index), &candidates, path);
        }
        !self.exclusions[exclusion].members.contains(member.index)
            || self.failure(step, FailureKind::Turn(TurnFault::Overtaken(member)), path)
    }

    fn amend_roster(
        &mut self,
        each: StepId,
        id: RosterId,
        path: &mut PathState,
    ) -> Option<RosterId> {
        let mut roster = self.tables.rosters[id].clone();
        let turns = roster.turns();
        let mut fault = None;
        for (_, before, after) in path.turns.narrowed.extract_if(.., |it| it.0 == each) {
            roster.remove(before);
            if let Err(member) = roster.add(after, &self.tables.sets) {
                let member = self.index.member(self.index.family(each), member);
                fault = Some(TurnFault::Second(member));
            }
        }
        if !roster.has_member_for_each_turn(&MemberSet::all(), &self.tables.sets) {
            fault = fault.or(Some(TurnFault::Spare { turns }));
        }
        // A member's futures are forgotten after its turn, so conditions fail in a second one.
        if fault.is_some() {
            let failures = &self.findings.failures;
            path.overlooked.take_if(|&mut at| !matches!(failures[at].kind, FailureKind::Turn(_)));
        }
        let goes_on = fault.is_none_or(|it| self.failure(each, FailureKind::Turn(it), path));
        goes_on.then(|| self.tables.rosters.id(roster))
    }

    /// Whether the path may go on past an `each` that is over.
    fn leaves_no_one_out(&mut self, each: StepId, id: RosterId, path: &mut PathState) -> bool {
        let roster = &self.tables.rosters[id];
        let members = self.members.of(self.index.family(each));
        let members = roster.left_out(&members, &self.tables.sets);
        if members.is_empty() || self.may_be_silent(self.index.outline.inside(each)) {
            return true;
        }
        let fault = match self.goal {
            Goal::Members(Occasion::Made(member)) => TurnFault::Late(member),
            _ => {
                let are_named = roster.unknown.is_empty();
                TurnFault::Missing { members, turns: roster.turns(), are_named }
            }
        };
        self.failure(each, FailureKind::Turn(fault), path)
    }

    /// Whether these steps may have no events. A member whose turn has none needs no place on the
    /// roster.
    fn may_be_silent(&self, range: StepRange) -> bool {
        let outline = &self.index.outline;
        outline.steps(range).all(|step| match outline.kind(step) {
            StepKind::Choice { branches, .. } => {
                branches.iter().any(|branch| self.may_be_silent(StepRange::of(branch)))
            }
            StepKind::Repeat { family, .. } => {
                !family.is_some_and(|it| self.members.has_any(it))
                    || self.may_be_silent(outline.inside(step))
            }
            _ => false,
        })
    }

    /// Holds an `each` that is over against the members that there are now.
    pub fn meet_over(&mut self, each: StepId, id: RosterId, path: &mut PathState) -> Rewrite {
        let family = self.index.family(each);
        let fits = match self.goal {
            Goal::Members(Occasion::Made(_)) => self.leaves_no_one_out(each, id, path),
            Goal::Members(Occasion::RunEnds) => {
                let roster = &self.tables.rosters[id];
                let fault = FailureKind::Turn(TurnFault::Spare { turns: roster.turns() });
                roster.has_member_for_each_turn(&self.members.of(family), &self.tables.sets)
                    || self.failure(each, fault, path)
            }
            _ => true,
        };
        if fits { Rewrite::Pass } else { Rewrite::Refuse }
    }

    pub fn first_turns(&mut self, each: StepId, exclusion: ExclusionId) -> ResidualItem {
        ResidualItem::Turns(each, self.tables.rosters.id(Roster::default()), exclusion)
    }

    /// Meets the turns of an `each` that have not begun.
    pub fn meet_turns(
        &mut self,
        each: StepId,
        roster: RosterId,
        exclusion: ExclusionId,
        path: &mut PathState,
    ) -> Met {
        let index = self.index;
        let repetition = index.repetition(each);
        let body = index.outline.inside(each);
        self.end_scopes(body, path);
        let takes_part = !self.is_excluded(path.role, exclusion);
        if takes_part && repetition.driver == path.role {
            return self.drive_turns(each, roster, exclusion, path);
        }
        let lacking = self.tables.rosters[roster].known.complement();
        self.unbind_kept(index.outline.only(each), &lacking, path);
        if !takes_part || repetition.called.binary_search(&path.role).is_err() {
            return Ok(Rewrite::Pass);
        }
        if !self.takes_turn() {
            return Ok(self.process_ends());
        }
        let exclusion = self.exclude_role(body, exclusion)?;
        let members = self.members.of(index.family(each));
        if let Some(step) = self.obstacle(exclusion, body)
            && !self.tables.rosters[roster].left_out(&members, &self.tables.sets).is_empty()
        {
            return Ok(self.expect(Some(step)));
        }
        Ok(Rewrite::Replace(smallvec![ResidualItem::Turns(each, roster, exclusion)]))
    }

    /// Passes steps in which these members are sure to get new futures for some followed names.
    pub fn unbind_kept(&self, range: StepRange, members: &MemberSet, path: &mut PathState) {
        for &name in &self.followed {
            let Some(family) = self.index.names[name].kept_for else { continue };
            if path.turns.candidates(family).is_none() && self.index.is_sure_to_bind(range, name) {
                let members = members.intersection(&self.members.of(family));
                members.iter().for_each(|member| path.turns.keep(name, member, None));
            }
        }
    }

    /// The driver begins one more turn, or else the `each` is over.
    fn drive_turns(
        &mut self,
        each: StepId,
        id: RosterId,
        exclusion: ExclusionId,
        path: &mut PathState,
    ) -> Result<Rewrite, Interruption> {
        if path.entered == Some(each) {
            return Ok(Rewrite::Refuse);
        }
        let body = self.index.outline.inside(each);
        let mut ways = Vec::new();
        let mut roster = self.tables.rosters[id].clone();
        let anyone = self.tables.sets.id(MemberSet::all());
        let due = self.drivers_debt(each, &roster, false, exclusion)?;
        let last_due = self.drivers_debt(each, &roster, true, exclusion)?;
        if self.obstacle(exclusion, body).is_none() && roster.add(anyone, &self.tables.sets).is_ok()
        {
            let mut items: Items = due.into_iter().collect();
            items.push(ResidualItem::Turn(each, anyone));
            items.extend(self.steps(body, exclusion));
            items.push(ResidualItem::TurnEnd(each, anyone));
            items.push(ResidualItem::Turns(each, self.tables.rosters.id(roster), exclusion));
            ways.push((items, PathState { entered: Some(each), ..path.clone() }));
        }
        let mut path = path.clone();
        if self.leaves_no_one_out(each, id, &mut path) {
            self.findings.repeats.push(each);
            let mut items: Items = last_due.into_iter().collect();
            items.extend(self.members_debt(each, self.index.family(each), exclusion));
            items.push(ResidualItem::Over(each, id));
            ways.push((items, path));
        }
        Ok(Rewrite::Fork(ways))
    }
}
