//! Freedom from deadlocks and hangs, for any number of objects and with no protocol.
//!
//! `graph` has the waits between the abstract processes and cogs of points-to. `harmless` rules
//! out its cycles by the ages of processes and cogs, and by `parallel`. A hang is a path from the
//! main block to a Boolean guard, or to the use of a resource that may never come.

mod ancestors;
mod call_graph;
mod dataflow;
mod exceptions;
mod graph;
mod harmless;
mod latches;
mod message;
mod outstanding;
mod parallel;
mod partial;
mod resolved;
mod starvation;
#[cfg(test)]
mod tests;
mod walks;

use rustc_hash::FxHashSet;

use self::call_graph::CallGraph;
use self::graph::{Node, WaitGraph};
use self::harmless::Rules;
pub use self::message::with_shortage;
pub use self::starvation::may_run_out;
use crate::diagnostic::Diagnostic;
use crate::explorer::SearchHints;
use crate::model::{ClassId, MethodId, Program};
use crate::points_to::program::ProgramPointsTo;
use crate::source::Span;

/// The work on may-happen-in-parallel is bounded by this much, and more for each edge of the graph.
const BASE_BUDGET: u64 = 3_000_000;
const BUDGET_PER_EDGE: u64 = 100;

/// What the analysis could not rule out.
#[derive(Clone, Debug, Default)]
pub struct Waits {
    /// If there is none, no run deadlocks.
    pub cycles: Vec<WaitChain>,
    /// One for each guard. If there is none, and no cycle, no run hangs.
    pub hangs: Vec<WaitChain>,
    /// Each pair of routines of which the first may wait for a process of the second.
    pub pairs: Vec<[Link; 2]>,
    /// The steps that the analysis took, without those of points-to.
    pub work: u64,
}

/// Processes of which each waits for the next. The last waits for the first, or for a guard.
#[derive(Clone, Debug)]
pub struct WaitChain {
    /// Empty where points-to has failed, so that nothing is known.
    pub links: Vec<Link>,
    pub diagnostic: Diagnostic,
}

/// A process that waits.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Link {
    /// As in `Account.deposit`.
    pub process: String,
    pub method: Option<MethodId>,
    /// The class of its cog's first object, and the `new` that makes that.
    pub cog: String,
    pub cog_made_at: Option<Span>,
    pub kind: WaitKind,
    /// The wait, the guard's condition, or the declaration of a method that cannot run.
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum WaitKind {
    Get,
    /// A synchronous call on another cog.
    Call,
    Await,
    /// The next process holds the cog.
    Cog,
    /// The next process is an init block, before whose end the cog starts nothing.
    Init,
    Guard,
    /// A `Cost` or a `DataSize`, where a component may have none of the resource.
    Resource,
}

impl WaitKind {
    /// Whether it is for no other process, so that it ends a chain.
    pub fn ends_chain(self) -> bool {
        matches!(self, WaitKind::Guard | WaitKind::Resource)
    }

    pub fn is_for_future(self) -> bool {
        matches!(self, WaitKind::Get | WaitKind::Call | WaitKind::Await)
    }
}

impl Waits {
    /// Steers the search to hold back the processes that others wait for, so that all the waits
    /// come about.
    pub fn hints(&self) -> SearchHints {
        let mut links =
            Vec::from_iter(self.cycles.iter().chain(&self.hangs).flat_map(|it| &it.links));
        links.sort_by_key(|link| link.kind.is_for_future());
        let mut seen = FxHashSet::default();
        let methods = links.into_iter().filter_map(|link| link.method);
        let delayed = methods.filter(|&method| seen.insert(method)).collect();
        SearchHints { delayed, ..SearchHints::default() }
    }
}

struct Budget {
    work: u64,
    end: u64,
}

impl Budget {
    fn spend(&mut self, steps: usize) {
        self.work += steps as u64;
    }

    fn is_spent(&self) -> bool {
        self.work > self.end
    }
}

/// Only the main block must not hang.
pub fn analyse<'p>(program: &'p Program, points_to: &ProgramPointsTo<'p>) -> Waits {
    analyse_with_roles(program, points_to, &[])
}

/// The processes of these classes must not hang either.
pub fn analyse_with_roles<'p>(
    program: &'p Program,
    points_to: &ProgramPointsTo<'p>,
    roles: &[ClassId],
) -> Waits {
    analyse_by(program, points_to, roles, Rules::SOUND)
}

fn analyse_by<'p>(
    program: &'p Program,
    points_to: &ProgramPointsTo<'p>,
    roles: &[ClassId],
    rules: Rules,
) -> Waits {
    let mut work = 0;
    let calls = match CallGraph::of(program, points_to, &mut work) {
        Ok(calls) => calls,
        Err(failure) => {
            let [cycles, hangs] = ["deadlocks", "hangs"].map(|claim| {
                vec![WaitChain { links: Vec::new(), diagnostic: message::unknown(failure, claim) }]
            });
            return Waits { cycles, hangs, ..Waits::default() };
        }
    };
    let graph = WaitGraph::of(&calls, &mut work);
    let end = work + BASE_BUDGET + BUDGET_PER_EDGE * graph.edges.len() as u64;
    let mut budget = Budget { work, end };
    let cycles = cycles(&calls, &graph, rules, &mut budget);
    let hangs = hangs(&calls, &graph, roles, &mut budget.work);
    Waits { cycles, hangs, pairs: pairs(&calls, &graph), work: budget.work }
}

fn cycles<'p>(
    calls: &CallGraph<'_, 'p>,
    graph: &WaitGraph<'p>,
    rules: Rules,
    budget: &mut Budget,
) -> Vec<WaitChain> {
    let mut cycles = Vec::new();
    for part in harmless::suspicious_parts(calls, graph, rules, budget) {
        let mut links = message::links(calls, graph, &walks::cycle(&part, &mut budget.work));
        let waits = links.iter().enumerate().filter(|(_, link)| link.kind.is_for_future());
        let first = waits.min_by_key(|(_, link)| link.span).map_or(0, |(index, _)| index);
        links.rotate_left(first);
        cycles.push(WaitChain { diagnostic: message::possible_deadlock(&links), links });
    }
    // The same code may have the same cycle in several contexts.
    cycles.sort_by_cached_key(|cycle| Vec::from_iter(cycle.links.iter().map(|link| link.span)));
    cycles.dedup_by(|one, other| one.diagnostic == other.diagnostic);
    cycles
}

fn hangs(
    calls: &CallGraph,
    graph: &WaitGraph,
    roles: &[ClassId],
    work: &mut u64,
) -> Vec<WaitChain> {
    let roles = FxHashSet::from_iter(roles);
    let of_roles = calls.activations.entries().filter(|(_, activation)| {
        calls.instances[activation.instance].class.is_none_or(|class| roles.contains(&class))
    });
    // A synchronous call within a cog starts no process there, yet it is one of the role's.
    let roots = Vec::from_iter(of_roles.map(|(id, _)| match calls.starts_process(id) {
        true => Node::Process(id),
        false => Node::Within(id),
    }));
    let mut chains = walks::chains_to_guards(graph, &roots, work);
    let guard_of = |wait| graph.waits[wait].condition.map(|condition| condition.span);
    chains.sort_by_key(|(wait, walk)| (guard_of(*wait), walk.len()));
    chains.dedup_by_key(|(wait, _)| guard_of(*wait));
    let hang = |(wait, walk): (_, Vec<Node>)| {
        let mut links = message::links(calls, graph, &walk);
        if let Some(cause) = graph.waits[wait].shortage {
            let diagnostic = with_shortage(message::possible_hang(&links), cause);
            return WaitChain { diagnostic, links };
        }
        if let (Some(last), Some(span)) = (links.last_mut(), guard_of(wait)) {
            last.kind = WaitKind::Guard;
            last.span = span;
        }
        WaitChain { diagnostic: message::possible_hang(&links), links }
    };
    chains.into_iter().map(hang).collect()
}

fn pairs(calls: &CallGraph, graph: &WaitGraph) -> Vec<[Link; 2]> {
    let mut seen = FxHashSet::default();
    let mut pairs = Vec::new();
    for edge in &graph.edges {
        if let (Node::Wait(wait), Node::Process(awaited)) = (edge.from, edge.to) {
            let wait = &graph.waits[wait];
            let ends = [wait.activation, awaited];
            if seen.insert(ends.map(|id| calls.activations[id].routine)) {
                pairs.push(ends.map(|id| message::link(calls, id, wait.kind)));
            }
        }
    }
    pairs
}
