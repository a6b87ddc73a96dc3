//! What the monitor looks for in a residual, and how a condition on the way to it can fail.

use super::conditions::Unmet;
use super::index::NameId;
use crate::interpreter::{FutureRef, Value};
use crate::model::{Expr, MethodId, Place, RoleId, Scope, StepId};

/// What a role does, or is asked about.
#[derive(Clone, Copy, Debug)]
pub enum Goal<'g> {
    /// `callee` is `None` for an object that is no role.
    Call {
        callee: Option<RoleId>,
        method: MethodId,
        future: FutureRef,
        target: Option<Place>,
        scope_after: Scope,
    },
    Read(FutureRef),
    Await(FutureRef),
    Start(FutureRef),
    Resume,
    /// The role's process ends. It began with these arguments.
    End(&'g [Value]),
    /// No event: the role has no running process, so the invariants up to its next process are due.
    Idle,
    /// No event: the monitor asks which invariants the role may have to meet before its next event.
    LookAhead,
}

/// A condition that did not hold on some path.
#[derive(Clone, Debug)]
pub struct FailedCondition<'a> {
    pub step: StepId,
    pub kind: FailureKind<'a>,
    /// The followed names, as they were bound there.
    pub futures: Vec<(NameId, Option<FutureRef>)>,
}

#[derive(Clone, Debug)]
pub enum FailureKind<'a> {
    Requires(Unmet<'a>),
    Ensures(Unmet<'a>),
    Invariant(Unmet<'a>),
    /// The step's expression denotes this instead, or nothing.
    OtherFuture(&'a Expr, Option<Value>),
    /// The future should have gone to this place.
    NotStored(Place),
}

/// The future of a name. If its call has not been made, that is a future which differs from all
/// that exist.
pub fn future_or_unmade(name: NameId, future: Option<FutureRef>) -> FutureRef {
    future.unwrap_or(FutureRef(u32::MAX - name.0))
}
