//! What the names in a protocol's formulas mean.

use super::ProtocolLowering;
use super::clause::Clause;
use super::environment::Methods;
use crate::diagnostic::{Code, Diagnostic};
use crate::ids::Id;
use crate::model::bodies::{ERROR_EXPR, FreeNames, Typed, state};
use crate::model::findings::{name_error, type_error};
use crate::model::names::{Definition, Namespace};
use crate::model::{ExprKind, Local, Method, RoleId, RoleKind, State, Type};
use crate::source::Span;
use crate::syntax::tree::{self, Path, Word};

impl<'a> FreeNames<'a> for ProtocolLowering<'_, 'a> {
    fn this(&mut self, span: Span) -> Typed {
        self.role_of_this(span).and_then(|role| self.role_value(role)).unwrap_or(ERROR_EXPR)
    }

    fn own_field(&mut self, name: Word<'a>) -> Typed {
        let Some(role) = self.role_of_this(name.span) else { return ERROR_EXPR };
        self.role_field(role, name)
            .unwrap_or_else(|| self.unknown_field(self.scope.roles[role].class, name))
    }

    fn qualified_variable(&mut self, path: &Path<'a>, hint: &Type) -> Typed {
        let clause = self.scope.clause;
        let name = path.word();
        let Some(role) = self.cx.qualifier(path).and_then(|role| self.owner_of_state(role)) else {
            return ERROR_EXPR;
        };
        if clause.owner().is_some_and(|owner| owner != role) {
            self.foreign_state(clause, role, name);
            return ERROR_EXPR;
        }
        let name = path.last_word();
        let found = match clause {
            Clause::Ensures(_) | Clause::Suspension(_) | Clause::Shared(_) => {
                self.role_field(role, name)
            }
            _ => self.own_state(role, name, false, hint),
        };
        found.unwrap_or_else(|| self.unknown_state(clause, role, name))
    }

    fn free_variable(&mut self, name: Word<'a>, hint: &Type) -> Option<Typed> {
        let meaning = self.bare_name(name, hint)?;
        self.note_hidden_future(name, &meaning);
        Some(meaning)
    }

    fn report_unknown_variable(&mut self, name: Word<'a>) {
        self.unknown_in_step(self.scope.clause, name);
    }

    fn formula_word(
        &mut self,
        name: Word<'a>,
        arguments: &'a [tree::Expr],
        hint: &Type,
    ) -> Option<Typed> {
        if let ("valueOf", [future]) = (name.text, arguments) {
            return (!self.is_own_function(name)).then(|| self.value_of_future(future));
        }
        let ("old", [inner]) = (name.text, arguments) else { return None };
        if !self.scope.clause.is_postcondition() {
            self.cx.report_type_error(name.span, "`old` stands only in an `ensures`");
        }
        Some(self.old(inner, hint))
    }

    /// Where a constructor has the same name as a role, the hint decides.
    fn role_as_value(&mut self, path: &Path<'a>, hint: &Type) -> Option<Typed> {
        let is_known = self.scope.role_names.contains_key(path.name);
        let is_role = match self.cx.lookup_definition(Namespace::Value, path) {
            Some(Definition::Object(_)) => is_known,
            Some(_) => is_known && hint.is_reference(),
            None => is_known || self.cx.lookup(Namespace::Class, path).is_some(),
        };
        (is_role && path.qualifier.is_none()).then(|| {
            self.one_object(path.word())
                .and_then(|role| self.role_value(role))
                .unwrap_or(ERROR_EXPR)
        })
    }

    /// Reports a name that would bind in some unfoldings or places in the code, and compare in
    /// others.
    fn check_pattern_name(&mut self, name: Word<'a>, known: Option<&Typed>) {
        match known {
            None if self
                .scope
                .environment
                .futures
                .get(name.text)
                .is_some_and(|future| !future.in_every_unfolding) =>
            {
                self.report_unknown_variable(name)
            }
            Some((ExprKind::State(State::Variable { otherwise: None, .. }), _))
                if !self.scope.clause.is_postcondition() =>
            {
                let message =
                    format!("this pattern compares with the process's variable `{}`", name.text);
                self.cx.report(
                    Diagnostic::warning(Code::Name, message)
                        .at(name.span, "where that is out of scope, the formula does not hold")
                        .help("to bind a new name, pick one that the method does not use"),
                );
            }
            _ => {}
        }
    }
}

impl<'a> ProtocolLowering<'_, 'a> {
    fn bare_name(&mut self, name: Word<'a>, hint: &Type) -> Option<Typed> {
        let clause = self.scope.clause;
        match clause {
            Clause::Requires { caller, method, .. } => {
                let Method { body, arity, .. } = &self.cx.program.methods[method];
                let Some((id, Local { ty, span, .. })) =
                    body.locals.entries().take(*arity).find(|(_, local)| &*local.name == name.text)
                else {
                    return self.own_state(caller, name, true, hint);
                };
                let argument = state(State::Argument(id.index()), ty.clone());
                self.cx.refer(name.span, *span);
                Some(argument)
            }
            Clause::Ensures(role) if name.text == "result" => {
                Some(state(State::Result, self.result_type(role, name.span)))
            }
            Clause::Ensures(role) | Clause::Future(role) => self.own_state(role, name, true, hint),
            Clause::Suspension(role) | Clause::Shared(role) => self.role_field(role, name),
            Clause::Each => self.as_future(name),
            Clause::Repeat => None,
        }
    }

    /// The role whose object the name means. For a shared class that is the process of the block
    /// around it, or else in a `requires` the callee.
    fn one_object(&mut self, name: Word<'a>) -> Option<RoleId> {
        let role = self.actor(name)?;
        let is_shared_class = matches!(self.scope.roles[role].kind, RoleKind::Shared { .. })
            && self.scope.roles[role].has_many_objects();
        if !is_shared_class {
            return Some(role);
        }
        match self.scope.clause {
            Clause::Shared(own) if own == role => return Some(role),
            Clause::Requires { callee, .. } if matches!(self.scope.roles[callee].kind, RoleKind::Process { shared, .. } if shared == role) =>
            {
                return Some(callee);
            }
            _ => {}
        }
        let error = name_error(name.span, format!("`{}` means no single object here", name.text))
            .note("a shared class names an object only in a call to it, and in that call's block")
            .help("pass the object as an argument, and speak of that");
        self.cx.report(error);
        None
    }

    fn role_field(&mut self, role: RoleId, name: Word<'a>) -> Option<Typed> {
        let (field, ty) = self.field_of(self.scope.roles[role].class, name)?;
        Some(state(State::RoleField(role, field), ty))
    }

    fn as_future(&mut self, name: Word) -> Option<Typed> {
        let future = self
            .scope
            .environment
            .futures
            .get(name.text)
            .filter(|future| future.in_every_unfolding && self.is_in_turns_of(future))?
            .clone();
        self.cx.refer(name.span, future.span);
        Some(state(State::NamedFuture(future.name), future.ty))
    }

    pub fn running(&self, role: RoleId) -> Option<Methods> {
        self.scope.environment.running.get(&role).cloned()
    }

    /// A variable of the role's process, else its field, else a future that `as` names.
    fn own_state(
        &mut self,
        role: RoleId,
        name: Word<'a>,
        is_bare: bool,
        hint: &Type,
    ) -> Option<Typed> {
        let clause = self.scope.clause;
        let methods = match (self.running(role), clause) {
            (Some(methods), _) => methods,
            (None, Clause::Repeat | Clause::Each) => Methods::new(),
            // The check of well-formedness reports that the role has no process.
            (None, _) => return Some(self.process_variable(role, name, Type::Any, None)),
        };
        let before = self.cx.findings.references.len();
        let otherwise =
            self.role_field(role, name).or_else(|| self.as_future(name).filter(|_| is_bare));
        // If the name turns out to mean a variable, the references to its fallback are removed.
        let of_fallback = before..self.cx.findings.references.len();
        let variable = self.variable_type(
            &methods,
            name,
            clause.is_postcondition(),
            otherwise.as_ref().map(|(_, ty)| ty),
            hint,
        );
        let Some(ty) = variable else { return otherwise };
        self.cx.findings.references.drain(of_fallback);
        Some(self.process_variable(role, name, ty, otherwise))
    }

    fn result_type(&mut self, role: RoleId, span: Span) -> Type {
        let methods = self.running(role).unwrap_or_default();
        let mut results = methods.iter().map(|&method| &self.cx.program.methods[method].result);
        results
            .try_fold(Type::Any, |all, result| self.join(&all, result, &Type::Any))
            .unwrap_or_else(|| {
                let error =
                    type_error(span, "`result` has different types in different unfoldings");
                let error = methods.iter().fold(error, |error, &method| {
                    error.also(
                        self.cx.program.methods[method].span,
                        "the process may be of this method",
                    )
                });
                self.cx
                    .report(error.help("move this step into the branches of the choice before it"));
                Type::Any
            })
    }

    fn role_of_this(&mut self, span: Span) -> Option<RoleId> {
        let clause = self.scope.clause;
        let role = clause
            .owner()
            .filter(|&role| role != RoleId::MAIN && !matches!(clause, Clause::Requires { .. }));
        if role.is_none() {
            self.cx.report(
                name_error(span, "`this` means no single object here")
                    .note(clause.rule())
                    .help("write a role's name in its place"),
            );
        }
        role
    }
}
