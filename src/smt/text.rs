//! Strings.

use super::{Op, Sort, Term, Terms};

/// The last character of SMT-LIB's alphabet.
pub(super) const LAST_CHARACTER: char = '\u{2FFFF}';

/// Longer strings are not folded, since repeated doubling would fill the memory.
const MAX_FOLDED_BYTES: usize = 1 << 16;

impl Terms {
    pub fn string(&mut self, text: &str) -> Term {
        self.intern(Op::String(text.into()), &[], Sort::STRING)
    }

    pub fn as_string(&self, term: Term) -> Option<&str> {
        if let Op::String(text) = self.op(term) { Some(text) } else { None }
    }

    pub fn concat(&mut self, left: Term, right: Term) -> Term {
        match (self.as_string(left), self.as_string(right)) {
            (Some(""), _) => right,
            (_, Some("")) => left,
            (Some(a), Some(b)) if a.len() + b.len() <= MAX_FOLDED_BYTES => {
                self.string(&[a, b].concat())
            }
            _ => self.intern(Op::Concat, &[left, right], Sort::STRING),
        }
    }

    /// The length in characters.
    pub fn string_length(&mut self, string: Term) -> Term {
        match self.as_string(string) {
            Some(text) => self.int(text.chars().count()),
            None => self.intern(Op::StringLength, &[string], Sort::INT),
        }
    }
}
