//! The pieces of code that run on an object, and the places in them.

use crate::model::{
    Body, ClassId, Effect, Expr, Invocation, MethodId, Program, Stmt, StmtKind, walk_statements,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Routine {
    Method(MethodId),
    Init(ClassId),
    Recover(ClassId),
}

impl Routine {
    pub fn all(program: &Program) -> impl Iterator<Item = Routine> {
        let blocks = |class| [Routine::Init(class), Routine::Recover(class)];
        program.methods.ids().map(Routine::Method).chain(program.classes.ids().flat_map(blocks))
    }

    /// The body that declares its variables.
    pub fn body(self, program: &Program) -> &Body {
        match self {
            Routine::Method(method) => &program.methods[method].body,
            Routine::Init(class) | Routine::Recover(class) => &program.classes[class].init,
        }
    }

    /// Its statements. A `recover` block has those of each branch.
    pub fn blocks(self, program: &Program) -> Vec<&[Stmt]> {
        match self {
            Routine::Recover(class) => {
                program.classes[class].recover.iter().map(|(_, branch)| &branch[..]).collect()
            }
            _ => vec![&self.body(program).statements],
        }
    }

    pub fn walk<'p>(self, program: &'p Program, visit: &mut impl FnMut(&'p Stmt)) {
        self.blocks(program).into_iter().for_each(|block| walk_statements(block, visit));
    }

    /// Visits each expression that it evaluates, and all inside them.
    pub fn walk_expressions<'p>(self, program: &'p Program, visit: &mut impl FnMut(&'p Expr)) {
        if let Routine::Recover(class) = self {
            program.classes[class].recover.iter().for_each(|(pattern, _)| pattern.walk(visit));
        }
        self.walk(program, &mut |statement| {
            operands(statement).into_iter().for_each(|operand| operand.walk(visit));
            if let StmtKind::Switch { branches, .. } | StmtKind::Try { catches: branches, .. } =
                &statement.kind
            {
                branches.iter().for_each(|(pattern, _)| pattern.walk(visit));
            }
        });
    }
}

/// The expressions that a statement itself evaluates, apart from those in patterns.
pub fn operands(statement: &Stmt) -> Vec<&Expr> {
    statement.operands()
}

/// A node of the IR, told by its address. A span would not do, since a trait's methods and the
/// parts of `await o!m()` share theirs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Site(usize);

impl Site {
    pub fn of_expression(expr: &Expr) -> Self {
        Self(std::ptr::from_ref(expr).addr())
    }

    pub fn of_call(call: &Invocation) -> Self {
        Self(std::ptr::from_ref(call).addr())
    }

    pub fn of_effect(effect: &Effect) -> Self {
        match effect {
            Effect::Call(call) | Effect::SyncCall(call) => Self::of_call(call),
            _ => Self(std::ptr::from_ref(effect).addr()),
        }
    }
}
