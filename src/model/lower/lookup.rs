//! Finding the declaration that a name means, and saying why there is none.

use super::Lowering;
use super::complaints::whole_file;
use super::frame::Setting;
use super::names::{Entry, Gap, Item, Meaning, Space};
use super::spelling::suggesting;
use crate::diagnostic::{Code, Diagnostic};
use crate::model::library;
use crate::source::Span;
use crate::syntax::tree::Path;

impl<'a> Lowering<'a> {
    fn sees_everything(&self) -> bool {
        matches!(self.frame.setting, Setting::Step(_))
    }

    fn meaning(&self, space: Space, path: &Path<'a>) -> Meaning {
        let key = (space, path.name);
        let module = self.frame.module;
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
            declared
                .filter(|_| source == module || self.sees_everything())
                .or_else(|| self.names.exported(source, key))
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
                return Some(entry).filter(|entry| entry.item != Item::Disputed);
            }
            Meaning::Several(one, other) => self.report_once(
                format!("`{path}` is ambiguous"),
                path.span,
                whole_file(path.span),
                |this, error| {
                    let help = format!(
                        "name its module, as in `{}.{path}`",
                        this.names.modules[one.module].name
                    );
                    error.also(one.span, "it could be this").also(other.span, "or this").help(help)
                },
            ),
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
                if advice.as_ref().is_some_and(|(_, help)| {
                    self.errors.iter().any(|found| found.helps.contains(help))
                }) {
                    return;
                }
                self.report_once(message, path.span, whole_file(path.span), |this, error| {
                    match advice {
                        Some((Some(declared), help)) => {
                            error.also(declared, "declared here").help(help)
                        }
                        Some((None, help)) => error.help(help),
                        None => this.explain_unknown(error, space, path),
                    }
                });
            }
        }
    }

    /// The declaration in another module, and how to reach it.
    fn missing_import(&self, space: Space, path: &Path<'a>) -> Option<(Option<Span>, String)> {
        let user = &self.names.modules[self.frame.module].name;
        let user = if user.is_empty() { "the file".to_owned() } else { format!("`{user}`") };
        let add_import = |source: &str| format!("add `import * from {source};` to {user}");
        let (Meaning::One(entry) | Meaning::Several(entry, _)) =
            self.names.anywhere((space, path.name))
        else {
            let is_unloaded = !self.names.by_name.contains_key("ABS.DC")
                && library::DEPLOYMENT_NAMES.split(' ').any(|name| name == path.name);
            return is_unloaded.then(|| (None, add_import("ABS.DC")));
        };
        let source = &self.names.modules[entry.module].name;
        let help = match self.names.exported(entry.module, (space, path.name)) {
            _ if source.is_empty() => {
                "move it into a module: nothing outside one can be imported".to_owned()
            }
            None => format!("export it from `{source}`, as with `export *;`"),
            Some(_) if path.qualifier.is_some() => format!("it is in the module `{source}`"),
            Some(_) => add_import(source),
        };
        Some((Some(entry.span), help))
    }

    fn explain_unknown(&self, error: Diagnostic, space: Space, path: &Path<'a>) -> Diagnostic {
        let is = |space| self.peek(space, path).is_some();
        let type_parameters =
            self.frame.type_names.iter().map(|&(name, _)| name).filter(|_| space == Space::Type);
        match space {
            Space::Type if is(Space::Class) => {
                error.note("a class is no type").help("use an interface that it implements")
            }
            Space::Class if is(Space::Type) => {
                error.help("`new` takes the name of a class, not of a type")
            }
            Space::Value if is(Space::Class) => {
                error.help(format!("create an object with `new {path}(...)`"))
            }
            Space::Function if is(Space::Partial) => {
                error.help(format!("give it its functions first: `{path}(f)(...)`"))
            }
            Space::Function
                if self
                    .frame
                    .class
                    .is_some_and(|class| self.program.method_named(class, path.name).is_some()) =>
            {
                error.help(format!("to call the method, write `this.{path}(...)`"))
            }
            _ => {
                let declared =
                    self.names.candidates(self.frame.module, space, self.sees_everything());
                let is_function = matches!(space, Space::Function | Space::Partial);
                let standard =
                    library::function_names().filter(|_| is_function).map(|name| name as &str);
                suggesting(error, path.name, declared.chain(type_parameters).chain(standard))
            }
        }
    }
}
