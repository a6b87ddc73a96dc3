//! Messages on standard input and output.

use std::io::{self, BufRead, Read, Write};

use lsp_server::{ErrorCode, Message};
use lsp_types::notification::Notification;
use serde_json::{Value, json};

/// The next message, or `None` at the end of the input. What is no message is refused and skipped.
///
/// `Message::read` would reserve whatever length a header claims, and tells no bad JSON from a bad
/// request.
pub fn receive(input: &mut impl BufRead) -> Option<Message> {
    loop {
        let Ok(json) = serde_json::from_slice::<Value>(&content(input)?) else {
            refuse(&Value::Null, ErrorCode::ParseError, "this is not JSON");
            continue;
        };
        let id = json["id"].clone();
        let is_response = json.get("result").or(json.get("error")).is_some();
        match serde_json::from_value(json) {
            Ok(Message::Notification(_)) if !id.is_null() => {
                refuse(&id, ErrorCode::InvalidRequest, "an id is a string or a 32-bit integer")
            }
            Ok(message) => return Some(message),
            Err(_) if is_response => {}
            Err(_) => refuse(&id, ErrorCode::InvalidRequest, "this is no JSON-RPC message"),
        }
    }
}

/// The content of the next message. A missing length ends the input, since there is no telling
/// where the message after it starts.
fn content(input: &mut impl BufRead) -> Option<Vec<u8>> {
    let mut length = None;
    for line in input.by_ref().lines() {
        match line.ok()?.split_once(':') {
            Some((name, value)) if name.eq_ignore_ascii_case("Content-Length") => {
                length = value.trim().parse().ok()
            }
            Some(_) => {}
            None => break,
        }
    }
    let mut content = Vec::new();
    let received = input.take(length?).read_to_end(&mut content).ok()?;
    (Some(received as u64) == length).then_some(content)
}

pub fn notify<N: Notification>(parameters: impl serde::Serialize) {
    send(lsp_server::Notification::new(N::METHOD.to_owned(), parameters).into());
}

pub fn send(message: Message) {
    // A failed write is ignored: an editor that is gone has closed standard input too, which ends
    // the server.
    let _ = message.write(&mut io::stdout().lock());
}

/// Sends an error response. It is written by hand since the id may be null, which `Message` cannot
/// hold.
fn refuse(id: &Value, code: ErrorCode, message: &str) {
    let text =
        json!({ "jsonrpc": "2.0", "id": id, "error": { "code": code as i32, "message": message } })
            .to_string();
    let mut output = io::stdout().lock();
    let _ = write!(output, "Content-Length: {}\r\n\r\n{text}", text.len())
        .and_then(|()| output.flush());
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn headers_may_come_in_any_order_and_case() {
        let mut input = &b"Content-Type: a; charset=utf8\r\ncontent-length: 2\r\n\r\n{}\
                           Content-Length: 1\r\n\r\n7"[..];
        assert_eq!(
            [(); 3].map(|()| content(&mut input)),
            [Some(b"{}".to_vec()), Some(b"7".to_vec()), None]
        );
    }

    #[test]
    fn a_missing_or_untrue_length_ends_the_input() {
        for text in [
            "hello\n",
            "Content-Length: x\r\n\r\n{}",
            "Content-Length: 99999999999999999\r\n\r\n{}",
        ] {
            assert_eq!(content(&mut text.as_bytes()), None);
        }
    }
}
