//! The words and symbols of the language. A word that ABS also allows as a name, such as `object`,
//! is lexed as a name.

use logos::{Lexer, Logos};

#[derive(Clone, Copy, Debug)]
pub struct Token {
    pub kind: Kind,
    pub start: u32,
    pub end: u32,
}

macro_rules! kinds {
    ($($variant:ident = $text:literal)*) => {
        #[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
        #[logos(skip "[ \t\n\x0b\x0c\x1a\u{a0}\u{2000}-\u{200f}\u{2028}\u{2029}\u{202f}\u{205f}\
                      \u{2060}\u{3000}\u{feff}]+")]
        pub enum Kind {
            $(#[token($text)] $variant,)*
            #[regex("[a-z][A-Za-z0-9_]*", priority = 1)]
            Lower,
            #[regex("[A-Z][A-Za-z0-9_]*")]
            Upper,
            #[regex("[0-9]+")]
            Integer,
            #[regex(r"[0-9]*\.[0-9]+([eE][+-]?[0-9]+)?")]
            Float,
            #[token("\"", string)]
            String,
            /// The text of a template string up to its first `$`, or all of it.
            #[token("`", template)]
            TemplateHead,
            /// The text from the `$` that ends an expression up to the next `$` or the end.
            #[token("$", template)]
            TemplateTail,
            #[token("//", line_comment)]
            #[token("/*", block_comment)]
            Comment,
            /// Text that the lexer has already reported.
            Invalid,
            End,
        }

        impl Kind {
            /// How a keyword or symbol is written.
            pub fn spelling(self) -> Option<&'static str> {
                match self {
                    $(Kind::$variant => Some($text),)*
                    _ => None,
                }
            }
        }
    };
}

kinds! {
    Module = "module" Import = "import" Export = "export" Data = "data" Type = "type"
    Exception = "exception" Def = "def" Interface = "interface" Extends = "extends" Class = "class"
    Implements = "implements" Trait = "trait" If = "if" Then = "then" Else = "else" When = "when"
    Case = "case" Let = "let" In = "in" New = "new" This = "this" Null = "null" Destiny = "destiny"
    Skip = "skip" Return = "return" Assert = "assert" Switch = "switch" While = "while"
    Foreach = "foreach" Try = "try" Catch = "catch" Finally = "finally" Await = "await"
    Suspend = "suspend" Duration = "duration" Throw = "throw" Die = "die" MoveCogTo = "movecogto"
    OpenParen = "(" CloseParen = ")" OpenBrace = "{" CloseBrace = "}" OpenBracket = "["
    CloseBracket = "]" Comma = "," Semicolon = ";" Colon = ":" Dot = "." Question = "?"
    Underscore = "_" Bar = "|" Ampersand = "&" Assign = "=" FatArrow = "=>" Arrow = "->"
    BothArrow = "<->" Implies = "==>" Bang = "!" And = "&&" Or = "||" Equal = "==" NotEqual = "!=" Less = "<"
    LessOrEqual = "<=" Greater = ">" GreaterOrEqual = ">=" Plus = "+" Minus = "-" Star = "*"
    Slash = "/" Percent = "%" Tilde = "~"
}

impl Kind {
    pub fn is_keyword(self) -> bool {
        self.spelling().is_some_and(|text| text.starts_with(char::is_alphabetic))
    }
}

/// Takes the text up to and with the first byte that `closes` and that no backslash `escapes`.
fn delimited(
    lexer: &mut Lexer<Kind>,
    closes: impl Fn(u8) -> bool,
    escapes: impl Fn(u8) -> bool,
) -> Option<u8> {
    let rest = lexer.remainder().as_bytes();
    let mut at = 0;
    while at < rest.len() && !closes(rest[at]) {
        at += if rest[at] == b'\\' && rest.get(at + 1).is_some_and(|&next| escapes(next)) {
            2
        } else {
            1
        };
    }
    lexer.bump(rest.len().min(at + 1));
    rest.get(at).copied()
}

fn string(lexer: &mut Lexer<Kind>) -> bool {
    delimited(lexer, |byte| matches!(byte, b'"' | b'\n'), |byte| matches!(byte, b'"' | b'\\'))
        == Some(b'"')
}

fn template(lexer: &mut Lexer<Kind>) -> bool {
    let is_delimiter = |byte| matches!(byte, b'`' | b'$');
    delimited(lexer, is_delimiter, is_delimiter).is_some()
}

fn line_comment(lexer: &mut Lexer<Kind>) {
    lexer.bump(lexer.remainder().find('\n').unwrap_or(lexer.remainder().len()));
}

fn block_comment(lexer: &mut Lexer<Kind>) -> bool {
    let end = lexer.remainder().find("*/");
    lexer.bump(end.map_or(lexer.remainder().len(), |at| at + 2));
    end.is_some()
}
