//! Says in a draft's comments what keeps it from being verified.

use std::collections::BTreeMap;

use super::refine::Judged;
use super::sketch::Sketch;
use crate::diagnostic::{Code, Diagnostic};
use crate::model::Program;
use crate::source::{FileId, Sources};

pub struct Commentator<'c> {
    pub program: &'c Program,
    pub sources: &'c Sources,
    pub sketch: &'c Sketch,
    /// The draft's.
    pub file: FileId,
}

impl Commentator<'_> {
    /// The draft with a comment above the step that each error concerns.
    pub fn annotate(&self, draft: &Judged) -> String {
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
            let lines = comments
                .iter()
                .map(|comment| format!("{indent}// {}\n", comment.replace(char::is_control, " ")));
            annotated.insert_str(line, &lines.collect::<String>());
        }
        annotated
    }

    fn comment(&self, error: &Diagnostic, draft: &Judged) -> (usize, String) {
        let spans = || error.primary.iter().chain(&error.related).map(|label| label.span);
        let code = spans().find(|span| span.file < self.file);
        let place = code.map_or(String::new(), |span| {
            let file = std::path::Path::new(&self.sources.files[span.file].name)
                .file_name()
                .unwrap_or_default();
            format!(" ({}:{})", file.display(), self.sources.line_column(span).0)
        });
        let is_written = |call| draft.text.calls.contains_key(call) || call.0 == 0;
        let needs = self.sketch.needs.iter().filter(|need| is_written(&need.process));
        let needs = needs.filter(|need| code.is_some_and(|code| need.span.contains(code)));
        let need = needs.min_by_key(|need| need.span.end - need.span.start);
        let runs_code = |(call, _): &(_, _)| {
            let method = &self.program.methods[self.sketch.calls[*call].method];
            code.is_some_and(|code| method.span.to(method.body.end).contains(code))
        };
        let calls = || draft.text.calls.iter().map(|(call, position)| (*call, *position));
        let step = spans().find(|span| span.file == self.file).map(|span| span.start as usize);
        let process = need.and_then(|need| draft.text.calls.get(&need.process).copied());
        let process = process.or_else(|| calls().find(runs_code).map(|(_, position)| position));
        let label = error.primary.as_ref().map_or("", |label| &label.text);
        match (error.code, need) {
            (Code::Order, _) => (step.unwrap_or(0), format!("Race: {}{place}.", error.message)),
            (Code::Deadlock, _) => {
                (step.unwrap_or(0), format!("Deadlock: {}{place}.", error.message))
            }
            (Code::RuntimeError | Code::UnexpectedAction, Some(need)) => (
                process.or(step).unwrap_or(0),
                format!("Add a condition from which `{}` follows{place}.", need.formula),
            ),
            (Code::Unsupported, _) => {
                (process.or(step).unwrap_or(0), format!("Unsupported: {}{place}.", error.message))
            }
            (Code::RuntimeError, None) => (
                process.or(step).unwrap_or(0),
                format!("Add a condition that rules this out: {label}{place}."),
            ),
            _ => (
                step.or(process).unwrap_or(0),
                format!("Add a condition that rules this out: {}{place}.", error.message),
            ),
        }
    }
}
