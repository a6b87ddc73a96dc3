//! What is executed, and from which state.

use std::collections::BTreeSet;

use super::policy::Policy;
use super::store::Store;
use super::valuation::Argument;
use crate::logic::InstanceId;
use crate::model::{ClassId, FieldId, FunctionId, Method, MethodId, Program, RoleId};
use crate::smt::Term;
use crate::source::Span;

/// A process about to start.
pub struct Start {
    pub entry: Entry,
    /// The role whose process this is.
    pub role: Option<RoleId>,
    pub this: Term,
    pub arguments: Vec<Term>,
    pub heap: Store,
    /// The fields that other processes may assign while this one is suspended.
    pub interference: BTreeSet<FieldId>,
    pub policy: Policy,
}

impl Start {
    /// The arguments, with the names and types that they have in the entry's `method`.
    pub fn named_arguments(&self, method: &Method) -> Vec<Argument> {
        let parameters = method.body.locals.iter().zip(&self.arguments);
        parameters.map(|(local, &value)| (local.name.clone(), value, local.ty.clone())).collect()
    }
}

/// The code that is executed.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Entry {
    Method(MethodId),
    /// A class's initialisers and init block, whose arguments are its first fields.
    Creation(ClassId),
    Function(FunctionId, InstanceId),
}

impl Entry {
    pub fn method(self, program: &Program) -> Option<&Method> {
        if let Self::Method(id) = self { Some(&program.methods[id]) } else { None }
    }

    pub fn class(self, program: &Program) -> Option<ClassId> {
        match self {
            Self::Method(id) => program.methods[id].class,
            Self::Creation(class) => Some(class),
            Self::Function(..) => None,
        }
    }

    /// Whether it is the user's own class or main block, or a function with a contract.
    pub fn is_listed(self, program: &Program) -> bool {
        match self {
            Self::Function(id, _) => !program.functions[id].contract.is_empty(),
            _ => self.class(program).is_none_or(|class| !program.classes[class].in_library),
        }
    }

    /// What messages and reports call it.
    pub fn name(self, program: &Program) -> String {
        let class = self.class(program).map(|class| &program.classes[class].name);
        match (self, class) {
            (Self::Method(id), Some(class)) => format!("{class}.{}", program.methods[id].name),
            (Self::Function(id, _), _) => program.functions[id].name.to_string(),
            (_, Some(class)) => format!("{class}.<init>"),
            (_, None) => "main".into(),
        }
    }

    /// The name in the declaration.
    pub fn span(self, program: &Program) -> Span {
        match self {
            Self::Method(id) => program.methods[id].span,
            Self::Creation(class) => program.classes[class].span,
            Self::Function(id, _) => program.functions[id].span,
        }
    }
}
