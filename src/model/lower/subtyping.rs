//! Subtypes, common supertypes, and the inference of type arguments.
//!
//! Inference goes from the leaves up. An expected type is only a hint: it fills what nothing else
//! fixes, such as the element type of `Nil`, and picks among several common interfaces. `Any` is
//! the hint that says nothing.

use std::sync::Arc;

use super::Lowering;
use crate::diagnostic::{Code, Diagnostic};
use crate::model::{Expr, ExprKind, InterfaceId, Type};
use crate::source::Span;

impl Lowering<'_> {
    pub(super) fn interfaces_of(&self, ty: &Type) -> &[InterfaceId] {
        match ty {
            Type::Interface(id) => &self.program.interfaces[*id].supertypes,
            Type::Class(id) => &self.program.classes[*id].interfaces,
            _ => &[],
        }
    }

    pub(super) fn is_assignable(&self, from: &Type, to: &Type) -> bool {
        match (from, to) {
            (Type::Any, _) | (_, Type::Any) | (Type::Int, Type::Rat) => true,
            (Type::Null, _) => is_reference(to),
            (Type::Future(from), Type::Future(to)) => {
                matches!(**to, Type::Data(id, _) if id == self.program.library.destiny)
                    || self.is_assignable(from, to)
            }
            (Type::Data(from, these), Type::Data(to, those)) => {
                from == to
                    && these.iter().zip(those.iter()).all(|(from, to)| self.is_assignable(from, to))
            }
            (_, Type::Interface(to)) => {
                self.interfaces_of(from).contains(to) || self.incomplete.contains(from)
            }
            _ => from == to,
        }
    }

    /// A least type that both are assignable to.
    pub(super) fn join(&self, one: &Type, other: &Type, hint: &Type) -> Option<Type> {
        match (one, other) {
            (Type::Any, ty) | (ty, Type::Any) => Some(ty.clone()),
            _ if one == other => Some(one.clone()),
            (Type::Future(one), Type::Future(other)) => {
                let joined = self.join(one, other, argument_of(hint, 0));
                Some(
                    joined
                        .map_or_else(|| self.destiny_type(), |value| Type::Future(Arc::new(value))),
                )
            }
            (Type::Data(id, these), Type::Data(same, those)) if id == same => {
                let pairs = these.iter().zip(those.iter()).enumerate();
                let joined = pairs
                    .map(|(index, (one, other))| self.join(one, other, argument_of(hint, index)));
                Some(Type::Data(*id, joined.collect::<Option<_>>()?))
            }
            _ if self.is_assignable(one, other) => Some(other.clone()),
            _ if self.is_assignable(other, one) => Some(one.clone()),
            _ if matches!(hint, Type::Interface(_))
                && self.is_assignable(one, hint)
                && self.is_assignable(other, hint) =>
            {
                Some(hint.clone())
            }
            _ => {
                let common = self
                    .interfaces_of(one)
                    .iter()
                    .filter(|id| self.interfaces_of(other).contains(id));
                common
                    .max_by_key(|&&id| self.program.interfaces[id].supertypes.len())
                    .map(|&id| Type::Interface(id))
            }
        }
    }

    /// Widens the type arguments so that `actual` fits `declared`, as far as that can be done.
    pub(super) fn infer(
        &self,
        declared: &Type,
        actual: &Type,
        arguments: &mut [Type],
        hints: &[Type],
    ) {
        match (declared, actual) {
            (&Type::Parameter(index), _) => {
                let index = index as usize;
                let hint = hints.get(index).unwrap_or(&Type::Any);
                if let Some(joined) =
                    arguments.get(index).and_then(|known| self.join(known, actual, hint))
                {
                    arguments[index] = joined;
                }
            }
            (Type::Future(declared), Type::Future(actual)) => {
                self.infer(declared, actual, arguments, hints)
            }
            (Type::Data(id, declared), Type::Data(same, actual)) if id == same => declared
                .iter()
                .zip(actual.iter())
                .for_each(|(declared, actual)| self.infer(declared, actual, arguments, hints)),
            _ => {}
        }
    }

    /// Reports it if the expression does not fit.
    pub(super) fn require(&mut self, expr: &Expr, expected: &Type) {
        if !self.is_assignable(&expr.ty, expected) {
            self.report(self.mismatch(expr.span, expected, &expr.ty));
        }
    }

    /// The type of an expression that has the value of one of several. `first` is the place of the
    /// first of them.
    pub(super) fn join_with(
        &mut self,
        so_far: &Type,
        first: Span,
        next: &Expr,
        hint: &Type,
    ) -> Type {
        self.join(so_far, &next.ty, hint).unwrap_or_else(|| {
            if self.is_assignable(so_far, hint) {
                self.report(
                    self.mismatch(next.span, so_far, &next.ty).also(first, "because of this one"),
                );
                return so_far.clone();
            }
            self.report(self.mismatch(first, hint, so_far));
            hint.clone()
        })
    }

    /// With no error to explain it, an `Any` is the element of what is always empty, and tells
    /// nothing of a value.
    pub(super) fn require_known(&mut self, expr: &Expr) {
        if self.errors.is_empty() && is_open(&expr.ty) {
            let error =
                Diagnostic::error(Code::Type, "cannot tell the type of this").at(expr.span, "");
            self.report(error.help(
                "keep the `Nil` or `Nothing` that it comes from in a variable with a declared type",
            ));
        }
    }
}

pub(super) fn is_reference(ty: &Type) -> bool {
    matches!(ty, Type::Interface(_) | Type::Class(_) | Type::Future(_) | Type::Null | Type::Any)
}

fn argument_of(ty: &Type, index: usize) -> &Type {
    match ty {
        Type::Future(value) => value,
        Type::Data(_, arguments) => arguments.get(index).unwrap_or(&Type::Any),
        _ => &Type::Any,
    }
}

pub(super) fn is_open(ty: &Type) -> bool {
    match ty {
        Type::Any => true,
        Type::Future(value) => is_open(value),
        Type::Data(_, arguments) => arguments.iter().any(is_open),
        _ => false,
    }
}

/// The type, with the hint's parts in place of each `Any`.
pub(super) fn filled(ty: &Type, hint: &Type) -> Type {
    match (ty, hint) {
        (Type::Any, _) => hint.clone(),
        (Type::Future(value), Type::Future(hint)) => Type::Future(Arc::new(filled(value, hint))),
        (Type::Data(id, arguments), Type::Data(same, hints)) if id == same && is_open(ty) => {
            Type::Data(
                *id,
                arguments.iter().zip(hints.iter()).map(|(ty, hint)| filled(ty, hint)).collect(),
            )
        }
        _ => ty.clone(),
    }
}

/// Tells a `Nil` or the like the type that only became known after it.
pub(super) fn refine(expr: &mut Expr, hint: &Type) {
    if matches!(&expr.kind, ExprKind::Construct(_, parts) | ExprKind::List(parts) if parts.is_empty())
    {
        expr.ty = filled(&expr.ty, hint);
    }
}
