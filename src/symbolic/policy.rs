//! How execution treats suspensions, `new` and `try`. Each kind of object has its own policy.

#[derive(Clone, Copy)]
pub struct Policy {
    pub suspensions: Suspensions,
    pub creations: Creations,
    pub models_try: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Suspensions {
    /// A process may await one future, as a protocol's step does. `await duration` is no event.
    OnOneFuture,
    /// A process may suspend on any guard, and any method of its class may run meanwhile.
    OnAnyGuard,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Creations {
    /// Only the main block creates objects, each once. Their init blocks are executed in place.
    ByMainBlock,
    /// `new` may stand anywhere and gives some new object, whose init block is proved by itself.
    Anywhere,
}

impl Policy {
    /// The policy for the roles of a protocol, whose processes come in one order.
    pub const ORDERED: Policy = Policy {
        suspensions: Suspensions::OnOneFuture,
        creations: Creations::ByMainBlock,
        models_try: false,
    };

    /// The policy for objects that are known by their contracts. It needs a `WholeProgram`.
    pub const BY_CONTRACT: Policy = Policy {
        suspensions: Suspensions::OnAnyGuard,
        creations: Creations::Anywhere,
        models_try: true,
    };
}
