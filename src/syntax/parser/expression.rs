//! Pure expressions, formulas and patterns.

use super::{Dialect, Kind, Parsed, Parser};
use crate::diagnostic::{Code, Diagnostic};
use crate::source::Span;
use crate::syntax::limits;
use crate::syntax::tree::{Expr, ExprKind, FunctionArgument, Operator, Path, Pattern, Quantifier};

const UNARY: u8 = 7;

impl<'a> Parser<'a> {
    pub fn expression(&mut self) -> Parsed<Expr<'a>> {
        self.operators(0)
    }

    pub fn expression_after(&mut self, kind: Kind) -> Parsed<Expr<'a>> {
        self.expect(kind)?;
        self.expression()
    }

    pub fn arguments(&mut self) -> Parsed<Vec<Expr<'a>>> {
        self.list(Kind::OpenParen, Kind::CloseParen, Self::expression)
    }

    /// The binary operator that a token stands for, and how tightly it binds.
    pub fn operator(&self, kind: Kind) -> Option<(Operator, u8)> {
        Some(match kind {
            Kind::Implies if self.dialect != Dialect::Code => (Operator::Implies, 0),
            Kind::Or => (Operator::Or, 1),
            Kind::And => (Operator::And, 2),
            Kind::Equal => (Operator::Equal, 3),
            Kind::Assign if self.dialect == Dialect::LocalType => (Operator::Equal, 3),
            Kind::NotEqual => (Operator::NotEqual, 3),
            Kind::Less => (Operator::Less, 4),
            Kind::LessOrEqual => (Operator::LessOrEqual, 4),
            Kind::Greater => (Operator::Greater, 4),
            Kind::GreaterOrEqual => (Operator::GreaterOrEqual, 4),
            Kind::Plus => (Operator::Add, 5),
            Kind::Minus => (Operator::Subtract, 5),
            Kind::Star => (Operator::Multiply, 6),
            Kind::Slash => (Operator::Divide, 6),
            Kind::Percent => (Operator::Remainder, 6),
            _ => return None,
        })
    }

    /// An expression whose operators bind at least as tightly as `weakest`.
    fn operators(&mut self, weakest: u8) -> Parsed<Expr<'a>> {
        let around = std::mem::replace(&mut self.deepest, self.depth);
        let start = self.span();
        let mut left = self.nested(Self::operand)?;
        loop {
            let is_cast = self.at_word("as") && self.peek(1) == Kind::Upper;
            let operator = self.operator(self.peek(0)).filter(|&(_, strength)| strength >= weakest);
            if operator.is_none() && !is_cast && !self.at(Kind::Implements) {
                break;
            }
            // The left operand becomes a child of this operator, so it is one level deeper.
            self.reach(self.deepest + 1)?;
            self.bump();
            let kind = match operator {
                Some((operator, strength)) => {
                    let strength =
                        if operator == Operator::Implies { strength } else { strength + 1 };
                    let right = self.nested(|parser| parser.operators(strength))?;
                    ExprKind::Binary(operator, Box::new(left), Box::new(right))
                }
                None if is_cast => {
                    ExprKind::Cast(Box::new(left), self.path("an interface's name", false)?)
                }
                None => {
                    ExprKind::Implements(Box::new(left), self.path("an interface's name", false)?)
                }
            };
            left = Expr { kind, span: self.since(start) };
        }
        self.deepest = self.deepest.max(around);
        Ok(left)
    }

    fn operand(&mut self) -> Parsed<Expr<'a>> {
        let start = self.span();
        let kind = match self.peek(0) {
            Kind::OpenParen => self.parenthesized(Self::expression)?.kind,
            // Older models write `~` for `!`.
            Kind::Bang | Kind::Tilde | Kind::Minus => {
                let wrap = if self.bump().text == "-" { ExprKind::Negate } else { ExprKind::Not };
                wrap(Box::new(self.operators(UNARY)?))
            }
            Kind::Lower | Kind::Upper => self.named()?,
            Kind::Integer | Kind::Float | Kind::String => self.literal()?,
            Kind::TemplateHead => self.template()?,
            Kind::When | Kind::If => self.conditional()?,
            Kind::Case => self.case()?,
            Kind::Let => self.bindings()?,
            Kind::This
                if self.peek(1) == Kind::Dot
                    && self.peek(2) == Kind::Lower
                    && self.peek(3) != Kind::OpenParen =>
            {
                self.position += 2;
                ExprKind::Field(self.bump())
            }
            _ if self.eat(Kind::This) => ExprKind::This,
            _ if self.eat(Kind::Null) => ExprKind::Null,
            _ if self.eat(Kind::Destiny) => ExprKind::Destiny,
            _ => return self.expected("an expression"),
        };
        Ok(Expr { kind, span: self.since(start) })
    }

    fn named(&mut self) -> Parsed<ExprKind<'a>> {
        if self.dialect == Dialect::Property
            && let Some(operand) = self.property_operand()?
        {
            return Ok(operand);
        }
        if self.dialect != Dialect::Code {
            if (self.at_word("exists") || self.at_word("forall")) && self.peek(1) == Kind::Upper {
                return self.quantified();
            }
            if self.at_word("main") && self.peek(1) == Kind::Dot {
                let role = self.bump();
                self.bump();
                let name = self.lower("a variable's name")?.text;
                let span = self.since(role.span);
                return Ok(ExprKind::Variable(Path {
                    qualifier: Some(role.text.into()),
                    name,
                    span,
                }));
            }
        }
        let path = self.path("a name", true)?;
        let is_constructor = path.name.starts_with(|first: char| first.is_ascii_uppercase());
        Ok(match self.peek(0) {
            _ if is_constructor => ExprKind::Construct(
                path,
                self.optional_list(Kind::OpenParen, Kind::CloseParen, Self::expression)?,
            ),
            Kind::OpenParen if self.at_function_arguments() => {
                let functions =
                    self.list(Kind::OpenParen, Kind::CloseParen, Self::function_argument)?;
                ExprKind::ApplyPartial(Box::new(path), functions, self.arguments()?)
            }
            Kind::OpenParen => ExprKind::Apply(path, self.arguments()?),
            Kind::OpenBracket => ExprKind::ApplyToList(
                path,
                self.list(Kind::OpenBracket, Kind::CloseBracket, Self::expression)?,
            ),
            _ => ExprKind::Variable(path),
        })
    }

    /// Whether this `(` opens the functions of a partial application, as in `map(f)(list)`.
    fn at_function_arguments(&self) -> bool {
        let mut ahead = 1;
        while self.peek(ahead) == Kind::Lower && self.peek(ahead + 1) == Kind::Comma {
            ahead += 2;
        }
        match (self.peek(ahead), self.peek(ahead + 1)) {
            (Kind::Lower, Kind::CloseParen) => self.peek(ahead + 2) == Kind::OpenParen,
            (Kind::OpenParen, Kind::CloseParen | Kind::OpenBracket) => true,
            (Kind::OpenParen, Kind::Upper) => self.name_after_type(ahead + 1).is_some(),
            _ => false,
        }
    }

    fn function_argument(&mut self) -> Parsed<FunctionArgument<'a>> {
        if !self.at(Kind::OpenParen) {
            return Ok(FunctionArgument::Named(self.lower("a function's name")?.into()));
        }
        let parameters = self.parameters()?;
        Ok(FunctionArgument::Lambda(parameters, self.expression_after(Kind::FatArrow)?))
    }

    fn quantified(&mut self) -> Parsed<ExprKind<'a>> {
        let quantifier =
            if self.bump().text == "exists" { Quantifier::Exists } else { Quantifier::Forall };
        let variable = self.variable()?;
        Ok(ExprKind::Quantified(
            quantifier,
            Box::new(variable),
            Box::new(self.expression_after(Kind::Colon)?),
        ))
    }

    fn conditional(&mut self) -> Parsed<ExprKind<'a>> {
        self.bump();
        let condition = self.expression()?;
        let then = self.expression_after(Kind::Then)?;
        Ok(ExprKind::When(Box::new([condition, then, self.expression_after(Kind::Else)?])))
    }

    fn case(&mut self) -> Parsed<ExprKind<'a>> {
        self.bump();
        let subject = self.expression()?;
        self.expect(Kind::OpenBrace)?;
        let mut branches = Vec::new();
        while branches.is_empty() || !self.eat(Kind::CloseBrace) {
            self.eat(Kind::Bar);
            let pattern = self.pattern()?;
            branches.push((pattern, self.expression_after(Kind::FatArrow)?));
            self.eat(Kind::Semicolon);
        }
        Ok(ExprKind::Case(Box::new(subject), branches))
    }

    /// Parses from a `let`, or from the comma before a further binding.
    fn bindings(&mut self) -> Parsed<ExprKind<'a>> {
        self.bump();
        let variable = if self.at(Kind::OpenParen) {
            self.parenthesized(Self::variable)?
        } else {
            self.variable()?
        };
        let value = self.expression_after(Kind::Assign)?;
        let body = if self.at(Kind::Comma) {
            let start = self.span();
            Expr { kind: self.nested(Self::bindings)?, span: self.since(start) }
        } else {
            self.expression_after(Kind::In)?
        };
        Ok(ExprKind::Let(Box::new(variable), Box::new(value), Box::new(body)))
    }

    fn literal(&mut self) -> Parsed<ExprKind<'a>> {
        let kind = self.peek(0);
        let text = self.text_ahead(0);
        if kind != Kind::String && text.len() > limits::DIGITS {
            let message = format!("this number has more than {} digits", limits::DIGITS);
            let start = Span { end: self.span().start + 1, ..self.span() };
            return self.give_up(Diagnostic::error(Code::Limit, message).at(start, ""));
        }
        let span = self.bump().span;
        Ok(match kind {
            Kind::Integer => ExprKind::Integer(text),
            Kind::Float => ExprKind::Float(text.parse().unwrap_or(f64::INFINITY)),
            _ => ExprKind::String(self.unescaped(&text[1..text.len() - 1], span)),
        })
    }

    fn unescaped(&mut self, inside: &str, span: Span) -> String {
        let mut text = String::with_capacity(inside.len());
        let mut characters = inside.char_indices();
        while let Some((at, character)) = characters.next() {
            let escaped = if character == '\\' { characters.next() } else { None };
            text.push(match escaped.map(|(_, escaped)| escaped) {
                None => character,
                Some('n') => '\n',
                Some('r') => '\r',
                Some('t') => '\t',
                Some(quoted @ ('"' | '\\')) => quoted,
                Some(other) => {
                    let start = span.start + 1 + at as u32;
                    let error = Diagnostic::error(
                        Code::Syntax,
                        format!("unknown escape `\\{}`", other.escape_debug()),
                    )
                    .at(Span { start, end: start + 1 + other.len_utf8() as u32, ..span }, "")
                    .help(r#"the escapes are `\n`, `\r`, `\t`, `\"` and, for a backslash, `\\`"#);
                    self.report(error);
                    other
                }
            });
        }
        text
    }

    fn template(&mut self) -> Parsed<ExprKind<'a>> {
        let mut parts = Vec::new();
        loop {
            let piece = self.bump();
            let text = unescaped_template(&piece.text[1..piece.text.len() - 1]);
            parts.push(Expr { kind: ExprKind::String(text), span: piece.span });
            if piece.text.ends_with('`') {
                return Ok(ExprKind::Template(parts));
            }
            parts.push(self.expression()?);
            // Lowering joins the parts by `+`, so each adds a level.
            self.reach(self.deepest + 2)?;
            if !self.at(Kind::TemplateTail) {
                return self.expected("`$`");
            }
        }
    }

    pub fn pattern(&mut self) -> Parsed<Pattern<'a>> {
        let start = self.span();
        Ok(match self.peek(0) {
            _ if self.eat(Kind::Underscore) => Pattern::Wildcard,
            Kind::Integer | Kind::Float | Kind::String | Kind::Null => {
                Pattern::Literal(self.operand()?)
            }
            Kind::Minus if self.peek(1) == Kind::Integer => {
                self.bump();
                let kind = ExprKind::Negate(Box::new(self.operand()?));
                Pattern::Literal(Expr { kind, span: self.since(start) })
            }
            Kind::Lower => Pattern::Variable(self.lower("a variable's name")?),
            Kind::Upper => {
                let constructor = self.path("a constructor's name", false)?;
                let parts = self.optional_list(Kind::OpenParen, Kind::CloseParen, |parser| {
                    parser.nested(Self::pattern)
                })?;
                Pattern::Construct(constructor, parts)
            }
            _ => return self.expected("a pattern"),
        })
    }
}

/// A backslash is read together with the next character, and is dropped only before a delimiter.
fn unescaped_template(inside: &str) -> String {
    let mut text = String::with_capacity(inside.len());
    let mut characters = inside.chars();
    while let Some(character) = characters.next() {
        let escaped = if character == '\\' { characters.next() } else { None };
        if !matches!(escaped, Some('`' | '$')) {
            text.push(character);
        }
        text.extend(escaped);
    }
    text
}
