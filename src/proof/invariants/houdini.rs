//! Houdini: drops the candidate invariants that fail, until the rest prove each other.

use super::candidates::Candidate;
use crate::logic::{Answer, Logic};
use crate::proof::facts::{Effort, FactBase, FactSlice, prove};
use crate::smt::{SolverFailure, Term};
use crate::symbolic::{Checkpoint, EventGraph, Phase, Time};

/// What may still be spent on the candidates of one process. Past it, no candidate is kept.
struct Budget {
    /// How often the solver may still give up.
    unknowns: usize,
    /// How many facts the queries may still have in all.
    facts: usize,
}

const BUDGET: Budget = Budget { unknowns: 4, facts: 500_000 };

impl Budget {
    fn is_spent(&self) -> bool {
        self.unknowns == 0 || self.facts == 0
    }
}

/// The facts of the candidates that are inductive, given the process's own facts and `others`.
pub fn houdini(
    logic: &mut Logic,
    graph: &EventGraph,
    mut candidates: Vec<Candidate>,
    own: &FactBase,
    others: &[FactSlice],
) -> Result<Vec<(Time, Term)>, SolverFailure> {
    let mut proved = Vec::new();
    let mut budget = BUDGET;
    // No loop's invariant can help a loop that was over before it began, so each nest of loops is
    // done by itself.
    while let Some(outermost) = candidates.first().map(|it| it.of).filter(|_| !budget.is_spent()) {
        let in_nest = candidates.partition_point(|it| it.of.entry.point < outermost.exit.point);
        let later = candidates.split_off(in_nest);
        let earlier = FactBase::timed(&logic.terms, proved.iter().copied());
        proved.extend(inductive_subset(
            logic,
            graph,
            candidates,
            [&earlier, own],
            others,
            &mut budget,
        )?);
        candidates = later;
    }
    Ok(proved)
}

fn inductive_subset(
    logic: &mut Logic,
    graph: &EventGraph,
    mut alive: Vec<Candidate>,
    [earlier, own]: [&FactBase; 2],
    others: &[FactSlice],
    budget: &mut Budget,
) -> Result<Vec<(Time, Term)>, SolverFailure> {
    loop {
        let facts: Vec<_> =
            alive.iter().flat_map(|it| it.as_facts(&mut logic.terms, graph)).collect();
        let guessed = FactBase::timed(&logic.terms, facts.iter().copied());
        let mut holds_at = |candidate: Candidate, checkpoint: &Checkpoint| {
            if budget.is_spent() {
                return Ok(false);
            }
            let point = &graph.points[checkpoint.point];
            let goal = candidate.at(&mut logic.terms, &checkpoint.state);
            let time = point.time(Phase::During);
            let slices =
                [&[guessed.before(time), earlier.before(time), own.before(time)], others].concat();
            let attempt = prove(logic, &slices, point.path_condition, goal, Effort::Guess)?;
            budget.unknowns -= usize::from(matches!(attempt.answer, Answer::Unknown(_)));
            budget.facts = budget.facts.saturating_sub(attempt.facts.len());
            Ok::<_, SolverFailure>(attempt.answer == Answer::Proved)
        };
        // The candidates that fail at the entry go first, since they may contradict the others.
        let mut kept = Vec::new();
        for &candidate in &alive {
            kept.extend(holds_at(candidate, &candidate.of.entry)?.then_some(candidate));
        }
        if kept.len() == alive.len() {
            kept.clear();
            for &candidate in &alive {
                let again = candidate.of.again.as_ref();
                let is_kept = again.map_or(Ok(true), |end| holds_at(candidate, end))?;
                kept.extend(is_kept.then_some(candidate));
            }
        }
        if kept.len() == alive.len() {
            return Ok(facts);
        }
        alive = kept;
    }
}
