//! What `run`, `explore`, `monitor` and the search in `check` make of a run's outcome.

use super::context::CommandContext;
use crate::interpreter::{Conclusion, Outcome};
use crate::report::{Report, Verdict, WrongRun};

impl CommandContext<'_> {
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
        if let Some(run) = outcome.run.filter(|_| report.verdict == Verdict::Violated) {
            let schedule = run.schedule.to_string();
            let error =
                outcome.diagnostics.iter().find(|diagnostic| diagnostic.is_error()).cloned();
            report.counterexample =
                Some(WrongRun { replay: self.replay_command(&schedule), schedule, error, run });
        }
        report.with_diagnostics(outcome.diagnostics)
    }

    fn replay_command(&self, schedule: &str) -> String {
        let mut command = "absolve run".to_owned();
        for file in self.sources.files.iter().filter(|file| !file.is_library) {
            command += if file.name.starts_with('-') { " ./" } else { " " };
            command += &shell_word(&file.name);
        }
        if let Some(protocol) = &self.options.protocol {
            command += &format!(" --protocol {protocol}");
        }
        format!("{command} --schedule {schedule}")
    }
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
