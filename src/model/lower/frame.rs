//! What is in scope in the body, function or formula that is being lowered.

use rustc_hash::FxHashMap;

use super::Lowering;
use super::names::ModuleId;
use super::partial::{Callable, Recursion};
use super::protocol::Clause;
use super::spec::LocalTypePlace;
use crate::ids::Table;
use crate::model::{ClassId, Local, LocalId, Name, Scope, Type};
use crate::source::Span;
use crate::syntax::tree::{Variable, Word, has_flag};

#[derive(Default)]
pub struct Frame<'a> {
    pub module: ModuleId,
    /// The declaration around.
    pub extent: Span,
    pub setting: Setting,
    pub type_parameters: Vec<Name>,
    /// What the names of type parameters stand for.
    pub type_names: Vec<(&'a str, Type)>,
    pub class: Option<ClassId>,
    /// In a field's initial value, how many fields have theirs.
    pub ready_fields: Option<usize>,
    pub rules: Rules,
    pub locals: Table<LocalId, Local>,
    pub scope: Scope,
    in_scope: FxHashMap<&'a str, LocalId>,
    /// Each name in scope with what it hides, outermost first.
    hidden: Vec<(&'a str, Option<LocalId>)>,
    /// In a partial function: its function parameters, and itself.
    pub callables: Vec<(&'a str, Callable)>,
    pub recursion: Option<Recursion<'a>>,
}

/// What kind of text is being lowered, which decides what its names can mean.
#[derive(Clone, Default)]
pub enum Setting {
    #[default]
    Function,
    Code,
    /// A `WhileInv`, `ObjInv` or `Role` annotation.
    Annotation,
    LocalType(LocalTypePlace),
    Step(Clause),
}

/// What the statements may do.
#[derive(Clone, Default)]
pub struct Rules {
    /// `None` outside methods.
    pub result: Option<Type>,
    /// The statement that may be a `return`; `None` where all may.
    pub last_statement: Option<Span>,
    /// What the place is called, if it may neither wait nor suspend.
    pub atomic: Option<&'static str>,
    pub forbids_throw: bool,
    pub readonly: bool,
    /// The method that `original()` calls.
    pub original: Option<Name>,
}

impl<'a> Frame<'a> {
    pub fn new(module: ModuleId, extent: Span) -> Self {
        Self { module, extent, ..Self::default() }
    }

    /// Like `new`, but keeps the memory.
    pub fn restart(&mut self, module: ModuleId, extent: Span) {
        self.leave(0);
        let in_scope = std::mem::take(&mut self.in_scope);
        let hidden = std::mem::take(&mut self.hidden);
        *self = Self { in_scope, hidden, ..Self::new(module, extent) };
    }

    pub fn name_type_parameters(&mut self, names: &[Word<'a>]) {
        self.type_parameters = names.iter().map(|name| name.text.into()).collect();
        self.type_names = names
            .iter()
            .zip(0..)
            .map(|(name, index)| (name.text, Type::Parameter(index)))
            .collect();
    }

    pub fn local(&self, name: &str) -> Option<LocalId> {
        self.in_scope.get(name).copied()
    }

    pub fn local_names(&self) -> impl Iterator<Item = &'a str> {
        self.hidden.iter().map(|&(name, _)| name)
    }

    pub fn bind(&mut self, name: Word<'a>, ty: Type) -> LocalId {
        let id = self.locals.push(Local {
            name: name.text.into(),
            ty,
            span: name.span,
            outer: self.scope,
        });
        self.hidden.push((name.text, self.in_scope.insert(name.text, id)));
        self.scope = Some(id);
        id
    }

    pub fn temporary(&mut self, ty: Type, span: Span) -> LocalId {
        self.locals.push(Local { name: Name::default(), ty, span, outer: None })
    }

    /// Ends the scope of all but the first `count` names.
    fn leave(&mut self, count: usize) {
        for (name, outer) in self.hidden.drain(count..).rev() {
            match outer {
                Some(outer) => self.in_scope.insert(name, outer),
                None => self.in_scope.remove(name),
            };
        }
    }

    /// Takes the variables of one body or formula, and starts afresh.
    pub fn take_locals(&mut self) -> Table<LocalId, Local> {
        self.leave(0);
        self.scope = None;
        std::mem::take(&mut self.locals)
    }
}

impl<'a> Lowering<'a> {
    /// The names that are bound inside go out of scope after it.
    pub(super) fn scoped<T>(&mut self, inside: impl FnOnce(&mut Self) -> T) -> T {
        let count = self.frame.hidden.len();
        let scope = self.frame.scope;
        let value = inside(self);
        self.frame.leave(count);
        self.frame.scope = scope;
        value
    }

    /// Lowers something that belongs elsewhere, in a frame of its own.
    pub(super) fn within<T>(&mut self, frame: Frame<'a>, inside: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.frame, frame);
        let value = inside(self);
        self.frame = outer;
        value
    }

    pub(super) fn in_setting<T>(
        &mut self,
        setting: Setting,
        inside: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let outer = std::mem::replace(&mut self.frame.setting, setting);
        let value = inside(self);
        self.frame.setting = outer;
        value
    }

    /// Binds a name that may hide a field but no other variable.
    pub(super) fn declare_variable(&mut self, name: Word<'a>, ty: Type) -> LocalId {
        if let Some(first) = self.frame.local(name.text) {
            self.duplicate("variable", name, self.frame.locals[first].span);
        }
        self.frame.bind(name, ty)
    }

    pub(super) fn declare_parameters(
        &mut self,
        parameters: &'a [Variable<'a>],
        types: impl IntoIterator<Item = Type>,
    ) {
        for (parameter, ty) in parameters.iter().zip(types) {
            self.finals
                .extend(has_flag(&parameter.annotations, "Final").then_some(parameter.name.span));
            self.declare_variable(parameter.name, ty);
        }
    }
}
