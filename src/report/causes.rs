//! Picks the events of a long run that led to its error.
//!
//! This is a backward slice, cut off at a number of events. An event depends on the one before it
//! in its process, on the call that starts it, on the end of the process whose future it gets, and
//! on the events at which its object's fields and its variables got their values.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};

use rustc_hash::FxHashMap;

use crate::interpreter::{Run, ShownEvent};

/// How far a cause is from its effect. The nearest causes of the error are shown.
const MESSAGE: usize = 1;
const ASSIGNMENT: usize = 2;
const PROGRAM_ORDER: usize = 2;
/// A statement that a long run executes only once or twice may be where it left the usual way.
const RARE_PLACE: usize = 9;
const MOST_RARE_VISITS: usize = 2;
/// How many of the processes that have not ended count as part of the error.
const MOST_UNFINISHED: usize = 12;
/// Fewer events than this are easier to read than a line that says that they are left out.
const SHORTEST_GAP: usize = 3;

/// About `most` events, in order: the first few, the last ones, and the causes of the last.
pub fn leading_events(run: &Run, most: usize) -> Vec<&ShownEvent> {
    let events: Vec<&ShownEvent> = run.earlier.iter().chain(&run.events).collect();
    if events.len() <= most {
        return events;
    }
    let first = if run.omitted == 0 { most / 10 } else { 0 };
    let mut shown: BTreeSet<usize> =
        (0..first).chain(events.len() - most / 4..events.len()).collect();
    let causes = causes(&events);
    let mut seen = vec![false; events.len()];
    let mut nearest: BinaryHeap<_> =
        roots(&events).into_iter().map(|(distance, at)| (Reverse(distance), at)).collect();
    while let Some((Reverse(distance), at)) = nearest.pop().filter(|_| shown.len() < most) {
        if !std::mem::replace(&mut seen[at], true) {
            let from = shown.range(at.saturating_sub(SHORTEST_GAP)..at).next().copied();
            let to = shown.range(at..=at + SHORTEST_GAP).next_back().copied();
            shown.extend(from.unwrap_or(at)..=to.unwrap_or(at));
            nearest.extend(causes[at].iter().map(|&(far, cause)| (Reverse(distance + far), cause)));
        }
    }
    shown.into_iter().map(|at| events[at]).collect()
}

/// Each event with the number of those that are left out before it.
pub fn with_gaps<'e>(events: &[&'e ShownEvent]) -> impl Iterator<Item = (usize, &'e ShownEvent)> {
    let before = [0].into_iter().chain(events.iter().map(|event| event.number));
    before.zip(events).map(|(before, &event)| (event.number - before - 1, event))
}

/// The events from which the slice starts, each with its distance from the error.
fn roots(events: &[&ShownEvent]) -> Vec<(usize, usize)> {
    let mut unfinished = FxHashMap::default();
    let mut visits: FxHashMap<_, Vec<usize>> = FxHashMap::default();
    for (at, event) in events.iter().enumerate() {
        unfinished.insert(event.process, at);
        match event.kind {
            "call" => unfinished.extend(event.future.map(|callee| (callee, at))),
            "end" => drop(unfinished.remove(&event.process)),
            _ => {}
        }
        visits.entry((event.span, event.kind)).or_default().push(at);
    }
    let unfinished: BTreeSet<usize> = unfinished.into_values().collect();
    let unfinished = unfinished.into_iter().rev().take(MOST_UNFINISHED);
    let rare = visits.into_values().filter(|visits| visits.len() <= MOST_RARE_VISITS).flatten();
    let mut roots = vec![(0, events.len() - 1)];
    roots.extend(unfinished.map(|at| (PROGRAM_ORDER, at)));
    roots.extend(rare.map(|at| (RARE_PLACE, at)));
    roots
}

/// For each event its direct causes, each with its distance.
fn causes(events: &[&ShownEvent]) -> Vec<Vec<(usize, usize)>> {
    let mut latest_of_process = FxHashMap::default();
    let mut fields = FxHashMap::<&str, Assignments>::default();
    let mut variables = FxHashMap::<u32, Assignments>::default();
    let mut all = Vec::new();
    for (at, event) in events.iter().enumerate() {
        let mut causes = Vec::new();
        let before = latest_of_process.insert(event.process, at);
        let distance = if event.kind == "start" { MESSAGE } else { PROGRAM_ORDER };
        causes.extend(before.map(|before| (distance, before)));
        match (event.kind, event.future) {
            ("call", Some(callee)) => drop(latest_of_process.insert(callee, at)),
            (_, Some(producer)) => {
                causes.extend(latest_of_process.get(&producer).map(|&end| (MESSAGE, end)))
            }
            _ => {}
        }
        // A field's new value shows at the next event of its process, which is often the end. A
        // variable's value comes from the event before it shows, which is often a read.
        let fields = fields.entry(&event.object).or_default().update(&event.heap, at);
        causes.extend(fields.map(|assignment| (ASSIGNMENT, assignment)));
        let variables = variables.entry(event.process).or_default();
        let variables = variables.update(&event.variables, before.unwrap_or(at));
        causes.extend(variables.map(|assignment| (ASSIGNMENT, assignment)));
        all.push(causes);
    }
    all
}

/// For each name its value, and the event at which it got that value.
#[derive(Default)]
struct Assignments<'e>(FxHashMap<&'e str, (&'e str, usize)>);

impl<'e> Assignments<'e> {
    /// Takes note of the values, and returns the event at which each was assigned.
    fn update(&mut self, values: &'e [(String, String)], at: usize) -> impl Iterator<Item = usize> {
        values.iter().map(move |(name, value)| {
            let known = self.0.entry(name).or_insert((value, at));
            if known.0 != value {
                *known = (value, at);
            }
            known.1
        })
    }
}
