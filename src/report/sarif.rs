//! A report as a SARIF 2.1.0 log, for code scanning services.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::{Report, Verdict, explanation, uri};
use crate::diagnostic::{Code, Diagnostic, Label};
use crate::source::Sources;

const SCHEMA: &str =
    "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json";

pub fn render(report: &Report) -> Value {
    let codes: BTreeSet<Code> =
        report.diagnostics.iter().map(|diagnostic| diagnostic.code).collect();
    let results: Value =
        report.diagnostics.iter().map(|diagnostic| result(diagnostic, &report.sources)).collect();
    let mut properties = json!({ "verdict": report.verdict.name() });
    if let Some(schedule) = report.schedule() {
        properties["schedule"] = schedule.into();
    }
    json!({
        "$schema": SCHEMA,
        "version": "2.1.0",
        "runs": [{
            "tool": { "driver": {
                "name": "absolve",
                "semanticVersion": env!("CARGO_PKG_VERSION"),
                "rules": codes.into_iter().map(rule).collect::<Value>(),
            }},
            "invocations": [{
                "executionSuccessful": report.verdict != Verdict::Error,
                "exitCode": report.verdict.exit_code(),
            }],
            "columnKind": "unicodeCodePoints",
            "results": results,
            "properties": properties,
        }],
    })
}

fn rule(code: Code) -> Value {
    let explanation = explanation(code);
    let summary = explanation.split("\n\n").next().unwrap_or_default().replace('\n', " ");
    json!({
        "id": code.name(),
        "shortDescription": { "text": summary },
        "help": { "text": explanation, "markdown": explanation },
    })
}

fn result(diagnostic: &Diagnostic, sources: &Sources) -> Value {
    let related = diagnostic.related.iter().enumerate().map(|(id, label)| {
        let mut location = location(label, sources);
        location["id"] = id.into();
        location
    });
    json!({
        "ruleId": diagnostic.code.name(),
        "level": diagnostic.severity.name(),
        "message": message(&super::text::without_source(diagnostic)),
        "locations": Value::from_iter(diagnostic.primary.iter().map(|it| location(it, sources))),
        "relatedLocations": related.collect::<Value>(),
    })
}

fn location(label: &Label, sources: &Sources) -> Value {
    let (line, column) = sources.line_column(label.span);
    let (end_line, end_column) = sources.line_column(label.span.at_end());
    let mut location = json!({ "physicalLocation": {
        "artifactLocation": { "uri": uri::of_path(sources.files[label.span.file].name.as_ref()) },
        "region": {
            "startLine": line, "startColumn": column,
            "endLine": end_line, "endColumn": end_column,
        },
    }});
    if !label.text.is_empty() {
        location["message"] = message(&label.text);
    }
    location
}

/// SARIF reads `{0}` as a placeholder and `[a](b)` as a link.
fn message(text: &str) -> Value {
    json!({ "text": text.replace('{', "{{").replace('}', "}}").replace("](", "\\](") })
}
