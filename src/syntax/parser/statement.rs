//! Statements, and the expressions with an effect that they hold.

use super::{Kind, Parsed, Parser, Token};
use crate::source::Span;
use crate::syntax::tree::{
    Block, Branch, Call, CallMode, Effect, Expr, ExprKind, Guard, Interval, Stmt, StmtKind,
};

impl<'a> Parser<'a> {
    pub fn block(&mut self) -> Parsed<Block<'a>> {
        let (statements, end) = self.braced(Self::at_method, Self::statement)?;
        Ok(Block { statements, end })
    }

    fn statement(&mut self) -> Parsed<Stmt<'a>> {
        self.statement_ending_with(Self::semicolon)
    }

    fn boxed_statement(&mut self) -> Parsed<Box<Stmt<'a>>> {
        self.statement().map(Box::new)
    }

    fn statement_ending_with(&mut self, end: fn(&mut Self) -> Parsed<()>) -> Parsed<Stmt<'a>> {
        let annotations = self.annotations()?;
        let start = self.span();
        let kind = self.nested(|parser| match parser.peek(0) {
            Kind::OpenBrace => parser.block().map(StmtKind::Block),
            Kind::If if !parser.at_conditional_expression() => parser.if_statement(),
            Kind::Switch => parser.switch(),
            Kind::Case if !parser.at_case_operand() => parser.switch(),
            Kind::While | Kind::Foreach => parser.repetition(),
            Kind::Try => parser.try_statement(),
            _ => parser.simple_statement().and_then(|kind| end(parser).map(|()| kind)),
        })?;
        Ok(Stmt { annotations, kind, span: self.since(start) })
    }

    /// The distance to the token after the `close` that matches the next `open`.
    fn after_brackets(&self, open: Kind, close: Kind) -> usize {
        let mut depth = 0;
        let closes = |token: &Token| {
            depth += i32::from(token.kind == open) - i32::from(token.kind == close);
            token.kind == close && depth <= 0
        };
        self.tokens[self.position..]
            .iter()
            .take(LOOKAHEAD)
            .position(closes)
            .map_or(0, |ahead| ahead + 1)
    }

    fn at_conditional_expression(&self) -> bool {
        let after_condition = self.after_brackets(Kind::OpenParen, Kind::CloseParen);
        match self.peek(1) {
            Kind::OpenParen => self.peek(after_condition) == Kind::Then,
            _ => (0..LOOKAHEAD)
                .map(|ahead| self.peek(ahead))
                .find(|kind| {
                    matches!(kind, Kind::Then | Kind::Semicolon | Kind::OpenBrace | Kind::End)
                })
                .is_some_and(|kind| kind == Kind::Then),
        }
    }

    /// Whether this `case` is an operand, the future of a `get` or the target of a call.
    fn at_case_operand(&self) -> bool {
        // The subject may hold other `case` expressions, whose branches come first.
        let mut open_cases = 0;
        let mut depth = 0;
        let ends_it = |token: &Token| {
            open_cases += i32::from(token.kind == Kind::Case && depth == 0);
            depth += i32::from(token.kind == Kind::OpenBrace);
            depth -= i32::from(token.kind == Kind::CloseBrace);
            open_cases -= i32::from(token.kind == Kind::CloseBrace && depth == 0);
            open_cases == 0
        };
        let mut tokens = self.tokens[self.position..].iter().take(LOOKAHEAD);
        let Some(after) = tokens.position(ends_it).map(|last| last + 1) else { return false };
        match self.peek(after) {
            Kind::Dot | Kind::Bang | Kind::Implements => true,
            Kind::Lower => self.text_ahead(after) == "as" && self.peek(after + 1) == Kind::Upper,
            // A `-` may also start the next statement, and either reading does the same.
            kind => kind != Kind::Minus && self.operator(kind).is_some(),
        }
    }

    fn if_statement(&mut self) -> Parsed<StmtKind<'a>> {
        self.bump();
        let condition = self.parenthesized(Self::expression)?;
        let then = self.boxed_statement()?;
        let otherwise = if self.eat(Kind::Else) { Some(self.boxed_statement()?) } else { None };
        Ok(StmtKind::If(condition, then, otherwise))
    }

    /// A `switch`, the older `case` statement, or a `case` expression whose value is dropped.
    fn switch(&mut self) -> Parsed<StmtKind<'a>> {
        if self.eat(Kind::Switch) {
            return Ok(StmtKind::Switch(self.parenthesized(Self::expression)?, self.branches()?));
        }
        self.bump();
        let subject = self.expression()?;
        let end = |parser: &mut Self| match parser.peek(0) {
            Kind::Bar | Kind::CloseBrace => Ok(()),
            _ => parser.semicolon(),
        };
        let (branches, _) = self.braced(Self::at_method, |parser| {
            parser.eat(Kind::Bar);
            parser.branch_ending_with(end)
        })?;
        self.eat(Kind::Semicolon);
        Ok(StmtKind::Switch(subject, branches))
    }

    pub fn branches(&mut self) -> Parsed<Vec<Branch<'a>>> {
        Ok(self.braced(Self::at_method, |parser| parser.branch_ending_with(Self::semicolon))?.0)
    }

    fn branch_ending_with(&mut self, end: fn(&mut Self) -> Parsed<()>) -> Parsed<Branch<'a>> {
        let pattern = self.pattern()?;
        self.expect(Kind::FatArrow)?;
        Ok((pattern, self.statement_ending_with(end)?))
    }

    fn repetition(&mut self) -> Parsed<StmtKind<'a>> {
        if self.eat(Kind::While) {
            return Ok(StmtKind::While(
                self.parenthesized(Self::expression)?,
                self.boxed_statement()?,
            ));
        }
        self.bump();
        self.expect(Kind::OpenParen)?;
        let element = self.lower("a variable's name")?;
        let index =
            if self.eat(Kind::Comma) { Some(self.lower("a variable's name")?) } else { None };
        let list = self.expression_after(Kind::In)?;
        self.expect(Kind::CloseParen)?;
        Ok(StmtKind::Foreach { element, index, list, body: self.boxed_statement()? })
    }

    fn try_statement(&mut self) -> Parsed<StmtKind<'a>> {
        self.bump();
        let body = self.boxed_statement()?;
        self.expect(Kind::Catch)?;
        let catches = if self.at(Kind::OpenBrace) {
            self.branches()?
        } else {
            vec![self.branch_ending_with(Self::semicolon)?]
        };
        let finally = if self.eat(Kind::Finally) { Some(self.boxed_statement()?) } else { None };
        Ok(StmtKind::Try { body, catches, finally })
    }

    /// Parses a statement that ends in `;`, and leaves the `;` to the caller.
    fn simple_statement(&mut self) -> Parsed<StmtKind<'a>> {
        Ok(match self.peek(0) {
            _ if self.eat(Kind::Skip) => StmtKind::Skip,
            _ if self.eat(Kind::Suspend) => StmtKind::Suspend,
            Kind::Return if self.peek(1) == Kind::Semicolon => {
                self.bump();
                return self
                    .expected_with_help("a value", "to return no value, write `return Unit;`");
            }
            _ if self.eat(Kind::Return) => StmtKind::Return(self.effect()?),
            _ if self.eat(Kind::Assert) => StmtKind::Assert(self.effect()?),
            _ if self.eat(Kind::Throw) => StmtKind::Throw(self.expression()?),
            _ if self.eat(Kind::Die) => StmtKind::Die(self.expression()?),
            _ if self.eat(Kind::MoveCogTo) => StmtKind::MoveCogTo(self.expression()?),
            Kind::Duration => StmtKind::Duration(self.interval()?),
            Kind::Await => self.await_statement()?,
            Kind::Upper if self.at_variable() => {
                let ty = self.ty()?;
                let name = self.lower("a variable's name")?;
                StmtKind::Declare(
                    ty,
                    name,
                    if self.eat(Kind::Assign) { Some(self.effect()?) } else { None },
                )
            }
            Kind::Lower
                if self.peek(1) == Kind::Lower
                    && matches!(self.peek(2), Kind::Assign | Kind::Semicolon) =>
            {
                return self.expected_name("a type's name", "an upper-case");
            }
            Kind::Lower
                if self.at_word("for")
                    && self.peek(1) == Kind::OpenParen
                    && self.peek(3) == Kind::Lower =>
            {
                return self.expected_with_help(
                    "a statement",
                    "ABS has `while (c)` and `foreach (x in list)`",
                );
            }
            Kind::Semicolon | Kind::Else | Kind::CloseBrace => return self.expected("a statement"),
            _ => match self.effect()? {
                Effect::Pure(
                    target @ Expr { kind: ExprKind::Variable(_) | ExprKind::Field(_), .. },
                ) if self.eat(Kind::Assign) => StmtKind::Assign(target, self.effect()?),
                effect => StmtKind::Effect(effect),
            },
        })
    }

    fn at_variable(&self) -> bool {
        let after = self.after_path(0);
        self.name_after_type(0).is_some()
            || matches!(self.peek(after), Kind::Less | Kind::Upper)
            || self.peek(after).is_keyword()
    }

    fn interval(&mut self) -> Parsed<Interval<'a>> {
        self.bump();
        self.parenthesized(|parser| {
            let min = parser.expression()?;
            Ok(Interval {
                min,
                max: if parser.eat(Kind::Comma) {
                    Some(Box::new(parser.expression()?))
                } else {
                    None
                },
            })
        })
    }

    fn await_statement(&mut self) -> Parsed<StmtKind<'a>> {
        let start = self.bump().span;
        let mut guards = Vec::new();
        while guards.is_empty() || self.eat(Kind::Ampersand) {
            if self.at(Kind::Duration) {
                guards.push(Guard::Duration(self.interval()?));
                continue;
            }
            let subject = self.expression()?;
            if guards.is_empty() && self.at(Kind::Bang) {
                return Ok(StmtKind::Effect(self.call(CallMode::Awaited, subject, start)?));
            }
            guards.push(if self.eat(Kind::Question) {
                Guard::Future(subject)
            } else {
                Guard::Condition(subject)
            });
        }
        if self.at(Kind::And) {
            return self.expected_with_help("`;`", "guards are joined by a single `&`");
        }
        Ok(StmtKind::Await(guards))
    }

    fn effect(&mut self) -> Parsed<Effect<'a>> {
        let start = self.span();
        if self.eat(Kind::New) {
            let local = self.eat_word("local");
            if self.at_word("cog") {
                return self.expected_with_help(
                    "a class's name",
                    "today a plain `new` makes a cog: drop `cog`",
                );
            }
            let class = self.path("a class's name", false)?;
            let arguments = self.arguments()?;
            return Ok(Effect::New { class, local, arguments, span: self.since(start) });
        }
        let awaited = self.eat(Kind::Await);
        let subject = self.expression()?;
        match self.peek(0) {
            Kind::Bang => self.call(
                if awaited { CallMode::Awaited } else { CallMode::Asynchronous },
                subject,
                start,
            ),
            _ if awaited => self.expected_with_help(
                "`!`",
                "to get a future's value, write `await f?;` and then `f.get`",
            ),
            Kind::Dot if self.text_ahead(1) == "get" && self.peek(2) != Kind::OpenParen => {
                self.position += 2;
                Ok(Effect::Get(subject, self.since(start)))
            }
            Kind::Dot if self.peek(2) == Kind::OpenParen => {
                self.call(CallMode::Synchronous, subject, start)
            }
            _ => Ok(Effect::Pure(subject)),
        }
    }

    fn call(&mut self, mode: CallMode, callee: Expr<'a>, start: Span) -> Parsed<Effect<'a>> {
        self.bump();
        let method = self.lower("a method's name")?;
        let arguments = self.arguments()?;
        Ok(Effect::Call(Box::new(Call {
            mode,
            callee,
            method,
            arguments,
            span: self.since(start),
        })))
    }
}

/// How many tokens are searched to tell a rare expression from the statement that starts like it.
const LOOKAHEAD: usize = 1_000;
