//! The verdict on a stored trace.

use super::{Source, Verifier};
use crate::report::{Report, Verdict};
use crate::trace::judge_trace;

impl Verifier {
    pub(crate) fn monitor(&mut self, sources: &[Source], trace: &Source) -> Report {
        self.answer(sources, |context| {
            let program = context.program;
            let protocol = match context.picked_protocol()? {
                None if program.has_contracts() || !program.properties.is_empty() => None,
                _ => Some(context.protocol()?),
            };
            // The trace is added to a copy of the sources, so that a message can show a damaged
            // line of it.
            let mut sources = context.sources.clone();
            let Source { name, bytes } = trace;
            let outcome = match protocol {
                Some(watched) => context.with_monitor(watched, |mut monitor| {
                    judge_trace(program, protocol, &mut sources, name, bytes, &mut monitor)
                })?,
                None => context.with_contract_monitor(|mut monitor| {
                    judge_trace(program, None, &mut sources, name, bytes, &mut monitor)
                })?,
            };
            let fate = match (protocol, program.properties.is_empty()) {
                (None, true) => "breaks no contract".into(),
                (None, false) => "breaks no contract and no property".into(),
                (Some(it), true) => format!("follows `{}`", it.name),
                (Some(it), false) => format!("follows `{}`, and breaks no property", it.name),
            };
            let clean = Report::new(Verdict::Ok, format!("the trace {fate}"));
            Ok(Report { sources, ..context.report_of(outcome, clean) })
        })
    }
}
