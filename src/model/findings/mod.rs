//! The diagnostics and the uses of names that all phases of lowering collect.

mod spelling;

pub use self::spelling::{nearest, suggesting};
use crate::diagnostic::{Code, Diagnostic};
use crate::model::Reference;
use crate::source::Span;
use crate::syntax::limits;
use crate::syntax::tree::Word;

#[derive(Default)]
pub struct Findings {
    pub errors: Vec<Diagnostic>,
    pub warnings: Vec<Diagnostic>,
    pub references: Vec<Reference>,
}

impl Findings {
    pub fn report(&mut self, diagnostic: Diagnostic) {
        let list = if diagnostic.is_error() { &mut self.errors } else { &mut self.warnings };
        let repeats_limit =
            diagnostic.code == Code::Limit && list.iter().any(|found| found.code == Code::Limit);
        if list.len() < limits::ERRORS && !repeats_limit {
            list.push(diagnostic);
        }
    }

    pub fn is_full(&self) -> bool {
        self.errors.len() >= limits::ERRORS
    }

    pub fn duplicate(&mut self, what: &str, name: Word, first: Span) {
        let error =
            Diagnostic::error(Code::Name, format!("the {what} `{}` is declared twice", name.text));
        self.report(
            error
                .at(name.span, "declared again here")
                .also(first, "first declared here")
                .help("rename one of them"),
        );
    }

    /// Whether `message` is already reported within `extent`. If so, that error moves to the
    /// earlier of the two uses: a misspelt declaration is one mistake however often it is used.
    pub fn merge_repeated(&mut self, message: &str, used: Span, extent: Span) -> bool {
        let alike = self.errors.iter_mut().filter(|found| found.message == message);
        let mut places =
            alike.filter_map(|found| found.primary.as_mut()).map(|label| &mut label.span);
        let first = places.find(|span| extent.contains(span.at_start()));
        first.map(|first| *first = used.min(*first)).is_some()
    }
}

pub fn name_error(span: Span, message: impl Into<String>) -> Diagnostic {
    Diagnostic::error(Code::Name, message).at(span, "")
}

pub fn type_error(span: Span, message: impl Into<String>) -> Diagnostic {
    Diagnostic::error(Code::Type, message).at(span, "")
}

pub fn limit_error(span: Span, message: impl Into<String>) -> Diagnostic {
    Diagnostic::error(Code::Limit, message).at(span, "")
}

pub fn whole_file(span: Span) -> Span {
    Span { start: 0, end: u32::MAX, ..span }
}
