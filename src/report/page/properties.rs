//! The table of properties, and the runs that meet a `sometimes`.

use super::{LONGEST_QUOTE, framed};
use crate::report::causes::leading_events;
use crate::report::diagram::{draw_right_run, escaped};
use crate::report::printable::abridged;
use crate::report::{PropertyResult, Report, Verdict};
use crate::syntax::without_layout;

const MOST_EVENTS: usize = 400;
/// The width in pixels that the page has for a diagram.
const ROOM: i32 = 1400;

pub fn render(report: &Report) -> Option<String> {
    let row = |property: &PropertyResult| {
        let tone = match property.verdict {
            Verdict::Verified | Verdict::Ok => "good",
            Verdict::Violated => "bad",
            _ => "doubt",
        };
        let formula = without_layout(report.sources.text(property.formula));
        format!(
            "<tr><td class=\"{tone}\">{}</td><td><code class=\"name\">{}</code></td>\
             <td><code class=\"quote\">{} {}</code></td></tr>\n",
            property.standing(),
            escaped(&property.name),
            property.modality.word(),
            escaped(&abridged(&formula, LONGEST_QUOTE))
        )
    };
    let rows: String = report.properties.iter().map(row).collect();
    let runs: String = report.properties.iter().filter_map(witness).collect();
    let head = "<tr><th>Result</th><th>Property</th><th>Says</th></tr>";
    (!rows.is_empty())
        .then(|| format!("<div class=\"figure\"><table>\n{head}\n{rows}</table></div>\n{runs}"))
}

fn witness(property: &PropertyResult) -> Option<String> {
    let witness = property.witness.as_ref()?;
    let picture = draw_right_run(&leading_events(&witness.run, MOST_EVENTS), ROOM);
    Some(format!(
        "<h3>A run that gets to <code>{}</code></h3>\n<details><summary>Replay it</summary>\
         <pre class=\"command\">{}</pre></details>\n{}",
        escaped(&property.name),
        escaped(&witness.replay),
        framed(&picture, "")
    ))
}
