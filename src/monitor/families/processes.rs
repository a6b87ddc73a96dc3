//! The processes of members.
//!
//! A member's process lies within one turn, where an `Active` item marks its start. Up to there
//! the member walks as nobody, and from there to the turn's end as an ordered role.

use smallvec::smallvec;

use super::member_set::MemberSet;
use crate::interpreter::ObjectRef;
use crate::model::{RoleId, StepId};
use crate::monitor::derivative::{Derivative, Interruption, Items, PathState, Rewrite};
use crate::monitor::exclusions::ExclusionId;
use crate::monitor::goal::{FailureKind, Goal};
use crate::monitor::residual::ResidualItem;
use crate::protocol::StepRange;

impl Derivative<'_, '_> {
    /// Meets an item before the member's process. `None` if it does not concern the member.
    pub fn meet_before_process(
        &mut self,
        family: RoleId,
        member: ObjectRef,
        item: ResidualItem,
        path: &mut PathState,
    ) -> Result<Option<Rewrite>, Interruption> {
        if self.has_process {
            if !matches!(item, ResidualItem::Active(_, active) if active == member.index) {
                return Ok(None);
            }
            path.role = family;
            path.turns.narrow(family, &MemberSet::only(member.index));
            let ends = matches!(self.goal, Goal::End(_)) && self.depth == 0;
            return Ok(Some(if ends { Rewrite::Replace(Items::new()) } else { Rewrite::Pass }));
        }
        Ok(match item {
            ResidualItem::MemberStart(step, future, callee) if callee == member.index => {
                Some(if self.starts(future) {
                    let marker = ResidualItem::Active(step, callee);
                    self.take(step, [marker].into_iter().chain(self.postcondition(step)).collect())
                } else {
                    self.expect(Some(step))
                })
            }
            ResidualItem::Steps(..) | ResidualItem::Iterations(..) | ResidualItem::Turns(..) => {
                self.overtake_as_member(family, member.index, item, path)?
            }
            _ => None,
        })
    }

    /// The steps of an item that have not happened, and the members whose turns they may be in.
    pub fn open_steps(
        &self,
        family: RoleId,
        item: ResidualItem,
        path: &PathState,
    ) -> Option<(StepRange, ExclusionId, MemberSet)> {
        let outline = &self.index.outline;
        let (range, exclusion) = match item {
            ResidualItem::Steps(range, exclusion) => (range, exclusion),
            ResidualItem::Iterations(step, exclusion) | ResidualItem::Turns(step, _, exclusion) => {
                (outline.only(step), exclusion)
            }
            _ => return None,
        };
        range.among(&self.index.role_uses[family].steps).first()?;
        let members = match item {
            ResidualItem::Turns(each, roster, _) if self.index.family(each) == family => {
                let known = &self.tables.rosters[roster].known;
                // The invariant that is due at the end speaks of the known members too.
                let is_due = self.index.step_uses[each].invariant_joins_heaps
                    || self.index.repetition(each).invariants.contains_key(&family);
                if is_due { MemberSet::all() } else { known.complement() }
            }
            _ => path.turns.candidates(family).cloned().unwrap_or_else(MemberSet::all),
        };
        let is_excluded = self.is_excluded(family, exclusion);
        let members = members.difference(&self.exclusions[exclusion].members);
        (!is_excluded).then_some((range, exclusion, members))
    }

    /// Passes steps that have not happened when a member starts a process. They must then never
    /// call it.
    fn overtake_as_member(
        &mut self,
        family: RoleId,
        member: u32,
        item: ResidualItem,
        path: &mut PathState,
    ) -> Result<Option<Rewrite>, Interruption> {
        let steps = self.open_steps(family, item, path);
        let Some((range, exclusion, _)) = steps.filter(|it| it.2.contains(member)) else {
            return Ok(None);
        };
        let is_unknown = path.turns.candidates(family).is_some_and(|it| it.single().is_none());
        let no_calls = self.exclusions.with(exclusion, |it| it.roles.push(family));
        if self.needs_turn(family, member, item)
            && let Some(step) = self.obstacle(no_calls, range)
            && !path.turns.narrow(family, &MemberSet::only(member).complement())
        {
            return Ok(Some(self.expect(Some(step))));
        }
        let broken = self.broken_invariants(family, range)?;
        // Whether a repeat in a turn is about this member may show only later.
        let is_known = path.turns.candidates(family).is_some() && !is_unknown;
        let is_about_member = |step: &StepId| is_known || !self.index.is_in_turn(*step, family);
        let (sure, possible): (Vec<_>, Vec<_>) = broken.into_iter().partition(is_about_member);
        let exclusion = self.exclusions.with(exclusion, |exclusion| {
            exclusion.members.insert(member);
            exclusion.repeats.extend(sure);
            exclusion.repeats_of_members.extend(possible.into_iter().map(|step| (step, member)));
        });
        if !matches!(item, ResidualItem::Iterations(..))
            && let Some(repeat) = self.exclusions.obstacle(self.index, exclusion, range, &|_| false)
            && self.exclusions[exclusion].repeats.contains(&repeat)
        {
            let invariant = self.index.repetition(repeat).invariants.get(&family);
            self.require(repeat, invariant, self.context, FailureKind::Invariant, path)?;
            if !self.explaining {
                return Ok(Some(Rewrite::Refuse));
            }
        }
        Ok(Some(Rewrite::Replace(smallvec![match item {
            ResidualItem::Iterations(step, _) => ResidualItem::Iterations(step, exclusion),
            ResidualItem::Turns(each, roster, _) => ResidualItem::Turns(each, roster, exclusion),
            _ => ResidualItem::Steps(range, exclusion),
        }])))
    }

    /// Whether the member's turns in an item, if it has any, are sure to be still to come.
    fn needs_turn(&self, family: RoleId, member: u32, item: ResidualItem) -> bool {
        let ResidualItem::Turns(each, roster, _) = item else {
            return matches!(item, ResidualItem::Steps(..));
        };
        let own = self.index.family(each);
        let members = if own == family { MemberSet::only(member) } else { self.members.of(own) };
        !self.tables.rosters[roster].left_out(&members, &self.tables.sets).is_empty()
    }
}
