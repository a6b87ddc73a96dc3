//! Lays out a causality graph with a column for each role and a row for each event. An edge between
//! columns runs along its source's row and then down a gutter, so that it crosses no event.

use super::drawing::{Drawing, Ink, MARGIN, TextBlock, boxed_size};
use super::event_graph::{EdgeKind, EventEdge, EventGraph, EventNode};

const ROW_GAP: i32 = 12;
const COLUMN_PADDING: i32 = 5;
const LANE_GAP: i32 = 8;
const TRACK_GAP: i32 = 7;
/// The room beside an event for an arrow's head.
const CLEARANCE: i32 = 14;

pub fn draw(graph: &EventGraph) -> Drawing {
    let ink = |is_marked| if is_marked { Ink::Fault } else { Ink::Plain };
    let heads: Vec<TextBlock> =
        graph.columns.iter().map(|name| TextBlock::new(Ink::Plain, name)).collect();
    let labels: Vec<TextBlock> =
        graph.nodes.iter().map(|node| TextBlock::new(ink(node.is_marked), &node.text)).collect();
    let mut lanes: Vec<Vec<i32>> = vec![Vec::new(); heads.len()];
    for (node, label) in graph.nodes.iter().zip(&labels) {
        let lanes = &mut lanes[node.column];
        lanes.resize(lanes.len().max(node.lane + 1), 0);
        lanes[node.lane] = lanes[node.lane].max(boxed_size(label).0);
    }
    let widths =
        heads.iter().zip(&lanes).map(|(head, lanes)| boxed_size(head).0.max(across(lanes)));
    let widths: Vec<i32> = widths.collect();

    let (tracks, track_counts) = tracks(graph);
    let mut middles = Vec::new();
    let mut gutters = Vec::new();
    let mut right = MARGIN;
    for (width, count) in widths.iter().zip(track_counts) {
        middles.push(right + width / 2);
        gutters.push(right + width + CLEARANCE);
        right += width + 2 * CLEARANCE + (count - 1).max(0) * TRACK_GAP;
    }

    let caption_width = (right as usize / 8).max(50);
    let inks = std::iter::once(ink(graph.has_fault)).chain(std::iter::repeat(Ink::Plain));
    let caption = graph
        .caption
        .iter()
        .zip(inks)
        .fold(TextBlock::default(), |all, (line, ink)| all.wrapped(ink, line, caption_width));
    let head_top = MARGIN + caption.height() + ROW_GAP;
    let mut bottom =
        head_top + heads.iter().map(|head| boxed_size(head).1).max().unwrap_or(0) + ROW_GAP;
    let mut tops = Vec::new();
    for label in &labels {
        tops.push(bottom);
        bottom += boxed_size(label).1 + ROW_GAP;
    }

    let mut drawing = Drawing {
        size: (right.max(MARGIN + caption.width()) + MARGIN, bottom),
        ..Drawing::default()
    };
    drawing.label((MARGIN, MARGIN), &caption);
    for ((head, &middle), width) in heads.iter().zip(&middles).zip(widths) {
        let size = (width + 2 * COLUMN_PADDING, bottom - head_top);
        drawing.rectangle(
            Ink::Column,
            (middle - size.0 / 2, head_top - COLUMN_PADDING),
            size,
            true,
        );
        drawing.boxed_label(Ink::Process, (middle, head_top), head);
    }
    let middle = |node: usize| {
        let EventNode { column, lane, .. } = graph.nodes[node];
        let lanes = &lanes[column];
        let left = middles[column] - across(lanes) / 2 + across(&lanes[..=lane]) - lanes[lane];
        left + lanes[lane] / 2
    };
    let mut edges: Vec<_> = graph.edges.iter().zip(tracks).collect();
    edges.sort_by_key(|(edge, _)| edge.is_marked);
    for (edge, track) in edges {
        let path = match track {
            None => {
                let below = tops[edge.from] + boxed_size(&labels[edge.from]).1;
                vec![(middle(edge.from), below), (middle(edge.to), tops[edge.to])]
            }
            Some((gutter, track)) => {
                let x = gutters[gutter] + track * TRACK_GAP;
                // A missing path may share an event's side with a real edge.
                let lift = if edge.kind == EdgeKind::Missing { 7 } else { 0 };
                // So may an edge that closes a cycle.
                let spread =
                    if edge.kind == EdgeKind::Cause && edge.from >= edge.to { 6 } else { 0 };
                let [from, to] = [(edge.from, -spread), (edge.to, spread)].map(|(node, spread)| {
                    let (width, height) = boxed_size(&labels[node]);
                    (
                        middle(node) + (x - middle(node)).signum() * width / 2,
                        tops[node] + height / 2 - lift - spread,
                    )
                });
                vec![from, (x, from.1), (x, to.1), to]
            }
        };
        drawing.arrow(ink(edge.is_marked), &path, edge.kind.is_dashed());
    }
    for (number, (node, label)) in graph.nodes.iter().zip(&labels).enumerate() {
        drawing.boxed_label(
            if node.is_marked { Ink::Fault } else { Ink::Faint },
            (middle(number), tops[number]),
            label,
        );
    }
    drawing
}

/// The width of lanes that stand side by side.
fn across(lanes: &[i32]) -> i32 {
    lanes.iter().map(|width| width + LANE_GAP).sum::<i32>() - LANE_GAP
}

/// For each edge that leaves its column, the gutter and the track in it; and the number of tracks
/// in each gutter. A gutter has the number of the column to its left.
fn tracks(graph: &EventGraph) -> (Vec<Option<(usize, i32)>>, Vec<i32>) {
    let mut by_top: Vec<(usize, &EventEdge)> = graph.edges.iter().enumerate().collect();
    by_top.retain(|(_, edge)| matches!(edge.kind, EdgeKind::Cause | EdgeKind::Missing));
    by_top.sort_by_key(|(_, edge)| edge.from.min(edge.to));
    // The last row that each track is taken for.
    let mut taken: Vec<Vec<usize>> = vec![Vec::new(); graph.columns.len()];
    let mut tracks = vec![None; graph.edges.len()];
    for (number, edge) in by_top {
        let from = graph.nodes[edge.from].column;
        let to = graph.nodes[edge.to].column;
        let gutter = if from < to { to - 1 } else { to };
        let taken = &mut taken[gutter];
        let track =
            taken.iter().position(|&last| last < edge.from.min(edge.to)).unwrap_or(taken.len());
        taken.resize(taken.len().max(track + 1), 0);
        taken[track] = edge.from.max(edge.to);
        tracks[number] = Some((gutter, track as i32));
    }
    (tracks, taken.iter().map(|taken| taken.len() as i32).collect())
}
