//! The deadlocks and races of a protocol, each with an unfolding that has it.

use std::collections::{BTreeMap, BTreeSet};

use super::events::Suspicion;
use super::flow::Flow;
use super::summary::Question;
use super::walk::Walk;
use super::{EventKind, Producers, Unfolding, Yielding};
use crate::model::{Protocol, StepId};

/// What may go wrong, in terms of the protocol's steps.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Hazard {
    /// The process that `second` starts or resumes may run before that of `first`. Each is a call
    /// or an await.
    Order { first: StepId, second: StepId },
    /// The process of `call` waits for its own end. `cycle` has the steps on the way, each waiting
    /// for the next.
    Deadlock { call: StepId, cycle: Vec<StepId> },
}

#[derive(Clone, Debug)]
pub struct Fault {
    pub hazard: Hazard,
    pub unfolding: Unfolding,
    /// The unfolding has the fault. If not, there were too many unfoldings to tell them all apart.
    pub is_certain: bool,
}

/// Each cycle costs a pass over its graph, and a few are enough to go on with.
const MOST_CYCLES: usize = 20;

/// How many summaries to keep apart: all that a small protocol has, and fewer as each one gets
/// dearer.
pub fn width_for(protocol: &Protocol) -> usize {
    let forks = protocol.steps.iter().filter(|step| !step.blocks().is_empty()).count();
    (500_000 / (protocol.roles.len() * forks).max(1)).clamp(4, 1024)
}

pub fn faults(
    protocol: &Protocol,
    producers: &Producers,
    yielding: &Yielding,
    width: usize,
) -> Vec<Fault> {
    let flow = Flow::new(protocol, producers, yielding);
    let mut faults = Vec::new();

    let walk = ask(&flow, Question::Deadlock, width);
    let mut explained = BTreeSet::new();
    for suspicion in one_for_each_step(&walk) {
        if faults.len() == MOST_CYCLES || explained.contains(&suspicion.step) {
            continue;
        }
        let unfolding = walk.unfolding(&suspicion);
        let graph = unfolding.graph(protocol, producers);
        let events: Vec<_> =
            graph.cycle(suspicion.step).into_iter().flatten().map(|id| &graph.events[id]).collect();
        explained.extend(
            events
                .iter()
                .filter(|event| event.kind == EventKind::End)
                .filter_map(|event| event.step),
        );
        let mut cycle: Vec<_> = events
            .iter()
            .filter(|event| event.kind != EventKind::End)
            .flat_map(|e| e.step)
            .collect();
        cycle.dedup();
        let is_certain = !cycle.is_empty();
        faults.push(Fault {
            hazard: Hazard::Deadlock { call: suspicion.step, cycle },
            unfolding,
            is_certain,
        });
    }

    let walk = ask(&flow, Question::Order, width);
    for suspicion in one_for_each_step(&walk) {
        let unfolding = walk.unfolding(&suspicion);
        let second = suspicion.step;
        let mut first = suspicion.after.unwrap_or(second);
        let mut is_certain = suspicion.is_certain;
        if !is_certain {
            let graph = unfolding.graph(protocol, producers);
            if let Some(overtaken) =
                graph.race(second, yielding).and_then(|race| graph.events[race.first].step)
            {
                (first, is_certain) = (overtaken, true);
            }
        }
        faults.push(Fault { hazard: Hazard::Order { first, second }, unfolding, is_certain });
    }
    faults
}

/// One summary for all unfoldings clears most protocols. Only a doubt is worth keeping them apart.
fn ask(flow: &Flow, question: Question, width: usize) -> Walk<'_> {
    let quick = Walk::new(flow, question, 1);
    if quick.suspicions().iter().all(|suspicion| suspicion.is_certain) {
        quick
    } else {
        Walk::new(flow, question, width)
    }
}

/// In the order of the text. Certain ones are preferred, and then those that were found first.
fn one_for_each_step(walk: &Walk) -> impl Iterator<Item = Suspicion> + use<> {
    let mut best = BTreeMap::new();
    for &suspicion in walk.suspicions() {
        let known: &mut Suspicion = best.entry(suspicion.step).or_insert(suspicion);
        if suspicion.is_certain && !known.is_certain {
            *known = suspicion;
        }
    }
    best.into_values()
}
