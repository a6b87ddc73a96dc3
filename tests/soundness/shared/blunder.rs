//! The errors of reasoning that the generator commits on purpose.

use super::Writer;

macro_rules! blunders {
    ($($(#[$doc:meta])* $name:ident => $made_by:ident,)*) => {
        /// After a blunder the generator goes on as if it were right, so a checker that shares the
        /// error accepts the result.
        #[derive(Clone, Copy, Debug, PartialEq)]
        pub enum Blunder {
            $($(#[$doc])* $name,)*
        }

        impl Blunder {
            pub const ALL: &[Blunder] = &[$(Blunder::$name,)*];
        }

        impl Writer {
            /// Makes the move that has this blunder, if it fits here.
            pub fn commit(&mut self, blunder: Blunder) -> Option<()> {
                match blunder {
                    $(Blunder::$name => self.$made_by(Some(blunder)),)*
                }
            }
        }
    };
}

blunders! {
    /// An assertion misses one end of the range.
    AssertOffByOne => assert_something,
    /// An argument misses the precondition.
    RequiresOffByOne => miss_condition,
    /// A result misses the postcondition.
    EnsuresOffByOne => miss_condition,
    /// A shared process ends without the invariant.
    BrokenAtEnd => break_invariant,
    /// An ignored method, of a shared role or an ignored class, does so.
    BrokenByIgnored => break_invariant,
    /// The invariant is broken at a guard, a `suspend` or an await.
    BrokenAtSuspension => break_invariant_briefly,
    /// It is broken at a synchronous call within the cog whose callee suspends.
    BrokenAtLocalCall => break_invariant_briefly,
    /// It is broken at a synchronous call that comes back.
    BrokenAtReentry => break_invariant_briefly,
    /// The creator's argument, or a field's first value, breaks it.
    BrokenByCreator => create_broken,
    /// A field keeps its value over a guard, a `suspend` or an await.
    FieldAfterAwait => rely_on_field,
    /// It does over a synchronous call within the cog whose callee suspends.
    FieldAfterLocalCall => rely_on_field,
    /// It does over a synchronous call that comes back.
    FieldAfterReentry => rely_on_field,
    /// A field that only an ignored method assigns never changes.
    IgnoredWriter => rely_on_constant,
    /// A shared process finds the heap that the one before it in the text left.
    HeapFromTheText => rely_on_text,
    /// What one process of a shared role did comes before what the next does.
    OrderThroughShared => order_through_shared,
    /// The same, from one iteration to the next.
    OrderThroughIterations => order_through_shared,
    /// An await of two futures orders a call after a process that neither need be of.
    OneOfTwoFutures => await_both,
    /// An await of two futures holds back the resumption until a callback that neither waits for.
    LateCallback => serve_meanwhile,
    /// An ordered process holds its object over a guard.
    RaceAtGuard => hand_over_early,
    /// It does over a `suspend`.
    RaceAtSuspend => hand_over_early,
    /// It does over an await of an ignored future.
    RaceAtIgnoredAwait => hand_over_early,
    /// It does over a synchronous call within the cog whose callee suspends.
    RaceAtLocalCall => hand_over_early,
    /// It does over a `<->` that the code awaits.
    RaceAtArrow => hand_over_early,
    /// An ordered class gets a second object.
    SecondObject => create_twice,
    /// An ignored process calls a role.
    IgnoredCallsRole => call_role_from_ignored,
    /// `valueOf` of a pending future has the value to come.
    PendingValue => pass_value_of,
    /// `valueOf` has the value of the iteration before.
    ValueOfOtherIteration => pass_value_of,
    /// A shared role's earlier process in the text has ended.
    SharedHasEnded => promise_value_of,
    /// A `valueOf` behind a lazy `||` shows that its future is resolved.
    LazyValue => lazy_value_of,
    /// What a reader learns of a role's heap holds for each iteration's process.
    HeapOfOtherIteration => keep_last_future,
    /// A loop's processes leave a role's heap as it was.
    HeapAcrossLoop => follow_heap,
    /// A reader follows the heap of a shared role.
    HeapOfShared => follow_heap,
    /// `again` breaks the precondition.
    AgainOutOfRange => recur,
    /// A synchronous call on what may be `this` is a step.
    ThisAsStep => call_peer,
    /// A `try` block always runs to its end.
    NothingThrown => choice,
    /// A read of an ignored future throws nothing.
    IgnoredNeverThrows => catch_from_ignored,
    /// The init block of an ignored object throws nothing.
    InitNeverThrows => catch_from_init,
    /// A shared object outlives an exception in an ignored method.
    NeverDies => outlive_exception,
    /// An object that may be no role is that role.
    MistakenTwin => mistake_twin,
    /// Each future in a list is of one of the calls that filled it.
    OneKindInList => gather,
    /// A `get` waits for a process that needs the reader's cog.
    BlockedCog => block_own_cog,
    /// An init block may call its creator's cog, or an `object` that is initialised later.
    BlockedInit => block_in_init,
    /// Two objects of a shared class call each other synchronously.
    MutualCalls => block_each_other,
    /// A guard that the main block or an ordered role waits for may stay false.
    Hang => hang,
    /// An ordered role may be left waiting if no role waits for it.
    HangUnnoticed => hang_role,
}
