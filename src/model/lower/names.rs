//! Modules, and what a name means in each.

use std::cell::{Cell, RefCell};

use rustc_hash::{FxHashMap, FxHashSet};

use crate::ids::{Table, ids};
use crate::model::{ClassId, ConstructorId, DataId, FunctionId, InterfaceId, ObjectId};
use crate::source::Span;
use crate::syntax::{limits, tree};

ids!(ModuleId);

/// `ABS.StdLib` is declared first.
pub const STANDARD: ModuleId = ModuleId(0);

/// One name can mean one thing in each of these.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Space {
    Type,
    Value,
    Function,
    Partial,
    Class,
    Trait,
}

impl Space {
    pub const ALL: [Space; 6] =
        [Space::Type, Space::Value, Space::Function, Space::Partial, Space::Class, Space::Trait];

    pub fn noun(self) -> &'static str {
        match self {
            Space::Type => "type",
            Space::Value => "constructor or object",
            Space::Function => "function",
            Space::Partial => "partial function",
            Space::Class => "class",
            Space::Trait => "trait",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Item {
    /// A built-in type or value, which its name tells.
    Primitive,
    Data(DataId),
    Interface(InterfaceId),
    Synonym(usize),
    Constructor(ConstructorId),
    Object(ObjectId),
    Function(FunctionId),
    /// A partial function or a trait.
    Template(usize),
    Class(ClassId),
    /// Both declared and imported, which has been reported: either may be meant.
    Disputed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Entry {
    pub item: Item,
    pub module: ModuleId,
    pub span: Span,
}

pub type Key<'a> = (Space, &'a str);

/// The names that an `import` or `export` line passes on; `None` for all.
#[derive(Clone, Default)]
pub struct Selection<'a>(pub Option<FxHashSet<&'a str>>);

impl Selection<'_> {
    fn has(&self, name: &str) -> bool {
        self.0.as_ref().is_none_or(|names| names.contains(name))
    }
}

#[derive(Default)]
pub struct Module<'a> {
    /// Empty for the one module of all that stands outside any.
    pub name: String,
    pub in_library: bool,
    pub trees: Vec<&'a tree::Module<'a>>,
    pub declared: FxHashMap<Key<'a>, Entry>,
    pub imports: Vec<(ModuleId, Selection<'a>)>,
    /// Each with the module that the names come from, which may be this one.
    pub exports: Vec<(ModuleId, Selection<'a>)>,
    pub gap: Option<Gap>,
}

/// Why a module may lack names that it uses.
#[derive(Clone, Copy)]
pub enum Gap {
    /// An import or export is wrong, and has been reported.
    Reported,
    /// It imports a module that the SmartDeploy tool is yet to generate.
    Generated(Span),
}

#[derive(Default)]
pub struct Names<'a> {
    pub modules: Table<ModuleId, Module<'a>>,
    pub by_name: FxHashMap<String, ModuleId>,
    /// What `visible` has answered. It is first asked when all imports and exports are settled.
    answers: RefCell<FxHashMap<(ModuleId, Key<'a>), Meaning>>,
    import_steps: Cell<usize>,
}

#[derive(Clone, Copy)]
pub enum Meaning {
    None,
    One(Entry),
    Several(Entry, Entry),
}

impl<'a> Names<'a> {
    /// What a module's own declarations or its imports make of a name.
    pub fn visible(&self, module: ModuleId, key: Key<'a>) -> Meaning {
        let find = || match self.modules[module].declared.get(&key) {
            Some(&entry) => Meaning::One(entry),
            None => self.imported(module, key),
        };
        *self.answers.borrow_mut().entry((module, key)).or_insert_with(find)
    }

    /// From then on, no imported name is found.
    pub fn is_past_limit(&self) -> bool {
        self.import_steps.get() > limits::IMPORT_STEPS
    }

    fn may_look_at(&self, count: usize) -> bool {
        self.import_steps.update(|steps| steps.saturating_add(count));
        !self.is_past_limit()
    }

    pub fn imported(&self, module: ModuleId, key: Key<'a>) -> Meaning {
        let imports = &self.modules[module].imports;
        if !self.may_look_at(imports.len()) {
            return Meaning::None;
        }
        let imports = imports.iter().filter(|(_, selection)| selection.has(key.1));
        self.choose(imports.filter_map(|&(source, _)| self.exported(source, key)))
    }

    /// A protocol may speak of whatever any module declares.
    pub fn anywhere(&self, key: Key<'a>) -> Meaning {
        if !self.may_look_at(self.modules.len()) {
            return Meaning::None;
        }
        self.choose(self.modules.iter().filter_map(|module| module.declared.get(&key).copied()))
    }

    /// The user's declarations hide the library's.
    fn choose(&self, entries: impl Iterator<Item = Entry>) -> Meaning {
        let in_library = |entry: Entry| self.modules[entry.module].in_library;
        entries.fold(Meaning::None, |meaning, entry| match meaning {
            Meaning::None => Meaning::One(entry),
            _ if entry.item == Item::Disputed => Meaning::One(entry),
            Meaning::One(Entry { item: Item::Disputed, .. }) => meaning,
            Meaning::One(first) if first == entry || in_library(entry) && !in_library(first) => {
                meaning
            }
            Meaning::One(first) if in_library(first) && !in_library(entry) => Meaning::One(entry),
            Meaning::One(first) => Meaning::Several(first, entry),
            Meaning::Several(..) => meaning,
        })
    }

    pub fn exported(&self, module: ModuleId, key: Key<'a>) -> Option<Entry> {
        // Re-exports may form a cycle. Nothing is allocated for a module's own names.
        let mut pending = Vec::new();
        let mut seen = FxHashSet::default();
        let mut next = Some(module);
        while let Some(current) = next {
            let Module { exports, imports, declared, .. } = &self.modules[current];
            if !self.may_look_at(exports.len()) {
                break;
            }
            for &(source, _) in exports.iter().filter(|(_, selection)| selection.has(key.1)) {
                if source == current {
                    if let Some(&entry) = declared.get(&key) {
                        return Some(entry);
                    }
                } else if self.may_look_at(imports.len())
                    && imports
                        .iter()
                        .any(|(from, selection)| *from == source && selection.has(key.1))
                    && seen.insert(source)
                {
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
        space: Space,
        anywhere: bool,
    ) -> impl Iterator<Item = &'a str> {
        let all = self.modules.iter().flat_map(|module| module.declared.keys());
        all.filter(move |&&key| {
            key.0 == space && (anywhere || !matches!(self.visible(module, key), Meaning::None))
        })
        .map(|key| key.1)
    }
}
