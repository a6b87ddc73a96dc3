//! What the typing of all processes in one proof shares.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::unfolding::{NamedReferences, Unfolding};
use crate::logic::Logic;
use crate::model::{Name, Program, RoleId, StepId};
use crate::points_to::BackwardFlow;
use crate::product::{PairId, Product, Reachability, TypeSource, TypedProcess};
use crate::protocol::{Position, ProcessType};
use crate::smt::Term;
use crate::symbolic::{Entry, Executor, Players, PointId, Start, WholeProgram};

pub struct Prover<'a, 'l> {
    pub logic: Logic<'l>,
    pub program: &'a Program,
    pub players: Players,
    pub unfolding: Unfolding,
    /// The matches of loops with repeats that have failed in an earlier attempt.
    pub rejected: BTreeSet<LoopMatch>,
    /// For each family, the step of the process that makes its members. The main block has none.
    pub creators: FxHashMap<RoleId, Option<StepId>>,
    /// The number of calls executed so far, by which their futures are numbered.
    calls: u64,
}

/// A loop of some process, and the position of the type that its iterations come back to.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct LoopMatch(Entry, Option<StepId>, PointId, Position);

impl LoopMatch {
    pub fn at(process: &TypedProcess, pair: PairId) -> Self {
        let pair = &process.product.pairs[pair];
        Self(process.start.entry, process.call(), pair.point, pair.position)
    }
}

impl<'a, 'l> Prover<'a, 'l> {
    pub fn new(
        logic: Logic<'l>,
        program: &'a Program,
        players: Players,
        unfolding: Unfolding,
    ) -> Self {
        Self {
            logic,
            program,
            players,
            unfolding,
            rejected: BTreeSet::new(),
            creators: FxHashMap::default(),
            calls: 0,
        }
    }

    /// Executes a process, and pairs its events with its type.
    pub fn execute<'p>(
        &mut self,
        owner: Name,
        source: TypeSource,
        start: Start,
        local_type: &'p ProcessType<'a>,
        whole: Option<&dyn WholeProgram>,
    ) -> TypedProcess<'p, 'a> {
        let Self { logic, program, players, calls, .. } = self;
        let graph = Executor::new(logic, program, players, calls, &start, whole).run();
        let is_object = |term| self.logic.terms.as_reference(term).is_some_and(|it| it != 0);
        let is_other = |callee, role| {
            let (object, _) = self.players.callee(role);
            callee != object && is_object(callee) && is_object(object)
        };
        let product = match source {
            TypeSource::Contract => Product::untyped(&graph),
            _ => Product::of(&graph, local_type, &is_other),
        };
        let name = match (source, start.entry.method(self.program)) {
            (TypeSource::Step(_), Some(method)) => format!("{owner}.{}", method.name),
            _ => start.entry.name(self.program),
        };
        TypedProcess { owner, name, source, start, local_type, graph, product }
    }

    /// What the formulas of a step name, when it is made in this iteration of its innermost repeat.
    pub fn named_at(&mut self, step: StepId, iteration: Option<Term>) -> NamedReferences {
        let terms = &mut self.logic.terms;
        let mut named = self.unfolding.named_at(terms, step, iteration);
        if !self.players.families.is_empty()
            && self.unfolding.is_of_arbitrary_members(terms, step, iteration)
        {
            named.objects.extend(self.players.members());
        }
        named
    }

    /// Whether the term speaks of a family's arbitrary member, and so differs from turn to turn.
    pub fn is_about_member(&self, term: Term) -> bool {
        let is_of_member = |part: &Term| {
            self.unfolding.member_symbols.contains(part)
                || self.players.members().any(|it| it.1 == *part)
        };
        !self.players.families.is_empty()
            && self.logic.terms.subterms(&[term]).iter().any(is_of_member)
    }

    pub fn flows<'t>(
        &'t mut self,
        role: RoleId,
        process: &'t TypedProcess<'t, 'a>,
        reachability: &'t Reachability,
    ) -> BackwardFlow<'t, 'a, 'l> {
        let Self { logic, program, players, unfolding, creators, .. } = self;
        BackwardFlow {
            logic,
            program,
            players,
            steps: &unfolding.steps,
            process,
            reachability,
            role,
            creators,
        }
    }
}
