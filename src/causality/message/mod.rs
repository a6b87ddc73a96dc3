//! The `order` and `deadlock` diagnostics.

mod deadlock;
mod family;
mod order;

use std::collections::BTreeMap;

use super::fault::{CausalityFault, Hazard};
use super::{Producers, Yielding};
use crate::diagnostic::Diagnostic;
use crate::model::{Call, Effect, Invocation, StepId, StepKind, StmtKind, walk_statements};
use crate::protocol::GlobalType;
use crate::source::Span;

pub struct Messages<'a> {
    pub global: &'a GlobalType<'a>,
    pub producers: &'a Producers,
    pub yielding: &'a Yielding,
    pub sites: &'a BTreeMap<StepId, Vec<Span>>,
}

impl Messages<'_> {
    pub fn explain(&self, fault: &CausalityFault) -> Diagnostic {
        let error = match fault.hazard {
            Hazard::Order { first, second } => self.order(first, second, fault),
            Hazard::Deadlock { call, .. } => self.deadlock(call, fault),
        };
        if fault.is_certain {
            return error;
        }
        error.note(
            "the protocol has too many different unfoldings to tell them all apart, so this may \
             be a false alarm: `absolve explore` tries the real runs",
        )
    }

    /// The first synchronous call or `new` of the code that performs this step.
    fn effect_of(&self, step: StepId) -> Option<&Effect> {
        let site = *self.sites.get(&step)?.first()?;
        let mut found = None;
        for method in self.global.program.methods.iter() {
            walk_statements(&method.body.statements, &mut |statement| {
                if let StmtKind::Assign { value, .. } = &statement.kind
                    && let Effect::SyncCall(Invocation { span, .. }) | Effect::New { span, .. } =
                        value
                    && *span == site
                {
                    found = Some(value);
                }
            });
        }
        found
    }

    /// Labels a step and the statement that performs it. If there is no such statement, the step
    /// gets the label `on_code`.
    fn label_step(
        &self,
        error: Diagnostic,
        step: StepId,
        on_code: String,
        on_step: &str,
    ) -> Diagnostic {
        let label = |error: Diagnostic, span, text: String| match error.primary {
            None => error.at(span, text),
            Some(_) => error.also(span, text),
        };
        let span = self.global.protocol.steps[step].span;
        match self.sites.get(&step).and_then(|sites| sites.first()) {
            Some(&site) => label(error, site, on_code).also(span, on_step),
            None => label(error, span, on_code),
        }
    }

    fn call(&self, step: StepId) -> Option<&Call> {
        self.global.protocol.steps[step].call()
    }

    fn method(&self, call: &Call) -> &str {
        &self.global.program.methods[call.method].name
    }

    /// The process that a call starts, or the role that awaits.
    fn process(&self, step: StepId) -> String {
        let roles = &self.global.protocol.roles;
        match &self.global.protocol.steps[step].kind {
            StepKind::Call(call) => format!("`{}.{}`", roles[call.callee].name, self.method(call)),
            StepKind::Awaits { role, .. } | StepKind::Waits { role, .. } => {
                format!("`{}`", roles[*role].name)
            }
            _ => "a process".into(),
        }
    }
}
