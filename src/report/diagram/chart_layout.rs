//! Lays out a chart. Each row has a band of its own, so that no two labels can meet, and lifelines
//! move apart until its label fits between them.

use std::ops::Range;

use super::chart::{ActivationBar, Chart, MOST_SIDE_BY_SIDE, Row};
use super::drawing::{Drawing, Ink, LINE_HEIGHT, MARGIN, TextBlock, boxed_size};

const BAR_WIDTH: i32 = 10;
/// A bar moves right by this for each suspended process beside it, up to `DEEPEST_BAR` times.
const BAR_SHIFT: i32 = 6;
const DEEPEST_BAR: usize = 4;
/// On a shared lifeline it moves clear of its neighbour.
const SHARED_BAR_SHIFT: i32 = BAR_WIDTH + 4;
const FRAME_INSET: i32 = 8;
/// The boxes behind a stacked head each stand this far up and right of the one before.
const STACK_SHIFT: i32 = 3;
/// How far a call to oneself swings out.
const LOOP_WIDTH: i32 = 28;
/// In a chart taller than this the heads may have scrolled away, so its foot repeats them.
const TALL: i32 = 480;

struct ChartLayout<'a> {
    chart: &'a Chart,
    heads: Vec<TextBlock>,
    /// The middle of each lifeline.
    middles: Vec<i32>,
    /// How far right of its middle the bars of each lifeline reach.
    reaches: Vec<i32>,
    width: i32,
    bands: Vec<Range<i32>>,
}

/// The drawing, and the band of each row. Where it would be wider than `room`, the lifelines close
/// up and labels run across them.
pub fn draw(chart: &Chart, room: i32) -> (Drawing, Vec<Range<i32>>) {
    let roomy = Some(ChartLayout::new(chart, false)).filter(|layout| layout.width <= room);
    let layout = roomy.unwrap_or_else(|| ChartLayout::new(chart, true));
    let bottom = layout.bands.last().map_or(layout.top(), |band| band.end) + MARGIN;
    let is_tall = bottom > TALL;
    let height = bottom + if is_tall { layout.top() } else { MARGIN };
    let mut drawing = Drawing { size: (layout.width, height), ..Drawing::default() };
    for ((head, &middle), lifeline) in
        layout.heads.iter().zip(&layout.middles).zip(&chart.lifelines)
    {
        drawing.line(Ink::Faint, &[(middle, MARGIN), (middle, bottom)], true);
        let size = boxed_size(head);
        for top in std::iter::once(MARGIN).chain(is_tall.then_some(bottom)) {
            for shift in [2 * STACK_SHIFT, STACK_SHIFT].into_iter().filter(|_| lifeline.is_stack) {
                let corner = (middle - size.0 / 2 + shift, top - shift);
                drawing.rectangle(Ink::Process, corner, size, true);
            }
            drawing.boxed_label(Ink::Process, (middle, top), head);
        }
    }
    layout.bars(&mut drawing);
    layout.rows(&mut drawing);
    (drawing, layout.bands)
}

fn shift(chart: &Chart, bar: &ActivationBar) -> i32 {
    match chart.lifelines[bar.lifeline].is_shared {
        true => bar.depth.min(MOST_SIDE_BY_SIDE) as i32 * SHARED_BAR_SHIFT,
        false => bar.depth.min(DEEPEST_BAR) as i32 * BAR_SHIFT,
    }
}

impl<'a> ChartLayout<'a> {
    fn new(chart: &'a Chart, is_tight: bool) -> Self {
        let heads: Vec<TextBlock> =
            chart.lifelines.iter().map(|it| TextBlock::new(Ink::Plain, &it.heading)).collect();
        let mut reaches = vec![BAR_WIDTH / 2; heads.len()];
        chart.bars.iter().for_each(|bar| {
            reaches[bar.lifeline] = reaches[bar.lifeline].max(BAR_WIDTH / 2 + shift(chart, bar))
        });

        // For each lifeline, and last for the right edge: the lifelines to its left that it must
        // keep a distance from.
        let mut distances: Vec<Vec<(usize, i32)>> = vec![Vec::new(); heads.len() + 1];
        let mut depth = 0;
        let mut deepest = 0;
        let mut widest_caption = 0;
        let mut make_room = |left: usize, right: usize, label: &TextBlock| {
            let bound = if is_tight { heads.len() } else { right.max(left + 1) };
            distances[bound].push((left, reaches[left] + label.width() + 26));
        };
        for row in &chart.rows {
            match row {
                Row::Message { from, to, label, .. } => {
                    make_room(*from.min(to), *from.max(to), label)
                }
                Row::Note { lifeline, label } => make_room(*lifeline, *lifeline, label),
                Row::Open(_, label) => {
                    depth += 1;
                    (deepest, widest_caption) =
                        (depth.max(deepest), boxed_size(label).0.max(widest_caption));
                }
                Row::Remark(label) => widest_caption = widest_caption.max(boxed_size(label).0),
                Row::Otherwise => {}
                Row::Close => depth -= 1,
            }
        }
        let side = MARGIN + deepest * FRAME_INSET;
        let mut middles = Vec::<i32>::new();
        let mut free = side;
        for (lifeline, distances) in distances.iter().enumerate() {
            let half = heads
                .get(lifeline)
                .map_or(0, |head| boxed_size(head).0.max(2 * LOOP_WIDTH + 16) / 2);
            middles.push(
                distances
                    .iter()
                    .map(|&(left, distance)| middles[left] + distance)
                    .fold(free + half, i32::max),
            );
            // The bars of a shared lifeline may reach past its head.
            let is_shared = chart.lifelines.get(lifeline).is_some_and(|it| it.is_shared);
            let bars = if is_shared { reaches[lifeline] + LOOP_WIDTH } else { 0 };
            free = middles[lifeline] + half.max(bars) + 12;
        }
        let width = middles.pop().unwrap_or(0).max(side + widest_caption) + side;

        let mut layout = Self { chart, heads, middles, reaches, width, bands: Vec::new() };
        let mut top = layout.top();
        for row in &chart.rows {
            let height = match row {
                Row::Message { from, to, label, .. } => {
                    label.height() + if from == to { 34 } else { 18 }
                }
                Row::Note { label, .. } => label.height() + 10,
                Row::Open(_, label) | Row::Remark(label) => boxed_size(label).1 + 10,
                Row::Otherwise => LINE_HEIGHT + 18,
                Row::Close => 14,
            };
            layout.bands.push(top..top + height);
            top += height;
        }
        layout
    }

    fn top(&self) -> i32 {
        MARGIN + self.heads.iter().map(|head| boxed_size(head).1).max().unwrap_or(0) + 6
    }

    /// The heights at which a row's arrow leaves and arrives.
    fn levels(&self, row: usize) -> (i32, i32) {
        let band = &self.bands[row];
        match &self.chart.rows[row] {
            Row::Message { from, to, .. } if from == to => (band.end - 26, band.end - 10),
            Row::Message { .. } => (band.end - 10, band.end - 10),
            _ => ((band.start + band.end) / 2, (band.start + band.end) / 2),
        }
    }

    fn bars(&self, drawing: &mut Drawing) {
        for (number, bar) in self.chart.bars.iter().enumerate() {
            let (leaves, arrives) = self.levels(bar.first);
            // After a call to itself a role has two bars in one row: the caller's ends and the
            // callee's begins.
            let is_callee = self.chart.bars.partition_point(|other| other.first <= bar.first);
            let is_callee = std::ptr::eq(bar, &self.chart.bars[is_callee - 1]);
            let top = if is_callee { arrives } else { leaves } - 4;
            // On a shared lifeline only a reply ends a bar above where its arrow arrives.
            let replies = matches!(
                self.chart.rows[bar.last],
                Row::Message { is_reply: true, bars: [Some(from), _], .. } if from == number
            );
            let (leaves, arrives) = self.levels(bar.last);
            let goes_on = self.chart.lifelines[bar.lifeline].is_shared && !replies;
            let bottom = (if goes_on { arrives } else { leaves } + 6).max(top + 12);
            let left = self.middles[bar.lifeline] - BAR_WIDTH / 2 + shift(self.chart, bar);
            drawing.rectangle(Ink::Process, (left, top), (BAR_WIDTH, bottom - top), true);
        }
    }

    fn rows(&self, drawing: &mut Drawing) {
        let mut frames = Vec::new();
        // The bars of each lifeline that have begun, to end an arrow at the edge of the one that it
        // meets.
        let mut begun: Vec<Vec<&ActivationBar>> = vec![Vec::new(); self.middles.len()];
        let mut bars = self.chart.bars.iter().peekable();
        for (number, (row, band)) in self.chart.rows.iter().zip(&self.bands).enumerate() {
            while let Some(bar) = bars.next_if(|bar| bar.first <= number) {
                begun[bar.lifeline].push(bar);
            }
            let mut edge = |lifeline: usize, bar: Option<usize>, side: i32| {
                begun[lifeline].retain(|bar| bar.last >= number);
                let bar = match self.chart.lifelines[lifeline].is_shared {
                    true => bar
                        .map(|bar| &self.chart.bars[bar])
                        .or_else(|| begun[lifeline].iter().copied().find(|it| it.depth == 0)),
                    false => begun[lifeline].last().copied(),
                };
                self.middles[lifeline]
                    + bar.map_or(0, |bar| shift(self.chart, bar) + side * BAR_WIDTH / 2)
            };
            let beside = |lifeline: usize| {
                (self.middles[lifeline] + self.reaches[lifeline] + 8, band.start + 4)
            };
            let inset = |depth: usize| MARGIN + depth as i32 * FRAME_INSET;
            match row {
                Row::Message { from, to, label, is_reply, bars: [leaving, met] } => {
                    let (leaves, arrives) = self.levels(number);
                    let side = if from <= to { 1 } else { -1 };
                    let start = (edge(*from, *leaving, side), leaves);
                    let path = match from == to {
                        true => {
                            let end = edge(*to, *met, side);
                            let far = start.0.max(end) + LOOP_WIDTH;
                            vec![start, (far, leaves), (far, arrives), (end, arrives)]
                        }
                        false => vec![start, (edge(*to, *met, -side), arrives)],
                    };
                    drawing.arrow(Ink::Plain, &path, *is_reply);
                    // The label stands at the arrow's start, or for a reply at the reader.
                    let (x, y) = beside(*from.min(to));
                    let is_at_right = if *is_reply { to > from } else { from > to };
                    let x = if is_at_right {
                        x.max(self.middles[*from.max(to)] - 16 - label.width())
                    } else {
                        x
                    };
                    drawing.label((x, y), label);
                }
                Row::Note { lifeline, label } => drawing.label(beside(*lifeline), label),
                Row::Remark(label) => {
                    let middle = MARGIN + boxed_size(label).0 / 2;
                    drawing.boxed_label(Ink::Column, (middle, band.start + 4), label);
                }
                Row::Open(_, label) => {
                    drawing.boxed_label(
                        Ink::Faint,
                        (inset(frames.len()) + boxed_size(label).0 / 2, band.start + 6),
                        label,
                    );
                    frames.push(band.start + 6);
                }
                Row::Otherwise => {
                    let left = inset(frames.len() - 1);
                    let top = band.start + 6;
                    let label = TextBlock::new(Ink::Plain, "or");
                    drawing.line(Ink::Faint, &[(left, top), (self.width - left, top)], true);
                    drawing.boxed_label(Ink::Faint, (left + boxed_size(&label).0 / 2, top), &label);
                }
                Row::Close => {
                    let top = frames.pop().unwrap_or(0);
                    let left = inset(frames.len());
                    drawing.rectangle(
                        Ink::Faint,
                        (left, top),
                        (self.width - 2 * left, band.start + 7 - top),
                        false,
                    );
                }
            }
        }
    }
}
