//! A protocol as the operations that change what is known of its causality graph.

use rustc_hash::FxHashMap;

use super::bits::Bits;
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
        locations: Vec<LocationId>,
        awaited: LocationId,
    },
    Resume {
        step: StepId,
        process: AbstractProcessId,
        inner: AbstractProcessId,
        awaited: LocationId,
        is_followed: bool,
    },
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
    /// See [`Yielding`].
    pub yields: bool,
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
    /// The locations that a call step fills, and those that a read or await step takes from.
    locations_of: Table<StepId, Vec<LocationId>>,
}

impl ProtocolFlow {
    pub fn new(protocol: &Protocol, producers: &Producers, yielding: &Yielding) -> Self {
        let mut processes = Table::default();
        let current = protocol.roles.ids().map(|role| {
            processes.push(AbstractProcess { role, outer: None, locations: Vec::new() })
        });
        let current = current.collect();
        let mut locations = Table::default();
        let mut locations_of: Table<StepId, Vec<LocationId>> =
            protocol.steps.iter().map(|_| Vec::new()).collect();
        let mut known = FxHashMap::default();
        for (&step, producer) in producers
            .iter()
            .flat_map(|(step, all)| all.iter().flatten().map(move |one| (step, one)))
        {
            let location = *known.entry(producer).or_insert_with(|| {
                let location = locations.push(match producer {
                    Producer::Latest(_) => FutureLocation::Latest,
                    Producer::Earlier(_) | Producer::Untraced => FutureLocation::Earlier,
                    Producer::Later(call) => FutureLocation::Later(*call),
                });
                producer.calls().iter().for_each(|&call| locations_of[call].push(location));
                location
            });
            locations_of[step].push(location);
        }
        let mut builder = FlowBuilder {
            protocol,
            yielding,
            processes,
            locations,
            current,
            inner: FxHashMap::default(),
            locations_of,
        };
        let ops = builder.block(&protocol.body);
        Self { ops, processes: builder.processes, locations: builder.locations }
    }
}

impl FlowBuilder<'_> {
    fn block(&mut self, block: &Block) -> Vec<FlowOp> {
        let mut ops = Vec::new();
        for &step in &block.steps {
            let mut locations = std::mem::take(&mut self.locations_of[step]);
            match &self.protocol.steps[step].kind {
                StepKind::Call(call) => {
                    let process = self.current[call.callee];
                    let is_awaited_early = locations
                        .iter()
                        .any(|&location| self.locations[location] == FutureLocation::Later(step));
                    locations.retain(|&location| {
                        self.locations[location] != FutureLocation::Later(step)
                    });
                    self.processes[process].locations.extend(&locations);
                    let yields = self.yielding.before_end.contains(&step);
                    let start = ProcessStart {
                        step,
                        process,
                        locations,
                        is_awaited_early,
                        yields,
                        acts: true,
                        is_followed: true,
                    };
                    let has_yielded = self.yielding.before_call.contains(&step);
                    ops.extend([
                        FlowOp::Send { process: self.current[call.caller], has_yielded },
                        FlowOp::Start(start),
                    ]);
                }
                StepKind::Reads { role, .. } | StepKind::Waits { role, .. } => {
                    ops.push(FlowOp::Read { process: self.current[*role], locations })
                }
                StepKind::Ensures { .. } => {}
                StepKind::Awaits { role, block, .. } => {
                    let role = *role;
                    let process = self.current[role];
                    let awaited = self.locations.push(FutureLocation::Awaited);
                    let new_process = || {
                        self.processes.push(AbstractProcess {
                            role,
                            outer: Some(process),
                            locations: Vec::new(),
                        })
                    };
                    let inner = *self.inner.entry(process).or_insert_with(new_process);
                    ops.push(FlowOp::Suspend { process, inner, locations, awaited });
                    self.current[role] = inner;
                    ops.extend(self.block(block));
                    self.current[role] = process;
                    ops.push(FlowOp::Resume { step, process, inner, awaited, is_followed: true });
                }
                StepKind::Choice { branches, .. } => ops.push(FlowOp::Choice(
                    step,
                    branches.iter().map(|branch| self.block(branch)).collect(),
                )),
                StepKind::Repeat { block, .. } => ops.push(FlowOp::Repeat {
                    step,
                    body: self.block(block),
                    needs: Bits::default(),
                }),
            }
        }
        ops
    }
}
