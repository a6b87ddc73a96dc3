//! The errors of reasoning that a program with a family may have.

macro_rules! blunders {
    ($($(#[$doc:meta])* $name:ident,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq)]
        pub enum Blunder {
            $($(#[$doc])* $name,)*
        }

        impl Blunder {
            pub const ALL: &[Blunder] = &[$(Blunder::$name),*];
        }
    };
}

blunders! {
    /// An element is added to a list only under a condition.
    LeftOut,
    ListedTwice,
    /// Each iteration starts the list anew.
    OnlyLastListed,
    /// The list of futures or values has an element before its loop.
    NotEmptyAtFirst,
    /// The list of members is replaced on some path.
    OtherList,
    MadeUnlisted,
    MadeLate,
    /// A role, a member, a shared or an ignored object makes one more.
    MadeElsewhere,
    /// The members are in the cog of a driver that may block.
    LocalMembers,
    /// A call follows `run`, which nobody can wait for.
    RacesWithRun,

    StartsAtOne,
    StopsEarly,
    RunsPastTheEnd,
    EverySecond,
    AlwaysTheFirst,
    SkipsOne,
    /// The loop's test has a second condition.
    StopsAtFlag,
    /// The list changes while an index walks it.
    ListShrinks,
    ReturnsEarly,
    ThrowsOut,

    NotWaitedFor,
    /// Each turn waits for one and the same future.
    WaitsForOneFuture,
    /// The futures are those of an earlier call of each member.
    EarlierFutures,
    /// The futures are those of the round before.
    StaleFutures,
    /// The list of futures grows from round to round.
    FuturesPileUp,

    LastValueOnly,
    FirstValueOnly,
    /// One yes is taken for all, or a minimum for a maximum.
    WrongFold,
    /// A count that lacks one is taken to be full.
    Majority,
    /// The gathered flag or number is changed before it is used.
    ChangedAfterwards,
    /// The decision is made anew in each turn, where the protocol makes it once.
    DecidesInTurn,
    /// What holds of one member's value is taken to hold of all.
    SameForAll,
    /// A member gets the value or the future of the one before.
    PreviousMember,
    /// A list of values is walked beside that of the members, in whichever order it has.
    ZippedLists,
    /// Something is concluded that needs a member.
    SomeMember,
    /// The members' state is taken to be that of one branch.
    OneBranch,
    RoundBreaksInvariant,
    SomeRound,
    /// The invariant of an `each` holds only for the member of the latest turn.
    InvariantOfLatest,
    /// The invariant of an `each` is about the member's state before its turn.
    InvariantTooEarly,

    RaceForRole,
    /// The driver blocks while a member waits for its callback.
    BlocksCallback,
    /// A callback changes the field that holds the members.
    CallbackChangesList,
    /// Members of two families are taken to be alike, since one loop makes them.
    MadeTogether,
}
