//! What the typing of all processes in one proof shares.

use std::collections::BTreeSet;

use super::unfolding::Unfolding;
use crate::logic::Logic;
use crate::model::{Name, Program, RoleId, StepId};
use crate::points_to::BackwardFlow;
use crate::product::{PairId, Product, Reachability, TypeSource, TypedProcess};
use crate::protocol::{Position, ProcessType};
use crate::symbolic::{Entry, Executor, Players, PointId, Start, WholeProgram};

pub struct Prover<'a, 'l> {
    pub logic: Logic<'l>,
    pub program: &'a Program,
    pub players: Players,
    pub unfolding: Unfolding,
    /// The matches of loops with repeats that have failed in an earlier attempt.
    pub rejected: BTreeSet<LoopMatch>,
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
        Self { logic, program, players, unfolding, rejected: BTreeSet::new(), calls: 0 }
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

    pub fn flows<'t>(
        &'t mut self,
        role: RoleId,
        process: &'t TypedProcess<'t, 'a>,
        reachability: &'t Reachability,
    ) -> BackwardFlow<'t, 'a, 'l> {
        let Self { logic, program, players, unfolding, .. } = self;
        BackwardFlow {
            logic,
            program,
            players,
            steps: &unfolding.steps,
            process,
            reachability,
            role,
        }
    }
}
