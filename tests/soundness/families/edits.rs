//! Edits that change a list, the bounds of a loop or the kind of a step.

use fastrand::Rng;

use super::{ANY_PART, ANY_SIZE};
use crate::pieces::laid_out;

/// One occurrence of the first text of a pair may be replaced with the second.
const REPLACEMENTS: [(&str, &str); 17] = [
    ("new P", "new local P"),
    ("new Q", "new local Q"),
    ("new Boss", "new local Boss"),
    ("each P", "repeat"),
    ("each P", "each Q"),
    ("each Q", "each P"),
    ("repeat", "each P"),
    (" in ps", " in tail(ps)"),
    (" in ps", " in concatenate(ps, ps)"),
    (" in ps", " in without(ps, head(ps))"),
    ("= Nil;", "= list[null];"),
    ("nth(ps", "nth(reverse(ps)"),
    ("length(ps)", "min(length(ps), 2)"),
    (" != Nil", " != Nil && random(2) == 0"),
    ("<->", "->"),
    ("max(", "min("),
    ("valueOf(", "!valueOf("),
];

/// The model after one edit, which is mostly one of those for other models. It need not be
/// well-typed.
pub fn mutate(text: &str, rng: &mut Rng) -> String {
    let sizes = |text: &str| {
        [ANY_SIZE, ANY_PART, "random(1000", "random(99"].map(|size| text.matches(size).count())
    };
    let is_general = rng.u32(..4) > 0;
    let mut mutants = (0..100).filter_map(|_| match is_general {
        true => Some(crate::shared::mutate(text, rng)),
        false => replace(text, rng),
    });
    mutants.find(|mutant| sizes(mutant) == sizes(text)).unwrap_or(text.to_owned())
}

fn replace(text: &str, rng: &mut Rng) -> Option<String> {
    let (old, new) = rng.choice(REPLACEMENTS)?;
    let (at, _) = rng.choice(Vec::from_iter(text.match_indices(old)))?;
    Some(laid_out(&[&text[..at], new, &text[at + old.len()..]].concat()))
}
