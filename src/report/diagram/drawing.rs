//! Shapes at their final places. All text is monospaced, so its size is known without a font.

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use crate::report::printable::abridged;

pub const FONT_SIZE: i32 = 12;
pub const LINE_HEIGHT: i32 = 16;
pub const MARGIN: i32 = 12;

/// What a shape stands for, which decides its colours in the light and the dark theme.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ink {
    Plain,
    /// Lifelines and frames.
    Faint,
    /// The background of a role's column in a causality graph.
    Column,
    Condition,
    /// Roles, running processes and their events.
    Process,
    Fault,
}

pub type Point = (i32, i32);

#[derive(Clone, Debug)]
pub enum Shape {
    Line {
        points: Vec<Point>,
        is_dashed: bool,
        is_arrow: bool,
    },
    Box {
        corner: Point,
        size: Point,
        is_filled: bool,
    },
    /// One line, by its top left corner. If it `is_backed`, it hides the lines behind it.
    Text {
        corner: Point,
        text: String,
        is_backed: bool,
    },
}

/// Later shapes cover earlier ones.
#[derive(Debug, Default)]
pub struct Drawing {
    pub size: Point,
    pub shapes: Vec<(Ink, Shape)>,
}

/// Lines of text, each with its ink.
#[derive(Clone, Debug, Default)]
pub struct TextBlock(pub Vec<(Ink, String)>);

/// A label is wrapped at this many columns, and abridged past this many characters.
const COLUMNS: usize = 44;
const LONGEST: usize = 600;

impl TextBlock {
    pub fn new(ink: Ink, text: &str) -> Self {
        Self::default().and(ink, text)
    }

    pub fn and(self, ink: Ink, text: &str) -> Self {
        self.wrapped(ink, text, COLUMNS)
    }

    /// Breaks at spaces, and within a word only where it fills a whole line.
    pub fn wrapped(mut self, ink: Ink, text: &str, columns: usize) -> Self {
        let mut line = String::new();
        for word in abridged(text, LONGEST).split_whitespace() {
            if !line.is_empty() && line.width() + 1 + word.width() > columns {
                self.0.push((ink, std::mem::take(&mut line)));
            }
            line += if line.is_empty() { "" } else { " " };
            for letter in word.chars() {
                if line.width() + letter.width().unwrap_or(0) > columns {
                    self.0.push((ink, std::mem::take(&mut line)));
                }
                line.push(letter);
            }
        }
        self.0.push((ink, line));
        self
    }

    pub fn width(&self) -> i32 {
        self.0.iter().map(|(_, line)| text_width(line)).max().unwrap_or(0)
    }

    pub fn height(&self) -> i32 {
        self.0.len() as i32 * LINE_HEIGHT
    }
}

/// The common monospaced fonts are at most 0.61 of their size wide.
pub fn text_width(text: &str) -> i32 {
    (text.width() as i32 * FONT_SIZE * 61 + 99) / 100
}

impl Drawing {
    pub fn line(&mut self, ink: Ink, points: &[Point], is_dashed: bool) {
        self.shapes
            .push((ink, Shape::Line { points: points.to_vec(), is_dashed, is_arrow: false }));
    }

    pub fn arrow(&mut self, ink: Ink, points: &[Point], is_dashed: bool) {
        self.shapes.push((ink, Shape::Line { points: points.to_vec(), is_dashed, is_arrow: true }));
    }

    pub fn rectangle(&mut self, ink: Ink, corner: Point, size: Point, is_filled: bool) {
        self.shapes.push((ink, Shape::Box { corner, size, is_filled }));
    }

    pub fn label(&mut self, corner: Point, label: &TextBlock) {
        self.text(corner, label, true);
    }

    fn text(&mut self, (x, y): Point, label: &TextBlock, is_backed: bool) {
        for (row, (ink, text)) in (0..).zip(&label.0) {
            self.shapes.push((
                *ink,
                Shape::Text { corner: (x, y + row * LINE_HEIGHT), text: text.clone(), is_backed },
            ));
        }
    }

    /// A label in a box of [`boxed_size`], which hangs from the middle of its top edge.
    pub fn boxed_label(&mut self, ink: Ink, (middle, top): Point, label: &TextBlock) {
        let size = boxed_size(label);
        self.rectangle(ink, (middle - size.0 / 2, top), size, true);
        self.text((middle - label.width() / 2, top + 4), label, false);
    }
}

pub fn boxed_size(label: &TextBlock) -> Point {
    (label.width() + 16, label.height() + 8)
}
