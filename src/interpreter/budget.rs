//! The budget of a run or a search, which ends one that does not end by itself.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

#[derive(Clone, Copy)]
pub struct Budget<'a> {
    cancel: &'a AtomicBool,
    timeout: Option<Duration>,
    began: Instant,
}

/// Why a budget is used up.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Cutoff {
    Cancelled,
    Time,
    Work,
}

impl<'a> Budget<'a> {
    pub fn new(cancel: &'a AtomicBool, timeout: Option<Duration>) -> Self {
        Self { cancel, timeout, began: Instant::now() }
    }

    /// Why to stop now, if at all. With no time limit the caller's count of work decides, so that
    /// every computer gives the same answer.
    pub fn cutoff(&self, has_work_left: bool) -> Option<Cutoff> {
        match self.timeout {
            _ if self.cancel.load(Ordering::Relaxed) => Some(Cutoff::Cancelled),
            Some(timeout) => (self.began.elapsed() > timeout).then_some(Cutoff::Time),
            None => (!has_work_left).then_some(Cutoff::Work),
        }
    }
}

impl<'a> From<&'a AtomicBool> for Budget<'a> {
    fn from(cancel: &'a AtomicBool) -> Self {
        Self::new(cancel, None)
    }
}
