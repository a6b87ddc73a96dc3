//! The variables of a running process, which local types and protocols refer to by name.

use rustc_hash::FxHashMap;

use super::{BodyLowering, Typed, at, state};
use crate::diagnostic::{Code, Diagnostic};
use crate::ids::Id;
use crate::model::{LocalId, Method, MethodId, Name, RoleId, State, Type};
use crate::source::Span;
use crate::syntax::tree::Word;

impl<'a, S> BodyLowering<'_, 'a, S> {
    pub fn variables_named(&mut self, method: MethodId, name: &str) -> Vec<LocalId> {
        let by_name = self.method_variables.entry(method).or_insert_with(|| {
            let mut by_name: FxHashMap<Name, Vec<LocalId>> = FxHashMap::default();
            let locals = self.cx.program.methods[method].body.locals.entries();
            locals.for_each(|(id, local)| by_name.entry(local.name.clone()).or_default().push(id));
            by_name
        });
        by_name.get(name).cloned().unwrap_or_default()
    }

    /// The type of the methods' variables of this name. If their types differ, the hint picks one,
    /// and the other variables count as out of scope. That is an error if the hint cannot decide,
    /// or if there is a `fallback` (a field or future), which the name would then silently mean.
    pub fn variable_type(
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
            let Method { body, arity, .. } = &self.cx.program.methods[method];
            may_be_absent |= !only_parameters && variables.iter().all(|id| id.index() >= *arity);
            let counted =
                variables.into_iter().filter(|id| !only_parameters || id.index() < *arity);
            found.extend(counted.map(|id| (body.locals[id].ty.clone(), body.locals[id].span)));
        }
        let (ty, declared) =
            found.iter().find(|(ty, _)| self.is_assignable(ty, hint)).or(found.first())?.clone();
        self.cx.refer(name.span, declared);
        let differs =
            |(other, _): &&(Type, Span)| *other != ty && !(other.is_future() && ty.is_future());
        let also_fits =
            |other: &Type| self.is_assignable(other, hint) && self.join(&ty, other, hint).is_some();
        let other =
            found.iter().filter(differs).find(|(other, _)| fallback.is_some() || also_fits(other));
        let is_wider = |other: &Type| {
            !other.is_future() && !self.is_assignable(other, &ty) && also_fits(other)
        };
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
            self.cx.report(error.help("give one of them another name"));
        }
        // A future matches whatever it holds.
        let mut futures = found.iter().filter(|(other, _)| other.is_future() && ty.is_future());
        futures.try_fold(ty.clone(), |all, (other, _)| self.join(&all, other, &Type::Any))
    }

    /// A variable that is looked up by name, with what the name means where it is not in scope.
    pub fn process_variable(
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
        state(State::Variable { role, name: name.text.into(), otherwise }, ty)
    }
}
