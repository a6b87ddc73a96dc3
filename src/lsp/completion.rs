//! Completion inside a protocol: roles, their methods and fields, and the protocol's own words. In
//! a property it is that of `properties`.

use std::collections::BTreeMap;
use std::ops::Range;

use lsp_types::{CompletionItem, CompletionItemKind as Kind};

use super::position::word_at;
use super::properties;
use crate::facade::{Source, load};
use crate::model::{ClassId, Method, Model, Program, Protocol};
use crate::source::FileId;
use crate::syntax::tree::DeclarationKind;
use crate::syntax::{TokenKind, decode, lexemes, parse, without_layout};

const FIRST_WORDS: [&str; 10] = [
    "main",
    "choice at",
    "or",
    "repeat",
    "each",
    "invariant",
    "family",
    "role",
    "shared",
    "ignore",
];
const LATER_WORDS: [&str; 11] = [
    "reads",
    "awaits",
    "as",
    "requires",
    "ensures",
    "invariant",
    "result",
    "old",
    "valueOf",
    "exists",
    "forall",
];

pub fn at(mut sources: Vec<Source>, name: &str, offset: usize) -> Vec<CompletionItem> {
    let Some(document) = sources.iter_mut().find(|source| source.name == name) else {
        return Vec::new();
    };
    let text = decode(std::mem::take(&mut document.bytes)).text;
    let Some(step) = step_around(&text, offset) else { return Vec::new() };
    let property = properties::being_typed(&text, offset);
    let step = property.clone().unwrap_or(step);
    // The step that is being typed is blanked out. It does not parse yet, so its protocol's roles
    // would be lost.
    let blanked = format!("{}{}{}", &text[..step.start], " ".repeat(step.len()), &text[step.end..]);
    let protocol = protocol_around(&blanked, offset);
    if protocol.is_none() && property.is_none() {
        return Vec::new();
    }
    document.bytes = blanked.as_bytes().to_vec();
    let model = load(&sources);
    let protocol = model.program.protocols.iter().find(|it| Some(&*it.name) == protocol);
    let before = without_layout(&text[step.start..word_at(&text, offset).start.max(step.start)]);
    match property {
        Some(_) => properties::completions(&before, &model),
        None => after(&before, &model, protocol),
    }
}

/// What may follow the beginning of a step or a declaration.
fn after(before: &str, model: &Model, protocol: Option<&Protocol>) -> Vec<CompletionItem> {
    let mut roles = roles(model, protocol);
    let declared = || protocol.into_iter().flat_map(|it| it.declared_roles().map(|(_, role)| role));
    let is_shared = |name: &str| declared().any(|role| *role.name == *name && !role.is_ordered());
    let is_family = |name: &str| declared().any(|role| *role.name == *name && role.is_family());
    let first_word = &before[word_at(before, 0)];
    if let Some(qualified) = before.strip_suffix('.') {
        let role = word_at(qualified, qualified.len());
        let Some(&class) = roles.get(&qualified[role.clone()]) else { return Vec::new() };
        let is_callee = qualified[..role.start].trim_end().ends_with("->");
        let is_method = is_callee || first_word == "ignore";
        return if is_method { methods(model, class) } else { fields(model, class) };
    }
    let words = match before.split(' ').collect::<Vec<_>>()[..] {
        [""] => FIRST_WORDS.to_vec(),
        ["shared"] => {
            roles.retain(|name, _| !is_shared(name) && !is_family(name));
            Vec::new()
        }
        ["family"] => {
            let program = &model.program;
            roles.retain(|name, class| {
                *program.classes[*class].name == **name
                    && program.objects.iter().all(|object| object.class != *class)
                    && !is_shared(name)
                    && !is_family(name)
            });
            Vec::new()
        }
        ["family", ..] => return Vec::new(),
        ["each"] => {
            roles.retain(|name, _| is_family(name));
            Vec::new()
        }
        ["shared" | "each", _] => return keywords(&["invariant"]),
        ["shared", role, ..] => {
            let fields = roles.get(role).into_iter().flat_map(|&class| fields(model, class));
            return fields.chain(keywords(&["exists", "forall"])).collect();
        }
        _ if first_word == "ignore" => {
            // A role cannot be ignored, but the methods of a shared one can.
            roles.retain(|name, class| {
                is_shared(name) || declared().all(|role| role.class != Some(*class))
            });
            if before == "ignore" { vec!["*"] } else { Vec::new() }
        }
        _ if before.ends_with("->") => Vec::new(),
        _ if bare_callee(before).is_some_and(is_shared) => [&LATER_WORDS[..], &["again"]].concat(),
        _ => LATER_WORDS.to_vec(),
    };
    let roles = roles
        .iter()
        .map(|(role, &class)| item(role, Kind::CLASS, &model.program.classes[class].name));
    roles.chain(keywords(&words)).collect()
}

/// The callee of a call that has no conditions so far.
fn bare_callee(before: &str) -> Option<&str> {
    let (callee, rest) = before.split_once("->")?.1.split_once('.')?;
    let words: Vec<&str> = rest.split_whitespace().collect();
    matches!(words[..], [_] | [_, "as", _]).then(|| callee.trim())
}

pub fn keywords(words: &[&str]) -> Vec<CompletionItem> {
    words.iter().map(|word| item(word, Kind::KEYWORD, "")).collect()
}

/// The range of the step at the offset, up to its semicolon or the end of that line. An offset in a
/// comment or a string is in no step.
fn step_around(text: &str, offset: usize) -> Option<Range<usize>> {
    let line_end = text[offset..].find('\n').map_or(text.len(), |length| offset + length);
    let mut start = None;
    let mut end = offset;
    for (kind, range) in lexemes(text).take_while(|(_, range)| range.start < line_end) {
        if is_within_prose(text, kind, &range, offset) {
            return None;
        }
        match kind {
            TokenKind::Comment => {}
            TokenKind::Semicolon | TokenKind::OpenBrace | TokenKind::CloseBrace => {
                if range.start >= offset {
                    end = if kind == TokenKind::Semicolon { range.end } else { end };
                    break;
                }
                start = None;
            }
            _ => {
                start.get_or_insert(range.start.min(offset));
                end = end.max(range.end);
            }
        }
    }
    Some(start.unwrap_or(offset)..end)
}

/// Whether the lexeme is a comment or a string, and what is typed at the offset goes into it.
fn is_within_prose(text: &str, kind: TokenKind, range: &Range<usize>, offset: usize) -> bool {
    let lexeme = &text[range.clone()];
    let is_open = match kind {
        TokenKind::String | TokenKind::TemplateHead | TokenKind::TemplateTail => false,
        TokenKind::Comment => lexeme.starts_with("//"),
        TokenKind::Invalid if lexeme.starts_with(['"', '`', '$', '/']) => !lexeme.ends_with('\n'),
        _ => return false,
    };
    range.start < offset && offset < range.end + usize::from(is_open)
}

/// The name of the protocol that is the last declaration to start before the offset, unless it has
/// ended.
fn protocol_around(text: &str, offset: usize) -> Option<&str> {
    let modules = parse(FileId::default(), text, &[], &mut Vec::new());
    let mut declarations = modules.iter().flat_map(|module| &module.declarations);
    let around = declarations.rfind(|declaration| (declaration.span.start as usize) < offset)?;
    let whole = &text[around.span.start as usize..around.span.end as usize];
    let count = |brace| lexemes(whole).filter(|&(kind, _)| kind == brace).count();
    let has_ended = offset >= around.span.end as usize
        && count(TokenKind::OpenBrace) == count(TokenKind::CloseBrace);
    (matches!(around.kind, DeclarationKind::Protocol(_)) && !has_ended).then_some(around.name.text)
}

/// The roles that the protocol has, and each object or class that could become one.
fn roles<'a>(model: &'a Model, protocol: Option<&'a Protocol>) -> BTreeMap<&'a str, ClassId> {
    let classes = model.program.classes.entries().filter(|(_, class)| !class.in_library);
    let bound = protocol
        .into_iter()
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

pub fn fields(model: &Model, class: ClassId) -> Vec<CompletionItem> {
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

pub fn item(label: &str, kind: Kind, detail: &str) -> CompletionItem {
    let detail = (!detail.is_empty() && detail != label).then(|| detail.to_owned());
    CompletionItem { label: label.to_owned(), kind: Some(kind), detail, ..Default::default() }
}
