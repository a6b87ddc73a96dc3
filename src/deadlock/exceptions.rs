//! Where a process may end early, and so fail to wait for what it has called.
//!
//! An exception may kill its object, and that ends the object's other processes and their callers
//! within the cog. So failure is recorded for each cog as a whole, and handlers are not counted on.

use super::call_graph::CallGraph;
use super::partial::PartialExpressions;
use crate::ids::Table;
use crate::model::{Effect, Expr, Guard, Stmt, StmtKind};
use crate::points_to::program::{ActivationId, CallKind, InstanceId, Referent, Site, operands};

pub struct Exceptions<'a, 'p> {
    calls: &'a CallGraph<'a, 'p>,
    partial: PartialExpressions<'p>,
    /// The cogs in which something may throw or die.
    failing: Table<InstanceId, bool>,
}

impl<'a, 'p> Exceptions<'a, 'p> {
    pub fn of(calls: &'a CallGraph<'a, 'p>, work: &mut u64) -> Self {
        let failing = calls.instances.iter().map(|_| false).collect();
        let mut exceptions =
            Self { calls, partial: PartialExpressions::of(calls.program), failing };
        let mut affected: Table<InstanceId, Vec<InstanceId>> =
            calls.instances.iter().map(|_| Vec::new()).collect();
        let mut pending = Vec::new();
        for (id, activation) in calls.activations.entries() {
            let cog = calls.cog(id);
            activation.routine.walk(calls.program, &mut |statement| {
                let sources = exceptions.sources(id, statement);
                *work += 1 + sources.len() as u64;
                sources.into_iter().for_each(|source| affected[source].push(cog));
                if exceptions.throws_itself(id, statement) {
                    pending.push(cog);
                }
                // An init block that suspends ends early if its creator dies meanwhile.
                if let StmtKind::Assign { value: new @ Effect::New { local: false, .. }, .. } =
                    &statement.kind
                {
                    let inits = calls.at(id, Site::of_effect(new)).iter();
                    let inits = inits.filter(|call| calls.may_suspend(call));
                    affected[cog].extend(inits.map(|call| calls.cog(call.target)));
                }
            });
        }
        while let Some(cog) = pending.pop() {
            if !std::mem::replace(&mut exceptions.failing[cog], true) {
                pending.extend(&affected[cog]);
            }
        }
        exceptions
    }

    /// Whether the activation may end with an exception.
    pub fn may_fail(&self, id: ActivationId) -> bool {
        self.failing[self.calls.cog(id)]
    }

    /// Whether the statement may throw before it has waited for anything. That includes being
    /// killed while suspended.
    pub fn may_throw_before(&self, id: ActivationId, statement: &Stmt) -> bool {
        let suspends = matches!(statement.kind, StmtKind::Await(_) | StmtKind::Suspend);
        suspends && self.may_fail(id) || self.throws_itself(id, statement)
    }

    /// Whether it may get an exception from a process or a call that has ended.
    pub fn may_throw_after(&self, id: ActivationId, statement: &Stmt) -> bool {
        self.sources(id, statement).into_iter().any(|cog| self.failing[cog])
    }

    fn throws_itself(&self, id: ActivationId, statement: &Stmt) -> bool {
        let may_be_null = |expr: &Expr| {
            let references = self.calls.points_to.references(id, expr);
            references.iter().any(|reference| reference.referent == Referent::Null)
        };
        let mut throws = match &statement.kind {
            StmtKind::Assert(_) | StmtKind::Throw(_) | StmtKind::Die(_) => true,
            StmtKind::Switch { branches, .. } => !self.partial.is_exhaustive(branches),
            StmtKind::Assign { value: Effect::Get { future, .. }, .. } => may_be_null(future),
            StmtKind::Assign { value: Effect::Call(call) | Effect::SyncCall(call), .. } => {
                may_be_null(&call.callee)
            }
            StmtKind::Assign { value: Effect::New { placement, .. }, .. } => {
                placement.component.as_deref().is_some_and(may_be_null)
            }
            StmtKind::Deployment(deployment) => deployment.component().is_some_and(may_be_null),
            StmtKind::Await(guards) => {
                guards.iter().any(|guard| matches!(guard, Guard::Future(it) if may_be_null(it)))
            }
            _ => false,
        };
        // The patterns of a `catch` are left out: they run only in a cog that fails anyway.
        if let StmtKind::Switch { branches, .. } = &statement.kind {
            for (pattern, _) in branches {
                pattern.walk(&mut |expr| throws |= self.partial.may_throw(expr));
            }
        }
        throws || operands(statement).into_iter().any(|operand| self.partial.may_throw(operand))
    }

    /// The cogs whose exceptions the statement passes on.
    fn sources(&self, id: ActivationId, statement: &Stmt) -> Vec<InstanceId> {
        let StmtKind::Assign { value, .. } = &statement.kind else { return Vec::new() };
        match value {
            Effect::Get { future, .. } => {
                self.calls.producers(id, future).map(|(it, _)| self.calls.cog(it)).collect()
            }
            Effect::SyncCall(_) | Effect::New { .. } => {
                let calls = self.calls.at(id, Site::of_effect(value)).iter();
                let calls = calls.filter(|call| call.kind != CallKind::Asynchronous);
                calls.map(|call| self.calls.cog(call.target)).collect()
            }
            Effect::Pure(_) | Effect::Call(_) => Vec::new(),
        }
    }
}
