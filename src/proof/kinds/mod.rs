//! The kinds of object: one implementation of `ObjectKind` for each.

mod annotated;
mod ordered;

pub use annotated::{AnnotatedClass, bind_roles, class_invariant, contract_formulas};
pub use ordered::OrderedRole;
