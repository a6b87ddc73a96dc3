//! Types as they are written, and their synonyms.

use std::sync::Arc;

use super::LoweringContext;
use crate::diagnostic::{Code, Diagnostic};
use crate::model::findings::limit_error;
use crate::model::names::{Definition, ItemKind, Namespace};
use crate::model::{InterfaceId, Type};
use crate::source::Span;
use crate::syntax::limits;
use crate::syntax::tree::{self, Path, Word};

impl<'a> LoweringContext<'a> {
    pub fn ty(&mut self, tree: &tree::Type<'a>) -> Type {
        let mut arguments: Vec<Type> =
            tree.arguments.iter().map(|argument| self.ty(argument)).collect();
        let path = &tree.path;
        let name = path.word();
        if let Some((_, ty)) = self
            .declaration
            .type_names
            .iter()
            .find(|(name, _)| path.is(name))
            .filter(|_| arguments.is_empty())
        {
            return ty.clone();
        }
        let space = if self.names_type_by_value(path) { Namespace::Value } else { Namespace::Type };
        let Some(binding) = self.resolve(space, path) else { return Type::Any };
        let arity = match binding.definition {
            Definition::Data(id) => self.program.data_types[id].type_parameters.len(),
            definition => usize::from(definition == Definition::Primitive && name.text == "Fut"),
        };
        if !self.check_count(name, "type argument", arity, arguments.len(), binding.span) {
            return Type::Any;
        }
        let ty = match (binding.definition, name.text) {
            (Definition::Data(id), _) if id == self.program.library.destiny => self.destiny_type(),
            (Definition::Data(id), _) if arity == 0 => Type::Data(id, Arc::default()),
            (Definition::Data(id), _) => Type::Data(id, arguments.into()),
            (Definition::Interface(id), _) => Type::Interface(id),
            (Definition::Object(id), _) => Type::Class(self.program.objects[id].class),
            (Definition::Constructor(_), _) => self.exception_type(),
            (Definition::Synonym(index), _) => self.synonym(index),
            (_, "Unit") => Type::Unit,
            (_, "Bool") => Type::Bool,
            (_, "Int") => Type::Int,
            (_, "Rat") => Type::Rat,
            (_, "Float") => Type::Float,
            (_, "String") => Type::String,
            _ => Type::future(arguments.pop().unwrap_or(Type::Any)),
        };
        if arity == 0 { ty } else { self.bounded(ty, path.span) }
    }

    /// An object's name is also the type of its one instance, and an exception's name stands for
    /// `Exception`. A type of the same name comes first.
    fn names_type_by_value(&self, path: &Path<'a>) -> bool {
        self.lookup(Namespace::Type, path).is_none()
            && match self.lookup_definition(Namespace::Value, path) {
                Some(Definition::Object(_)) => true,
                Some(Definition::Constructor(id)) => {
                    self.program.constructors[id].data_type == self.program.library.exception
                }
                _ => false,
            }
    }

    pub fn synonym(&mut self, index: usize) -> Type {
        if let Some(ty) = self.synonyms.get(&index) {
            return ty.clone();
        }
        let declared = &self.names.declarations[index];
        let ItemKind::Synonym(_, tree) = declared.kind else { return Type::Any };
        let ty = self.expand("type synonym", declared, declared.tree.name.span, |cx| cx.ty(tree));
        self.synonyms.entry(index).or_insert(ty.unwrap_or(Type::Any)).clone()
    }

    pub fn type_parameters(&mut self, names: &[Word<'a>]) {
        self.require_distinct("type parameter", names.iter().copied());
        self.declaration.name_type_parameters(names);
        let module = &self.names.modules[self.declaration.module];
        if module.in_library || module.name.is_empty() {
            return;
        }
        for &name in names {
            if let Some(hidden) = self.lookup(Namespace::Type, &name.into()) {
                let warning = Diagnostic::warning(
                    Code::Name,
                    format!("the type parameter `{}` hides a type", name.text),
                );
                self.report(
                    warning
                        .at(name.span, "")
                        .also(hidden.span, "this one")
                        .help("rename it for other ABS tools"),
                );
            }
        }
    }

    pub fn parameter_types(&mut self, parameters: &[tree::Variable<'a>]) -> Vec<Type> {
        parameters.iter().map(|parameter| self.ty(&parameter.ty)).collect()
    }

    /// The type, or an error if it is too large. Synonyms and inference can double a type's size at
    /// each step.
    pub fn bounded(&mut self, ty: Type, span: Span) -> Type {
        if fits(&ty, &mut { limits::TYPE_SIZE }) {
            return ty;
        }
        self.report(
            limit_error(span, format!("this type has more than {} parts", limits::TYPE_SIZE))
                .help("declare a `data` type for a part of it"),
        );
        Type::Any
    }

    pub fn interface_named(&mut self, path: &Path<'a>) -> Option<InterfaceId> {
        match self.ty(&tree::Type { path: path.clone(), arguments: Vec::new() }) {
            Type::Interface(id) => return Some(id),
            Type::Any => {}
            _ => self.report_type_error(path.span, format!("`{path}` is not an interface")),
        }
        None
    }

    /// A type of the standard library that has no parameters.
    pub fn standard_type(&self, name: &str) -> Type {
        self.program.data_type_named(name).map_or(Type::Any, |id| Type::Data(id, Arc::default()))
    }

    pub fn list_of(&self, element: Type) -> Type {
        Type::Data(self.program.library.list, Arc::new([element]))
    }

    pub fn element_of(&self, list: &Type) -> Type {
        match list {
            Type::Data(id, arguments) if *id == self.program.library.list => arguments[0].clone(),
            _ => Type::Any,
        }
    }

    pub fn exception_type(&self) -> Type {
        Type::Data(self.program.library.exception, Arc::default())
    }

    pub fn destiny_type(&self) -> Type {
        Type::future(Type::Data(self.program.library.destiny, Arc::default()))
    }

    pub fn object_type(&self) -> Type {
        Type::Interface(self.program.library.object)
    }
}

fn fits(ty: &Type, budget: &mut usize) -> bool {
    let Some(left) = budget.checked_sub(1) else { return false };
    *budget = left;
    match ty {
        Type::Future(value) => fits(value, budget),
        Type::Data(_, arguments) => arguments.iter().all(|argument| fits(argument, budget)),
        _ => true,
    }
}
