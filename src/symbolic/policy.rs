//! How execution treats suspensions, `new` and `try`. Each kind of object has its own policy.

#[derive(Clone, Copy)]
pub struct Policy {
    pub suspensions: Suspensions,
    pub creations: Creations,
    pub models_try: bool,
    /// The process follows a protocol, so what it does with ignored objects is no event.
    pub is_role: bool,
    /// The object's contracts count, and any of its methods may run whenever it is free.
    pub keeps_contracts: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Suspensions {
    /// A process may await one future, as a protocol's step does. `await duration` is no event.
    OnOneFuture,
    /// A process may suspend on any guard.
    OnAnyGuard,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Creations {
    /// Only the main block creates objects, each once. Their init blocks are executed in place.
    ByMainBlock,
    /// `new` may stand anywhere. Unless it makes a role's one object, it gives some new object,
    /// whose init block is proved by itself.
    Anywhere,
}

impl Policy {
    /// The policy for a closed system, which has only ordered roles that the main block makes.
    pub const ORDERED: Policy = Policy {
        suspensions: Suspensions::OnOneFuture,
        creations: Creations::ByMainBlock,
        models_try: false,
        is_role: true,
        keeps_contracts: false,
    };

    /// The policy for an ordered role in an open system. It needs a `WholeProgram`.
    pub const OPEN_ORDERED: Policy = Policy { keeps_contracts: false, ..Policy::SHARED };

    /// The policy for a process of a shared role. It needs a `WholeProgram`.
    pub const SHARED: Policy = Policy { is_role: true, ..Policy::BY_CONTRACT };

    /// The policy for objects that are known by their contracts. It needs a `WholeProgram`.
    pub const BY_CONTRACT: Policy = Policy {
        suspensions: Suspensions::OnAnyGuard,
        creations: Creations::Anywhere,
        models_try: true,
        is_role: false,
        keeps_contracts: true,
    };
}
