//! Walks a protocol to lower each formula with what is known at its step, over all unfoldings.

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

use super::Clause;
use crate::ids::Id;
use crate::model::lower::Lowering;
use crate::model::lower::frame::Setting;
use crate::model::*;
use crate::source::Span;
use crate::syntax::tree::{self, StepKind as Tree};

pub type Methods = SmallVec<[MethodId; 2]>;

#[derive(Clone, Default)]
pub struct Flow {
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

impl Flow {
    pub fn starting_in(main: MethodId) -> Self {
        Self { running: [(RoleId::MAIN, smallvec![main])].into_iter().collect(), ..Self::default() }
    }

    fn put_back(&mut self, part: Flow) {
        self.running.extend(part.running);
        self.futures.extend(part.futures);
    }
}

impl<'a> Lowering<'a> {
    pub(super) fn formulas(&mut self, block: &Block) {
        for &id in &block.steps {
            // Roles may be added meanwhile, so the step is taken out. Those in its blocks stay.
            let mut kind = std::mem::replace(
                &mut self.protocol.steps[id].kind,
                StepKind::Choice { role: RoleId::MAIN, branches: Vec::new() },
            );
            self.step_formulas(&mut kind, self.protocol.trees[id.index()]);
            self.protocol.steps[id].kind = kind;
        }
    }

    fn clause(&mut self, clause: Clause, tree: &'a tree::Expr<'a>) -> Expr {
        let ty = if let Clause::Future(_) = clause {
            Type::Future(Type::Any.into())
        } else {
            Type::Bool
        };
        self.closed_formula(Setting::Step(clause), tree, &ty)
    }

    fn step_formulas(&mut self, step: &mut StepKind, tree: &'a tree::Step<'a>) {
        match (step, &tree.kind) {
            (StepKind::Call(call), Tree::Call(tree)) => {
                let Call { caller, callee, method, .. } = *call;
                call.requires = tree
                    .requires
                    .as_ref()
                    .map(|tree| self.clause(Clause::Requires { caller, callee, method }, tree));
                self.protocol.flow.running.insert(callee, smallvec![method]);
                call.ensures =
                    tree.ensures.as_ref().map(|tree| self.clause(Clause::Ensures(callee), tree));
                self.protocol.flow.futures.extend(self.named_future(call, tree));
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
                let suspended = self.protocol.flow.running.remove(role);
                self.formulas(block);
                self.protocol.flow.running.remove(role);
                self.protocol.flow.running.extend(suspended.map(|methods| (*role, methods)));
            }
            (StepKind::Choice { branches, .. }, _) => {
                let before = self.take_flow_of(branches);
                let mut after = None;
                for branch in branches.iter() {
                    self.protocol.flow.put_back(before.clone());
                    self.formulas(branch);
                    let end = self.take_flow_of(branches);
                    after = Some(after.into_iter().fold(end, |end, other| self.either(other, end)));
                }
                self.protocol.flow.put_back(after.unwrap_or(before));
            }
            (StepKind::Repeat { invariant, block }, Tree::Repeat(tree, _)) => {
                self.enter_repeat(block, &mut FxHashSet::default());
                *invariant = tree.as_ref().map(|tree| self.clause(Clause::Repeat, tree));
                let head = self.take_flow_of(std::slice::from_ref(block));
                self.protocol.flow.put_back(head.clone());
                self.formulas(block);
                self.take_flow_of(std::slice::from_ref(block));
                self.protocol.flow.put_back(head);
            }
            _ => {}
        }
    }

    /// Takes out all that the blocks' calls can change, so that a step costs no more in a long
    /// protocol.
    fn take_flow_of(&mut self, blocks: &[Block]) -> Flow {
        let flow = &mut self.protocol.flow;
        let mut part = Flow::default();
        let ids = blocks.iter().flat_map(|block| block.ids.clone());
        for call in ids.filter_map(|id| self.protocol.steps[StepId(id)].call()) {
            part.running.extend(flow.running.remove_entry(&call.callee));
            part.futures
                .extend(call.future.as_ref().and_then(|name| flow.futures.remove_entry(name)));
        }
        part
    }

    fn named_future(&self, call: &Call, tree: &tree::CallStep) -> Option<(Name, NamedFuture)> {
        let ty = Type::Future(self.program.methods[call.method].result.clone().into());
        Some((
            call.future.clone()?,
            NamedFuture { ty, span: tree.future?.span, in_every_unfolding: true },
        ))
    }

    /// Makes the flow hold at the head of every iteration. Calls to a suspended role end within its
    /// block.
    fn enter_repeat(&mut self, block: &Block, suspended: &mut FxHashSet<RoleId>) {
        for &id in &block.steps {
            let step = self.protocol.steps[id].clone();
            if let (Some(call), Tree::Call(tree)) =
                (step.call(), &self.protocol.trees[id.index()].kind)
            {
                if !suspended.contains(&call.callee) {
                    self.protocol.flow.running.remove(&call.callee);
                }
                if let Some((name, later)) = self.named_future(call, tree) {
                    let known = self.protocol.flow.futures.remove(&name);
                    let merged = self.either_future(later, known);
                    self.protocol.flow.futures.insert(name, merged);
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

    fn either(&self, mut one: Flow, mut other: Flow) -> Flow {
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
        Flow { running: one.running, futures }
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
