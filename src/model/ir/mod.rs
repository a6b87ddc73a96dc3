//! The typed IR. Traits, type synonyms, partial functions, template strings and `await o!m()` are
//! gone from it.

mod contract;
mod deployment;
mod expr;
mod global;
mod program;
mod property;
mod stmt;
mod types;

pub use contract::*;
pub use deployment::*;
pub use expr::*;
pub use global::*;
pub use program::*;
pub use property::*;
pub use stmt::*;
pub use types::*;

pub type Name = std::sync::Arc<str>;

crate::ids::ids! {
    DataId,
    ConstructorId,
    FunctionId,
    InterfaceId,
    ClassId,
    MethodId,
    /// An `object` declaration.
    ObjectId,
    /// A field within its class. The class parameters come first.
    FieldId,
    /// A variable within its function, method or formula. The parameters come first.
    LocalId,
    /// A `new` expression.
    SiteId,
    RoleId,
    /// A step within its protocol, numbered in the order of the text.
    StepId,
}
