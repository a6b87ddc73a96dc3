//! The interfaces, fields and methods of a class.

use super::traits::{TraitMethod, flatten};
use super::{MethodSource, SignatureLowering};
use crate::model::findings::type_error;
use crate::model::{ClassId, Field, Type};
use crate::syntax::tree::{self, has_flag};

impl<'a> SignatureLowering<'_, 'a> {
    pub fn class_signature(&mut self, id: ClassId, tree: &'a tree::Class) {
        let direct = self.interfaces_named(Type::Class(id), &tree.implements);
        self.cx.program.classes[id].interfaces =
            self.with_supertypes(Type::Class(id), direct, self.cx.program.classes[id].span);
        for field in tree.parameters.iter().chain(tree.fields.iter().map(|(field, _)| field)) {
            self.declare_field(id, field);
        }
        let mut members: Vec<TraitMethod> = tree.methods.iter().map(TraitMethod::new).collect();
        for operations in &tree.uses {
            match flatten(self.cx, operations) {
                Some(more) => members.extend(more),
                None => drop(self.signatures.incomplete.insert(Type::Class(id))),
            }
        }
        let mut sources = Vec::new();
        for (method, name, original) in members.iter().flat_map(TraitMethod::versions) {
            let signature = self.add_member(
                Type::Class(id),
                name,
                Some(self.cx.program.methods.len().into()),
                &method.signature,
            );
            let method_id = signature.add_to(id, &mut self.cx.program);
            if &*signature.name == "run" && !tree.is_object {
                if !signature.parameters.is_empty()
                    || !matches!(signature.result, Type::Unit | Type::Any)
                {
                    self.cx.report(
                        type_error(signature.span, "a class's `run` method must be `Unit run()`")
                            .note("creating an object calls it")
                            .help("give this method another name"),
                    );
                }
                self.cx.program.classes[id].run = Some(method_id);
            }
            sources.push(MethodSource { id: method_id, tree: method, signature, original });
        }
        self.signatures.method_sources.insert(id, sources);
    }

    fn declare_field(&mut self, class: ClassId, tree: &tree::Variable<'a>) {
        let field = Field {
            name: tree.name.text.into(),
            ty: self.cx.ty(&tree.ty),
            non_null: None,
            span: tree.name.span,
        };
        self.signatures
            .final_fields
            .extend(has_flag(&tree.annotations, "Final").then_some(field.span));
        let id = self.cx.program.classes[class].fields.push(field);
        let first = *self.signatures.fields.entry((class, tree.name.text)).or_insert(id);
        if first != id {
            self.cx.findings.duplicate(
                "field",
                tree.name,
                self.cx.program.classes[class].fields[first].span,
            );
        }
    }
}
