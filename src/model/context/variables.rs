//! The local variables of one body, function or formula, and which of them are in scope.

use rustc_hash::FxHashMap;

use crate::ids::Table;
use crate::model::findings::Findings;
use crate::model::{Local, LocalId, Scope, Type};
use crate::source::Span;
use crate::syntax::tree::{self, Word};

#[derive(Default)]
pub struct Variables<'a> {
    pub locals: Table<LocalId, Local>,
    pub scope: Scope,
    in_scope: FxHashMap<&'a str, LocalId>,
    /// Each name in scope with the variable that it shadows, outermost first.
    shadowed: Vec<(&'a str, Option<LocalId>)>,
}

impl<'a> Variables<'a> {
    pub fn depth(&self) -> usize {
        self.shadowed.len()
    }

    pub fn local(&self, name: &str) -> Option<LocalId> {
        self.in_scope.get(name).copied()
    }

    pub fn local_names(&self) -> impl Iterator<Item = &'a str> {
        self.shadowed.iter().map(|&(name, _)| name)
    }

    pub fn bind(&mut self, name: Word<'a>, ty: Type) -> LocalId {
        let id = self.locals.push(Local {
            name: name.text.into(),
            ty,
            span: name.span,
            outer: self.scope,
            non_null: None,
        });
        self.shadowed.push((name.text, self.in_scope.insert(name.text, id)));
        self.scope = Some(id);
        id
    }

    /// Binds a name that may shadow a field but no other variable.
    pub fn declare(&mut self, name: Word<'a>, ty: Type, findings: &mut Findings) -> LocalId {
        if let Some(first) = self.local(name.text) {
            findings.duplicate("variable", name, self.locals[first].span);
        }
        self.bind(name, ty)
    }

    pub fn declare_parameters(
        &mut self,
        parameters: &[tree::Variable<'a>],
        types: impl IntoIterator<Item = Type>,
        findings: &mut Findings,
    ) {
        for (parameter, ty) in parameters.iter().zip(types) {
            self.declare(parameter.name, ty, findings);
        }
    }

    pub fn temporary(&mut self, ty: Type, span: Span) -> LocalId {
        self.locals.push(Local::unnamed(ty, span))
    }

    /// Takes these variables out of scope, until the present scope ends.
    pub fn hide(&mut self, is_hidden: impl Fn(LocalId) -> bool) {
        let hidden = self.in_scope.extract_if(|_, id| is_hidden(*id));
        self.shadowed.extend(hidden.map(|(name, id)| (name, Some(id))));
    }

    /// Ends the scope of all but the first `count` names.
    pub fn leave(&mut self, count: usize) {
        for (name, outer) in self.shadowed.drain(count..).rev() {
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
