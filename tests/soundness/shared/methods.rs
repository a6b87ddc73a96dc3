//! Writes the method that a call starts, with its conditions and its steps.

use std::collections::BTreeMap;

use super::calls::{Call, Entry, Wait};
use super::heap::Number;
use super::objects::{Kind, ObjectId};
use super::{Body, Form, Process, Writer};
use crate::generator::Range;
use crate::pieces::words;

/// Stands in a recursive call for the arguments after the first, which are not known yet.
pub const OWN_NEEDS: &str = "@";

/// Something of the caller's that a method is passed, under the same name.
#[derive(Clone)]
pub struct Need {
    pub ty: String,
    pub name: String,
    pub object: Option<ObjectId>,
}

#[derive(Clone)]
pub struct Method {
    pub name: String,
    pub target: ObjectId,
    pub is_ignored: bool,
    /// What it requires of its first parameter, `x`.
    pub parameter: Range,
    pub needs: Vec<Need>,
    /// The `requires` and `ensures` of its step.
    pub conditions: String,
    pub steps: String,
    pub result: Range,
    /// The turns that a wait for its future brings.
    pub turns: BTreeMap<ObjectId, Range>,
    pub lets_others_in: bool,
    pub may_stall: bool,
}

/// What a method returns, and its postcondition.
pub struct Ending {
    pub value: String,
    pub range: Range,
    pub ensures: Vec<String>,
}

impl Method {
    /// The parameters for its needs, each after a comma.
    pub fn parameters(&self) -> String {
        self.needs.iter().map(|need| format!(", {} {}", need.ty, need.name)).collect()
    }
}

impl Writer {
    pub fn any_body(&mut self) {
        self.moves(0..4);
        if self.chance(25) {
            self.hand_over(None);
        }
    }

    /// A body with no calls and no waits.
    pub fn local_body(&mut self) {
        for _ in 0..self.rng.usize(0..3) {
            self.compute();
        }
    }

    /// Adds the call's method to its target's class. The caller loses the turns that it lends.
    pub fn define(&mut self, call: &Call, body: Body) -> Method {
        self.calls_left = self.calls_left.saturating_sub(1);
        let is_start = call.entry != Entry::Method;
        let name = match &call.method {
            _ if is_start => "run".to_owned(),
            Some(name) => name.clone(),
            None => self.name("m"),
        };
        let is_ordered = self.class_of(call.target).kind == Kind::Ordered;
        let callee = self.callee(call);
        let is_reusable = !callee.is_once && !is_ordered && !is_start && call.is_self_contained();
        let first_heap = callee.field;
        let caller = std::mem::replace(&mut self.process, callee);
        let outer = std::mem::take(&mut self.written);
        body(self);
        let ending = self.end(first_heap, is_start);
        let callee = std::mem::replace(&mut self.process, caller);
        let written = std::mem::replace(&mut self.written, outer);

        let mut turns = callee.turns;
        if is_ordered && !written.has_handed_over {
            turns.insert(call.target, callee.field);
        }
        let mut method = Method {
            name,
            target: call.target,
            is_ignored: call.is_ignored,
            parameter: call.parameter.range,
            needs: self.needs_of(call, &written.code),
            conditions: String::new(),
            steps: written.steps,
            result: ending.range,
            turns,
            lets_others_in: written.lets_others_in,
            may_stall: callee.may_stall,
        };
        self.declare(&mut method, call, &written.code, &ending);
        if is_reusable && method.turns.is_empty() {
            self.reusable.push(method.clone());
        }
        method
    }

    fn callee(&mut self, call: &Call) -> Process {
        let class = self.class_of(call.target);
        let is_ordered = class.kind == Kind::Ordered;
        let bounds = class.bounds;
        let turns = &mut self.process.turns;
        let field = turns.remove(&call.target).unwrap_or(bounds);
        let turns: BTreeMap<_, _> =
            call.lent.iter().filter_map(|it| turns.remove_entry(it)).collect();
        let is_single = is_ordered || !turns.is_empty() || self.chance(60);
        Process {
            object: Some(call.target),
            is_ignored: call.is_ignored,
            is_once: self.process.is_once && is_single && !call.is_recursive,
            keeps_turns: self.process.keeps_turns || call.keeps_turns,
            may_stall: call.wait == Wait::Never && !is_ordered,
            nesting: 0,
            objects: self.process.objects.clone(),
            futures: call.future.iter().cloned().collect(),
            numbers: (call.entry == Entry::Method)
                .then(|| Number { name: "x".into(), ..call.parameter.clone() })
                .into_iter()
                .collect(),
            field,
            turns,
        }
    }

    fn end(&mut self, first_heap: Range, is_start: bool) -> Ending {
        if let Some(ending) = self.written.ending.take() {
            return ending;
        }
        self.mend();
        let (value, range) = match self.rng.u32(..4) {
            0 => ("n".to_owned(), self.process.field),
            _ => self.value_within(Range::ANY),
        };
        let mut ensures = if is_start { Vec::new() } else { range.conjuncts("result") };
        // A field that a process cannot assign keeps its value with no word on that.
        let is_kept = self.process.field == first_heap
            && !self.written.code.contains("n = ")
            && !self.written.steps.contains(" invariant ");
        let is_due = self.own_kind() == Some(Kind::Ordered) && !is_kept;
        if is_due || self.chance(20) {
            ensures.extend(self.process.field.conjuncts("n"));
        }
        Ending { value, range, ensures }
    }

    fn needs_of(&self, call: &Call, code: &str) -> Vec<Need> {
        let words = words(code);
        let objects =
            self.process.objects.iter().filter(|&&id| self.class_of(id).declared.is_none());
        let objects = objects.map(|&id| Need {
            ty: format!("I{}", self.objects[id].class),
            name: self.objects[id].variable.clone(),
            object: Some(id),
        });
        let futures = call.future.iter().map(|future| Need {
            ty: "Fut<Int>".into(),
            name: future.name.clone(),
            object: None,
        });
        objects.chain(futures).filter(|need| words.contains(&need.name.as_str())).collect()
    }

    /// The arguments for the method's needs, each after a comma.
    pub fn arguments_for(&self, method: &Method) -> String {
        let argument = |need: &Need| need.object.map_or(need.name.clone(), |id| self.reference(id));
        method.needs.iter().map(|need| format!(", {}", argument(need))).collect()
    }

    /// Writes the method out, with its conditions as a contract or for its step.
    fn declare(&mut self, method: &mut Method, call: &Call, code: &str, ending: &Ending) {
        let requires = match &call.requires {
            _ if call.entry != Entry::Method => Vec::new(),
            Some(requires) => vec![requires.clone()],
            None => method.parameter.conjuncts("x"),
        };
        let class = self.objects[call.target].class;
        let names_future = requires.iter().chain(&ending.ensures).any(|it| it.contains("valueOf"));
        let is_contract =
            call.is_ignored || self.classes[class].is_annotated && !names_future && self.chance(70);
        let mut contract = String::new();
        for (word, annotation, conjuncts) in
            [("requires", "Requires", &requires), ("ensures", "Ensures", &ending.ensures)]
        {
            let formula = conjuncts.join(" && ");
            if conjuncts.is_empty() {
                continue;
            } else if is_contract {
                contract += &format!("[Spec: {annotation}({formula})] ");
                self.uses(Form::Contract);
            } else {
                method.conditions += &format!(" {word} {formula}");
            }
        }
        if call.is_ignored && self.classes[class].kind == Kind::Shared {
            self.declarations +=
                &format!("ignore {}.{}; ", self.objects[call.target].role, method.name);
            self.uses(Form::IgnoredMethod);
        }
        // Only a signature can have a contract that does not name a field.
        let has_interface = self.classes[class].declared.is_none();
        let is_on_signature = has_interface && !words(&contract).contains(&"n") && self.chance(30);
        let class = &mut self.classes[class];
        match call.entry {
            Entry::Method => {}
            Entry::Run => return class.methods += &format!("{contract}Unit run() {{ {code} }} "),
            Entry::Init => return class.init += code,
        }
        let (outer, inner) = if is_on_signature { (&*contract, "") } else { ("", &*contract) };
        let atomic = if call.is_atomic { "[Atomic] " } else { "" };
        let signature = format!("{atomic}Int {}(Int x{})", method.name, method.parameters());
        let needs: String = method.needs.iter().map(|need| format!(", {}", need.name)).collect();
        let code = code.replace(OWN_NEEDS, &needs);
        class.signatures += &format!("{outer}{signature}; ");
        class.methods += &format!("{inner}{signature} {{ {code} return {}; }} ", ending.value);
    }
}
