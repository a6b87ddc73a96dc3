//! The causality graph of one unfolding, to explain a fault and to draw it.

use rustc_hash::{FxHashMap, FxHashSet};

use super::producer::{family_of, with_recursion};
use super::{Producer, Producers, Yielding};
use crate::ids::{Table, ids};
use crate::model::{Block, Protocol, RoleId, StepId, StepKind};

ids!(EventId);

/// The decisions of an unfolding in the order in which it meets them: a choice's branch, and at the
/// head of a repeat 1 to go round and 0 to leave. Those that are missing at the end are 0.
///
/// At the head of an `each`, 1 is a turn of some member, which has no edge from its other turns.
/// [`Unfolding::turn_of`] gives the turn of a member that is told apart from the others.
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
    /// The processes of each call step.
    processes: Table<StepId, Vec<Started>>,
    waits: Vec<Wait>,
    /// The turns that are under way, from the outermost in.
    turns: Vec<Turn>,
    /// The last event of each member that is told apart, by its family and number.
    members: FxHashMap<(RoleId, usize), EventId>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Started {
    start: EventId,
    end: Option<EventId>,
    /// The member of the innermost turn around its call, if that is told apart.
    member: Option<usize>,
}

/// A read or a resumption.
struct Wait {
    event: EventId,
    step: StepId,
    /// The event at which its future was picked.
    picked_at: EventId,
    turns: Vec<Turn>,
}

#[derive(Clone, Copy)]
struct Turn {
    family: RoleId,
    member: Option<usize>,
    first_event: EventId,
}

impl Unfolding {
    /// The decision that gives the next turn to the member with this number.
    pub fn turn_of(member: usize) -> usize {
        member + 2
    }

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
        let mut builder = GraphBuilder {
            protocol,
            yielding,
            decide,
            events: Table::default(),
            last: none.clone(),
            running: none,
            processes,
            waits: Vec::new(),
            turns: Vec::new(),
            members: FxHashMap::default(),
        };
        builder.start(RoleId::MAIN, None);
        builder.block(&protocol.body);
        protocol.roles.ids().for_each(|role| builder.end(role));

        let GraphBuilder { mut events, processes, waits, .. } = builder;
        let producers = with_recursion(protocol, producers);
        for Wait { event, step, picked_at, turns } in waits {
            let earlier = |call: StepId| {
                &processes[call][..processes[call].partition_point(|it| it.start < picked_at)]
            };
            let event = &mut events[event];
            for future in producers.get(&step).into_iter().flatten() {
                let mut ends: Vec<&Started> = Vec::new();
                for producer in future {
                    match producer {
                        Producer::Latest(calls) => {
                            ends.extend(calls.iter().filter_map(|&call| earlier(call).last()).max())
                        }
                        Producer::Earlier(call) => ends.extend(earlier(*call)),
                        Producer::OfMember(calls) => {
                            let family = family_of(protocol, calls);
                            let turn = turns.iter().find(|turn| Some(turn.family) == family);
                            let all = calls.iter().flat_map(|&call| earlier(call));
                            let all = all.filter(|it| turn.is_none_or(|of| of.member == it.member));
                            match turn.filter(|turn| turn.member.is_some()) {
                                Some(turn) => {
                                    ends.extend(all.filter(|it| it.start < turn.first_event).max())
                                }
                                None => ends.extend(all),
                            }
                        }
                        Producer::Later(call) => ends.extend(&processes[*call]),
                        Producer::Untraced => {}
                    }
                }
                ends.sort();
                ends.dedup();
                event.triggers.push(Trigger {
                    events: ends.into_iter().filter_map(|it| it.end).collect(),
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
                    let member = self.turns.last().and_then(|turn| turn.member);
                    self.processes[id].push(Started { start, end: None, member });
                }
                StepKind::Awaits { role, block, .. } => self.awaits(id, *role, block),
                StepKind::Waits { role, .. } if self.yielding.awaited.contains(&id) => {
                    self.awaits(id, *role, &Block::default())
                }
                StepKind::Reads { role, .. } | StepKind::Waits { role, .. } => {
                    let read = self.event(CausalEventKind::Read, *role, Some(id));
                    self.wait(read, read, id);
                }
                StepKind::Ensures { .. } => {}
                StepKind::Choice { branches, .. } => branches
                    .get((self.decide)(id))
                    .into_iter()
                    .for_each(|branch| self.block(branch)),
                StepKind::Repeat { family: Some(family), block, .. } => {
                    self.each(id, *family, block)
                }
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
        self.wait(resumption, suspension, step);
    }

    fn wait(&mut self, event: EventId, picked_at: EventId, step: StepId) {
        self.waits.push(Wait { event, step, picked_at, turns: self.turns.clone() });
    }

    fn each(&mut self, step: StepId, family: RoleId, block: &Block) {
        while let way @ 1.. = (self.decide)(step) {
            let member = way.checked_sub(Unfolding::turn_of(0));
            let key = member.map(|member| (family, member));
            self.last[family] = key.and_then(|key| self.members.get(&key).copied());
            let first_event = EventId(self.events.len() as u32);
            self.turns.push(Turn { family, member, first_event });
            self.block(block);
            self.end(family);
            self.turns.pop();
            self.members.extend(key.zip(self.last[family]));
        }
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
            process.end = Some(end);
        }
    }
}
