//! What a causality diagram shows: the unfolding with the first fault, or else a typical one.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};

use super::{DiagramSubject, declarations};
use crate::causality::{
    CausalEvent, CausalEventKind, CausalityGraph, EventId, Hazard, Unfolding, admissibility,
};
use crate::diagnostic::counted;
use crate::ids::Table;
use crate::model::{Protocol, StepId, StepKind};

/// A shared role's processes take turns in at least this many lanes, so that none seems to follow
/// the one before it.
const FEWEST_LANES: usize = 3;

/// A typical unfolding has this many members in each family.
const MEMBERS_DRAWN: usize = 2;

#[derive(Default)]
pub struct EventGraph {
    pub caption: Vec<String>,
    pub has_fault: bool,
    pub columns: Vec<String>,
    /// Each node comes after its causes, except on a cycle.
    pub nodes: Vec<EventNode>,
    pub edges: Vec<EventEdge>,
}

pub struct EventNode {
    pub column: usize,
    /// The processes of a shared role, or the members of a family, each have a lane in its column.
    pub lane: usize,
    pub text: String,
    pub is_marked: bool,
}

pub struct EventEdge {
    pub from: usize,
    pub to: usize,
    pub kind: EdgeKind,
    pub is_marked: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum EdgeKind {
    /// A process's own order.
    Next,
    /// From an end or a suspension to the next start or resumption.
    Handover,
    /// From a call to its start, or from an end to who waits for it.
    Cause,
    /// No edge of the graph: the path that order requires and does not find.
    Missing,
}

impl EdgeKind {
    pub fn is_dashed(self) -> bool {
        matches!(self, Self::Handover | Self::Missing)
    }
}

impl EventGraph {
    /// Each column's name, and its nodes with their numbers.
    pub fn by_column(&self) -> impl Iterator<Item = (&String, Vec<(usize, &EventNode)>)> {
        let mut nodes = vec![Vec::new(); self.columns.len()];
        self.nodes
            .iter()
            .enumerate()
            .for_each(|(number, node)| nodes[node.column].push((number, node)));
        self.columns.iter().zip(nodes)
    }

    pub fn new(subject: DiagramSubject) -> Self {
        let DiagramSubject { global, producers, yielding, .. } = subject;
        let findings = admissibility(global, producers, &BTreeMap::new(), yielding);
        let finding = findings.iter().min_by_key(|finding| !finding.fault.is_certain);
        let graph = match finding {
            Some(finding) => finding.fault.unfolding.graph(global.protocol, producers, yielding),
            None => typical(subject),
        };

        let mut caption: Vec<String> =
            finding.iter().map(|found| found.diagnostic.message.replace('`', "")).collect();
        let untraced = untraced(subject);
        let has_family = global.protocol.roles.iter().any(|role| role.is_family());
        let mut marked = BTreeSet::new();
        let mut marked_edges = BTreeSet::new();
        let mut missing = Vec::new();
        match finding.map(|finding| &finding.fault.hazard) {
            Some(Hazard::Deadlock { call, .. }) => {
                let cycle = graph.cycle(*call).unwrap_or_default();
                marked_edges
                    .extend(cycle.iter().cycle().skip(1).copied().zip(cycle.iter().copied()));
                marked.extend(cycle);
            }
            Some(Hazard::Order { second, .. }) => {
                if let Some(race) = graph.race(*second, yielding) {
                    marked.extend([race.first, race.second]);
                    missing.push((race.from, race.to));
                    caption.push("The dashed red path is needed, and is missing.".to_owned());
                }
            }
            None if untraced.is_some() => {}
            None if has_family => caption.push(
                "No unfolding, of any size, has an unordered pair. Cycles through several members \
                 are not looked for here."
                    .to_owned(),
            ),
            None => caption.push("No unfolding has a cycle or an unordered pair.".to_owned()),
        }
        caption.extend(untraced);
        let mut steps = global.protocol.steps.iter();
        if steps.any(|step| matches!(step.kind, StepKind::Choice { .. } | StepKind::Repeat { .. }))
        {
            let shown = match finding {
                Some(found) if found.fault.is_certain => "This is an unfolding that has the fault.",
                Some(_) => {
                    "The unfoldings are too many to tell apart, so this may be a false alarm."
                }
                None if has_family => {
                    "This unfolding takes the longest branches, each repeat once, and two members \
                     of each family."
                }
                None => "This unfolding takes the longest branches, and each repeat once.",
            };
            caption.push(shown.to_owned());
        }

        caption.extend(global.protocol.roles.iter().filter(|role| role.is_family()).map(|role| {
            let rest = if finding.is_some() { ", whose other turns may be left out" } else { "" };
            format!("A lane of {} is one member{rest}.", role.name)
        }));
        caption.extend(shared_roles(subject));
        if global.protocol.roles.iter().any(|role| role.is_process()) {
            caption.push("Waits for a shared object's cog are not in this graph.".to_owned());
        }
        caption.extend(declarations::ignored(subject));

        let order = in_causal_order(&graph);
        let mut rows: Table<EventId, usize> = order.iter().map(|_| 0).collect();
        order.iter().enumerate().for_each(|(row, &event)| rows[event] = row);
        let columns = declarations::columns(global.protocol);
        let lanes = lanes(&graph, &rows, global.protocol);
        let mut nodes = Vec::new();
        let mut edges = Vec::new();
        for &id in &order {
            let event = &graph.events[id];
            nodes.push(EventNode {
                column: columns[event.role],
                lane: lanes[id],
                text: text(event, subject),
                is_marked: marked.contains(&id),
            });
            let takes_over = matches!(event.kind, CausalEventKind::Start | CausalEventKind::Resume);
            let previous = event
                .previous
                .map(|from| (from, if takes_over { EdgeKind::Handover } else { EdgeKind::Next }));
            for (from, kind) in
                previous.into_iter().chain(event.causes.iter().map(|&from| (from, EdgeKind::Cause)))
            {
                edges.push(EventEdge {
                    from: rows[from],
                    to: rows[id],
                    kind,
                    is_marked: marked_edges.contains(&(from, id)),
                });
            }
        }
        for (from, to) in missing {
            edges.push(EventEdge {
                from: rows[from],
                to: rows[to],
                kind: EdgeKind::Missing,
                is_marked: true,
            });
        }
        let columns = global.protocol.declared_roles().map(|(_, role)| declarations::heading(role));
        let columns = columns.collect();
        Self { caption, has_fault: finding.is_some(), columns, nodes, edges }
    }
}

/// A line for the caption on each shared role.
fn shared_roles(subject: DiagramSubject) -> impl Iterator<Item = String> {
    let protocol = subject.global.protocol;
    protocol.declared_roles().filter(|(_, role)| !role.is_ordered()).map(move |(id, role)| {
        let kept =
            protocol.invariant(id).map(|it| format!(", and keep {}", subject.quote(it.span)));
        format!("The processes of {} need no order{}.", role.name, kept.unwrap_or_default())
    })
}

/// The lane of each event. A process of a shared role, or a member, has its lane to itself from its
/// first event to its last.
fn lanes(
    graph: &CausalityGraph,
    rows: &Table<EventId, usize>,
    protocol: &Protocol,
) -> Table<EventId, usize> {
    let mut starts: Table<EventId, EventId> = graph.events.ids().collect();
    // The first and the last row of each shared process and each member, by its start.
    let mut extents = BTreeMap::new();
    for (id, event) in graph.events.entries() {
        if let Some(previous) = event.previous {
            starts[id] = starts[previous];
        }
        if protocol.roles[event.role].is_process() || protocol.roles[event.role].is_family() {
            let (first, last) = extents.entry(starts[id]).or_insert((rows[id], rows[id]));
            *first = rows[id].min(*first);
            *last = rows[id].max(*last);
        }
    }
    let mut extents = Vec::from_iter(extents);
    extents.sort_by_key(|&(_, extent)| extent);
    // For each shared role and family, the last row that each lane is taken for.
    let mut taken = BTreeMap::<_, Vec<usize>>::new();
    let mut lanes = BTreeMap::new();
    for (start, (first, last)) in extents {
        let taken = taken.entry(protocol.declared(graph.events[start].role)).or_default();
        let free = (0..taken.len()).filter(|&lane| taken[lane] < first).min_by_key(|&it| taken[it]);
        let lane = free.filter(|_| taken.len() >= FEWEST_LANES).unwrap_or(taken.len());
        taken.resize(taken.len().max(lane + 1), 0);
        taken[lane] = last;
        lanes.insert(start, lane);
    }
    starts.iter().map(|start| lanes.get(start).copied().unwrap_or(0)).collect()
}

/// A line for the caption if points-to has found no call for some read or await, since the graph
/// then lacks its edge.
fn untraced(subject: DiagramSubject) -> Option<String> {
    let mut steps = subject.global.protocol.steps.entries().filter(|(id, step)| {
        matches!(step.kind, StepKind::Reads { .. } | StepKind::Awaits { .. })
            && subject.producers.get(id).is_none_or(|all| all.iter().any(BTreeSet::is_empty))
    });
    let first = subject.quote(steps.next()?.1.span);
    let others = match steps.count() {
        0 => String::new(),
        count => format!(" and {}", counted(count, "more step")),
    };
    Some(format!(
        "Edges may be missing: the code shows no call for the future of \"{}\"{others}.",
        first.trim_end_matches(';')
    ))
}

fn typical(subject: DiagramSubject) -> CausalityGraph {
    let protocol = subject.global.protocol;
    let mut rounds: Table<StepId, usize> = protocol.steps.iter().map(|_| 0).collect();
    CausalityGraph::new(protocol, subject.producers, subject.yielding, |step| {
        match &protocol.steps[step].kind {
            StepKind::Choice { branches, .. } => (0..branches.len())
                .min_by_key(|&branch| Reverse(branches[branch].ids.len()))
                .unwrap_or(0),
            kind => {
                let is_each = matches!(kind, StepKind::Repeat { family: Some(_), .. });
                let round = std::mem::take(&mut rounds[step]);
                if round == if is_each { MEMBERS_DRAWN } else { 1 } {
                    return 0;
                }
                rounds[step] = round + 1;
                if is_each { Unfolding::turn_of(round) } else { 1 }
            }
        }
    })
}

/// A topological order of the events: as close to the order of the text as the edges allow, with
/// each end as early as it can be.
fn in_causal_order(graph: &CausalityGraph) -> Vec<EventId> {
    let waiters = graph.waiters();
    let mut missing: Table<EventId, usize> =
        graph.events.ids().map(|event| graph.before(event).count()).collect();
    let mut is_placed: Table<EventId, bool> = graph.events.iter().map(|_| false).collect();
    let mut order = Vec::new();
    let mut ready = BinaryHeap::new();
    let mut by_text = graph.events.ids();
    // Where nothing is ready there is a cycle, which is cut at its first event in the text.
    while let Some(event) = ready.pop().map(|(_, Reverse(event))| event).or_else(|| by_text.next())
    {
        if std::mem::replace(&mut is_placed[event], true) {
            continue;
        }
        order.push(event);
        for &waiter in &waiters[event] {
            missing[waiter] -= 1;
            if missing[waiter] == 0 {
                ready.push((graph.events[waiter].kind == CausalEventKind::End, Reverse(waiter)));
            }
        }
    }
    order
}

fn text(event: &CausalEvent, subject: DiagramSubject) -> String {
    let program = subject.global.program;
    let protocol = subject.global.protocol;
    let call = event.process.and_then(|call| protocol.steps[call].call());
    let own = call.map_or("main", |call| &program.methods[call.method].name);
    match (event.kind, event.step.map(|step| &protocol.steps[step].kind)) {
        (CausalEventKind::Call, Some(StepKind::Call(call))) => {
            format!(
                "call {}.{}",
                protocol.roles[call.callee].name, program.methods[call.method].name
            )
        }
        (CausalEventKind::Read, Some(StepKind::Reads { future, .. })) => {
            format!("read {}", subject.quote(future.span))
        }
        (CausalEventKind::Suspend, Some(StepKind::Awaits { futures, .. })) => {
            format!("await {}", subject.quote_all(futures))
        }
        (CausalEventKind::Read | CausalEventKind::Suspend, Some(StepKind::Waits { .. })) => {
            let call = event.step.map(|wait| StepId(wait.0 - 1));
            let verb = if event.kind == CausalEventKind::Read { "wait for" } else { "await" };
            format!("{verb} {}", call.map_or("", |call| subject.future_of(call)))
        }
        (CausalEventKind::Start, _) if call.is_some_and(|call| call.again.is_some()) => {
            format!("start {own} again")
        }
        (CausalEventKind::Start, _) => format!("start {own}"),
        (CausalEventKind::Resume, _) => format!("resume {own}"),
        _ => format!("end {own}"),
    }
}
