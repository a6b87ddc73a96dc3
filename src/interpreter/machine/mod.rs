//! The small-step semantics. A move runs one process until it ends, releases its cog, blocks or
//! draws a number.
//!
//! What a cog does in one move cannot be disturbed by another cog, so finer interleavings add no
//! behaviour.

mod assertion;
mod calls;
mod checks;
mod clock;
mod components;
mod deadlock;
mod deployment;
mod exceptions;
mod garbage;
mod guards;
mod input;
mod meter;
mod properties;
mod schedulers;
mod state;
mod stuck;
mod turn;

use std::rc::Rc;

use dashu::rational::RBig;
pub use input::LineInput;
use properties::PropertyWatch;
use rustc_hash::FxHashMap;
pub use state::{
    Cached, CallFrame, Configuration, Digest, ExceptionOrigin, FrameKind, Life, ObjectHeap,
    ObjectState, ProcessState, Resolution, RunState, Timing, Wait,
};
pub use stuck::DenyStuck;

use super::code::{CodeUnit, CompiledProgram, FlowCache, Pc, PointFacts};
use super::display::{object_name, show};
use super::journal::Journal;
use super::observer::{Objection, Observer, ValueOfUse};
use super::relevance::Relevance;
use super::schedule::Version;
use super::thread::{Thread, WorkerData};
use super::usage::Usage;
use super::value::{FutureRef, ObjectRef, Value};
use crate::diagnostic::{Code, Diagnostic};
use crate::model::{ClassId, MethodId, Player, Program, Protocol};

/// The fuel of one move, called a slice. Stored schedules depend on it.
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

/// Makes the moves of one program. The state of a run is apart, in a `RunState`, so one machine
/// serves any number of runs.
pub struct Machine<'a, O> {
    pub program: &'a Program,
    pub protocol: Option<&'a Protocol>,
    pub observer: &'a mut O,
    pub code: CompiledProgram<'a>,
    pub worker: WorkerData,
    pub flow: FlowCache,
    /// What the keys of states must have. That is everything, until `find_relevance`.
    pub relevance: Rc<Relevance>,
    pub journal: Option<Journal<'a>>,
    pub properties: PropertyWatch,
    /// What the model has printed, where that is kept.
    pub output: Option<String>,
    pub input: LineInput,
    /// What the components have had and supplied, where that is kept.
    pub usage: Option<Usage>,
    /// The time past which the clock does not go, and whether it has been stopped there.
    pub until: Option<RBig>,
    pub has_reached_until: bool,
    /// A measure of the time spent that is the same on every computer.
    pub work: u64,
    /// The slices of fuel after which a process that never waits is halted.
    pub max_slices: u32,
    /// Why a process was first halted.
    pub gave_up: Option<Diagnostic>,
    /// The first unsupported construct at which a search had to abandon a run.
    pub refused: Option<Box<Diagnostic>>,
    pub deny_stuck: DenyStuck,
    /// Whether a process that has just made a call takes a move of its own to end. Its callee may
    /// start before that, and a formula's `valueOf` can tell.
    ends_are_moves: bool,
    /// Whether a call or a `new` that may race with a shutdown starts a move of its own.
    calls_are_moves: bool,
    /// Whether a run has met a `duration` whose bounds differ, or a scheduler's pick has depended
    /// on when calls arrive. The machine takes one timing only.
    pub has_other_timings: bool,
    main: MethodId,
    /// The classes whose first object plays an ordered role.
    classes_of_one: Vec<ClassId>,
    /// How many members of families a run may make, and whether one has been given up for that.
    pub max_members: Option<usize>,
    pub has_more_members: bool,
    /// A cache of the method that each call runs on each class.
    methods: FxHashMap<(Pc, ClassId), MethodId>,
    /// Buffers for the running process and for reading guards.
    scratch: Vec<Value>,
    guard_thread: Thread,
}

impl<'a, O: Observer> Machine<'a, O> {
    pub fn new(
        program: &'a Program,
        protocol: Option<&'a Protocol>,
        observer: &'a mut O,
    ) -> Result<Self, Halt> {
        let Some(main) = program.main else {
            let missing =
                Diagnostic::error(Code::Usage, "this model has no main block, so nothing runs");
            return Err(Halt::Unsupported(
                missing.help("add one, or name the file that has it as well").into(),
            ));
        };
        let code = CompiledProgram::new(program, protocol, O::WATCHES, observer.checkpoints());
        let mut worker = WorkerData::default();
        worker.load(&code);
        let roles = protocol.into_iter().flat_map(|protocol| protocol.roles.iter());
        let of_one = roles.filter(|it| it.is_ordered() && matches!(it.player, Player::Class(_)));
        Ok(Self {
            program,
            protocol,
            calls_are_moves: code.summary.deployment.shuts_down,
            ends_are_moves: code.contracts.sees_pending
                || observer.value_of_use() != ValueOfUse::None,
            observer,
            code,
            worker,
            flow: FlowCache::default(),
            relevance: Rc::new(Relevance::of_everything()),
            journal: None,
            properties: PropertyWatch::new(program),
            output: None,
            input: LineInput::Absent,
            usage: None,
            until: None,
            has_reached_until: false,
            work: 0,
            max_slices: u32::MAX,
            gave_up: None,
            refused: None,
            deny_stuck: DenyStuck::Never,
            has_other_timings: false,
            main,
            max_members: None,
            has_more_members: false,
            classes_of_one: of_one.filter_map(|role| role.class).collect(),
            methods: FxHashMap::default(),
            scratch: Vec::new(),
            guard_thread: Thread::default(),
        })
    }

    /// Lets a search take states for one that no run can tell apart.
    pub fn find_relevance(&mut self) {
        self.relevance = Rc::new(Relevance::of(&self.code, self.protocol));
    }

    pub(super) fn schedule_version(&self) -> Version {
        match (self.calls_are_moves, self.ends_are_moves) {
            (true, _) => Version::Three,
            (false, true) => Version::Two,
            (false, false) => Version::One,
        }
    }

    /// Ends moves where a schedule of this version has them end.
    pub(super) fn follow_version(&mut self, version: Version) {
        if version != Version::Three {
            (self.calls_are_moves, self.ends_are_moves) = (false, version == Version::Two);
        }
    }

    /// The state before the first move, which is the main block's.
    pub fn start(&mut self) -> RunState<O::State> {
        self.work += 16;
        let mut config = Configuration { clock: Value::Int(0), ..Configuration::default() };
        self.allocate(&mut config, None, None);
        config.heap_mut(ObjectRef::MAIN).life = Life::Alive;
        for object in self.program.objects.iter() {
            self.allocate(&mut config, Some(object.class), None);
        }
        let mut main = self.process(&mut config, ObjectRef::MAIN, self.main, [].into_iter());
        (main.wait, config.objects[0].holder) = (Wait::Paused, Some(main.future));
        config.processes.push(Rc::new(main));
        RunState { config, observer_state: self.observer.begin() }
    }

    fn allocate(
        &self,
        config: &mut Configuration,
        class: Option<ClassId>,
        cog: Option<u32>,
    ) -> ObjectRef {
        let owner = ObjectRef { index: config.objects.len() as u32, class };
        let of_main = self.properties.inputs.main_variables.len();
        let count = class.map_or(of_main, |class| self.program.classes[class].fields.len());
        let fields = smallvec::smallvec![Value::Null; count];
        let heap = Rc::new(ObjectHeap {
            owner,
            fields,
            life: Life::Initialising,
            digest: Cached::default(),
        });
        config.objects.push(ObjectState { heap, cog: cog.unwrap_or(owner.index), holder: None });
        owner
    }

    fn process(
        &mut self,
        config: &mut Configuration,
        object: ObjectRef,
        method: MethodId,
        arguments: impl Iterator<Item = Value>,
    ) -> ProcessState {
        let unit = CodeUnit::Method(method);
        let routine = self.code.unit(unit);
        let mut stack = Vec::with_capacity(routine.slots as usize);
        stack.extend(arguments);
        stack.resize_with(routine.slots as usize, Value::default);
        ProcessState {
            future: config.fresh_future(),
            cog: config.cog_of(object),
            wait: Wait::Start,
            frames: [CallFrame {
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
    pub fn step(&mut self, state: &mut RunState<O::State>, step: Move) -> Result<(), Halt> {
        // Removing an ended process shifts the later ones, which takes time in a large state.
        self.work += state.config.processes.len() as u64 / 256;
        let was_at_rest = self.properties.begin_move(&state.config, step.process);
        turn::take(self, state, step)?;
        if let Some(was_at_rest) = was_at_rest {
            self.judge_on_the_way(&state.config, step.process, was_at_rest)?;
        }
        state.config.forget_picks();
        if self.code.summary.has_durations {
            self.pass_time(&mut state.config);
        }
        self.ask_schedulers(&mut state.config)?;
        self.find_deadlock(&state.config, step.process)?;
        self.find_lost_exception(&state.config)
    }

    /// Judges a state in which nothing is enabled. Being stuck is only a warning, unless the
    /// protocol or `deny_stuck` says otherwise.
    pub fn finish(&mut self, state: &mut RunState<O::State>) -> Result<Option<Diagnostic>, Halt> {
        let config = &state.config;
        if config.processes.iter().any(|process| process.wait == Wait::Halted) {
            return Ok(None);
        }
        if let Some(error) =
            self.unhandled_exception(config, |_| true).or_else(|| self.final_deadlock(config))
        {
            return Err(Halt::Wrong(error.into()));
        }
        if config.processes.is_empty() {
            self.observer.finished(&mut state.observer_state, config)?;
            return self.judge_properties(config, true).map(|()| None);
        }
        let breaks_protocol = self.protocol.is_some()
            && (config.has_main() || !self.observer.may_stop(&state.observer_state));
        let stuck = self.stuck(config, breaks_protocol);
        if stuck.is_error() {
            return Err(Halt::Wrong(stuck.into()));
        }
        self.judge_properties(config, true).map(|()| Some(stuck))
    }

    fn is_family(&self, class: Option<ClassId>) -> bool {
        let mut roles = self.protocol.iter().flat_map(|protocol| protocol.roles.iter());
        roles.any(|role| role.is_family() && role.class == class)
    }

    /// How many members of families there are.
    pub fn members(&self, config: &Configuration) -> usize {
        config.objects.iter().filter(|object| self.is_family(object.heap.owner.class)).count()
    }

    pub fn point(&mut self, unit: CodeUnit, pc: Pc) -> &PointFacts {
        self.flow.at(&self.code, unit, pc)
    }

    /// An object's name in messages.
    pub fn name(&self, object: ObjectRef) -> String {
        match &self.journal {
            Some(journal) => journal.names.of(self.program, object),
            None => object_name(self.program, object),
        }
    }

    /// A value's text in messages.
    fn show(&self, value: &Value) -> String {
        match &self.journal {
            Some(journal) => journal.names.show(self.program, value),
            None => show(self.program, value),
        }
    }

    /// A process's name in messages, as in `B.open`.
    fn process_name(&self, process: &ProcessState) -> String {
        match process.frames[0] {
            CallFrame { object, unit: CodeUnit::Method(method), .. } if object.class.is_some() => {
                format!("{}.{}", self.name(object), self.program.methods[method].name)
            }
            CallFrame { object, .. } => self.name(object),
        }
    }
}
