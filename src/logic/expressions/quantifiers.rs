//! Quantifiers. One ranges over the values of a type, but the type's sort may have more elements,
//! so its variable gets a guard wherever the body could tell the difference.

use rustc_hash::FxHashSet;

use super::Evaluator;
use crate::logic::Logic;
use crate::logic::values::Primitive;
use crate::model::{Expr, ExprKind, Program, Quantifier, Type};
use crate::smt::{Op, Sort, Term};

impl Evaluator<'_, '_> {
    /// Says that the variable's references have the types that `ty` declares. The guard is an
    /// uninterpreted predicate, which also admits `null` and each fitting reference that the body
    /// names. It is `TRUE` where these types are infinite and the body cannot tell them from others.
    pub(super) fn in_range(&mut self, variable: Term, ty: &Type, body: &Expr) -> Term {
        let program = self.logic.program;
        let own = references_in(program, vec![ty]);
        let has_finite_type = own.iter().any(|held| is_finite(program, held));
        if own.is_empty() || !has_finite_type && !sees_other_references(program, &own, body) {
            return Term::TRUE;
        }
        let mut options =
            vec![self.logic.primitive(Primitive::InRange(body.span), &[variable], Sort::BOOL)];
        if ty.is_reference() {
            let mut named = vec![self.logic.terms.reference(0)];
            let known = self.conditions.len();
            body.walk(&mut |expr| {
                let fits = expr.ty.is_reference() && expr.ty.is_future() == ty.is_future();
                if matches!(expr.kind, ExprKind::State(_))
                    && fits
                    && !is_excluded(program, &expr.ty, ty)
                {
                    named.push(self.value(expr));
                }
            });
            self.conditions.truncate(known);
            options.extend(named.into_iter().map(|value| self.logic.terms.eq(variable, value)));
        }
        self.logic.terms.any(options)
    }
}

impl Logic<'_> {
    /// Builds the quantified formula, with its variable restricted to the values of its type.
    pub(super) fn quantify(
        &mut self,
        quantifier: Quantifier,
        variable: Term,
        in_range: Term,
        body: Term,
    ) -> Term {
        let is_value = if self.sees_extra_elements(self.terms.sort(variable), body) {
            self.primitive(Primitive::IsValue, &[variable], Sort::BOOL)
        } else {
            Term::TRUE
        };
        let is_value = self.terms.and(is_value, in_range);
        match quantifier {
            Quantifier::Exists => {
                let body = self.terms.and(is_value, body);
                self.terms.exists(variable, body)
            }
            Quantifier::Forall => {
                let body = self.terms.implies(is_value, body);
                self.terms.forall(variable, body)
            }
        }
    }

    /// Whether the body could tell the sort from its type. A sort's extra elements are irrational
    /// numbers, sets out of order, and the elements of an uninterpreted sort, whose type may have
    /// no values.
    fn sees_extra_elements(&mut self, sort: Sort, body: Term) -> bool {
        let mut pending = vec![sort];
        let mut seen = FxHashSet::from_iter([sort]);
        while let Some(sort) = pending.pop() {
            let Some((data, _)) = self.sorts.origin(sort) else { continue };
            if self.is_set(sort) || self.terms.variants(sort).is_empty() {
                return true;
            }
            for &constructor in &self.program.data_types[data].constructors {
                pending.extend(
                    self.field_sorts(constructor, sort)
                        .into_iter()
                        .filter(|&field| seen.insert(field)),
                );
            }
        }
        seen.contains(&Sort::REAL) && !self.is_linear(body)
    }

    /// Whether the formula is linear in its bound variables. Such a formula says the same of the
    /// rational numbers as of the real ones.
    fn is_linear(&self, formula: Term) -> bool {
        let is_open = |term: &Term| !self.terms.is_closed(*term);
        self.terms.subterms(&[formula]).into_iter().all(|term| match self.terms.op(term) {
            Op::Mul => !self.terms.children(term).iter().all(is_open),
            Op::Divide => !is_open(&self.terms.children(term)[1]),
            _ => true,
        })
    }
}

/// Whether no `new` can make a reference of this type, so that it holds only `null` and `object`s.
fn is_finite(program: &Program, ty: &Type) -> bool {
    let is_object = |class| program.objects.iter().any(|object| object.class == class);
    match ty {
        Type::Class(_) => true,
        Type::Interface(interface) => {
            let mut classes = program.classes.entries();
            classes.all(|(id, class)| !class.interfaces.contains(interface) || is_object(id))
        }
        _ => false,
    }
}

/// Whether the body could name a reference that the variable's types, `own`, exclude. This matters
/// because all references share one sort.
fn sees_other_references(program: &Program, own: &FxHashSet<&Type>, body: &Expr) -> bool {
    let mut pending = vec![body];
    let mut entered = FxHashSet::default();
    let mut types = Vec::new();
    let mut tests_types = false;
    while let Some(root) = pending.pop() {
        root.walk(&mut |expr| {
            types.push(&expr.ty);
            match expr.kind {
                ExprKind::Implements(..) | ExprKind::Cast(..) => tests_types = true,
                ExprKind::Apply { function, .. } if entered.insert(function) => {
                    pending.extend(&program.functions[function].body)
                }
                _ => {}
            }
        });
    }
    let named = references_in(program, types);
    tests_types || named.iter().any(|named| own.iter().any(|by| is_excluded(program, named, by)))
}

/// Whether a reference of type `named` may lie outside the type `by` and yet be compared with one
/// inside it. No object is compared with a future.
fn is_excluded(program: &Program, named: &Type, by: &Type) -> bool {
    match (named, by) {
        (Type::Class(class), Type::Interface(by)) => {
            !program.classes[*class].interfaces.contains(by)
        }
        (Type::Interface(named), Type::Interface(by)) => {
            !program.interfaces[*named].supertypes.contains(by)
        }
        _ => named.is_future() == by.is_future() && named != by,
    }
}

/// Collects the types of the objects and futures that values of these types may hold.
fn references_in<'t>(program: &'t Program, mut pending: Vec<&'t Type>) -> FxHashSet<&'t Type> {
    let mut found = FxHashSet::default();
    let mut entered = FxHashSet::default();
    while let Some(ty) = pending.pop() {
        match ty {
            Type::Interface(_) | Type::Class(_) | Type::Future(_) => _ = found.insert(ty),
            Type::Data(data, arguments) => {
                pending.extend(arguments.iter());
                if entered.insert(*data) {
                    let constructors = program.data_types[*data].constructors.iter();
                    pending
                        .extend(constructors.flat_map(|&it| &program.constructors[it].arguments));
                }
            }
            _ => {}
        }
    }
    found
}
