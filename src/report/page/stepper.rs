//! The counterexample, to be stepped through. Radio buttons over the diagram's rows hold the state,
//! so the arrow keys work, and CSS shows the checked row's source line, variables and heaps.

use super::{Page, framed, prose};
use crate::interpreter::ShownEvent;
use crate::model::Protocol;
use crate::report::WrongRun;
use crate::report::causes::leading_events;
use crate::report::diagram::{draw_run, escaped};
use crate::report::printable::abridged;
use crate::source::{Sources, Span};

/// A longer run is shown by the events that led to its end.
const MOST_EVENTS: usize = 400;
/// A step shows the heaps of this many objects: those that acted last.
const MOST_HEAPS: usize = 12;
/// The width in pixels that a laptop's screen has for the diagram, beside the step.
const ROOM: i32 = 1000;
const CONTEXT_LINES: usize = 3;
const LONGEST_LINE: usize = 240;

pub fn render(WrongRun { replay, error, run, .. }: &WrongRun, page: &Page) -> String {
    let shown = leading_events(run, MOST_EVENTS);
    let number_at = |row: usize| shown.get(row).map(|event| event.number);
    let last = run.omitted + run.events.len();
    let overlaps = page.protocol.is_some_and(|subject| {
        let Protocol { roles, ignored, .. } = subject.global.protocol;
        let ignores = ignored.others.is_some() || !ignored.classes.is_empty();
        ignores || roles.iter().any(|role| !role.is_ordered() || role.is_family())
    });
    let (picture, bands) = draw_run(&shown, ROOM, overlaps);
    let percent = |pixels: i32| 100.0 * f64::from(pixels) / f64::from(picture.height);

    let mut rules = String::new();
    let mut buttons = String::new();
    let mut steps = String::new();
    // Each object's latest event, the most recent last.
    let mut latest: Vec<&ShownEvent> = Vec::new();
    for event in run.earlier.iter().chain(&run.events) {
        let before = latest
            .iter()
            .position(|other| other.object == event.object)
            .map(|at| latest.remove(at));
        latest.push(event);
        let number = event.number;
        let Ok(row) = shown.binary_search_by_key(&number, |event| event.number) else { continue };
        let band = &bands[row];
        let time = event.time.as_ref().map_or(String::new(), |time| format!(" (t={time})"));
        let title =
            escaped(&format!("{number}. {} {}{time}", event.object, abridged(&event.text, 300)));
        rules += &format!(".stepper:has(#at{number}:checked) #step{number}{{display:block}}\n");
        buttons += &format!(
            "<input type=\"radio\" name=\"step\" id=\"at{number}\" aria-label=\"{title}\" \
             style=\"top:{:.4}%;height:{:.4}%\"{}>\n",
            percent(band.start),
            percent(band.end - band.start),
            if number == last { " checked" } else { "" }
        );
        let moves = [
            ("First", 0),
            ("Back", row.saturating_sub(1)),
            ("Next", row + 1),
            ("Last", shown.len() - 1),
        ]
        .map(|(name, to)| match number_at(to).filter(|&to| to != number) {
            Some(to) => format!("<label class=\"button\" for=\"at{to}\">{name}</label>"),
            None => format!("<span class=\"button muted\">{name}</span>"),
        });
        let error = error.as_ref().filter(|_| number == last);
        steps += &format!(
            "<div class=\"step\" \
             id=\"step{number}\">{}\n<h3>{title}</h3>\n{}{}\n<pre>{}</pre>\n{}{}</div>\n",
            moves.concat(),
            error
                .map(|error| format!("<p class=\"error\">{}</p>\n", prose(&error.message)))
                .unwrap_or_default(),
            page.place(event.span),
            excerpt(event.span, &page.report.sources),
            variables(event),
            heaps(&latest, before)
        );
    }

    let omitted = match last - shown.len() {
        0 => String::new(),
        _ => format!(" Of the run's {last} events, these led most directly to its end."),
    };
    format!(
        "<p>Click a row, and step with the arrow keys.{omitted}</p>\n<details><summary>Replay \
         it</summary><pre class=\"command\">{}</pre></details>\n<style>\n{rules}</style>\n<div \
         class=\"stepper\">\n{}<div class=\"steps\">\n{steps}</div>\n</div>\n",
        escaped(replay),
        framed(&picture, &buttons)
    )
}

/// The lines around the start of the span, with the span marked in its first line.
fn excerpt(span: Span, sources: &Sources) -> String {
    let text = &sources.files[span.file].text;
    let (line, _) = sources.line_column(span);
    let Some((before, from)) = text.split_at_checked(span.start as usize) else {
        return String::new();
    };
    let shown = |text: &str| escaped(&abridged(text, LONGEST_LINE));
    let mut above = before.rsplit('\n');
    let mut below = from.split('\n');
    let start = above.next().unwrap_or("");
    let rest = below.next().unwrap_or("");
    let (marked, end) =
        rest.split_at_checked(span.end.saturating_sub(span.start) as usize).unwrap_or((rest, ""));

    let mut lines: Vec<String> = above.take(CONTEXT_LINES).map(shown).collect();
    lines.reverse();
    let first = line - lines.len();
    lines.push(format!("{}<mark>{}</mark>{}", shown(start), shown(marked), shown(end)));
    lines.extend(below.take(CONTEXT_LINES).map(shown));
    let numbered = (first..)
        .zip(lines)
        .map(|(number, line)| format!("<span class=\"muted\">{number:>4}</span>  {line}"));
    numbered.collect::<Vec<_>>().join("\n")
}

fn variables(event: &ShownEvent) -> String {
    let rows = event.variables.iter().map(|(name, value)| row(name, &escaped(value)));
    match rows.collect::<String>() {
        rows if rows.is_empty() => rows,
        rows => format!("<table>\n<tr><th>Variable</th><th>Value</th></tr>\n{rows}</table>\n"),
    }
}

fn row(name: &str, value_html: &str) -> String {
    format!(
        "<tr><td><code class=\"name\">{}</code></td><td><code \
         class=\"quote\">{value_html}</code></td></tr>\n",
        escaped(name)
    )
}

/// Each object's fields as of its latest event. What the acting object changed since the event
/// `before` is marked.
fn heaps(latest: &[&ShownEvent], before: Option<&ShownEvent>) -> String {
    let mut shown: Vec<_> =
        latest.iter().rev().filter(|event| !event.heap.is_empty()).take(MOST_HEAPS).collect();
    shown.sort_by_key(|event| &event.object);
    let mut rows = String::new();
    for event in shown {
        for field @ (name, value) in &event.heap {
            let is_new = before.is_some_and(|before| {
                before.object == event.object && !before.heap.contains(field)
            });
            let value =
                if is_new { format!("<mark>{}</mark>", escaped(value)) } else { escaped(value) };
            rows += &row(&format!("{}.{name}", event.object), &value);
        }
    }
    match rows.is_empty() {
        true => "<p class=\"muted\">No object that has acted so far has fields.</p>\n".to_owned(),
        false => format!("<table>\n<tr><th>Field</th><th>Value</th></tr>\n{rows}</table>\n"),
    }
}
