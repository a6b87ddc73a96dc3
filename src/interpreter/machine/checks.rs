//! Shows the observer each moment at which a contract is due.

use smallvec::SmallVec;

use super::turn::{Next, Turn, TurnResult};
use super::{
    CodeUnit, Configuration, FrameKind, FutureRef, Halt, Life, Machine, MethodId, ObjectRef,
    Objection, Observer, Player, ProcessState, Resolution, Thread, Value,
};
use crate::ids::Id;
use crate::interpreter::contracts::{Checkpoint, Futures, Input, Occasion, Subject};
use crate::interpreter::display::show;
use crate::interpreter::journal::EntryKind;
use crate::interpreter::observer::Judgement;
use crate::source::Span;

/// The work of a checkpoint, apart from the functions that its formulas apply.
const WORK_PER_CHECK: u64 = 4;

/// A checkpoint whose inputs are yet to be fetched.
struct DueCheck<'d> {
    check: u32,
    /// The slots of the routine that has the check.
    slots: &'d [Value],
    object: ObjectRef,
    process: FutureRef,
    occasion: Option<(Occasion, Option<MethodId>)>,
    span: Span,
    is_tentative: bool,
}

impl Futures for Configuration {
    fn result_of(&self, future: FutureRef) -> Option<Result<Value, Value>> {
        (future.0 < self.next_future && self.position(future).is_none()).then(|| {
            match self.result(future) {
                None => Ok(Value::Unit),
                Some(Resolution::Value(value)) => Ok(value.clone()),
                Some(Resolution::Thrown { exception, .. }) => Err(exception.clone()),
            }
        })
    }

    fn producer(&self, future: FutureRef) -> Option<MethodId> {
        let position = self.producers.binary_search_by_key(&future, |(known, _)| *known).ok()?;
        Some(self.producers[position].1)
    }
}

/// The futures in the middle of a move. Unlike a contract, a protocol can name the future of a call
/// within a cog, which has a frame in place of a process.
pub(super) struct FuturesInMove<'f> {
    pub config: &'f Configuration,
    pub moving: &'f ProcessState,
}

impl Futures for FuturesInMove<'_> {
    fn result_of(&self, future: FutureRef) -> Option<Result<Value, Value>> {
        let others = self.config.processes.iter().filter(|it| it.future != self.moving.future);
        let mut processes = others.map(|process| &**process).chain([self.moving]);
        self.config.result_of(future).filter(|_| {
            self.config.result(future).is_some()
                || processes.all(|process| process.nested_futures().all(|it| it != future))
        })
    }

    fn producer(&self, future: FutureRef) -> Option<MethodId> {
        self.config.producer(future)
    }
}

impl<O: Observer> Machine<'_, O> {
    /// A contract that cannot be decided leaves the verdict open. The run goes on, since it may
    /// still go wrong.
    fn show_checkpoint(
        &mut self,
        config: &Configuration,
        observer_state: Option<&O::State>,
        due: DueCheck,
    ) -> Judgement {
        let check = &self.code.contracts.checks[due.check as usize];
        let heap = &config.heap(due.object).fields;
        let fetch = |&(input, slot): &(Input, Option<u32>)| match (slot, input) {
            (Some(slot), _) => Some((input, due.slots.get(slot as usize)?.clone())),
            (None, Input::Field(field, _)) => Some((input, heap.get(field.index())?.clone())),
            (None, _) => None,
        };
        let inputs: SmallVec<[_; 8]> = check.inputs.iter().filter_map(fetch).collect();
        let program = self.program;
        let checkpoint = Checkpoint {
            subject: check.subject,
            occasion: due.occasion,
            object: due.object,
            process: due.process,
            span: due.span,
            inputs: &inputs,
            futures: config,
            show: &|value| match &self.journal {
                Some(journal) => journal.names.show(program, value),
                None => show(program, value),
            },
            is_tentative: due.is_tentative,
        };
        let judgement = self.observer.checkpoint(observer_state, &checkpoint);
        self.work += WORK_PER_CHECK + self.observer.take_work();
        match judgement {
            Err(Objection::Undecided(doubt)) => _ = self.gave_up.get_or_insert(*doubt),
            judgement => judgement?,
        }
        Ok(())
    }

    /// Whether a function that a suspended process's guard applies meets its contract there.
    pub(super) fn passes_in_guard(
        &mut self,
        config: &Configuration,
        process: &ProcessState,
        thread: &Thread,
        check: u32,
    ) -> bool {
        let due = DueCheck {
            check,
            slots: &thread.stack[thread.base..],
            object: process.frame().object,
            process: process.future,
            occasion: None,
            span: self.application(thread),
            is_tentative: true,
        };
        self.show_checkpoint(config, None, due).is_ok()
    }

    /// The place in the user's code that has applied the running function.
    fn application(&self, thread: &Thread) -> Span {
        let mut sites = thread.callers.iter().rev().map(|&(pc, _)| self.code.site(pc - 1));
        sites.find(|site| !site.in_library).unwrap_or(self.code.site(thread.pc - 1)).span
    }
}

impl<O: Observer> Turn<'_, '_, O> {
    pub fn check(&mut self, check: u32) -> TurnResult {
        let span = match self.machine.code.contracts.checks[check as usize].subject {
            Subject::ClassRequires(_) | Subject::MethodRequires(_) => self.cause_of_frame(),
            Subject::FunctionRequires(_) | Subject::FunctionEnsures(_) => {
                self.machine.application(&self.process.thread)
            }
            _ => self.span(),
        };
        self.judge(check, self.process.frame().object, None, span)?;
        Ok(Next::Continue)
    }

    fn judge(
        &mut self,
        check: u32,
        object: ObjectRef,
        occasion: Option<(Occasion, Option<MethodId>)>,
        span: Span,
    ) -> Result<(), Halt> {
        let thread = &self.process.thread;
        let slots = thread.stack.get(thread.base..).unwrap_or_default();
        let process = self.process.future;
        let due = DueCheck { check, slots, object, process, occasion, span, is_tentative: false };
        let judgement = self.machine.show_checkpoint(self.config, Some(self.observer_state), due);
        if let Err(Objection::Violation(error)) = &judgement {
            self.note(|| {
                EntryKind::Note("fail", format!("fails: {}", error.message.replace('`', "")))
            });
        }
        Ok(judgement?)
    }

    /// The call or the `new` that has led to the innermost frame. Only a journal remembers where
    /// an asynchronous call was made.
    pub fn cause_of_frame(&self) -> Span {
        let Machine { program, code, journal, .. } = &*self.machine;
        let frame = self.process.frame();
        match (frame.kind, frame.unit) {
            (FrameKind::Root, CodeUnit::Method(method)) => journal
                .as_ref()
                .and_then(|journal| journal.place_of_call(self.process.future))
                .unwrap_or(program.methods[method].span),
            (FrameKind::Init(Player::Object(object)), _) => {
                program.classes[program.objects[object].class].span
            }
            _ => code.site(frame.resume - 1).span,
        }
    }

    pub fn has_invariants(&self) -> bool {
        !self.machine.code.contracts.invariants.is_empty()
    }

    /// Checks the invariant of a frame's object. A dead object has none, since nothing runs on it.
    pub fn check_invariant(
        &mut self,
        frame: usize,
        occasion: Occasion,
        span: Span,
    ) -> Result<(), Halt> {
        let frame = self.process.frames[frame];
        let invariants = &self.machine.code.contracts.invariants;
        let check = frame.object.class.and_then(|class| invariants.get(&class));
        let Some(&check) = check.filter(|_| self.config.heap(frame.object).life != Life::Dead)
        else {
            return Ok(());
        };
        let (occasion, method) = match frame.unit {
            CodeUnit::Method(method) => (occasion, Some(method)),
            CodeUnit::Recover(_) if occasion == Occasion::Ends => (Occasion::Recovered, None),
            _ => (occasion, None),
        };
        self.judge(check, frame.object, Some((occasion, method)), span)
    }

    /// Checks the invariant of each object that has a process on the stack, since all of these
    /// suspend together.
    pub fn check_suspension(&mut self) -> Result<(), Halt> {
        let mut span = self.span();
        let mut occasion = Occasion::Suspends;
        for index in (0..self.process.frames.len()).rev() {
            let frame = self.process.frames[index];
            if matches!(frame.kind, FrameKind::Root | FrameKind::SyncCall(_)) {
                self.check_invariant(index, occasion, span)?;
            }
            if index > 0 && frame.kind != FrameKind::Helper {
                span = self.machine.code.site(frame.resume - 1).span;
                occasion = Occasion::CalleeSuspends;
            }
        }
        Ok(())
    }

    /// Sets what `last(...)` reads in each frame: the fields at a resumption, and nothing while the
    /// process is suspended, so that states do not differ in values that will be replaced.
    pub fn set_last_heaps(&mut self, resumes: bool) {
        let last_slots = &self.machine.code.contracts.last_slots;
        if last_slots.is_empty() {
            return;
        }
        for frame in &self.process.frames {
            let heap = &self.config.heap(frame.object).fields;
            for &(field, slot) in last_slots.get(&frame.unit).into_iter().flatten() {
                self.process.thread.stack[(frame.base + slot) as usize] =
                    if resumes { heap[field.index()].clone() } else { Value::Unit };
            }
        }
    }
}
