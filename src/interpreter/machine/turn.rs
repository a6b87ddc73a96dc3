//! One move of one process.

use std::rc::Rc;

use super::*;
use crate::ids::Id;
use crate::interpreter::code::{Action, Op};
use crate::interpreter::fault::{Fault, Trouble};
use crate::interpreter::observer::{Event, EventKind, View};
use crate::interpreter::thread::{Context, Stop};
use crate::model::Scope;
use crate::source::Span;

pub(super) struct Turn<'t, 'a, O: Observer> {
    pub machine: &'t mut Machine<'a, O>,
    pub world: &'t mut World,
    pub watch: &'t mut O::State,
    /// A copy to work on. The world has the process as it was, so that its future stays
    /// unresolved.
    pub process: &'t mut Process,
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

pub(super) type Progress = Result<Next, Halt>;

pub(super) fn take<O: Observer>(
    machine: &mut Machine<O>,
    state: &mut State<O::State>,
    step: Move,
) -> Result<(), Halt> {
    let State { world, watch } = state;
    let Some(position) = world.position(step.process) else { return Ok(()) };
    let mut process =
        check_out(&mut world.processes[position], std::mem::take(&mut machine.scratch));
    let cog = process.cog as usize;
    world.watchful -= u32::from(process.is_watchful());
    world.objects[cog].holder = Some(process.future);
    let mut turn = Turn {
        machine,
        world,
        watch,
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
            world.objects[cog].holder = None;
            world.processes.remove(position);
            world.resolve(process.future, resolution);
            machine.scratch = process.thread.stack;
        }
        next => {
            process.wait = if let Next::Wait(wait) = next { wait } else { Wait::Paused };
            world.objects[cog].holder = process.is_running().then_some(process.future);
            world.watchful += u32::from(process.is_watchful());
            if process.wait != Wait::Paused {
                process.slices = 0;
                let compact = process.thread.stack.drain(..).collect();
                machine.scratch = std::mem::replace(&mut process.thread.stack, compact);
            }
            match Rc::get_mut(&mut world.processes[position]) {
                Some(own) => *own = process,
                None => world.processes[position] = Rc::new(process),
            }
        }
    }
    if wrote_fields && world.watchful > 0 {
        machine.review_guards(world, Some(cog as u32));
    }
    Ok(())
}

/// Takes the stack of a process that no other state shares, and copies it otherwise.
fn check_out(stored: &mut Rc<Process>, mut stack: Vec<Value>) -> Process {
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
    Process {
        thread: Thread { stack, callers, ..stored.thread },
        wait: stored.wait.clone(),
        frames: stored.frames.clone(),
        timing: stored.timing.clone(),
        origin: stored.origin.clone(),
        digest: Cached::default(),
        ..**stored
    }
}

impl World {
    pub(super) fn context<'w>(
        &'w self,
        process: &Process,
        deadline: Option<&'w Value>,
    ) -> Context<'w> {
        let this = process.frame().object;
        let heap = &self.heap(this).fields;
        let clock = Some(&self.clock);
        Context { heap, this, destiny: process.future, clock, deadline, stop_between: false }
    }

    fn resolve(&mut self, future: FutureRef, resolution: Resolution) {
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
    fn run(&mut self, draw: Option<u64>) -> Progress {
        let root = self.process.frames[0];
        match self.process.wait {
            Wait::Start | Wait::Guard { .. } if self.world.heap(root.object).life == Life::Dead => {
                return Ok(self.die_with_object());
            }
            Wait::Start => self.started()?,
            Wait::Guard { .. } => {
                self.emit(self.span(), |_| EventKind::Resume)?;
                match self.leave_dead_guests()? {
                    Next::Continue => {}
                    next => return Ok(next),
                }
            }
            Wait::Random(_) => {
                let drawn = draw.unwrap_or(0);
                self.note(|| format!("draws {drawn} from random"), "random");
                *self.process.thread.top() = dashu::integer::IBig::from(drawn).into();
            }
            _ => {}
        }
        loop {
            let deadline = self.process.timing.as_ref().and_then(|timing| timing.deadline.clone());
            let mut context = self.world.context(self.process, deadline.as_ref());
            context.stop_between =
                O::WATCHES && self.machine.observer.wants_between(self.watch, context.this);
            let Machine { code, worker, .. } = self.machine;
            let next = match self.process.thread.run(code, worker, &context, &mut self.fuel) {
                Stop::Act(action) => self.act(action)?,
                Stop::Between => self.between()?,
                Stop::Print { newline } => self.print(newline),
                Stop::Random => {
                    let bound = self
                        .process
                        .thread
                        .top()
                        .number()
                        .and_then(|bound| bound.trunc().try_into().ok());
                    Next::Wait(Wait::Random(bound.unwrap_or(u64::MAX)))
                }
                Stop::OutOfFuel | Stop::Returned => self.pause(),
                Stop::Trouble(trouble) => self.trouble(trouble)?,
            };
            if !matches!(next, Next::Continue) {
                return Ok(next);
            }
        }
    }

    fn act(&mut self, action: Action<'a>) -> Progress {
        match action {
            Action::SetField(field) => {
                let object = self.process.frame().object;
                let value = self.process.thread.pop();
                self.world.heap_mut(object).fields[field.index()] = value;
                self.wrote_fields = true;
                Ok(Next::Continue)
            }
            Action::Call(call) => self.call(call, false),
            Action::SyncCall(call) => self.call(call, true),
            Action::Get => self.get(),
            Action::New { site, class, local } => self.create(site, class, local),
            Action::Initialise(object) => {
                let kind = FrameKind::Init(Player::Object(object));
                self.initialise(ObjectRef::declared(self.machine.program, object), kind)
            }
            Action::BeginMain => {
                self.created(Player::Main, ObjectRef::MAIN)?;
                self.started().map(|()| Next::Continue)
            }
            Action::Return => self.leave(),
            Action::Await { durations, only_futures } => self.suspend(durations, only_futures),
            Action::GuardFuture if !matches!(self.process.thread.top(), Value::Future(_)) => {
                self.fail(Fault::NullFuture)
            }
            // Only a guard that could not be read while its process was suspended is false after it
            // has resumed.
            Action::GuardCondition if !self.process.thread.top().is_true() => {
                Err(self.unsupported("a guard that draws a number or computes this long"))
            }
            Action::GuardFuture | Action::GuardCondition => {
                self.process.thread.pop();
                Ok(Next::Continue)
            }
            Action::GuardEnd => Ok(Next::Continue),
            Action::Duration => Ok(self.block_for_duration()),
            Action::Throw => self.throw(),
            Action::Rethrow => {
                let exception = self.process.thread.pop();
                self.unwind(exception)
            }
            Action::Die => self.die(),
            Action::Recovered(matched) => self.recovered(matched),
            Action::Unsupported(what) if what.contains(' ') || what.contains('`') => {
                Err(self.unsupported(what))
            }
            Action::Unsupported(function) => Err(self.unsupported(&format!("`{function}`"))),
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
        if self.process.slices <= self.machine.patience {
            return Next::Wait(Wait::Paused);
        }
        // As if the op that is due had begun, which is where `trail` looks.
        self.process.thread.pc += 1;
        self.give_up("it computes on and on without waiting or ending")
    }

    pub fn trouble(&mut self, trouble: Trouble) -> Progress {
        match trouble {
            Trouble::Fault(fault) => self.fail(fault),
            Trouble::TooLarge(what) => Ok(self.give_up(what)),
            Trouble::Unsupported(what) => Err(self.unsupported(what)),
        }
    }

    fn give_up(&mut self, reason: &str) -> Next {
        let name = self.machine.process_name(self.world, self.process);
        let limit =
            Diagnostic::error(diagnostic::Code::Limit, format!("gave up on `{name}`: {reason}"));
        let limit = self.machine.blame(limit, &self.trail(), "it had come this far");
        self.machine
            .gave_up
            .get_or_insert(limit.help("check that this loop or recursion comes to an end"));
        self.process.thread = Thread { pc: self.process.thread.method_pc(), ..Thread::default() };
        Next::Wait(Wait::Halted)
    }

    pub fn unsupported(&self, what: &str) -> Halt {
        let refusal =
            Diagnostic::error(diagnostic::Code::Unsupported, format!("Absolve cannot run {what}"));
        let refusal = self.machine.blame(refusal, &self.trail(), "a run gets here");
        Halt::Unsupported(
            refusal.help("replace it with plain ABS; `absolve typecheck` takes it as it is").into(),
        )
    }

    /// The span of the op that has just begun.
    pub fn span(&self) -> Span {
        self.machine.code.site(self.process.thread.pc - 1).span
    }

    pub fn next_op(&self) -> Op<'a> {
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
            if let FrameKind::Guest(future) = frame.kind { future } else { self.process.future },
        )
    }

    fn show(
        &mut self,
        scope: Scope,
        look: impl FnOnce(&mut O, &mut O::State, &View) -> Result<(), Objection>,
    ) -> Result<(), Objection> {
        let frame = self.process.frames[self.own_frame()];
        let locals = &self.process.thread.stack[frame.base as usize..];
        let view = View {
            heap: &self.world.heap(frame.object).fields,
            method: if let Unit::Method(method) = frame.unit { Some(method) } else { None },
            locals: &locals[..frame.unit.body(self.machine.program).locals.len().min(locals.len())],
            scope,
        };
        look(self.machine.observer, self.watch, &view)
    }

    fn between(&mut self) -> Progress {
        let object = self.process.frame().object;
        self.show(self.own_scope(), |observer, watch, view| observer.between(watch, object, view))?;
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
        if let Some(journal) = &mut self.machine.journal {
            journal.event(&event, &self.world.heap(object).fields);
        }
        if O::WATCHES {
            self.show(scope, |observer, watch, view| observer.event(watch, &event, view))?;
            self.machine.work += self.machine.observer.take_work();
        }
        Ok(())
    }

    /// Tells the journal of something that is no event.
    pub fn note(&mut self, text: impl FnOnce() -> String, kind: &'static str) {
        if self.machine.journal.is_none() {
            return;
        }
        let (object, process) = self.actor();
        let span = self.machine.user_span(&self.trail());
        if let Some(journal) = &mut self.machine.journal {
            journal.note(object, process, span, kind, text(), &self.world.heap(object).fields);
        }
    }

    /// The innermost frame has just been made.
    pub fn started(&mut self) -> Result<(), Halt> {
        let frame = self.process.frame();
        let (Unit::Method(id), true) = (frame.unit, self.is_watched()) else {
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
            journal.created(object, origin);
        }
        Ok(self.machine.observer.created(
            self.watch,
            origin,
            object,
            &self.world.heap(object).fields,
        )?)
    }
}
