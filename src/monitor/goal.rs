//! What the monitor looks for in a residual, and how a condition on the way to it can fail.

use super::conditions::Unmet;
use super::families::{DriverStateId, TurnFault};
use super::names::{Bound, NameId};
use crate::interpreter::{FutureRef, ObjectRef, Value};
use crate::model::{Expr, MethodId, Place, RoleId, Scope, StepId};

/// What a role does, or is asked about.
#[derive(Clone, Copy, Debug)]
pub enum Goal<'g> {
    /// `callee` is the role of the text that `object` plays, if any.
    Call {
        object: ObjectRef,
        callee: Option<RoleId>,
        method: MethodId,
        future: FutureRef,
        target: Option<Place>,
        scope_after: Scope,
    },
    Read(FutureRef),
    /// The futures that are not ignored, of which there is at least one.
    Await(&'g [FutureRef]),
    Start(FutureRef),
    Resume,
    /// The role's process ends. It began with these arguments.
    End(&'g [Value]),
    /// No event: the role has no running process, so the invariants up to its next process are due.
    Idle,
    /// No event: the monitor asks which invariants the role may have to meet before its next event.
    LookAhead,
    /// No event, and no role acts: what is asked of all members is checked.
    Members(Occasion),
}

#[derive(Clone, Copy, Debug)]
pub enum Occasion {
    /// Invariants may have come due.
    Event,
    Made(ObjectRef),
    RunEnds,
}

/// A condition that did not hold on some path.
#[derive(Clone, Debug)]
pub struct FailedCondition<'a> {
    pub step: StepId,
    pub kind: FailureKind<'a>,
    /// The role that the acting process had on that path.
    pub role: RoleId,
    /// The followed names, as they were bound there.
    pub names: Vec<(NameId, Option<Bound>)>,
    /// A family whose member the step names, in a turn that may be that of several.
    pub unknown_member: Option<RoleId>,
}

#[derive(Clone, Debug)]
pub enum FailureKind<'a> {
    Requires(Unmet<'a>),
    Ensures(Unmet<'a>),
    Invariant(Unmet<'a>),
    /// The step's expression denotes this instead, or nothing.
    OtherFuture(&'a Expr, Option<Value>),
    /// The await is also for this future, which the step does not name.
    UnnamedFuture(FutureRef),
    /// The future should have gone to this place.
    NotStored(Place),
    Turn(TurnFault),
    /// An invariant does not hold for this member. For the driver's part, `state` is the last that
    /// was tried.
    OfMember {
        unmet: Unmet<'a>,
        family: RoleId,
        member: u32,
        state: Option<DriverStateId>,
    },
}
