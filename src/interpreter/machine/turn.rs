//! One move of one process.

use std::rc::Rc;

use super::checks::FuturesInMove;
use super::{
    CALLS_PER_MOVE, Cached, Code, CodeUnit, Configuration, Diagnostic, FrameKind, FutureRef, Halt,
    Life, Machine, Move, ObjectRef, Objection, Observer, Player, ProcessState, Resolution,
    RunState, SLICE, Thread, Value, Wait,
};
use crate::ids::Id;
use crate::interpreter::code::{Opcode, ProcessOp};
use crate::interpreter::contracts::AllPending;
use crate::interpreter::fault::{EvalError, RuntimeFault};
use crate::interpreter::journal::{EntryKind, Journal};
use crate::interpreter::observer::{ActorView, Event, EventKind};
use crate::interpreter::thread::{ProcessContext, ThreadStop};
use crate::model::Scope;
use crate::source::Span;

pub(super) struct Turn<'t, 'a, O: Observer> {
    pub machine: &'t mut Machine<'a, O>,
    pub config: &'t mut Configuration,
    pub observer_state: &'t mut O::State,
    /// A working copy of the process. The configuration keeps the old one, so that its future stays
    /// unresolved.
    pub process: &'t mut ProcessState,
    pub fuel: i64,
    pub calls: u32,
    pub wrote_fields: bool,
}

/// What becomes of the process.
pub(super) enum Next {
    Continue,
    Wait(Wait),
    End(Resolution),
}

pub(super) type TurnResult = Result<Next, Halt>;

pub(super) fn take<O: Observer>(
    machine: &mut Machine<O>,
    state: &mut RunState<O::State>,
    step: Move,
) -> Result<(), Halt> {
    let RunState { config, observer_state } = state;
    let Some(position) = config.position(step.process) else { return Ok(()) };
    let mut process =
        working_copy(&mut config.processes[position], std::mem::take(&mut machine.scratch));
    let cog = process.cog as usize;
    config.changeable_guards -= u32::from(process.has_changeable_guard());
    config.objects[cog].holder = Some(process.future);
    let mut turn = Turn {
        machine,
        config,
        observer_state,
        process: &mut process,
        fuel: SLICE,
        calls: 0,
        wrote_fields: false,
    };
    let next = turn.run(step.draw);
    let wrote_fields = turn.wrote_fields;
    machine.work += (SLICE - turn.fuel.max(0)) as u64 / 4 + 4;
    match next? {
        Next::End(resolution) => {
            config.objects[cog].holder = None;
            config.processes.remove(position);
            config.resolve(process.future, resolution);
            machine.scratch = process.thread.stack;
        }
        next => {
            process.wait = if let Next::Wait(wait) = next { wait } else { Wait::Paused };
            config.objects[cog].holder = process.is_running().then_some(process.future);
            config.changeable_guards += u32::from(process.has_changeable_guard());
            if process.wait != Wait::Paused {
                process.slices = 0;
                let compact = process.thread.stack.drain(..).collect();
                machine.scratch = std::mem::replace(&mut process.thread.stack, compact);
            }
            match Rc::get_mut(&mut config.processes[position]) {
                Some(own) => *own = process,
                None => config.processes[position] = Rc::new(process),
            }
        }
    }
    if wrote_fields && config.changeable_guards > 0 {
        machine.review_guards(config, Some(cog as u32));
    }
    Ok(())
}

/// Makes the working copy of a process. It takes the stack if no other state shares the process,
/// and copies it otherwise.
fn working_copy(stored: &mut Rc<ProcessState>, mut stack: Vec<Value>) -> ProcessState {
    stack.clear();
    let callers = match Rc::get_mut(stored) {
        Some(own) if own.wait == Wait::Paused => {
            stack = std::mem::take(&mut own.thread.stack);
            std::mem::take(&mut own.thread.callers)
        }
        Some(own) => {
            stack.append(&mut own.thread.stack);
            std::mem::take(&mut own.thread.callers)
        }
        None => {
            stack.extend_from_slice(&stored.thread.stack);
            stored.thread.callers.clone()
        }
    };
    ProcessState {
        thread: Thread { stack, callers, ..stored.thread },
        wait: stored.wait.clone(),
        frames: stored.frames.clone(),
        timing: stored.timing.clone(),
        origin: stored.origin.clone(),
        digest: Cached::default(),
        ..**stored
    }
}

impl Configuration {
    pub(super) fn context<'w>(
        &'w self,
        process: &ProcessState,
        deadline: Option<&'w Value>,
    ) -> ProcessContext<'w> {
        let this = process.frame().object;
        let heap = &self.heap(this).fields;
        let clock = Some(&self.clock);
        ProcessContext { heap, this, destiny: process.future, clock, deadline, stop_between: false }
    }

    pub(super) fn resolve(&mut self, future: FutureRef, resolution: Resolution) {
        self.unhandled +=
            u32::from(matches!(resolution, Resolution::Thrown { handled: false, .. }));
        if !matches!(resolution, Resolution::Value(Value::Unit))
            && let Err(position) = self.result_position(future)
        {
            self.results.insert(position, (future, resolution));
        }
    }
}

impl<'a, O: Observer> Turn<'_, 'a, O> {
    fn run(&mut self, draw: Option<u64>) -> TurnResult {
        let root = self.process.frames[0];
        match self.process.wait {
            Wait::Start | Wait::Guard { .. }
                if self.config.heap(root.object).life == Life::Dead =>
            {
                return Ok(self.die_with_object());
            }
            Wait::Start => self.started()?,
            Wait::Guard { .. } => {
                self.emit(self.span(), |_| EventKind::Resume)?;
                self.set_last_heaps(true);
                match self.unwind_dead_frames()? {
                    Next::Continue => {}
                    next => return Ok(next),
                }
            }
            Wait::Random(_) => {
                let drawn = draw.unwrap_or(0);
                self.note(|| EntryKind::Note("random", format!("draws {drawn} from random")));
                *self.process.thread.top() = dashu::integer::IBig::from(drawn).into();
            }
            _ => {}
        }
        loop {
            let deadline = self.process.timing.as_ref().and_then(|timing| timing.deadline.clone());
            let mut context = self.config.context(self.process, deadline.as_ref());
            context.stop_between = O::WATCHES
                && self.machine.observer.wants_between(
                    self.observer_state,
                    context.this,
                    self.actor().1,
                );
            let Machine { code, worker, .. } = self.machine;
            let next = match self.process.thread.run(code, worker, &context, &mut self.fuel) {
                ThreadStop::Act(action) => self.act(action)?,
                ThreadStop::Between => self.between()?,
                ThreadStop::Print { newline } => self.print(newline),
                ThreadStop::Random => {
                    let bound = self
                        .process
                        .thread
                        .top()
                        .number()
                        .and_then(|bound| bound.trunc().try_into().ok());
                    Next::Wait(Wait::Random(bound.unwrap_or(u64::MAX)))
                }
                ThreadStop::OutOfFuel | ThreadStop::Returned => self.pause(),
                ThreadStop::Error(error) => self.on_error(error)?,
            };
            if !matches!(next, Next::Continue) {
                return Ok(next);
            }
        }
    }

    fn act(&mut self, action: ProcessOp<'a>) -> TurnResult {
        match action {
            ProcessOp::SetField(field) => {
                let object = self.process.frame().object;
                let value = self.process.thread.pop();
                self.config.heap_mut(object).fields[field.index()] = value;
                self.wrote_fields = true;
                self.machine.properties.note_write(object.class, field);
                Ok(Next::Continue)
            }
            ProcessOp::Call(call) => self.call(call, false),
            ProcessOp::SyncCall(call) => self.call(call, true),
            ProcessOp::Get => self.get(),
            ProcessOp::New { site, class, local, placement } => {
                self.create(site, class, local, placement)
            }
            ProcessOp::Initialise(object) => {
                let kind = FrameKind::Init(Player::Object(object));
                let object = ObjectRef::declared(self.machine.program, object);
                self.deploy(object, None, None);
                self.initialise(object, kind)
            }
            ProcessOp::BeginMain => {
                self.created(Player::Main, ObjectRef::MAIN)?;
                self.started().map(|()| Next::Continue)
            }
            ProcessOp::Return => self.leave(),
            ProcessOp::Await { durations, only_futures } => self.suspend(durations, only_futures),
            ProcessOp::GuardFuture if !matches!(self.process.thread.top(), Value::Future(_)) => {
                self.fail(RuntimeFault::NullFuture)
            }
            // Only a guard that could not be read while its process was suspended is false after it
            // has resumed.
            ProcessOp::GuardCondition if !self.process.thread.top().is_true() => {
                Err(self.unsupported("a guard that draws a number or computes this long"))
            }
            ProcessOp::GuardFuture | ProcessOp::GuardCondition => {
                self.process.thread.pop();
                Ok(Next::Continue)
            }
            ProcessOp::GuardEnd => Ok(Next::Continue),
            ProcessOp::Duration => Ok(self.block_for_duration()),
            ProcessOp::Deployment(op) => self.deployment(op),
            ProcessOp::ReadLine => self.read_line(),
            ProcessOp::Throw => self.throw(),
            ProcessOp::Rethrow => {
                let exception = self.process.thread.pop();
                self.unwind(exception)
            }
            ProcessOp::Die => self.die(),
            ProcessOp::Check(check) => self.check(check),
            ProcessOp::Recovered(matched) => self.recovered(matched),
            ProcessOp::Unsupported(what) if what.contains(' ') || what.contains('`') => {
                Err(self.unsupported(what))
            }
            ProcessOp::Unsupported(function) => Err(self.unsupported(&format!("`{function}`"))),
        }
    }

    fn print(&mut self, newline: bool) -> Next {
        if let (Value::String(text), Some(output)) =
            (std::mem::take(self.process.thread.top()), &mut self.machine.output)
        {
            output.extend([text.as_str(), if newline { "\n" } else { "" }]);
        }
        Next::Continue
    }

    pub fn pause(&mut self) -> Next {
        self.process.slices =
            if self.calls >= CALLS_PER_MOVE { 0 } else { self.process.slices.saturating_add(1) };
        if self.process.slices <= self.machine.max_slices {
            return Next::Wait(Wait::Paused);
        }
        // `backtrace` looks at the op before `pc`, so step past the op that is due.
        self.process.thread.pc += 1;
        self.give_up("it computes on and on without waiting or ending")
    }

    pub fn on_error(&mut self, error: EvalError) -> TurnResult {
        match error {
            EvalError::Fault(fault) => self.fail(fault),
            EvalError::TooLarge(what) => Ok(self.give_up(what)),
            EvalError::Unsupported(what) => Err(self.unsupported(what)),
        }
    }

    fn give_up(&mut self, reason: &str) -> Next {
        let name = self.machine.process_name(self.process);
        let limit = Diagnostic::error(Code::Limit, format!("gave up on `{name}`: {reason}"));
        let limit = self.machine.blame(limit, &self.backtrace(), "it had come this far");
        self.machine
            .gave_up
            .get_or_insert(limit.help("check that this loop or recursion comes to an end"));
        self.process.thread = Thread { pc: self.process.thread.method_pc(), ..Thread::default() };
        Next::Wait(Wait::Halted)
    }

    pub fn unsupported(&self, what: &str) -> Halt {
        let refusal = Diagnostic::error(Code::Unsupported, format!("Absolve cannot run {what}"));
        let refusal = self.machine.blame(refusal, &self.backtrace(), "a run gets here");
        Halt::Unsupported(
            refusal.help("replace it with plain ABS; `absolve typecheck` takes it as it is").into(),
        )
    }

    /// The span of the op that has just begun.
    pub fn span(&self) -> Span {
        self.machine.code.site(self.process.thread.pc - 1).span
    }

    pub fn next_op(&self) -> Opcode<'a> {
        self.machine.code.op(self.process.thread.pc)
    }

    /// The index of the frame that observers see: the innermost that is no helper's.
    pub fn own_frame(&self) -> usize {
        self.process.frames.iter().rposition(|frame| frame.kind != FrameKind::Helper).unwrap_or(0)
    }

    pub fn own_scope(&self) -> Scope {
        let pc = self
            .process
            .frames
            .get(self.own_frame() + 1)
            .map_or(self.process.thread.pc, |helper| helper.resume);
        self.machine.code.site(pc - 1).scope
    }

    fn actor(&self) -> (ObjectRef, FutureRef) {
        let frame = self.process.frames[self.own_frame()];
        (
            frame.object,
            if let FrameKind::SyncCall(future) = frame.kind { future } else { self.process.future },
        )
    }

    fn show(
        &mut self,
        scope: Scope,
        look: impl FnOnce(&mut O, &mut O::State, &ActorView) -> Result<(), Objection>,
    ) -> Result<(), Objection> {
        let frame = self.process.frames[self.own_frame()];
        let locals = &self.process.thread.stack[frame.base as usize..];
        let view = ActorView {
            heap: &self.config.heap(frame.object).fields,
            method: if let CodeUnit::Method(method) = frame.unit { Some(method) } else { None },
            locals: &locals[..frame.unit.body(self.machine.program).locals.len().min(locals.len())],
            scope,
            clock: Some(&self.config.clock),
            futures: &FuturesInMove { config: self.config, moving: self.process },
        };
        look(self.machine.observer, self.observer_state, &view)
    }

    fn between(&mut self) -> TurnResult {
        let (object, process) = self.actor();
        self.show(self.own_scope(), |observer, observer_state, view| {
            observer.between(observer_state, object, process, view)
        })?;
        Ok(Next::Continue)
    }

    pub fn is_watched(&self) -> bool {
        O::WATCHES || self.machine.journal.is_some()
    }

    #[inline]
    pub fn emit(&mut self, span: Span, kind: impl FnOnce(&Self) -> EventKind) -> Result<(), Halt> {
        if self.is_watched() { self.announce(span, kind(self), self.own_scope()) } else { Ok(()) }
    }

    fn announce(&mut self, span: Span, kind: EventKind, scope: Scope) -> Result<(), Halt> {
        let (object, process) = self.actor();
        let event = Event { object, process, span, kind };
        self.machine.work += if O::WATCHES { 12 } else { 2 };
        let is_start = matches!(event.kind, EventKind::Start { .. });
        self.write_journal(is_start.then_some(scope), |journal, view| journal.event(&event, view));
        if O::WATCHES {
            self.show(scope, |observer, observer_state, view| {
                observer.event(observer_state, &event, view)
            })?;
            self.machine.work += self.machine.observer.take_work();
        }
        Ok(())
    }

    /// Tells the journal of something that is no event.
    pub fn note(&mut self, kind: impl FnOnce() -> EntryKind) {
        if self.machine.journal.is_some() {
            let (object, process) = self.actor();
            let span = self.machine.user_span(&self.backtrace());
            self.write_journal(None, |journal, view| {
                journal.add(object, process, span, kind(), view)
            });
        }
    }

    /// Unlike an observer, the journal sees the variables of a helper. A method that has just
    /// started has run no op, so its `scope` must be given.
    pub fn write_journal(
        &mut self,
        scope: Option<Scope>,
        write: impl FnOnce(&mut Journal, &ActorView),
    ) {
        let Some(journal) = &mut self.machine.journal else { return };
        let frame = self.process.frame();
        let thread = &self.process.thread;
        let site = self.machine.code.site(thread.method_pc().saturating_sub(1));
        let view = ActorView {
            heap: &self.config.heap(frame.object).fields,
            method: if let CodeUnit::Method(method) = frame.unit { Some(method) } else { None },
            locals: thread.stack.get(frame.base as usize..).unwrap_or_default(),
            scope: scope.unwrap_or(site.scope),
            clock: Some(&self.config.clock),
            futures: &AllPending,
        };
        write(journal, &view);
    }

    /// Emits the start of the method whose frame has just been pushed.
    pub fn started(&mut self) -> Result<(), Halt> {
        let frame = self.process.frame();
        let (CodeUnit::Method(id), true) = (frame.unit, self.is_watched()) else {
            return Ok(());
        };
        let method = &self.machine.program.methods[id];
        let arguments = self.process.thread.stack[frame.base as usize..][..method.arity].to_vec();
        let scope =
            method.body.statements.first().map_or(method.body.end_scope, |first| first.scope);
        self.announce(method.span, EventKind::Start { method: id, arguments }, scope)
    }

    pub fn created(&mut self, origin: Player, object: ObjectRef) -> Result<(), Halt> {
        if let Some(journal) = &mut self.machine.journal {
            journal.names.created(object, origin);
        }
        let futures = FuturesInMove { config: self.config, moving: self.process };
        let view = ActorView::of_heap(&self.config.heap(object).fields, &futures);
        Ok(self.machine.observer.created(self.observer_state, origin, object, &view)?)
    }
}
