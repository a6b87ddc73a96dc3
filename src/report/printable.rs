//! Users' text, made safe to show on a terminal.

use std::borrow::Cow;

/// Whether a terminal would obey the character rather than show it.
pub fn is_unprintable(character: char) -> bool {
    let reorders_text = matches!(
        character,
        '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}'
    );
    reorders_text || character.is_control() && !matches!(character, '\n' | '\t')
}

/// Replaces each unprintable character by one visible character, so that columns stay what they
/// were.
pub fn printable(text: &str) -> Cow<'_, str> {
    const CONTROL_PICTURES: u32 = 0x2400;
    let visible = |character: char| match character {
        _ if !is_unprintable(character) => character,
        '\0'..' ' => char::from_u32(CONTROL_PICTURES + character as u32)
            .unwrap_or(char::REPLACEMENT_CHARACTER),
        _ => char::REPLACEMENT_CHARACTER,
    };
    if text.contains(is_unprintable) { text.chars().map(visible).collect() } else { text.into() }
}

/// The text made printable, and without its middle if it has more than `limit` characters.
pub fn abridged(text: &str, limit: usize) -> String {
    let head = text.char_indices().nth(limit * 3 / 4).map(|(at, _)| at);
    let tail = text.char_indices().nth_back(limit / 4).map(|(at, _)| at);
    match head.zip(tail) {
        Some((head, tail)) if head < tail => {
            format!("{} ... {}", printable(&text[..head]), printable(&text[tail..]))
        }
        _ => printable(text).into_owned(),
    }
}

/// JSON text with each unprintable character as an escape. Those can only stand inside its strings.
pub fn printable_json(json: &str) -> String {
    let mut escaped = String::with_capacity(json.len());
    for character in json.chars() {
        if is_unprintable(character) {
            escaped.push_str(&format!("\\u{:04x}", character as u32));
        } else {
            escaped.push(character);
        }
    }
    escaped
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn control_and_direction_marks_become_visible() {
        assert_eq!(printable("a\u{1b}[2J\u{9b}\u{202e}\r\tü\n"), "a␛[2J\u{fffd}\u{fffd}␍\tü\n");
    }

    #[test]
    fn only_long_text_is_abridged() {
        assert_eq!(abridged("äöüßäöüß", 8), "äöüßäöüß");
        assert_eq!(abridged("äbcdefghijklmnö", 8), "äbcdef ... mnö");
    }

    #[test]
    fn escaped_json_means_the_same() {
        let value = serde_json::json!(["\u{9b}\u{202e}\u{7f}ü"]);
        let escaped = printable_json(&value.to_string());
        assert!(!escaped.contains(is_unprintable));
        assert_eq!(serde_json::from_str::<serde_json::Value>(&escaped).unwrap(), value);
    }
}
