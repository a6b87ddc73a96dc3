//! `old`, `last` and `valueOf` in formulas.

use super::code_scope::TextKind;
use super::{BodyLowering, ERROR_EXPR, FreeNames, Typed};
use crate::ids::Id;
use crate::model::findings::type_error;
use crate::model::names::{Definition, Namespace};
use crate::model::{ExprKind, Type};
use crate::syntax::tree::{self, Word};

impl<'a> BodyLowering<'_, 'a> {
    /// Lowers `name(argument)`, if the name is one of the words here.
    pub fn word_in_annotation(
        &mut self,
        name: Word<'a>,
        argument: &'a tree::Expr,
        hint: &Type,
    ) -> Option<Typed> {
        let has_process = match &self.scope.text_kind {
            TextKind::Condition(place) => place.result.is_some() && !place.is_function,
            kind => matches!(kind, TextKind::LoopInvariant),
        };
        let is_condition = matches!(self.scope.text_kind, TextKind::Condition(_));
        Some(match name.text {
            "old" if has_process || !is_condition => self.at_start(argument, hint),
            "last" | "valueOf" if self.is_own_function(name) => return None,
            "last" if has_process => {
                let inner = self.expression(argument, hint);
                let ty = inner.ty.clone();
                (ExprKind::Last(Box::new(inner)), ty)
            }
            "old" | "last" => {
                self.misplaced_word(name);
                ERROR_EXPR
            }
            "valueOf" => self.value_of_future(argument),
            _ => return None,
        })
    }

    /// Lowers `old(inner)`. In a loop invariant a parameter then means its value at the start.
    fn at_start(&mut self, inner: &'a tree::Expr, hint: &Type) -> Typed {
        self.scoped(|this| {
            if let TextKind::LoopInvariant = this.scope.text_kind {
                let arity = this.scope.restrictions.parameters.len();
                this.variables.hide(|id| id.index() < arity);
            }
            this.old(inner, hint)
        })
    }

    pub fn misplaced_word(&mut self, name: Word) {
        self.cx.report(
            type_error(name.span, format!("`{}` has no meaning here", name.text))
                .note("it stands in a method's `Ensures` or in a `WhileInv`"),
        );
    }
}

impl<'c, 'a, S> BodyLowering<'c, 'a, S>
where
    Self: FreeNames<'a>,
{
    pub fn value_of_future(&mut self, future: &'a tree::Expr) -> Typed {
        let future = self.expect(future, &Type::future(Type::Any));
        let ty = match &future.ty {
            Type::Future(value) => Type::clone(value),
            _ => Type::Any,
        };
        (ExprKind::ValueOf(Box::new(future)), ty)
    }

    /// Whether the model gives this name a meaning. Models for Crowbar declare the words as
    /// `builtin` or as the identity, only to please the ABS compiler.
    pub fn is_own_function(&self, name: Word<'a>) -> bool {
        let Some(Definition::Function(id)) =
            self.cx.lookup_definition(Namespace::Function, &name.into())
        else {
            return false;
        };
        let body = self.cx.program.functions[id].body.as_ref();
        body.is_some_and(|body| !matches!(body.kind, ExprKind::Local(_)))
    }
}
