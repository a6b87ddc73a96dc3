//! What `run`, `explore`, `monitor` and the search in `check` make of a run's outcome.

use super::context::CommandContext;
use crate::diagnostic::{Code, Diagnostic};
use crate::interpreter::{Conclusion, DenyStuck, Outcome, Run};
use crate::report::{Report, Verdict, WrongRun};

/// The most names of stuck processes in a summary. The diagnostic has them all.
const MOST_NAMES: usize = 6;

impl CommandContext<'_> {
    /// The stuck runs that the options make wrong.
    pub fn deny_stuck(&self) -> DenyStuck {
        if self.options.deny_stuck { DenyStuck::Always } else { DenyStuck::Never }
    }

    /// The report on a run's outcome. `clean` is returned if nothing was wrong.
    pub fn report_of(&self, outcome: Outcome, clean: Report) -> Report {
        let mut report = match outcome.conclusion {
            _ if Verdict::of_refusal(&outcome.diagnostics) == Verdict::Error => {
                Report::new(Verdict::Error, "")
            }
            Conclusion::Clean => clean,
            Conclusion::Violated => Report::new(Verdict::Violated, ""),
            Conclusion::Unproven => {
                Report::new(Verdict::Unproven, "no wrong run was found, but not all was examined")
            }
            Conclusion::Unsupported => Report::new(Verdict::Unsupported, ""),
            Conclusion::Invalid => Report::new(Verdict::Invalid, ""),
        };
        report = self.with_properties(report, outcome.properties);
        let is_violated = report.verdict == Verdict::Violated;
        if let Some(run) = outcome.run.filter(|_| is_violated || outcome.hang.is_some()) {
            let is_cause = |diagnostic: &&Diagnostic| match is_violated {
                true => diagnostic.is_error(),
                false => diagnostic.code == Code::Stuck,
            };
            let error = outcome.diagnostics.iter().find(is_cause).cloned();
            let shown = if is_violated { &mut report.counterexample } else { &mut report.hang };
            *shown = Some(self.shown_run(run, error, outcome.is_denied_stuck));
        }
        if let Some(stuck) = &outcome.hang {
            report.summary = after_hang(stuck, &report.summary);
        }
        report.with_diagnostics(outcome.diagnostics)
    }

    pub(super) fn shown_run(
        &self,
        run: Run,
        error: Option<Diagnostic>,
        denies_stuck: bool,
    ) -> WrongRun {
        let schedule = run.schedule.to_string();
        let replay = self.replay_command(&schedule, denies_stuck);
        WrongRun { replay, schedule, error, merged: Vec::new(), run }
    }

    fn replay_command(&self, schedule: &str, denies_stuck: bool) -> String {
        let mut command = "absolve run".to_owned();
        for file in self.sources.files.iter().filter(|file| !file.is_library) {
            command += if file.name.starts_with('-') { " ./" } else { " " };
            command += &shell_word(&file.name);
        }
        if let Some(protocol) = &self.options.protocol {
            command += &format!(" --protocol {protocol}");
        }
        if denies_stuck {
            command += " --deny stuck";
        }
        format!("{command} --schedule {schedule}")
    }
}

/// A summary that says first that the main block hangs, and which processes are stuck.
fn after_hang(stuck: &[String], summary: &str) -> String {
    let mut names = stuck[..stuck.len().min(MOST_NAMES)].join(", ");
    if stuck.len() > MOST_NAMES {
        names += &format!(" and {} more", stuck.len() - MOST_NAMES);
    }
    let hang = format!("the main block hangs: a run leaves {names} stuck");
    if summary.is_empty() { hang } else { format!("{hang}; apart from that, {summary}") }
}

/// The text as one word of a shell command.
fn shell_word(text: &str) -> String {
    if !text.is_empty()
        && text
            .chars()
            .all(|character| character.is_alphanumeric() || "/._-+:,=@".contains(character))
    {
        text.to_owned()
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_are_quoted_for_the_shell_only_where_needed() {
        assert_eq!(
            ["a/tür.abs", "it's here", ""].map(shell_word),
            ["a/tür.abs", r"'it'\''s here'", "''"]
        );
    }
}
