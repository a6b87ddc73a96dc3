//! The ends of processes: what they return and what they promise.

use super::belief::{ProcessId, Value};
use super::cast::{MethodKind, Process};
use super::data::conjunction;
use super::range::Range;
use super::types::{Shape, Type};
use super::{Blunder, Composer};

impl Composer {
    /// Runs a fixed body, whose `ensures` relates values and so needs no ranges.
    pub fn serve(&mut self, process: ProcessId, kind: MethodKind) {
        let [x, n] = ["x", "n"].map(|name| self.variable(process, name).number().unwrap().1);
        let (code, ensures, result) = if kind == MethodKind::Next {
            ("return x + 1;", vec!["result == x + 1".to_owned()], x.plus(Range::exactly(1)))
        } else {
            self.assign(process, "n", Value::Number(n.plus(x)));
            self.emit(process, "n = n + x;");
            let mut result = n.plus(x);
            let ensures = [
                vec!["n == old(n) + x".to_owned()],
                self.promise("result", Shape::Int, &mut result),
            ];
            ("return n;", ensures.concat(), result)
        };
        self.emit(process, code);
        self.conclude(process, &ensures, Value::Number(result));
    }

    pub fn end_all_from(&mut self, first: ProcessId) {
        while let Some((&process, _)) = self.belief.frames.range(first..).next_back() {
            self.end(process);
        }
    }

    pub fn end(&mut self, process: ProcessId) {
        self.end_with(process, None, false);
    }

    /// `answer` is a result that tells the reader which branch was taken.
    pub fn end_with(&mut self, process: ProcessId, answer: Option<i64>, hides_fields: bool) {
        let mut ensures = Vec::new();
        let result = match self.method_of(process).result.clone() {
            Type::Unit => Value::Unit,
            Type::Number(shape) => {
                let fixed = answer.map(|answer| (answer.to_string(), Range::exactly(answer)));
                let (text, mut range) = fixed.unwrap_or_else(|| self.expression(process));
                self.emit(process, format!("return {};", shape.wrap(&text)));
                let state = if answer.is_some() { Self::claim } else { Self::promise };
                ensures.extend(state(self, "result", shape, &mut range));
                Value::Number(range)
            }
            ty => {
                let future = self
                    .variables(process)
                    .into_iter()
                    .rfind(|variable| variable.ty == ty)
                    .unwrap();
                self.emit(process, format!("return {};", future.name));
                future.value
            }
        };
        for parameter in self.processes[process].parameters.clone() {
            if let Some((shape, mut range)) = parameter.number().filter(|_| self.chance(15)) {
                ensures.extend(self.claim(&parameter.name, shape, &mut range));
            }
        }
        if !hides_fields {
            ensures.extend(self.promise_fields(process));
        }
        self.conclude(process, &ensures, result);
    }

    fn promise_fields(&mut self, process: ProcessId) -> Vec<String> {
        let Process { role, first_write, ends_in_branches, .. } = self.processes[process];
        let states_all = ends_in_branches || self.class_of(role).shares_methods || self.chance(15);
        let mut conjuncts = Vec::new();
        for field in self.belief.roles[role].fields.clone() {
            let is_written = self.writes[first_write..].contains(&(role, field.name.clone()));
            if let Some((shape, mut range)) = field.number().filter(|_| states_all || is_written) {
                conjuncts.extend(self.promise(&field.name, shape, &mut range));
                self.variable(process, &field.name).value = Value::Number(range);
            }
        }
        conjuncts
    }

    fn conclude(&mut self, process: ProcessId, ensures: &[String], mut result: Value) {
        let Process { role, step, ends_in_branches, .. } = self.processes[process];
        let clause = conjunction("ensures", ensures);
        if !ends_in_branches && self.chance(80) {
            self.steps[step] = self.steps[step].replace(';', &format!("{clause};"));
        } else if !ensures.is_empty() {
            self.steps.push(format!("{}{clause};", self.roles[role].name));
        }
        self.processes[process].result = Some(result.clone());
        let siblings = self.method_of(process).processes.clone();
        let mut results =
            siblings.into_iter().filter_map(|sibling| self.processes[sibling].result.clone());
        if let Some(other @ Value::Number(_)) = results.find(|other| *other != result)
            && self.blunders(Blunder::OtherCall)
        {
            result = other;
        }
        self.roles[role].endings.push(self.belief.roles[role].fields.clone());
        self.belief.end(role, process, result);
    }
}
