//! The errors of reasoning that the generator commits on purpose.

/// After a blunder the generator goes on as if it were right, so a checker that shares the error
/// accepts the result.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Blunder {
    /// A condition misses one end of the range.
    OffByOne,
    /// A condition repeats what held of that name at another time or in another process.
    StaleClaim,
    /// An assignment is overlooked.
    LostWrite,
    /// A caller's assignment after its self-call is overlooked.
    LostWriteAfterSelfCall,
    /// What the processes in an await block assign is overlooked.
    LostWriteDuringAwait,
    /// A guard is judged in the heap from before an assignment, so a branch seems dead.
    StaleGuard,
    /// A read gives the result of another call of the method.
    OtherCall,
    /// The values of one branch hold after the choice.
    OneBranchValues,
    /// A read in one branch orders a call after the choice.
    OneBranchOrder,
    /// The values of an iteration hold after the loop.
    LoopRunsValues,
    /// A read in a loop orders a call after it.
    LoopRunsOrder,
    /// What holds before a loop holds in every iteration.
    FirstIteration,
    /// An iteration's call may overtake that of the one before.
    UnreadIteration,
    /// A read orders a call after each process whose future it may get.
    MayAlias,
    /// A call is made although it may overtake.
    Race,
    /// A process blocks on one that is about to call it back.
    EarlyRead,
    /// A callback may come after the resumption.
    LateCallback,
    /// A divisor, an index or a match is just out of bounds.
    Unguarded,
    /// A future that may be `null` is read.
    NullFuture,
    /// Two processes loop on one repeat.
    SecondDriver,
    /// An invariant makes a claim for a role outside the loop.
    Bystander,
}

impl Blunder {
    pub const ALL: [Blunder; 21] = [
        Blunder::OffByOne,
        Blunder::StaleClaim,
        Blunder::LostWrite,
        Blunder::LostWriteAfterSelfCall,
        Blunder::LostWriteDuringAwait,
        Blunder::StaleGuard,
        Blunder::OtherCall,
        Blunder::OneBranchValues,
        Blunder::OneBranchOrder,
        Blunder::LoopRunsValues,
        Blunder::LoopRunsOrder,
        Blunder::FirstIteration,
        Blunder::UnreadIteration,
        Blunder::MayAlias,
        Blunder::Race,
        Blunder::EarlyRead,
        Blunder::LateCallback,
        Blunder::Unguarded,
        Blunder::NullFuture,
        Blunder::SecondDriver,
        Blunder::Bystander,
    ];
}
