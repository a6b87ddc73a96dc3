//! Sets of members, which may include all those that are yet to be made.

use smallvec::SmallVec;

use crate::interpreter::Encoder;

/// A set of objects, by their indices. It is finite, or else it has all but finitely many.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct MemberSet {
    /// The last of these differs from `rest`, so that equal sets are equal values.
    words: SmallVec<[u64; 2]>,
    /// Each further word: no bits, or all.
    rest: u64,
}

impl MemberSet {
    pub fn all() -> Self {
        MemberSet { words: SmallVec::new(), rest: u64::MAX }
    }

    pub fn only(member: u32) -> Self {
        Self::from_iter([member])
    }

    fn word(&self, at: usize) -> u64 {
        self.words.get(at).copied().unwrap_or(self.rest)
    }

    fn trim(&mut self) {
        while self.words.last() == Some(&self.rest) {
            self.words.pop();
        }
    }

    fn combine(&self, other: &Self, combine: impl Fn(u64, u64) -> u64) -> Self {
        let positions = 0..self.words.len().max(other.words.len());
        let words = positions.map(|at| combine(self.word(at), other.word(at))).collect();
        let mut set = MemberSet { words, rest: combine(self.rest, other.rest) };
        set.trim();
        set
    }

    pub fn union(&self, other: &Self) -> Self {
        self.combine(other, |own, other| own | other)
    }

    pub fn intersection(&self, other: &Self) -> Self {
        self.combine(other, |own, other| own & other)
    }

    pub fn difference(&self, other: &Self) -> Self {
        self.combine(other, |own, other| own & !other)
    }

    pub fn complement(&self) -> Self {
        Self::all().difference(self)
    }

    pub fn insert(&mut self, member: u32) {
        if !self.contains(member) {
            self.toggle(member);
        }
    }

    pub fn remove(&mut self, member: u32) {
        if self.contains(member) {
            self.toggle(member);
        }
    }

    fn toggle(&mut self, member: u32) {
        let at = member as usize / 64;
        if at >= self.words.len() {
            self.words.resize(at + 1, self.rest);
        }
        self.words[at] ^= 1 << (member % 64);
        self.trim();
    }

    pub fn contains(&self, member: u32) -> bool {
        self.word(member as usize / 64) >> (member % 64) & 1 == 1
    }

    pub fn is_finite(&self) -> bool {
        self.rest == 0
    }

    pub fn is_empty(&self) -> bool {
        self.is_finite() && self.words.is_empty()
    }

    /// The member, if there is just one.
    pub fn single(&self) -> Option<u32> {
        let (last, others) = self.words.split_last().filter(|_| self.is_finite())?;
        let is_single = last.is_power_of_two() && others.iter().all(|&word| word == 0);
        is_single.then(|| others.len() as u32 * 64 + last.trailing_zeros())
    }

    pub fn encode(&self, encoder: &mut Encoder) {
        encoder.number((self.words.len() as u64) << 1 | self.rest & 1);
        self.words.iter().for_each(|word| encoder.number(word ^ self.rest));
    }

    /// The members of a finite set, in order.
    pub fn iter(&self) -> impl Iterator<Item = u32> {
        (0..).zip(&self.words).flat_map(|(at, &word)| {
            let rests = std::iter::successors(Some(word), |it| Some(it & it.wrapping_sub(1)));
            rests.take_while(|&it| it != 0).map(move |it| at * 64 + it.trailing_zeros())
        })
    }
}

impl FromIterator<u32> for MemberSet {
    fn from_iter<I: IntoIterator<Item = u32>>(members: I) -> Self {
        let mut set = MemberSet::default();
        members.into_iter().for_each(|member| set.insert(member));
        set
    }
}
