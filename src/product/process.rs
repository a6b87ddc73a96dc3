//! One process with its type and their product, and which pairs of that a run may reach.

use std::ops::Range;

use super::{Move, PairId, Product};
use crate::ids::Table;
use crate::model::{Name, RoleId, StepId};
use crate::protocol::{Node, ProcessType};
use crate::smt::Term;
use crate::symbolic::{EventGraph, Point, Start};

pub struct TypedProcess<'p, 'a> {
    /// The name of the role or the class.
    pub owner: Name,
    /// What messages call the process.
    pub name: String,
    pub source: TypeSource,
    pub start: Start,
    pub local_type: &'p ProcessType<'a>,
    pub graph: EventGraph<'a>,
    pub product: Product,
}

/// Where the type of a process comes from.
#[derive(Clone, Copy, PartialEq)]
pub enum TypeSource {
    /// The protocol, projected on the main block.
    Main,
    /// The protocol, projected on the process that this step starts.
    Step(StepId),
    /// A `Local` annotation.
    Annotation,
    /// The process has no type, only a contract. Its product has no pairs.
    Contract,
}

/// When the run is at each pair, once the process's choices are decided.
pub struct Reachability {
    /// The run is at a pair when this and the path condition of its point hold.
    pub conditions: Table<PairId, Term>,
    /// The ways into each pair, but for a loop's way back.
    pub edges: Table<PairId, Vec<Edge>>,
}

#[derive(Clone, Copy)]
pub struct Edge {
    pub from: PairId,
    pub option: usize,
    /// The run comes this way when this and the path condition at `from` hold.
    pub taken: Term,
}

impl<'p, 'a> TypedProcess<'p, 'a> {
    /// The step that starts the process.
    pub fn call(&self) -> Option<StepId> {
        if let TypeSource::Step(step) = self.source { Some(step) } else { None }
    }

    pub fn point(&self, pair: PairId) -> &Point<'a> {
        &self.graph.points[self.product.pairs[pair].point]
    }

    pub fn node(&self, pair: PairId) -> &'p Node<'a> {
        &self.local_type.nodes[self.product.pairs[pair].position]
    }

    pub fn move_at(&self, pair: PairId) -> &Move {
        &self.product.pairs[pair].next_move
    }

    /// The step that the event at this pair performs.
    pub fn matched_step(&self, pair: PairId) -> Option<StepId> {
        match (self.move_at(pair), self.node(pair)) {
            (Move::Match(_), Node::Act { step, .. }) => *step,
            _ => None,
        }
    }

    /// The `each` and its family, if the code's loop starts to run one at this pair.
    pub fn each_at(&self, pair: PairId) -> Option<(StepId, RoleId)> {
        match (self.move_at(pair), self.node(pair)) {
            (Move::EnterLoop { .. }, &Node::Head { step, family, .. }) => step.zip(family),
            _ => None,
        }
    }

    /// The pairs at which an iteration ends, of the loop that starts at this pair.
    pub fn iteration_ends(&self, pair: PairId) -> &[PairId] {
        match self.move_at(pair) {
            Move::EnterLoop { cut_point, .. } => &self.product.cut_points[*cut_point].closes,
            _ => &[],
        }
    }

    /// The steps of the protocol that the move from this pair passes.
    pub fn passes(&self, pair: PairId) -> Range<u32> {
        match self.move_at(pair) {
            Move::Type(_) | Move::Match(_) => self.node(pair).passes(),
            _ => 0..0,
        }
    }
}

impl Reachability {
    /// Those of the pairs that the run may be at.
    pub fn live<'r>(&'r self, pairs: &'r [PairId]) -> impl Iterator<Item = PairId> + 'r {
        pairs.iter().copied().filter(|&pair| self.conditions[pair] != Term::FALSE)
    }
}
