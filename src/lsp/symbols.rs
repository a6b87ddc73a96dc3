//! A document's outline.

#![expect(
    deprecated,
    reason = "the protocol's types have a field of that name, which must be given"
)]

use lsp_types::{DocumentSymbol, SymbolKind as Kind};
use serde_json::{Value, json};

use super::messages::{Location, SymbolInformation};
use super::position::range;
use super::workspace::Document;
use crate::facade::{Source, load};
use crate::model::{Symbol, SymbolKind};
use crate::source::{Sources, Span};

pub fn of(document: &Document, nested: bool) -> Value {
    let model = load(&[Source::new("", &*document.text)]);
    let symbols = convert(&model.index.outline, &model.sources);
    if nested { json!(symbols) } else { json!(flatten(symbols, None, &document.uri)) }
}

/// Editors refuse a symbol with no name, or whose name is outside its range, and a broken text can
/// give both.
fn convert(symbols: &[Symbol], sources: &Sources) -> Vec<DocumentSymbol> {
    let converted = |Symbol { name, kind, span, extent, children }: &Symbol| DocumentSymbol {
        name: name.clone(),
        // Only the kinds up to `ARRAY` are used, since every editor knows those.
        kind: match kind {
            SymbolKind::Type => Kind::ENUM,
            SymbolKind::Constructor => Kind::CONSTRUCTOR,
            SymbolKind::Function => Kind::FUNCTION,
            SymbolKind::Interface => Kind::INTERFACE,
            SymbolKind::Class | SymbolKind::Object => Kind::CLASS,
            SymbolKind::Role => Kind::CONSTANT,
            SymbolKind::Field => Kind::FIELD,
            SymbolKind::Method => Kind::METHOD,
            SymbolKind::Property => Kind::PROPERTY,
            SymbolKind::Protocol => Kind::NAMESPACE,
        },
        range: range(
            sources,
            Span { start: extent.start.min(span.start), end: extent.end.max(span.end), ..*span },
        ),
        selection_range: range(sources, *span),
        children: Some(convert(children, sources)),
        detail: None,
        tags: None,
        deprecated: None,
    };
    symbols.iter().filter(|symbol| !symbol.name.is_empty()).map(converted).collect()
}

fn flatten(
    symbols: Vec<DocumentSymbol>,
    container: Option<&str>,
    uri: &str,
) -> Vec<SymbolInformation> {
    let mut flat = Vec::new();
    for DocumentSymbol { name, kind, range, children, .. } in symbols {
        let children = flatten(children.unwrap_or_default(), Some(&name), uri);
        let location = Location { uri: uri.to_owned(), range };
        let container_name = container.map(str::to_owned);
        flat.push(SymbolInformation { name, kind, location, container_name });
        flat.extend(children);
    }
    flat
}
