//! A protocol as a formula about traces.

use super::context::role_named;
use super::{Source, Verifier};
use crate::protocol::constraint;
use crate::report::{Report, Verdict};

impl Verifier {
    pub(crate) fn constraint(&mut self, sources: &[Source], role: Option<&str>) -> Report {
        self.answer(sources, |context| {
            let protocol = context.protocol()?;
            let role = role.map(|name| role_named(protocol, name)).transpose()?;
            let global = context.global_type(protocol)?;
            let unsupported = constraint::unsupported(protocol);
            if !unsupported.is_empty() {
                return Err(Report::refusal(unsupported));
            }
            let text = constraint::print(&global, context.sources, role);
            Ok(Report::new(Verdict::Ok, "")
                .with_field("constraint", text.as_str())
                .with_output(text))
        })
    }
}
