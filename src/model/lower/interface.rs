//! Interfaces, method signatures, and whether a class keeps its interfaces' promises.

use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::Lowering;
use super::complaints::whole_file;
use super::spelling::{nearest, suggesting};
use crate::diagnostic::{Code, Diagnostic};
use crate::model::*;
use crate::source::Span;
use crate::syntax::limits;
use crate::syntax::tree::{self, Path, Word, has_flag};

pub struct Signature {
    pub name: Name,
    pub parameter_names: Vec<Name>,
    pub parameters: Vec<Type>,
    pub result: Type,
    pub atomic: bool,
    pub readonly: bool,
    /// In a class.
    pub method: Option<MethodId>,
    pub span: Span,
}

impl<'a> Lowering<'a> {
    pub(super) fn direct_supertypes(&mut self, id: InterfaceId, extends: &[Path<'a>]) {
        let direct = self.interfaces_named(Type::Interface(id), extends);
        self.extends.insert(id, direct);
    }

    pub(super) fn interfaces_named(
        &mut self,
        subtype: Type,
        paths: &[Path<'a>],
    ) -> Vec<InterfaceId> {
        let found: Vec<InterfaceId> =
            paths.iter().filter_map(|path| self.interface_named(path)).collect();
        self.incomplete.extend((found.len() < paths.len()).then_some(subtype));
        found
    }

    /// The interfaces, with all that they extend.
    pub(super) fn with_supertypes(
        &mut self,
        subtype: Type,
        mut pending: Vec<InterfaceId>,
        span: Span,
    ) -> Vec<InterfaceId> {
        let mut all = Vec::new();
        let mut seen = FxHashSet::default();
        pending.push(self.program.library.object);
        pending.reverse();
        while let Some(id) = pending.pop() {
            if all.len() == limits::SUPERTYPES {
                let error = Diagnostic::error(
                    Code::Limit,
                    format!("this has more than {} supertypes", limits::SUPERTYPES),
                );
                self.report(error.at(span, ""));
                self.incomplete.insert(subtype);
                break;
            }
            if seen.insert(id) {
                all.push(id);
                pending.extend(self.extends.get(&id).into_iter().flatten());
                self.incomplete.extend(
                    self.incomplete.contains(&Type::Interface(id)).then(|| subtype.clone()),
                );
            }
        }
        all
    }

    pub(super) fn interface(&mut self, id: InterfaceId, methods: &'a [tree::Signature<'a>]) {
        let Interface { name, span, .. } = self.program.interfaces[id].clone();
        let supertypes = self.with_supertypes(Type::Interface(id), vec![id], span);
        let closes_cycle = |other: &InterfaceId| {
            self.extends.get(other).is_some_and(|direct| direct.contains(&id))
        };
        let is_reported =
            |other: &InterfaceId| self.program.interfaces[*other].supertypes.contains(&id);
        if supertypes.iter().any(closes_cycle) && !supertypes.iter().any(is_reported) {
            self.type_error(span, format!("the interface `{name}` extends itself"));
        }
        self.program.interfaces[id].supertypes = supertypes;
        for method in methods {
            self.require_distinct(
                "parameter",
                method.parameters.iter().map(|parameter| parameter.name),
            );
            self.add_member(Type::Interface(id), method.name.text.into(), None, method);
        }
    }

    pub(super) fn add_member(
        &mut self,
        owner: Type,
        name: Name,
        method: Option<MethodId>,
        tree: &'a tree::Signature<'a>,
    ) -> Rc<Signature> {
        let signature = Rc::new(Signature {
            name: name.clone(),
            parameter_names: tree
                .parameters
                .iter()
                .map(|parameter| parameter.name.text.into())
                .collect(),
            parameters: self.parameter_types(&tree.parameters),
            result: self.ty(&tree.result),
            atomic: has_flag(&tree.annotations, "Atomic"),
            readonly: has_flag(&tree.annotations, "Readonly"),
            method,
            span: tree.name.span,
        });
        let first =
            self.members.entry(owner).or_default().entry(name).or_insert_with(|| signature.clone());
        if !Rc::ptr_eq(first, &signature) {
            let first = first.span;
            self.duplicate("method", tree.name, first);
        }
        signature
    }

    /// The types whose methods can be called on this one.
    fn owners(&self, ty: &Type) -> impl Iterator<Item = Type> {
        let class = matches!(ty, Type::Class(_)).then(|| ty.clone());
        class.into_iter().chain(self.interfaces_of(ty).iter().map(|&id| Type::Interface(id)))
    }

    pub(super) fn method_of(&mut self, ty: &Type, name: Word) -> Option<Rc<Signature>> {
        let found =
            self.owners(ty).find_map(|owner| self.members.get(&owner)?.get(name.text)).cloned();
        match &found {
            Some(signature) => self.refer(name.span, signature.span),
            None if *ty == Type::Any
                || self.incomplete.contains(ty)
                || self.is_misspelt_in_interface(ty, name.text) => {}
            None => self.report_once(
                format!("`{}` has no method `{}`", self.show(ty), name.text),
                name.span,
                whole_file(name.span),
                |this, error| {
                    let names = this
                        .owners(ty)
                        .filter_map(|owner| this.members.get(&owner))
                        .flat_map(|members| members.keys());
                    suggesting(error, name.text, names.map(|name| &**name))
                },
            ),
        }
        found
    }

    /// Whether a class of this interface has the method but lacks another, which is reported at the
    /// class.
    fn is_misspelt_in_interface(&self, ty: &Type, name: &str) -> bool {
        let Type::Interface(interface) = ty else { return false };
        let mut classes = self
            .program
            .classes
            .entries()
            .filter(|(_, class)| !class.in_library && class.interfaces.contains(interface));
        self.is_flooded()
            || classes.any(|(id, _)| {
                let has = |name: &str| {
                    self.members
                        .get(&Type::Class(id))
                        .is_some_and(|members| members.contains_key(name))
                };
                has(name) && self.promised_methods(id).iter().any(|promise| !has(&promise.name))
            })
    }

    /// The methods of a class's interfaces, in the order of their text.
    pub(super) fn promised_methods(&self, class: ClassId) -> Vec<Rc<Signature>> {
        let interfaces = self.program.classes[class].interfaces.iter();
        let members = interfaces.filter_map(|&id| self.members.get(&Type::Interface(id)));
        let mut promised: Vec<_> = members.flat_map(|members| members.values().cloned()).collect();
        promised.sort_by_key(|signature| signature.span);
        promised
    }

    pub(super) fn check_conformance(&mut self, class: ClassId) {
        let own = Type::Class(class);
        let promised = self.promised_methods(class);
        let mut missing = Vec::new();
        for promise in &promised {
            match self.members.get(&own).and_then(|members| members.get(&promise.name)) {
                Some(method) => self.check_implementation(&method.clone(), promise),
                None => missing.push(promise),
            }
        }
        let Some(first) = missing.first().filter(|_| !self.incomplete.contains(&own)) else {
            return;
        };
        let Class { name, span, methods, .. } = &self.program.classes[class];
        let others = if missing.len() > 1 {
            format!(" and {} more", missing.len() - 1)
        } else {
            String::new()
        };
        let error = Diagnostic::error(
            Code::Type,
            format!("`{name}` lacks the method `{}`{others}", first.name),
        )
        .at(*span, "");
        let error = missing
            .iter()
            .take(5)
            .fold(error, |error, promise| error.also(promise.span, "its interface has this"));
        let names = methods.iter().map(|&method| &*self.program.methods[method].name);
        self.report(
            match nearest(
                &first.name,
                names.filter(|name| promised.iter().all(|promise| &*promise.name != *name)),
            ) {
                Some(similar) => error.help(format!("is its method `{similar}` misspelt?")),
                None => error.help("add it, or take the interface off the `implements` list"),
            },
        );
    }

    fn check_implementation(&mut self, method: &Signature, promise: &Signature) {
        let is_same =
            |(one, other)| self.is_assignable(one, other) && self.is_assignable(other, one);
        let takes_the_same = method.parameters.len() == promise.parameters.len()
            && method.parameters.iter().zip(&promise.parameters).all(is_same);
        let demand = if !takes_the_same {
            format!(
                "take `({})`",
                promise.parameters.iter().map(|ty| self.show(ty)).collect::<Vec<_>>().join(", ")
            )
        } else if !self.is_assignable(&method.result, &promise.result) {
            format!("return `{}`", self.show(&promise.result))
        } else if promise.atomic && !method.atomic {
            "be marked `[Atomic]`".to_owned()
        } else if promise.readonly && !method.readonly {
            "be marked `[Readonly]`".to_owned()
        } else {
            return;
        };
        let error = Diagnostic::error(
            Code::Type,
            format!("`{}` must {demand}, as in its interface", method.name),
        );
        self.report(error.at(method.span, "").also(promise.span, "declared here"));
    }
}
