//! The pieces of source that a message shows, cut so that no input can flood the terminal.

use std::ops::Range;

use annotate_snippets::{AnnotationKind, Element, Origin, Snippet};

use super::printable::{abridged, printable};
use crate::diagnostic::{Diagnostic, Label};
use crate::source::{FileId, Sources};

/// A label that covers more lines marks only its first.
const MOST_LINES: usize = 6;
/// A longer line is shown through a window around each label.
const LONGEST_LINE: usize = 400;
const WINDOW_MARGIN: usize = 30;
const LONGEST_LABEL: usize = 400;
const MOST_LABELS: usize = 24;

struct Underline<'a> {
    kind: AnnotationKind,
    label: &'a Label,
    /// The bytes to underline, and the whole lines that they stand in.
    range: Range<usize>,
    lines: Range<usize>,
    needs_window: bool,
}

pub fn excerpts<'a>(diagnostic: &'a Diagnostic, sources: &'a Sources) -> Vec<Element<'a>> {
    let primary = diagnostic.primary.iter().map(|label| (AnnotationKind::Primary, label));
    let related = diagnostic.related.iter().map(|label| (AnnotationKind::Context, label));
    let mut groups: Vec<(FileId, Vec<Underline>)> = Vec::new();
    for (kind, label) in primary.chain(related).take(MOST_LABELS) {
        let file = label.span.file;
        let underline = Underline::new(kind, label, &sources.files[file].text);
        let shares_excerpt = |(other, underlines): &&mut (FileId, Vec<Underline>)| {
            *other == file && !underlines[0].needs_window
        };
        match groups.iter_mut().find(shares_excerpt) {
            Some((_, underlines)) if !underline.needs_window => underlines.push(underline),
            _ => groups.push((file, vec![underline])),
        }
    }
    let elements = |(file, underlines): (FileId, Vec<Underline<'a>>)| match underlines.as_slice() {
        [underline] if underline.needs_window => window(underline, sources),
        underlines => vec![whole_lines(file, underlines, sources)],
    };
    groups.into_iter().flat_map(elements).collect()
}

impl<'a> Underline<'a> {
    fn new(kind: AnnotationKind, label: &'a Label, text: &str) -> Self {
        let start = boundary(text, label.span.start as usize);
        let mut end = boundary(text, label.span.end as usize).max(start);
        let line_start = text[..start].rfind('\n').map_or(0, |at| at + 1);
        let line_end = |from: usize| text[from..].find('\n').map_or(text.len(), |at| from + at);
        let mut lines = text[line_start..line_end(end)].split('\n');
        if lines.clone().count() > MOST_LINES || lines.any(|line| line.len() > LONGEST_LINE) {
            end = end.min(line_end(start));
        }
        let needs_window = line_end(start) - line_start > LONGEST_LINE;
        Underline { kind, label, range: start..end, lines: line_start..line_end(end), needs_window }
    }

    fn annotation(&self, range: Range<usize>) -> annotate_snippets::Annotation<'a> {
        let text = abridged(&self.label.text, LONGEST_LABEL);
        self.kind.span(range).label((!text.is_empty()).then_some(text))
    }
}

fn whole_lines<'a>(
    file: FileId,
    underlines: &[Underline<'a>],
    sources: &'a Sources,
) -> Element<'a> {
    let file = &sources.files[file];
    let start = underlines.iter().map(|underline| underline.lines.start).min().unwrap_or(0);
    let end = underlines.iter().map(|underline| underline.lines.end).max().unwrap_or(0);
    let mut ranges = vec![0..0; underlines.len()];
    let mut shown = String::new();
    let mut line_start = start;
    for line in file.text[start..end].split('\n') {
        for (underline, range) in underlines.iter().zip(&mut ranges) {
            for (at, moved) in
                [(underline.range.start, &mut range.start), (underline.range.end, &mut range.end)]
            {
                if let Some(before) =
                    at.checked_sub(line_start).and_then(|length| line.get(..length))
                {
                    *moved = shown.len() + printable(before).len();
                }
            }
        }
        shown.push_str(&abridged(line, LONGEST_LINE));
        shown.push('\n');
        line_start += line.len() + 1;
    }
    Snippet::source(shown)
        .path(printable(&file.name))
        .line_start(file.text[..start].matches('\n').count() + 1)
        .annotations(
            underlines.iter().zip(ranges).map(|(underline, range)| underline.annotation(range)),
        )
        .into()
}

fn window<'a>(underline: &Underline<'a>, sources: &'a Sources) -> Vec<Element<'a>> {
    let file = &sources.files[underline.label.span.file];
    let text = file.text.as_str();
    let start = boundary(
        text,
        underline.range.start.saturating_sub(WINDOW_MARGIN).max(underline.lines.start),
    );
    let marked_end =
        boundary(text, underline.range.end.min(underline.range.start + 2 * WINDOW_MARGIN));
    let end = boundary(text, underline.lines.end.min(marked_end + WINDOW_MARGIN));
    let ellipsis = |is_cut: bool| if is_cut { "..." } else { "" };
    let before = format!(
        "{}{}",
        ellipsis(start > underline.lines.start),
        printable(&text[start..underline.range.start])
    );
    let marked = printable(&text[underline.range.start..marked_end]);
    let shown = format!(
        "{before}{marked}{}{}\n",
        printable(&text[marked_end..end]),
        ellipsis(end < underline.lines.end)
    );
    let (line, column) = sources.line_column(underline.label.span);
    let annotation = underline.annotation(before.len()..before.len() + marked.len());
    vec![
        Origin::path(printable(&file.name)).line(line).char_column(column).into(),
        Snippet::source(shown).line_start(line).annotation(annotation).into(),
    ]
}

/// The start of the character that holds this byte.
fn boundary(text: &str, at: usize) -> usize {
    (0..=at.min(text.len())).rfind(|&at| text.is_char_boundary(at)).unwrap_or(0)
}
