//! A protocol as the operations that change what is known of its causality graph.

use rustc_hash::FxHashMap;

use super::bits::Bits;
use super::{Producer, Producers, Yielding, liveness};
use crate::ids::{Table, ids};
use crate::model::{Block, Protocol, RoleId, StepId, StepKind};

ids! {
    /// The processes of one role that start under the same number of its await blocks. At most one of them is
    /// unfinished at a time, so the lane can stand for that process.
    LaneId,
    /// A place for the futures that a read or an await may get.
    SlotId,
}

#[derive(Debug)]
pub struct Lane {
    pub role: RoleId,
    /// The lane of the suspended process that this one's processes interrupt.
    pub outer: Option<LaneId>,
    /// Every slot that a call to this lane fills.
    pub slots: Vec<SlotId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Slot {
    /// Each call replaces what it holds.
    Latest,
    /// Each call adds to what it holds.
    Earlier,
    /// It stands for a call that is yet to come.
    Later(StepId),
    /// What an await found when it suspended.
    Awaited,
}

#[derive(Debug)]
pub enum Op {
    /// The lane's process makes a call, perhaps after it has yielded.
    Send {
        lane: LaneId,
        has_yielded: bool,
    },
    Start(Start),
    Read {
        lane: LaneId,
        slots: Vec<SlotId>,
    },
    Suspend {
        lane: LaneId,
        inner: LaneId,
        slots: Vec<SlotId>,
        awaited: SlotId,
    },
    Resume {
        step: StepId,
        lane: LaneId,
        inner: LaneId,
        awaited: SlotId,
        is_followed: bool,
    },
    /// Nothing needs this any more.
    Forget(Variable),
    Choice(StepId, Vec<Vec<Op>>),
    /// `needs` is what the body uses before it sets it.
    Repeat {
        step: StepId,
        body: Vec<Op>,
        needs: Bits,
    },
}

#[derive(Debug)]
pub struct Start {
    pub step: StepId,

    pub lane: LaneId,
    pub slots: Vec<SlotId>,
    /// A read or await before this call may get its future.
    pub is_promised: bool,
    /// See [`Yielding`].
    pub yields: bool,
    /// The process may call, read or await.
    pub acts: bool,
    /// Another process may have to be ordered after it.
    pub is_followed: bool,
}

/// A part of a summary that is kept only while a later step may need it. Processes come first,
/// since ending one uses the rest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Variable {
    /// The lane's process. To forget it is to end it: a process ends right after its last action.
    Process(LaneId),
    /// Its start or latest resumption.
    Anchor(LaneId),
    LastEvent(RoleId),
    Futures(SlotId),
}

pub struct Flow {
    pub ops: Vec<Op>,
    pub lanes: Table<LaneId, Lane>,
    pub slots: Table<SlotId, Slot>,
}

struct Builder<'a> {
    protocol: &'a Protocol,
    yielding: &'a Yielding,
    lanes: Table<LaneId, Lane>,
    slots: Table<SlotId, Slot>,
    current: Table<RoleId, LaneId>,
    inner: FxHashMap<LaneId, LaneId>,
    /// The slots that a call step fills, and those that a read or await step takes from.
    slots_of: Table<StepId, Vec<SlotId>>,
}

impl Flow {
    pub fn new(protocol: &Protocol, producers: &Producers, yielding: &Yielding) -> Self {
        let mut lanes = Table::default();
        let current = protocol
            .roles
            .ids()
            .map(|role| lanes.push(Lane { role, outer: None, slots: Vec::new() }));
        let current = current.collect();
        let mut slots = Table::default();
        let mut slots_of: Table<StepId, Vec<SlotId>> =
            protocol.steps.iter().map(|_| Vec::new()).collect();
        let mut known = FxHashMap::default();
        for (&step, producer) in
            producers.iter().flat_map(|(step, all)| all.iter().map(move |one| (step, one)))
        {
            let slot = *known.entry(producer).or_insert_with(|| {
                let slot = slots.push(match producer {
                    Producer::Latest(_) => Slot::Latest,
                    Producer::Earlier(_) => Slot::Earlier,
                    Producer::Later(call) => Slot::Later(*call),
                });
                producer.calls().iter().for_each(|&call| slots_of[call].push(slot));
                slot
            });
            slots_of[step].push(slot);
        }
        let mut builder = Builder {
            protocol,
            yielding,
            lanes,
            slots,
            current,
            inner: FxHashMap::default(),
            slots_of,
        };
        let ops = builder.block(&protocol.body);
        let mut flow = Flow { ops: Vec::new(), lanes: builder.lanes, slots: builder.slots };
        flow.ops = liveness::forget_early(&flow, ops);
        flow
    }
}

impl Builder<'_> {
    fn block(&mut self, block: &Block) -> Vec<Op> {
        let mut ops = Vec::new();
        for &step in &block.steps {
            let mut slots = std::mem::take(&mut self.slots_of[step]);
            match &self.protocol.steps[step].kind {
                StepKind::Call(call) => {
                    let lane = self.current[call.callee];
                    let is_promised =
                        slots.iter().any(|&slot| self.slots[slot] == Slot::Later(step));
                    slots.retain(|&slot| self.slots[slot] != Slot::Later(step));
                    self.lanes[lane].slots.extend(&slots);
                    let yields = self.yielding.before_end.contains(&step);
                    let start = Start {
                        step,
                        lane,
                        slots,
                        is_promised,
                        yields,
                        acts: true,
                        is_followed: true,
                    };
                    let has_yielded = self.yielding.before_call.contains(&step);
                    ops.extend([
                        Op::Send { lane: self.current[call.caller], has_yielded },
                        Op::Start(start),
                    ]);
                }
                StepKind::Reads { role, .. } => {
                    ops.push(Op::Read { lane: self.current[*role], slots })
                }
                StepKind::Ensures { .. } => {}
                StepKind::Awaits { role, block, .. } => {
                    let role = *role;
                    let lane = self.current[role];
                    let awaited = self.slots.push(Slot::Awaited);
                    let new_lane =
                        || self.lanes.push(Lane { role, outer: Some(lane), slots: Vec::new() });
                    let inner = *self.inner.entry(lane).or_insert_with(new_lane);
                    ops.push(Op::Suspend { lane, inner, slots, awaited });
                    self.current[role] = inner;
                    ops.extend(self.block(block));
                    self.current[role] = lane;
                    ops.push(Op::Resume { step, lane, inner, awaited, is_followed: true });
                }
                StepKind::Choice { branches, .. } => ops.push(Op::Choice(
                    step,
                    branches.iter().map(|branch| self.block(branch)).collect(),
                )),
                StepKind::Repeat { block, .. } => {
                    ops.push(Op::Repeat { step, body: self.block(block), needs: Bits::default() })
                }
            }
        }
        ops
    }
}
