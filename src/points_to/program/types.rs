//! What types say about references.

use super::value::Shape;
use crate::ids::Table;
use crate::model::{ClassId, DataId, InterfaceId, Program, Type};

/// Tells the types whose values can be or hold a reference.
pub struct ReferenceTypes {
    /// Whether a data type can hold one whatever its type arguments are.
    data_types: Table<DataId, bool>,
}

impl ReferenceTypes {
    pub fn of(program: &Program) -> Self {
        let mut users: Table<DataId, Vec<DataId>> =
            program.data_types.iter().map(|_| Vec::new()).collect();
        let mut pending = Vec::new();
        for constructor in program.constructors.iter() {
            let mut types = Vec::from_iter(&constructor.arguments);
            while let Some(ty) = types.pop() {
                match ty {
                    Type::Data(inner, arguments) => {
                        users[*inner].push(constructor.data_type);
                        types.extend(arguments.iter());
                    }
                    _ if ty.is_reference() || *ty == Type::Any => {
                        pending.push(constructor.data_type)
                    }
                    _ => {}
                }
            }
        }
        let mut data_types: Table<DataId, bool> = users.iter().map(|_| false).collect();
        while let Some(id) = pending.pop() {
            if !std::mem::replace(&mut data_types[id], true) {
                pending.extend(&users[id]);
            }
        }
        Self { data_types }
    }

    pub fn includes(&self, ty: &Type) -> bool {
        match ty {
            Type::Unit | Type::Bool | Type::Int | Type::Rat | Type::Float | Type::String => false,
            Type::Data(id, arguments) => {
                self.data_types[*id] || arguments.iter().any(|argument| self.includes(argument))
            }
            _ => true,
        }
    }
}

/// `None` if the type leaves it open.
pub fn shape_of(ty: &Type) -> Option<Shape> {
    match ty {
        Type::Interface(interface) => Some(Shape::Object(Some(*interface))),
        Type::Class(_) => Some(Shape::Object(None)),
        Type::Future(_) => Some(Shape::Future),
        Type::Data(..) => Some(Shape::Data),
        _ => None,
    }
}

pub fn implements(program: &Program, class: ClassId, interface: InterfaceId) -> bool {
    interface == program.library.object || program.classes[class].interfaces.contains(&interface)
}

/// The classes whose objects have this type.
pub fn fitting_classes(program: &Program, ty: &Type) -> Vec<ClassId> {
    let fits = |&class: &ClassId| match ty {
        Type::Interface(interface) => implements(program, class, *interface),
        Type::Class(own) => class == *own,
        Type::Any | Type::Parameter(_) => true,
        _ => false,
    };
    program.classes.ids().filter(fits).collect()
}
