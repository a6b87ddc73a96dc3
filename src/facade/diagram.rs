//! A model's diagrams, and the page that shows them with a command's answer.

use super::context::{Attempt, CommandContext};
use super::{Source, Verifier};
use crate::causality::Producer;
use crate::deadlock::{self, Waits};
use crate::diagnostic::Code;
use crate::model::{Protocol, Step, StepId};
use crate::points_to::program::ProgramPointsTo;
use crate::proof;
use crate::protocol::well_formed;
use crate::report::diagram::{
    DiagramFormat, DiagramKind, DiagramSubject, Picture, ProtocolView, WaitsSubject,
};
use crate::report::page::Page;
use crate::report::{Report, Verdict};

impl Verifier {
    pub(crate) fn diagram(
        &mut self,
        sources: &[Source],
        kind: DiagramKind,
        format: DiagramFormat,
    ) -> Report {
        let view = match kind {
            DiagramKind::Sequence => ProtocolView::Sequence,
            DiagramKind::Causality => ProtocolView::Causality,
            DiagramKind::Waits => {
                return self.answer(sources, |context| context.draw_waits(format));
            }
        };
        self.answer(sources, |context| {
            context.draw(context.protocol()?, |subject| subject.draw(view, format))
        })
    }

    /// The HTML page for the report that `command` gave on these sources.
    pub(crate) fn page(
        &mut self,
        sources: &[Source],
        command: &str,
        report: &Report,
    ) -> Attempt<String> {
        let render = |protocol: Option<DiagramSubject>, waits: Option<&Picture>| {
            Page { command, report, protocol, waits }.render()
        };
        if report.verdict == Verdict::Invalid || report.sources.files.is_empty() {
            return Ok(render(None, None));
        }
        let drawn = self.answer(sources, |context| {
            let waits = context.waits_for(report);
            let waits = waits.as_ref();
            let with_protocol = context
                .protocol()
                .and_then(|protocol| context.draw(protocol, |it| render(Some(it), waits)));
            with_protocol
                .or_else(|_| Ok(Report::new(Verdict::Ok, "").with_output(render(None, waits))))
        });
        match drawn.verdict {
            Verdict::Ok => Ok(drawn.output),
            Verdict::Error => Err(drawn),
            _ => Ok(render(None, None)),
        }
    }
}

impl CommandContext<'_> {
    fn waits(&self) -> Waits {
        deadlock::analyse(self.program, &ProgramPointsTo::of(self.program))
    }

    fn draw_waits(&self, format: DiagramFormat) -> Attempt {
        let waits = self.waits();
        if let Some(unknown) = waits.cycles.iter().find(|cycle| cycle.links.is_empty()) {
            return Err(unknown.diagnostic.clone().into());
        }
        let drawn = WaitsSubject { waits: &waits, sources: self.sources }.draw(format);
        Ok(Report::new(Verdict::Ok, "").with_output(drawn))
    }

    /// A picture of the possible cycles if the report speaks of a deadlock, and of the possible
    /// hangs if it speaks of a stuck process.
    fn waits_for(&self, report: &Report) -> Option<Picture> {
        let is_reported = |code| report.diagnostics.iter().any(|found| found.code == code);
        if !is_reported(Code::Deadlock) && !is_reported(Code::Stuck) {
            return None;
        }
        let mut waits = self.waits();
        waits.cycles.retain(|cycle| is_reported(Code::Deadlock) && !cycle.links.is_empty());
        waits.hangs.retain(|hang| is_reported(Code::Stuck) && !hang.links.is_empty());
        let is_empty = waits.cycles.is_empty() && waits.hangs.is_empty();
        (!is_empty).then(|| WaitsSubject { waits: &waits, sources: self.sources }.picture())
    }

    /// A report whose output is what `draw` makes of the protocol. No solver is asked, since an
    /// invariant is drawn the same whether or not it splits.
    fn draw(&self, protocol: &Protocol, draw: impl FnOnce(DiagramSubject) -> String) -> Attempt {
        let global = well_formed(self.program, protocol, self.sources, &mut |_| Some(true))
            .map_err(Report::refusal)?;
        let (mut producers, yielding) = proof::producers(&global);
        // Whatever the code does, `<->` waits for its own call.
        for (id, _) in protocol.steps.entries().filter(|(_, step)| is_awaited_call(step)) {
            producers.insert(StepId(id.0 + 1), vec![[Producer::Latest(vec![id])].into()]);
        }
        let subject = DiagramSubject {
            global: &global,
            sources: self.sources,
            producers: &producers,
            yielding: &yielding,
        };
        Ok(Report::new(Verdict::Ok, "").with_output(draw(subject)))
    }
}

fn is_awaited_call(step: &Step) -> bool {
    step.call().is_some_and(|call| call.is_awaited)
}
