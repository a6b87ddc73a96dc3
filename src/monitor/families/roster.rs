//! Whose turns an `each` has had, and whether these can be one for each member.
//!
//! That is a matching of turns and members. If one matching covers the turns and another the
//! members, then a third covers both (Mendelsohn and Dulmage), so the two are asked for apart.

use super::member_set::MemberSet;
use super::tables::{Interner, SetId};

type Sets = Interner<SetId, MemberSet>;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Roster {
    /// The members that are the only candidate of a turn.
    pub known: MemberSet,
    /// The candidates of the other turns, sorted, each with the number of turns that have them.
    pub unknown: Vec<(SetId, u32)>,
}

impl Roster {
    /// `Err` has the turn's member, if that has had a turn already.
    pub fn add(&mut self, turn: SetId, sets: &Sets) -> Result<(), u32> {
        match (sets[turn].single(), self.unknown.binary_search_by_key(&turn, |it| it.0)) {
            (Some(member), _) if self.known.contains(member) => return Err(member),
            (Some(member), _) => self.known.insert(member),
            (None, Ok(at)) => self.unknown[at].1 += 1,
            (None, Err(at)) => self.unknown.insert(at, (turn, 1)),
        }
        Ok(())
    }

    /// Takes out one of the turns whose member is not known.
    pub fn remove(&mut self, turn: SetId) {
        self.unknown.iter_mut().filter(|it| it.0 == turn).for_each(|it| it.1 -= 1);
        self.unknown.retain(|it| it.1 > 0);
    }

    pub fn turns(&self) -> usize {
        self.known.iter().count() + self.unknown.iter().map(|it| it.1 as usize).sum::<usize>()
    }

    /// For each turn whose member is not known, its candidates among `members` that are free.
    fn choices(&self, members: &MemberSet, sets: &Sets) -> Vec<MemberSet> {
        let free = members.difference(&self.known);
        let choices = self.unknown.iter().flat_map(|&(turn, count)| {
            std::iter::repeat_n(sets[turn].intersection(&free), count as usize)
        });
        choices.collect()
    }

    /// Whether each turn can go to a member of its own among these, which may be infinitely many.
    pub fn has_member_for_each_turn(&self, members: &MemberSet, sets: &Sets) -> bool {
        if !members.is_finite() && self.unknown.iter().all(|it| !sets[it.0].is_finite()) {
            return true;
        }
        let mut choices = self.choices(members, sets);
        choices.retain(MemberSet::is_finite);
        matched_members(&choices).iter().count() == choices.len()
    }

    /// Those of the members that are left without a turn where as many as can be get one.
    pub fn left_out(&self, members: &MemberSet, sets: &Sets) -> MemberSet {
        let matched = matched_members(&self.choices(members, sets));
        members.difference(&self.known).difference(&matched)
    }
}

/// The members of a largest matching, by augmenting paths.
fn matched_members(choices: &[MemberSet]) -> MemberSet {
    let mut matching = Matching { choices, matched: MemberSet::default(), turns: Vec::new() };
    for turn in 0..choices.len() {
        matching.augment(turn, &mut MemberSet::default());
    }
    matching.matched
}

struct Matching<'m> {
    choices: &'m [MemberSet],
    matched: MemberSet,
    /// The turn of each matched member.
    turns: Vec<usize>,
}

impl Matching<'_> {
    fn augment(&mut self, turn: usize, seen: &mut MemberSet) -> bool {
        let choices = &self.choices[turn];
        let free = choices.difference(&self.matched).iter().next();
        let member = free.or_else(|| {
            let taken = choices.difference(seen);
            *seen = seen.union(&taken);
            taken.iter().find(|&member| self.augment(self.turns[member as usize], seen))
        });
        let Some(member) = member else { return false };
        self.turns.resize(self.turns.len().max(member as usize + 1), 0);
        self.turns[member as usize] = turn;
        self.matched.insert(member);
        true
    }
}
