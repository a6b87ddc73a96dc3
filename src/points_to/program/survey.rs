//! What one look at the program's text tells.

use super::Routine;
use crate::ids::Table;
use crate::model::{ClassId, Effect, ExprKind, Program, State, StmtKind};

#[derive(Clone)]
pub struct Survey {
    /// The number of statements and expressions.
    pub size: u64,
    pub uses_destiny: bool,
    /// Whether other code may get hold of an object of the class during its init block.
    pub leaks_this: Table<ClassId, bool>,
}

impl Survey {
    pub fn of(program: &Program) -> Self {
        let leaks_this = program.classes.ids().map(|class| names_this(program, class)).collect();
        let mut survey = Self { size: 0, uses_destiny: false, leaks_this };
        // All code can name an `object`.
        program.objects.iter().for_each(|object| survey.leaks_this[object.class] = true);
        for routine in Routine::all(program) {
            routine.walk(program, &mut |_| survey.size += 1);
            routine.walk_expressions(program, &mut |expr| {
                survey.size += 1;
                survey.uses_destiny |= matches!(expr.kind, ExprKind::State(State::Destiny));
            });
        }
        for body in program.functions.iter().filter_map(|function| function.body.as_ref()) {
            body.walk(&mut |_| survey.size += 1);
        }
        survey
    }
}

fn names_this(program: &Program, class: ClassId) -> bool {
    let mut found = false;
    Routine::Init(class).walk_expressions(program, &mut |expr| {
        found |= matches!(expr.kind, ExprKind::State(State::This))
    });
    found
}

/// The worst case: the init block gives the object away, and runs other code.
pub fn may_be_called_while_initialised(program: &Program, class: ClassId) -> bool {
    let mut runs_other_code = false;
    Routine::Init(class).walk(program, &mut |statement| {
        runs_other_code |= matches!(
            statement.kind,
            StmtKind::Assign { value: Effect::SyncCall(_) | Effect::New { .. }, .. }
        )
    });
    let is_declared = || program.objects.iter().any(|object| object.class == class);
    runs_other_code && (names_this(program, class) || is_declared())
}
