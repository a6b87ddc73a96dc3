//! Pure expressions.

use super::application::WrittenArguments;
use super::subtyping::{filled, refine};
use super::{BodyLowering, ERROR_EXPR, FreeNames, Typed, at, state};
use crate::diagnostic::{Code, Diagnostic};
use crate::model::names::STANDARD;
use crate::model::{Expr, ExprKind, InterfaceId, Name, Operator, Quantifier, State, Type};
use crate::source::Span;
use crate::syntax::tree::{self, ExprKind as Tree, Path, Word};

impl<'a, S> BodyLowering<'_, 'a, S>
where
    Self: FreeNames<'a>,
{
    pub fn expect(&mut self, tree: &'a tree::Expr, expected: &Type) -> Expr {
        let expr = self.expression(tree, expected);
        self.require(&expr, expected);
        expr
    }

    /// A pure expression of this type.
    pub fn formula(&mut self, tree: &'a tree::Expr, ty: &Type) -> Expr {
        let formula = self.expect(tree, ty);
        self.require_pure(&formula);
        formula
    }

    fn boxed(&mut self, tree: &'a tree::Expr, expected: &Type) -> Box<Expr> {
        Box::new(self.expect(tree, expected))
    }

    pub fn expression(&mut self, tree: &'a tree::Expr, hint: &Type) -> Expr {
        let span = tree.span;
        let typed = match &tree.kind {
            Tree::Integer(digits) => (ExprKind::Int(digits.parse().unwrap_or_default()), Type::Int),
            Tree::Float(value) => (ExprKind::Float(*value), Type::Float),
            Tree::String(text) => (ExprKind::String(text.as_str().into()), Type::String),
            Tree::Template(parts) => self.template(parts),
            Tree::Null => (ExprKind::Null, Type::Null),
            Tree::This => self.this(span),
            Tree::Destiny => self.destiny(span),
            Tree::Variable(path) if path.qualifier.is_some() => self.qualified_variable(path, hint),
            Tree::Variable(path) => self.known_variable(path.word(), hint).unwrap_or_else(|| {
                self.report_unknown_variable(path.word());
                ERROR_EXPR
            }),
            Tree::Field(name) => self.own_field(*name),
            Tree::Not(operand) => (ExprKind::Not(self.boxed(operand, &Type::Bool)), Type::Bool),
            Tree::Negate(operand) => self.negation(operand),
            Tree::Binary(operator, left, right) => self.binary(*operator, left, right),
            Tree::Apply(path, arguments) => {
                self.application(path, WrittenArguments::Each(arguments), hint)
            }
            Tree::ApplyToList(path, elements) => {
                self.application(path, WrittenArguments::List(elements, span), hint)
            }
            Tree::ApplyPartial(path, functions, arguments) => {
                self.partial_application(path, functions, arguments, span, hint)
            }
            Tree::Construct(path, arguments) => self.construction(path, arguments, hint),
            Tree::When(parts) => self.conditional(parts, hint),
            Tree::Case(subject, branches) => self.case(subject, branches, hint),
            Tree::Let(variable, value, body) => self.binding(variable, value, body, hint),
            Tree::Implements(subject, interface) => {
                self.type_test(subject, interface, |subject, id| {
                    (ExprKind::Implements(subject, id), Type::Bool)
                })
            }
            Tree::Cast(subject, interface) => self.type_test(subject, interface, |subject, id| {
                (ExprKind::Cast(subject, id), Type::Interface(id))
            }),
            Tree::Quantified(quantifier, variable, body) => {
                self.quantified(*quantifier, variable, body)
            }
            Tree::Aggregated(aggregate, variable, body) => {
                self.aggregated(*aggregate, variable, body)
            }
        };
        at(span, typed)
    }

    fn template(&mut self, parts: &'a [tree::Expr]) -> Typed {
        let to_string = self.cx.names.own_function(STANDARD, "toString").unwrap_or_default();
        let is_empty =
            |part: &&tree::Expr| matches!(&part.kind, Tree::String(text) if text.is_empty());
        let as_string = |part: &'a tree::Expr<'a>| match self.expression(part, &Type::Any) {
            text @ Expr { ty: Type::String, .. } => text,
            value => {
                let span = value.span;
                let type_arguments = vec![value.ty.clone()];
                at(
                    span,
                    (
                        ExprKind::Apply {
                            function: to_string,
                            type_arguments,
                            arguments: vec![value],
                        },
                        Type::String,
                    ),
                )
            }
        };
        let add = |left: Expr, right: Expr| {
            at(
                left.span.to(right.span),
                (ExprKind::Binary(Operator::Add, Box::new(left), Box::new(right)), Type::String),
            )
        };
        let sum = parts.iter().filter(|part| !is_empty(part)).map(as_string).reduce(add);
        (sum.map_or(ExprKind::String(Name::default()), |sum| sum.kind), Type::String)
    }

    fn destiny(&mut self, span: Span) -> Typed {
        if !self.is_in_method() {
            self.cx.report_type_error(
                span,
                "`destiny` is the future of the running method, and this is in none",
            );
        }
        state(State::Destiny, self.cx.destiny_type())
    }

    /// What a bare name means, if anything.
    pub fn known_variable(&mut self, name: Word<'a>, hint: &Type) -> Option<Typed> {
        if let Some(id) = self.variables.local(name.text) {
            self.cx.refer(name.span, self.variables.locals[id].span);
            return Some((ExprKind::Local(id), self.variables.locals[id].ty.clone()));
        }
        self.free_variable(name, hint)
    }

    pub fn old(&mut self, inner: &'a tree::Expr, hint: &Type) -> Typed {
        let inner = self.expression(inner, hint);
        let ty = inner.ty.clone();
        (ExprKind::Old(Box::new(inner)), ty)
    }

    /// The expression's type if it is a number, and otherwise an error.
    pub fn number(&mut self, expr: &Expr) -> Type {
        if matches!(expr.ty, Type::Int | Type::Rat | Type::Float | Type::Any) {
            return expr.ty.clone();
        }
        let found = self.cx.show(&expr.ty);
        let error = Diagnostic::error(Code::Type, format!("expected a number, found `{found}`"))
            .at(expr.span, format!("this is `{found}`"));
        self.cx.report(if expr.ty.is_future() {
            error.help("read the future's value with `get` first")
        } else {
            error
        });
        Type::Any
    }

    fn negation(&mut self, operand: &'a tree::Expr) -> Typed {
        let operand = self.expression(operand, &Type::Any);
        let ty = self.number(&operand);
        (ExprKind::Negate(Box::new(operand)), ty)
    }

    fn binary(&mut self, operator: Operator, left: &'a tree::Expr, right: &'a tree::Expr) -> Typed {
        use Operator::*;
        if let And | Or | Implies = operator {
            return (
                ExprKind::Binary(
                    operator,
                    self.boxed(left, &Type::Bool),
                    self.boxed(right, &Type::Bool),
                ),
                Type::Bool,
            );
        }
        let mut left = Box::new(self.expression(left, &Type::Any));
        let mut right = Box::new(self.expression(right, &left.ty));
        // ABS checks no types in annotations, and Crowbar's models write `x > 0` for a `Float`.
        if self.is_in_annotation() {
            literal_as_float(&mut left, &right.ty);
            literal_as_float(&mut right, &left.ty);
        }
        let ty = match operator {
            Add | Subtract | Multiply | Divide | Remainder => {
                self.arithmetic(operator, &left, &right)
            }
            _ => {
                refine(&mut left, &right.ty);
                self.require_comparable(&left.ty, &right.ty, left.span.to(right.span));
                Type::Bool
            }
        };
        (ExprKind::Binary(operator, left, right), ty)
    }

    pub fn require_comparable(&mut self, one: &Type, other: &Type, span: Span) {
        if self.join(one, other, &Type::Any).is_none() {
            self.cx.report_type_error(
                span,
                format!("cannot compare `{}` with `{}`", self.cx.show(one), self.cx.show(other)),
            );
        }
    }

    fn arithmetic(&mut self, operator: Operator, left: &Expr, right: &Expr) -> Type {
        if operator == Operator::Add && (left.ty == Type::String || right.ty == Type::String) {
            self.require(if left.ty == Type::String { right } else { left }, &Type::String);
            return if left.ty == right.ty { Type::String } else { Type::Any };
        }
        let one = self.number(left);
        let other =
            if one == Type::Any && left.ty == right.ty { Type::Any } else { self.number(right) };
        match (one, other) {
            (Type::Any, _) | (_, Type::Any) => Type::Any,
            (Type::Float, Type::Float) => Type::Float,
            (Type::Float, _) | (_, Type::Float) => {
                self.require(if left.ty == Type::Float { right } else { left }, &Type::Float);
                Type::Any
            }
            (Type::Int, Type::Int) if operator != Operator::Divide => Type::Int,
            _ => Type::Rat,
        }
    }

    fn conditional(
        &mut self,
        [condition, then, otherwise]: &'a [tree::Expr; 3],
        hint: &Type,
    ) -> Typed {
        let condition = self.boxed(condition, &Type::Bool);
        let mut then = Box::new(self.expression(then, hint));
        let otherwise = Box::new(self.expression(otherwise, &filled(hint, &then.ty)));
        let ty = self.join_with(&then.ty, then.span, &otherwise, hint);
        refine(&mut then, &ty);
        (ExprKind::When(condition, then, otherwise), ty)
    }

    fn case(
        &mut self,
        subject: &'a tree::Expr,
        trees: &'a [(tree::Pattern<'a>, tree::Expr<'a>)],
        hint: &Type,
    ) -> Typed {
        let subject = self.expression(subject, &Type::Any);
        let mut ty = Type::Any;
        let mut branches = Vec::with_capacity(trees.len());
        for (pattern, value) in trees {
            let branch = self.scoped(|this| {
                (this.pattern(pattern, &subject.ty), this.expression(value, &filled(hint, &ty)))
            });
            ty = self.join_with(&ty, trees[0].1.span, &branch.1, hint);
            branches.push(branch);
        }
        branches.iter_mut().for_each(|(_, value)| refine(value, &ty));
        (ExprKind::Case(Box::new(subject), branches), ty)
    }

    fn binding(
        &mut self,
        variable: &tree::Variable<'a>,
        value: &'a tree::Expr,
        body: &'a tree::Expr,
        hint: &Type,
    ) -> Typed {
        let ty = self.cx.ty(&variable.ty);
        let value = self.boxed(value, &ty);
        let open = self.open_type(&variable.ty, &ty);
        self.given_to_open_types.extend(open.map(|open| (open, value.ty.clone())));
        let (id, body) = self
            .scoped(|this| (this.variables.bind(variable.name, ty), this.expression(body, hint)));
        let ty = body.ty.clone();
        (ExprKind::Let(id, value, Box::new(body)), ty)
    }

    fn type_test(
        &mut self,
        subject: &'a tree::Expr,
        interface: &Path<'a>,
        build: fn(Box<Expr>, InterfaceId) -> Typed,
    ) -> Typed {
        let subject = self.boxed(subject, &self.cx.object_type());
        self.cx.interface_named(interface).map_or(ERROR_EXPR, |id| build(subject, id))
    }

    pub fn quantified(
        &mut self,
        quantifier: Quantifier,
        variable: &tree::Variable<'a>,
        body: &'a tree::Expr,
    ) -> Typed {
        let ty = self.cx.ty(&variable.ty);
        let (variable, body) = self.scoped(|this| {
            (this.variables.bind(variable.name, ty.clone()), this.boxed(body, &Type::Bool))
        });
        (ExprKind::Quantified { quantifier, variable, ty, body }, Type::Bool)
    }
}

/// Makes a small integer literal a `Float` if the other operand is one.
fn literal_as_float(operand: &mut Expr, other: &Type) {
    if let (ExprKind::Int(number), Type::Float) = (&operand.kind, other)
        && let Ok(exact) = i32::try_from(number)
    {
        operand.kind = ExprKind::Float(exact.into());
        operand.ty = Type::Float;
    }
}
