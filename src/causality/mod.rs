//! The causality graph: deadlock and order, in every unfolding.
//!
//! Unfoldings are not listed. The protocol becomes a `flow` of operations, which `walk` applies to
//! a set of summaries (`summary`, `events`). Only to explain or draw a fault is the `graph` of one
//! unfolding built.

mod bits;
mod events;
mod fault;
mod flow;
mod graph;
mod liveness;
mod message;
mod paths;
mod producer;
#[cfg(test)]
mod reference;
mod summary;
mod walk;

use std::collections::BTreeMap;

pub use fault::{Fault, Hazard};
pub use graph::{Event, EventId, EventKind, Graph, Unfolding};
pub use producer::{Producer, Producers, Yielding};

use crate::diagnostic::Diagnostic;
use crate::model::StepId;
use crate::protocol::GlobalType;
use crate::source::Span;

#[derive(Clone, Debug)]
pub struct Finding {
    pub fault: Fault,
    pub diagnostic: Diagnostic,
}

/// Finds nothing only if no unfolding has a cycle or a pair of processes that may swap, whichever
/// of its producers each read and await gets. `sites` has the statements that may perform each
/// step, for the messages.
pub fn analyse(
    global: &GlobalType,
    producers: &Producers,
    sites: &BTreeMap<StepId, Vec<Span>>,
    yielding: &Yielding,
) -> Vec<Finding> {
    let messages = message::Messages { global, producers, sites, yielding };
    let faults =
        fault::faults(global.protocol, producers, yielding, fault::width_for(global.protocol));
    faults
        .into_iter()
        .map(|fault| Finding { diagnostic: messages.explain(&fault), fault })
        .collect()
}
