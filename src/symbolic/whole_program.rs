//! What the executor must know of the whole program to execute one method by itself.

use crate::model::{
    ClassId, Effect, Expr, FieldId, Invocation, MethodId, ObjectId, Player, SiteId, Stmt, Type,
};

/// Each answer holds in every run. An executor that has these answers executes all of ABS, where
/// one without them refuses what the roles of a closed system cannot do.
pub trait WholeProgram {
    /// What the protocol makes of each object, if there is a protocol.
    fn roles(&self) -> Option<&dyn ProtocolRoles>;

    /// Whether a run may get to the code that is executed.
    fn is_reached(&self) -> bool;

    fn is_never_null(&self, expr: &Expr) -> bool;

    /// The classes that the object may have, if a run may get to the expression.
    fn known_classes(&self, object: &Expr) -> Option<Vec<ClassId>>;

    /// Whether the field, once it is not `null`, stays so.
    fn stays_non_null(&self, field: FieldId) -> bool;

    /// Whether any two objects may be in one cog.
    fn shares_cogs(&self) -> bool;

    /// Whether the callee of a synchronous call may be the caller's own object.
    fn may_call_this(&self, call: &Invocation) -> bool;

    /// Whether other methods of the object may run during this synchronous call or `new`.
    fn may_reenter(&self, effect: &Effect) -> bool;

    /// Whether other methods of the object may run during these statements, or their helpers'.
    fn may_free(&self, statements: &[Stmt]) -> bool;

    /// Whether `this.m()` uses the method's contract, and is not executed in place.
    fn is_summarised(&self, method: MethodId) -> bool;
}

/// Which objects play roles, and which are ignored.
pub trait ProtocolRoles {
    fn ignored_callees(&self, call: &Invocation) -> IgnoredCallees;

    /// Whether the future is of an ignored call, or `None` if that differs between runs.
    fn is_ignored_future(&self, future: &Expr) -> Option<bool>;

    /// The objects that a reference may be, besides `null`, if each is the only one of its player.
    fn players(&self, object: &Expr) -> Option<Vec<Player>>;

    fn new_object(&self, site: SiteId, class: ClassId) -> NewObject;

    fn declared_object(&self, object: ObjectId) -> NewObject;

    /// Whether a value of this type may be a member of a family.
    fn may_be_member(&self, ty: &Type) -> bool;

    /// Whether the objects of the class that play no role are ignored.
    fn ignores_class(&self, class: ClassId) -> bool;
}

/// The callees for which a call is no event.
pub enum IgnoredCallees {
    None,
    All,
    /// The `players`, and the objects of the `classes` that are not among `except`.
    Some {
        players: Vec<Player>,
        classes: Vec<ClassId>,
        except: Vec<Player>,
    },
}

/// What a protocol makes of the object of one `new`.
#[derive(Clone, Copy)]
pub struct NewObject {
    /// Set if no run has two objects of this player.
    pub player: Option<Player>,
    /// The creator executes the init block. Otherwise that is proved by itself.
    pub is_initialised_in_place: bool,
    pub keeps_contracts: bool,
    /// The class has a `run` method, whose call is an event.
    pub starts_role: bool,
}
