//! Puts the classes, the main block and the protocol together.

use super::objects::{Class, Kind};
use super::{Form, Writer};
use crate::pieces::words;

impl Writer {
    pub fn text(&mut self) -> String {
        let mut classes: String = (0..self.classes.len()).map(|it| self.class_text(it)).collect();
        if classes.contains("Oops") || self.written.code.contains("Oops") {
            classes.insert_str(0, "exception Oops; ");
        }
        let shared = self.shared_lines();
        let ignored = self.ignore_line();
        format!(
            "{classes} main {{ {} }} protocol P {{ {} {shared} {ignored} {} }}",
            self.written.code, self.declarations, self.written.steps
        )
    }

    fn class_text(&mut self, number: usize) -> String {
        let has_requires = self.chance(40);
        let class = &self.classes[number];
        let Class { name, methods, signatures, increase, init, .. } = class;
        let invariant = class.bounds.conjuncts("n").join(" && ");
        let mut contract = String::new();
        if class.is_annotated && !invariant.is_empty() {
            if has_requires && class.declared.is_none() {
                contract += &format!("[Spec: Requires({invariant})] ");
            }
            contract += &format!("[Spec: ObjInv({invariant})] ");
            self.forms.insert(Form::Contract);
        }
        let words = words(methods);
        let fields = [("open", "Bool open = True; "), ("k", "Int k = 7; ")];
        let fields = fields.into_iter().filter(|(name, _)| words.contains(name));
        let mut members: String = fields.map(|(_, declaration)| declaration).collect();
        let increase = if *increase == 0 { String::new() } else { format!("n = n + {increase};") };
        if !(increase.is_empty() && init.is_empty()) {
            members += &format!("{{ {increase} {init} }} ");
        }
        members += methods;
        if words.contains(&"rest") {
            members += "Unit rest() { suspend; } ";
        }
        match class.declared {
            Some(first) => format!("{contract}object {name} {{ Int n = {first}; {members} }} "),
            None => format!(
                "interface I{number} {{ {signatures} }} \
                 {contract}class {name}(Int n{}) implements I{number} {{ {members} }} ",
                class.run_needs.as_deref().unwrap_or_default()
            ),
        }
    }

    fn shared_lines(&mut self) -> String {
        let mut lines = Vec::new();
        for object in &self.objects {
            let class = &self.classes[object.class];
            let invariant = class.bounds.conjuncts("n").join(" && ");
            let line = match class.kind {
                Kind::Shared if class.is_annotated || invariant.is_empty() => {
                    format!("shared {};", object.role)
                }
                Kind::Shared => {
                    self.forms.insert(Form::SharedInvariant);
                    format!("shared {} invariant {invariant};", object.role)
                }
                _ => continue,
            };
            if !lines.contains(&line) {
                lines.push(line);
            }
        }
        lines.join(" ")
    }

    fn ignore_line(&mut self) -> String {
        let ignored = self.classes.iter().filter(|class| class.kind == Kind::Ignored);
        let names: Vec<String> = ignored.map(|class| class.name.clone()).collect();
        if names.is_empty() && !self.ignores_all {
            return String::new();
        }
        if self.ignores_all || self.chance(40) {
            self.uses(Form::IgnoreAll);
            return "ignore *;".into();
        }
        format!("ignore {};", names.join(", "))
    }
}
