//! What statements may assign, and which types may hold references.

use std::collections::BTreeSet;

use rustc_hash::FxHashSet;

use crate::model::*;

#[derive(Default)]
pub struct Effects {
    pub fields: BTreeSet<FieldId>,
    /// Of the statements' own frame.
    pub locals: BTreeSet<LocalId>,
    /// Those fields that get anything but the future of a call.
    pub computed: BTreeSet<FieldId>,
    pub suspends: bool,
    /// If only for the clock.
    pub awaits: bool,
}

impl Effects {
    /// Counts the bodies of the synchronous calls that may be on `this`.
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
                            effects
                                .computed
                                .extend((!matches!(value, Effect::Call(_))).then_some(field));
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
                StmtKind::Await(guards) => {
                    effects.awaits = true;
                    effects.suspends |= guards.iter().any(is_suspension);
                }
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

pub fn holds_references(program: &Program, ty: &Type) -> bool {
    holds(program, ty, Type::is_reference, &mut Vec::new())
}

pub fn holds_futures(program: &Program, ty: &Type) -> bool {
    holds(program, ty, Type::is_future, &mut Vec::new())
}

fn holds(program: &Program, ty: &Type, wanted: fn(&Type) -> bool, seen: &mut Vec<DataId>) -> bool {
    let Type::Data(data, arguments) = ty else { return wanted(ty) };
    if arguments.iter().any(|argument| holds(program, argument, wanted, seen)) {
        return true;
    }
    if seen.contains(data) {
        return false;
    }
    seen.push(*data);
    let constructors = program.data_types[*data].constructors.iter();
    constructors
        .flat_map(|&id| &program.constructors[id].arguments)
        .any(|part| holds(program, part, wanted, seen))
}
