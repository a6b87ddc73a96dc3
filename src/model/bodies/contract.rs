//! The annotations `WhileInv`, `ObjInv`, `Role` and `Local`. They are lowered with their class,
//! since a loop invariant names the variables in scope.

use super::code_scope::{LocalTypePlace, TextKind};
use super::{BodyLowering, ERROR_EXPR, Typed, state};
use crate::diagnostic::{Diagnostic, Severity};
use crate::model::findings::{name_error, suggesting};
use crate::model::{AnnotatedType, ClassId, Expr, ExprKind, MethodId, RoleId, State, Type};
use crate::syntax::limits;
use crate::syntax::tree::{self, Annotation, LocalType, Word};

impl<'a> BodyLowering<'_, 'a> {
    /// The arguments of each `[Spec: kind(...)]`.
    fn specs<const N: usize>(
        &mut self,
        kind: &str,
        annotations: &'a [Annotation],
    ) -> Vec<&'a [tree::Expr<'a>; N]> {
        let mut found = Vec::new();
        for annotation in annotations.iter().filter(|annotation| annotation.is_spec()) {
            let Some((text, arguments)) =
                annotation.construction().filter(|&(name, _)| name == kind)
            else {
                continue;
            };
            self.scope.bodies.proved_specs.insert(annotation.span);
            match arguments.try_into() {
                Ok(arguments) => found.push(arguments),
                Err(_) => self.cx.report_type_error(
                    annotation.value.span,
                    format!("`{text}` takes {N}, not {} arguments", arguments.len()),
                ),
            }
        }
        found
    }

    fn formula_in(&mut self, text_kind: TextKind, tree: &'a tree::Expr, ty: &Type) -> Expr {
        self.scope.text_kind = text_kind;
        let formula = self.formula(tree, ty);
        self.scope.text_kind = TextKind::Code;
        formula
    }

    /// A formula that is in no body, so that its variables are its own.
    fn closed_formula(&mut self, text_kind: TextKind, tree: &'a tree::Expr, ty: &Type) -> Expr {
        let formula = self.formula_in(text_kind, tree, ty);
        self.variables.take_locals();
        formula
    }

    /// Lowers an annotation, or gives `None` if it has errors. ABS does not check annotations, so
    /// those errors are reported as warnings, and kept in `spec_errors` for the proof.
    pub fn as_annotation<T>(&mut self, lower: impl FnOnce(&mut Self) -> T) -> Option<T> {
        let other_errors = std::mem::take(&mut self.cx.findings.errors);
        let lowered = lower(self);
        let errors = std::mem::replace(&mut self.cx.findings.errors, other_errors);
        let lowered = errors.is_empty().then_some(lowered);
        for error in errors
            .into_iter()
            .take(limits::ERRORS.saturating_sub(self.cx.program.spec_errors.len()))
        {
            self.cx.report(Diagnostic { severity: Severity::Warning, ..error.clone() });
            self.cx.program.spec_errors.push(error);
        }
        lowered
    }

    pub fn invariants(&mut self, kind: &str, annotations: &'a [Annotation]) -> Vec<Expr> {
        let lower = |this: &mut Self| {
            let specs = this.specs(kind, annotations).into_iter();
            let text_kind =
                || if kind == "WhileInv" { TextKind::LoopInvariant } else { TextKind::Annotation };
            specs.map(|[tree]| this.formula_in(text_kind(), tree, &Type::Bool)).collect()
        };
        self.as_annotation(lower).unwrap_or_default()
    }

    pub fn contract(&mut self, class: ClassId, annotations: &'a [Annotation]) {
        self.as_annotation(|this| this.annotated_roles(class, annotations));
        self.cx.program.classes[class].contract.invariants = self.invariants("ObjInv", annotations);
        self.variables.take_locals();
    }

    fn annotated_roles(&mut self, class: ClassId, annotations: &'a [Annotation]) {
        let mut names = Vec::new();
        for [name, object] in self.specs("Role", annotations) {
            let object = self.closed_formula(TextKind::Annotation, object, &self.cx.object_type());
            if let Some(text) = self.literal(name) {
                names.push(Word { text, span: name.span });
                self.cx.program.classes[class].contract.roles.push((text.into(), object));
            }
        }
        self.cx.require_distinct("role", names.into_iter());
    }

    pub fn literal(&mut self, tree: &'a tree::Expr) -> Option<&'a str> {
        if let tree::ExprKind::String(text) = &tree.kind {
            return Some(text);
        }
        self.cx.report_type_error(tree.span, "expected a string in double quotes");
        None
    }

    fn annotated_role(&mut self, name: Word) -> Option<(usize, Type)> {
        let roles = self
            .cx
            .declaration
            .class
            .map_or(&[][..], |class| &self.cx.program.classes[class].contract.roles);
        if let Some(index) = roles.iter().position(|(role, _)| &**role == name.text) {
            let Expr { ty, span, .. } = roles[index].1.clone();
            self.cx.refer(name.span, span);
            return Some((index, ty));
        }
        let error = name_error(name.span, format!("cannot find the role `{}`", name.text));
        let error = suggesting(error, name.text, roles.iter().map(|(role, _)| &**role));
        self.cx.report(error.note(format!(
            "a role is declared on the class: `[Spec: Role(\"{}\", this.field)]`",
            name.text
        )));
        None
    }

    pub fn has_role(&mut self, object: &'a tree::Expr, role: &'a tree::Expr) -> Typed {
        let object = self.expect(object, &self.cx.object_type());
        let role =
            self.literal(role).and_then(|text| self.annotated_role(Word { text, span: role.span }));
        role.map_or(ERROR_EXPR, |(role, _)| {
            state(State::HasRole(Box::new(object), role), Type::Bool)
        })
    }

    /// The method's `Local` annotation.
    pub fn annotated_type(
        &mut self,
        method: MethodId,
        annotations: &'a [Annotation],
    ) -> Option<AnnotatedType> {
        self.as_annotation(|this| {
            let specs = this.specs::<1>("Local", annotations);
            if let Some([second]) = specs.get(1) {
                this.cx.report_type_error(
                    second.span,
                    "a method has one local type: join them with `+` or `.`",
                );
            }
            this.literal(&specs.first()?[0])?;
            match annotations.iter().find_map(|annotation| annotation.local_type.as_deref())? {
                Ok(tree) => this.local_type(method, tree),
                Err(errors) => {
                    errors.iter().for_each(|error| this.cx.report(error.clone()));
                    None
                }
            }
        })?
    }

    fn local_type(&mut self, method: MethodId, tree: &'a LocalType) -> Option<AnnotatedType> {
        let place = LocalTypePlace { method, callee: None, is_put: false };
        let mut all = |parts: &'a [LocalType<'a>]| {
            let lowered: Vec<_> = parts.iter().map(|part| self.local_type(method, part)).collect();
            lowered.into_iter().collect::<Option<_>>()
        };
        Some(match *tree {
            LocalType::Sequence(ref parts) => AnnotatedType::Sequence(all(parts)?),
            LocalType::Alternative(ref parts) => AnnotatedType::Alternative(all(parts)?),
            LocalType::Repetition(ref body) => {
                AnnotatedType::Repetition(Box::new(self.local_type(method, body)?))
            }
            LocalType::Call { role, method, ref requires, span } => {
                let (role, ty) = self.annotated_role(role)?;
                let callee = self.method_of(&ty, method)?;
                let requires =
                    self.condition(LocalTypePlace { callee: Some(callee), ..place }, requires);
                AnnotatedType::Call { role, method: method.text.into(), requires, span }
            }
            LocalType::Get(ref future, span) => AnnotatedType::Get {
                future: self.closed_formula(
                    TextKind::LocalType(place),
                    future,
                    &Type::future(Type::Any),
                ),
                span,
            },
            LocalType::Suspend(ref requires, span) => {
                AnnotatedType::Suspend { requires: self.condition(place, requires), span }
            }
            LocalType::Put(ref ensures, span) => AnnotatedType::Put {
                ensures: self.condition(LocalTypePlace { is_put: true, ..place }, ensures),
                span,
            },
        })
    }

    fn condition(&mut self, place: LocalTypePlace, tree: &'a Option<tree::Expr>) -> Option<Expr> {
        tree.as_ref().map(|tree| self.closed_formula(TextKind::LocalType(place), tree, &Type::Bool))
    }

    pub fn name_in_local_type(
        &mut self,
        place: &LocalTypePlace,
        name: Word<'a>,
        hint: &Type,
    ) -> Option<Typed> {
        match name.text {
            "true" | "false" => return Some((ExprKind::Bool(name.text == "true"), Type::Bool)),
            "result" if place.is_put => {
                return Some(state(
                    State::Result,
                    self.cx.program.methods[place.method].result.clone(),
                ));
            }
            _ => {}
        }
        if let Some(callee) = &place.callee
            && let Some(index) =
                callee.parameter_names.iter().position(|parameter| &**parameter == name.text)
        {
            return Some(state(State::Argument(index), callee.parameters[index].clone()));
        }
        let field = self.field(name);
        match self.variable_type(
            &[place.method],
            name,
            false,
            field.as_ref().map(|(_, ty)| ty),
            hint,
        ) {
            Some(ty) => Some(self.process_variable(RoleId::MAIN, name, ty, field)),
            None => field,
        }
    }
}
