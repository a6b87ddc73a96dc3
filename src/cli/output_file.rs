//! Files that a command writes: whole or not at all, and never over an input.

#![expect(clippy::disallowed_methods, reason = "the command line's way to write a file")]

use std::fs::{self, File, Permissions};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::diagnostic::{Code, Diagnostic};
use crate::files::{self, Identity};

/// Dropping it without [`OutputFile::finish`] leaves what was there.
pub struct OutputFile {
    name: PathBuf,
    writer: BufWriter<File>,
    /// The draft and the file that it is to replace. A device or a pipe is written directly.
    rename: Option<(TempPath, PathBuf)>,
}

impl OutputFile {
    /// Call this before the work, so that a mistaken path does not cost its result.
    pub fn create(path: &Path, inputs: &[PathBuf]) -> Result<OutputFile, Diagnostic> {
        let existing = fs::metadata(path).ok();
        let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        if let Some(existing) = existing.as_ref().filter(|existing| existing.is_file()) {
            let is_it = |input| fs::metadata(input).is_ok_and(|input| Identity::of(&input) == Identity::of(existing));
            // `--report a.abs b.abs` makes `a.abs` no input, but it surely was meant as one.
            if inputs.iter().any(is_it) || files::has_model_extension(path) || files::has_model_extension(&target) {
                let message = format!("`{}` is a model's file, and Absolve does not write over it", path.display());
                return Err(Diagnostic::error(Code::Usage, message).help("give the output a name of its own"));
            }
        }
        let (file, rename) = open(path, target, existing).map_err(|error| unwritable(path, &error))?;
        Ok(OutputFile { name: path.to_owned(), writer: BufWriter::new(file), rename })
    }

    pub fn writer(&mut self) -> &mut (dyn Write + Send) {
        &mut self.writer
    }

    /// Appends the text and puts the file in its place.
    pub fn finish(self, text: &str) -> Result<(), Diagnostic> {
        let OutputFile { name, mut writer, rename } = self;
        let written = writer.write_all(text.as_bytes()).and_then(|()| writer.flush()).and_then(|()| match rename {
            Some((draft, target)) => writer.get_ref().sync_all().and_then(|()| Ok(draft.persist(target)?)),
            None => Ok(()),
        });
        written.map_err(|error| unwritable(&name, &error))
    }
}

fn open(
    path: &Path,
    target: PathBuf,
    existing: Option<fs::Metadata>,
) -> io::Result<(File, Option<(TempPath, PathBuf)>)> {
    if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
        return Ok((File::options().write(true).open(path)?, None));
    }
    let create = |draft: &Path| File::options().write(true).create_new(true).open(draft);
    let (file, draft) =
        tempfile::Builder::new().prefix(".absolve").make_in(files::folder_of(&target), create)?.into_parts();
    if let Some(existing) = existing {
        file.set_permissions(Permissions::from_mode(existing.permissions().mode()))?;
    }
    Ok((file, Some((draft, target))))
}

fn unwritable(path: &Path, error: &io::Error) -> Diagnostic {
    Diagnostic::error(Code::Environment, format!("cannot write `{}`: {}", path.display(), files::reason(error)))
}
