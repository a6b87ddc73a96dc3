//! A protocol as the operations that change what is known of its causality graph.

use rustc_hash::FxHashMap;

use super::bits::Bits;
use super::producer::with_recursion;
use super::{Producer, Producers, Yielding};
use crate::ids::{Table, ids};
use crate::model::{Block, Protocol, RoleId, StepId, StepKind};

ids! {
    /// Stands for all processes of one role that start inside the same number of its await blocks.
    /// At most one of them is unfinished at a time, and "the process" means that one.
    AbstractProcessId,
    /// An abstract location, which holds the futures that a read or an await may get.
    LocationId,
}

#[derive(Debug)]
pub struct AbstractProcess {
    pub role: RoleId,
    /// A process of a shared role has no edge from the one before it, and needs no order with it.
    pub is_shared: bool,
    /// The process that is suspended while this one runs.
    pub outer: Option<AbstractProcessId>,
    /// Every location that may hold this process's future.
    pub locations: Vec<LocationId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FutureLocation {
    /// Holds the future of the latest call: each call replaces its contents.
    Latest,
    /// Holds the futures of all earlier calls: each call adds to its contents.
    Earlier,
    /// Holds the future of a call that is yet to be made.
    Later(StepId),
    /// Holds the futures that an await could get when it suspended.
    Awaited,
    /// Holds a future whose end has no past that we know of.
    Untraced,
}

#[derive(Debug)]
pub enum FlowOp {
    /// The process makes a call, perhaps after it has yielded.
    Send {
        process: AbstractProcessId,
        has_yielded: bool,
    },
    Start(ProcessStart),
    Read {
        process: AbstractProcessId,
        locations: Vec<LocationId>,
    },
    Suspend {
        process: AbstractProcessId,
        inner: AbstractProcessId,
        /// The locations of each future.
        futures: Vec<Vec<LocationId>>,
        awaited: LocationId,
    },
    Resume {
        step: StepId,
        process: AbstractProcessId,
        inner: AbstractProcessId,
        awaited: LocationId,
        is_followed: bool,
    },
    /// Starts a turn of some member. Nothing is known of its earlier processes, so liveness forgets
    /// those of the turn before.
    NextMember(AbstractProcessId),
    /// Drops a part of the summary that no later operation uses.
    Forget(SummaryPart),
    Choice(StepId, Vec<Vec<FlowOp>>),
    /// `needs` has the parts of the summary that the body uses before it sets them.
    Repeat {
        step: StepId,
        body: Vec<FlowOp>,
        needs: Bits,
    },
}

#[derive(Debug)]
pub struct ProcessStart {
    pub step: StepId,
    pub process: AbstractProcessId,
    pub locations: Vec<LocationId>,
    /// A read or await before this call may get its future.
    pub is_awaited_early: bool,
    /// It may have yielded when it suspends, and when it ends: see [`Yielding`].
    pub yields_before_awaits: bool,
    pub yields_before_end: bool,
    /// The process may call, read or await.
    pub acts: bool,
    /// A later process may have to be ordered after this one.
    pub is_followed: bool,
}

/// A part of a summary that is kept only while a later step may need it. Processes come first,
/// since ending one uses the rest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum SummaryPart {
    /// The running process. Forgetting it ends it, since a process ends right after its last
    /// action.
    Process(AbstractProcessId),
    /// The process's start or latest resumption.
    Activation(AbstractProcessId),
    LastEvent(RoleId),
    Futures(LocationId),
}

pub struct ProtocolFlow {
    pub ops: Vec<FlowOp>,
    pub processes: Table<AbstractProcessId, AbstractProcess>,
    pub locations: Table<LocationId, FutureLocation>,
}

struct FlowBuilder<'a> {
    protocol: &'a Protocol,
    yielding: &'a Yielding,
    processes: Table<AbstractProcessId, AbstractProcess>,
    locations: Table<LocationId, FutureLocation>,
    current: Table<RoleId, AbstractProcessId>,
    inner: FxHashMap<AbstractProcessId, AbstractProcessId>,
    /// The locations that each call step fills.
    filled: Table<StepId, Vec<LocationId>>,
    /// For each step that reads or awaits, the locations that each of its futures is taken from.
    taken: Table<StepId, Vec<Vec<LocationId>>>,
}

impl ProtocolFlow {
    pub fn new(protocol: &Protocol, producers: &Producers, yielding: &Yielding) -> Self {
        let producers = with_recursion(protocol, producers);
        let mut processes = Table::default();
        let current = protocol.roles.entries().map(|(role, declared)| {
            let is_shared = !declared.is_ordered();
            processes.push(AbstractProcess { role, is_shared, outer: None, locations: Vec::new() })
        });
        let current = current.collect();
        let mut locations = Table::default();
        let mut filled: Table<StepId, Vec<_>> = protocol.steps.iter().map(|_| Vec::new()).collect();
        let mut taken: Table<StepId, Vec<_>> = protocol.steps.iter().map(|_| Vec::new()).collect();
        let mut known = FxHashMap::default();
        let mut location_of = |producer: &Producer| {
            *known.entry(producer.clone()).or_insert_with(|| {
                let location = locations.push(match producer {
                    Producer::Latest(_) => FutureLocation::Latest,
                    Producer::Earlier(_) | Producer::OfMember(_) => FutureLocation::Earlier,
                    Producer::Later(call) => FutureLocation::Later(*call),
                    Producer::Untraced => FutureLocation::Untraced,
                });
                producer.calls().iter().for_each(|&call| filled[call].push(location));
                location
            })
        };
        for (&step, futures) in producers.iter() {
            for future in futures {
                taken[step].push(future.iter().map(&mut location_of).collect());
            }
        }
        let mut builder = FlowBuilder {
            protocol,
            yielding,
            processes,
            locations,
            current,
            inner: FxHashMap::default(),
            filled,
            taken,
        };
        let ops = builder.block(&protocol.body);
        Self { ops, processes: builder.processes, locations: builder.locations }
    }
}

impl FlowBuilder<'_> {
    fn block(&mut self, block: &Block) -> Vec<FlowOp> {
        let mut ops = Vec::new();
        for &step in &block.steps {
            let futures = std::mem::take(&mut self.taken[step]);
            match &self.protocol.steps[step].kind {
                StepKind::Call(call) => {
                    let mut locations = std::mem::take(&mut self.filled[step]);
                    let process = self.current[call.callee];
                    let is_awaited_early = locations
                        .iter()
                        .any(|&location| self.locations[location] == FutureLocation::Later(step));
                    locations.retain(|&location| {
                        self.locations[location] != FutureLocation::Later(step)
                    });
                    self.processes[process].locations.extend(&locations);

                    let start = ProcessStart {
                        step,
                        process,
                        locations,
                        is_awaited_early,
                        yields_before_awaits: self.yielding.before_end.contains(&step),
                        yields_before_end: self.yielding.yields_until_end(step),
                        acts: true,
                        is_followed: true,
                    };
                    let has_yielded = self.yielding.before_call.contains(&step);
                    ops.extend([
                        FlowOp::Send { process: self.current[call.caller], has_yielded },
                        FlowOp::Start(start),
                    ]);
                }
                StepKind::Awaits { role, block, .. } => {
                    ops.extend(self.awaits(step, *role, futures, block))
                }
                StepKind::Waits { role, .. } if self.yielding.awaited.contains(&step) => {
                    ops.extend(self.awaits(step, *role, futures, &Block::default()))
                }
                StepKind::Reads { role, .. } | StepKind::Waits { role, .. } => {
                    let locations = futures.concat();
                    ops.push(FlowOp::Read { process: self.current[*role], locations })
                }
                StepKind::Ensures { .. } => {}
                StepKind::Choice { branches, .. } => ops.push(FlowOp::Choice(
                    step,
                    branches.iter().map(|branch| self.block(branch)).collect(),
                )),
                StepKind::Repeat { family, block, .. } => {
                    let turn = family.map(|family| FlowOp::NextMember(self.current[family]));
                    let body = turn.into_iter().chain(self.block(block)).collect();
                    ops.push(FlowOp::Repeat { step, body, needs: Bits::default() })
                }
            }
        }
        ops
    }

    fn awaits(
        &mut self,
        step: StepId,
        role: RoleId,
        futures: Vec<Vec<LocationId>>,
        block: &Block,
    ) -> Vec<FlowOp> {
        let process = self.current[role];
        let awaited = self.locations.push(FutureLocation::Awaited);
        let inner = *self.inner.entry(process).or_insert_with(|| {
            let is_shared = self.processes[process].is_shared;
            let outer = Some(process);
            self.processes.push(AbstractProcess { role, is_shared, outer, locations: Vec::new() })
        });
        let mut ops = vec![FlowOp::Suspend { process, inner, futures, awaited }];
        self.current[role] = inner;
        ops.extend(self.block(block));
        self.current[role] = process;
        ops.push(FlowOp::Resume { step, process, inner, awaited, is_followed: true });
        ops
    }
}
