//! The events of one run, kept to be shown to the user.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::display;
use super::observer::{Event, EventKind};
use super::value::{FutureRef, ObjectRef, Value};
use crate::model::{MethodId, Player, Program};
use crate::source::Span;

/// A longer run keeps its last events.
const MAX_ENTRIES: usize = 2000;

/// One line of a run as a report shows it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ShownEvent {
    pub object: String,
    /// `call`, `start`, `end`, `read`, `await` or `resume`; or, for what is no event of a trace,
    /// `block`, `random` or `fail`.
    pub kind: &'static str,
    /// As in "calls B.open()".
    pub text: String,
    /// The callee of a call, the caller of a start, or the object whose future is read or waited
    /// for.
    pub peer: Option<String>,
    pub process: u32,
    /// The future that a call makes, or that is read or waited for.
    pub future: Option<u32>,
    pub span: Span,
    /// The acting object's fields and their values.
    pub heap: Vec<(String, String)>,
}

#[derive(Default)]
pub struct Journal {
    entries: VecDeque<JournalEntry>,
    pub omitted: usize,
    origins: FxHashMap<ObjectRef, Player>,
    calls: FxHashMap<FutureRef, LoggedCall>,
}

#[derive(Clone, Copy)]
struct LoggedCall {
    caller: ObjectRef,
    callee: ObjectRef,
    method: MethodId,
}

struct JournalEntry {
    object: ObjectRef,
    process: FutureRef,
    span: Span,
    kind: EntryKind,
    heap: Vec<Value>,
}

pub enum EntryKind {
    Event(EventKind),
    /// A `get` waits for this future.
    Blocked(FutureRef),
    /// Something that is no event, with the `kind` and the `text` of its `ShownEvent`.
    Note(&'static str, String),
}

impl Journal {
    pub fn created(&mut self, object: ObjectRef, origin: Player) {
        self.origins.insert(object, origin);
    }

    pub fn origin(&self, object: ObjectRef) -> Option<Player> {
        self.origins.get(&object).copied()
    }

    pub fn event(&mut self, event: &Event, heap: &[Value]) {
        if let EventKind::Call { callee, method, future, .. } = event.kind {
            // An endless run must not fill the memory, so old calls are forgotten. Their futures
            // are then shown by number.
            if self.calls.len() >= 1 << 20 {
                self.calls.retain(|old, _| future.0 - old.0 < 1 << 19);
            }
            self.calls.insert(future, LoggedCall { caller: event.object, callee, method });
        }
        self.add(
            event.object,
            event.process,
            event.span,
            EntryKind::Event(event.kind.clone()),
            heap,
        );
    }

    pub fn add(
        &mut self,
        object: ObjectRef,
        process: FutureRef,
        span: Span,
        kind: EntryKind,
        heap: &[Value],
    ) {
        if self.entries.len() == MAX_ENTRIES {
            self.entries.pop_front();
            self.omitted += 1;
        }
        self.entries.push_back(JournalEntry { object, process, span, kind, heap: heap.to_vec() });
    }

    pub fn show(&self, program: &Program, name: &dyn Fn(ObjectRef) -> String) -> Vec<ShownEvent> {
        // A blocked `get` is shown only if the process never went on. Otherwise its read is enough.
        let is_shown = |(index, entry): &(usize, &JournalEntry)| {
            !matches!(entry.kind, EntryKind::Blocked(_))
                || self.entries.iter().skip(index + 1).all(|later| later.process != entry.process)
        };
        let printer = EventPrinter { journal: self, program, name };
        self.entries
            .iter()
            .enumerate()
            .filter(is_shown)
            .map(|(_, entry)| printer.show(entry))
            .collect()
    }
}

struct EventPrinter<'a> {
    journal: &'a Journal,
    program: &'a Program,
    name: &'a dyn Fn(ObjectRef) -> String,
}

impl EventPrinter<'_> {
    fn value(&self, value: &Value) -> String {
        display::show_naming(self.program, value, self.name)
    }

    fn application(&self, method: MethodId, arguments: &[Value]) -> String {
        let arguments: Vec<_> = arguments.iter().map(|argument| self.value(argument)).collect();
        format!("{}({})", self.program.methods[method].name, arguments.join(", "))
    }

    fn producer(&self, future: FutureRef) -> String {
        match self.journal.calls.get(&future) {
            Some(call) => {
                format!("{}.{}", (self.name)(call.callee), self.program.methods[call.method].name)
            }
            None => self.value(&Value::Future(future)),
        }
    }

    fn show(&self, entry: &JournalEntry) -> ShownEvent {
        let own_call =
            self.journal.calls.get(&entry.process).filter(|call| call.callee == entry.object);
        let own = own_call
            .map_or(String::new(), |call| format!(" {}", self.program.methods[call.method].name));
        let (kind, text, future) = match &entry.kind {
            EntryKind::Note(kind, text) => (*kind, text.clone(), None),
            EntryKind::Blocked(future) => {
                ("block", format!("blocks on {}", self.producer(*future)), Some(*future))
            }
            EntryKind::Event(event) => self.event(event, &own),
        };
        let peer = match future {
            Some(future) => self.journal.calls.get(&future).map(|call| call.callee),
            None => own_call.filter(|_| kind == "start").map(|call| call.caller),
        };
        let fields = entry
            .object
            .class
            .into_iter()
            .flat_map(|class| self.program.classes[class].fields.iter());
        ShownEvent {
            object: (self.name)(entry.object),
            kind,
            text,
            peer: peer.map(self.name),
            process: entry.process.0,
            future: future.map(|future| future.0),
            span: entry.span,
            heap: fields
                .zip(&entry.heap)
                .map(|(field, value)| (field.name.to_string(), self.value(value)))
                .collect(),
        }
    }

    /// `own` is the name of the acting process's method after a space, or empty.
    fn event(&self, event: &EventKind, own: &str) -> (&'static str, String, Option<FutureRef>) {
        match event {
            EventKind::Call { callee, method, arguments, future, .. } => (
                "call",
                format!("calls {}.{}", (self.name)(*callee), self.application(*method, arguments)),
                Some(*future),
            ),
            EventKind::Start { method, .. } if self.program.main == Some(*method) => {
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
