//! What a process may still do from a point in its code: which variables it reads, and whom it
//! calls.

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

use super::survey::walk_unit;
use super::*;
use crate::ids::Id;

/// What a process does from a point up to its next release of the cog.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Segment {
    /// It computes with its own variables and with constant fields, and then it awaits.
    Silent,
    /// It may also make asynchronous calls, or end.
    Stateless,
    Stateful,
}

#[derive(Debug)]
pub struct Point {
    /// The slots that may be read before they are written.
    pub live: Vec<Slot>,
    pub calls: ClassSet,
    pub segment: Segment,
}

#[derive(Default)]
pub struct Flow {
    routines: FxHashMap<Pc, Prospects>,
    /// By `Pc`.
    points: Vec<Option<Point>>,
    pub callees: Callees,
}

/// For each unit that was asked about, the classes that it may call.
#[derive(Default)]
pub struct Callees(FxHashMap<Unit, ClassSet>);

impl Callees {
    /// The classes whose objects may be called from outside themselves, by these units or by
    /// anything they set off.
    pub fn of(&mut self, code: &Code, start: Unit) -> ClassSet {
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
                Unit::Init(class) => {
                    called |= ClassSet::NEW_OBJECT;
                    called |= ClassSet::NEW_FUTURE;
                    next.extend(program.classes[class].run.map(Unit::Method));
                }
                _ => next.extend(unit.class(program).map(Unit::Recover)),
            }
            walk_unit(program, unit, &mut |statement| match &statement.kind {
                StmtKind::Assign { value: Effect::Call(call) | Effect::SyncCall(call), .. } => {
                    called |= code.survey.targets(program, call, &mut next);
                }
                StmtKind::Assign { value: Effect::New { class, .. }, .. } => {
                    next.push(Unit::Init(*class))
                }
                _ => {}
            });
            pending.extend(next.into_iter().filter(|&unit| match unit {
                Unit::Method(method) => !std::mem::replace(&mut seen[method.index()], true),
                _ => seen_classes.insert(unit),
            }));
        }
        self.0.insert(start, called);
        called
    }
}

/// For each op of a routine, the live slots as a row of bits and the classes that may be called.
struct Prospects {
    words: usize,
    live: Vec<u64>,
    calls: Vec<ClassSet>,
}

fn successors(op: Op, pc: Pc) -> SmallVec<[Pc; 2]> {
    match op {
        Op::Jump(to) | Op::Loop(to) => smallvec![to],
        Op::JumpUnless(to) | Op::JumpUnlessBuiltBy(_, _, to) => smallvec![pc + 1, to],
        Op::Fail(_)
        | Op::Act(Action::Return | Action::Throw | Action::Rethrow | Action::Recovered(_)) => {
            smallvec![]
        }
        _ => smallvec![pc + 1],
    }
}

impl Flow {
    #[inline]
    pub fn at(&mut self, code: &Code, unit: Unit, pc: Pc) -> &Point {
        if self.points.len() <= pc as usize {
            self.points.resize_with(code.ops.len(), || None);
        }
        self.points[pc as usize].get_or_insert_with(|| {
            Point::new(&mut self.routines, code, &mut self.callees, unit, pc)
        })
    }
}

impl Point {
    #[cold]
    fn new(
        routines: &mut FxHashMap<Pc, Prospects>,
        code: &Code,
        callees: &mut Callees,
        unit: Unit,
        pc: Pc,
    ) -> Self {
        let routine = code.unit(unit);
        let prospects =
            routines.entry(routine.entry).or_insert_with(|| Prospects::new(code, callees, routine));
        let row = (pc - routine.entry) as usize;
        let is_live = |slot: &Slot| {
            prospects.live[row * prospects.words + *slot as usize / 64] >> (slot % 64) & 1 == 1
        };
        let class = unit.class(code.program);
        let mut calls = prospects.calls[row];
        class.into_iter().for_each(|class| calls |= callees.of(code, Unit::Recover(class)));
        let live = (0..routine.slots).filter(is_live).collect();
        Point { live, calls, segment: segment(code, class, pc) }
    }
}

impl Prospects {
    fn new(code: &Code, callees: &mut Callees, routine: Routine) -> Self {
        let words = (routine.slots as usize).div_ceil(64);
        let mut calls: Vec<ClassSet> =
            (routine.entry..routine.end).map(|pc| set_off(code, callees, pc)).collect();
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
                    Op::Store(slot) => bits[slot as usize / 64] &= !(1 << (slot % 64)),
                    Op::Load(slot) | Op::Part(slot, _) | Op::JumpUnlessBuiltBy(slot, ..) => {
                        bits[slot as usize / 64] |= 1 << (slot % 64);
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

/// The classes that one op may call, or have others call.
fn set_off(code: &Code, callees: &mut Callees, pc: Pc) -> ClassSet {
    let mut called = ClassSet::default();
    let mut units = Vec::new();
    match code.op(pc) {
        Op::Act(Action::Call(call) | Action::SyncCall(call)) => {
            called = code.survey.targets(code.program, call, &mut units)
        }
        Op::Act(Action::New { class, .. }) => units.push(Unit::Init(class)),
        Op::Act(Action::Initialise(object)) => {
            units.push(Unit::Init(code.program.objects[object].class))
        }
        _ => {}
    }
    units.into_iter().for_each(|unit| called |= callees.of(code, unit));
    called
}

fn segment(code: &Code, class: Option<ClassId>, start: Pc) -> Segment {
    let mut found = Segment::Silent;
    let mut seen = FxHashSet::default();
    let mut pending = vec![start];
    while let Some(pc) = pending.pop() {
        match code.op(pc) {
            // Whether a field holds `null` when the await is reached decides whether it throws.
            Op::Act(Action::Await { only_futures: true, .. })
                if code.guard_can_change(class, pc + 1) =>
            {
                return Segment::Stateful;
            }
            Op::Act(Action::Await { durations: 0, .. }) => continue,
            Op::Field(field) if code.survey.is_mutable(class, field) => return Segment::Stateful,
            op if code.survey.is_unsteady(op) => return Segment::Stateful,
            Op::Act(Action::Call(_) | Action::Return) => found = Segment::Stateless,
            Op::Act(Action::GuardFuture | Action::GuardCondition | Action::GuardEnd) => {}
            Op::Act(_) => return Segment::Stateful,
            _ => {}
        }
        pending.extend(successors(code.op(pc), pc).into_iter().filter(|&next| seen.insert(next)));
    }
    found
}

impl<'p> Code<'p> {
    /// The op that takes the value of the guard at `start`, or that ends the guards.
    pub fn end_of_guard(&self, start: Pc) -> (Pc, Action<'p>) {
        let mut ops = (start..).zip(&self.ops[start as usize..]);
        let end = ops.find_map(|(pc, op)| match op {
            Op::Act(action @ (Action::GuardFuture | Action::GuardCondition | Action::GuardEnd)) => {
                Some((pc, *action))
            }
            _ => None,
        });
        end.unwrap_or((start, Action::GuardEnd))
    }

    /// Whether the guards that start at `pc` depend on something that changes while their process
    /// is suspended.
    pub fn guard_can_change(&self, class: Option<ClassId>, pc: Pc) -> bool {
        let mut guards = self.ops[pc as usize..]
            .iter()
            .take_while(|op| !matches!(op, Op::Act(Action::GuardEnd)));
        guards.any(|op| match op {
            Op::Field(field) => self.survey.is_mutable(class, *field),
            Op::Apply(_) | Op::Builtin(_) => self.survey.has_durations,
            _ => false,
        })
    }
}
