//! What the typing of all processes in one proof shares.

use std::collections::BTreeSet;

use super::unfolding::Unfolding;
use crate::logic::Logic;
use crate::model::{MethodId, Name, Program, RoleId, StepId};
use crate::points_to::BackwardFlow;
use crate::product::{PairId, Product, Reachability, TypeSource, TypedProcess};
use crate::protocol::{Position, ProcessType};
use crate::symbolic::{Executor, Players, PointId, Start};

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
pub struct LoopMatch(MethodId, Option<StepId>, PointId, Position);

impl LoopMatch {
    pub fn at(process: &TypedProcess, pair: PairId) -> Self {
        let pair = &process.product.pairs[pair];
        Self(process.start.method, process.call(), pair.point, pair.position)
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

    pub fn executor<'e>(&'e mut self, start: &'e Start) -> Executor<'e, 'a, 'l> {
        Executor::new(&mut self.logic, self.program, &self.players, &mut self.calls, start)
    }

    /// Executes a process, and pairs its events with its type.
    pub fn execute<'p>(
        &mut self,
        owner: Name,
        source: TypeSource,
        start: Start,
        local_type: &'p ProcessType<'a>,
    ) -> TypedProcess<'p, 'a> {
        let graph = self.executor(&start).run_process();
        let is_object = |term| self.logic.terms.as_reference(term).is_some_and(|it| it != 0);
        let is_other = |callee, role| {
            let (object, _) = self.players.callee(role);
            callee != object && is_object(callee) && is_object(object)
        };
        let product = Product::of(&graph, local_type, &is_other);
        let name = match source {
            TypeSource::Main => "main".into(),
            _ => format!("{owner}.{}", self.program.methods[start.method].name),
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
