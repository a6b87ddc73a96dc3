//! Properties of the whole system.

use super::{ClassId, Expr, ExprKind, FieldId, Local, LocalId, Name, Program, State, Type};
use crate::ids::Table;
use crate::source::Span;
pub use crate::syntax::tree::{Aggregate, Modality};

#[derive(Clone, Debug)]
pub struct Property {
    pub name: Name,
    pub modality: Modality,
    pub formula: Expr,
    /// The variables that the formula binds.
    pub locals: Table<LocalId, Local>,
    pub span: Span,
}

/// What the properties can see of a run. Each list is sorted.
#[derive(Default)]
pub struct PropertyInputs {
    /// The classes whose objects they range over or name.
    pub classes: Vec<ClassId>,
    pub fields: Vec<(ClassId, FieldId)>,
    pub main_variables: Vec<LocalId>,
}

impl PropertyInputs {
    pub fn of<'p>(properties: impl IntoIterator<Item = &'p Property>) -> Self {
        let mut inputs = Self::default();
        for property in properties {
            property.formula.walk(&mut |part| match &part.kind {
                ExprKind::Aggregated { class, .. } | ExprKind::State(State::OnlyObject(class)) => {
                    inputs.classes.push(*class)
                }
                ExprKind::FieldOf(object, field) => {
                    if let Type::Class(class) = object.ty {
                        inputs.fields.push((class, *field));
                    }
                }
                ExprKind::State(State::MainVariable(local)) => inputs.main_variables.push(*local),
                _ => {}
            });
        }
        fn tidy<T: Ord>(list: &mut Vec<T>) {
            list.sort_unstable();
            list.dedup();
        }
        tidy(&mut inputs.classes);
        tidy(&mut inputs.fields);
        tidy(&mut inputs.main_variables);
        inputs
    }
}

impl Program {
    /// The properties that are due while a run goes on, and not just at its end.
    pub fn properties_on_the_way(&self) -> impl Iterator<Item = &Property> {
        self.properties.iter().filter(|property| property.modality != Modality::Finally)
    }
}
