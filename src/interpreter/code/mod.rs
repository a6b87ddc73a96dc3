//! Flat code for a stack machine. Each routine is compiled when it is first needed.

mod expressions;
mod flow;
mod statements;
mod survey;

use rustc_hash::FxHashMap;

pub use flow::{Flow, Point, Segment};
pub use survey::{ClassSet, Survey};

use super::ages::Ages;
use super::builtin::Builtin;
use super::fault::Fault;
use super::value::Value;
use crate::ids::Id;
use crate::model::*;
use crate::source::Span;

/// An index in `Code::ops`.
pub type Pc = u32;
/// A variable's place in its frame. The IR's variables keep their ids, and the compiler's own
/// follow.
pub type Slot = u32;

#[derive(Clone, Copy, Debug)]
pub enum Op<'p> {
    Small(i64),
    Constant(u32),
    Load(Slot),
    Store(Slot),
    /// Pushes an argument of the data value in the slot.
    Part(Slot, u32),
    Field(FieldId),
    This,
    Destiny,
    Pop,
    Not,
    Negate,
    Binary(Operator),
    Construct(ConstructorId, u32),
    List(u32),
    Implements(InterfaceId),
    Cast(InterfaceId),
    Jump(Pc),
    /// The jump back to a loop's test, which costs fuel.
    Loop(Pc),
    JumpUnless(Pc),
    JumpUnlessBuiltBy(Slot, ConstructorId, Pc),
    Apply(FunctionId),
    TailApply(FunctionId),
    Builtin(Builtin),
    /// Returns from a function.
    Leave,
    Fail(Fault),
    /// A state that an observer may ask to see.
    Between,
    Act(Action<'p>),
}

/// What only a process can do.
#[derive(Clone, Copy, Debug)]
pub enum Action<'p> {
    SetField(FieldId),
    Call(&'p Invocation),
    /// A `Get` follows, which a call within the cog skips.
    SyncCall(&'p Invocation),
    Get,
    New {
        site: SiteId,
        class: ClassId,
        local: bool,
    },
    /// Runs the init block of an `object`, ahead of the main block.
    Initialise(ObjectId),
    BeginMain,
    Return,
    /// Pops the bounds of its duration guards. The code of the other guards follows, up to
    /// `GuardEnd`.
    Await {
        durations: u32,
        only_futures: bool,
    },
    GuardFuture,
    GuardCondition,
    GuardEnd,
    Duration,
    Throw,
    /// Passes on an exception that no `catch` took.
    Rethrow,
    Die,
    /// Ends a `recover` block, with the exception on the stack.
    Recovered(bool),
    Unsupported(&'p str),
}

/// Where an op stands.
#[derive(Clone, Copy, Debug, Default)]
pub struct Site {
    pub span: Span,
    pub scope: Scope,
    /// Where an exception goes from here, within the routine.
    pub handler: Option<Pc>,
    pub in_library: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Routine {
    pub entry: Pc,
    pub end: Pc,
    pub slots: u32,
}

/// The code of a process or of a part of one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unit {
    Method(MethodId),
    Init(ClassId),
    Recover(ClassId),
}

impl Unit {
    pub fn body(self, program: &Program) -> &Body {
        match self {
            Unit::Method(method) => &program.methods[method].body,
            Unit::Init(class) | Unit::Recover(class) => &program.classes[class].init,
        }
    }

    pub fn class(self, program: &Program) -> Option<ClassId> {
        match self {
            Unit::Method(method) => program.methods[method].class,
            Unit::Init(class) | Unit::Recover(class) => Some(class),
        }
    }
}

pub struct Code<'p> {
    pub program: &'p Program,
    pub ops: Vec<Op<'p>>,
    pub sites: Vec<Site>,
    pub constants: Vec<Value>,
    pub ages: Ages,
    /// Whether to emit `Op::Between`.
    observed: bool,
    functions: Vec<Option<Routine>>,
    units: FxHashMap<Unit, Routine>,
}

impl<'p> Code<'p> {
    pub fn new(program: &'p Program, observed: bool) -> Self {
        let (ops, sites, constants, ages, functions, units) = Default::default();
        Self { program, ops, sites, constants, ages, observed, functions, units }
    }

    #[inline]
    pub fn function(&mut self, function: FunctionId) -> Routine {
        match self.functions.get(function.index()) {
            Some(Some(routine)) => *routine,
            _ => self.compile_function(function),
        }
    }

    #[cold]
    fn compile_function(&mut self, id: FunctionId) -> Routine {
        let function = &self.program.functions[id];
        let mut compiler =
            Compiler::new(self, function.locals.len(), function.span, function.in_library);
        compiler.function(id);
        let routine = compiler.finish();
        self.functions.resize(self.program.functions.len(), None);
        self.functions[id.index()] = Some(routine);
        routine
    }

    pub fn unit(&mut self, unit: Unit) -> Routine {
        if let Some(routine) = self.units.get(&unit) {
            return *routine;
        }
        let program = self.program;
        let body = unit.body(program);
        let in_library = unit.class(program).is_some_and(|class| program.classes[class].in_library);
        let mut compiler = Compiler::new(self, body.locals.len(), body.end, in_library);
        compiler.unit(unit);
        let routine = compiler.finish();
        self.units.insert(unit, routine);
        routine
    }

    pub fn op(&self, pc: Pc) -> Op<'p> {
        self.ops[pc as usize]
    }

    pub fn site(&self, pc: Pc) -> Site {
        self.sites[pc as usize]
    }
}

/// Compiles one routine to the end of the code.
struct Compiler<'c, 'p> {
    code: &'c mut Code<'p>,
    entry: Pc,
    slots: u32,
    site: Site,
    /// The `try` statements around the current one, outermost first.
    finalisers: Vec<statements::Finaliser>,
}

impl<'c, 'p> Compiler<'c, 'p> {
    fn new(code: &'c mut Code<'p>, locals: usize, span: Span, in_library: bool) -> Self {
        let entry = code.ops.len() as Pc;
        let site = Site { span, in_library, ..Site::default() };
        Self { code, entry, slots: locals as u32, site, finalisers: Vec::new() }
    }

    fn finish(self) -> Routine {
        Routine { entry: self.entry, end: self.here(), slots: self.slots }
    }

    fn here(&self) -> Pc {
        self.code.ops.len() as Pc
    }

    fn emit(&mut self, op: Op<'p>) -> Pc {
        self.emit_at(self.site.span, op)
    }

    fn emit_at(&mut self, span: Span, op: Op<'p>) -> Pc {
        self.code.ops.push(op);
        self.code.sites.push(Site { span, ..self.site });
        self.here() - 1
    }

    fn constant(&mut self, value: Value) {
        self.code.constants.push(value);
        self.emit(Op::Constant(self.code.constants.len() as u32 - 1));
    }

    fn fresh_slot(&mut self) -> Slot {
        self.slots += 1;
        self.slots - 1
    }

    /// Pops a value into a slot of its own.
    fn keep(&mut self) -> Slot {
        let slot = self.fresh_slot();
        self.emit(Op::Store(slot));
        slot
    }

    /// Makes these jumps go to the next op.
    fn land(&mut self, jumps: impl IntoIterator<Item = Pc>) {
        let here = self.here();
        for jump in jumps {
            if let Op::Jump(to) | Op::JumpUnless(to) | Op::JumpUnlessBuiltBy(_, _, to) =
                &mut self.code.ops[jump as usize]
            {
                *to = here;
            }
        }
    }
}
