//! `absolve lsp`

use std::process::ExitCode;

use super::console::print_error;
use super::options::SolverArguments;
use crate::facade::guarded;
use crate::report::Report;

#[derive(clap::Args)]
pub struct LspCommand {
    /// Changes nothing; some editors pass it
    #[arg(long, hide = true)]
    stdio: bool,
    #[command(flatten)]
    solver: SolverArguments,
}

impl LspCommand {
    /// The exit codes 0 and 1 are those of the Language Server Protocol.
    pub fn serve(&self) -> ExitCode {
        match guarded(|| crate::lsp::serve(self.solver.options())) {
            Ok(was_shut_down) => ExitCode::from(u8::from(!was_shut_down)),
            Err(error) => {
                let report = Report::from(error);
                print_error(&report.to_string());
                report.verdict.exit_code().into()
            }
        }
    }
}
