//! The state of a run between two moves. A clone shares the heaps and the processes.

use std::cell::OnceCell;
use std::rc::Rc;

use dashu::rational::RBig;
use smallvec::SmallVec;

use super::assertion::AssertionState;
use super::components::Deployment;
use crate::interpreter::code::{CodeUnit, Pc};
use crate::interpreter::encoder::Bag;
use crate::interpreter::fault::RuntimeFault;
use crate::interpreter::thread::Thread;
use crate::interpreter::value::{FutureRef, ObjectRef, Value};
use crate::model::{MethodId, Player};

#[derive(Clone)]
pub struct RunState<W> {
    pub config: Configuration,
    /// What the observer remembers of the run.
    pub observer_state: W,
}

/// The objects, processes and resolved futures of a run.
#[derive(Clone, Default)]
pub struct Configuration {
    /// The objects, indexed by `ObjectRef::index`.
    pub objects: Vec<ObjectState>,
    /// The processes that have not ended, sorted by future. A future is resolved once it has no
    /// process here.
    pub processes: Vec<Rc<ProcessState>>,
    /// The results, sorted by future. A resolved future that is not here holds unit, or can no
    /// longer be read.
    pub results: Vec<(FutureRef, Resolution)>,
    /// The method of each future that may still be read, sorted by future. It is kept only where a
    /// `Resolves` asks for it.
    pub producers: Vec<(FutureRef, MethodId)>,
    pub next_future: u32,
    /// How many of the processes wait on a guard that can change.
    pub changeable_guards: u32,
    /// How many of the results are exceptions that nobody has dealt with.
    pub unhandled: u32,
    pub clock: Value,
    /// `None` until a run has a deployment component or a user scheduler.
    pub deployment: Option<Rc<Deployment>>,
}

#[derive(Clone)]
pub struct ObjectState {
    pub heap: Rc<ObjectHeap>,
    /// The index of the first object of its cog.
    pub cog: u32,
    /// For the first object of a cog: the process that has the cog.
    pub holder: Option<FutureRef>,
}

#[derive(Clone)]
pub struct ObjectHeap {
    pub owner: ObjectRef,
    pub fields: SmallVec<[Value; 4]>,
    pub life: Life,
    pub digest: Cached,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Life {
    /// The object's init block has not ended, so its cog starts nothing.
    Initialising,
    Alive,
    Dead,
}

#[derive(Clone)]
pub struct ProcessState {
    pub future: FutureRef,
    pub cog: u32,
    pub wait: Wait,
    /// The methods and init blocks that it is in, outermost first.
    pub frames: SmallVec<[CallFrame; 1]>,
    pub thread: Thread,
    pub timing: Option<Box<Timing>>,
    /// How often it has run out of fuel since it last waited.
    pub slices: u32,
    /// Where its latest exception came from.
    pub origin: Option<Rc<ExceptionOrigin>>,
    pub digest: Cached,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Wait {
    Start,
    /// Suspended until the futures are resolved, the conditions hold and its timer has run out.
    Guard {
        futures: SmallVec<[FutureRef; 2]>,
        holds: bool,
        can_change: bool,
    },
    Get(FutureRef),
    Duration,
    /// The process stands at an op that may race with one of another cog, on a component.
    Contended,
    /// The process holds its cog, and is in the queue of a component's resource.
    Resource,
    /// The process stands at a `random` with this bound.
    Random(u64),
    /// The process has used up its slice of fuel, so that other cogs get a turn.
    Paused,
    /// The process has hit a limit of Absolve's and never goes on.
    Halted,
}

/// A process's timer and deadline, as durations from now, and what else bears on its timing.
#[derive(Clone, Default)]
pub struct Timing {
    /// The earliest and the latest moment to wake up.
    pub timer: Option<(RBig, RBig)>,
    pub deadline: Option<Value>,
    /// The time of its call, where its cog has a scheduler.
    pub arrival: Option<Value>,
    /// The cog of its caller, where a reply may use bandwidth.
    pub caller: Option<u32>,
}

#[derive(Clone, Copy)]
pub struct CallFrame {
    pub unit: CodeUnit,
    pub object: ObjectRef,
    pub base: u32,
    /// Where the frame below goes on.
    pub resume: Pc,
    pub kind: FrameKind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FrameKind {
    /// The method of an asynchronous call.
    Root,
    /// A synchronous call on `this`, which is no event.
    Helper,
    /// `o.m()` within the cog, which observers see as a process with this future.
    SyncCall(FutureRef),
    Init(Player),
}

#[derive(Clone)]
pub enum Resolution {
    Value(Value),
    Thrown { exception: Value, origin: Rc<ExceptionOrigin>, handled: bool },
}

/// Where an exception was first thrown.
pub struct ExceptionOrigin {
    /// The fault, with the value that no pattern matched. `None` for a `throw`.
    pub fault: Option<(RuntimeFault, Value)>,
    /// The op that threw, then the calls that led to it.
    pub backtrace: SmallVec<[Pc; 2]>,
    pub assertion: Option<Box<AssertionState>>,
}

/// A heap or a process as the explorer's keys hold it.
pub struct Digest {
    /// An id that is the same for two that differ only in what is dead or irrelevant, and in the
    /// names of futures and objects.
    pub shape: u32,
    /// A hash of the shape. Unlike the id, it does not depend on which thread has met it first.
    pub hash: u32,
    /// The futures that it holds, in the order in which the shape has them.
    pub futures: SmallVec<[FutureRef; 4]>,
    /// The same for the indices of its objects, as far as those are renamed.
    pub objects: SmallVec<[u32; 4]>,
    /// The objects of its lists, where their order does not count.
    pub bags: Vec<Bag>,
}

impl Digest {
    pub fn all_objects(&self) -> impl Iterator<Item = u32> {
        self.objects.iter().chain(self.bags.iter().flatten()).copied()
    }
}

/// A cached digest. A clone starts empty, since a heap or a process is cloned only to be changed.
#[derive(Default)]
pub struct Cached(pub OnceCell<Digest>);

impl Clone for Cached {
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl ProcessState {
    pub fn frame(&self) -> CallFrame {
        self.frames[self.frames.len() - 1]
    }

    /// Whether the process holds its cog.
    pub fn is_running(&self) -> bool {
        !matches!(self.wait, Wait::Start | Wait::Guard { .. })
    }

    /// Whether the process can become enabled while its cog stands still.
    pub fn may_run(&self) -> bool {
        !matches!(self.wait, Wait::Guard { holds: false, .. })
    }

    pub fn has_changeable_guard(&self) -> bool {
        matches!(self.wait, Wait::Guard { can_change: true, .. })
    }

    pub fn timer(&self) -> Option<&(RBig, RBig)> {
        self.timing.as_ref()?.timer.as_ref()
    }

    /// The futures that it waits for, resolved ones too.
    pub fn awaited(&self) -> &[FutureRef] {
        match &self.wait {
            Wait::Guard { futures, .. } => futures,
            Wait::Get(future) => std::slice::from_ref(future),
            _ => &[],
        }
    }

    /// The futures of the calls within the cog that it is in.
    pub fn nested_futures(&self) -> impl Iterator<Item = FutureRef> {
        self.frames.iter().filter_map(|frame| match frame.kind {
            FrameKind::SyncCall(future) => Some(future),
            _ => None,
        })
    }

    /// Each frame with the point where it goes on.
    pub fn points(&self) -> impl Iterator<Item = (CallFrame, Pc)> {
        let points =
            self.frames[1..].iter().map(|above| above.resume).chain([self.thread.method_pc()]);
        self.frames.iter().copied().zip(points)
    }
}

impl Configuration {
    pub fn position(&self, future: FutureRef) -> Option<usize> {
        self.processes.binary_search_by_key(&future, |process| process.future).ok()
    }

    pub fn process(&self, future: FutureRef) -> Option<&ProcessState> {
        Some(&self.processes[self.position(future)?])
    }

    pub fn result_position(&self, future: FutureRef) -> Result<usize, usize> {
        self.results.binary_search_by_key(&future, |(known, _)| *known)
    }

    pub fn result(&self, future: FutureRef) -> Option<&Resolution> {
        Some(&self.results[self.result_position(future).ok()?].1)
    }

    pub fn heap(&self, object: ObjectRef) -> &ObjectHeap {
        &self.objects[object.index as usize].heap
    }

    pub fn heap_mut(&mut self, object: ObjectRef) -> &mut ObjectHeap {
        let heap = Rc::make_mut(&mut self.objects[object.index as usize].heap);
        heap.digest.0.take();
        heap
    }

    pub fn process_mut(&mut self, position: usize) -> &mut ProcessState {
        let process = Rc::make_mut(&mut self.processes[position]);
        process.digest.0.take();
        process
    }

    pub fn cog_of(&self, object: ObjectRef) -> u32 {
        self.objects[object.index as usize].cog
    }

    pub fn fresh_future(&mut self) -> FutureRef {
        self.next_future += 1;
        FutureRef(self.next_future - 1)
    }

    pub fn is_enabled(&self, process: &ProcessState) -> bool {
        let is_over = || {
            process.timer().is_none()
                && process.awaited().iter().all(|&f| self.position(f).is_none())
        };
        let holds = match process.wait {
            Wait::Random(_) | Wait::Paused | Wait::Contended => return true,
            Wait::Halted | Wait::Resource => return false,
            Wait::Get(_) | Wait::Duration => return is_over(),
            Wait::Start => true,
            Wait::Guard { holds, .. } => holds,
        };
        let cog = &self.objects[process.cog as usize];
        cog.holder.is_none()
            && cog.heap.life != Life::Initialising
            && (holds && is_over() || self.first_dead_frame(process).is_some())
            && !self.is_passed_over(process)
    }

    pub fn first_dead_frame(&self, process: &ProcessState) -> Option<usize> {
        process.frames.iter().position(|frame| self.heap(frame.object).life == Life::Dead)
    }

    pub fn enabled(&self) -> impl Iterator<Item = &ProcessState> {
        self.processes.iter().map(|process| &**process).filter(|process| self.is_enabled(process))
    }

    /// The work of looking at each process.
    pub fn cost_of_scan(&self) -> u64 {
        self.processes.len() as u64 / 2
    }

    /// Picks an enabled process, each equally likely. Adds to `work` if it has to look at all of
    /// them.
    pub fn random_enabled(&self, rng: &mut fastrand::Rng, work: &mut u64) -> Option<&ProcessState> {
        let mut below = |count: usize| rng.u32(..count.max(1) as u32) as usize;
        let mut guesses = (0..8).filter_map(|_| self.processes.get(below(self.processes.len())));
        let lucky = guesses.find(|process| self.is_enabled(process)).map(|process| &**process);
        lucky.or_else(|| {
            *work += 3 * self.cost_of_scan();
            self.enabled().nth(below(self.enabled().count()))
        })
    }
}
