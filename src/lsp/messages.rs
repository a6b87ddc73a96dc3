//! The protocol's structures that hold a URI, with that URI as plain text. Those of `lsp_types`
//! refuse a raw space, bracket or non-ASCII letter, which some editors send and expect back.

use lsp_types::{Position, Range, SymbolKind, TextDocumentContentChangeEvent};
use serde::{Deserialize, Serialize};

/// The parameters of a request or notification about one document.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct DocumentParams<D = DocumentIdentifier> {
    pub text_document: D,
}

#[derive(Deserialize)]
pub struct DocumentIdentifier {
    pub uri: String,
}

#[derive(Deserialize)]
pub struct OpenedDocument {
    pub uri: String,
    pub version: i32,
    pub text: String,
}

#[derive(Deserialize)]
pub struct VersionedIdentifier {
    pub uri: String,
    pub version: i32,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ChangeParams {
    pub text_document: VersionedIdentifier,
    pub content_changes: Vec<TextDocumentContentChangeEvent>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct PositionParams {
    pub text_document: DocumentIdentifier,
    pub position: Position,
}

#[derive(Clone, PartialEq, Serialize)]
pub struct Location {
    pub uri: String,
    pub range: Range,
}

#[derive(Clone, PartialEq, Serialize)]
pub struct RelatedInformation {
    pub location: Location,
    pub message: String,
}

#[derive(Clone, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct LspDiagnostic {
    pub range: Range,
    pub severity: lsp_types::DiagnosticSeverity,
    pub code: &'static str,
    pub source: &'static str,
    pub message: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub related_information: Option<Vec<RelatedInformation>>,
}

#[derive(PartialEq, Serialize)]
pub struct PublishParams {
    pub uri: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub version: Option<i32>,
    pub diagnostics: Vec<LspDiagnostic>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct SymbolInformation {
    pub name: String,
    pub kind: SymbolKind,
    pub location: Location,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub container_name: Option<String>,
}
