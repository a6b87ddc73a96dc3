//! What the rest of a process may do to fields and cogs, itself and through all that it sets off.
//! Two processes of one cog commute if these do not conflict.

use rustc_hash::{FxHashMap, FxHashSet};

use super::flow::{started_by, successors};
use super::{ClassSet, CodeUnit, CompiledProgram, Opcode, Pc, ProcessOp, StackSlot};

/// The fields that change after their init block, as sets of bits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Access {
    pub reads: u64,
    pub writes: u64,
}

impl Access {
    pub fn conflicts_with(self, other: Self) -> bool {
        self.writes & (other.reads | other.writes) != 0 || self.reads & other.writes != 0
    }

    fn add(&mut self, other: Self) {
        self.reads |= other.reads;
        self.writes |= other.writes;
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Footprint {
    /// On the process's own object, also by calls on `this`.
    pub own: Access,
    /// On whichever objects the other calls go to, which may be its own too.
    pub elsewhere: Access,
    /// Whether it may wait and keep its own cog.
    pub blocks_own_cog: bool,
    /// The classes on whose objects another process may do that.
    pub blocks_elsewhere: ClassSet,
}

#[derive(Default)]
pub struct Footprints {
    /// The points that were asked about, indexed by `Pc`.
    points: Vec<Option<Footprint>>,
    /// For each routine, the `get`s that cannot block.
    ready_gets: FxHashMap<Pc, FxHashSet<Pc>>,
}

/// A unit that is started, and whether that is on the same object.
type Start = (CodeUnit, bool);

impl Footprints {
    /// What a process may do from this point to its end.
    #[inline]
    pub fn at(&mut self, code: &CompiledProgram, unit: CodeUnit, pc: Pc) -> Footprint {
        self.known(pc).unwrap_or_else(|| self.find(code, unit, pc))
    }

    fn known(&self, pc: Pc) -> Option<Footprint> {
        *self.points.get(pc as usize)?
    }

    #[cold]
    fn find(&mut self, code: &CompiledProgram, unit: CodeUnit, pc: Pc) -> Footprint {
        let mut found = Footprint::default();
        let mut pending = Vec::new();
        self.add_direct(code, (unit, true), pc, &mut found, &mut pending);
        let mut seen = FxHashSet::default();
        while let Some(start @ (unit, is_own)) = pending.pop() {
            if !seen.insert(start) {
                continue;
            }
            let entry = code.unit(unit).entry;
            match self.known(entry) {
                Some(known) => found.add(&known, unit, is_own, code),
                None => self.add_direct(code, start, entry, &mut found, &mut pending),
            }
        }
        self.points.resize(code.ops.len(), None);
        self.points[pc as usize] = Some(found);
        found
    }

    /// Adds what the ops from `start` on do themselves.
    fn add_direct(
        &mut self,
        code: &CompiledProgram,
        (unit, is_own): Start,
        start: Pc,
        found: &mut Footprint,
        started: &mut Vec<Start>,
    ) {
        let class = unit.class(code.program);
        let is_init = matches!(unit, CodeUnit::Init(_));
        let run = class.and_then(|class| code.program.classes[class].run).filter(|_| is_init);
        started.extend(run.map(|run| (CodeUnit::Method(run), false)));
        let mut direct = Footprint::default();
        let mut seen = FxHashSet::from_iter([start]);
        let mut pending = vec![start];
        while let Some(pc) = pending.pop() {
            let op = code.op(pc);
            let mut units = Vec::new();
            started_by(code, op, &mut units);
            let is_on_this = matches!(op, Opcode::Act(ProcessOp::Call(it) | ProcessOp::SyncCall(it)) if it.is_on_this());
            direct.blocks_own_cog |= match op {
                Opcode::Act(ProcessOp::Get) => !self.is_ready_get(code, unit, pc),
                // A helper of an init block waits in the creator's cog, and no class says so.
                Opcode::Act(ProcessOp::SyncCall(_)) => is_init,
                Opcode::Act(ProcessOp::Duration | ProcessOp::Deployment(_)) => true,
                _ => false,
            };
            started.extend(units.into_iter().map(|it| (it, is_own && is_on_this)));
            match op {
                // No other process runs on an object before its init block is over.
                _ if is_init => {}
                Opcode::Field(field) => direct.own.reads |= code.summary.bit_of(class, field),
                Opcode::Act(ProcessOp::SetField(field)) => {
                    direct.own.writes |= code.summary.bit_of(class, field)
                }
                _ => {}
            }
            let next = successors(op, pc).into_iter().chain(code.site(pc).handler);
            pending.extend(next.filter(|&next| seen.insert(next)));
        }
        found.add(&direct, unit, is_own, code);
    }

    /// Whether the `get` at `pc` has its value at once: its variable has been awaited on each way
    /// to it, or it belongs to a synchronous call on `this`.
    pub fn is_ready_get(&mut self, code: &CompiledProgram, unit: CodeUnit, pc: Pc) -> bool {
        let entry = code.unit(unit).entry;
        self.ready_gets.entry(entry).or_insert_with(|| ready_gets(code, entry)).contains(&pc)
    }
}

impl Footprint {
    fn add(&mut self, other: &Footprint, unit: CodeUnit, is_own: bool, code: &CompiledProgram) {
        self.elsewhere.add(other.elsewhere);
        self.blocks_elsewhere |= other.blocks_elsewhere;
        if is_own {
            self.own.add(other.own);
            self.blocks_own_cog |= other.blocks_own_cog;
            return;
        }
        self.elsewhere.add(other.own);
        self.blocks_elsewhere |= match (unit, unit.class(code.program)) {
            _ if !other.blocks_own_cog => ClassSet::default(),
            (CodeUnit::Method(_), Some(class)) => ClassSet::of(class),
            _ => ClassSet::ALL,
        };
    }
}

/// What holds before an op on every way to it.
#[derive(Clone, Copy, Default, PartialEq)]
struct Awaited {
    /// A bit for each of the first 64 slots whose future has been awaited.
    slots: u64,
    /// The slot whose value has just been pushed.
    top: Option<StackSlot>,
}

fn ready_gets(code: &CompiledProgram, entry: Pc) -> FxHashSet<Pc> {
    let bit = |slot: Option<StackSlot>| slot.and_then(|it| 1u64.checked_shl(it)).unwrap_or(0);
    let mut before = FxHashMap::from_iter([(entry, Awaited::default())]);
    let mut pending = vec![entry];
    while let Some(pc) = pending.pop() {
        let Awaited { slots, top } = before[&pc];
        let after = match code.op(pc) {
            Opcode::Load(slot) => Awaited { slots, top: Some(slot) },
            Opcode::Store(slot) => Awaited { slots: slots & !bit(Some(slot)), top: None },
            Opcode::Act(ProcessOp::GuardFuture) => Awaited { slots: slots | bit(top), top: None },
            _ => Awaited { slots, top: None },
        };
        let next = successors(code.op(pc), pc).into_iter().map(|next| (next, after));
        for (next, after) in next.chain(code.site(pc).handler.map(|it| (it, Awaited::default()))) {
            let joined = before.get(&next).map_or(after, |known| Awaited {
                slots: known.slots & after.slots,
                top: known.top.filter(|_| known.top == after.top),
            });
            pending.extend((before.insert(next, joined) != Some(joined)).then_some(next));
        }
    }
    let is_ready = |pc: Pc, known: Awaited| {
        matches!(code.op(pc), Opcode::Act(ProcessOp::Get))
            && (known.slots & bit(known.top) != 0
                || matches!(code.op(pc - 1), Opcode::Act(ProcessOp::SyncCall(it)) if it.is_on_this()))
    };
    before.into_iter().filter(|&(pc, known)| is_ready(pc, known)).map(|(pc, _)| pc).collect()
}
