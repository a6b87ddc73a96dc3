//! Flat code for a stack machine. It is compiled once, before any run.

mod checks;
mod deployment;
mod expressions;
mod flow;
mod footprint;
mod statements;
mod summary;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use checks::CompiledContracts;
pub use deployment::DeploymentOp;
pub use flow::{FlowCache, PointFacts, Segment};
pub use summary::{ClassSet, ProgramSummary, walk_unit};

use super::builtin::Builtin;
use super::contracts::{Checkpoints, Contracts, Input};
use super::fault::RuntimeFault;
use super::value::ObjectRef;
use crate::ids::Table;
use crate::model::{
    Body, ClassId, ConstructorId, ExprKind, FieldId, FunctionId, InterfaceId, Invocation, LocalId,
    MethodId, ObjectId, Operator, Placement, Program, PropertyInputs, Protocol, Scope, SiteId,
};
use crate::source::Span;

/// An index in `CompiledProgram::ops`.
pub type Pc = u32;
/// A variable's place in its frame. The IR's variables keep their ids, and the compiler's own
/// follow.
pub type StackSlot = u32;

#[derive(Clone, Copy, Debug)]
pub enum Opcode<'p> {
    Small(i64),
    Constant(u32),
    /// Pushes the object of an `object` declaration.
    Object(ObjectRef),
    Load(StackSlot),
    Store(StackSlot),
    /// Pushes an argument of the data value in the slot.
    Part(StackSlot, u32),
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
    JumpUnlessBuiltBy(StackSlot, ConstructorId, Pc),
    Apply(FunctionId),
    TailApply(FunctionId),
    Builtin(Builtin),
    /// Returns from a function.
    Leave,
    Fail(RuntimeFault),
    /// Notes that a run has come to the assertion with this index in `assertions`.
    Reach(u32),
    /// Marks a state between two statements, which an observer may ask to see.
    Between,
    Act(ProcessOp<'p>),
}

/// An op that needs the process or the rest of the run. `Thread::run` stops at it, and the machine
/// carries it out.
#[derive(Clone, Copy, Debug)]
pub enum ProcessOp<'p> {
    SetField(FieldId),
    Call(&'p Invocation),
    /// A synchronous call. It is followed by a `Get`, which a call within the cog skips.
    SyncCall(&'p Invocation),
    Get,
    New {
        site: SiteId,
        class: ClassId,
        local: bool,
        placement: &'p Placement,
    },
    /// Runs the init block of an `object`, ahead of the main block.
    Initialise(ObjectId),
    BeginMain,
    Return,
    /// An `await` or a `suspend`. It pops the bounds of its duration guards. The code of the other
    /// guards follows, up to `GuardEnd`.
    Await {
        durations: u32,
        only_futures: bool,
    },
    GuardFuture,
    GuardCondition,
    GuardEnd,
    Duration,
    Deployment(DeploymentOp<'p>),
    ReadLine,
    Throw,
    /// Passes on an exception that no `catch` took.
    Rethrow,
    Die,
    /// Ends a `recover` block, with the exception on the stack. The flag says whether a branch has
    /// handled it.
    Recovered(bool),
    /// A contract is due. The operand is an index in `CompiledContracts::checks`.
    Check(u32),
    Unsupported(&'p str),
}

/// The place of an op in the source, and what surrounds it there.
#[derive(Clone, Copy, Debug, Default)]
pub struct OpSite {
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
pub enum CodeUnit {
    Method(MethodId),
    Init(ClassId),
    Recover(ClassId),
}

impl CodeUnit {
    pub fn body(self, program: &Program) -> &Body {
        match self {
            CodeUnit::Method(method) => &program.methods[method].body,
            CodeUnit::Init(class) | CodeUnit::Recover(class) => &program.classes[class].init,
        }
    }

    pub fn is_in_library(self, program: &Program) -> bool {
        self.class(program).is_some_and(|class| program.classes[class].in_library)
    }

    pub fn class(self, program: &Program) -> Option<ClassId> {
        match self {
            CodeUnit::Method(method) => program.methods[method].class,
            CodeUnit::Init(class) | CodeUnit::Recover(class) => Some(class),
        }
    }
}

/// A program as code for the machine. Running it changes nothing in it, and it holds no `Value`, so
/// threads can share it.
pub struct CompiledProgram<'p> {
    pub program: &'p Program,
    pub summary: ProgramSummary,
    pub contracts: CompiledContracts<'p>,
    ops: Vec<Opcode<'p>>,
    sites: Vec<OpSite>,
    /// The operands of `Opcode::Constant`.
    pub literals: Vec<ExprKind>,
    /// The place of each compiled `assert`.
    pub assertions: Vec<Span>,
    /// The variables of the main block that properties name.
    main_variables: Vec<LocalId>,
    /// Whether the code has `Opcode::Between`.
    observed: bool,
    /// A function that is not compiled has an empty routine.
    functions: Table<FunctionId, Routine>,
    units: FxHashMap<CodeUnit, Routine>,
}

// This fails to compile if `CompiledProgram` gets a part that threads cannot share.
const _: fn(CompiledProgram) = |code| _ = &code as &dyn Sync;

impl<'p> CompiledProgram<'p> {
    /// Compiles all that the main block can reach.
    pub fn new(
        program: &'p Program,
        protocol: Option<&Protocol>,
        observed: bool,
        checkpoints: Checkpoints,
    ) -> Self {
        let mut code =
            Self { summary: ProgramSummary::new(program), observed, ..Self::empty(program) };
        code.main_variables = PropertyInputs::of(&program.properties).main_variables;
        code.check_contracts(protocol, checkpoints);
        for unit in code.summary.units(program) {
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
        let (summary, ops, sites, literals, assertions, units) = Default::default();
        let functions = program.functions.iter().map(|_| Routine::default()).collect();
        Self {
            program,
            summary,
            contracts: CompiledContracts::none(Contracts::none(program)),
            ops,
            sites,
            literals,
            assertions,
            main_variables: Vec::new(),
            observed: false,
            functions,
            units,
        }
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
            Opcode::Apply(function) | Opcode::TailApply(function) => Some(*function),
            _ => None,
        });
        applied.collect()
    }

    #[inline]
    pub fn function(&self, function: FunctionId) -> Routine {
        self.functions[function]
    }

    pub fn unit(&self, unit: CodeUnit) -> Routine {
        self.units[&unit]
    }

    pub fn op(&self, pc: Pc) -> Opcode<'p> {
        self.ops[pc as usize]
    }

    pub fn site(&self, pc: Pc) -> OpSite {
        self.sites[pc as usize]
    }
}

/// Compiles one routine to the end of the code.
struct Compiler<'c, 'p> {
    code: &'c mut CompiledProgram<'p>,
    entry: Pc,
    slots: u32,
    site: OpSite,
    /// The `try` statements around the current one, outermost first.
    finalisers: Vec<statements::Finaliser>,
    /// `None` in a function.
    unit: Option<CodeUnit>,
    /// The slots that hold inputs of contracts.
    input_slots: FxHashMap<Input, StackSlot>,
}

impl<'c, 'p> Compiler<'c, 'p> {
    fn new(code: &'c mut CompiledProgram<'p>, locals: usize, span: Span, in_library: bool) -> Self {
        let entry = code.ops.len() as Pc;
        let site = OpSite { span, in_library, ..OpSite::default() };
        Self {
            code,
            entry,
            slots: locals as u32,
            site,
            finalisers: Vec::new(),
            unit: None,
            input_slots: FxHashMap::default(),
        }
    }

    fn finish(self) -> Routine {
        Routine { entry: self.entry, end: self.here(), slots: self.slots }
    }

    fn here(&self) -> Pc {
        self.code.ops.len() as Pc
    }

    fn emit(&mut self, op: Opcode<'p>) -> Pc {
        self.emit_at(self.site.span, op)
    }

    fn emit_at(&mut self, span: Span, op: Opcode<'p>) -> Pc {
        self.code.ops.push(op);
        self.code.sites.push(OpSite { span, ..self.site });
        self.here() - 1
    }

    fn constant(&mut self, literal: ExprKind) {
        self.code.literals.push(literal);
        self.emit(Opcode::Constant(self.code.literals.len() as u32 - 1));
    }

    fn fresh_slot(&mut self) -> StackSlot {
        self.slots += 1;
        self.slots - 1
    }

    /// Pops a value into a slot of its own.
    fn keep(&mut self) -> StackSlot {
        let slot = self.fresh_slot();
        self.emit(Opcode::Store(slot));
        slot
    }

    /// Makes these jumps go to the next op.
    fn land(&mut self, jumps: impl IntoIterator<Item = Pc>) {
        let here = self.here();
        for jump in jumps {
            if let Opcode::Jump(to) | Opcode::JumpUnless(to) | Opcode::JumpUnlessBuiltBy(_, _, to) =
                &mut self.code.ops[jump as usize]
            {
                *to = here;
            }
        }
    }
}
