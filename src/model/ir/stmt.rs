//! Statements and the bodies that hold them.

use super::{
    ClassId, DeploymentStmt, Expr, ExprKind, FieldId, LocalId, Name, Pattern, Placement, SiteId,
    State, Type,
};
use crate::ids::Table;
use crate::source::Span;

/// The variables in scope at a place: the innermost one, from which `Local::outer` leads to the
/// others.
pub type Scope = Option<LocalId>;

#[derive(Clone, Debug)]
pub struct Local {
    /// Empty for a temporary, which is in no scope.
    pub name: Name,
    pub ty: Type,
    pub span: Span,
    pub outer: Scope,
    /// A `[Nonnull]` annotation, which holds after each assignment.
    pub non_null: Option<Span>,
}

/// A method's body, a main block, or a class's initialisation.
#[derive(Clone, Debug, Default)]
pub struct Body {
    /// One variable for each declaration, also for those in patterns and `let`s.
    pub locals: Table<LocalId, Local>,
    pub statements: Vec<Stmt>,
    /// The scope after the last statement.
    pub end_scope: Scope,
    /// The closing brace.
    pub end: Span,
}

#[derive(Clone, Debug)]
pub struct Stmt {
    pub kind: StmtKind,
    pub span: Span,
    /// The scope before the statement.
    pub scope: Scope,
}

#[derive(Clone, Debug)]
pub enum StmtKind {
    Skip,
    /// Also a declaration (one without a value assigns `null`) and, with no target, an expression
    /// statement. `await o!m()` is a `Call` into a temporary, an `Await` and, where the value
    /// is used, a `Get`.
    Assign {
        target: Option<Place>,
        value: Effect,
    },
    /// `return f.get` and the like go through a temporary.
    Return(Expr),
    Assert(Expr),
    If {
        condition: Expr,
        then: Vec<Stmt>,
        otherwise: Vec<Stmt>,
    },
    /// With no matching branch it throws `PatternMatchFailException`.
    Switch {
        subject: Expr,
        branches: Vec<(Pattern, Vec<Stmt>)>,
    },
    /// The invariants are `WhileInv` annotations.
    While {
        condition: Expr,
        invariants: Vec<Expr>,
        body: Vec<Stmt>,
    },
    Foreach {
        element: LocalId,
        /// The number of finished iterations. The body never assigns it.
        index: Option<LocalId>,
        list: Expr,
        invariants: Vec<Expr>,
        body: Vec<Stmt>,
    },
    /// The guards joined by `&`.
    Await(Vec<Guard>),
    Suspend,
    Duration {
        min: Expr,
        max: Expr,
    },
    Throw(Expr),
    Die(Expr),
    Try {
        body: Vec<Stmt>,
        catches: Vec<(Pattern, Vec<Stmt>)>,
        finally: Vec<Stmt>,
    },
    Deployment(DeploymentStmt),
    /// What no command runs, such as a `[Cost: ...]` that is a `Float`. The text names it.
    Unsupported(&'static str),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Place {
    Local(LocalId),
    Field(FieldId),
}

#[derive(Clone, Debug)]
pub enum Effect {
    Pure(Expr),
    Get {
        future: Expr,
        span: Span,
    },
    /// `o!m(...)`
    Call(Invocation),
    /// `o.m(...)`, also on `this`.
    SyncCall(Invocation),
    New {
        site: SiteId,
        class: ClassId,
        arguments: Vec<Expr>,
        local: bool,
        placement: Placement,
        span: Span,
    },
}

#[derive(Clone, Debug)]
pub struct Invocation {
    pub callee: Expr,
    pub method: Name,
    pub arguments: Vec<Expr>,
    /// The method's return type.
    pub result: Type,
    /// A `[Deadline: ...]` annotation.
    pub deadline: Option<Box<Expr>>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum Guard {
    Future(Expr),
    Condition(Expr),
    Duration { min: Expr, max: Expr },
}

impl Stmt {
    /// The expressions that the statement itself evaluates, apart from those in patterns.
    pub fn operands(&self) -> Vec<&Expr> {
        match &self.kind {
            StmtKind::Assign { value, .. } => match value {
                Effect::Pure(operand) | Effect::Get { future: operand, .. } => vec![operand],
                Effect::Call(call) | Effect::SyncCall(call) => call
                    .arguments
                    .iter()
                    .chain([&call.callee])
                    .chain(call.deadline.as_deref())
                    .collect(),
                Effect::New { arguments, placement, .. } => {
                    arguments.iter().chain(placement.component.as_deref()).collect()
                }
            },
            StmtKind::Return(operand)
            | StmtKind::Assert(operand)
            | StmtKind::Throw(operand)
            | StmtKind::Die(operand)
            | StmtKind::If { condition: operand, .. }
            | StmtKind::While { condition: operand, .. }
            | StmtKind::Switch { subject: operand, .. }
            | StmtKind::Foreach { list: operand, .. } => vec![operand],
            StmtKind::Await(guards) => (guards.iter())
                .flat_map(|guard| match guard {
                    Guard::Future(operand) | Guard::Condition(operand) => vec![operand],
                    Guard::Duration { min, max } => vec![min, max],
                })
                .collect(),
            StmtKind::Duration { min, max } => vec![min, max],
            StmtKind::Deployment(statement) => statement.operands(),
            StmtKind::Skip
            | StmtKind::Suspend
            | StmtKind::Try { .. }
            | StmtKind::Unsupported(_) => Vec::new(),
        }
    }

    pub fn effect(&self) -> Option<&Effect> {
        if let StmtKind::Assign { value, .. } = &self.kind { Some(value) } else { None }
    }
}

impl Local {
    pub fn unnamed(ty: Type, span: Span) -> Self {
        Self { name: Name::default(), ty, span, outer: None, non_null: None }
    }
}

impl Body {
    /// The variables in a scope, innermost first.
    pub fn in_scope(&self, scope: Scope) -> impl Iterator<Item = LocalId> {
        std::iter::successors(scope, |&local| self.locals[local].outer)
    }

    /// The variable that a protocol means by `name` at type `ty`. Futures match whatever they hold.
    pub fn variable(&self, scope: Scope, name: &str, ty: &Type) -> Option<LocalId> {
        self.in_scope(scope).find(|&local| &*self.locals[local].name == name).filter(|&local| {
            let declared = &self.locals[local].ty;
            declared == ty || declared.is_future() && ty.is_future()
        })
    }
}

/// Visits the statements and all inside them, parents first.
pub fn walk_statements<'a>(statements: &'a [Stmt], visit: &mut impl FnMut(&'a Stmt)) {
    for statement in statements {
        visit(statement);
        match &statement.kind {
            StmtKind::If { then, otherwise, .. } => {
                walk_statements(then, visit);
                walk_statements(otherwise, visit);
            }
            StmtKind::Switch { branches, .. } => {
                branches.iter().for_each(|(_, body)| walk_statements(body, visit))
            }
            StmtKind::While { body, .. } | StmtKind::Foreach { body, .. } => {
                walk_statements(body, visit)
            }
            StmtKind::Try { body, catches, finally } => {
                walk_statements(body, visit);
                catches.iter().for_each(|(_, body)| walk_statements(body, visit));
                walk_statements(finally, visit);
            }
            _ => {}
        }
    }
}

impl Invocation {
    pub fn is_on_this(&self) -> bool {
        matches!(self.callee.kind, ExprKind::State(State::This))
    }
}
