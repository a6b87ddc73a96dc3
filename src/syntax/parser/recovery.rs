//! Syntax errors, and where parsing resumes after one, so that one mistake gives one error.

use super::{Failed, Kind, Parsed, Parser, Token};
use crate::diagnostic::{Code, Diagnostic};
use crate::source::Span;
use crate::syntax::limits;

impl Parser<'_> {
    pub fn report(&mut self, error: Diagnostic) {
        let follows_stray_text = (self.position.saturating_sub(1)..=self.position + 1)
            .any(|at| self.tokens.get(at).is_some_and(|token| token.kind == Kind::Invalid));
        if self.position >= self.quiet_until
            && !follows_stray_text
            && self.diagnostics.len() < limits::ERRORS
        {
            self.diagnostics.push(error);
        }
        self.quiet_until = self.quiet_until.max(self.position + 3);
    }

    pub fn has_errors(&self) -> bool {
        self.diagnostics.iter().any(Diagnostic::is_error)
    }

    /// Whether the braces balance and each template string is closed. If not, the text after the
    /// first error is misread, so that later errors mean nothing.
    pub fn has_paired_delimiters(&self) -> bool {
        let count = |kind| self.tokens.iter().filter(|token| token.kind == kind).count();
        let opens_template =
            |token: &Token| self.text[token.start as usize..].starts_with(['`', '$']);
        count(Kind::OpenBrace) == count(Kind::CloseBrace)
            && !self.tokens.iter().any(|token| token.kind == Kind::Invalid && opens_template(token))
    }

    pub fn fail<T>(&mut self, error: Diagnostic) -> Parsed<T> {
        self.report(error);
        Err(Failed)
    }

    /// Reports the error and skips the rest of the file.
    pub fn give_up<T>(&mut self, error: Diagnostic) -> Parsed<T> {
        if self.quiet_until != usize::MAX {
            self.diagnostics.push(error);
        }
        self.position = self.tokens.len() - 1;
        self.quiet_until = usize::MAX;
        Err(Failed)
    }

    pub fn mismatch(&self, expected: &str) -> Diagnostic {
        let found = match self.peek(0) {
            Kind::End => "the end of the text".to_owned(),
            Kind::String | Kind::TemplateHead | Kind::TemplateTail => "a string".to_owned(),
            Kind::Integer | Kind::Float => "a number".to_owned(),
            kind if kind.is_keyword() => format!("the keyword `{}`", self.text_ahead(0)),
            _ => format!("`{}`", self.text_ahead(0).chars().take(60).collect::<String>()),
        };
        let error = Diagnostic::error(Code::Syntax, format!("expected {expected}, found {found}"))
            .at(self.span(), format!("expected {expected}"));
        let is_call = matches!(self.peek(0), Kind::Dot | Kind::Bang) && self.peek(1) == Kind::Lower;
        match self.peek(0) {
            _ if is_call => error.help(EFFECTS_STAND_ALONE),
            Kind::New | Kind::Await if expected == "an expression" => {
                error.help(EFFECTS_STAND_ALONE)
            }
            Kind::Assign if expected != "an expression" && self.after_operand() => {
                error.help("to compare, write `==`")
            }
            Kind::Question if self.after_operand() => {
                error.help("a conditional is `when c then a else b`")
            }
            _ => error,
        }
    }

    fn after_operand(&self) -> bool {
        let previous = self.tokens[self.position.saturating_sub(1)].kind;
        matches!(previous, Kind::Lower | Kind::Integer | Kind::CloseParen)
    }

    pub fn expected<T>(&mut self, expected: &str) -> Parsed<T> {
        self.fail(self.mismatch(expected))
    }

    pub fn expected_with_help<T>(&mut self, expected: &str, help: &str) -> Parsed<T> {
        self.fail(self.mismatch(expected).help(help))
    }

    pub fn expected_name<T>(&mut self, what: &str, case: &str) -> Parsed<T> {
        let error = self.mismatch(what);
        self.fail(match self.peek(0) {
            Kind::Lower | Kind::Upper => error.help(format!("{what} starts with {case} letter")),
            kind if kind.is_keyword() => error.note("a keyword cannot be a name"),
            _ => error,
        })
    }

    fn starts_line(&self) -> bool {
        let gap = self.text.get(self.previous().end as usize..self.span().start as usize);
        gap.is_some_and(|gap| gap.contains('\n'))
    }

    /// Where a `;` is plainly forgotten, goes on as if it were there.
    pub fn semicolon(&mut self) -> Parsed<()> {
        if self.eat(Kind::Semicolon) {
            return Ok(());
        }
        let mut error = self.mismatch("`;`");
        if !self.starts_line() && !matches!(self.peek(0), Kind::CloseBrace | Kind::End) {
            return self.fail(error);
        }

        error.helps.clear();
        self.report(error.at(self.previous().at_end(), "add `;` here"));
        Ok(())
    }

    /// Parses items between braces, and also returns the closing brace. `is_outside` recognises
    /// text that cannot be an item, which shows that the brace is missing.
    pub fn braced<T>(
        &mut self,
        is_outside: fn(&Self) -> bool,
        mut item: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<(Vec<T>, Span)> {
        let open = self.span();
        self.expect(Kind::OpenBrace)?;
        let mut items = Vec::new();
        while !self.eat(Kind::CloseBrace) {
            if self.at(Kind::End) || self.at_declaration() || is_outside(self) {
                // After another error the braces may be miscounted.
                if !self.has_errors() {
                    self.report(self.mismatch("`}`").also(open, "this brace is not closed"));
                }
                break;
            }
            let start = self.position;
            match item(self) {
                Ok(parsed) => items.push(parsed),
                Err(Failed) => self.skip_item(start),
            }
        }
        Ok((items, self.previous()))
    }

    /// Skips the rest of the statement, member or step that began at `start`.
    fn skip_item(&mut self, start: usize) {
        self.skipped_items += 1;
        if self.skipped_items > limits::ERRORS {
            self.position = self.tokens.len() - 1;
        }
        if self.at(Kind::End) {
            return;
        }
        let balance = |open, close| {
            let count = |kind| {
                self.tokens[start..self.position].iter().filter(|token| token.kind == kind).count()
            };
            count(open).saturating_sub(count(close))
        };
        let mut braces = balance(Kind::OpenBrace, Kind::CloseBrace);
        let mut parentheses = 0;
        while !self.at(Kind::End) && (self.position == start || !self.at_declaration()) {
            let kind = self.peek(0);
            if kind == Kind::CloseBrace && braces == 0 {
                break;
            }
            self.bump();
            match kind {
                Kind::OpenBrace => braces += 1,
                Kind::CloseBrace => braces -= 1,
                Kind::OpenParen => parentheses += 1,
                Kind::CloseParen => parentheses -= 1,
                _ => {}
            }
            let ends = braces == 0 && (kind == Kind::CloseBrace || kind == Kind::Semicolon);
            let in_loop_head = kind == Kind::Semicolon
                && !self.starts_line()
                && (parentheses > 0 || self.closes_head());
            let goes_on = matches!(
                self.peek(0),
                Kind::Else
                    | Kind::Catch
                    | Kind::Finally
                    | Kind::Semicolon
                    | Kind::CloseParen
                    | Kind::Comma
            ) || self.at_word("or");
            if ends && !goes_on && !in_loop_head {
                break;
            }
        }
        self.quiet_until = self.quiet_until.max(self.position + 1);
    }

    /// Whether a `)` that nothing opens comes soon, as after the first `;` of another language's
    /// `for (a; b; c)`.
    fn closes_head(&self) -> bool {
        let mut open = 0;
        (0..40).map(|ahead| self.peek(ahead)).take_while(|&kind| kind != Kind::OpenBrace).any(
            |kind| {
                open += i32::from(kind == Kind::OpenParen) - i32::from(kind == Kind::CloseParen);
                open < 0
            },
        )
    }

    /// Skips to the next declaration after the one that began at `start`.
    pub fn skip_declaration(&mut self, start: usize) {
        while !self.at(Kind::End) && (self.position == start || !self.at_declaration()) {
            self.bump();
        }
    }

    /// Whether what follows can only be a module's declaration.
    pub fn at_declaration(&self) -> bool {
        let names = |ahead| self.peek(ahead) == Kind::Upper;
        match self.peek(0) {
            Kind::Module
            | Kind::Data
            | Kind::Type
            | Kind::Exception
            | Kind::Interface
            | Kind::Class
            | Kind::Trait => names(1),
            Kind::Def => names(1) || self.peek(1) == Kind::OpenBracket,
            Kind::Import | Kind::Export => {
                matches!(self.peek(1), Kind::Star | Kind::Upper | Kind::Lower)
            }
            Kind::Lower => match self.peek(1) {
                Kind::Upper => {
                    matches!(
                        self.text_ahead(0),
                        "object" | "protocol" | "property" | "delta" | "productline"
                    )
                }
                Kind::OpenBrace => self.text_ahead(0) == "main" && !self.after_operand(),
                _ => false,
            },
            _ => false,
        }
    }
}

const EFFECTS_STAND_ALONE: &str = "a method call, `get` or `new` is never part of a larger \
                                   expression, and no object reads another's fields: store the \
                                   value in a variable first";
