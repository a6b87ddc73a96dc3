//! What is wrong and where, as data. Only `report` lays it out.

mod advice;

use std::fmt::Display;

pub use self::advice::{Advice, Guess, Sample, Test};
use crate::source::Span;

macro_rules! codes {
    ($($variant:ident = $name:literal,)*) => {
        /// The kind of a diagnostic. Its name is stable.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum Code {
            $(#[doc = concat!("`", $name, "`")] $variant,)*
        }

        impl Code {
            /// Every code.
            pub const ALL: &[Code] = &[$(Code::$variant,)*];

            /// The name that messages and JSON show.
            pub fn name(self) -> &'static str {
                match self {
                    $(Code::$variant => $name,)*
                }
            }
        }
    };
}

codes! {
    Syntax = "syntax",
    Name = "name",
    Type = "type",
    Encoding = "encoding",
    Limit = "limit",
    Unsupported = "unsupported",
    NoProtocol = "no-protocol",
    InactiveRole = "inactive-role",
    ForeignState = "foreign-state",
    SplitInvariant = "split-invariant",
    NoDriver = "no-driver",
    UninformedRole = "uninformed-role",
    UnexpectedAction = "unexpected-action",
    WrongFuture = "wrong-future",
    Precondition = "precondition",
    Postcondition = "postcondition",
    Invariant = "invariant",
    Order = "order",
    Deadlock = "deadlock",
    Stuck = "stuck",
    RuntimeError = "runtime-error",
    OverlappingTypes = "overlapping-types",
    Unreachable = "unreachable",
    Usage = "usage",
    Environment = "environment",
    Internal = "internal",
    Property = "property",
}

/// Whether a diagnostic bears on the verdict.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Severity {
    /// The diagnostic bears on the verdict.
    Error,
    /// The diagnostic leaves the verdict as it is.
    Warning,
}

impl Severity {
    /// The name that messages and JSON show.
    pub fn name(self) -> &'static str {
        match self {
            Severity::Error => "error",
            Severity::Warning => "warning",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Label {
    pub span: Span,
    pub text: String,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Diagnostic {
    pub code: Code,
    pub severity: Severity,
    pub message: String,
    /// Missing only where no text is to blame, as with a missing solver.
    pub primary: Option<Label>,
    pub related: Vec<Label>,
    pub notes: Vec<String>,
    pub helps: Vec<String>,
    /// Those of `related` and `helps` that ask for more conditions.
    pub advice: Vec<Advice>,
    /// Whether a run has broken an annotation of the code. A protocol's conditions, a shared role's
    /// invariant among them, have the same codes but leave this unset.
    pub breaks_contract: bool,
}

impl Diagnostic {
    pub fn error(code: Code, message: impl Into<String>) -> Self {
        let (related, notes, helps, advice) = Default::default();
        Self {
            code,
            severity: Severity::Error,
            message: message.into(),
            primary: None,
            related,
            notes,
            helps,
            advice,
            breaks_contract: false,
        }
    }

    pub fn warning(code: Code, message: impl Into<String>) -> Self {
        Self { severity: Severity::Warning, ..Self::error(code, message) }
    }

    pub fn at(mut self, span: Span, text: impl Into<String>) -> Self {
        self.primary = Some(Label { span, text: text.into() });
        self
    }

    pub fn also(mut self, span: Span, text: impl Into<String>) -> Self {
        self.related.push(Label { span, text: text.into() });
        self
    }

    pub fn note(mut self, text: impl Into<String>) -> Self {
        self.notes.push(text.into());
        self
    }

    pub fn help(mut self, text: impl Into<String>) -> Self {
        self.helps.push(text.into());
        self
    }

    /// Makes this a warning about text that Absolve accepts although it is not valid ABS.
    pub fn refused_by_compiler(self) -> Self {
        Self { severity: Severity::Warning, ..self }.note("the ABS compiler refuses this")
    }

    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }
}

/// "1 error", "2 errors".
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Each name in backticks, with commas between.
pub fn listed(names: impl IntoIterator<Item = impl Display>) -> String {
    names.into_iter().map(|name| format!("`{name}`")).collect::<Vec<_>>().join(", ")
}
