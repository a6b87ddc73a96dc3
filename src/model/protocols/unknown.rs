//! The errors for names that a protocol's formula cannot use.

use super::ProtocolLowering;
use super::clause::Clause;
use crate::diagnostic::{Code, Diagnostic};
use crate::model::bodies::{ERROR_EXPR, Typed};
use crate::model::findings::{name_error, suggesting};
use crate::model::{Role, RoleId};
use crate::source::Span;
use crate::syntax::tree::Word;

impl<'a> ProtocolLowering<'_, 'a> {
    pub fn unknown_state(&mut self, clause: Clause, role: RoleId, name: Word) -> Typed {
        let Role { class, name: ref owner, .. } = self.scope.roles[role];
        if matches!(clause, Clause::Ensures(_) | Clause::Suspension(_) | Clause::Shared(_))
            || self.running(role).is_none()
        {
            return self.unknown_field(class, name);
        }
        if let Some(error) = self.cx.first_error(
            format!("`{owner}` has no variable or field `{}` here", name.text),
            name.span,
            self.cx.declaration.extent,
        ) {
            self.cx.report(suggesting(error, name.text, self.state_names(role, false)));
        }
        ERROR_EXPR
    }

    pub fn foreign_state(&mut self, clause: Clause, role: RoleId, name: Word) {
        let [owner, other] =
            [clause.owner().unwrap_or(role), role].map(|role| &self.scope.roles[role].name);
        let error = Diagnostic::error(
            Code::ForeignState,
            format!("`{owner}` cannot know `{}`, which is state of `{other}`", name.text),
        );
        self.cx.report(error.at(name.span, "").note(clause.rule()).help(match clause {
            Clause::Requires { .. } if !self.scope.roles[role].is_ordered() => {
                format!("say it in the line `shared {other} invariant ...;`, which each of its processes may assume")
            }
            Clause::Requires { .. } => format!(
                "say it in the `ensures` of the process of `{other}` before: its later processes \
                 may assume that"
            ),
            _ => "pass the value as an argument or a result, and speak of that".to_owned(),
        }));
    }

    pub fn refuse_await_invariant(&mut self, role: RoleId, invariant: Span) {
        let name = &self.scope.roles[role].name;
        let message = "the `awaits` of a shared role has no invariant";
        let error = Diagnostic::error(Code::SplitInvariant, message)
            .at(invariant, format!("any process of `{name}` may run meanwhile"))
            .help(format!("state it in the line `shared {name} invariant ...;`"));
        self.cx.report(error);
    }

    fn state_names(&self, role: RoleId, only_parameters: bool) -> impl Iterator<Item = &str> {
        let methods = self
            .scope
            .environment
            .running
            .get(&role)
            .into_iter()
            .flatten()
            .map(|&method| &self.cx.program.methods[method]);
        let locals = methods.flat_map(move |method| {
            method.body.locals.iter().take(if only_parameters { method.arity } else { usize::MAX })
        });
        locals.map(|local| &*local.name).chain(self.cx.field_names(self.scope.roles[role].class))
    }

    pub fn unknown_in_step(&mut self, clause: Clause, name: Word<'a>) {
        if self.cx.has_too_many_errors() || self.cx.has_name_error_at(name.text) {
            return;
        }
        if let Some(future) = self
            .scope
            .environment
            .futures
            .get(name.text)
            .filter(|future| !future.in_every_unfolding)
        {
            let error =
                name_error(name.span, format!("`{}` is not bound in every unfolding", name.text))
                    .also(future.span, "a run may come to the step without passing this");
            return self.cx.report(error.help(
                "bind it before the repeat or in every branch, or move the step next to its call",
            ));
        }
        let future = self.scope.environment.futures.get(name.text);
        if let Some(future) = future.filter(|future| !self.is_in_turns_of(future)) {
            let family = future.families.last().map_or("", |&it| &self.scope.roles[it].name);
            let error =
                name_error(name.span, format!("`{}` means no single future here", name.text))
                    .also(future.span, "each member has its own")
                    .help(format!("put the step in `each {family} {{ ... }}`"));
            return self.cx.report(error);
        }
        let has_it = |role: &RoleId| {
            let name_of = |role: RoleId| &self.scope.roles[role].name;
            Some(name_of(*role)) != clause.owner().map(name_of)
                && self.state_names(*role, false).any(|own| own == name.text)
        };
        let callee = if let Clause::Requires { callee, .. } = clause { Some(callee) } else { None };
        let has_field = |role: &RoleId| {
            self.cx.field_names(self.scope.roles[*role].class).any(|own| own == name.text)
        };
        let holder = callee.filter(has_field).or_else(|| self.scope.roles.ids().find(has_it));
        let is_own = clause
            .owner()
            .is_some_and(|owner| self.state_names(owner, false).any(|own| own == name.text));
        if let (Some(holder), Clause::Requires { .. } | Clause::Ensures(_), false) =
            (holder, clause, is_own)
        {
            return self.foreign_state(clause, holder, name);
        }
        if let Some(error) = self.cx.first_error(
            format!("cannot find `{}` at this step", name.text),
            name.span,
            name.span,
        ) {
            let error = error.note(clause.rule());
            self.cx.report(match (holder, name.text) {
                _ if is_own => {
                    error.help("this is a local variable: keep its value in a field, or return it")
                }
                (Some(_), _) if clause.owner().is_some() => {
                    error.help("this is another role's: name the call's future with `as`")
                }
                (Some(holder), _) => {
                    error.help(format!("write `{}.{}`", self.scope.roles[holder].name, name.text))
                }
                (_, "true") => error.help("write `True`"),
                (_, "false") => error.help("write `False`"),
                (_, "result") => error.help("`result` stands only in an `ensures`"),
                _ => suggesting(error, name.text, self.names_in(clause)),
            });
        }
    }

    fn names_in(&self, clause: Clause) -> impl Iterator<Item = &str> {
        let callee = if let Clause::Requires { method, .. } = clause {
            Some(&self.cx.program.methods[method])
        } else {
            None
        };
        let arguments =
            callee.into_iter().flat_map(|method| method.body.locals.iter().take(method.arity));
        let own = clause
            .owner()
            .into_iter()
            .flat_map(move |role| self.state_names(role, clause.is_postcondition()));
        let futures = self.scope.environment.futures.keys().map(|name| &**name);
        let bound = self.variables.local_names().map(|name| name as &str);
        arguments
            .map(|local| &*local.name)
            .chain(own)
            .chain(futures)
            .chain(bound)
            .chain(clause.is_postcondition().then_some("result"))
    }
}
