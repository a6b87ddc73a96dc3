//! Local types in the paper's notation.

use serde_json::{Value, json};

use super::context::role_named;
use super::{Source, Verifier};
use crate::diagnostic::{Code, Diagnostic, listed};
use crate::protocol::{Projected, Projection, SharedInvariant, Stage, paragraphs};
use crate::report::{Report, Verdict};

pub struct ProjectRequest<'a> {
    pub stage: Stage,
    pub role: Option<&'a str>,
    pub method: Option<&'a str>,
}

impl Verifier {
    pub(crate) fn project(&mut self, sources: &[Source], request: ProjectRequest) -> Report {
        self.answer(sources, |context| {
            let program = context.program;
            let protocol = context.protocol()?;
            let role = request.role.map(|name| role_named(protocol, name)).transpose()?;
            let global = context.global_type(protocol)?;
            let projection = Projection::new(&global, context.sources);
            let method_name =
                |local: &Projected| local.method.map(|method| &*program.methods[method].name);

            let mut types = projection.types(request.stage);
            types.retain(|local| role.is_none_or(|role| role == local.role));
            if let Some(name) = request.method {
                if !types.iter().any(|local| method_name(local) == Some(name)) {
                    let known: std::collections::BTreeSet<&str> =
                        types.iter().filter_map(method_name).collect();
                    let error = Diagnostic::error(
                        Code::Usage,
                        format!("there is no local type for a method `{name}`"),
                    );
                    return Err(error.help(format!("these have one: {}", listed(known))).into());
                }
                types.retain(|local| method_name(local) == Some(name));
            }
            let mut invariants = projection.invariants();
            invariants.retain(|shared| match request.method {
                Some(_) => types.iter().any(|local| local.role == shared.role),
                None => role.is_none_or(|role| role == shared.role),
            });

            // The types are right without the solver, so its absence costs only the warnings.
            let warnings = context
                .with_decider(|decide| projection.overlaps(decide))
                .unwrap_or_else(|failure| {
                    let warning = Diagnostic::warning(
                        Code::Environment,
                        "the types were not tested for overlap",
                    );
                    vec![Diagnostic {
                        notes: failure.diagnostics.into_iter().map(|it| it.message).collect(),
                        ..warning
                    }]
                });
            let entry = |local: &Projected| {
                let mut entry = json!({
                    "role": &*protocol.roles[local.role].name,
                    "method": method_name(local),
                    "type": local.text,
                });
                if let Some(step) = local.call.map(|call| &protocol.steps[call])
                    && let Some(call) = step.call()
                {
                    let (line, column) = context.sources.line_column(step.span);
                    entry["call"] = json!({
                        "caller": &*protocol.roles[call.caller].name,
                        "method": &*program.methods[call.method].name,
                        "line": line,
                        "column": column,
                    });
                }
                entry
            };
            let mut report = Report::new(Verdict::Ok, "")
                .with_field("types", types.iter().map(entry).collect::<Value>());
            if !invariants.is_empty() {
                let entry = |shared: &SharedInvariant| {
                    json!({ "role": &*protocol.roles[shared.role].name, "invariant": shared.text })
                };
                let shared: Value = invariants.iter().map(entry).collect();
                report = report.with_field("shared", shared);
            }
            let output = paragraphs(&invariants, &types).into_iter().map(indented);
            let output: Vec<String> = output.collect();
            Ok(report.with_output(output.join("\n")).with_diagnostics(warnings))
        })
    }
}

fn indented((heading, text): (&str, &str)) -> String {
    format!("{heading}:\n  {}\n", text.replace('\n', "\n  "))
}
