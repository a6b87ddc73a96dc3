//! The texts of the standard library.

mod selection;

pub use selection::{function_names, reachable_from};

use crate::syntax::tree::Module;

const STANDARD_MODULE: &str = "ABS.StdLib";
const STANDARD_TEXT: &str = include_str!("stdlib.abs");

/// The common names of `ABS.DC`, to suggest that import to a model that has not loaded it.
pub const DEPLOYMENT_NAMES: &str = "DeploymentComponent CloudProvider DC thisDC InfRat Fin \
    finvalue Resourcetype Speed Cores Bandwidth Memory Startupduration Shutdownduration \
    PaymentInterval CostPerInterval";

pub struct File {
    pub name: &'static str,
    pub text: &'static str,
}

/// The library files that the modules use. To start quickly, only `stdlib.abs` is always read.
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
