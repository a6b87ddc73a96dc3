//! User schedulers. After each move, the scheduler of each free cog is asked which of the ready
//! processes it may pick. The others are not enabled.

use std::collections::BTreeSet;

use dashu::integer::IBig;

use super::{
    Code, CodeUnit, Configuration, Diagnostic, FutureRef, Halt, Machine, Observer, ProcessState,
    Thread, Value,
};
use crate::interpreter::code::ProcessOp;
use crate::interpreter::fault::EvalError;
use crate::interpreter::thread::{ProcessContext, ThreadStop};
use crate::model::{Program, UserScheduler};

/// The fuel for all evaluations of one scheduler on one queue.
const FUEL: i64 = 1 << 24;
/// The most values of `random` that are tried for one queue, beyond one for each process.
const MOST_DRAWS: usize = 1 << 12;

impl Configuration {
    pub fn has_scheduler(&self, cog: u32) -> bool {
        self.deployment.as_ref().is_some_and(|it| it.schedulers.contains_key(&cog))
    }

    pub(super) fn is_passed_over(&self, process: &ProcessState) -> bool {
        let deployment = self.deployment.as_ref();
        deployment.is_some_and(|it| it.passed_over.binary_search(&process.future).is_ok())
    }

    /// Forgets what the schedulers have picked, since the state has changed.
    pub(super) fn forget_picks(&mut self) {
        if self.deployment.as_ref().is_some_and(|it| !it.passed_over.is_empty()) {
            self.deployment_mut().passed_over.clear();
        }
    }
}

impl<O: Observer> Machine<'_, O> {
    pub(super) fn ask_schedulers(&mut self, config: &mut Configuration) -> Result<(), Halt> {
        let Some(deployment) = &config.deployment else { return Ok(()) };
        let mut passed_over = Vec::new();
        for (&cog, &scheduler) in &deployment.schedulers {
            self.work += config.cost_of_scan();
            // A process of a dead object only ends, which needs no scheduling.
            let is_ready = |process: &&ProcessState| {
                process.cog == cog
                    && !process.is_running()
                    && config.first_dead_frame(process) != Some(0)
            };
            let ready: Vec<_> = config.enabled().filter(is_ready).collect();
            // Had a call taken longer on its way, the scheduler would have seen another queue.
            self.has_other_timings |= ready.len() > 1;
            if !ready.is_empty() {
                let picks = self.picks(config, &self.program.schedulers[scheduler], &ready)?;
                passed_over
                    .extend(ready.iter().map(|it| it.future).filter(|it| !picks.contains(it)));
            }
        }
        if !passed_over.is_empty() {
            passed_over.sort_unstable();
            config.deployment_mut().passed_over = passed_over;
        }
        Ok(())
    }

    /// The processes that the scheduler gives for some values of `random`.
    fn picks(
        &mut self,
        config: &Configuration,
        scheduler: &UserScheduler,
        ready: &[&ProcessState],
    ) -> Result<BTreeSet<FutureRef>, Halt> {
        let first = &config.objects[ready[0].cog as usize].heap;
        let queue = ready.iter().map(|process| as_value(self.program, process).unwrap_or_default());
        let mut thread = Thread { pc: Thread::NOWHERE, ..Thread::default() };
        thread.stack.push(Value::list(self.program, queue));
        let fields = scheduler.fields.iter();
        thread.stack.extend(fields.map(|field| first.fields[field.0 as usize].clone()));
        if self.program.functions[scheduler.function].body.is_none() {
            return Err(refusal(scheduler, "is `builtin`"));
        }
        thread.enter(&self.code, scheduler.function);
        let context = ProcessContext {
            heap: &[],
            this: first.owner,
            destiny: ready[0].future,
            clock: Some(&config.clock),
            deadline: None,
            stop_between: false,
        };

        let mut picks = BTreeSet::new();
        let mut pending = vec![thread];
        let mut fuel = FUEL;
        let mut draws_left = MOST_DRAWS + ready.len();
        while let Some(mut thread) = pending.pop() {
            match thread.run(&self.code, &mut self.worker, &context, &mut fuel) {
                ThreadStop::Returned => picks.extend(future_of(&thread.pop())),
                ThreadStop::Print { .. } => {
                    *thread.top() = Value::Unit;
                    pending.push(thread);
                }
                ThreadStop::Random => {
                    let bound = thread.pop().number().and_then(|it| it.trunc().try_into().ok());
                    let bound: usize = bound
                        .filter(|&bound| bound <= draws_left)
                        .ok_or_else(|| refusal(scheduler, "draws from so many numbers"))?;
                    draws_left -= bound;
                    pending.extend((0..bound).map(|drawn| {
                        let mut branch = thread.clone();
                        branch.stack.push(IBig::from(drawn).into());
                        branch
                    }));
                }
                ThreadStop::Error(EvalError::Fault(fault)) => {
                    let message = format!("the scheduler fails: {}", fault.describe());
                    let names: Vec<_> =
                        ready.iter().map(|it| self.process_name(it)).take(12).collect();
                    let error = Diagnostic::error(Code::RuntimeError, message)
                        .at(scheduler.span, "this gives no process")
                        .note(format!("its queue starts with `{}`", names.join("`, `")));
                    return Err(Halt::Wrong(error.into()));
                }
                ThreadStop::Act(ProcessOp::Check(_)) => {
                    return Err(refusal(scheduler, "applies a function with a contract"));
                }
                ThreadStop::Act(ProcessOp::Unsupported(name)) => {
                    return Err(refusal(scheduler, &format!("applies `{name}`")));
                }
                ThreadStop::OutOfFuel | ThreadStop::Error(EvalError::TooLarge(_)) => {
                    return Err(refusal(scheduler, "computes this long"));
                }
                _ => return Err(refusal(scheduler, "needs more than its arguments and the time")),
            }
        }
        self.work += 4 * ready.len() as u64 + (FUEL - fuel) as u64 / 4;
        Ok(picks)
    }
}

fn refusal(scheduler: &UserScheduler, what: &str) -> Halt {
    let message = format!("Absolve cannot run a scheduler that {what}");
    let refusal = Diagnostic::error(Code::Unsupported, message);
    Halt::Unsupported(refusal.at(scheduler.span, "a run gets here").into())
}

/// The library's `ReadyProcess` for a process.
fn as_value(program: &Program, process: &ProcessState) -> Option<Value> {
    let constructor = |data: &str, index: usize| {
        program.data_types[program.data_type_named(data)?].constructors.get(index).copied()
    };
    let CodeUnit::Method(method) = process.frames[0].unit else { return None };
    let timing = process.timing.as_deref();
    let arrival = timing.and_then(|it| it.arrival.clone()).unwrap_or(Value::Int(0));
    let deadline = match timing.and_then(|it| it.deadline.clone()) {
        Some(left) => Value::data(constructor("Duration", 0)?, [left]),
        None => Value::data(constructor("Duration", 1)?, []),
    };
    let attributes = [
        Value::Int(process.future.0.into()),
        Value::string(&*program.methods[method].name),
        Value::data(constructor("Time", 0)?, [arrival]),
        deadline,
    ];
    Some(Value::data(constructor("Process", 0)?, attributes))
}

fn future_of(process: &Value) -> Option<FutureRef> {
    let Value::Data(_, attributes) = process else { return None };
    let &Value::Int(number) = attributes.first()? else { return None };
    number.try_into().ok().map(FutureRef)
}
