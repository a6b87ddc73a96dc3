//! A protocol's diagrams, and the page that shows them with a command's answer.

use super::context::{Attempt, CommandContext};
use super::{Source, Verifier};
use crate::model::Protocol;
use crate::proof;
use crate::protocol::well_formed;
use crate::report::diagram::{DiagramFormat, DiagramKind, DiagramSubject};
use crate::report::page::Page;
use crate::report::{Report, Verdict};

impl Verifier {
    pub(crate) fn diagram(
        &mut self,
        sources: &[Source],
        kind: DiagramKind,
        format: DiagramFormat,
    ) -> Report {
        self.answer(sources, |context| {
            context.draw(context.protocol()?, |subject| subject.draw(kind, format))
        })
    }

    /// The HTML page for the report that `command` gave on these sources.
    pub(crate) fn page(
        &mut self,
        sources: &[Source],
        command: &str,
        report: &Report,
    ) -> Attempt<String> {
        let render = |protocol: Option<DiagramSubject>| Page { command, report, protocol }.render();
        if report.verdict == Verdict::Invalid || report.sources.files.is_empty() {
            return Ok(render(None));
        }
        let drawn = self
            .answer(sources, |context| context.draw(context.protocol()?, |it| render(Some(it))));
        match drawn.verdict {
            Verdict::Ok => Ok(drawn.output),
            Verdict::Error => Err(drawn),
            _ => Ok(render(None)),
        }
    }
}

impl CommandContext<'_> {
    /// A report whose output is what `draw` makes of the protocol. No solver is asked, since an
    /// invariant is drawn the same whether or not it splits.
    fn draw(&self, protocol: &Protocol, draw: impl FnOnce(DiagramSubject) -> String) -> Attempt {
        let global = well_formed(self.program, protocol, self.sources, &mut |_| Some(true))
            .map_err(Report::refusal)?;
        let (producers, yielding) = proof::producers(&global);
        let subject = DiagramSubject {
            global: &global,
            sources: self.sources,
            producers: &producers,
            yielding: &yielding,
        };
        Ok(Report::new(Verdict::Ok, "").with_output(draw(subject)))
    }
}
