//! Data-flow analysis: from a point in its code, which variables a process may still read and which
//! classes it may call.

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

use super::footprint::{Access, Footprints};
use super::summary::walk_unit;
use super::{ClassSet, CodeUnit, CompiledProgram, Opcode, Pc, ProcessOp, Routine, StackSlot};
use crate::ids::Id;
use crate::model::{ClassId, Effect, StmtKind};

/// What a process does from a point up to its next release of the cog.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Segment {
    /// The process computes with its own variables and with constant fields, and then awaits.
    Silent,
    /// The process may also make asynchronous calls, or end.
    Stateless,
    /// The process may also read and write the fields in `PointFacts::access`.
    OnFields,
    Stateful,
}

#[derive(Debug)]
pub struct PointFacts {
    /// The slots that may be read before they are written.
    pub live: Vec<StackSlot>,
    pub calls: ClassSet,
    pub segment: Segment,
    /// What that segment reads and writes, unless it is stateful.
    pub access: Access,
}

/// The results of the analysis so far. They follow from the code alone, and are computed on demand.
#[derive(Default)]
pub struct FlowCache {
    routines: FxHashMap<Pc, Dataflow>,
    /// The points that were asked about, indexed by `Pc`.
    points: Vec<Option<PointFacts>>,
    pub callees: Callees,
    pub footprints: Footprints,
}

/// For each unit that was asked about, the classes that it may call.
#[derive(Default)]
pub struct Callees(FxHashMap<CodeUnit, ClassSet>);

impl Callees {
    /// The classes whose objects may be called from outside themselves, by these units or by
    /// anything they set off.
    pub fn of(&mut self, code: &CompiledProgram, start: CodeUnit) -> ClassSet {
        if let Some(known) = self.0.get(&start) {
            return *known;
        }
        let program = code.program;
        let mut called = ClassSet::default();
        let mut seen = vec![false; program.methods.len()];
        let mut pending = vec![start];
        let mut seen_classes = FxHashSet::default();
        while let Some(unit) = pending.pop() {
            if let Some(known) = self.0.get(&unit) {
                called |= *known;
                continue;
            }
            let mut next = Vec::new();
            match unit {
                CodeUnit::Init(class) => {
                    called |= ClassSet::NEW_OBJECT;
                    called |= ClassSet::NEW_FUTURE;
                    next.extend(program.classes[class].run.map(CodeUnit::Method));
                }
                _ => next.extend(unit.class(program).map(CodeUnit::Recover)),
            }
            walk_unit(program, unit, &mut |statement| match &statement.kind {
                StmtKind::Assign { value: Effect::Call(call) | Effect::SyncCall(call), .. } => {
                    called |= code.summary.targets(program, call, &mut next);
                }
                StmtKind::Assign { value: Effect::New { class, .. }, .. } => {
                    next.push(CodeUnit::Init(*class))
                }
                _ => {}
            });
            pending.extend(next.into_iter().filter(|&unit| match unit {
                CodeUnit::Method(method) => !std::mem::replace(&mut seen[method.index()], true),
                _ => seen_classes.insert(unit),
            }));
        }
        self.0.insert(start, called);
        called
    }
}

/// For each op of a routine, the live slots as a row of bits and the classes that may be called.
struct Dataflow {
    words: usize,
    live: Vec<u64>,
    calls: Vec<ClassSet>,
}

pub(super) fn successors(op: Opcode, pc: Pc) -> SmallVec<[Pc; 2]> {
    match op {
        Opcode::Jump(to) | Opcode::Loop(to) => smallvec![to],
        Opcode::JumpUnless(to) | Opcode::JumpUnlessBuiltBy(_, _, to) => smallvec![pc + 1, to],
        Opcode::Fail(_)
        | Opcode::Act(
            ProcessOp::Return | ProcessOp::Throw | ProcessOp::Rethrow | ProcessOp::Recovered(_),
        ) => {
            smallvec![]
        }
        _ => smallvec![pc + 1],
    }
}

impl FlowCache {
    #[inline]
    pub fn at(&mut self, code: &CompiledProgram, unit: CodeUnit, pc: Pc) -> &PointFacts {
        if self.points.len() <= pc as usize {
            self.points.resize_with(code.ops.len(), || None);
        }
        self.points[pc as usize].get_or_insert_with(|| {
            PointFacts::new(
                &mut self.routines,
                code,
                &mut self.callees,
                &mut self.footprints,
                unit,
                pc,
            )
        })
    }
}

impl PointFacts {
    #[cold]
    fn new(
        routines: &mut FxHashMap<Pc, Dataflow>,
        code: &CompiledProgram,
        callees: &mut Callees,
        footprints: &mut Footprints,
        unit: CodeUnit,
        pc: Pc,
    ) -> Self {
        let routine = code.unit(unit);
        let dataflow =
            routines.entry(routine.entry).or_insert_with(|| Dataflow::new(code, callees, routine));
        let row = (pc - routine.entry) as usize;
        let is_live = |slot: &StackSlot| {
            dataflow.live[row * dataflow.words + *slot as usize / 64] >> (slot % 64) & 1 == 1
        };
        let class = unit.class(code.program);
        let mut calls = dataflow.calls[row];
        class.into_iter().for_each(|class| calls |= callees.of(code, CodeUnit::Recover(class)));
        let live = (0..routine.slots).filter(is_live).collect();
        let (segment, access) =
            segment(code, footprints, unit, pc).unwrap_or((Segment::Stateful, Access::default()));
        PointFacts { live, calls, segment, access }
    }
}

impl Dataflow {
    fn new(code: &CompiledProgram, callees: &mut Callees, routine: Routine) -> Self {
        let words = (routine.slots as usize).div_ceil(64);
        let mut calls: Vec<ClassSet> =
            (routine.entry..routine.end).map(|pc| callees_of_op(code, callees, pc)).collect();
        let mut live = vec![0; calls.len() * words];
        let row = |pc: Pc| (pc - routine.entry) as usize;
        let mut bits = vec![0u64; words];
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for pc in (routine.entry..routine.end).rev() {
                let mut called = calls[row(pc)];
                let mut join = |bits: &mut [u64], next: Pc| {
                    called |= calls[row(next)];
                    bits.iter_mut()
                        .zip(&live[row(next) * words..])
                        .for_each(|(word, more)| *word |= more);
                };
                bits.fill(0);
                successors(code.op(pc), pc).into_iter().for_each(|next| join(&mut bits, next));
                match code.op(pc) {
                    Opcode::Store(slot) => bits[slot as usize / 64] &= !(1 << (slot % 64)),
                    Opcode::Load(slot)
                    | Opcode::Part(slot, _)
                    | Opcode::JumpUnlessBuiltBy(slot, ..) => {
                        bits[slot as usize / 64] |= 1 << (slot % 64);
                    }
                    Opcode::Act(ProcessOp::Check(check)) => {
                        for &slot in &code.contracts.checks[check as usize].live {
                            bits[slot as usize / 64] |= 1 << (slot % 64);
                        }
                    }
                    _ => {}
                }
                code.site(pc).handler.into_iter().for_each(|handler| join(&mut bits, handler));
                let known = &mut live[row(pc) * words..][..words];
                changed |= *known != *bits || called != calls[row(pc)];
                known.copy_from_slice(&bits);
                calls[row(pc)] = called;
            }
        }
        Self { words, live, calls }
    }
}

/// Adds the units that an op may start. Returns the classes that it calls itself.
pub(super) fn started_by(
    code: &CompiledProgram,
    op: Opcode,
    units: &mut Vec<CodeUnit>,
) -> ClassSet {
    match op {
        Opcode::Act(ProcessOp::Call(call) | ProcessOp::SyncCall(call)) => {
            return code.summary.targets(code.program, call, units);
        }
        Opcode::Act(ProcessOp::New { class, .. }) => units.push(CodeUnit::Init(class)),
        Opcode::Act(ProcessOp::Initialise(object)) => {
            units.push(CodeUnit::Init(code.program.objects[object].class))
        }
        _ => {}
    }
    ClassSet::default()
}

/// The classes that one op may call, or have others call.
fn callees_of_op(code: &CompiledProgram, callees: &mut Callees, pc: Pc) -> ClassSet {
    let mut units = Vec::new();
    let mut called = started_by(code, code.op(pc), &mut units);
    units.into_iter().for_each(|unit| called |= callees.of(code, unit));
    called
}

/// `None` if the segment is stateful. An object's invariant makes none so: one that writes no field
/// cannot break it.
fn segment(
    code: &CompiledProgram,
    footprints: &mut Footprints,
    unit: CodeUnit,
    start: Pc,
) -> Option<(Segment, Access)> {
    let class = unit.class(code.program);
    let mut last_slots = code.contracts.last_slots.get(&unit).into_iter().flatten();
    let resumption_reads = last_slots.any(|&(field, _)| code.summary.is_mutable(class, field));
    // A move that ends before a `get` keeps the cog from the other processes.
    let stops_at_gets = code.program.properties_on_the_way().next().is_some();
    let mut found = Segment::Silent;
    let mut access = Access::default();
    let mut seen = FxHashSet::default();
    let mut pending = vec![start];
    while let Some(pc) = pending.pop() {
        match code.op(pc) {
            // Whether a field holds `null` when the await is reached decides whether it throws.
            Opcode::Act(ProcessOp::Await { only_futures: true, .. })
                if code.guard_can_change(class, pc + 1) =>
            {
                return None;
            }
            // An observer sees which futures the fields hold at that moment.
            Opcode::Act(ProcessOp::Await { .. })
                if code.observed
                    && code.guard_has_future(pc + 1)
                    && code.guard_can_change(class, pc + 1) =>
            {
                return None;
            }
            Opcode::Act(ProcessOp::Await { durations: 0, .. }) => continue,
            Opcode::Field(field) if code.summary.is_mutable(class, field) => {
                found = Segment::OnFields;
                access.reads |= code.summary.bit_of(class, field);
            }
            Opcode::Act(ProcessOp::SetField(field)) => {
                found = Segment::OnFields;
                access.writes |= code.summary.bit_of(class, field);
            }
            op if code.summary.is_order_sensitive(op) => return None,
            Opcode::Act(ProcessOp::Call(_) | ProcessOp::Return) => {
                found = found.max(Segment::Stateless)
            }
            Opcode::Act(ProcessOp::Get)
                if !stops_at_gets && footprints.is_ready_get(code, unit, pc) =>
            {
                found = found.max(Segment::Stateless)
            }
            Opcode::Act(ProcessOp::GuardEnd) if resumption_reads => return None,
            Opcode::Act(
                ProcessOp::GuardFuture | ProcessOp::GuardCondition | ProcessOp::GuardEnd,
            ) => {}
            Opcode::Act(ProcessOp::Check(check))
                if !code.contracts.checks[check as usize].reads_mutable_field => {}
            Opcode::Act(_) => return None,
            _ => {}
        }
        pending.extend(successors(code.op(pc), pc).into_iter().filter(|&next| seen.insert(next)));
    }
    Some((found, access))
}

impl<'p> CompiledProgram<'p> {
    /// The op that takes the value of the guard at `start`, or that ends the guards.
    pub fn end_of_guard(&self, start: Pc) -> (Pc, ProcessOp<'p>) {
        let mut ops = (start..).zip(&self.ops[start as usize..]);
        let end = ops.find_map(|(pc, op)| match op {
            Opcode::Act(
                action @ (ProcessOp::GuardFuture | ProcessOp::GuardCondition | ProcessOp::GuardEnd),
            ) => Some((pc, *action)),
            _ => None,
        });
        end.unwrap_or((start, ProcessOp::GuardEnd))
    }

    fn guard_ops(&self, start: Pc) -> impl Iterator<Item = &Opcode<'p>> {
        let ops = self.ops[start as usize..].iter();
        ops.take_while(|op| !matches!(op, Opcode::Act(ProcessOp::GuardEnd)))
    }

    fn guard_has_future(&self, pc: Pc) -> bool {
        self.guard_ops(pc).any(|op| matches!(op, Opcode::Act(ProcessOp::GuardFuture)))
    }

    /// Whether the guards that start at `pc` may look at a clock that moves, or at a deadline.
    pub fn guard_may_read_time(&self, pc: Pc) -> bool {
        self.summary.has_durations
            && self.guard_ops(pc).any(|&op| self.summary.is_order_sensitive(op))
    }

    /// Whether the guards that start at `pc` depend on something that changes while their process
    /// is suspended.
    pub fn guard_can_change(&self, class: Option<ClassId>, pc: Pc) -> bool {
        self.guard_ops(pc).any(|op| match op {
            Opcode::Field(field) => self.summary.is_mutable(class, *field),
            Opcode::Apply(_) | Opcode::Builtin(_) => self.summary.has_durations,
            Opcode::Act(ProcessOp::Deployment(_)) => self.summary.deployment.moves_cogs,
            _ => false,
        })
    }
}
