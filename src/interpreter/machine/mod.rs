//! The small-step semantics. A move runs one process until it ends, releases its cog, blocks or
//! draws a number.
//!
//! What a cog does in one move cannot be disturbed by another cog, so finer interleavings add no
//! behaviour.

mod calls;
mod clock;
mod deadlock;
mod exceptions;
mod garbage;
mod guards;
mod state;
mod turn;

use std::rc::Rc;

use rustc_hash::FxHashMap;
pub use state::*;

use super::code::{Code, Flow, Pc, Point, Unit};
use super::display::object_name;
use super::journal::Journal;
use super::observer::{Objection, Observer};
use super::thread::{Thread, WorkerData};
use super::value::{FutureRef, ObjectRef, Value};
use crate::diagnostic::{self, Diagnostic};
use crate::model::{ClassId, MethodId, Player, Program, Protocol};

/// The fuel of one move. Schedules depend on it.
const SLICE: i64 = 1 << 16;
/// The calls after which a move ends at the next loop. Schedules depend on it.
const CALLS_PER_MOVE: u32 = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Move {
    pub process: FutureRef,
    /// The value of the `random` at which the process stands.
    pub draw: Option<u64>,
}

/// Why a run cannot go on.
#[derive(Debug)]
pub enum Halt {
    Wrong(Box<Diagnostic>),
    Undecided(Box<Diagnostic>),
    Unsupported(Box<Diagnostic>),
}

impl From<Objection> for Halt {
    fn from(objection: Objection) -> Self {
        match objection {
            Objection::Violation(diagnostic) => Halt::Wrong(diagnostic),
            Objection::Undecided(diagnostic) => Halt::Undecided(diagnostic),
        }
    }
}

/// Runs one program, as often as needed.
pub struct Machine<'a, O> {
    pub program: &'a Program,
    pub protocol: Option<&'a Protocol>,
    pub observer: &'a mut O,
    pub code: Code<'a>,
    pub worker: WorkerData,
    pub flow: Flow,
    pub journal: Option<Journal>,
    /// What the model has printed, where that is kept.
    pub output: Option<String>,
    /// A measure of the time spent that is the same on every computer.
    pub work: u64,
    /// The slices of fuel after which a process that never waits is halted.
    pub patience: u32,
    /// Why a process was first halted.
    pub gave_up: Option<Diagnostic>,
    /// The first unsupported construct at which a sweep had to leave a run.
    pub refused: Option<Box<Diagnostic>>,
    main: MethodId,
    methods: FxHashMap<(Pc, ClassId), MethodId>,
    /// Buffers for the running process and for reading guards.
    scratch: Vec<Value>,
    probe: Thread,
}

impl<'a, O: Observer> Machine<'a, O> {
    pub fn new(
        program: &'a Program,
        protocol: Option<&'a Protocol>,
        observer: &'a mut O,
    ) -> Result<Self, Halt> {
        let Some(main) = program.main else {
            let missing = Diagnostic::error(
                diagnostic::Code::Usage,
                "this model has no main block, so nothing runs",
            );
            return Err(Halt::Unsupported(
                missing.help("add one, or name the file that has it as well").into(),
            ));
        };
        let code = Code::new(program, O::WATCHES);
        let mut worker = WorkerData::default();
        worker.load(&code);
        Ok(Self {
            program,
            protocol,
            observer,
            code,
            worker,
            flow: Flow::default(),
            journal: None,
            output: None,
            work: 0,
            patience: u32::MAX,
            gave_up: None,
            refused: None,
            main,
            methods: FxHashMap::default(),
            scratch: Vec::new(),
            probe: Thread::default(),
        })
    }

    /// The state before the first move, which is the main block's.
    pub fn start(&mut self) -> State<O::State> {
        self.work += 16;
        let mut world = World { clock: Value::Int(0), ..World::default() };
        self.allocate(&mut world, None, None);
        world.heap_mut(ObjectRef::MAIN).life = Life::Alive;
        for object in self.program.objects.iter() {
            self.allocate(&mut world, Some(object.class), None);
        }
        let mut main = self.process(&mut world, ObjectRef::MAIN, self.main, [].into_iter());
        (main.wait, world.objects[0].holder) = (Wait::Paused, Some(main.future));
        world.processes.push(Rc::new(main));
        State { world, watch: self.observer.begin() }
    }

    fn allocate(&self, world: &mut World, class: Option<ClassId>, cog: Option<u32>) -> ObjectRef {
        let owner = ObjectRef { index: world.objects.len() as u32, class };
        let count = class.map_or(0, |class| self.program.classes[class].fields.len());
        let fields = smallvec::smallvec![Value::Null; count];
        let heap = Rc::new(Heap { owner, fields, life: Life::Unborn, digest: Cached::default() });
        world.objects.push(Object { heap, cog: cog.unwrap_or(owner.index), holder: None });
        owner
    }

    fn process(
        &mut self,
        world: &mut World,
        object: ObjectRef,
        method: MethodId,
        arguments: impl Iterator<Item = Value>,
    ) -> Process {
        let unit = Unit::Method(method);
        let routine = self.code.unit(unit);
        let mut stack = Vec::with_capacity(routine.slots as usize);
        stack.extend(arguments);
        stack.resize_with(routine.slots as usize, Value::default);
        Process {
            future: world.fresh_future(),
            cog: world.cog_of(object),
            wait: Wait::Start,
            frames: [Frame {
                unit,
                object,
                base: 0,
                resume: Thread::NOWHERE,
                kind: FrameKind::Root,
            }]
            .into(),
            thread: Thread { pc: routine.entry, base: 0, stack, callers: Vec::new() },
            timing: None,
            slices: 0,
            origin: None,
            digest: Cached::default(),
        }
    }

    /// Makes a move of an enabled process. After an error the state is of no use.
    pub fn step(&mut self, state: &mut State<O::State>, step: Move) -> Result<(), Halt> {
        // Ending a process shifts the others. Whoever chose the move counts the cost of that.
        self.work += state.world.processes.len() as u64 / 256;
        turn::take(self, state, step)?;
        if self.code.survey.has_durations {
            self.pass_time(&mut state.world);
        }
        self.find_deadlock(&state.world, step.process)?;
        self.find_lost_exception(&state.world)
    }

    /// Judges a state in which nothing is enabled. Without a protocol, being stuck is only a
    /// warning.
    pub fn finish(&mut self, state: &mut State<O::State>) -> Result<Option<Diagnostic>, Halt> {
        let world = &state.world;
        if world.processes.iter().any(|process| process.wait == Wait::Halted) {
            return Ok(None);
        }
        if let Some(error) =
            self.unhandled_exception(world, |_| true).or_else(|| self.final_deadlock(world))
        {
            return Err(Halt::Wrong(error.into()));
        }
        if world.processes.is_empty() {
            self.observer.finished(&mut state.watch)?;
            return Ok(None);
        }
        let stuck = self.stuck(world);
        if stuck.is_error() { Err(Halt::Wrong(stuck.into())) } else { Ok(Some(stuck)) }
    }

    pub fn point(&mut self, unit: Unit, pc: Pc) -> &Point {
        self.flow.at(&self.code, unit, pc)
    }

    /// An object goes by its role's name where it has one, and by its class's where it is the only
    /// one.
    pub fn name(&self, world: &World, object: ObjectRef) -> String {
        let origin = self.journal.as_ref().and_then(|journal| journal.origin(object));
        let roles = self.protocol.iter().flat_map(|protocol| protocol.roles.iter());
        if let Some(role) = roles.into_iter().find(|role| Some(role.player) == origin) {
            return role.name.to_string();
        }
        let peers = world.objects.iter().filter(|other| other.heap.owner.class == object.class);
        match (object.class, origin) {
            (Some(class), Some(Player::Created(_))) if peers.take(2).count() == 1 => {
                self.program.classes[class].name.to_string()
            }
            _ => object_name(self.program, object),
        }
    }

    /// As in `B.open`.
    fn process_name(&self, world: &World, process: &Process) -> String {
        match process.frames[0] {
            Frame { object, unit: Unit::Method(method), .. } if object.class.is_some() => {
                format!("{}.{}", self.name(world, object), self.program.methods[method].name)
            }
            Frame { object, .. } => self.name(world, object),
        }
    }
}
