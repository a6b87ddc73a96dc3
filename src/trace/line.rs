//! One line of a trace, whose members are taken out as they are read, so that a stray one is
//! noticed.

use serde_json::{Map, Value as Json};

/// What is wrong with a line.
pub type LineError = String;

pub struct Line(Map<String, Json>);

/// The start of a text from the trace, fit for a message.
pub fn excerpt(text: &str) -> String {
    let shown = text
        .chars()
        .take(60)
        .map(|character| if character.is_control() { '\u{fffd}' } else { character });
    shown.chain(text.chars().nth(60).map(|_| '…')).collect()
}

impl Line {
    pub fn parse(bytes: &[u8]) -> Result<Line, LineError> {
        match serde_json::from_slice(bytes) {
            Ok(members) => Ok(Line(members)),
            Err(error) if error.is_eof() => Err("the line is cut short".into()),
            Err(error) => {
                Err(format!("it is no JSON object: see column {}", error.column().max(1)))
            }
        }
    }

    /// A member that may be missing. `read` gives `None` if it is not what `expected` says.
    pub fn optional<T>(
        &mut self,
        key: &str,
        expected: &str,
        read: impl FnOnce(&Json) -> Option<T>,
    ) -> Result<Option<T>, LineError> {
        let Some(json) = self.0.remove(key) else { return Ok(None) };
        read(&json).map(Some).ok_or_else(|| {
            format!("`{key}` should be {expected}, and is `{}`", excerpt(&json.to_string()))
        })
    }

    pub fn required<T>(
        &mut self,
        key: &str,
        expected: &str,
        read: impl FnOnce(&Json) -> Option<T>,
    ) -> Result<T, LineError> {
        self.optional(key, expected, read)?.ok_or_else(|| format!("`{key}` is missing"))
    }

    pub fn text(&mut self, key: &str) -> Result<String, LineError> {
        self.required(key, "a string", |json| json.as_str().map(str::to_owned))
    }

    pub fn members(&mut self, key: &str) -> Result<Map<String, Json>, LineError> {
        Ok(self.optional(key, "an object", |json| json.as_object().cloned())?.unwrap_or_default())
    }

    pub fn finish(self) -> Result<(), LineError> {
        self.0
            .keys()
            .next()
            .map_or(Ok(()), |key| Err(format!("`{}` does not belong on this line", excerpt(key))))
    }
}
