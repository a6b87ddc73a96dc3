//! Pure expressions.

use super::Lowering;
use super::frame::Setting;
use super::spelling::suggesting;
use super::subtyping::{filled, refine};
use crate::diagnostic::{Code, Diagnostic};
use crate::model::*;
use crate::source::Span;
use crate::syntax::tree::{self, ExprKind as Tree, Path, Word};

pub(super) type Typed = (ExprKind, Type);

/// Stands for an expression whose error has been reported.
pub(super) const WRONG: Typed = (ExprKind::Null, Type::Any);

pub(super) fn at(span: Span, (kind, ty): Typed) -> Expr {
    Expr { kind, ty, span }
}

impl<'a> Lowering<'a> {
    pub(super) fn expect(&mut self, tree: &'a tree::Expr<'a>, expected: &Type) -> Expr {
        let expr = self.expression(tree, expected);
        self.require(&expr, expected);
        expr
    }

    fn boxed(&mut self, tree: &'a tree::Expr<'a>, expected: &Type) -> Box<Expr> {
        Box::new(self.expect(tree, expected))
    }

    pub(super) fn expression(&mut self, tree: &'a tree::Expr<'a>, hint: &Type) -> Expr {
        let span = tree.span;
        let typed = match &tree.kind {
            Tree::Integer(digits) => (ExprKind::Int(digits.parse().unwrap_or_default()), Type::Int),
            Tree::Float(value) => (ExprKind::Float(*value), Type::Float),
            Tree::String(text) => (ExprKind::String(text.as_str().into()), Type::String),
            Tree::Template(parts) => self.template(parts),
            Tree::Null => (ExprKind::Null, Type::Null),
            Tree::This => self.this(span),
            Tree::Destiny => self.destiny(span),
            Tree::Variable(path) => self.variable(path, hint),
            Tree::Field(name) => self.own_field(*name),
            Tree::Not(operand) => (ExprKind::Not(self.boxed(operand, &Type::Bool)), Type::Bool),
            Tree::Negate(operand) => self.negation(operand),
            Tree::Binary(operator, left, right) => self.binary(*operator, left, right),
            Tree::Apply(path, arguments) => self.application(path, arguments, hint),
            Tree::ApplyToList(path, elements) => {
                self.application_to_list(path, elements, span, hint)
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
        };
        at(span, typed)
    }

    fn template(&mut self, parts: &'a [tree::Expr<'a>]) -> Typed {
        let to_string = self.standard_function("toString");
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

    fn this(&mut self, span: Span) -> Typed {
        match (&self.frame.setting, self.frame.class) {
            (&Setting::Step(clause), _) => self.this_in_step(clause, span),
            (_, Some(class)) => (ExprKind::State(State::This), Type::Class(class)),
            _ => self.outside_class(span),
        }
    }

    fn outside_class(&mut self, span: Span) -> Typed {
        self.report_once(
            "there is no `this` outside a class".into(),
            span,
            self.frame.extent,
            |_, error| error,
        );
        WRONG
    }

    fn destiny(&mut self, span: Span) -> Typed {
        if self.frame.rules.result.is_none() {
            self.type_error(
                span,
                "`destiny` is the future of the running method, and this is in none",
            );
        }
        (ExprKind::State(State::Destiny), self.destiny_type())
    }

    fn variable(&mut self, path: &Path<'a>, hint: &Type) -> Typed {
        let name = path.word();
        match (&path.qualifier, &self.frame.setting) {
            (Some(role), &Setting::Step(clause)) => self.state_of_role(clause, role, name, hint),
            (Some(_), _) => {
                let error =
                    Diagnostic::error(Code::Name, format!("cannot find the variable `{path}`"))
                        .at(path.span, "");
                self.report(
                    error.note(
                        "no object reads the fields of another, and a module has no variables",
                    ),
                );
                WRONG
            }
            (None, _) => self.known_variable(name, hint).unwrap_or_else(|| {
                self.unknown_variable(name);
                WRONG
            }),
        }
    }

    /// What a bare name means, if anything.
    pub(super) fn known_variable(&mut self, name: Word<'a>, hint: &Type) -> Option<Typed> {
        if let Some(id) = self.frame.local(name.text) {
            self.refer(name.span, self.frame.locals[id].span);
            return Some((ExprKind::Local(id), self.frame.locals[id].ty.clone()));
        }
        match &self.frame.setting {
            &Setting::Step(clause) => self.name_in_step(clause, name, hint),
            Setting::LocalType(place) => self.name_in_local_type(&place.clone(), name, hint),
            _ => self.field(name),
        }
    }

    fn unknown_variable(&mut self, name: Word<'a>) {
        if let Setting::Step(clause) = self.frame.setting {
            return self.unknown_in_step(clause, name);
        }
        self.report_once(
            format!("cannot find the variable `{}`", name.text),
            name.span,
            self.frame.extent,
            |this, error| {
                let gone = this.frame.locals.iter().rfind(|local| &*local.name == name.text);
                match (name.text, gone) {
                    ("true", _) => error.help("write `True`"),
                    ("false", _) => error.help("write `False`"),
                    (_, Some(local)) => error.also(local.span, "this one is out of scope"),
                    _ => suggesting(
                        error,
                        name.text,
                        this.field_names(this.frame.class)
                            .chain(this.frame.local_names().map(|name| name as &str)),
                    ),
                }
            },
        );
    }

    pub(super) fn field_names(&self, class: Option<ClassId>) -> impl Iterator<Item = &str> {
        class
            .into_iter()
            .flat_map(|class| self.program.classes[class].fields.iter().map(|field| &*field.name))
    }

    pub(super) fn field_of(
        &mut self,
        class: Option<ClassId>,
        name: Word<'a>,
    ) -> Option<(FieldId, Type)> {
        let id = *self.fields.get(&(class?, name.text))?;
        let Field { span, ty, .. } = self.program.classes[class?].fields[id].clone();
        self.refer(name.span, span);
        Some((id, ty))
    }

    pub(super) fn field(&mut self, name: Word<'a>) -> Option<Typed> {
        let (id, ty) = self.field_of(self.frame.class, name)?;
        if self.frame.ready_fields.is_some_and(|ready| id.0 as usize >= ready) {
            let error = Diagnostic::error(
                Code::Name,
                format!("the field `{}` has no value yet", name.text),
            );
            self.report(
                error
                    .at(name.span, "")
                    .help("fields get their values in order: declare it earlier"),
            );
        }
        Some((ExprKind::State(State::Field(id)), ty))
    }

    fn own_field(&mut self, name: Word<'a>) -> Typed {
        match (&self.frame.setting, self.frame.class) {
            (&Setting::Step(clause), _) => self.field_in_step(clause, name),
            (_, None) => self.outside_class(name.span),
            (_, class) => self.field(name).unwrap_or_else(|| self.unknown_field(class, name)),
        }
    }

    pub(super) fn unknown_field(&mut self, class: Option<ClassId>, name: Word) -> Typed {
        let owner = class.map_or("main", |class| &self.program.classes[class].name);
        self.report_once(
            format!("`{owner}` has no field `{}`", name.text),
            name.span,
            self.frame.extent,
            |this, error| suggesting(error, name.text, this.field_names(class)),
        );
        WRONG
    }

    /// The type, if it is a number's.
    pub(super) fn number(&mut self, expr: &Expr) -> Type {
        if matches!(expr.ty, Type::Int | Type::Rat | Type::Float | Type::Any) {
            return expr.ty.clone();
        }
        let found = self.show(&expr.ty);
        let error = Diagnostic::error(Code::Type, format!("expected a number, found `{found}`"))
            .at(expr.span, format!("this is `{found}`"));
        self.report(if expr.ty.is_future() {
            error.help("read the future's value with `get` first")
        } else {
            error
        });
        Type::Any
    }

    fn negation(&mut self, operand: &'a tree::Expr<'a>) -> Typed {
        let operand = self.expression(operand, &Type::Any);
        let ty = self.number(&operand);
        (ExprKind::Negate(Box::new(operand)), ty)
    }

    fn binary(
        &mut self,
        operator: Operator,
        left: &'a tree::Expr<'a>,
        right: &'a tree::Expr<'a>,
    ) -> Typed {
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
        let right = Box::new(self.expression(right, &left.ty));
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

    pub(super) fn require_comparable(&mut self, one: &Type, other: &Type, span: Span) {
        if self.join(one, other, &Type::Any).is_none() {
            self.type_error(
                span,
                format!("cannot compare `{}` with `{}`", self.show(one), self.show(other)),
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
        [condition, then, otherwise]: &'a [tree::Expr<'a>; 3],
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
        subject: &'a tree::Expr<'a>,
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
        value: &'a tree::Expr<'a>,
        body: &'a tree::Expr<'a>,
        hint: &Type,
    ) -> Typed {
        let ty = self.ty(&variable.ty);
        let value = self.boxed(value, &ty);
        let open = self.open_type(&variable.ty, &ty);
        self.given_to_open_types.extend(open.map(|open| (open, value.ty.clone())));
        let (id, body) =
            self.scoped(|this| (this.frame.bind(variable.name, ty), this.expression(body, hint)));
        let ty = body.ty.clone();
        (ExprKind::Let(id, value, Box::new(body)), ty)
    }

    fn type_test(
        &mut self,
        subject: &'a tree::Expr<'a>,
        interface: &Path<'a>,
        build: fn(Box<Expr>, InterfaceId) -> Typed,
    ) -> Typed {
        let subject = self.boxed(subject, &self.object_type());
        self.interface_named(interface).map_or(WRONG, |id| build(subject, id))
    }

    fn quantified(
        &mut self,
        quantifier: Quantifier,
        variable: &tree::Variable<'a>,
        body: &'a tree::Expr<'a>,
    ) -> Typed {
        let ty = self.ty(&variable.ty);
        let (variable, body) = self.scoped(|this| {
            (this.frame.bind(variable.name, ty.clone()), this.boxed(body, &Type::Bool))
        });
        (ExprKind::Quantified { quantifier, variable, ty, body }, Type::Bool)
    }
}
