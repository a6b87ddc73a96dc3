//! The files that the editor has open, and those around them on disk.

use std::collections::{BTreeMap, BTreeSet, HashMap, VecDeque};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use super::membership::{IndexedFile, model_of};
use crate::facade::Source;
use crate::files;
use crate::report::uri;

/// The search for model files stops here, since the editor's folder may be a whole home folder.
const MOST_SEARCHED_ENTRIES: usize = 2000;

#[derive(Clone, Debug)]
pub struct Document {
    /// As the editor spells it.
    pub uri: String,
    pub version: i32,
    pub text: Arc<str>,
}

impl Document {
    /// An editor that sends a byte-order mark counts it as a column, whereas decoding drops it. A
    /// space in its place keeps the columns of the first line.
    pub fn new(uri: String, version: i32, text: &str) -> Document {
        let text =
            text.strip_prefix('\u{feff}').map_or_else(|| text.into(), |it| format!(" {it}").into());
        Document { uri, version, text }
    }
}

/// The open documents, by the name that they have as a source.
#[derive(Clone, Debug, Default)]
pub struct Documents(pub BTreeMap<String, Document>);

impl Documents {
    /// A document's name is its path, so that it stands in for the file on disk. A document that
    /// was never saved is named by its URI.
    pub fn name(uri: &str) -> String {
        uri::to_path(uri).map_or(uri.to_owned(), |path| path.to_string_lossy().into_owned())
    }

    /// The URI of a source. An open document keeps the editor's own spelling, since editors compare
    /// URIs as text.
    pub fn uri(&self, name: &str) -> String {
        self.0.get(name).map_or_else(|| uri::of_path(name.as_ref()), |open| open.uri.clone())
    }
}

#[derive(Default)]
pub struct Workspace {
    roots: Vec<PathBuf>,
    /// The model files under the roots, listed when a model first needs more than its folder has.
    listing: Option<Vec<PathBuf>>,
    open: HashMap<String, Arc<IndexedFile>>,
    saved: HashMap<PathBuf, ((SystemTime, u64), Arc<IndexedFile>)>,
}

impl Workspace {
    pub fn new(roots: Vec<PathBuf>) -> Workspace {
        Workspace { roots, ..Workspace::default() }
    }

    pub fn files_may_have_moved(&mut self) {
        self.listing = None;
    }

    /// The files of the model that an open document is part of, as they are now.
    pub fn model(&mut self, name: &str, documents: &Documents) -> Vec<Source> {
        self.open.retain(|name, _| documents.0.contains_key(name));
        let folders = documents
            .0
            .keys()
            .map(Path::new)
            .filter(|path| path.is_absolute())
            .map(files::folder_of);
        let folders: BTreeSet<&Path> = folders.collect();
        let mut paths: BTreeSet<PathBuf> =
            folders.into_iter().flat_map(files::entries).flatten().collect();
        let (model, is_whole) = model_of(name, &self.indexed_files(&paths, documents));
        if is_whole {
            return model;
        }
        paths.extend(self.listing.get_or_insert_with(|| search(&self.roots)).iter().cloned());
        model_of(name, &self.indexed_files(&paths, documents)).0
    }

    fn indexed_files(
        &mut self,
        paths: &BTreeSet<PathBuf>,
        documents: &Documents,
    ) -> Vec<Arc<IndexedFile>> {
        let closed =
            paths.iter().filter(|path| !documents.0.contains_key(&*path.to_string_lossy()));
        let mut indexed_files: Vec<_> = closed.filter_map(|path| self.saved_file(path)).collect();
        for (name, document) in &documents.0 {
            let source = Source::new(name, &*document.text);
            if self.open.get(name).is_none_or(|file| file.source != source) {
                self.open.insert(name.clone(), Arc::new(IndexedFile::of(source)));
            }
            indexed_files.extend(self.open.get(name).cloned());
        }
        indexed_files.sort_by(|a, b| a.source.name.cmp(&b.source.name));
        indexed_files
    }

    fn saved_file(&mut self, path: &Path) -> Option<Arc<IndexedFile>> {
        let metadata = path.metadata().ok().filter(|metadata| metadata.is_file())?;
        let stamp = (metadata.modified().ok()?, metadata.len());
        if self.saved.get(path).is_none_or(|(known, _)| *known != stamp) {
            self.saved.insert(
                path.to_owned(),
                (
                    stamp,
                    Arc::new(IndexedFile::of(files::read_all(&[path.to_owned()]).ok()?.pop()?)),
                ),
            );
        }
        self.saved.get(path).map(|(_, file)| file.clone())
    }
}

/// The model files under the roots. The search is breadth first, so that the bound cuts off what is
/// farthest. It skips links to folders, which would show files twice.
fn search(roots: &[PathBuf]) -> Vec<PathBuf> {
    let mut found = Vec::new();
    let mut pending = VecDeque::from_iter(roots.iter().cloned());
    for _ in 0..MOST_SEARCHED_ENTRIES {
        let Some(path) = pending.pop_front() else { break };
        match files::entries(&path) {
            Ok(entries) => pending.extend(
                entries.into_iter().filter(|entry| !(entry.is_symlink() && entry.is_dir())),
            ),
            Err(_) => found.push(path),
        }
    }
    found
}
