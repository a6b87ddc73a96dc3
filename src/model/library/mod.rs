//! The texts of the standard library.

use crate::syntax::tree::Module;

pub const STANDARD_MODULE: &str = "ABS.StdLib";

pub struct File {
    pub name: &'static str,
    pub text: &'static str,
}

/// The files that the modules use. Every command waits for this, so only the first is always read.
pub fn needed_by(modules: &[Module]) -> Vec<File> {
    let mut files = vec![File { name: "<library>/stdlib.abs", text: include_str!("stdlib.abs") }];
    let imported: Vec<String> = (modules.iter().flat_map(|module| &module.imports))
        .flat_map(|import| import.from.iter().chain(import.names.iter().flatten()))
        .map(ToString::to_string)
        .filter(|path| path.starts_with("ABS.") && !path.starts_with(STANDARD_MODULE))
        .collect();
    if !imported.is_empty() {
        files.push(File { name: "<library>/dc.abs", text: include_str!("dc.abs") });
    }
    if imported.iter().any(|path| path != "ABS.DC") {
        files.push(File { name: "<library>/extras.abs", text: include_str!("extras.abs") });
    }
    files
}
