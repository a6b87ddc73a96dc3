//! The messages that several checks share.

use super::Lowering;
use crate::diagnostic::{Code, Diagnostic, counted};
use crate::model::Type;
use crate::source::Span;
use crate::syntax::limits;
use crate::syntax::tree::Word;

impl Lowering<'_> {
    pub(super) fn is_flooded(&self) -> bool {
        self.errors.len() >= limits::ERRORS || self.names.is_past_limit()
    }

    pub(super) fn report(&mut self, diagnostic: Diagnostic) {
        let list = if diagnostic.is_error() { &mut self.errors } else { &mut self.warnings };
        let repeats_limit =
            diagnostic.code == Code::Limit && list.iter().any(|found| found.code == Code::Limit);
        if list.len() < limits::ERRORS && !repeats_limit {
            list.push(diagnostic);
        }
    }

    /// Reports what `explain` makes of `message` at its first use within `extent`: a misspelt
    /// declaration is one mistake however often it is used.
    pub(super) fn report_once(
        &mut self,
        message: String,
        used: Span,
        extent: Span,
        explain: impl FnOnce(&Self, Diagnostic) -> Diagnostic,
    ) {
        let alike = self.errors.iter_mut().filter(|found| found.message == message);
        let mut places =
            alike.filter_map(|found| found.primary.as_mut()).map(|label| &mut label.span);
        if let Some(first) = places.find(|span| extent.contains(span.at_start())) {
            *first = used.min(*first);
        } else if !self.is_flooded() {
            self.report(explain(self, Diagnostic::error(Code::Name, message).at(used, "")));
        }
    }

    /// Whether an error already stands at this name, so that its declaration may be misspelt.
    pub(super) fn is_doubted(&self, name: &str) -> bool {
        let places = self
            .errors
            .iter()
            .filter(|found| found.code == Code::Name)
            .filter_map(|found| found.primary.as_ref());
        places.map(|label| label.span).any(|span| self.text(span) == name)
    }

    pub(super) fn type_error(&mut self, span: Span, message: impl Into<String>) {
        self.report(Diagnostic::error(Code::Type, message).at(span, ""));
    }

    pub(super) fn duplicate(&mut self, what: &str, name: Word, first: Span) {
        let error =
            Diagnostic::error(Code::Name, format!("the {what} `{}` is declared twice", name.text));
        self.report(
            error
                .at(name.span, "declared again here")
                .also(first, "first declared here")
                .help("rename one of them"),
        );
    }

    /// Reports the second of each two equal names.
    pub(super) fn require_distinct<'w>(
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
            self.duplicate(what, pair[1], pair[0].span);
        }
    }

    pub(super) fn show(&self, ty: &Type) -> String {
        let mut name = self.program.type_name(ty, &self.frame.type_parameters);
        if name.len() > 200 {
            name.replace_range(200.., "...");
        }
        name
    }

    pub(super) fn mismatch(&self, span: Span, expected: &Type, found: &Type) -> Diagnostic {
        let wanted = self.show(expected);
        let got = self.show(found);
        let error = Diagnostic::error(Code::Type, format!("expected `{wanted}`, found `{got}`"))
            .at(span, format!("this is `{got}`"));
        match (expected, found) {
            _ if wanted == got => error.note("two modules each declare a type of this name"),
            (Type::Int, Type::Rat) => {
                error.note("`/` gives a `Rat`").help("round it toward zero with `truncate(...)`")
            }
            (Type::Float, Type::Int | Type::Rat) => error.help("convert it with `float(...)`"),
            (Type::Rat, Type::Float) => error.help("convert it with `rat(...)`"),
            (Type::Int, Type::Float) => error.help("round it with `floor(...)` or `ceil(...)`"),
            (Type::String, _) => error.help("convert it with `toString(...)`"),
            (_, Type::Future(value)) if self.is_assignable(value, expected) => {
                error.help("keep the future in a variable `f`, and read its value with `f.get`")
            }
            (Type::Interface(_), Type::Class(_)) => {
                error.help(format!("declare that `{got}` `implements {wanted}`"))
            }
            _ => error,
        }
    }

    /// Whether the counts agree.
    pub(super) fn check_count(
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
            self.report(
                Diagnostic::error(Code::Type, message)
                    .at(name.span, "")
                    .also(declared, "declared here"),
            );
        }
        expected == found
    }
}

pub(super) fn whole_file(span: Span) -> Span {
    Span { start: 0, end: u32::MAX, ..span }
}
