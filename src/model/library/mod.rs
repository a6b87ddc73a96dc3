//! The texts of the standard library.

mod selection;

pub use selection::{function_names, reachable_from};

use crate::syntax::tree::Module;

const STANDARD_MODULE: &str = "ABS.StdLib";
const STANDARD_TEXT: &str = include_str!("stdlib.abs");

/// What a model that forgets to import `ABS.DC`, and so does not load it, is likely to miss.
pub const DEPLOYMENT_NAMES: &str = "DeploymentComponent CloudProvider DC thisDC InfRat Fin finvalue Resourcetype Speed Cores \
     Bandwidth Memory Startupduration Shutdownduration PaymentInterval CostPerInterval";

pub struct File {
    pub name: &'static str,
    pub text: &'static str,
}

/// The files that the modules use. Every command waits for this, so only the first is always read.
pub fn needed_by(modules: &[Module]) -> Vec<File> {
    let mut files = vec![File { name: "<library>/stdlib.abs", text: STANDARD_TEXT }];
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
