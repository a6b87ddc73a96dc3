//! Files that a command writes: whole or not at all, and never over an input.

#![expect(clippy::disallowed_methods, reason = "the command line's way to write a file")]

use std::fs::{self, File, Metadata};
use std::io::{self, BufWriter, Seek, Write};
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};

use crate::diagnostic::{Code, Diagnostic};
use crate::files::{self, Identity};

/// A file that is being written. Dropping it without [`OutputFile::finish`] leaves the old file as
/// it was.
pub struct OutputFile {
    name: PathBuf,
    /// Writes to a draft: a temporary file with no name, so that an interrupted command leaves
    /// nothing behind.
    writer: BufWriter<File>,
    /// The file that the draft is to replace. A device or a pipe is written directly.
    target: Option<PathBuf>,
}

impl OutputFile {
    /// Call this before the work, so that a mistaken path does not cost its result.
    pub fn create(path: &Path, inputs: &[PathBuf]) -> Result<OutputFile, Diagnostic> {
        let existing = fs::metadata(path).ok();
        let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        if let Some(existing) = existing.as_ref().filter(|existing| existing.is_file()) {
            let is_it = |input| {
                fs::metadata(input)
                    .is_ok_and(|input| Identity::of(&input) == Identity::of(existing))
            };
            // In `--report a.abs b.abs`, `a.abs` is not an input, but surely was meant as one. So
            // no file with a model's extension is overwritten.
            if inputs.iter().any(is_it)
                || files::has_model_extension(path)
                || files::has_model_extension(&target)
            {
                let message = format!(
                    "`{}` is a model's file, and Absolve does not write over it",
                    path.display()
                );
                return Err(Diagnostic::error(Code::Usage, message)
                    .help("give the output a name of its own"));
            }
        }
        let (file, target) =
            open(path, target, existing).map_err(|error| unwritable(path, &error))?;
        Ok(OutputFile { name: path.to_owned(), writer: BufWriter::new(file), target })
    }

    pub fn writer(&mut self) -> &mut (dyn Write + Send) {
        &mut self.writer
    }

    /// Appends the text and puts the file in its place.
    pub fn finish(self, text: &str) -> Result<(), Diagnostic> {
        let OutputFile { name, mut writer, target } = self;
        let written = writer.write_all(text.as_bytes()).and_then(|()| writer.flush());
        let placed = written
            .and_then(|()| target.map_or(Ok(()), |target| replace(&target, writer.get_mut())));
        placed.map_err(|error| unwritable(&name, &error))
    }
}

fn open(
    path: &Path,
    target: PathBuf,
    existing: Option<Metadata>,
) -> io::Result<(File, Option<PathBuf>)> {
    if let Some(existing) = existing {
        if let Some(stream) = own_stream(&existing) {
            return Ok((stream, None));
        } else if !existing.is_file() {
            return Ok((File::options().write(true).open(path)?, None));
        } else if existing.permissions().readonly() {
            return Err(io::Error::other("it is read-only"));
        }
    }
    Ok((tempfile::tempfile_in(files::folder_of(&target))?, Some(target)))
}

/// Standard output or standard error, if that is this file. With `-o /dev/stdout >> log`, the file
/// must be appended to and not replaced.
fn own_stream(file: &Metadata) -> Option<File> {
    let streams =
        [io::stdout().as_fd().try_clone_to_owned(), io::stderr().as_fd().try_clone_to_owned()];
    let is_it = |stream: &File| {
        stream.metadata().is_ok_and(|stream| Identity::of(&stream) == Identity::of(file))
    };
    streams.into_iter().flatten().map(File::from).find(is_it)
}

fn replace(target: &Path, draft: &mut File) -> io::Result<()> {
    let create = |path: &Path| File::options().write(true).create_new(true).open(path);
    let mut named =
        tempfile::Builder::new().prefix(".absolve").make_in(files::folder_of(target), create)?;
    if let Ok(existing) = fs::metadata(target) {
        named.as_file().set_permissions(existing.permissions())?;
    }
    draft.rewind()?;
    io::copy(draft, named.as_file_mut())?;
    named.as_file().sync_all()?;
    Ok(named.into_temp_path().persist(target)?)
}

fn unwritable(path: &Path, error: &io::Error) -> Diagnostic {
    Diagnostic::error(
        Code::Environment,
        format!("cannot write `{}`: {}", path.display(), files::reason(error)),
    )
}
