//! The normal form of turns. It forgets their order and all that no later step can ask for, so that
//! the explorer sees equal states as equal.

use super::member_set::MemberSet;
use super::tables::FamilyTables;
use crate::ids::Id;
use crate::model::{RoleId, StepId};
use crate::monitor::index::ProtocolIndex;
use crate::monitor::names::{Bound, NameId};
use crate::monitor::residual::{ResidualGraph, ResidualItem, ResidualNode};

pub fn fold_turns(index: &ProtocolIndex, tables: &FamilyTables, items: &mut Vec<ResidualItem>) {
    if index.families.is_empty() {
        return;
    }
    drop_ended_turns(index, tables, items);
    drop_repeated_demands(tables, index, items);
    let key = |item: &ResidualItem| match *item {
        ResidualItem::Kept(name, member, _) => Some((name, member)),
        _ => None,
    };
    for kept in items.chunk_by_mut(|one, other| key(one).is_some() && key(other).is_some()) {
        kept.sort_by_key(key);
    }
}

/// Also tells the start of each turn what its end knows.
fn drop_ended_turns(index: &ProtocolIndex, tables: &FamilyTables, items: &mut Vec<ResidualItem>) {
    let mut starts = Vec::new();
    let mut folded = Vec::with_capacity(items.len());
    for &item in items.iter() {
        if let ResidualItem::Turn(..) = item {
            starts.push(folded.len());
        }
        folded.push(item);
        let ResidualItem::TurnEnd(each, candidates) = item else { continue };
        let Some(start) = starts.pop() else { continue };
        folded[start] = ResidualItem::Turn(each, candidates);
        let family = index.family(each);
        let member = tables.sets[candidates].single();
        let outside = |item: &ResidualItem| match *item {
            ResidualItem::Binding(name, Bound::Future(future))
                if index.names[name].kept_for == Some(family) =>
            {
                Some(ResidualItem::Kept(name, member?, future))
            }
            ResidualItem::Debt(step, debt) => {
                let is_about_turn =
                    tables.debts[debt].family == family || !index.step_uses[step].uses.is_empty();
                (!is_about_turn).then_some(*item)
            }
            ResidualItem::Binding(..) | ResidualItem::Kept(..) | ResidualItem::Over(..) => {
                Some(*item)
            }
            _ => None,
        };
        let left: Option<Vec<_>> =
            folded[start + 1..folded.len() - 1].iter().map(outside).collect();
        let awaits_member = member.is_none() && index.step_uses[each].invariant_names_member;
        if let Some(left) = left.filter(|_| !awaits_member) {
            folded.truncate(start);
            folded.extend(left);
        }
    }
    *items = folded;
}

/// What is asked of members that are yet to be made stays for ever. Without this, a repeat would
/// ask it once more for each iteration.
fn drop_repeated_demands(
    tables: &FamilyTables,
    index: &ProtocolIndex,
    items: &mut Vec<ResidualItem>,
) {
    let mut rosters = Vec::new();
    let mut debts = Vec::new();
    let mut with_turns: Vec<StepId> = Vec::new();
    items.retain(|&item| {
        let seen = match item {
            ResidualItem::Over(each, roster) => {
                let has_turns = with_turns.contains(&each);
                with_turns.retain(|&other| other != each);
                if has_turns && !tables.rosters[roster].unknown.is_empty() {
                    return true;
                }
                &mut rosters
            }
            ResidualItem::Debt(step, debt)
                if !tables.debts[debt].due.is_finite() && index.step_uses[step].uses.is_empty() =>
            {
                &mut debts
            }
            ResidualItem::TurnEnd(each, _) => {
                with_turns.extend((!with_turns.contains(&each)).then_some(each));
                debts.clear();
                return true;
            }
            ResidualItem::Turn(..)
            | ResidualItem::Steps(..)
            | ResidualItem::Iterations(..)
            | ResidualItem::Turns(..) => {
                debts.clear();
                return true;
            }
            _ => return true,
        };
        let is_new = !seen.contains(&item);
        seen.extend(is_new.then_some(item));
        is_new
    });
}

/// Which futures of a name the rest of a path may ask for.
#[derive(Clone, Default)]
struct Need {
    /// The members whose futures are needed after the present turn, or outside all turns.
    members: MemberSet,
    /// Whether the present turn needs its member's.
    is_used_in_turn: bool,
    /// Whether its member may be among `members`, and gets no other future first.
    is_used_after_turn: bool,
}

/// Drops the futures of a name that is kept for each member, where nothing can use them any more.
pub fn forget_of_members(
    index: &ProtocolIndex,
    tables: &FamilyTables,
    root: &mut ResidualNode,
    graph: &mut ResidualGraph,
    name: NameId,
    family: RoleId,
) {
    let mut needs: Vec<Need> = Vec::with_capacity(graph.nodes.len());
    for node in graph.nodes.iter_mut().chain([root]) {
        let mut need = Need::default();
        for next in node.next.iter().map(|next| &needs[next.index()]) {
            need.members = need.members.union(&next.members);
            need.is_used_in_turn |= next.is_used_in_turn;
            need.is_used_after_turn |= next.is_used_after_turn;
        }
        node.items.reverse();
        node.items.retain(|&item| need.pass(index, tables, item, name, family));
        node.items.reverse();
        needs.push(need);
    }
}

impl Need {
    /// Goes back over an item, and tells whether it is still needed.
    fn pass(
        &mut self,
        index: &ProtocolIndex,
        tables: &FamilyTables,
        item: ResidualItem,
        name: NameId,
        family: RoleId,
    ) -> bool {
        match item {
            ResidualItem::Kept(kept, member, _) if kept == name => {
                let is_needed = self.members.contains(member);
                self.members.remove(member);
                return is_needed;
            }
            ResidualItem::Binding(bound, _) if bound == name => {
                return std::mem::take(&mut self.is_used_in_turn)
                    | std::mem::take(&mut self.is_used_after_turn);
            }
            ResidualItem::TurnEnd(each, candidates) if index.family(each) == family => {
                let wanted = self.members.intersection(&tables.sets[candidates]);
                self.is_used_after_turn = !wanted.is_empty();
            }
            ResidualItem::Turn(each, candidates) if index.family(each) == family => {
                self.is_used_after_turn = false;
                if std::mem::take(&mut self.is_used_in_turn) {
                    self.members = self.members.union(&tables.sets[candidates]);
                }
            }
            ResidualItem::Turns(each, roster, _) if index.family(each) == family => {
                let body = index.outline.inside(each);
                if index.step_uses[each].uses.contains(&name) {
                    self.members = MemberSet::all();
                } else if index.needs(body, name) == Some(true) {
                    self.members = self.members.union(&tables.rosters[roster].known.complement());
                }
            }
            _ => {
                let Some((step, needs)) = item.need_of(index, name) else {
                    return true;
                };
                match (index.is_in_turn(step, family), needs) {
                    (true, _) => self.is_used_in_turn = needs,
                    (false, true) => self.members = MemberSet::all(),
                    (false, false) => self.members = MemberSet::default(),
                }
            }
        }
        true
    }
}
