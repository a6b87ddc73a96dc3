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
    /// Its process ends, which began with these arguments.
    End(&'g [Value]),
    /// No event: it has no running process, so the invariants up to its next one are due.
    Idle,
    /// No event: which invariants may it have to meet before its next one?
    Foresee,
}

/// A condition that did not hold on some path.
#[derive(Clone, Debug)]
pub struct Fault<'a> {
    pub step: StepId,
    pub kind: FaultKind<'a>,
    /// The followed names, as they were bound there.
    pub futures: Vec<(NameId, Option<FutureRef>)>,
}

#[derive(Clone, Debug)]
pub enum FaultKind<'a> {
    Requires(Unmet<'a>),
    Ensures(Unmet<'a>),
    Invariant(Unmet<'a>),
    /// The step's expression denotes this instead, or nothing.
    OtherFuture(&'a Expr, Option<Value>),
    /// The future should have gone to this place.
    NotStored(Place),
}

/// A future whose call has not been made differs from all that exist.
pub fn future_or_unmade(name: NameId, future: Option<FutureRef>) -> FutureRef {
    future.unwrap_or(FutureRef(u32::MAX - name.0))
}
