//! Puts the processes' code into methods, classes and a main block.

use super::belief::RoleId;
use super::calls::arguments_marker;
use super::cast::{Class, Method, MethodKind, Process};
use super::types::Type;
use super::{Blunder, Composer, Generated, MAIN};
use crate::pieces::laid_out;

/// Each declaration, with the text that shows a need for it.
const LIBRARY: [(&str, &str); 3] = [
    ("Parcel", "data Parcel = Parcel(Int content) | Lost;"),
    ("twice(", "def Int twice(Int i) = i + i;"),
    (
        "total(",
        "def Int total(List<Int> l) = case l { Nil => 0 | Cons(first, rest) => first + \
         total(rest) };",
    ),
];

impl Composer {
    pub fn finish(self, blunder: Option<Blunder>) -> Generated {
        let mut parts: Vec<_> =
            (1..self.classes.len()).map(|class| self.class_text(class)).collect();
        let made =
            (1..self.roles.len()).filter(|&role| !self.classes[self.roles[role].class].is_object);
        let creations: String = made.clone().map(|role| self.creation(role)).collect();
        parts.push(format!("main {{ {creations} {} }}", self.processes[MAIN].code.join(" ")));
        let mut program = parts.join(" ");
        for (id, process) in self.processes.iter().enumerate().skip(1) {
            program = program.replace(&arguments_marker(id), &self.arguments(process));
        }
        let library = LIBRARY
            .iter()
            .filter(|(need, _)| program.contains(need))
            .map(|(_, declaration)| *declaration);
        let program = format!("{} {program}", library.collect::<String>());

        let binding =
            |role: RoleId| format!("role {} = {};", self.roles[role].name, self.handle(role));
        let bindings: String = made.filter(|&role| self.has_twin(role)).map(binding).collect();
        let protocol = format!("protocol P {{ {bindings} {} }}", self.steps.join(" "));
        Generated { program: laid_out(&program), protocol: laid_out(&protocol), blunder }
    }

    fn arguments(&self, process: &Process) -> String {
        let parameters =
            self.classes[self.roles[process.role].class].methods[process.method].parameters.iter();
        let arguments = parameters
            .map(|(name, (_, unused))| process.arguments.get(name).unwrap_or(unused).as_str());
        arguments.collect::<Vec<_>>().join(", ")
    }

    fn class_name(&self, role: RoleId) -> String {
        let name = self.classes[self.roles[role].class].name;
        if self.has_twin(role) { format!("Twin{name}") } else { name.to_owned() }
    }

    fn creation(&self, role: RoleId) -> String {
        let peer = |&peer: &RoleId| {
            format!(", {}", if peer < role { self.handle(peer) } else { "null".to_owned() })
        };
        let peers: String = self.classes[self.roles[role].class].peers.iter().map(peer).collect();
        let ty = self.type_of(role);
        let variable = self.handle(role);
        let first_n = self.roles[role].first_n;
        format!("{ty} {variable} = new {}({first_n}{peers});", self.class_name(role))
    }

    fn class_text(&self, index: usize) -> String {
        let class = &self.classes[index];
        let role = self.roles.iter().position(|role| role.class == index).unwrap();
        let methods = class
            .methods
            .iter()
            .map(|method| format!("{} {{ {} }}", signature(method), self.body(class, method)));
        let methods = methods.chain(class.helpers.iter().cloned()).collect::<String>();
        let k = class.k.map(|(shape, first)| {
            format!("{} k = {};", Type::Number(shape), shape.wrap(&first.to_string()))
        });
        let pending = if methods.contains("pending") { "Fut<Int> pending;" } else { "" };
        let fields = format!("{} {pending}", k.unwrap_or_default());
        if class.is_object {
            return format!(
                "object {} {{ Int n = {}; {fields} {methods} }}",
                class.name, self.roles[role].first_n
            );
        }
        let offered = class.methods.iter().filter(|method| method.name != "run");
        let offered: String = offered.map(|method| format!("{};", signature(method))).collect();
        let peer =
            |&peer: &RoleId| format!(", {} peer{}", self.type_of(peer), self.roles[peer].name);
        let peers: String = class.peers.iter().map(peer).collect();
        let interface = self.type_of(role);
        let name = self.class_name(role);
        let init = if class.has_init_block { "{ n = n + 1; }" } else { "" };
        format!(
            "interface {interface} {{ {offered} }} class {name}(Int n{peers}) implements \
             {interface} {{ {fields} {init} {methods} }}"
        )
    }

    fn body(&self, class: &Class, method: &Method) -> String {
        let code = |process: usize| self.processes[process].code.join(" ");
        let (&last, earlier) = method.processes.split_last().unwrap();
        let mut body = code(last);
        if method.kind == MethodKind::Shared {
            for (tag, &process) in earlier.iter().enumerate().rev() {
                body = format!("if (tag == {tag}) {{ {} }} else {{ {body} }}", code(process));
            }
        }
        if class.is_object || body.matches("return ").count() <= 1 {
            return body;
        }
        // In a class, `return` must be the last statement.
        let ty = &method.result;
        let default = method.result.default_value();
        format!("{ty} answer = {default}; {} return answer;", body.replace("return ", "answer = "))
    }
}

fn signature(method: &Method) -> String {
    let parameters: Vec<_> =
        method.parameters.iter().map(|(name, (ty, _))| format!("{ty} {name}")).collect();
    format!("{} {}({})", method.result, method.name, parameters.join(", "))
}
