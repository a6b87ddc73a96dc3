//! `absolve explain`

use clap::builder::{PossibleValuesParser, TypedValueParser};

use super::{Command, CommandResult, Format, FormatOption, Purpose};
use crate::diagnostic::Code;
use crate::report::{Report, Verdict, explanation};

#[derive(clap::Args)]
pub struct ExplainCommand {
    /// The word in brackets, such as `order` in `error[order]`
    #[arg(value_parser = PossibleValuesParser::new(Code::ALL.iter().map(|code| code.name()))
        .try_map(code_named))]
    code: Code,
    #[command(flatten)]
    output: FormatOption,
}

fn code_named(name: String) -> Result<Code, &'static str> {
    Code::ALL.iter().copied().find(|code| code.name() == name).ok_or("no such code")
}

impl Command for ExplainCommand {
    fn presentation(&self) -> (Format, Purpose) {
        (self.output.format, Purpose::Output)
    }

    fn execute(&self) -> CommandResult {
        let text = explanation(self.code);
        let report = Report::new(Verdict::Ok, "").with_field("explanation", text);
        Ok(report.with_output(format!("# {}\n\n{text}\n", self.code.name())))
    }
}
