//! Where each property of the model stands.

use super::{Verdict, WrongRun};
use crate::model::{Modality, Name};
use crate::source::Span;

#[derive(Clone, Debug)]
pub struct PropertyResult {
    pub name: Name,
    pub modality: Modality,
    pub formula: Span,
    /// `Ok` says that it holds in the one run that was judged.
    pub verdict: Verdict,
    /// A run up to a state in which this `sometimes` holds.
    pub witness: Option<WrongRun>,
}

impl PropertyResult {
    /// How the page says it.
    pub fn standing(&self) -> &'static str {
        match (self.verdict, self.modality) {
            (Verdict::Violated, _) => "violated",
            (Verdict::Ok, _) => "holds in this run",
            (Verdict::Verified, Modality::Sometimes) => "holds in some run",
            (Verdict::Verified, _) => "holds in every run",
            _ => "open",
        }
    }
}
