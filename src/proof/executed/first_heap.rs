//! The heap with which a role's one object is made, and what its creator knew then.

use std::collections::BTreeMap;

use super::{ExecutedProcess, ExecutedProgram};
use crate::model::RoleId;
use crate::proof::facts::FactBase;
use crate::smt::{Term, Terms};
use crate::symbolic::{Creation, EventGraph, Phase, Time};

pub struct FirstHeap {
    pub fields: Vec<Term>,
    /// The number of the process that makes the object. Its facts from before `time` hold, and so
    /// does the `path_condition`.
    pub creator: usize,
    pub time: Time,
    pub path_condition: FactBase,
}

impl<'s, 'a> ExecutedProgram<'s, 'a, '_> {
    /// Notes the first heap of each role that the process makes, and returns those roles. An ordered
    /// class is made by the first process that has a `new` for it and runs at most once.
    pub(super) fn note_first_heaps(&mut self, creator: &ExecutedProcess<'s, 'a>) -> Vec<RoleId> {
        let ExecutedProcess { role, process, choices, .. } = creator;
        let steps = &self.prover.unfolding.steps;
        let runs_once =
            process.call().is_none_or(|it| steps.happens_once(it) && !steps.is_recursive_call[it]);
        let mut creations: BTreeMap<Term, Vec<&Creation>> = BTreeMap::new();
        for creation in process.graph.creations.iter().filter(|_| runs_once) {
            creations.entry(creation.new.object).or_default().push(creation);
        }
        let mut made = Vec::new();
        let protocol = self.executed.table.protocol;
        for (id, _) in protocol.declared_roles().take_while(|_| !creations.is_empty()) {
            let is_due = process.call().is_none() || self.unmade.contains_key(&id);
            let Some(creations) =
                creations.get(&self.prover.players.roles[id].1).filter(|_| is_due)
            else {
                continue;
            };
            let mut flows = self.prover.flows(*role, process, choices.reachability());
            creations
                .iter()
                .for_each(|it| self.executed.points_to.add_creation(&mut flows, id, it));
            let number = self.executed.processes.len();
            self.executed.first_heaps[id] =
                merged(&mut self.prover.logic.terms, &process.graph, creations, number);
            made.push(id);
        }
        made
    }
}

/// A run comes to one of the creations. Only the facts before the first are sure to hold by then.
fn merged(
    terms: &mut Terms,
    graph: &EventGraph,
    creations: &[&Creation],
    creator: usize,
) -> Option<FirstHeap> {
    let (first, others) = creations.split_first()?;
    let mut fields: Vec<_> = first.heap.values().collect();
    let mut is_made = graph.points[first.point].path_condition;
    for other in others {
        let is_here = graph.points[other.point].path_condition;
        for (field, value) in fields.iter_mut().zip(other.heap.values()) {
            *field = terms.ite(is_here, value, *field);
        }
        is_made = terms.or(is_made, is_here);
    }
    let conjuncts = terms.conjuncts(is_made).into_iter().map(|fact| (Time::default(), fact));
    let time = graph.points[first.point].time(Phase::After);
    Some(FirstHeap { fields, creator, time, path_condition: FactBase::timed(terms, conjuncts) })
}
