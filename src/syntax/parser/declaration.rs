//! Modules, types, functions and annotations.

use super::{Dialect, Failed, Kind, Parsed, Parser, parse_local_type};
use crate::diagnostic::{Code, Diagnostic};
use crate::source::Span;
use crate::syntax::limits;
use crate::syntax::tree::{
    Annotation, Constructor, Declaration, DeclarationKind, Expr, ExprKind, Function,
    ImportOrExport, Module, Type, Variable, Word, is_spec_name,
};

pub type Named<'a> = (Word<'a>, DeclarationKind<'a>);

impl<'a> Parser<'a> {
    pub fn modules(&mut self) -> Vec<Module<'a>> {
        let mut modules = Vec::new();
        let mut module = Module::default();
        while !self.at(Kind::End) {
            let start = self.position;
            if self.at(Kind::Module) {
                modules.push(std::mem::take(&mut module));
            }
            if let Err(Failed) = self.module_item(&mut module) {
                self.skip_declaration(start);
            }
            module.specs.append(&mut self.specs);
        }
        modules.push(module);
        modules.retain(|module| {
            module.name.is_some() || !module.declarations.is_empty() || !module.imports.is_empty()
        });
        modules
    }

    fn module_item(&mut self, module: &mut Module<'a>) -> Parsed<()> {
        if matches!(self.peek(0), Kind::Import | Kind::Export) && module.name.is_some() {
            self.warn_if_late(module);
        }
        match self.peek(0) {
            _ if self.eat(Kind::Module) => module.name = Some(self.path("a module's name", false)?),
            _ if self.eat(Kind::Import) => module.imports.push(self.import_or_export(true)?),
            _ if self.eat(Kind::Export) => module.exports.push(self.import_or_export(false)?),
            _ => {
                module.declarations.push(self.declaration()?);
                return Ok(());
            }
        }
        self.semicolon()
    }

    /// Warns of an `import` or `export` that follows a declaration.
    fn warn_if_late(&mut self, module: &Module) {
        let Some(first) = module.declarations.first() else { return };
        if !std::mem::replace(&mut self.was_late, true) {
            let message = format!("this `{}` follows a declaration", self.text_ahead(0));
            let warning = Diagnostic::warning(Code::Syntax, message)
                .at(self.span(), "")
                .also(first.name.span, "the module's first declaration")
                .refused_by_compiler()
                .help("move all imports and exports up to the `module` line");
            self.diagnostics.push(warning);
        }
    }

    fn import_or_export(&mut self, is_import: bool) -> Parsed<ImportOrExport<'a>> {
        let names = match self.eat(Kind::Star) {
            true => None,
            false => {
                Some(self.separated(Kind::Comma, |parser| parser.path("a name or `*`", true))?)
            }
        };
        let from =
            if self.eat_word("from") { Some(self.path("a module's name", false)?) } else { None };
        let is_qualified =
            names.as_ref().is_some_and(|names| names.iter().all(|name| name.qualifier.is_some()));
        if is_import && from.is_none() && !is_qualified {
            return self.expected_with_help(
                "`from`",
                "to import all of a module, write `import * from Module;`",
            );
        }
        Ok(ImportOrExport { names, from })
    }

    fn declaration(&mut self) -> Parsed<Declaration<'a>> {
        let annotations = self.annotations()?;
        let start = self.span();
        let (name, kind) = match self.peek(0) {
            Kind::Data | Kind::Exception | Kind::Type | Kind::Def => {
                let named = self.functional_declaration()?;
                self.semicolon()?;
                named
            }
            Kind::Interface => self.interface()?,
            Kind::Class => self.class()?,
            Kind::Trait => self.trait_declaration()?,
            _ if self.at_word("object") => self.class()?,
            _ if self.at_word("protocol") => self.in_dialect(Dialect::Formula, Self::protocol)?,
            _ if self.at_word("property") => self.in_dialect(Dialect::Property, Self::property)?,
            kind if kind == Kind::OpenBrace || self.eat_word("main") => {
                (Word { text: "main", span: start }, DeclarationKind::Main(self.block()?))
            }
            Kind::Lower
                if matches!(
                    self.text_ahead(0),
                    "delta" | "productline" | "product" | "root" | "extension"
                ) =>
            {
                let error = Diagnostic::error(
                    Code::Unsupported,
                    "deltas and product lines are not supported",
                )
                .at(start, "")
                .help(
                    "have the ABS compiler flatten one product into plain ABS, and give Absolve \
                     that",
                );
                return self.give_up(error);
            }
            // This text may be the rest of a declaration whose error has been reported.
            _ if self.has_errors() => return Err(Failed),
            _ => {
                let help = match self.peek(0) {
                    _ if self.at_method() => {
                        "a method stands in a `class` or an `object`; a function starts with `def`"
                    }
                    Kind::CloseBrace | Kind::Semicolon => "remove it",
                    _ => {
                        "a declaration starts with `data`, `type`, `def`, `interface`, `class`, \
                         `object`, `protocol` or `property`"
                    }
                };
                return self.expected_with_help("a declaration", help);
            }
        };
        Ok(Declaration { annotations, name, kind, span: self.since(start) })
    }

    fn functional_declaration(&mut self) -> Parsed<Named<'a>> {
        let keyword = self.peek(0);
        self.bump();
        match keyword {
            Kind::Def => self.function(),
            Kind::Exception => self
                .constructor()
                .map(|constructor| (constructor.name, DeclarationKind::Exception(constructor))),
            Kind::Type => {
                let name = self.upper("a type's name")?;
                self.expect(Kind::Assign)?;
                Ok((name, DeclarationKind::Synonym(self.ty()?)))
            }
            _ => {
                let name = self.upper("a type's name")?;
                let type_parameters = self.type_parameters()?;
                let constructors = if self.eat(Kind::Assign) {
                    self.separated(Kind::Bar, Self::constructor)?
                } else {
                    Vec::new()
                };
                Ok((name, DeclarationKind::Data { type_parameters, constructors }))
            }
        }
    }

    fn constructor(&mut self) -> Parsed<Constructor<'a>> {
        let name = self.upper("a constructor's name")?;
        let argument =
            |parser: &mut Self| Ok((parser.ty()?, parser.at(Kind::Lower).then(|| parser.bump())));
        let arguments = self.optional_list(Kind::OpenParen, Kind::CloseParen, argument)?;
        Ok(Constructor { name, arguments })
    }

    fn function(&mut self) -> Parsed<Named<'a>> {
        let result_annotations = self.annotations()?;
        let result = self.ty()?;
        let name = self.lower("a function's name")?;
        let type_parameters = self.type_parameters()?;
        let is_partial = self.peek(1) == Kind::Lower
            && matches!(self.peek(2), Kind::Comma | Kind::CloseParen)
            || self.peek(1) == Kind::CloseParen && self.peek(2) == Kind::OpenParen;
        let function_parameters = match is_partial {
            true => Some(self.list(Kind::OpenParen, Kind::CloseParen, |parser| {
                parser.lower("a function's name")
            })?),
            false => None,
        };
        let parameters = self.parameters()?;
        self.expect(Kind::Assign)?;
        let mut builtin_arguments = Vec::new();
        let body = if !is_partial && self.eat_word("builtin") {
            builtin_arguments =
                self.optional_list(Kind::OpenParen, Kind::CloseParen, Self::expression)?;
            None
        } else {
            Some(self.expression()?)
        };
        Ok((
            name,
            DeclarationKind::Function(Function {
                result_annotations,
                result,
                type_parameters,
                function_parameters,
                parameters,
                body,
                builtin_arguments,
            }),
        ))
    }

    fn type_parameters(&mut self) -> Parsed<Vec<Word<'a>>> {
        let names = self
            .optional_list(Kind::Less, Kind::Greater, |parser| parser.upper("a type parameter"))?;
        let Some(excess) = names.get(limits::TYPE_PARAMETERS) else { return Ok(names) };
        let message = format!("this has more than {} type parameters", limits::TYPE_PARAMETERS);
        self.give_up(Diagnostic::error(Code::Limit, message).at(excess.span, ""))
    }

    pub fn parameters(&mut self) -> Parsed<Vec<Variable<'a>>> {
        self.list(Kind::OpenParen, Kind::CloseParen, Self::variable)
    }

    pub fn variable(&mut self) -> Parsed<Variable<'a>> {
        Ok(Variable {
            annotations: self.annotations()?,
            ty: self.ty()?,
            name: self.lower("a variable's name")?,
        })
    }

    /// A type. Annotations on it, such as `[Near]`, mean nothing to Absolve.
    pub fn ty(&mut self) -> Parsed<Type<'a>> {
        self.annotations()?;
        let path = self.path("a type's name", false)?;
        let arguments =
            self.optional_list(Kind::Less, Kind::Greater, |parser| parser.nested(Self::ty))?;
        Ok(Type { path, arguments })
    }

    pub fn after_path(&self, mut ahead: usize) -> usize {
        while self.peek(ahead + 1) == Kind::Dot && self.peek(ahead + 2) == Kind::Upper {
            ahead += 2;
        }
        ahead + 1
    }

    /// If a type and then a name start `ahead` tokens on, the distance to that name.
    pub fn name_after_type(&self, ahead: usize) -> Option<usize> {
        if self.peek(ahead) != Kind::Upper {
            return None;
        }
        let mut ahead = self.after_path(ahead);
        let mut open = 0;
        while open > 0 || self.peek(ahead) == Kind::Less {
            match self.peek(ahead) {
                Kind::Less => open += 1,
                Kind::Greater => open -= 1,
                Kind::Upper | Kind::Dot | Kind::Comma | Kind::OpenBracket | Kind::CloseBracket => {}
                _ => return None,
            }
            ahead += 1;
        }
        let is_cast = self.text_ahead(ahead) == "as" && self.peek(ahead + 1) == Kind::Upper;
        (self.peek(ahead) == Kind::Lower && !is_cast).then_some(ahead)
    }

    pub fn annotations(&mut self) -> Parsed<Vec<Annotation<'a>>> {
        let mut annotations = Vec::new();
        while self.at(Kind::OpenBracket) {
            annotations.extend(self.list(
                Kind::OpenBracket,
                Kind::CloseBracket,
                Self::annotation,
            )?);
        }
        Ok(annotations)
    }

    fn annotation(&mut self) -> Parsed<Annotation<'a>> {
        let start = self.span();
        let tag = (self.at(Kind::Upper) && self.peek(1) == Kind::Colon).then(|| self.bump());
        self.position += usize::from(tag.is_some());
        let is_spec = tag.map_or(is_spec_name(self.text_ahead(0)), |tag| tag.text == "Spec");
        let dialect = if is_spec { Dialect::Formula } else { Dialect::Code };
        let value = self.nested(|parser| parser.in_dialect(dialect, Self::expression))?;
        let mut annotation = Annotation { tag, value, local_type: None, span: self.since(start) };
        if let Some(("Local", [Expr { kind: ExprKind::String(_), span }])) =
            annotation.construction()
            && annotation.is_spec()
        {
            let inside = Span { start: span.start + 1, end: span.end - 1, ..*span };
            annotation.local_type = Some(Box::new(parse_local_type(self.text, inside)));
        }
        self.specs
            .extend((annotation.is_spec() || annotation.is_non_null()).then_some(annotation.span));
        Ok(annotation)
    }
}
