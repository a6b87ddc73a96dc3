//! Processes that wait for each other in a cycle.

use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::{
    CallFrame, Code, CodeUnit, Configuration, Diagnostic, FrameKind, FutureRef, Halt, Life,
    Machine, Observer, ProcessState, Wait,
};
use crate::interpreter::code::{ClassSet, Opcode, ProcessOp};
use crate::source::Span;

/// The most processes that a message names.
pub(super) const MAX_SHOWN: usize = 12;

/// The processes without which this one cannot go on.
pub(super) fn needs<'w>(
    config: &'w Configuration,
    process: &'w ProcessState,
    changeable: bool,
) -> impl Iterator<Item = &'w ProcessState> {
    let is_dead = !process.is_running() && config.first_dead_frame(process).is_some();
    let awaited = if is_dead || process.has_changeable_guard() && !changeable {
        &[]
    } else {
        process.awaited()
    };
    let cog = &config.objects[process.cog as usize];
    let holder = cog.holder.filter(|_| !process.is_running());
    let creator = (cog.heap.life == Life::Initialising).then(|| {
        let is_init = |frame: &CallFrame| {
            frame.object == cog.heap.owner && matches!(frame.kind, FrameKind::Init(_))
        };
        let creator = config.processes.iter().find(|other| other.frames.iter().any(is_init));
        // If the init block has not begun, this is an `object`, which the main process creates.
        creator.map_or(FutureRef::MAIN, |creator| creator.future)
    });
    awaited.iter().copied().chain(holder).chain(creator).filter_map(|future| config.process(future))
}

/// A cycle of waits through `start`. With `changeable`, it may pass through guards that can change.
fn cycle_through<'w>(
    config: &'w Configuration,
    start: &'w ProcessState,
    changeable: bool,
) -> Option<Vec<&'w ProcessState>> {
    // Each process with the index of the one that needs it.
    let mut found: SmallVec<[(&ProcessState, usize); 16]> = smallvec::smallvec![(start, 0)];
    let mut seen = FxHashSet::default();
    let mut next = 0;
    while let Some(&(process, _)) = found.get(next) {
        for needed in needs(config, process, changeable) {
            if needed.future == start.future {
                let back = std::iter::successors(Some(next), |&at| (at > 0).then(|| found[at].1));
                let mut cycle: Vec<_> = back.map(|at| found[at].0).collect();
                cycle.reverse();
                return Some(cycle);
            }
            // A short search may see a process twice; a long one must not, or it would go round
            // another cycle.
            if found.len() < found.inline_size() || seen.insert(needed.future) {
                found.push((needed, next));
            }
        }
        next += 1;
    }
    None
}

impl Configuration {
    /// The cycles that hang on a guard such as `this.f?`, which an assignment to the field would
    /// break.
    fn breakable_cycles(&self) -> impl Iterator<Item = Vec<&ProcessState>> {
        let candidates = if self.changeable_guards > 0 { &self.processes[..] } else { &[] };
        let waiting = candidates
            .iter()
            .filter(|process| process.has_changeable_guard() && !process.awaited().is_empty());
        waiting.filter_map(|process| cycle_through(self, process, true))
    }
}

impl<O: Observer> Machine<'_, O> {
    /// Looks for a deadlock after a move. A move can close a cycle only through the process that
    /// made it, or through a guard that it changed.
    pub(super) fn find_deadlock(
        &mut self,
        config: &Configuration,
        moved: FutureRef,
    ) -> Result<(), Halt> {
        let waiting = config.process(moved).filter(|process| !process.awaited().is_empty());
        let cycle = waiting.and_then(|process| cycle_through(config, process, false));
        match cycle
            .or_else(|| config.breakable_cycles().find(|cycle| !self.may_be_broken(config, cycle)))
        {
            Some(cycle) => Err(Halt::Wrong(self.deadlock(config, &cycle).into())),
            None => Ok(()),
        }
    }

    /// Whether the clock, or a process outside the cycle, may still change one of its guards.
    fn may_be_broken(&mut self, config: &Configuration, cycle: &[&ProcessState]) -> bool {
        let reads_time = |process: &&ProcessState| {
            process.has_changeable_guard() && self.code.guard_may_read_time(process.thread.pc)
        };
        // Any process outside the cycle may yet set a timer.
        let time_may_pass = config.processes.len() > cycle.len()
            || cycle.iter().any(|process| process.timer().is_some());
        if time_may_pass && cycle.iter().any(reads_time) {
            return true;
        }
        let mut outside = config
            .processes
            .iter()
            .filter(|other| cycle.iter().all(|own| own.future != other.future));
        outside.any(|other| {
            let calls = self.calls(other);
            let mut guards = cycle.iter().filter(|process| process.has_changeable_guard());
            guards.any(|guard| guard.cog == other.cog || calls.meets(config.classes_in(guard.cog)))
        })
    }

    /// The classes that a process may still call, or have others call.
    pub fn calls(&mut self, process: &ProcessState) -> ClassSet {
        let mut calls = ClassSet::default();
        for (frame, pc) in process.points() {
            calls |= self.point(frame.unit, pc).calls;
            if let (FrameKind::Init(_), CodeUnit::Init(_)) = (frame.kind, frame.unit) {
                calls |= self.flow.callees.of(&self.code, frame.unit);
            }
        }
        calls
    }

    pub(super) fn final_deadlock(&self, config: &Configuration) -> Option<Diagnostic> {
        let cycle =
            config.processes.iter().find_map(|process| cycle_through(config, process, true))?;
        Some(self.deadlock(config, &cycle))
    }

    /// What would be an error if it stayed so for ever: a breakable cycle, or an exception that
    /// nobody has read.
    pub fn unsettled(&self, config: &Configuration) -> Option<Diagnostic> {
        let cycle = config.breakable_cycles().next().map(|cycle| self.deadlock(config, &cycle));
        cycle
            .or_else(|| self.unhandled_exception(config, |_| true).filter(|_| config.unhandled > 0))
    }

    pub(super) fn waiting_place(&self, process: &ProcessState) -> Span {
        match (&process.wait, process.frames[0].unit) {
            (Wait::Start, CodeUnit::Method(method)) => self.program.methods[method].span,
            (Wait::Get(_), _) => self.code.site(process.thread.pc).span,
            _ => self.code.site(process.thread.pc.saturating_sub(1)).span,
        }
    }

    /// The words between the name of a process and that of one which it needs.
    pub(super) fn how_it_waits(
        &self,
        config: &Configuration,
        process: &ProcessState,
        needed: &ProcessState,
    ) -> String {
        let first = &config.objects[process.cog as usize].heap;
        match process.wait {
            Wait::Get(_) => "blocks its cog and waits for".into(),
            Wait::Guard { .. } if process.awaited().contains(&needed.future) => "awaits".into(),
            Wait::Start if first.life == Life::Initialising => {
                format!("cannot start before `{}` is initialised by", self.name(first.owner))
            }
            Wait::Start => "cannot start: its cog is held by".into(),
            _ => "cannot resume: its cog is held by".into(),
        }
    }

    fn deadlock(&self, config: &Configuration, cycle: &[&ProcessState]) -> Diagnostic {
        let plain = |index: usize| self.process_name(cycle[index]);
        let name = |index: usize| {
            let index = index % cycle.len();
            let own = plain(index);
            match (0..index).filter(|&earlier| plain(earlier) == own).count() {
                0 => format!("`{own}`"),
                1 => format!("a second `{own}`"),
                _ => format!("yet another `{own}`"),
            }
        };
        let link = |index: usize| {
            let process = cycle[index];
            let needed = cycle[(index + 1) % cycle.len()];
            let how = self.how_it_waits(config, process, needed);

            format!("{} {how} {}", name(index), name(index + 1))
        };
        let message = match cycle.len() {
            1 => format!("deadlock: {} waits for itself", name(0)),
            2 => format!("deadlock: {} and {} wait for each other", name(0), name(1)),
            count => format!("deadlock: {count} processes wait for each other in a cycle"),
        };
        let mut deadlock =
            Diagnostic::error(Code::Deadlock, message).at(self.waiting_place(cycle[0]), link(0));
        let mut places = vec![self.waiting_place(cycle[0])];
        for (index, process) in cycle.iter().enumerate().take(MAX_SHOWN) {
            let place = self.waiting_place(process);
            if !places.contains(&place) {
                places.push(place);
                deadlock = deadlock.also(place, link(index));
            }
        }
        let mut names: Vec<_> = (0..cycle.len().min(MAX_SHOWN)).map(name).collect();
        names.extend(
            (cycle.len() > MAX_SHOWN).then(|| "...".to_string()).into_iter().chain([name(0)]),
        );
        deadlock = deadlock.note(format!("the cycle: {}", names.join(" -> ")));
        let is_unborn = |process: &&ProcessState| {
            config.objects[process.cog as usize].heap.life == Life::Initialising
        };
        if cycle.iter().any(is_unborn) {
            return deadlock.help(
                "an object takes calls only after its init block, and `object`s are initialised \
                 in the order of the text",
            );
        }
        self.unblocking_advice(cycle).into_iter().fold(deadlock, Diagnostic::help)
    }

    /// Awaiting helps only where the cycle waits for a blocked cog, and an init block cannot await.
    fn unblocking_advice(&self, cycle: &[&ProcessState]) -> Option<String> {
        let mut links = cycle.iter().zip(cycle.iter().cycle().skip(1));
        let (_, holder) = links.find(|(waiter, holder)| {
            matches!(holder.wait, Wait::Get(_))
                && !waiter.awaited().contains(&holder.future)
                && !holder.frames.iter().any(|frame| matches!(frame.kind, FrameKind::Init(_)))
        })?;
        let name = self.process_name(holder);
        let change = match self.code.op(holder.thread.pc - 1) {
            Opcode::Act(ProcessOp::SyncCall(call)) => {
                format!("`await o!{0}(..)` in place of `o.{0}(..)`", call.method)
            }
            _ => "`await f?;` before `f.get`".to_owned(),
        };
        Some(format!("in `{name}`, {change} lets the cog run other processes meanwhile"))
    }
}

impl Configuration {
    pub fn classes_in(&self, cog: u32) -> ClassSet {
        let mut classes = ClassSet::default();
        let members = self.objects[cog as usize..].iter().filter(|object| object.cog == cog);
        members
            .filter_map(|object| object.heap.owner.class)
            .for_each(|class| classes |= ClassSet::of(class));
        classes
    }
}
