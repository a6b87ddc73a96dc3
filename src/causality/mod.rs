//! Admissibility of the causality graph: no deadlock and no race, in every unfolding. An unfolding
//! is the sequence of steps that is left once each choice has a branch and each repeat a count.
//!
//! There are too many unfoldings to list, so this is a dataflow analysis. `flow` turns the protocol
//! into operations, `summary` is the abstract state, `transfer` has the transfer functions, and
//! `walk` computes the fixpoint. The `graph` of one unfolding is built only to explain or draw a
//! fault. For a family, the analysis also runs on the protocol as one `member` sees it.

mod bits;
#[cfg(test)]
mod examples;
mod fault;
mod flow;
#[cfg(test)]
mod generator;
mod graph;
mod liveness;
mod member;
mod message;
mod paths;
mod producer;
#[cfg(test)]
mod reference;
mod summary;
mod transfer;
mod walk;

use std::collections::BTreeMap;

pub use bits::Bits;
pub use fault::{CausalityFault, Hazard};
pub use graph::{CausalEvent, CausalEventKind, CausalityGraph, EventId, Unfolding};
pub use producer::{Producer, Producers, Yielding};

use crate::diagnostic::Diagnostic;
use crate::model::StepId;
use crate::protocol::GlobalType;
use crate::source::Span;

#[derive(Clone, Debug)]
pub struct ExplainedFault {
    pub fault: CausalityFault,
    pub diagnostic: Diagnostic,
}

/// Admissibility, the premise of T-Main about the causality graph. Returns the deadlocks and races
/// that break it, so the graph is admissible if the result is empty.
///
/// ```text
/// for each unfolding U of G, and each choice of one producer for each future that U waits for:
///   (no cycle)  graph(U) has no cycle
///   (order)     wherever Q is the next process after P to start or resume on one ordered role,
///               graph(U) has a path from activation(P) to a trigger of Q
/// ---------------------------------------------------------------------------------------------
/// G is admissible
/// ```
///
/// The nodes of `graph(U)` are the events of `U`. Its edges lead from each event to the next of its
/// ordered role or of its shared process, from a call to the start of its process, and from the end
/// of a process to each read or resumption that waits for it. `activation(P)` is the start or
/// latest resumption of `P`. The trigger of `Q` is its call. If it is suspended, each end that it
/// waits for is one, since it resumes only after the last of them.
///
/// We depart from the paper in this:
///
/// - Each unfolding has its own graph. The paper adds the edges of loops and choices
///   unconditionally, but a loop may run no iteration.
/// - Order must hold for each future that a read may get. The paper counts the edge from each of
///   them, but the read may get another one.
/// - A path may use the edge from an end to the next start. The paper forbids that, but it is safe
///   in a graph with no cycle.
/// - The paper has no `await`. A resumption is ordered like a start, and where a process frees its
///   object with no step the path must start later: see [`Yielding`].
/// - The paper has no shared roles. Their processes have no edges but those above, so none leads
///   from one to the next. The process that `again` starts has no steps here.
/// - The paper has no families. Each member is an ordered role, and order is shown for every number
///   of members and every order of turns. A cycle through several members may be missed. Order does
///   not depend on that: up to its first wrong start, a run keeps to every edge.
/// - Where a read has no producer in `U`, no run gets past it, so what follows it needs no path.
///
/// Where too many unfoldings differ, some are merged, which can raise a false alarm but hide no
/// fault. `sites` has the statements that may perform each step, for the messages.
pub fn admissibility(
    global: &GlobalType,
    producers: &Producers,
    sites: &BTreeMap<StepId, Vec<Span>>,
    yielding: &Yielding,
) -> Vec<ExplainedFault> {
    let messages = message::Messages { global, producers, sites, yielding };
    let faults =
        fault::faults(global.protocol, producers, yielding, fault::width_for(global.protocol));
    faults
        .into_iter()
        .map(|fault| ExplainedFault { diagnostic: messages.explain(&fault), fault })
        .collect()
}
