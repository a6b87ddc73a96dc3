//! The contracts for which a trace has no `check` lines, because the model did not have them when
//! it was recorded. Its events still show many of the moments at which they are due.

use rustc_hash::{FxHashMap, FxHashSet};

use super::contract_names::NamedContract;
use super::record::{OwnedCheckpoint, Record};
use crate::diagnostic::{Code, Diagnostic};
use crate::interpreter::{
    CodeUnit, Event, EventKind, FutureRef, Input, Moment, ObjectRef, Occasion, Subject, Value,
    walk_unit,
};
use crate::model::{ClassId, Effect, FieldId, MethodId, Program, StmtKind};
use crate::source::Span;

pub struct Unrecorded<'p> {
    program: &'p Program,
    subjects: FxHashSet<Subject>,
    /// The first of those contracts that may be due where there is no event.
    hidden: Option<Span>,
    /// The place of each call that has not started.
    calls: FxHashMap<FutureRef, Span>,
    /// The method of each started process, with its arguments and its first heap.
    started: FxHashMap<FutureRef, (MethodId, Vec<(Input, Value)>)>,
    /// The objects on which an exception has ended a process, so that they may be dead.
    harmed: FxHashSet<ObjectRef>,
}

impl<'p> Unrecorded<'p> {
    pub fn new<'c>(program: &'p Program, missing: impl Iterator<Item = &'c NamedContract>) -> Self {
        let missing: Vec<_> = missing.collect();
        let hidden = missing.iter().find(|it| !is_due_at_events_only(program, it.subject));
        Unrecorded {
            program,
            subjects: missing.iter().map(|contract| contract.subject).collect(),
            hidden: hidden.map(|contract| contract.span),
            calls: FxHashMap::default(),
            started: FxHashMap::default(),
            harmed: FxHashSet::default(),
        }
    }

    /// Why the trace cannot show that all contracts hold, if it cannot.
    pub fn doubt(&self) -> Option<Diagnostic> {
        let doubt =
            Diagnostic::error(Code::Limit, "the trace cannot tell whether a contract holds")
                .at(self.hidden?, "the trace was recorded without this")
                .help("`absolve run --trace FILE` records a new one");
        Some(doubt)
    }

    /// The checkpoints that a line stands for.
    pub fn checkpoints(&mut self, record: &Record) -> Vec<OwnedCheckpoint> {
        let mut found = match record {
            _ if self.subjects.is_empty() => Vec::new(),
            Record::Create(_, object, heap) => {
                Vec::from_iter(object.class.map(|class| OwnedCheckpoint {
                    subject: Subject::ObjectInvariant(class),
                    occasion: Some((Occasion::Created, None)),
                    object: *object,
                    process: None,
                    span: self.program.classes[class].span,
                    inputs: fields(heap, Moment::Present).collect(),
                }))
            }
            Record::Event(event, snapshot) => self.at_event(event, &snapshot.heap),
            _ => Vec::new(),
        };
        found.retain(|checkpoint| self.subjects.contains(&checkpoint.subject));
        found
    }

    fn at_event(&mut self, event: &Event, heap: &[Value]) -> Vec<OwnedCheckpoint> {
        let Event { object, process, span, .. } = *event;
        let checkpoint = |subject, occasion, span, mut inputs: Vec<(Input, Value)>| {
            inputs.extend(fields(heap, Moment::Present));
            OwnedCheckpoint { subject, occasion, object, process: Some(process), span, inputs }
        };
        let mut found = Vec::new();
        let own = self.started.get(&process).map(|(method, _)| *method);
        let occasion = match &event.kind {
            EventKind::Call { future, .. } => {
                self.calls.insert(*future, span);
                None
            }
            EventKind::Start { method, arguments } => {
                let arguments = (0..).map(Input::Argument).zip(arguments.iter().cloned());
                let mut inputs: Vec<_> = arguments.collect();
                let call = self.calls.remove(&process).unwrap_or(span);
                found.push(checkpoint(
                    Subject::MethodRequires(*method),
                    None,
                    call,
                    inputs.clone(),
                ));
                inputs.extend(fields(heap, Moment::Old));
                self.started.insert(process, (*method, inputs));
                None
            }
            EventKind::End { result: Ok(result) } => {
                if let Some((method, mut inputs)) = self.started.remove(&process) {
                    inputs.push((Input::Result, result.clone()));
                    found.push(checkpoint(Subject::MethodEnsures(method), None, span, inputs));
                }
                Some(Occasion::Ends)
            }
            EventKind::End { result: Err(_) } => {
                self.started.remove(&process);
                self.harmed.insert(object);
                None
            }
            EventKind::Await { .. } => Some(Occasion::Suspends),
            EventKind::Read { .. } | EventKind::Resume => None,
        };
        if let (Some(occasion), Some(class)) = (occasion, object.class)
            && !self.harmed.contains(&object)
        {
            let subject = Subject::ObjectInvariant(class);
            found.push(checkpoint(subject, Some((occasion, own)), span, Vec::new()));
        }
        found
    }
}

fn fields(heap: &[Value], moment: Moment) -> impl Iterator<Item = (Input, Value)> {
    (0..).map(move |field| Input::Field(FieldId(field), moment)).zip(heap.iter().cloned())
}

/// A synchronous call on `this` is no event. Neither is the suspension of a caller within a cog,
/// and a trace does not say whether an object has recovered.
fn is_due_at_events_only(program: &Program, subject: Subject) -> bool {
    let has = |class: Option<ClassId>, is_wanted: &dyn Fn(&Effect) -> bool| {
        let methods = program.methods.ids().map(CodeUnit::Method);
        let blocks =
            program.classes.ids().flat_map(|id| [CodeUnit::Init(id), CodeUnit::Recover(id)]);
        let mut found = false;
        for unit in methods.chain(blocks).filter(|it| class.is_none() || it.class(program) == class)
        {
            walk_unit(program, unit, &mut |statement| {
                found |=
                    matches!(&statement.kind, StmtKind::Assign { value, .. } if is_wanted(value));
            });
        }
        found
    };
    match subject {
        Subject::MethodRequires(id) | Subject::MethodEnsures(id) => {
            let method = &program.methods[id];
            !has(
                method.class,
                &|it| matches!(it, Effect::SyncCall(call) if call.method == method.name),
            )
        }
        Subject::ObjectInvariant(class) => {
            program.classes[class].recover.is_empty()
                && !has(None, &|effect| matches!(effect, Effect::New { local: true, .. }))
        }
        _ => false,
    }
}
