//! `absolve project`

use super::options::ModelOptions;
use super::{Command, CommandResult, Format, FormatOption, Purpose};
use crate::diagnostic::{Code, Diagnostic};
use crate::facade::{ProjectRequest, Verifier};
use crate::protocol;

#[derive(clap::Args)]
pub struct ProjectCommand {
    /// Only this role's types
    #[arg(long, value_name = "NAME")]
    role: Option<String>,
    /// Only the types of methods with this name
    #[arg(long, value_name = "NAME")]
    method: Option<String>,
    /// How far to project
    #[arg(long, value_enum, default_value = "methods")]
    stage: StageArgument,
    #[command(flatten)]
    output: FormatOption,
    #[command(flatten)]
    model: ModelOptions,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum StageArgument {
    /// One type for each role
    Objects,
    /// The same, with conditions passed on from process to process
    Propagated,
    /// One type for each way in which a method is used
    Methods,
}

impl Command for ProjectCommand {
    fn presentation(&self) -> (Format, Purpose) {
        (self.output.format, Purpose::Output)
    }

    fn execute(&self) -> CommandResult {
        let stage = match self.stage {
            StageArgument::Objects => protocol::Stage::Objects,
            StageArgument::Propagated => protocol::Stage::Propagated,
            StageArgument::Methods => protocol::Stage::Methods,
        };
        if self.method.is_some() && stage != protocol::Stage::Methods {
            let error = Diagnostic::error(
                Code::Usage,
                "only `--stage methods` has types for single methods",
            );
            return Err(error.help("use `--role` with the earlier stages"));
        }
        let request =
            ProjectRequest { stage, role: self.role.as_deref(), method: self.method.as_deref() };
        Ok(Verifier::new(self.model.options()).project(&self.model.paths.read()?, request))
    }
}
