//! Ends a run or a search that does not end by itself.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

#[derive(Clone, Copy)]
pub struct Leash<'a> {
    cancel: &'a AtomicBool,
    timeout: Option<Duration>,
    began: Instant,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pull {
    Cancelled,
    Time,
    Work,
}

impl<'a> Leash<'a> {
    pub fn new(cancel: &'a AtomicBool, timeout: Option<Duration>) -> Self {
        Self { cancel, timeout, began: Instant::now() }
    }

    /// Why to stop now. With no time limit it goes by the work that is left, so that every computer
    /// answers alike.
    pub(super) fn pull(&self, has_work_left: bool) -> Option<Pull> {
        match self.timeout {
            _ if self.cancel.load(Ordering::Relaxed) => Some(Pull::Cancelled),
            Some(timeout) => (self.began.elapsed() > timeout).then_some(Pull::Time),
            None => (!has_work_left).then_some(Pull::Work),
        }
    }
}

impl<'a> From<&'a AtomicBool> for Leash<'a> {
    fn from(cancel: &'a AtomicBool) -> Self {
        Self::new(cancel, None)
    }
}
