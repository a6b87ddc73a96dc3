//! The kinds of object, each with what its processes assume and must show.

mod ignored;
mod ordered;
mod references;
mod role;
mod shared;

pub use ignored::{ContractClient, IgnoredObject, Invariants, bind_roles};
pub use ordered::OrderedRole;
pub use role::RoleProcess;
pub use shared::SharedRole;
