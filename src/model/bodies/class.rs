//! The bodies of functions, classes, objects and the main block.

use super::code_scope::Restrictions;
use super::conditions::Parameter;
use super::{BodyLowering, at};
use crate::diagnostic::{Code, Diagnostic};
use crate::model::findings::type_error;
use crate::model::signatures::MethodSource;
use crate::model::{
    Body, ClassId, Effect, Expr, ExprKind, FieldId, FunctionId, Method, Pattern, Place, Stmt,
    StmtKind, Type, walk_statements,
};
use crate::source::Span;
use crate::syntax::tree::{self, Annotation, Word};

impl<'a> BodyLowering<'_, 'a> {
    pub fn function_body(&mut self, id: FunctionId, tree: &'a tree::Function) {
        self.cx.declaration.name_type_parameters(&tree.type_parameters);
        for (parameter, local) in
            tree.parameters.iter().zip(self.cx.program.functions[id].locals.iter())
        {
            self.variables.bind(parameter.name, local.ty.clone());
        }
        let result = self.cx.program.functions[id].result.clone();
        let body = tree.body.as_ref().map(|body| self.expect(body, &result));
        self.warn_about_query(tree, &result);
        let function = &mut self.cx.program.functions[id];
        function.body = body;
        function.locals = self.variables.take_locals();
    }

    pub fn class_body(
        &mut self,
        id: ClassId,
        tree: &'a tree::Class,
        annotations: &'a [Annotation],
    ) {
        self.cx.declaration.class = Some(id);
        if self.cx.program.classes[id].in_library {
            self.add_unmodelled_methods(id);
        } else {
            self.check_conformance(id);
            self.warn_about_class(id, annotations);
        }
        self.contract(id, annotations);
        self.initialisation(id, tree, annotations);
        for method in &self.signatures.method_sources[&id] {
            self.method(method, tree.is_object);
        }
    }

    /// Gives a library class an `Unsupported` body for each method that the library leaves out.
    fn add_unmodelled_methods(&mut self, class: ClassId) {
        for requirement in self.required_methods(class) {
            if self.cx.program.method_named(class, &requirement.name).is_none() {
                let id = requirement.add_to(class, &mut self.cx.program);
                let span = requirement.span;
                requirement
                    .parameters
                    .iter()
                    .for_each(|ty| _ = self.variables.temporary(ty.clone(), span));
                let statement =
                    self.stmt(StmtKind::Unsupported("this method of the standard library"), span);
                self.cx.program.methods[id].body = self.finish_body(vec![statement], span);
            }
        }
    }

    fn finish_body(&mut self, statements: Vec<Stmt>, end: Span) -> Body {
        Body {
            statements,
            end_scope: self.variables.scope,
            end,
            locals: self.variables.take_locals(),
        }
    }

    fn initialisation(
        &mut self,
        id: ClassId,
        tree: &'a tree::Class,
        annotations: &'a [Annotation],
    ) {
        let mut statements = Vec::new();
        self.cx.program.classes[id].scheduler = self.scheduler(id, annotations, &mut statements);
        self.scope.restrictions = Restrictions {
            atomic: Some("an init block"),
            forbids_throw: true,
            ..Restrictions::default()
        };
        for (index, (field, value)) in (tree.parameters.len()..).zip(&tree.fields) {
            self.scope.ready_fields = Some(index);
            let ty = self.cx.program.classes[id].fields[FieldId::from(index)].ty.clone();
            let value = match value {
                Some(value) => self.expect(value, &ty),
                None => self.default_value(field.name, &ty),
            };
            let span = field.ty.path.span.to(value.span);
            let target = Some(Place::Field(FieldId::from(index)));
            statements
                .push(self.stmt(StmtKind::Assign { target, value: Effect::Pure(value) }, span));
        }
        self.scope.ready_fields = None;
        if let Some(block) = &tree.init {
            self.scoped(|this| this.statements(&block.statements, &mut statements));
        }
        self.scope.restrictions.atomic = Some("a `recover` block");
        self.cx.program.classes[id].recover =
            self.branches(&tree.recover, &self.cx.exception_type());
        let end = tree.init.as_ref().map_or(self.cx.program.classes[id].span, |block| block.end);
        self.cx.program.classes[id].init = self.finish_body(statements, end);
    }

    /// The value of a variable or field that is declared without one.
    pub fn default_value(&mut self, name: Word, ty: &Type) -> Expr {
        if !self.is_assignable(&Type::Null, ty) {
            self.cx.report(
                type_error(name.span, format!("`{}` needs a first value", name.text))
                    .note("only objects and futures start as `null`")
                    .help(format!("write `{} = ...`", name.text)),
            );
        }
        at(name.span, (ExprKind::Null, Type::Null))
    }

    fn method(
        &mut self,
        &MethodSource { id, tree, ref signature, ref original }: &MethodSource<'a>,
        in_object: bool,
    ) {
        let last = tree.body.statements.last();
        self.scope.restrictions = Restrictions {
            result: Some(signature.result.clone()),
            parameters: Parameter::all(&tree.signature.parameters, signature.parameters.clone()),
            last_statement: (!in_object)
                .then(|| last.map(|statement| statement.span).unwrap_or_default()),
            atomic: signature.atomic.then_some("an `[Atomic]` method"),
            forbids_throw: false,
            readonly: signature.readonly,
            original: original.clone(),
        };
        for (parameter, ty) in tree.signature.parameters.iter().zip(&signature.parameters) {
            self.declare_variable(parameter.name, ty.clone(), &parameter.annotations);
        }
        let mut statements = Vec::with_capacity(tree.body.statements.len());
        self.statements(&tree.body.statements, &mut statements);
        let mut has_return = false;
        walk_statements(&statements, &mut |statement| {
            has_return |= matches!(statement.kind, StmtKind::Return(_))
        });
        // In a class, a `return` that is not the last statement has been reported.
        let ends_well = if in_object { !can_complete(&statements) } else { has_return };
        if !ends_well && !matches!(signature.result, Type::Unit | Type::Any) {
            let name = tree.signature.name.text;
            let result = self.cx.show(&signature.result);
            let error = type_error(
                signature.span,
                format!("`{name}` may end without returning its `{result}`"),
            );
            self.cx.report(error.also(tree.body.end, "add a `return` before this"));
        }
        self.cx.program.methods[id].body = self.finish_body(statements, tree.body.end);
        self.cx.program.methods[id].local_type =
            self.annotated_type(id, &tree.signature.annotations);
    }

    pub fn main_block(&mut self, name: Word, block: &'a tree::Block) {
        let mut statements = Vec::with_capacity(block.statements.len());
        self.statements(&block.statements, &mut statements);
        let body = self.finish_body(statements, block.end);
        let main = Method {
            name: name.text.into(),
            result: Type::Unit,
            body,
            span: name.span,
            ..Method::default()
        };
        self.scope.bodies.main_modules.push(self.cx.declaration.module);
        if let Some(earlier) = self.cx.program.main.replace(self.cx.program.methods.push(main)) {
            let warning = Diagnostic::warning(Code::Name, "the model has more than one main block")
                .at(name.span, "the last one is used");
            self.cx.report(
                warning
                    .also(self.cx.program.methods[earlier].span, "this one is not")
                    .help("give the files of one model only"),
            );
        }
    }
}

/// Whether running the statements may get past the last.
fn can_complete(statements: &[Stmt]) -> bool {
    let any_branch =
        |branches: &[(Pattern, Vec<Stmt>)]| branches.iter().any(|(_, body)| can_complete(body));
    statements.iter().all(|statement| match &statement.kind {
        StmtKind::Return(_) | StmtKind::Throw(_) | StmtKind::Die(_) => false,
        StmtKind::If { then, otherwise, .. } => can_complete(then) || can_complete(otherwise),
        StmtKind::Switch { branches, .. } => any_branch(branches),
        StmtKind::While { condition, .. } => !matches!(condition.kind, ExprKind::Bool(true)),
        StmtKind::Try { body, catches, finally } => {
            (can_complete(body) || any_branch(catches)) && can_complete(finally)
        }
        _ => true,
    })
}
