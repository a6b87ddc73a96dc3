//! Everything that one command found.

use serde_json::{Map, Value};

use super::{Claim, PropertyResult, Verdict};
use crate::diagnostic::{Code, Diagnostic, Severity};
use crate::interpreter::{Run, Usage};
use crate::proof::Decided;
use crate::source::Sources;

/// The answer of a command: a verdict and what led to it. `Display` gives the command line's text,
/// without colour.
#[derive(Clone, Debug)]
pub struct Report {
    pub(crate) verdict: Verdict,
    /// What follows the verdict on the last line of the text.
    pub(crate) summary: String,
    pub(crate) claims: Vec<Claim>,
    pub(crate) properties: Vec<PropertyResult>,
    pub(crate) diagnostics: Vec<Diagnostic>,
    pub(crate) counterexample: Option<WrongRun>,
    /// A run in which the main block hangs, where that is only a warning.
    pub(crate) hang: Option<WrongRun>,
    /// The run that `run` has made, for the page of `--report`.
    pub(crate) simulation: Option<Simulation>,
    /// What the proof had to show, for the page of `--report`.
    pub(crate) obligations: Vec<Decided>,
    /// What the command was asked to print, such as local types or a diagram.
    pub(crate) output: String,
    /// The JSON fields that only this command has.
    pub(crate) fields: Map<String, Value>,
    pub(crate) stats: Map<String, Value>,
    pub(crate) sources: Sources,
}

/// A run, with what its components had and used.
#[derive(Clone, Debug)]
pub(crate) struct Simulation {
    pub run: Run,
    pub usage: Usage,
}

/// A run that was executed, and that goes wrong, hangs or meets a `sometimes`.
#[derive(Clone, Debug)]
pub(crate) struct WrongRun {
    pub schedule: String,
    /// The command that replays it.
    pub replay: String,
    /// What goes wrong in it. This is among the report's diagnostics too.
    pub error: Option<Diagnostic>,
    /// The proof's errors about the same fault, which `error` stands for.
    pub merged: Vec<Diagnostic>,
    pub run: Run,
}

/// One error or warning of a [`Report`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Finding {
    /// Its kind.
    pub code: Code,
    /// Whether it bears on the verdict.
    pub severity: Severity,
    /// Its headline.
    pub message: String,
    /// Where it is, if some text is to blame.
    pub location: Option<Location>,
}

/// A place in a [`Source`](crate::Source).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Location {
    /// The name of the source.
    pub file: String,
    /// Counted from 1.
    pub line: usize,
    /// Counted from 1, in characters.
    pub column: usize,
}

impl Report {
    pub(crate) fn new(verdict: Verdict, summary: impl Into<String>) -> Report {
        let (diagnostics, counterexample, obligations, output, fields, stats, sources) =
            Default::default();
        let summary = summary.into();
        Report {
            verdict,
            summary,
            claims: Vec::new(),
            properties: Vec::new(),
            diagnostics,
            counterexample,
            hang: None,
            simulation: None,
            obligations,
            output,
            fields,
            stats,
            sources,
        }
    }

    /// The report of a command that these errors kept from doing its work.
    pub(crate) fn refusal(diagnostics: Vec<Diagnostic>) -> Report {
        Report::new(Verdict::of_refusal(&diagnostics), "").with_diagnostics(diagnostics)
    }

    pub(crate) fn with_diagnostics(
        mut self,
        diagnostics: impl IntoIterator<Item = Diagnostic>,
    ) -> Report {
        self.diagnostics.extend(diagnostics);
        self
    }

    pub(crate) fn with_output(self, output: String) -> Report {
        Report { output, ..self }
    }

    pub(crate) fn with_field(mut self, name: &str, value: impl Into<Value>) -> Report {
        self.fields.insert(name.to_owned(), value.into());
        self
    }

    pub(crate) fn with_stat(mut self, name: &str, value: impl Into<Value>) -> Report {
        self.stats.insert(name.to_owned(), value.into());
        self
    }

    /// The run that goes wrong, or else the one that hangs.
    pub(crate) fn shown_run(&self) -> Option<&WrongRun> {
        self.counterexample.as_ref().or(self.hang.as_ref())
    }

    /// What is wrong in the run that is shown.
    pub(crate) fn run_error(&self) -> Option<&Diagnostic> {
        let error = self.shown_run()?.error.as_ref()?;
        self.diagnostics.iter().find(|&diagnostic| diagnostic == error)
    }

    /// The diagnostics apart from `run_error`.
    pub(crate) fn other_diagnostics(&self) -> Vec<&Diagnostic> {
        let error = self.run_error();
        self.diagnostics.iter().filter(|&diagnostic| Some(diagnostic) != error).collect()
    }

    /// What the command concluded.
    pub fn verdict(&self) -> Verdict {
        self.verdict
    }

    /// The claims that the verdict of [`check`](crate::Verifier::check) rests on. It is
    /// [`Verdict::Verified`] if all are. Other commands and refusals have none.
    ///
    /// ```
    /// use absolve::{ClaimKind, Evidence, Source, Verifier};
    ///
    /// let text = "
    ///     interface Echo { [Spec: Ensures(result == n)] Int say(Int n); }
    ///     class Echo implements Echo { Int say(Int n) { return n; } }
    ///     { Echo echo = new Echo(); Int n = await echo!say(3); assert n == 3; }";
    /// let report = Verifier::default().check(&[Source::new("echo.abs", text)]);
    /// assert_eq!(report.claims()[0].kind, ClaimKind::Contracts);
    /// assert!(report.claims().iter().all(|claim| claim.by == Some(Evidence::Proof)));
    /// ```
    pub fn claims(&self) -> &[Claim] {
        &self.claims
    }

    /// The errors and warnings.
    pub fn findings(&self) -> Vec<Finding> {
        let finding = |diagnostic: &Diagnostic| Finding {
            code: diagnostic.code,
            severity: diagnostic.severity,
            message: diagnostic.message.clone(),
            location: diagnostic.primary.as_ref().map(|label| {
                let (line, column) = self.sources.line_column(label.span);
                Location { file: self.sources.files[label.span.file].name.clone(), line, column }
            }),
        };
        self.diagnostics.iter().map(finding).collect()
    }

    /// The schedule of the wrong run, where the verdict is [`Verdict::Violated`].
    pub fn schedule(&self) -> Option<&str> {
        self.counterexample.as_ref().map(|run| run.schedule.as_str())
    }
}

impl From<Diagnostic> for Report {
    fn from(error: Diagnostic) -> Report {
        Report::refusal(vec![error])
    }
}
