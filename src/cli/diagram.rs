//! `absolve diagram`

use std::path::PathBuf;

use clap::ValueHint;

use super::options::Paths;
use super::output_file::OutputFile;
use super::{Command, CommandResult, Format, Purpose};
use crate::facade::{Options, Verifier};
use crate::report::Verdict;
use crate::report::diagram::{DiagramFormat, DiagramKind};

#[derive(clap::Args)]
pub struct DiagramCommand {
    #[command(flatten)]
    paths: Paths,
    /// What to draw
    #[arg(long, value_enum, default_value_t)]
    kind: DiagramKind,
    /// The language to write it in [default: dot for FILE.dot or .gv, mermaid for FILE.mmd, else
    /// svg]
    #[arg(long, value_enum)]
    format: Option<DiagramFormat>,
    /// Write to this file, not to standard output
    #[arg(short, long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    output: Option<PathBuf>,
    /// The protocol to use, where the model has several
    #[arg(long, value_name = "NAME")]
    protocol: Option<String>,
}

impl DiagramCommand {
    fn format(&self) -> DiagramFormat {
        let extension = self
            .output
            .as_ref()
            .and_then(|path| path.extension()?.to_str())
            .map(str::to_ascii_lowercase);
        self.format.unwrap_or(match extension.as_deref() {
            Some("dot" | "gv") => DiagramFormat::Dot,
            Some("mmd") => DiagramFormat::Mermaid,
            _ => DiagramFormat::Svg,
        })
    }
}

impl Command for DiagramCommand {
    fn presentation(&self) -> (Format, Purpose) {
        (Format::Text, Purpose::Output)
    }

    fn execute(&self) -> CommandResult {
        let file = self
            .output
            .as_ref()
            .map(|path| OutputFile::create(path, &self.paths.files()?))
            .transpose()?;
        let mut verifier =
            Verifier::new(Options { protocol: self.protocol.clone(), ..Options::default() });
        let mut report = verifier.diagram(&self.paths.read()?, self.kind, self.format());
        if let Some(file) = file.filter(|_| report.verdict == Verdict::Ok) {
            file.finish(&std::mem::take(&mut report.output))?;
        }
        Ok(report)
    }
}
