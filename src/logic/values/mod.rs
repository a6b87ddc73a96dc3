//! ABS's values and operations as terms. Nothing here looks at an expression.

mod classes;
mod datatypes;
mod lists;
mod operators;
mod order;
mod primitives;
mod ranges;
mod sorts;

pub use classes::Classes;
pub use operators::is_number;
pub use primitives::Primitive;
pub use ranges::Ranges;
pub use sorts::Sorts;

use crate::model::Type;

/// Returns the type arguments of a data type. Other types have none.
pub fn type_arguments(ty: &Type) -> &[Type] {
    if let Type::Data(_, arguments) = ty { arguments } else { &[] }
}
