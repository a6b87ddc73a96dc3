//! The `import` and `export` lines.

use super::Lowering;
use super::complaints::whole_file;
use super::names::{Entry, Gap, Item, Meaning, Module, ModuleId, STANDARD, Selection, Space};
use super::spelling::{nearest, suggesting};
use crate::diagnostic::{Code, Diagnostic};
use crate::source::Span;
use crate::syntax::limits;
use crate::syntax::tree::{self, ExprKind, Path, Transfer};

impl<'a> Lowering<'a> {
    pub(super) fn check_imports_and_exports(&mut self) {
        let mut listed = Vec::new();
        for module in self.names.modules.ids() {
            for tree in self.names.modules[module].trees.clone() {
                tree.imports.iter().for_each(|import| self.import(module, import, &mut listed));
                tree.exports.iter().for_each(|export| self.export(module, export));
            }
            let imports = &mut self.names.modules[module].imports;
            if module != STANDARD && imports.iter().all(|&(source, _)| source != STANDARD) {
                imports.push((STANDARD, Selection(None)));
            }
        }
        self.names.modules.ids().for_each(|module| self.check_exported_names(module));
        for (module, source, name) in listed {
            self.check_imported_name(module, source, name);
        }
        for module in self.names.modules.ids() {
            if !self.names.modules[module].in_library {
                self.check_clashes(module);
            }
        }
    }

    fn module_named(&mut self, user: ModuleId, name: &str, span: Span) -> Option<ModuleId> {
        let found = self.names.by_name.get(name).copied();
        if found.is_none() {
            self.names.modules[user].gap = Some(Gap::Reported);
            self.report_once(
                format!("cannot find the module `{name}`"),
                span,
                whole_file(span),
                |this, error| match nearest(name, this.names.by_name.keys().map(String::as_str)) {
                    Some(other) => error.help(format!("did you mean `{other}`?")),
                    None => error.help("give the file that declares it too, or the model's folder"),
                },
            );
        }
        found
    }

    fn import(
        &mut self,
        module: ModuleId,
        import: &'a Transfer<'a>,
        listed: &mut Vec<(ModuleId, ModuleId, &'a Path<'a>)>,
    ) {
        let Some(from) = &import.from else {
            // These are used with their qualifier, which needs no record.
            for name in import.names.iter().flatten() {
                let source = self.module_named(
                    module,
                    name.qualifier.as_deref().unwrap_or_default(),
                    name.span,
                );
                listed.extend(source.map(|source| (module, source, name)));
            }
            return;
        };
        let name = from.to_string();
        if !self.names.by_name.contains_key(&name) && self.is_generated(module, &name) {
            self.names.modules[module].gap.get_or_insert(Gap::Generated(from.span));
        } else if let Some(source) = self.module_named(module, &name, from.span) {
            listed.extend(import.names.iter().flatten().map(|name| (module, source, name)));
            self.names.modules[module].imports.push((source, selection(import)));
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

    fn export(&mut self, module: ModuleId, export: &'a Transfer<'a>) {
        let source = match &export.from {
            Some(from) => self.module_named(module, &from.to_string(), from.span),
            None => Some(module),
        };
        let Some(source) = source else { return self.expect_gaps() };
        self.names.modules[module].exports.push((source, selection(export)));
    }

    fn check_exported_names(&mut self, module: ModuleId) {
        let exports =
            self.names.modules[module].trees.clone().into_iter().flat_map(|tree| &tree.exports);
        for name in exports
            .filter(|export| export.from.is_none())
            .flat_map(|export| export.names.iter().flatten())
        {
            let Module { declared, gap, .. } = &self.names.modules[module];
            if Space::ALL.iter().any(|&space| declared.contains_key(&(space, name.name))) {
                continue;
            }
            let message = format!("this module exports `{name}` but does not declare it");
            if Space::ALL.iter().any(|&space| {
                !matches!(self.names.imported(module, (space, name.name)), Meaning::None)
            }) {
                let warning =
                    Diagnostic::warning(Code::Name, message).at(name.span, "this has no effect");
                self.report(
                    warning.help(format!(
                        "pass an imported name on with `export {name} from Module;`"
                    )),
                );
            } else if gap.is_none() && !self.is_flooded() {
                let error = Diagnostic::error(Code::Name, message).at(name.span, "");
                self.report(suggesting(error, name.name, declared.keys().map(|key| key.1)));
                self.expect_gaps();
            }
        }
    }

    fn expect_gaps(&mut self) {
        self.names.modules.iter_mut().for_each(|module| module.gap = Some(Gap::Reported));
    }

    fn check_imported_name(&mut self, module: ModuleId, source: ModuleId, name: &'a Path<'a>) {
        if let Some(entry) =
            Space::ALL.iter().find_map(|&space| self.names.exported(source, (space, name.name)))
        {
            self.frame.module = module;
            return self.refer(name.span, entry.span);
        }
        let had_gap = self.names.modules[module].gap.replace(Gap::Reported).is_some();
        let exporter = &self.names.modules[source];
        if had_gap || exporter.gap.is_some() {
            return;
        }
        let error = Diagnostic::error(
            Code::Name,
            format!("`{}` does not export `{}`", exporter.name, name.name),
        )
        .at(name.span, "");
        self.report(
            match Space::ALL.iter().find_map(|&space| exporter.declared.get(&(space, name.name))) {
                Some(entry) => error
                    .also(entry.span, "declared here")
                    .help(format!("add `export {};` to it", name.name)),
                None => suggesting(error, name.name, exporter.declared.keys().map(|key| key.1)),
            },
        );
    }

    /// ABS refuses a declaration whose name is also imported. A later library may have taken it, so
    /// that only warns.
    fn check_clashes(&mut self, module: ModuleId) {
        let own = &self.names.modules[module];
        let clash =
            |(&key, &entry): (&(Space, &'a str), &Entry)| match self.names.imported(module, key) {
                Meaning::One(other) | Meaning::Several(other, _) if other != entry => {
                    Some((entry, key, other))
                }
                _ => None,
            };
        let mut clashes: Vec<_> = own.declared.iter().filter_map(clash).collect();
        clashes.sort_by_key(|&(entry, key, _)| (entry.span, key));
        let is_plain_abs = !own.name.is_empty();
        let mut reported_data = None;
        for (entry, (space, name), other) in clashes {
            let Module { name: source, in_library, .. } = &self.names.modules[other.module];
            let message = format!("the {} `{name}` is also imported from `{source}`", space.noun());
            let in_library = *in_library;
            if !in_library {
                self.names.modules[module]
                    .declared
                    .insert((space, name), Entry { item: Item::Disputed, ..entry });
            }
            match entry.item {
                Item::Data(id) => reported_data = Some(id),
                Item::Constructor(id)
                    if Some(self.program.constructors[id].data_type) == reported_data =>
                {
                    continue;
                }
                _ => {}
            }
            if !in_library && other.item != Item::Disputed {
                let error = Diagnostic::error(Code::Name, message).at(entry.span, "declared here");
                self.report(
                    error.also(other.span, "and here").help("rename or remove one of them"),
                );
            } else if in_library && is_plain_abs && !matches!(entry.item, Item::Object(_)) {
                let warning =
                    Diagnostic::warning(Code::Name, message).at(entry.span, "this one is used");
                self.report(warning.help("rename it for other ABS tools"));
            }
        }
    }
}

pub fn too_entangled(modules: &[tree::Module]) -> Diagnostic {
    let message =
        format!("finding the names takes more than {} steps through imports", limits::IMPORT_STEPS);
    let error = Diagnostic::error(Code::Limit, message)
        .help("let fewer modules import and pass on each other's names");
    let busiest = modules
        .iter()
        .max_by_key(|module| module.imports.len())
        .and_then(|module| module.name.as_ref());
    busiest
        .into_iter()
        .fold(error, |error, name| error.at(name.span, "no module has more imports than this"))
}

fn selection<'a>(transfer: &Transfer<'a>) -> Selection<'a> {
    Selection(transfer.names.as_ref().map(|names| names.iter().map(|path| path.name).collect()))
}
