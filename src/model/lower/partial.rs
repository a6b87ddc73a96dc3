//! Partial functions. Each use becomes a plain function of its own, typed for that use.

use super::Lowering;
use super::application::{Arguments, Scheme};
use super::declare::{Declared, Subject, blank_function};
use super::expression::{Typed, WRONG, at};
use super::frame::Frame;
use super::names::{Item, Space};
use super::open_types::OpenType;
use crate::ids::Id;
use crate::model::*;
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

/// The use that is being lowered, as its own body calls it.
pub struct Recursion<'a> {
    name: &'a str,
    pub function: FunctionId,
    captures: Vec<Expr>,
    parameters: Vec<Type>,
    /// They widen until the recursive calls and the body fit them.
    type_arguments: Vec<Type>,
}

/// Each round can widen a type argument; real ones settle in three.
const ROUNDS: usize = 6;

impl<'a> Lowering<'a> {
    pub(super) fn partial_application(
        &mut self,
        path: &Path<'a>,
        functions: &'a [FunctionArgument<'a>],
        arguments: &'a [tree::Expr<'a>],
        span: Span,
        hint: &Type,
    ) -> Typed {
        let name = path.word();
        if self.passes_own_functions(functions)
            && self.frame.recursion.as_ref().is_some_and(|recursion| path.is(recursion.name))
        {
            return self
                .call_within_partial(name, Arguments::Each(arguments), hint)
                .unwrap_or(WRONG);
        }
        let callables: Vec<Option<Callable>> =
            functions.iter().map(|function| self.callable(function)).collect();
        let template = match self.resolve(Space::Partial, path).map(|entry| entry.item) {
            Some(Item::Template(index)) => self.templates[index],
            _ => return self.discard(arguments),
        };
        let (Subject::Partial(tree), Some(callables)) =
            (template.subject, callables.into_iter().collect::<Option<Vec<_>>>())
        else {
            return self.discard(arguments);
        };
        let declared = template.tree.name.span;
        let names = tree.function_parameters.as_deref().unwrap_or_default();
        if !self.check_count(name, "function", names.len(), callables.len(), declared) {
            return self.discard(arguments);
        }
        let scheme = self.within(Frame::new(template.module, template.tree.span), |this| {
            this.type_parameters(&tree.type_parameters);
            let parameters = this.parameter_types(&tree.parameters);
            let result = this.ty(&tree.result);
            Scheme { type_parameters: tree.type_parameters.len(), parameters, result, declared }
        });
        let Some(mut applied) =
            self.infer_arguments(name, &scheme, Arguments::Each(arguments), &Type::Any)
        else {
            return WRONG;
        };
        if !self.fit_arguments(&scheme, &mut applied) {
            return WRONG;
        }
        let known_errors = self.errors.len();
        let named: Vec<_> = names.iter().map(|name| name.text).zip(callables).collect();
        let made = self.specialise(template, tree, &scheme, &named, applied.type_arguments);
        self.blame_use(known_errors, template, span);
        let Some(function) = made.filter(|_| self.errors.len() == known_errors) else {
            return WRONG;
        };
        for (_, callable) in named {
            if let Callable::Closure(_, captures, _) = callable {
                applied.arguments.extend(captures);
            }
        }
        (
            self.call_made_function(function, applied.arguments),
            self.program.functions[function].result.clone(),
        )
    }

    fn passes_own_functions(&self, functions: &[FunctionArgument]) -> bool {
        let is_own = |(given, (own, _)): (&FunctionArgument, &(&str, Callable))| matches!(given, FunctionArgument::Named(path) if path.is(own));
        functions.len() == self.frame.callables.len()
            && functions.iter().zip(&self.frame.callables).all(is_own)
    }

    fn own_callable(&self, name: &str) -> Option<Callable> {
        self.frame
            .callables
            .iter()
            .find(|(own, _)| *own == name)
            .map(|(_, callable)| callable.clone())
    }

    fn callable(&mut self, argument: &'a FunctionArgument<'a>) -> Option<Callable> {
        match argument {
            FunctionArgument::Lambda(parameters, body) => Some(self.lambda(parameters, body)),
            FunctionArgument::Named(path) => self
                .own_callable(path.name)
                .or_else(|| self.function_named(path).map(Callable::Declared)),
        }
    }

    /// Functions that are made here have the type parameters of the function around them.
    fn call_made_function(&self, function: FunctionId, arguments: Vec<Expr>) -> ExprKind {
        let type_arguments =
            (0..self.frame.type_parameters.len() as u32).map(Type::Parameter).collect();
        ExprKind::Apply { function, type_arguments, arguments }
    }

    /// The errors that only this use brings out point at it.
    fn blame_use(&mut self, from: usize, template: Declared, span: Span) {
        let in_library = self.names.modules[template.module].in_library;
        self.errors.truncate(from + 1);
        for error in &mut self.errors[from..] {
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
        template: Declared<'a>,
        tree: &'a tree::Function<'a>,
        scheme: &Scheme,
        callables: &[(&'a str, Callable)],
        mut type_arguments: Vec<Type>,
    ) -> Option<FunctionId> {
        let name = template.tree.name;
        let known_errors = self.errors.len();
        let mut rounds = 1..=ROUNDS;
        loop {
            let mut frame = Frame::new(template.module, template.tree.span);
            frame.type_parameters = self.frame.type_parameters.clone();
            frame.type_names = tree
                .type_parameters
                .iter()
                .map(|name| name.text)
                .zip(type_arguments.clone())
                .collect();
            let round = |this: &mut Self| {
                this.within(frame, |this| {
                    this.specialise_once(name, tree, scheme, callables, &type_arguments)
                })
            };
            let (function, widened) =
                self.expand("partial function", name, template.tree.span, round)??;
            if widened == type_arguments {
                return Some(function);
            }
            if rounds.next().is_none() {
                self.type_error(
                    name.span,
                    format!("the type arguments of `{}` grow with each call", name.text),
                );
                return None;
            }
            type_arguments = widened.into_iter().map(|ty| self.bounded(ty, name.span)).collect();
            self.program.functions.split_off(function.index());
            self.errors.truncate(known_errors);
        }
    }

    /// The function for these type arguments, and those that its body asks for.
    fn specialise_once(
        &mut self,
        name: Word<'a>,
        tree: &'a tree::Function<'a>,
        scheme: &Scheme,
        callables: &[(&'a str, Callable)],
        type_arguments: &[Type],
    ) -> Option<(FunctionId, Vec<Type>)> {
        self.declare_parameters(
            &tree.parameters,
            scheme.parameters.iter().map(|ty| ty.instantiate(type_arguments)),
        );
        let mut callables = callables.to_vec();
        let mut captures = Vec::new();
        for (_, callable) in &mut callables {
            let Callable::Closure(_, values, _) = callable else { continue };
            for value in values {
                let parameter = self.frame.temporary(value.ty.clone(), value.span);
                *value = at(value.span, (ExprKind::Local(parameter), value.ty.clone()));
                captures.push(value.clone());
            }
        }
        let result = scheme.result.instantiate(type_arguments);
        let function = self.program.functions.push(Function {
            type_parameters: self.frame.type_parameters.clone(),
            locals: self.frame.locals.clone(),
            arity: self.frame.locals.len(),
            result: result.clone(),
            ..blank_function(name.text, name.span)
        });
        let parameters = scheme.parameters.clone();
        let type_arguments = type_arguments.to_vec();
        self.frame.callables = callables;
        self.frame.recursion =
            Some(Recursion { name: name.text, function, captures, parameters, type_arguments });
        let body = self.expect(tree.body.as_ref()?, &result);
        let mut widened = self.frame.recursion.take()?.type_arguments;
        self.infer(&scheme.result, &body.ty, &mut widened, &[]);
        self.fill_open_types(function, &mut widened);
        let made = &mut self.program.functions[function];
        (made.body, made.locals) = (Some(body), self.frame.take_locals());
        Some((function, widened))
    }

    /// A call of a function parameter, or of the partial function itself.
    pub(super) fn call_within_partial(
        &mut self,
        name: Word,
        arguments: Arguments<'a>,
        hint: &Type,
    ) -> Option<Typed> {
        let recursion = self.frame.recursion.as_ref()?;
        let (function, captures, open_types) = match self.own_callable(name.text) {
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
            return Some(WRONG);
        };
        if let Some(mut recursion) =
            self.frame.recursion.take_if(|recursion| recursion.function == function)
        {
            for (parameter, argument) in recursion.parameters.iter().zip(&applied.arguments) {
                self.infer(parameter, &argument.ty, &mut recursion.type_arguments, &[]);
            }
            self.frame.recursion = Some(recursion);
        }
        let given = open_types.into_iter().zip(&applied.arguments);
        self.given_to_open_types
            .extend(given.filter_map(|(open, argument)| Some((open?, argument.ty.clone()))));
        applied.arguments.extend(captures);
        Some((self.call_made_function(function, applied.arguments), applied.result))
    }
}
