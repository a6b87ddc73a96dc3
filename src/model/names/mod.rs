//! The first phase: the modules, their declarations, and what a name means in each module.

mod declare;
mod imports;

use std::cell::{Cell, RefCell};

use rustc_hash::{FxHashMap, FxHashSet};

use super::findings::Findings;
use crate::ids::{Table, ids};
use crate::model::{ClassId, ConstructorId, DataId, FunctionId, InterfaceId, ObjectId, Program};
use crate::source::Span;
use crate::syntax::limits;
use crate::syntax::tree::{self, Word};

ids!(ModuleId);

/// Collects the names. In the returned program each declaration has its id but no types yet.
pub fn resolve<'a>(
    library: &'a [tree::Module],
    modules: &'a [tree::Module],
) -> (ResolvedNames<'a>, Program, Findings) {
    let mut collector = NameCollector::default();
    collector.declare(library, modules);
    collector.names.declaration_errors = collector.findings.errors.len();
    collector.check_imports_and_exports();
    (collector.names, collector.program, collector.findings)
}

#[derive(Default)]
struct NameCollector<'a> {
    names: ResolvedNames<'a>,
    program: Program,
    findings: Findings,
    /// The module whose declarations are being collected.
    module: ModuleId,
}

/// `ABS.StdLib` is declared first.
pub const STANDARD: ModuleId = ModuleId(0);

pub struct DeclaredItem<'a> {
    pub module: ModuleId,
    pub tree: &'a tree::Declaration<'a>,
    pub kind: ItemKind<'a>,
}

/// A declaration's id with its tree.
#[derive(Clone, Copy)]
pub enum ItemKind<'a> {
    Data(DataId, &'a [Word<'a>], &'a [tree::Constructor<'a>]),
    Exception(ConstructorId, &'a tree::Constructor<'a>),
    Synonym(usize, &'a tree::Type<'a>),
    Function(FunctionId, &'a tree::Function<'a>),
    Partial(&'a tree::Function<'a>),
    Interface(InterfaceId, &'a [tree::Path<'a>], &'a [tree::Signature<'a>]),
    Class(ClassId, &'a tree::Class<'a>),
    Trait(&'a [tree::TraitOperation<'a>]),
    Main(&'a tree::Block<'a>),
    Protocol(&'a tree::Protocol<'a>),
    Property(tree::Modality, &'a tree::Expr<'a>),
}

/// One name can mean one thing in each namespace.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Namespace {
    Type,
    Value,
    Function,
    Partial,
    Class,
    Trait,
}

impl Namespace {
    pub const ALL: [Namespace; 6] = [
        Namespace::Type,
        Namespace::Value,
        Namespace::Function,
        Namespace::Partial,
        Namespace::Class,
        Namespace::Trait,
    ];

    pub fn noun(self) -> &'static str {
        match self {
            Namespace::Type => "type",
            Namespace::Value => "constructor or object",
            Namespace::Function => "function",
            Namespace::Partial => "partial function",
            Namespace::Class => "class",
            Namespace::Trait => "trait",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Definition {
    /// A built-in type or value, which its name tells.
    Primitive,
    Data(DataId),
    Interface(InterfaceId),
    /// A type synonym, by its index in `ResolvedNames::declarations`.
    Synonym(usize),
    Constructor(ConstructorId),
    Object(ObjectId),
    Function(FunctionId),
    /// A partial function or a trait, which is checked at each use, by its index in
    /// `ResolvedNames::declarations`.
    Template(usize),
    Class(ClassId),
    /// A name that is both declared and imported. That has been reported, and its uses are not.
    Disputed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Binding {
    pub definition: Definition,
    pub module: ModuleId,
    pub span: Span,
}

pub type NameKey<'a> = (Namespace, &'a str);

/// The names that an `import` or `export` line passes on; `None` for all.
#[derive(Clone, Default)]
pub struct NameFilter<'a>(pub Option<FxHashSet<&'a str>>);

impl NameFilter<'_> {
    fn has(&self, name: &str) -> bool {
        self.0.as_ref().is_none_or(|names| names.contains(name))
    }
}

#[derive(Default)]
pub struct ModuleScope<'a> {
    /// Empty for the implicit module, which holds the declarations outside any `module`.
    pub name: String,
    pub in_library: bool,
    pub trees: Vec<&'a tree::Module<'a>>,
    pub declared: FxHashMap<NameKey<'a>, Binding>,
    pub imports: Vec<(ModuleId, NameFilter<'a>)>,
    /// The names that are imported as `M.name`. They can be exported, but not used without `M.`.
    pub qualified_imports: FxHashSet<(ModuleId, &'a str)>,
    /// Each export with the module that its names come from, which may be this one.
    pub exports: Vec<(ModuleId, NameFilter<'a>)>,
    pub missing_names: Cell<Option<MissingNames>>,
}

/// Why a module may lack names that it uses.
#[derive(Clone, Copy)]
pub enum MissingNames {
    /// An import or export is wrong, and has been reported.
    Reported,
    /// It imports a module that the SmartDeploy tool is yet to generate.
    Generated(Span),
}

#[derive(Default)]
pub struct ResolvedNames<'a> {
    pub modules: Table<ModuleId, ModuleScope<'a>>,
    pub by_name: FxHashMap<String, ModuleId>,
    /// The library's declarations and then the user's, in the order of the text.
    pub declarations: Vec<DeclaredItem<'a>>,
    /// How many errors were found before the imports were looked at.
    pub declaration_errors: usize,
    /// The cache of `visible`, which is only called once all imports and exports are known.
    answers: RefCell<FxHashMap<(ModuleId, NameKey<'a>), Resolution>>,
    import_steps: Cell<usize>,
}

#[derive(Clone, Copy)]
pub enum Resolution {
    None,
    One(Binding),
    Several(Binding, Binding),
}

impl<'a> ResolvedNames<'a> {
    /// What a module's own declarations or its imports make of a name.
    pub fn visible(&self, module: ModuleId, key: NameKey<'a>) -> Resolution {
        let find = || match self.modules[module].declared.get(&key) {
            Some(&binding) => Resolution::One(binding),
            None => self.imported(module, key),
        };
        *self.answers.borrow_mut().entry((module, key)).or_insert_with(find)
    }

    /// The function of this name that a module declares itself.
    pub fn own_function(&self, module: ModuleId, name: &'a str) -> Option<FunctionId> {
        match self.modules[module].declared.get(&(Namespace::Function, name))?.definition {
            Definition::Function(id) => Some(id),
            _ => None,
        }
    }

    /// Whether the search through imports has used up its budget, after which it finds nothing.
    pub fn is_past_limit(&self) -> bool {
        self.import_steps.get() > limits::IMPORT_STEPS
    }

    /// Counts steps against the budget, and tells whether the search may go on.
    fn spend_steps(&self, count: usize) -> bool {
        self.import_steps.update(|steps| steps.saturating_add(count));
        !self.is_past_limit()
    }

    pub fn imported(&self, module: ModuleId, key: NameKey<'a>) -> Resolution {
        let imports = &self.modules[module].imports;
        if !self.spend_steps(imports.len()) {
            return Resolution::None;
        }
        let imports = imports.iter().filter(|(_, name_filter)| name_filter.has(key.1));
        self.choose(imports.filter_map(|&(source, _)| self.exported(source, key)))
    }

    /// What a name means among the declarations of all modules, which a protocol may use.
    pub fn anywhere(&self, key: NameKey<'a>) -> Resolution {
        if !self.spend_steps(self.modules.len()) {
            return Resolution::None;
        }
        self.choose(self.modules.iter().filter_map(|module| module.declared.get(&key).copied()))
    }

    /// Picks among the candidates for a name. The user's declarations hide the library's.
    fn choose(&self, bindings: impl Iterator<Item = Binding>) -> Resolution {
        let in_library = |binding: Binding| self.modules[binding.module].in_library;
        bindings.fold(Resolution::None, |meaning, binding| match meaning {
            Resolution::None => Resolution::One(binding),
            _ if binding.definition == Definition::Disputed => Resolution::One(binding),
            Resolution::One(Binding { definition: Definition::Disputed, .. }) => meaning,
            Resolution::One(first)
                if first == binding || in_library(binding) && !in_library(first) =>
            {
                meaning
            }
            Resolution::One(first) if in_library(first) && !in_library(binding) => {
                Resolution::One(binding)
            }
            Resolution::One(first) => Resolution::Several(first, binding),
            Resolution::Several(..) => meaning,
        })
    }

    /// Whether one of a module's imports from `source` covers the name.
    fn imports_from(&self, module: ModuleId, source: ModuleId, name: &'a str) -> bool {
        let ModuleScope { imports, qualified_imports, .. } = &self.modules[module];
        qualified_imports.contains(&(source, name))
            || self.spend_steps(imports.len())
                && imports.iter().any(|(from, names)| *from == source && names.has(name))
    }

    pub fn exported(&self, module: ModuleId, key: NameKey<'a>) -> Option<Binding> {
        // Re-exports may form a cycle. Nothing is allocated for a module's own names.
        let mut pending = Vec::new();
        let mut seen = FxHashSet::default();
        let mut next = Some(module);
        while let Some(current) = next {
            let ModuleScope { exports, declared, .. } = &self.modules[current];
            if !self.spend_steps(exports.len()) {
                break;
            }
            for &(source, _) in exports.iter().filter(|(_, name_filter)| name_filter.has(key.1)) {
                if source == current {
                    if let Some(&binding) = declared.get(&key) {
                        return Some(binding);
                    }
                } else if self.imports_from(current, source, key.1) && seen.insert(source) {
                    pending.push(source);
                }
            }
            next = pending.pop();
        }
        None
    }

    /// The names that a module can use, in no order.
    pub fn candidates(
        &self,
        module: ModuleId,
        space: Namespace,
        anywhere: bool,
    ) -> impl Iterator<Item = &'a str> {
        let all = self.modules.iter().flat_map(|module| module.declared.keys());
        all.filter(move |&&key| {
            key.0 == space && (anywhere || !matches!(self.visible(module, key), Resolution::None))
        })
        .map(|key| key.1)
    }
}
