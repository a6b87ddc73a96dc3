//! The places of formulas in a step, and what each may name.

use crate::model::{MethodId, RoleId};

/// The place of a formula in its step.
#[derive(Clone, Copy, Default)]
pub enum Clause {
    Requires {
        caller: RoleId,
        callee: RoleId,
        method: MethodId,
    },
    Ensures(RoleId),
    /// What a role reads or awaits.
    Future(RoleId),
    /// The invariant of an `awaits`.
    Suspension(RoleId),
    /// The invariant of a shared role.
    Shared(RoleId),
    /// The invariant of an `each`.
    Each,
    /// The invariant of a `repeat`.
    #[default]
    Repeat,
}

impl Clause {
    pub fn is_postcondition(self) -> bool {
        matches!(self, Clause::Ensures(_))
    }

    /// The role whose state the formula may name.
    pub fn owner(self) -> Option<RoleId> {
        match self {
            Clause::Requires { caller: role, .. }
            | Clause::Ensures(role)
            | Clause::Future(role)
            | Clause::Suspension(role)
            | Clause::Shared(role) => Some(role),
            Clause::Repeat | Clause::Each => None,
        }
    }

    pub fn rule(self) -> &'static str {
        match self {
            Clause::Requires { .. } => {
                "a `requires` names the callee's parameters, the caller's variables and fields, \
                 and futures named by `as`"
            }
            Clause::Ensures(_) => {
                "an `ensures` names `result`, the process's parameters and fields, and futures \
                 named by `as`"
            }
            Clause::Future(_) => {
                "a role reads or awaits its own variables and fields, or futures named by `as`"
            }
            Clause::Suspension(_) => "the invariant of an `awaits` names the fields of that role",
            Clause::Shared(_) => "the invariant of a shared role names the fields of its object",
            Clause::Each => {
                "the invariant of an `each` names state as `Role.name`, and the member's futures by their `as` names"
            }
            Clause::Repeat => "the invariant of a `repeat` names state as `Role.name`",
        }
    }
}
