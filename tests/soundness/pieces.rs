//! A model's text as statements, steps and braces: the units that are laid out, mutated and
//! removed.

/// Cuts after each `;` and `{`, and around each `}`. Comments are dropped, and a `case` expression
/// stays whole.
pub fn pieces(text: &str) -> Vec<String> {
    let lines = text.lines().map(|line| line.split("//").next().unwrap_or_default());
    let text = lines.flat_map(str::split_whitespace).collect::<Vec<_>>().join(" ");
    let mut pieces = Vec::new();
    let mut piece = String::new();
    let mut open_cases = 0;
    let mut is_quoted = false;
    for letter in text.chars() {
        let is_inline = is_quoted || open_cases > 0;
        if letter == '}' && !is_inline {
            pieces.push(std::mem::take(&mut piece));
        }
        piece.push(letter);
        match letter {
            '"' => is_quoted = !is_quoted,
            ' ' if !is_quoted
                && piece.ends_with("case ")
                && words(&piece).ends_with(&["case", " "]) =>
            {
                open_cases += 1
            }
            '}' if !is_quoted && open_cases > 0 => open_cases -= 1,
            ';' | '{' | '}' if !is_inline => pieces.push(std::mem::take(&mut piece)),
            _ => {}
        }
    }
    pieces
        .iter()
        .chain([&piece])
        .map(|piece| piece.trim().to_owned())
        .filter(|piece| !piece.is_empty())
        .collect()
}

/// Names, numbers, operators and single other characters. Together they are the piece.
pub fn words(piece: &str) -> Vec<&str> {
    let kind = |letter: char| match letter {
        _ if letter.is_alphanumeric() || letter == '_' => Some(0),
        '<' | '>' | '=' | '!' | '&' | '|' | '-' => Some(1),
        _ => None,
    };
    let mut words = Vec::new();
    let mut rest = piece;
    while let Some(first) = rest.chars().next() {
        let run = rest.find(|letter| kind(letter) != kind(first)).unwrap_or(rest.len());
        let (word, after) =
            rest.split_at(if kind(first).is_some() { run } else { first.len_utf8() });
        words.push(word);
        rest = after;
    }
    words
}

/// One piece on each line, indented.
pub fn joined(pieces: &[String]) -> String {
    let mut text = String::new();
    let mut depth = 0usize;
    for piece in pieces {
        depth = depth.saturating_sub(usize::from(piece == "}"));
        if (piece.starts_with("else ") || piece == "or {") && text.ends_with("}\n")
            || piece == "}" && text.ends_with("{\n")
        {
            text.pop();
            text.push(' ');
        } else {
            text.push_str(&"  ".repeat(depth));
        }
        text.push_str(piece);
        text.push('\n');
        depth += usize::from(piece.ends_with('{'));
    }
    text
}

pub fn laid_out(text: &str) -> String {
    joined(&pieces(text))
}

/// The index after the piece, or after its `}` if it opens a block.
pub fn end_of(pieces: &[String], start: usize) -> usize {
    let mut depth = 0;
    for (index, piece) in pieces.iter().enumerate().skip(start) {
        depth += i32::from(piece.ends_with('{')) - i32::from(piece == "}");
        if depth <= 0 {
            return index + 1;
        }
    }
    pieces.len()
}
