//! A run's choices as a string, such as `v1.0.2.r17.a40`.
//!
//! After the version, `N` moves the process with that number, `rN` gives the next move's `random`
//! the value N, and `aN` makes N moves of whichever enabled process is the oldest.

use std::fmt;
use std::str::FromStr;

use super::machine::Move;
use crate::diagnostic::{Code, Diagnostic};

/// Where moves end, which a schedule depends on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Version {
    #[default]
    One = 1,
    /// A process that has just made a call takes a move of its own to end.
    Two = 2,
    /// As version 2 if the model has `valueOf`, else as version 1. Besides, each call and `new` on a
    /// component starts a move, since it may race with a shutdown.
    Three = 3,
}

/// The shortest streak of moves of the oldest process that is written as `aN`. A shorter one is
/// written out, which lets a replay notice a changed program sooner.
const MIN_AUTOMATIC: usize = 16;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Schedule {
    pub(super) choices: Vec<Choice>,
    pub(super) version: Version,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Choice {
    Process(u32),
    Draw(u64),
    Oldest(u64),
}

/// Writes a schedule while a run goes on.
#[derive(Default)]
pub(super) struct ScheduleWriter {
    schedule: Schedule,
    /// How many of the last moves were the oldest process's.
    streak: usize,
}

impl ScheduleWriter {
    pub fn record(&mut self, step: Move, is_oldest: bool) {
        let choices = &mut self.schedule.choices;
        choices.extend(step.draw.map(Choice::Draw));
        self.streak = if is_oldest && step.draw.is_none() { self.streak + 1 } else { 0 };
        if self.streak < MIN_AUTOMATIC {
            return choices.push(Choice::Process(step.process.0));
        }
        choices.truncate(
            choices.len() - if self.streak == MIN_AUTOMATIC { MIN_AUTOMATIC - 1 } else { 1 },
        );
        choices.push(Choice::Oldest(self.streak as u64));
    }

    pub fn len(&self) -> usize {
        self.schedule.choices.len()
    }

    pub fn finish(self, version: Version) -> Schedule {
        Schedule { version, ..self.schedule }
    }
}

impl fmt::Display for Schedule {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "v{}", self.version as u8)?;
        self.choices.iter().try_for_each(|choice| match choice {
            Choice::Process(number) => write!(formatter, ".{number}"),
            Choice::Draw(value) => write!(formatter, ".r{value}"),
            Choice::Oldest(count) => write!(formatter, ".a{count}"),
        })
    }
}

impl FromStr for Schedule {
    type Err = Diagnostic;

    fn from_str(text: &str) -> Result<Self, Diagnostic> {
        let refuse = |message: String| {
            Diagnostic::error(Code::Usage, message).help(
                "copy the schedule from the output of `check` or `explore`; it looks like \
                 `v1.0.2.1`",
            )
        };
        let excerpt =
            |part: &str| part.chars().take(20).flat_map(char::escape_debug).collect::<String>();
        // A long schedule may have been wrapped, or saved in a file with a byte order mark.
        let text = text.replace(['\r', '\n', '\u{feff}'], "");
        let mut parts = text.trim().split('.');
        let version = match parts.next().unwrap_or_default() {
            "v1" => Version::One,
            "v2" => Version::Two,
            "v3" => Version::Three,
            other if other.strip_prefix('v').and_then(number).is_some() => {
                return Err(refuse(format!(
                    "this schedule has version `{other}`, and Absolve reads `v1` to `v3`"
                )));
            }
            _ => {
                return Err(refuse("a schedule starts with its version, such as `v1`".into()));
            }
        };
        let choices = parts.enumerate().map(|(index, part)| {
            let choice = match part.split_at_checked(1) {
                Some(("r", value)) => number(value).map(Choice::Draw),
                Some(("a", count)) => number(count).filter(|&count| count > 0).map(Choice::Oldest),
                _ => number(part).and_then(|process| process.try_into().ok()).map(Choice::Process),
            };
            choice.ok_or_else(|| {
                refuse(format!(
                    "choice {} of the schedule, `{}`, cannot be read",
                    index + 1,
                    excerpt(part)
                ))
            })
        });
        Ok(Schedule { choices: choices.collect::<Result<_, _>>()?, version })
    }
}

fn number(digits: &str) -> Option<u64> {
    digits.parse().ok().filter(|_| digits.bytes().all(|byte| byte.is_ascii_digit()))
}
