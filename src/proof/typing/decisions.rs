//! Which way the type goes at each select and repeat, and so when the run is at each pair.
//!
//! The process takes the option with the best of the `scores`. Soundness asks only one thing of
//! that rule: it may read values of the real run, but no symbol of the unfolding and nothing of a
//! later loop's arbitrary iteration. A poor decision makes an obligation fail; it cannot make one
//! hold.

use super::ghosts::Ghost;
use super::scores::Scores;
use super::{Edge, Typing};
use crate::model::StepId;
use crate::proof::behaviour::{EventKind, Phase, PointId, PointKind};
use crate::proof::product::{Move, PairId};
use crate::protocol::Node;
use crate::smt::Term;

impl Typing<'_, '_, '_> {
    pub fn decide(&mut self) {
        let product = &self.process.product;
        self.derivation.reach = product.pairs.iter().map(|_| Term::FALSE).collect();
        self.derivation.edges = product.pairs.iter().map(|_| Vec::new()).collect();
        let mut scores = Scores::default();
        for (point, pairs) in product.at.entries() {
            let entered = |pair: &&PairId| {
                **pair == product.start || !self.derivation.edges[**pair].is_empty()
            };
            let entries = pairs.iter().filter(entered).count();
            let mut outcomes = Vec::new();
            for &pair in pairs {
                let reach = self.reach(point, pair, entries == 1);
                self.derivation.reach[pair] = reach;
                match product.pairs[pair].step {
                    _ if reach == Term::FALSE => {}
                    Move::Type(_) | Move::Select(_) | Move::Offer(_) => {
                        self.leave(pair, &mut scores)
                    }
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
        let product = &self.process.product;
        let points = &self.process.behaviour.points;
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
        let choice =
            if let Node::Choice { step, .. } = self.process.node(pair) { *step } else { None };
        let conditions = match (&self.process.product.pairs[pair].step, choice) {
            (Move::Offer(branches), Some(choice)) => {
                (0..branches.len()).map(|n| self.takes(pair, choice, n)).collect()
            }
            (Move::Select(options), _) => self.best(options, scores),
            _ => vec![Term::TRUE; successors.len()],
        };
        for ((option, next), condition) in successors.into_iter().zip(conditions) {
            let taken = self.prover.logic.terms.and(self.derivation.reach[pair], condition);
            if taken == Term::FALSE {
                continue;
            }
            self.derivation.edges[next].push(Edge { from: pair, option, taken });
            if let (Move::Select(_), Some(choice)) =
                (&self.process.product.pairs[pair].step, choice)
            {
                let here = self.here(pair);
                let takes = self.takes(pair, choice, option);
                let given = self.prover.logic.terms.and(here, condition);
                self.assume(self.process.time(pair, Phase::Before), given, takes);
            }
        }
    }

    fn takes(&mut self, pair: PairId, choice: StepId, branch: usize) -> Term {
        let iteration = self.prover.unfolding.repeats[choice]
            .map(|repeat| self.ghost(pair, &Ghost::Iteration(repeat)));
        self.prover.unfolding.takes(&mut self.prover.logic.terms, choice, branch, iteration)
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
