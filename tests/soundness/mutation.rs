//! Small random edits to any model, in its code or in its protocol.

use fastrand::Rng;

use crate::extraction::extract_helper;
use crate::pieces::{end_of, laid_out, pieces, words};

/// Each word may stand for another of its group.
const ALTERNATIVES: [&[&str]; 7] = [
    &["==", "!=", "<", "<=", ">", ">="],
    &["+", "-", "*", "%"],
    &["&&", "||"],
    &["True", "False"],
    &["requires", "ensures"],
    &["exists", "forall"],
    &["min", "max"],
];

/// What may be put around a statement, which stands for `@`.
const STATEMENT_FRAMES: [&str; 7] = [
    "if (random(2) == 0) { @ }",
    "if (random(2) < 2) { @ }",
    "foreach (once in list[1]) { @ }",
    "Int turns = 1; while (turns > 0) { @ turns = turns - 1; }",
    "await duration(1, 1); @",
    "@ await duration(0, 1);",
    "if (random(2) == 0) { return 1; } @",
];

/// Ways to write the future or object `@` that points-to has to see through.
const DETOURS: [&str; 5] = [
    "head(list[@])",
    "fromJust(Just(@))",
    "snd(Pair(1, @))",
    "nth(list[@, null], random(2))",
    "(when random(2) == 0 then @ else null)",
];

/// The model after one edit. It need not be well-typed.
pub fn mutate(text: &str, rng: &mut Rng) -> String {
    let mut pieces = pieces(text);
    for _ in 0..100 {
        let at = rng.usize(..pieces.len());
        let edited = match rng.u32(..34) {
            _ if is_loop_counter(&pieces, at) => None,
            0..6 => change_value(&mut pieces[at], rng),
            6..10 => change_name(&mut pieces, at, rng),
            10..12 => drop_condition(&mut pieces[at], rng),
            12..14 => drop_read(&mut pieces, at),
            14..18 => move_down(&mut pieces, at),
            18 => is_step(&pieces[at]).then(|| drop(pieces.remove(at))),
            20..24 => wrap_statement(&mut pieces, at, rng),
            24..26 => hide_reference(&mut pieces[at], rng),
            26..28 => write_out_iteration(&mut pieces, at, rng),
            28..34 => extract_helper(&mut pieces, at, rng),
            _ => is_step(&pieces[at]).then(|| pieces.insert(at, pieces[at].clone())),
        };
        if edited.is_some() {
            break;
        }
    }
    laid_out(&pieces.join(" "))
}

/// A statement or protocol step without a block.
fn is_step(piece: &str) -> bool {
    piece.ends_with(';')
}

/// Editing it mostly gives an endless loop, which takes long to explore and shows little.
fn is_loop_counter(pieces: &[String], at: usize) -> bool {
    let [name, " ", "=", " ", same, ..] = words(&pieces[at])[..] else {
        return pieces[at].contains("while (");
    };
    name == same
        && pieces[..at]
            .iter()
            .any(|piece| piece.contains("while (") && words(piece).contains(&name))
}

fn with_word(piece: &str, index: usize, word: &str) -> String {
    let mut words = words(piece);
    words[index] = word;
    words.concat()
}

fn change_value(piece: &mut String, rng: &mut Rng) -> Option<()> {
    let words = words(piece);
    let mut edits = Vec::new();
    for (index, &word) in words.iter().enumerate() {
        let is_type_bracket = ["<", ">"].contains(&word) && index > 0 && words[index - 1] != " ";
        if let Ok(number) = word.parse::<i64>() {
            edits.push((index, (if rng.bool() { number + 1 } else { number - 1 }).to_string()));
        } else if let Some(group) =
            ALTERNATIVES.iter().find(|group| group.contains(&word) && !is_type_bracket)
        {
            let others: Vec<_> = group.iter().filter(|&&other| other != word).collect();
            edits.push((index, rng.choice(others)?.to_string()));
        }
    }
    let (index, word) = rng.choice(edits)?;
    *piece = with_word(piece, index, &word);
    Some(())
}

/// The names that a piece uses, each with its place and its two neighbours.
fn names(piece: &str) -> Vec<(usize, &str, [&str; 2])> {
    let words: Vec<_> =
        words(piece).into_iter().enumerate().filter(|(_, word)| *word != " ").collect();
    let word = |at: usize| words.get(at).map_or("", |(_, word)| word);
    let is_name = |at: &usize| word(*at).starts_with(char::is_alphabetic);
    (0..words.len())
        .filter(is_name)
        .map(|at| (words[at].0, word(at), [word(at.wrapping_sub(1)), word(at + 1)]))
        .collect()
}

/// Puts in a name that has the same neighbours nearby, or the same stem, and so is likely to fit.
fn change_name(pieces: &mut [String], at: usize, rng: &mut Rng) -> Option<()> {
    let stem = |name: &str| name.trim_end_matches(|letter: char| !letter.is_lowercase()).to_owned();
    let (index, name, neighbours) = rng.choice(names(&pieces[at]))?;
    let nearby = pieces[at.saturating_sub(12)..].iter().take(18).flat_map(|piece| names(piece));
    let fitting = nearby.filter(|&(_, other, around)| {
        other != name && (around == neighbours || stem(other) == stem(name))
    });
    let (_, other, _) = rng.choice(fitting.collect::<Vec<_>>())?;
    pieces[at] = with_word(&pieces[at], index, other);
    Some(())
}

/// Removes a conjunct, or a whole clause of a protocol step.
fn drop_condition(piece: &mut String, rng: &mut Rng) -> Option<()> {
    let words = words(piece);
    let is_opener = |word: &str| ["&&", "requires", "ensures", "invariant"].contains(&word);
    let start =
        rng.choice((0..words.len()).filter(|&index| is_opener(words[index])).collect::<Vec<_>>())?;
    let end = (start + 1..words.len())
        .find(|&index| is_opener(words[index]) || [";", "{"].contains(&words[index]))?;
    let (start, end) = if words[end] == "&&" { (start + 1, end + 1) } else { (start, end) };
    *piece = [&words[..start], &words[end..]].concat().concat();
    Some(())
}

/// Removes a read from both sides, so that only the order and what is known can tell.
fn drop_read(pieces: &mut Vec<String>, at: usize) -> Option<()> {
    let [_, " ", "reads", " ", future, ";"] = words(&pieces[at])[..] else { return None };
    let read = format!("{future}.get");
    let statement = pieces.iter().position(|piece| piece.contains(&read))?;
    pieces[statement] = if pieces[statement].starts_with(&read) {
        "skip;".into()
    } else {
        pieces[statement].replace(&read, "1")
    };
    pieces.remove(at);
    Some(())
}

/// Swaps a step with the next step or block, or moves it across a brace.
fn move_down(pieces: &mut [String], at: usize) -> Option<()> {
    let next = pieces.get(at + 1)?;
    match (is_step(&pieces[at]), is_step(next)) {
        (true, false) if at.is_multiple_of(2) => {
            let end = end_of(pieces, at + 1);
            pieces[at..end].rotate_left(1);
        }
        (false, false) => return None,
        _ => pieces.swap(at, at + 1),
    }
    Some(())
}

fn wrap_statement(pieces: &mut [String], at: usize, rng: &mut Rng) -> Option<()> {
    let is_code = !pieces[..at].iter().any(|piece| piece.starts_with("protocol "));
    let frame = rng.choice(STATEMENT_FRAMES).filter(|_| is_code && is_step(&pieces[at]))?;
    pieces[at] = frame.replace('@', &pieces[at]);
    Some(())
}

/// Sends the target of a call or a `get` through a data value.
fn hide_reference(piece: &mut String, rng: &mut Rng) -> Option<()> {
    let is_target = |(_, name, [before, after]): &(usize, &str, [&str; 2])| {
        *before != "." && (*after == "!" || piece.contains(&format!("{name}.get")))
    };
    let (index, name, _) = names(piece).into_iter().find(is_target)?;
    *piece = with_word(piece, index, &rng.choice(DETOURS)?.replace('@', name));
    Some(())
}

/// Copies the body of the next loop to just before or after it.
fn write_out_iteration(pieces: &mut Vec<String>, at: usize, rng: &mut Rng) -> Option<()> {
    let is_loop = |piece: &String| {
        piece.ends_with('{') && (piece.contains("while (") || piece.contains("foreach ("))
    };
    let start = at + pieces[at..].iter().position(is_loop)?;
    let end = end_of(pieces, start);
    let body = format!("if (True) {{ {}", pieces[start + 1..end].join(" "));
    pieces.insert(if rng.bool() { start } else { end }, body);
    Some(())
}

/// The model after one change that `may_become` allows, which is an `edit` half of the time. It need
/// not be well-typed.
pub fn mutate_or_edit(
    text: &str,
    rng: &mut Rng,
    edit: fn(&str, &mut Rng) -> Option<String>,
    may_become: fn(&str, &str) -> bool,
) -> String {
    let text = &laid_out(text);
    let is_general = rng.bool();
    let mut mutants =
        (0..100).filter_map(|_| if is_general { Some(mutate(text, rng)) } else { edit(text, rng) });
    mutants.find(|mutant| may_become(text, mutant)).unwrap_or(text.to_owned())
}
