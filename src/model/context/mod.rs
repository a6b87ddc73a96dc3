//! What the phases after `names` share: the program under construction, the findings, and the
//! resolution of names and written types within one declaration.

mod errors;
mod lookup;
mod types;
mod variables;

use rustc_hash::FxHashMap;

pub use self::variables::Variables;
use super::findings::{Findings, limit_error};
use super::names::{DeclaredItem, ModuleId, ResolvedNames};
use crate::model::{ClassId, Name, Program, Reference, Type};
use crate::source::Span;
use crate::syntax::limits;
use crate::syntax::tree::Word;

pub struct LoweringContext<'a> {
    pub names: &'a ResolvedNames<'a>,
    texts: &'a [&'a str],
    pub program: Program,
    pub findings: Findings,
    pub declaration: DeclarationScope<'a>,
    /// What each type synonym stands for, by its index, once it has been expanded.
    synonyms: FxHashMap<usize, Type>,
    /// The templates and synonyms that are being expanded, by the name in their declaration.
    expanding: Vec<Span>,
    expanded_bytes: usize,
}

/// The declaration that is being lowered, which decides what names mean.
#[derive(Default)]
pub struct DeclarationScope<'a> {
    pub module: ModuleId,
    pub extent: Span,
    /// The type parameters of the function or data type that is being built.
    pub type_parameters: Vec<Name>,
    /// What the names of type parameters stand for.
    pub type_names: Vec<(&'a str, Type)>,
    pub class: Option<ClassId>,
    /// In a protocol, the module of the main block. A protocol sees that module's names first, and
    /// then those of all modules.
    pub main_module: Option<ModuleId>,
}

impl<'a> DeclarationScope<'a> {
    pub fn of(declared: &DeclaredItem) -> Self {
        Self { module: declared.module, extent: declared.tree.span, ..Self::default() }
    }

    pub fn name_type_parameters(&mut self, names: &[Word<'a>]) {
        self.type_parameters = names.iter().map(|name| name.text.into()).collect();
        self.type_names = names
            .iter()
            .zip(0..)
            .map(|(name, index)| (name.text, Type::Parameter(index)))
            .collect();
    }
}

impl<'a> LoweringContext<'a> {
    pub fn new(
        names: &'a ResolvedNames<'a>,
        texts: &'a [&'a str],
        program: Program,
        findings: Findings,
    ) -> Self {
        let (declaration, synonyms, expanding, expanded_bytes) = Default::default();
        Self { names, texts, program, findings, declaration, synonyms, expanding, expanded_bytes }
    }

    /// Lowers a part of another declaration, in that declaration's scope.
    pub fn within<T>(&mut self, declared: &DeclaredItem, inside: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.declaration, DeclarationScope::of(declared));
        let value = inside(self);
        self.declaration = outer;
        value
    }

    pub fn text(&self, span: Span) -> &'a str {
        self.texts[span.file.0 as usize]
            .get(span.start as usize..span.end as usize)
            .unwrap_or_default()
    }

    pub fn in_library(&self) -> bool {
        self.names.modules[self.declaration.module].in_library
    }

    /// Records a use of a name, for an editor's "go to definition".
    pub fn refer(&mut self, used: Span, declared: Span) {
        if !self.in_library() {
            self.findings.references.push(Reference { used, declared });
        }
    }

    /// Lowers a synonym, trait or partial function in its own scope, unless that leads back to it
    /// or goes on too long. `size` is the text that counts against the limit.
    pub fn expand<T>(
        &mut self,
        what: &str,
        declared: &DeclaredItem,
        size: Span,
        inside: impl FnOnce(&mut Self) -> T,
    ) -> Option<T> {
        let name = declared.tree.name;
        self.expanded_bytes += (size.end - size.start) as usize;
        if self.expanding.contains(&name.span) {
            self.report_type_error(
                name.span,
                format!("the {what} `{}` is defined by itself", name.text),
            );
            return None;
        }
        if self.expanded_bytes > limits::EXPANDED_BYTES
            || self.expanding.len() >= limits::EXPANSION_DEPTH
        {
            let error = limit_error(
                name.span,
                format!("the {what} `{}` takes too many expansions", name.text),
            );
            self.report(error.help("let fewer such declarations build on each other"));
            return None;
        }
        self.expanding.push(name.span);
        let value = self.within(declared, inside);
        self.expanding.pop();
        Some(value)
    }
}
