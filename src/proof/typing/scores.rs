//! How long the rest of a run follows each option of its type, as a term over the run's values.

use rustc_hash::FxHashMap;

use super::Typing;
use super::demands::Lookup;
use crate::proof::behaviour::{LoopId, PointId, PointKind};
use crate::proof::product::{Move, PairId};
use crate::protocol::Node;
use crate::smt::{Term, Terms};

const NEVER: u32 = u32::MAX;
/// A broken promise is the latest failure there is.
const AT_THE_END: u32 = NEVER - 1;

/// The time of the first failure. Its bounds settle most comparisons, which keeps hopeless options
/// dead.
#[derive(Clone, Copy)]
struct Score {
    term: Term,
    least: u32,
    most: u32,
}

#[derive(Default)]
pub struct Scores {
    /// Each as seen from inside the pair's iteration, or from before a loop around it.
    known: FxHashMap<(PairId, Option<LoopId>), Score>,
    /// Whether all options have met again, for each point that was asked about.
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

impl Typing<'_, '_, '_> {
    /// For each option: it is the first with the best score.
    pub(super) fn best(&mut self, options: &[(usize, PairId)], scores: &mut Scores) -> Vec<Term> {
        let mut none_before = Term::TRUE;
        let mut conditions = Vec::new();
        for (index, &(_, option)) in options.iter().enumerate() {
            let rest = &options[index + 1..];
            let mut wins = Term::TRUE;
            if !rest.is_empty() && none_before != Term::FALSE {
                let score = self.score(option, None, scores);
                if score.least != NEVER {
                    let rival = self.best_score(rest, None, scores);
                    wins = score.is_at_least(&mut self.prover.logic.terms, rival);
                }
            }
            let terms = &mut self.prover.logic.terms;
            conditions.push(terms.and(none_before, wins));
            let loses = terms.not(wins);
            none_before = terms.and(none_before, loses);
        }
        conditions
    }

    fn time_score(&mut self, time: u32) -> Score {
        Score::at(&mut self.prover.logic.terms, time)
    }

    fn best_score(
        &mut self,
        options: &[(usize, PairId)],
        before: Option<LoopId>,
        scores: &mut Scores,
    ) -> Score {
        let mut best = self.time_score(if options.is_empty() { NEVER } else { 0 });
        for &(_, option) in options {
            if best.least != NEVER {
                let score = self.score(option, before, scores);
                best = score.max(&mut self.prover.logic.terms, best);
            }
        }
        best
    }

    /// Seen from `before` a loop, only the values that are the same in all of its iterations may
    /// count.
    fn score(&mut self, pair: PairId, before: Option<LoopId>, scores: &mut Scores) -> Score {
        if let Some(&score) = scores.known.get(&(pair, before)) {
            return score;
        }
        let process = self.process;
        let step = &self.process.product.pairs[pair].step;
        let point = &process.behaviour.points[process.product.pairs[pair].point];
        let never = self.time_score(NEVER);
        let now = self.time_score(point.clock);
        let later = match (step, &point.kind) {
            (Move::Code(arms), PointKind::Fork(condition)) if arms.len() == 2 => {
                let [then, otherwise] =
                    [arms[0], arms[1]].map(|arm| self.score_from(arm, before, scores));
                match self.is_visible(*condition, before) {
                    true => Score::when(&mut self.prover.logic.terms, *condition, then, otherwise),
                    false => then.min(&mut self.prover.logic.terms, otherwise),
                }
            }
            (Move::Code(next), _) => {
                next.first().map_or(never, |&next| self.score_from(next, before, scores))
            }
            (Move::Match(next), _) => {
                next.map_or(never, |next| self.score_from(next, before, scores))
            }
            (Move::Anchor { .. }, _) if self.prover.shunned.contains(&process.anchorage(pair)) => {
                now
            }
            (Move::Anchor { iteration, exit, .. }, &PointKind::Enter(id)) => {
                let of = &process.behaviour.loops[id];
                let mut after =
                    if of.escapes { never } else { self.score_from(*exit, before, scores) };
                // Where the loop has a `return`, later values may say that no iteration is being
                // looked at.
                if of.returns {
                    let leaves = FxHashMap::from_iter([(of.first_symbol, Term::FALSE)]);
                    after.term = self.prover.logic.terms.replace(after.term, leaves);
                }
                let inside = self.score(*iteration, before.or(Some(id)), scores);
                after.min(&mut self.prover.logic.terms, inside)
            }
            (Move::Mismatch, _) => now,
            _ => self.best_score(&step.successors(), before, scores),
        };
        let (goals, failed) = match (step, process.node(pair)) {
            (Move::Type(_), Node::Promise { promise, .. }) => {
                let end = self.time_score(AT_THE_END);
                (
                    vec![self.promise_ahead(pair, promise)],
                    later.min(&mut self.prover.logic.terms, end),
                )
            }
            _ => (
                self.demands(pair, Lookup::Ahead).into_iter().map(|demand| demand.goal).collect(),
                now,
            ),
        };
        let goals = goals.into_iter().filter(|&goal| self.is_visible(goal, before)).collect();
        let met = self.prover.logic.terms.all(goals);
        let score = Score::when(&mut self.prover.logic.terms, met, later, failed);
        scores.known.insert((pair, before), score);
        score
    }

    fn is_visible(&self, term: Term, before: Option<LoopId>) -> bool {
        let behaviour = &self.process.behaviour;
        let terms = &self.prover.logic.terms;
        before.is_none_or(|id| {
            terms
                .subterms(&[term])
                .into_iter()
                .all(|part| behaviour.is_fixed_in(terms, &behaviour.loops[id], part))
        })
    }

    /// Where all options have met, what follows cannot tell them apart.
    fn score_from(&mut self, entry: PairId, before: Option<LoopId>, scores: &mut Scores) -> Score {
        let product = &self.process.product;
        let point = product.pairs[entry].point;
        let is_only =
            || product.at[point].iter().filter(|&&pair| product.pairs[pair].is_entry).count() == 1;
        if *scores.confluent.entry(point).or_insert_with(is_only) {
            return self.time_score(NEVER);
        }
        self.score(entry, before, scores)
    }
}
