//! What the names in a protocol's formulas mean.

use rustc_hash::FxHashMap;

use super::flow::Methods;
use crate::diagnostic::{Code, Diagnostic};
use crate::ids::Id;
use crate::model::lower::Lowering;
use crate::model::lower::expression::{Typed, WRONG, at};
use crate::model::lower::spelling::suggesting;
use crate::model::*;
use crate::source::Span;
use crate::syntax::tree::Word;

/// The place of a formula in its step.
#[derive(Clone, Copy)]
pub enum Clause {
    Requires {
        caller: RoleId,
        callee: RoleId,
        method: MethodId,
    },
    Ensures(RoleId),
    /// What a role reads or awaits.
    Future(RoleId),
    /// The invariant of an `awaits`.
    Suspension(RoleId),
    /// The invariant of a `repeat`.
    Repeat,
}

impl Clause {
    pub fn is_postcondition(self) -> bool {
        matches!(self, Clause::Ensures(_))
    }

    /// The role whose state it may name.
    fn owner(self) -> Option<RoleId> {
        match self {
            Clause::Requires { caller: role, .. }
            | Clause::Ensures(role)
            | Clause::Future(role)
            | Clause::Suspension(role) => Some(role),
            Clause::Repeat => None,
        }
    }

    fn rule(self) -> &'static str {
        match self {
            Clause::Requires { .. } => {
                "a `requires` names the callee's parameters, the caller's variables and fields, \
                 and futures named by `as`"
            }
            Clause::Ensures(_) => {
                "an `ensures` names `result`, the process's parameters and fields, and futures \
                 named by `as`"
            }
            Clause::Future(_) => {
                "a role reads or awaits its own variables and fields, or futures named by `as`"
            }
            Clause::Suspension(_) => "the invariant of an `awaits` names the fields of that role",
            Clause::Repeat => "the invariant of a `repeat` names state as `Role.name`",
        }
    }
}

impl<'a> Lowering<'a> {
    pub(super) fn variables_named(&mut self, method: MethodId, name: &str) -> Vec<LocalId> {
        let by_name = self.protocol.variables.entry(method).or_insert_with(|| {
            let mut by_name: FxHashMap<Name, Vec<LocalId>> = FxHashMap::default();
            let locals = self.program.methods[method].body.locals.entries();
            locals.for_each(|(id, local)| by_name.entry(local.name.clone()).or_default().push(id));
            by_name
        });
        by_name.get(name).cloned().unwrap_or_default()
    }

    /// The type of the methods' variables of this name. Where they differ, the hint decides, and
    /// the others count as out of scope. So it is an error if there is a `fallback`, which the
    /// name would then mean, or if the hint cannot decide.
    pub(in crate::model::lower) fn variable_type(
        &mut self,
        methods: &[MethodId],
        name: Word,
        only_parameters: bool,
        fallback: Option<&Type>,
        hint: &Type,
    ) -> Option<Type> {
        let mut found = Vec::<(Type, Span)>::new();
        let mut may_be_absent = false;
        for &method in methods {
            let variables = self.variables_named(method, name.text);
            let Method { body, arity, .. } = &self.program.methods[method];
            may_be_absent |= !only_parameters && variables.iter().all(|id| id.index() >= *arity);
            let counted =
                variables.into_iter().filter(|id| !only_parameters || id.index() < *arity);
            found.extend(counted.map(|id| (body.locals[id].ty.clone(), body.locals[id].span)));
        }
        let (ty, declared) =
            found.iter().find(|(ty, _)| self.is_assignable(ty, hint)).or(found.first())?.clone();
        self.refer(name.span, declared);
        let differs =
            |(other, _): &&(Type, Span)| *other != ty && !(other.is_future() && ty.is_future());
        let is_rival =
            |other: &Type| self.is_assignable(other, hint) && self.join(&ty, other, hint).is_some();
        let other =
            found.iter().filter(differs).find(|(other, _)| fallback.is_some() || is_rival(other));
        let is_wider =
            |other: &Type| !other.is_future() && !self.is_assignable(other, &ty) && is_rival(other);
        if other.is_some() || may_be_absent && fallback.is_some_and(is_wider) {
            let error = Diagnostic::error(
                Code::Type,
                format!("`{}` has different types in different places", name.text),
            )
            .at(
                name.span,
                "this means the variable that is in scope, or else a field or future of that name",
            )
            .also(declared, "declared here");
            let error = other
                .into_iter()
                .fold(error, |error, (_, span)| error.also(*span, "and here, with another type"));
            self.report(error.help("give one of them another name"));
        }
        // A future matches whatever it holds.
        let mut futures = found.iter().filter(|(other, _)| other.is_future() && ty.is_future());
        futures.try_fold(ty.clone(), |all, (other, _)| self.join(&all, other, &Type::Any))
    }

    /// A variable that is looked up by name, with what the name means where it is not in scope.
    pub(in crate::model::lower) fn process_variable(
        &self,
        role: RoleId,
        name: Word,
        mut ty: Type,
        otherwise: Option<Typed>,
    ) -> Typed {
        let otherwise = otherwise.filter(|(_, other)| {
            other.is_future() && ty.is_future() || self.is_assignable(other, &ty)
        });
        if let Some((_, other)) = otherwise.as_ref().filter(|_| ty.is_future()) {
            ty = self.join(&ty, other, &Type::Any).unwrap_or(ty);
        }
        let otherwise = otherwise.map(|typed| Box::new(at(name.span, typed)));
        (ExprKind::State(State::Variable { role, name: name.text.into(), otherwise }), ty)
    }

    fn role_field(&mut self, role: RoleId, name: Word<'a>) -> Option<Typed> {
        let (field, ty) = self.field_of(self.protocol.roles[role].class, name)?;
        Some((ExprKind::State(State::RoleField(role, field)), ty))
    }

    fn as_future(&mut self, name: Word) -> Option<Typed> {
        let future = self
            .protocol
            .flow
            .futures
            .get(name.text)
            .filter(|future| future.in_every_unfolding)?
            .clone();
        self.refer(name.span, future.span);
        Some((ExprKind::State(State::NamedFuture(name.text.into())), future.ty))
    }

    fn running(&self, role: RoleId) -> Option<Methods> {
        self.protocol.flow.running.get(&role).cloned()
    }

    /// A variable of the role's process, else its field, else a future that `as` names.
    fn own_state(
        &mut self,
        clause: Clause,
        role: RoleId,
        name: Word<'a>,
        is_bare: bool,
        hint: &Type,
    ) -> Option<Typed> {
        let methods = match (self.running(role), clause) {
            (Some(methods), _) => methods,
            (None, Clause::Repeat) => Methods::new(),
            // The check of well-formedness reports that the role has no process.
            (None, _) => return Some(self.process_variable(role, name, Type::Any, None)),
        };
        let before = self.references.len();
        let otherwise =
            self.role_field(role, name).or_else(|| self.as_future(name).filter(|_| is_bare));
        let of_fallback = before..self.references.len();
        let variable = self.variable_type(
            &methods,
            name,
            clause.is_postcondition(),
            otherwise.as_ref().map(|(_, ty)| ty),
            hint,
        );
        let Some(ty) = variable else { return otherwise };
        self.references.drain(of_fallback);
        Some(self.process_variable(role, name, ty, otherwise))
    }

    pub(in crate::model::lower) fn name_in_step(
        &mut self,
        clause: Clause,
        name: Word<'a>,
        hint: &Type,
    ) -> Option<Typed> {
        match clause {
            Clause::Requires { caller, method, .. } => {
                let Method { body, arity, .. } = &self.program.methods[method];
                let Some((id, Local { ty, span, .. })) =
                    body.locals.entries().take(*arity).find(|(_, local)| &*local.name == name.text)
                else {
                    return self.own_state(clause, caller, name, true, hint);
                };
                let argument = (ExprKind::State(State::Argument(id.index())), ty.clone());
                self.refer(name.span, *span);
                Some(argument)
            }
            Clause::Ensures(role) if name.text == "result" => {
                Some((ExprKind::State(State::Result), self.result_type(role, name.span)))
            }
            Clause::Ensures(role) | Clause::Future(role) => {
                self.own_state(clause, role, name, true, hint)
            }
            Clause::Suspension(role) => self.role_field(role, name),
            Clause::Repeat => None,
        }
    }

    fn result_type(&mut self, role: RoleId, span: Span) -> Type {
        let methods = self.running(role).unwrap_or_default();
        let mut results = methods.iter().map(|&method| &self.program.methods[method].result);
        results
            .try_fold(Type::Any, |all, result| self.join(&all, result, &Type::Any))
            .unwrap_or_else(|| {
                let error = Diagnostic::error(
                    Code::Type,
                    "`result` has different types in different unfoldings",
                )
                .at(span, "");
                let error = methods.iter().fold(error, |error, &method| {
                    error.also(
                        self.program.methods[method].span,
                        "the process may be of this method",
                    )
                });
                self.report(error.help("move this step into the branches of the choice before it"));
                Type::Any
            })
    }

    /// `Role.name`
    pub(in crate::model::lower) fn state_of_role(
        &mut self,
        clause: Clause,
        qualifier: &str,
        name: Word<'a>,
        hint: &Type,
    ) -> Typed {
        let role_span = Span { end: name.span.start + qualifier.len() as u32, ..name.span };
        let Some(role) = self.role(Word { text: self.text(role_span), span: role_span }) else {
            return WRONG;
        };
        if clause.owner().is_some_and(|owner| owner != role) {
            self.foreign_state(clause, role, name);
            return WRONG;
        }
        let name = Word {
            span: Span { start: name.span.end - name.text.len() as u32, ..name.span },
            ..name
        };
        let found = match clause {
            Clause::Ensures(_) | Clause::Suspension(_) => self.role_field(role, name),
            _ => self.own_state(clause, role, name, false, hint),
        };
        found.unwrap_or_else(|| self.unknown_state(clause, role, name))
    }

    fn unknown_state(&mut self, clause: Clause, role: RoleId, name: Word) -> Typed {
        let Role { class, name: ref owner, .. } = self.protocol.roles[role];
        if matches!(clause, Clause::Ensures(_) | Clause::Suspension(_))
            || self.running(role).is_none()
        {
            return self.unknown_field(class, name);
        }
        self.report_once(
            format!("`{owner}` has no variable or field `{}` here", name.text),
            name.span,
            self.frame.extent,
            |this, error| suggesting(error, name.text, this.state_names(role, false)),
        );
        WRONG
    }

    pub(in crate::model::lower) fn this_in_step(&mut self, clause: Clause, span: Span) -> Typed {
        self.role_of_this(clause, span).and_then(|role| self.role_value(role)).unwrap_or(WRONG)
    }

    pub(in crate::model::lower) fn field_in_step(
        &mut self,
        clause: Clause,
        name: Word<'a>,
    ) -> Typed {
        let Some(role) = self.role_of_this(clause, name.span) else { return WRONG };
        self.role_field(role, name)
            .unwrap_or_else(|| self.unknown_field(self.protocol.roles[role].class, name))
    }

    fn role_of_this(&mut self, clause: Clause, span: Span) -> Option<RoleId> {
        let role = clause
            .owner()
            .filter(|&role| role != RoleId::MAIN && !matches!(clause, Clause::Requires { .. }));
        if role.is_none() {
            let error =
                Diagnostic::error(Code::Name, "`this` means no single object here").at(span, "");
            self.report(error.note(clause.rule()).help("write a role's name in its place"));
        }
        role
    }

    fn foreign_state(&mut self, clause: Clause, role: RoleId, name: Word) {
        let [owner, other] =
            [clause.owner().unwrap_or(role), role].map(|role| &self.protocol.roles[role].name);
        let error = Diagnostic::error(
            Code::ForeignState,
            format!("`{owner}` cannot know `{}`, which is state of `{other}`", name.text),
        );
        self.report(error.at(name.span, "").note(clause.rule()).help(match clause {
            Clause::Requires { .. } => format!(
                "say it in the `ensures` of the process of `{other}` before: its later processes \
                 may assume that"
            ),
            _ => "pass the value as an argument or a result, and speak of that".to_owned(),
        }));
    }

    fn state_names(&self, role: RoleId, only_parameters: bool) -> impl Iterator<Item = &str> {
        let methods = self
            .protocol
            .flow
            .running
            .get(&role)
            .into_iter()
            .flatten()
            .map(|&method| &self.program.methods[method]);
        let locals = methods.flat_map(move |method| {
            method.body.locals.iter().take(if only_parameters { method.arity } else { usize::MAX })
        });
        locals.map(|local| &*local.name).chain(self.field_names(self.protocol.roles[role].class))
    }

    pub(in crate::model::lower) fn unknown_in_step(&mut self, clause: Clause, name: Word<'a>) {
        if self.is_flooded() || self.is_doubted(name.text) {
            return;
        }
        if let Some(future) =
            self.protocol.flow.futures.get(name.text).filter(|future| !future.in_every_unfolding)
        {
            let error = Diagnostic::error(
                Code::Name,
                format!("`{}` is not bound in every unfolding", name.text),
            );
            let error = error
                .at(name.span, "")
                .also(future.span, "a run may come to the step without passing this");
            return self.report(error.help(
                "bind it before the repeat or in every branch, or move the step next to its call",
            ));
        }
        let has_it = |role: &RoleId| {
            Some(*role) != clause.owner()
                && self.state_names(*role, false).any(|own| own == name.text)
        };
        let callee = if let Clause::Requires { callee, .. } = clause { Some(callee) } else { None };
        let has_field = |role: &RoleId| {
            self.field_names(self.protocol.roles[*role].class).any(|own| own == name.text)
        };
        let holder = callee.filter(has_field).or_else(|| self.protocol.roles.ids().find(has_it));
        let is_own = clause
            .owner()
            .is_some_and(|owner| self.state_names(owner, false).any(|own| own == name.text));
        if let (Some(holder), Clause::Requires { .. } | Clause::Ensures(_), false) =
            (holder, clause, is_own)
        {
            return self.foreign_state(clause, holder, name);
        }
        self.report_once(
            format!("cannot find `{}` at this step", name.text),
            name.span,
            name.span,
            |this, error| {
                let error = error.note(clause.rule());
                match (holder, name.text) {
                    _ if is_own => error
                        .help("this is a local variable: keep its value in a field, or return it"),
                    (Some(_), _) if clause.owner().is_some() => {
                        error.help("this is another role's: name the call's future with `as`")
                    }
                    (Some(holder), _) => error.help(format!(
                        "write `{}.{}`",
                        this.protocol.roles[holder].name, name.text
                    )),
                    (_, "true") => error.help("write `True`"),
                    (_, "false") => error.help("write `False`"),
                    (_, "result") => error.help("`result` stands only in an `ensures`"),
                    _ => suggesting(error, name.text, this.names_in(clause)),
                }
            },
        );
    }

    /// Whether a name in a pattern binds or compares cannot vary with the unfolding, or with the
    /// place in the code.
    pub(in crate::model::lower) fn doubt_pattern_name(
        &mut self,
        clause: Clause,
        name: Word<'a>,
        known: Option<&Typed>,
    ) {
        match known {
            None if self
                .protocol
                .flow
                .futures
                .get(name.text)
                .is_some_and(|future| !future.in_every_unfolding) =>
            {
                self.unknown_in_step(clause, name)
            }
            Some((ExprKind::State(State::Variable { otherwise: None, .. }), _))
                if !clause.is_postcondition() =>
            {
                let message =
                    format!("this pattern compares with the process's variable `{}`", name.text);
                self.report(
                    Diagnostic::warning(Code::Name, message)
                        .at(name.span, "where that is out of scope, the formula does not hold")
                        .help("to bind a new name, pick one that the method does not use"),
                );
            }
            _ => {}
        }
    }

    fn names_in(&self, clause: Clause) -> impl Iterator<Item = &str> {
        let callee = if let Clause::Requires { method, .. } = clause {
            Some(&self.program.methods[method])
        } else {
            None
        };
        let arguments =
            callee.into_iter().flat_map(|method| method.body.locals.iter().take(method.arity));
        let own = clause
            .owner()
            .into_iter()
            .flat_map(move |role| self.state_names(role, clause.is_postcondition()));
        let futures = self.protocol.flow.futures.keys().map(|name| &**name);
        let bound = self.frame.local_names().map(|name| name as &str);
        arguments
            .map(|local| &*local.name)
            .chain(own)
            .chain(futures)
            .chain(bound)
            .chain(clause.is_postcondition().then_some("result"))
    }
}
