//! What a sequence diagram shows, from top to bottom.

use super::drawing::TextBlock;

/// A lifeline has room for this many bars side by side.
pub const MOST_SIDE_BY_SIDE: usize = 8;

#[derive(Debug, Default)]
pub struct Chart {
    pub lifelines: Vec<Lifeline>,
    pub rows: Vec<Row>,
    /// In the order in which they begin.
    pub bars: Vec<ActivationBar>,
}

#[derive(Debug)]
pub struct Lifeline {
    pub heading: String,
    /// Whether its processes overlap freely, so that their bars stand side by side.
    pub is_shared: bool,
    /// Whether it stands for a family or a crowd, so that its head is a stack.
    pub is_stack: bool,
}

#[derive(Debug)]
pub enum Row {
    /// A call, or the value of a future on its way to the reader.
    Message {
        from: usize,
        to: usize,
        label: TextBlock,
        is_reply: bool,
        /// The bars that the arrow leaves and meets, where they are known. Only a shared lifeline
        /// needs them.
        bars: [Option<usize>; 2],
    },
    /// A note on the whole chart.
    Remark(TextBlock),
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
    /// The block of a call to a shared role.
    Process,
}

/// The bar that shows a running process on a lifeline, from one row to another.
#[derive(Clone, Copy, Debug)]
pub struct ActivationBar {
    pub lifeline: usize,
    pub first: usize,
    pub last: usize,
    /// How many other processes it runs beside.
    pub depth: usize,
}

impl Chart {
    /// Opens a bar at the last row, and returns its index.
    pub fn begin_bar(&mut self, lifeline: usize, depth: usize) -> usize {
        let row = self.rows.len().saturating_sub(1);
        self.bars.push(ActivationBar { lifeline, first: row, last: row, depth });
        self.bars.len() - 1
    }

    /// Gives each bar of a shared lifeline the first place that is free for all of its length.
    pub fn place_side_by_side(&mut self) {
        // For each lifeline, the last row that each place is taken for.
        let mut taken: Vec<Vec<usize>> = vec![Vec::new(); self.lifelines.len()];
        for bar in self.bars.iter_mut().filter(|bar| self.lifelines[bar.lifeline].is_shared) {
            let taken = &mut taken[bar.lifeline];
            bar.depth = taken.iter().position(|&last| last < bar.first).unwrap_or(taken.len());
            taken.resize(taken.len().max(bar.depth + 1), 0);
            taken[bar.depth] = bar.last;
        }
    }

    /// Makes the bar reach the last row.
    pub fn extend_bar(&mut self, bar: usize) {
        self.bars[bar].last = self.rows.len().saturating_sub(1);
    }
}
