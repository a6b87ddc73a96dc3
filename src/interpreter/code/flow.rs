//! What a process may still do from a point in its code: which variables it reads, and whom it
//! calls.

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

use super::*;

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
    pub fn at(&mut self, code: &mut Code, survey: &mut Survey, unit: Unit, pc: Pc) -> &Point {
        if self.points.len() <= pc as usize {
            self.points.resize_with(code.ops.len(), || None);
        }
        self.points[pc as usize]
            .get_or_insert_with(|| Point::new(&mut self.routines, code, survey, unit, pc))
    }
}

impl Point {
    #[cold]
    fn new(
        routines: &mut FxHashMap<Pc, Prospects>,
        code: &mut Code,
        survey: &mut Survey,
        unit: Unit,
        pc: Pc,
    ) -> Self {
        let routine = code.unit(unit);
        let prospects =
            routines.entry(routine.entry).or_insert_with(|| Prospects::new(code, survey, routine));
        let row = (pc - routine.entry) as usize;
        let is_live = |slot: &Slot| {
            prospects.live[row * prospects.words + *slot as usize / 64] >> (slot % 64) & 1 == 1
        };
        let class = unit.class(code.program);
        let mut calls = prospects.calls[row];
        class
            .into_iter()
            .for_each(|class| calls |= survey.calls(code.program, Unit::Recover(class)));
        let live = (0..routine.slots).filter(is_live).collect();
        Point { live, calls, segment: segment(code, survey, class, pc) }
    }
}

impl Prospects {
    fn new(code: &Code, survey: &mut Survey, routine: Routine) -> Self {
        let words = (routine.slots as usize).div_ceil(64);
        let mut calls: Vec<ClassSet> =
            (routine.entry..routine.end).map(|pc| set_off(code, survey, pc)).collect();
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
fn set_off(code: &Code, survey: &mut Survey, pc: Pc) -> ClassSet {
    let mut called = ClassSet::default();
    let mut units = Vec::new();
    match code.op(pc) {
        Op::Act(Action::Call(call) | Action::SyncCall(call)) => {
            called = survey.targets(code.program, call, &mut units)
        }
        Op::Act(Action::New { class, .. }) => units.push(Unit::Init(class)),
        Op::Act(Action::Initialise(object)) => {
            units.push(Unit::Init(code.program.objects[object].class))
        }
        _ => {}
    }
    units.into_iter().for_each(|unit| called |= survey.calls(code.program, unit));
    called
}

fn segment(code: &Code, survey: &Survey, class: Option<ClassId>, start: Pc) -> Segment {
    let mut found = Segment::Silent;
    let mut seen = FxHashSet::default();
    let mut pending = vec![start];
    while let Some(pc) = pending.pop() {
        match code.op(pc) {
            // Whether a field holds `null` when the await is reached decides whether it throws.
            Op::Act(Action::Await { only_futures: true, .. })
                if code.guard_can_change(survey, class, pc + 1) =>
            {
                return Segment::Stateful;
            }
            Op::Act(Action::Await { durations: 0, .. }) => continue,
            Op::Field(field) if survey.is_mutable(class, field) => return Segment::Stateful,
            op if survey.is_unsteady(op) => return Segment::Stateful,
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
    pub fn guard_can_change(&self, survey: &Survey, class: Option<ClassId>, pc: Pc) -> bool {
        let mut guards = self.ops[pc as usize..]
            .iter()
            .take_while(|op| !matches!(op, Op::Act(Action::GuardEnd)));
        guards.any(|op| match op {
            Op::Field(field) => survey.is_mutable(class, *field),
            Op::Apply(_) | Op::Builtin(_) => survey.has_durations,
            _ => false,
        })
    }
}
