//! Types as they are written, and their synonyms.

use std::sync::Arc;

use super::Lowering;
use super::frame::Frame;
use super::names::{Item, ModuleId, Space};
use crate::diagnostic::{Code, Diagnostic};
use crate::model::{InterfaceId, Type};
use crate::source::Span;
use crate::syntax::limits;
use crate::syntax::tree::{self, Path, Word};

pub struct Synonym<'a> {
    pub module: ModuleId,
    pub name: Word<'a>,
    pub tree: &'a tree::Type<'a>,
    pub meaning: Option<Type>,
}

impl<'a> Lowering<'a> {
    pub(super) fn ty(&mut self, tree: &tree::Type<'a>) -> Type {
        let mut arguments: Vec<Type> =
            tree.arguments.iter().map(|argument| self.ty(argument)).collect();
        let path = &tree.path;
        let name = Word { text: tree.path.name, span: tree.path.span };
        if let Some((_, ty)) = self
            .frame
            .type_names
            .iter()
            .find(|(name, _)| path.is(name))
            .filter(|_| arguments.is_empty())
        {
            return ty.clone();
        }
        // An object's name is also the type of its one instance.
        let is_object = |this: &Self| {
            this.peek(Space::Value, path).is_some_and(|entry| matches!(entry.item, Item::Object(_)))
        };
        let space = if !self.program.objects.is_empty()
            && self.peek(Space::Type, path).is_none()
            && is_object(self)
        {
            Space::Value
        } else {
            Space::Type
        };
        let Some(entry) = self.resolve(space, path) else { return Type::Any };
        let arity = match entry.item {
            Item::Data(id) => self.program.data_types[id].type_parameters.len(),
            item => usize::from(item == Item::Primitive && name.text == "Fut"),
        };
        if !self.check_count(name, "type argument", arity, arguments.len(), entry.span) {
            return Type::Any;
        }
        let ty = match (entry.item, name.text) {
            (Item::Data(id), _) if id == self.program.library.destiny => self.destiny_type(),
            (Item::Data(id), _) if arity == 0 => Type::Data(id, Arc::default()),
            (Item::Data(id), _) => Type::Data(id, arguments.into()),
            (Item::Interface(id), _) => Type::Interface(id),
            (Item::Object(id), _) => Type::Class(self.program.objects[id].class),
            (Item::Synonym(index), _) => self.synonym(index),
            (_, "Unit") => Type::Unit,
            (_, "Bool") => Type::Bool,
            (_, "Int") => Type::Int,
            (_, "Rat") => Type::Rat,
            (_, "Float") => Type::Float,
            (_, "String") => Type::String,
            _ => Type::Future(Arc::new(arguments.pop().unwrap_or(Type::Any))),
        };
        if arity == 0 { ty } else { self.bounded(ty, path.span) }
    }

    pub(super) fn synonym(&mut self, index: usize) -> Type {
        let Synonym { module, name, tree, ref meaning } = self.synonyms[index];
        if let Some(ty) = meaning {
            return ty.clone();
        }
        let expand =
            |this: &mut Self| this.within(Frame::new(module, name.span), |this| this.ty(tree));
        let ty = self.expand("type synonym", name, name.span, expand).unwrap_or(Type::Any);
        self.synonyms[index].meaning.get_or_insert(ty).clone()
    }

    /// Lowers what a declaration stands for, unless that leads back to it or goes on too long.
    pub(super) fn expand<T>(
        &mut self,
        what: &str,
        name: Word,
        extent: Span,
        inside: impl FnOnce(&mut Self) -> T,
    ) -> Option<T> {
        self.expanded_bytes += (extent.end - extent.start) as usize;
        if self.expanding.contains(&name.span) {
            let error = Diagnostic::error(
                Code::Type,
                format!("the {what} `{}` is defined by itself", name.text),
            );
            self.report(error.at(name.span, ""));
            return None;
        }
        if self.expanded_bytes > limits::EXPANDED_BYTES
            || self.expanding.len() >= limits::EXPANSION_DEPTH
        {
            let error = Diagnostic::error(
                Code::Limit,
                format!("the {what} `{}` takes too many expansions", name.text),
            );
            self.report(
                error.at(name.span, "").help("let fewer such declarations build on each other"),
            );
            return None;
        }
        self.expanding.push(name.span);
        let value = inside(self);
        self.expanding.pop();
        Some(value)
    }

    /// Synonyms and inference can double a type's size at each step.
    pub(super) fn bounded(&mut self, ty: Type, span: Span) -> Type {
        if fits(&ty, &mut { limits::TYPE_SIZE }) {
            return ty;
        }
        let error = Diagnostic::error(
            Code::Limit,
            format!("this type has more than {} parts", limits::TYPE_SIZE),
        );
        self.report(error.at(span, "").help("declare a `data` type for a part of it"));
        Type::Any
    }

    pub(super) fn interface_named(&mut self, path: &Path<'a>) -> Option<InterfaceId> {
        match self.ty(&tree::Type { path: path.clone(), arguments: Vec::new() }) {
            Type::Interface(id) => return Some(id),
            Type::Any => {}
            _ => self.type_error(path.span, format!("`{path}` is not an interface")),
        }
        None
    }

    /// A type of the standard library that has no parameters.
    pub(super) fn standard_type(&self, name: &str) -> Type {
        let found = self.program.data_types.entries().find(|(_, data)| &*data.name == name);
        found.map_or(Type::Any, |(id, _)| Type::Data(id, Arc::default()))
    }

    pub(super) fn list_of(&self, element: Type) -> Type {
        Type::Data(self.program.library.list, Arc::new([element]))
    }

    pub(super) fn element_of(&self, list: &Type) -> Type {
        match list {
            Type::Data(id, arguments) if *id == self.program.library.list => arguments[0].clone(),
            _ => Type::Any,
        }
    }

    pub(super) fn exception_type(&self) -> Type {
        Type::Data(self.program.library.exception, Arc::default())
    }

    pub(super) fn destiny_type(&self) -> Type {
        Type::Future(Arc::new(Type::Data(self.program.library.destiny, Arc::default())))
    }

    pub(super) fn object_type(&self) -> Type {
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
