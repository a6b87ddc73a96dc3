//! `[Nonnull]` on variables, fields, parameters and results.

use super::{BodyLowering, at, state};
use crate::model::{Class, ClassId, Expr, ExprKind, FieldId, Operator, State, Type};
use crate::source::Span;
use crate::syntax::tree::{self, Annotation};

impl BodyLowering<'_, '_> {
    /// The `[Nonnull]` among the annotations, if values of this type can be `null` at all.
    pub fn non_null_span(&mut self, annotations: &[Annotation], ty: &Type) -> Option<Span> {
        let span = annotations.iter().find(|annotation| annotation.is_non_null())?.span;
        ty.is_reference().then(|| {
            self.scope.bodies.proved_specs.insert(span);
            span
        })
    }

    /// The formula `subject != null`, if the annotations ask for it.
    pub fn non_null(
        &mut self,
        annotations: &[Annotation],
        subject: State,
        ty: &Type,
    ) -> Option<Expr> {
        let span = self.non_null_span(annotations, ty)?;
        let subject = Box::new(at(span, state(subject, ty.clone())));
        let null = Box::new(at(span, (ExprKind::Null, Type::Null)));
        Some(at(span, (ExprKind::Binary(Operator::NotEqual, subject, null), Type::Bool)))
    }

    pub fn non_null_fields(&mut self, class: ClassId, tree: &tree::Class) {
        let parameters = tree.parameters.iter().map(|parameter| (parameter, true));
        let others = tree.fields.iter().map(|(field, value)| (field, value.is_some()));
        for (index, (field, has_value)) in parameters.chain(others).enumerate() {
            // The proof of local types would demand more of each method with one more invariant.
            let is_invariant = !self.scope.has_local_types;
            if !is_invariant && !has_value {
                continue;
            }
            let id = FieldId::from(index);
            let ty = self.cx.program.classes[class].fields[id].ty.clone();
            let Some(formula) = self.non_null(&field.annotations, State::Field(id), &ty) else {
                continue;
            };
            let Class { fields, contract, .. } = &mut self.cx.program.classes[class];
            // A field with no first value is assigned `null`, and the init block may mend that.
            fields[id].non_null = has_value.then_some(formula.span);
            if index < tree.parameters.len() {
                contract.requires.insert(0, formula.clone());
            }
            if is_invariant {
                contract.invariants.insert(0, formula);
            }
        }
    }
}
