//! What an editor asks about a model's text: where a name is declared, and what a file declares.

use crate::source::Span;
use crate::syntax::tree::{self, DeclarationKind, Word};

#[derive(Debug, Default)]
pub struct Index {
    /// The references are not sorted, since an editor searches them about once for each load.
    references: Vec<Reference>,
    /// The declarations of the given files, in the order of their text.
    pub outline: Vec<Symbol>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Reference {
    pub used: Span,
    /// The name in the declaration, which may be in the library.
    pub declared: Span,
}

#[derive(Debug)]
pub struct Symbol {
    pub name: String,
    pub kind: SymbolKind,
    /// The name in the declaration.
    pub span: Span,
    /// The whole declaration.
    pub extent: Span,
    pub children: Vec<Symbol>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SymbolKind {
    Type,
    Constructor,
    Function,
    Interface,
    /// Also a trait.
    Class,
    Object,
    Field,
    /// Also the main block.
    Method,
    Protocol,
    Property,
    Role,
}

impl Index {
    pub(super) fn new(modules: &[tree::Module], references: Vec<Reference>) -> Self {
        Self {
            references,
            outline: modules.iter().flat_map(|module| &module.declarations).map(outline).collect(),
        }
    }

    /// The use of a name that `place` starts in or right after.
    pub fn reference_at(&self, place: Span) -> Option<Reference> {
        self.references.iter().copied().filter(|found| found.used.contains(place.at_start())).max()
    }
}

fn outline(declaration: &tree::Declaration) -> Symbol {
    let symbol = |name: Word, kind, extent| Symbol {
        name: name.text.into(),
        kind,
        span: name.span,
        extent,
        children: Vec::new(),
    };
    let leaf = |name: Word, kind| symbol(name, kind, name.span);
    let (kind, children) = match &declaration.kind {
        DeclarationKind::Data { constructors, .. } => (
            SymbolKind::Type,
            constructors
                .iter()
                .map(|constructor| leaf(constructor.name, SymbolKind::Constructor))
                .collect(),
        ),
        DeclarationKind::Interface { methods, .. } => (
            SymbolKind::Interface,
            methods.iter().map(|method| leaf(method.name, SymbolKind::Method)).collect(),
        ),
        DeclarationKind::Class(class) => {
            let fields = class.parameters.iter().chain(class.fields.iter().map(|(field, _)| field));
            let methods = class.methods.iter().map(|tree::Method { signature, body }| {
                symbol(signature.name, SymbolKind::Method, signature.result.path.span.to(body.end))
            });
            let kind = if class.is_object { SymbolKind::Object } else { SymbolKind::Class };
            (kind, fields.map(|field| leaf(field.name, SymbolKind::Field)).chain(methods).collect())
        }
        DeclarationKind::Protocol(protocol) => {
            let bound = protocol.bindings.iter().map(|&(role, _)| role);
            let shared = protocol.shared.iter().map(|&(role, _)| role);
            let shared = shared.filter(|role| bound.clone().all(|it| it.text != role.text));
            let mut roles: Vec<Word> =
                bound.clone().chain(shared).chain(protocol.families.iter().copied()).collect();
            roles.sort_by_key(|role| role.span);
            (SymbolKind::Protocol, roles.into_iter().map(|it| leaf(it, SymbolKind::Role)).collect())
        }
        DeclarationKind::Property(..) => (SymbolKind::Property, Vec::new()),
        DeclarationKind::Exception(_) => (SymbolKind::Constructor, Vec::new()),
        DeclarationKind::Synonym(_) => (SymbolKind::Type, Vec::new()),
        DeclarationKind::Function(_) => (SymbolKind::Function, Vec::new()),
        DeclarationKind::Trait(_) => (SymbolKind::Class, Vec::new()),
        DeclarationKind::Main(_) => (SymbolKind::Method, Vec::new()),
    };
    Symbol { children, ..symbol(declaration.name, kind, declaration.span) }
}
