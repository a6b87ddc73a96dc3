//! Interfaces, classes, objects and traits.

use super::declaration::Named;
use super::{Failed, Kind, Parsed, Parser};
use crate::diagnostic::{Code, Diagnostic};
use crate::syntax::tree::{
    Class, DeclarationKind, Method, MethodSet, Path, Signature, TraitOperation, Variable,
};

impl<'a> Parser<'a> {
    pub fn at_method(&self) -> bool {
        self.name_after_type(0).is_some_and(|name| self.peek(name + 1) == Kind::OpenParen)
    }

    pub fn interface(&mut self) -> Parsed<Named<'a>> {
        self.bump();
        let name = self.upper("an interface's name")?;
        let extends = self.interfaces_after(Kind::Extends)?;
        Ok((name, DeclarationKind::Interface { extends, methods: self.signatures()? }))
    }

    fn interfaces_after(&mut self, keyword: Kind) -> Parsed<Vec<Path<'a>>> {
        match self.eat(keyword) {
            true => self.separated(Kind::Comma, |parser| parser.path("an interface's name", false)),
            false => Ok(Vec::new()),
        }
    }

    fn signatures(&mut self) -> Parsed<Vec<Signature<'a>>> {
        let terminated = |parser: &mut Self| {
            parser.signature().and_then(|signature| parser.semicolon().map(|()| signature))
        };
        Ok(self.braced(|_| false, terminated)?.0)
    }

    fn signature(&mut self) -> Parsed<Signature<'a>> {
        let annotations = self.annotations()?;
        let result = self.ty()?;
        let name = self.lower("a method's name")?;
        Ok(Signature { annotations, result, name, parameters: self.parameters()? })
    }

    fn method(&mut self) -> Parsed<Method<'a>> {
        Ok(Method { signature: self.signature()?, body: self.block()? })
    }

    pub fn class(&mut self) -> Parsed<Named<'a>> {
        let mut class = Class { is_object: self.bump().text == "object", ..Class::default() };
        let name =
            self.upper(if class.is_object { "an object's name" } else { "a class's name" })?;
        if self.at(Kind::OpenParen) {
            if class.is_object {
                return self.expected_with_help(
                    "`{`",
                    "an `object` has no parameters: give its fields values",
                );
            }
            class.parameters = self.parameters()?;
        }
        class.implements = self.interfaces_after(Kind::Implements)?;
        self.braced(|_| false, |parser| parser.member(&mut class))?;
        Ok((name, DeclarationKind::Class(class)))
    }

    fn member(&mut self, class: &mut Class<'a>) -> Parsed<()> {
        // After an error the braces may be miscounted, and a method's statements be left over.
        if !matches!(self.peek(0), Kind::Upper | Kind::OpenBracket) && self.has_errors() {
            return Err(Failed);
        }
        if self.at(Kind::OpenBrace) {
            // A block after the methods is more likely the main block after a forgotten `}`.
            if class.init.is_some() || !class.is_object && !class.methods.is_empty() {
                let error = Diagnostic::error(
                    Code::Syntax,
                    "a class has one init block, which stands before its methods",
                );
                return self.fail(
                    error
                        .at(self.span(), "")
                        .help("if this is the main block, close the class with `}` first"),
                );
            }
            class.init = Some(self.block()?);
        } else if self.eat_word("recover") {
            class.recover.extend(self.branches()?);
        } else if self.eat_word("uses") {
            class.uses.push(self.trait_operations()?);
            self.semicolon()?;
        } else {
            let annotations = self.annotations()?;
            let ty = self.ty()?;
            let name = self.lower("the name of a field or a method")?;
            if self.at(Kind::OpenParen) {
                let signature =
                    Signature { annotations, result: ty, name, parameters: self.parameters()? };
                class.methods.push(Method { signature, body: self.block()? });
            } else {
                let value = if self.eat(Kind::Assign) { Some(self.expression()?) } else { None };
                class.fields.push((Variable { annotations, ty, name }, value));
                self.semicolon()?;
            }
        }
        Ok(())
    }

    pub fn trait_declaration(&mut self) -> Parsed<Named<'a>> {
        self.bump();
        let name = self.upper("a trait's name")?;
        self.expect(Kind::Assign)?;
        let operations = self.trait_operations()?;
        self.eat(Kind::Semicolon);
        Ok((name, DeclarationKind::Trait(operations)))
    }

    fn trait_operations(&mut self) -> Parsed<Vec<TraitOperation<'a>>> {
        let mut operations = vec![TraitOperation::Adds(self.method_set()?)];
        loop {
            operations.push(if self.eat_word("adds") {
                TraitOperation::Adds(self.method_set()?)
            } else if self.eat_word("modifies") {
                TraitOperation::Modifies(self.method_set()?)
            } else if !self.eat_word("removes") {
                return Ok(operations);
            } else if self.at(Kind::OpenBrace) {
                TraitOperation::Removes(self.signatures()?)
            } else {
                let signature = self.signature()?;
                // The signature's `;` is left alone if it is the one that ends the `uses`.
                if matches!(self.text_ahead(1), ";" | "adds" | "modifies" | "removes") {
                    self.semicolon()?;
                }
                TraitOperation::Removes(vec![signature])
            });
        }
    }

    fn method_set(&mut self) -> Parsed<MethodSet<'a>> {
        Ok(match self.peek(0) {
            Kind::OpenBrace => MethodSet::Methods(self.braced(|_| false, Self::method)?.0),
            Kind::Upper if !self.at_method() => {
                MethodSet::Named(self.path("a trait's name", false)?)
            }
            _ => MethodSet::Methods(vec![self.method()?]),
        })
    }
}
