//! Typing one process: its behaviour held against its type.
//!
//! The type is read as a deterministic automaton. At an offer the unfolding's symbols say which way
//! it goes. At a select, or a repeat's head, a formula over the values of the real run does
//! (`decisions`). So the choices are made in protocol order, and every obligation is a plain
//! validity check about one unfolding.

mod assumptions;
mod decisions;
mod demands;
mod ghosts;
mod mismatch;
mod scores;

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

pub use self::assumptions::Others;
use self::ghosts::Ghost;
use super::behaviour::{Behaviour, Frame, Phase, PointId, Time};
use super::execute::{Executor, Start};
use super::names::{Cast, first_frame};
use super::obligation::Obligation;
use super::product::{Move, PairId, Product};
use super::store::Store;
use super::unfolding::Unfolding;
use crate::ids::Table;
use crate::logic::Logic;
use crate::model::{MethodId, Name, Program, StepId};
use crate::protocol::{Node, Position, ProcessType};
use crate::smt::Term;
use crate::source::Span;

/// What all processes of one proof share.
pub struct Prover<'a, 'l> {
    pub logic: Logic<'l>,
    pub program: &'a Program,
    pub cast: Cast,
    pub unfolding: Unfolding,
    pub serial: u64,
    /// Where a loop did not fit in an earlier try.
    pub shunned: BTreeSet<Anchorage>,
}

/// A loop of some process, and the position of the type that its iterations come back to.
pub type Anchorage = (MethodId, Option<StepId>, PointId, Position);

pub struct Process<'p, 'a> {
    /// The name of the role or the class.
    pub owner: Name,
    /// As messages call it.
    pub name: String,
    /// The step that starts it.
    pub call: Option<StepId>,
    pub start: Start,
    pub local_type: &'p ProcessType<'a>,
    pub behaviour: Behaviour<'a>,
    pub product: Product,
}

/// What typing a process has found so far.
#[derive(Default)]
pub struct Derivation {
    /// The run is at a pair when this and its point's guard hold.
    pub reach: Table<PairId, Term>,
    /// The ways into each pair, but for a loop's way back.
    pub edges: Table<PairId, Vec<Edge>>,
    pub facts: Vec<(Time, Term)>,
    pub obligations: Vec<Obligation>,
    ghosts: FxHashMap<(PairId, Ghost), Term>,
    /// The `as` names whose futures an obligation speaks of.
    named: BTreeSet<Name>,
    /// The heap and the result with which the process will end, once a decision has looked ahead
    /// to them.
    ending: Option<(Store, Term)>,
}

#[derive(Clone, Copy)]
pub struct Edge {
    pub from: PairId,
    pub option: usize,
    /// Holds, with the guard of `from`, when the run comes this way.
    pub taken: Term,
}

pub struct Typing<'t, 'a, 'l> {
    pub prover: &'t mut Prover<'a, 'l>,
    pub process: &'t Process<'t, 'a>,
    pub derivation: &'t mut Derivation,
}

impl<'a> Prover<'a, '_> {
    pub fn execute(&mut self, start: &Start) -> Behaviour<'a> {
        Executor::run(&mut self.logic, self.program, &self.cast, start, &mut self.serial)
    }
}

impl<'p, 'a> Process<'p, 'a> {
    pub fn new(
        prover: &Prover,
        owner: Name,
        call: Option<StepId>,
        start: Start,
        behaviour: Behaviour<'a>,
        local_type: &'p ProcessType<'a>,
    ) -> Self {
        let is_object =
            |term| prover.logic.terms.as_reference(term).is_some_and(|number| number != 0);
        let is_other = |callee, role| {
            let (object, _) = prover.cast.callee(role);
            callee != object && is_object(callee) && is_object(object)
        };
        let method = &prover.program.methods[start.method];
        let name =
            if method.class.is_some() { format!("{owner}.{}", method.name) } else { "main".into() };
        Self {
            owner,
            name,
            call,
            start,
            local_type,
            product: Product::of(&behaviour, local_type, &is_other),
            behaviour,
        }
    }

    pub fn node(&self, pair: PairId) -> &'p Node<'a> {
        &self.local_type.nodes[self.product.pairs[pair].position]
    }

    /// The step that the event at this pair performs.
    pub fn matched_step(&self, pair: PairId) -> Option<StepId> {
        match (&self.product.pairs[pair].step, self.node(pair)) {
            (Move::Match(_), Node::Act { step, .. }) => *step,
            _ => None,
        }
    }

    /// The protocol's steps that are behind once the pair is.
    pub fn passes(&self, pair: PairId) -> std::ops::Range<u32> {
        match self.product.pairs[pair].step {
            Move::Type(_) | Move::Match(_) => self.node(pair).passes(),
            _ => 0..0,
        }
    }

    fn anchorage(&self, pair: PairId) -> Anchorage {
        let pair = &self.product.pairs[pair];
        (self.start.method, self.call, pair.point, pair.position)
    }

    fn time(&self, pair: PairId, phase: Phase) -> Time {
        self.behaviour.points[self.product.pairs[pair].point].time(phase)
    }

    fn first_frame(&self, program: &'a Program) -> Frame<'a> {
        first_frame(&program.methods[self.start.method], self.start.arguments.iter().copied())
    }
}

impl Derivation {
    /// The pairs that the run may be at, each before those that it leads to at the same point.
    pub fn live<'d>(&'d self, pairs: &'d [PairId]) -> impl Iterator<Item = PairId> + 'd {
        pairs.iter().copied().filter(|&pair| self.reach[pair] != Term::FALSE)
    }

    /// The repeat that the innermost loop around a failure was held against, if it has the shape of
    /// another one too.
    pub fn doubtful_anchorage(&self, process: &Process, failure: Time) -> Option<Anchorage> {
        let points = &process.behaviour.points;
        let product = &process.product;
        let around = process.behaviour.loops.iter().rev();
        let mut around = around.filter(|of| {
            (points[of.entry.point].clock..points[of.exit.point].clock).contains(&failure.0)
        });
        around.find_map(|of| {
            let is_repeat =
                |pair: &&PairId| match (&product.pairs[**pair].step, process.node(**pair)) {
                    (Move::Anchor { anchor, .. }, Node::Head { .. }) => {
                        !product.anchors[*anchor].closes.is_empty()
                    }
                    _ => false,
                };
            let options: Vec<_> =
                product.at[of.entry.point].iter().filter(is_repeat).copied().collect();
            let taken = self.live(&options).next()?;
            let is_other =
                |&pair: &PairId| product.pairs[pair].position != product.pairs[taken].position;
            options.iter().any(is_other).then(|| process.anchorage(taken))
        })
    }

    /// Adds the statements that may perform each step.
    pub fn note_sites(&self, process: &Process, sites: &mut BTreeMap<StepId, Vec<Span>>) {
        for (point, pairs) in process.product.at.entries() {
            let Some(event) = process.behaviour.points[point].event() else { continue };
            for step in self.live(pairs).filter_map(|pair| process.matched_step(pair)) {
                let spans = sites.entry(step).or_default();
                if !spans.contains(&event.span) {
                    spans.push(event.span);
                }
            }
        }
    }
}

impl Typing<'_, '_, '_> {
    /// Holds when the run is at this pair.
    fn here(&mut self, pair: PairId) -> Term {
        let guard = self.process.behaviour.points[self.process.product.pairs[pair].point].guard;
        self.prover.logic.terms.and(guard, self.derivation.reach[pair])
    }

    fn assume(&mut self, time: Time, given: Term, fact: Term) {
        let terms = &mut self.prover.logic.terms;
        for conjunct in terms.conjuncts(fact) {
            self.derivation.facts.push((time, terms.implies(given, conjunct)));
        }
    }

    fn live_at(&self, point: PointId) -> Vec<PairId> {
        self.derivation.live(&self.process.product.at[point]).collect()
    }
}
