//! T-Call: an asynchronous call.

use crate::model::{Place, Program, Type, written_name};
use crate::product::PairId;
use crate::proof::prover::Prover;
use crate::proof::typing::{Goal, Typing, View};
use crate::protocol::{Action, Callee};
use crate::smt::Term;
use crate::source::Span;
use crate::symbolic::{EventKind, ObligationKind, SymbolicState, is_null};

/// T-Call.
///
/// ```text
///   Φ ⇒ o = X     Φ ⇒ φ, with ē for the parameters of m
///   if a future named f is in scope, x is that one     Φ ⊢ s : T
///   ────────────────────────────────────────────────────────────
///   Φ ⊢ x = o!m(ē); s : X!m⟨φ⟩ as f . T
/// ```
///
/// The paper names the callee in the code. Here it is any expression, so that it is the role's
/// object, or one of a shared class, has to be proved. A synchronous call on another object is this rule and then T-Get.
pub fn t_call<'a>(
    typing: &mut Typing<'_, 'a, '_>,
    pair: PairId,
    (action, step): (Action<'a>, Span),
    event: &EventKind,
    view: View<'_, 'a>,
) -> Vec<Goal> {
    let (
        Action::Call { callee: role, method, future, requires },
        EventKind::Call { callee, arguments, stored, .. },
    ) = (action, event)
    else {
        return Vec::new();
    };
    let plays = plays_role(typing.prover, *callee, role);
    let (_, name) = typing.prover.players.callee(role);
    let mut goals = vec![Goal::new(plays, ObligationKind::Callee(name), step)];
    if let Some(name) = future.and_then(|name| written_name(name))
        && !is_stored_as(typing.prover.program, name, view.state, *stored)
    {
        goals.push(Goal::new(Term::FALSE, ObligationKind::Stored(name.into()), step));
    }
    let callee = if let Callee::Role(role) = role { Some((role, *callee)) } else { None };
    let view = View { arguments, callee, ..view };
    let names = typing.names_at(pair);
    for requires in [requires, names.as_ref().and_then(|names| names.requires.as_ref())] {
        goals.extend(typing.conjuncts(
            pair,
            requires,
            view,
            ObligationKind::Requires(method.clone()),
        ));
    }
    goals
}

/// A `null` has an obligation of its own and should not be reported twice, so it passes here.
fn plays_role(prover: &mut Prover, object: Term, role: Callee) -> Term {
    if let Callee::Role(role) = role
        && !prover.players.families.contains(&role)
        && let Some(&class) = prover.players.classes.get(&role)
    {
        return prover.logic.is_null_or_of(object, &[class]);
    }
    let terms = &mut prover.logic.terms;
    let same = terms.eq(object, prover.players.callee(role).0);
    let is_null = is_null(terms, object);
    terms.or(same, is_null)
}

/// Whether the future is stored where `as name` wants it. A step cannot name a helper's variables.
fn is_stored_as(
    program: &Program,
    name: &str,
    state: &SymbolicState,
    stored: Option<Place>,
) -> bool {
    let frame = &state.frames[0];
    let stored = stored.filter(|place| state.frames.len() == 1 || matches!(place, Place::Field(_)));
    if matches!(stored, Some(Place::Local(local)) if &*frame.body.locals[local].name == name) {
        return true;
    }
    let variable = frame.body.variable(frame.scope, name, &Type::Future(Type::Any.into()));
    let mut fields = state.class.iter().flat_map(|&class| program.classes[class].fields.entries());
    let field = fields.find(|(_, field)| &*field.name == name && field.ty.is_future());
    let named = variable.map(Place::Local).or(field.map(|(id, _)| Place::Field(id)));
    named.is_none() || named == stored
}
