//! The `get`s and `await`s that may have to wait. After `await f?`, an `f.get` does not.

use rustc_hash::FxHashSet;

use super::dataflow::{Analysis, Dataflow};
use crate::model::{Effect, Expr, Guard, LocalId, Place, Program, Stmt, StmtKind};
use crate::points_to::program::{Routine, Site};

/// Only the latest facts are kept, so that a long body takes linear time.
const MOST_FACTS: usize = 64;

/// The operands of the routine's waits whose futures are not known to be resolved.
pub fn pending_operands(program: &Program, routine: Routine, work: &mut u64) -> FxHashSet<Site> {
    let mut analysis = Resolved { pending: FxHashSet::default(), work };
    for block in routine.blocks(program) {
        Dataflow::run(&mut analysis, block, Vec::new());
    }
    analysis.pending
}

struct Resolved<'w> {
    pending: FxHashSet<Site>,
    work: &'w mut u64,
}

impl Resolved<'_> {
    fn wait(&mut self, future: &Expr, resolved: &mut Vec<Place>) {
        let place = future.place();
        if !place.is_some_and(|place| resolved.contains(&place)) {
            self.pending.insert(Site::of_expression(future));
            resolved.extend(place);
        }
    }
}

impl<'p> Analysis<'p> for Resolved<'_> {
    /// The places that hold a resolved future.
    type State = Vec<Place>;

    fn join(&mut self, state: &mut Vec<Place>, other: &Vec<Place>) -> bool {
        let before = state.len();
        state.retain(|place| other.contains(place));
        state.len() < before
    }

    fn step(&mut self, statement: &Stmt, state: &mut Vec<Place>, thrown: &mut Option<Vec<Place>>) {
        *self.work += 1;
        if let StmtKind::Await(_)
        | StmtKind::Suspend
        | StmtKind::Assign { value: Effect::SyncCall(_) | Effect::New { .. }, .. } =
            statement.kind
        {
            // Other code may run on the object here.
            state.retain(|place| matches!(place, Place::Local(_)));
        }
        self.cover(thrown, Some(state));
        match &statement.kind {
            StmtKind::Await(guards) => {
                for guard in guards {
                    if let Guard::Future(future) = guard {
                        self.wait(future, state);
                    }
                }
            }
            StmtKind::Assign { target, value } => {
                let mut is_resolved = false;
                match value {
                    Effect::Get { future, .. } => self.wait(future, state),
                    Effect::Pure(copied) => {
                        is_resolved = copied.place().is_some_and(|place| state.contains(&place))
                    }
                    _ => {}
                }
                state.retain(|&place| Some(place) != *target);
                state.extend(target.filter(|_| is_resolved));
            }
            _ => {}
        }
        state.drain(..state.len().saturating_sub(MOST_FACTS));
    }

    fn bind(&mut self, local: LocalId, state: &mut Vec<Place>) {
        state.retain(|&place| place != Place::Local(local));
    }
}
