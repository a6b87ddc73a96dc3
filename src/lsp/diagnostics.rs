//! What the editor shows of the reports, and what must be sent to bring that up to date.

use std::collections::{BTreeMap, BTreeSet};

use lsp_types::notification::{PublishDiagnostics, ShowMessage};
use lsp_types::{DiagnosticSeverity, MessageType, ShowMessageParams};

use super::messages::{LspDiagnostic, PublishParams, RelatedInformation};
use super::position::{location, range};
use super::transport::notify;
use super::workspace::Documents;
use crate::diagnostic::{Code, Diagnostic, Label};
use crate::report::Report;
use crate::report::text::without_source;
use crate::source::Sources;

const MOST_PER_FILE: usize = 200;

pub struct Published {
    shows_related_places: bool,
    files: BTreeMap<String, PublishParams>,
    /// An error with no place, such as a missing solver, is shown once and not at each keystroke.
    shown_messages: BTreeSet<String>,
}

impl Published {
    pub fn new(shows_related_places: bool) -> Published {
        Published { shows_related_places, files: BTreeMap::new(), shown_messages: BTreeSet::new() }
    }

    /// Makes the editor show just these reports, but leaves alone the files that are `pending`.
    pub fn update<'a>(
        &mut self,
        reports: impl Iterator<Item = &'a Report>,
        pending: &[&str],
        documents: &Documents,
    ) {
        let names = self.files.keys().chain(documents.0.keys());
        let mut files: BTreeMap<String, Vec<_>> =
            names.map(|name| (name.clone(), Vec::new())).collect();
        for report in reports {
            for diagnostic in &report.diagnostics {
                let marked_labels = marked_labels(diagnostic, &report.sources);
                if marked_labels.is_empty() {
                    self.show_message(diagnostic);
                }
                for marked in marked_labels {
                    let shown = files
                        .entry(report.sources.files[marked.span.file].name.clone())
                        .or_default();
                    if shown.len() < MOST_PER_FILE {
                        add(shown, self.convert(diagnostic, marked, report, documents));
                    }
                }
            }
        }
        for (name, diagnostics) in
            files.into_iter().filter(|(name, _)| !pending.contains(&name.as_str()))
        {
            let document = documents.0.get(&name);
            let known = self.files.get(&name);
            // A document that was closed is cleared under the URI that it had.
            let former = known.filter(|_| document.is_none()).map(|known| known.uri.clone());
            let uri = former.unwrap_or_else(|| documents.uri(&name));
            let version = document.map(|document| document.version);
            let state = PublishParams { uri, version, diagnostics };
            if known != Some(&state) {
                notify::<PublishDiagnostics>(&state);
                self.files.insert(name, state);
            }
        }
    }

    pub fn show_message(&mut self, diagnostic: &Diagnostic) {
        let message = without_source(diagnostic);
        if self.shown_messages.insert(message.clone()) {
            let typ = if diagnostic.is_error() { MessageType::ERROR } else { MessageType::WARNING };
            notify::<ShowMessage>(ShowMessageParams { typ, message });
        }
    }

    fn convert(
        &self,
        diagnostic: &Diagnostic,
        marked: &Label,
        report: &Report,
        documents: &Documents,
    ) -> LspDiagnostic {
        let sources = &report.sources;
        let others =
            diagnostic.primary.iter().chain(&diagnostic.related).filter(|&label| label != marked);
        let mut message =
            without_source(&Diagnostic { primary: Some(marked.clone()), ..diagnostic.clone() });
        for label in others.clone().filter(|_| !self.shows_related_places) {
            let file = &sources.files[label.span.file].name;
            let (line, _) = sources.line_column(label.span);
            message +=
                &format!("\n{}:{line}: {}", file.rsplit('/').next().unwrap_or(file), label.text);
        }
        if let Some(run) =
            report.counterexample.as_ref().filter(|run| run.error.as_ref() == Some(diagnostic))
        {
            message += &format!("\nreplay a run that goes wrong here: {}", run.replay);
        }
        let related = |label: &Label| {
            let location = location(documents, sources, label.span)?;
            Some(RelatedInformation { location, message: label.text.clone() })
        };
        LspDiagnostic {
            range: range(sources, marked.span),
            severity: if diagnostic.is_error() {
                DiagnosticSeverity::ERROR
            } else {
                DiagnosticSeverity::WARNING
            },
            code: diagnostic.code.name(),
            source: "absolve",
            message,
            related_information: self
                .shows_related_places
                .then(|| others.filter_map(related).collect()),
        }
    }
}

/// Where to mark a diagnostic. A failure inside the standard library stands at the user's nearest
/// related place. A condition that fails is marked both in the protocol and in the code, since
/// either may be the one in view.
fn marked_labels<'a>(diagnostic: &'a Diagnostic, sources: &Sources) -> Vec<&'a Label> {
    let is_condition =
        matches!(diagnostic.code, Code::Precondition | Code::Postcondition | Code::Invariant);
    let labels = diagnostic.primary.iter().chain(&diagnostic.related);
    labels
        .filter(|label| !sources.files[label.span.file].is_library)
        .take(1 + usize::from(is_condition))
        .collect()
}

/// The proof and the wrong run often find one fault at one place, which gets one mark.
fn add(shown: &mut Vec<LspDiagnostic>, new: LspDiagnostic) {
    match shown
        .iter_mut()
        .find(|old| (old.range, &old.code, old.severity) == (new.range, &new.code, new.severity))
    {
        Some(old) if old.message.contains(&new.message) => {}
        Some(old) => {
            old.message += &format!("\n\n{}", new.message);
            if let (Some(known), Some(mut more)) =
                (&mut old.related_information, new.related_information)
            {
                more.retain(|place| !known.contains(place));
                known.extend(more);
            }
        }
        None => shown.push(new),
    }
}
