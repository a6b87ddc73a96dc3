//! The state of the whole system, as a property sees it.

use super::value::{ObjectRef, Value};
use crate::model::LocalId;

/// A state in which properties are due.
pub struct SystemState<'s> {
    /// Nothing can move any more, so each `finally` is due. Otherwise each `always` and `sometimes`
    /// is.
    pub is_final: bool,
    /// The objects whose init block has ended, with their fields, sorted.
    pub objects: &'s [(ObjectRef, &'s [Value])],
    /// The variables of the main block that a property names, as far as they are declared by now.
    pub main_variables: &'s [(LocalId, Value)],
    pub show: &'s dyn Fn(&Value) -> String,
}

/// How much an observer wants to see of the states in which properties are due.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SystemUse {
    None,
    /// The objects of the classes that the properties name, whenever those may have changed.
    Named,
    All,
}

/// What the runs so far have shown of a property.
#[derive(Clone, Copy, Debug, Default)]
pub struct PropertyProgress {
    /// The property is not to be judged, since a trace lacks what it needs.
    pub is_left_out: bool,
    pub was_due: bool,
    /// A `sometimes` has held.
    pub was_met: bool,
    pub is_broken: bool,
}
