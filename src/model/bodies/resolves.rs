//! `Resolves("M.I.m")` on a `get`, which says of which methods the future may be.

use super::BodyLowering;
use crate::model::context::DeclarationScope;
use crate::model::findings::type_error;
use crate::model::names::{Definition, ItemKind, Namespace};
use crate::model::{MethodId, Resolves, Type};
use crate::source::Span;
use crate::syntax::tree::{self, Path, Word};

impl<'a> BodyLowering<'_, 'a> {
    pub fn all_resolves(&mut self) {
        for item in &self.cx.names.declarations {
            // The string may name what its module does not import.
            self.cx.declaration =
                DeclarationScope { main_module: Some(item.module), ..DeclarationScope::of(item) };
            match item.kind {
                ItemKind::Class(id, _) => {
                    for source in &self.signatures.method_sources[&id] {
                        source.tree.body.statements.iter().for_each(|it| self.resolves_in(it));
                    }
                }
                ItemKind::Main(block) => {
                    block.statements.iter().for_each(|it| self.resolves_in(it))
                }
                _ => {}
            }
        }
        // Each class that uses a trait has met its annotations.
        self.cx.program.resolves.sort_by_key(|resolves| resolves.span);
        self.cx.program.resolves.dedup_by_key(|resolves| resolves.span);
    }

    fn resolves_in(&mut self, statement: &'a tree::Stmt) {
        use tree::StmtKind as Tree;
        let mut inner: Vec<&tree::Stmt> = Vec::new();
        match &statement.kind {
            Tree::Declare(_, _, Some(effect))
            | Tree::Assign(_, effect)
            | Tree::Effect(effect)
            | Tree::Return(effect)
            | Tree::Assert(effect) => {
                if let tree::Effect::Get(_, get) = effect {
                    self.resolves(statement, *get);
                }
            }
            Tree::Block(block) => inner.extend(&block.statements),
            Tree::If(_, then, otherwise) => {
                inner.extend([&**then].into_iter().chain(otherwise.as_deref()))
            }
            Tree::Switch(_, branches) => inner.extend(branches.iter().map(|(_, body)| body)),
            Tree::While(_, body) | Tree::Foreach { body, .. } => inner.push(body),
            Tree::Try { body, catches, finally } => {
                inner.push(body);
                inner.extend(catches.iter().map(|(_, body)| body).chain(finally.as_deref()));
            }
            _ => {}
        }
        inner.into_iter().for_each(|statement| self.resolves_in(statement));
    }

    fn resolves(&mut self, statement: &'a tree::Stmt, get: Span) {
        for annotation in &statement.annotations {
            let lower = |this: &mut Self, tree: &'a tree::Expr<'a>| {
                let methods = this.named_methods(tree)?;
                Some(Resolves { get, methods, span: tree.span })
            };
            let resolves = self.contract_annotation(annotation, "Resolves", &Type::String, lower);
            self.cx.program.resolves.extend(resolves);
        }
    }

    /// The methods in a string such as `"M.I.m, M.C.n"`.
    fn named_methods(&mut self, tree: &'a tree::Expr) -> Option<Vec<MethodId>> {
        let text = self.literal(tree)?;
        let is_verbatim = (tree.span.end - tree.span.start) as usize == text.len() + 2;
        let mut methods = Vec::new();
        let mut start = tree.span.start + 1;
        for part in text.split(',') {
            let name = part.trim();
            let first = start + (part.len() - part.trim_start().len()) as u32;
            let span = Span { start: first, end: first + name.len() as u32, ..tree.span };
            let span = if is_verbatim { span } else { tree.span };
            methods.extend(self.implementations(Word { text: name, span }, is_verbatim));
            start += part.len() as u32 + 1;
        }
        methods.sort();
        methods.dedup();
        Some(methods)
    }

    /// The method of each class that `Owner.method` stands for.
    fn implementations(&mut self, written: Word<'a>, is_verbatim: bool) -> Vec<MethodId> {
        let Some((owner, method)) = written.text.rsplit_once('.') else {
            self.cx.report(
                type_error(written.span, "`Resolves` names a method with its interface or class")
                    .help("write it as in `Resolves(\"Module.Interface.method\")`"),
            );
            return Vec::new();
        };
        let mut owner_span = written.span;
        let mut method_span = written.span;
        if is_verbatim {
            owner_span.end = owner_span.start + owner.len() as u32;
            method_span.start = owner_span.end + 1;
        }
        let (qualifier, name) = match owner.rsplit_once('.') {
            Some((module, name)) => (Some(module.into()), name),
            None => (None, owner),
        };
        let path = Path { qualifier, name, span: owner_span };
        let space = [Namespace::Type, Namespace::Class, Namespace::Value]
            .into_iter()
            .find(|&space| self.cx.lookup(space, &path).is_some())
            .unwrap_or(Namespace::Type);
        let ty = match self.cx.resolve(space, &path).map(|binding| binding.definition) {
            Some(Definition::Interface(id)) => Type::Interface(id),
            Some(Definition::Class(id)) => Type::Class(id),
            Some(Definition::Object(id)) => Type::Class(self.cx.program.objects[id].class),
            Some(_) => {
                self.cx.report_type_error(owner_span, format!("`{owner}` has no methods"));
                return Vec::new();
            }
            None => return Vec::new(),
        };
        self.method_of(&ty, Word { text: method, span: method_span });
        let program = &self.cx.program;
        let classes = program.classes.ids();
        classes
            .filter(|&class| self.is_assignable(&Type::Class(class), &ty))
            .filter_map(|class| program.method_named(class, method))
            .collect()
    }
}
