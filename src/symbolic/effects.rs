//! What statements may assign, and whether they may suspend.

use std::collections::BTreeSet;

use rustc_hash::FxHashSet;

use crate::model::{
    ClassId, Effect, Expr, ExprKind, FieldId, Guard, Invocation, LocalId, MethodId, Place, Program,
    State, Stmt, StmtKind, Type, walk_statements,
};

#[derive(Default)]
pub struct Effects {
    pub fields: BTreeSet<FieldId>,
    /// The assigned variables of the statements' own frame, not of their helpers'.
    pub locals: BTreeSet<LocalId>,
    /// The assigned fields that get anything but a new object or the future of a call.
    pub computed: BTreeSet<FieldId>,
    pub suspends: bool,
}

impl Effects {
    /// The effects include those of each synchronous call whose callee may be `this`.
    pub fn of(program: &Program, class: Option<ClassId>, statements: &[Stmt]) -> Self {
        let mut effects = Effects::default();
        let mut seen = FxHashSet::default();
        let mut pending = vec![(statements, true)];
        while let Some((statements, own_frame)) = pending.pop() {
            walk_statements(statements, &mut |statement| match &statement.kind {
                StmtKind::Assign { target, value } => {
                    match *target {
                        Some(Place::Field(field)) => {
                            effects.fields.insert(field);
                            let is_new = matches!(value, Effect::Call(_) | Effect::New { .. });
                            effects.computed.extend((!is_new).then_some(field));
                        }
                        Some(Place::Local(local)) if own_frame => effects.locals.extend([local]),
                        _ => {}
                    }
                    if let Effect::SyncCall(call) = value
                        && let Some(helper) = class.and_then(|class| helper(program, class, call))
                        && seen.insert(helper)
                    {
                        pending.push((&program.methods[helper].body.statements, false));
                    }
                }
                StmtKind::Await(guards) => effects.suspends |= guards.iter().any(is_suspension),
                StmtKind::Suspend => effects.suspends = true,
                _ => {}
            });
        }
        effects
    }
}

pub fn fields_in(expr: &Expr) -> BTreeSet<FieldId> {
    let mut fields = BTreeSet::new();
    expr.walk(&mut |part| {
        if let ExprKind::State(State::Field(field)) = part.kind {
            fields.insert(field);
        }
    });
    fields
}

/// Whether waiting for the guard is an event of a protocol.
pub fn is_suspension(guard: &Guard) -> bool {
    !matches!(guard, Guard::Duration { .. })
}

/// The method that a synchronous call runs if its callee is `this`, where its type allows that.
pub fn helper(program: &Program, class: ClassId, call: &Invocation) -> Option<MethodId> {
    let may_be_this = match call.callee.ty {
        Type::Class(callee) => callee == class,
        Type::Interface(interface) => program.classes[class].interfaces.contains(&interface),
        _ => true,
    };
    program.method_named(class, &call.method).filter(|_| may_be_this)
}
