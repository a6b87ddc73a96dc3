//! `absolve explore`

use std::time::Duration;

use indicatif::{HumanBytes, HumanCount, ProgressBar};

use super::options::{DenyOption, ModelOptions, seconds};
use super::page::PageOption;
use super::{Command, CommandResult, Format, FormatOption, Purpose};
use crate::facade::Options;
use crate::interpreter::Stats;

/// A quick search shows no progress line.
const QUIET_START: Duration = Duration::from_millis(300);

#[derive(clap::Args)]
pub struct ExploreCommand {
    /// Stop with `unproven` past this many states
    #[arg(long, value_name = "N", default_value_t = Options::default().max_states)]
    max_states: u64,
    /// Stop with `unproven` after this time, rather than after a fixed amount of work
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,
    /// Use this many threads rather than all cores; the answer is the same
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=64))]
    threads: Option<u8>,
    /// Try every order of moves and tell all objects and data apart, which is much slower
    #[arg(long)]
    no_reduction: bool,
    #[command(flatten)]
    deny: DenyOption,
    #[command(flatten)]
    output: FormatOption,
    #[command(flatten)]
    page: PageOption,
    #[command(flatten)]
    model: ModelOptions,
}

impl Command for ExploreCommand {
    fn presentation(&self) -> (Format, Purpose) {
        (self.output.format, Purpose::Verdict)
    }

    fn execute(&self) -> CommandResult {
        let options = Options {
            max_states: self.max_states,
            timeout: self.timeout,
            threads: self.threads.map(usize::from),
            reduces: !self.no_reduction,
            ..self.deny.apply(self.model.options())
        };
        // The spinner draws itself only on a terminal.
        let spinner = ProgressBar::new_spinner();
        let mut progress = |stats: &Stats| {
            if spinner.elapsed() > QUIET_START {
                let states = HumanCount(stats.states);
                let bytes = HumanBytes(stats.bytes);
                let seconds = spinner.elapsed().as_secs();
                spinner.set_message(format!(
                    "{states} states in {bytes}, depth {}, {seconds} s",
                    stats.depth
                ));
                spinner.tick();
            }
        };
        let answer =
            self.page.answer("explore", &self.model.paths, options, |verifier, sources| {
                verifier.explore_showing(sources, &mut progress)
            });
        spinner.finish_and_clear();
        answer
    }
}
