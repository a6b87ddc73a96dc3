//! The heap with which a role's one object or a family's arbitrary member is made,
//! and what its creator knew then.

use std::collections::BTreeMap;

use super::{ExecutedProcess, ExecutedProgram};
use crate::model::{ClassId, RoleId};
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
    /// One loop makes the members of this family and of another. Their first heaps then have the
    /// symbols of one iteration, though two arbitrary members need not be made in the same.
    pub shares_iteration: bool,
}

impl<'s, 'a> ExecutedProgram<'s, 'a, '_> {
    /// Notes the first heap of each role that the process makes, and returns those roles. An ordered
    /// class or a family is made by the first process that has a `new` for it and runs at most once.
    pub(super) fn note_first_heaps(&mut self, creator: &ExecutedProcess<'s, 'a>) -> Vec<RoleId> {
        let ExecutedProcess { role, process, choices, .. } = creator;
        let steps = &self.prover.unfolding.steps;
        let runs_once =
            process.call().is_none_or(|it| steps.happens_once(it) && !steps.is_recursive_call[it]);
        if !runs_once || process.graph.creations.is_empty() {
            return Vec::new();
        }
        let mut by_class: BTreeMap<ClassId, Vec<&Creation>> = BTreeMap::new();
        for creation in &process.graph.creations {
            by_class.entry(creation.new.class).or_default().push(creation);
        }
        let protocol = self.executed.table.protocol;
        let mut made = Vec::new();
        for (id, declared) in protocol.declared_roles() {
            let object = self.prover.players.roles[id].1;
            let of_class =
                declared.class.and_then(|class| by_class.get(&class)).into_iter().flatten();
            let own =
                of_class.copied().filter(|it| declared.is_family() || it.new.object == object);
            let own: Vec<_> = own.collect();
            if !own.is_empty() && (process.call().is_none() || self.unmade.contains_key(&id)) {
                self.prover.creators.extend(declared.is_family().then_some((id, process.call())));
                made.push((id, object, own));
            }
        }
        for (id, object, creations) in &made {
            let mut flows = self.prover.flows(*role, process, choices.reachability());
            creations
                .iter()
                .for_each(|it| self.executed.points_to.add_creation(&mut flows, *id, it));
            let number = self.executed.processes.len();
            let others = made.iter().filter(|other| other.0 != *id).flat_map(|other| &other.2);
            let mut loops = process
                .graph
                .loops
                .iter()
                .filter(|of| creations.iter().any(|it| of.contains(it.point)));
            let shares_iteration = loops.any(|of| others.clone().any(|it| of.contains(it.point)));
            self.executed.first_heaps[*id] =
                merged(&mut self.prover.logic.terms, &process.graph, *object, creations, number)
                    .map(|first| FirstHeap { shares_iteration, ..first });
        }
        made.into_iter().map(|(id, ..)| id).collect()
    }
}

/// One of the creations makes the object. Only the facts before the first are sure to hold by then.
fn merged(
    terms: &mut Terms,
    graph: &EventGraph,
    object: Term,
    creations: &[&Creation],
    creator: usize,
) -> Option<FirstHeap> {
    let makes_it = |terms: &mut Terms, creation: &Creation| {
        let is_it = terms.eq(creation.new.object, object);
        terms.and(graph.points[creation.point].path_condition, is_it)
    };
    let (first, others) = creations.split_first()?;
    let mut fields: Vec<_> = first.heap.values().collect();
    let mut is_made = makes_it(terms, first);
    for other in others {
        let is_here = makes_it(terms, other);
        for (field, value) in fields.iter_mut().zip(other.heap.values()) {
            *field = terms.ite(is_here, value, *field);
        }
        is_made = terms.or(is_made, is_here);
    }
    let conjuncts = terms.conjuncts(is_made).into_iter().map(|fact| (Time::default(), fact));
    let time = graph.points[first.point].time(Phase::After);
    Some(FirstHeap {
        fields,
        creator,
        time,
        path_condition: FactBase::timed(terms, conjuncts),
        shares_iteration: false,
    })
}
