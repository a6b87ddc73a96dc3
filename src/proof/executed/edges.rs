//! What the executed processes tell the causality graph, and which waits that graph lacks.

use std::collections::BTreeMap;

use super::{ExecutedProcess, ExecutedProgram};
use crate::causality::{Producer, Producers, Yielding};
use crate::model::{StepId, StepKind};
use crate::product::Move;
use crate::source::Span;
use crate::symbolic::{EventGraph, EventKind, ObligationKind, PointKind};

impl ExecutedProgram<'_, '_, '_> {
    pub fn producers(&self) -> Producers {
        let mut of_members = self.futures_of_members();
        let mut all = Producers::new();
        for id in self.executed.table.protocol.steps.ids() {
            let mut futures = self.executed.points_to.producers(id, &self.prover.unfolding.steps);
            if let ([only], Some(Some(calls))) = (&mut futures[..], of_members.remove(&id)) {
                *only = [Producer::OfMember(calls)].into();
            }
            // In a closed system an untraced future is an error, which should cause no others.
            let is_traced = futures.iter().all(|it| !it.contains(&Producer::Untraced));
            if !futures.is_empty() && (is_traced || self.roles.is_some()) {
                all.insert(id, futures);
            }
        }
        all
    }

    /// For each step that waits, the calls if it always gets its own member's future of those.
    fn futures_of_members(&self) -> BTreeMap<StepId, Option<Vec<StepId>>> {
        let mut found = BTreeMap::new();
        for ExecutedProcess { process, choices, turns, .. } in
            self.executed.processes.iter().filter(|it| !it.turns.is_empty())
        {
            for (id, _, event) in process.graph.events() {
                for step in choices
                    .reachability()
                    .live(&process.product.at[id])
                    .filter_map(|it| process.matched_step(it))
                {
                    let outline = &self.executed.table.projection.outline;
                    let is_around = |pair| {
                        process
                            .each_at(pair)
                            .is_some_and(|(each, _)| outline.extent(each).contains(&step.0))
                    };
                    let around = turns
                        .iter()
                        .filter(|&(&pair, _)| is_around(pair))
                        .filter_map(|(_, turns)| turns.as_ref().ok());
                    let calls = around
                        .filter(|it| Some(it.element) == event.kind.operand())
                        .find_map(|it| it.calls.clone());
                    let known = found.entry(step).or_insert_with(|| calls.clone());
                    *known = calls.filter(|calls| known.as_ref() == Some(calls));
                }
            }
        }
        found
    }

    /// The statements that may perform each step.
    pub fn sites(&self) -> BTreeMap<StepId, Vec<Span>> {
        let mut sites = BTreeMap::<_, Vec<_>>::new();
        for ExecutedProcess { process, choices, .. } in &self.executed.processes {
            for (id, _, event) in process.graph.events() {
                let pairs = choices.reachability().live(&process.product.at[id]);
                for step in pairs.filter_map(|pair| process.matched_step(pair)) {
                    let spans = sites.entry(step).or_default();
                    if !spans.contains(&event.span) {
                        spans.push(event.span);
                    }
                }
            }
        }
        sites
    }

    /// The calls and the ends before which a process may free its object with no step for it,
    /// and the `<->` steps at which it awaits.
    pub fn yielding(&self) -> Yielding {
        let mut yielding = Yielding::default();
        for ExecutedProcess { process, choices, .. } in &self.executed.processes {
            for (id, _, event) in process.graph.events() {
                if let EventKind::Await { .. } = event.kind {
                    let pairs = choices.reachability().live(&process.product.at[id]);
                    let steps = pairs.filter_map(|pair| process.matched_step(pair));
                    let protocol = self.executed.table.protocol;
                    yielding.awaited.extend(
                        steps.filter(|&it| {
                            matches!(protocol.steps[it].kind, StepKind::Waits { .. })
                        }),
                    );
                }
            }
            for id in process.graph.after_yields() {
                let event = process.graph.points[id].event().map(|event| &event.kind);
                for pair in choices.reachability().live(&process.product.at[id]) {
                    match (process.move_at(pair), event) {
                        (Move::Match(_), Some(EventKind::Call { .. })) => {
                            yielding.before_call.extend(process.matched_step(pair))
                        }
                        (Move::Match(Some(_)), Some(EventKind::Read { .. })) => {}
                        (Move::Match(_), Some(EventKind::End { .. })) => {
                            yielding.at_end.extend(process.call())
                        }
                        // A yield counts also on a path that is cut off, since the process may
                        // loop for ever between the yield and the cut.
                        (Move::Match(_) | Move::Mismatch, _) => {
                            yielding.before_end.extend(process.call())
                        }
                        (Move::Code(next), _) if next.is_empty() => {
                            yielding.before_end.extend(process.call())
                        }
                        _ => {}
                    }
                }
            }
        }
        yielding
    }

    pub fn has_unmodelled_code(&self) -> bool {
        let mut obligations = self.graphs().flat_map(|graph| &graph.obligations);
        obligations.any(|it| matches!(it.kind, ObligationKind::NotReached(_)))
    }

    /// Whether a role may get the value, and so the exception, of an ignored call.
    pub fn reads_ignored_future(&self) -> bool {
        let mut points = self.graphs().flat_map(|graph| graph.points.iter());
        points.any(|it| matches!(&it.kind, PointKind::Ignored(it) if matches!(it.kind, EventKind::Read { .. })))
    }

    /// The causality graph has each wait of a role for a traced future, and for the cog of an ordered
    /// role. It lacks those for a cog that objects share, or that a shared process or an
    /// init block holds up, and the cycles through several members of a family.
    pub fn has_other_waits(&self, producers: &Producers) -> bool {
        let has_wait_for_cog = |it: &ExecutedProcess| {
            let graph = &it.process.graph;
            graph.shares_cog
                || graph.waits_in_init_block
                || it.process.start.policy.keeps_contracts && may_block(graph)
        };
        !self.prover.players.families.is_empty()
            || producers.values().flatten().any(|of_future| of_future.contains(&Producer::Untraced))
            || self.executed.processes.iter().any(has_wait_for_cog)
    }

    fn graphs(&self) -> impl Iterator<Item = &EventGraph<'_>> {
        self.executed.processes.iter().map(|it| &it.process.graph)
    }
}

/// Whether some read does not directly follow an await for its future.
fn may_block(graph: &EventGraph) -> bool {
    let mut awaited = BTreeMap::new();
    graph.actions().any(|(id, point, event)| match &event.kind {
        EventKind::Await { futures, .. } => {
            awaited.extend(point.next.iter().map(|&next| (next, futures)));
            false
        }
        EventKind::Read { future, .. } => awaited.get(&id).is_none_or(|it| !it.contains(future)),
        _ => false,
    })
}
