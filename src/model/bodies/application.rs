//! Applying functions and constructors, with their type arguments inferred.

use smallvec::{SmallVec, smallvec};

use super::subtyping::{filled, refine};
use super::{BodyLowering, ERROR_EXPR, FreeNames, Typed, at, state};
use crate::model::names::{Definition, Namespace};
use crate::model::{Constructor, Expr, ExprKind, Function, FunctionId, State, Type};
use crate::source::Span;
use crate::syntax::tree::{self, Path, Word};

/// The type of something that can be applied.
pub struct Scheme {
    pub type_parameters: usize,
    pub parameters: Vec<Type>,
    pub result: Type,
    pub declared: Span,
}

#[derive(Clone, Copy)]
pub enum WrittenArguments<'a> {
    Each(&'a [tree::Expr<'a>]),
    /// One list, of the elements in `f[a, b]`.
    List(&'a [tree::Expr<'a>], Span),
}

pub struct Applied {
    pub type_arguments: Vec<Type>,
    pub arguments: Vec<Expr>,
    pub result: Type,
}

impl Scheme {
    /// A scheme that is not generic: a type parameter in it is one of the enclosing function.
    pub fn fixed(parameters: Vec<Type>, result: Type, declared: Span) -> Self {
        Self { type_parameters: 0, parameters, result, declared }
    }

    fn instantiate(&self, ty: &Type, arguments: &[Type]) -> Type {
        if self.type_parameters == 0 { ty.clone() } else { ty.instantiate(arguments) }
    }
}

impl<'a, S> BodyLowering<'_, 'a, S>
where
    Self: FreeNames<'a>,
{
    /// Reports the errors inside the arguments of a call that is itself wrong.
    pub fn check_arguments_only(&mut self, arguments: &'a [tree::Expr]) -> Typed {
        arguments.iter().for_each(|argument| drop(self.expression(argument, &Type::Any)));
        ERROR_EXPR
    }

    /// Lowers the arguments and infers the type arguments, but does not yet see whether they fit.
    pub fn infer_arguments(
        &mut self,
        name: Word,
        scheme: &Scheme,
        given: WrittenArguments<'a>,
        hint: &Type,
    ) -> Option<Applied> {
        let (WrittenArguments::Each(trees) | WrittenArguments::List(trees, _)) = given;
        let count = if let WrittenArguments::List(..) = given { 1 } else { trees.len() };
        if !self.cx.check_count(name, "argument", scheme.parameters.len(), count, scheme.declared) {
            self.check_arguments_only(trees);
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
                .map(|(hint, known)| argument_hint(known, hint))
                .collect();
            let hint = scheme.instantiate(parameter, &likely);
            let argument = match given {
                WrittenArguments::Each(trees) => self.expression(&trees[index], &hint),
                WrittenArguments::List(elements, span) => at(span, self.list(elements, &hint)),
            };
            self.infer(parameter, &argument.ty, &mut type_arguments, &hints);
            arguments.push(argument);
        }
        type_arguments
            .iter_mut()
            .zip(&hints)
            .for_each(|(known, hint)| *known = filled(known, hint));
        let result =
            self.cx.bounded(scheme.instantiate(&scheme.result, &type_arguments), name.span);
        Some(Applied { type_arguments, arguments, result })
    }

    pub fn apply(
        &mut self,
        name: Word,
        scheme: &Scheme,
        given: WrittenArguments<'a>,
        hint: &Type,
    ) -> Option<Applied> {
        let mut applied = self.infer_arguments(name, scheme, given, hint)?;
        if !self.fit_arguments(scheme, &mut applied) && scheme.type_parameters > 0 {
            applied.result = Type::Any;
        }
        Some(applied)
    }

    /// Whether all arguments fit their parameters. The first that does not is reported.
    pub fn fit_arguments(&mut self, scheme: &Scheme, applied: &mut Applied) -> bool {
        applied.arguments.iter_mut().zip(&scheme.parameters).all(|(argument, parameter)| {
            let expected = scheme.instantiate(parameter, &applied.type_arguments);
            refine(argument, &expected);
            self.require(argument, &expected);
            self.is_assignable(&argument.ty, &expected)
        })
    }

    fn list(&mut self, trees: &'a [tree::Expr], hint: &Type) -> Typed {
        let hint = self.cx.element_of(hint);
        let mut ty = Type::Any;
        let mut elements = Vec::with_capacity(trees.len());
        for tree in trees {
            let element = self.expression(tree, &filled(&hint, &ty));
            ty = self.join_with(&ty, trees[0].span, &element, &hint);
            elements.push(element);
        }
        let ty = filled(&ty, &hint);
        elements.iter_mut().for_each(|element| refine(element, &ty));
        (ExprKind::List(elements), self.cx.list_of(ty))
    }

    pub fn function_scheme(&self, id: FunctionId) -> Scheme {
        let Function { type_parameters, locals, arity, result, span, .. } =
            &self.cx.program.functions[id];
        let parameters = locals.iter().take(*arity).map(|local| local.ty.clone()).collect();
        Scheme {
            type_parameters: type_parameters.len(),
            parameters,
            result: result.clone(),
            declared: *span,
        }
    }

    pub fn call_function(
        &mut self,
        function: FunctionId,
        name: Word,
        given: WrittenArguments<'a>,
        hint: &Type,
    ) -> Typed {
        let Some(applied) = self.apply(name, &self.function_scheme(function), given, hint) else {
            return ERROR_EXPR;
        };
        let Applied { type_arguments, mut arguments, mut result } = applied;
        let declaration = &self.cx.program.functions[function];
        let is_standard = |name| declaration.in_library && &*declaration.name == name;
        if is_standard("list") && matches!(given, WrittenArguments::List(..)) {
            return (arguments.remove(0).kind, result);
        }
        if is_standard("abs") && self.number(&arguments[0]) != arguments[0].ty {
            result = Type::Any;
        }
        (ExprKind::Apply { function, type_arguments, arguments }, result)
    }

    pub fn application(
        &mut self,
        path: &Path<'a>,
        given: WrittenArguments<'a>,
        hint: &Type,
    ) -> Typed {
        let name = path.word();
        if path.qualifier.is_none()
            && let Some(typed) = self.call_within_partial(name, given, hint)
        {
            return typed;
        }
        if let WrittenArguments::Each(arguments) = given {
            if path.qualifier.is_none()
                && let Some(typed) = self.formula_word(name, arguments, hint)
            {
                return typed;
            }
            if self.cx.object_before_dot(path).is_some() {
                let message = "a method call is never part of a larger expression or a formula";
                self.cx.report_type_error(path.span, message);
                return self.check_arguments_only(arguments);
            }
        }
        let (WrittenArguments::Each(trees) | WrittenArguments::List(trees, _)) = given;
        match self.cx.function_named(path) {
            Some(function) => self.call_function(function, name, given, hint),
            None => self.check_arguments_only(trees),
        }
    }

    pub fn construction(
        &mut self,
        path: &Path<'a>,
        arguments: &'a [tree::Expr],
        hint: &Type,
    ) -> Typed {
        let name = path.word();
        if arguments.is_empty()
            && let Some(role) = self.role_as_value(path, hint)
        {
            return role;
        }
        let Some(binding) = self.cx.resolve(Namespace::Value, path) else {
            return self.check_arguments_only(arguments);
        };
        let Definition::Constructor(id) = binding.definition else {
            self.cx.check_count(name, "argument", 0, arguments.len(), binding.span);
            return self.constant(binding.definition, path.name);
        };
        self.cx.program.builds_sets_by_hand |=
            id == self.cx.program.library.insert && !self.cx.in_library();
        let Constructor { data_type, arguments: ref parameters, span, .. } =
            self.cx.program.constructors[id];
        let type_parameters = self.cx.program.data_types[data_type].type_parameters.len();
        let scheme = Scheme {
            type_parameters,
            parameters: parameters.clone(),
            result: self.cx.program.generic_type(data_type),
            declared: span,
        };
        let applied = self.apply(name, &scheme, WrittenArguments::Each(arguments), hint);
        applied.map_or(ERROR_EXPR, |applied| {
            (ExprKind::Construct(id, applied.arguments), applied.result)
        })
    }

    /// An object, or a built-in value.
    pub fn constant(&self, definition: Definition, name: &str) -> Typed {
        match definition {
            Definition::Object(id) => {
                state(State::Object(id), Type::Class(self.cx.program.objects[id].class))
            }
            _ if name == "Unit" => (ExprKind::Unit, Type::Unit),
            _ => (ExprKind::Bool(name == "True"), Type::Bool),
        }
    }
}

/// The hint for a later argument. An expected interface stays, since the arguments may have only
/// that in common.
fn argument_hint(known: &Type, hint: &Type) -> Type {
    if let Type::Int | Type::Any = known { filled(known, hint) } else { filled(hint, known) }
}
