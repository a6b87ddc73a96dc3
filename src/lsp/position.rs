//! Between offsets in a decoded text and the editor's positions, whose columns count UTF-16 units.

use lsp_types::{Position, Range};

use super::messages::Location;
use super::workspace::Documents;
use crate::source::{Sources, Span};

/// A position past the end of its line means that end.
pub fn offset(text: &str, position: Position) -> usize {
    let start: usize = text.split_inclusive('\n').take(position.line as usize).map(str::len).sum();
    let line = text[start..].split('\n').next().unwrap_or_default();
    let mut units = 0;
    let is_past = |character: char| {
        units += character.len_utf16();
        units > position.character as usize
    };
    start + line.find(is_past).unwrap_or(line.len())
}

pub fn range(sources: &Sources, span: Span) -> Range {
    let position = |at: u32| {
        let (line, column) = sources.line_column(Span { start: at, ..span });
        let before =
            sources.text(Span { start: 0, end: at, ..span }).chars().rev().take(column - 1);
        Position::new(line as u32 - 1, before.map(char::len_utf16).sum::<usize>() as u32)
    };
    Range::new(position(span.start), position(span.end))
}

/// The standard library has no file that an editor could open.
pub fn location(documents: &Documents, sources: &Sources, span: Span) -> Option<Location> {
    let file = &sources.files[span.file];
    (!file.is_library)
        .then(|| Location { uri: documents.uri(&file.name), range: range(sources, span) })
}

/// The name that the offset is in, or just after.
pub fn word_at(text: &str, offset: usize) -> std::ops::Range<usize> {
    let is_in_name = |character: char| character.is_alphanumeric() || character == '_';
    text[..offset].trim_end_matches(is_in_name).len()
        ..text.len() - text[offset..].trim_start_matches(is_in_name).len()
}

/// The `<->` that the offset is in.
pub fn both_arrow_at(text: &str, offset: usize) -> Option<std::ops::Range<usize>> {
    let mut around = (offset.saturating_sub(2)..=offset).map(|start| start..start + 3);
    around.find(|range| text.get(range.clone()) == Some("<->"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_count_utf16_units() {
        let text = "ab\n/* ü😀 */ x\n";
        let mut sources = Sources::default();
        let file = sources.add("a.abs".into(), text.into(), false);
        let x = text.find('x').unwrap();
        let found = range(&sources, Span { file, start: x as u32, end: x as u32 + 1 });
        assert_eq!(found, Range::new(Position::new(1, 10), Position::new(1, 11)));
        assert_eq!(offset(text, found.start), x);
    }

    #[test]
    fn a_position_outside_the_text_moves_to_the_nearest_inside() {
        assert_eq!(offset("ab\n😀c", Position::new(0, 99)), 2);
        assert_eq!(offset("ab\n😀c", Position::new(1, 1)), 3);
        assert_eq!(offset("ab\n😀c", Position::new(9, 0)), 8);
    }
}
