//! The score of an option: how long the rest of the run fits it, as a term over the run's values.
//!
//! `t_select` says why any score is sound that reads no symbol of the unfolding and nothing of a
//! later loop's arbitrary iteration.

use rustc_hash::FxHashMap;

use super::goals::goals_at;
use super::t_return::will_keep;
use crate::product::{Move, PairId};
use crate::proof::prover::LoopMatch;
use crate::proof::typing::{Lookup, Typing};
use crate::protocol::Node;
use crate::smt::{Term, Terms};
use crate::symbolic::{LoopId, PointId, PointKind};

/// The score of a run in which nothing fails.
const NEVER: u32 = u32::MAX;
/// A broken promise is the latest failure there is.
const AT_THE_END: u32 = NEVER - 1;

/// The time at which the first goal fails. Its bounds settle most comparisons at once, so that an
/// option that can never be best is not reached at all.
#[derive(Clone, Copy)]
struct Score {
    term: Term,
    least: u32,
    most: u32,
}

#[derive(Default)]
pub struct Scores {
    /// The score of each pair, seen from its own iteration or from before a loop around it.
    known: FxHashMap<(PairId, Option<LoopId>), Score>,
    /// For each point, whether all options have come to the same position of the type there.
    confluent: FxHashMap<PointId, bool>,
}

impl Score {
    fn at(terms: &mut Terms, time: u32) -> Score {
        Score { term: terms.int(time), least: time, most: time }
    }

    fn when(terms: &mut Terms, condition: Term, then: Score, otherwise: Score) -> Score {
        match condition {
            Term::TRUE => then,
            Term::FALSE => otherwise,
            _ => Score {
                term: terms.ite(condition, then.term, otherwise.term),
                least: then.least.min(otherwise.least),
                most: then.most.max(otherwise.most),
            },
        }
    }

    fn is_at_least(self, terms: &mut Terms, other: Score) -> Term {
        match () {
            _ if self.least >= other.most => Term::TRUE,
            _ if self.most < other.least => Term::FALSE,
            _ => terms.le(other.term, self.term),
        }
    }

    fn max(self, terms: &mut Terms, other: Score) -> Score {
        let keeps = self.is_at_least(terms, other);
        Score { least: self.least.max(other.least), ..Score::when(terms, keeps, self, other) }
    }

    fn min(self, terms: &mut Terms, other: Score) -> Score {
        let keeps = other.is_at_least(terms, self);
        Score { most: self.most.min(other.most), ..Score::when(terms, keeps, self, other) }
    }
}

impl Scores {
    /// For each option, the condition that it is the first with the best score.
    pub fn first_best(&mut self, typing: &mut Typing, options: &[(usize, PairId)]) -> Vec<Term> {
        let mut none_before = Term::TRUE;
        let mut conditions = Vec::new();
        for (index, &(_, option)) in options.iter().enumerate() {
            let rest = &options[index + 1..];
            let mut wins = Term::TRUE;
            if !rest.is_empty() && none_before != Term::FALSE {
                let score = self.score(typing, option, None);
                if score.least != NEVER {
                    let rival = self.best_score(typing, rest, None);
                    wins = score.is_at_least(&mut typing.prover.logic.terms, rival);
                }
            }
            let terms = &mut typing.prover.logic.terms;
            conditions.push(terms.and(none_before, wins));
            let loses = terms.not(wins);
            none_before = terms.and(none_before, loses);
        }
        conditions
    }

    fn best_score(
        &mut self,
        typing: &mut Typing,
        options: &[(usize, PairId)],
        outside_loop: Option<LoopId>,
    ) -> Score {
        let mut best =
            Score::at(&mut typing.prover.logic.terms, if options.is_empty() { NEVER } else { 0 });
        for &(_, option) in options {
            if best.least != NEVER {
                let score = self.score(typing, option, outside_loop);
                best = score.max(&mut typing.prover.logic.terms, best);
            }
        }
        best
    }

    /// Where the choice is made before a loop, that is `outside_loop`. Then only the values that are
    /// the same in all of its iterations may count.
    fn score(&mut self, typing: &mut Typing, pair: PairId, outside_loop: Option<LoopId>) -> Score {
        if let Some(&score) = self.known.get(&(pair, outside_loop)) {
            return score;
        }
        let process = typing.process;
        let step = typing.process.move_at(pair);
        let point = &process.point(pair);
        let never = Score::at(&mut typing.prover.logic.terms, NEVER);
        let now = Score::at(&mut typing.prover.logic.terms, point.clock);
        let later = match (step, &point.kind) {
            (Move::Code(arms), PointKind::Fork(condition)) if arms.len() == 2 => {
                let [then, otherwise] =
                    [arms[0], arms[1]].map(|arm| self.score_from(typing, arm, outside_loop));
                match is_visible(typing, *condition, outside_loop) {
                    true => {
                        Score::when(&mut typing.prover.logic.terms, *condition, then, otherwise)
                    }
                    false => then.min(&mut typing.prover.logic.terms, otherwise),
                }
            }
            (Move::Code(next), _) => {
                next.first().map_or(never, |&next| self.score_from(typing, next, outside_loop))
            }
            (Move::Match(next), _) => {
                next.map_or(never, |next| self.score_from(typing, next, outside_loop))
            }
            (Move::EnterLoop { .. }, _)
                if typing.prover.rejected.contains(&LoopMatch::at(process, pair)) =>
            {
                now
            }
            (Move::EnterLoop { iteration, exit, .. }, &PointKind::Enter(id)) => {
                let of = &process.graph.loops[id];
                let mut after =
                    if of.escapes { never } else { self.score_from(typing, *exit, outside_loop) };
                // After a loop with a `return`, path conditions say that the run is in no iteration.
                // A score must not read that symbol, so it is replaced by its value there.
                if of.returns {
                    let leaves = FxHashMap::from_iter([(of.in_iteration, Term::FALSE)]);
                    after.term = typing.prover.logic.terms.replace(after.term, leaves);
                }
                let inside = self.score(typing, *iteration, outside_loop.or(Some(id)));
                after.min(&mut typing.prover.logic.terms, inside)
            }
            (Move::Mismatch, _) => now,
            _ => self.best_score(typing, &step.successors(), outside_loop),
        };
        let (goals, failed) = match (step, process.node(pair)) {
            (Move::Type(_), Node::Promise { promise, .. }) => {
                let end = Score::at(&mut typing.prover.logic.terms, AT_THE_END);
                (
                    vec![will_keep(typing, pair, promise)],
                    later.min(&mut typing.prover.logic.terms, end),
                )
            }
            _ => {
                (goals_at(typing, pair, Lookup::Ahead).into_iter().map(|it| it.goal).collect(), now)
            }
        };
        let goals =
            goals.into_iter().filter(|&goal| is_visible(typing, goal, outside_loop)).collect();
        let met = typing.prover.logic.terms.all(goals);
        let score = Score::when(&mut typing.prover.logic.terms, met, later, failed);
        self.known.insert((pair, outside_loop), score);
        score
    }

    /// The score after a move of the code. Once all options have met, what follows is the same for
    /// each, and need not be looked at.
    fn score_from(
        &mut self,
        typing: &mut Typing,
        entry: PairId,
        outside_loop: Option<LoopId>,
    ) -> Score {
        let product = &typing.process.product;
        let point = product.pairs[entry].point;
        let is_only =
            || product.at[point].iter().filter(|&&pair| product.pairs[pair].is_entry).count() == 1;
        if *self.confluent.entry(point).or_insert_with(is_only) {
            return Score::at(&mut typing.prover.logic.terms, NEVER);
        }
        self.score(typing, entry, outside_loop)
    }
}

/// Whether a choice before `outside_loop` may read the term: it is the same in all iterations.
fn is_visible(typing: &Typing, term: Term, outside_loop: Option<LoopId>) -> bool {
    let graph = &typing.process.graph;
    let terms = &typing.prover.logic.terms;
    outside_loop.is_none_or(|id| {
        !typing.prover.is_about_member(term)
            && terms
                .subterms(&[term])
                .into_iter()
                .all(|it| graph.is_fixed_in(terms, &graph.loops[id], it))
    })
}
