//! Sequence diagrams, causality graphs and graphs of waits.
//!
//! A protocol or a run becomes a `chart`, and an unfolding or the waits an `event_graph`. Each is
//! laid out as a `drawing`, which `svg` writes. `mermaid` and `dot` write the same contents for
//! other programs.

mod chart;
mod chart_layout;
mod declarations;
mod dot;
mod drawing;
mod event_graph;
mod graph_layout;
mod mermaid;
mod of_protocol;
mod of_run;
mod of_waits;
mod svg;

use std::ops::Range;

use drawing::Drawing;
use event_graph::EventGraph;
pub use of_waits::WaitsSubject;
pub use svg::escaped;

use crate::causality::{Producers, Yielding};
use crate::interpreter::ShownEvent;
use crate::model::{Expr, StepId};
use crate::protocol::GlobalType;
use crate::source::{Sources, Span};
use crate::syntax::without_layout;

/// What a diagram shows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum DiagramKind {
    /// The protocol's steps, with their conditions and frames.
    #[default]
    Sequence,
    /// The causality graph of one unfolding, with a cycle or an unordered pair marked.
    Causality,
    /// Who waits for whom, with the possible deadlocks and hangs. It needs no protocol.
    Waits,
}

/// What a diagram of a protocol shows.
#[derive(Clone, Copy)]
pub enum ProtocolView {
    Sequence,
    Causality,
}

/// The language that a diagram is written in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum DiagramFormat {
    /// A picture for light and dark backgrounds.
    #[default]
    Svg,
    /// Text for Mermaid.
    Mermaid,
    /// Text for Graphviz.
    Dot,
}

/// A protocol, with what points-to found for it.
#[derive(Clone, Copy)]
pub struct DiagramSubject<'a> {
    pub global: &'a GlobalType<'a>,
    pub sources: &'a Sources,
    pub producers: &'a Producers,
    pub yielding: &'a Yielding,
}

impl DiagramSubject<'_> {
    pub fn draw(self, kind: ProtocolView, format: DiagramFormat) -> String {
        match (format, kind) {
            (DiagramFormat::Svg, _) => self.picture(kind).svg,
            (DiagramFormat::Mermaid, ProtocolView::Sequence) => {
                mermaid::sequence(&of_protocol::chart(self))
            }
            (DiagramFormat::Mermaid, ProtocolView::Causality) => {
                mermaid::flowchart(&EventGraph::new(self))
            }
            (DiagramFormat::Dot, ProtocolView::Sequence) => dot::pinned(&self.sequence()),
            (DiagramFormat::Dot, ProtocolView::Causality) => {
                dot::graph(&EventGraph::new(self), "causality")
            }
        }
    }

    pub fn picture(self, kind: ProtocolView) -> Picture {
        let name = &self.global.protocol.name;
        match kind {
            ProtocolView::Sequence => {
                Picture::of(&self.sequence(), &format!("The protocol {name}"))
            }
            ProtocolView::Causality => Picture::of(
                &graph_layout::draw(&EventGraph::new(self)),
                &format!("Causality in {name}"),
            ),
        }
    }

    fn sequence(self) -> Drawing {
        chart_layout::draw(&of_protocol::chart(self), i32::MAX).0
    }

    /// The source text of a span, on one line.
    fn quote(self, span: Span) -> String {
        without_layout(self.sources.text(span))
    }

    fn quote_all(self, futures: &[Expr]) -> String {
        futures.iter().map(|future| self.quote(future.span)).collect::<Vec<_>>().join(", ")
    }

    /// What the future of a `<->` goes by: its `as` name, or else its method's.
    fn future_of(&self, call: StepId) -> &str {
        self.global.protocol.steps[call].call().map_or("", |call| {
            call.written_name().unwrap_or(&self.global.program.methods[call.method].name)
        })
    }
}

/// A diagram as SVG, with its size in pixels.
pub struct Picture {
    pub svg: String,
    pub width: i32,
    pub height: i32,
}

impl Picture {
    fn of(drawing: &Drawing, title: &str) -> Self {
        Self { svg: svg::write(drawing, title), width: drawing.size.0, height: drawing.size.1 }
    }
}

/// A run as a sequence diagram that tries to fit into `room` pixels, and how far each event reaches
/// from its top. `overlaps` tells whether the protocol lets processes of one object or of one
/// family overlap freely.
pub fn draw_run(events: &[&ShownEvent], room: i32, overlaps: bool) -> (Picture, Vec<Range<i32>>) {
    let (chart, rows) = of_run::chart(events, overlaps, true);
    let (drawing, bands) = chart_layout::draw(&chart, room);
    let bands = rows.into_iter().map(|row| bands[row].clone()).collect();
    (Picture::of(&drawing, "A run that goes wrong"), bands)
}

/// A run in which nothing has gone wrong, as a sequence diagram that tries to fit into `room` pixels.
pub fn draw_right_run(events: &[&ShownEvent], room: i32) -> Picture {
    let (chart, _) = of_run::chart(events, true, false);
    Picture::of(&chart_layout::draw(&chart, room).0, "The run")
}
