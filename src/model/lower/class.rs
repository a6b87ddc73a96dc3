//! Classes, objects and the main block.

use super::Lowering;
use super::expression::at;
use super::frame::{Rules, Setting};
use super::interface::Signature;
use super::traits::Member;
use crate::diagnostic::{Code, Diagnostic};
use crate::model::*;
use crate::source::Span;
use crate::syntax::tree::{self, Annotation, Word, has_flag};

/// A method whose body is yet to be lowered.
pub struct PendingMethod<'a> {
    id: MethodId,
    tree: &'a tree::Method<'a>,
    signature: std::rc::Rc<Signature>,
    original: Option<Name>,
}

impl<'a> Lowering<'a> {
    pub(super) fn class_signature(&mut self, id: ClassId, tree: &'a tree::Class<'a>) {
        let direct = self.interfaces_named(Type::Class(id), &tree.implements);
        self.program.classes[id].interfaces =
            self.with_supertypes(Type::Class(id), direct, self.program.classes[id].span);
        for field in tree.parameters.iter().chain(tree.fields.iter().map(|(field, _)| field)) {
            self.declare_field(id, field);
        }
        let mut members: Vec<Member> = tree.methods.iter().map(Member::new).collect();
        for operations in &tree.uses {
            match self.flatten(operations) {
                Some(more) => members.extend(more),
                None => drop(self.incomplete.insert(Type::Class(id))),
            }
        }
        let mut pending = Vec::new();
        for (method, name, original) in members.iter().flat_map(Member::versions) {
            let signature = self.add_member(
                Type::Class(id),
                name,
                Some(self.program.methods.len().into()),
                &method.signature,
            );
            let method_id = self.add_method(id, &signature);
            if &*signature.name == "run" && !tree.is_object {
                if !signature.parameters.is_empty()
                    || !self.is_assignable(&signature.result, &Type::Unit)
                {
                    let error = Diagnostic::error(
                        Code::Type,
                        "a class's `run` method must be `Unit run()`",
                    )
                    .at(signature.span, "");
                    self.report(
                        error
                            .note("creating an object calls it")
                            .help("give this method another name"),
                    );
                }
                self.program.classes[id].run = Some(method_id);
            }
            pending.push(PendingMethod { id: method_id, tree: method, signature, original });
        }
        self.pending_methods.insert(id, pending);
    }

    fn declare_field(&mut self, class: ClassId, tree: &tree::Variable<'a>) {
        let field =
            Field { name: tree.name.text.into(), ty: self.ty(&tree.ty), span: tree.name.span };
        self.finals.extend(has_flag(&tree.annotations, "Final").then_some(field.span));
        let id = self.program.classes[class].fields.push(field);
        let first = *self.fields.entry((class, tree.name.text)).or_insert(id);
        if first != id {
            self.duplicate("field", tree.name, self.program.classes[class].fields[first].span);
        }
    }

    fn add_method(&mut self, class: ClassId, signature: &Signature) -> MethodId {
        let Signature { name, parameters, result, span, .. } = signature;
        let name = name.clone();
        let arity = parameters.len();
        let result = result.clone();
        let method = Method {
            name,
            class: Some(class),
            arity,
            result,
            body: Body::default(),
            local_type: None,
            span: *span,
        };
        let id = self.program.methods.push(method);
        self.program.classes[class].methods.push(id);
        id
    }

    pub(super) fn class_body(
        &mut self,
        id: ClassId,
        tree: &'a tree::Class<'a>,
        annotations: &'a [Annotation<'a>],
    ) {
        (self.frame.class, self.frame.setting) = (Some(id), Setting::Code);
        if self.program.classes[id].in_library {
            self.add_unmodelled_methods(id);
        } else {
            self.check_conformance(id);
        }
        self.contract(id, annotations);
        self.initialisation(id, tree, annotations);
        for method in self.pending_methods.remove(&id).unwrap_or_default() {
            self.method(method, tree.is_object);
        }
    }

    /// The library leaves out the methods that Absolve does not model.
    fn add_unmodelled_methods(&mut self, class: ClassId) {
        for promise in self.promised_methods(class) {
            if self.program.method_named(class, &promise.name).is_none() {
                let id = self.add_method(class, &promise);
                let span = promise.span;
                promise.parameters.iter().for_each(|ty| _ = self.frame.temporary(ty.clone(), span));
                let statement =
                    self.stmt(StmtKind::Unsupported("this method of the standard library"), span);
                self.program.methods[id].body = self.finish_body(vec![statement], span);
            }
        }
    }

    fn finish_body(&mut self, statements: Vec<Stmt>, end: Span) -> Body {
        Body { statements, end_scope: self.frame.scope, end, locals: self.frame.take_locals() }
    }

    fn initialisation(
        &mut self,
        id: ClassId,
        tree: &'a tree::Class<'a>,
        annotations: &'a [Annotation<'a>],
    ) {
        let mut statements = Vec::new();
        self.unsupported_annotations(annotations, &mut statements);
        self.frame.rules =
            Rules { atomic: Some("an init block"), forbids_throw: true, ..Rules::default() };
        for (index, (field, value)) in (tree.parameters.len()..).zip(&tree.fields) {
            self.frame.ready_fields = Some(index);
            let ty = self.program.classes[id].fields[FieldId::from(index)].ty.clone();
            let value = match value {
                Some(value) => self.expect(value, &ty),
                None => self.default_value(field.name, &ty),
            };
            let span = field.ty.path.span.to(value.span);
            let target = Some(Place::Field(FieldId::from(index)));
            statements
                .push(self.stmt(StmtKind::Assign { target, value: Effect::Pure(value) }, span));
        }
        self.frame.ready_fields = None;
        if let Some(block) = &tree.init {
            self.scoped(|this| this.statements(&block.statements, &mut statements));
        }
        self.frame.rules.atomic = Some("a `recover` block");
        self.program.classes[id].recover = self.branches(&tree.recover, &self.exception_type());
        let end = tree.init.as_ref().map_or(self.program.classes[id].span, |block| block.end);
        self.program.classes[id].init = self.finish_body(statements, end);
    }

    /// The value of a variable or field that is declared without one.
    pub(super) fn default_value(&mut self, name: Word, ty: &Type) -> Expr {
        if !self.is_assignable(&Type::Null, ty) {
            let error =
                Diagnostic::error(Code::Type, format!("`{}` needs a first value", name.text))
                    .at(name.span, "");
            self.report(
                error
                    .note("only objects and futures start as `null`")
                    .help(format!("write `{} = ...`", name.text)),
            );
        }
        at(name.span, (ExprKind::Null, Type::Null))
    }

    fn method(
        &mut self,
        PendingMethod { id, tree, signature, original }: PendingMethod<'a>,
        in_object: bool,
    ) {
        let last = tree.body.statements.last();
        self.frame.rules = Rules {
            result: Some(signature.result.clone()),
            last_statement: (!in_object)
                .then(|| last.map(|statement| statement.span).unwrap_or_default()),
            atomic: signature.atomic.then_some("an `[Atomic]` method"),
            forbids_throw: false,
            readonly: signature.readonly,
            original,
        };
        self.declare_parameters(&tree.signature.parameters, signature.parameters.iter().cloned());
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
            let result = self.show(&signature.result);
            let error = Diagnostic::error(
                Code::Type,
                format!("`{name}` may end without returning its `{result}`"),
            );
            self.report(
                error.at(signature.span, "").also(tree.body.end, "add a `return` before this"),
            );
        }
        self.program.methods[id].body = self.finish_body(statements, tree.body.end);
        self.program.methods[id].local_type = self.annotated_type(id, &tree.signature.annotations);
    }

    pub(super) fn main_block(&mut self, name: Word, block: &'a tree::Block<'a>) {
        self.frame.setting = Setting::Code;
        let mut statements = Vec::with_capacity(block.statements.len());
        self.statements(&block.statements, &mut statements);
        let body = self.finish_body(statements, block.end);
        let main = Method {
            name: name.text.into(),
            class: None,
            arity: 0,
            result: Type::Unit,
            body,
            local_type: None,
            span: name.span,
        };
        self.main_modules.push(self.frame.module);
        if let Some(earlier) = self.program.main.replace(self.program.methods.push(main)) {
            let warning = Diagnostic::warning(Code::Name, "the model has more than one main block")
                .at(name.span, "the last one is used");
            self.report(
                warning
                    .also(self.program.methods[earlier].span, "this one is not")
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
