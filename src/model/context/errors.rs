//! The errors that several phases report.

use super::LoweringContext;
use crate::diagnostic::{Code, Diagnostic, counted};
use crate::model::Type;
use crate::model::findings::{name_error, type_error};
use crate::source::Span;
use crate::syntax::tree::Word;

impl LoweringContext<'_> {
    pub fn report(&mut self, diagnostic: Diagnostic) {
        self.findings.report(diagnostic);
    }

    /// Whether further errors would be dropped, so that explaining them is wasted work.
    pub fn has_too_many_errors(&self) -> bool {
        self.findings.is_full() || self.names.is_past_limit()
    }

    /// The error for an unknown name, unless `extent` already has it.
    pub fn first_error(&mut self, message: String, used: Span, extent: Span) -> Option<Diagnostic> {
        let is_dropped =
            self.findings.merge_repeated(&message, used, extent) || self.has_too_many_errors();
        (!is_dropped).then(|| name_error(used, message))
    }

    /// Whether an error already stands at this name, so that its declaration may be misspelt.
    pub fn has_name_error_at(&self, name: &str) -> bool {
        self.findings
            .errors
            .iter()
            .filter(|found| found.code == Code::Name)
            .filter_map(|found| found.primary.as_ref())
            .any(|label| self.text(label.span) == name)
    }

    pub fn report_type_error(&mut self, span: Span, message: impl Into<String>) {
        self.report(type_error(span, message));
    }

    /// Reports the second of each two equal names.
    pub fn require_distinct<'w>(
        &mut self,
        what: &str,
        names: impl ExactSizeIterator<Item = Word<'w>>,
    ) {
        if names.len() < 2 {
            return;
        }
        let mut names: Vec<Word> = names.collect();
        names.sort_by_key(|name| name.text);
        for pair in names.windows(2).filter(|pair| pair[0].text == pair[1].text) {
            self.findings.duplicate(what, pair[1], pair[0].span);
        }
    }

    pub fn show(&self, ty: &Type) -> String {
        let mut name = self.program.type_name(ty, &self.declaration.type_parameters);
        if name.len() > 200 {
            name.replace_range(200.., "...");
        }
        name
    }

    /// Whether `name` gets as many arguments as it expects. If not, that is reported.
    pub fn check_count(
        &mut self,
        name: Word,
        what: &str,
        expected: usize,
        found: usize,
        declared: Span,
    ) -> bool {
        if expected != found {
            let message =
                format!("`{}` takes {}, but gets {found}", name.text, counted(expected, what));
            self.report(type_error(name.span, message).also(declared, "declared here"));
        }
        expected == found
    }
}
