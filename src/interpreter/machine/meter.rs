//! One resource of one component: its budget for the current interval, who waits for it, and its
//! past load.

use std::collections::VecDeque;

use dashu::integer::IBig;
use dashu::rational::RBig;

use crate::interpreter::encoder::Encoder;
use crate::interpreter::value::FutureRef;

#[derive(Clone)]
pub struct Meter {
    /// What the current interval has.
    pub total: RBig,
    /// What each later interval will have.
    next: RBig,
    used: RBig,
    /// The waiting processes with what each still needs, in the order in which they asked.
    queue: VecDeque<(FutureRef, RBig)>,
    /// The loads of past intervals, newest first, each with the number of intervals that had it.
    history: VecDeque<(RBig, u64)>,
}

impl Meter {
    pub fn new(total: RBig) -> Self {
        let total = total.max(RBig::ZERO);
        let (queue, history) = Default::default();
        Self { next: total.clone(), total, used: RBig::ZERO, queue, history }
    }

    /// Takes as much of the amount as is left, and returns that. The process waits for the rest.
    pub fn request(&mut self, process: FutureRef, amount: &RBig) -> RBig {
        let taken = self.take(amount);
        if taken < *amount {
            self.queue.push_back((process, amount - &taken));
        }
        taken
    }

    fn take(&mut self, amount: &RBig) -> RBig {
        let taken = (&self.total - &self.used).min(amount.clone());
        self.used += &taken;
        taken
    }

    pub fn waiting(&self) -> impl Iterator<Item = &(FutureRef, RBig)> {
        self.queue.iter()
    }

    /// Changes the budget of later intervals, but not to below 0. Returns the change that was made.
    pub fn adjust(&mut self, change: RBig) -> RBig {
        let change = change.max(-self.next.clone());
        self.next += &change;
        change
    }

    /// The number of refills after which the first waiting process has all that it needs.
    pub fn refills_needed(&self) -> Option<IBig> {
        let (_, needed) = self.queue.front()?;
        (self.next > RBig::ZERO).then(|| (needed / &self.next).ceil())
    }

    /// Starts `count` intervals, which is at most `refills_needed`. Returns what was used in each
    /// but the last, and what the waiting processes have taken in the last.
    pub fn refill(&mut self, count: &IBig, window: u64) -> (RBig, RBig) {
        self.remember(1, window);
        self.total = self.next.clone();
        let skipped = count - IBig::ONE;
        self.used = RBig::ZERO;
        if let Some((_, needed)) = self.queue.front_mut() {
            self.used = self.total.clone();
            *needed -= &self.total * RBig::from(skipped.clone());
        }
        self.remember(skipped.try_into().unwrap_or(u64::MAX), window);
        let in_each = std::mem::take(&mut self.used);
        while let Some((process, needed)) = self.queue.pop_front() {
            let left = &needed - self.take(&needed);
            if left > RBig::ZERO {
                self.queue.push_front((process, left));
                break;
            }
        }
        (in_each, self.used.clone())
    }

    /// Adds intervals with the current load to the history, which keeps the last `window`.
    fn remember(&mut self, count: u64, window: u64) {
        if count == 0 || window == 0 {
            return;
        }
        let load = match self.total > RBig::ZERO {
            true => RBig::from(100) * &self.used / &self.total,
            false => RBig::ZERO,
        };
        match self.history.front_mut() {
            Some((newest, length)) if *newest == load => *length = length.saturating_add(count),
            _ => self.history.push_front((load, count)),
        }
        if window < u64::MAX {
            let mut room = window;
            self.history.retain_mut(|(_, length)| {
                *length = room.min(*length);
                room -= *length;
                *length > 0
            });
        }
    }

    /// The mean load in percent over the last intervals that have ended, or over all if there are
    /// fewer.
    pub fn load(&self, intervals: u64) -> RBig {
        let mut sum = RBig::ZERO;
        let mut counted = 0;
        for (load, length) in &self.history {
            let length = (intervals - counted).min(*length);
            if length == 0 {
                break;
            }
            sum += load * RBig::from(length);
            counted += length;
        }
        sum / RBig::from(counted.max(1))
    }

    pub fn encode(&self, key: &mut Encoder) {
        for amount in [&self.total, &self.next, &self.used] {
            key.value(&amount.clone().into());
        }
        key.number(self.queue.len() as u64);
        for (process, needed) in &self.queue {
            key.future(*process);
            key.value(&needed.clone().into());
        }
        key.number(self.history.len() as u64);
        for (load, length) in &self.history {
            key.value(&load.clone().into());
            key.number(*length);
        }
    }
}
