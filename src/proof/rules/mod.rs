//! The rules of Kamburjan and Chen's *Stateful Behavioral Types for ABS*, one to a file.
//!
//! | Rule | Function |
//! |---|---|
//! | T-Main | [`t_main()`](super::t_main()) |
//! | T-Object | [`t_object()`] |
//! | T-Call | [`t_call::t_call`] |
//! | T-Get | [`t_get::t_get`] |
//! | T-Return | [`t_return::t_return`] |
//! | T-While | [`t_while::t_while`] |
//! | T-Select | [`t_select::t_select`] |
//! | T-Offer | [`t_offer::t_offer`] |
//! | T-Await, which the paper lacks | [`t_await::t_await`] |
//! | T-Each, which the paper lacks | [`t_each()`] |
//! | weakening | [`weakening::weakening`] |
//! | propagation | [`propagation()`] |
//! | `valueOf`, which the paper lacks | [`value_of`] |
//! | a reader learns the callee's history, which the paper lacks | [`assume_history`] |
//! | shared roles and contracts, which the paper lacks | [`kinds`](super::kinds) |
//! | admissibility | [`crate::causality::admissibility`] |
//!
//! The rules are written with these symbols:
//!
//! ```text
//! Φ ⊢ s : T      under the facts Φ, the statements s follow the local type T
//! Φ ⇒ φ          φ holds in the present state, which the solver has to show
//! φ@X            φ weakened to the state of X
//! X!m⟨φ⟩  Read e  Put φ      a call to X.m, a read, and the end of the process
//! ⊕{Tᵢ}  &{Tᵢ}  (T)*φ        the process's own choice, another's choice, and a repeat
//! ```
//!
//! The paper's judgement also carries the statements so far, and proves formulas under a modality
//! for them. Here those have been executed symbolically, so Φ has the path condition and the values
//! of all variables; that is the paper's T-Assign. The syntax-directed part, which pairs each event
//! with a position of the type, is [`crate::product`]. [`choices`] walks that product with T-Select
//! and T-Offer, and [`goals`] picks the rule for each pair.

mod choices;
mod goals;
mod history;
mod postconditions;
mod propagation;
mod scores;
mod t_await;
mod t_call;
mod t_each;
mod t_get;
mod t_object;
mod t_offer;
mod t_return;
mod t_select;
mod t_while;
mod value_of;
mod weakening;

pub use choices::{Choices, decide_choices};
pub use history::{Histories, Learnt, assume_history};
pub use propagation::{FactPrefix, HeapFacts, ProcessStart, propagation};
pub use t_await::assume_resumption;
pub use t_each::{each_invariant, each_loops, guess_monotonicity, t_each};
pub use t_get::{assume_results, require_known_producers};
pub use t_object::{Premises, t_object};
pub use value_of::{assume_named_futures, assume_values};
