//! The derivation for one process, to which the rules add facts and obligations.

mod formulas;
mod ghosts;

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

pub use self::formulas::{Goal, Lookup, View};
use self::ghosts::Ghost;
use super::prover::Prover;
use crate::model::{Name, StepId};
use crate::product::{PairId, Reachability, TypedProcess};
use crate::smt::Term;
use crate::source::Span;
use crate::symbolic::{Obligation, Phase, Point, PointId, PointKind, Store, SymbolicFrame, Time};

pub struct Typing<'t, 'a, 'l> {
    pub prover: &'t mut Prover<'a, 'l>,
    pub process: &'t TypedProcess<'t, 'a>,
    pub derivation: Derivation,
}

pub struct Derivation {
    pub reachability: Reachability,
    pub facts: Vec<(Time, Term)>,
    pub obligations: Vec<Obligation>,
    /// The `as` names whose futures a goal speaks of.
    pub named: BTreeSet<Name>,
    /// Symbols for the heap and the result with which the process will end, once T-Select has
    /// looked ahead to them.
    pub ending: Option<(Store, Term)>,
    /// For the element of each loop that runs an `each`, what it is in the arbitrary member's turn.
    pub elements: FxHashMap<Term, Term>,
    /// Facts that hold if their obligation does, which the proof does not insist on.
    pub lemmas: Vec<Lemma>,
    ghosts: FxHashMap<(PairId, Ghost), Term>,
}

pub struct Lemma {
    pub premise: Obligation,
    pub facts: Vec<(Time, Term)>,
}

impl<'t, 'a, 'l> Typing<'t, 'a, 'l> {
    /// Starts a derivation in which no pair has been reached yet.
    pub fn new(prover: &'t mut Prover<'a, 'l>, process: &'t TypedProcess<'t, 'a>) -> Self {
        let pairs = &process.product.pairs;
        let reachability = Reachability {
            conditions: pairs.iter().map(|_| Term::FALSE).collect(),
            edges: pairs.iter().map(|_| Vec::new()).collect(),
        };
        let derivation = Derivation {
            reachability,
            facts: Vec::new(),
            obligations: Vec::new(),
            named: BTreeSet::new(),
            ending: None,
            elements: FxHashMap::default(),
            lemmas: Vec::new(),
            ghosts: FxHashMap::default(),
        };
        Self { prover, process, derivation }
    }

    /// The condition under which the type is at this pair, if the code is at its point.
    pub fn reach(&self, pair: PairId) -> Term {
        self.derivation.reachability.conditions[pair]
    }

    /// The condition under which the run is at this pair.
    pub fn here(&mut self, pair: PairId) -> Term {
        let reach = self.reach(pair);
        self.prover.logic.terms.and(self.process.point(pair).path_condition, reach)
    }

    /// The pairs that the run may be at, each before those that it leads to at the same point.
    pub fn live_at(&self, point: PointId) -> Vec<PairId> {
        self.derivation.reachability.live(&self.process.product.at[point]).collect()
    }

    /// The steps that the event at this point may perform, each with its pair.
    pub fn steps_at(&self, point: PointId) -> Vec<(PairId, StepId)> {
        let with_step = |pair| Some((pair, self.process.matched_step(pair)?));
        self.live_at(point).into_iter().filter_map(with_step).collect()
    }

    /// Adds that `given` implies the fact, from `time` on.
    pub fn assume(&mut self, time: Time, given: Term, fact: Term) {
        let terms = &mut self.prover.logic.terms;
        for conjunct in terms.conjuncts(fact) {
            self.derivation.facts.push((time, terms.implies(given, conjunct)));
        }
    }

    /// Adds the obligations that `given` implies each goal, at this point.
    pub fn require(&mut self, point: &Point, given: Term, goals: Vec<Goal>) {
        self.require_at(point, self.span_of(point), given, goals);
    }

    /// The same, where `span` is the code that the point stands for.
    pub fn require_at(&mut self, point: &Point, span: Span, given: Term, goals: Vec<Goal>) {
        let time = point.time(Phase::During);
        let obligations = goals.into_iter().map(|Goal { goal, kind, required_by, shown }| {
            Obligation { time, given, goal, kind, span, required_by, shown }
        });
        self.derivation.obligations.extend(obligations);
    }

    fn span_of(&self, point: &Point) -> Span {
        match &point.kind {
            PointKind::Event(event) => event.span,
            PointKind::Enter(id) | PointKind::Again(id) => self.process.graph.loops[*id].span,
            _ => self.process.start.entry.span(self.prover.program),
        }
    }

    /// The process's frames at its start: that of its method, if it runs one.
    pub fn first_frames(&self) -> Vec<SymbolicFrame<'a>> {
        let start = &self.process.start;
        let method = start.entry.method(self.prover.program);
        Vec::from_iter(method.map(|it| SymbolicFrame::first(it, start.arguments.iter().copied())))
    }
}
