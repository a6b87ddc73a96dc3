//! Diagrams as text for Mermaid.

use std::collections::BTreeMap;

use super::chart::{Chart, FragmentKind, Row};
use super::drawing::{Ink, TextBlock};
use super::event_graph::{EdgeKind, EventGraph};
use super::svg::look;
use crate::report::printable::printable;

/// All that Mermaid or HTML might act on becomes a character reference.
fn escaped(text: &str) -> String {
    let plain = |letter: char| letter.is_alphanumeric() || " .,_()=+-/!?".contains(letter);
    let encoded = |letter: char| {
        if plain(letter) { letter.to_string() } else { format!("#{};", letter as u32) }
    };
    printable(text).chars().map(encoded).collect()
}

fn lines(label: &TextBlock) -> String {
    label.0.iter().map(|(_, line)| escaped(line)).collect::<Vec<_>>().join("<br/>")
}

pub fn sequence(chart: &Chart) -> String {
    let mut text = String::from("sequenceDiagram\n");
    for (number, lifeline) in chart.lifelines.iter().enumerate() {
        text += &format!("  participant r{number} as {}\n", escaped(&lifeline.heading));
    }
    // A bar that ends in a row must be closed before another of its lifeline begins there.
    let mut after_row: BTreeMap<usize, Vec<(&str, usize)>> = BTreeMap::new();
    for bar in &chart.bars {
        after_row.entry(bar.first).or_default().push(("activate", bar.lifeline));
        after_row.entry(bar.last).or_default().push(("deactivate", bar.lifeline));
    }
    // Those of a shared lifeline overlap instead.
    for changes in after_row.values_mut() {
        changes.sort_by_key(|&(verb, at)| verb == "deactivate" && chart.lifelines[at].is_shared);
    }
    let mut depth = 1;
    for (number, row) in chart.rows.iter().enumerate() {
        depth -= usize::from(matches!(row, Row::Otherwise | Row::Close));
        let line = match row {
            Row::Message { from, to, label, is_reply, .. } => {
                format!("r{from}{}r{to}: {}", if *is_reply { "-->>" } else { "->>" }, lines(label))
            }
            Row::Note { lifeline, label } => format!("Note right of r{lifeline}: {}", lines(label)),
            Row::Remark(label) => match chart.lifelines.len() {
                ..=1 => format!("Note over r0: {}", lines(label)),
                count => format!("Note over r0,r{}: {}", count - 1, lines(label)),
            },
            Row::Open(FragmentKind::Repeat, label) => format!("loop {}", lines(label)),
            Row::Open(FragmentKind::Choice, label) => format!("alt {}", lines(label)),
            Row::Open(FragmentKind::Await | FragmentKind::Process, label) => {
                format!("par {}", lines(label))
            }
            Row::Otherwise => "else or".to_owned(),
            Row::Close => "end".to_owned(),
        };
        text += &format!("{}{line}\n", "  ".repeat(depth));
        depth += usize::from(matches!(row, Row::Otherwise | Row::Open(..)));
        for (verb, lifeline) in after_row.remove(&number).unwrap_or_default() {
            text += &format!("{}{verb} r{lifeline}\n", "  ".repeat(depth));
        }
    }
    text
}

pub fn flowchart(graph: &EventGraph) -> String {
    let caption: Vec<String> = graph.caption.iter().map(|line| escaped(line)).collect();
    let mut text = format!(
        "flowchart TB\n  caption[\"{}\"]\n  style caption fill:none,stroke:none\n",
        caption.join("<br/>")
    );
    for (column, (name, nodes)) in graph.by_column().enumerate() {
        text += &format!("  subgraph r{column}[\"{}\"]\n", escaped(name));
        for (number, node) in nodes {
            text += &format!(
                "    e{number}(\"{}\"){}\n",
                escaped(&node.text),
                if node.is_marked { ":::fault" } else { "" }
            );
        }
        text += "  end\n";
    }
    for edge in &graph.edges {
        let arrow = match edge.kind {
            EdgeKind::Missing => "-. no path .->",
            EdgeKind::Handover => "-.->",
            EdgeKind::Next | EdgeKind::Cause => "-->",
        };
        text += &format!("  e{} {arrow} e{}\n", edge.from, edge.to);
    }
    let red = look(Ink::Fault).1[0].line;
    for (number, _) in graph.edges.iter().enumerate().filter(|(_, edge)| edge.is_marked) {
        text += &format!("  linkStyle {number} stroke:{red},stroke-width:2px\n");
    }
    text + &format!("  classDef fault stroke:{red},stroke-width:2px\n")
}
