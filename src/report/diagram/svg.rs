//! A drawing as SVG, for light and for dark.

use super::drawing::{Drawing, FONT_SIZE, Ink, LINE_HEIGHT, Point, Shape, text_width};
use crate::report::printable::printable;

/// The colours of one ink.
pub struct Colours {
    pub line: &'static str,
    pub fill: &'static str,
}

const INKS: [Ink; 6] =
    [Ink::Plain, Ink::Faint, Ink::Column, Ink::Condition, Ink::Process, Ink::Fault];

/// An ink's CSS class, and its colours in the light and the dark theme. The fill of `Plain` is the
/// background.
pub fn look(ink: Ink) -> (&'static str, [Colours; 2]) {
    let (class, colours) = match ink {
        Ink::Plain => ("plain", [("#1f2328", "#ffffff"), ("#e6edf3", "#0d1117")]),
        Ink::Faint => ("faint", [("#8c959f", "#ffffff"), ("#6e7681", "#0d1117")]),
        Ink::Column => ("lane", [("#f0f3f6", "#f0f3f6"), ("#1b222c", "#1b222c")]),
        Ink::Condition => ("condition", [("#6639ba", "#ffffff"), ("#d2a8ff", "#0d1117")]),
        Ink::Process => ("process", [("#0969da", "#ddf4ff"), ("#58a6ff", "#0c2d6b")]),
        Ink::Fault => ("fault", [("#cf222e", "#ffebe9"), ("#ff7b72", "#3c1618")]),
    };
    (class, colours.map(|(line, fill)| Colours { line, fill }))
}

/// Text for XML and HTML, also within an attribute.
pub fn escaped(text: &str) -> String {
    let text = printable(text).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}");
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

pub fn write(drawing: &Drawing, title: &str) -> String {
    let (width, height) = drawing.size;
    let mut svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" class=\"absolve\" role=\"img\" \
         width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {width} \
         {height}\">\n<title>{}</title>\n<style>\n{}</style>\n<rect class=\"paper\" \
         width=\"{width}\" height=\"{height}\"/>\n",
        escaped(title),
        style()
    );
    for (ink, shape) in &drawing.shapes {
        svg += &element(*ink, shape);
    }
    svg + "</svg>\n"
}

/// The style sheet. It uses no CSS variables, which some viewers lack.
fn style() -> String {
    let colours = |theme: usize| {
        let paper = look(Ink::Plain).1[theme].fill;
        let rules = INKS.map(look).map(|(class, colours)| {
            let Colours { line, fill } = &colours[theme];
            format!(".absolve .{class}{{color:{line}}} .absolve rect.{class}{{fill:{fill}}}\n")
        });
        format!(".absolve .paper{{fill:{paper}}}\n{}", rules.concat())
    };
    format!(
        ".absolve text{{font-family:'DejaVu Sans \
         Mono',Menlo,Consolas,monospace;font-size:{FONT_SIZE}px}}\n.absolve text,.absolve \
         polygon{{fill:currentColor}}\n.absolve polyline,.absolve \
         .box{{stroke:currentColor}}\n.absolve polyline{{fill:none}} .absolve \
         polyline.fault{{stroke-width:2}}\n.absolve .dashed{{stroke-dasharray:4 3}} .absolve \
         rect.box.hollow{{fill:none}}\n{}@media (prefers-color-scheme:dark){{\n{}}}\n",
        colours(0),
        colours(1)
    )
}

fn element(ink: Ink, shape: &Shape) -> String {
    let class = look(ink).0;
    let listed = |points: &[Point]| {
        points.iter().map(|(x, y)| format!("{x},{y}")).collect::<Vec<_>>().join(" ")
    };
    match shape {
        Shape::Line { points, is_dashed, is_arrow } => {
            let dashed = if *is_dashed { " dashed" } else { "" };
            let line =
                format!("<polyline class=\"{class}{dashed}\" points=\"{}\"/>\n", listed(points));
            match points[..] {
                [.., (from_x, from_y), (x, y)] if *is_arrow => {
                    let dx = (x - from_x).signum();
                    let dy = (y - from_y).signum();
                    let head = [
                        (x, y),
                        (x - 8 * dx - 4 * dy, y - 8 * dy - 4 * dx),
                        (x - 8 * dx + 4 * dy, y - 8 * dy + 4 * dx),
                    ];
                    format!("{line}<polygon class=\"{class}\" points=\"{}\"/>\n", listed(&head))
                }
                _ => line,
            }
        }
        Shape::Box { corner: (x, y), size: (width, height), is_filled } => {
            let hollow = if *is_filled { "" } else { " hollow" };
            format!(
                "<rect class=\"{class} box{hollow}\" x=\"{x}\" y=\"{y}\" width=\"{width}\" \
                 height=\"{height}\" rx=\"3\"/>\n"
            )
        }
        Shape::Text { corner: (x, y), text, is_backed } => {
            let width = text_width(text);
            let backing = format!(
                "<rect class=\"paper\" x=\"{x}\" y=\"{y}\" width=\"{width}\" \
                 height=\"{LINE_HEIGHT}\"/>"
            );
            let backing = if *is_backed { &backing } else { "" };
            // Letters from another font may be wider than reckoned, so such text is held to its
            // width.
            let fitted = format!(" textLength=\"{width}\" lengthAdjust=\"spacingAndGlyphs\"");
            let fitted = if text.is_ascii() { "" } else { &fitted };
            format!(
                "{backing}<text class=\"{class}\" x=\"{x}\" y=\"{}\"{fitted}>{}</text>\n",
                y + FONT_SIZE,
                escaped(text)
            )
        }
    }
}
