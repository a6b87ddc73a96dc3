//! Houdini: drops the candidate invariants that fail, until the rest prove each other.

use super::candidates::Candidate;
use crate::logic::{Answer, Logic};
use crate::proof::facts::{Effort, FactBase, FactSlice, prove, sift};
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
        let mut holding_at = |candidates: &[Candidate], checkpoint: &Checkpoint| {
            let point = &graph.points[checkpoint.point];
            let goals: Vec<_> =
                candidates.iter().map(|it| it.at(&mut logic.terms, &checkpoint.state)).collect();
            let time = point.time(Phase::During);
            let slices =
                [&[guessed.before(time), earlier.before(time), own.before(time)], others].concat();
            which_hold(logic, &slices, point.path_condition, &goals, budget)
        };
        let loops = || alive.chunk_by(|first, second| std::ptr::eq(first.of, second.of));
        // The candidates that fail at the entry go first, since they may contradict the others.
        let mut holds = Vec::new();
        for candidates in loops() {
            holds.extend(holding_at(candidates, &candidates[0].of.entry)?);
        }
        if !holds.contains(&false) {
            holds.clear();
            for candidates in loops() {
                holds.extend(match &candidates[0].of.again {
                    Some(end) => holding_at(candidates, end)?,
                    None => vec![true; candidates.len()],
                });
            }
        }
        let kept: Vec<_> =
            alive.iter().zip(holds).filter_map(|(&it, holds)| holds.then_some(it)).collect();
        if kept.len() == alive.len() {
            return Ok(facts);
        }
        alive = kept;
    }
}

/// Tells for each goal whether it is proved.
fn which_hold(
    logic: &mut Logic,
    slices: &[FactSlice],
    given: Term,
    goals: &[Term],
    budget: &mut Budget,
) -> Result<Vec<bool>, SolverFailure> {
    if !budget.is_spent()
        && let Some((holds, facts)) = sift(logic, slices, given, goals)?
    {
        budget.facts = budget.facts.saturating_sub(facts);
        return Ok(holds);
    }
    let is_proved = |&goal: &Term| {
        if budget.is_spent() {
            return Ok(false);
        }
        let attempt = prove(logic, slices, given, goal, Effort::Guess)?;
        budget.unknowns -= usize::from(matches!(attempt.answer, Answer::Unknown(_)));
        budget.facts = budget.facts.saturating_sub(attempt.facts.len());
        Ok(attempt.answer == Answer::Proved)
    };
    goals.iter().map(is_proved).collect()
}
