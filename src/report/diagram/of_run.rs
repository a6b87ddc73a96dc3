//! A run as a chart, with one row for each event.

use rustc_hash::FxHashMap;

use super::chart::{Chart, Row};
use super::drawing::{Ink, TextBlock};
use crate::diagnostic::counted;
use crate::interpreter::ShownEvent;
use crate::report::causes::with_gaps;

/// The chart, and the row of each event.
pub fn chart(events: &[&ShownEvent]) -> (Chart, Vec<usize>) {
    let mut rows = Vec::new();
    let mut clock = None;
    let mut chart = Chart::default();
    let mut lifelines = FxHashMap::default();
    // For each lifeline, its unfinished processes and their bars.
    let mut unfinished: FxHashMap<usize, Vec<(u32, usize)>> = FxHashMap::default();
    let ends_blocked = events.last().is_some_and(|last| last.kind == "block");
    for (gap, event) in with_gaps(events) {
        // A process may end among the events that are left out, so no bar runs past them.
        if gap > 0 {
            unfinished
                .drain()
                .flat_map(|(_, bars)| bars)
                .for_each(|(_, bar)| chart.extend_bar(bar));
            let label =
                TextBlock::new(Ink::Plain, &format!("... {} ...", counted(gap, "more event")));
            chart.rows.push(Row::Note { lifeline: 0, label });
        }
        rows.push(chart.rows.len());
        let mut lifeline_of = |name: &String| {
            *lifelines.entry(name.clone()).or_insert_with(|| {
                chart.lifelines.push(name.clone());
                chart.lifelines.len() - 1
            })
        };
        let lifeline = lifeline_of(&event.object);
        let peer = event.peer.as_ref().map(lifeline_of);
        let is_fault = rows.len() == events.len() || ends_blocked && event.kind == "block";
        let ink = if is_fault { Ink::Fault } else { Ink::Plain };
        let mut label = TextBlock::default();
        if let Some(time) = event.time.as_ref().filter(|&time| clock.replace(time) != Some(time)) {
            label = label.and(Ink::Condition, &format!("t={time}"));
        }
        let label = label.and(ink, &format!("{}. {}", event.number, event.text));
        chart.rows.push(match (event.kind, peer) {
            ("call", Some(to)) => Row::Message { from: lifeline, to, label, is_reply: false },
            ("read", Some(from)) if from != lifeline => {
                Row::Message { from, to: lifeline, label, is_reply: true }
            }
            _ => Row::Note { lifeline, label },
        });

        let processes = unfinished.entry(lifeline).or_default();
        if processes.iter().all(|&(process, _)| process != event.process) {
            let is_free =
                |depth: &usize| processes.iter().all(|&(_, bar)| chart.bars[bar].depth != *depth);
            let depth = (0..processes.len()).find(is_free).unwrap_or(processes.len());
            processes.push((event.process, chart.begin_bar(lifeline, depth)));
        }
        if let Some(at) = processes
            .iter()
            .position(|&(process, _)| process == event.process && event.kind == "end")
        {
            chart.extend_bar(processes.remove(at).1);
        }
    }
    unfinished.into_values().flatten().for_each(|(_, bar)| chart.extend_bar(bar));
    (chart, rows)
}
