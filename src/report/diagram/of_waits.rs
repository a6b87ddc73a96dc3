//! Who waits for whom: the possible deadlocks and hangs, or else all waits for futures.

use super::event_graph::{EdgeKind, EventEdge, EventGraph, EventNode};
use super::{DiagramFormat, Picture, dot, graph_layout, mermaid};
use crate::deadlock::{Link, WaitChain, WaitKind, Waits};
use crate::diagnostic::counted;
use crate::report::printable::abridged;
use crate::source::{Sources, Span};
use crate::syntax::without_layout;

/// More would not fit a screen or two.
const MOST_CHAINS: usize = 6;
const MOST_PAIRS: usize = 60;
const LONGEST_QUOTE: usize = 80;

#[derive(Clone, Copy)]
pub struct WaitsSubject<'a> {
    pub waits: &'a Waits,
    pub sources: &'a Sources,
}

impl WaitsSubject<'_> {
    pub fn draw(self, format: DiagramFormat) -> String {
        match format {
            DiagramFormat::Svg => self.picture().svg,
            DiagramFormat::Mermaid => mermaid::flowchart(&self.graph()),
            DiagramFormat::Dot => dot::graph(&self.graph(), "waits"),
        }
    }

    pub fn picture(self) -> Picture {
        Picture::of(&graph_layout::draw(&self.graph()), "Who waits for whom")
    }

    fn graph(self) -> EventGraph {
        let mut graph = EventGraph::default();
        let chains = Vec::from_iter(self.waits.cycles.iter().chain(&self.waits.hangs));
        if chains.is_empty() {
            self.add_pairs(&mut graph);
            return graph;
        }
        graph.has_fault = true;
        let shown = &chains[..chains.len().min(MOST_CHAINS)];
        let mut cogs = Vec::new();
        shown.iter().for_each(|chain| self.add_chain(chain, &mut cogs, &mut graph));
        let column = |&(name, made_at): &(&str, Option<Span>)| match made_at {
            Some(span) if cogs.iter().filter(|cog| cog.0 == name).count() > 1 => {
                let (line, column) = self.sources.line_column(span);
                format!("cog of {name} (new at {line}:{column})")
            }
            _ => format!("cog of {name}"),
        };
        graph.columns = cogs.iter().map(column).collect();
        graph.caption = shown.iter().map(|it| it.diagnostic.message.replace('`', "")).collect();
        graph.caption.dedup();
        if chains.len() > shown.len() {
            graph.caption.push(format!("{} more are not drawn.", chains.len() - shown.len()));
        }
        graph.caption.push("Each arrow leads from a process to one that it waits for.".to_owned());
        graph
    }

    fn add_chain<'c>(
        self,
        chain: &'c WaitChain,
        cogs: &mut Vec<(&'c str, Option<Span>)>,
        graph: &mut EventGraph,
    ) {
        let mut links = Vec::from_iter(&chain.links);
        let is_cycle = links.last().is_some_and(|link| !link.kind.ends_chain());
        // A wait for a cog is drawn straight down, so it cannot be the one that closes the cycle.
        if is_cycle && let Some(last) = links.iter().rposition(|link| link.kind.is_for_future()) {
            links.rotate_left(last + 1);
        }
        let first = graph.nodes.len();
        for link in &links {
            let column = index_of(cogs, (&link.cog, link.cog_made_at));
            graph.nodes.push(EventNode { column, lane: 0, text: self.text(link), is_marked: true });
        }
        for (index, link) in links.iter().enumerate().filter(|it| !it.1.kind.ends_chain()) {
            let from = first + index;
            let to = first + (index + 1) % links.len();
            let is_straight = to == from + 1 && graph.nodes[from].column == graph.nodes[to].column;
            let kind = match link.kind {
                WaitKind::Cog | WaitKind::Init if is_straight => EdgeKind::Handover,
                _ => EdgeKind::Cause,
            };
            graph.edges.push(EventEdge { from, to, kind, is_marked: true });
        }
    }

    fn text(self, link: &Link) -> String {
        let code = without_layout(self.sources.text(link.span));
        let code = abridged(code.trim_end_matches(';'), LONGEST_QUOTE);
        let (line, _) = self.sources.line_column(link.span);
        let process = &link.process;
        match link.kind {
            WaitKind::Get | WaitKind::Call => format!("{process} blocks at {code} (line {line})"),
            WaitKind::Await => format!("{process} is at {code} (line {line})"),
            WaitKind::Guard => format!("{process} awaits {code} (line {line})"),
            WaitKind::Resource => format!("{process} needs {code} (line {line})"),
            WaitKind::Cog => format!("{process} needs the cog"),
            WaitKind::Init => format!("{process} needs its object initialised"),
        }
    }

    fn add_pairs(self, graph: &mut EventGraph) {
        let pairs = &self.waits.pairs;
        let mut processes = Vec::new();
        for pair in pairs.iter().take(MOST_PAIRS) {
            let [from, to] = pair.each_ref().map(|link| index_of(&mut processes, &*link.process));
            graph.edges.push(EventEdge { from, to, kind: EdgeKind::Cause, is_marked: false });
        }
        for process in processes {
            let class = process.split('.').next().unwrap_or(process);
            let column = index_of(&mut graph.columns, class.to_owned());
            graph.nodes.push(EventNode {
                column,
                lane: 0,
                text: process.to_owned(),
                is_marked: false,
            });
        }
        graph.caption.push("No run deadlocks or hangs.".to_owned());
        graph.caption.push(match pairs.len() {
            0 => "No process waits for another.".to_owned(),
            _ => "Each arrow leads from a method to one whose future it may wait for.".to_owned(),
        });
        if pairs.len() > MOST_PAIRS {
            let left_out = counted(pairs.len() - MOST_PAIRS, "arrow");
            graph.caption.push(format!("The picture leaves out {left_out}."));
        }
    }
}

/// The item's index, once it has been added if it was new.
fn index_of<T: PartialEq>(items: &mut Vec<T>, item: T) -> usize {
    items.iter().position(|known| *known == item).unwrap_or_else(|| {
        items.push(item);
        items.len() - 1
    })
}
