//! The commands, from texts to a [`Report`](crate::Report). The command line and the language server stand on these.

mod guard;

pub use guard::{capture_panic_sites, guarded};

/// One file of a model.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Source {
    pub(crate) name: String,
    pub(crate) bytes: Vec<u8>,
}

impl Source {
    /// A file's contents, as text or as the bytes that were saved, under the name that messages are to show.
    pub fn new(name: impl Into<String>, contents: impl Into<Vec<u8>>) -> Source {
        Source { name: name.into(), bytes: contents.into() }
    }
}
