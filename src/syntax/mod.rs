//! Text to a tree with spans: always a tree, with its errors.

mod decode;
mod lexer;
pub mod limits;
mod parser;
mod token;
pub mod tree;

pub use decode::{Decoded, decode};
pub use lexer::{lexemes, without_layout};
pub use parser::parse;
pub use token::Kind as TokenKind;
