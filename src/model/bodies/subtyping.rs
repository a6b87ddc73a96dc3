//! Subtypes, common supertypes, and the inference of type arguments.
//!
//! Inference goes from the leaves up. An expected type is only a hint: it fills what nothing else
//! fixes, such as the element type of `Nil`, and picks among several common interfaces. `Any` is
//! the hint that says nothing.

use super::BodyLowering;
use crate::diagnostic::{Code, Diagnostic};
use crate::model::findings::type_error;
use crate::model::{Expr, ExprKind, InterfaceId, Type};
use crate::source::Span;

impl<S> BodyLowering<'_, '_, S> {
    pub fn interfaces_of(&self, ty: &Type) -> &[InterfaceId] {
        match ty {
            Type::Interface(id) => &self.cx.program.interfaces[*id].supertypes,
            Type::Class(id) => &self.cx.program.classes[*id].interfaces,
            _ => &[],
        }
    }

    pub fn is_assignable(&self, from: &Type, to: &Type) -> bool {
        match (from, to) {
            (Type::Any, _) | (_, Type::Any) | (Type::Int, Type::Rat) => true,
            (Type::Null, _) => to.is_reference(),
            (Type::Future(from), Type::Future(to)) => {
                self.cx.program.is_destiny(to) || self.is_assignable(from, to)
            }
            (Type::Data(from, these), Type::Data(to, those)) => {
                from == to
                    && these.iter().zip(those.iter()).all(|(from, to)| self.is_assignable(from, to))
            }
            (_, Type::Interface(to)) => {
                self.interfaces_of(from).contains(to) || self.signatures.incomplete.contains(from)
            }
            _ => from == to,
        }
    }

    /// A least type that both are assignable to.
    pub fn join(&self, one: &Type, other: &Type, hint: &Type) -> Option<Type> {
        match (one, other) {
            (Type::Any, ty) | (ty, Type::Any) => Some(ty.clone()),
            _ if one == other => Some(one.clone()),
            (Type::Future(one), Type::Future(other)) => {
                let joined = self.join(one, other, argument_of(hint, 0));
                Some(joined.map_or_else(|| self.cx.destiny_type(), Type::future))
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
                    .max_by_key(|&&id| self.cx.program.interfaces[id].supertypes.len())
                    .map(|&id| Type::Interface(id))
            }
        }
    }

    /// Widens the type arguments so that `actual` fits `declared`, as far as that can be done.
    pub fn infer(&self, declared: &Type, actual: &Type, arguments: &mut [Type], hints: &[Type]) {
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

    pub fn mismatch(&self, span: Span, expected: &Type, found: &Type) -> Diagnostic {
        let wanted = self.cx.show(expected);
        let got = self.cx.show(found);
        let error = Diagnostic::error(Code::Type, format!("expected `{wanted}`, found `{got}`"))
            .at(span, format!("this is `{got}`"));
        match (expected, found) {
            _ if wanted == got => error.note("two modules each declare a type of this name"),
            (Type::Int, Type::Rat) => {
                error.note("`/` gives a `Rat`").help("round it toward zero with `truncate(...)`")
            }
            (Type::Float, Type::Int | Type::Rat) => error.help("convert it with `float(...)`"),
            (Type::Rat, Type::Float) => error.help("convert it with `rat(...)`"),
            (Type::Int, Type::Float) => error.help("round it with `floor(...)` or `ceil(...)`"),
            (Type::String, _) => error.help("convert it with `toString(...)`"),
            (_, Type::Future(value)) if self.is_assignable(value, expected) => {
                error.help("keep the future in a variable `f`, and read its value with `f.get`")
            }
            (Type::Interface(_), Type::Class(_)) => {
                error.help(format!("declare that `{got}` `implements {wanted}`"))
            }
            _ => error,
        }
    }

    /// Reports an error if the expression does not fit the type.
    pub fn require(&mut self, expr: &Expr, expected: &Type) {
        if !self.is_assignable(&expr.ty, expected) {
            self.cx.report(self.mismatch(expr.span, expected, &expr.ty));
        }
    }

    /// The type of an expression that has the value of one of several. `first` is the place of the
    /// first of them.
    pub fn join_with(&mut self, so_far: &Type, first: Span, next: &Expr, hint: &Type) -> Type {
        self.join(so_far, &next.ty, hint).unwrap_or_else(|| {
            if self.is_assignable(so_far, hint) {
                self.cx.report(
                    self.mismatch(next.span, so_far, &next.ty).also(first, "because of this one"),
                );
                return so_far.clone();
            }
            self.cx.report(self.mismatch(first, hint, so_far));
            hint.clone()
        })
    }

    /// Refuses an expression whose type has an `Any` that no earlier error explains. Such a type
    /// comes from an empty collection, as in `head(Nil)`, and says nothing about the value.
    pub fn require_known(&mut self, expr: &Expr) {
        if self.cx.findings.errors.is_empty() && is_open(&expr.ty) {
            self.cx.report(type_error(expr.span, "cannot tell the type of this").help(
                "keep the `Nil` or `Nothing` that it comes from in a variable with a declared type",
            ));
        }
    }
}

fn argument_of(ty: &Type, index: usize) -> &Type {
    match ty {
        Type::Future(value) => value,
        Type::Data(_, arguments) => arguments.get(index).unwrap_or(&Type::Any),
        _ => &Type::Any,
    }
}

pub fn is_open(ty: &Type) -> bool {
    match ty {
        Type::Any => true,
        Type::Future(value) => is_open(value),
        Type::Data(_, arguments) => arguments.iter().any(is_open),
        _ => false,
    }
}

/// The type, with the hint's parts in place of each `Any`.
pub fn filled(ty: &Type, hint: &Type) -> Type {
    match (ty, hint) {
        (Type::Any, _) => hint.clone(),
        (Type::Future(value), Type::Future(hint)) => Type::future(filled(value, hint)),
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
pub fn refine(expr: &mut Expr, hint: &Type) {
    if let ExprKind::Construct(_, parts) | ExprKind::List(parts) = &expr.kind
        && parts.is_empty()
    {
        expr.ty = filled(&expr.ty, hint);
    }
}
