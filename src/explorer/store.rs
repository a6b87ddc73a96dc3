//! The states that were seen, each with the moves that first led to it. Keys are compared in full,
//! never by hash alone.

use std::hash::Hasher;

use hashbrown::HashTable;
use hashbrown::hash_table::Entry;

use crate::interpreter::{FutureRef, Move, write_number};

/// Records start at multiples of this, so that 32 bits address 16 GiB.
const ALIGNMENT: usize = 4;
const LINK_BYTES: usize = size_of::<u32>();

/// A later state has a greater id.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct StateId(u32);

#[derive(Default)]
pub struct StateStore {
    /// The records. Each has a link, the key's length, the key, the distance to the parent, the
    /// number of moves, and the moves. The link is the state to which this one has deferred moves,
    /// or else itself. The links form a union-find forest.
    records: Vec<u8>,
    /// The id of each record, with 32 bits of its hash, so that growing the table reads no record.
    table: HashTable<(u32, StateId)>,
}

fn read_number(bytes: &mut &[u8]) -> u64 {
    let length = bytes.iter().take_while(|&&byte| byte >= 0x80).count() + 1;
    let (digits, rest) = bytes.split_at(length);
    *bytes = rest;
    digits.iter().rfold(0, |number, digit| number << 7 | u64::from(digit & 0x7f))
}

/// A record's key and what follows it.
fn split(records: &[u8], id: StateId) -> (&[u8], &[u8]) {
    let mut record = &records[id.0 as usize * ALIGNMENT + LINK_BYTES..];
    let length = read_number(&mut record);
    record.split_at(length as usize)
}

fn hash_of(key: &[u8]) -> u32 {
    let mut hasher = rustc_hash::FxHasher::default();
    hasher.write(key);
    hasher.finish() as u32
}

fn widen(hash: u32) -> u64 {
    u64::from(hash).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

impl StateStore {
    pub const MAX_BYTES: u64 = 15 << 30;

    pub fn len(&self) -> u64 {
        self.table.len() as u64
    }

    pub fn bytes(&self) -> u64 {
        (self.records.len() + self.table.allocation_size()) as u64
    }

    pub fn find(&self, key: &[u8]) -> Option<StateId> {
        let hash = hash_of(key);
        let is_same = |&(other, id): &(u32, StateId)| other == hash && self.key(id) == key;
        self.table.find(widen(hash), is_same).map(|&(_, id)| id)
    }

    /// Stores a state. `Err` has the id of an equal state that was there already.
    pub fn insert(
        &mut self,
        key: &[u8],
        parent: Option<StateId>,
        moves: &[Move],
    ) -> Result<StateId, StateId> {
        let hash = hash_of(key);
        let records = &mut self.records;
        let is_same = |&(other, id): &(u32, StateId)| other == hash && split(records, id).0 == key;
        let slot = match self.table.entry(widen(hash), is_same, |&(hash, _)| widen(hash)) {
            Entry::Occupied(known) => return Err(known.get().1),
            Entry::Vacant(slot) => slot,
        };
        let id = StateId((records.len() / ALIGNMENT) as u32);
        slot.insert((hash, id));
        records.extend(id.0.to_le_bytes());
        write_number(records, key.len() as u64);
        records.extend(key);
        write_number(records, parent.map_or(0, |parent| id.0 - parent.0).into());
        write_number(records, moves.len() as u64);
        for step in moves {
            write_number(records, u64::from(step.process.0) << 1 | u64::from(step.draw.is_some()));
            step.draw.into_iter().for_each(|draw| write_number(records, draw));
        }
        records.resize(records.len().next_multiple_of(ALIGNMENT), 0);
        Ok(id)
    }

    /// The cycle proviso: lets a state defer the moves outside its ample set to a successor, unless
    /// that has deferred its own, link by link, back to this state.
    pub fn defer(&mut self, state: StateId, successor: StateId) -> bool {
        let mut last = successor;
        while self.link(last) != last {
            let next = self.link(self.link(last));
            self.set_link(last, next);
            last = next;
        }
        self.set_link(state, last);
        last != state
    }

    fn link(&self, id: StateId) -> StateId {
        let bytes = self.records[id.0 as usize * ALIGNMENT..].first_chunk();
        bytes.map_or(id, |bytes| StateId(u32::from_le_bytes(*bytes)))
    }

    fn set_link(&mut self, id: StateId, link: StateId) {
        self.records[id.0 as usize * ALIGNMENT..][..LINK_BYTES]
            .copy_from_slice(&link.0.to_le_bytes());
    }

    pub fn key(&self, id: StateId) -> &[u8] {
        split(&self.records, id).0
    }

    /// A state, its parent, and so on up to the start.
    pub fn ancestors(&self, id: StateId) -> impl Iterator<Item = StateId> {
        std::iter::successors(Some(id), |&id| {
            let distance = read_number(&mut split(&self.records, id).1) as u32;
            (distance > 0).then(|| StateId(id.0 - distance))
        })
    }

    /// The moves from a state's parent to it.
    pub fn moves(&self, id: StateId) -> impl Iterator<Item = Move> {
        let mut record = split(&self.records, id).1;
        let _distance = read_number(&mut record);
        let count = read_number(&mut record);
        (0..count).map(move |_| {
            let word = read_number(&mut record);
            Move {
                process: FutureRef((word >> 1) as u32),
                draw: (word & 1 == 1).then(|| read_number(&mut record)),
            }
        })
    }

    /// The moves from the start to a state.
    pub fn path(&self, id: StateId) -> Vec<Move> {
        let ancestors: Vec<_> = self.ancestors(id).collect();
        ancestors.into_iter().rev().flat_map(|id| self.moves(id)).collect()
    }
}
