//! What each code means. The manual's page on codes is the one source.

use crate::diagnostic::Code;

const PAGE: &str = include_str!("../../docs/codes.md");

/// The code's section of the page, in Markdown.
pub fn explanation(code: Code) -> &'static str {
    let section = |section: &'static str| section.strip_prefix(code.name())?.strip_prefix('\n');
    PAGE.split("\n## ").find_map(section).unwrap_or_default().trim()
}
