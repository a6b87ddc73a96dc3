//! Leaves out the standard functions that a model cannot reach, since every command waits for them
//! to be checked.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::STANDARD_TEXT;

/// Template strings and the prover use these where no text names them.
const IMPLICIT: &str = "toString length nth contains size lookup isJust";

/// For a model longer than this, the search costs more than checking all functions.
const SEARCHED_BYTES: usize = 48 << 10;

/// The standard module with spaces in place of each function that the texts name neither directly
/// nor through others.
pub fn reachable_from<'a>(texts: impl Iterator<Item = &'a str>) -> String {
    let mut pending: Vec<&str> = texts.chain([IMPLICIT]).collect();
    if pending.iter().map(|text| text.len()).sum::<usize>() > SEARCHED_BYTES {
        return STANDARD_TEXT.to_owned();
    }
    let mut unreached: FxHashMap<&str, smallvec::SmallVec<[Range<usize>; 1]>> =
        FxHashMap::default();
    unreached.reserve(100);
    for (name, extent) in definitions() {
        unreached.entry(name).or_default().push(extent);
    }
    while let Some(text) = pending.pop() {
        let reached = lower_case_words(text).filter_map(|word| unreached.remove(word)).flatten();
        pending.extend(reached.map(|extent| &STANDARD_TEXT[extent]));
    }
    let mut bytes = STANDARD_TEXT.as_bytes().to_vec();
    unreached.into_values().flatten().for_each(|extent| bytes[extent].fill(b' '));
    String::from_utf8(bytes).unwrap_or_else(|_| STANDARD_TEXT.to_owned())
}

/// The names of all standard functions, reached or not.
pub fn function_names() -> impl Iterator<Item = &'static str> {
    definitions().map(|(name, _)| name)
}

/// Each function's name and text. The library writes `;` only at the end of a declaration.
fn definitions() -> impl Iterator<Item = (&'static str, Range<usize>)> {
    STANDARD_TEXT.match_indices('\n').filter_map(|(line_end, _)| {
        let start = line_end + 1;
        let rest = &STANDARD_TEXT[start..];
        let name = lower_case_words(rest.strip_prefix("def ")?).next()?;
        Some((name, start..start + rest.find(';')? + 1))
    })
}

fn lower_case_words(text: &str) -> impl Iterator<Item = &str> {
    let bytes = text.as_bytes();
    let mut at = 0;
    std::iter::from_fn(move || {
        loop {
            let start = at + bytes[at..].iter().position(u8::is_ascii_alphabetic)?;
            let length = bytes[start..]
                .iter()
                .position(|&byte| !byte.is_ascii_alphanumeric() && byte != b'_');
            at = length.map_or(bytes.len(), |length| start + length);
            if bytes[start].is_ascii_lowercase() {
                return Some(&text[start..at]);
            }
        }
    })
}
