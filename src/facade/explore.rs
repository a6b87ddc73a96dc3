//! Every run of the main block.

use super::context::{Attempt, CommandContext};
use super::{Source, Verifier};
use crate::diagnostic::counted;
use crate::explorer::{Bounds, Threads, Worker, explore_on};
use crate::interpreter::Stats;
use crate::model::Role;
use crate::monitor::{ContractMonitor, Monitor};
use crate::report::{Report, Verdict};

/// One thread takes in what all others find, and cannot keep up with more than these.
const MOST_THREADS: usize = 16;

impl Verifier {
    /// Tries every schedule and every `random` value of the main block, up to the bounds in the
    /// options. With no protocol it looks for broken contracts, deadlocks and runtime errors.
    ///
    /// ```
    /// use absolve::{Code, Source, Verdict, Verifier};
    ///
    /// let text = "
    ///     object A { Unit go() { Fut<Unit> f = A!stop(); f.get; }  Unit stop() { skip; } }
    ///     main { A!go(); }";
    /// let report = Verifier::default().explore(&[Source::new("a.async", text)]);
    /// assert_eq!(report.verdict(), Verdict::Violated);
    /// assert_eq!(report.findings()[0].code, Code::Deadlock);
    /// assert!(report.schedule().is_some());
    /// ```
    pub fn explore(&mut self, sources: &[Source]) -> Report {
        self.explore_showing(sources, &mut |_| {})
    }

    pub(crate) fn explore_showing(
        &mut self,
        sources: &[Source],
        progress: &mut (dyn FnMut(&Stats) + Send),
    ) -> Report {
        self.answer(sources, |context| context.explore(progress))
    }
}

impl CommandContext<'_> {
    fn explore(&mut self, progress: &mut dyn FnMut(&Stats)) -> Attempt {
        let program = self.program;
        let protocol = self.picked_protocol()?;
        let cancel = self.cancel;
        let bounds = Bounds {
            max_states: self.options.max_states,
            timeout: self.options.timeout,
            deny_stuck: self.deny_stuck(),
            reduce: self.options.reduces,
            ..Bounds::default()
        };
        let sources = self.sources;
        let cores =
            || std::thread::available_parallelism().map_or(1, usize::from).min(MOST_THREADS);
        let count = self.options.threads.unwrap_or_else(cores);
        // A formula that needs the solver is left to the search's own thread.
        let outcome = match protocol {
            Some(watched) => {
                let global = &self.global_type(watched)?;
                let serve = &|worker: Worker| {
                    let undecided = &mut |_: &_| None;
                    worker.serve(program, protocol, &mut Monitor::new(global, sources, undecided))
                };
                // Each monitor numbers the sets of a family's members in its own way.
                let has_family = watched.roles.iter().any(Role::is_family);
                let threads = (!has_family).then_some(Threads { count, serve });
                self.with_decider(|decide| {
                    let monitor = &mut Monitor::new(global, sources, decide);
                    explore_on(threads, program, protocol, monitor, &bounds, progress, cancel)
                })?
            }
            None => {
                let serve = &|worker: Worker| {
                    let undecided = &mut |_: &_| None;
                    worker.serve(
                        program,
                        None,
                        &mut ContractMonitor::new(program, sources, undecided),
                    )
                };
                let threads = Some(Threads { count, serve });
                self.with_contract_monitor(|mut monitor| {
                    explore_on(threads, program, None, &mut monitor, &bounds, progress, cancel)
                })?
            }
        };
        let Stats { states, transitions, depth, bytes } = outcome.stats;
        let claim = match protocol {
            Some(protocol) => format!("every run follows `{}`", protocol.name),
            None if program.has_contracts() => {
                "no run breaks a contract, deadlocks or has a runtime error".to_owned()
            }
            None => "no run has a deadlock or a runtime error".to_owned(),
        };
        let claim = match program.properties.is_empty() {
            true => claim,
            false => format!("{claim}, and each property holds"),
        };
        let one_timing = outcome.has_other_timings;
        let summary = format!(
            "{claim} ({}); this is about this main block only{}",
            counted(states as usize, "state"),
            if one_timing { ", and only one timing was tried" } else { "" }
        );
        let report = self
            .report_of(outcome, Report::new(Verdict::Verified, summary))
            .with_field("one_timing", one_timing)
            .with_stat("states", states)
            .with_stat("transitions", transitions);
        Ok(report.with_stat("depth", depth).with_stat("bytes", bytes))
    }
}
