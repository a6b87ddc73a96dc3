//! Interfaces, their supertypes, and the signatures of methods.

use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::{MethodSignature, SignatureLowering};
use crate::model::findings::limit_error;
use crate::model::{Interface, InterfaceId, MethodId, Name, Type};
use crate::source::Span;
use crate::syntax::limits;
use crate::syntax::tree::{self, Path, has_flag};

impl<'a> SignatureLowering<'_, 'a> {
    pub fn interfaces_named(&mut self, subtype: Type, paths: &[Path<'a>]) -> Vec<InterfaceId> {
        let found: Vec<InterfaceId> =
            paths.iter().filter_map(|path| self.cx.interface_named(path)).collect();
        self.signatures.incomplete.extend((found.len() < paths.len()).then_some(subtype));
        found
    }

    /// The interfaces, with all that they extend.
    pub fn with_supertypes(
        &mut self,
        subtype: Type,
        mut pending: Vec<InterfaceId>,
        span: Span,
    ) -> Vec<InterfaceId> {
        let mut all = Vec::new();
        let mut seen = FxHashSet::default();
        pending.push(self.cx.program.library.object);
        pending.reverse();
        while let Some(id) = pending.pop() {
            if all.len() == limits::SUPERTYPES {
                let error = limit_error(
                    span,
                    format!("this has more than {} supertypes", limits::SUPERTYPES),
                );
                self.cx.report(error);
                self.signatures.incomplete.insert(subtype);
                break;
            }
            if seen.insert(id) {
                all.push(id);
                pending.extend(self.extends.get(&id).into_iter().flatten());
                self.signatures.incomplete.extend(
                    self.signatures
                        .incomplete
                        .contains(&Type::Interface(id))
                        .then(|| subtype.clone()),
                );
            }
        }
        all
    }

    pub fn interface(&mut self, id: InterfaceId, methods: &'a [tree::Signature]) {
        let Interface { name, span, .. } = self.cx.program.interfaces[id].clone();
        let supertypes = self.with_supertypes(Type::Interface(id), vec![id], span);
        let closes_cycle = |other: &InterfaceId| {
            self.extends.get(other).is_some_and(|direct| direct.contains(&id))
        };
        let is_reported =
            |other: &InterfaceId| self.cx.program.interfaces[*other].supertypes.contains(&id);
        if supertypes.iter().any(closes_cycle) && !supertypes.iter().any(is_reported) {
            self.cx.report_type_error(span, format!("the interface `{name}` extends itself"));
        }
        self.cx.program.interfaces[id].supertypes = supertypes;
        for method in methods {
            self.cx.require_distinct(
                "parameter",
                method.parameters.iter().map(|parameter| parameter.name),
            );
            self.add_member(Type::Interface(id), method.name.text.into(), None, method);
        }
    }

    pub fn add_member(
        &mut self,
        owner: Type,
        name: Name,
        method: Option<MethodId>,
        tree: &'a tree::Signature,
    ) -> Rc<MethodSignature> {
        let signature = Rc::new(MethodSignature {
            name: name.clone(),
            parameter_names: tree
                .parameters
                .iter()
                .map(|parameter| parameter.name.text.into())
                .collect(),
            parameters: self.cx.parameter_types(&tree.parameters),
            result: self.cx.ty(&tree.result),
            atomic: has_flag(&tree.annotations, "Atomic"),
            readonly: has_flag(&tree.annotations, "Readonly"),
            method,
            span: tree.name.span,
        });
        let first = self
            .signatures
            .members
            .entry(owner)
            .or_default()
            .entry(name)
            .or_insert_with(|| signature.clone());
        if !Rc::ptr_eq(first, &signature) {
            let first = first.span;
            self.cx.findings.duplicate("method", tree.name, first);
        }
        signature
    }
}
