//! Runs as JSON Lines. `docs/traces.md` defines the format.

mod contract_names;
#[cfg(test)]
mod fuzz;
mod judge;
mod line;
mod marks;
mod names;
mod reader;
mod record;
mod recorder;
mod unrecorded;
mod values;
mod version;

pub use judge::judge_trace;
pub use recorder::Recorder;

use crate::diagnostic::Code;
use crate::interpreter::Value;
use crate::model::MethodId;

const FORMAT: &str = "absolve-trace";
/// The failures of a run that no monitor finds, and that the last line therefore holds.
const FAILURES: [Code; 3] = [Code::Deadlock, Code::RuntimeError, Code::Stuck];

/// An object as the lines so far have shown it. A line holds only what differs from that.
#[derive(Default)]
struct KnownValues {
    fields: Vec<Option<Value>>,
    method: Option<MethodId>,
    variables: Vec<Option<Value>>,
}

impl KnownValues {
    fn enter(&mut self, method: MethodId, variables: usize) {
        if self.method.replace(method) != Some(method) {
            self.variables = vec![None; variables];
        }
    }
}
