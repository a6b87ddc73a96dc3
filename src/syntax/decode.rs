//! Decodes bytes as editors save them into text with `\n` for every line end.

#[derive(Debug, Default)]
pub struct Decoded {
    pub text: String,
    /// Where the text has a guess in place of bytes that could not be decoded, in ascending order.
    pub guessed: Vec<u32>,
    /// Whether the last character was a `\r`, so that a `\n` ends no further line.
    after_return: bool,
}

pub fn decode(bytes: Vec<u8>) -> Decoded {
    let mut decoded = Decoded::default();

    match code_unit(&bytes) {
        Some((width, big_endian)) => decoded.wide(&bytes, width, big_endian),
        None => match String::from_utf8(bytes) {
            Ok(text) if !text.contains('\r') && !text.starts_with('\u{feff}') => {
                decoded.text = text
            }
            Ok(text) => decoded.narrow(text.as_bytes()),
            Err(error) => decoded.narrow(error.as_bytes()),
        },
    }
    decoded
}

/// The width and byte order of UTF-16 or UTF-32. Without a byte order mark, the zero bytes around
/// the first ASCII character reveal them.
fn code_unit(bytes: &[u8]) -> Option<(usize, bool)> {
    match bytes {
        [0xff, 0xfe, 0, 0, ..] | [1..=0x7f, 0, 0, 0, ..] => Some((4, false)),
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=0x7f, ..] => Some((4, true)),
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => Some((2, false)),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => Some((2, true)),
        _ => None,
    }
}

impl Decoded {
    /// Decodes UTF-8, in which each stray byte is read as Windows-1252, a common legacy code page.
    fn narrow(&mut self, bytes: &[u8]) {
        for chunk in bytes.utf8_chunks() {
            chunk.valid().chars().for_each(|character| self.push(character));
            let guess = encoding_rs::WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0;
            guess.chars().for_each(|character| self.guess(character));
        }
    }

    fn wide(&mut self, bytes: &[u8], width: usize, big_endian: bool) {
        let append = |unit: u32, byte: &u8| unit << 8 | u32::from(*byte);
        let units = bytes.chunks_exact(width).map(|unit| {
            if big_endian { unit.iter().fold(0, append) } else { unit.iter().rfold(0, append) }
        });
        let mut write = |character: Option<char>| match character {
            Some(character) => self.push(character),
            None => self.guess(char::REPLACEMENT_CHARACTER),
        };
        if width == 2 {
            char::decode_utf16(units.map(|unit| unit as u16))
                .for_each(|character| write(character.ok()));
        } else {
            units.for_each(|unit| write(char::from_u32(unit)));
        }
        if !bytes.len().is_multiple_of(width) {
            write(None);
        }
    }

    fn guess(&mut self, character: char) {
        self.guessed.push(self.text.len() as u32);
        self.push(character);
    }

    fn push(&mut self, character: char) {
        let text = &mut self.text;
        match character {
            '\u{feff}' if text.is_empty() => {}
            '\n' if self.after_return => {}
            '\r' => text.push('\n'),
            _ => text.push(character),
        }
        self.after_return = character == '\r';
    }
}
