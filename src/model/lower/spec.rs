//! The `Spec` annotations that `check` proves: `WhileInv`, `ObjInv`, `Role` and `Local`.

use std::rc::Rc;

use super::Lowering;
use super::expression::{Typed, WRONG};
use super::frame::Setting;
use super::interface::Signature;
use super::spelling::suggesting;
use crate::diagnostic::{Code, Diagnostic, Severity};
use crate::model::*;
use crate::syntax::limits;
use crate::syntax::tree::{self, Annotation, LocalType, Word};

/// Where in a method's local type a formula stands.
#[derive(Clone)]
pub struct LocalTypePlace {
    method: MethodId,
    /// In a call's formula.
    callee: Option<Rc<Signature>>,
    is_put: bool,
}

impl<'a> Lowering<'a> {
    /// The arguments of each `[Spec: kind(...)]`.
    fn specs<const N: usize>(
        &mut self,
        kind: &str,
        annotations: &'a [Annotation<'a>],
    ) -> Vec<&'a [tree::Expr<'a>; N]> {
        let mut found = Vec::new();
        for annotation in annotations.iter().filter(|annotation| annotation.is_spec()) {
            let Some((text, arguments)) =
                annotation.construction().filter(|&(name, _)| name == kind)
            else {
                continue;
            };
            self.proved_specs.insert(annotation.span);
            match arguments.try_into() {
                Ok(arguments) => found.push(arguments),
                Err(_) => self.type_error(
                    annotation.value.span,
                    format!("`{text}` takes {N}, not {} arguments", arguments.len()),
                ),
            }
        }
        found
    }

    pub(super) fn formula(
        &mut self,
        setting: Setting,
        tree: &'a tree::Expr<'a>,
        ty: &Type,
    ) -> Expr {
        let formula = self.in_setting(setting, |this| this.expect(tree, ty));
        self.require_pure(&formula);
        formula
    }

    /// A formula that is in no body, so that its variables are its own.
    pub(super) fn closed_formula(
        &mut self,
        setting: Setting,
        tree: &'a tree::Expr<'a>,
        ty: &Type,
    ) -> Expr {
        let formula = self.formula(setting, tree, ty);
        self.frame.take_locals();
        formula
    }

    /// ABS does not check annotations, so their errors are only warnings here, and errors for a
    /// proof.
    fn leniently<T>(&mut self, lower: impl FnOnce(&mut Self) -> T) -> Option<T> {
        let other_errors = std::mem::take(&mut self.errors);
        let lowered = lower(self);
        let errors = std::mem::replace(&mut self.errors, other_errors);
        let lowered = errors.is_empty().then_some(lowered);
        for error in
            errors.into_iter().take(limits::ERRORS.saturating_sub(self.program.spec_errors.len()))
        {
            self.report(Diagnostic { severity: Severity::Warning, ..error.clone() });
            self.program.spec_errors.push(error);
        }
        lowered
    }

    pub(super) fn invariants(
        &mut self,
        kind: &str,
        annotations: &'a [Annotation<'a>],
    ) -> Vec<Expr> {
        let lower = |this: &mut Self| {
            let specs = this.specs(kind, annotations).into_iter();
            specs.map(|[tree]| this.formula(Setting::Annotation, tree, &Type::Bool)).collect()
        };
        self.leniently(lower).unwrap_or_default()
    }

    pub(super) fn contract(&mut self, class: ClassId, annotations: &'a [Annotation<'a>]) {
        self.leniently(|this| this.annotated_roles(class, annotations));
        self.program.classes[class].contract.invariants = self.invariants("ObjInv", annotations);
        self.frame.take_locals();
    }

    fn annotated_roles(&mut self, class: ClassId, annotations: &'a [Annotation<'a>]) {
        let mut names = Vec::new();
        for [name, object] in self.specs("Role", annotations) {
            let object = self.closed_formula(Setting::Annotation, object, &self.object_type());
            if let Some(text) = self.literal(name) {
                names.push(Word { text, span: name.span });
                self.program.classes[class].contract.roles.push((text.into(), object));
            }
        }
        self.require_distinct("role", names.into_iter());
    }

    fn literal(&mut self, tree: &'a tree::Expr<'a>) -> Option<&'a str> {
        if let tree::ExprKind::String(text) = &tree.kind {
            return Some(text);
        }
        self.type_error(tree.span, "expected a string in double quotes");
        None
    }

    fn annotated_role(&mut self, name: Word) -> Option<(usize, Type)> {
        let roles =
            self.frame.class.map_or(&[][..], |class| &self.program.classes[class].contract.roles);
        if let Some(index) = roles.iter().position(|(role, _)| &**role == name.text) {
            let Expr { ty, span, .. } = roles[index].1.clone();
            self.refer(name.span, span);
            return Some((index, ty));
        }
        let error = Diagnostic::error(Code::Name, format!("cannot find the role `{}`", name.text))
            .at(name.span, "");
        let error = suggesting(error, name.text, roles.iter().map(|(role, _)| &**role));
        self.report(error.note(format!(
            "a role is declared on the class: `[Spec: Role(\"{}\", this.field)]`",
            name.text
        )));
        None
    }

    pub(super) fn has_role(
        &mut self,
        object: &'a tree::Expr<'a>,
        role: &'a tree::Expr<'a>,
    ) -> Typed {
        let object = self.expect(object, &self.object_type());
        let role =
            self.literal(role).and_then(|text| self.annotated_role(Word { text, span: role.span }));
        role.map_or(WRONG, |(role, _)| {
            (ExprKind::State(State::HasRole(Box::new(object), role)), Type::Bool)
        })
    }

    /// The method's `Local` annotation.
    pub(super) fn annotated_type(
        &mut self,
        method: MethodId,
        annotations: &'a [Annotation<'a>],
    ) -> Option<AnnotatedType> {
        self.leniently(|this| {
            let specs = this.specs::<1>("Local", annotations);
            if let Some([second]) = specs.get(1) {
                this.type_error(
                    second.span,
                    "a method has one local type: join them with `+` or `.`",
                );
            }
            this.literal(&specs.first()?[0])?;
            match annotations.iter().find_map(|annotation| annotation.local_type.as_deref())? {
                Ok(tree) => this.local_type(method, tree),
                Err(errors) => {
                    errors.iter().for_each(|error| this.report(error.clone()));
                    None
                }
            }
        })?
    }

    fn local_type(&mut self, method: MethodId, tree: &'a LocalType<'a>) -> Option<AnnotatedType> {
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
                    Setting::LocalType(place),
                    future,
                    &Type::Future(Type::Any.into()),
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

    fn condition(
        &mut self,
        place: LocalTypePlace,
        tree: &'a Option<tree::Expr<'a>>,
    ) -> Option<Expr> {
        tree.as_ref().map(|tree| self.closed_formula(Setting::LocalType(place), tree, &Type::Bool))
    }

    pub(super) fn name_in_local_type(
        &mut self,
        place: &LocalTypePlace,
        name: Word<'a>,
        hint: &Type,
    ) -> Option<Typed> {
        match name.text {
            "true" | "false" => return Some((ExprKind::Bool(name.text == "true"), Type::Bool)),
            "result" if place.is_put => {
                return Some((
                    ExprKind::State(State::Result),
                    self.program.methods[place.method].result.clone(),
                ));
            }
            _ => {}
        }
        if let Some(callee) = &place.callee
            && let Some(index) =
                callee.parameter_names.iter().position(|parameter| &**parameter == name.text)
        {
            return Some((
                ExprKind::State(State::Argument(index)),
                callee.parameters[index].clone(),
            ));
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
