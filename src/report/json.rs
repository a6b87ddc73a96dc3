//! A report as the one object of `--format json`.

use serde_json::{Map, Value, json};

use super::{Claim, Evidence, PropertyResult, Report, WrongRun};
use crate::diagnostic::{Diagnostic, Label};
use crate::interpreter::ShownEvent;
use crate::source::{Sources, Span};

const SCHEMA: u32 = 1;

impl Report {
    /// The object that `--format json` prints.
    pub fn to_json(&self) -> String {
        render(self).to_string()
    }
}

pub fn render(report: &Report) -> Value {
    let diagnostics: Value =
        report.diagnostics.iter().map(|found| diagnostic(found, &report.sources)).collect();
    let [counterexample, hang] = [&report.counterexample, &report.hang]
        .map(|run| run.as_ref().map(|run| counterexample(run, &report.sources)));
    let mut object = Map::new();
    object.insert("schema".into(), SCHEMA.into());
    object.insert("verdict".into(), report.verdict.name().into());
    object.insert("diagnostics".into(), diagnostics);
    object.insert("counterexample".into(), counterexample.into());
    object.extend(hang.map(|hang| ("hang".into(), hang)));
    if !report.claims.is_empty() {
        object.insert("claims".into(), report.claims.iter().map(claim).collect());
    }
    if !report.properties.is_empty() {
        let properties = report.properties.iter().map(|it| property(it, &report.sources));
        object.insert("properties".into(), properties.collect());
    }
    object.extend(report.fields.clone());
    object.insert("stats".into(), report.stats.clone().into());
    object.into()
}

fn claim(Claim { kind, verdict, by }: &Claim) -> Value {
    json!({ "claim": kind.name(), "verdict": verdict.name(), "by": by.map(Evidence::name) })
}

fn property(property: &PropertyResult, sources: &Sources) -> Value {
    json!({
        "name": *property.name,
        "when": property.modality.word(),
        "verdict": property.verdict.name(),
        "witness": property.witness.as_ref().map(|run| counterexample(run, sources)),
    })
}

fn counterexample(WrongRun { schedule, run, .. }: &WrongRun, sources: &Sources) -> Value {
    let event = |event: &ShownEvent| {
        let (line, column) = sources.line_column(event.span);
        let values = |values: &[(String, String)]| -> Map<_, _> {
            values.iter().map(|(name, value)| (name.clone(), value.as_str().into())).collect()
        };
        json!({
            "object": event.object,
            "kind": event.kind,
            "text": event.text,
            "peer": event.peer,
            "process": event.process,
            "future": event.future,
            "file": sources.files[event.span.file].name,
            "line": line,
            "column": column,
            "heap": values(&event.heap),
            "variables": values(&event.variables),
            "time": event.time,
            "number": event.number,
        })
    };
    let events: Value = run.events.iter().map(event).collect();
    json!({
        "schedule": schedule,
        "events": events,
        "omitted_events": run.omitted,
        "earlier_events": run.earlier.iter().map(event).collect::<Value>(),
        "output": run.output,
    })
}

fn diagnostic(diagnostic: &Diagnostic, sources: &Sources) -> Value {
    let related = |label: &Label| {
        let mut object = Map::from_iter([("message".into(), label.text.as_str().into())]);
        object.extend(place(Some(label.span), sources));
        object
    };
    let primary = diagnostic.primary.as_ref();
    let mut object = Map::new();
    object.insert("code".into(), diagnostic.code.name().into());
    object.insert("severity".into(), diagnostic.severity.name().into());
    object.insert("message".into(), diagnostic.message.as_str().into());
    object.extend(place(primary.map(|label| label.span), sources));
    object.insert("label".into(), primary.map(|label| label.text.as_str()).into());
    object.insert("related".into(), diagnostic.related.iter().map(related).collect());
    object.insert("notes".into(), diagnostic.notes.clone().into());
    object.insert("help".into(), diagnostic.helps.clone().into());
    object.into()
}

/// The same fields whether or not there is a place, so that a reader need not test for them.
fn place(span: Option<Span>, sources: &Sources) -> impl Iterator<Item = (String, Value)> {
    let (line, column) = span.map(|span| sources.line_column(span)).unzip();
    let (end_line, end_column) = span.map(|span| sources.line_column(span.at_end())).unzip();
    let file = span.map(|span| sources.files[span.file].name.as_str());
    [
        ("file", file.into()),
        ("line", line.into()),
        ("column", column.into()),
        ("end_line", end_line.into()),
        ("end_column", end_column.into()),
    ]
    .into_iter()
    .map(|(name, value)| (name.to_owned(), value))
}
