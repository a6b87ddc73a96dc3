//! The one-word answer of a command.

use crate::diagnostic::{Code, Diagnostic};

/// What a command concluded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Verdict {
    /// The program is proved correct, or every run was examined and none is wrong.
    Verified,
    /// Nothing is wrong in what was looked at.
    Ok,
    /// A run that breaks the promise was executed.
    Violated,
    /// There is neither a proof nor a wrong run.
    Unproven,
    /// The input or the usage is bad.
    Invalid,
    /// The input is valid ABS that this command does not model.
    Unsupported,
    /// The environment or Absolve itself failed.
    Error,
}

impl Verdict {
    /// The name that messages and JSON show.
    pub fn name(self) -> &'static str {
        match self {
            Verdict::Verified => "verified",
            Verdict::Ok => "ok",
            Verdict::Violated => "violated",
            Verdict::Unproven => "unproven",
            Verdict::Invalid => "invalid",
            Verdict::Unsupported => "unsupported",
            Verdict::Error => "error",
        }
    }

    pub(crate) fn exit_code(self) -> u8 {
        match self {
            Verdict::Verified | Verdict::Ok => 0,
            Verdict::Violated | Verdict::Unproven => 1,
            Verdict::Invalid | Verdict::Unsupported => 2,
            Verdict::Error => 3,
        }
    }

    /// The verdict of a command that these errors kept from doing its work.
    pub(crate) fn of_refusal(diagnostics: &[Diagnostic]) -> Verdict {
        let mut errors =
            diagnostics.iter().filter(|diagnostic| diagnostic.is_error()).map(|error| error.code);
        if errors.clone().any(|code| matches!(code, Code::Environment | Code::Internal)) {
            Verdict::Error
        } else if errors.any(|code| code == Code::Unsupported) {
            // What was not understood may well have caused the other errors.
            Verdict::Unsupported
        } else {
            Verdict::Invalid
        }
    }
}
