//! Finds and reads the files of a model, for the command line and the language server.

#![expect(clippy::disallowed_methods, reason = "the shells' way to the file system")]

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, Read};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use crate::Source;
use crate::diagnostic::{Code, Diagnostic, listed};
use crate::syntax::limits::MODEL_BYTES;

pub const MODEL_EXTENSIONS: [&str; 3] = ["abs", "async", "protocol"];

/// What tells one file from another, whatever links lead to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Identity(u64, u64);

impl Identity {
    pub fn of(metadata: &fs::Metadata) -> Identity {
        Identity(metadata.dev(), metadata.ino())
    }
}

pub fn has_model_extension(path: &Path) -> bool {
    path.extension()
        .is_some_and(|found| MODEL_EXTENSIONS.iter().any(|own| found.eq_ignore_ascii_case(own)))
}

/// The given files and the model files in the given folders, each once, in an order that only their
/// names decide.
pub fn find(paths: &[PathBuf]) -> Result<Vec<PathBuf>, Diagnostic> {
    let mut found = Vec::new();
    let mut seen = HashSet::new();
    let mut pending: Vec<PathBuf> = paths.iter().rev().cloned().collect();
    while let Some(path) = pending.pop() {
        let metadata = fs::metadata(&path).map_err(|error| unreadable(&path, &error))?;
        if !seen.insert(Identity::of(&metadata)) {
            continue;
        }
        if metadata.is_dir() {
            pending.extend(
                entries(&path).map_err(|error| unreadable(&path, &error))?.into_iter().rev(),
            );
        } else {
            found.push(path);
        }
    }
    if found.is_empty() {
        let folders = listed(paths.iter().map(|path| path.display()));
        let error = Diagnostic::error(Code::Usage, format!("there is no model in {folders}"));
        return Err(error
            .help("a folder is searched for files that end in `.abs`, `.async` or `.protocol`"));
    }
    Ok(found)
}

/// A folder's model files and subfolders, sorted. Hidden ones are skipped, since they are editors'
/// locks, backups and tools' state.
pub fn entries(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut entries = Vec::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let path = entry.path();
        // A broken link is kept, so that a part of the model cannot go missing unseen. A pipe is
        // skipped, since reading it would block.
        let is_model = has_model_extension(&path) && (path.is_file() || !path.exists());
        if !entry.file_name().as_encoded_bytes().starts_with(b".") && (is_model || path.is_dir()) {
            entries.push(path);
        }
    }
    entries.sort();
    Ok(entries)
}

/// Reads the files. Of an endless or mistaken input, such as a disk image, it reads just enough to
/// show that it is past the limit.
pub fn read_all(paths: &[PathBuf]) -> Result<Vec<Source>, Diagnostic> {
    let mut room = MODEL_BYTES + 1;
    let source = |path: &PathBuf| {
        let bytes = read_start(path, room)?;
        room -= bytes.len();
        Ok(Source::new(path.to_string_lossy(), bytes))
    };
    paths.iter().map(source).collect()
}

pub fn read_start(path: &Path, most_bytes: usize) -> Result<Vec<u8>, Diagnostic> {
    let mut bytes = Vec::new();
    let read =
        File::open(path).and_then(|file| file.take(most_bytes as u64).read_to_end(&mut bytes));
    read.map(|_| bytes).map_err(|error| unreadable(path, &error))
}

fn unreadable(path: &Path, error: &io::Error) -> Diagnostic {
    let message = format!("cannot read `{}`: {}", path.display(), reason(error));
    let helps = lookalike(path).filter(|_| error.kind() == io::ErrorKind::NotFound);
    let helps =
        helps.map(|other| format!("did you mean `{}`?", other.display())).into_iter().collect();
    Diagnostic { helps, ..Diagnostic::error(Code::Environment, message) }
}

/// The system's words for an error, without its number.
pub fn reason(error: &io::Error) -> String {
    error.to_string().split(" (os error").next().unwrap_or_default().to_lowercase()
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn lookalike(path: &Path) -> Option<PathBuf> {
    let wanted = path.file_name()?.to_string_lossy();
    let names = entries(folder_of(path))
        .ok()?
        .into_iter()
        .filter_map(|entry| Some(entry.file_name()?.to_owned()));
    let distances =
        names.map(|name| (strsim::damerau_levenshtein(&wanted, &name.to_string_lossy()), name));
    distances
        .filter(|(distance, _)| (1..=2).contains(distance))
        .min()
        .map(|(_, name)| path.with_file_name(name))
}
