//! One run, under a seeded or a given schedule.

use std::sync::atomic::AtomicBool;

use dashu::rational::RBig;

use super::budget::{Budget, Cutoff};
use super::journal::Journal;
use super::machine::{Configuration, DenyStuck, LineInput, Machine, Move, Wait};
use super::memory::MemoryGauge;
use super::observer::Observer;
use super::outcome::{Conclusion, Outcome};
use super::schedule::{Choice, Schedule, ScheduleWriter};
use super::usage::Usage;
use super::value::FutureRef;
use crate::diagnostic::{Code, Diagnostic, Severity};
use crate::model::{Program, Protocol};

/// The most choices that a schedule records. A longer run can be replayed only from its seed.
const MAX_RECORDED: usize = 1 << 22;
/// How many of the oldest processes are searched for an enabled one. Looking further would only
/// make a schedule's text shorter.
const OLDEST_FEW: usize = 64;
/// The bound on the work of a seeded run with no time limit. A given schedule has an end of its
/// own.
const MAX_WORK: u64 = 1 << 27;
/// The most bytes of a replayed run's output that a report keeps.
const MAX_OUTPUT: usize = 1 << 24;

pub enum Scheduler {
    Seed(u64),
    Given(Schedule),
}

/// What `absolve run` may ask of a run, beyond its schedule.
pub struct RunOptions<'a> {
    pub scheduler: Scheduler,
    /// The run stops when the clock would pass this time.
    pub until: Option<RBig>,
    /// Gives the next line for `readln`, or `None` at the end of the input.
    pub read_line: Option<&'a mut (dyn FnMut() -> Option<String> + Send)>,
    pub keeps_usage: bool,
}

impl From<Scheduler> for RunOptions<'_> {
    fn from(scheduler: Scheduler) -> Self {
        Self { scheduler, until: None, read_line: None, keeps_usage: false }
    }
}

/// Runs the main block once.
pub fn run<'l, 'i>(
    program: &Program,
    protocol: Option<&Protocol>,
    observer: &mut impl Observer,
    options: impl Into<RunOptions<'i>>,
    deny_stuck: DenyStuck,
    print: &mut dyn FnMut(&str),
    budget: impl Into<Budget<'l>>,
) -> Outcome {
    let mut machine = match Machine::new(program, protocol, observer) {
        Ok(machine) => machine,
        Err(halt) => return halt.into(),
    };
    machine.deny_stuck = deny_stuck;
    let RunOptions { scheduler, until, mut read_line, keeps_usage } = options.into();
    machine.until = until;
    machine.usage = keeps_usage.then(Usage::default);
    machine.input = if read_line.is_some() { LineInput::Idle } else { LineInput::Absent };
    let read_line = &mut || read_line.as_mut()?();
    match scheduler {
        Scheduler::Seed(seed) => follow(
            &mut machine,
            &mut RandomChooser(fastrand::Rng::with_seed(seed)),
            print,
            read_line,
            budget.into(),
        ),
        Scheduler::Given(schedule) => {
            machine.follow_version(schedule.version);
            follow(
                &mut machine,
                &mut ScheduleChooser::new(schedule.choices),
                print,
                read_line,
                budget.into(),
            )
        }
    }
}

/// Makes these moves from the start, and returns the run with its events and its output.
pub fn replay<O: Observer>(machine: &mut Machine<O>, moves: &[Move]) -> Outcome {
    let choices = moves.iter().flat_map(|step| {
        step.draw.map(Choice::Draw).into_iter().chain([Choice::Process(step.process.0)])
    });
    let mut output = String::new();
    let mut print = |text: &str| output += if output.len() < MAX_OUTPUT { text } else { "" };
    let mut outcome = follow(
        machine,
        &mut ScheduleChooser::new(choices.collect()),
        &mut print,
        &mut || None,
        (&AtomicBool::new(false)).into(),
    );
    outcome.run.iter_mut().for_each(|run| run.output = std::mem::take(&mut output));
    outcome
}

trait Chooser {
    /// The next move, or `None` when the run is over.
    fn choose(
        &mut self,
        config: &Configuration,
        work: &mut u64,
    ) -> Result<Option<Move>, Box<Diagnostic>>;

    fn max_work(&self) -> u64 {
        u64::MAX
    }

    /// Whether it has no choices left.
    fn is_spent(&self) -> bool {
        false
    }
}

fn follow<O: Observer>(
    machine: &mut Machine<O>,
    chooser: &mut dyn Chooser,
    print: &mut dyn FnMut(&str),
    read_line: &mut dyn FnMut() -> Option<String>,
    budget: Budget,
) -> Outcome {
    machine.journal = Some(Journal::new(machine.program, machine.protocol));
    machine.output = Some(String::new());
    machine.properties.take_outcomes();
    let mut state = machine.start();
    let mut writer = ScheduleWriter::default();
    let mut gauge = MemoryGauge::new(MemoryGauge::default_bound());
    let mut moves = 0;
    let mut threshold = 0;
    let mut outcome = loop {
        let step = match chooser.choose(&state.config, &mut machine.work) {
            Ok(Some(step)) => step,
            Ok(None) => match (machine.finish(&mut state), &machine.gave_up) {
                (Err(halt), _) => break halt.into(),
                (Ok(warning), Some(limit)) => {
                    let diagnostics = [limit.clone()].into_iter().chain(warning);
                    break Outcome::new(Conclusion::Unproven, diagnostics);
                }
                (Ok(warning), None) => break Outcome::new(Conclusion::Clean, warning),
            },
            Err(misfit) => break Outcome::new(Conclusion::Invalid, [*misfit]),
        };
        if writer.len() < MAX_RECORDED {
            let mut oldest_few = state.config.processes.iter().take(OLDEST_FEW);
            let oldest = oldest_few.find(|process| state.config.is_enabled(process));
            writer.record(step, oldest.is_some_and(|oldest| oldest.future == step.process));
        }
        let result = machine.step(&mut state, step);
        moves += 1;
        if let Some(output) = machine.output.as_mut().filter(|output| !output.is_empty()) {
            print(output);
            output.clear();
        }
        if let Err(halt) = result {
            break halt.into();
        }
        if machine.properties.has_just_met
            && chooser.is_spent()
            && state.config.enabled().next().is_some()
        {
            break Outcome { stops_at_witness: true, ..Outcome::new(Conclusion::Clean, []) };
        }
        if machine.has_reached_until {
            break stopped_at_until(machine, &state.config);
        }
        if machine.input == LineInput::Wanted {
            machine.input = read_line().map_or(LineInput::Ended, LineInput::Ready);
        }
        let (obstacle, help) = match budget.cutoff(machine.work < chooser.max_work()) {
            Some(Cutoff::Cancelled) => ("it was interrupted", "let it run to its end"),
            Some(Cutoff::Time) => {
                ("it has reached its time limit", "raise `--timeout`, unless the model never ends")
            }
            Some(Cutoff::Work) => ("it has reached its bound on work", ENDLESS),
            _ if gauge.is_exceeded(machine.work, 0) => (
                "it has reached its bound on memory",
                "look for a list, a recursion or a queue that grows without end",
            ),
            _ if state.config.next_future > u32::MAX / 2 => {
                ("it has made two thousand million calls", "make it shorter")
            }
            None => {
                machine.collect_garbage(&mut state, &mut threshold);
                continue;
            }
        };
        let stopped = Diagnostic::error(
            Code::Limit,
            format!("the run stops after {moves} moves: {obstacle}"),
        );
        break Outcome::new(
            Conclusion::Unproven,
            [stopped.note("nothing has gone wrong so far").help(help)],
        );
    };
    outcome.stats.transitions = moves;
    outcome.properties = machine.properties.take_outcomes();
    outcome.usage =
        machine.usage.take().map(|usage| usage.ended(&state.config.clock, |id| machine.name(id)));
    outcome.has_other_timings = machine.has_other_timings;
    if outcome.diagnostics.iter().any(|diagnostic| diagnostic.code == Code::Stuck) {
        outcome.hang = state.config.has_main().then(|| machine.stuck_names(&state.config));
        outcome.is_denied_stuck = machine.is_denied(&state.config);
    }
    if let Some(journal) =
        machine.journal.as_ref().filter(|_| outcome.conclusion != Conclusion::Invalid)
    {
        outcome.run = Some(journal.run(writer.finish(machine.schedule_version())));
    }
    (machine.journal, machine.output) = (None, None);
    outcome
}

/// The outcome of a run that was stopped on purpose. What might have become an error is a warning.
fn stopped_at_until<O: Observer>(machine: &Machine<O>, config: &Configuration) -> Outcome {
    let unsettled = machine.unsettled(config).map(|error| {
        Diagnostic { severity: Severity::Warning, ..error }.note("so it stands at `--until`")
    });
    let conclusion =
        if machine.gave_up.is_some() { Conclusion::Unproven } else { Conclusion::Clean };
    let diagnostics = machine.gave_up.clone().into_iter().chain(unsettled);
    Outcome { has_reached_until: true, ..Outcome::new(conclusion, diagnostics) }
}

const ENDLESS: &str = "the model may never end; say with `--timeout SECONDS` how long it may run, or \
                       with `--until TIME` how far its clock may go";

struct RandomChooser(fastrand::Rng);

impl Chooser for RandomChooser {
    fn choose(
        &mut self,
        config: &Configuration,
        work: &mut u64,
    ) -> Result<Option<Move>, Box<Diagnostic>> {
        let Some(process) = config.random_enabled(&mut self.0, work) else { return Ok(None) };
        let draw =
            if let Wait::Random(bound) = process.wait { Some(self.0.u64(..bound)) } else { None };
        Ok(Some(Move { process: process.future, draw }))
    }

    fn max_work(&self) -> u64 {
        MAX_WORK
    }
}

struct ScheduleChooser {
    choices: Vec<Choice>,
    next: usize,
}

impl ScheduleChooser {
    fn new(choices: Vec<Choice>) -> Self {
        Self { choices, next: 0 }
    }
}

fn misfit(reason: String) -> Box<Diagnostic> {
    let misfit =
        Diagnostic::error(Code::Usage, format!("the schedule does not fit this program: {reason}"));
    misfit
        .help(
            "a schedule replays only the program that it was made for; `absolve explore` \
                 finds a new one",
        )
        .into()
}

impl Chooser for ScheduleChooser {
    fn is_spent(&self) -> bool {
        self.next == self.choices.len()
    }

    fn choose(
        &mut self,
        config: &Configuration,
        _: &mut u64,
    ) -> Result<Option<Move>, Box<Diagnostic>> {
        let mut draw = None;
        if let Some(&Choice::Draw(value)) = self.choices.get(self.next) {
            (draw, self.next) = (Some(value), self.next + 1);
        }
        let place = self.next + 1;
        let process = match (self.choices.get_mut(self.next), config.enabled().next()) {
            (None, None) if draw.is_none() => return Ok(None),
            (None, Some(_)) => return Err(misfit("it ends before the run does".into())),
            (_, None) => return Err(misfit(format!("the run is over before choice {place}"))),
            (Some(Choice::Draw(_)), _) => {
                return Err(misfit(format!("choice {place} is a second random value")));
            }
            (Some(Choice::Oldest(count)), Some(oldest)) => {
                *count -= 1;
                self.next += usize::from(*count == 0);
                oldest
            }
            (Some(&mut Choice::Process(number)), _) => {
                self.next += 1;
                let process =
                    config.process(FutureRef(number)).filter(|process| config.is_enabled(process));
                process.ok_or_else(|| {
                    misfit(format!("choice {place} is process {number}, which cannot run then"))
                })?
            }
        };
        match (&process.wait, draw) {
            (Wait::Random(bound), _) if draw.is_none_or(|value| value >= *bound) => {
                Err(misfit(format!("choice {place} needs a random value below {bound}")))
            }
            (Wait::Random(_), _) | (_, None) => Ok(Some(Move { process: process.future, draw })),
            _ => Err(misfit(format!(
                "choice {place} has a random value, and the process draws none"
            ))),
        }
    }
}
