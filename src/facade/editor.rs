//! `check` for an editor, which has no command line to pick a protocol on.

use super::{Source, Verifier, load};
use crate::diagnostic::Code;
use crate::report::Report;

impl Verifier {
    /// Gives one report for each protocol. A model with no protocol is no error in an editor.
    pub(crate) fn check_each_protocol(
        &mut self,
        sources: &[Source],
        searches: bool,
    ) -> Vec<Report> {
        let mut report = self.check_with(sources, searches);
        if report.diagnostics.pop_if(|last| last.code == Code::NoProtocol).is_none() {
            return vec![report];
        }
        let mut reports = vec![report];
        for protocol in load(sources).program.protocols {
            self.options.protocol = Some(protocol.name.to_string());
            reports.push(self.check_with(sources, searches));
        }
        self.options.protocol = None;
        reports
    }
}
