//! The arguments that several commands share.

use super::Format;

#[derive(clap::Args)]
pub struct FormatOption {
    /// How to write the answer
    #[arg(long, value_enum, default_value_t)]
    pub format: Format,
}
