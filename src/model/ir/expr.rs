//! Pure expressions, and the formulas of protocols.

use dashu::integer::IBig;

use super::{
    Aggregate, ClassId, ConstructorId, FieldId, FunctionId, InterfaceId, LocalId, Name, ObjectId,
    Place, RoleId, Type,
};
use crate::source::Span;
pub use crate::syntax::tree::{Operator, Quantifier};

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub ty: Type,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    Unit,
    Bool(bool),
    Int(IBig),
    Float(f64),
    String(Name),
    Null,
    /// A variable of the enclosing body or function; in a formula, one that the formula itself
    /// binds.
    Local(LocalId),
    /// What only a process or a protocol step can supply.
    State(State),
    Not(Box<Expr>),
    Negate(Box<Expr>),
    Binary(Operator, Box<Expr>, Box<Expr>),
    /// Accessors such as `head` are functions too, whose body is a `case`.
    Apply {
        function: FunctionId,
        type_arguments: Vec<Type>,
        arguments: Vec<Expr>,
    },
    Construct(ConstructorId, Vec<Expr>),
    /// A `List` of these elements, flat so that a long literal is no deep tree.
    List(Vec<Expr>),
    When(Box<Expr>, Box<Expr>, Box<Expr>),
    Case(Box<Expr>, Vec<(Pattern, Expr)>),
    Let(LocalId, Box<Expr>, Box<Expr>),
    Implements(Box<Expr>, InterfaceId),
    /// The object if it implements the interface, else `null`.
    Cast(Box<Expr>, InterfaceId),
    /// Formulas only: the value in the heap at the start of the process.
    Old(Box<Expr>),
    /// Annotations only: the value in the heap at the method's latest resumption, or else at its
    /// start.
    Last(Box<Expr>),
    /// Formulas only: the value of a future. It fails unless the future is resolved with one.
    ValueOf(Box<Expr>),
    /// Formulas only.
    Quantified {
        quantifier: Quantifier,
        variable: LocalId,
        ty: Type,
        body: Box<Expr>,
    },
    /// Properties only: combines the body's values for the objects of a class so far. It fails if
    /// the body fails for any of them.
    Aggregated {
        aggregate: Aggregate,
        variable: LocalId,
        class: ClassId,
        body: Box<Expr>,
    },
    /// Properties only: a field of an object, whose type is its class.
    FieldOf(Box<Expr>, FieldId),
}

#[derive(Clone, Debug)]
pub enum State {
    This,
    Destiny,
    /// A field of `this`, in code and in its annotations.
    Field(FieldId),
    Object(ObjectId),
    /// This variant and those below it occur only in formulas.
    Result,
    /// The n-th parameter at the start: the callee's in a `requires`, and in an annotation that of
    /// its own method or function.
    Argument(usize),
    Role(RoleId),
    RoleField(RoleId, FieldId),
    /// The future of the latest call step before this one that has this `as` name.
    NamedFuture(Name),
    /// A variable of the role's running process, by name, since the method can differ between
    /// unfoldings. See `Body::variable`. It is looked up in the process's own method, never in
    /// a `this.m()` helper. In an `ensures` only parameters count, with their values at the
    /// start. Where there is none, it is `otherwise`; without that the formula does not hold.
    Variable {
        role: RoleId,
        name: Name,
        otherwise: Option<Box<Expr>>,
    },
    /// In annotations: `hasRole(e, "name")`, with the role's index in `Contract::roles`.
    HasRole(Box<Expr>, usize),
    /// In properties: the object of a class. It fails unless there is exactly one.
    OnlyObject(ClassId),
    /// In properties: a variable at the top level of the main block.
    MainVariable(LocalId),
}

#[derive(Clone, Debug)]
pub enum Pattern {
    Wildcard,
    Bind(LocalId),
    /// A literal, or a variable or field that was already bound.
    Equals(Expr),
    Construct(ConstructorId, Vec<Pattern>),
}

impl Expr {
    /// The variable or field that the expression is, if it is one.
    pub fn place(&self) -> Option<Place> {
        match self.kind {
            ExprKind::Local(local) => Some(Place::Local(local)),
            ExprKind::State(State::Field(field)) => Some(Place::Field(field)),
            _ => None,
        }
    }

    /// The operands of the outermost `&&`s, in order.
    pub fn conjuncts(&self) -> Vec<&Expr> {
        let mut found = Vec::new();
        let mut pending = vec![self];
        while let Some(expr) = pending.pop() {
            match &expr.kind {
                ExprKind::Binary(Operator::And, left, right) => pending.extend([&**right, &**left]),
                _ => found.push(expr),
            }
        }
        found
    }

    /// Visits this expression and all inside it, parents first.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Expr)) {
        visit(self);
        match &self.kind {
            ExprKind::Not(inner)
            | ExprKind::Negate(inner)
            | ExprKind::Implements(inner, _)
            | ExprKind::Cast(inner, _)
            | ExprKind::Old(inner)
            | ExprKind::Last(inner)
            | ExprKind::ValueOf(inner)
            | ExprKind::FieldOf(inner, _)
            | ExprKind::Aggregated { body: inner, .. }
            | ExprKind::Quantified { body: inner, .. }
            | ExprKind::State(
                State::Variable { otherwise: Some(inner), .. } | State::HasRole(inner, _),
            ) => inner.walk(visit),
            ExprKind::Binary(_, first, second) | ExprKind::Let(_, first, second) => {
                first.walk(visit);
                second.walk(visit);
            }
            ExprKind::Apply { arguments, .. }
            | ExprKind::Construct(_, arguments)
            | ExprKind::List(arguments) => {
                arguments.iter().for_each(|argument| argument.walk(visit))
            }
            ExprKind::When(condition, then, otherwise) => {
                [condition, then, otherwise].into_iter().for_each(|part| part.walk(visit))
            }
            ExprKind::Case(subject, branches) => {
                subject.walk(visit);
                for (pattern, value) in branches {
                    pattern.walk(visit);
                    value.walk(visit);
                }
            }
            _ => {}
        }
    }

    /// Lets `change` alter each expression, parents first. What a variable falls back on is part of
    /// that variable, and is not visited.
    pub fn rewrite(&mut self, under_old: bool, change: &mut impl FnMut(&mut Expr, bool)) {
        fn compared<'a>(pattern: &'a mut Pattern, found: &mut Vec<&'a mut Expr>) {
            match pattern {
                Pattern::Equals(expr) => found.push(expr),
                Pattern::Construct(_, parts) => {
                    parts.iter_mut().for_each(|part| compared(part, found))
                }
                Pattern::Wildcard | Pattern::Bind(_) => {}
            }
        }
        change(self, under_old);
        let under_old = under_old || matches!(self.kind, ExprKind::Old(_));
        let parts: Vec<&mut Expr> = match &mut self.kind {
            ExprKind::Not(inner)
            | ExprKind::Negate(inner)
            | ExprKind::Implements(inner, _)
            | ExprKind::Cast(inner, _)
            | ExprKind::Old(inner)
            | ExprKind::Last(inner)
            | ExprKind::ValueOf(inner)
            | ExprKind::FieldOf(inner, _)
            | ExprKind::Aggregated { body: inner, .. }
            | ExprKind::Quantified { body: inner, .. } => vec![inner],
            ExprKind::Binary(_, first, second) | ExprKind::Let(_, first, second) => {
                vec![first, second]
            }
            ExprKind::When(condition, then, otherwise) => vec![condition, then, otherwise],
            ExprKind::Apply { arguments, .. }
            | ExprKind::Construct(_, arguments)
            | ExprKind::List(arguments) => arguments.iter_mut().collect(),
            ExprKind::Case(subject, branches) => {
                let mut parts = vec![&mut **subject];
                for (pattern, value) in branches {
                    compared(pattern, &mut parts);
                    parts.push(value);
                }
                parts
            }
            ExprKind::Unit
            | ExprKind::Bool(_)
            | ExprKind::Int(_)
            | ExprKind::Float(_)
            | ExprKind::String(_)
            | ExprKind::Null
            | ExprKind::Local(_)
            | ExprKind::State(_) => Vec::new(),
        };
        parts.into_iter().for_each(|part| part.rewrite(under_old, change));
    }
}

impl Pattern {
    /// Visits the expressions that the pattern compares with.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Expr)) {
        match self {
            Pattern::Equals(expr) => expr.walk(visit),
            Pattern::Construct(_, parts) => parts.iter().for_each(|part| part.walk(visit)),
            Pattern::Wildcard | Pattern::Bind(_) => {}
        }
    }
}
