//! The texts of a model and places in them.

use crate::ids::{Table, ids};

ids!(FileId);

/// A range of bytes in one decoded file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span {
    pub file: FileId,
    pub start: u32,
    pub end: u32,
}

impl Span {
    /// From the start of this span to the end of `last`.
    pub fn to(self, last: Span) -> Span {
        Span { end: last.end, ..self }
    }

    pub fn contains(self, inner: Span) -> bool {
        self.file == inner.file && self.start <= inner.start && inner.end <= self.end
    }

    /// The empty span before its first character.
    pub fn at_start(self) -> Span {
        Span { end: self.start, ..self }
    }

    /// The empty span after its last character.
    pub fn at_end(self) -> Span {
        Span { start: self.end, ..self }
    }
}

#[derive(Clone, Debug)]
pub struct SourceFile {
    pub name: String,
    /// Decoded, with `\n` for every kind of line end.
    pub text: String,
    /// Part of Absolve's standard library, not of the user's model.
    pub is_library: bool,
    line_starts: Vec<u32>,
}

#[derive(Clone, Debug, Default)]
pub struct Sources {
    pub files: Table<FileId, SourceFile>,
}

impl Sources {
    pub fn add(&mut self, name: String, text: String, is_library: bool) -> FileId {
        let line_starts = std::iter::once(0)
            .chain(text.match_indices('\n').map(|(at, _)| at as u32 + 1))
            .collect();
        self.files.push(SourceFile { name, text, is_library, line_starts })
    }

    pub fn text(&self, span: Span) -> &str {
        self.files[span.file].text.get(span.start as usize..span.end as usize).unwrap_or("")
    }

    /// Where a span starts. Both count from 1, and columns count characters.
    pub fn line_column(&self, span: Span) -> (usize, usize) {
        let file = &self.files[span.file];
        let line = file.line_starts.partition_point(|&start| start <= span.start);
        let before =
            file.text.get(file.line_starts[line - 1] as usize..span.start as usize).unwrap_or("");
        (line, before.chars().count() + 1)
    }
}
