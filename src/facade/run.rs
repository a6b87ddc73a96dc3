//! One run, watched against the protocol if there is one, and else against the contracts.

use std::io::{self, Write};

use super::{Source, Verifier};
use crate::diagnostic::{Code, Diagnostic};
use crate::interpreter::{self, Budget, DenyStuck, Observer, Outcome, RunOptions, Scheduler};
use crate::model::{Program, Protocol};
use crate::report::{Report, Simulation, Verdict};
use crate::source::Sources;
use crate::trace::Recorder;

pub struct RunRequest<'a> {
    pub options: RunOptions<'a>,
    /// Takes what the model prints.
    pub print: &'a mut (dyn FnMut(&str) + Send),
    pub trace: Option<&'a mut (dyn Write + Send)>,
}

impl Verifier {
    pub(crate) fn run(&mut self, sources: &[Source], request: RunRequest) -> Report {
        self.answer(sources, |context| {
            let seed = if let Scheduler::Seed(seed) = request.options.scheduler {
                Some(seed)
            } else {
                None
            };
            let until = request.options.until.clone();
            let protocol = context.picked_protocol()?;
            let program = context.program;
            let sources = context.sources;
            let budget = Budget::new(context.cancel, context.options.timeout);
            let deny_stuck = context.deny_stuck();
            let run = PreparedRun { program, sources, protocol, budget, deny_stuck, request };
            let outcome = match protocol {
                Some(protocol) => {
                    context.with_monitor(protocol, |monitor| run.observed_by(monitor))?
                }
                None => context.with_contract_monitor(|monitor| run.observed_by(monitor))?,
            };
            let mut outcome = outcome.map_err(|error| {
                Diagnostic::error(Code::Environment, format!("cannot write the trace: {error}"))
            })?;
            let run =
                seed.map_or("this run".to_owned(), |seed| format!("the run with seed {seed}"));
            let fate = match (protocol, until.filter(|_| outcome.has_reached_until)) {
                _ if outcome.stops_at_witness => "stops where a `sometimes` property holds".into(),
                (None, None) => "ends without an error".to_owned(),
                (None, Some(time)) => format!("gets to time {time} without an error"),
                (Some(it), None) => format!("follows `{}`", it.name),
                (Some(it), Some(time)) => format!("follows `{}` up to time {time}", it.name),
            };
            let simulation = outcome.usage.take().zip(outcome.run.as_ref());
            let simulation = simulation.map(|(usage, run)| Simulation { usage, run: run.clone() });
            let hangs = outcome.hang.is_some();
            let moves = outcome.stats.transitions;
            let mut report =
                context.report_of(outcome, Report::new(Verdict::Ok, format!("{run} {fate}")));
            report.simulation = simulation;
            match report.verdict {
                _ if hangs => {}
                Verdict::Violated => report.summary = format!("{run} goes wrong"),
                Verdict::Unproven => report.summary = format!("{run} was not judged to its end"),
                _ => {}
            }
            Ok(report.with_field("seed", seed).with_stat("moves", moves))
        })
    }
}

struct PreparedRun<'a, 'r> {
    program: &'a Program,
    sources: &'a Sources,
    protocol: Option<&'a Protocol>,
    budget: Budget<'a>,
    deny_stuck: DenyStuck,
    request: RunRequest<'r>,
}

impl PreparedRun<'_, '_> {
    fn observed_by(self, mut observer: impl Observer) -> io::Result<Outcome> {
        let PreparedRun {
            program,
            sources,
            protocol,
            budget,
            deny_stuck,
            request: RunRequest { options, print, trace },
        } = self;
        let Some(trace) = trace else {
            return Ok(interpreter::run(
                program,
                protocol,
                &mut observer,
                options,
                deny_stuck,
                print,
                budget,
            ));
        };
        let mut recorder = Recorder::new(program, protocol, sources, observer, trace);
        let outcome =
            interpreter::run(program, protocol, &mut recorder, options, deny_stuck, print, budget);
        recorder.close(&outcome).map(|()| outcome)
    }
}
