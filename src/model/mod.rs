//! Names, types and the standard library: from syntax trees to one small typed IR. `lower`
//! lists the phases.

mod bodies;
mod context;
mod findings;
mod index;
mod ir;
mod library;
mod lower;
mod names;
mod properties;
mod protocols;
mod signatures;

#[cfg(test)]
mod tests;
mod type_name;

pub use index::{Index, Reference, Symbol, SymbolKind};
pub use ir::*;

use crate::diagnostic::{Code, Diagnostic};
use crate::source::{FileId, Sources};
use crate::syntax::{self, Decoded, limits};

/// The files of one model, read as far as they can be.
#[derive(Debug, Default)]
pub struct Model {
    /// The given files in their order, and then the library's.
    pub sources: Sources,
    /// Where there are errors, its ids are valid but it may be ill-typed and lack parts.
    pub program: Program,
    /// Errors before warnings, each in the order of the text.
    pub diagnostics: Vec<Diagnostic>,
    pub index: Index,
}

/// Decodes, parses and checks the files, each given by its name and its bytes.
pub fn load(files: Vec<(String, Vec<u8>)>) -> Model {
    let mut model = Model::default();
    let mut bytes_left = limits::MODEL_BYTES;
    let mut decoded: Vec<(String, Decoded)> = Vec::new();
    for (name, bytes) in files {
        let Some(left) = bytes_left.checked_sub(bytes.len()) else {
            model.diagnostics.push(too_large(&name));
            return model;
        };
        bytes_left = left;
        decoded.push((name, syntax::decode(bytes)));
    }

    let mut texts: Vec<&str> = decoded.iter().map(|(_, file)| file.text.as_str()).collect();
    let mut modules = Vec::new();
    for (index, (_, file)) in decoded.iter().enumerate() {
        modules.extend(syntax::parse(
            FileId::from(index),
            &file.text,
            &file.guessed,
            &mut model.diagnostics,
        ));
    }
    let library_files = library::needed_by(&modules);
    let other_modules = library_files[1..].iter().map(|file| file.text);
    let standard = library::reachable_from(texts.iter().copied().chain(other_modules.clone()));
    let mut library = Vec::new();
    for text in std::iter::once(standard.as_str()).chain(other_modules) {
        library.extend(syntax::parse(FileId::from(texts.len()), text, &[], &mut model.diagnostics));
        texts.push(text);
    }

    let (program, findings) = lower::lower(&library, &modules, &texts);
    // After a syntax error the tree lacks parts, which would be reported as unknown names.
    if !model.diagnostics.iter().any(Diagnostic::is_error) {
        model.diagnostics.extend(findings.errors.into_iter().chain(findings.warnings));
    }
    model
        .diagnostics
        .sort_by_key(|found| (found.severity, found.primary.as_ref().map(|label| label.span)));
    model.diagnostics.dedup();
    model.index = Index::new(&modules, findings.references);
    model.program = program;

    for (name, file) in decoded {
        model.sources.add(name, file.text, false);
    }
    for file in library_files {
        model.sources.add(file.name.to_owned(), file.text.to_owned(), true);
    }
    model
}

fn too_large(file: &str) -> Diagnostic {
    let message =
        format!("with `{file}`, the model is larger than {} MiB", limits::MODEL_BYTES >> 20);
    Diagnostic::error(Code::Limit, message).help("give the files of one model only")
}

/// Loads one file, named `model.async`.
#[cfg(test)]
pub fn load_text(text: &str) -> Model {
    load(vec![("model.async".to_owned(), text.into())])
}
