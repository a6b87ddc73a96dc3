//! The graph of waits. Whenever one process of a run waits for another, it has a path from the
//! wait of the one to the wait of the other.

use rustc_hash::{FxHashMap, FxHashSet};

use super::WaitKind;
use super::call_graph::CallGraph;
use super::resolved::pending_operands;
use super::starvation::may_run_out;
use crate::ids::{Table, ids};
use crate::model::{
    DeploymentStmt, Effect, Expr, ExprKind, Guard, Operator, Resource, Stmt, StmtKind,
};
use crate::points_to::program::{ActivationId, Age, CallKind, InstanceId, Routine, Site};
use crate::source::Span;

ids!(WaitId);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Node {
    Wait(WaitId),
    /// A process that starts with this activation and has not ended.
    Process(ActivationId),
    /// A process at any wait within the activation.
    Within(ActivationId),
    /// A process that keeps its cog at a wait within the activation.
    BlockedWithin(ActivationId),
    /// A cog that a process holds.
    Held(InstanceId),
    /// A cog whose first object is not yet initialised.
    Uninitialised(InstanceId),
}

#[derive(Clone, Copy, Debug)]
pub struct Edge {
    pub from: Node,
    pub to: Node,
    /// The cog of `to` against that of `from`.
    pub cog: Age,
    /// The same for their processes.
    pub process: Age,
}

/// A statement of an activation at which it may have to wait.
pub struct Wait<'p> {
    pub activation: ActivationId,
    pub statement: &'p Stmt,
    pub kind: WaitKind,
    pub span: Span,
    /// A Boolean guard that may be false, or an amount of a resource that may never come.
    pub condition: Option<&'p Expr>,
    /// For such an amount, the place because of which a component may have none.
    pub shortage: Option<Span>,
}

#[derive(Default)]
pub struct WaitGraph<'p> {
    pub waits: Table<WaitId, Wait<'p>>,
    pub edges: Vec<Edge>,
    /// What `may_run_out` says of each resource that was asked about.
    shortages: FxHashMap<Resource, Option<Span>>,
}

impl<'p> WaitGraph<'p> {
    pub fn of(calls: &CallGraph<'_, 'p>, work: &mut u64) -> Self {
        let mut graph = Self::default();
        let mut pending: FxHashMap<Routine, FxHashSet<Site>> = FxHashMap::default();
        for (id, activation) in calls.activations.entries() {
            let routine = activation.routine;
            let pending = pending
                .entry(routine)
                .or_insert_with(|| pending_operands(calls.program, routine, work));
            routine.walk(calls.program, &mut |statement| {
                *work += 1;
                graph.add_statement(calls, id, statement, pending)
            });
            graph.add_activation(calls, id);
        }
        graph.add_declared_objects(calls);
        *work += graph.edges.len() as u64;
        graph
    }

    fn add(&mut self, from: Node, to: Node, cog: Age, process: Age) {
        self.edges.push(Edge { from, to, cog, process });
    }

    fn add_activation(&mut self, calls: &CallGraph, id: ActivationId) {
        let cog = calls.cog(id);
        if calls.starts_process(id) {
            self.add(Node::Process(id), Node::Within(id), Age::Same, Age::Same);
            self.add(Node::Process(id), Node::Held(cog), Age::Same, Age::Unknown);
            self.add(Node::Process(id), Node::Uninitialised(cog), Age::Same, Age::Unknown);
            self.add(Node::Held(cog), Node::BlockedWithin(id), Age::Same, Age::Unknown);
        }
        let activation = &calls.activations[id];
        if matches!(activation.routine, Routine::Init(_)) && activation.instance == cog {
            self.add(Node::Uninitialised(cog), Node::Within(id), Age::Same, Age::Unknown);
        }
        for &(caller, call) in calls.callers[id].iter().filter(|(_, call)| call.may_be_inline()) {
            // Only an init block takes a process into another cog.
            let cog = if call.kind == CallKind::Init { call.cog } else { Age::Same };
            self.add(Node::Within(caller), Node::Within(id), cog, call.process());
            self.add(Node::BlockedWithin(caller), Node::BlockedWithin(id), cog, call.process());
        }
    }

    /// The main block initialises the `object`s in order, so each waits for those before it.
    fn add_declared_objects(&mut self, calls: &CallGraph) {
        for later in 2..=calls.program.objects.len() {
            let [from, to] = [later, later - 1].map(|index| Node::Uninitialised(index.into()));
            self.add(from, to, Age::Older, Age::Unknown);
        }
    }

    fn add_statement(
        &mut self,
        calls: &CallGraph,
        activation: ActivationId,
        statement: &'p Stmt,
        pending: &FxHashSet<Site>,
    ) {
        let mut futures = Vec::new();
        let mut awaited = Vec::new();
        let mut condition = None;
        let mut shortage = None;
        let (kind, span) = match &statement.kind {
            StmtKind::Assign { value: Effect::Get { future, span }, .. } => {
                futures.push(future);
                (WaitKind::Get, *span)
            }
            StmtKind::Assign { value: Effect::SyncCall(call), .. } => {
                let targets = calls.at(activation, Site::of_call(call)).iter();
                let remote = targets.filter(|call| call.may_start_process());
                awaited.extend(remote.map(|call| (call.target, call.cog, Age::Younger)));
                (WaitKind::Call, call.span)
            }
            StmtKind::Await(guards) => {
                for guard in guards {
                    match guard {
                        Guard::Future(future) => futures.push(future),
                        Guard::Condition(it) if !always_holds(calls, it) => {
                            condition.get_or_insert(it);
                        }
                        Guard::Condition(_) | Guard::Duration { .. } => {}
                    }
                }
                (WaitKind::Await, statement.span)
            }
            StmtKind::Deployment(DeploymentStmt::Consume { amount, purpose }) => {
                let resource = purpose.resource();
                let known = self.shortages.entry(resource);
                shortage = *known.or_insert_with(|| may_run_out(calls.program, resource));
                condition = shortage.map(|_| amount);
                (WaitKind::Resource, statement.span)
            }
            _ => return,
        };
        futures.retain(|future| pending.contains(&Site::of_expression(future)));
        let producers = futures.iter().flat_map(|future| calls.producers(activation, future));
        awaited.extend(producers.map(|(producer, future)| (producer, future.cog, future.process)));
        if awaited.is_empty() && condition.is_none() {
            return;
        }
        let wait = Wait { activation, statement, kind, span, condition, shortage };
        let wait = Node::Wait(self.waits.push(wait));
        self.add(Node::Within(activation), wait, Age::Same, Age::Same);
        if kind != WaitKind::Await {
            self.add(Node::BlockedWithin(activation), wait, Age::Same, Age::Same);
        }
        for (producer, cog, process) in awaited {
            self.add(wait, Node::Process(producer), cog, process);
        }
    }
}

/// Whether a guard is true whenever it is evaluated, as far as that shows without a solver.
fn always_holds(calls: &CallGraph, condition: &Expr) -> bool {
    match &condition.kind {
        ExprKind::Bool(holds) => *holds,
        ExprKind::Binary(Operator::And, left, right) => {
            always_holds(calls, left) && always_holds(calls, right)
        }
        ExprKind::Binary(Operator::Or, left, right) => {
            always_holds(calls, left) || always_holds(calls, right)
        }
        ExprKind::Binary(Operator::NotEqual, left, right) => {
            [(left, right), (right, left)].into_iter().any(|(reference, null)| {
                matches!(null.kind, ExprKind::Null) && calls.points_to.is_never_null(reference)
            })
        }
        _ => false,
    }
}
