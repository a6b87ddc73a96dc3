//! Reads the values in the solver's reply to `get-value`.

use dashu::integer::IBig;
use dashu::rational::RBig;
use rustc_hash::FxHashMap;

use super::{Sort, Term, Terms, Variant};

/// Deeper values are of no use in a message, and would overflow the stack.
const MAX_DEPTH: usize = 400;

enum SExpr<'a> {
    Word(&'a str),
    /// Without its quotes, but still escaped.
    Text(&'a str),
    List(Vec<SExpr<'a>>),
}

/// The value of each wanted term, where it has one that terms can express: `root-obj` and the
/// elements of uninterpreted sorts do not.
pub fn values(
    reply: &str,
    wanted: &[Term],
    constructors: &FxHashMap<String, Variant>,
    terms: &mut Terms,
) -> Option<Vec<Option<Term>>> {
    let SExpr::List(pairs) = parse(reply)? else { return None };
    let mut reader = ValueReader { terms, constructors, bindings: Vec::new() };
    let values = pairs.iter().zip(wanted).map(|(pair, &term)| match pair {
        SExpr::List(pair) => reader
            .value(pair.get(1)?)
            .and_then(|value| reader.at_sort(value, reader.terms.sort(term))),
        _ => None,
    });
    (pairs.len() == wanted.len()).then(|| values.collect())
}

fn parse(mut rest: &str) -> Option<SExpr<'_>> {
    let mut open: Vec<Vec<SExpr>> = Vec::new();
    loop {
        rest = rest.trim_start();
        let (expr, length) = match rest.chars().next()? {
            '(' if open.len() == MAX_DEPTH => return None,
            '(' => {
                open.push(Vec::new());
                rest = &rest[1..];
                continue;
            }
            ')' => (SExpr::List(open.pop()?), 1),
            '"' => {
                let mut end = 1 + rest[1..].find('"')?;
                while rest[end + 1..].starts_with('"') {
                    end += 2 + rest[end + 2..].find('"')?;
                }
                (SExpr::Text(&rest[1..end]), end + 1)
            }
            _ => {
                let end = rest
                    .find(|it: char| it.is_whitespace() || "()\"".contains(it))
                    .unwrap_or(rest.len());
                (SExpr::Word(&rest[..end]), end)
            }
        };
        rest = &rest[length..];
        match open.last_mut() {
            Some(list) => list.push(expr),
            None => return Some(expr),
        }
    }
}

struct ValueReader<'a> {
    terms: &'a mut Terms,
    constructors: &'a FxHashMap<String, Variant>,
    bindings: Vec<(&'a str, Option<Term>)>,
}

impl<'a> ValueReader<'a> {
    fn value(&mut self, expr: &SExpr<'a>) -> Option<Term> {
        match expr {
            SExpr::Word("true") => Some(Term::TRUE),
            SExpr::Word("false") => Some(Term::FALSE),
            SExpr::Word(word) if word.starts_with(|it: char| it.is_ascii_digit()) => {
                self.numeral(word)
            }
            SExpr::Word(word) => match self.bindings.iter().rfind(|(name, _)| name == word) {
                Some(&(_, value)) => value,
                None => self.constructed(word, &[]),
            },
            SExpr::Text(text) => Some(self.terms.string(&unescape(text)?)),
            SExpr::List(list) => match &list[..] {
                [SExpr::Word("as"), constant, _] => self.value(constant),
                [SExpr::Word("let"), SExpr::List(bindings), body] => {
                    self.with_bindings(bindings, body)
                }
                [SExpr::Word("-"), number] => {
                    let number =
                        self.value(number).filter(|&it| self.terms.as_number(it).is_some())?;
                    Some(self.terms.negate(number))
                }
                [SExpr::Word("/"), numerator, denominator] => {
                    let numerator = self.value(numerator)?;
                    let denominator = self.value(denominator)?;
                    let denominator =
                        self.terms.as_number(denominator).filter(|it| !it.is_zero())?;
                    Some(self.terms.real(self.terms.as_number(numerator)? / denominator))
                }
                [SExpr::Word(name), fields @ ..] => self.constructed(name, fields),
                _ => None,
            },
        }
    }

    fn with_bindings(&mut self, bindings: &[SExpr<'a>], body: &SExpr<'a>) -> Option<Term> {
        let bound = bindings.iter().map(|binding| match binding {
            SExpr::List(pair) => match &pair[..] {
                [SExpr::Word(name), value] => Some((*name, self.value(value))),
                _ => None,
            },
            _ => None,
        });
        let bound: Vec<_> = bound.collect::<Option<_>>()?;
        let outer = self.bindings.len();
        self.bindings.extend(bound);
        let value = self.value(body);
        self.bindings.truncate(outer);
        value
    }

    fn numeral(&mut self, word: &str) -> Option<Term> {
        let Some((whole, fraction)) = word.split_once('.') else {
            return Some(self.terms.int(word.parse::<IBig>().ok()?));
        };
        let digits: IBig = [whole, fraction].concat().parse().ok()?;
        Some(self.terms.real(RBig::from(digits) / RBig::from(IBig::from(10).pow(fraction.len()))))
    }

    fn constructed(&mut self, name: &str, fields: &[SExpr<'a>]) -> Option<Term> {
        let variant = *self.constructors.get(name)?;
        let sorts = self.terms.variants[variant].parameters.clone();
        if sorts.len() != fields.len() {
            return None;
        }
        let fields = fields
            .iter()
            .zip(sorts)
            .map(|(field, sort)| self.value(field).and_then(|it| self.at_sort(it, sort)));
        let fields: Vec<Term> = fields.collect::<Option<_>>()?;
        Some(self.terms.construct(variant, &fields))
    }

    fn at_sort(&mut self, value: Term, sort: Sort) -> Option<Term> {
        match (self.terms.sort(value), sort) {
            (Sort::INT, Sort::REAL) => Some(self.terms.int_to_real(value)),
            (Sort::INT, Sort::REFERENCE) => {
                let number = i64::try_from(self.terms.as_int(value)?).ok()?;
                Some(self.terms.reference(number.cast_unsigned()))
            }
            (actual, _) => (actual == sort).then_some(value),
        }
    }
}

/// A backslash that starts no `\u{...}` stands for itself.
fn unescape(text: &str) -> Option<String> {
    let text = text.replace("\"\"", "\"");
    let mut parts = text.split("\\u{");
    let mut plain = parts.next()?.to_string();
    for part in parts {
        match part
            .split_once('}')
            .and_then(|(digits, rest)| Some((u32::from_str_radix(digits, 16).ok()?, rest)))
        {
            Some((code, rest)) => {
                plain.extend(std::iter::once(char::from_u32(code)?).chain(rest.chars()))
            }
            None => plain.extend(["\\u{", part]),
        }
    }
    Some(plain)
}
