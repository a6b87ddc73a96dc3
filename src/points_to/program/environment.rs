//! The value of each variable at one point of a body. Branches are undone rather than copied, so
//! each costs only what it assigns.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::constraints::{Constraints, SetId};
use crate::model::Place;

/// The places that a branch has assigned, with their values at its end.
pub type Changes = BTreeMap<Place, Option<SetId>>;

#[derive(Default)]
pub struct Environment {
    values: FxHashMap<Place, SetId>,
    /// Each assignment that has not been undone, with the value before it.
    trail: Vec<(Place, Option<SetId>)>,
    /// Each value that has been assigned so far, on any branch.
    history: Vec<(Place, SetId)>,
}

#[derive(Clone, Copy)]
pub struct Mark {
    trail: usize,
    history: usize,
}

impl Environment {
    pub fn get(&self, place: Place) -> Option<SetId> {
        self.values.get(&place).copied()
    }

    pub fn set(&mut self, place: Place, value: Option<SetId>) {
        let before = self.replace(place, value);
        self.trail.push((place, before));
        if before != value {
            self.history.extend(value.map(|value| (place, value)));
        }
    }

    fn replace(&mut self, place: Place, value: Option<SetId>) -> Option<SetId> {
        match value {
            Some(value) => self.values.insert(place, value),
            None => self.values.remove(&place),
        }
    }

    pub fn mark(&self) -> Mark {
        Mark { trail: self.trail.len(), history: self.history.len() }
    }

    pub fn undo(&mut self, mark: Mark) -> Changes {
        let mut changes = Changes::new();
        for (place, before) in self.trail.split_off(mark.trail).into_iter().rev() {
            let after = self.replace(place, before);
            changes.entry(place).or_insert(after);
        }
        changes
    }

    /// Goes on after any one of these branches.
    pub fn join(&mut self, branches: &[Changes], constraints: &mut Constraints) {
        let mut values: BTreeMap<Place, Vec<Option<SetId>>> = BTreeMap::new();
        for (&place, &value) in branches.iter().flatten() {
            values.entry(place).or_default().push(value);
        }
        for (place, mut values) in values {
            if values.len() < branches.len() {
                values.push(self.get(place));
            }
            self.set(place, constraints.union(values));
        }
    }

    /// Lets each place also have any value that it has had since `mark`, as where an exception may
    /// have been thrown at any point.
    pub fn widen(&mut self, mark: Mark, constraints: &mut Constraints) {
        let mut values: BTreeMap<Place, Vec<Option<SetId>>> = BTreeMap::new();
        for &(place, value) in &self.history[mark.history..] {
            values.entry(place).or_insert_with(|| vec![self.get(place)]).push(Some(value));
        }
        for (place, values) in values {
            self.set(place, constraints.union(values));
        }
    }
}
