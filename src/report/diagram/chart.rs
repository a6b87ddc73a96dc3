//! What a sequence diagram shows, from top to bottom.

use super::drawing::TextBlock;

#[derive(Debug, Default)]
pub struct Chart {
    pub lifelines: Vec<String>,
    pub rows: Vec<Row>,
    /// In the order in which they begin.
    pub bars: Vec<ActivationBar>,
}

#[derive(Debug)]
pub enum Row {
    /// A call, or the value of a future on its way to the reader.
    Message {
        from: usize,
        to: usize,
        label: TextBlock,
        is_reply: bool,
    },
    Note {
        lifeline: usize,
        label: TextBlock,
    },
    Open(FragmentKind, TextBlock),
    /// The next branch of the open choice.
    Otherwise,
    Close,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FragmentKind {
    Repeat,
    Choice,
    Await,
}

/// The bar that shows a running process on a lifeline, from one row to another.
#[derive(Clone, Copy, Debug)]
pub struct ActivationBar {
    pub lifeline: usize,
    pub first: usize,
    pub last: usize,
    /// How many suspended processes it runs beside.
    pub depth: usize,
}

impl Chart {
    /// Opens a bar at the last row, and returns its index.
    pub fn begin_bar(&mut self, lifeline: usize, depth: usize) -> usize {
        let row = self.rows.len().saturating_sub(1);
        self.bars.push(ActivationBar { lifeline, first: row, last: row, depth });
        self.bars.len() - 1
    }

    /// Makes the bar reach the last row.
    pub fn extend_bar(&mut self, bar: usize) {
        self.bars[bar].last = self.rows.len().saturating_sub(1);
    }
}
