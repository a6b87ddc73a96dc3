//! Holds a stored trace against a protocol, or against contracts.

use rustc_hash::FxHashSet;
use serde_json::Value as Json;

use super::line::{Line, LineError, excerpt};
use super::reader::{OwnedCheckpoint, Record, TraceReader};
use super::unrecorded::Unrecorded;
use super::{FORMAT, VERSION};
use crate::diagnostic::{Code, Diagnostic};
use crate::interpreter::{
    Ages, Checkpoint, Checkpoints, Conclusion, FutureRef, Journal, Judgement, Objection, Observer,
    Outcome, Value,
};
use crate::model::{Program, Protocol};
use crate::source::{Sources, Span};
use crate::syntax::{Decoded, decode};

/// Shows a trace to an observer. A damaged line is added to `sources`, so that its diagnostic can
/// point at it.
pub fn judge_trace(
    program: &Program,
    protocol: Option<&Protocol>,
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

/// Returns the names of the contracts for which the trace has `check` lines.
fn read_header(bytes: &[u8]) -> Result<FxHashSet<String>, LineError> {
    let mut line = Line::parse(bytes).map_err(|_| "this is not the first line of a trace")?;
    line.required("format", &format!("`\"{FORMAT}\"`"), |json| (json == FORMAT).then_some(()))?;
    match line.required("version", "a number", Json::as_u64)? {
        VERSION => {
            let contracts = line.optional("contracts", "a list of names", |json| {
                json.as_array()?.iter().map(|name| name.as_str().map(str::to_owned)).collect()
            })?;
            line.finish().map(|()| contracts.unwrap_or_default())
        }
        other => {
            Err(format!("the trace has version {other}, and this Absolve reads version {VERSION}"))
        }
    }
}

fn show_checkpoint(
    checkpoint: &OwnedCheckpoint,
    reader: &TraceReader,
    show: &dyn Fn(&Value) -> String,
    observer: &mut impl Observer,
) -> Judgement {
    let checkpoint = Checkpoint {
        subject: checkpoint.subject,
        occasion: checkpoint.occasion,
        object: checkpoint.object,
        process: checkpoint.process.unwrap_or(FutureRef::MAIN),
        span: checkpoint.span,
        inputs: &checkpoint.inputs,
        futures: &reader.futures(checkpoint.process),
        show,
        is_tentative: false,
    };
    observer.checkpoint(&checkpoint, &mut Ages::default())
}

/// Shows each line to the observer. It reads on after an objection, since nothing in a damaged
/// trace can be trusted. `Err` has the number of the damaged line.
fn replay<O: Observer>(
    program: &Program,
    protocol: Option<&Protocol>,
    sources: &Sources,
    text: &str,
    observer: &mut O,
) -> Result<Outcome, (usize, LineError)> {
    // Messages count lines as an editor does. The trace's own numbers leave out blank lines.
    let numbered = (1..).zip(text.lines().map(str::as_bytes));
    let mut lines = numbered.filter(|(_, bytes)| !bytes.trim_ascii().is_empty());
    let (mut number, header) = lines.next().unwrap_or((1, &[]));
    let recorded = read_header(header).map_err(|damage| (number, damage))?;
    let mut reader = TraceReader::new(program, sources, recorded);
    let judges_contracts = observer.checkpoints() != Checkpoints::None;
    let mut unrecorded = Unrecorded::new(program, reader.unrecorded().filter(|_| judges_contracts));
    let mut doubt = None;
    let mut journal = Journal::new(program, protocol);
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
            Record::Part | Record::State(..) | Record::Check(_) | Record::Stop { .. } => Ok(()),
        };
        objection = objection.or(judgement.err().map(|objection| (number, objection)));
        let implied = unrecorded.checkpoints(&record);
        let own = if let Record::Check(checkpoint) = &record { checkpoint.as_ref() } else { None };
        for checkpoint in implied.iter().chain(own).filter(|_| judges_contracts) {
            if objection.is_some() {
                break;
            }
            let show = |value: &Value| journal.names.show(program, value);
            match show_checkpoint(checkpoint, &reader, &show, observer) {
                Ok(()) => {}
                // As in a run, a later contract may still be broken.
                Err(undecided @ Objection::Undecided(_)) => {
                    _ = doubt.get_or_insert((number, undecided))
                }
                Err(violation) => objection = Some((number, violation)),
            }
        }
        if let Record::Stop { failure, schedule, .. } = record {
            break (failure, schedule);
        }
    };
    if let Some((number, _)) = lines.next() {
        return Err((number, "nothing may follow the `stop` line".into()));
    }
    let found =
        |error: Diagnostic, number| [error.note(format!("this is line {number} of the trace"))];
    let mut outcome = match (objection.or(doubt), failure) {
        (Some((number, Objection::Violation(error))), _) => {
            Outcome::new(Conclusion::Violated, found(*error, number))
        }
        (_, Some(failure)) => Outcome::new(Conclusion::Violated, found(failure, number)),
        (Some((number, Objection::Undecided(error))), _) => {
            Outcome::new(Conclusion::Unproven, found(*error, number))
        }
        (None, None) => match unrecorded.doubt() {
            Some(doubt) => Outcome::new(Conclusion::Unproven, [doubt]),
            None => Outcome::new(Conclusion::Clean, []),
        },
    };
    outcome.run = Some(journal.run(schedule));
    Ok(outcome)
}
