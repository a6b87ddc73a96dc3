//! A report as a SARIF 2.1.0 log, for code scanning services.

use std::collections::BTreeSet;
use std::path::Path;

use serde_json::{Value, json};

use super::{Report, Verdict, explanation, uri};
use crate::diagnostic::{Code, Diagnostic, Label};
use crate::source::Sources;

const SCHEMA: &str =
    "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json";

/// GitHub shows no more of a rule's description than this many characters.
const LONGEST_DESCRIPTION: usize = 1024;

/// `given` is the first path on the command line. It stands in where no file could be read.
pub fn render(report: &Report, given: Option<&Path>) -> Value {
    let first_file = report.sources.files.iter().find(|file| !file.is_library);
    let path = first_file.map(|file| Path::new(&file.name)).or(given).unwrap_or(Path::new("."));
    let whole_model = json!({ "physicalLocation": {
        "artifactLocation": { "uri": uri::of_path(path) },
        "region": { "startLine": 1, "startColumn": 1, "endLine": 1, "endColumn": 1 },
    }});
    let codes: BTreeSet<Code> =
        report.diagnostics.iter().map(|diagnostic| diagnostic.code).collect();
    let results: Value = report
        .diagnostics
        .iter()
        .map(|diagnostic| result(diagnostic, &report.sources, &whole_model))
        .collect();
    let mut properties = json!({ "verdict": report.verdict.name() });
    for (key, run) in [("schedule", &report.counterexample), ("hangSchedule", &report.hang)] {
        if let Some(run) = run {
            properties[key] = run.schedule.as_str().into();
        }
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
    // The prose ends where the first example is announced.
    let prose = explanation
        .split("\n\n")
        .take_while(|it| !it.starts_with("Wrong") && !it.starts_with("```"));
    let mut paragraphs = prose.map(|paragraph| paragraph.replace('\n', " "));
    let summary = paragraphs.next().unwrap_or_default();
    let mut description = summary.clone();
    for paragraph in paragraphs {
        if description.len() + 1 + paragraph.len() > LONGEST_DESCRIPTION {
            break;
        }
        description = format!("{description} {paragraph}");
    }
    json!({
        "id": code.name(),
        "shortDescription": { "text": summary },
        "fullDescription": { "text": description },
        "help": { "text": explanation, "markdown": explanation },
    })
}

/// GitHub refuses a log in which a result has no location, and cannot show one in the library.
fn result(diagnostic: &Diagnostic, sources: &Sources, whole_model: &Value) -> Value {
    let mut labels: Vec<&Label> = diagnostic.primary.iter().chain(&diagnostic.related).collect();
    let in_model = labels.iter().position(|label| !sources.files[label.span.file].is_library);
    let place =
        in_model.map_or_else(|| whole_model.clone(), |at| location(labels.remove(at), sources));
    let related = labels.into_iter().enumerate().map(|(id, label)| {
        let mut location = location(label, sources);
        location["id"] = id.into();
        location
    });
    json!({
        "ruleId": diagnostic.code.name(),
        "level": diagnostic.severity.name(),
        "message": message(&super::text::without_source(diagnostic)),
        "locations": [place],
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_rule_has_a_description_in_prose() {
        for &code in Code::ALL {
            let rule = rule(code);
            let text = |key: &str| rule[key]["text"].as_str().unwrap();
            let full = text("fullDescription");
            assert!(full.starts_with(text("shortDescription")) && !full.contains("```"), "{full}");
            assert!((1..=LONGEST_DESCRIPTION).contains(&full.len()), "{full}");
        }
    }
}
