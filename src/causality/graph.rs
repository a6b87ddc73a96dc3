//! The causality graph of one unfolding, to explain a fault and to draw it.

use rustc_hash::FxHashSet;

use super::producer::with_recursion;
use super::{Producer, Producers, Yielding};
use crate::ids::{Table, ids};
use crate::model::{Block, Protocol, RoleId, StepId, StepKind};

ids!(EventId);

/// The decisions of an unfolding in the order in which it meets them: a choice's branch, and at the
/// head of a repeat 1 to go round and 0 to leave. Those that are missing at the end are 0.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Unfolding(pub Vec<(StepId, usize)>);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CausalEventKind {
    Start,
    Call,
    Read,
    Suspend,
    Resume,
    End,
}

#[derive(Clone, Debug)]
pub struct CausalEvent {
    pub kind: CausalEventKind,
    pub role: RoleId,
    /// The call step that started its process. The main block has none.
    pub process: Option<StepId>,
    /// The step that causes the event. For a start or an end, that is the same as `process`.
    pub step: Option<StepId>,
    /// The previous event of the same ordered role, or of the same process of a shared one.
    pub previous: Option<EventId>,
    /// For a start, its call. For a read or a resumption, each end that it may wait for.
    pub causes: Vec<EventId>,
    /// The same causes, apart for each thing that the event waits for.
    pub triggers: Vec<Trigger>,
}

/// The call of a start, or the end of one future that a read or a resumption waits for.
#[derive(Clone, Debug)]
pub struct Trigger {
    /// The events that it may be.
    pub events: Vec<EventId>,
    /// Whether it may also be an end that is not in the graph.
    pub is_untraced: bool,
}

#[derive(Debug, Default)]
pub struct CausalityGraph {
    pub events: Table<EventId, CausalEvent>,
}

struct GraphBuilder<'a, D> {
    protocol: &'a Protocol,
    yielding: &'a Yielding,
    decide: D,
    events: Table<EventId, CausalEvent>,
    last: Table<RoleId, Option<EventId>>,
    /// The start of each role's running process.
    running: Table<RoleId, Option<EventId>>,
    /// For each call step, the start of each of its processes, and the end once there is one.
    processes: Table<StepId, Vec<(EventId, Option<EventId>)>>,
    /// Each read or resumption, with the event at which its future was picked.
    waits: Vec<(EventId, EventId, StepId)>,
}

impl Unfolding {
    pub fn graph(
        &self,
        protocol: &Protocol,
        producers: &Producers,
        yielding: &Yielding,
    ) -> CausalityGraph {
        let mut decisions = self.0.iter().map(|&(_, way)| way);
        CausalityGraph::new(protocol, producers, yielding, |_| decisions.next().unwrap_or(0))
    }
}

impl CausalityGraph {
    /// `decide` is asked at each choice and at each head of a repeat, and answers as in
    /// [`Unfolding`].
    pub fn new(
        protocol: &Protocol,
        producers: &Producers,
        yielding: &Yielding,
        decide: impl FnMut(StepId) -> usize,
    ) -> Self {
        let none: Table<RoleId, _> = protocol.roles.iter().map(|_| None).collect();
        let processes = protocol.steps.iter().map(|_| Vec::new()).collect();
        let (events, waits) = Default::default();
        let mut builder = GraphBuilder {
            protocol,
            yielding,
            decide,
            events,
            last: none.clone(),
            running: none,
            processes,
            waits,
        };
        builder.start(RoleId::MAIN, None);
        builder.block(&protocol.body);
        protocol.roles.ids().for_each(|role| builder.end(role));

        let GraphBuilder { mut events, processes, waits, .. } = builder;
        let producers = with_recursion(protocol, producers);
        for (waiter, picked_at, step) in waits {
            let earlier = |call: StepId| {
                &processes[call][..processes[call].partition_point(|&(start, _)| start < picked_at)]
            };
            let event = &mut events[waiter];
            for future in producers.get(&step).into_iter().flatten() {
                let mut ends: Vec<&(EventId, Option<EventId>)> = Vec::new();
                for producer in future {
                    match producer {
                        Producer::Latest(calls) => {
                            ends.extend(calls.iter().filter_map(|&call| earlier(call).last()).max())
                        }
                        Producer::Earlier(call) => ends.extend(earlier(*call)),
                        Producer::OfMember(calls) => {
                            ends.extend(calls.iter().flat_map(|&call| earlier(call)))
                        }
                        Producer::Later(call) => ends.extend(&processes[*call]),
                        Producer::Untraced => {}
                    }
                }
                ends.sort();
                ends.dedup();
                event.triggers.push(Trigger {
                    events: ends.into_iter().filter_map(|&(_, end)| end).collect(),
                    is_untraced: future.contains(&Producer::Untraced),
                });
            }
            let mut seen = FxHashSet::default();
            let ends = event.triggers.iter().flat_map(|trigger| &trigger.events);
            event.causes = ends.copied().filter(|&end| seen.insert(end)).collect();
        }
        Self { events }
    }

    /// The successors of each event.
    pub fn waiters(&self) -> Table<EventId, Vec<EventId>> {
        let mut waiters: Table<EventId, Vec<EventId>> =
            self.events.iter().map(|_| Vec::new()).collect();
        self.events
            .ids()
            .for_each(|event| self.before(event).for_each(|cause| waiters[cause].push(event)));
        waiters
    }

    /// The predecessors of an event.
    pub fn before(&self, event: EventId) -> impl Iterator<Item = EventId> {
        self.events[event].causes.iter().copied().chain(self.events[event].previous)
    }
}

impl<D: FnMut(StepId) -> usize> GraphBuilder<'_, D> {
    fn block(&mut self, block: &Block) {
        for &id in &block.steps {
            match &self.protocol.steps[id].kind {
                StepKind::Call(call) => {
                    let sent = self.event(CausalEventKind::Call, call.caller, Some(id));
                    self.end(call.callee);
                    if !self.protocol.roles[call.callee].is_ordered() {
                        self.last[call.callee] = None;
                    }
                    let start = self.start(call.callee, Some(id));
                    self.events[start].causes.push(sent);
                    self.events[start]
                        .triggers
                        .push(Trigger { events: vec![sent], is_untraced: false });
                    self.processes[id].push((start, None));
                }
                StepKind::Awaits { role, block, .. } => self.awaits(id, *role, block),
                StepKind::Waits { role, .. } if self.yielding.awaited.contains(&id) => {
                    self.awaits(id, *role, &Block::default())
                }
                StepKind::Reads { role, .. } | StepKind::Waits { role, .. } => {
                    let read = self.event(CausalEventKind::Read, *role, Some(id));
                    self.waits.push((read, read, id));
                }
                StepKind::Ensures { .. } => {}
                StepKind::Choice { branches, .. } => branches
                    .get((self.decide)(id))
                    .into_iter()
                    .for_each(|branch| self.block(branch)),
                StepKind::Repeat { block, .. } => {
                    while (self.decide)(id) == 1 {
                        self.block(block);
                    }
                }
            }
        }
    }

    fn awaits(&mut self, step: StepId, role: RoleId, block: &Block) {
        let suspension = self.event(CausalEventKind::Suspend, role, Some(step));
        let suspended = self.running[role].take();
        self.block(block);
        self.end(role);
        self.running[role] = suspended;
        let resumption = self.event(CausalEventKind::Resume, role, Some(step));
        self.waits.push((resumption, suspension, step));
    }

    fn event(&mut self, kind: CausalEventKind, role: RoleId, step: Option<StepId>) -> EventId {
        let process = self.running[role].map_or(step, |start| self.events[start].process);
        let id = self.events.push(CausalEvent {
            kind,
            role,
            process,
            step,
            previous: self.last[role],
            causes: Vec::new(),
            triggers: Vec::new(),
        });
        self.last[role] = Some(id);
        id
    }

    fn start(&mut self, role: RoleId, call: Option<StepId>) -> EventId {
        let start = self.event(CausalEventKind::Start, role, call);
        self.running[role] = Some(start);
        start
    }

    fn end(&mut self, role: RoleId) {
        let Some(start) = self.running[role] else { return };
        let call = self.events[start].process;
        let end = self.event(CausalEventKind::End, role, call);
        self.running[role] = None;
        // Each process of a step is ended before the next is added, so this one is its latest.
        if let Some(process) = call.and_then(|call| self.processes[call].last_mut()) {
            process.1 = Some(end);
        }
    }
}
