//! The declarations of a program, and how each kind of body begins and ends.

use super::futures::Future;
use super::heap::{GAP, SINCE_RESUMPTION, SINCE_START};
use super::numbers::Belief;
use super::objects::Reference;
use super::plan::{Class, FutureParameter, Move};
use super::{Blunder, Scope, Writer};
use crate::generator::Range;

impl Writer {
    pub(super) fn program(&mut self) -> String {
        let mut signatures = String::new();
        for method in 0..self.plan.signatures.len() {
            let results = self.plan.results(method, &self.plan.all_classes());
            signatures += &self.precondition(method);
            signatures += &self.annotation("Ensures", &results.conjuncts("result"));
            signatures += &format!("{};", self.header(method));
        }
        if self.plan.has(Move::Fetch) {
            signatures += &format!("{} link();", self.plan.link.written());
        }
        let classes: String = (0..self.plan.classes.len()).map(|it| self.class_text(it)).collect();
        let main = self.main_block();
        let mut text = format!(
            "interface I {{ {signatures} }} interface J extends I {{ }}
             {} {classes} {{ {main} }}",
            self.functions
        );
        if text.contains("holds(") {
            text.insert_str(0, "[Requires(fact)] def Unit holds(Bool fact) = Unit;");
        }
        if text.contains("Oops") {
            text.insert_str(0, "exception Oops;");
        }
        text
    }

    fn header(&self, method: usize) -> String {
        let signature = self.plan.signatures[method];
        let parameters = [
            self.plan.has(Move::Recurse).then(|| "Int fuel".to_owned()),
            signature.number.map(|_| "Int x".to_owned()),
            signature.object.map(|nullness| format!("{} other", nullness.written())),
            signature.future.map(|_| "Fut<Int> given".to_owned()),
        ];
        let parameters = Vec::from_iter(parameters.into_iter().flatten()).join(", ");
        let atomic = if signature.is_atomic { "[Atomic] " } else { "" };
        format!("{atomic}Int m{method}({parameters})")
    }

    fn precondition(&mut self, method: usize) -> String {
        let signature = self.plan.signatures[method];
        let mut conjuncts = signature.number.map_or(Vec::new(), |range| range.conjuncts("x"));
        if let Some(FutureParameter::Resolved(source)) = signature.future {
            let results = self.plan.results(source, &self.plan.all_classes());
            conjuncts.extend(results.conjuncts("valueOf(given)"));
        }
        self.annotation("Requires", &conjuncts)
    }

    /// Starts a body, with only the fields and the `object`s in scope.
    fn enter(&mut self, class: Option<usize>, rank: usize, fuel: &'static str) {
        self.scope = Scope { class, rank, fuel, ..Scope::default() };
        self.belief = Belief::default();
        self.thrown = None;
        self.calls_left = 2;
        for (index, it) in self.plan.classes.clone().iter().enumerate() {
            if it.is_object {
                self.add_constant(&format!("C{index}"), index);
            }
        }
        let Some(index) = class else { return };
        self.add_constant("this", index);
        if let Some(nullness) = self.plan.classes[index].peer {
            self.add_variable("peer", nullness);
        }
        if self.plan.has(Move::Keep) {
            self.scope.futures.push(Future::unknown("kept", true));
        }
        self.assume_invariant();
        self.belief.set(SINCE_START, Range::exactly(0));
        self.belief.set(SINCE_RESUMPTION, Range::exactly(0));
    }

    fn class_text(&mut self, index: usize) -> String {
        let class = self.plan.classes[index].clone();
        self.endings.clear();
        self.enter(Some(index), 0, "0");
        let head = self.class_head(index, &class);
        let mut members = self.init_block(index, &class);
        if self.plan.has(Move::Throw) && self.chance(75) {
            self.enter(Some(index), 0, "0");
            self.forget_heap();
            let mended = self.mend();
            let mended = if self.blunders(Blunder::BrokenAtRecovery) { "" } else { &mended };
            members += &format!("recover {{ _ => {{ {mended} }} }}");
        }
        members.extend((0..self.plan.signatures.len()).map(|method| self.method(index, method)));
        if class.rank > 0 && self.chance(40) {
            self.enter(Some(index), class.rank, "0");
            // A new object of a class as late as this one would run for ever.
            self.scope.is_init = true;
            members += &format!("Unit run() {{ {} {} }}", self.statements(2), self.ending());
        }
        if self.plan.has(Move::Fetch) {
            self.enter(Some(index), 0, "0");
            let link = self.plan.link;
            let created = if self.chance(30) { self.create(0) } else { String::new() };
            members +=
                &format!("{} link() {{ {created} return {}; }}", link.written(), self.object(link));
        }
        format!("{head} {members} {} }}", std::mem::take(&mut self.helpers))
    }

    /// The class's contract, its name and its fields.
    fn class_head(&mut self, index: usize, class: &Class) -> String {
        let mut parameters = Vec::new();
        let mut requires = Vec::new();
        let mut invariant = Vec::new();
        for (term, range) in self.invariant() {
            invariant.extend(range.conjuncts(term));
            if term != GAP {
                requires.extend(range.conjuncts(term));
                parameters.push((format!("Int {term}"), range.low.unwrap_or_default().to_string()));
            }
        }
        parameters.extend(class.peer.map(|it| (format!("{} peer", it.written()), "null".into())));
        let open = if self.rng.bool() { "Bool open = True;" } else { "Bool open = False;" };
        let fields = [
            (class.has_twins, "Int a = 0; Int b = 0;"),
            (self.plan.has(Move::Guard), open),
            (self.plan.has(Move::Keep), "Fut<Int> kept = null;"),
            (self.plan.has(Move::Gather), "List<Fut<Int>> held = Nil;"),
        ];
        let fields: String = fields.iter().filter(|it| it.0).map(|it| it.1).collect();
        let mut contract = String::new();
        if !class.is_object && self.rng.bool() {
            contract += &self.annotation("Requires", &requires);
        }
        if class.states_invariant {
            contract += &self.annotation("ObjInv", &invariant);
        }
        let interface = if class.is_special { "J" } else { "I" };
        if class.is_object {
            let first = parameters.iter().map(|(field, value)| format!("{field} = {value};"));
            let first: String = first.collect();
            return format!("{contract}object C{index} implements {interface} {{ {first}{fields}");
        }
        let parameters = Vec::from_iter(parameters.into_iter().map(|it| it.0)).join(", ");
        format!("{contract}class C{index}({parameters}) implements {interface} {{ {fields}")
    }

    fn init_block(&mut self, index: usize, class: &Class) -> String {
        if class.is_object || class.rank == 0 {
            return String::new();
        }
        self.enter(Some(index), class.rank, "0");
        self.scope.is_atomic = true;
        self.scope.is_init = true;
        let first = self.statements(1);
        let call = self.call(Move::SyncCall).or_else(|| self.call(Move::Send)).unwrap_or_default();
        format!("{{ {first} {call} {} }}", self.ending())
    }

    fn method(&mut self, class: usize, method: usize) -> String {
        let signature = self.plan.signatures[method];
        self.enter(Some(class), method, if self.plan.has(Move::Recurse) { "fuel" } else { "0" });
        self.scope.is_atomic = signature.is_atomic;
        if let Some(range) = signature.number {
            self.belief.set("x", range);
            self.scope.numbers.push("x".to_owned());
            self.scope.frozen = 1;
        }
        if let Some(nullness) = signature.object {
            self.add_variable("other", nullness);
        }
        self.scope.futures.extend(signature.future.map(|parameter| match parameter {
            FutureParameter::Any => Future::unknown("given", true),
            FutureParameter::Of(source) | FutureParameter::Resolved(source) => Future {
                method: Some(source),
                result: self.plan.results(source, &self.plan.all_classes()),
                ..Future::unknown("given", false)
            },
        }));
        let planned = self.planned;
        let mut contract = String::new();
        if self.plan.has_numbers && self.plan.classes[class].states_invariant && self.chance(15) {
            let least = self.plan.classes[class].range.low.unwrap_or_default();
            let error = i64::from(self.blunders(Blunder::FieldInRequires));
            contract += &self.annotation("Requires", &[format!("n >= {}", least + error)]);
        }
        let count = self.rng.usize(method.min(1)..=2 + method.min(1));
        let mut body = String::new();
        if self.plan.has_writers && self.chance(70) {
            self.add_to_n(Range::exactly(1));
            body += "n = n + 1;";
        }
        body += &(self.statements(count) + &self.ending());
        let results = self.plan.classes[class].results[method];
        let result = self.number_in(results, Blunder::BadResult);
        if results != self.plan.results(method, &self.plan.all_classes()) {
            contract += &self.annotation("Ensures", &results.conjuncts("result"));
        }
        if self.plan.has_numbers {
            contract += &self.heap_postcondition();
            self.endings.push(self.belief.of("n"));
        }
        if planned != self.planned {
            self.faulty = Some((class, method));
        }
        format!("{contract}{} {{ {body} return {result}; }}", self.header(method))
    }

    /// An `Ensures` with some of what is believed of the fields.
    pub(super) fn heap_postcondition(&mut self) -> String {
        if !self.plan.has_numbers {
            return String::new();
        }
        let mut terms = self.heap_terms();
        terms.extend([SINCE_START, SINCE_RESUMPTION]);
        terms.retain(|_| self.chance(35));
        let conjuncts = Vec::from_iter(terms.into_iter().flat_map(|term| self.stated(term)));
        self.annotation("Ensures", &conjuncts)
    }

    fn ending(&mut self) -> String {
        let errs = self.plan.has_numbers && self.blunders(Blunder::BrokenAtEnd);
        self.mend() + if errs { self.break_invariant()[0] } else { "" }
    }

    fn main_block(&mut self) -> String {
        let fuel = self.pick(["1", "1", "2"]).unwrap();
        self.enter(None, self.plan.signatures.len(), fuel);
        self.endings.clear();
        let mut text = String::new();
        if self.plan.has(Move::Gather) {
            text += "List<Fut<Int>> held = Nil;";
        }
        let mut classes = self.plan.all_classes();
        classes.retain(|&class| !self.plan.classes[class].is_object);
        let needs_partner = classes.len() == 1 && (self.plan.has_numbers || self.plan.blocks);
        if needs_partner || self.chance(20) {
            classes.push(0);
        }
        text.extend(classes.into_iter().map(|class| self.create(class)));
        self.calls_left = if self.plan.has_numbers { 3 } else { 4 };
        let mut calls = 0;
        if let Some((class, method)) = self.faulty {
            let has_class = |it: &Reference| it.classes == [class];
            if !self.scope.objects.iter().any(has_class) {
                text += &self.create(class);
            }
            let objects = &self.scope.objects;
            let target =
                objects.iter().find(|it| has_class(it)).or(objects.last()).unwrap().clone();
            calls = 1 + usize::from(self.plan.has_writers);
            self.calls_left -= calls;
            text.extend((0..calls).map(|_| self.call_method(Move::Send, &target, method)));
        }
        // Two calls at least, so that processes meet.
        for round in calls..3 {
            let count = self.rng.usize(..2);
            text += &self.statements(count);
            if round < 2 {
                let kind = if self.chance(70) { Move::Send } else { Move::AwaitCall };
                text += &self.call(kind).unwrap_or_default();
            }
        }
        text
    }
}
