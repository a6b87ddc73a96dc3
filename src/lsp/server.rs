//! The server's life cycle, and the dispatch of the editor's messages.

use std::collections::BTreeSet;
use std::path::PathBuf;

use lsp_server::{ErrorCode, Notification, Request, Response};
use lsp_types::TextDocumentSyncKind;
use lsp_types::notification::{
    DidChangeTextDocument, DidChangeWatchedFiles, DidCloseTextDocument, DidOpenTextDocument,
    DidSaveTextDocument, Initialized, Notification as _,
};
use lsp_types::request::{
    Completion, DocumentSymbolRequest, GotoDefinition, HoverRequest, RegisterCapability,
    Request as _,
};
use serde::de::DeserializeOwned;
use serde_json::{Value, from_value, json};

use super::capabilities::EditorCapabilities;
use super::checker::Checker;
use super::diagnostics::Published;
use super::messages::{ChangeParams, DocumentParams, OpenedDocument, PositionParams};
use super::position::{both_arrow_at, location, offset, word_at};
use super::workspace::{Document, Documents, Workspace};
use super::{completion, definition, hover, symbols, transport};
use crate::facade::{Options, Source, guarded, load};
use crate::files::MODEL_EXTENSIONS;
use crate::model::Model;
use crate::report::uri;
use crate::source::Span;
use crate::syntax::decode;

pub struct Server {
    options: Options,
    state: ServerState,
}

enum ServerState {
    New,
    Serving(Box<EditorSession>),
    ShutDown,
}

struct EditorSession {
    documents: Documents,
    workspace: Workspace,
    checker: Checker,
    capabilities: EditorCapabilities,
}

type Reply = Result<Value, (ErrorCode, String)>;

impl Server {
    pub fn new(options: Options) -> Server {
        Server { options, state: ServerState::New }
    }

    pub fn is_shut_down(&self) -> bool {
        matches!(self.state, ServerState::ShutDown)
    }

    pub fn answer(&mut self, request: Request) -> Response {
        let refusal = |code, message: &str| Err((code, message.to_owned()));
        let reply = match (&mut self.state, request.method.as_str()) {
            (ServerState::New, "initialize") => {
                self.state = ServerState::Serving(Box::new(EditorSession::new(
                    self.options.clone(),
                    &request.params,
                )));
                Ok(initialize_result())
            }
            (ServerState::New, _) => {
                refusal(ErrorCode::ServerNotInitialized, "`initialize` must come first")
            }
            (ServerState::ShutDown, _) => {
                refusal(ErrorCode::InvalidRequest, "only `exit` may follow `shutdown`")
            }
            (ServerState::Serving(_), "initialize") => {
                refusal(ErrorCode::InvalidRequest, "`initialize` came before")
            }
            (ServerState::Serving(_), "shutdown") => {
                self.state = ServerState::ShutDown;
                Ok(Value::Null)
            }
            (ServerState::Serving(session), method) => {
                guarded(|| session.answer(method, request.params))
                    .unwrap_or_else(|bug| refusal(ErrorCode::InternalError, &bug.message))
            }
        };
        match reply {
            Ok(result) => Response::new_ok(request.id, result),
            Err((code, message)) => Response::new_err(request.id, code as i32, message),
        }
    }

    pub fn handle_notification(&mut self, notification: Notification) {
        if let ServerState::Serving(session) = &mut self.state {
            session.handle_notification(&notification.method, notification.params);
        }
    }
}

fn initialize_result() -> Value {
    json!({
        "capabilities": {
            "positionEncoding": "utf-16",
            "textDocumentSync": {
                "openClose": true,
                "change": TextDocumentSyncKind::FULL,
                "save": true,
            },
            "hoverProvider": true,
            "definitionProvider": true,
            "completionProvider": { "triggerCharacters": ["."] },
            "documentSymbolProvider": true,
        },
        "serverInfo": { "name": "absolve", "version": env!("CARGO_PKG_VERSION") },
    })
}

/// A model's files that are not open may change too, as with `absolve infer > FILE` or a checkout.
fn ask_to_watch_files() {
    let pattern = format!("**/*.{{{}}}", MODEL_EXTENSIONS.join(","));
    let parameters = json!({ "registrations": [{
        "id": "models",
        "method": DidChangeWatchedFiles::METHOD,
        "registerOptions": { "watchers": [{ "globPattern": pattern }] },
    }]});
    transport::send(
        Request::new("watch".to_owned().into(), RegisterCapability::METHOD.to_owned(), parameters)
            .into(),
    );
}

impl EditorSession {
    fn new(options: Options, parameters: &Value) -> EditorSession {
        let folders = parameters["workspaceFolders"]
            .as_array()
            .into_iter()
            .flatten()
            .map(|folder| &folder["uri"]);
        let uris = folders.chain([&parameters["rootUri"]]);
        let roots: BTreeSet<PathBuf> =
            uris.filter_map(|root| uri::to_path(root.as_str()?)).collect();
        let roots = Vec::from_iter(roots);
        let capabilities = EditorCapabilities::of(&parameters["capabilities"]);
        EditorSession {
            documents: Documents::default(),
            workspace: Workspace::new(roots.clone()),
            checker: Checker::start(
                options,
                roots,
                Published::new(capabilities.shows_related_places),
            ),
            capabilities,
        }
    }

    /// A notification has no answer, so a malformed one is dropped like an unknown one.
    fn handle_notification(&mut self, method: &str, parameters: Value) -> Option<()> {
        let mut edited = None;
        match method {
            DidOpenTextDocument::METHOD => {
                let opened =
                    from_value::<DocumentParams<OpenedDocument>>(parameters).ok()?.text_document;
                let document = Document::new(opened.uri, opened.version, &opened.text);
                self.documents.0.insert(Documents::name(&document.uri), document);
            }
            DidChangeTextDocument::METHOD => {
                let mut change: ChangeParams = from_value(parameters).ok()?;
                let changed = change.text_document;
                let name = edited.insert(Documents::name(&changed.uri));
                let text = change.content_changes.pop()?.text;
                let document = self.documents.0.get_mut(name)?;
                *document = Document::new(document.uri.clone(), changed.version, &text);
            }
            DidCloseTextDocument::METHOD => {
                let closed = from_value::<DocumentParams>(parameters).ok()?.text_document;
                self.documents.0.remove(&Documents::name(&closed.uri));
            }
            Initialized::METHOD if self.capabilities.watches_files => ask_to_watch_files(),
            DidSaveTextDocument::METHOD | DidChangeWatchedFiles::METHOD => {}
            _ => return None,
        }
        if edited.is_none() {
            self.workspace.files_may_have_moved();
        }
        self.checker.check(&self.documents, edited);
        Some(())
    }

    fn answer(&mut self, method: &str, parameters: Value) -> Reply {
        Ok(match method {
            HoverRequest::METHOD => {
                let found = self.word_at(&read(parameters)?);
                json!(found.and_then(|(model, word)| hover::at(
                    &model,
                    word,
                    self.capabilities.hover_markup.clone()
                )))
            }
            GotoDefinition::METHOD => {
                json!(self.word_at(&read(parameters)?).map(|(model, word)| {
                    let spans = definition::of(&model, word).into_iter();
                    spans
                        .filter_map(|span| location(&self.documents, &model.sources, span))
                        .collect::<Vec<_>>()
                }))
            }
            Completion::METHOD => {
                json!(
                    self.cursor(&read(parameters)?)
                        .map(|(model, name, at)| completion::at(model, &name, at))
                )
            }
            DocumentSymbolRequest::METHOD => {
                let uri = read::<DocumentParams>(parameters)?.text_document.uri;
                json!(
                    self.documents
                        .0
                        .get(&Documents::name(&uri))
                        .map(|open| symbols::of(open, self.capabilities.nests_symbols))
                )
            }
            _ => return Err((ErrorCode::MethodNotFound, format!("there is no method `{method}`"))),
        })
    }

    /// The document's model, its name in that, and the offset in its decoded text.
    fn cursor(&mut self, place: &PositionParams) -> Option<(Vec<Source>, String, usize)> {
        let name = Documents::name(&place.text_document.uri);
        let text = decode(self.documents.0.get(&name)?.text.as_bytes().to_vec()).text;
        Some((self.workspace.model(&name, &self.documents), name, offset(&text, place.position)))
    }

    fn word_at(&mut self, place: &PositionParams) -> Option<(Model, Span)> {
        let (sources, name, offset) = self.cursor(place)?;
        let model = load(&sources);
        let (file, source) =
            model.sources.files.entries().find(|(_, source)| source.name == name)?;
        let word = both_arrow_at(&source.text, offset).unwrap_or(word_at(&source.text, offset));
        (!word.is_empty())
            .then_some((model, Span { file, start: word.start as u32, end: word.end as u32 }))
    }
}

fn read<T: DeserializeOwned>(parameters: Value) -> Result<T, (ErrorCode, String)> {
    from_value(parameters).map_err(|error| (ErrorCode::InvalidParams, error.to_string()))
}
