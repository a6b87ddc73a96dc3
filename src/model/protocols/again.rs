//! `again`: which call it repeats, and what that call and its block must be like.

use rustc_hash::FxHashSet;

use super::ProtocolLowering;
use crate::diagnostic::{Code, Diagnostic};
use crate::model::findings::name_error;
use crate::model::{Call, Expr, ExprKind, MethodId, RoleId, RoleKind, State, StepId, StepKind};
use crate::source::Span;

impl<'a> ProtocolLowering<'_, 'a> {
    /// The outermost call of this method whose block is open.
    pub fn repeated_call(&mut self, role: RoleId, method: MethodId, again: Span) -> Option<StepId> {
        let mut open = self.scope.open_blocks.iter();
        let found = open.find(|open| (open.shared, open.method) == (role, method));
        if found.is_none() {
            let callee =
                format!("{}.{}", self.scope.roles[role].name, self.cx.program.methods[method].name);
            let error = name_error(again, "there is no call for `again` to repeat")
                .note(format!("`again` stands in the block of a call to `{callee}`"))
                .help("leave it out, and write this call's conditions and block");
            self.cx.report(error);
            return None;
        }
        found.map(|open| open.call)
    }

    /// Gives an `again` the conditions of the call that it repeats, about its own callee.
    pub fn copy_conditions(&self, again: &mut Call, repeated: StepId) {
        let Some(repeated) = self.scope.steps[repeated].call() else { return };
        let copy = |formula: &Option<Expr>| {
            let mut formula = formula.clone()?;
            rename(&mut formula, repeated.callee, again.callee);
            Some(formula)
        };
        (again.requires, again.ensures) = (copy(&repeated.requires), copy(&repeated.ensures));
    }

    /// Any process may make the call that `again` repeats, any number of times and at any time. So
    /// that call may rest neither on its caller's state nor on the order of any role.
    pub fn check_agains(&mut self) {
        let mut seen = FxHashSet::default();
        let mut errors = Vec::new();
        for step in self.scope.steps.iter() {
            let Some(id) = step.call().and_then(|call| call.again) else { continue };
            let Some(call) = self.scope.steps[id].call().filter(|_| seen.insert(id)) else {
                continue;
            };
            let error = self.foreign_name(call).or_else(|| self.foreign_step(id, call));
            errors.extend(error.map(|error| error.also(step.span, "this repeats the call")));
        }
        errors.into_iter().for_each(|error| self.cx.report(error));
    }

    fn foreign_name(&self, call: &Call) -> Option<Diagnostic> {
        let mut found = None;
        for formula in call.requires.iter().chain(&call.ensures) {
            formula.walk(&mut |expr| {
                let is_foreign = match &expr.kind {
                    ExprKind::State(State::NamedFuture(_)) => true,
                    ExprKind::State(State::RoleField(role, _) | State::Variable { role, .. }) => {
                        *role != call.callee
                    }
                    ExprKind::State(State::Role(role)) => {
                        *role != call.callee && self.scope.roles[*role].has_many_objects()
                    }
                    _ => false,
                };
                found = found.or(is_foreign.then_some(expr.span));
            });
        }
        let message = "a call that `again` repeats cannot name this";
        let error = Diagnostic::error(Code::ForeignState, message)
            .at(found?, "the next call has another caller")
            .note("its conditions name only the callee's parameters, and in `ensures` its fields and `result`");
        Some(error.help("pass the value as an argument, and speak of that"))
    }

    fn foreign_step(&self, id: StepId, call: &Call) -> Option<Diagnostic> {
        let steps = call.block.as_ref()?.ids.clone().map(|step| &self.scope.steps[StepId(step)]);
        let roles = steps.flat_map(|step| {
            let callee =
                if let StepKind::Call(call) = &step.kind { Some(call.callee) } else { None };
            step.owner().into_iter().chain(callee).map(|role| (role, step.span))
        });
        roles.into_iter().find_map(|(role, span)| {
            let name = &self.scope.roles[role].name;
            let (label, help) = match self.scope.roles[role].kind {
                RoleKind::Process { call, .. } if call < id => (
                    format!("this process of `{name}` has started before the block"),
                    "move this step out of the block".to_owned(),
                ),
                RoleKind::Ordered if role == RoleId::MAIN => (
                    "`main` has started before the block".to_owned(),
                    "move this step out of the block".to_owned(),
                ),
                RoleKind::Ordered | RoleKind::Family => (
                    format!("`{name}` is an ordered role"),
                    format!("add the line `shared {name};` before the first step"),
                ),
                _ => return None,
            };
            let message = format!("a block that `again` repeats cannot have this step of `{name}`");
            let error = Diagnostic::error(Code::InactiveRole, message).at(span, label).note(
                "each step in such a block belongs to a process of a shared role, which starts \
                 with the block's call or inside it",
            );
            Some(error.help(help))
        })
    }
}

fn rename(formula: &mut Expr, from: RoleId, to: RoleId) {
    formula.rewrite(false, &mut |expr, _| match &mut expr.kind {
        ExprKind::State(State::Role(role) | State::RoleField(role, _)) if *role == from => {
            *role = to
        }
        ExprKind::State(State::Variable { role, otherwise, .. }) if *role == from => {
            *role = to;
            otherwise.iter_mut().for_each(|fallback| rename(fallback, from, to));
        }
        _ => {}
    });
}
