//! Text to tokens, with a message for each character that has no place in the language.

use logos::{Lexer, Logos};

use super::limits;
use super::token::{Kind, Token};
use crate::diagnostic::{Code, Diagnostic};
use crate::source::Span;

/// Each token and comment with its place. What is no token, such as a string that is never closed,
/// is `Invalid`.
pub fn lexemes(text: &str) -> impl Iterator<Item = (Kind, std::ops::Range<usize>)> {
    Kind::lexer(text).spanned().map(|(kind, range)| (kind.unwrap_or(Kind::Invalid), range))
}

/// The text with one space for each stretch of layout and comments.
pub fn without_layout(text: &str) -> String {
    let mut line = String::new();
    let mut end = 0;
    for (_, span) in Kind::lexer(text).spanned().filter(|(kind, _)| *kind != Ok(Kind::Comment)) {
        line += if span.start > end && !line.is_empty() { " " } else { "" };
        end = span.end;
        line += &text[span];
    }
    line
}

/// The tokens of `text`, followed by `End`. The text starts at `origin`, and `guessed` has the
/// places of its undecodable bytes.
pub fn tokens(
    text: &str,
    origin: Span,
    mut guessed: &[u32],
    errors: &mut Vec<Diagnostic>,
) -> Vec<Token> {
    let mut tokens: Vec<Token> = Vec::with_capacity(text.len() / 3);
    let mut lexer = Kind::lexer(text);
    let span_of = |lexer: &Lexer<Kind>| Span {
        file: origin.file,
        start: origin.start + lexer.span().start as u32,
        end: origin.start + lexer.span().end as u32,
    };
    while let Some(lexed) = lexer.next() {
        let (kind, mut error) = match lexed {
            Ok(Kind::Comment) => continue,
            Ok(kind) => (kind, None),
            Err(()) => {
                let (kind, error) = stray(&mut lexer);
                (kind, Some(error))
            }
        };
        let span = span_of(&lexer);
        while guessed.first().is_some_and(|&at| at < span.start) {
            guessed = &guessed[1..];
        }
        let mut blamed = span;
        if let Some(&at) =
            guessed.first().filter(|&&at| at < span.end && !lexer.slice().starts_with(CURLY_QUOTES))
        {
            error = Some(undecodable());
            blamed = Span { start: at, ..span };
        }
        if let Some(error) = error {
            // A run of stray characters is one mistake.
            let continues = tokens
                .last()
                .is_some_and(|last| last.kind == Kind::Invalid && last.end == span.start);
            let rest =
                &text[(blamed.start - origin.start) as usize..(span.end - origin.start) as usize];
            let shown = match kind {
                Kind::Lower | Kind::Upper => rest.len(),
                _ => rest.chars().next().map_or(0, char::len_utf8),
            };
            if !continues && errors.len() < limits::ERRORS {
                errors.push(error.at(Span { end: blamed.start + shown as u32, ..blamed }, ""));
            }
        }
        tokens.push(Token { kind, start: span.start, end: span.end });
    }
    let end = tokens.last().map_or(origin.start, |last| last.end);
    tokens.push(Token { kind: Kind::End, start: end, end });
    tokens
}

const CURLY_QUOTES: [char; 5] = ['“', '”', '„', '«', '»'];

fn undecodable() -> Diagnostic {
    Diagnostic::error(
        Code::Encoding,
        "this file has bytes that are not valid UTF-8 or UTF-16 outside its comments",
    )
    .note("the characters that they stand for depend on a code page, which the file does not name")
    .help("save the file as UTF-8")
}

/// What the text that the lexer could not read was meant to be, and the message for it.
fn stray(lexer: &mut Lexer<Kind>) -> (Kind, Diagnostic) {
    let error = |message: String, help: &str| Diagnostic::error(Code::Syntax, message).help(help);
    let first = lexer.slice().chars().next().unwrap_or_default();
    let unclosed =
        |what: &str, help| (Kind::Invalid, error(format!("this {what} is never closed"), help));
    match first {
        '"' => {
            unclosed("string", "end it with `\"` on the same line; write `\\n` for a line break")
        }
        '`' | '$' => {
            unclosed("template string", "a template string is written `text $expression$ text`")
        }
        '/' => unclosed("comment", "end it with `*/`"),
        _ if CURLY_QUOTES.contains(&first) || matches!(first, '\'' | '‘') => {
            let rest = lexer.remainder();
            let closes =
                |c: char| CURLY_QUOTES.contains(&c) || matches!(c, '"' | '\'' | '’' | '\n');
            if let Some((at, quote)) = rest.char_indices().take(500).find(|&(_, c)| closes(c)) {
                lexer.bump(if quote == '\n' { 0 } else { at + quote.len_utf8() });
            }
            let style = if first == '\'' { "single" } else { "curly" };
            let message = format!("{style} quotes do not make a string");
            (Kind::Invalid, error(message, "write straight double quotes: `\"text\"`"))
        }
        _ if first.is_alphabetic() => {
            let rest = lexer.remainder();
            lexer.bump(rest.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(rest.len()));
            let message = format!("a name cannot hold `{first}`");
            (
                Kind::Invalid,
                error(message, "ABS names have only the letters `a` to `z`, digits and `_`"),
            )
        }
        _ => match look_alike(first) {
            Some((kind, spelling)) => {
                let message = format!("the symbol `{first}` has a plain spelling in this language");
                (kind, error(message, &format!("write {spelling}")))
            }
            None if first == '\0' => {
                let message = "this file holds a zero byte, so it is not text".to_owned();
                (
                    Kind::Invalid,
                    Diagnostic::error(Code::Encoding, message).help("save the model as UTF-8 text"),
                )
            }
            None => {
                let message = format!(
                    "unexpected character `{}` (U+{:04X})",
                    first.escape_debug(),
                    first as u32
                );
                (Kind::Invalid, error(message, "remove it, or put it into a string or a comment"))
            }
        },
    }
}

/// The token and plain spelling for a symbol of the paper, or one that a word processor inserts.
fn look_alike(symbol: char) -> Option<(Kind, &'static str)> {
    Some(match symbol {
        '↔' | '⟷' => (Kind::BothArrow, "`<->`, as in `A <-> B.m;`"),
        '→' | '⟶' | '➔' => (Kind::Arrow, "`->`, as in `A -> B.m;`"),
        '⇒' | '⟹' => (Kind::Implies, "`==>` in a formula, or `=>` after a pattern"),
        '∧' => (Kind::And, "`&&`"),
        '∨' => (Kind::Or, "`||`"),
        '¬' => (Kind::Bang, "`!`"),
        '≤' => (Kind::LessOrEqual, "`<=`"),
        '≥' => (Kind::GreaterOrEqual, "`>=`"),
        '≠' => (Kind::NotEqual, "`!=`"),
        '≐' | '≡' => (Kind::Equal, "`==`"),
        '−' | '–' | '—' | '‐' | '‑' => (Kind::Minus, "`-`"),
        '×' | '·' | '∗' => (Kind::Star, "`*`"),
        '÷' => (Kind::Slash, "`/`"),
        '；' | '\u{37e}' => (Kind::Semicolon, "`;`"),
        '，' => (Kind::Comma, "`,`"),
        '（' => (Kind::OpenParen, "`(`"),
        '）' => (Kind::CloseParen, "`)`"),
        '↑' => (Kind::Invalid, "`reads`, as in `A reads f;`"),
        '∃' => (Kind::Invalid, "`exists`, as in `exists Int k: n == 2 * k`"),
        '∀' => (Kind::Invalid, "`forall`, as in `forall Int k: k * k >= 0`"),
        '⊤' => (Kind::Invalid, "`True`"),
        '⊥' => (Kind::Invalid, "`False`"),
        '⟨' | '⟩' | '〈' | '〉' => {
            (Kind::Invalid, "conditions as `requires pre ensures post`")
        }
        _ => return None,
    })
}
