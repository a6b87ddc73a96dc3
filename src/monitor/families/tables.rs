//! Interns what the items of families refer to, so that a residual holds only ids.

use std::hash::Hash;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::invariants::{Debt, DriverState};
use super::member_set::MemberSet;
use super::roster::Roster;
use crate::ids::{Id, Table, ids};
use crate::interpreter::{Encoder, FutureRef, ObjectRef};
use crate::monitor::names::NameId;

ids!(SetId, RosterId, DebtId, DriverStateId);

pub struct Interner<I, T> {
    all: Table<I, T>,
    ids: FxHashMap<T, I>,
}

impl<I, T> Default for Interner<I, T> {
    fn default() -> Self {
        Interner { all: Table::default(), ids: FxHashMap::default() }
    }
}

impl<I: Id, T: Clone + Eq + Hash> Interner<I, T> {
    pub fn id(&mut self, value: T) -> I {
        *self.ids.entry(value).or_insert_with_key(|value| self.all.push(value.clone()))
    }
}

impl<I: Id, T> std::ops::Index<I> for Interner<I, T> {
    type Output = T;
    fn index(&self, id: I) -> &T {
        &self.all[id]
    }
}

#[derive(Default)]
pub struct FamilyTables {
    pub sets: Interner<SetId, MemberSet>,
    pub rosters: Interner<RosterId, Roster>,
    pub debts: Interner<DebtId, Debt>,
    pub driver_states: Table<DriverStateId, Rc<DriverState>>,
    /// The name and the member of each future that is kept for one. This only serves messages, and
    /// fits where one run is watched, as when a wrong run is replayed.
    pub named_futures: FxHashMap<FutureRef, (NameId, ObjectRef)>,
    /// By their encodings, since values have no hash.
    driver_state_ids: FxHashMap<(Vec<u8>, Vec<FutureRef>), DriverStateId>,
}

impl FamilyTables {
    pub fn driver_state_id(&mut self, state: DriverState) -> DriverStateId {
        let mut encoder = Encoder::default();
        state.encode(&mut encoder);
        if encoder.overflowed {
            return self.driver_states.push(Rc::new(state));
        }
        let known = self.driver_state_ids.entry((encoder.bytes, encoder.futures.order));
        *known.or_insert_with(|| self.driver_states.push(Rc::new(state)))
    }
}
