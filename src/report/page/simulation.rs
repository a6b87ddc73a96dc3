//! The sequence diagram of a run in which nothing has gone wrong.

use super::framed;
use crate::report::Report;
use crate::report::diagram::draw_right_run;

const MOST_EVENTS: usize = 400;
/// The width in pixels that the page has for the diagram.
const ROOM: i32 = 1400;

/// `None` if there is no run, or the page steps through it as one that goes wrong or hangs.
pub fn render(report: &Report) -> Option<String> {
    let is_stepped = report.counterexample.is_some() || report.hang.is_some();
    let run = &report.simulation.as_ref().filter(|_| !is_stepped)?.run;
    let shown: Vec<_> = run.events[run.events.len().saturating_sub(MOST_EVENTS)..].iter().collect();
    let count = run.omitted + run.events.len();
    let note = match shown.len() {
        0 => return None,
        all if all == count => String::new(),
        last => format!(
            "<p>These are the last {last} of the run's {count} events. To see earlier ones, stop \
             it sooner with <code>--until</code>.</p>\n"
        ),
    };
    Some(note + &framed(&draw_right_run(&shown, ROOM), ""))
}
