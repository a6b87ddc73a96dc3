//! Protocols and their steps.

use super::declaration::Named;
use super::{Kind, Parsed, Parser};
use crate::source::Span;
use crate::syntax::tree::{
    CallStep, DeclarationKind, Expr, IgnoreTarget, Protocol, Step, StepKind, Steps, Word,
};

impl<'a> Parser<'a> {
    pub fn protocol(&mut self) -> Parsed<Named<'a>> {
        self.bump();
        let name = self.upper("a protocol's name")?;
        let start = self.span();
        let body = Steps { steps: Vec::new(), span: start };
        let mut protocol = Protocol {
            bindings: Vec::new(),
            shared: Vec::new(),
            families: Vec::new(),
            ignored: Vec::new(),
            body,
        };
        self.braced(
            |_| false,
            |parser| {
                if protocol.body.steps.is_empty() && parser.role_declaration(&mut protocol)? {
                    return parser.semicolon();
                }
                parser.step().map(|step| protocol.body.steps.push(step))
            },
        )?;
        protocol.body.span = self.since(start);
        Ok((name, DeclarationKind::Protocol(protocol)))
    }

    /// Reads a `role`, `shared`, `family` or `ignore` line up to its `;`, and tells whether there is one.
    fn role_declaration(&mut self, protocol: &mut Protocol<'a>) -> Parsed<bool> {
        if self.eat_word("role") {
            let role = self.upper("a role's name")?;
            self.expect(Kind::Assign)?;
            protocol.bindings.push((role, self.lower("a variable's name")?));
        } else if self.eat_word("shared") {
            let role = self.upper("the name of a class, an object or a role")?;
            protocol.shared.push((role, self.clause("invariant")?));
            if self.at(Kind::Comma) {
                return self.expected_with_help("`;`", "give each shared role a line of its own");
            }
        } else if self.eat_word("family") {
            protocol.families.push(self.upper("a class's name")?);
        } else if self.eat_word("ignore") {
            if self.eat(Kind::Star) {
                protocol.ignored.push(IgnoreTarget::Others(self.previous()));
                return Ok(true);
            }
            protocol.ignored.push(self.ignore_target()?);
            while self.eat(Kind::Comma) {
                protocol.ignored.push(self.ignore_target()?);
            }
        } else {
            return Ok(false);
        }
        Ok(true)
    }

    fn ignore_target(&mut self) -> Parsed<IgnoreTarget<'a>> {
        let name = self.upper("a class's name, or `Role.method`")?;
        if !self.eat(Kind::Dot) {
            return Ok(IgnoreTarget::Class(name));
        }
        Ok(IgnoreTarget::Method(name, self.lower("a method's name")?))
    }

    fn steps(&mut self) -> Parsed<Steps<'a>> {
        let start = self.span();
        let (steps, _) = self.nested(|parser| parser.braced(|_| false, Self::step))?;
        Ok(Steps { steps, span: self.since(start) })
    }

    fn role(&mut self) -> Parsed<Word<'a>> {
        if self.at_word("main") { Ok(self.bump()) } else { self.upper("a role's name") }
    }

    fn clause(&mut self, keyword: &str) -> Parsed<Option<Expr<'a>>> {
        if self.eat_word(keyword) { self.expression().map(Some) } else { Ok(None) }
    }

    fn step(&mut self) -> Parsed<Step<'a>> {
        let start = self.span();
        if self.eat_word("repeat") {
            let invariant = self.clause("invariant")?;
            let span = self.since(start);
            return Ok(Step { kind: StepKind::Repeat(invariant, self.steps()?), span });
        }
        if self.eat_word("each") {
            let family = self.upper("a family's name")?;
            let invariant = self.clause("invariant")?;
            let span = self.since(start);
            return Ok(Step { kind: StepKind::Each(family, invariant, self.steps()?), span });
        }
        if self.eat_word("choice") {
            return self.choice(start);
        }
        if let Some(word) =
            ["role", "shared", "family", "ignore"].into_iter().find(|it| self.at_word(it))
        {
            let help = format!("move the `{word}` lines before the protocol's first step");
            return self.expected_with_help("a step", &help);
        }
        if !self.at(Kind::Upper) && !self.at_word("main") {
            return self.expected_with_help(
                "a step",
                "a step starts with a role, `choice`, `repeat` or `each`",
            );
        }
        let role = self.bump();
        let kind = if self.at(Kind::Arrow) || self.at(Kind::BothArrow) {
            return self.call_step(role);
        } else if self.eat_word("reads") {
            StepKind::Reads(role, self.expression()?)
        } else if self.eat_word("ensures") {
            StepKind::Ensures(role, self.expression()?)
        } else if self.eat_word("awaits") {
            return self.awaits(role);
        } else {
            return self.expected("`->`, `<->`, `reads`, `awaits` or `ensures`");
        };
        let span = self.since(start);
        self.semicolon()?;
        Ok(Step { kind, span })
    }

    fn call_step(&mut self, caller: Word<'a>) -> Parsed<Step<'a>> {
        let is_awaited = self.at(Kind::BothArrow);
        self.bump();
        let callee = self.role()?;
        if !self.eat(Kind::Dot) {
            return self.expected_with_help("`.`", "a call is written `Caller -> Callee.method;`");
        }
        let method = self.lower("a method's name")?;
        if self.at(Kind::OpenParen) {
            return self.expected_with_help(
                "`;`",
                "a step lists no arguments: speak of them in `requires`",
            );
        }
        let future = if self.eat_word("as") { Some(self.lower("a future's name")?) } else { None };
        let again = self.eat_word("again").then(|| self.previous());
        let (requires, ensures) = match again {
            Some(_) => (None, None),
            None => (self.clause("requires")?, self.clause("ensures")?),
        };
        let repeats_call = self.at(Kind::OpenBrace)
            || ["requires", "ensures"].iter().any(|clause| self.at_word(clause));
        if self.at_word("again") || again.is_some() && repeats_call {
            let help = "`again` stands for the conditions and the block of the call around it, so \
                        it has none of its own";
            return self.expected_with_help("`;`", help);
        }
        if ["as", "requires", "ensures"].iter().any(|clause| self.at_word(clause)) {
            let help = "a call has `as`, `requires` and `ensures` at most once each, in this \
                        order; join formulas with `&&`";
            return self.expected_with_help("`;`", help);
        }
        let span = self.since(caller.span);
        let block = match self.at(Kind::OpenBrace) {
            true => Some(self.steps()?),
            false => self.semicolon().map(|()| None)?,
        };
        let call = CallStep {
            caller,
            callee,
            method,
            future,
            requires,
            ensures,
            is_awaited,
            again,
            block,
        };
        Ok(Step { kind: StepKind::Call(call), span })
    }

    fn awaits(&mut self, role: Word<'a>) -> Parsed<Step<'a>> {
        let mut futures = vec![self.expression()?];
        while self.eat(Kind::Comma) {
            futures.push(self.expression()?);
        }
        let invariant = self.clause("invariant")?;
        let span = self.since(role.span);
        let block = if self.at(Kind::OpenBrace) {
            self.steps()?
        } else {
            self.semicolon()?;
            Steps { steps: Vec::new(), span: self.previous() }
        };
        Ok(Step { kind: StepKind::Awaits { role, futures, invariant, block }, span })
    }

    fn choice(&mut self, start: Span) -> Parsed<Step<'a>> {
        if !self.eat_word("at") {
            return self.expected_with_help(
                "`at`",
                "name the role that chooses: `choice at Role { ... } or { ... }`",
            );
        }
        let role = self.role()?;
        let span = self.since(start);
        let mut branches = vec![self.steps()?];
        while self.eat_word("or") {
            branches.push(self.steps()?);
        }
        if branches.len() == 1 {
            self.report(
                self.mismatch("`or`")
                    .help("a choice has two or more branches; `or { }` is an empty one"),
            );
        }
        Ok(Step { kind: StepKind::Choice(role, branches), span })
    }
}
