//! Decides which way the type goes at each choice and repeat, and so when the run is at each pair.
//!
//! This makes the type a deterministic automaton, and each obligation a plain validity check about
//! one unfolding.

use super::scores::Scores;
use super::t_offer::t_offer;
use super::t_return::bind_prophecies;
use super::t_select::t_select;
use crate::product::{Edge, Move, PairId, Reachability, TypedProcess};
use crate::proof::prover::Prover;
use crate::proof::typing::{Derivation, Typing};
use crate::protocol::Node;
use crate::smt::Term;
use crate::symbolic::{PointKind, Time};

/// A derivation in which T-Select and T-Offer have been applied, as T-Object needs it.
pub struct Choices(Derivation);

impl Choices {
    pub fn reachability(&self) -> &Reachability {
        &self.0.reachability
    }

    pub(super) fn into_derivation(self) -> Derivation {
        self.0
    }
}

/// `facts` are those that hold at the start of the process.
pub fn decide_choices<'a>(
    prover: &mut Prover<'a, '_>,
    process: &TypedProcess<'_, 'a>,
    facts: Vec<Term>,
) -> Choices {
    let product = &process.product;
    let mut typing = Typing::new(prover, process);
    typing.derivation.facts.extend(facts.into_iter().map(|fact| (Time::default(), fact)));
    let mut scores = Scores::default();
    for pairs in product.at.iter() {
        let edges = &typing.derivation.reachability.edges;
        let is_entered = |pair: &&PairId| **pair == product.start || !edges[**pair].is_empty();
        let has_one_entry = pairs.iter().filter(is_entered).count() == 1;
        let mut outcomes = Vec::new();
        for &pair in pairs {
            let reach = reach(&mut typing, pair, has_one_entry);
            typing.derivation.reachability.conditions[pair] = reach;
            match process.move_at(pair) {
                _ if reach == Term::FALSE => {}
                Move::Type(_) | Move::Select(_) | Move::Offer(_) => {
                    add_edges(&mut typing, pair, &mut scores)
                }
                _ => outcomes.push(pair),
            }
        }
        // The automaton is always at some pair, so where only one is left, it is at that one.
        if let [only] = outcomes[..] {
            typing.derivation.reachability.conditions[only] = Term::TRUE;
        }
        outcomes.into_iter().for_each(|pair| add_edges(&mut typing, pair, &mut scores));
    }
    bind_prophecies(&mut typing);
    Choices(typing.derivation)
}

/// When the type is at this pair, given that the code is at its point.
fn reach(typing: &mut Typing, pair: PairId, has_one_entry: bool) -> Term {
    let process = typing.process;
    let pairs = &process.product.pairs;
    let edges = &typing.derivation.reachability.edges[pair];
    let is_move_of_code = |edge: &Edge| pairs[edge.from].point != pairs[pair].point;
    if pair == process.product.start || has_one_entry && edges.iter().any(is_move_of_code) {
        return Term::TRUE;
    }
    let terms = &mut typing.prover.logic.terms;
    let is_join = matches!(process.point(pair).kind, PointKind::Plain);
    let ways = edges.iter().map(|edge| match process.point(edge.from) {
        from if is_join && from.next.len() == 1 => terms.and(from.path_condition, edge.taken),
        _ => edge.taken,
    });
    let ways = ways.collect();
    terms.any(ways)
}

/// Adds the edges that leave the pair, each with the condition under which it is taken.
fn add_edges(typing: &mut Typing, pair: PairId, scores: &mut Scores) {
    let process = typing.process;
    let successors = process.move_at(pair).successors();
    let conditions = match (process.move_at(pair), process.node(pair)) {
        (Move::Offer(branches), &Node::Choice { step: Some(choice), .. }) => {
            t_offer(typing, pair, choice, branches.len())
        }
        (Move::Select(options), _) => t_select(typing, pair, options, scores),
        _ => vec![Term::TRUE; successors.len()],
    };
    let reach = typing.reach(pair);
    for ((option, next), condition) in successors.into_iter().zip(conditions) {
        let taken = typing.prover.logic.terms.and(reach, condition);
        if taken != Term::FALSE {
            typing.derivation.reachability.edges[next].push(Edge { from: pair, option, taken });
        }
    }
}
