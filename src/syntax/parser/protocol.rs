//! Protocols and their steps.

use super::declaration::Named;
use super::{Kind, Parsed, Parser};
use crate::source::Span;
use crate::syntax::tree::{CallStep, DeclarationKind, Expr, Protocol, Step, StepKind, Steps, Word};

impl<'a> Parser<'a> {
    pub fn protocol(&mut self) -> Parsed<Named<'a>> {
        self.bump();
        let name = self.upper("a protocol's name")?;
        let start = self.span();
        let mut bindings = Vec::new();
        let mut steps = Vec::new();
        self.braced(
            |_| false,
            |parser| {
                if steps.is_empty() && parser.eat_word("role") {
                    let role = parser.upper("a role's name")?;
                    parser.expect(Kind::Assign)?;
                    bindings.push((role, parser.lower("a variable's name")?));
                    return parser.semicolon();
                }
                parser.step().map(|step| steps.push(step))
            },
        )?;
        Ok((
            name,
            DeclarationKind::Protocol(Protocol {
                bindings,
                body: Steps { steps, span: self.since(start) },
            }),
        ))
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
        if self.eat_word("choice") {
            return self.choice(start);
        }
        if self.at_word("role") {
            return self.expected_with_help(
                "a step",
                "move the `role` lines before the protocol's first step",
            );
        }
        if !self.at(Kind::Upper) && !self.at_word("main") {
            return self
                .expected_with_help("a step", "a step starts with a role, `choice` or `repeat`");
        }
        let role = self.bump();
        let kind = if self.eat(Kind::Arrow) {
            self.call_step(role)?
        } else if self.eat_word("reads") {
            StepKind::Reads(role, self.expression()?)
        } else if self.eat_word("ensures") {
            StepKind::Ensures(role, self.expression()?)
        } else if self.eat_word("awaits") {
            return self.awaits(role);
        } else {
            return self.expected("`->`, `reads`, `awaits` or `ensures`");
        };
        let span = self.since(start);
        self.semicolon()?;
        Ok(Step { kind, span })
    }

    fn call_step(&mut self, caller: Word<'a>) -> Parsed<StepKind<'a>> {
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
        let requires = self.clause("requires")?;
        let ensures = self.clause("ensures")?;
        if ["as", "requires", "ensures"].iter().any(|clause| self.at_word(clause)) {
            let help = "a call has `as`, `requires` and `ensures` at most once each, in this \
                        order; join formulas with `&&`";
            return self.expected_with_help("`;`", help);
        }
        Ok(StepKind::Call(CallStep { caller, callee, method, future, requires, ensures }))
    }

    fn awaits(&mut self, role: Word<'a>) -> Parsed<Step<'a>> {
        let future = self.expression()?;
        let invariant = self.clause("invariant")?;
        let span = self.since(role.span);
        let block = if self.at(Kind::OpenBrace) {
            self.steps()?
        } else {
            self.semicolon()?;
            Steps { steps: Vec::new(), span: self.previous() }
        };
        Ok(Step { kind: StepKind::Awaits { role, future, invariant, block }, span })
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
