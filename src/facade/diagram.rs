//! A protocol's diagrams, and the page that shows them with a command's answer.

use super::session::{Attempt, Session};
use super::{Source, Verifier};
use crate::model::Protocol;
use crate::proof::points_to;
use crate::protocol::well_formed;
use crate::report::diagram::{DiagramFormat, DiagramKind, Subject};
use crate::report::page::Page;
use crate::report::{Report, Verdict};

impl Verifier {
    pub(crate) fn diagram(
        &mut self,
        sources: &[Source],
        kind: DiagramKind,
        format: DiagramFormat,
    ) -> Report {
        self.answer(sources, |session| {
            session.drawing(session.protocol()?, |subject| subject.draw(kind, format))
        })
    }

    /// The HTML page for the report that `command` gave on these sources.
    pub(crate) fn page(
        &mut self,
        sources: &[Source],
        command: &str,
        report: &Report,
    ) -> Attempt<String> {
        let render = |protocol: Option<Subject>| Page { command, report, protocol }.render();
        if report.verdict == Verdict::Invalid || report.sources.files.is_empty() {
            return Ok(render(None));
        }
        let drawn = self
            .answer(sources, |session| session.drawing(session.protocol()?, |it| render(Some(it))));
        match drawn.verdict {
            Verdict::Ok => Ok(drawn.product),
            Verdict::Error => Err(drawn),
            _ => Ok(render(None)),
        }
    }
}

impl Session<'_> {
    /// A report with what `draw` makes of the protocol. No solver is asked, since an invariant
    /// looks the same whether or not it splits.
    fn drawing(&self, protocol: &Protocol, draw: impl FnOnce(Subject) -> String) -> Attempt {
        let global = well_formed(self.program, protocol, self.sources, &mut |_| Some(true))
            .map_err(Report::refusal)?;
        let (producers, yielding) = points_to(&global);
        let subject = Subject {
            global: &global,
            sources: self.sources,
            producers: &producers,
            yielding: &yielding,
        };
        Ok(Report::new(Verdict::Ok, "").with_product(draw(subject)))
    }
}
