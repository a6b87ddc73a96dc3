//! Hover on a method: its local types, and what it may assume under each.

use lsp_types::{Hover, HoverContents, MarkupContent, MarkupKind};

use super::completion::signature;
use super::definition::methods_at;
use super::position::range;
use crate::diagnostic::Diagnostic;
use crate::model::{MethodId, Model, Protocol};
use crate::protocol::{Projection, Stage, well_formed};
use crate::source::Span;

/// A hover shows no more types than this, since a method may have one for each of its calls.
const MOST_TYPES: usize = 8;

enum Paragraph {
    Prose(String),
    Code(String),
}

pub fn at(model: &Model, word: Span, kind: MarkupKind) -> Option<Hover> {
    let paragraphs = methods_at(model, word).into_iter().flat_map(|method| describe(model, method));
    let texts: Vec<String> = paragraphs.map(|paragraph| paragraph.render(&kind)).collect();
    let contents = HoverContents::Markup(MarkupContent { kind, value: texts.join("\n\n") });
    (!texts.is_empty()).then(|| Hover { contents, range: Some(range(&model.sources, word)) })
}

fn describe(model: &Model, method: MethodId) -> Vec<Paragraph> {
    let mut paragraphs =
        vec![Paragraph::Code(signature(&model.program, &model.program.methods[method]))];
    for protocol in &model.program.protocols {
        let unavailable = || {
            Paragraph::Prose(format!("`{}` gives types once the errors are mended.", protocol.name))
        };
        paragraphs
            .extend(local_types(model, protocol, method).unwrap_or_else(|| vec![unavailable()]));
    }
    paragraphs
}

fn local_types(model: &Model, protocol: &Protocol, method: MethodId) -> Option<Vec<Paragraph>> {
    if model.diagnostics.iter().any(Diagnostic::is_error) {
        return None;
    }
    // A hover must not wait for the solver. If an invariant cannot be split after all, the
    // diagnostics say so.
    let global = well_formed(&model.program, protocol, &model.sources, &mut |_| Some(true)).ok()?;
    let mut types = Projection::new(&global, &model.sources).types(Stage::Methods);
    types.retain(|local| local.method == Some(method));
    let remark = match types.len() {
        0 => Some(format!("No step of `{}` calls it.", protocol.name)),
        1..=MOST_TYPES => None,
        count => Some(format!("`absolve project` prints all its {count} types.")),
    };
    let shown = types.into_iter().take(MOST_TYPES).flat_map(|local| {
        let heading =
            Paragraph::Prose(format!("Local type of `{}` in `{}`:", local.heading, protocol.name));
        let assumed = local
            .assumes
            .map(|formula| [Paragraph::Prose("It may assume:".into()), Paragraph::Code(formula)]);
        [heading, Paragraph::Code(local.text)].into_iter().chain(assumed.into_iter().flatten())
    });
    Some(shown.chain(remark.map(Paragraph::Prose)).collect())
}

impl Paragraph {
    fn render(self, kind: &MarkupKind) -> String {
        match self {
            Paragraph::Code(text) if *kind == MarkupKind::Markdown => {
                // The fence is longer than any run of backticks in the text, so that no string in
                // the user's formula can close it.
                let longest =
                    text.split(|character| character != '`').map(str::len).max().unwrap_or(0);
                let fence = "`".repeat(longest.max(2) + 1);
                format!("{fence}abs\n{text}\n{fence}")
            }
            Paragraph::Prose(text) | Paragraph::Code(text) => text,
        }
    }
}
