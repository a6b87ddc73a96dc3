//! Call steps, and the scope that a call's block gives to its role's name and to `as` names.

use super::ProtocolLowering;
use crate::diagnostic::{Code, Diagnostic};
use crate::model::bodies::state;
use crate::model::{
    Block, Call, Expr, MethodId, Name, Role, RoleId, RoleKind, State, StepId, StepKind, Type,
};
use crate::syntax::tree::{self, CallStep, Word};

/// The block of a call to a shared role.
#[derive(Clone, Copy)]
pub struct OpenBlock {
    pub call: StepId,
    pub shared: RoleId,
    pub process: RoleId,
    pub method: MethodId,
}

impl<'a> ProtocolLowering<'_, 'a> {
    /// The role that a name means as an actor or in a formula: in the block of a call to a shared
    /// role, that call's process.
    pub fn actor(&mut self, name: Word<'a>) -> Option<RoleId> {
        let role = self.owner_of_state(name)?;
        self.role_in_turn(name, role)
    }

    /// The same for `Role.name`, which in a repeat's invariant may speak of every member of a family.
    pub fn owner_of_state(&mut self, name: Word<'a>) -> Option<RoleId> {
        let role = self.role(name)?;
        let open = self.scope.open_blocks.iter().rfind(|open| open.shared == role);
        Some(open.map_or(role, |open| open.process))
    }

    /// Lowers the call `id`, and adds its wait and the steps of its block to `steps`.
    pub fn call_step(
        &mut self,
        id: StepId,
        step: &'a tree::Step,
        tree: &'a CallStep,
        steps: &mut Vec<StepId>,
    ) -> Option<Call> {
        let caller = self.actor(tree.caller);
        let named = self.role(tree.callee).and_then(|it| self.role_in_turn(tree.callee, it))?;
        let method = self.method_of_role(named, tree.method)?;
        let callee = self.callee(id, named, tree)?;
        let again = match tree.again {
            Some(span) => Some(self.repeated_call(named, method, span)?),
            None => None,
        };
        let future = match tree.future {
            Some(name) => Some(self.future_name(name.text)),
            None => tree.is_awaited.then(|| format!("#{}", id.0).into()),
        };
        if let (true, Some(name), Some(role)) = (tree.is_awaited, &future, caller) {
            let wait = self.reserve_step(step, steps);
            let ty = Type::future(self.cx.program.methods[method].result.clone());
            let (kind, ty) = state(State::NamedFuture(name.clone()), ty);
            let future = Expr { kind, ty, span: step.span };
            self.scope.steps[wait].kind = StepKind::Waits { role, future };
        }
        let open = OpenBlock { call: id, shared: named, process: callee, method };
        let block = tree.block.as_ref().map(|block| self.call_block(open, block));
        steps.extend(block.iter().flat_map(|block| &block.steps));
        Some(Call {
            caller: caller?,
            callee,
            method,
            future,
            requires: None,
            ensures: None,
            is_awaited: tree.is_awaited,
            block,
            again,
        })
    }

    /// The role on which the call starts its process. For a shared role that is a new one.
    fn callee(&mut self, call: StepId, named: RoleId, tree: &CallStep) -> Option<RoleId> {
        let Role { name, player, class, span, .. } = &self.scope.roles[named];
        if !self.scope.roles[named].is_ordered() {
            let kind = RoleKind::Process { shared: named, call };
            let process =
                Role { name: name.clone(), player: *player, class: *class, kind, span: *span };
            return Some(self.scope.roles.push(process));
        }
        if tree.block.is_none() && tree.again.is_none() {
            return Some(named);
        }
        let (what, instead) = match tree.again {
            Some(_) => ("can be `again`", "or write a `repeat`"),
            None => {
                ("has a block", "or end this step with `;` and let the block's steps follow it")
            }
        };
        let error = Diagnostic::error(Code::Name, format!("only a call to a shared role {what}"))
            .at(tree.callee.span, format!("`{name}` is an ordered role"))
            .help(format!("add the line `shared {name};` before the first step, {instead}"));
        self.cx.report(error);
        None
    }

    fn call_block(&mut self, open: OpenBlock, tree: &'a tree::Steps) -> Block {
        let depth = self.scope.open_blocks.len();
        self.scope.open_blocks.push(open);
        let block = self.block(tree);
        self.scope.open_blocks.pop();
        for id in block.ids.clone() {
            if let tree::StepKind::Call(CallStep { future: Some(name), .. }) =
                &self.scope.trees[id as usize].kind
                && let Some(names) = self.scope.future_names.get_mut(name.text)
            {
                names.retain(|&(_, given_at)| given_at <= depth);
            }
        }
        block
    }

    /// A name that hides one from outside its block gets a prime, so that the outer one means its
    /// own future again after the block.
    fn future_name(&mut self, written: &'a str) -> Name {
        let depth = self.scope.open_blocks.len();
        let names = self.scope.future_names.entry(written).or_default();
        let name: Name = match names.last() {
            Some((name, given_at)) if *given_at == depth => return name.clone(),
            Some((outer, _)) => format!("{outer}'").into(),
            None => written.into(),
        };
        names.push((name.clone(), depth));
        name
    }
}
