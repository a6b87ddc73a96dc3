//! What the executor must know of the whole program to execute one method by itself.

use crate::model::{ClassId, Effect, Expr, FieldId, MethodId, Stmt};

/// Each answer holds in every run. An executor that has these answers executes all of ABS, where
/// one without them refuses what a protocol's roles cannot do.
pub trait WholeProgram {
    fn is_never_null(&self, expr: &Expr) -> bool;

    /// The classes that the object may have, if a run may get to the expression.
    fn known_classes(&self, object: &Expr) -> Option<Vec<ClassId>>;

    /// Whether the field, once it is not `null`, stays so.
    fn stays_non_null(&self, field: FieldId) -> bool;

    /// Whether any two objects may be in one cog.
    fn shares_cogs(&self) -> bool;

    /// Whether other methods of the object may run during this synchronous call or `new`.
    fn may_reenter(&self, effect: &Effect) -> bool;

    /// Whether other methods of the object may run during these statements, or their helpers'.
    fn may_free(&self, statements: &[Stmt]) -> bool;

    /// Whether `this.m()` uses the method's contract, and is not executed in place.
    fn is_summarised(&self, method: MethodId) -> bool;
}
