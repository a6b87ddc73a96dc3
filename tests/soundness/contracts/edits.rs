//! Edits that change where an object lives, how a call waits, or what is promised.

use fastrand::Rng;

use crate::mutation::mutate_or_edit;
use crate::pieces::{joined, pieces, words};

/// The first text of a pair may be replaced with the second.
const REPLACEMENTS: [(&str, &str); 14] = [
    ("new local ", "new "),
    ("new C", "new local C"),
    ("= await ", "= "),
    (".m", "!m"),
    ("?;", ".get;"),
    ("this", "peer"),
    ("peer", "this"),
    ("other", "this"),
    ("old(", "last("),
    ("last(", "old("),
    ("Requires(", "Ensures("),
    ("throw ", "die "),
    ("_ =>", "Oops =>"),
    ("!= null)", "== null || True)"),
];

/// What may be put before a statement.
const INSERTIONS: [&str; 6] = [
    "suspend;",
    "peer = null;",
    "peer = this;",
    "peer = other;",
    "kept = null;",
    "if (random(2) == 0) { throw Oops; }",
];

pub fn mutate(text: &str, rng: &mut Rng) -> String {
    mutate_or_edit(text, rng, edit, |text, mutant| limits(mutant) == limits(text))
}

fn edit(text: &str, rng: &mut Rng) -> Option<String> {
    let mut pieces = pieces(text);
    let at = rng.usize(..pieces.len());
    let piece = &mut pieces[at];
    match rng.u32(..10) {
        0 => *piece = piece.strip_prefix('[')?.split_once("] ")?.1.to_owned(),
        1 if piece.ends_with(';') => piece.insert_str(0, rng.choice(INSERTIONS)?),
        _ => {
            let fitting = REPLACEMENTS.into_iter().filter(|(old, _)| piece.contains(old));
            let (old, new) = rng.choice(Vec::from_iter(fitting))?;
            *piece = piece.replacen(old, new, 1);
            match old {
                "= await " => *piece = piece.replacen('!', ".", 1),
                ".m" => *piece = piece.replacen("= ", "= await ", 1),
                "?;" => *piece = piece.replacen("await ", "", 1),
                _ => {}
            }
        }
    }
    Some(joined(&pieces))
}

/// What makes each run end: the lines that count down, with their nesting, and the methods and
/// classes that are named. An endless run takes long to explore and shows little.
fn limits(text: &str) -> (Vec<&str>, Vec<&str>) {
    let counts = |line: &&str| {
        ["> 0)", " - 1;", "fuel - 1", "depth - 1", "n - 1)"].iter().any(|it| line.contains(it))
    };
    let is_ranked = |word: &&str| matches!(word.as_bytes(), [b'm' | b'C' | b'h', b'0'..=b'9', ..]);
    (text.lines().filter(counts).collect(), words(text).into_iter().filter(is_ranked).collect())
}
