//! Completion inside a protocol: roles, their methods and fields, and the protocol's own words.

use std::collections::BTreeMap;

use lsp_types::{CompletionItem, CompletionItemKind as Kind};

use super::position::word_at;
use crate::facade::{Source, load};
use crate::model::{ClassId, Method, Model, Program};
use crate::source::FileId;
use crate::syntax::tree::DeclarationKind;
use crate::syntax::{decode, parse};

const FIRST_WORDS: [&str; 6] = ["main", "choice at", "or", "repeat", "invariant", "role"];
const LATER_WORDS: [&str; 10] = [
    "reads",
    "awaits",
    "as",
    "requires",
    "ensures",
    "invariant",
    "result",
    "old",
    "exists",
    "forall",
];

pub fn at(mut sources: Vec<Source>, name: &str, offset: usize) -> Vec<CompletionItem> {
    let Some(document) = sources.iter_mut().find(|source| source.name == name) else {
        return Vec::new();
    };
    let text = decode(std::mem::take(&mut document.bytes)).text;
    let Some(step) = step_around(&text, offset) else { return Vec::new() };
    // The step that is being typed is blanked out. It does not parse yet, so its protocol's roles
    // would be lost.
    let blanked = format!("{}{}{}", &text[..step.start], " ".repeat(step.len()), &text[step.end..]);
    let Some(protocol) = protocol_around(&blanked, offset) else { return Vec::new() };
    document.bytes = blanked.as_bytes().to_vec();
    let model = load(&sources);
    let roles = roles(&model, protocol);

    let before = text[step.start..word_at(&text, offset).start.max(step.start)].trim();
    if let Some(qualified) = before.strip_suffix('.') {
        let role = word_at(qualified, qualified.len());
        let Some(&class) = roles.get(&qualified[role.clone()]) else { return Vec::new() };
        let is_callee = qualified[..role.start].trim_end().ends_with("->");
        return if is_callee { methods(&model, class) } else { fields(&model, class) };
    }
    let words: &[&str] = match before {
        "" => &FIRST_WORDS,
        _ if before.ends_with("->") => &[],
        _ => &LATER_WORDS,
    };
    let roles = roles
        .iter()
        .map(|(role, &class)| item(role, Kind::CLASS, &model.program.classes[class].name));
    roles.chain(words.iter().map(|word| item(word, Kind::KEYWORD, ""))).collect()
}

/// The range of the step at the offset, up to its semicolon or the end of that line. An offset in a
/// comment or a string is in no step.
fn step_around(text: &str, offset: usize) -> Option<std::ops::Range<usize>> {
    let mut start = 0;
    let mut at = 0;
    while at < offset {
        let rest = &text[at..];
        let closer = [("//", "\n"), ("/*", "*/"), ("\"", "\"")]
            .into_iter()
            .find(|(open, _)| rest.starts_with(open));
        let length = match closer {
            Some((open, close)) => open.len() + rest[open.len()..].find(close)? + close.len(),
            None => rest.chars().next()?.len_utf8(),
        };
        if rest.starts_with([';', '{', '}'])
            || at == start && (closer.is_some() || rest.starts_with(char::is_whitespace))
        {
            start = at + length;
        }
        at += length;
    }
    let rest = &text[offset..];
    let length = rest.find([';', '{', '}', '\n']).unwrap_or(rest.len());
    (at == offset).then_some(start..offset + length + usize::from(rest[length..].starts_with(';')))
}

/// The name of the protocol that is the last declaration to start before the offset, unless it has
/// ended.
fn protocol_around(text: &str, offset: usize) -> Option<&str> {
    let modules = parse(FileId::default(), text, &[], &mut Vec::new());
    let mut declarations = modules.iter().flat_map(|module| &module.declarations);
    let around = declarations.rfind(|declaration| (declaration.span.start as usize) < offset)?;
    let whole = &text[around.span.start as usize..around.span.end as usize];
    let has_ended = offset >= around.span.end as usize
        && whole.matches('{').count() == whole.matches('}').count();
    (matches!(around.kind, DeclarationKind::Protocol(_)) && !has_ended).then_some(around.name.text)
}

/// The roles that the protocol has, and each object or class that could become one.
fn roles<'a>(model: &'a Model, protocol: &str) -> BTreeMap<&'a str, ClassId> {
    let classes = model.program.classes.entries().filter(|(_, class)| !class.in_library);
    let protocols = model.program.protocols.iter().filter(|candidate| *candidate.name == *protocol);
    let bound = protocols
        .flat_map(|protocol| protocol.roles.iter())
        .filter_map(|role| Some((&*role.name, role.class?)));
    classes.map(|(id, class)| (&*class.name, id)).chain(bound).collect()
}

fn methods(model: &Model, class: ClassId) -> Vec<CompletionItem> {
    let methods =
        model.program.classes[class].methods.iter().map(|&method| &model.program.methods[method]);
    methods
        .map(|method| item(&method.name, Kind::METHOD, &signature(&model.program, method)))
        .collect()
}

fn fields(model: &Model, class: ClassId) -> Vec<CompletionItem> {
    let fields = model.program.classes[class].fields.iter();
    fields
        .map(|field| item(&field.name, Kind::FIELD, &model.program.type_name(&field.ty, &[])))
        .collect()
}

pub fn signature(program: &Program, method: &Method) -> String {
    let typed = |ty, name| format!("{} {name}", program.type_name(ty, &[]));
    let parameters =
        method.body.locals.iter().take(method.arity).map(|local| typed(&local.ty, &local.name));
    format!(
        "{}({})",
        typed(&method.result, &method.name),
        parameters.collect::<Vec<_>>().join(", ")
    )
}

fn item(label: &str, kind: Kind, detail: &str) -> CompletionItem {
    let detail = (!detail.is_empty() && detail != label).then(|| detail.to_owned());
    CompletionItem { label: label.to_owned(), kind: Some(kind), detail, ..Default::default() }
}
