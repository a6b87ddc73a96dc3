//! The types of values.

use std::sync::Arc;

use super::{ClassId, DataId, InterfaceId};

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub enum Type {
    Unit,
    Bool,
    /// A subtype of `Rat`. The IR has no conversions, so an `Int` may stand where a `Rat` is
    /// expected, also inside a data type.
    Int,
    Rat,
    Float,
    String,
    Future(Arc<Type>),
    Data(DataId, Arc<[Type]>),
    Interface(InterfaceId),
    /// The type of `this`, of `new`, of an `object` and of a role.
    Class(ClassId),
    /// The type of `null`.
    Null,
    /// The n-th type parameter of the enclosing function or data type.
    Parameter(u32),
    /// A type that nothing fixes, such as the element type of a lone `Nil`; also the type of an
    /// erroneous expression.
    #[default]
    Any,
}

impl Type {
    pub fn future(value: Type) -> Type {
        Type::Future(Arc::new(value))
    }

    pub fn is_future(&self) -> bool {
        matches!(self, Type::Future(_))
    }

    /// Whether a value is a future, an object or `null`.
    pub fn is_reference(&self) -> bool {
        matches!(self, Type::Future(_) | Type::Interface(_) | Type::Class(_) | Type::Null)
    }

    /// Whether the type is or contains a type parameter.
    pub fn is_generic(&self) -> bool {
        match self {
            Type::Parameter(_) => true,
            Type::Future(value) => value.is_generic(),
            Type::Data(_, arguments) => arguments.iter().any(Type::is_generic),
            _ => false,
        }
    }

    /// Replaces each type parameter by its argument.
    pub fn instantiate(&self, arguments: &[Type]) -> Type {
        match self {
            Type::Parameter(index) => arguments.get(*index as usize).cloned().unwrap_or(Type::Any),
            Type::Future(value) => Type::future(value.instantiate(arguments)),
            Type::Data(id, inner) if !inner.is_empty() => {
                Type::Data(*id, inner.iter().map(|ty| ty.instantiate(arguments)).collect())
            }
            other => other.clone(),
        }
    }
}
