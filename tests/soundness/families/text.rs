//! Chooses who drives and how the members get there, and puts the model together.

use super::{Blunder, Form, Writer};

/// The process that drives every `each`. All but the first are one of the role `Boss`.
#[derive(Clone, Copy, PartialEq)]
pub enum Driver {
    Main,
    /// It makes the members itself.
    Maker,
    /// It is the object of a class, and has the members from its constructor.
    Constructed,
    Argument,
    /// An earlier process has put the members in a field.
    Field,
    /// It is a shared role's, and has the members as an argument.
    Shared,
}

#[derive(Default)]
pub struct Class {
    signatures: String,
    pub fields: String,
    pub methods: String,
}

impl Writer {
    /// Adds a method with a new name, and returns that.
    pub fn method(
        &mut self,
        class: &'static str,
        ty: &str,
        parameters: &str,
        body: &str,
    ) -> String {
        let name = self.name("m");
        self.define(class, &format!("{ty} {name}({parameters})"), body);
        name
    }

    pub fn define(&mut self, class: &'static str, head: &str, body: &str) {
        let class = self.classes.entry(class).or_default();
        class.signatures += &format!("{head}; ");
        class.methods += &format!("{head} {{ {body} }} ");
    }

    /// Whether the code is that of an ordered `Boss`, whose fields the protocol can name.
    pub fn has_fields(&self) -> bool {
        self.role == "Boss" && self.driver != Driver::Shared
    }

    pub fn program(&mut self) -> String {
        use Driver::{Argument, Constructed, Field, Main, Maker, Shared};
        self.driver = match self.rng.u32(..100) {
            0..35 => Main,
            35..50 => Maker,
            50..67 => Constructed,
            67..82 => Argument,
            82..96 => Field,
            _ => Shared,
        };
        if self.driver != Maker && self.chance(15) {
            self.get_members_from_factory();
        } else if ![Main, Maker].contains(&self.driver) {
            self.make_all();
        }
        match self.driver {
            Main => self.drive(),
            _ => self.start_boss(),
        }
        let classes: String = self.classes.keys().map(|name| self.class_text(name)).collect();
        let mut head: String =
            self.families.iter().map(|it| format!("family {}; ", it.name)).collect();
        for (class, line) in [
            ("Server", "shared Server invariant c >= 0; "),
            ("Helper", "ignore Helper; "),
            ("Boss", if self.driver == Shared { "shared Boss; " } else { "" }),
        ] {
            head.extend(self.classes.contains_key(class).then_some(line));
        }
        let model =
            format!("{classes} main {{ {} }} protocol Test {{ {head} {} }}", self.code, self.steps);
        if model.contains("Oops") { format!("exception Oops; {model}") } else { model }
    }

    fn get_members_from_factory(&mut self) {
        self.uses(Form::MadeByRole);
        self.uses(Form::ListInResult);
        let body = self.code_of("Factory", |this| this.make(0));
        let method = self.method("Factory", "List<P>", "", &format!("{body} return ps;"));
        self.both(
            &format!("List<P> ps = Factory.{method}();"),
            &format!("main <-> Factory.{method};"),
        );
        self.make_all();
    }

    fn start_boss(&mut self) {
        let lists = self.lists(|_, list| list.to_owned(), ", ");
        let declared = self.lists(|ty, list| format!("{ty} {list}"), ", ");
        let mut call = "Boss!go();".to_owned();
        let mut parameters = "";
        match self.driver {
            Driver::Main | Driver::Maker => self.uses(Form::MadeByRole),
            Driver::Constructed => {
                self.uses(Form::ListInConstructor);
                call = format!("Boss boss = new Boss({lists}); boss!go();");
            }
            Driver::Argument | Driver::Shared => {
                self.uses(Form::ListInArgument);
                call = format!("Boss!go({lists});");
                parameters = &declared;
            }
            Driver::Field => {
                self.uses(Form::ListInField);
                let given = self.lists(|ty, list| format!("{ty} new_{list}"), ", ");
                let mut body = self.lists(|_, list| format!("{list} = new_{list};"), " ");
                if self.errs(Blunder::OtherList) {
                    body = format!("if (length(new_ps) != 2) {{ {body} }}");
                }
                let set = self.method("Boss", "Unit", &given, &body);
                let fields = self.lists(|ty, list| format!("{ty} {list} = Nil; "), "");
                self.classes.entry("Boss").or_default().fields += &fields;
                self.both(&format!("Boss.{set}({lists});"), &format!("main <-> Boss.{set};"));
            }
        }
        let is_shared = self.driver == Driver::Shared;
        self.forms.extend(is_shared.then_some(Form::SharedDriver));
        self.both(&call, if is_shared { "main -> Boss.go {" } else { "main -> Boss.go;" });
        let body = self.code_of("Boss", Self::drive);
        self.step(if is_shared { "}" } else { "" });
        self.define("Boss", &format!("Int go({parameters})"), &format!("{body} return 0;"));
    }

    /// A text for each family, from the type and the name of its list.
    fn lists(&self, text: impl Fn(&str, &str) -> String, separator: &str) -> String {
        let texts = self.families.iter().map(|it| text(&format!("List<{}>", it.name), it.list));
        Vec::from_iter(texts).join(separator)
    }

    fn class_text(&self, name: &str) -> String {
        let Class { signatures, fields, methods } = &self.classes[name];
        let (parameters, own) = match name {
            "P" | "Q" => ("Int id".to_owned(), "Int n = 0; Bool ok = False;"),
            "Boss" if self.driver == Driver::Constructed => {
                (self.lists(|ty, list| format!("{ty} {list}"), ", "), "Int c = 0;")
            }
            _ => return format!("object {name} {{ Int c = 0; {fields} {methods} }} "),
        };
        format!(
            "interface {name} {{ {signatures} }} \
             class {name}({parameters}) implements {name} {{ {own} {fields} {methods} }} "
        )
    }
}
