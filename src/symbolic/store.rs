//! Symbolic values of variables or fields. A copy is kept at each event, so copies share their
//! chunks.

use std::rc::Rc;

use crate::smt::Term;

const CHUNK: usize = 32;

#[derive(Clone, Debug, Default)]
pub struct Store {
    chunks: Vec<Rc<[Option<Term>; CHUNK]>>,
}

impl Store {
    pub fn get(&self, index: u32) -> Option<Term> {
        self.chunks.get(index as usize / CHUNK)?[index as usize % CHUNK]
    }

    pub fn set(&mut self, index: u32, value: Term) {
        let chunk = index as usize / CHUNK;
        if self.chunks.len() <= chunk {
            self.chunks.resize(chunk + 1, Rc::new([None; CHUNK]));
        }
        Rc::make_mut(&mut self.chunks[chunk])[index as usize % CHUNK] = Some(value);
    }

    /// The values from index 0 up to the first gap. For a heap, these are all its fields.
    pub fn values(&self) -> impl Iterator<Item = Term> {
        (0..).map_while(|index| self.get(index))
    }

    /// Drops each value that the other store has none for.
    pub fn keep_common(&mut self, other: &Store) {
        self.chunks.truncate(other.chunks.len());
        for (ours, theirs) in self
            .chunks
            .iter_mut()
            .zip(&other.chunks)
            .filter(|(ours, theirs)| !Rc::ptr_eq(ours, theirs))
        {
            *ours = Rc::new(std::array::from_fn(|slot| theirs[slot].and(ours[slot])));
        }
    }

    /// The indices at which both stores have a value, and not the same one.
    pub fn differences(&self, other: &Store) -> Vec<u32> {
        let mut found = Vec::new();
        for (chunk, (ours, theirs)) in self.chunks.iter().zip(&other.chunks).enumerate() {
            if !Rc::ptr_eq(ours, theirs) {
                let differs =
                    |&slot: &usize| ours[slot].zip(theirs[slot]).is_some_and(|(a, b)| a != b);
                found.extend((0..CHUNK).filter(differs).map(|slot| (chunk * CHUNK + slot) as u32));
            }
        }
        found
    }
}

impl FromIterator<Term> for Store {
    fn from_iter<I: IntoIterator<Item = Term>>(values: I) -> Self {
        let mut store = Store::default();
        values.into_iter().zip(0..).for_each(|(value, index)| store.set(index, value));
        store
    }
}
