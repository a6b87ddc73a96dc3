//! Guards that order processes, as `await ready` does.
//!
//! A latch is a field whose first value makes a guard false. Once a process has passed that guard,
//! some process has assigned the field and has released the cog since.

use std::cmp::Ordering;
use std::collections::BTreeSet;
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Budget;
use super::call_graph::CallGraph;
use super::dataflow::{Analysis, Dataflow};
use super::exceptions::Exceptions;
use crate::ids::Id;
use crate::model::{
    ClassId, Effect, Expr, ExprKind, FieldId, Guard, LocalId, Operator, Place, Program, State,
    Stmt, StmtKind,
};
use crate::points_to::program::{ActivationId, CallKind, InstanceId, Routine, Site};

/// Bounds on how deep calls are followed, and on how many latches are known at one point.
const DEEPEST: usize = 8;
const MOST_KNOWN: usize = 16;

pub type Latch = (InstanceId, FieldId);
type Known = BTreeSet<Latch>;

/// The latches whose guards have surely been passed, by an activation or by what it has waited for.
#[derive(Default)]
pub struct Passed {
    pub before_statement: FxHashMap<*const Stmt, Known>,
    pub before_call: FxHashMap<Site, Known>,
    at_return: Known,
}

pub struct Latches<'a, 'p> {
    calls: &'a CallGraph<'a, 'p>,
    /// The activations that assign each field, apart from its init block.
    writers: FxHashMap<Latch, Vec<ActivationId>>,
    /// The literal that each field has after its init block, where there is one.
    first_values: FxHashMap<(ClassId, FieldId), &'p ExprKind>,
    passed: FxHashMap<ActivationId, Rc<Passed>>,
}

impl<'a, 'p> Latches<'a, 'p> {
    pub fn of(calls: &'a CallGraph<'a, 'p>) -> Self {
        let mut writers: FxHashMap<Latch, Vec<ActivationId>> = FxHashMap::default();
        for (id, activation) in calls.activations.entries() {
            if !matches!(activation.routine, Routine::Init(_)) {
                activation.routine.walk(calls.program, &mut |statement| {
                    if let Some(field) = assigned_field(statement) {
                        writers.entry((activation.instance, field)).or_default().push(id);
                    }
                });
            }
        }
        writers.values_mut().for_each(Vec::dedup);
        let first_values = first_values(calls.program);
        Self { calls, writers, first_values, passed: FxHashMap::default() }
    }

    pub fn writers(&self, latch: Latch) -> &[ActivationId] {
        self.writers.get(&latch).map_or(&[], Vec::as_slice)
    }

    pub fn passed(
        &mut self,
        id: ActivationId,
        exceptions: &Exceptions,
        budget: &mut Budget,
    ) -> Rc<Passed> {
        self.passed_within(DEEPEST, id, exceptions, budget)
    }

    fn passed_within(
        &mut self,
        depth: usize,
        id: ActivationId,
        exceptions: &Exceptions,
        budget: &mut Budget,
    ) -> Rc<Passed> {
        let routine = self.calls.activations[id].routine;
        if depth == 0 || self.passed.contains_key(&id) || matches!(routine, Routine::Recover(_)) {
            return self.passed.get(&id).cloned().unwrap_or_default();
        }
        // A recursive call finds that nothing is known.
        self.passed.insert(id, Rc::default());
        let statements = &routine.body(self.calls.program).statements;
        let mut walk =
            PassedGuards { latches: self, exceptions, budget, depth, id, found: Passed::default() };
        walk.found.at_return =
            Dataflow::run(&mut walk, statements, Known::new()).returned.unwrap_or_default();
        let passed = Rc::new(walk.found);
        self.passed.insert(id, passed.clone());
        passed
    }

    /// The statements at which a writer may be once it has assigned the field and then released its
    /// cog.
    pub fn late_statements(
        &self,
        writer: ActivationId,
        field: FieldId,
        budget: &mut Budget,
    ) -> FxHashSet<*const Stmt> {
        let late = FxHashSet::default();
        let mut walk = LateStatements { calls: self.calls, budget, writer, field, late };
        for block in self.calls.activations[writer].routine.blocks(self.calls.program) {
            Dataflow::run(&mut walk, block, Phase::Unassigned);
        }
        walk.late
    }

    /// The field whose first value makes this condition false.
    fn latch_of(&self, id: ActivationId, condition: &Expr) -> Option<Latch> {
        let instance = self.calls.activations[id].instance;
        let class = self.calls.instances[instance].class?;
        let first_value = |expr: &Expr| match expr.kind {
            ExprKind::State(State::Field(field)) => {
                Some((field, *self.first_values.get(&(class, field))?))
            }
            _ => None,
        };
        let (field, holds) = match &condition.kind {
            ExprKind::Not(inner) => first_value(inner)
                .map(|(field, it)| (field, !matches!(it, ExprKind::Bool(true))))?,
            ExprKind::Binary(operator, left, right) => match first_value(left) {
                Some((field, value)) => (field, compare(*operator, value, &right.kind)?),
                None => {
                    let (field, value) = first_value(right)?;
                    (field, compare(*operator, &left.kind, value)?)
                }
            },
            _ => first_value(condition)
                .map(|(field, it)| (field, !matches!(it, ExprKind::Bool(false))))?,
        };
        (!holds).then_some((instance, field))
    }
}

fn assigned_field(statement: &Stmt) -> Option<FieldId> {
    match statement.kind {
        StmtKind::Assign { target: Some(Place::Field(field)), .. } => Some(field),
        _ => None,
    }
}

fn first_values(program: &Program) -> FxHashMap<(ClassId, FieldId), &ExprKind> {
    let mut values = FxHashMap::default();
    for (id, class) in program.classes.entries() {
        let mut assigned = FxHashSet::default();
        Routine::Init(id).walk(program, &mut |statement| {
            let Some(field) = assigned_field(statement) else { return };
            match &statement.kind {
                // The first assignment to a field that is no parameter is its initialiser.
                StmtKind::Assign { value, .. }
                    if assigned.insert(field) && field.index() >= class.arity =>
                {
                    if let Effect::Pure(value) = value {
                        values.insert((id, field), &value.kind);
                    }
                }
                _ => _ = values.remove(&(id, field)),
            }
        });
    }
    values
}

/// `None` unless both are literals.
fn compare(operator: Operator, left: &ExprKind, right: &ExprKind) -> Option<bool> {
    let order = match (left, right) {
        (ExprKind::Null, ExprKind::Null) => Ordering::Equal,
        (ExprKind::Bool(left), ExprKind::Bool(right)) => left.cmp(right),
        (ExprKind::Int(left), ExprKind::Int(right)) => left.cmp(right),
        _ => return None,
    };
    Some(match operator {
        Operator::Equal => order.is_eq(),
        Operator::NotEqual => order.is_ne(),
        Operator::Less => order.is_lt(),
        Operator::LessOrEqual => order.is_le(),
        Operator::Greater => order.is_gt(),
        Operator::GreaterOrEqual => order.is_ge(),
        _ => return None,
    })
}

struct PassedGuards<'w, 'a, 'p> {
    latches: &'w mut Latches<'a, 'p>,
    exceptions: &'w Exceptions<'w, 'w>,
    budget: &'w mut Budget,
    depth: usize,
    id: ActivationId,
    found: Passed,
}

impl PassedGuards<'_, '_, '_> {
    /// Learns what holds when any one of these has returned.
    fn learn_from(&mut self, returned: Vec<ActivationId>, state: &mut Known) {
        let mut common: Option<Known> = None;
        for id in returned {
            self.budget.spend(1);
            let passed =
                self.latches.passed_within(self.depth - 1, id, self.exceptions, self.budget);
            let common = common.get_or_insert_with(|| passed.at_return.clone());
            common.retain(|latch| passed.at_return.contains(latch));
        }
        state.extend(common.unwrap_or_default());
    }

    fn producers(&self, future: &Expr) -> Vec<ActivationId> {
        self.latches.calls.producers(self.id, future).map(|(producer, _)| producer).collect()
    }
}

impl<'p> Analysis<'p> for PassedGuards<'_, '_, '_> {
    type State = Known;

    fn join(&mut self, state: &mut Known, other: &Known) -> bool {
        let before = state.len();
        state.retain(|latch| other.contains(latch));
        state.len() < before
    }

    fn step(&mut self, statement: &Stmt, state: &mut Known, thrown: &mut Option<Known>) {
        self.budget.spend(1);
        self.cover(thrown, Some(state));
        // Each pass through a loop knows no more than the one before, so the last one counts.
        self.found.before_statement.insert(std::ptr::from_ref(statement), state.clone());
        match &statement.kind {
            StmtKind::Await(guards) => {
                for guard in guards {
                    match guard {
                        Guard::Condition(condition) => {
                            let conjuncts = condition.conjuncts().into_iter();
                            state
                                .extend(conjuncts.flat_map(|it| self.latches.latch_of(self.id, it)))
                        }
                        Guard::Future(future) => {
                            let producers = self.producers(future);
                            if !producers.iter().any(|&id| self.exceptions.may_fail(id)) {
                                self.learn_from(producers, state);
                            }
                        }
                        Guard::Duration { .. } => {}
                    }
                }
            }
            StmtKind::Assign { value: Effect::Get { future, .. }, .. } => {
                self.learn_from(self.producers(future), state)
            }
            StmtKind::Assign { value, .. } => {
                let site = Site::of_effect(value);
                self.found.before_call.insert(site, state.clone());
                let calls = self.latches.calls.at(self.id, site).iter();
                let calls = calls.filter(|call| call.kind != CallKind::Asynchronous);
                self.learn_from(calls.map(|call| call.target).collect(), state);
            }
            _ => {}
        }
        while state.len() > MOST_KNOWN {
            state.pop_first();
        }
    }

    fn bind(&mut self, _: LocalId, _: &mut Known) {}
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Phase {
    Unassigned,
    Assigned,
    Released,
}

struct LateStatements<'w> {
    calls: &'w CallGraph<'w, 'w>,
    budget: &'w mut Budget,
    writer: ActivationId,
    field: FieldId,
    late: FxHashSet<*const Stmt>,
}

impl<'p> Analysis<'p> for LateStatements<'_> {
    /// The furthest that the writer may have come.
    type State = Phase;

    fn join(&mut self, state: &mut Phase, other: &Phase) -> bool {
        std::mem::replace(state, *other.max(state)) < *other
    }

    fn step(&mut self, statement: &Stmt, state: &mut Phase, thrown: &mut Option<Phase>) {
        self.budget.spend(1);
        let releases = match &statement.kind {
            StmtKind::Await(_) | StmtKind::Suspend => true,
            StmtKind::Assign { value, .. } => {
                let calls = self.calls.at(self.writer, Site::of_effect(value));
                calls.iter().any(|call| self.calls.may_suspend(call))
            }
            _ => false,
        };
        if releases && *state == Phase::Assigned {
            *state = Phase::Released;
        }
        if *state == Phase::Released {
            self.late.insert(std::ptr::from_ref(statement));
        }
        self.cover(thrown, Some(state));
        if assigned_field(statement) == Some(self.field) {
            *state = Phase::Assigned.max(*state);
        }
    }

    fn bind(&mut self, _: LocalId, _: &mut Phase) {}
}
