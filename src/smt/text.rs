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

    /// The length in characters. It is taken through concatenations and if-then-else terms, since
    /// the solver is far quicker on numbers than on strings.
    pub fn string_length(&mut self, string: Term) -> Term {
        let mut pending = vec![string];
        while let Some(&text) = pending.last() {
            let parts = match self.op(text) {
                Op::Concat => self.children(text),
                Op::Ite => &self.children(text)[1..],
                _ => &[],
            };
            if let Some(&part) = parts.iter().find(|part| !self.lengths.contains_key(part)) {
                pending.push(part);
                continue;
            }
            let length = match (self.op(text), self.children(text)) {
                (Op::String(literal), _) => self.int(literal.chars().count()),
                (Op::Concat, &[left, right]) => self.add(self.lengths[&left], self.lengths[&right]),
                (Op::Ite, &[condition, then, otherwise]) => {
                    self.ite(condition, self.lengths[&then], self.lengths[&otherwise])
                }
                _ => self.intern(Op::StringLength, &[text], Sort::INT),
            };
            self.lengths.insert(text, length);
            pending.pop();
        }
        self.lengths[&string]
    }
}
