//! What a protocol ignores: calls to ignored objects, and waits for their futures. They are no
//! events of a role, and they are all that an ignored process may do.

use super::Executor;
use super::path::Path;
use crate::model::{Expr, Invocation, Player};
use crate::smt::Term;
use crate::symbolic::{
    Entry, IgnoredCallees, ObligationKind, OriginKind, ProtocolRoles, player_object,
};

#[derive(Clone, Copy, PartialEq)]
pub enum Visibility {
    Event,
    Ignored,
}

pub const IN_INIT_BLOCK: &str = "communication in an init block";

impl<'e, 'a> Executor<'e, 'a, '_> {
    /// The protocol's roles, if some run may get to this code beside them.
    pub(super) fn roles(&self) -> Option<&'e dyn ProtocolRoles> {
        self.whole.filter(|whole| self.start.policy.is_role || whole.is_reached())?.roles()
    }

    /// The condition under which a role's call is no event. Other code has to meet that condition,
    /// and all its calls are its events.
    pub(super) fn is_ignored_call(
        &mut self,
        path: &Path<'a>,
        call: &Invocation,
        callee: Term,
    ) -> Term {
        let Some(roles) = self.roles() else { return Term::FALSE };
        let is_ignored = match roles.ignored_callees(call) {
            IgnoredCallees::None => Term::FALSE,
            IgnoredCallees::All => Term::TRUE,
            IgnoredCallees::Some { players, classes, except } => {
                let is_listed = self.is_one_of(callee, &players);
                let is_excepted = self.is_one_of(callee, &except);
                let has_class = self.logic.is_null_or_of(callee, &classes);
                let terms = &mut self.logic.terms;
                let is_other = terms.not(is_excepted);
                let is_of_class = terms.and(has_class, is_other);
                terms.or(is_listed, is_of_class)
            }
        };
        if self.start.policy.is_role {
            return is_ignored;
        }
        if is_ignored != Term::TRUE {
            let kind = self.call_of_no_role(&call.method);
            self.require(path, is_ignored, kind, call.span);
        }
        Term::FALSE
    }

    /// What is wrong with a call to a role from code that follows no steps.
    pub(super) fn call_of_no_role(&self, method: &str) -> ObligationKind {
        match self.is_init_of_role() {
            true => ObligationKind::NotReached(IN_INIT_BLOCK),
            false => ObligationKind::Ignored(method.into()),
        }
    }

    /// Whether a wait for this future is an event. It cuts the path off where that is not known.
    pub(super) fn visibility_of_future(
        &mut self,
        path: &Path<'a>,
        future: &Expr,
        value: Option<Term>,
    ) -> Option<Visibility> {
        let Some(roles) = self.roles() else { return Some(Visibility::Event) };
        let is_ignored =
            match value.and_then(|it| self.graph.origins.get(&it)).map(|origin| &origin.kind) {
                Some(OriginKind::IgnoredCall) => Some(true),
                Some(OriginKind::Call) if self.start.policy.is_role => Some(false),
                _ => roles.is_ignored_future(future),
            };
        let what = match (self.start.policy.is_role, is_ignored) {
            (true, Some(true)) => return Some(Visibility::Ignored),
            (true, Some(false)) | (false, Some(true)) => return Some(Visibility::Event),
            (true, None) => "a wait for a future that may be of an ignored call or of a step",
            (false, _) if self.is_init_of_role() => IN_INIT_BLOCK,
            (false, _) => return Some(Visibility::Event),
        };
        self.unsupported(path, what, future.span);
        None
    }

    pub(super) fn is_one_of(&mut self, object: Term, players: &[Player]) -> Term {
        let terms = &mut self.logic.terms;
        let options = players.iter().map(|&player| {
            let known = player_object(terms, self.program, player);
            terms.eq(object, known)
        });
        let options = options.collect();
        terms.any(options)
    }

    /// Whether this is the init block of objects that are not ignored, proved by itself.
    fn is_init_of_role(&self) -> bool {
        matches!(self.start.entry, Entry::Creation(class) if self.roles().is_some_and(|it| !it.ignores_class(class)))
    }
}
