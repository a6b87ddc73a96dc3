//! The `shared`, `family` and `ignore` lines.

use super::ProtocolLowering;
use super::clause::Clause;
use crate::model::findings::{name_error, suggesting};
use crate::model::{ClassId, RoleId, RoleKind};
use crate::source::Span;
use crate::syntax::tree::{self, IgnoreTarget, Word};

impl<'a> ProtocolLowering<'_, 'a> {
    pub fn declarations(&mut self, tree: &'a tree::Protocol) {
        self.cx.require_distinct("shared role", tree.shared.iter().map(|&(name, _)| name));
        for &(name, _) in &tree.shared {
            if let Some(role) = self.role_of_all_objects(name) {
                self.scope.roles[role].kind = RoleKind::Shared { invariant: None };
            }
        }
        tree.families.iter().for_each(|&name| self.declare_family(name));
        for target in &tree.ignored {
            match *target {
                IgnoreTarget::Others(span) => self.scope.ignored.others = Some(span),
                IgnoreTarget::Class(name) => {
                    let class = self.ignored_class(name);
                    self.scope.ignored.classes.extend(class.map(|class| (class, name.span)));
                }
                IgnoreTarget::Method(role, method) => _ = self.ignore_method(role, method),
            }
        }
    }

    /// Lowers the invariants of the shared roles, once the steps have given each role its name.
    pub fn invariants(&mut self, tree: &'a tree::Protocol) {
        for (name, invariant) in &tree.shared {
            if let (Some(&Some(role)), Some(tree)) =
                (self.scope.role_names.get(name.text), invariant)
            {
                let invariant = Some(self.clause(Clause::Shared(role), tree));
                self.scope.roles[role].kind = RoleKind::Shared { invariant };
            }
        }
    }

    fn ignored_class(&mut self, name: Word<'a>) -> Option<ClassId> {
        if let Some(class) = self.class_named(name) {
            self.cx.refer(name.span, self.cx.program.classes[class].span);
            return Some(class);
        }
        let error = name_error(name.span, format!("cannot find the class `{}`", name.text))
            .note("`ignore` takes classes, objects, methods of shared roles, or `*`");
        let classes = self.cx.program.classes.iter().filter(|class| !class.in_library);
        self.cx.report(suggesting(error, name.text, classes.map(|class| &*class.name)));
        None
    }

    fn ignore_method(&mut self, name: Word<'a>, method: Word<'a>) -> Option<()> {
        let is_shared = |role: RoleId| !self.scope.roles[role].is_ordered();
        if !self.scope.role_names.get(name.text).is_some_and(|role| role.is_none_or(is_shared)) {
            let error = name_error(name.span, format!("`{}` is no shared role", name.text))
                .note("an ignored method may run at any time, so only a shared role can have one")
                .help(format!("add the line `shared {0};`, or write `ignore {0};`", name.text));
            self.cx.report(error);
            return None;
        }
        let role = self.role(name)?;
        let id = self.method_of_role(role, method)?;
        self.scope.ignored.methods.push((role, id, Span { end: method.span.end, ..name.span }));
        Some(())
    }

    /// Nothing can be both ignored and a role, or both ignored and called in a step.
    pub fn refuse_ignored_steps(&mut self) {
        let scope = &self.scope;
        let of_classes = scope.ignored.classes.iter().filter_map(|&(class, span)| {
            let role = scope.roles.iter().find(|role| role.class == Some(class))?;
            Some((role.name.to_string(), role.span, span))
        });
        let of_methods = scope.ignored.methods.iter().filter_map(|&(role, method, span)| {
            let is_of_role = |callee| matches!(scope.roles[callee].kind, RoleKind::Process { shared, .. } if shared == role);
            let step = scope.steps.iter().find(|step| {
                step.call().is_some_and(|call| call.method == method && is_of_role(call.callee))
            })?;
            let method = &self.cx.program.methods[method].name;
            Some((format!("{}.{method}", scope.roles[role].name), step.span, span))
        });
        for (name, named, ignored) in of_classes.chain(of_methods).collect::<Vec<_>>() {
            let error =
                name_error(named, format!("`{name}` is ignored, so the protocol cannot name it"))
                    .also(ignored, "it is ignored here")
                    .help("take it out of the `ignore` line, or leave out its steps");
            self.cx.report(error);
        }
    }
}
