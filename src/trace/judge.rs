//! Holds a stored trace against a protocol.

use serde_json::Value as Json;

use super::line::{Line, LineError, excerpt};
use super::reader::{Record, TraceReader};
use super::{FORMAT, VERSION};
use crate::diagnostic::{Code, Diagnostic};
use crate::interpreter::{Conclusion, Journal, Objection, Observer, Outcome};
use crate::model::{Program, Protocol};
use crate::source::{Sources, Span};
use crate::syntax::{Decoded, decode};

/// Shows a trace to an observer. A damaged line is added to `sources`, so that its diagnostic can
/// point at it.
pub fn judge_trace(
    program: &Program,
    protocol: &Protocol,
    sources: &mut Sources,
    name: &str,
    trace: &[u8],
    observer: &mut impl Observer,
) -> Outcome {
    let decoded = decode(trace.to_vec());
    let replayed = check_encoding(&decoded)
        .and_then(|()| replay(program, protocol, sources, &decoded.text, observer));
    let (number, damage) = match replayed {
        Ok(outcome) => return outcome,
        Err(damaged) => damaged,
    };
    let shown = excerpt(decoded.text.lines().nth(number - 1).unwrap_or_default().trim_ascii());
    let start = number as u32 - 1;
    let end = (number - 1 + shown.len()) as u32;
    let file = sources.add(name.to_owned(), "\n".repeat(number - 1) + &shown + "\n", false);
    let error =
        Diagnostic::error(Code::Syntax, format!("the trace cannot be read at line {number}"))
            .at(Span { file, start, end }, damage)
            .help(
                "a trace fits only the program that made it; `absolve run --trace FILE` records a \
                 new one",
            );
    Outcome::new(Conclusion::Invalid, [error])
}

/// A guessed character could change the value of a string, and with it the verdict.
fn check_encoding(decoded: &Decoded) -> Result<(), (usize, LineError)> {
    let Some(&offset) = decoded.guessed.first() else { return Ok(()) };
    let number = decoded.text[..offset as usize].matches('\n').count() + 1;
    Err((number, "this line is not valid UTF-8".into()))
}

fn check_header(bytes: &[u8]) -> Result<(), LineError> {
    let mut line = Line::parse(bytes).map_err(|_| "this is not the first line of a trace")?;
    line.required("format", &format!("`\"{FORMAT}\"`"), |json| (json == FORMAT).then_some(()))?;
    match line.required("version", "a number", Json::as_u64)? {
        VERSION => line.finish(),
        other => {
            Err(format!("the trace has version {other}, and this Absolve reads version {VERSION}"))
        }
    }
}

/// Shows each line to the observer. It reads on after an objection, since nothing in a damaged
/// trace can be trusted. `Err` has the number of the damaged line.
fn replay<O: Observer>(
    program: &Program,
    protocol: &Protocol,
    sources: &Sources,
    text: &str,
    observer: &mut O,
) -> Result<Outcome, (usize, LineError)> {
    // Messages count lines as an editor does. The trace's own numbers leave out blank lines.
    let numbered = (1..).zip(text.lines().map(str::as_bytes));
    let mut lines = numbered.filter(|(_, bytes)| !bytes.trim_ascii().is_empty());
    let (mut number, header) = lines.next().unwrap_or((1, &[]));
    check_header(header).map_err(|damage| (number, damage))?;
    let mut reader = TraceReader::new(program, sources);
    let mut journal = Journal::new(program, Some(protocol));
    let mut state = observer.begin();
    let mut count = 1;
    let mut objection = None;

    let (failure, schedule) = loop {
        let bytes;
        (number, bytes) = lines
            .next()
            .ok_or((number, "the trace is cut short after this: it has no `stop` line".into()))?;
        count += 1;
        let record = Line::parse(bytes)
            .and_then(|line| reader.read(count, line))
            .map_err(|damage| (number, damage))?;
        let judgement = match &record {
            _ if objection.is_some() => Ok(()),
            Record::Create(origin, object, heap) => {
                journal.names.created(*object, *origin);
                observer.created(&mut state, *origin, *object, heap)
            }
            Record::Event(event, snapshot) => {
                journal.event(event, &snapshot.view());
                observer.event(&mut state, event, &snapshot.view())
            }
            Record::State(object, snapshot) if observer.wants_between(&state, *object) => {
                observer.between(&mut state, *object, &snapshot.view())
            }
            Record::Stop { finished: true, .. } => observer.finished(&mut state),
            Record::Part | Record::State(..) | Record::Stop { .. } => Ok(()),
        };
        objection = objection.or(judgement.err().map(|objection| (number, objection)));
        if let Record::Stop { failure, schedule, .. } = record {
            break (failure, schedule);
        }
    };
    if let Some((number, _)) = lines.next() {
        return Err((number, "nothing may follow the `stop` line".into()));
    }
    let found =
        |error: Diagnostic, number| [error.note(format!("this is line {number} of the trace"))];
    let mut outcome = match (objection, failure) {
        (Some((number, Objection::Violation(error))), _) => {
            Outcome::new(Conclusion::Violated, found(*error, number))
        }
        (_, Some(failure)) => Outcome::new(Conclusion::Violated, found(failure, number)),
        (Some((number, Objection::Undecided(error))), _) => {
            Outcome::new(Conclusion::Unproven, found(*error, number))
        }
        (None, None) => Outcome::new(Conclusion::Clean, []),
    };
    outcome.run = Some(journal.run(schedule));
    Ok(outcome)
}
