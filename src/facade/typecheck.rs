//! Syntax, names and types.

use super::{Source, Verifier};
use crate::diagnostic::counted;
use crate::report::{Report, Verdict};

impl Verifier {
    /// Parses the model, resolves its names and checks its types. It needs no solver.
    ///
    /// ```
    /// use absolve::{Code, Source, Verdict, Verifier};
    ///
    /// let source = Source::new("a.abs", "{\n  Int n = True;\n}");
    /// let report = Verifier::default().typecheck(&[source]);
    /// assert_eq!(report.verdict(), Verdict::Invalid);
    /// let error = &report.findings()[0];
    /// assert_eq!(error.code, Code::Type);
    /// assert_eq!(error.location.as_ref().map(|place| place.line), Some(2));
    /// ```
    pub fn typecheck(&mut self, sources: &[Source]) -> Report {
        let summary = format!("no errors in {}", counted(sources.len(), "file"));
        self.answer(sources, |_| Ok(Report::new(Verdict::Ok, summary)))
    }
}
