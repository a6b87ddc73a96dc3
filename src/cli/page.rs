//! `--report`, of `check` and of `explore`.

use std::path::PathBuf;

use clap::ValueHint;

use super::CommandResult;
use super::options::Paths;
use super::output_file::OutputFile;
use crate::facade::{Options, Source, Verifier};
use crate::report::Report;

#[derive(clap::Args)]
pub struct PageOption {
    /// Also write the answer as one HTML page, with diagrams and a run to step through
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath, display_order = 101)]
    report: Option<PathBuf>,
}

impl PageOption {
    /// Does the command's work, and writes its page if one is asked for.
    pub fn answer(
        &self,
        command: &str,
        paths: &Paths,
        options: Options,
        work: impl FnOnce(&mut Verifier, &[Source]) -> Report,
    ) -> CommandResult {
        let file = self
            .report
            .as_ref()
            .map(|path| OutputFile::create(path, &paths.files()?))
            .transpose()?;
        let mut verifier = Verifier::new(options);
        let sources = paths.read()?;
        let report = work(&mut verifier, &sources);
        if let Some(file) = file {
            match verifier.page(&sources, command, &report) {
                Ok(page) => file.finish(&page)?,
                Err(failure) => return Ok(failure),
            }
        }
        Ok(report)
    }
}
