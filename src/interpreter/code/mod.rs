//! Flat code for a stack machine. It is compiled once, before any run.

mod expressions;
mod flow;
mod statements;
mod survey;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

pub use flow::{Flow, Point, Segment};
pub use survey::{ClassSet, Survey};

use super::builtin::Builtin;
use super::fault::Fault;
use super::value::ObjectRef;
use crate::ids::Table;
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
    /// Pushes the object of an `object` declaration.
    Object(ObjectRef),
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

#[derive(Clone, Copy, Debug, Default)]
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

    pub fn is_in_library(self, program: &Program) -> bool {
        self.class(program).is_some_and(|class| program.classes[class].in_library)
    }

    pub fn class(self, program: &Program) -> Option<ClassId> {
        match self {
            Unit::Method(method) => program.methods[method].class,
            Unit::Init(class) | Unit::Recover(class) => Some(class),
        }
    }
}

/// A program as code for the machine. Running it changes nothing in it, and it holds no `Value`, so
/// threads can share it.
pub struct Code<'p> {
    pub program: &'p Program,
    pub survey: Survey,
    ops: Vec<Op<'p>>,
    sites: Vec<Site>,
    /// The operands of `Op::Constant`.
    pub literals: Vec<ExprKind>,
    /// Whether the code has `Op::Between`.
    observed: bool,
    /// A function that is not compiled has an empty routine.
    functions: Table<FunctionId, Routine>,
    units: FxHashMap<Unit, Routine>,
}

// This fails to compile if `Code` gets a part that threads cannot share.
const _: fn(Code) = |code| _ = &code as &dyn Sync;

impl<'p> Code<'p> {
    /// Compiles all that the main block can reach.
    pub fn new(program: &'p Program, observed: bool) -> Self {
        let mut code = Self { survey: Survey::new(program), observed, ..Self::empty(program) };
        for unit in code.survey.units(program) {
            let body = unit.body(program);
            let in_library = unit.is_in_library(program);
            let mut compiler = Compiler::new(&mut code, body.locals.len(), body.end, in_library);
            compiler.unit(unit);
            let routine = compiler.finish();
            code.units.insert(unit, routine);
        }
        code.compile_functions(code.applied_from(0));
        code
    }

    /// Code with no routines, to which an evaluator of formulas adds the functions that it needs.
    pub fn empty(program: &'p Program) -> Self {
        let (survey, ops, sites, literals, units) = Default::default();
        let functions = program.functions.iter().map(|_| Routine::default()).collect();
        Self { program, survey, ops, sites, literals, observed: false, functions, units }
    }

    /// Compiles those of these functions that are missing, and all that they apply.
    pub fn compile_functions(&mut self, functions: impl IntoIterator<Item = FunctionId>) {
        let mut pending = SmallVec::<[_; 1]>::from_iter(functions);
        while let Some(id) = pending.pop() {
            if self.functions[id].end == 0 {
                let function = &self.program.functions[id];
                let mut compiler =
                    Compiler::new(self, function.locals.len(), function.span, function.in_library);
                compiler.function(id);
                self.functions[id] = compiler.finish();
                pending.extend(self.applied_from(self.functions[id].entry));
            }
        }
    }

    fn applied_from(&self, start: Pc) -> Vec<FunctionId> {
        let applied = self.ops[start as usize..].iter().filter_map(|op| match op {
            Op::Apply(function) | Op::TailApply(function) => Some(*function),
            _ => None,
        });
        applied.collect()
    }

    #[inline]
    pub fn function(&self, function: FunctionId) -> Routine {
        self.functions[function]
    }

    pub fn unit(&self, unit: Unit) -> Routine {
        self.units[&unit]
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

    fn constant(&mut self, literal: ExprKind) {
        self.code.literals.push(literal);
        self.emit(Op::Constant(self.code.literals.len() as u32 - 1));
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
