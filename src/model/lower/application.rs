//! Applying functions and constructors, with their type arguments inferred.

use smallvec::{SmallVec, smallvec};

use super::Lowering;
use super::expression::{Typed, WRONG, at};
use super::frame::Setting;
use super::names::{Item, STANDARD, Space};
use super::subtyping::{filled, refine};
use crate::model::*;
use crate::source::Span;
use crate::syntax::tree::{self, Path, Word};

/// The type of something that can be applied.
pub(super) struct Scheme {
    pub type_parameters: usize,
    pub parameters: Vec<Type>,
    pub result: Type,
    pub declared: Span,
}

#[derive(Clone, Copy)]
pub(super) enum Arguments<'a> {
    Each(&'a [tree::Expr<'a>]),
    /// One list, of the elements in `f[a, b]`.
    List(&'a [tree::Expr<'a>], Span),
}

pub(super) struct Applied {
    pub type_arguments: Vec<Type>,
    pub arguments: Vec<Expr>,
    pub result: Type,
}

impl Scheme {
    /// One with no type parameters, so that any in its types are the current function's.
    pub fn fixed(parameters: Vec<Type>, result: Type, declared: Span) -> Self {
        Self { type_parameters: 0, parameters, result, declared }
    }

    fn instantiate(&self, ty: &Type, arguments: &[Type]) -> Type {
        if self.type_parameters == 0 { ty.clone() } else { ty.instantiate(arguments) }
    }
}

impl<'a> Lowering<'a> {
    pub(super) fn standard_function(&self, name: &'a str) -> FunctionId {
        match self.names.modules[STANDARD]
            .declared
            .get(&(Space::Function, name))
            .map(|entry| entry.item)
        {
            Some(Item::Function(id)) => id,
            _ => FunctionId::default(),
        }
    }

    /// Finds the errors in arguments that there is nothing to give to.
    pub(super) fn discard(&mut self, arguments: &'a [tree::Expr<'a>]) -> Typed {
        arguments.iter().for_each(|argument| drop(self.expression(argument, &Type::Any)));
        WRONG
    }

    /// Lowers the arguments and infers the type arguments, but does not yet see whether they fit.
    pub(super) fn infer_arguments(
        &mut self,
        name: Word,
        scheme: &Scheme,
        given: Arguments<'a>,
        hint: &Type,
    ) -> Option<Applied> {
        let (Arguments::Each(trees) | Arguments::List(trees, _)) = given;
        let count = if let Arguments::List(..) = given { 1 } else { trees.len() };
        if !self.check_count(name, "argument", scheme.parameters.len(), count, scheme.declared) {
            self.discard(trees);
            return None;
        }
        let mut type_arguments = vec![Type::Any; scheme.type_parameters];
        let mut hints: SmallVec<[Type; 3]> = smallvec![Type::Any; scheme.type_parameters];
        self.infer(&scheme.result, hint, &mut hints, &[]);
        let mut arguments = Vec::with_capacity(count);
        for (index, parameter) in scheme.parameters.iter().enumerate() {
            let likely: SmallVec<[Type; 3]> = hints
                .iter()
                .zip(&type_arguments)
                .map(|(hint, known)| likelier(known, hint))
                .collect();
            let hint = scheme.instantiate(parameter, &likely);
            let argument = match given {
                Arguments::Each(trees) => self.expression(&trees[index], &hint),
                Arguments::List(elements, span) => at(span, self.list(elements, &hint)),
            };
            self.infer(parameter, &argument.ty, &mut type_arguments, &hints);
            arguments.push(argument);
        }
        type_arguments
            .iter_mut()
            .zip(&hints)
            .for_each(|(known, hint)| *known = filled(known, hint));
        let result = self.bounded(scheme.instantiate(&scheme.result, &type_arguments), name.span);
        Some(Applied { type_arguments, arguments, result })
    }

    pub(super) fn apply(
        &mut self,
        name: Word,
        scheme: &Scheme,
        given: Arguments<'a>,
        hint: &Type,
    ) -> Option<Applied> {
        let mut applied = self.infer_arguments(name, scheme, given, hint)?;
        if !self.fit_arguments(scheme, &mut applied) && scheme.type_parameters > 0 {
            applied.result = Type::Any;
        }
        Some(applied)
    }

    /// Whether all fit; the first that does not is reported.
    pub(super) fn fit_arguments(&mut self, scheme: &Scheme, applied: &mut Applied) -> bool {
        applied.arguments.iter_mut().zip(&scheme.parameters).all(|(argument, parameter)| {
            let expected = scheme.instantiate(parameter, &applied.type_arguments);
            refine(argument, &expected);
            self.require(argument, &expected);
            self.is_assignable(&argument.ty, &expected)
        })
    }

    fn list(&mut self, trees: &'a [tree::Expr<'a>], hint: &Type) -> Typed {
        let hint = self.element_of(hint);
        let mut ty = Type::Any;
        let mut elements = Vec::with_capacity(trees.len());
        for tree in trees {
            let element = self.expression(tree, &filled(&hint, &ty));
            ty = self.join_with(&ty, trees[0].span, &element, &hint);
            elements.push(element);
        }
        let ty = filled(&ty, &hint);
        elements.iter_mut().for_each(|element| refine(element, &ty));
        (ExprKind::List(elements), self.list_of(ty))
    }

    pub(super) fn function_scheme(&self, id: FunctionId) -> Scheme {
        let Function { type_parameters, locals, arity, result, span, .. } =
            &self.program.functions[id];
        let parameters = locals.iter().take(*arity).map(|local| local.ty.clone()).collect();
        Scheme {
            type_parameters: type_parameters.len(),
            parameters,
            result: result.clone(),
            declared: *span,
        }
    }

    pub(super) fn function_named(&mut self, path: &Path<'a>) -> Option<FunctionId> {
        match self.resolve(Space::Function, path)?.item {
            Item::Function(id) => Some(id),
            _ => None,
        }
    }

    pub(super) fn call_function(
        &mut self,
        function: FunctionId,
        name: Word,
        given: Arguments<'a>,
        hint: &Type,
    ) -> Typed {
        let Some(applied) = self.apply(name, &self.function_scheme(function), given, hint) else {
            return WRONG;
        };
        let Applied { type_arguments, mut arguments, mut result } = applied;
        let declaration = &self.program.functions[function];
        let is_standard = |name| declaration.in_library && &*declaration.name == name;
        if is_standard("list") && matches!(given, Arguments::List(..)) {
            return (arguments.remove(0).kind, result);
        }
        if is_standard("abs") && self.number(&arguments[0]) != arguments[0].ty {
            result = Type::Any;
        }
        (ExprKind::Apply { function, type_arguments, arguments }, result)
    }

    pub(super) fn application(
        &mut self,
        path: &Path<'a>,
        arguments: &'a [tree::Expr<'a>],
        hint: &Type,
    ) -> Typed {
        let name = path.word();
        if path.qualifier.is_none() {
            if let Some(typed) = self
                .call_within_partial(name, Arguments::Each(arguments), hint)
                .or_else(|| self.formula_word(name, arguments, hint))
            {
                return typed;
            }
        } else if self.object_before_dot(path).is_some() {
            self.type_error(
                path.span,
                "a method call is never part of a larger expression or a formula",
            );
            return self.discard(arguments);
        }
        match self.function_named(path) {
            Some(function) => self.call_function(function, name, Arguments::Each(arguments), hint),
            None => self.discard(arguments),
        }
    }

    /// `old(...)` and `hasRole(...)`, where they are no ordinary calls.
    fn formula_word(
        &mut self,
        name: Word,
        arguments: &'a [tree::Expr<'a>],
        hint: &Type,
    ) -> Option<Typed> {
        match (&self.frame.setting, name.text, arguments) {
            (Setting::Function | Setting::Code, ..) => None,
            (setting, "old", [inner]) => {
                if matches!(setting, Setting::Step(clause) if !clause.is_postcondition()) {
                    self.type_error(name.span, "`old` stands only in an `ensures`");
                }
                let inner = self.expression(inner, hint);
                let ty = inner.ty.clone();
                Some((ExprKind::Old(Box::new(inner)), ty))
            }
            (Setting::Annotation | Setting::LocalType(_), "hasRole", [object, role]) => {
                Some(self.has_role(object, role))
            }
            _ => None,
        }
    }

    pub(super) fn application_to_list(
        &mut self,
        path: &Path<'a>,
        elements: &'a [tree::Expr<'a>],
        span: Span,
        hint: &Type,
    ) -> Typed {
        let name = path.word();
        if path.qualifier.is_none()
            && let Some(typed) =
                self.call_within_partial(name, Arguments::List(elements, span), hint)
        {
            return typed;
        }
        match self.function_named(path) {
            Some(function) => {
                self.call_function(function, name, Arguments::List(elements, span), hint)
            }
            None => self.discard(elements),
        }
    }

    pub(super) fn construction(
        &mut self,
        path: &Path<'a>,
        arguments: &'a [tree::Expr<'a>],
        hint: &Type,
    ) -> Typed {
        let name = path.word();
        if matches!(self.frame.setting, Setting::Step(_))
            && arguments.is_empty()
            && let Some(role) = self.role_as_value(path, hint)
        {
            return role;
        }
        let Some(entry) = self.resolve(Space::Value, path) else { return self.discard(arguments) };
        let Item::Constructor(id) = entry.item else {
            self.check_count(name, "argument", 0, arguments.len(), entry.span);
            return self.constant(entry.item, path.name);
        };
        self.program.builds_sets_by_hand |=
            id == self.program.library.insert && !self.names.modules[self.frame.module].in_library;
        let Constructor { data_type, arguments: ref parameters, span, .. } =
            self.program.constructors[id];
        let type_parameters = self.program.data_types[data_type].type_parameters.len();
        let scheme = Scheme {
            type_parameters,
            parameters: parameters.clone(),
            result: self.generic_type(data_type),
            declared: span,
        };
        let applied = self.apply(name, &scheme, Arguments::Each(arguments), hint);
        applied
            .map_or(WRONG, |applied| (ExprKind::Construct(id, applied.arguments), applied.result))
    }

    /// An object, or a built-in value.
    pub(super) fn constant(&self, item: Item, name: &str) -> Typed {
        match item {
            Item::Object(id) => {
                (ExprKind::State(State::Object(id)), Type::Class(self.program.objects[id].class))
            }
            _ if name == "Unit" => (ExprKind::Unit, Type::Unit),
            _ => (ExprKind::Bool(name == "True"), Type::Bool),
        }
    }
}

/// The hint for a later argument. An expected interface stays, since the arguments may have only
/// that in common.
fn likelier(known: &Type, hint: &Type) -> Type {
    if let Type::Int | Type::Any = known { filled(known, hint) } else { filled(hint, known) }
}
