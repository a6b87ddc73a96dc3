//! `split-invariant`: a repeat's invariant must fall into parts that each role can keep on its own.

use std::collections::{BTreeMap, BTreeSet};

use super::weakening::{StateLocation, conjunction, connect, quantify};
use super::{Decide, Repetition};
use crate::diagnostic::{Code, Diagnostic};
use crate::model::{Expr, ExprKind, Operator, Protocol, Quantifier, RoleId, State};
use crate::source::Sources;

/// The invariant weakened for each role that it speaks of.
pub fn split(
    invariant: &Expr,
    repetition: &Repetition,
    protocol: &Protocol,
    sources: &Sources,
    decide: Decide,
) -> Result<BTreeMap<RoleId, Expr>, Box<Diagnostic>> {
    let invariant = with_fields_of_idle_roles(invariant, repetition.driver);
    let mut conjuncts = Vec::new();
    for conjunct in invariant.conjuncts() {
        conjuncts.push((conjunct, owners(conjunct, repetition, protocol, sources)?));
    }
    let joined: BTreeSet<RoleId> = conjuncts
        .iter()
        .filter(|(_, roles)| roles.len() > 1)
        .flat_map(|(_, roles)| roles)
        .copied()
        .collect();
    let (joint, separate): (Vec<_>, Vec<_>) =
        conjuncts.iter().partition(|(_, roles)| !roles.is_disjoint(&joined));

    let mut parts: BTreeMap<RoleId, Vec<Expr>> = BTreeMap::new();
    for (conjunct, roles) in separate {
        parts
            .entry(roles.first().copied().unwrap_or(repetition.driver))
            .or_default()
            .push((*conjunct).clone());
    }
    if let Some(whole) = conjunction(joint.iter().map(|(conjunct, _)| (*conjunct).clone())) {
        let weakened = |role| {
            quantify(&whole, Quantifier::Exists, |at, _| at.owner().is_some_and(|of| of != role))
        };
        let weakenings: Vec<Expr> = joined.iter().map(|&role| weakened(role)).collect();
        // The paper's `cs`: together, the weakenings imply the invariant.
        let cs = weakenings
            .iter()
            .cloned()
            .rfold(whole.clone(), |then, part| connect(Operator::Implies, part, then));
        let answer = decide(&quantify(&cs, Quantifier::Forall, |_, _| true));
        if answer != Some(true) {
            return Err(Box::new(does_not_split(&conjuncts, protocol, answer.is_some())));
        }
        joined
            .iter()
            .zip(weakenings)
            .for_each(|(&role, part)| parts.entry(role).or_default().push(part));
        // `cs` assumed that each variable has a value, so the driver must prove `x == x` for each.
        whole.walk(&mut |expr| {
            if let ExprKind::State(State::Variable { otherwise: None, .. }) = expr.kind {
                parts.entry(repetition.driver).or_default().push(connect(
                    Operator::Equal,
                    expr.clone(),
                    expr.clone(),
                ));
            }
        });
    }
    Ok(parts.into_iter().filter_map(|(role, parts)| Some((role, conjunction(parts)?))).collect())
}

/// The parts of an `each`'s invariant: the member's, and the driver's.
pub fn of_each(
    invariant: &Expr,
    driver: RoleId,
    family: RoleId,
    protocol: &Protocol,
    sources: &Sources,
) -> Result<BTreeMap<RoleId, Expr>, Box<Diagnostic>> {
    let invariant = with_fields_of_idle_roles(invariant, driver);
    let name = |role: RoleId| &protocol.roles[role].name;
    let mut parts: BTreeMap<RoleId, Vec<Expr>> = BTreeMap::new();
    for conjunct in invariant.conjuncts() {
        let mut named = Vec::new();
        conjunct.walk(&mut |expr| named.extend(StateLocation::of(expr).map(|it| (it, expr.span))));
        named.retain(|(location, _)| !location.is_constant());
        let is_of_member = |location: &StateLocation| matches!(location, StateLocation::Field(of, _) if *of == family);
        let is_foreign = |(it, _): &&(StateLocation, _)| {
            !is_of_member(it) && it.owner().is_some_and(|of| of != driver)
        };
        if let Some((_, span)) = named.iter().find(is_foreign) {
            let message =
                format!("the invariant of this `each` cannot name `{}`", sources.text(*span));
            let error = Diagnostic::error(Code::SplitInvariant, message)
                .at(*span, "")
                .note(format!("it may name the state of the driver, `{}`, the fields of `{}`, and the member's futures", name(driver), name(family)))
                .help("say it in an `ensures`, or in the invariant of a shared role");
            return Err(Box::new(error));
        }
        let is_members =
            !named.is_empty() && named.iter().all(|(location, _)| is_of_member(location));
        parts.entry(if is_members { family } else { driver }).or_default().push(conjunct.clone());
    }
    Ok(parts.into_iter().filter_map(|(role, parts)| Some((role, conjunction(parts)?))).collect())
}

/// Between two iterations only the driver has a process, so a name of any other role is its field.
fn with_fields_of_idle_roles(invariant: &Expr, driver: RoleId) -> Expr {
    let mut invariant = invariant.clone();
    invariant.rewrite(false, &mut |expr, _| {
        while let ExprKind::State(State::Variable { role, otherwise: Some(field), .. }) = &expr.kind
            && *role != driver
        {
            *expr = (**field).clone();
        }
    });
    invariant
}

/// The roles whose state the conjunct names. Each must be able to keep it.
fn owners(
    conjunct: &Expr,
    repetition: &Repetition,
    protocol: &Protocol,
    sources: &Sources,
) -> Result<BTreeSet<RoleId>, Box<Diagnostic>> {
    let mut named = Vec::new();
    conjunct.walk(&mut |expr| {
        named.extend(StateLocation::of(expr).map(|location| (location, expr.span)))
    });
    let name = |role: RoleId| &protocol.roles[role].name;
    let driver = name(repetition.driver);
    for (location, span) in &named {
        let text = sources.text(*span);
        let error = match *location {
            StateLocation::Field(role, _) | StateLocation::Variable(role, _)
                if role == repetition.driver =>
            {
                continue;
            }
            StateLocation::Field(role, _) | StateLocation::Variable(role, _)
                if !protocol.roles[role].is_ordered() =>
            {
                let role = name(role);
                Diagnostic::error(
                    Code::SplitInvariant,
                    format!("a repeat's invariant cannot speak of the shared role `{role}`"),
                )
                .at(*span, "its processes come in no order with the iterations")
                .help(format!("state it in the line `shared {role} invariant ...;`"))
            }
            StateLocation::Field(role, _) | StateLocation::Variable(role, _)
                if repetition.called.binary_search(&role).is_err() =>
            {
                let role = name(role);
                Diagnostic::error(
                    Code::SplitInvariant,
                    format!("`{role}` takes no part in this repeat"),
                )
                .at(*span, "no process of the loop would prove this")
                .help(format!(
                    "state it as an `ensures` of the last call to `{role}` before the loop"
                ))
            }
            StateLocation::Variable(role, _) => Diagnostic::error(
                Code::SplitInvariant,
                format!("`{text}` does not exist between two iterations"),
            )
            .at(
                *span,
                format!("this is no field, and `{}` has no running process there", name(role)),
            )
            .help("keep the value in a field, or state it in the call's `requires` or `ensures`"),
            _ => continue,
        };
        let note = format!(
            "an invariant may name the state of the driver, `{driver}`, and fields of the ordered \
             roles that are called"
        );
        return Err(Box::new(error.note(note)));
    }
    Ok(named.iter().filter_map(|(location, _)| location.owner()).collect())
}

fn does_not_split(
    conjuncts: &[(&Expr, BTreeSet<RoleId>)],
    protocol: &Protocol,
    is_certain: bool,
) -> Diagnostic {
    let message = match is_certain {
        true => "this invariant does not split into one part for each role",
        false => "could not show that this invariant splits into one part for each role",
    };
    let mut error = Diagnostic::error(Code::SplitInvariant, message)
        .note("each role proves its part alone, and sees no other role's state")
        .help(
            "join conditions on one role each with `&&`, and pass shared values as arguments with \
             a `requires`",
        );
    for (conjunct, roles) in conjuncts.iter().filter(|(_, roles)| roles.len() > 1) {
        let names: Vec<_> =
            roles.iter().map(|&role| format!("`{}`", protocol.roles[role].name)).collect();
        let label = format!("this joins the state of {}", names.join(" and "));
        error = if error.primary.is_none() {
            error.at(conjunct.span, label)
        } else {
            error.also(conjunct.span, label)
        };
    }
    error
}
