//! The editor's capabilities that the server uses. One that the editor does not announce counts as
//! missing.

use lsp_types::MarkupKind;
use serde_json::Value;

#[derive(Clone)]
pub struct EditorCapabilities {
    pub hover_markup: MarkupKind,
    pub nests_symbols: bool,
    pub shows_related_places: bool,
    pub watches_files: bool,
}

impl EditorCapabilities {
    /// Reads only these few capabilities, so that no oddity in the many others can stop the server.
    pub fn of(capabilities: &Value) -> EditorCapabilities {
        let document = &capabilities["textDocument"];
        let prefers_markdown = document["hover"]["contentFormat"][0] == "markdown";
        EditorCapabilities {
            hover_markup: if prefers_markdown {
                MarkupKind::Markdown
            } else {
                MarkupKind::PlainText
            },
            nests_symbols: document["documentSymbol"]["hierarchicalDocumentSymbolSupport"] == true,
            shows_related_places: document["publishDiagnostics"]["relatedInformation"] == true,
            watches_files: capabilities["workspace"]["didChangeWatchedFiles"]["dynamicRegistration"]
                == true,
        }
    }
}
