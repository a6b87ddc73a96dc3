//! The verdict on a stored trace.

use super::{Source, Verifier};
use crate::report::{Report, Verdict};
use crate::trace::judge_trace;

impl Verifier {
    pub(crate) fn monitor(&mut self, sources: &[Source], trace: &Source) -> Report {
        self.answer(sources, |context| {
            let program = context.program;
            let protocol = context.protocol()?;
            // The trace is added to a copy of the sources, so that a message can show a damaged
            // line of it.
            let mut sources = context.sources.clone();
            let outcome = context.with_monitor(protocol, |mut monitor| {
                judge_trace(
                    program,
                    protocol,
                    &mut sources,
                    &trace.name,
                    &trace.bytes,
                    &mut monitor,
                )
            })?;
            let clean = Report::new(Verdict::Ok, format!("the trace follows `{}`", protocol.name));
            Ok(Report { sources, ..context.report_of(outcome, clean) })
        })
    }
}
