//! Diagrams as text for Graphviz.

use super::drawing::{Drawing, FONT_SIZE, Ink, LINE_HEIGHT, Point, Shape, text_width};
use super::event_graph::{EdgeKind, EventGraph};
use super::svg::look;
use crate::report::printable::printable;

/// For use between double quotes, where Graphviz acts on backslashes and on entities.
fn escaped(text: &str) -> String {
    printable(text).replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;")
}

pub fn graph(graph: &EventGraph, name: &str) -> String {
    let caption: String = graph.caption.iter().map(|line| escaped(line) + "\\l").collect();
    let mut text = format!(
        "digraph {name} {{\n  graph [label=\"{caption}\", labelloc=t, fontname=monospace, \
         newrank=true, ranksep=0.3];\n  node [shape=box, style=rounded, fontname=monospace, \
         height=0.3];\n  edge [fontname=monospace];\n"
    );
    let red = format!("color=\"{0}\", fontcolor=\"{0}\", penwidth=2", look(Ink::Fault).1[0].line);
    for (column, (name, nodes)) in graph.by_column().enumerate() {
        text += &format!("  subgraph cluster_{column} {{\n    label=\"{}\";\n", escaped(name));
        for (number, node) in nodes {
            let marking = if node.is_marked { format!(", {red}") } else { String::new() };
            let lane = if node.lane > 0 { format!("_{}", node.lane) } else { String::new() };
            text += &format!(
                "    e{number} [label=\"{}\", group=r{column}{lane}{marking}];\n",
                escaped(&node.text)
            );
        }
        text += "  }\n";
    }
    for edge in &graph.edges {
        let attributes = [
            (edge.kind.is_dashed(), "style=dashed"),
            (edge.kind == EdgeKind::Missing, "xlabel=\"no path\""),
            (edge.kind == EdgeKind::Missing || edge.from > edge.to, "constraint=false"),
            (edge.is_marked, &red),
        ];
        let attributes: Vec<&str> =
            attributes.iter().filter(|(applies, _)| *applies).map(|(_, text)| *text).collect();
        let attributes = if attributes.is_empty() {
            String::new()
        } else {
            format!(" [{}]", attributes.join(", "))
        };
        text += &format!("  e{} -> e{}{attributes};\n", edge.from, edge.to);
    }
    text + "}\n"
}

/// Graphviz has no layout for sequence diagrams, so each shape is pinned where ours put it.
pub fn pinned(drawing: &Drawing) -> String {
    let mut text = format!(
        "digraph sequence {{\n  graph [layout=neato, inputscale=72, pad=0.2, \
         outputorder=edgesfirst];\n  node [shape=box, fixedsize=shape, label=\"\", margin=0, \
         fontname=monospace, fontsize={FONT_SIZE}];\n  edge [arrowsize=0.7];\n"
    );
    let place = |(x, y): Point, (width, height): Point| {
        let inches = |points: i32| f64::from(points) / 72.0;
        let x = x + width / 2;
        let y = drawing.size.1 - y - height / 2;
        format!("pos=\"{x},{y}!\", width={:.3}, height={:.3}", inches(width), inches(height))
    };
    for (number, (ink, shape)) in drawing.shapes.iter().enumerate() {
        let [colours, _] = look(*ink).1;
        let line = colours.line;
        let fill = colours.fill;
        match shape {
            Shape::Line { points, is_dashed, is_arrow } => {
                let style = if *is_dashed { "dashed" } else { "solid" };
                for (at, &point) in points.iter().enumerate() {
                    text += &format!("  s{number}_{at} [{}, style=invis];\n", place(point, (0, 0)));
                }
                for at in 1..points.len() {
                    let head = if *is_arrow && at + 1 == points.len() { "forward" } else { "none" };
                    let ends = format!("s{number}_{} -> s{number}_{at}", at - 1);
                    text += &format!("  {ends} [color=\"{line}\", style={style}, dir={head}];\n");
                }
            }
            Shape::Box { corner, size, is_filled } => {
                let filling = if *is_filled {
                    format!(", style=filled, fillcolor=\"{fill}\"")
                } else {
                    String::new()
                };
                text += &format!(
                    "  s{number} [{}, color=\"{line}\"{filling}];\n",
                    place(*corner, *size)
                );
            }
            Shape::Text { corner, text: words, is_backed } => {
                let place = place(*corner, (text_width(words), LINE_HEIGHT));
                let label = escaped(words);
                let backing = if *is_backed { ", style=filled, fillcolor=white" } else { "" };
                text += &format!(
                    "  s{number} [{place}, label=\"{label}\", fontcolor=\"{line}\", \
                     peripheries=0{backing}];\n"
                );
            }
        }
    }
    text + "}\n"
}
