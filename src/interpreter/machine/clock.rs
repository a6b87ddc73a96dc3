//! Timed ABS. Time passes only when nothing can run, and then as far as it can without missing a
//! wake-up.

use dashu::rational::RBig;

use super::turn::{Next, Turn};
use super::{Configuration, Machine, Observer, Timing, Value, Wait};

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
        while config.enabled().next().is_none()
            && config.processes.iter().all(|process| process.wait != Wait::Halted)
        {
            self.work += 8 * config.cost_of_scan();
            let latest = config.processes.iter().filter_map(|process| Some(&process.timer()?.1));
            let Some(leap) = latest.min().cloned() else { return };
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
