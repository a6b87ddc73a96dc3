//! T-Call: an asynchronous call.

use crate::model::{Place, Program, Type};
use crate::product::PairId;
use crate::proof::typing::{Goal, Typing, View};
use crate::protocol::Action;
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
/// object has to be proved. A synchronous call on another object is this rule and then T-Get.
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
    let (object, role) = typing.prover.players.callee(role);
    let terms = &mut typing.prover.logic.terms;
    let same = terms.eq(*callee, object);
    // A `null` has an obligation of its own, and should not be reported twice.
    let is_null = is_null(terms, *callee);
    let mut goals = vec![Goal::new(terms.or(same, is_null), ObligationKind::Callee(role), step)];
    if let Some(name) = future
        && !is_stored_as(typing.prover.program, name, view.state, *stored)
    {
        goals.push(Goal::new(Term::FALSE, ObligationKind::Stored(name.clone()), step));
    }
    let kind = ObligationKind::Requires(method.clone());
    goals.extend(typing.conjuncts(pair, requires, View { arguments, ..view }, kind));
    goals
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
