//! Edits that change an object's kind or cog, how a call waits, or where others may run.

use fastrand::Rng;

use crate::mutation::mutate_or_edit;
use crate::pieces::{joined, laid_out, pieces};

/// The first text of a pair may be replaced with the second.
const REPLACEMENTS: [(&str, &str); 14] = [
    ("new local ", "new "),
    ("new S", "new local S"),
    ("new O", "new local O"),
    ("new I", "new local I"),
    ("= await ", "= "),
    (".m", "!m"),
    ("await o", "o"),
    ("await S", "S"),
    ("await O", "O"),
    ("?;", ".get;"),
    (" & ", "; await "),
    ("<->", "->"),
    ("this!", "this."),
    ("!= this", "== this"),
];

/// What may be put before a statement.
const INSERTIONS: [&str; 7] = [
    "suspend;",
    "suspend;",
    "await n >= 0;",
    "await n > 1;",
    "n = n - 1;",
    "n = n + 1;",
    "if (random(2) == 0) { throw Oops; }",
];

pub fn mutate(text: &str, rng: &mut Rng) -> String {
    mutate_or_edit(text, rng, edit, |text, mutant| limits(mutant) == limits(text))
}

fn edit(text: &str, rng: &mut Rng) -> Option<String> {
    let mut pieces = pieces(text);
    let at = rng.usize(..pieces.len());
    let is_code = !pieces[..at].iter().any(|piece| piece.starts_with("protocol "));
    let piece = &mut pieces[at];
    match rng.u32(..10) {
        0 => *piece = piece.strip_prefix('[')?.split_once("] ")?.1.to_owned(),
        1 if is_code && piece.ends_with(';') => piece.insert_str(0, rng.choice(INSERTIONS)?),
        2 if piece.starts_with("shared ") => piece.clear(),
        3..6 => return drop_wait(pieces, at),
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
    Some(laid_out(&joined(&pieces)))
}

/// Removes a wait from both sides, so that only the order and what is known can tell.
fn drop_wait(mut pieces: Vec<String>, at: usize) -> Option<String> {
    let (_, callee) = pieces[at].split_once("<-> ")?;
    let method = callee.split_once('.')?.1.split([' ', ';']).next()?;
    let call = format!("!{method}(");
    let statement = pieces.iter().position(|it| it.starts_with("await ") && it.contains(&call))?;
    pieces[statement] = pieces[statement].replacen("await ", "", 1);
    pieces[at] = pieces[at].replacen("<->", "->", 1);
    Some(joined(&pieces))
}

/// What makes each run end: the lines that count down, with their nesting. An endless run takes
/// long to explore and shows little.
fn limits(text: &str) -> Vec<&str> {
    let counts = |line: &&str| {
        line.contains("> 0)")
            || line.contains("(x - ")
            || line.trim_start().starts_with('i') && line.ends_with(" - 1;")
    };
    text.lines().filter(counts).collect()
}
