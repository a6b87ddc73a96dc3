//! Type arguments of a partial function that only its `let`s and lambdas tell. Left open, they
//! would be `Any`, which the prover takes to have no values.

use super::Lowering;
use super::subtyping::is_open;
use crate::model::{FunctionId, Type};
use crate::syntax::tree;

/// A declared type with a type argument that is still open, written in the type parameters of that
/// use.
#[derive(Clone)]
pub struct OpenType {
    pub function: FunctionId,
    pub generic: Type,
}

impl<'a> Lowering<'a> {
    /// `ty` is what the tree stands for in this use of the partial function.
    pub(super) fn open_type(&mut self, tree: &tree::Type<'a>, ty: &Type) -> Option<OpenType> {
        let function = self.frame.recursion.as_ref().filter(|_| is_open(ty))?.function;
        let parameters = self
            .frame
            .type_names
            .iter()
            .zip(0..)
            .map(|((name, _), index)| (*name, Type::Parameter(index)));
        let parameters = parameters.collect();
        let arguments = std::mem::replace(&mut self.frame.type_names, parameters);
        let known_errors = self.errors.len();
        let generic = self.ty(tree);
        self.frame.type_names = arguments;
        self.errors.truncate(known_errors);
        Some(OpenType { function, generic })
    }

    /// Widens the type arguments of a use by the values that its open types were given.
    pub(super) fn fill_open_types(&mut self, function: FunctionId, type_arguments: &mut [Type]) {
        let own: Vec<_> = self
            .given_to_open_types
            .extract_if(.., |(open, _)| open.function == function)
            .collect();
        own.iter().for_each(|(open, given)| self.infer(&open.generic, given, type_arguments, &[]));
    }
}
