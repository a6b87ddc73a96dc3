//! Interfaces whose methods clash with inherited ones.

use rustc_hash::FxHashMap;

use crate::model::bodies::BodyLowering;
use crate::model::findings::type_error;
use crate::model::names::{Definition, Namespace};
use crate::model::signatures::MethodSignature;
use crate::model::{InterfaceId, Type};
use crate::syntax::tree::Path;

impl<'c, 'a> BodyLowering<'c, 'a> {
    pub fn warn_about_interface(&mut self, id: InterfaceId, extends: &[Path<'a>]) {
        if self.cx.in_library() || !self.cx.findings.errors.is_empty() {
            return;
        }
        let parent = |path| match self.cx.lookup_definition(Namespace::Type, path)? {
            Definition::Interface(parent) => Some(parent),
            _ => None,
        };
        let parents: Vec<InterfaceId> = extends.iter().filter_map(parent).collect();
        for method in self.own_methods(id) {
            self.check_own_method(method, &parents);
        }
        if parents.len() > 1 {
            self.check_inherited_methods(id, &parents);
        }
    }

    /// The methods that an interface declares itself, in the order of the text.
    fn own_methods(&self, id: InterfaceId) -> Vec<&'c MethodSignature> {
        let members = self.signatures.members.get(&Type::Interface(id)).into_iter().flatten();
        let mut methods: Vec<_> = members.map(|(_, method)| &**method).collect();
        methods.sort_by_key(|method| method.span);
        methods
    }

    fn check_own_method(&mut self, method: &MethodSignature, parents: &[InterfaceId]) {
        let MethodSignature { name, parameters, result, span, .. } = method;
        let inherited = |&parent| self.signatures.member(&Type::Interface(parent), name);
        if let Some(first) = parents.iter().find_map(inherited) {
            let problem = type_error(*span, format!("this interface already inherits `{name}`"));
            self.warn(problem.also(first.span, "from here").help("remove or rename one of them"));
        }
        if &**name == "run" && !(parameters.is_empty() && *result == Type::Unit) {
            let problem = type_error(*span, "an interface's `run` method must be `Unit run()`");
            self.warn(problem.help("give this method another name"));
        }
    }

    /// Warns of two methods with one name and different types that come through different parents.
    fn check_inherited_methods(&mut self, id: InterfaceId, parents: &[InterfaceId]) {
        let mut earlier: FxHashMap<&str, &MethodSignature> = FxHashMap::default();
        for &parent in parents {
            let owners = &self.cx.program.interfaces[parent].supertypes;
            let mut methods: Vec<_> = owners.iter().flat_map(|&it| self.own_methods(it)).collect();
            // Of several methods with one name, the nearest counts.
            methods.sort_by_key(|method| &method.name);
            methods.dedup_by_key(|method| method.name.clone());
            for method in methods {
                let first = *earlier.entry(&method.name).or_insert(method);
                if first.parameters != method.parameters || first.result != method.result {
                    let interface = &self.cx.program.interfaces[id];
                    let message = format!(
                        "`{}` inherits two different methods `{}`",
                        interface.name, method.name
                    );
                    let problem = type_error(interface.span, message)
                        .also(first.span, "this one")
                        .also(method.span, "and this one")
                        .help("give them the same types, or different names");
                    self.warn(problem);
                }
            }
        }
    }
}
