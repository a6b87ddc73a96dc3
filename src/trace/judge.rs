//! Holds a stored trace against a protocol, or against contracts.

use rustc_hash::FxHashSet;
use serde_json::Value as Json;

use super::FORMAT;
use super::line::{Line, LineError, excerpt};
use super::marks::Coverage;
use super::reader::TraceReader;
use super::record::{OwnedCheckpoint, Record};
use super::unrecorded::Unrecorded;
use super::version::{Version, classes_told_by_origin};
use crate::diagnostic::{Code, Diagnostic, Severity};
use crate::interpreter::{
    ActorView, Checkpoint, Checkpoints, Conclusion, Event, EventKind, FutureRef, Journal,
    Judgement, Objection, Observer, Outcome, PropertyProgress, Value, has_contracts_under,
};
use crate::model::{ClassId, Program, Protocol};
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

struct Header {
    version: Version,
    /// The names of the contracts for which the trace has `check` lines.
    recorded: FxHashSet<String>,
    marks: Option<Coverage>,
}

fn read_header(bytes: &[u8]) -> Result<Header, LineError> {
    let mut line = Line::parse(bytes).map_err(|_| "this is not the first line of a trace")?;
    line.required("format", &format!("`\"{FORMAT}\"`"), |json| (json == FORMAT).then_some(()))?;
    let version = match line.required("version", "a number", Json::as_u64)? {
        1 => Version::One,
        2 => Version::Two,
        3 => Version::Three,
        other => {
            return Err(format!(
                "the trace has version {other}, and this Absolve reads versions 1 to 3"
            ));
        }
    };
    let contracts = line.optional("contracts", "a list of names", |json| {
        json.as_array()?.iter().map(|name| name.as_str().map(str::to_owned)).collect()
    })?;
    let marks = (version >= Version::Three)
        .then(|| line.required("marks", "what the `due` lines cover", Coverage::read))
        .transpose()?;
    line.finish().map(|()| Header { version, recorded: contracts.unwrap_or_default(), marks })
}

/// Objects to a line about an object of one of these classes whose origin no line has given yet.
fn require_origins(record: &Record, reader: &TraceReader, classes: &[ClassId]) -> Judgement {
    let objects = match *record {
        Record::Event(Event { object, kind: EventKind::Call { callee, .. }, .. }, _) => {
            [object, callee]
        }
        Record::Event(Event { object, .. }, _)
        | Record::Check(Some(OwnedCheckpoint { object, .. })) => [object; 2],
        _ => return Ok(()),
    };
    let mut unknown = objects.into_iter().filter(|&object| !reader.knows_origin(object));
    if !unknown.any(|object| object.class.is_some_and(|class| classes.contains(&class))) {
        return Ok(());
    }
    let doubt = Diagnostic::error(Code::Limit, "the trace cannot tell which role a new object has")
        .note("version 1 says which `new` has made an object only after its init block")
        .help("`absolve run --trace FILE` with this protocol records a new one");
    Err(Objection::Undecided(doubt.into()))
}

/// Shows the observer a line, apart from the checkpoints that it stands for.
fn show_record<O: Observer>(
    record: &Record,
    reader: &TraceReader,
    journal: &mut Journal,
    observer: &mut O,
    state: &mut O::State,
) -> Judgement {
    let futures = reader.futures(None);
    match *record {
        Record::New(origin, object) => {
            journal.names.created(object, origin);
            observer.allocated(state, origin, object);
            Ok(())
        }
        Record::Create(origin, object, ref heap) => {
            journal.names.created(object, origin);
            observer.created(state, origin, object, &ActorView::of_heap(heap, &futures))
        }
        Record::Event(ref event, ref snapshot) => {
            let futures = reader.futures(Some(event.process));
            journal.event(event, &snapshot.view(&futures));
            observer.event(state, event, &snapshot.view(&futures))
        }
        Record::State(object, Some(process), ref snapshot)
            if observer.wants_between(state, object, process) =>
        {
            observer.between(state, object, process, &snapshot.view(&futures))
        }
        Record::Stop { finished: true, .. } => observer.finished(state, &futures),
        Record::Part
        | Record::State(..)
        | Record::Check(_)
        | Record::Due { .. }
        | Record::Stop { .. } => Ok(()),
    }
}

fn show_checkpoint<O: Observer>(
    checkpoint: &OwnedCheckpoint,
    reader: &TraceReader,
    show: &dyn Fn(&Value) -> String,
    observer: &mut O,
    state: &O::State,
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
    observer.checkpoint(Some(state), &checkpoint)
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
    let Header { version, recorded, marks } =
        read_header(header).map_err(|damage| (number, damage))?;
    let mut reader = TraceReader::new(program, protocol, sources, version, recorded);
    let told_by_origin = protocol.map_or(Vec::new(), |it| classes_told_by_origin(program, it));
    let judges_contracts = observer.checkpoints() != Checkpoints::None;
    let mut unrecorded = Unrecorded::new(program, reader.unrecorded().filter(|_| judges_contracts));
    let gaps = program.properties.iter().map(|it| Coverage::gap(marks.as_ref(), program, it));
    let gaps: Vec<_> = gaps.collect();
    let progress =
        |gap: &Option<_>| PropertyProgress { is_left_out: gap.is_some(), ..Default::default() };
    let mut progress: Vec<_> = gaps.iter().map(progress).collect();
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
        if objection.is_none() {
            let judgement = require_origins(&record, &reader, &told_by_origin)
                .and_then(|()| show_record(&record, &reader, &mut journal, observer, &mut state));
            objection = judgement.err().map(|objection| (number, objection));
        }
        if let (&Record::Due { is_final }, None) = (&record, &objection) {
            let show = |value: &Value| journal.names.show(program, value);
            let judgement = reader
                .system
                .with_state(is_final, &show, |system| observer.system_state(system, &mut progress));
            objection = judgement.err().map(|objection| (number, objection));
        }
        let implied = unrecorded.checkpoints(&record);
        let own = if let Record::Check(checkpoint) = &record { checkpoint.as_ref() } else { None };
        for checkpoint in implied.iter().chain(own).filter(|_| judges_contracts) {
            if objection.is_some() {
                break;
            }
            let show = |value: &Value| journal.names.show(program, value);
            match show_checkpoint(checkpoint, &reader, &show, observer, &state) {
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
    // Whether a stuck run is wrong depends on the protocol that it is judged against.
    let may_stop = reader.has_main_ended()
        && match objection {
            None => protocol.is_none() || observer.may_stop(&state),
            // The observer has not seen the end, so it cannot tell who is left.
            Some((_, Objection::Undecided(_))) => protocol.is_some_and(|protocol| {
                program.classes.ids().any(|class| has_contracts_under(program, protocol, class))
            }),
            Some((_, Objection::Violation(_))) => false,
        };
    let mut failure = failure;
    let stuck = failure.take_if(|failure| failure.code == Code::Stuck && may_stop);
    let mut outcome = match (objection.or(doubt), failure) {
        (Some((number, Objection::Violation(error))), _) => {
            Outcome::new(Conclusion::Violated, found(*error, number))
        }
        (_, Some(failure)) => Outcome::new(Conclusion::Violated, found(failure, number)),
        (Some((number, Objection::Undecided(error))), _) => {
            Outcome::new(Conclusion::Unproven, found(*error, number))
        }
        (None, None) => {
            let doubts =
                Vec::from_iter(unrecorded.doubt().into_iter().chain(gaps.into_iter().flatten()));
            Outcome::new(
                if doubts.is_empty() { Conclusion::Clean } else { Conclusion::Unproven },
                doubts,
            )
        }
    };
    outcome.properties = progress.into_iter().map(Into::into).collect();
    outcome.diagnostics.extend(stuck.map(|mut warning| {
        warning.severity = Severity::Warning;
        warning
            .primary
            .iter_mut()
            .for_each(|label| label.text = "the recorded run waits here".into());
        warning
    }));
    outcome.run = Some(journal.run(schedule));
    Ok(outcome)
}
