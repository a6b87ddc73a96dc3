//! Finds a solver.

use std::env;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::{SolverFailure, host};

/// How to start a solver, and what to call it in messages.
pub struct Launch {
    pub command: Command,
    pub name: PathBuf,
}

/// The named solver, else a `z3` beside this executable or on PATH, else the system's library.
pub fn locate(named: Option<&Path>) -> Result<Launch, SolverFailure> {
    let from_environment =
        env::var_os("ABSOLVE_SOLVER").filter(|it| !it.is_empty()).map(PathBuf::from);
    let own_folder = env::current_exe()
        .and_then(|own| own.canonicalize())
        .ok()
        .and_then(|own| Some(own.parent()?.to_path_buf()));
    match named
        .map(Path::to_path_buf)
        .or(from_environment)
        .or_else(|| find("z3", own_folder.clone()))
    {
        Some(path) if !is_library(&path) => {
            let mut command = Command::new(&path);
            command.args(["-smt2", "-in"]);
            Ok(Launch { command, name: path })
        }
        library => {
            // A program that embeds this crate cannot host the library, so it starts a nearby
            // `absolve` to do that.
            let nearby = own_folder
                .iter()
                .flat_map(|folder| folder.ancestors().take(2))
                .map(Path::to_path_buf);
            let executable = host::own_executable().or_else(|| find("absolve", nearby));
            let mut command = Command::new(executable.ok_or(SolverFailure::Missing)?);
            command.arg(host::ARGUMENT).args(&library);
            Ok(Launch { command, name: library.unwrap_or_else(|| "libz3".into()) })
        }
    }
}

fn find(program: &str, first: impl IntoIterator<Item = PathBuf>) -> Option<PathBuf> {
    let path = env::var_os("PATH").unwrap_or_default();
    // An empty entry would mean the current folder, which may be a stranger's model.
    let folders = first
        .into_iter()
        .chain(env::split_paths(&path))
        .filter(|folder| !folder.as_os_str().is_empty());
    folders.map(|folder| folder.join(program)).find(|file| is_executable(file))
}

fn is_executable(file: &Path) -> bool {
    file.metadata().is_ok_and(|metadata| metadata.is_file() && metadata.mode() & 0o111 != 0)
}

fn is_library(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    name.split('.').skip(1).any(|part| ["so", "dylib", "dll"].contains(&part))
}
