//! Turns a trace's lines back into what an observer sees, and refuses those that no run of the
//! program could give.

use std::path::Path;

use rustc_hash::{FxHashMap, FxHashSet};
use serde_json::Value as Json;

use super::contract_names::{NamedContract, OCCASIONS, named_contracts};
use super::line::{Line, LineError, excerpt};
use super::marks::MarkedSystem;
use super::names::TraceNames;
use super::record::{OwnedCheckpoint, OwnedView, Record};
use super::values::{ValueReader, future};
use super::version::Version;
use super::{FAILURES, KnownValues};
use crate::diagnostic::Diagnostic;
use crate::ids::Id;
use crate::interpreter::{Event, EventKind, FutureRef, Futures, ObjectRef, Value};
use crate::model::{FieldId, MethodId, Place, Player, Program, Protocol, Scope, SiteId, Type};
use crate::source::{Sources, Span};

/// The futures as a formula sees them.
pub struct TracedFutures<'f> {
    processes: &'f FxHashMap<FutureRef, TracedProcess>,
    /// The process for which it is due. Its future is pending, even if its `end` line has come.
    own: Option<FutureRef>,
}

impl Futures for TracedFutures<'_> {
    fn result_of(&self, future: FutureRef) -> Option<Result<Value, Value>> {
        match &self.processes.get(&future)?.phase {
            ProcessPhase::Ended(result) if Some(future) != self.own => Some(result.clone()),
            _ => None,
        }
    }

    fn producer(&self, future: FutureRef) -> Option<MethodId> {
        self.processes.get(&future).map(|process| process.method)
    }
}

struct TracedProcess {
    object: ObjectRef,
    method: MethodId,
    phase: ProcessPhase,
}

#[derive(PartialEq)]
enum ProcessPhase {
    Called(Vec<Value>),
    Running,
    Suspended,
    Ended(Result<Value, Value>),
}

pub struct TraceReader<'r> {
    program: &'r Program,
    sources: &'r Sources,
    names: TraceNames<'r>,
    version: Version,
    /// The model's contracts, by name.
    contracts: FxHashMap<String, usize>,
    named_contracts: Vec<NamedContract>,
    /// The contracts for which the trace has `check` lines.
    recorded: FxHashSet<String>,
    values: ValueReader,
    known: FxHashMap<ObjectRef, KnownValues>,
    created: FxHashSet<u32>,
    /// The origins that `new` lines have given.
    origins: FxHashMap<u32, Player>,
    /// The running processes of each object, the one with the latest event last.
    running: FxHashMap<ObjectRef, Vec<FutureRef>>,
    processes: FxHashMap<FutureRef, TracedProcess>,
    /// A cache of the places that lines have named, since finding one takes time.
    places: FxHashMap<Json, Option<Span>>,
    /// The latest `time` that a line has given.
    clock: Option<Value>,
    pub system: MarkedSystem,
}

const OBJECT: &str = "an object of this program";

impl<'r> TraceReader<'r> {
    pub fn new(
        program: &'r Program,
        protocol: Option<&Protocol>,
        sources: &'r Sources,
        version: Version,
        recorded: FxHashSet<String>,
    ) -> Self {
        let main = program.main.map(|method| TracedProcess {
            object: ObjectRef::MAIN,
            method,
            phase: ProcessPhase::Called(Vec::new()),
        });
        let processes = main.map(|main| (FutureRef::MAIN, main)).into_iter().collect();
        let (values, known, created, places) = Default::default();
        let names = TraceNames::new(program);
        let named_contracts = named_contracts(&names, protocol);
        TraceReader {
            program,
            sources,
            names,
            version,
            contracts: named_contracts.iter().map(|it| it.name.clone()).zip(0..).collect(),
            named_contracts,
            recorded,
            values,
            known,
            created,
            origins: FxHashMap::default(),
            running: FxHashMap::default(),
            processes,
            places,
            clock: None,
            system: MarkedSystem::default(),
        }
    }

    /// The model's contracts for which the trace has no `check` lines.
    pub fn unrecorded(&self) -> impl Iterator<Item = &NamedContract> {
        self.named_contracts.iter().filter(|contract| !self.recorded.contains(&contract.name))
    }

    pub fn futures(&self, own: Option<FutureRef>) -> TracedFutures<'_> {
        TracedFutures { processes: &self.processes, own }
    }

    /// Whether a line has said where the object comes from.
    pub fn knows_origin(&self, object: ObjectRef) -> bool {
        self.created.contains(&object.index) || self.origins.contains_key(&object.index)
    }

    pub fn has_main_ended(&self) -> bool {
        let main = self.processes.get(&FutureRef::MAIN);
        main.is_some_and(|main| matches!(main.phase, ProcessPhase::Ended(_)))
    }

    pub fn read(&mut self, number: usize, mut line: Line) -> Result<Record, LineError> {
        let claimed = line.required("line", "a number", Json::as_u64)?;
        if claimed != number as u64 {
            return Err(format!(
                "this was line {claimed}, so lines have been lost, added or moved"
            ));
        }
        let record = match line.text("kind")?.as_str() {
            "part" => {
                let next = self.values.parts.len() as u64 + 1;
                line.required("part", "the next number", |json| (*json == next).then_some(()))?;
                line.required("value", "a value", |json| self.values.add_part(&self.names, json))?;
                Record::Part
            }
            "create" => self.create(&mut line)?,
            "new" if self.version >= Version::Two => self.allocation(&mut line)?,
            "due" if self.version >= Version::Three => Record::Due {
                is_final: self.system.read(&mut line, &self.names, &mut self.values)?,
            },
            "state" => self.state(&mut line)?,
            "check" => Record::Check(self.checkpoint(&mut line)?),
            "stop" => self.stop(&mut line)?,
            kind @ ("call" | "start" | "end" | "read" | "await" | "resume") => {
                self.event(kind, &mut line)?
            }
            other => return Err(format!("`{}` is no kind of line", excerpt(other))),
        };
        line.finish().map(|()| record)
    }

    fn object(&self, line: &mut Line, key: &str) -> Result<ObjectRef, LineError> {
        line.required(key, OBJECT, |json| self.names.object(json.as_str()?))
    }

    fn state(&mut self, line: &mut Line) -> Result<Record, LineError> {
        let object = self.object(line, "object")?;
        let process = match self.version {
            Version::One => self.running.get(&object).and_then(|running| running.last().copied()),
            _ => Some(line.required("process", "a future that exists", |json| {
                future(json).filter(|it| self.processes.contains_key(it))
            })?),
        };
        Ok(Record::State(object, process, self.snapshot(object, line)?))
    }

    fn allocation(&mut self, line: &mut Line) -> Result<Record, LineError> {
        let object = self.object(line, "object")?;
        let origin = self.origin(object, line)?;
        if self.knows_origin(object) || !matches!(origin, Player::Created(_)) {
            return Err("this object exists already".into());
        }
        self.origins.insert(object.index, origin);
        Ok(Record::New(origin, object))
    }

    fn create(&mut self, line: &mut Line) -> Result<Record, LineError> {
        let object = self.object(line, "object")?;
        if !self.created.insert(object.index) {
            return Err("this object has been created before".into());
        }
        let origin = self.origin(object, line)?;
        if self.origins.remove(&object.index).is_some_and(|earlier| earlier != origin) {
            return Err("the object's `new` line gives it another origin".into());
        }
        Ok(Record::Create(origin, object, self.heap(object, line)?))
    }

    fn origin(&self, object: ObjectRef, line: &mut Line) -> Result<Player, LineError> {
        let site = line.optional("new", "a `new` of this class in the main block", |json| {
            let &(site, class) =
                self.names.sites.get(usize::try_from(json.as_u64()?).ok()?.checked_sub(1)?)?;
            (object.class == Some(class)).then_some(site)
        })?;
        Ok(match self.names.declared(object) {
            _ if object == ObjectRef::MAIN => Player::Main,
            Some(declared) => Player::Object(declared),
            None => Player::Created(site.unwrap_or(SiteId(u32::MAX))),
        })
    }

    fn checkpoint(&mut self, line: &mut Line) -> Result<Option<OwnedCheckpoint>, LineError> {
        let name = line.required("contract", "one that the first line lists", |json| {
            self.recorded.get(json.as_str()?).cloned()
        })?;
        let object = self.object(line, "object")?;
        let process = line.required("process", "a future that exists", |json| {
            future(json).filter(|it| self.processes.contains_key(it))
        })?;
        let occasion = line.optional("when", "a reason for an invariant to be due", |json| {
            OCCASIONS.iter().find(|(_, name)| json == name).map(|(occasion, _)| *occasion)
        })?;
        let method = line.optional("in", "a method of the object", |json| {
            self.names.method(object, json.as_str()?)
        })?;
        let values = line.members("values")?;
        let place = self.place(line)?;
        let Some(contract) = self.contracts.get(&name).map(|&it| &self.named_contracts[it]) else {
            return Ok(None);
        };
        let subject = contract.subject;
        if subject.class(self.program).is_some_and(|class| object.class != Some(class)) {
            return Err("the contract is of another class than the object".into());
        }
        let mut inputs = Vec::new();
        for (name, json) in values {
            let Some((input, _, ty)) = contract.inputs.iter().find(|(_, known, _)| *known == name)
            else {
                return Err(format!("the contract cannot read `{}`", excerpt(&name)));
            };
            let value = self.values.read(&self.names, &json, ty);
            inputs.push((*input, value.ok_or_else(|| no_value(&name, &json))?));
        }
        Ok(Some(OwnedCheckpoint {
            subject,
            occasion: occasion.map(|occasion| (occasion, method)),
            object,
            process: Some(process),
            span: place.unwrap_or(contract.span),
            inputs,
        }))
    }

    fn stop(&mut self, line: &mut Line) -> Result<Record, LineError> {
        let finished = line.required("finished", "`true` or `false`", Json::as_bool)?;
        let is_running = |process: &TracedProcess| process.phase == ProcessPhase::Running;
        if finished && (!self.has_main_ended() || self.processes.values().any(is_running)) {
            return Err("the run is said to be finished, and a process has not ended".into());
        }
        let code = line.optional("failure", "a failure's code", |json| {
            FAILURES.into_iter().find(|code| json == code.name())
        })?;
        let mut failure = None;
        if let Some(code) = code {
            let error =
                Diagnostic::error(code, line.text("message")?.replace(char::is_control, " "));
            failure = Some(match self.place(line)? {
                Some(span) => error.at(span, "the recorded run failed here"),
                None => error,
            });
        }
        let schedule =
            line.optional("schedule", "a schedule", |json| json.as_str()?.parse().ok())?;
        Ok(Record::Stop { finished, failure, schedule: schedule.unwrap_or_default() })
    }

    fn event(&mut self, kind: &str, line: &mut Line) -> Result<Record, LineError> {
        let object = self.object(line, "object")?;
        let id = line.required("process", "a future's number", future)?;
        let time = line
            .optional("time", "a number", |json| self.values.read(&self.names, json, &Type::Rat))?;
        self.clock = time.or(self.clock.take());
        let snapshot = OwnedView { clock: self.clock.clone(), ..self.snapshot(object, line)? };
        let Some(process) = self.processes.get_mut(&id) else {
            return Err(format!("no call has created process {}", id.0));
        };
        let method = process.method;
        let in_own_method = process.object == object && snapshot.method == Some(method);
        let is_outside_methods = snapshot.method.is_none() && kind != "start";
        if !in_own_method && !is_outside_methods {
            return Err(format!("process {} was called on another object or method", id.0));
        }
        let (kind, phase) =
            match (kind, std::mem::replace(&mut process.phase, ProcessPhase::Running)) {
                ("start", ProcessPhase::Called(arguments)) => {
                    (EventKind::Start { method, arguments }, ProcessPhase::Running)
                }
                ("resume", ProcessPhase::Suspended) => (EventKind::Resume, ProcessPhase::Running),
                ("call", ProcessPhase::Running) => {
                    (self.call(object, snapshot.method, line)?, ProcessPhase::Running)
                }
                ("read", ProcessPhase::Running) => (self.read_event(line)?, ProcessPhase::Running),
                ("await", ProcessPhase::Running) => {
                    let futures =
                        line.required("futures", "a list of futures that exist", |json| {
                            json.as_array()?
                                .iter()
                                .map(|json| {
                                    future(json).filter(|it| self.processes.contains_key(it))
                                })
                                .collect()
                        })?;
                    (EventKind::Await { futures }, ProcessPhase::Suspended)
                }
                ("end", ProcessPhase::Running) => {
                    let result = self.result(line, &self.program.methods[method].result)?;
                    (EventKind::End { result: result.clone() }, ProcessPhase::Ended(result))
                }
                (_, ProcessPhase::Called(_)) => {
                    return Err(format!("process {} has not started", id.0));
                }
                (_, ProcessPhase::Running) => {
                    return Err(format!("process {} is running already", id.0));
                }
                (_, ProcessPhase::Suspended) => {
                    return Err(format!("process {} is suspended", id.0));
                }
                (_, ProcessPhase::Ended(_)) => return Err(format!("process {} has ended", id.0)),
            };
        let running = self.running.entry(object).or_default();
        if let Some(position) = running.iter().rposition(|&other| other == id) {
            running.remove(position);
        }
        running.extend((in_own_method && phase == ProcessPhase::Running).then_some(id));
        self.processes.entry(id).and_modify(|process| process.phase = phase);
        let span = self.place(line)?.unwrap_or(self.program.methods[method].span);
        Ok(Record::Event(Event { object, process: id, span, kind }, snapshot))
    }

    fn call(
        &mut self,
        caller: ObjectRef,
        within: Option<MethodId>,
        line: &mut Line,
    ) -> Result<EventKind, LineError> {
        let callee = self.object(line, "callee")?;
        let method = line.required("method", "a method of the callee", |json| {
            self.names.method(callee, json.as_str()?).filter(|_| callee != ObjectRef::MAIN)
        })?;
        let declaration = &self.program.methods[method];
        let arguments: Vec<Value> =
            line.required("arguments", "a value for each parameter", |json| {
                let typed = json
                    .as_array()
                    .filter(|all| all.len() == declaration.arity)?
                    .iter()
                    .zip(declaration.body.locals.iter());
                typed
                    .map(|(json, parameter)| self.values.read(&self.names, json, &parameter.ty))
                    .collect()
            })?;
        let future = line.required("future", "a new number", |json| {
            future(json).filter(|new| !self.processes.contains_key(new))
        })?;
        let target = line.required("target", "a variable, a field or `null`", |json| {
            match (json.get("variable"), json.get("field")) {
                (Some(name), None) => {
                    self.scope(within, name)?.map(|local| Some(Place::Local(local)))
                }
                (None, Some(name)) => {
                    self.field(caller, name.as_str()?).map(|field| Some(Place::Field(field)))
                }
                _ => json.as_null().map(|()| None),
            }
        })?;
        let scope_after =
            line.required("scope_after", "a variable or `null`", |json| self.scope(within, json))?;
        self.processes.insert(
            future,
            TracedProcess {
                object: callee,
                method,
                phase: ProcessPhase::Called(arguments.clone()),
            },
        );
        Ok(EventKind::Call { callee, method, arguments, future, target, scope_after })
    }

    fn read_event(&mut self, line: &mut Line) -> Result<EventKind, LineError> {
        let future = line.required("future", "a future's number", future)?;
        let result = self.result(line, &Type::Any)?;
        // The processes of an object that has died get an exception without ending.
        match (self.processes.get(&future).map(|process| &process.phase), &result) {
            (Some(ProcessPhase::Ended(held)), _) if *held == result => {
                Ok(EventKind::Read { future, result })
            }
            (Some(ProcessPhase::Called(_) | ProcessPhase::Suspended), Err(_)) => {
                Ok(EventKind::Read { future, result })
            }
            _ => Err(format!("future {} does not hold what is read from it", future.0)),
        }
    }

    fn result(&mut self, line: &mut Line, ty: &Type) -> Result<Result<Value, Value>, LineError> {
        match line.optional("exception", "a value", |json| {
            self.values.read(&self.names, json, &Type::Any)
        })? {
            Some(exception) => Ok(Err(exception)),
            None => line
                .required("value", "a value of the method's type", |json| {
                    self.values.read(&self.names, json, ty)
                })
                .map(Ok),
        }
    }

    fn scope(&mut self, method: Option<MethodId>, json: &Json) -> Option<Scope> {
        if json.is_null() {
            Some(None)
        } else {
            self.names.variables(method?).id(json.as_str()?).map(Some)
        }
    }

    fn field(&self, object: ObjectRef, name: &str) -> Option<FieldId> {
        self.names.fields(object).iter().position(|field| &*field.name == name).map(FieldId::from)
    }

    fn value(&mut self, name: &str, json: &Json, ty: &Type) -> Result<Option<Value>, LineError> {
        let value = self.values.read(&self.names, json, ty);
        value.map(Some).ok_or_else(|| no_value(name, json))
    }

    fn heap(&mut self, object: ObjectRef, line: &mut Line) -> Result<Vec<Value>, LineError> {
        let fields = self.names.fields(object);
        let mut heap = std::mem::take(&mut self.known.entry(object).or_default().fields);
        heap.resize(fields.len(), None);
        // A class of the library may have gained fields since the trace was stored.
        let is_library = object.class.is_some_and(|it| self.names.program.classes[it].in_library);
        let absent = is_library.then_some(Value::Null);
        for (name, json) in line.members("fields")? {
            let field = self
                .field(object, &name)
                .ok_or_else(|| format!("the object has no field `{}`", excerpt(&name)))?;
            heap[field.index()] = self.value(&name, &json, &fields[field.index()].ty)?;
        }
        let values = heap
            .iter()
            .zip(fields)
            .map(|(value, field)| {
                value.clone().or(absent.clone()).ok_or_else(|| unset(&field.name))
            })
            .collect();
        self.known.entry(object).or_default().fields = heap;
        values
    }

    fn snapshot(&mut self, object: ObjectRef, line: &mut Line) -> Result<OwnedView, LineError> {
        let method = line.optional("in", "a method of the object", |json| {
            self.names.method(object, json.as_str()?)
        })?;
        let Some(id) = method else {
            let heap = if self.known.contains_key(&object) {
                self.heap(object, line)?
            } else {
                Vec::new()
            };
            return Ok(OwnedView { heap, ..OwnedView::default() });
        };
        let body = &self.program.methods[id].body;
        let scope =
            line.required("scope", "a variable or `null`", |json| self.scope(method, json))?;
        self.known.entry(object).or_default().enter(id, body.locals.len());
        for (name, json) in line.members("variables")? {
            let local = self
                .names
                .variables(id)
                .id(&name)
                .ok_or_else(|| format!("the method has no variable `{}`", excerpt(&name)))?;
            let value = self.value(&name, &json, &body.locals[local].ty)?;
            self.known.entry(object).or_default().variables[local.index()] = value;
        }
        let heap = self.heap(object, line)?;
        let variables = &self.known.entry(object).or_default().variables;
        if let Some(local) = body.in_scope(scope).find(|local| variables[local.index()].is_none()) {
            return Err(unset(&body.locals[local].name));
        }
        Ok(OwnedView {
            heap,
            method,
            locals: variables.iter().map(|value| value.clone().unwrap_or_default()).collect(),
            scope,
            clock: None,
        })
    }

    /// The place that a line names. It is no error if the model's files lack it, since they may
    /// have been moved or laid out anew.
    fn place(&mut self, line: &mut Line) -> Result<Option<Span>, LineError> {
        let found = line.optional("at", "a file, a line, a column and a length", |json| {
            if !self.places.contains_key(json) {
                let (file, line, column, length): (String, _, _, _) =
                    serde_json::from_value(json.clone()).ok()?;
                self.places.insert(json.clone(), find(self.sources, &file, line, column, length));
            }
            self.places.get(json).copied()
        });
        found.map(Option::flatten)
    }
}

fn no_value(name: &str, json: &Json) -> LineError {
    format!("`{}` is no value for `{name}`", excerpt(&json.to_string()))
}

fn unset(name: &str) -> LineError {
    format!("no line so far gives `{name}` a value")
}

fn find(sources: &Sources, name: &str, line: usize, column: usize, length: usize) -> Option<Span> {
    let base = Path::new(name).file_name();
    let named =
        |same: &dyn Fn(&str) -> bool| sources.files.entries().find(|(_, file)| same(&file.name));
    let (file, source) = named(&|other| other == name)
        .or_else(|| named(&|other| Path::new(other).file_name() == base))?;
    let line_start: usize =
        source.text.split_inclusive('\n').take(line.checked_sub(1)?).map(str::len).sum();
    let skip =
        |from: usize, count| source.text[from..].char_indices().nth(count).map(|(at, _)| from + at);
    let start = skip(line_start, column.checked_sub(1)?)?;
    Some(Span {
        file,
        start: start as u32,
        end: skip(start, length).unwrap_or(source.text.len()) as u32,
    })
}
