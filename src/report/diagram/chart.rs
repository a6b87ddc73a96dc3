//! What a sequence diagram shows, from top to bottom.

use super::drawing::Label;

#[derive(Debug, Default)]
pub struct Chart {
    pub lanes: Vec<String>,
    pub rows: Vec<Row>,
    /// In the order in which they begin.
    pub bars: Vec<Bar>,
}

#[derive(Debug)]
pub enum Row {
    /// A call, or the value of a future on its way to the reader.
    Message {
        from: usize,
        to: usize,
        label: Label,
        is_reply: bool,
    },
    Note {
        lane: usize,
        label: Label,
    },
    Open(Frame, Label),
    /// The next branch of the open choice.
    Otherwise,
    Close,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Frame {
    Repeat,
    Choice,
    Await,
}

/// A process, from one row to another.
#[derive(Clone, Copy, Debug)]
pub struct Bar {
    pub lane: usize,
    pub first: usize,
    pub last: usize,
    /// How many suspended processes it runs beside.
    pub depth: usize,
}

impl Chart {
    /// Opens a bar at the last row, and returns its index.
    pub fn begin_bar(&mut self, lane: usize, depth: usize) -> usize {
        let row = self.rows.len().saturating_sub(1);
        self.bars.push(Bar { lane, first: row, last: row, depth });
        self.bars.len() - 1
    }

    /// Makes the bar reach the last row.
    pub fn extend_bar(&mut self, bar: usize) {
        self.bars[bar].last = self.rows.len().saturating_sub(1);
    }
}
