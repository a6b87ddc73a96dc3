//! `await` and `suspend`. A suspended process stands at the code of its guards, and keeps what they
//! last said.

use smallvec::SmallVec;

use super::turn::{Next, Progress, Turn};
use super::*;
use crate::interpreter::code::Action;
use crate::interpreter::fault::Trouble;
use crate::interpreter::observer::EventKind;
use crate::interpreter::thread::Stop;
use crate::source::Span;

const GUARD_FUEL: i64 = 1 << 24;

/// What the guards say, from the left up to the first that is false or throws.
struct Reading {
    /// With those after a false condition, for which the process waits all the same.
    futures: SmallVec<[FutureRef; 2]>,
    holds: bool,
    /// The process may go on, and evaluating its guards again then throws the exception in it.
    throws: bool,
    unsupported: Option<&'static str>,
}

impl<O: Observer> Machine<'_, O> {
    fn read_guards(&mut self, world: &World, process: &Process) -> Reading {
        let deadline = process.timing.as_ref().and_then(|timing| timing.deadline.as_ref());
        let context = world.context(process, deadline);
        let mut fuel = GUARD_FUEL;
        let probe = &mut self.probe;
        probe.callers.clear();
        probe.stack.clear();
        probe.stack.extend_from_slice(&process.thread.stack[process.thread.base..]);
        (probe.pc, probe.base) = (process.thread.pc, 0);
        let mut reading =
            Reading { futures: SmallVec::new(), holds: true, throws: false, unsupported: None };
        while reading.holds && !reading.throws {
            match probe.run(&self.code, &mut self.worker, &context, &mut fuel) {
                Stop::Act(Action::GuardEnd) => break,
                Stop::Act(Action::GuardCondition) => reading.holds &= probe.pop().is_true(),
                Stop::Act(Action::GuardFuture) => match probe.pop() {
                    Value::Future(future) => reading.futures.push(future),
                    _ => reading.throws = true,
                },
                Stop::Print { .. } => *probe.top() = Value::Unit,
                Stop::Random => {
                    (reading.throws, reading.unsupported) = (true, Some("`random` in a guard"))
                }
                Stop::OutOfFuel => {
                    (reading.throws, reading.unsupported) =
                        (true, Some("a guard that computes this long"))
                }
                _ => reading.throws = true,
            }
        }
        // A false condition may be there to keep a later one from being evaluated.
        while !reading.holds {
            let (end, action) = self.code.end_of_guard(probe.pc);
            match action {
                Action::GuardEnd => break,
                Action::GuardFuture => {
                    match probe.run(&self.code, &mut self.worker, &context, &mut fuel) {
                        Stop::Act(Action::GuardFuture) => {
                            if let Value::Future(future) = probe.pop() {
                                reading.futures.push(future);
                            }
                        }
                        Stop::Trouble(Trouble::Fault(_)) => {}
                        // The future that it would have given may close a cycle.
                        _ => {
                            _ = self
                                .gave_up
                                .get_or_insert_with(|| unknown_future(self.code.site(end).span))
                        }
                    }
                    probe.callers.clear();
                }
                _ => {}
            }
            (probe.pc, probe.base) = (end + 1, 0);
        }
        self.work += 1 + (GUARD_FUEL - fuel) as u64 / 4;
        reading
    }

    /// Reads the changeable guards of one cog, or of all, again.
    pub(super) fn review_guards(&mut self, world: &mut World, cog: Option<u32>) {
        self.work += world.processes.len() as u64 / 16;
        for position in 0..world.processes.len() {
            let process = &world.processes[position];
            if process.is_watchful() && cog.is_none_or(|cog| cog == process.cog) {
                let Reading { futures, holds, .. } = self.read_guards(world, process);
                let wait = Wait::Guard { futures, holds, can_change: true };
                if wait != process.wait {
                    world.process_mut(position).wait = wait;
                }
            }
        }
    }
}

impl<O: Observer> Turn<'_, '_, O> {
    pub fn suspend(&mut self, durations: u32, only_futures: bool) -> Progress {
        (0..durations).for_each(|_| self.set_timer());
        let Reading { futures, holds, throws, unsupported } =
            self.machine.read_guards(self.world, self.process);
        if let Some(what) = unsupported {
            return self.trouble(Trouble::Unsupported(what));
        }
        if throws && only_futures {
            return Ok(Next::Continue);
        }
        self.emit(self.span(), |_| EventKind::Await { futures: futures.to_vec(), only_futures })?;
        let class = self.process.frame().object.class;
        let can_change = self.machine.code.guard_can_change(class, self.process.thread.pc);
        Ok(Next::Wait(Wait::Guard { futures, holds, can_change }))
    }
}

fn unknown_future(guard: Span) -> Diagnostic {
    Diagnostic::error(diagnostic::Code::Limit, "cannot tell which future this guard waits for")
        .at(guard, "it draws, prints, computes too long or uses what Absolve cannot run")
        .help("keep the future in a variable before the `await`")
}
