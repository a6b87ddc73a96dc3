//! The kinds of object, each with what its processes assume and must show.

mod ignored;
mod ordered;

pub use ignored::{ClassInvariant, IgnoredObject, bind_roles};
pub use ordered::OrderedRole;
