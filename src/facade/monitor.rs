//! The verdict on a stored trace.

use super::{Source, Verifier};
use crate::report::{Report, Verdict};
use crate::trace::judge_trace;

impl Verifier {
    pub(crate) fn monitor(&mut self, sources: &[Source], trace: &Source) -> Report {
        self.answer(sources, |session| {
            let program = session.program;
            let protocol = session.protocol()?;
            // A message about a damaged line shows that line.
            let mut sources = session.sources.clone();
            let outcome = session.watching(protocol, |mut monitor| {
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
            Ok(Report { sources, ..session.report_of(outcome, clean) })
        })
    }
}
