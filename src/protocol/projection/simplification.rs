//! Removes the quantifiers of weakening that say nothing, so that printed types stay short.

use crate::model::{Expr, ExprKind, LocalId, Operator, Quantifier, Type};
use crate::protocol::weakening::conjunction;

/// The conjuncts of a formula that is equivalent to `∃ v1, ..., vn. φ`, by the one-point rule:
///
/// ```text
/// ∃ v. v ≐ e ∧ φ  ⇝  φ[e/v]        where v does not occur in e
/// ```
///
/// So `∃ f. x ≐ f` leaves nothing. Conjuncts that name none of the remaining variables come first,
/// outside the quantifiers.
pub fn simplified(formula: &Expr) -> Vec<Expr> {
    let mut variables = Vec::new();
    let mut body = formula;
    while let ExprKind::Quantified { quantifier: Quantifier::Exists, variable, ty, body: inner } =
        &body.kind
    {
        variables.push((*variable, ty));
        body = inner;
    }
    let mut conjuncts: Vec<Expr> = body.conjuncts().into_iter().cloned().collect();
    conjuncts.iter_mut().for_each(drop_idle_old);
    variables.retain(|&(variable, ty)| !eliminate(&mut conjuncts, variable, ty));

    let (bound, mut free): (Vec<_>, Vec<_>) = conjuncts
        .into_iter()
        .partition(|part| variables.iter().any(|&(variable, _)| mentions(part, variable)));
    free.extend(conjunction(bound).map(|body| {
        variables.iter().rfold(body, |body, &(variable, ty)| {
            let kind = ExprKind::Quantified {
                quantifier: Quantifier::Exists,
                variable,
                ty: ty.clone(),
                body: Box::new(body),
            };
            Expr { kind, ty: Type::Bool, span: formula.span }
        })
    }));
    free
}

/// Replaces the variable by what an equation says it is, and returns whether there is one.
fn eliminate(conjuncts: &mut Vec<Expr>, variable: LocalId, ty: &Type) -> bool {
    // A field would mean another value under `old`.
    let is_under_old = |part: &Expr| {
        any(part, |expr| matches!(&expr.kind, ExprKind::Old(inner) if mentions(inner, variable)))
    };
    let mut definitions = conjuncts.iter().enumerate();
    let found = definitions.find_map(|(at, part)| Some((at, definition(part, variable, ty)?)));
    let Some((at, value)) = found.filter(|_| !conjuncts.iter().any(is_under_old)) else {
        return false;
    };
    let value = value.clone();
    conjuncts.remove(at);
    for conjunct in conjuncts {
        conjunct.rewrite(false, &mut |expr, _| {
            if is_variable(expr, variable) {
                *expr = value.clone();
            }
        });
    }
    true
}

/// The `e` of `v ≐ e`. It must have the type of `v`, since `∃ Int v. v ≐ r` says that `r` is whole.
fn definition<'e>(conjunct: &'e Expr, variable: LocalId, ty: &Type) -> Option<&'e Expr> {
    let ExprKind::Binary(Operator::Equal, left, right) = &conjunct.kind else { return None };
    let (_, value) =
        [(left, right), (right, left)].into_iter().find(|(side, _)| is_variable(side, variable))?;
    let fits = match &value.kind {
        ExprKind::Null => true,
        ExprKind::Construct(_, parts) if parts.is_empty() => true,
        _ => value.ty == *ty,
    };
    (fits && !mentions(value, variable) && !any(value, may_fail_or_bind)).then_some(value)
}

/// An equation with a side that may have no value says that it has one, so it must stay.
fn may_fail_or_bind(expr: &Expr) -> bool {
    matches!(
        expr.kind,
        ExprKind::Apply { .. }
            | ExprKind::ValueOf(_)
            | ExprKind::Case(..)
            | ExprKind::Let(..)
            | ExprKind::Quantified { .. }
            | ExprKind::Binary(Operator::Divide | Operator::Remainder, ..)
    )
}

/// Once its fields are hidden, `old` has nothing to act on.
fn drop_idle_old(formula: &mut Expr) {
    formula.rewrite(false, &mut |expr, _| {
        while let ExprKind::Old(inner) = &expr.kind
            && !any(inner, |part| matches!(part.kind, ExprKind::State(_)))
        {
            *expr = (**inner).clone();
        }
    });
}

fn is_variable(expr: &Expr, variable: LocalId) -> bool {
    matches!(expr.kind, ExprKind::Local(local) if local == variable)
}

fn mentions(formula: &Expr, variable: LocalId) -> bool {
    any(formula, |expr| is_variable(expr, variable))
}

fn any(formula: &Expr, test: impl Fn(&Expr) -> bool) -> bool {
    let mut found = false;
    formula.walk(&mut |expr| found |= test(expr));
    found
}
