//! The errors of reasoning about contracts that the generator commits on purpose.

/// After a blunder the generator goes on as if it were right, so a checker that shares the error
/// accepts the result.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Blunder {
    /// A condition misses one end of the range.
    OffByOne,
    /// The invariant is broken at an `await` or a `suspend`.
    BrokenAtSuspension,
    /// It is broken at a synchronous call, which may come back or suspend.
    BrokenAtCall,
    /// It is broken at a `new`, whose init block may call the creator.
    BrokenAtNew,
    /// It is broken at the end of a method or an init block.
    BrokenAtEnd,
    /// A `recover` block does not mend it.
    BrokenAtRecovery,
    /// An init block lets `this` be called before the invariant holds.
    EarlyEscape,
    /// The fields are the same after a suspension.
    StaleAfterSuspension,
    /// The fields are the same after a synchronous call.
    StaleAfterCall,
    /// A field that seems constant is assigned.
    LostWrite,
    /// What a callee ensures of the fields still holds when its caller resumes.
    CalleesHeap,
    /// What a method requires of a field is more than the invariant says.
    FieldInRequires,
    /// An argument of a method is just out of bounds.
    BadArgument,
    /// So is an argument of a `new`.
    BadCreation,
    /// So is an argument of a function, or a divisor.
    BadApplication,
    /// So is a result.
    BadResult,
    /// A result is that of one class, though the object may have another.
    OneClass,
    /// A variable still holds its first future after it was assigned under a condition.
    OtherFuture,
    /// A pending future is passed where `valueOf` needs its value.
    PendingValue,
    /// The values of one branch hold after the `if`.
    OneBranch,
    /// What holds before a loop holds in every iteration.
    FirstIteration,
    /// A `catch` starts with the values from before the `try`.
    ForgottenThrow,
    /// A reference that may be `null` is taken to be none.
    Null,
}

impl Blunder {
    pub const ALL: [Blunder; 23] = [
        Blunder::OffByOne,
        Blunder::BrokenAtSuspension,
        Blunder::BrokenAtCall,
        Blunder::BrokenAtNew,
        Blunder::BrokenAtEnd,
        Blunder::BrokenAtRecovery,
        Blunder::EarlyEscape,
        Blunder::StaleAfterSuspension,
        Blunder::StaleAfterCall,
        Blunder::LostWrite,
        Blunder::CalleesHeap,
        Blunder::FieldInRequires,
        Blunder::BadArgument,
        Blunder::BadCreation,
        Blunder::BadApplication,
        Blunder::BadResult,
        Blunder::OneClass,
        Blunder::OtherFuture,
        Blunder::PendingValue,
        Blunder::OneBranch,
        Blunder::FirstIteration,
        Blunder::ForgottenThrow,
        Blunder::Null,
    ];

    /// Whether it does harm only if another process assigns a field.
    pub fn needs_writers(self) -> bool {
        use Blunder::{CalleesHeap, StaleAfterCall, StaleAfterSuspension};
        matches!(self, CalleesHeap | StaleAfterCall | StaleAfterSuspension)
    }

    /// Whether it does harm only if the callee runs in the caller's cog.
    pub fn needs_shared_cog(self) -> bool {
        use Blunder::{BrokenAtCall, BrokenAtNew, EarlyEscape, StaleAfterCall};
        matches!(self, BrokenAtCall | BrokenAtNew | EarlyEscape | StaleAfterCall)
    }
}
