//! Statements. Blocks are flattened: their scopes stay in the statements and variables.

use super::code_scope::Restrictions;
use super::{BodyLowering, at};
use crate::diagnostic::Diagnostic;
use crate::model::findings::type_error;
use crate::model::{
    Effect, Expr, ExprKind, Guard, LocalId, Operator, Pattern, Place, State, Stmt, StmtKind, Type,
    walk_statements,
};
use crate::source::Span;
use crate::syntax::tree::{self, Annotation, StmtKind as Tree, Word, has_flag};

impl<'a> BodyLowering<'_, 'a> {
    pub fn stmt(&self, kind: StmtKind, span: Span) -> Stmt {
        Stmt { kind, span, scope: self.variables.scope }
    }

    pub fn statements(&mut self, trees: &'a [tree::Stmt], out: &mut Vec<Stmt>) {
        trees.iter().for_each(|tree| self.statement(tree, out));
    }

    /// The body of an `if`, a loop or a branch.
    fn nested(&mut self, tree: &'a tree::Stmt) -> Vec<Stmt> {
        let mut statements = Vec::with_capacity(if let Tree::Block(block) = &tree.kind {
            block.statements.len()
        } else {
            1
        });
        self.scoped(|this| this.statement(tree, &mut statements));
        statements
    }

    pub fn branches(
        &mut self,
        trees: &'a [tree::Branch],
        subject: &Type,
    ) -> Vec<(Pattern, Vec<Stmt>)> {
        trees
            .iter()
            .map(|(pattern, body)| {
                self.scoped(|this| (this.pattern(pattern, subject), this.nested(body)))
            })
            .collect()
    }

    fn statement(&mut self, tree: &'a tree::Stmt, out: &mut Vec<Stmt>) {
        self.consumption(tree, out);
        self.warn_about_statement(tree);
        let span = tree.span;
        let scope = self.variables.scope;
        let kind = match &tree.kind {
            Tree::Block(block) => {
                return self.scoped(|this| this.statements(&block.statements, out));
            }
            Tree::Skip => StmtKind::Skip,
            Tree::Declare(ty, name, value) => {
                self.declaration(tree, ty, *name, value.as_ref(), out)
            }
            Tree::Assign(target, value) => {
                let target = self.expression(target, &Type::Any);
                self.require_known(&target);
                StmtKind::Assign {
                    value: self.effect_of_type(tree, value, &target.ty, out),
                    target: self.place(&target),
                }
            }
            Tree::Effect(effect) => return self.effect_statement(tree, effect, out),
            Tree::Return(value) => {
                self.check_return_place(span);
                let result = self.scope.restrictions.result.clone().unwrap_or(Type::Any);
                StmtKind::Return(self.value_of(tree, value, &result, out))
            }
            Tree::Assert(condition) => {
                StmtKind::Assert(self.value_of(tree, condition, &Type::Bool, out))
            }
            Tree::If(condition, then, otherwise) => StmtKind::If {
                condition: self.expect(condition, &Type::Bool),
                then: self.nested(then),
                otherwise: otherwise
                    .as_ref()
                    .map(|otherwise| self.nested(otherwise))
                    .unwrap_or_default(),
            },
            Tree::Switch(subject, branches) => {
                let subject = self.expression(subject, &Type::Any);
                StmtKind::Switch { branches: self.branches(branches, &subject.ty), subject }
            }
            Tree::While(condition, body) => StmtKind::While {
                condition: self.expect(condition, &Type::Bool),
                invariants: self.invariants("WhileInv", &tree.annotations),
                body: self.nested(body),
            },
            Tree::Foreach { element, index, list, body } => {
                return self.foreach(tree, *element, *index, list, body, out);
            }
            Tree::Try { body, catches, finally } => StmtKind::Try {
                body: self.nested(body),
                catches: self.branches(catches, &self.cx.exception_type()),
                finally: finally.as_ref().map(|finally| self.finally(finally)).unwrap_or_default(),
            },
            Tree::Await(guards) => {
                self.require_may_wait("`await`", span);
                StmtKind::Await(guards.iter().map(|guard| self.guard(guard, out)).collect())
            }
            Tree::Suspend => {
                self.require_may_wait("`suspend`", span);
                StmtKind::Suspend
            }
            Tree::Duration(interval) => {
                let (min, max) = self.interval(interval, out);
                StmtKind::Duration { min, max }
            }
            Tree::Throw(exception) => {
                if self.scope.restrictions.forbids_throw {
                    self.require_may_wait("`throw`", span);
                }
                StmtKind::Throw(self.expect(exception, &self.cx.exception_type()))
            }
            Tree::Die(exception) => {
                StmtKind::Die(self.expect(exception, &self.cx.exception_type()))
            }
            Tree::MoveCogTo(component) => self.move_cog(component),
        };
        out.push(Stmt { kind, span, scope });
    }

    fn declaration(
        &mut self,
        statement: &'a tree::Stmt,
        ty: &tree::Type<'a>,
        name: Word<'a>,
        value: Option<&'a tree::Effect>,
        out: &mut Vec<Stmt>,
    ) -> StmtKind {
        let ty = self.cx.ty(ty);
        let value = match value {
            Some(value) => self.effect_of_type(statement, value, &ty, out),
            None => Effect::Pure(self.default_value(name, &ty)),
        };

        StmtKind::Assign {
            target: Some(Place::Local(self.declare_variable(name, ty, &statement.annotations))),
            value,
        }
    }

    pub fn declare_variable(
        &mut self,
        name: Word<'a>,
        ty: Type,
        annotations: &[Annotation],
    ) -> LocalId {
        self.scope.finals.extend(has_flag(annotations, "Final").then_some(name.span));
        let non_null = self.non_null_span(annotations, &ty);
        let id = self.variables.declare(name, ty, &mut self.cx.findings);
        self.variables.locals[id].non_null = non_null;
        id
    }

    fn place(&mut self, target: &Expr) -> Option<Place> {
        let (place, declared) = match target.kind {
            ExprKind::Local(id) => (Place::Local(id), self.variables.locals[id].span),
            ExprKind::State(State::Field(id)) => (
                Place::Field(id),
                self.cx.program.classes[self.cx.declaration.class?].fields[id].span,
            ),
            _ => return None,
        };
        if self.scope.finals.contains(&declared) || self.signatures.final_fields.contains(&declared)
        {
            self.cx.report(
                type_error(target.span, "what is `[Final]` cannot be assigned again")
                    .also(declared, "declared here"),
            );
        } else if self.scope.restrictions.readonly && matches!(place, Place::Field(_)) {
            self.cx.report_type_error(target.span, "a `[Readonly]` method cannot assign a field");
        }
        Some(place)
    }

    /// An effect's value as a pure expression, through a temporary where it needs one.
    fn value_of(
        &mut self,
        statement: &'a tree::Stmt,
        tree: &'a tree::Effect,
        ty: &Type,
        out: &mut Vec<Stmt>,
    ) -> Expr {
        match self.effect_of_type(statement, tree, ty, out) {
            Effect::Pure(value) => value,
            effect => self.store_in_temporary(effect, ty.clone(), statement.span, out),
        }
    }

    pub fn store_in_temporary(
        &mut self,
        value: Effect,
        ty: Type,
        span: Span,
        out: &mut Vec<Stmt>,
    ) -> Expr {
        let temporary = self.variables.temporary(ty.clone(), span);
        out.push(
            self.stmt(StmtKind::Assign { target: Some(Place::Local(temporary)), value }, span),
        );
        at(span, (ExprKind::Local(temporary), ty))
    }

    fn check_return_place(&mut self, span: Span) {
        let Restrictions { result, last_statement, .. } = &self.scope.restrictions;
        if result.is_none() {
            self.cx.report_type_error(span, "`return` stands only in a method");
        } else if last_statement.is_some_and(|last| last != span) {
            let message =
                "in a class, `return` must be the last statement of its method".to_owned();
            let method = last_statement.unwrap_or_default();
            let is_reported = |found: &Diagnostic| {
                found.message == message && found.related.iter().any(|label| label.span == method)
            };
            if !self.cx.findings.errors.iter().any(is_reported) {
                let error = type_error(span, message).also(method, "the method ends with this");
                self.cx.report(
                    error.help("assign the result to a variable, and return that at the end"),
                );
            }
        }
    }

    pub fn require_may_wait(&mut self, what: &str, span: Span) {
        if let Some(place) = self.scope.restrictions.atomic {
            self.cx.report(
                type_error(span, format!("{what} cannot stand in {place}"))
                    .note("such code runs to its end without waiting for anything"),
            );
        }
    }

    fn finally(&mut self, body: &'a tree::Stmt) -> Vec<Stmt> {
        let restrictions = Restrictions {
            atomic: Some("a `finally` block"),
            forbids_throw: true,
            ..self.scope.restrictions.clone()
        };
        let outer = std::mem::replace(&mut self.scope.restrictions, restrictions);
        let statements = self.nested(body);
        self.scope.restrictions = outer;
        statements
    }

    /// ABS declares the index before the loop and adds one to it after each iteration, so an
    /// assignment to it lasts. Where the body has one, those two steps are written out, and the
    /// index is an ordinary variable.
    fn foreach(
        &mut self,
        statement: &'a tree::Stmt,
        element: Word<'a>,
        index: Option<Word<'a>>,
        list: &'a tree::Expr,
        body: &'a tree::Stmt,
        out: &mut Vec<Stmt>,
    ) {
        let list = self.expect(list, &self.cx.list_of(Type::Any));
        let mut scope = self.variables.scope;
        self.scoped(|this| {
            // An invariant also holds after the last element, so it can name only the index.
            let mut index = index.map(|index| this.declare_variable(index, Type::Int, &[]));
            let invariants = this.invariants("WhileInv", &statement.annotations);
            let element = this.declare_variable(element, this.cx.element_of(&list.ty), &[]);
            let mut body = this.nested(body);
            if let Some(index) = index.take_if(|index| assigns(&body, *index)) {
                let span = this.variables.locals[index].span;
                let int = |kind| at(span, (kind, Type::Int));
                let set = |value| StmtKind::Assign {
                    target: Some(Place::Local(index)),
                    value: Effect::Pure(int(value)),
                };
                let [current, one] =
                    [ExprKind::Local(index), ExprKind::Int(1.into())].map(int).map(Box::new);
                out.push(Stmt { kind: set(ExprKind::Int(0.into())), span, scope });
                body.push(this.stmt(set(ExprKind::Binary(Operator::Add, current, one)), span));
                scope = Some(index);
            }
            let kind = StmtKind::Foreach { element, index, list, invariants, body };
            out.push(Stmt { kind, span: statement.span, scope });
        })
    }

    fn interval(&mut self, interval: &'a tree::Interval, out: &mut Vec<Stmt>) -> (Expr, Expr) {
        let mut min = self.expect(&interval.min, &Type::Rat);
        if let Some(max) = &interval.max {
            return (min, self.expect(max, &Type::Rat));
        }
        // A single bound is both ends of the interval, but must be evaluated only once.
        if !self.is_pure(&min) {
            min = self.store_in_temporary(Effect::Pure(min), Type::Rat, interval.min.span, out);
        }
        (min.clone(), min)
    }

    fn guard(&mut self, guard: &'a tree::Guard, out: &mut Vec<Stmt>) -> Guard {
        match guard {
            tree::Guard::Future(future) => Guard::Future(self.future(future)),
            tree::Guard::Duration(interval) => {
                let (min, max) = self.interval(interval, out);
                Guard::Duration { min, max }
            }
            tree::Guard::Condition(tree) => {
                let condition = self.expression(tree, &Type::Bool);
                if condition.ty.is_future() {
                    self.cx.report(
                        type_error(tree.span, "a future is no condition")
                            .help("to wait for a future, put `?` after it"),
                    );
                } else {
                    self.require(&condition, &Type::Bool);
                }
                Guard::Condition(condition)
            }
        }
    }

    pub fn future(&mut self, tree: &'a tree::Expr) -> Expr {
        self.expect(tree, &Type::future(Type::Any))
    }
}

fn assigns(statements: &[Stmt], variable: LocalId) -> bool {
    let mut found = false;
    walk_statements(statements, &mut |statement| {
        found |= matches!(statement.kind,
            StmtKind::Assign { target: Some(Place::Local(target)), .. } if target == variable);
    });
    found
}
