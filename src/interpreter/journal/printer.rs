//! A journal's entries in words.

use rustc_hash::FxHashMap;

use super::{EntryKind, Journal, JournalEntry, ShownEvent};
use crate::interpreter::observer::EventKind;
use crate::interpreter::outcome::Run;
use crate::interpreter::schedule::Schedule;
use crate::interpreter::value::{FutureRef, ObjectRef, Value};
use crate::model::MethodId;

impl Journal<'_> {
    /// The run as reports show it, with no output.
    pub fn run(&self, schedule: Schedule) -> Run {
        let archived = self.archive.entries();
        let all = || archived.iter().copied().chain(&self.entries);
        let last: FxHashMap<_, _> = all().map(|entry| (entry.process, entry.index)).collect();
        // A blocked `get` is shown only if the process never went on. Otherwise its read is enough.
        let is_shown = |entry: &&JournalEntry| {
            !matches!(entry.kind, EntryKind::Blocked(_)) || last[&entry.process] == entry.index
        };
        let mut printer = EventPrinter {
            journal: self,
            is_timed: self.entries.back().is_some_and(|last| last.clock != Value::Int(0)),
            call_numbers: FxHashMap::default(),
        };
        let earlier = archived.iter().copied().filter(is_shown);
        let earlier = earlier.map(|entry| printer.show(entry.index + 1, entry)).collect();
        let events = (self.omitted + 1..).zip(self.entries.iter().filter(is_shown));
        let events = events.map(|(number, entry)| printer.show(number, entry)).collect();
        Run { schedule, output: String::new(), omitted: self.omitted, earlier, events }
    }
}

struct EventPrinter<'a> {
    journal: &'a Journal<'a>,
    is_timed: bool,
    /// The number of the event that made each future, for the calls shown so far.
    call_numbers: FxHashMap<FutureRef, usize>,
}

impl EventPrinter<'_> {
    fn name(&self, object: ObjectRef) -> String {
        self.journal.names.of(self.journal.program, object)
    }

    fn value(&self, value: &Value) -> String {
        self.journal.names.show(self.journal.program, value)
    }

    fn method(&self, method: MethodId) -> &str {
        &self.journal.program.methods[method].name
    }

    fn application(&self, method: MethodId, arguments: &[Value]) -> String {
        let arguments: Vec<_> = arguments.iter().map(|argument| self.value(argument)).collect();
        format!("{}({})", self.method(method), arguments.join(", "))
    }

    fn producer(&self, future: FutureRef) -> String {
        match self.journal.calls.get(&future) {
            Some(call) => format!("{}.{}", self.name(call.callee), self.method(call.method)),
            None => self.value(&Value::Future(future)),
        }
    }

    fn show(&mut self, number: usize, entry: &JournalEntry) -> ShownEvent {
        let program = self.journal.program;
        let own_call =
            self.journal.calls.get(&entry.process).filter(|call| call.callee == entry.object);
        let own = own_call.map_or(String::new(), |call| format!(" {}", self.method(call.method)));
        let (kind, mut text, future) = match &entry.kind {
            EntryKind::Note(kind, text) => (*kind, text.clone(), None),
            EntryKind::Thrown(exception) => {
                ("fail", format!("throws {}", self.value(exception)), None)
            }
            EntryKind::Blocked(future) => {
                ("block", format!("blocks on {}", self.producer(*future)), Some(*future))
            }
            EntryKind::Event(event) => self.event(event, &own),
        };
        if let Some((call, arguments)) = own_call.zip(entry.confusable.as_ref()) {
            let application = self.application(call.method, arguments);
            text = format!("{kind}s {application} for {}", self.name(call.caller));
            if let Some(number) = self.call_numbers.get(&entry.process) {
                text += &format!(", called in event {number}");
            }
        }
        self.call_numbers.extend(future.filter(|_| kind == "call").map(|made| (made, number)));
        let peer = match future {
            Some(future) => self.journal.calls.get(&future).map(|call| call.callee),
            None => own_call.filter(|_| kind == "start").map(|call| call.caller),
        };
        let class = entry.object.class.map(|class| &program.classes[class]);
        let fields = class.into_iter().flat_map(|class| class.fields.iter()).zip(&entry.heap);
        let variables = entry.variables.iter().rev().filter_map(|(local, value)| {
            let name = &program.methods[entry.method?].body.locals[*local].name;
            Some((name.to_string(), self.value(value)))
        });
        ShownEvent {
            number,
            object: self.name(entry.object),
            kind,
            text,
            peer: peer.map(|peer| self.name(peer)),
            process: entry.process.0,
            future: future.map(|future| future.0),
            span: entry.span,
            time: self.is_timed.then(|| self.value(&entry.clock)),
            heap: fields
                .map(|(field, value)| (field.name.to_string(), self.value(value)))
                .collect(),
            variables: variables.collect(),
        }
    }

    /// `own` is the name of the acting process's method after a space, or empty.
    fn event(&self, event: &EventKind, own: &str) -> (&'static str, String, Option<FutureRef>) {
        match event {
            EventKind::Call { callee, method, arguments, future, .. } => (
                "call",
                format!("calls {}.{}", self.name(*callee), self.application(*method, arguments)),
                Some(*future),
            ),
            EventKind::Start { method, .. } if self.journal.program.main == Some(*method) => {
                ("start", "starts".into(), None)
            }
            EventKind::Start { method, arguments } => {
                ("start", format!("starts {}", self.application(*method, arguments)), None)
            }
            EventKind::End { result: Ok(Value::Unit) } => ("end", format!("ends{own}"), None),
            EventKind::End { result: Ok(value) } => {
                ("end", format!("ends{own} with {}", self.value(value)), None)
            }
            EventKind::End { result: Err(exception) } => {
                ("end", format!("ends{own} with the exception {}", self.value(exception)), None)
            }
            EventKind::Read { future, result: Ok(value) | Err(value) } => (
                "read",
                format!("reads {} from {}", self.value(value), self.producer(*future)),
                Some(*future),
            ),
            EventKind::Await { futures } if futures.is_empty() => {
                ("await", format!("suspends{own}"), None)
            }
            EventKind::Await { futures } => {
                let producers: Vec<_> =
                    futures.iter().map(|&future| self.producer(future)).collect();
                ("await", format!("awaits {}", producers.join(" and ")), futures.first().copied())
            }
            EventKind::Resume => ("resume", format!("resumes{own}"), None),
        }
    }
}
