//! The events of one run, kept to be shown to the user.

mod archive;
mod printer;

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use self::archive::Archive;
use super::names::ObjectNames;
use super::observer::{ActorView, Event, EventKind};
use super::value::{FutureRef, ObjectRef, Value};
use crate::ids::Id;
use crate::model::{LocalId, MethodId, Program, Protocol};
use crate::source::Span;

/// A longer run keeps its last events, and an `Archive` of the others.
const MAX_ENTRIES: usize = 2000;
/// An entry keeps the innermost variables in scope.
const MAX_VARIABLES: usize = 32;

/// One line of a run as a report shows it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ShownEvent {
    /// Its place in the run, from 1.
    pub number: usize,
    pub object: String,
    /// `call`, `start`, `end`, `read`, `await` or `resume`; or, for what is no event of a trace,
    /// `block`, `random`, `resource` or `fail`.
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
    /// The clock, in a run in which time passes.
    pub time: Option<String>,
    /// The acting object's fields and their values.
    pub heap: Vec<(String, String)>,
    /// The variables in scope at `span` and their values, in the order of their declarations.
    pub variables: Vec<(String, String)>,
}

pub struct Journal<'p> {
    program: &'p Program,
    pub names: ObjectNames,
    entries: VecDeque<JournalEntry>,
    omitted: usize,
    archive: Archive,
    calls: FxHashMap<FutureRef, LoggedCall>,
    /// The arguments of the processes that have started and not ended.
    arguments: FxHashMap<FutureRef, Vec<Value>>,
    /// The processes of each object and method that wait to start, and those that have started.
    pending: FxHashMap<(ObjectRef, MethodId), LikeProcesses>,
    started: FxHashMap<(ObjectRef, MethodId), LikeProcesses>,
}

#[derive(Clone, Copy)]
struct LoggedCall {
    caller: ObjectRef,
    callee: ObjectRef,
    method: MethodId,
    span: Span,
}

#[derive(Default)]
struct LikeProcesses {
    count: usize,
    /// There have been two at once since there was none, so an event must say which one it is of.
    are_confusable: bool,
}

struct JournalEntry {
    /// How many entries came before it.
    index: usize,
    object: ObjectRef,
    process: FutureRef,
    span: Span,
    kind: EntryKind,
    heap: Vec<Value>,
    method: Option<MethodId>,
    variables: Vec<(LocalId, Value)>,
    clock: Value,
    /// The process's arguments, where it starts or resumes and could be taken for another.
    confusable: Option<Vec<Value>>,
}

pub enum EntryKind {
    Event(EventKind),
    /// A `get` waits for this future.
    Blocked(FutureRef),
    Thrown(Value),
    /// Something that is no event, with the `kind` and the `text` of its `ShownEvent`.
    Note(&'static str, String),
}

impl LikeProcesses {
    fn add(&mut self) {
        self.are_confusable = self.count > 0;
        self.count += 1;
    }

    fn remove(&mut self) {
        self.count = self.count.saturating_sub(1);
    }
}

impl<'p> Journal<'p> {
    pub fn new(program: &'p Program, protocol: Option<&Protocol>) -> Self {
        Self {
            program,
            names: ObjectNames::new(program, protocol),
            entries: VecDeque::new(),
            omitted: 0,
            archive: Archive::default(),
            calls: FxHashMap::default(),
            arguments: FxHashMap::default(),
            pending: FxHashMap::default(),
            started: FxHashMap::default(),
        }
    }

    pub fn place_of_call(&self, future: FutureRef) -> Option<Span> {
        self.calls.get(&future).map(|call| call.span)
    }

    pub fn event(&mut self, event: &Event, view: &ActorView) {
        let confusable = self.follow(event);
        self.add(
            event.object,
            event.process,
            event.span,
            EntryKind::Event(event.kind.clone()),
            view,
        );
        if let Some(entry) = self.entries.back_mut().filter(|_| confusable) {
            entry.confusable = self.arguments.get(&event.process).cloned();
        }
    }

    /// Keeps track of the processes. Returns whether the event's could be taken for another.
    fn follow(&mut self, event: &Event) -> bool {
        let own = || self.calls.get(&event.process).map(|call| (call.callee, call.method));
        match &event.kind {
            &EventKind::Call { callee, method, future, .. } => {
                // An endless run must not fill the memory, so old calls are forgotten. Their
                // futures are then shown by number.
                if self.calls.len() >= 1 << 20 {
                    self.calls.retain(|old, _| future.0.abs_diff(old.0) < 1 << 19);
                    self.pending.retain(|_, like| like.count > 0);
                    self.started.retain(|_, like| like.count > 0);
                }
                let call = LoggedCall { caller: event.object, callee, method, span: event.span };
                self.calls.insert(future, call);
                self.pending.entry((callee, method)).or_default().add();
                false
            }
            EventKind::Start { method, arguments } => {
                self.arguments.insert(event.process, arguments.clone());
                self.started.entry((event.object, *method)).or_default().add();
                let pending = self.pending.entry((event.object, *method)).or_default();
                pending.remove();
                pending.are_confusable
            }
            EventKind::Resume => {
                own().and_then(|own| self.started.get(&own)).is_some_and(|it| it.are_confusable)
            }
            EventKind::End { .. } => {
                if let Some(started) = own().and_then(|own| self.started.get_mut(&own)) {
                    started.remove();
                }
                self.arguments.remove(&event.process);
                false
            }
            EventKind::Read { .. } | EventKind::Await { .. } => false,
        }
    }

    pub fn add(
        &mut self,
        object: ObjectRef,
        process: FutureRef,
        span: Span,
        kind: EntryKind,
        view: &ActorView,
    ) {
        if self.entries.len() == MAX_ENTRIES
            && let Some(oldest) = self.entries.pop_front()
        {
            self.archive.offer(oldest);
            self.omitted += 1;
        }
        let body = view.method.map(|method| &self.program.methods[method].body);
        let in_scope = body.into_iter().flat_map(|body| body.in_scope(view.scope));
        let with_value = |local: LocalId| Some((local, view.locals.get(local.index())?.clone()));
        self.entries.push_back(JournalEntry {
            index: self.omitted + self.entries.len(),
            object,
            process,
            span,
            kind,
            heap: view.heap.to_vec(),
            method: view.method,
            variables: in_scope.take(MAX_VARIABLES).filter_map(with_value).collect(),
            clock: view.clock.cloned().unwrap_or(Value::Int(0)),
            confusable: None,
        });
    }
}
