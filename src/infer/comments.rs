//! Says in a draft's comments what keeps it from being verified.

use std::collections::BTreeMap;

use super::refine::CheckedDraft;
use super::sketch::{CallId, Need};
use super::text::comment_of;
use crate::diagnostic::{Code, Diagnostic};
use crate::ids::Table;
use crate::model::{MethodId, Program};
use crate::source::{FileId, Sources, Span};

/// The first place in the program that the error shows. `draft` is the file of the draft.
pub fn code_of(error: &Diagnostic, draft: FileId) -> Option<Span> {
    let labels = error.primary.iter().chain(&error.related);
    labels.map(|label| label.span).find(|span| span.file < draft)
}

/// How a comment points to the program, as in ` (bank.abs:12)`.
pub fn place(sources: &Sources, span: Option<Span>) -> String {
    span.map_or(String::new(), |span| {
        let file = std::path::Path::new(&sources.files[span.file].name).file_name();
        format!(" ({}:{})", file.unwrap_or_default().display(), sources.line_column(span).0)
    })
}

/// Writes `check`'s errors into a draft as comments.
pub struct Annotator<'c> {
    pub program: &'c Program,
    pub sources: &'c Sources,
    /// The method of each call.
    pub methods: &'c Table<CallId, MethodId>,
    pub needs: &'c [Need],
    /// The id that the draft's text has in the errors' spans.
    pub file: FileId,
}

impl Annotator<'_> {
    /// Returns the draft's text with a comment above the step that each error concerns.
    pub fn annotate(&self, draft: &CheckedDraft) -> String {
        let text = &draft.text.text;
        let mut comments = BTreeMap::<usize, Vec<String>>::new();
        for error in &draft.errors {
            let (position, comment) = self.comment(error, draft);
            let line =
                text.get(..position).and_then(|before| before.rfind('\n')).map_or(0, |end| end + 1);
            let known = comments.entry(line).or_default();
            if !known.contains(&comment) {
                known.push(comment);
            }
        }
        let mut annotated = text.clone();
        for (line, comments) in comments.into_iter().rev() {
            let indent: String = text[line..].chars().take_while(|&letter| letter == ' ').collect();
            let lines = comments.iter().map(|comment| format!("{indent}{}\n", comment_of(comment)));
            annotated.insert_str(line, &lines.collect::<String>());
        }
        annotated
    }

    /// Returns an offset in the step that the error concerns, and the comment for it.
    fn comment(&self, error: &Diagnostic, draft: &CheckedDraft) -> (usize, String) {
        let spans = || error.primary.iter().chain(&error.related).map(|label| label.span);
        let code = code_of(error, self.file);
        let place = place(self.sources, code);
        let is_written = |call| draft.text.calls.contains_key(call) || call.0 == 0;
        let needs = self.needs.iter().filter(|need| is_written(&need.process));
        let needs = needs.filter(|need| code.is_some_and(|code| need.span.contains(code)));
        let need = needs.min_by_key(|need| need.span.end - need.span.start);
        let runs_code = |call| {
            let method = &self.program.methods[self.methods[call]];
            code.is_some_and(|code| method.span.to(method.body.end).contains(code))
        };
        let step = spans().find(|span| span.file == self.file).map(|span| span.start as usize);
        let calls = &draft.text.calls;
        let process = need.and_then(|need| calls.get(&need.process));
        let process =
            process.or_else(|| Some(calls.iter().find(|&(&call, _)| runs_code(call))?.1)).copied();
        let label = error.primary.as_ref().map_or("", |label| &label.text);
        let message = &error.message;
        let (position, comment) = match (error.code, need) {
            (Code::Order, _) => (step, format!("Race: {message}")),
            (Code::Deadlock, _) => (step, format!("Deadlock: {message}")),
            (Code::Stuck, _) => (step.or(process), format!("Hang: {message}")),
            (Code::RuntimeError | Code::UnexpectedAction, Some(need)) => {
                (process.or(step), format!("Add a condition from which `{}` follows", need.formula))
            }
            (Code::Unsupported, _) => (process.or(step), format!("Unsupported: {message}")),
            (Code::RuntimeError, None) => {
                (process.or(step), format!("Add a condition that rules this out: {label}"))
            }
            _ => (step.or(process), format!("Add a condition that rules this out: {message}")),
        };
        (position.unwrap_or(0), format!("{comment}{place}."))
    }
}
