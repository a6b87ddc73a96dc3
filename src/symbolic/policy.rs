//! How execution treats suspensions and `new`. Each kind of object has its own policy.

#[derive(Clone, Copy)]
pub struct Policy {
    pub suspensions: Suspensions,
    pub creations: Creations,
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
    /// `new` gives some new object. What an init block calls or reads is no event.
    Opaque,
}

impl Policy {
    /// The policy for the roles of a protocol, whose processes come in one order.
    pub const ORDERED: Policy =
        Policy { suspensions: Suspensions::OnOneFuture, creations: Creations::ByMainBlock };
}
