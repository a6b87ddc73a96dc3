//! Ghost variables: the future that each `as` name means, and the current iteration of each repeat,
//! when the run is at a pair.

use super::Typing;
use crate::model::{Name, StepId};
use crate::product::{Edge, ITERATE, Move, PairId};
use crate::proof::unfolding::{OfCall, some_iteration};
use crate::protocol::{Action, Node};
use crate::smt::{Sort, Term};
use crate::symbolic::{EventKind, Phase, PointId};

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Ghost {
    Future(Name),
    Iteration(StepId),
}

/// T-Select looks this many points back for the call that an `as` name means.
const LOOK_BACK: usize = 64;

impl Typing<'_, '_, '_> {
    pub fn named_future(&mut self, pair: PairId, name: &Name) -> Term {
        self.ghost(pair, &Ghost::Future(name.clone()))
    }

    /// The future that a name in the invariant of an `each` means, at the end of a turn.
    pub fn future_in_turn(&mut self, pair: PairId, each: StepId, name: &Name) -> Term {
        let future = self.named_future(pair, name);
        let names = self.prover.unfolding.names(each);
        if let Some(&(_, call)) = names.iter().flat_map(|it| &it.futures).find(|it| it.0 == *name) {
            self.identify(pair, OfCall::Future, call, future);
        }
        future
    }

    /// The current iteration of the innermost repeat around the step, if there is one.
    pub fn iteration(&mut self, pair: PairId, step: StepId) -> Option<Term> {
        let repeat = self.prover.unfolding.steps.repeats[step]?;
        if self.prover.unfolding.steps.families[repeat].is_some() {
            let outer = self.iteration(pair, repeat);
            return Some(self.prover.unfolding.turn(&mut self.prover.logic.terms, repeat, outer));
        }
        Some(self.ghost(pair, &Ghost::Iteration(repeat)))
    }

    /// The formula that the choice takes this branch, in the current iteration.
    pub fn takes(&mut self, pair: PairId, choice: StepId, branch: usize) -> Term {
        let iteration = self.iteration(pair, choice);
        self.prover.unfolding.takes(&mut self.prover.logic.terms, choice, branch, iteration)
    }

    /// The symbol that all processes share for the future or the callee of a call, in the current
    /// iteration.
    pub fn reference(&mut self, pair: PairId, of: OfCall, call: StepId) -> Term {
        let iteration = self.iteration(pair, call);
        self.prover.unfolding.reference(&mut self.prover.logic.terms, of, call, iteration)
    }

    /// Says that this symbol is the process's own term for that reference, if the run gets here.
    pub fn identify(&mut self, pair: PairId, of: OfCall, call: StepId, own: Term) {
        let shared = self.reference(pair, of, call);
        let same = self.prover.logic.terms.eq(own, shared);
        let here = self.here(pair);
        self.assume(self.process.point(pair).time(Phase::Before), here, same);
    }

    fn ghost(&mut self, pair: PairId, ghost: &Ghost) -> Term {
        if let Some(&known) = self.derivation.ghosts.get(&(pair, ghost.clone())) {
            return known;
        }
        let mut value = None;
        for edge in self.derivation.reachability.edges[pair].clone() {
            let arriving = match self.own_future(edge.from, ghost) {
                Some(future) => future,
                None if self.rebinds(edge, ghost) => self.rebound(edge, ghost),
                None => self.ghost(edge.from, ghost),
            };
            let guard = self.process.point(edge.from).path_condition;
            let terms = &mut self.prover.logic.terms;
            let came = terms.and(guard, edge.taken);
            value = Some(value.map_or(arriving, |other| terms.ite(came, arriving, other)));
        }
        let value = value.unwrap_or_else(|| match ghost {
            Ghost::Iteration(repeat) => {
                self.prover.unfolding.iteration(&mut self.prover.logic.terms, *repeat)
            }
            Ghost::Future(_) => self.unknown_ghost(ghost),
        });
        self.derivation.ghosts.insert((pair, ghost.clone()), value);
        value
    }

    /// The future of the latest call before the pair's point that can bind the name. It is a guess,
    /// but one made of real values, so T-Select may use it.
    pub(super) fn likely_future(&mut self, pair: PairId, name: &Name) -> Option<Term> {
        let process = self.process;
        let ghost = Ghost::Future(name.clone());
        let graph = &process.graph;
        let here = process.product.pairs[pair].point;
        let binders = self.prover.unfolding.steps.binders(name);
        let step = process.matched_step(pair).unwrap_or(StepId(u32::MAX));
        let latest = *binders[..binders.partition_point(|&binder| binder < step)].last()?;
        let path = self.prover.logic.terms.conjuncts(graph.points[here].path_condition);
        let mut calls = Vec::new();
        let mut is_own = false;
        for point in (0..here.0).rev().take(LOOK_BACK).map(PointId) {
            let pairs = &process.product.at[point];
            let Some(future) = pairs.iter().find_map(|&earlier| self.own_future(earlier, &ghost))
            else {
                continue;
            };
            // No term stands for the last call of a loop that is over.
            if graph
                .loops
                .iter()
                .any(|of| of.entry.point < point && point < of.exit.point && of.exit.point <= here)
            {
                break;
            }
            is_own |= pairs.iter().any(|&earlier| process.matched_step(earlier) == Some(latest));
            let guard = graph.points[point].path_condition;
            calls.push((guard, future));
            if self.prover.logic.terms.conjuncts(guard).iter().all(|part| path.contains(part)) {
                break;
            }
        }
        let (_, oldest) = calls.pop().filter(|_| is_own)?;
        Some(calls.into_iter().rfold(oldest, |older, (made, future)| {
            self.prover.logic.terms.ite(made, future, older)
        }))
    }

    /// A name that an `each` binds means the arbitrary member's future: at the start of its turn the
    /// one from before the loop, and after the loop the one from the end of its turn.
    fn rebound(&mut self, edge: Edge, ghost: &Ghost) -> Term {
        let process = self.process;
        if process.each_at(edge.from).is_none() || matches!(ghost, Ghost::Iteration(_)) {
            return self.unknown_ghost(ghost);
        } else if edge.option == 0 {
            return self.ghost(edge.from, ghost);
        }
        let after = self.unknown_ghost(ghost);
        let ends =
            Vec::from_iter(self.derivation.reachability.live(process.iteration_ends(edge.from)));
        for end in ends {
            let at_end = self.ghost(end, ghost);
            let same = self.prover.logic.terms.eq(after, at_end);
            let here = self.here(end);
            self.assume(process.point(end).time(Phase::After), here, same);
        }
        after
    }

    fn unknown_ghost(&mut self, ghost: &Ghost) -> Term {
        match ghost {
            Ghost::Iteration(_) => some_iteration(&mut self.prover.logic.terms),
            Ghost::Future(_) => self.prover.logic.terms.fresh("named", Sort::REFERENCE),
        }
    }

    /// The future of the call at this pair, if its step binds the ghost's name.
    fn own_future(&self, pair: PairId, ghost: &Ghost) -> Option<Term> {
        let (
            Ghost::Future(name),
            Node::Act { action: Action::Call { future: Some(bound), .. }, .. },
        ) = (ghost, self.process.node(pair))
        else {
            return None;
        };
        let pair = &self.process.product.pairs[pair];
        match (&pair.next_move, &self.process.graph.points[pair.point].event()?.kind) {
            (Move::Match(_), EventKind::Call { future, .. }) if name == *bound => Some(*future),
            _ => None,
        }
    }

    /// Whether the protocol may bind the ghost anew along this edge.
    fn rebinds(&self, edge: Edge, ghost: &Ghost) -> bool {
        let process = self.process;
        let steps = &self.prover.unfolding.steps;
        let binds = |node: &Node| match ghost {
            // Another process's call that is made once has the same future before the protocol
            // passes it as after.
            Ghost::Future(name) if steps.is_bound_once(name) => false,
            Ghost::Future(name) => steps.binds(name, &node.passes()),
            Ghost::Iteration(repeat) => {
                matches!(node, Node::Head { step, .. } if *step == Some(*repeat))
            }
        };
        match (process.move_at(edge.from), process.node(edge.from)) {
            (Move::EnterLoop { cut_point, .. }, _) => process.product.cut_points[*cut_point]
                .visited
                .iter()
                .any(|&position| binds(&process.local_type.nodes[position])),
            (Move::Select(_), node) => edge.option == ITERATE && binds(node),
            (Move::Type(_) | Move::Match(_), node) => binds(node),
            _ => false,
        }
    }
}
