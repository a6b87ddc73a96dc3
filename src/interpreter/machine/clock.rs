//! Timed ABS. Time passes only when nothing can run, and then as far as it can without missing a
//! wake-up.

use dashu::rational::RBig;

use super::turn::{Next, Turn};
use super::{Code, Configuration, Diagnostic, Machine, Observer, Timing, Value, Wait};

/// The most intervals that the clock goes through one by one between two moves.
const MOST_STEPS: u32 = 1 << 18;

impl<O: Observer> Turn<'_, '_, O> {
    /// Pops the bounds of a duration.
    pub fn set_timer(&mut self) {
        let max = self.process.thread.pop().number().unwrap_or_default();
        let min = self.process.thread.pop().number().unwrap_or_default();
        self.machine.has_other_timings |= min != max && (min > RBig::ZERO || max > RBig::ZERO);
        if min > RBig::ZERO {
            let timer = &mut self.process.timing.get_or_insert_default().timer;
            let (earlier_min, earlier_max) = timer.take().unwrap_or_default();
            *timer = Some((earlier_min.max(min.clone()), earlier_max.max(max).max(min)));
        }
    }

    pub fn block_for_duration(&mut self) -> Next {
        self.set_timer();
        if self.process.timer().is_some() { Next::Wait(Wait::Duration) } else { Next::Continue }
    }
}

impl<O: Observer> Machine<'_, O> {
    pub(super) fn pass_time(&mut self, config: &mut Configuration) {
        let mut steps = 0;
        while config.enabled().next().is_none()
            && config.processes.iter().all(|process| process.wait != Wait::Halted)
        {
            self.work += 8 * config.cost_of_scan();
            let latest = config.processes.iter().filter_map(|process| Some(&process.timer()?.1));
            steps += 1;
            let supply = self.time_to_next_refill(config, steps);
            let Some(leap) = latest.chain(&supply).min().cloned() else { return };
            if self.stop_at_until(config, &leap) {
                return;
            }
            self.refill(config, &leap);
            config.clock = (config.clock.number().unwrap_or_default() + &leap).into();
            for position in 0..config.processes.len() {
                if config.processes[position].timing.is_some() {
                    config
                        .process_mut(position)
                        .timing
                        .iter_mut()
                        .for_each(|timing| timing.advance(&leap));
                }
            }
            self.review_guards(config, None);
        }
    }

    /// How far the clock may go for the processes that wait for resources. A guard that reads the
    /// time sees the start of each interval meanwhile. `steps` counts the leaps since the last move.
    fn time_to_next_refill(&mut self, config: &Configuration, steps: u32) -> Option<RBig> {
        if !self.code.summary.deployment.consumes {
            return None;
        }
        let is_watched = config.processes.iter().any(|process| {
            process.has_changeable_guard() && self.code.guard_may_read_time(process.thread.pc)
        });
        let time = config.time_to_supply(is_watched && steps <= MOST_STEPS)?;
        if is_watched && steps > MOST_STEPS {
            let message = "a guard reads the time while a process waits very long for a resource";
            self.gave_up.get_or_insert_with(|| Diagnostic::error(Code::Limit, message));
        }
        Some(time)
    }

    /// If the leap would take the clock past `until`, takes it only that far and wakes nobody.
    fn stop_at_until(&mut self, config: &mut Configuration, leap: &RBig) -> bool {
        let Some(until) = self.until.clone() else { return false };
        let left = &until - config.clock.number().unwrap_or_default();
        self.has_reached_until = left < *leap;
        if self.has_reached_until {
            self.refill(config, &left);
            config.clock = until.into();
        }
        self.has_reached_until
    }
}

impl Timing {
    fn advance(&mut self, leap: &RBig) {
        self.timer = self
            .timer
            .take()
            .filter(|(min, _)| min > leap)
            .map(|(min, max)| (min - leap, max - leap));
        let left = self.deadline.as_ref().and_then(Value::number);
        self.deadline = left.map(|left| (left - leap).max(RBig::ZERO).into());
    }
}
