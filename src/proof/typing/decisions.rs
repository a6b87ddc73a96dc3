//! Which way the type goes at each select and repeat, and so when the run is at each pair.
//!
//! The process takes the option that the rest of its run follows for longest. Soundness asks only one thing of that
//! rule: it may read values of the real run, but no symbol of the unfolding and nothing of a later loop's arbitrary
//! iteration. A poor decision makes an obligation fail; it cannot make one hold.

use rustc_hash::FxHashMap;

use super::demands::Lookup;
use super::ghosts::Ghost;
use super::{Edge, Typing};
use crate::model::StepId;
use crate::proof::behaviour::{EventKind, Phase, PointId, PointKind};
use crate::proof::product::{Move, PairId};
use crate::protocol::Node;
use crate::smt::Term;

/// Scores are the time of the first failure. A broken promise is the latest there is.
const NEVER: u32 = u32::MAX;
const AT_THE_END: u32 = NEVER - 1;

#[derive(Default)]
struct Scores {
    symbolic: FxHashMap<PairId, Term>,
    by_shape: FxHashMap<PairId, u32>,
    /// Whether all options have met again, for each point that was asked about.
    confluent: FxHashMap<PointId, bool>,
}

impl Typing<'_, '_, '_> {
    pub fn decide(&mut self) {
        let product = &self.process.product;
        self.derivation.reach = product.pairs.iter().map(|_| Term::FALSE).collect();
        self.derivation.edges = product.pairs.iter().map(|_| Vec::new()).collect();
        let mut scores = Scores::default();
        for (point, pairs) in product.at.entries() {
            let entered = |pair: &&PairId| **pair == product.start || !self.derivation.edges[**pair].is_empty();
            let entries = pairs.iter().filter(entered).count();
            let mut outcomes = Vec::new();
            for &pair in pairs {
                let reach = self.reach(point, pair, entries == 1);
                self.derivation.reach[pair] = reach;
                match product.pairs[pair].step {
                    _ if reach == Term::FALSE => {}
                    Move::Type(_) | Move::Select(_) | Move::Offer(_) => self.leave(pair, &mut scores),
                    _ => outcomes.push(pair),
                }
            }
            // The automaton is always somewhere, so where only one place is left, it is there.
            if let [only] = outcomes[..] {
                self.derivation.reach[only] = Term::TRUE;
            }
            outcomes.into_iter().for_each(|pair| self.leave(pair, &mut scores));
        }
        self.tie_ending();
    }

    fn reach(&mut self, point: PointId, pair: PairId, single_entry: bool) -> Term {
        let (product, points) = (&self.process.product, &self.process.behaviour.points);
        let edges = &self.derivation.edges[pair];
        let from = |edge: &Edge| product.pairs[edge.from].point;
        if pair == product.start || single_entry && edges.iter().any(|edge| from(edge) != point) {
            return Term::TRUE;
        }
        let terms = &mut self.prover.logic.terms;
        let is_join = matches!(points[point].kind, PointKind::Plain);
        let ways = edges.iter().map(|edge| match points[from(edge)].next.len() {
            1 if is_join => terms.and(points[from(edge)].guard, edge.taken),
            _ => edge.taken,
        });
        let ways = ways.collect();
        terms.any(ways)
    }

    fn leave(&mut self, pair: PairId, scores: &mut Scores) {
        let successors = self.process.product.pairs[pair].step.successors();
        let choice = if let Node::Choice { step, .. } = self.process.node(pair) { *step } else { None };
        let conditions = match (&self.process.product.pairs[pair].step, choice) {
            (Move::Offer(branches), Some(choice)) => (0..branches.len()).map(|n| self.takes(pair, choice, n)).collect(),
            (Move::Select(options), _) => self.best(options, scores),
            _ => vec![Term::TRUE; successors.len()],
        };
        for ((option, next), condition) in successors.into_iter().zip(conditions) {
            let taken = self.prover.logic.terms.and(self.derivation.reach[pair], condition);
            if taken == Term::FALSE {
                continue;
            }
            self.derivation.edges[next].push(Edge { from: pair, option, taken });
            if let (Move::Select(_), Some(choice)) = (&self.process.product.pairs[pair].step, choice) {
                let (here, takes) = (self.here(pair), self.takes(pair, choice, option));
                let given = self.prover.logic.terms.and(here, condition);
                self.assume(self.process.time(pair, Phase::Before), given, takes);
            }
        }
    }

    fn takes(&mut self, pair: PairId, choice: StepId, branch: usize) -> Term {
        let iteration = self.prover.unfolding.repeats[choice].map(|repeat| self.ghost(pair, &Ghost::Iteration(repeat)));
        self.prover.unfolding.takes(&mut self.prover.logic.terms, choice, branch, iteration)
    }

    /// For each option: it is the first with the best score.
    fn best(&mut self, options: &[(usize, PairId)], scores: &mut Scores) -> Vec<Term> {
        let (mut none_before, mut conditions) = (Term::TRUE, Vec::new());
        for (index, &(_, option)) in options.iter().enumerate() {
            let rest = &options[index + 1..];
            let mut wins = Term::TRUE;
            if !rest.is_empty() && none_before != Term::FALSE {
                let score = self.score(option, scores);
                if score != self.prover.logic.terms.int(NEVER) {
                    let rival = self.best_score(rest, scores);
                    wins = self.prover.logic.terms.le(rival, score);
                }
            }
            let terms = &mut self.prover.logic.terms;
            conditions.push(terms.and(none_before, wins));
            let loses = terms.not(wins);
            none_before = terms.and(none_before, loses);
        }
        conditions
    }

    fn best_score(&mut self, options: &[(usize, PairId)], scores: &mut Scores) -> Term {
        let (never, mut best) = (self.prover.logic.terms.int(NEVER), None);
        for &(_, option) in options {
            let score = self.score(option, scores);
            if score == never {
                return never;
            }
            let terms = &mut self.prover.logic.terms;
            best = Some(best.map_or(score, |best| {
                let keeps = terms.le(score, best);
                terms.ite(keeps, best, score)
            }));
        }
        best.unwrap_or(never)
    }

    fn at_most(&mut self, score: Term, bound: u32) -> Term {
        if bound == NEVER {
            return score;
        }
        let terms = &mut self.prover.logic.terms;
        let bound = terms.int(bound);
        let within = terms.le(score, bound);
        terms.ite(within, score, bound)
    }

    fn score(&mut self, pair: PairId, scores: &mut Scores) -> Term {
        if let Some(&score) = scores.symbolic.get(&pair) {
            return score;
        }
        let process = self.process;
        let point = &process.behaviour.points[process.product.pairs[pair].point];
        let (never, now) = (self.prover.logic.terms.int(NEVER), self.prover.logic.terms.int(point.clock));
        let later = match (&process.product.pairs[pair].step, &point.kind) {
            (Move::Code(arms), PointKind::Fork(condition)) if arms.len() == 2 => {
                let [then, otherwise] = [arms[0], arms[1]].map(|arm| self.score_from(arm, scores));
                self.prover.logic.terms.ite(*condition, then, otherwise)
            }
            (Move::Code(next), _) => next.first().map_or(never, |&next| self.score_from(next, scores)),
            (Move::Match(next), _) => next.map_or(never, |next| self.score_from(next, scores)),
            (Move::Anchor { iteration, exit, .. }, kind) => {
                let escapes = matches!(kind, PointKind::Enter(id) if process.behaviour.loops[*id].escapes);
                let after = if escapes { never } else { self.score_from(*exit, scores) };
                let inside = self.score_by_shape(*iteration, scores);
                self.at_most(after, inside)
            }
            (Move::Mismatch, _) => now,
            (step, _) => self.best_score(&step.successors(), scores),
        };
        let score = if let (Move::Type(_), Node::Promise { promise, .. }) =
            (&process.product.pairs[pair].step, process.node(pair))
        {
            let (kept, broken) = (self.promise_ahead(pair, promise), self.at_most(later, AT_THE_END));
            self.prover.logic.terms.ite(kept, later, broken)
        } else {
            let met = self.demands(pair, Lookup::Ahead).into_iter().map(|demand| demand.goal).collect();
            let met = self.prover.logic.terms.all(met);
            self.prover.logic.terms.ite(met, later, now)
        };
        scores.symbolic.insert(pair, score);
        score
    }

    /// Where all options have met, what follows cannot tell them apart.
    fn score_from(&mut self, entry: PairId, scores: &mut Scores) -> Term {
        let product = &self.process.product;
        let point = product.pairs[entry].point;
        let is_only = || product.at[point].iter().filter(|&&pair| product.pairs[pair].is_entry).count() == 1;
        if *scores.confluent.entry(point).or_insert_with(is_only) {
            return self.prover.logic.terms.int(NEVER);
        }
        self.score(entry, scores)
    }

    /// The score of an iteration, which must not depend on its values.
    fn score_by_shape(&mut self, pair: PairId, scores: &mut Scores) -> u32 {
        if let Some(&score) = scores.by_shape.get(&pair) {
            return score;
        }
        let step = &self.process.product.pairs[pair].step;
        let hopeless = self.demands(pair, Lookup::Ahead).iter().any(|demand| demand.goal == Term::FALSE);
        let later = step.successors().into_iter().map(|(_, next)| self.score_by_shape(next, scores));
        let score = match step {
            _ if hopeless => None,
            Move::Mismatch => None,
            Move::Select(_) | Move::Offer(_) => later.max(),
            _ => later.min().or(Some(NEVER)),
        };
        let score = score.unwrap_or(self.process.time(pair, Phase::During).0);
        scores.by_shape.insert(pair, score);
        score
    }

    /// The ending that decisions have looked ahead to is the one that comes.
    fn tie_ending(&mut self) {
        let Some((heap, result)) = self.derivation.ending.clone() else { return };
        for point in self.process.behaviour.points.iter() {
            let Some(event) = point.event() else { continue };
            let EventKind::End { result: actual } = event.kind else { continue };
            let fields = (0..).map_while(|field| heap.get(field).zip(event.state.heap.get(field)));
            for (foreseen, actual) in fields.chain([(result, actual)]) {
                let same = self.prover.logic.terms.eq(foreseen, actual);
                self.assume(point.time(Phase::Before), point.guard, same);
            }
        }
    }
}
