//! The `Spec` annotations that give one object's methods their local types, with no global
//! protocol.

use super::{Expr, Name};
use crate::source::Span;

/// A class's `Role` and `ObjInv` annotations.
#[derive(Clone, Debug, Default)]
pub struct Contract {
    /// Each role's name, and the expression over fields that denotes its object.
    pub roles: Vec<(Name, Expr)>,
    pub invariants: Vec<Expr>,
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
