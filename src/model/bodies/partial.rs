//! Partial functions. Each use becomes a plain function of its own, typed for that use.

use super::application::{Scheme, WrittenArguments};
use super::subtyping::is_open;
use super::{BodyLowering, ERROR_EXPR, FreeNames, Typed, at};
use crate::ids::Id;
use crate::model::context::LoweringContext;
use crate::model::names::{DeclaredItem, Definition, ItemKind, Namespace};
use crate::model::{Expr, ExprKind, Function, FunctionId, Type};
use crate::source::Span;
use crate::syntax::tree::{self, FunctionArgument, Path, Word};

/// What a function parameter stands for.
#[derive(Clone)]
pub enum Callable {
    Declared(FunctionId),
    /// A function that was made for a lambda, the values that it takes after its written arguments,
    /// and the open types of those arguments.
    Closure(FunctionId, Vec<Expr>, Vec<Option<OpenType>>),
}

/// The use of a partial function that is being lowered, for the recursive calls in its body.
pub struct Recursion<'a> {
    name: &'a str,
    function: FunctionId,
    /// What its function parameters stand for.
    callables: Vec<(&'a str, Callable)>,
    captures: Vec<Expr>,
    parameters: Vec<Type>,
    /// The type arguments widen until the recursive calls and the body fit them.
    type_arguments: Vec<Type>,
}

impl Recursion<'_> {
    /// Whether a call passes on exactly the function parameters of this use.
    fn is_given(&self, functions: &[FunctionArgument]) -> bool {
        functions.len() == self.callables.len()
            && functions.iter().zip(&self.callables).all(
                |(given, (own, _))| matches!(given, FunctionArgument::Named(path) if path.is(own)),
            )
    }

    fn callable(&self, name: &str) -> Option<Callable> {
        Some(self.callables.iter().find(|(own, _)| *own == name)?.1.clone())
    }
}

/// A type in a `let` or lambda of a partial function that has a type argument which is still
/// unknown. The values given to it determine that argument, which would otherwise stay `Any`.
#[derive(Clone)]
pub struct OpenType {
    function: FunctionId,
    /// The type, written in the type parameters of the partial function.
    generic: Type,
}

/// How often a use is lowered again with wider type arguments. Most need three at most.
const ROUNDS: usize = 6;

impl<'a, S> BodyLowering<'_, 'a, S>
where
    Self: FreeNames<'a>,
{
    pub fn partial_application(
        &mut self,
        path: &Path<'a>,
        functions: &'a [FunctionArgument],
        arguments: &'a [tree::Expr],
        span: Span,
        hint: &Type,
    ) -> Typed {
        let name = path.word();
        if let Some(recursion) = &self.recursion
            && path.is(recursion.name)
            && recursion.is_given(functions)
        {
            return self
                .call_within_partial(name, WrittenArguments::Each(arguments), hint)
                .unwrap_or(ERROR_EXPR);
        }
        let callables: Vec<Option<Callable>> =
            functions.iter().map(|function| self.callable(function)).collect();
        let template =
            match self.cx.resolve(Namespace::Partial, path).map(|binding| binding.definition) {
                Some(Definition::Template(index)) => &self.cx.names.declarations[index],
                _ => return self.check_arguments_only(arguments),
            };
        let (ItemKind::Partial(tree), Some(callables)) =
            (template.kind, callables.into_iter().collect::<Option<Vec<_>>>())
        else {
            return self.check_arguments_only(arguments);
        };
        let declared = template.tree.name.span;
        let names = tree.function_parameters.as_deref().unwrap_or_default();
        if !self.cx.check_count(name, "function", names.len(), callables.len(), declared) {
            return self.check_arguments_only(arguments);
        }
        let scheme = self.cx.within(template, |cx| {
            cx.type_parameters(&tree.type_parameters);
            let parameters = cx.parameter_types(&tree.parameters);
            let result = cx.ty(&tree.result);
            Scheme { type_parameters: tree.type_parameters.len(), parameters, result, declared }
        });
        let Some(mut applied) =
            self.infer_arguments(name, &scheme, WrittenArguments::Each(arguments), &Type::Any)
        else {
            return ERROR_EXPR;
        };
        if !self.fit_arguments(&scheme, &mut applied) {
            return ERROR_EXPR;
        }
        let known_errors = self.cx.findings.errors.len();
        let named: Vec<_> = names.iter().map(|name| name.text).zip(callables).collect();
        let made = self.specialise(template, tree, &scheme, &named, applied.type_arguments);
        self.blame_use(known_errors, template, span);
        let Some(function) = made.filter(|_| self.cx.findings.errors.len() == known_errors) else {
            return ERROR_EXPR;
        };
        for (_, callable) in named {
            if let Callable::Closure(_, captures, _) = callable {
                applied.arguments.extend(captures);
            }
        }
        (
            self.call_made_function(function, applied.arguments),
            self.cx.program.functions[function].result.clone(),
        )
    }

    fn callable(&mut self, argument: &'a FunctionArgument) -> Option<Callable> {
        match argument {
            FunctionArgument::Lambda(parameters, body) => Some(self.lambda(parameters, body)),
            FunctionArgument::Named(path) => self
                .recursion
                .as_ref()
                .and_then(|recursion| recursion.callable(path.name))
                .or_else(|| self.cx.function_named(path).map(Callable::Declared)),
        }
    }

    /// Functions that are made here have the type parameters of the function around them.
    fn call_made_function(&self, function: FunctionId, arguments: Vec<Expr>) -> ExprKind {
        let type_arguments =
            (0..self.cx.declaration.type_parameters.len() as u32).map(Type::Parameter).collect();
        ExprKind::Apply { function, type_arguments, arguments }
    }

    /// Keeps the first error in the partial function's body, and points it at this use.
    fn blame_use(&mut self, from: usize, template: &DeclaredItem, span: Span) {
        let in_library = self.cx.names.modules[template.module].in_library;
        self.cx.findings.errors.truncate(from + 1);
        for error in &mut self.cx.findings.errors[from..] {
            let text = format!("in this use of `{}`", template.tree.name.text);
            *error = if in_library {
                error.clone().at(span, text)
            } else {
                error.clone().also(span, text)
            };
        }
    }

    fn specialise(
        &mut self,
        template: &DeclaredItem<'a>,
        tree: &'a tree::Function,
        scheme: &Scheme,
        callables: &[(&'a str, Callable)],
        mut type_arguments: Vec<Type>,
    ) -> Option<FunctionId> {
        let name = template.tree.name;
        let known_errors = self.cx.findings.errors.len();
        let mut rounds = 1..=ROUNDS;
        loop {
            let type_parameters = self.cx.declaration.type_parameters.clone();
            let round = |cx: &mut LoweringContext<'a>| {
                let names = tree.type_parameters.iter().map(|name| name.text);
                cx.declaration.type_names = names.zip(type_arguments.clone()).collect();
                cx.declaration.type_parameters = type_parameters;
                let mut inner = BodyLowering::new(cx, self.signatures, Default::default());
                let made = inner.specialise_once(name, tree, scheme, callables, &type_arguments);
                self.given_to_open_types.extend(inner.given_to_open_types);
                made
            };
            let (function, widened) =
                self.cx.expand("partial function", template, template.tree.span, round)??;
            if widened == type_arguments {
                return Some(function);
            }
            if rounds.next().is_none() {
                self.cx.report_type_error(
                    name.span,
                    format!("the type arguments of `{}` grow with each call", name.text),
                );
                return None;
            }
            type_arguments = widened.into_iter().map(|ty| self.cx.bounded(ty, name.span)).collect();
            self.cx.program.functions.split_off(function.index());
            self.cx.findings.errors.truncate(known_errors);
        }
    }

    /// The open type for `tree`, if `ty`, which it stands for in this use, has unknown parts.
    pub fn open_type(&mut self, tree: &tree::Type<'a>, ty: &Type) -> Option<OpenType> {
        let function = self.recursion.as_ref().filter(|_| is_open(ty))?.function;
        let parameters = self
            .cx
            .declaration
            .type_names
            .iter()
            .zip(0..)
            .map(|((name, _), index)| (*name, Type::Parameter(index)));
        let parameters = parameters.collect();
        let arguments = std::mem::replace(&mut self.cx.declaration.type_names, parameters);
        let known_errors = self.cx.findings.errors.len();
        let generic = self.cx.ty(tree);
        self.cx.declaration.type_names = arguments;
        self.cx.findings.errors.truncate(known_errors);
        Some(OpenType { function, generic })
    }

    /// A call of a function parameter, or of the partial function itself.
    pub fn call_within_partial(
        &mut self,
        name: Word,
        arguments: WrittenArguments<'a>,
        hint: &Type,
    ) -> Option<Typed> {
        let recursion = self.recursion.as_ref()?;
        let (function, captures, open_types) = match recursion.callable(name.text) {
            Some(Callable::Declared(id)) => {
                return Some(self.call_function(id, name, arguments, hint));
            }
            Some(Callable::Closure(id, captures, open_types)) => (id, captures, open_types),
            None if name.text == recursion.name => {
                (recursion.function, recursion.captures.clone(), Vec::new())
            }
            None => return None,
        };
        let Scheme { mut parameters, result, declared, .. } = self.function_scheme(function);
        parameters.truncate(parameters.len() - captures.len());
        let scheme = Scheme::fixed(parameters, result, declared);
        let Some(mut applied) = self.apply(name, &scheme, arguments, hint) else {
            return Some(ERROR_EXPR);
        };
        if let Some(mut recursion) =
            self.recursion.take_if(|recursion| recursion.function == function)
        {
            for (parameter, argument) in recursion.parameters.iter().zip(&applied.arguments) {
                self.infer(parameter, &argument.ty, &mut recursion.type_arguments, &[]);
            }
            self.recursion = Some(recursion);
        }
        if !open_types.is_empty() {
            self.warn_of_capture(function, &applied.arguments);
        }
        let given = open_types.into_iter().zip(&applied.arguments);
        self.given_to_open_types
            .extend(given.filter_map(|(open, argument)| Some((open?, argument.ty.clone()))));
        applied.arguments.extend(captures);
        Some((self.call_made_function(function, applied.arguments), applied.result))
    }
}

impl<'a> BodyLowering<'_, 'a> {
    /// Makes the function for these type arguments, and finds the wider ones that its body needs.
    fn specialise_once(
        &mut self,
        name: Word<'a>,
        tree: &'a tree::Function,
        scheme: &Scheme,
        callables: &[(&'a str, Callable)],
        type_arguments: &[Type],
    ) -> Option<(FunctionId, Vec<Type>)> {
        self.variables.declare_parameters(
            &tree.parameters,
            scheme.parameters.iter().map(|ty| ty.instantiate(type_arguments)),
            &mut self.cx.findings,
        );
        let mut callables = callables.to_vec();
        let mut captures = Vec::new();
        for (_, callable) in &mut callables {
            let Callable::Closure(_, values, _) = callable else { continue };
            for value in values {
                let parameter = self.variables.temporary(value.ty.clone(), value.span);
                *value = at(value.span, (ExprKind::Local(parameter), value.ty.clone()));
                captures.push(value.clone());
            }
        }
        let result = scheme.result.instantiate(type_arguments);
        let function = self.cx.program.functions.push(Function {
            type_parameters: self.cx.declaration.type_parameters.clone(),
            locals: self.variables.locals.clone(),
            arity: self.variables.locals.len(),
            result: result.clone(),
            name: name.text.into(),
            span: name.span,
            ..Function::default()
        });

        self.recursion = Some(Recursion {
            name: name.text,
            function,
            callables,
            captures,
            parameters: scheme.parameters.clone(),
            type_arguments: type_arguments.to_vec(),
        });
        let body = self.expect(tree.body.as_ref()?, &result);
        let mut widened = self.recursion.take()?.type_arguments;
        self.infer(&scheme.result, &body.ty, &mut widened, &[]);
        let given: Vec<_> = self
            .given_to_open_types
            .extract_if(.., |(open, _)| open.function == function)
            .collect();
        for (open, ty) in given {
            self.infer(&open.generic, &ty, &mut widened, &[]);
        }
        let made = &mut self.cx.program.functions[function];
        made.body = Some(body);
        made.locals = self.variables.take_locals();
        Some((function, widened))
    }
}
