//! One run, under a seeded or a given schedule.

use std::sync::atomic::AtomicBool;

use super::budget::{Budget, Cutoff};
use super::journal::Journal;
use super::machine::{Machine, Move, Wait, World};
use super::memory::Gauge;
use super::observer::Observer;
use super::outcome::{Conclusion, Outcome, Run};
use super::schedule::{Choice, Recorder, Schedule};
use super::value::FutureRef;
use crate::diagnostic::{Code, Diagnostic};
use crate::model::{Program, Protocol};

/// Beyond this, only its seed replays a run.
const MAX_RECORDED: usize = 1 << 22;
/// Looking further for the oldest enabled process would only make a schedule's text shorter.
const OLDEST_FEW: usize = 64;
/// For a seeded run with no time limit. A given schedule has an end of its own.
const MAX_WORK: u64 = 1 << 27;
/// Of what a replayed run prints, for a report.
const MAX_OUTPUT: usize = 1 << 24;

pub enum Scheduler {
    Seed(u64),
    Given(Schedule),
}

/// Runs the main block once.
pub fn run<'l>(
    program: &Program,
    protocol: Option<&Protocol>,
    observer: &mut impl Observer,
    scheduler: Scheduler,
    print: &mut dyn FnMut(&str),
    budget: impl Into<Budget<'l>>,
) -> Outcome {
    let mut machine = match Machine::new(program, protocol, observer) {
        Ok(machine) => machine,
        Err(halt) => return halt.into(),
    };
    match scheduler {
        Scheduler::Seed(seed) => {
            follow(&mut machine, &mut Dice(fastrand::Rng::with_seed(seed)), print, budget.into())
        }
        Scheduler::Given(schedule) => {
            follow(&mut machine, &mut Script::new(schedule.choices), print, budget.into())
        }
    }
}

/// Makes these moves from the start, and tells the run.
pub fn replay<O: Observer>(machine: &mut Machine<O>, moves: &[Move]) -> Outcome {
    let choices = moves.iter().flat_map(|step| {
        step.draw.map(Choice::Draw).into_iter().chain([Choice::Process(step.process.0)])
    });
    let mut output = String::new();
    let mut print = |text: &str| output += if output.len() < MAX_OUTPUT { text } else { "" };
    let mut outcome = follow(
        machine,
        &mut Script::new(choices.collect()),
        &mut print,
        (&AtomicBool::new(false)).into(),
    );
    outcome.run.iter_mut().for_each(|run| run.output = std::mem::take(&mut output));
    outcome
}

trait Chooser {
    /// `None` when the run is over.
    fn choose(&mut self, world: &World, work: &mut u64) -> Result<Option<Move>, Box<Diagnostic>>;

    fn max_work(&self) -> u64 {
        u64::MAX
    }
}

fn follow<O: Observer>(
    machine: &mut Machine<O>,
    chooser: &mut dyn Chooser,
    print: &mut dyn FnMut(&str),
    budget: Budget,
) -> Outcome {
    (machine.journal, machine.output) = (Some(Journal::default()), Some(String::new()));
    let mut state = machine.start();
    let mut recorder = Recorder::default();
    let mut gauge = Gauge::new(Gauge::default_bound());
    let mut moves = 0;
    let mut threshold = 0;
    let mut outcome = loop {
        let step = match chooser.choose(&state.world, &mut machine.work) {
            Ok(Some(step)) => step,
            Ok(None) => match (machine.finish(&mut state), &machine.gave_up) {
                (Err(halt), _) => break halt.into(),
                (Ok(_), Some(limit)) => break Outcome::new(Conclusion::Unproven, [limit.clone()]),
                (Ok(warning), None) => break Outcome::new(Conclusion::Clean, warning),
            },
            Err(misfit) => break Outcome::new(Conclusion::Invalid, [*misfit]),
        };
        if recorder.len() < MAX_RECORDED {
            let mut oldest_few = state.world.processes.iter().take(OLDEST_FEW);
            let oldest = oldest_few.find(|process| state.world.is_enabled(process));
            recorder.record(step, oldest.is_some_and(|oldest| oldest.future == step.process));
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
            _ if state.world.next_future > u32::MAX / 2 => {
                ("it has made two thousand million calls", "make it shorter")
            }
            None => {
                machine.collect_garbage(&mut state.world, &mut threshold);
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
    if let Some(journal) =
        machine.journal.as_ref().filter(|_| outcome.conclusion != Conclusion::Invalid)
    {
        let events = journal.tell(machine.program, &|object| machine.name(&state.world, object));
        outcome.run = Some(Run {
            schedule: recorder.finish(),
            output: String::new(),
            omitted: journal.omitted,
            events,
        });
    }
    (machine.journal, machine.output) = (None, None);
    outcome
}

const ENDLESS: &str = "the model may never end; say with `--timeout SECONDS` how long it may run";

struct Dice(fastrand::Rng);

impl Chooser for Dice {
    fn choose(&mut self, world: &World, work: &mut u64) -> Result<Option<Move>, Box<Diagnostic>> {
        let Some(process) = world.random_enabled(&mut self.0, work) else { return Ok(None) };
        let draw =
            if let Wait::Random(bound) = process.wait { Some(self.0.u64(..bound)) } else { None };
        Ok(Some(Move { process: process.future, draw }))
    }

    fn max_work(&self) -> u64 {
        MAX_WORK
    }
}

struct Script {
    choices: Vec<Choice>,
    next: usize,
}

impl Script {
    fn new(choices: Vec<Choice>) -> Self {
        Self { choices, next: 0 }
    }

    fn misfit(&self, reason: String) -> Box<Diagnostic> {
        let misfit = Diagnostic::error(
            Code::Usage,
            format!("the schedule does not fit this program: {reason}"),
        );
        misfit
            .help(
                "a schedule replays only the program that it was made for; `absolve explore` \
                 finds a new one",
            )
            .into()
    }
}

impl Chooser for Script {
    fn choose(&mut self, world: &World, _: &mut u64) -> Result<Option<Move>, Box<Diagnostic>> {
        let mut draw = None;
        if let Some(&Choice::Draw(value)) = self.choices.get(self.next) {
            (draw, self.next) = (Some(value), self.next + 1);
        }
        let place = self.next + 1;
        let process = match (self.choices.get_mut(self.next), world.enabled().next()) {
            (None, None) if draw.is_none() => return Ok(None),
            (None, Some(_)) => return Err(self.misfit("it ends before the run does".into())),
            (_, None) => return Err(self.misfit(format!("the run is over before choice {place}"))),
            (Some(Choice::Draw(_)), _) => {
                return Err(self.misfit(format!("choice {place} is a second random value")));
            }
            (Some(Choice::Oldest(count)), Some(oldest)) => {
                *count -= 1;
                self.next += usize::from(*count == 0);
                oldest
            }
            (Some(&mut Choice::Process(number)), _) => {
                self.next += 1;
                let process =
                    world.process(FutureRef(number)).filter(|process| world.is_enabled(process));
                process.ok_or_else(|| {
                    self.misfit(format!(
                        "choice {place} is process {number}, which cannot run then"
                    ))
                })?
            }
        };
        match (&process.wait, draw) {
            (Wait::Random(bound), _) if draw.is_none_or(|value| value >= *bound) => {
                Err(self.misfit(format!("choice {place} needs a random value below {bound}")))
            }
            (Wait::Random(_), _) | (_, None) => Ok(Some(Move { process: process.future, draw })),
            _ => Err(self
                .misfit(format!("choice {place} has a random value, and the process draws none"))),
        }
    }
}
