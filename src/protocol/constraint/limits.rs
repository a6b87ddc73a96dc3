//! The forms of a protocol that the paper's constraint has no rule for.

use crate::diagnostic::{Code, Diagnostic};
use crate::model::{Expr, ExprKind, Player, Protocol, StepKind};
use crate::source::Span;

/// One `unsupported` error for each such form, at its first place in the protocol.
pub fn unsupported(protocol: &Protocol) -> Vec<Diagnostic> {
    let mut found = Vec::new();
    for (_, role) in protocol.declared_roles() {
        if !role.is_ordered() {
            found.push((role.span, "a shared role"));
        } else if role.is_family() {
            found.push((role.span, "a family"));
        } else if matches!(role.player, Player::Class(_)) {
            found.push((role.span, "a role that is not made by one `new` of the main block"));
        }
    }
    let ignored = &protocol.ignored;
    let classes = ignored.classes.iter().map(|&(_, span)| span);
    let methods = ignored.methods.iter().map(|&(.., span)| span);
    found.extend(classes.chain(methods).chain(ignored.others).map(|span| (span, "`ignore`")));
    for step in protocol.steps.iter() {
        match &step.kind {
            StepKind::Waits { .. } => found.push((step.span, "`<->`")),
            StepKind::Awaits { futures, .. } if futures.len() > 1 => {
                found.push((step.span, "an await of several futures"))
            }
            _ => {}
        }
        for formula in formulas(&step.kind) {
            formula.walk(&mut |expr| {
                if matches!(expr.kind, ExprKind::ValueOf(_)) {
                    found.push((expr.span, "`valueOf`"));
                }
            });
        }
    }
    found.sort_by_key(|&(span, form)| (form, span));
    found.dedup_by_key(|&mut (_, form)| form);
    found.sort();
    found.into_iter().map(|(span, form)| no_rule(span, form)).collect()
}

fn formulas(step: &StepKind) -> Vec<&Expr> {
    match step {
        StepKind::Call(call) => call.requires.iter().chain(&call.ensures).collect(),
        StepKind::Reads { future: formula, .. } | StepKind::Ensures { formula, .. } => {
            vec![formula]
        }
        StepKind::Awaits { futures, invariant, .. } => futures.iter().chain(invariant).collect(),
        StepKind::Repeat { invariant, .. } => invariant.iter().collect(),
        StepKind::Waits { .. } | StepKind::Choice { .. } => Vec::new(),
    }
}

fn no_rule(span: Span, form: &str) -> Diagnostic {
    Diagnostic::error(Code::Unsupported, format!("the trace constraint has no rule for {form}"))
        .at(span, "this goes beyond the paper")
        .help("`absolve project` prints the protocol's types, and `absolve monitor` judges a trace")
}
