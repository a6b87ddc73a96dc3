//! A recursive-descent parser that reports an error and goes on at the next statement, member or
//! declaration.

mod class;
mod declaration;
mod expression;
mod local_type;
mod property;
mod protocol;
mod recovery;
mod statement;

use super::token::{Kind, Token};
use super::tree::{LocalType, Module, Path, Word};
use super::{lexer, limits};
use crate::diagnostic::{Code, Diagnostic};
use crate::source::{FileId, Span};

/// The modules of a file. `guessed` has the places of undecodable bytes.
pub fn parse<'a>(
    file: FileId,
    text: &'a str,
    guessed: &[u32],
    diagnostics: &mut Vec<Diagnostic>,
) -> Vec<Module<'a>> {
    let mut parser = Parser::new(text, Span { file, start: 0, end: 0 }, guessed);
    let modules = parser.modules();
    diagnostics.extend(parser.finish());
    modules
}

/// The local type that `span` of the file's `text` holds.
fn parse_local_type(text: &str, span: Span) -> Result<LocalType<'_>, Vec<Diagnostic>> {
    let mut parser = Parser::new(&text[..span.end as usize], span, &[]);
    parser.dialect = Dialect::LocalType;
    let parsed = parser.whole_local_type();
    let diagnostics = parser.finish();
    parsed.ok().filter(|_| !diagnostics.iter().any(Diagnostic::is_error)).ok_or(diagnostics)
}

/// Parsing failed, and the error has been reported.
struct Failed;

type Parsed<T> = Result<T, Failed>;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Dialect {
    #[default]
    Code,
    /// An expression that may also have quantifiers and `==>`.
    Formula,
    /// A formula in which `=` compares.
    LocalType,
    /// A formula that may also range over objects, and read their fields.
    Property,
}

#[derive(Default)]
struct Parser<'a> {
    text: &'a str,
    file: FileId,
    tokens: Vec<Token>,
    position: usize,
    dialect: Dialect,
    /// The level in the tree of what is being parsed.
    depth: usize,
    /// The deepest level within the operand that is being parsed.
    deepest: usize,
    diagnostics: Vec<Diagnostic>,
    /// Errors before this token are not reported, since they follow from the previous one.
    quiet_until: usize,
    skipped_items: usize,
    /// Whether `as` has been used as a name; one warning a file is enough.
    named_as: bool,
    /// Whether an `import` or `export` has followed a declaration; again one warning is enough.
    was_late: bool,
    specs: Vec<Span>,
}

impl<'a> Parser<'a> {
    fn new(text: &'a str, origin: Span, guessed: &[u32]) -> Self {
        let mut diagnostics = Vec::new();
        let tokens =
            lexer::tokens(&text[origin.start as usize..], origin, guessed, &mut diagnostics);
        Self { text, file: origin.file, tokens, diagnostics, ..Self::default() }
    }

    fn finish(mut self) -> Vec<Diagnostic> {
        // Product lines have their own syntax, so the lexer's errors in them are dropped.
        let unsupported = self.diagnostics.iter().find(|found| found.code == Code::Unsupported);
        if let Some(start) =
            unsupported.and_then(|found| found.primary.as_ref()).map(|label| label.span.start)
        {
            self.diagnostics.retain(|found| {
                found.primary.as_ref().is_none_or(|label| label.span.start <= start)
            });
        }
        if self.has_errors() && !self.has_paired_delimiters() {
            let errors = self.diagnostics.into_iter().filter(Diagnostic::is_error);
            // Only one error is kept. A limit or encoding error wins, as it causes the others.
            let first = errors.min_by_key(|found| {
                (found.code == Code::Syntax, found.primary.as_ref().map(|at| at.span))
            });
            return first.into_iter().collect();
        }
        self.diagnostics
    }

    fn token(&self, ahead: usize) -> Token {
        self.tokens[(self.position + ahead).min(self.tokens.len() - 1)]
    }

    fn peek(&self, ahead: usize) -> Kind {
        self.token(ahead).kind
    }

    fn at(&self, kind: Kind) -> bool {
        self.peek(0) == kind
    }

    fn text_ahead(&self, ahead: usize) -> &'a str {
        let token = self.token(ahead);
        &self.text[token.start as usize..token.end as usize]
    }

    /// Whether the next token is a name that is a keyword in this place.
    fn at_word(&self, word: &str) -> bool {
        self.at(Kind::Lower) && self.text_ahead(0) == word
    }

    fn span(&self) -> Span {
        let Token { start, end, .. } = self.token(0);
        Span { file: self.file, start, end }
    }

    fn previous(&self) -> Span {
        let Token { start, end, .. } = self.tokens[self.position.saturating_sub(1)];
        Span { file: self.file, start, end }
    }

    /// The span from `start` to the last token that was taken.
    fn since(&self, start: Span) -> Span {
        Span { end: self.previous().end.max(start.start), ..start }
    }

    fn bump(&mut self) -> Word<'a> {
        let word = Word { text: self.text_ahead(0), span: self.span() };
        self.position = (self.position + 1).min(self.tokens.len() - 1);
        word
    }

    fn eat(&mut self, kind: Kind) -> bool {
        let found = self.at(kind);
        self.position += usize::from(found);
        found
    }

    fn eat_word(&mut self, word: &str) -> bool {
        let found = self.at_word(word);
        self.position += usize::from(found);
        found
    }

    fn expect(&mut self, kind: Kind) -> Parsed<()> {
        if self.eat(kind) {
            Ok(())
        } else {
            self.expected(&format!("`{}`", kind.spelling().unwrap_or_default()))
        }
    }

    /// The name of a variable, a function or a method.
    fn lower(&mut self, what: &str) -> Parsed<Word<'a>> {
        if !self.at(Kind::Lower) {
            return self.expected_name(what, "a lower-case");
        }
        if self.at_word("as") && !std::mem::replace(&mut self.named_as, true) {
            let warning = Diagnostic::warning(Code::Name, "`as` is a keyword in today's ABS");
            self.diagnostics.push(
                warning.at(self.span(), "read as a name").help("rename it for other ABS tools"),
            );
        }
        Ok(self.bump())
    }

    fn upper(&mut self, what: &str) -> Parsed<Word<'a>> {
        if self.at(Kind::Upper) {
            Ok(self.bump())
        } else {
            self.expected_name(what, "an upper-case")
        }
    }

    /// A name after any number of `Upper.`; with `any_case` the name may be a lower-case one.
    fn path(&mut self, what: &str, any_case: bool) -> Parsed<Path<'a>> {
        let fits = |kind| kind == Kind::Upper || any_case && kind == Kind::Lower;
        if !fits(self.peek(0)) {
            return self.expected_name(what, "an upper-case");
        }
        let start = self.span();
        let mut qualifier = String::new();
        while self.at(Kind::Upper) && self.peek(1) == Kind::Dot && fits(self.peek(2)) {
            if !qualifier.is_empty() {
                qualifier.push('.');
            }
            qualifier.push_str(self.bump().text);
            self.bump();
        }
        let name = self.bump().text;
        Ok(Path {
            qualifier: (!qualifier.is_empty()).then(|| qualifier.into()),
            name,
            span: self.since(start),
        })
    }

    /// Parses one or more items with `separator` between them.
    fn separated<T>(
        &mut self,
        separator: Kind,
        mut item: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        let first = item(self)?;
        let mut items = Vec::with_capacity(if self.at(separator) { 2 } else { 1 });
        items.push(first);
        while self.eat(separator) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// Parses any number of comma-separated items between two brackets.
    fn list<T>(
        &mut self,
        open: Kind,
        close: Kind,
        item: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        self.expect(open)?;
        let items = if self.at(close) { Vec::new() } else { self.separated(Kind::Comma, item)? };
        if self.eat(close) {
            Ok(items)
        } else {
            self.expected(&format!("`,` or `{}`", close.spelling().unwrap_or_default()))
        }
    }

    /// Like `list`, but the brackets may be left out.
    fn optional_list<T>(
        &mut self,
        open: Kind,
        close: Kind,
        item: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        if self.at(open) { self.list(open, close, item) } else { Ok(Vec::new()) }
    }

    fn parenthesized<T>(&mut self, inside: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        self.expect(Kind::OpenParen)?;
        let parsed = inside(self)?;
        self.expect(Kind::CloseParen)?;
        Ok(parsed)
    }

    /// Parses one level deeper in the tree.
    fn nested<T>(&mut self, inside: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        self.reach(self.depth + 1)?;
        self.depth += 1;
        let parsed = inside(self);
        self.depth -= 1;
        parsed
    }

    /// Notes that the tree has this level, or gives up on the file.
    fn reach(&mut self, level: usize) -> Parsed<()> {
        self.deepest = self.deepest.max(level);
        if level <= limits::NESTING {
            return Ok(());
        }
        let error = Diagnostic::error(
            Code::Limit,
            format!("this is nested more than {} levels deep", limits::NESTING),
        )
        .at(self.span(), "")
        .note("each bracket, each block and each operator of a chain is a level")
        .help(
            "name its parts with variables or functions, and write a long list as `list[a, b, c]`",
        );
        self.give_up(error)
    }

    fn in_dialect<T>(
        &mut self,
        dialect: Dialect,
        inside: impl FnOnce(&mut Self) -> Parsed<T>,
    ) -> Parsed<T> {
        let outer = std::mem::replace(&mut self.dialect, dialect);
        let parsed = inside(self);
        self.dialect = outer;
        parsed
    }
}
