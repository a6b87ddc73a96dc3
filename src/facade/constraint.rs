//! A protocol as a formula about traces.

use super::session::role_named;
use super::{Source, Verifier};
use crate::protocol::constraint;
use crate::report::{Report, Verdict};

impl Verifier {
    pub(crate) fn constraint(&mut self, sources: &[Source], role: Option<&str>) -> Report {
        self.answer(sources, |session| {
            let protocol = session.protocol()?;
            let role = role.map(|name| role_named(protocol, name)).transpose()?;
            let text = constraint::print(&session.global_type(protocol)?, session.sources, role);
            Ok(Report::new(Verdict::Ok, "")
                .with_field("constraint", text.as_str())
                .with_product(text))
        })
    }
}
