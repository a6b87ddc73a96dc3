//! Writes a run as it goes on.

use std::collections::BTreeSet;
use std::io::{self, Write};

use rustc_hash::FxHashMap;
use serde_json::{Map, Value as Json, json};

use super::contract_names::{NamedContract, OCCASIONS, named_contracts};
use super::marks::{Coverage, MarkedSystem};
use super::names::TraceNames;
use super::values::ValueWriter;
use super::version::Version;
use super::{FAILURES, FORMAT, KnownValues};
use crate::ids::Id;
use crate::interpreter::{
    ActorView, Checkpoint, Checkpoints, Encoder, Event, EventKind, FutureRef, Futures, Judgement,
    ObjectRef, Observer, Outcome, PropertyProgress, Subject, SystemState, SystemUse, Value,
    ValueOfUse,
};
use crate::model::{MethodId, Place, Player, Program, Protocol, Scope};
use crate::source::{Sources, Span};

/// Records one run, and passes it on to another observer.
pub struct Recorder<'r, O> {
    inner: O,
    version: Version,
    names: TraceNames<'r>,
    sources: &'r Sources,
    /// The contracts that the other observer judges.
    contracts: FxHashMap<Subject, NamedContract>,
    values: ValueWriter,
    known: FxHashMap<ObjectRef, KnownValues>,
    /// The object and scope of the last line, if that is a `state`.
    last_state: Option<(ObjectRef, Scope)>,
    system: MarkedSystem,
    /// The time of the last event.
    clock: Value,
    output: &'r mut dyn Write,
    /// The first failure to write. Nothing is written after it.
    written: io::Result<()>,
    lines: u64,
    finished: bool,
}

type Members = Map<String, Json>;

fn members<const N: usize>(members: [(&str, Json); N]) -> Members {
    members.into_iter().map(|(key, value)| (key.to_owned(), value)).collect()
}

impl<'r, O: Observer> Recorder<'r, O> {
    pub fn new(
        program: &'r Program,
        protocol: Option<&Protocol>,
        sources: &'r Sources,
        inner: O,
        output: &'r mut dyn Write,
    ) -> Self {
        let names = TraceNames::new(program);
        let version = Version::needed(program, protocol);
        let mut header = members([("format", FORMAT.into()), ("version", (version as u64).into())]);
        let mut contracts = Vec::new();
        if inner.checkpoints() != Checkpoints::None {
            contracts = named_contracts(&names, protocol);
            header
                .insert("contracts".into(), contracts.iter().map(|it| it.name.as_str()).collect());
        }
        if version >= Version::Three {
            header.insert("marks".into(), Coverage::write(program));
        }
        let (values, known, last_state) = Default::default();
        let mut recorder = Recorder {
            inner,
            version,
            names,
            sources,
            contracts: contracts.into_iter().map(|it| (it.subject, it)).collect(),
            values,
            known,
            last_state,
            system: MarkedSystem::default(),
            clock: Value::Int(0),
            output,
            written: Ok(()),
            lines: 0,
            finished: false,
        };
        recorder.write_line(header);
        recorder
    }

    /// Writes the last line, which says how the run ended.
    pub fn close(mut self, outcome: &Outcome) -> io::Result<()> {
        let mut line = members([("finished", self.finished.into())]);
        if let Some(failure) =
            outcome.diagnostics.iter().find(|found| FAILURES.contains(&found.code))
        {
            line.extend(members([
                ("failure", failure.code.name().into()),
                ("message", failure.message.as_str().into()),
            ]));
            line.extend(
                failure.primary.as_ref().map(|label| ("at".into(), self.place(label.span))),
            );
        }
        line.extend(
            outcome.run.as_ref().map(|run| ("schedule".into(), run.schedule.to_string().into())),
        );
        self.write("stop", line);
        self.written.and_then(|()| self.output.flush())
    }

    fn write_line(&mut self, line: Members) {
        (self.lines, self.last_state) = (self.lines + 1, None);
        if self.written.is_ok() {
            self.written = writeln!(self.output, "{}", Json::Object(line));
        }
    }

    fn write(&mut self, kind: &str, rest: Members) {
        let parts = std::mem::take(&mut self.values.unwritten).into_iter();
        let parts =
            parts.map(|(id, value)| ("part", members([("part", id.into()), ("value", value)])));
        for (kind, rest) in parts.chain([(kind, rest)]) {
            let mut line = members([("line", (self.lines + 1).into()), ("kind", kind.into())]);
            line.extend(rest);
            self.write_line(line);
        }
    }

    fn place(&self, span: Span) -> Json {
        let (line, column) = self.sources.line_column(span);
        json!([
            self.sources.files[span.file].name,
            line,
            column,
            self.sources.text(span).chars().count()
        ])
    }

    fn list(&mut self, values: &[Value]) -> Json {
        values.iter().map(|value| self.values.write(&self.names, value)).collect()
    }

    fn result(&mut self, result: &Result<Value, Value>) -> Members {
        let (Ok(value) | Err(value)) = result;
        members([(
            if result.is_ok() { "value" } else { "exception" },
            self.values.write(&self.names, value),
        )])
    }

    fn scope(&mut self, method: Option<MethodId>, scope: Scope) -> Json {
        method
            .zip(scope)
            .map_or(Json::Null, |(method, local)| self.names.variables(method).name(local).into())
    }

    fn changed_fields(&mut self, object: ObjectRef, heap: &[Value]) -> Option<(String, Json)> {
        let known = &mut self.known.entry(object).or_default().fields;
        known.resize(heap.len(), None);
        let mut changed = Map::new();
        for ((field, value), known) in self.names.fields(object).iter().zip(heap).zip(known) {
            if known.replace(value.clone()).as_ref() != Some(value) {
                changed.insert(field.name.to_string(), self.values.write(&self.names, value));
            }
        }
        (!changed.is_empty()).then(|| ("fields".into(), changed.into()))
    }

    /// What a line says of its object's state.
    fn state(&mut self, object: ObjectRef, view: &ActorView) -> Members {
        let Some(id) = view.method else {
            // A `recover` block has fields to show. An init block has them once its object is
            // created.
            let fields =
                self.known.contains_key(&object).then(|| self.changed_fields(object, view.heap));
            return fields.flatten().into_iter().collect();
        };
        let method = &self.names.program.methods[id];
        let known = self.known.entry(object).or_default();
        known.enter(id, method.body.locals.len());
        let mut changed = Vec::new();
        for local in method.body.in_scope(view.scope) {
            let value = &view.locals[local.index()];
            if known.variables[local.index()].replace(value.clone()).as_ref() != Some(value) {
                changed.push((
                    self.names.variables(id).name(local).to_owned(),
                    self.values.write(&self.names, value),
                ));
            }
        }
        let mut state = members([
            ("in", (*method.name).into()),
            ("scope", self.scope(view.method, view.scope)),
        ]);
        state.extend(
            (!changed.is_empty())
                .then(|| ("variables".into(), changed.into_iter().rev().collect())),
        );
        state.extend(self.changed_fields(object, view.heap));
        state
    }

    /// An object, with the `new` of the main block that has made it.
    fn origin(&self, origin: Player, object: ObjectRef) -> Members {
        let mut line = members([("object", self.names.object_name(object).into())]);
        let site = self.names.sites.iter().position(|&(site, _)| origin == Player::Created(site));
        line.extend(site.map(|index| ("new".into(), (index + 1).into())));
        line
    }

    fn write_checkpoint(&mut self, checkpoint: &Checkpoint) {
        let Some(contract) = self.contracts.get(&checkpoint.subject) else { return };
        let mut line = members([
            ("contract", contract.name.as_str().into()),
            ("object", self.names.object_name(checkpoint.object).into()),
            ("process", checkpoint.process.0.into()),
        ]);
        if let Some((occasion, method)) = checkpoint.occasion {
            let name = OCCASIONS.iter().find(|(known, _)| *known == occasion);
            line.extend(name.map(|&(_, name)| ("when".into(), name.into())));
            let method = method.map(|method| &*self.names.program.methods[method].name);
            line.extend(method.map(|name| ("in".into(), name.into())));
        }
        let values = contract.inputs.iter().filter_map(|(input, name, _)| {
            Some((name.clone(), self.values.write(&self.names, checkpoint.input(*input)?)))
        });
        line.insert("values".into(), values.collect());
        line.insert("at".into(), self.place(checkpoint.span));
        self.write("check", line);
    }

    fn details(&mut self, event: &Event, view: &ActorView) -> (&'static str, Members) {
        match &event.kind {
            EventKind::Call { callee, method, arguments, future, target, scope_after } => {
                let target = match *target {
                    Some(Place::Local(local)) if view.method.is_some() => {
                        json!({ "variable": self.scope(view.method, Some(local)) })
                    }
                    Some(Place::Field(field)) => {
                        json!({ "field": *self.names.fields(event.object)[field.index()].name })
                    }
                    _ => Json::Null,
                };
                let details = members([
                    ("callee", self.names.object_name(*callee).into()),
                    ("method", (*self.names.program.methods[*method].name).into()),
                    ("arguments", self.list(arguments)),
                    ("future", future.0.into()),
                    ("target", target),
                    ("scope_after", self.scope(view.method, *scope_after)),
                ]);
                ("call", details)
            }
            EventKind::Start { .. } => ("start", Map::new()),
            EventKind::End { result } => ("end", self.result(result)),
            EventKind::Read { future, result } => (
                "read",
                members([("future", future.0.into())])
                    .into_iter()
                    .chain(self.result(result))
                    .collect(),
            ),
            EventKind::Await { futures } => {
                ("await", members([("futures", futures.iter().map(|future| future.0).collect())]))
            }
            EventKind::Resume => ("resume", Map::new()),
        }
    }
}

impl<O: Observer> Observer for Recorder<'_, O> {
    type State = O::State;

    fn begin(&mut self) -> O::State {
        self.inner.begin()
    }

    fn allocated(&mut self, state: &mut O::State, origin: Player, object: ObjectRef) {
        if self.version >= Version::Two {
            self.write("new", self.origin(origin, object));
        }
        self.inner.allocated(state, origin, object);
    }

    fn created(
        &mut self,
        state: &mut O::State,
        origin: Player,
        object: ObjectRef,
        view: &ActorView,
    ) -> Judgement {
        let mut line = self.origin(origin, object);
        line.extend(self.changed_fields(object, view.heap));
        self.write("create", line);
        self.inner.created(state, origin, object, view)
    }

    fn event(&mut self, state: &mut O::State, event: &Event, view: &ActorView) -> Judgement {
        let mut line = members([
            ("object", self.names.object_name(event.object).into()),
            ("process", event.process.0.into()),
        ]);
        let (kind, details) = self.details(event, view);
        line.extend(details);
        line.extend(self.state(event.object, view));
        if let Some(clock) = view.clock.filter(|&clock| *clock != self.clock) {
            self.clock = clock.clone();
            line.insert("time".into(), self.values.write(&self.names, clock));
        }
        line.insert("at".into(), self.place(event.span));
        self.write(kind, line);
        self.inner.event(state, event, view)
    }

    /// All inputs are recorded, since the trace may be judged against other formulas later.
    fn checkpoints(&self) -> Checkpoints {
        if self.contracts.is_empty() { Checkpoints::None } else { Checkpoints::Full }
    }

    fn checkpoint(&mut self, state: Option<&O::State>, checkpoint: &Checkpoint) -> Judgement {
        if !checkpoint.is_tentative {
            self.write_checkpoint(checkpoint);
        }
        self.inner.checkpoint(state, checkpoint)
    }

    /// All objects are recorded, since the trace may be judged against other properties later.
    fn system_use(&self) -> SystemUse {
        if self.version >= Version::Three { SystemUse::All } else { SystemUse::None }
    }

    fn system_state(
        &mut self,
        system: &SystemState,
        progress: &mut [PropertyProgress],
    ) -> Judgement {
        if let Some(line) = self.system.write(system, &self.names, &mut self.values) {
            self.write("due", line);
        }
        self.inner.system_state(system, progress)
    }

    /// Only checkpoints count, since a loop can pass any number of them without an event.
    fn take_work(&mut self) -> u64 {
        if self.contracts.is_empty() { 0 } else { self.inner.take_work() }
    }

    /// Every state is recorded, since the trace may be judged against another protocol later.
    fn wants_between(&self, _: &O::State, _: ObjectRef, _: FutureRef) -> bool {
        true
    }

    fn between(
        &mut self,
        state: &mut O::State,
        object: ObjectRef,
        process: FutureRef,
        view: &ActorView,
    ) -> Judgement {
        let rest = self.state(object, view);
        let repeats = self.last_state == Some((object, view.scope))
            && rest.keys().all(|key| key == "in" || key == "scope");
        if !repeats && !rest.is_empty() {
            let mut line = members([("object", self.names.object_name(object).into())]);
            if self.version >= Version::Two {
                line.insert("process".into(), process.0.into());
            }
            line.extend(rest);
            self.write("state", line);
            self.last_state = Some((object, view.scope));
        }
        if self.inner.wants_between(state, object, process) {
            self.inner.between(state, object, process, view)
        } else {
            Ok(())
        }
    }

    fn finished(&mut self, state: &mut O::State, futures: &dyn Futures) -> Judgement {
        self.finished = true;
        self.inner.finished(state, futures)
    }

    fn may_stop(&self, state: &O::State) -> bool {
        self.inner.may_stop(state)
    }

    fn value_of_use(&self) -> ValueOfUse {
        self.inner.value_of_use()
    }

    fn visit_values(&self, state: &O::State, visit: &mut dyn FnMut(&Value)) {
        self.inner.visit_values(state, visit);
    }

    fn marked_futures<'s>(&self, state: &'s mut O::State) -> Option<&'s mut BTreeSet<FutureRef>> {
        self.inner.marked_futures(state)
    }

    fn reads_variable(&self, _: &str) -> bool {
        true
    }

    fn encode(&self, state: &O::State, encoder: &mut Encoder) {
        self.inner.encode(state, encoder);
    }
}
