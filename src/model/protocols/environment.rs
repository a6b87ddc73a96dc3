//! Walks a protocol to lower each formula with what is known at its step, over all unfoldings.

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

use super::ProtocolLowering;
use super::calls::OpenBlock;
use super::clause::Clause;
use crate::ids::Id;
use crate::model::{Block, Call, Expr, MethodId, Name, RoleId, RoleKind, StepId, StepKind, Type};
use crate::source::Span;
use crate::syntax::tree::{self, StepKind as Tree};

pub type Methods = SmallVec<[MethodId; 2]>;

/// What a formula can name at a step.
#[derive(Clone, Default)]
pub struct StepEnvironment {
    /// For each role that has a running process in every unfolding, the methods that it may be of.
    pub running: FxHashMap<RoleId, Methods>,
    /// The `as` names that some unfolding has bound, as the text spells them.
    pub futures: FxHashMap<Name, NamedFuture>,
}

#[derive(Clone)]
pub struct NamedFuture {
    /// What `State::NamedFuture` calls it.
    pub name: Name,
    pub ty: Type,
    pub span: Span,
    pub in_every_unfolding: bool,
    /// The families in whose turns it is given.
    pub families: Vec<RoleId>,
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
        let mut next = block.ids.start;
        for &id in &block.steps {
            if id.0 < next {
                continue;
            }
            // The step is moved out, since lowering its formulas needs all of `self`.
            let mut kind = std::mem::replace(
                &mut self.scope.steps[id].kind,
                StepKind::Choice { role: RoleId::MAIN, branches: Vec::new() },
            );
            self.step_formulas(id, &mut kind, self.scope.trees[id.index()]);
            self.scope.steps[id].kind = kind;
            next = self.call_block_formulas(id).unwrap_or(next);
        }
    }

    /// Lowers the formulas in the step's block if it is a call with one, and gives the id after it.
    fn call_block_formulas(&mut self, id: StepId) -> Option<u32> {
        let call = self.scope.steps[id].call()?;
        let block = call.block.clone()?;
        let open = self.block_of(id, call)?;
        let given: Vec<Name> =
            self.calls_in(&block).filter_map(Call::written_name).map(Name::from).collect();
        let futures = &self.scope.environment.futures;
        let outer: Vec<_> = given
            .iter()
            .filter_map(|name| Some((name.clone(), futures.get(name)?.clone())))
            .collect();
        self.scope.open_blocks.push(open);
        self.formulas(&block);
        self.scope.open_blocks.pop();
        given.iter().for_each(|name| _ = self.scope.environment.futures.remove(name));
        self.scope.environment.futures.extend(outer);
        Some(block.ids.end)
    }

    fn calls_in(&self, block: &Block) -> impl Iterator<Item = &Call> {
        block.ids.clone().filter_map(|id| self.scope.steps[StepId(id)].call())
    }

    fn block_of(&self, id: StepId, call: &Call) -> Option<OpenBlock> {
        let RoleKind::Process { shared, .. } = self.scope.roles[call.callee].kind else {
            return None;
        };
        Some(OpenBlock { call: id, shared, process: call.callee, method: call.method })
    }

    pub fn clause(&mut self, clause: Clause, tree: &'a tree::Expr) -> Expr {
        let ty = if let Clause::Future(_) = clause { Type::future(Type::Any) } else { Type::Bool };
        self.scope.clause = clause;
        let known_errors = self.cx.findings.errors.len();
        let formula = self.formula(tree, &ty);
        self.blame_hidden_futures(known_errors);
        self.variables.take_locals();
        formula
    }

    fn step_formulas(&mut self, id: StepId, step: &mut StepKind, tree: &'a tree::Step) {
        match (step, &tree.kind) {
            (StepKind::Call(call), Tree::Call(tree)) => {
                let Call { caller, callee, method, .. } = *call;
                call.requires = tree
                    .requires
                    .as_ref()
                    .map(|tree| self.clause(Clause::Requires { caller, callee, method }, tree));
                self.scope.environment.running.insert(callee, smallvec![method]);
                let depth = self.scope.open_blocks.len();
                self.scope.open_blocks.extend(self.block_of(id, call));
                call.ensures =
                    tree.ensures.as_ref().map(|tree| self.clause(Clause::Ensures(callee), tree));
                self.scope.open_blocks.truncate(depth);
                if let Some(repeated) = call.again {
                    self.copy_conditions(call, repeated);
                }
                self.scope.environment.futures.extend(self.named_future(id, call, tree));
            }
            (StepKind::Reads { role, future }, Tree::Reads(_, tree)) => {
                *future = self.clause(Clause::Future(*role), tree)
            }
            (StepKind::Ensures { role, formula }, Tree::Ensures(_, tree)) => {
                *formula = self.clause(Clause::Ensures(*role), tree)
            }
            (
                StepKind::Awaits { role, futures, invariant, block },
                Tree::Awaits { futures: awaited, invariant: tree, .. },
            ) => {
                *futures =
                    awaited.iter().map(|it| self.clause(Clause::Future(*role), it)).collect();
                if let Some(tree) = tree.as_ref().filter(|_| !self.scope.roles[*role].is_ordered())
                {
                    self.refuse_await_invariant(*role, tree.span);
                }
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
            (
                StepKind::Repeat { family: Some(family), invariant, block },
                Tree::Each(_, tree, _),
            ) => {
                *invariant = self.each_formulas(*family, block, tree.as_ref());
            }
            (StepKind::Repeat { invariant, block, .. }, Tree::Repeat(tree, _)) => {
                self.enter_repeat(block, &mut FxHashSet::default(), 0);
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

    /// Each member has its turn, so the names that the block gives outlast it. Returns the invariant.
    fn each_formulas(
        &mut self,
        family: RoleId,
        block: &Block,
        invariant: Option<&'a tree::Expr>,
    ) -> Option<Expr> {
        let blocks = std::slice::from_ref(block);
        self.enter_repeat(block, &mut FxHashSet::default(), 0);
        let head = self.take_environment_of(blocks);
        self.scope.environment.put_back(head.clone());
        self.scope.open_families.push(family);
        self.formulas(block);
        let mut futures = self.take_environment_of(blocks).futures;
        for future in futures.values_mut() {
            // The futures of an inner family's turns are not kept for each member of this one.
            future.in_every_unfolding &=
                future.families.iter().skip_while(|&&it| it != family).count() <= 1;
        }
        self.scope.environment.put_back(StepEnvironment { running: head.running, futures });
        let invariant = invariant.map(|tree| self.clause(Clause::Each, tree));
        self.scope.open_families.pop();
        invariant
    }

    /// Whether each member that the future belongs to has its turn at the present step.
    pub fn is_in_turns_of(&self, future: &NamedFuture) -> bool {
        future.families.iter().all(|family| self.scope.open_families.contains(family))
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
                call.written_name().and_then(|name| environment.futures.remove_entry(name)),
            );
        }
        part
    }

    fn named_future(
        &self,
        id: StepId,
        call: &Call,
        tree: &tree::CallStep,
    ) -> Option<(Name, NamedFuture)> {
        let ty = Type::future(self.cx.program.methods[call.method].result.clone());
        let written = tree.future?;
        let name = call.future.clone()?;
        Some((
            written.text.into(),
            NamedFuture {
                name,
                ty,
                span: written.span,
                in_every_unfolding: true,
                families: self.scope.families_around[id].clone(),
            },
        ))
    }

    /// Weakens the environment so that it holds at the head of every iteration. A process that
    /// starts while its role is suspended ends within the `awaits` block, so it changes nothing.
    /// The steps before `names_from` stand in the block of a call, which their `as` names end with.
    fn enter_repeat(
        &mut self,
        block: &Block,
        suspended: &mut FxHashSet<RoleId>,
        mut names_from: u32,
    ) {
        for &id in &block.steps {
            let step = self.scope.steps[id].clone();
            if let (Some(call), Tree::Call(tree)) =
                (step.call(), &self.scope.trees[id.index()].kind)
            {
                if !suspended.contains(&call.callee) {
                    self.scope.environment.running.remove(&call.callee);
                }
                if let Some((name, later)) =
                    self.named_future(id, call, tree).filter(|_| id.0 >= names_from)
                {
                    let known = self.scope.environment.futures.remove(&name);
                    let merged = self.either_future(later, known);
                    self.scope.environment.futures.insert(name, merged);
                }
                names_from = names_from.max(call.block.as_ref().map_or(0, |block| block.ids.end));
            }
            let newly_suspended = match step.kind {
                StepKind::Awaits { role, .. } => suspended.insert(role).then_some(role),
                _ => None,
            };
            step.blocks().iter().for_each(|inner| self.enter_repeat(inner, suspended, names_from));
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
        let Some(other) =
            other.filter(|other| (&other.name, &other.families) == (&one.name, &one.families))
        else {
            return NamedFuture { in_every_unfolding: false, ..one };
        };
        let ty = self.join(&one.ty, &other.ty, &Type::Any).unwrap_or(Type::Any);
        NamedFuture {
            name: one.name,
            families: one.families,
            ty,
            span: other.span,
            in_every_unfolding: one.in_every_unfolding && other.in_every_unfolding,
        }
    }
}
