//! The page of `--report`: one HTML file with no script and nothing to load.

mod load;
mod properties;
mod simulation;
mod stepper;

use super::diagram::{DiagramSubject, Picture, ProtocolView, escaped};
use super::printable::abridged;
use super::text::in_full;
use super::{Claim, Report, Verdict};
use crate::diagnostic::{Diagnostic, counted};
use crate::protocol::{Projection, Stage, paragraphs};
use crate::source::Span;
use crate::syntax::without_layout;

/// A browser is slow on longer tables and larger pictures.
const MOST_ROWS: usize = 2000;
const MOST_STEPS_DRAWN: usize = 2000;
const LONGEST_QUOTE: usize = 300;

pub struct Page<'a> {
    /// `check`, `explore` or `run`.
    pub command: &'a str,
    pub report: &'a Report,
    /// The protocol, if there is a well-formed one.
    pub protocol: Option<DiagramSubject<'a>>,
    /// The possible deadlocks and hangs, if the report speaks of any.
    pub waits: Option<&'a Picture>,
}

impl Page<'_> {
    pub fn render(&self) -> String {
        let others = self.report.other_diagnostics();
        let (first, later) = match self.report.run_error() {
            Some(error) => (vec![error], others),
            None => (others, Vec::new()),
        };
        let has_run = self.report.counterexample.is_some();
        let sections = [
            ("claims", "Claims", self.claims().filter(|_| !has_run)),
            ("messages", "Messages", self.messages(&first)),
            (
                "load",
                "Load",
                self.report.simulation.as_ref().and_then(|it| load::render(&it.usage)),
            ),
            ("events", "The run", simulation::render(self.report)),
            (
                "run",
                "A run that goes wrong",
                self.report.counterexample.as_ref().map(|run| stepper::render(run, self)),
            ),
            (
                "hang",
                "A run that hangs",
                self.report.hang.as_ref().map(|run| stepper::render(run, self)),
            ),
            ("claims", "Claims", self.claims().filter(|_| has_run)),
            ("properties", "Properties", properties::render(self.report)),
            ("more", "Other messages", self.messages(&later)),
            ("waits", "Waits", self.waits.map(|picture| framed(picture, ""))),
            ("protocol", "Protocol", self.figure(ProtocolView::Sequence)),
            ("causality", "Causality", self.figure(ProtocolView::Causality)),
            ("types", "Local types", self.protocol.map(local_types)),
            ("obligations", "Obligations", self.obligations()),
        ];
        let mut links = String::new();
        let mut body = String::new();
        for (id, title, contents) in sections {
            if let Some(contents) = contents {
                links += &format!("<a href=\"#{id}\">{title}</a> ");
                body += &format!("<section id=\"{id}\">\n<h2>{title}</h2>\n{contents}</section>\n");
            }
        }
        let files = self
            .report
            .sources
            .files
            .iter()
            .filter(|file| !file.is_library)
            .map(|file| file.name.as_str());
        let files = escaped(&abridged(&files.collect::<Vec<_>>().join(" "), 200));
        let first_error = self
            .report
            .diagnostics
            .iter()
            .find(|it| it.is_error() && self.report.summary.is_empty());
        let summary = prose(first_error.map_or(&self.report.summary, |error| &error.message));
        let verdict = match self.report.hang {
            Some(_) => format!("the main block hangs (otherwise {})", self.report.verdict.name()),
            None => self.report.verdict.name().to_owned(),
        };
        let tone = match self.report.verdict {
            _ if self.report.hang.is_some() => "doubt",
            Verdict::Verified | Verdict::Ok => "good",
            Verdict::Unproven | Verdict::Unsupported => "doubt",
            _ => "bad",
        };
        format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <meta http-equiv=\"Content-Security-Policy\" \
             content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
             <title>{verdict}: {files}</title>\n<style>\n{style}</style>\n</head>\n<body>\n\
             <code class=\"muted\">absolve {command} {files}</code>\n\
             <h1 class=\"{tone}\">{verdict}</h1>\n\
             <p>{summary}</p>\n<nav>{links}</nav>\n{body}</body>\n</html>\n",
            style = include_str!("page.css"),
            command = self.command,
        )
    }

    fn claims(&self) -> Option<String> {
        let row = |claim: &Claim| {
            let tone = match claim.verdict {
                Verdict::Verified => "good",
                Verdict::Violated => "bad",
                _ => "doubt",
            };
            format!(
                "<tr><td class=\"{tone}\">{}</td><td><code class=\"name\">{}</code></td>\
                 <td>{}</td></tr>\n",
                claim.standing(),
                claim.kind.name(),
                claim.kind.meaning()
            )
        };
        let rows: String = self.report.claims.iter().map(row).collect();
        let head = "<tr><th>Result</th><th>Claim</th><th>Says</th></tr>";
        (!rows.is_empty())
            .then(|| format!("<div class=\"figure\"><table>\n{head}\n{rows}</table></div>\n"))
    }

    fn messages(&self, diagnostics: &[&Diagnostic]) -> Option<String> {
        let text = in_full(diagnostics, &self.report.sources, false);
        (!text.is_empty()).then(|| format!("<pre>{}</pre>\n", escaped(text.trim_end())))
    }

    fn figure(&self, kind: ProtocolView) -> Option<String> {
        let subject = self.protocol?;
        Some(match subject.global.protocol.steps.len() {
            ..=MOST_STEPS_DRAWN => framed(&subject.picture(kind), ""),
            steps => {
                format!(
                    "<p>With {steps} steps it is too large for this page: use <code>absolve \
                     diagram</code>.</p>\n"
                )
            }
        })
    }

    /// The table of obligations. Those that are not proved come first.
    fn obligations(&self) -> Option<String> {
        let mut all: Vec<_> = self.report.obligations.iter().collect();
        all.sort_by_key(|obligation| obligation.proved);
        let proved = all.iter().filter(|obligation| obligation.proved).count();
        let rest =
            self.protocol.map_or("", |_| " Order and deadlock are decided on the causality graph.");
        let mut html = format!(
            "<p>{proved} of {} proved.{rest}</p>\n<div \
             class=\"figure\"><table>\n<tr><th>Result</th><th>Process</th><th>Claim</\
             th><th>About</th><th>Place</th></tr>\n",
            counted(all.len(), "obligation")
        );
        for obligation in all.iter().take(MOST_ROWS) {
            let (tone, result) =
                if obligation.proved { ("good", "proved") } else { ("bad", "not proved") };
            html += &format!(
                "<tr><td class=\"{tone}\">{result}</td><td><code \
                 class=\"name\">{}</code></td><td>{}</td><td><code \
                 class=\"quote\">{}</code></td><td>{}</td></tr>\n",
                escaped(&obligation.process),
                prose(&obligation.claim),
                escaped(&abridged(
                    &without_layout(self.report.sources.text(obligation.span)),
                    LONGEST_QUOTE
                )),
                self.place(obligation.span)
            );
        }
        (!all.is_empty()).then(|| html + "</table></div>\n" + &rest_of(all.len()))
    }

    fn place(&self, span: Span) -> String {
        let (line, column) = self.report.sources.line_column(span);
        format!(
            "<span class=\"muted\">{}:{line}:{column}</span>",
            escaped(&self.report.sources.files[span.file].name)
        )
    }
}

/// In a narrow window the picture shrinks for as long as it can be read, and then scrolls.
/// `overlay` lies on it.
fn framed(Picture { svg, width, .. }: &Picture, overlay: &str) -> String {
    let style = format!("max-width:{width}px;min-width:{}px", width / 10 * 7);
    format!(
        "<div class=\"figure\"><div class=\"picture\" \
         style=\"{style}\">{svg}{overlay}</div></div>\n"
    )
}

fn local_types(subject: DiagramSubject) -> String {
    let projection = Projection::new(subject.global, subject.sources);
    let invariants = projection.invariants();
    let grid = |stage| {
        let types = projection.types(stage);
        let types = paragraphs(&invariants, &types);
        let cell = |&(heading, text): &(&str, &str)| {
            format!("<div><h3>{}</h3><pre>{}</pre></div>\n", escaped(heading), escaped(text))
        };
        let cells: String = types.iter().take(MOST_ROWS).map(cell).collect();
        format!("<div class=\"types\">\n{cells}</div>\n{}", rest_of(types.len()))
    };
    format!(
        "{}<details><summary>Projected on methods</summary>\n{}</details>\n",
        grid(Stage::Propagated),
        grid(Stage::Methods)
    )
}

/// A message's words, with what stands between backticks as code.
fn prose(text: &str) -> String {
    let part = |(at, part)| {
        if at % 2 == 1 { format!("<code>{}</code>", escaped(part)) } else { escaped(part) }
    };
    abridged(text, 2 * LONGEST_QUOTE).split('`').enumerate().map(part).collect()
}

fn rest_of(count: usize) -> String {
    match count.saturating_sub(MOST_ROWS) {
        0 => String::new(),
        rest => format!("<p class=\"muted\">... and {rest} more.</p>\n"),
    }
}
