//! The paper's weakening `φ@X` on the protocol's formulas: what a role cannot see becomes an
//! existentially quantified variable.
//!
//! This is for the printed types, the trace constraint and the split of a repeat's invariant. The
//! proof weakens the solver's terms, and has its own rule in `proof/rules/weakening.rs`.

use crate::model::FieldId;
use crate::model::{
    Expr, ExprKind, LocalId, Name, ObjectId, Operator, Pattern, Quantifier, RoleId, State, Type,
};

/// What a free name of a formula stands for. Equal locations hold equal values.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum StateLocation {
    Field(RoleId, FieldId),
    Variable(RoleId, Name),
    Argument(usize),
    Future(Name),
    Result,
    Role(RoleId),
    Object(ObjectId),
}

impl StateLocation {
    pub fn of(expr: &Expr) -> Option<Self> {
        let ExprKind::State(state) = &expr.kind else { return None };
        Some(match state {
            State::RoleField(role, field) => Self::Field(*role, *field),
            State::Variable { role, name, .. } => Self::Variable(*role, name.clone()),
            State::Argument(index) => Self::Argument(*index),
            State::NamedFuture(name) => Self::Future(name.clone()),
            State::Result => Self::Result,
            State::Role(role) => Self::Role(*role),
            State::Object(object) => Self::Object(*object),
            State::This | State::Destiny | State::Field(_) | State::HasRole(..) => return None,
            State::OnlyObject(_) | State::MainVariable(_) => return None,
        })
    }

    /// Whether it has one value for everyone, at all times.
    pub fn is_constant(&self) -> bool {
        matches!(self, Self::Role(_) | Self::Object(_))
    }

    /// The role whose state this is.
    pub fn owner(&self) -> Option<RoleId> {
        match self {
            Self::Field(role, _) | Self::Variable(role, _) => Some(*role),
            _ => None,
        }
    }
}

/// Replaces each hidden location by a fresh variable, and binds those around the formula. With
/// `Exists`, this is weakening. `hidden` is also told whether the location stands under `old`,
/// where a field is another value than outside.
pub fn quantify(
    formula: &Expr,
    quantifier: Quantifier,
    hidden: impl Fn(&StateLocation, bool) -> bool,
) -> Expr {
    let first = first_free_variable(formula);
    let mut bound: Vec<(StateLocation, bool, Type)> = Vec::new();
    let mut body = formula.clone();
    body.rewrite(false, &mut |expr, under_old| {
        let Some(location) = StateLocation::of(expr).filter(|location| hidden(location, under_old))
        else {
            return;
        };
        let is_old = under_old && matches!(location, StateLocation::Field(..));
        let key = (location, is_old, expr.ty.clone());
        let index = bound.iter().position(|known| *known == key).unwrap_or_else(|| {
            bound.push(key);
            bound.len() - 1
        });
        expr.kind = ExprKind::Local(LocalId(first + index as u32));
    });
    bound.into_iter().enumerate().rfold(body, |body, (index, (_, _, ty))| {
        let variable = LocalId(first + index as u32);
        let kind = ExprKind::Quantified { quantifier, variable, ty, body: Box::new(body) };
        Expr { kind, ty: Type::Bool, span: formula.span }
    })
}

pub fn connect(operator: Operator, left: Expr, right: Expr) -> Expr {
    let mut span = left.span;
    (span.start, span.end) = (span.start.min(right.span.start), span.end.max(right.span.end));
    Expr { kind: ExprKind::Binary(operator, Box::new(left), Box::new(right)), ty: Type::Bool, span }
}

pub fn conjunction(formulas: impl IntoIterator<Item = Expr>) -> Option<Expr> {
    formulas.into_iter().reduce(|left, right| connect(Operator::And, left, right))
}

/// A number above that of every variable that the formula binds.
fn first_free_variable(formula: &Expr) -> u32 {
    fn above(pattern: &Pattern) -> u32 {
        match pattern {
            Pattern::Bind(variable) => variable.0 + 1,
            Pattern::Construct(_, parts) => parts.iter().map(above).max().unwrap_or(0),
            Pattern::Wildcard | Pattern::Equals(_) => 0,
        }
    }
    let mut first = 0;
    formula.walk(&mut |expr| match &expr.kind {
        ExprKind::Let(variable, ..) | ExprKind::Quantified { variable, .. } => {
            first = first.max(variable.0 + 1)
        }
        ExprKind::Case(_, branches) => {
            first = branches.iter().map(|(pattern, _)| above(pattern)).fold(first, u32::max)
        }
        _ => {}
    });
    first
}
