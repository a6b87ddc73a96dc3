//! `await` and `suspend`. A suspended process stands at the code of its guards, and keeps what they
//! last said.

use smallvec::SmallVec;

use super::turn::{Next, Turn, TurnResult};
use super::{
    Code, Configuration, Diagnostic, FutureRef, Machine, Observer, ProcessState, Value, Wait,
};
use crate::interpreter::code::{DeploymentOp, ProcessOp};
use crate::interpreter::fault::EvalError;
use crate::interpreter::observer::EventKind;
use crate::interpreter::thread::ThreadStop;
use crate::source::Span;

const GUARD_FUEL: i64 = 1 << 24;

/// What the guards say, from the left up to the first that is false or throws.
struct GuardValues {
    /// The awaited futures. They include those after a false condition, since the process waits for
    /// them all the same.
    futures: SmallVec<[FutureRef; 2]>,
    holds: bool,
    /// Whether a guard throws. The process may then resume, and gets the exception when it
    /// evaluates its guards again.
    throws: bool,
    unsupported: Option<&'static str>,
}

impl<O: Observer> Machine<'_, O> {
    fn read_guards(&mut self, config: &Configuration, process: &ProcessState) -> GuardValues {
        let deadline = process.timing.as_ref().and_then(|timing| timing.deadline.as_ref());
        let context = config.context(process, deadline);
        let mut fuel = GUARD_FUEL;
        let mut guard_thread = std::mem::take(&mut self.guard_thread);
        guard_thread.callers.clear();
        guard_thread.stack.clear();
        guard_thread.stack.extend_from_slice(&process.thread.stack[process.thread.base..]);
        (guard_thread.pc, guard_thread.base) = (process.thread.pc, 0);
        let mut guards =
            GuardValues { futures: SmallVec::new(), holds: true, throws: false, unsupported: None };
        while guards.holds && !guards.throws {
            match guard_thread.run(&self.code, &mut self.worker, &context, &mut fuel) {
                ThreadStop::Act(ProcessOp::GuardEnd) => break,
                ThreadStop::Act(ProcessOp::GuardCondition) => {
                    guards.holds &= guard_thread.pop().is_true()
                }
                ThreadStop::Act(ProcessOp::GuardFuture) => match guard_thread.pop() {
                    Value::Future(future) => guards.futures.push(future),
                    _ => guards.throws = true,
                },
                // A broken contract lets the process resume, as an exception does.
                ThreadStop::Act(ProcessOp::Check(check)) => {
                    guards.throws = !self.passes_in_guard(config, process, &guard_thread, check)
                }
                ThreadStop::Print { .. } => *guard_thread.top() = Value::Unit,
                ThreadStop::Act(ProcessOp::Deployment(DeploymentOp::ThisDc)) => {
                    let host = config.host_of(config.cog_of(process.frame().object));
                    guard_thread.stack.push(host.map_or(Value::Null, Value::Object));
                }
                ThreadStop::Random => {
                    (guards.throws, guards.unsupported) = (true, Some("`random` in a guard"))
                }
                ThreadStop::OutOfFuel => {
                    (guards.throws, guards.unsupported) =
                        (true, Some("a guard that computes this long"))
                }
                _ => guards.throws = true,
            }
        }
        // A false condition may be there to keep a later one from being evaluated.
        while !guards.holds {
            let (end, action) = self.code.end_of_guard(guard_thread.pc);
            match action {
                ProcessOp::GuardEnd => break,
                ProcessOp::GuardFuture => {
                    // The process does not get this far, so no contract is due.
                    let stop = loop {
                        match guard_thread.run(&self.code, &mut self.worker, &context, &mut fuel) {
                            ThreadStop::Act(ProcessOp::Check(_)) => {}
                            stop => break stop,
                        }
                    };
                    match stop {
                        ThreadStop::Act(ProcessOp::GuardFuture) => {
                            if let Value::Future(future) = guard_thread.pop() {
                                guards.futures.push(future);
                            }
                        }
                        ThreadStop::Error(EvalError::Fault(_)) => {}
                        // The unknown future might close a cycle, so the run cannot count as free
                        // of deadlock.
                        _ => {
                            _ = self
                                .gave_up
                                .get_or_insert_with(|| unknown_future(self.code.site(end).span))
                        }
                    }
                    guard_thread.callers.clear();
                }
                _ => {}
            }
            (guard_thread.pc, guard_thread.base) = (end + 1, 0);
        }
        self.guard_thread = guard_thread;
        self.work += 1 + (GUARD_FUEL - fuel) as u64 / 4;
        guards
    }

    /// Reads the changeable guards of one cog, or of all, again.
    pub(super) fn review_guards(&mut self, config: &mut Configuration, cog: Option<u32>) {
        self.work += config.processes.len() as u64 / 16;
        for position in 0..config.processes.len() {
            let process = &config.processes[position];
            if process.has_changeable_guard() && cog.is_none_or(|cog| cog == process.cog) {
                let GuardValues { futures, holds, .. } = self.read_guards(config, process);
                let wait = Wait::Guard { futures, holds, can_change: true };
                if wait != process.wait {
                    config.process_mut(position).wait = wait;
                }
            }
        }
    }
}

impl<O: Observer> Turn<'_, '_, O> {
    pub fn suspend(&mut self, durations: u32, only_futures: bool) -> TurnResult {
        (0..durations).for_each(|_| self.set_timer());
        let GuardValues { futures, holds, throws, unsupported } =
            self.machine.read_guards(self.config, self.process);
        if let Some(what) = unsupported {
            return self.on_error(EvalError::Unsupported(what));
        }
        if throws && only_futures {
            return Ok(Next::Continue);
        }
        self.emit(self.span(), |_| EventKind::Await { futures: futures.to_vec() })?;
        if self.has_invariants() {
            self.check_suspension()?;
        }
        self.set_last_heaps(false);
        let class = self.process.frame().object.class;
        let can_change = self.machine.code.guard_can_change(class, self.process.thread.pc);
        Ok(Next::Wait(Wait::Guard { futures, holds, can_change }))
    }
}

fn unknown_future(guard: Span) -> Diagnostic {
    Diagnostic::error(Code::Limit, "cannot tell which future this guard waits for")
        .at(guard, "it draws, prints, computes too long or uses what Absolve cannot run")
        .help("keep the future in a variable before the `await`")
}
