//! A report as text in the manner of rustc.

use annotate_snippets::renderer::{AnsiColor, Style};
use annotate_snippets::{Group, Level, Renderer};

use super::causes::{leading_events, with_gaps};
use super::excerpt::excerpts;
use super::printable::{abridged, printable};
use super::{Evidence, Report, Verdict, WrongRun};
use crate::diagnostic::{Diagnostic, counted};
use crate::interpreter::ShownEvent;
use crate::source::Sources;

const MOST_DIAGNOSTICS: usize = 50;
/// Beside a wrong run, more errors than this get one line each.
const MOST_IN_FULL: usize = 2;
const LONGEST_MESSAGE: usize = 1200;
const LONGEST_COMMAND: usize = 4000;
const LONGEST_EVENT: usize = 160;
const MOST_EVENTS: usize = 50;

impl std::fmt::Display for Report {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(&render(self, false))
    }
}

/// A wrong run after its error, the other diagnostics, and a last line with the verdict.
pub fn render(report: &Report, colour: bool) -> String {
    let Some(run) = report.shown_run() else {
        let end = witnesses(report) + &claims(report) + &verdict_line(report, colour);
        return diagnostics(report, colour) + &end;
    };
    let mut others = report.other_diagnostics();
    let first = Vec::from_iter(report.run_error());
    let mut list = String::new();
    if others.iter().filter(|other| other.is_error()).count() > MOST_IN_FULL && !first.is_empty() {
        list =
            headlines(others.extract_if(.., |other| other.is_error()).collect(), &report.sources);
    }
    let in_full = |diagnostics| in_full(diagnostics, &report.sources, colour);
    let end = witnesses(report) + &claims(report) + &verdict_line(report, colour);
    [in_full(&first), shown_run("a run that goes wrong", run), in_full(&others), list, end].concat()
}

fn witnesses(report: &Report) -> String {
    let shown = report.properties.iter().filter_map(|property| {
        let heading = format!("a run that gets to `{}`", printable(&property.name));
        Some(shown_run(&heading, property.witness.as_ref()?))
    });
    shown.collect()
}

/// The claims by where they stand, unless all are proved or there is only one.
fn claims(report: &Report) -> String {
    if report.claims.len() < 2 || report.claims.iter().all(|it| it.by == Some(Evidence::Proof)) {
        return String::new();
    }
    let mut groups: Vec<(&str, Vec<&str>)> = Vec::new();
    for claim in &report.claims {
        match groups.iter_mut().find(|(standing, _)| *standing == claim.standing()) {
            Some((_, names)) => names.push(claim.kind.name()),
            None => groups.push((claim.standing(), vec![claim.kind.name()])),
        }
    }
    let width = groups.iter().map(|(standing, _)| standing.len()).max().unwrap_or(0);
    let line = |(standing, names): &(&str, Vec<&str>)| {
        format!("  {standing:width$}  {}\n", names.join(", "))
    };
    format!("claims:\n{}\n", groups.iter().map(line).collect::<String>())
}

fn headlines(errors: Vec<&Diagnostic>, sources: &Sources) -> String {
    let mut text = "the proof also fails here, perhaps for the same cause (`--format json` tells \
                    more):\n"
        .to_owned();
    for error in errors.iter().take(MOST_DIAGNOSTICS) {
        let place = error.primary.as_ref().map_or(String::new(), |label| {
            let (line, column) = sources.line_column(label.span);
            format!("{}:{line}:{column}: ", sources.files[label.span.file].name)
        });
        let line = format!("{place}error[{}]: {}", error.code.name(), error.message);
        text += &format!("  {}\n", abridged(&line, LONGEST_MESSAGE).replace('\n', "\\n"));
    }
    if errors.len() > MOST_DIAGNOSTICS {
        text += &format!("  ... and {} more\n", errors.len() - MOST_DIAGNOSTICS);
    }
    text + "\n"
}

pub fn diagnostics(report: &Report, colour: bool) -> String {
    in_full(&Vec::from_iter(&report.diagnostics), &report.sources, colour)
}

pub fn in_full(diagnostics: &[&Diagnostic], sources: &Sources, colour: bool) -> String {
    let renderer = if colour { Renderer::styled() } else { Renderer::plain() };
    // Where not all fit, warnings must not crowd out the errors.
    let mut shown: Vec<_> = diagnostics.iter().enumerate().collect();
    shown.sort_by_key(|(_, diagnostic)| diagnostic.severity);
    shown.truncate(MOST_DIAGNOSTICS);
    shown.sort_by_key(|&(position, _)| position);
    let mut text = String::new();
    for (_, diagnostic) in &shown {
        // For a long line, the place is printed apart from the excerpt. That leaves the excerpt an
        // empty heading, `:::`, which is dropped.
        let rendered = renderer.render(&[group(diagnostic, sources)]);
        let lines = rendered
            .lines()
            .filter(|line| anstream::adapter::strip_str(line).to_string().trim() != ":::");
        text.extend(lines.flat_map(|line| [line, "\n"]).chain(["\n"]));
    }
    if shown.len() < diagnostics.len() {
        text += &format!(
            "... and {} more, which `--format json` lists\n\n",
            diagnostics.len() - shown.len()
        );
    }
    text
}

/// The message with its notes and help, for readers that show the source themselves.
pub fn without_source(diagnostic: &Diagnostic) -> String {
    let label =
        diagnostic.primary.iter().map(|label| label.text.clone()).filter(|text| !text.is_empty());
    let notes = diagnostic.notes.iter().map(|note| format!("note: {note}"));
    let helps = diagnostic.helps.iter().map(|help| format!("help: {help}"));
    let lines = [diagnostic.message.clone()].into_iter().chain(label).chain(notes).chain(helps);
    lines.map(|line| abridged(&line, LONGEST_MESSAGE)).collect::<Vec<_>>().join("\n")
}

fn group<'a>(diagnostic: &'a Diagnostic, sources: &'a Sources) -> Group<'a> {
    let level = if diagnostic.is_error() { Level::ERROR } else { Level::WARNING };
    let footer = |level: Level<'a>, lines: &'a [String]| {
        lines.iter().map(move |line| level.clone().message(abridged(line, LONGEST_MESSAGE)))
    };
    level
        .primary_title(abridged(&diagnostic.message, LONGEST_MESSAGE))
        .id(diagnostic.code.name())
        .elements(excerpts(diagnostic, sources))
        .elements(footer(Level::NOTE, &diagnostic.notes))
        .elements(footer(Level::HELP, &diagnostic.helps))
}

fn shown_run(heading: &str, WrongRun { replay, run, .. }: &WrongRun) -> String {
    let mut text = if replay.len() > LONGEST_COMMAND {
        format!("{heading} (`--format json` gives its long schedule):\n")
    } else {
        format!("{heading} (replay it with `{}`):\n", printable(replay))
    };
    let events = leading_events(run, MOST_EVENTS);
    let one_line = |text: &str| abridged(text, LONGEST_EVENT).replace('\n', "\\n");
    let object = |event: &ShownEvent| one_line(&event.object);
    let time = |event: &ShownEvent| {
        event.time.as_ref().map_or(String::new(), |time| format!("t={}  ", one_line(time)))
    };
    let widest = |column: &dyn Fn(&ShownEvent) -> String| {
        events.iter().map(|event| column(event).chars().count()).max().unwrap_or(0)
    };
    let digits = widest(&|event| event.number.to_string());
    let time_width = widest(&time);
    let object_width = widest(&object);
    for (gap, event) in with_gaps(&events) {
        if gap > 0 {
            text += &format!("  {:digits$}  ... {} ...\n", "", counted(gap, "more event"));
        }
        text += &format!(
            "  {:>digits$}  {:time_width$}{:object_width$}  {}\n",
            event.number,
            time(event),
            object(event),
            one_line(&event.text)
        );
    }
    text + "\n"
}

fn verdict_line(report: &Report, colour: bool) -> String {
    let hue = match report.verdict {
        _ if report.hang.is_some() => AnsiColor::Yellow,
        Verdict::Verified | Verdict::Ok => AnsiColor::Green,
        Verdict::Unproven | Verdict::Unsupported => AnsiColor::Yellow,
        Verdict::Violated | Verdict::Invalid | Verdict::Error => AnsiColor::BrightRed,
    };
    let style = if colour { hue.on_default().bold() } else { Style::new() };
    let errors: Vec<_> =
        report.diagnostics.iter().filter(|diagnostic| diagnostic.is_error()).collect();
    let summary = match errors.first() {
        Some(first) if report.summary.is_empty() => {
            format!(
                "{}; `absolve explain {}` tells more",
                counted(errors.len(), "error"),
                first.code.name()
            )
        }
        _ => abridged(&report.summary, LONGEST_MESSAGE),
    };
    format!("{style}{}{style:#}: {summary}\n", report.verdict.name())
}

#[cfg(test)]
mod tests {
    use super::super::printable::is_unprintable;
    use super::*;
    use crate::diagnostic::Code;
    use crate::source::Span;

    fn rendered(text: &str, marks: &[std::ops::Range<usize>]) -> String {
        let mut sources = Sources::default();
        let file = sources.add("a.abs".into(), text.into(), false);
        let span = |range: &std::ops::Range<usize>| Span {
            file,
            start: range.start as u32,
            end: range.end as u32,
        };
        let error = Diagnostic::error(Code::Syntax, "wrong").at(span(&marks[0]), "here");
        let error = marks[1..].iter().fold(error, |error, range| error.also(span(range), "there"));
        Report { sources, ..Report::from(error) }.to_string()
    }

    #[test]
    fn a_huge_line_is_shown_through_windows_with_its_true_column() {
        let text = rendered(&"(".repeat(1_000_000), &[500_000..900_000, 3..4]);
        assert!(
            text.contains("a.abs:1:500001") && text.contains("here") && text.contains("there"),
            "{text}"
        );
        assert!(text.len() < 1000, "{text}");
    }

    #[test]
    fn a_huge_line_between_two_labels_is_cut() {
        let text = rendered(&format!("a\n{}\nb", "x".repeat(100_000)), &[100_003..100_004, 0..1]);
        assert!(text.contains("a.abs:3:1") && text.len() < 1000, "{text}");
    }

    #[test]
    fn the_underline_stays_in_place_after_control_characters() {
        let text = rendered("\u{1b}\u{9b}\u{202e} x", &[7..8, 0..1]);
        assert!(text.contains("a.abs:1:5") && text.contains("| -   ^ here"), "{text}");
        assert!(!text.contains(is_unprintable), "{text}");
    }

    #[test]
    fn any_span_can_be_shown() {
        let mut random = fastrand::Rng::with_seed(1);
        let long = "ü".repeat(150);
        let pieces = ["a", "\n", "\t", "語", "\u{1b}", "\u{202e}", " ", "e\u{301}", long.as_str()];
        for _ in 0..500 {
            let text: String =
                (0..random.usize(0..20)).map(|_| pieces[random.usize(..pieces.len())]).collect();
            let mut range = || {
                let start = random.usize(0..=text.len());
                start..random.usize(start..=text.len())
            };
            let shown = rendered(&text, &[range(), range(), range()]);
            assert!(shown.contains("here") && !shown.contains(is_unprintable), "{shown}");
        }
    }

    #[test]
    fn a_long_run_with_no_special_cause_keeps_its_two_ends() {
        let model = "main { Int i = 0; while (i < 200) { await A!m(i); i = i + 1; } assert False; \
                     }
            object A { Unit m(Int i) { skip; } }";
        let text =
            crate::Verifier::default().explore(&[crate::Source::new("a.abs", model)]).to_string();
        assert!(
            text.contains("A.m(0)") && text.contains("A.m(199)") && !text.contains("A.m(100)"),
            "{text}"
        );
        assert!(text.contains("more events ...") && text.lines().count() < 70, "{text}");
    }
}
