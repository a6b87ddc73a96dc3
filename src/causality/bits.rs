//! A set of small numbers that is cheap both when it is sparse and when it is dense.

use smallvec::SmallVec;

/// The non-zero words of a bit vector, each with its index, in order.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Bits(SmallVec<[(u32, u64); 2]>);

impl Bits {
    fn find(&self, index: u32) -> Result<usize, usize> {
        self.0.binary_search_by_key(&index, |&(index, _)| index)
    }

    fn word(&self, index: u32) -> u64 {
        self.find(index).map_or(0, |at| self.0[at].1)
    }

    pub fn contains(&self, number: u32) -> bool {
        self.word(number / 64) >> (number % 64) & 1 == 1
    }

    pub fn insert(&mut self, number: u32) {
        self.add_word(number / 64, 1 << (number % 64));
    }

    fn add_word(&mut self, index: u32, word: u64) {
        match self.find(index) {
            Ok(at) => self.0[at].1 |= word,
            Err(at) => self.0.insert(at, (index, word)),
        }
    }

    /// Tells whether the number was in the set.
    pub fn remove(&mut self, number: u32) -> bool {
        let bit = 1 << (number % 64);
        let Some(at) = self.find(number / 64).ok().filter(|&at| self.0[at].1 & bit != 0) else {
            return false;
        };
        self.0[at].1 &= !bit;
        if self.0[at].1 == 0 {
            self.0.remove(at);
        }
        true
    }

    pub fn add(&mut self, other: &Self) {
        other.0.iter().for_each(|&(index, word)| self.add_word(index, word));
    }

    pub fn intersection(&self, other: &Self) -> Self {
        self.masked(|index| other.word(index))
    }

    pub fn difference(&self, other: &Self) -> Self {
        self.masked(|index| !other.word(index))
    }

    fn masked(&self, mask: impl Fn(u32) -> u64) -> Self {
        Self(
            self.0
                .iter()
                .map(|&(index, word)| (index, word & mask(index)))
                .filter(|&(_, word)| word != 0)
                .collect(),
        )
    }

    pub fn is_subset(&self, other: &Self) -> bool {
        self.0.iter().all(|&(index, word)| word & !other.word(index) == 0)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = u32> {
        self.0.iter().flat_map(|&(index, word)| {
            let rests = std::iter::successors(Some(word), |rest| {
                Some(rest & (rest - 1)).filter(|&rest| rest != 0)
            });
            rests.map(move |rest| index * 64 + rest.trailing_zeros())
        })
    }
}

impl FromIterator<u32> for Bits {
    fn from_iter<I: IntoIterator<Item = u32>>(numbers: I) -> Self {
        let mut bits = Self::default();
        numbers.into_iter().for_each(|number| bits.insert(number));
        bits
    }
}
