//! The `Spec` annotations: contracts, and the local types of one object's methods.

use super::{Body, Effect, Expr, MethodId, Name, Program, Stmt, StmtKind, walk_statements};
use crate::source::Span;

/// A class's `Requires`, `ObjInv` and `Role` annotations.
#[derive(Clone, Debug, Default)]
pub struct Contract {
    /// Each role's name, and the expression over fields that denotes its object.
    pub roles: Vec<(Name, Expr)>,
    /// What holds at `new`. It names the class parameters as fields.
    pub requires: Vec<Expr>,
    pub invariants: Vec<Expr>,
}

/// The `Requires` and `Ensures` of a method or a function. A parameter is a `State::Argument`, with
/// its value at the start, and each `ExprKind::Local` is bound by the formula itself.
#[derive(Clone, Debug, Default)]
pub struct Conditions {
    pub requires: Vec<Expr>,
    pub ensures: Vec<Expr>,
}

/// A `Resolves` annotation: the future that a `get` reads is of one of these methods.
#[derive(Clone, Debug)]
pub struct Resolves {
    /// The span of the `Effect::Get`.
    pub get: Span,
    pub methods: Vec<MethodId>,
    pub span: Span,
}

impl Conditions {
    pub fn is_empty(&self) -> bool {
        self.requires.is_empty() && self.ensures.is_empty()
    }

    pub fn add(&mut self, other: &Conditions) {
        self.requires.extend_from_slice(&other.requires);
        self.ensures.extend_from_slice(&other.ensures);
    }
}

impl Program {
    pub fn has_local_types(&self) -> bool {
        self.methods.iter().any(|method| method.local_type.is_some())
    }

    /// Whether the body has a `WhileInv`, a `Resolves` or a `[Nonnull]` variable.
    pub fn has_annotations(&self, body: &Body) -> bool {
        let mut resolves = false;
        walk_statements(&body.statements, &mut |statement| {
            if let Some(Effect::Get { span, .. }) = statement.effect() {
                resolves |= self.resolves.iter().any(|annotation| annotation.get == *span);
            }
        });
        resolves
            || body.locals.iter().any(|local| local.non_null.is_some())
            || has_loop_invariant(&body.statements)
    }

    /// Whether there is any `Requires`, `Ensures`, `ObjInv`, `WhileInv`, `Resolves` or `[Nonnull]`.
    pub fn has_contracts(&self) -> bool {
        let mut conditions = (self.methods.iter().map(|method| &method.contract))
            .chain(self.functions.iter().map(|function| &function.contract))
            .chain(self.interfaces.iter().flat_map(|interface| interface.contracts.values()));
        !self.resolves.is_empty()
            || conditions.any(|conditions| !conditions.is_empty())
            || self.methods.iter().any(|method| self.has_annotations(&method.body))
            || self.classes.iter().any(|class| {
                !class.contract.requires.is_empty()
                    || !class.contract.invariants.is_empty()
                    || class.fields.iter().any(|field| field.non_null.is_some())
                    || self.has_annotations(&class.init)
                    || class.recover.iter().any(|(_, statements)| has_loop_invariant(statements))
            })
    }
}

fn has_loop_invariant(statements: &[Stmt]) -> bool {
    let mut found = false;
    walk_statements(statements, &mut |statement| {
        if let StmtKind::While { invariants, .. } | StmtKind::Foreach { invariants, .. } =
            &statement.kind
        {
            found |= !invariants.is_empty();
        }
    });
    found
}

/// A local type. Its formulas name fields by `State::Field` and variables by `State::Variable`,
/// with any role.
#[derive(Clone, Debug)]
pub enum AnnotatedType {
    /// `skip` is the empty sequence.
    Sequence(Vec<AnnotatedType>),
    Alternative(Vec<AnnotatedType>),
    Repetition(Box<AnnotatedType>),
    /// `role` is an index in `Contract::roles`.
    Call {
        role: usize,
        method: Name,
        requires: Option<Expr>,
        span: Span,
    },
    Get {
        future: Expr,
        span: Span,
    },
    Suspend {
        requires: Option<Expr>,
        span: Span,
    },
    Put {
        ensures: Option<Expr>,
        span: Span,
    },
}
