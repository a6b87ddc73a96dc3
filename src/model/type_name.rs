//! Types as ABS writes them.

use super::{Name, Program, Type};

impl Program {
    /// Whether a future that holds this type is a `Destiny`.
    pub fn is_destiny(&self, value: &Type) -> bool {
        matches!(*value, Type::Data(id, _) if id == self.library.destiny)
    }

    /// `parameters` are the type parameters of the function or data type that the type stands in.
    pub fn type_name(&self, ty: &Type, parameters: &[Name]) -> String {
        match ty {
            Type::Unit => "Unit".into(),
            Type::Bool => "Bool".into(),
            Type::Int => "Int".into(),
            Type::Rat => "Rat".into(),
            Type::Float => "Float".into(),
            Type::String => "String".into(),
            Type::Null => "null".into(),
            Type::Any => "_".into(),
            Type::Future(value) if self.is_destiny(value) => "Destiny".into(),
            Type::Future(value) => format!("Fut<{}>", self.type_name(value, parameters)),
            Type::Data(id, arguments) if arguments.is_empty() => {
                self.data_types[*id].name.to_string()
            }
            Type::Data(id, arguments) => {
                let arguments: Vec<String> =
                    arguments.iter().map(|ty| self.type_name(ty, parameters)).collect();
                format!("{}<{}>", self.data_types[*id].name, arguments.join(", "))
            }
            Type::Interface(id) => self.interfaces[*id].name.to_string(),
            Type::Class(id) => self.classes[*id].name.to_string(),
            Type::Parameter(index) => {
                parameters.get(*index as usize).map_or("_", |name| name).to_owned()
            }
        }
    }
}
