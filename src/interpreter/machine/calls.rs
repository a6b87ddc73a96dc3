//! Calls, returns, reads and the creation of objects.

use std::rc::Rc;

use super::turn::{Next, Turn, TurnResult};
use super::{
    CALLS_PER_MOVE, CallFrame, ClassId, CodeUnit, FrameKind, FutureRef, Halt, Life, Machine,
    MethodId, ObjectRef, Observer, Player, Resolution, SLICE, Timing, Value, ValueOfUse, Wait,
};
use crate::diagnostic::{Code, Diagnostic};
use crate::interpreter::code::{Opcode, ProcessOp};
use crate::interpreter::contracts::Occasion;
use crate::interpreter::fault::RuntimeFault;
use crate::interpreter::journal::EntryKind;
use crate::interpreter::observer::EventKind;
use crate::interpreter::operators::ILL_TYPED;
use crate::interpreter::thread::TOO_DEEP;
use crate::model::{Invocation, LocalId, Place, Placement, Scope, SiteId, Stmt, StmtKind};

impl<'a, O: Observer> Turn<'_, 'a, O> {
    pub fn call(&mut self, call: &Invocation, synchronous: bool) -> TurnResult {
        if self.machine.code.summary.deployment.shuts_down
            && let Some(&Value::Object(callee)) =
                self.process.thread.stack.iter().nth_back(call.deadline.iter().len())
            && !(synchronous && callee == self.process.frame().object)
            && let Err(next) = self.admit_call(callee)?
        {
            return Ok(next);
        }
        let deadline = call.deadline.as_ref().and_then(|_| match self.process.thread.pop() {
            Value::Data(_, span) => span.first().cloned(),
            _ => None,
        });
        let Value::Object(callee) = self.process.thread.pop() else {
            return self.fail(RuntimeFault::CallOnNull);
        };
        let Some(method) = self.dispatch(callee, &call.method) else {
            return self.on_error(ILL_TYPED);
        };
        if let Some(name) = self.machine.missing_in_library(method) {
            return Err(self.unsupported(&name));
        }
        let caller = self.process.frame().object;
        if synchronous && self.config.cog_of(callee) == self.config.cog_of(caller) {
            return self.call_within_cog(callee, method);
        }
        let stored = if synchronous { None } else { self.destination() };
        let future = self.send(callee, method, deadline, stored)?;
        self.process.thread.stack.push(Value::Future(future));
        // The callee's scheduler may be asked before the next call comes.
        let cog = self.config.cog_of(callee);
        if cog != self.process.cog && self.config.has_scheduler(cog) {
            self.process.slices = 0;
            return Ok(Next::Wait(Wait::Paused));
        }
        Ok(Next::Continue)
    }

    fn dispatch(&mut self, callee: ObjectRef, name: &str) -> Option<MethodId> {
        let key = (self.process.thread.pc, callee.class?);
        if let Some(method) = self.machine.methods.get(&key) {
            return Some(*method);
        }
        let method = self.machine.program.method_named(key.1, name)?;
        self.machine.methods.insert(key, method);
        Some(method)
    }

    /// Where the statement stores its value, as far as observers can see.
    fn destination(&self) -> Option<Place> {
        match self.next_op() {
            Opcode::Store(slot) if self.process.frame().kind != FrameKind::Helper => {
                Some(Place::Local(LocalId(slot)))
            }
            Opcode::Act(ProcessOp::SetField(field)) => Some(Place::Field(field)),
            _ => None,
        }
    }

    fn scope_after(&self, target: Option<Place>) -> Scope {
        let scope = self.own_scope();
        let body = self.process.frame().unit.body(self.machine.program);
        match target {
            Some(Place::Local(local))
                if body.locals[local].outer == scope && !body.locals[local].name.is_empty() =>
            {
                Some(local)
            }
            _ => scope,
        }
    }

    /// Emits the event of a call that is about to get the next future. Returns where its arguments
    /// start on the stack.
    fn announce_call(
        &mut self,
        callee: ObjectRef,
        method: MethodId,
        target: Option<Place>,
    ) -> Result<usize, Halt> {
        let first = self.process.thread.stack.len() - self.machine.program.methods[method].arity;
        self.emit(self.span(), |turn| EventKind::Call {
            callee,
            method,
            arguments: turn.process.thread.stack[first..].to_vec(),
            future: FutureRef(turn.config.next_future),
            target,
            scope_after: turn.scope_after(target),
        })?;
        Ok(first)
    }

    fn send(
        &mut self,
        callee: ObjectRef,
        method: MethodId,
        deadline: Option<Value>,
        target: Option<Place>,
    ) -> Result<FutureRef, Halt> {
        let first = self.announce_call(callee, method, target)?;
        let mut process = self.machine.process(
            self.config,
            callee,
            method,
            self.process.thread.stack.drain(first..),
        );
        let arrival = self.config.has_scheduler(process.cog).then(|| self.config.clock.clone());
        let sizes_replies = self.machine.code.summary.deployment.sizes_replies;
        let caller = sizes_replies.then(|| self.config.cog_of(self.process.frame().object));
        if deadline.is_some() || arrival.is_some() || caller.is_some() {
            process.timing = Some(Box::new(Timing { timer: None, deadline, arrival, caller }));
        }
        let future = process.future;
        self.machine.worker.ages.futures.note_creation(self.process.future);
        self.config.processes.push(Rc::new(process));
        if self.machine.code.contracts.sees_producers {
            self.config.producers.push((future, method));
        }
        self.calls += 1;
        self.fuel = if self.calls >= CALLS_PER_MOVE { 0 } else { self.fuel };
        Ok(future)
    }

    fn call_within_cog(&mut self, callee: ObjectRef, method: MethodId) -> TurnResult {
        if self.config.heap(callee).life == Life::Dead {
            return self.fail(RuntimeFault::DeadObject);
        }
        let is_helper = callee == self.process.frame().object;
        let kind = if is_helper {
            FrameKind::Helper
        } else {
            self.announce_call(callee, method, None)?;
            self.machine.worker.ages.futures.note_creation(self.process.future);
            FrameKind::SyncCall(self.config.fresh_future())
        };
        let next = self.push_frame(
            CodeUnit::Method(method),
            callee,
            kind,
            self.machine.program.methods[method].arity,
        )?;
        if !is_helper && !matches!(next, Next::Wait(Wait::Halted)) {
            self.started()?;
        }
        Ok(next)
    }

    fn push_frame(
        &mut self,
        unit: CodeUnit,
        object: ObjectRef,
        kind: FrameKind,
        arity: usize,
    ) -> TurnResult {
        if self.process.thread.is_too_deep() || self.process.frames.len() > MAX_FRAMES {
            return self.on_error(TOO_DEEP);
        }
        let routine = self.machine.code.unit(unit);
        let thread = &mut self.process.thread;
        thread.base = thread.stack.len() - arity;
        thread.stack.resize_with(thread.base + routine.slots as usize, Value::default);
        let resume = std::mem::replace(&mut thread.pc, routine.entry);
        self.process.frames.push(CallFrame {
            unit,
            object,
            base: thread.base as u32,
            resume,
            kind,
        });
        self.fuel -= 1;
        Ok(if self.fuel < -SLICE { self.pause() } else { Next::Continue })
    }

    /// Goes back to the op after the one that made the innermost frame.
    pub fn pop_frame(&mut self) {
        let Some(left) = self.process.frames.pop() else { return };
        self.process.thread.stack.truncate(left.base as usize);
        (self.process.thread.pc, self.process.thread.base) =
            (left.resume, self.process.frame().base as usize);
    }

    pub fn create(
        &mut self,
        site: SiteId,
        class: ClassId,
        local: bool,
        placement: &Placement,
    ) -> TurnResult {
        let host = match self.admit_creation(class, placement)? {
            Ok(host) => host,
            Err(next) => return Ok(next),
        };
        self.count_member(class)?;
        let cog = local.then(|| self.config.cog_of(self.process.frame().object));
        let object = self.machine.allocate(self.config, Some(class), cog);
        self.machine.worker.ages.objects.note_creation(self.process.future);
        let stack = &mut self.process.thread.stack;
        let arguments = stack.drain(stack.len() - self.machine.program.classes[class].arity..);
        self.config
            .heap_mut(object)
            .fields
            .iter_mut()
            .zip(arguments)
            .for_each(|(field, value)| *field = value);
        self.deploy(object, host, placement.scheduler);
        self.fuel -= 16;
        self.note_rival(object, class);
        self.machine.observer.allocated(self.observer_state, Player::Created(site), object);
        self.initialise(object, FrameKind::Init(Player::Created(site)))
    }

    /// Gives up a run that is about to make more members than the search wants.
    fn count_member(&mut self, class: ClassId) -> Result<(), Halt> {
        let Some(bound) = self.machine.max_members else { return Ok(()) };
        if !self.machine.is_family(Some(class)) || self.machine.members(self.config) < bound {
            return Ok(());
        }
        self.machine.has_more_members = true;
        let limit =
            Diagnostic::error(Code::Limit, "the run has more members than the search tries");
        Err(Halt::Undecided(limit.into()))
    }

    /// An ordered role is played by the first object of its class. So once there is a second, the
    /// explorer must try both orders of their creation.
    fn note_rival(&mut self, object: ObjectRef, class: ClassId) {
        if self.machine.classes_of_one.contains(&class) {
            let mut objects = self.config.objects.iter().map(|it| it.heap.owner);
            let first = objects.find(|it| it.class == object.class).unwrap_or(object);
            self.machine.worker.ages.note_order(&Value::Object(first), &Value::Object(object));
        }
    }

    /// Whether `valueOf` may be taken of the future of a call within a cog, as of any other.
    pub fn keeps_nested_results(&self) -> bool {
        self.machine.observer.value_of_use() != ValueOfUse::None
    }

    pub fn initialise(&mut self, object: ObjectRef, kind: FrameKind) -> TurnResult {
        let Some(class) = object.class else { return self.on_error(ILL_TYPED) };
        self.machine.properties.note_creation(object.class);
        // An error in the init block needs the object's name already.
        if let (Some(journal), FrameKind::Init(origin)) = (&mut self.machine.journal, kind) {
            journal.names.created(object, origin);
        }
        self.push_frame(CodeUnit::Init(class), object, kind, 0)
    }

    pub fn leave(&mut self) -> TurnResult {
        let frame = self.process.frame();
        let resolves = match frame.kind {
            FrameKind::Root => true,
            FrameKind::SyncCall(_) => self.keeps_nested_results(),
            FrameKind::Helper | FrameKind::Init(_) => false,
        };
        if resolves && self.calls > 0 && self.machine.ends_are_moves {
            self.process.thread.pc -= 1;
            self.process.slices = 0;
            return Ok(Next::Wait(Wait::Paused));
        }
        let mut result = self.process.thread.pop();
        if matches!(frame.kind, FrameKind::Root | FrameKind::SyncCall(_)) {
            self.emit(self.span(), |_| EventKind::End { result: Ok(result.clone()) })?;
        }
        if self.has_invariants() && frame.kind != FrameKind::Helper {
            let (occasion, span) = match frame.kind {
                FrameKind::Init(_) => (Occasion::Created, self.cause_of_frame()),
                _ => (Occasion::Ends, self.span()),
            };
            self.check_invariant(self.process.frames.len() - 1, occasion, span)?;
        }
        if frame.kind == FrameKind::Root {
            return Ok(Next::End(Resolution::Value(result)));
        }
        self.pop_frame();
        if let FrameKind::SyncCall(future) = frame.kind {
            if resolves {
                self.config.resolve(future, Resolution::Value(result.clone()));
            }
            self.emit(self.span(), |_| EventKind::Read { future, result: Ok(result.clone()) })?;
        }
        if let FrameKind::Init(origin) = frame.kind {
            self.config.heap_mut(frame.object).life = Life::Alive;
            self.created(origin, frame.object)?;
            if let Some(run) =
                frame.object.class.and_then(|class| self.machine.program.classes[class].run)
            {
                self.send(frame.object, run, None, None)?;
            }
            result = Value::Object(frame.object);
        } else {
            self.process.thread.pc += 1;
        }
        self.process.thread.stack.push(result);
        Ok(Next::Continue)
    }

    pub fn get(&mut self) -> TurnResult {
        let Value::Future(future) = *self.process.thread.top() else {
            return self.fail(RuntimeFault::NullFuture);
        };
        if self.config.position(future).is_some() {
            let span = self.span();
            let object = self.process.frame().object;
            let process = self.process.future;
            self.write_journal(None, |journal, view| {
                journal.add(object, process, span, EntryKind::Blocked(future), view)
            });
            self.process.thread.pc -= 1;
            return Ok(Next::Wait(Wait::Get(future)));
        }
        // A property is due before each `get`, unless this move has begun there.
        if self.machine.properties.is_on_the_way()
            && !matches!(std::mem::replace(&mut self.process.wait, Wait::Paused), Wait::Get(_))
        {
            self.process.thread.pc -= 1;
            return Ok(Next::Wait(Wait::Get(future)));
        }
        let result = match self
            .config
            .result_position(future)
            .map(|position| &mut self.config.results[position].1)
        {
            Err(_) => Ok(Value::Unit),
            Ok(Resolution::Value(value)) => Ok(value.clone()),
            Ok(Resolution::Thrown { exception, origin, handled }) => {
                // From here on the exception is the reader's to handle.
                self.config.unhandled -= u32::from(!std::mem::replace(handled, true));
                self.process.origin = Some(origin.clone());
                Err(exception.clone())
            }
        };
        self.emit(self.span(), |_| EventKind::Read { future, result: result.clone() })?;
        match result {
            Ok(value) => *self.process.thread.top() = value,
            Err(exception) => return self.unwind(exception),
        }
        Ok(Next::Continue)
    }
}

impl<O: Observer> Machine<'_, O> {
    /// Names a method that the library only declares. It is refused at the call, which is in the
    /// user's code.
    fn missing_in_library(&self, method: MethodId) -> Option<String> {
        let method = &self.program.methods[method];
        let [Stmt { kind: StmtKind::Unsupported(_), .. }] = method.body.statements[..] else {
            return None;
        };
        let class = &self.program.classes[method.class?];
        class
            .in_library
            .then(|| format!("`{}.{}` of the standard library", class.name, method.name))
    }
}

const MAX_FRAMES: usize = 1 << 22;
