//! What the free names of functions, methods and their annotations mean.

use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::conditions::{ConditionPlace, Parameter};
use super::{Bodies, BodyLowering, ERROR_EXPR, FreeNames, Typed, state};
use crate::model::findings::{name_error, suggesting};
use crate::model::signatures::MethodSignature;
use crate::model::{InterfaceId, MethodId, Name, State, Type};
use crate::source::Span;
use crate::syntax::tree::{self, Path, Word};

#[derive(Default)]
pub struct CodeScope {
    pub text_kind: TextKind,
    pub restrictions: Restrictions,
    /// In a field's initial value, how many fields have theirs.
    pub ready_fields: Option<usize>,
    /// The variables that are `[Final]`, by the name in their declaration.
    pub finals: FxHashSet<Span>,
    /// How many `new` expressions have been numbered.
    pub sites: u32,
    /// For each user scheduler, the statement by which the proof checks it, if there is a main block.
    pub scheduler_calls: Option<Vec<crate::model::Stmt>>,
    /// Whether a method has a `Local` annotation. That is known once all bodies are lowered.
    pub has_local_types: bool,
    pub bodies: Bodies,
}

/// What kind of text is being lowered.
#[derive(Default)]
pub enum TextKind {
    #[default]
    Code,
    /// An `ObjInv` or `Role` annotation.
    Annotation,
    LoopInvariant,
    /// A `Requires` or `Ensures` annotation.
    Condition(ConditionPlace),
    LocalType(LocalTypePlace),
}

/// Where in a method's local type a formula stands.
#[derive(Clone)]
pub struct LocalTypePlace {
    pub method: MethodId,
    /// The called method, in a call's formula.
    pub callee: Option<Rc<MethodSignature>>,
    pub is_put: bool,
}

/// What the statements may do.
#[derive(Clone, Default)]
pub struct Restrictions {
    /// The method's result type; `None` outside methods.
    pub result: Option<Type>,
    pub parameters: Vec<Parameter>,
    /// The statement that may be a `return`; `None` where all may.
    pub last_statement: Option<Span>,
    /// If the code may neither wait nor suspend, what messages call it.
    pub atomic: Option<&'static str>,
    pub forbids_throw: bool,
    pub readonly: bool,
    /// The method that `original()` calls.
    pub original: Option<Name>,
}

impl<'a> FreeNames<'a> for BodyLowering<'_, 'a> {
    fn this(&mut self, span: Span) -> Typed {
        match self.cx.declaration.class {
            Some(class) => state(State::This, Type::Class(class)),
            None => match self.annotated_interface() {
                Some(interface) => state(State::This, Type::Interface(interface)),
                None => self.outside_class(span),
            },
        }
    }

    fn own_field(&mut self, name: Word<'a>) -> Typed {
        match self.cx.declaration.class {
            None if self.annotated_interface().is_some() => {
                self.cx.report(
                    name_error(name.span, "an interface has no fields")
                        .help("put this condition on the method of the class"),
                );
                ERROR_EXPR
            }
            None => self.outside_class(name.span),
            class => self.field(name).unwrap_or_else(|| self.unknown_field(class, name)),
        }
    }

    fn qualified_variable(&mut self, path: &Path<'a>, _: &Type) -> Typed {
        self.cx.report(
            name_error(path.span, format!("cannot find the variable `{path}`"))
                .note("no object reads the fields of another, and a module has no variables"),
        );
        ERROR_EXPR
    }

    fn free_variable(&mut self, name: Word<'a>, hint: &Type) -> Option<Typed> {
        match &self.scope.text_kind {
            TextKind::LocalType(place) => self.name_in_local_type(&place.clone(), name, hint),
            TextKind::Condition(place) => self.name_in_condition(&place.clone(), name),
            TextKind::LoopInvariant => self
                .argument(&self.scope.restrictions.parameters.clone(), name)
                .or_else(|| self.field(name)),
            _ => self.field(name),
        }
    }

    fn report_unknown_variable(&mut self, name: Word<'a>) {
        if let Some(error) = self.cx.first_error(
            format!("cannot find the variable `{}`", name.text),
            name.span,
            self.cx.declaration.extent,
        ) {
            let gone = self.variables.locals.iter().rfind(|local| &*local.name == name.text);
            let parameters = match &self.scope.text_kind {
                TextKind::Condition(place) => Some(&place.parameters),
                _ => None,
            };
            self.cx.report(match (name.text, gone) {
                ("result", _) if parameters.is_some() => {
                    error.note("only an `Ensures` can name the result")
                }
                ("true", _) => error.help("write `True`"),
                ("false", _) => error.help("write `False`"),
                (_, Some(local)) => error.also(local.span, "this one is out of scope"),
                _ => suggesting(
                    error,
                    name.text,
                    self.cx
                        .field_names(self.cx.declaration.class)
                        .chain(self.variables.local_names().map(|name| name as &str))
                        .chain(parameters.into_iter().flatten().map(|it| &*it.name)),
                ),
            });
        }
    }

    fn formula_word(
        &mut self,
        name: Word<'a>,
        arguments: &'a [tree::Expr],
        hint: &Type,
    ) -> Option<Typed> {
        match (&self.scope.text_kind, name.text, arguments) {
            (TextKind::Code, ..) => None,
            (_, _, [argument]) => self.word_in_annotation(name, argument, hint),
            (_, "hasRole", [object, role]) => Some(self.has_role(object, role)),
            _ => None,
        }
    }

    fn is_in_annotation(&self) -> bool {
        !matches!(self.scope.text_kind, TextKind::Code)
    }

    fn is_in_method(&self) -> bool {
        self.scope.restrictions.result.is_some()
    }
}

impl<'a> BodyLowering<'_, 'a> {
    /// The interface whose signature's condition is being lowered.
    fn annotated_interface(&self) -> Option<InterfaceId> {
        match &self.scope.text_kind {
            TextKind::Condition(place) => place.interface,
            _ => None,
        }
    }

    fn outside_class(&mut self, span: Span) -> Typed {
        if let Some(error) = self.cx.first_error(
            "there is no `this` outside a class".into(),
            span,
            self.cx.declaration.extent,
        ) {
            self.cx.report(error);
        }
        ERROR_EXPR
    }

    pub fn field(&mut self, name: Word<'a>) -> Option<Typed> {
        let (id, ty) = self.field_of(self.cx.declaration.class, name)?;
        if self.scope.ready_fields.is_some_and(|ready| id.0 as usize >= ready) {
            self.cx.report(
                name_error(name.span, format!("the field `{}` has no value yet", name.text))
                    .help("fields get their values in order: declare it earlier"),
            );
        }
        Some(state(State::Field(id), ty))
    }
}
