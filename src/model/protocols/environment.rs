//! Walks a protocol to lower each formula with what is known at its step, over all unfoldings.

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

use super::ProtocolLowering;
use super::clause::Clause;
use crate::ids::Id;
use crate::model::{Block, Call, Expr, MethodId, Name, RoleId, StepId, StepKind, Type};
use crate::source::Span;
use crate::syntax::tree::{self, StepKind as Tree};

pub type Methods = SmallVec<[MethodId; 2]>;

/// What a formula can name at a step.
#[derive(Clone, Default)]
pub struct StepEnvironment {
    /// For each role that has a running process in every unfolding, the methods that it may be of.
    pub running: FxHashMap<RoleId, Methods>,
    /// The `as` names that some unfolding has bound.
    pub futures: FxHashMap<Name, NamedFuture>,
}

#[derive(Clone)]
pub struct NamedFuture {
    pub ty: Type,
    pub span: Span,
    pub in_every_unfolding: bool,
}

impl StepEnvironment {
    pub fn starting_in(main: MethodId) -> Self {
        Self { running: [(RoleId::MAIN, smallvec![main])].into_iter().collect(), ..Self::default() }
    }

    fn put_back(&mut self, part: StepEnvironment) {
        self.running.extend(part.running);
        self.futures.extend(part.futures);
    }
}

impl<'a> ProtocolLowering<'_, 'a> {
    pub fn formulas(&mut self, block: &Block) {
        for &id in &block.steps {
            // The step is moved out, since lowering its formulas needs all of `self`.
            let mut kind = std::mem::replace(
                &mut self.scope.steps[id].kind,
                StepKind::Choice { role: RoleId::MAIN, branches: Vec::new() },
            );
            self.step_formulas(&mut kind, self.scope.trees[id.index()]);
            self.scope.steps[id].kind = kind;
        }
    }

    fn clause(&mut self, clause: Clause, tree: &'a tree::Expr) -> Expr {
        let ty = if let Clause::Future(_) = clause { Type::future(Type::Any) } else { Type::Bool };
        self.scope.clause = clause;
        let known_errors = self.cx.findings.errors.len();
        let formula = self.formula(tree, &ty);
        self.blame_hidden_futures(known_errors);
        self.variables.take_locals();
        formula
    }

    fn step_formulas(&mut self, step: &mut StepKind, tree: &'a tree::Step) {
        match (step, &tree.kind) {
            (StepKind::Call(call), Tree::Call(tree)) => {
                let Call { caller, callee, method, .. } = *call;
                call.requires = tree
                    .requires
                    .as_ref()
                    .map(|tree| self.clause(Clause::Requires { caller, callee, method }, tree));
                self.scope.environment.running.insert(callee, smallvec![method]);
                call.ensures =
                    tree.ensures.as_ref().map(|tree| self.clause(Clause::Ensures(callee), tree));
                self.scope.environment.futures.extend(self.named_future(call, tree));
            }
            (StepKind::Reads { role, future }, Tree::Reads(_, tree)) => {
                *future = self.clause(Clause::Future(*role), tree)
            }
            (StepKind::Ensures { role, formula }, Tree::Ensures(_, tree)) => {
                *formula = self.clause(Clause::Ensures(*role), tree)
            }
            (
                StepKind::Awaits { role, future, invariant, block },
                Tree::Awaits { future: awaited, invariant: tree, .. },
            ) => {
                *future = self.clause(Clause::Future(*role), awaited);
                *invariant = tree.as_ref().map(|tree| self.clause(Clause::Suspension(*role), tree));
                let suspended = self.scope.environment.running.remove(role);
                self.formulas(block);
                self.scope.environment.running.remove(role);
                self.scope.environment.running.extend(suspended.map(|methods| (*role, methods)));
            }
            (StepKind::Choice { branches, .. }, _) => {
                let before = self.take_environment_of(branches);
                let mut after = None;
                for branch in branches.iter() {
                    self.scope.environment.put_back(before.clone());
                    self.formulas(branch);
                    let end = self.take_environment_of(branches);
                    after = Some(after.into_iter().fold(end, |end, other| self.either(other, end)));
                }
                self.scope.environment.put_back(after.unwrap_or(before));
            }
            (StepKind::Repeat { invariant, block }, Tree::Repeat(tree, _)) => {
                self.enter_repeat(block, &mut FxHashSet::default());
                *invariant = tree.as_ref().map(|tree| self.clause(Clause::Repeat, tree));
                let head = self.take_environment_of(std::slice::from_ref(block));
                self.scope.environment.put_back(head.clone());
                self.formulas(block);
                self.take_environment_of(std::slice::from_ref(block));
                self.scope.environment.put_back(head);
            }
            _ => {}
        }
    }

    /// Removes and returns the entries that the blocks' calls can change. Copying only these keeps
    /// the cost of a choice or repeat independent of the protocol's length.
    fn take_environment_of(&mut self, blocks: &[Block]) -> StepEnvironment {
        let environment = &mut self.scope.environment;
        let mut part = StepEnvironment::default();
        let ids = blocks.iter().flat_map(|block| block.ids.clone());
        for call in ids.filter_map(|id| self.scope.steps[StepId(id)].call()) {
            part.running.extend(environment.running.remove_entry(&call.callee));
            part.futures.extend(
                call.future.as_ref().and_then(|name| environment.futures.remove_entry(name)),
            );
        }
        part
    }

    fn named_future(&self, call: &Call, tree: &tree::CallStep) -> Option<(Name, NamedFuture)> {
        let ty = Type::future(self.cx.program.methods[call.method].result.clone());
        Some((
            call.future.clone()?,
            NamedFuture { ty, span: tree.future?.span, in_every_unfolding: true },
        ))
    }

    /// Weakens the environment so that it holds at the head of every iteration. A process that
    /// starts while its role is suspended ends within the `awaits` block, so it changes nothing.
    fn enter_repeat(&mut self, block: &Block, suspended: &mut FxHashSet<RoleId>) {
        for &id in &block.steps {
            let step = self.scope.steps[id].clone();
            if let (Some(call), Tree::Call(tree)) =
                (step.call(), &self.scope.trees[id.index()].kind)
            {
                if !suspended.contains(&call.callee) {
                    self.scope.environment.running.remove(&call.callee);
                }
                if let Some((name, later)) = self.named_future(call, tree) {
                    let known = self.scope.environment.futures.remove(&name);
                    let merged = self.either_future(later, known);
                    self.scope.environment.futures.insert(name, merged);
                }
            }
            let newly_suspended = match step.kind {
                StepKind::Awaits { role, .. } => suspended.insert(role).then_some(role),
                _ => None,
            };
            step.blocks().iter().for_each(|inner| self.enter_repeat(inner, suspended));
            newly_suspended.inspect(|role| _ = suspended.remove(role));
        }
    }

    /// What is known after either of two branches.
    fn either(&self, mut one: StepEnvironment, mut other: StepEnvironment) -> StepEnvironment {
        one.running.retain(|role, methods| {
            let Some(more) = other.running.get(role) else { return false };
            methods.extend(more.iter().copied());
            methods.sort_unstable();
            methods.dedup();
            true
        });
        let mut futures: FxHashMap<Name, NamedFuture> = FxHashMap::default();
        for (name, future) in one.futures {
            let merged = self.either_future(future, other.futures.remove(&name));
            futures.insert(name, merged);
        }
        futures.extend(
            other
                .futures
                .into_iter()
                .map(|(name, future)| (name, self.either_future(future, None))),
        );
        StepEnvironment { running: one.running, futures }
    }

    fn either_future(&self, one: NamedFuture, other: Option<NamedFuture>) -> NamedFuture {
        let Some(other) = other else { return NamedFuture { in_every_unfolding: false, ..one } };
        let ty = self.join(&one.ty, &other.ty, &Type::Any).unwrap_or(Type::Any);
        NamedFuture {
            ty,
            span: other.span,
            in_every_unfolding: one.in_every_unfolding && other.in_every_unfolding,
        }
    }
}
