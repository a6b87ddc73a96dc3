//! Completion and hover in a `property`.

use std::ops::Range;

use lsp_types::{CompletionItem, CompletionItemKind as Kind};

use super::completion::{fields, item, keywords};
use super::position::word_at;
use crate::model::{Aggregate, ClassId, ExprKind, Modality, Model, Property};
use crate::source::Span;
use crate::syntax::{TokenKind, lexemes, without_layout};

/// The text of the property that is being typed at the offset, up to its `;` or the line's end.
pub fn being_typed(text: &str, offset: usize) -> Option<Range<usize>> {
    let line_end = text[offset..].find('\n').map_or(text.len(), |length| offset + length);
    let mut depth = 0;
    let mut start = None;
    for (kind, range) in lexemes(text).take_while(|(_, range)| range.start < line_end) {
        match kind {
            TokenKind::OpenBrace => depth += 1,
            TokenKind::CloseBrace => depth -= 1,
            TokenKind::Semicolon if depth == 0 && range.start >= offset => {
                return Some(start?..range.end);
            }
            TokenKind::Semicolon if depth == 0 => start = None,
            _ if depth == 0 && range.end < offset && text[range.clone()] == *"property" => {
                start = Some(range.start)
            }
            _ => {}
        }
    }
    Some(start?..line_end)
}

/// What may follow the beginning of a property.
pub fn completions(before: &str, model: &Model) -> Vec<CompletionItem> {
    let program = &model.program;
    let classes = || program.classes.entries().filter(|(_, class)| !class.in_library);
    let class_named = |name: &str| classes().find(|(_, it)| *it.name == *name).map(|(id, _)| id);
    let words: Vec<&str> = lexemes(before).map(|(_, range)| &before[range]).collect();
    let class_items = classes().map(|(_, class)| item(&class.name, Kind::CLASS, ""));
    match words[..] {
        [_] => Vec::new(),
        [_, _] => keywords(&Modality::ALL.map(Modality::word)),
        [.., "main", "."] => {
            let body = program.main.map(|main| &program.methods[main].body).into_iter();
            let locals =
                body.flat_map(|body| body.in_scope(body.end_scope).map(|id| &body.locals[id]));
            locals
                .map(|it| item(&it.name, Kind::VARIABLE, &program.type_name(&it.ty, &[])))
                .collect()
        }
        [.., owner, "."] => {
            let binding = words.windows(3).rfind(|three| three[1..] == [owner, ":"]);
            let class: Option<ClassId> = class_named(binding.map_or(owner, |three| three[0]));
            class.map_or(Vec::new(), |class| fields(model, class))
        }
        [.., last] if Aggregate::ALL.iter().any(|it| it.word() == last) => class_items.collect(),
        _ => {
            let words = [&Aggregate::ALL.map(Aggregate::word)[..], &["main"]].concat();
            class_items.chain(keywords(&words)).collect()
        }
    }
}

/// What the name of a property, its `always` or its like, or an aggregate in it means.
pub fn meaning(model: &Model, word: Span) -> Option<String> {
    model.program.properties.iter().find_map(|property| {
        let head = property.span.to(property.formula.span.at_start());
        if word == property.span
            || head.contains(word) && model.sources.text(word) == property.modality.word()
        {
            return Some(of_modality(property));
        }
        let mut found = None;
        property.formula.walk(&mut |part| {
            if let ExprKind::Aggregated { aggregate, class, .. } = part.kind
                && part.span.contains(word)
                && starts_with_word(model, part.span, word)
            {
                found = Some(of_aggregate(aggregate, &model.program.classes[class].name));
            }
        });
        found
    })
}

/// An expression's span includes the brackets around it.
fn starts_with_word(model: &Model, whole: Span, word: Span) -> bool {
    let before = without_layout(model.sources.text(Span { end: word.start, ..whole }));
    let text = model.sources.text(word);
    before.chars().all(|it| it == '(' || it == ' ') && word_at(text, 0).len() == text.len()
}

fn of_modality(property: &Property) -> String {
    let when = match property.modality {
        Modality::Always => {
            "in every run, whenever each process has not started, has ended or waits. It is not \
             judged while it names something that does not exist yet"
        }
        Modality::Finally => "in every run, once nothing can move any more",
        Modality::Sometimes => {
            "in some run, at a moment when each process has not started, has ended or waits"
        }
    };
    format!("`{}` has to hold {when}.", property.name)
}

fn of_aggregate(aggregate: Aggregate, class: &str) -> String {
    let what = match aggregate {
        Aggregate::Forall => "Whether the formula holds for all",
        Aggregate::Exists => "Whether the formula holds for any",
        Aggregate::Sum => "The sum of a number over all",
        Aggregate::Count => "How often the formula holds among all",
    };
    format!("{what} of the objects of `{class}` that the run has made so far.")
}
