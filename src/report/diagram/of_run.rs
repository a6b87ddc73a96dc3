//! A run as a chart, with one row for each event.

use rustc_hash::{FxHashMap, FxHashSet};

use super::chart::{Chart, Lifeline, Row};
use super::drawing::{Ink, TextBlock};
use crate::diagnostic::counted;
use crate::interpreter::ShownEvent;
use crate::report::causes::with_gaps;

/// With more objects than this, the numbered ones of a class share a lifeline.
const MOST_OBJECTS: usize = 10;

/// The chart, and the row of each event. With `overlaps`, an object's processes stand side by side.
pub fn chart(events: &[&ShownEvent], overlaps: bool, is_wrong: bool) -> (Chart, Vec<usize>) {
    let crowds = if overlaps { crowds(events) } else { FxHashMap::default() };
    let crowd_of = |object: &str| crowds.get_key_value(class_of(object)?);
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
            let heading = match crowd_of(name) {
                Some((class, count)) => format!("{class} ({count} objects)"),
                None => name.clone(),
            };
            *lifelines.entry(heading.clone()).or_insert_with(|| {
                let is_stack = crowd_of(name).is_some();
                chart.lifelines.push(Lifeline { heading, is_shared: overlaps, is_stack });
                chart.lifelines.len() - 1
            })
        };
        let lifeline = lifeline_of(&event.object);
        let peer = event.peer.as_ref().map(lifeline_of);
        let is_fault = rows.len() == events.len() || ends_blocked && event.kind == "block";
        let ink = if is_wrong && is_fault { Ink::Fault } else { Ink::Plain };
        let mut label = TextBlock::default();
        if let Some(time) = event.time.as_ref().filter(|&time| clock.replace(time) != Some(time)) {
            label = label.and(Ink::Condition, &format!("t={time}"));
        }
        let label = label.and(
            ink,
            &match crowd_of(&event.object) {
                Some(_) => format!("{}. {} {}", event.number, event.object, event.text),
                None => format!("{}. {}", event.number, event.text),
            },
        );
        let processes = unfinished.entry(lifeline).or_default();
        let running = processes.iter().find(|&&(process, _)| process == event.process);
        let running = running.map(|&(_, bar)| bar);
        let own = running.or(Some(chart.bars.len()));
        chart.rows.push(match (event.kind, peer) {
            ("call", Some(to)) => {
                Row::Message { from: lifeline, to, label, is_reply: false, bars: [own, None] }
            }
            ("read", Some(from)) if from != lifeline => {
                Row::Message { from, to: lifeline, label, is_reply: true, bars: [None, own] }
            }
            _ => Row::Note { lifeline, label },
        });

        if running.is_none() {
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

/// The classes whose numbered objects share a lifeline, and how many those are.
fn crowds<'e>(events: &[&'e ShownEvent]) -> FxHashMap<&'e str, usize> {
    let objects = events.iter().flat_map(|event| event.peer.iter().chain([&event.object]));
    let objects: FxHashSet<&String> = objects.collect();
    let mut crowds = FxHashMap::default();
    if objects.len() > MOST_OBJECTS {
        for class in objects.into_iter().filter_map(|object| class_of(object)) {
            *crowds.entry(class).or_default() += 1;
        }
    }
    crowds.retain(|_, count| *count > 2);
    crowds
}

/// The class of an object that has no name of its own, as in `Account#3`.
fn class_of(object: &str) -> Option<&str> {
    object.split_once('#').map(|(class, _)| class)
}
