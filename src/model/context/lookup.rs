//! Finding the declaration that a name means, and saying why there is none.

use super::LoweringContext;
use crate::diagnostic::Diagnostic;
use crate::model::findings::{name_error, suggesting, whole_file};
use crate::model::names::{Binding, Definition, MissingNames, Namespace, Resolution};
use crate::model::{ClassId, FunctionId, ObjectId, library};
use crate::source::Span;
use crate::syntax::tree::{Path, Word};

impl<'a> LoweringContext<'a> {
    fn sees_all_modules(&self) -> bool {
        self.declaration.main_module.is_some()
    }

    fn meaning(&self, space: Namespace, path: &Path<'a>) -> Resolution {
        let key = (space, path.name);
        let module = self.declaration.module;
        let Some(qualifier) = &path.qualifier else {
            let visible = self.names.visible(module, key);
            let is_own = matches!(visible, Resolution::One(binding)
                if !self.names.modules[binding.module].in_library);
            let Some(main) = self.declaration.main_module.filter(|_| !is_own) else {
                return visible;
            };
            return match self.names.visible(main, key) {
                found @ Resolution::One(_) => found,
                _ => self.names.anywhere(key),
            };
        };
        let found = self.names.by_name.get(&**qualifier).and_then(|&source| {
            let declared = self.names.modules[source].declared.get(&key).copied();
            declared
                .filter(|_| source == module || self.sees_all_modules())
                .or_else(|| self.names.exported(source, key))
        });
        found.map_or(Resolution::None, Resolution::One)
    }

    /// What a name means. Unlike `resolve`, this reports and records nothing.
    pub fn lookup(&self, space: Namespace, path: &Path<'a>) -> Option<Binding> {
        match self.meaning(space, path) {
            Resolution::One(binding) => Some(binding),
            _ => None,
        }
    }

    pub fn lookup_definition(&self, space: Namespace, path: &Path<'a>) -> Option<Definition> {
        Some(self.lookup(space, path)?.definition)
    }

    /// Whether a name means one of the library's declarations.
    pub fn is_from_library(&self, space: Namespace, path: &Path<'a>) -> bool {
        self.lookup(space, path).is_some_and(|found| self.names.modules[found.module].in_library)
    }

    pub fn resolve(&mut self, space: Namespace, path: &Path<'a>) -> Option<Binding> {
        match self.meaning(space, path) {
            Resolution::One(binding) => {
                self.refer(path.span, binding.span);
                return Some(binding).filter(|binding| binding.definition != Definition::Disputed);
            }
            Resolution::Several(one, other) => {
                if let Some(error) = self.first_error(
                    format!("`{path}` is ambiguous"),
                    path.span,
                    whole_file(path.span),
                ) {
                    let help = format!(
                        "name its module, as in `{}.{path}`",
                        self.names.modules[one.module].name
                    );
                    self.report(
                        error
                            .also(one.span, "it could be this")
                            .also(other.span, "or this")
                            .help(help),
                    );
                }
            }
            Resolution::None => self.unknown(space, path),
        }
        None
    }

    fn unknown(&mut self, space: Namespace, path: &Path<'a>) {
        let message = format!("cannot find the {} `{path}`", space.noun());
        let missing_names = &self.names.modules[self.declaration.module].missing_names;
        match missing_names.get() {
            Some(MissingNames::Reported) if !self.findings.errors.is_empty() => {}
            Some(MissingNames::Generated(import)) => {
                missing_names.set(Some(MissingNames::Reported));
                let error = name_error(path.span, message)
                    .also(import, "the SmartDeploy tool generates this module");
                self.report(error.help("run that tool, and give the file that it writes too"));
            }
            _ if self.has_too_many_errors() => {}
            _ => {
                let advice = self.missing_import(space, path);
                // One forgotten import makes many names unknown, so its help is given once.
                if advice.as_ref().is_some_and(|(_, help)| {
                    self.findings.errors.iter().any(|found| found.helps.contains(help))
                }) {
                    return;
                }
                if let Some(error) = self.first_error(message, path.span, whole_file(path.span)) {
                    self.report(match advice {
                        Some((Some(declared), help)) => {
                            error.also(declared, "declared here").help(help)
                        }
                        Some((None, help)) => error.help(help),
                        None => self.explain_unknown(error, space, path),
                    });
                }
            }
        }
    }

    /// The declaration in another module, and how to reach it.
    fn missing_import(&self, space: Namespace, path: &Path<'a>) -> Option<(Option<Span>, String)> {
        let user = &self.names.modules[self.declaration.module].name;
        let user = if user.is_empty() { "the file".to_owned() } else { format!("`{user}`") };
        let add_import = |source: &str| format!("add `import * from {source};` to {user}");
        let (Resolution::One(binding) | Resolution::Several(binding, _)) =
            self.names.anywhere((space, path.name))
        else {
            let is_unloaded = !self.names.by_name.contains_key("ABS.DC")
                && library::DEPLOYMENT_NAMES.split(' ').any(|name| name == path.name);
            return is_unloaded.then(|| (None, add_import("ABS.DC")));
        };
        let source = &self.names.modules[binding.module].name;
        let help = match self.names.exported(binding.module, (space, path.name)) {
            _ if source.is_empty() => {
                "move it into a module: nothing outside one can be imported".to_owned()
            }
            None => format!("export it from `{source}`, as with `export *;`"),
            Some(_) if path.qualifier.is_some() => format!("it is in the module `{source}`"),
            Some(_) => add_import(source),
        };
        Some((Some(binding.span), help))
    }

    fn explain_unknown(&self, error: Diagnostic, space: Namespace, path: &Path<'a>) -> Diagnostic {
        let is = |space| self.lookup(space, path).is_some();
        let type_parameters = self
            .declaration
            .type_names
            .iter()
            .map(|&(name, _)| name)
            .filter(|_| space == Namespace::Type);
        match space {
            Namespace::Type if is(Namespace::Class) => {
                error.note("a class is no type").help("use an interface that it implements")
            }
            Namespace::Class if is(Namespace::Type) => {
                error.help("`new` takes the name of a class, not of a type")
            }
            Namespace::Value if is(Namespace::Class) => {
                error.help(format!("create an object with `new {path}(...)`"))
            }
            Namespace::Function if is(Namespace::Partial) => {
                error.help(format!("give it its functions first: `{path}(f)(...)`"))
            }
            Namespace::Function
                if self
                    .declaration
                    .class
                    .is_some_and(|class| self.program.method_named(class, path.name).is_some()) =>
            {
                error.help(format!("to call the method, write `this.{path}(...)`"))
            }
            _ => {
                let declared =
                    self.names.candidates(self.declaration.module, space, self.sees_all_modules());
                let is_function = matches!(space, Namespace::Function | Namespace::Partial);
                let standard =
                    library::function_names().filter(|_| is_function).map(|name| name as &str);
                suggesting(error, path.name, declared.chain(type_parameters).chain(standard))
            }
        }
    }

    /// The text before a path's last dot.
    pub fn qualifier(&self, path: &Path) -> Option<Word<'a>> {
        let span =
            Span { end: path.span.start + path.qualifier.as_ref()?.len() as u32, ..path.span };
        Some(Word { text: self.text(span), span })
    }

    /// The object in `O.m`.
    pub fn object_before_dot(&self, path: &Path<'a>) -> Option<(ObjectId, Span)> {
        let object = self.qualifier(path)?;
        match self.lookup_definition(Namespace::Value, &object.into())? {
            Definition::Object(id) if self.lookup(Namespace::Function, path).is_none() => {
                Some((id, object.span))
            }
            _ => None,
        }
    }

    pub fn function_named(&mut self, path: &Path<'a>) -> Option<FunctionId> {
        match self.resolve(Namespace::Function, path)?.definition {
            Definition::Function(id) => Some(id),
            _ => None,
        }
    }

    pub fn field_names(&self, class: Option<ClassId>) -> impl Iterator<Item = &str> {
        class
            .into_iter()
            .flat_map(|class| self.program.classes[class].fields.iter().map(|field| &*field.name))
    }
}
