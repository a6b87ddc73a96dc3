//! The `import` and `export` lines.

use super::{
    Binding, Definition, MissingNames, ModuleId, ModuleScope, NameCollector, NameFilter, Namespace,
    Resolution, STANDARD,
};
use crate::diagnostic::{Code, Diagnostic};
use crate::model::Reference;
use crate::model::findings::{name_error, nearest, suggesting, whole_file};
use crate::source::Span;
use crate::syntax::tree::{ExprKind, ImportOrExport, Path};

impl<'a> NameCollector<'a> {
    pub fn check_imports_and_exports(&mut self) {
        let mut listed = Vec::new();
        for module in self.names.modules.ids() {
            for tree in self.names.modules[module].trees.clone() {
                tree.imports.iter().for_each(|import| self.import(module, import, &mut listed));
                tree.exports.iter().for_each(|export| self.export(module, export));
            }
            let imports = &mut self.names.modules[module].imports;
            if module != STANDARD && imports.iter().all(|&(source, _)| source != STANDARD) {
                imports.push((STANDARD, NameFilter(None)));
            }
        }
        self.names.modules.ids().for_each(|module| self.check_exported_names(module));
        for (module, source, name) in listed {
            self.check_imported_name(module, source, name);
        }
        for module in self.names.modules.ids() {
            if !self.names.modules[module].in_library {
                self.check_clashes(module);
                self.check_lines_with_from(module);
            }
        }
    }

    fn module_named(&mut self, user: ModuleId, name: &str, span: Span) -> Option<ModuleId> {
        let found = self.names.by_name.get(name).copied();
        if found.is_none() {
            self.names.modules[user].missing_names.set(Some(MissingNames::Reported));
            let message = format!("cannot find the module `{name}`");
            if !self.findings.merge_repeated(&message, span, whole_file(span))
                && !self.findings.is_full()
            {
                let error = name_error(span, message);
                self.findings.report(
                    match nearest(name, self.names.by_name.keys().map(String::as_str)) {
                        Some(other) => error.help(format!("did you mean `{other}`?")),
                        None => {
                            error.help("give the file that declares it too, or the model's folder")
                        }
                    },
                );
            }
        }
        found
    }

    fn import(
        &mut self,
        module: ModuleId,
        import: &'a ImportOrExport,
        listed: &mut Vec<(ModuleId, ModuleId, &'a Path<'a>)>,
    ) {
        let Some(from) = &import.from else {
            for name in import.names.iter().flatten() {
                let source = self.module_named(
                    module,
                    name.qualifier.as_deref().unwrap_or_default(),
                    name.span,
                );
                listed.extend(source.map(|source| (module, source, name)));
                let qualified_imports = &mut self.names.modules[module].qualified_imports;
                qualified_imports.extend(source.map(|source| (source, name.name)));
            }
            return;
        };
        let name = from.to_string();
        if !self.names.by_name.contains_key(&name) && self.is_generated(module, &name) {
            self.names.modules[module]
                .missing_names
                .get_mut()
                .get_or_insert(MissingNames::Generated(from.span));
        } else if let Some(source) = self.module_named(module, &name, from.span) {
            listed.extend(import.names.iter().flatten().map(|name| (module, source, name)));
            self.names.modules[module].imports.push((source, name_filter(import)));
        }
    }

    /// Whether an annotation asks the SmartDeploy tool for a module of this name.
    fn is_generated(&self, module: ModuleId, name: &str) -> bool {
        let declarations =
            self.names.modules[module].trees.iter().flat_map(|tree| &tree.declarations);
        let mut annotations = declarations.flat_map(|declaration| &declaration.annotations);
        annotations.any(|annotation| match &annotation.value.kind {
            ExprKind::String(task) => {
                annotation.is_tagged("SmartDeploy") && task.contains(&format!("\"{name}\""))
            }
            _ => false,
        })
    }

    fn export(&mut self, module: ModuleId, export: &'a ImportOrExport) {
        let source = match &export.from {
            Some(from) => self.module_named(module, &from.to_string(), from.span),
            None => Some(module),
        };
        let Some(source) = source else { return self.excuse_missing_names() };
        self.names.modules[module].exports.push((source, name_filter(export)));
    }

    fn check_exported_names(&mut self, module: ModuleId) {
        let exports =
            self.names.modules[module].trees.clone().into_iter().flat_map(|tree| &tree.exports);
        for name in exports
            .filter(|export| export.from.is_none())
            .flat_map(|export| export.names.iter().flatten())
        {
            let ModuleScope { declared, missing_names, .. } = &self.names.modules[module];
            if Namespace::ALL.iter().any(|&space| declared.contains_key(&(space, name.name))) {
                continue;
            }
            let message = format!("this module exports `{name}` but does not declare it");
            if Namespace::ALL.iter().any(|&space| {
                !matches!(self.names.imported(module, (space, name.name)), Resolution::None)
            }) {
                let warning =
                    Diagnostic::warning(Code::Name, message).at(name.span, "this has no effect");
                self.findings.report(
                    warning.help(format!(
                        "pass an imported name on with `export {name} from Module;`"
                    )),
                );
            } else if missing_names.get().is_none() && !self.findings.is_full() {
                self.findings.report(suggesting(
                    name_error(name.span, message),
                    name.name,
                    declared.keys().map(|key| key.1),
                ));
                self.excuse_missing_names();
            }
        }
    }

    /// Warns of the names before a `from` that are qualified, or exported but never imported.
    fn check_lines_with_from(&mut self, module: ModuleId) {
        let trees = self.names.modules[module].trees.clone();
        let imports = trees.iter().flat_map(|tree| &tree.imports).map(|line| (line, false));
        let exports = trees.iter().flat_map(|tree| &tree.exports).map(|line| (line, true));
        for (line, is_export) in imports.chain(exports) {
            let Some(from) = &line.from else { continue };
            for name in line.names.iter().flatten() {
                if self.names.modules[module].missing_names.get().is_some() {
                    return;
                }
                let problem = match name.qualifier {
                    Some(_) => Some(
                        name_error(name.span, "a name before `from` cannot name its module too")
                            .help(format!("write `{}`", name.name)),
                    ),
                    None if is_export => self.empty_export(module, from, name),
                    None => None,
                };
                problem.into_iter().for_each(|it| self.findings.report(it.refused_by_compiler()));
            }
        }
    }

    /// What is wrong with `export name from Module;`, if it passes nothing on.
    fn empty_export(&self, module: ModuleId, from: &Path, name: &Path<'a>) -> Option<Diagnostic> {
        let source = *self.names.by_name.get(&from.to_string())?;
        let is_offered = Namespace::ALL
            .iter()
            .any(|&space| self.names.exported(source, (space, name.name)).is_some());
        let problem =
            |message| Diagnostic::error(Code::Name, message).at(name.span, "this has no effect");
        if !is_offered {
            return Some(problem(format!("`{from}` does not export `{name}`")));
        }
        (source != module && !self.names.imports_from(module, source, name.name)).then(|| {
            problem(format!("this module exports `{name}` but does not import it"))
                .help(format!("add `import {name} from {from};`"))
        })
    }

    /// After a wrong export any module may lack names, and those errors are not reported.
    fn excuse_missing_names(&mut self) {
        for module in self.names.modules.iter() {
            module.missing_names.set(Some(MissingNames::Reported));
        }
    }

    fn check_imported_name(&mut self, module: ModuleId, source: ModuleId, name: &'a Path) {
        if let Some(binding) =
            Namespace::ALL.iter().find_map(|&space| self.names.exported(source, (space, name.name)))
        {
            if !self.names.modules[module].in_library {
                self.findings
                    .references
                    .push(Reference { used: name.span, declared: binding.span });
            }
            return;
        }
        let lacked_names = self.names.modules[module]
            .missing_names
            .replace(Some(MissingNames::Reported))
            .is_some();
        let exporter = &self.names.modules[source];
        if lacked_names || exporter.missing_names.get().is_some() {
            return;
        }
        let error =
            name_error(name.span, format!("`{}` does not export `{}`", exporter.name, name.name));
        self.findings.report(
            match Namespace::ALL
                .iter()
                .find_map(|&space| exporter.declared.get(&(space, name.name)))
            {
                Some(binding) => error
                    .also(binding.span, "declared here")
                    .help(format!("add `export {};` to it", name.name)),
                None => suggesting(error, name.name, exporter.declared.keys().map(|key| key.1)),
            },
        );
    }

    /// ABS refuses a declaration whose name is also imported. A clash with the standard library is
    /// only a warning, since the model may be older than the library's use of that name.
    fn check_clashes(&mut self, module: ModuleId) {
        let own = &self.names.modules[module];
        let mut clashes = Vec::new();
        for (&key, &binding) in &own.declared {
            if let Resolution::One(other) | Resolution::Several(other, _) =
                self.names.imported(module, key)
                && other != binding
            {
                clashes.push((binding, key, other));
            }
        }
        clashes.sort_by_key(|&(binding, key, _)| (binding.span, key));
        let is_plain_abs = !own.name.is_empty();
        let mut reported_data = None;
        for (binding, (space, name), other) in clashes {
            let ModuleScope { name: ref source, in_library, .. } = self.names.modules[other.module];
            let message = format!("the {} `{name}` is also imported from `{source}`", space.noun());

            if !in_library {
                self.names.modules[module]
                    .declared
                    .insert((space, name), Binding { definition: Definition::Disputed, ..binding });
            }
            match binding.definition {
                Definition::Data(id) => reported_data = Some(id),
                Definition::Constructor(id)
                    if Some(self.program.constructors[id].data_type) == reported_data =>
                {
                    continue;
                }
                _ => {}
            }
            if !in_library && other.definition != Definition::Disputed {
                let error =
                    Diagnostic::error(Code::Name, message).at(binding.span, "declared here");
                self.findings.report(
                    error.also(other.span, "and here").help("rename or remove one of them"),
                );
            } else if in_library
                && is_plain_abs
                && !matches!(binding.definition, Definition::Object(_))
            {
                let warning =
                    Diagnostic::warning(Code::Name, message).at(binding.span, "this one is used");
                self.findings.report(warning.help("rename it for other ABS tools"));
            }
        }
    }
}

fn name_filter<'a>(line: &ImportOrExport<'a>) -> NameFilter<'a> {
    NameFilter(line.names.as_ref().map(|names| names.iter().map(|path| path.name).collect()))
}
