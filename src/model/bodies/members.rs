//! Finding the methods and fields of a type, and checking a class against its interfaces.

use std::rc::Rc;

use super::{BodyLowering, ERROR_EXPR, Typed};
use crate::model::findings::{nearest, suggesting, type_error, whole_file};
use crate::model::signatures::MethodSignature;
use crate::model::{Class, ClassId, Field, FieldId, Type};
use crate::syntax::tree::Word;

impl<'a, S> BodyLowering<'_, 'a, S> {
    /// The types whose methods can be called on this one.
    fn owners(&self, ty: &Type) -> impl Iterator<Item = Type> {
        let class = matches!(ty, Type::Class(_)).then(|| ty.clone());
        class.into_iter().chain(self.interfaces_of(ty).iter().map(|&id| Type::Interface(id)))
    }

    pub fn method_of(&mut self, ty: &Type, name: Word) -> Option<Rc<MethodSignature>> {
        let found =
            self.owners(ty).find_map(|owner| self.signatures.member(&owner, name.text)).cloned();
        match &found {
            Some(signature) => self.cx.refer(name.span, signature.span),
            None if *ty == Type::Any
                || self.signatures.incomplete.contains(ty)
                || self.is_misspelt_in_interface(ty, name.text) => {}
            None => {
                if let Some(error) = self.cx.first_error(
                    format!("`{}` has no method `{}`", self.cx.show(ty), name.text),
                    name.span,
                    whole_file(name.span),
                ) {
                    let names = self
                        .owners(ty)
                        .filter_map(|owner| self.signatures.members.get(&owner))
                        .flat_map(|members| members.keys());
                    self.cx.report(suggesting(error, name.text, names.map(|name| &**name)));
                }
            }
        }
        found
    }

    /// Whether a class of this interface has the method but lacks another, which is reported at the
    /// class.
    fn is_misspelt_in_interface(&self, ty: &Type, name: &str) -> bool {
        let Type::Interface(interface) = ty else { return false };
        let mut classes = self
            .cx
            .program
            .classes
            .entries()
            .filter(|(_, class)| !class.in_library && class.interfaces.contains(interface));
        self.cx.has_too_many_errors()
            || classes.any(|(id, _)| {
                let has = |name: &str| self.signatures.member(&Type::Class(id), name).is_some();
                has(name)
                    && self.required_methods(id).iter().any(|requirement| !has(&requirement.name))
            })
    }

    /// The methods of a class's interfaces, in the order of their text.
    pub fn required_methods(&self, class: ClassId) -> Vec<Rc<MethodSignature>> {
        let interfaces = self.cx.program.classes[class].interfaces.iter();
        let members =
            interfaces.filter_map(|&id| self.signatures.members.get(&Type::Interface(id)));
        let mut required: Vec<_> = members.flat_map(|members| members.values().cloned()).collect();
        required.sort_by_key(|signature| signature.span);
        required
    }

    pub fn field_of(&mut self, class: Option<ClassId>, name: Word<'a>) -> Option<(FieldId, Type)> {
        let id = *self.signatures.fields.get(&(class?, name.text))?;
        let Field { span, ty, .. } = self.cx.program.classes[class?].fields[id].clone();
        self.cx.refer(name.span, span);
        Some((id, ty))
    }

    pub fn unknown_field(&mut self, class: Option<ClassId>, name: Word) -> Typed {
        let owner = class.map_or("main", |class| &self.cx.program.classes[class].name);
        if let Some(error) = self.cx.first_error(
            format!("`{owner}` has no field `{}`", name.text),
            name.span,
            self.cx.declaration.extent,
        ) {
            self.cx.report(suggesting(error, name.text, self.cx.field_names(class)));
        }
        ERROR_EXPR
    }

    pub fn check_conformance(&mut self, class: ClassId) {
        let own = Type::Class(class);
        let required = self.required_methods(class);
        let mut missing = Vec::new();
        for requirement in &required {
            match self.signatures.member(&own, &requirement.name) {
                Some(method) => self.check_implementation(method, requirement),
                None => missing.push(requirement),
            }
        }
        let Some(first) = missing.first().filter(|_| !self.signatures.incomplete.contains(&own))
        else {
            return;
        };
        let Class { name, span, methods, .. } = &self.cx.program.classes[class];
        let others = if missing.len() > 1 {
            format!(" and {} more", missing.len() - 1)
        } else {
            String::new()
        };
        let error =
            type_error(*span, format!("`{name}` lacks the method `{}`{others}", first.name));
        let error = missing.iter().take(5).fold(error, |error, requirement| {
            error.also(requirement.span, "its interface has this")
        });
        let names = methods.iter().map(|&method| &*self.cx.program.methods[method].name);
        self.cx.report(
            match nearest(
                &first.name,
                names.filter(|name| required.iter().all(|requirement| &*requirement.name != *name)),
            ) {
                Some(similar) => error.help(format!("is its method `{similar}` misspelt?")),
                None => error.help("add it, or take the interface off the `implements` list"),
            },
        );
    }

    fn check_implementation(&mut self, method: &MethodSignature, requirement: &MethodSignature) {
        let is_same =
            |(one, other)| self.is_assignable(one, other) && self.is_assignable(other, one);
        let takes_the_same = method.parameters.len() == requirement.parameters.len()
            && method.parameters.iter().zip(&requirement.parameters).all(is_same);
        let demand = if !takes_the_same {
            format!(
                "take `({})`",
                requirement
                    .parameters
                    .iter()
                    .map(|ty| self.cx.show(ty))
                    .collect::<Vec<_>>()
                    .join(", ")
            )
        } else if !self.is_assignable(&method.result, &requirement.result) {
            format!("return `{}`", self.cx.show(&requirement.result))
        } else if requirement.atomic && !method.atomic {
            "be marked `[Atomic]`".to_owned()
        } else if requirement.readonly && !method.readonly {
            "be marked `[Readonly]`".to_owned()
        } else {
            return;
        };
        let error = type_error(
            method.span,
            format!("`{}` must {demand}, as in its interface", method.name),
        );
        self.cx.report(error.also(requirement.span, "declared here"));
    }
}
