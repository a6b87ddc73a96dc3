//! Throwing and catching.
//!
//! An exception that ends a process is stored in its future, as in ABS. It is a runtime error
//! unless a `recover` block takes it or some process reads the future, which throws it again there.
//!
//! An exception that leaves a synchronous call on another object of the cog is treated alike: the
//! callee recovers or dies, and the caller gets the exception.

use std::rc::Rc;

use smallvec::SmallVec;

use super::turn::{Next, Turn, TurnResult};
use super::{
    CallFrame, Code, CodeUnit, Configuration, Diagnostic, ExceptionOrigin, FrameKind, FutureRef,
    Halt, Life, Machine, Observer, Pc, Resolution, Value,
};
use crate::interpreter::contracts::Occasion;
use crate::interpreter::fault::RuntimeFault;
use crate::interpreter::journal::EntryKind;
use crate::interpreter::observer::EventKind;
use crate::source::Span;

impl<O: Observer> Turn<'_, '_, O> {
    /// The innermost op of the user's code that has begun, and the method's op that led there.
    pub fn backtrace(&self) -> SmallVec<[Pc; 2]> {
        let thread = &self.process.thread;
        let code = &self.machine.code;
        let callers = thread.callers.iter().rev().map(|&(pc, _)| pc);
        let frames = self.process.frames[1..].iter().rev().map(|frame| frame.resume);
        let mut begun =
            [thread.pc].into_iter().chain(callers).chain(frames).map(|pc| pc.saturating_sub(1));
        let mut backtrace = SmallVec::from_slice(&[begun
            .find(|&pc| !code.site(pc).in_library)
            .unwrap_or(thread.pc.saturating_sub(1))]);
        let statement = thread.method_pc().saturating_sub(1);
        if statement != backtrace[0] && !code.site(statement).in_library {
            backtrace.push(statement);
        }
        backtrace
    }

    fn record_origin(&mut self, fault: Option<(RuntimeFault, Value)>) {
        let is_assertion = matches!(fault, Some((RuntimeFault::Assertion, _)));
        let assertion = is_assertion.then(|| self.assertion_state()).flatten();
        self.process.origin =
            Some(Rc::new(ExceptionOrigin { fault, backtrace: self.backtrace(), assertion }));
    }

    pub fn fail(&mut self, fault: RuntimeFault) -> TurnResult {
        let subject =
            if fault == RuntimeFault::NoMatch { self.process.thread.pop() } else { Value::Unit };
        self.note(|| EntryKind::Note("fail", format!("fails: {}", fault.describe())));
        self.record_origin(Some((fault, subject)));
        self.unwind(fault.exception(self.machine.program))
    }

    pub fn throw(&mut self) -> TurnResult {
        let exception = self.take_thrown();
        self.unwind(exception)
    }

    fn take_thrown(&mut self) -> Value {
        let exception = self.process.thread.pop();
        self.note(|| EntryKind::Thrown(exception.clone()));
        self.record_origin(None);
        exception
    }

    pub fn unwind(&mut self, exception: Value) -> TurnResult {
        let thread = &mut self.process.thread;
        thread.pc = thread.method_pc();
        thread.callers.clear();
        if !self.machine.code.summary.survives_exceptions {
            return Err(self.uncaught(&exception));
        }
        loop {
            let frame = self.process.frame();
            if let Some(handler) = self.machine.code.site(self.process.thread.pc - 1).handler {
                self.jump_with(exception, frame, handler);
                return Ok(Next::Continue);
            }
            if matches!(frame.kind, FrameKind::Root | FrameKind::SyncCall(_)) {
                return self.enter_recover(exception);
            }
            self.abandon_frame(&exception)?;
        }
    }

    /// Leaves all frames but the outermost `survivors`, past their handlers.
    fn abandon_frames(&mut self, survivors: usize, exception: &Value) -> Result<(), Halt> {
        (survivors..self.process.frames.len()).try_for_each(|_| self.abandon_frame(exception))
    }

    fn abandon_frame(&mut self, exception: &Value) -> Result<(), Halt> {
        let frame = self.process.frame();
        let result = || Err(exception.clone());
        if let FrameKind::SyncCall(_) = frame.kind {
            let span = match frame.unit {
                CodeUnit::Recover(_) => self.machine.user_span(&self.origin().backtrace),
                _ => self.span(),
            };
            self.emit(span, |_| EventKind::End { result: result() })?;
            self.check_invariant(self.process.frames.len() - 1, Occasion::Ends, span)?;
        }
        self.pop_frame();
        match frame.kind {
            FrameKind::SyncCall(future) => {
                if self.keeps_nested_results() {
                    let exception = exception.clone();
                    let origin = self.origin();
                    let thrown = Resolution::Thrown { exception, origin, handled: true };
                    self.config.resolve(future, thrown);
                }
                self.emit(self.span(), |_| EventKind::Read { future, result: result() })?
            }
            FrameKind::Init(_) => self.config.heap_mut(frame.object).life = Life::Dead,
            _ => {}
        }
        Ok(())
    }

    fn jump_with(&mut self, exception: Value, frame: CallFrame, target: Pc) {
        let slots = self.machine.code.unit(frame.unit).slots;
        let thread = &mut self.process.thread;
        thread.stack.resize_with((frame.base + slots) as usize, Value::default);
        thread.stack.push(exception);
        (thread.pc, thread.base) = (target, frame.base as usize);
    }

    /// Enters the class's `recover` block in place of the method that an exception has left.
    fn enter_recover(&mut self, exception: Value) -> TurnResult {
        let Some(class) = self.process.frame().object.class else {
            return Err(self.uncaught(&exception));
        };
        let unit = CodeUnit::Recover(class);
        let innermost = self.process.frames.len() - 1;
        self.process.frames[innermost].unit = unit;
        let entry = self.machine.code.unit(unit).entry;
        self.jump_with(exception, self.process.frame(), entry);
        Ok(Next::Continue)
    }

    pub fn recovered(&mut self, matched: bool) -> TurnResult {
        let exception = self.process.thread.pop();
        let frame = self.process.frame();
        if frame.kind == FrameKind::Root {
            return self.store(exception, matched, !matched);
        }
        if !matched {
            self.config.heap_mut(frame.object).life = Life::Dead;
        }
        self.abandon_frame(&exception)?;
        self.unwind(exception)
    }

    /// `die` ends the object on purpose, so it is no error by itself. But a creator, or a caller
    /// within the cog, gets the exception.
    pub fn die(&mut self) -> TurnResult {
        let exception = self.take_thrown();
        let object = self.process.frame().object;
        if object.class.is_none() {
            return Err(self.uncaught(&exception));
        }
        self.config.heap_mut(object).life = Life::Dead;
        if object == self.process.frames[0].object {
            self.abandon_frames(1, &exception)?;
            return self.store(exception, true, true);
        }
        let survivors =
            self.process.frames.iter().take_while(|frame| frame.object != object).count();
        self.abandon_frames(survivors, &exception)?;
        self.unwind(exception)
    }

    /// Ends the process, which has only its first frame left, with an exception in its future. With
    /// `kills`, its object dies too.
    fn store(&mut self, exception: Value, handled: bool, kills: bool) -> TurnResult {
        if kills {
            self.config.heap_mut(self.process.frame().object).life = Life::Dead;
        }
        let origin = self.origin();
        self.emit(self.machine.user_span(&origin.backtrace), |_| EventKind::End {
            result: Err(exception.clone()),
        })?;
        self.check_invariant(0, Occasion::Ends, self.machine.user_span(&origin.backtrace))?;
        Ok(Next::End(Resolution::Thrown { exception, origin, handled }))
    }

    /// Throws `ObjectDeadException` in a resuming process that was suspended in a synchronous call
    /// on an object that has died since.
    pub fn unwind_dead_frames(&mut self) -> TurnResult {
        let Some(survivors) = self.config.first_dead_frame(self.process) else {
            return Ok(Next::Continue);
        };
        self.process.timing.iter_mut().for_each(|timing| timing.timer = None);
        self.abandon_frames(survivors, &RuntimeFault::DeadObject.exception(self.machine.program))?;
        self.fail(RuntimeFault::DeadObject)
    }

    pub fn die_with_object(&mut self) -> Next {
        self.process.thread.pc += 1;
        self.record_origin(Some((RuntimeFault::DeadObject, Value::Unit)));
        let exception = RuntimeFault::DeadObject.exception(self.machine.program);
        Next::End(Resolution::Thrown { exception, origin: self.origin(), handled: true })
    }

    fn origin(&self) -> Rc<ExceptionOrigin> {
        self.process.origin.clone().unwrap_or_else(|| {
            Rc::new(ExceptionOrigin { fault: None, backtrace: self.backtrace(), assertion: None })
        })
    }

    fn uncaught(&self, exception: &Value) -> Halt {
        let name = self.machine.process_name(self.process);
        let error = self.machine.runtime_error(exception, &self.origin());
        Halt::Wrong(
            error
                .note(format!("nothing in `{name}` catches the `{}`", self.machine.show(exception)))
                .into(),
        )
    }
}

impl<O: Observer> Machine<'_, O> {
    pub(super) fn user_span(&self, backtrace: &[Pc]) -> Span {
        self.code.site(backtrace[0]).span
    }

    pub(super) fn blame(
        &self,
        diagnostic: Diagnostic,
        backtrace: &[Pc],
        label: &str,
    ) -> Diagnostic {
        let blamed = diagnostic.at(self.user_span(backtrace), label);
        backtrace[1..]
            .iter()
            .fold(blamed, |blamed, &pc| blamed.also(self.code.site(pc).span, "by way of this call"))
    }

    fn runtime_error(&self, exception: &Value, origin: &ExceptionOrigin) -> Diagnostic {
        let thrown = format!("uncaught exception `{}`", self.show(exception));
        let (message, label) = match &origin.fault {
            None => (thrown.as_str(), "thrown here".into()),
            Some((fault @ RuntimeFault::NoMatch, subject)) => {
                (fault.describe(), format!("there is no case for `{}`", self.show(subject)))
            }
            Some((fault @ RuntimeFault::Assertion, _)) => {
                (fault.describe(), "this is `False`".into())
            }
            Some((fault, _)) => (fault.describe(), "here".into()),
        };
        let error =
            self.blame(Diagnostic::error(Code::RuntimeError, message), &origin.backtrace, &label);
        origin.assertion.iter().fold(error, |error, state| self.with_assertion_values(error, state))
    }

    /// The first stored exception that nobody has dealt with, among the futures that `counts`
    /// picks.
    pub fn unhandled_exception(
        &self,
        config: &Configuration,
        counts: impl Fn(FutureRef) -> bool,
    ) -> Option<Diagnostic> {
        config.results.iter().find_map(|(future, resolution)| match resolution {
            Resolution::Thrown { exception, origin, handled: false } if counts(*future) => {
                Some(self.runtime_error(exception, origin).note(
                    "the exception ends its process, and no process reads it from the future",
                ))
            }
            _ => None,
        })
    }

    /// Fails if an exception that nobody has handled lies in a future that nobody can read any
    /// more.
    pub(super) fn find_lost_exception(&mut self, config: &Configuration) -> Result<(), Halt> {
        if config.unhandled == 0 {
            return Ok(());
        }
        let readable = self.readable_futures(config);
        let lost = self.unhandled_exception(config, |future| !readable.contains(&future));
        lost.map_or(Ok(()), |error| Err(Halt::Wrong(error.into())))
    }
}
