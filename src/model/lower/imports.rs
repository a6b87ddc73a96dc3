//! Imports and exports, and finding a declaration through them.

use super::Lowering;
use super::complaints::{nearest, suggesting};
use super::frame::Setting;
use super::names::{Entry, Gap, Item, Meaning, ModuleId, STANDARD, Selection, Space};
use crate::diagnostic::{Code, Diagnostic};
use crate::source::Span;
use crate::syntax::tree::{Path, Transfer};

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
                whole_file(span),
                |this, error| match nearest(name, this.names.by_name.keys().map(String::as_str)) {
                    Some(other) => error.at(span, "").help(format!("did you mean `{other}`?")),
                    None => error.at(span, "").help("give the file that declares it too, or the model's folder"),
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
                let source = self.module_named(module, name.qualifier.as_deref().unwrap_or_default(), name.span);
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
        let declarations = self.names.modules[module].trees.iter().flat_map(|tree| &tree.declarations);
        let mut annotations = declarations.flat_map(|declaration| &declaration.annotations);
        annotations.any(|annotation| match &annotation.value.kind {
            crate::syntax::tree::ExprKind::String(task) => {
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
        for name in export.names.iter().flatten().filter(|_| source == module) {
            let declared = &self.names.modules[module].declared;
            if !Space::ALL.iter().any(|&space| declared.contains_key(&(space, name.name))) {
                let error =
                    Diagnostic::error(Code::Name, format!("this module exports `{name}` but does not declare it"));
                let error = suggesting(error.at(name.span, ""), name.name, declared.keys().map(|key| key.1));
                self.report(error.note("an imported name is passed on with `export name from Module;`"));
                self.expect_gaps();
            }
        }
    }

    fn expect_gaps(&mut self) {
        self.names.modules.iter_mut().for_each(|module| module.gap = Some(Gap::Reported));
    }

    fn check_imported_name(&mut self, module: ModuleId, source: ModuleId, name: &'a Path<'a>) {
        if let Some(entry) = Space::ALL.iter().find_map(|&space| self.names.exported(source, (space, name.name))) {
            self.frame.module = module;
            return self.refer(name.span, entry.span);
        }
        let had_gap = self.names.modules[module].gap.replace(Gap::Reported).is_some();
        let exporter = &self.names.modules[source];
        if had_gap || exporter.gap.is_some() {
            return;
        }
        let error = Diagnostic::error(Code::Name, format!("`{}` does not export `{}`", exporter.name, name.name))
            .at(name.span, "");
        self.report(match Space::ALL.iter().find_map(|&space| exporter.declared.get(&(space, name.name))) {
            Some(entry) => error.also(entry.span, "declared here").help(format!("add `export {};` to it", name.name)),
            None => suggesting(error, name.name, exporter.declared.keys().map(|key| key.1)),
        });
    }

    /// ABS refuses a declaration whose name is also imported. A later library may have taken it, so that only warns.
    fn check_clashes(&mut self, module: ModuleId) {
        let own = &self.names.modules[module];
        let clash = |(&key, &entry): (&(Space, &'a str), &Entry)| match self.names.imported(module, key) {
            Meaning::One(other) | Meaning::Several(other, _) if other != entry => Some((entry, key, other)),
            _ => None,
        };
        let mut clashes: Vec<_> = own.declared.iter().filter_map(clash).collect();
        clashes.sort_by_key(|&(entry, key, _)| (entry.span, key));
        let is_plain_abs = !own.name.is_empty();
        let mut reported_data = None;
        for (entry, (space, name), other) in clashes {
            match entry.item {
                Item::Data(id) => reported_data = Some(id),
                Item::Constructor(id) if Some(self.program.constructors[id].data_type) == reported_data => continue,
                _ => {}
            }
            let source = &self.names.modules[other.module];
            let message = format!("the {} `{name}` is also imported from `{}`", space.noun(), source.name);
            if !source.in_library {
                let error = Diagnostic::error(Code::Name, message).at(entry.span, "declared here");
                self.report(error.also(other.span, "and here").help("rename or remove one of them"));
                // Either may have been meant wherever the name is used.
                self.names.modules[module].declared.insert((space, name), other);
            } else if is_plain_abs && !matches!(entry.item, Item::Object(_)) {
                let warning = Diagnostic::warning(Code::Name, message).at(entry.span, "this one is used");
                self.report(warning.help("rename it for other ABS tools"));
            }
        }
    }

    fn sees_everything(&self) -> bool {
        matches!(self.frame.setting, Setting::Step(_))
    }

    fn meaning(&self, space: Space, path: &Path<'a>) -> Meaning {
        let (key, module) = ((space, path.name), self.frame.module);
        let Some(qualifier) = &path.qualifier else {
            let visible = self.names.visible(module, key);
            let is_own = matches!(visible, Meaning::One(entry) if !self.names.modules[entry.module].in_library);
            if is_own || !self.sees_everything() {
                return visible;
            }
            return match self.main_modules.last().map(|&main| self.names.visible(main, key)) {
                Some(found @ Meaning::One(_)) => found,
                _ => self.names.anywhere(key),
            };
        };
        let found = self.names.by_name.get(&**qualifier).and_then(|&source| {
            let declared = self.names.modules[source].declared.get(&key).copied();
            declared.filter(|_| source == module || self.sees_everything()).or_else(|| self.names.exported(source, key))
        });
        found.map_or(Meaning::None, Meaning::One)
    }

    /// What a name means, with no message if nothing.
    pub(super) fn peek(&self, space: Space, path: &Path<'a>) -> Option<Entry> {
        match self.meaning(space, path) {
            Meaning::One(entry) => Some(entry),
            _ => None,
        }
    }

    pub(super) fn resolve(&mut self, space: Space, path: &Path<'a>) -> Option<Entry> {
        match self.meaning(space, path) {
            Meaning::One(entry) => {
                self.refer(path.span, entry.span);
                return Some(entry);
            }
            Meaning::Several(one, other) => {
                self.report_once(format!("`{path}` is ambiguous"), whole_file(path.span), |this, error| {
                    let help = format!("name its module, as in `{}.{path}`", this.names.modules[one.module].name);
                    error.at(path.span, "").also(one.span, "it could be this").also(other.span, "or this").help(help)
                })
            }
            Meaning::None => self.unknown(space, path),
        }
        None
    }

    fn unknown(&mut self, space: Space, path: &Path<'a>) {
        let message = format!("cannot find the {} `{path}`", space.noun());
        match self.names.modules[self.frame.module].gap {
            Some(Gap::Reported) if !self.errors.is_empty() => {}
            Some(Gap::Generated(import)) => {
                self.names.modules[self.frame.module].gap = Some(Gap::Reported);
                let error = Diagnostic::error(Code::Name, message).at(path.span, "");
                let error = error.also(import, "the SmartDeploy tool generates this module");
                self.report(error.help("run that tool, and give the file that it writes too"));
            }
            _ if self.is_flooded() => {}
            _ => {
                let advice = self.missing_import(space, path);
                // One forgotten line hides many names.
                if advice.as_ref().is_some_and(|(_, help)| self.errors.iter().any(|found| found.helps.contains(help))) {
                    return;
                }
                self.report_once(message, whole_file(path.span), |this, error| match advice {
                    Some((declared, help)) => error.at(path.span, "").also(declared, "declared here").help(help),
                    None => this.explain_unknown(error.at(path.span, ""), space, path),
                });
            }
        }
    }

    /// The declaration in another module, and how to reach it.
    fn missing_import(&self, space: Space, path: &Path<'a>) -> Option<(Span, String)> {
        let (Meaning::One(entry) | Meaning::Several(entry, _)) = self.names.anywhere((space, path.name)) else {
            return None;
        };
        let (source, user) = (&self.names.modules[entry.module].name, &self.names.modules[self.frame.module].name);
        let user = if user.is_empty() { "the file".to_owned() } else { format!("`{user}`") };
        let help = match self.names.exported(entry.module, (space, path.name)) {
            _ if source.is_empty() => "move it into a module: nothing outside one can be imported".to_owned(),
            None => format!("export it from `{source}`, as with `export *;`"),
            Some(_) if path.qualifier.is_some() => format!("it is in the module `{source}`"),
            Some(_) => format!("add `import * from {source};` to {user}"),
        };
        Some((entry.span, help))
    }

    fn explain_unknown(&self, error: Diagnostic, space: Space, path: &Path<'a>) -> Diagnostic {
        let is = |space| self.peek(space, path).is_some();
        let type_parameters = self.frame.type_names.iter().map(|&(name, _)| name).filter(|_| space == Space::Type);
        match space {
            Space::Type if is(Space::Class) => {
                error.note("a class is no type").help("use an interface that it implements")
            }
            Space::Type if path.name == "DeploymentComponent" => error.help("add `import * from ABS.DC;`"),
            Space::Class if is(Space::Type) => error.help("`new` takes the name of a class, not of a type"),
            Space::Value if is(Space::Class) => error.help(format!("create an object with `new {path}(...)`")),
            Space::Function if is(Space::Partial) => {
                error.help(format!("give it its functions first: `{path}(f)(...)`"))
            }
            Space::Function
                if self.frame.class.is_some_and(|class| self.program.method_named(class, path.name).is_some()) =>
            {
                error.help(format!("to call the method, write `this.{path}(...)`"))
            }
            _ => {
                let declared = self.names.candidates(self.frame.module, space, self.sees_everything());
                suggesting(error, path.name, declared.chain(type_parameters))
            }
        }
    }
}

fn selection<'a>(transfer: &Transfer<'a>) -> Selection<'a> {
    Selection(transfer.names.as_ref().map(|names| names.iter().map(|path| path.name).collect()))
}

pub(super) fn whole_file(span: Span) -> Span {
    Span { start: 0, end: u32::MAX, ..span }
}
